"""The asymptotic theory for any reference chain.

`first_order` follows the paper, in averages over single links and pairs. `log_partition_series` reaches any
order, in joint cumulants of the power sums Sₚ = Σ cᵢᵖ.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp
from sympy.utilities.iterables import multiset_partitions

from .averages import Average, average, chain_mean, power_sum
from .definitions import PAPER, Definitions
from .laplace import Shape, link_series
from .symbols import cosines, eta, i, j, kappa, load, n_links


@dataclass(frozen=True)
class FirstOrder:
    """The quantities of the paper, as expressions in the reference chain's averages."""

    gamma_0: sp.Expr
    gamma_0_prime: sp.Expr
    h: sp.Expr
    a: sp.Expr
    b: sp.Expr
    g: sp.Expr
    gamma: sp.Expr


@cache
def first_order(definitions: Definitions = PAPER) -> FirstOrder:
    """Derive h(η), γ₀′, g(η) with its aᵢ and bᵢ, and γ(η)."""
    (per_link,) = link_series(1, None, definitions)
    h_i = average(per_link.subs(load, eta * cosines[i]))
    gamma_0_i = average(cosines[i])

    # g is what the ⟨cᵢ²⟩ term of h gives; bᵢ is the part of it that couples link i to the others.
    squared = average(cosines[i] ** 2)
    g_i = sp.Add.make_args(sp.expand((h_i.coeff(squared) * squared).diff(eta) / eta))
    cross = [term for term in g_i if any(mean.has(i) and mean.has(j) for mean in term.atoms(Average))]
    a = sp.collect(sp.Add(*(term for term in g_i if term not in cross)), squared)
    b = sp.Add(*cross)
    return FirstOrder(
        gamma_0=chain_mean(gamma_0_i),
        gamma_0_prime=chain_mean(gamma_0_i.diff(eta)),
        h=n_links * chain_mean(h_i),
        a=a,
        b=b,
        g=eta * chain_mean(a + b),
        gamma=chain_mean(gamma_0_i) + chain_mean(h_i.diff(eta)) / kappa,
    )


class Cumulant(sp.Function):
    """The joint cumulant of Sₚ, S_q, … over N, written `Cumulant(eta, p, q, …)`.

    `Cumulant(eta)` is ln Z₀ / N. A derivative in η adds one S₁.
    """

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return cumulant(1, *self.args[1:]) if symbol == eta else sp.Integer(0)

    @property
    def symbol(self) -> sp.Symbol:
        """A plain symbol for printing: k12 for the covariance of S₁ and S₂ over N."""
        return sp.Symbol("k" + ("".join(map(str, self.args[1:])) or "0"), real=True)


def cumulant(*powers: int) -> sp.Expr:
    """The joint cumulant of the power sums with these powers, per link."""
    return Cumulant(eta, *sorted(powers))


def with_plain_symbols(expression: sp.Expr) -> sp.Expr:
    """Write each cumulant as its symbol, after which it no longer depends on η."""
    return expression.xreplace({node: node.symbol for node in expression.atoms(Cumulant)})


@cache
def log_partition_series(order: int, shape: Shape | None = None, definitions: Definitions = PAPER) -> list[sp.Expr]:
    """The coefficients of κ⁰ … κ^-order in ln Z / N, up to a term that does not depend on η.

    Z/Z₀ is ⟨exp X⟩₀ with X = Σᵢ Σₖ qₖ(η cᵢ)/κᵏ. Its logarithm is the series of exp X − 1 with each product
    of power sums read as their joint cumulant.
    """
    small = sp.Dummy()
    sums = [power_sum(p) for p in range(1, 2 * order + 1)]
    terms = [cumulant()] + [sp.Integer(0)] * order
    exponent = sp.Integer(0)
    for k, polynomial in enumerate(link_series(order, shape, definitions), start=1):
        for (p,), coefficient in sp.Poly(polynomial, load).terms():
            if p:
                exponent += small**k * coefficient * eta**p * power_sum(p)
            else:
                terms[k] += coefficient
    power = sp.Integer(1)
    for n in range(1, order + 1):
        power = sp.expand(power * exponent / n)
        power = sp.Add(*(power.coeff(small, k) * small**k for k in range(n, order + 1)))
        for (k, *counts), coefficient in sp.Poly(power, small, *sums).terms():
            powers = [p for p, count in enumerate(counts, start=1) for _ in range(count)]
            terms[k] += coefficient * cumulant(*powers)
    return terms


def log_partition(order: int, shape: Shape | None = None, definitions: Definitions = PAPER) -> sp.Expr:
    """ln Z / N through κ^-order."""
    return sp.Add(*(term / kappa**k for k, term in enumerate(log_partition_series(order, shape, definitions))))


def extension_series(order: int, shape: Shape | None = None, definitions: Definitions = PAPER) -> sp.Expr:
    """γ(η) through κ^-order."""
    return log_partition(order, shape, definitions).diff(eta)


def cumulant_from_moments(variables: list[sp.Expr], mean: sp.Lambda) -> sp.Expr:
    """A joint cumulant as a sum over the partitions of its variables, given the averaging function."""
    total = sp.Integer(0)
    for blocks in multiset_partitions(len(variables)):
        product = sp.Mul(*(mean(sp.Mul(*(variables[n] for n in block))) for block in blocks))
        total += (-1) ** (len(blocks) - 1) * sp.factorial(len(blocks) - 1) * product
    return total


def in_moments(expression: sp.Expr) -> sp.Expr:
    """Write each cumulant in averages of products of the power sums."""

    def expand(node: Cumulant) -> sp.Expr:
        sums = [power_sum(p) for p in node.args[1:]]
        return cumulant_from_moments(sums, lambda product: Average(product, eta)) / n_links

    return expression.xreplace({node: expand(node) for node in expression.atoms(Cumulant) if node.args[1:]})
