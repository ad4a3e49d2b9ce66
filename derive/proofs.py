"""Proofs: each reduces the difference between a derived result and an expected one to zero."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import sympy as sp

from . import balanced, fjc, general, potentials
from .averages import average, in_power_sums
from .definitions import PAPER, Definitions
from .laplace import shape_symbols
from .paper import PRINTED
from .symbols import cosine, cosines, eta, i, kappa, stretch


@dataclass(frozen=True)
class Proof:
    """A claim, and what is left of derived − expected after reduction."""

    claim: str
    remainder: sp.Expr

    @property
    def holds(self) -> bool:
        return bool(self.remainder == 0)


def _rational(difference: sp.Expr) -> sp.Expr:
    """Reduce a rational function of η, κ and exp(η)."""
    return sp.cancel(sp.together(difference.rewrite(sp.exp)))


def _general(definitions: Definitions, printed: Mapping[str, sp.Expr]) -> Iterator[Proof]:
    theory = general.first_order(definitions)
    factor = definitions.link_factor
    second = sp.simplify(factor.diff(stretch, 2) / factor).subs({stretch: 1, cosine: cosines[i]})
    for claim, derived, key in (
        ("the second derivative of Z₀ in one stretch", average(second), "second derivative"),
        ("h(η)", theory.h, "h"),
        ("γ₀′(η)", theory.gamma_0_prime, "gamma_0_prime"),
        ("aᵢ(η)", theory.a, "a"),
        ("bᵢ(η)", theory.b, "b"),
        ("g(η)", theory.g, "g"),
        ("γ(η)", theory.gamma, "gamma"),
        ("the cumulant series at order 1", general.in_moments(general.extension_series(1, None, definitions)), "gamma"),
    ):
        yield Proof(f"General chain: {claim} equals the paper's", in_power_sums(derived - printed[key]))


def _freely_jointed(definitions: Definitions, printed: Mapping[str, sp.Expr]) -> Iterator[Proof]:
    gamma_0 = fjc.fjc_average(cosine, definitions)
    for claim, derived, key in (
        ("γ₀", gamma_0, "fjc gamma_0"),
        ("γ₀′", gamma_0.diff(eta), "fjc gamma_0_prime"),
        ("⟨cos²θ⟩₀", fjc.fjc_average(cosine**2, definitions), "fjc cos2"),
        ("⟨cos³θ⟩₀", fjc.fjc_average(cosine**3, definitions), "fjc cos3"),
        ("the asymptotic γ(η)", fjc.efjc_asymptotic(1, definitions).diff(eta), "efjc gamma"),
    ):
        yield Proof(f"Freely jointed chain: {claim} equals the paper's", _rational(derived - printed[key]))


def _exact(definitions: Definitions) -> Iterator[Proof]:
    slope = fjc.efjc_antiderivative(definitions).diff(stretch)
    yield Proof(
        "Exact EFJC: the antiderivative differentiates back to Z₀ exp(−βu)",
        sp.simplify(sp.expand(slope - fjc.efjc_integrand(definitions))),
    )
    # Each erfc meets its limit faster than any power of 1/κ, so the limit has the same series.
    stiff = fjc.efjc_exact(definitions).replace(
        lambda node: isinstance(node, sp.erfc | sp.exp) and sp.limit(node.args[0], kappa, sp.oo).is_infinite,
        lambda node: sp.limit(node, kappa, sp.oo),
    )
    small = sp.Dummy(positive=True)
    derivative = sp.cancel(sp.expand(stiff.diff(eta)) / sp.expand(stiff)).subs(kappa, 1 / small)
    derivative = sp.cancel(derivative)
    for order, term in enumerate(fjc.efjc_series(2, None, definitions)):
        coefficient = derivative.diff(small, order).subs(small, 0) / sp.factorial(order)
        yield Proof(
            f"Exact EFJC: its series in 1/κ equals the general theory at order {order}",
            _rational(coefficient - term.diff(eta)),
        )


def _anharmonic(definitions: Definitions, printed: Mapping[str, sp.Expr]) -> Iterator[Proof]:
    symbols = shape_symbols(1)
    anharmonic = general.extension_series(1, symbols, definitions)
    harmonic = dict(zip(symbols, potentials.shape(potentials.LINKS["Harmonic"], 4), strict=True))
    yield Proof(
        "Any potential: with harmonic links, γ(η) reduces to the paper's",
        in_power_sums(general.in_moments(anharmonic.subs(harmonic)) - printed["gamma"]),
    )

    # At fixed η and large κ, λ̄ = 1 + d/κ and βu is κ times a fixed shape.
    form = balanced.balanced(definitions)
    small, d = sp.Dummy(positive=True), sp.Dummy()
    well = ((stretch - 1) ** 2 / 2 + symbols[0] * (stretch - 1) ** 3 / 6) / small
    values = {symbol: well.diff(stretch, n) for n, symbol in enumerate(balanced.energy)}
    values[balanced.mean_square[0]] = general.cumulant(2)
    for n in (0, 1):
        shift = eta * (stretch - 1) * general.cumulant(*[1] * (n + 1))
        values[balanced.rigid[n]] = general.cumulant(*[1] * n) + shift

    def stiff(expression: sp.Expr) -> sp.Expr:
        return sp.expand(expression.subs(values).subs(stretch, 1 + d * small))

    (offset,) = sp.solve(stiff(form.imbalance).subs(small, 0), d)
    log_partition = stiff(form.log_partition - sp.log(small) / 2)
    slope = sp.cancel(sp.together(log_partition.diff(small))).subs(small, 0).subs(d, offset)
    yield Proof(
        "High-force form: for η ≪ κ it reduces to the series at order 1",
        sp.expand((slope - general.log_partition_series(1, symbols, definitions)[1]).diff(eta)),
    )


def prove(definitions: Definitions = PAPER, printed: Mapping[str, sp.Expr] = PRINTED) -> list[Proof]:
    """Run every proof, for these definitions against these printed results."""
    return [
        *_general(definitions, printed),
        *_freely_jointed(definitions, printed),
        *_exact(definitions),
        *_anharmonic(definitions, printed),
    ]
