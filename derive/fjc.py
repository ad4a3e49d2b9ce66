"""The freely jointed chain, whose links are independent: rigid, asymptotic and exact."""

from functools import cache

import sympy as sp

from .definitions import PAPER, Definitions
from .general import Cumulant, cumulant_from_moments, log_partition_series
from .laplace import Shape
from .symbols import cosine, eta, kappa, stretch


def _over_directions(integrand: sp.Expr) -> sp.Expr:
    return sp.integrate(integrand, (cosine, -1, 1)) / 2


@cache
def fjc_partition_function(definitions: Definitions = PAPER) -> sp.Expr:
    """Z₀(η, λ) for one link, averaged over its directions."""
    return sp.expand(_over_directions(definitions.link_factor))


@cache
def fjc_average(observable: sp.Expr, definitions: Definitions = PAPER) -> sp.Expr:
    """⟨observable⟩₀ for a polynomial in the cosine of one rigid link, by integration."""
    weight = definitions.link_factor.subs(stretch, 1)
    return sp.cancel(_over_directions(observable * weight) / _over_directions(weight))


def with_coth(expression: sp.Expr) -> sp.Expr:
    """Write a rational function of exp(2η) in coth η, as the literature does."""
    coth, doubled = sp.Dummy(), sp.Dummy(positive=True)
    rational = sp.cancel(sp.together(expression.rewrite(sp.exp).subs(sp.exp(eta), sp.sqrt(doubled))))
    rational = sp.cancel(sp.together(rational.subs(doubled, (coth + 1) / (coth - 1))))
    return sp.expand(rational).subs(coth, sp.coth(eta))


@cache
def efjc_series(order: int, shape: Shape | None = None, definitions: Definitions = PAPER) -> list[sp.Expr]:
    """The coefficients of κ⁰ … κ^-order in ln Z / N: the general theory, given this chain's cumulants."""

    def value(node: Cumulant) -> sp.Expr:
        if not node.args[1:]:
            return sp.log(fjc_partition_function(definitions).subs(stretch, 1))
        # Cumulants of sums over independent links add, so those of one link remain.
        variables = [cosine**p for p in node.args[1:]]
        return cumulant_from_moments(variables, lambda product: with_coth(fjc_average(product, definitions)))

    return [
        sp.expand(term.xreplace({node: value(node) for node in term.atoms(Cumulant)}), log=False)
        for term in log_partition_series(order, shape, definitions)
    ]


def efjc_asymptotic(order: int = 1, definitions: Definitions = PAPER) -> sp.Expr:
    """ln Z / N of the extensible freely jointed chain through κ^-order."""
    return sp.Add(*(term / kappa**k for k, term in enumerate(efjc_series(order, None, definitions))))


def _gaussian_antiderivative(term: sp.Expr) -> sp.Expr:
    """∫ polynomial × exp(quadratic) dλ, by completing the square."""
    merged = sp.powsimp(term)
    exponent = sp.Add(*(factor.exp for factor in sp.Mul.make_args(merged) if isinstance(factor, sp.exp)))
    polynomial = sp.simplify(merged / sp.exp(exponent))
    (peak,) = sp.solve(exponent.diff(stretch), stretch, check=False)
    width = sp.sqrt(-2 / exponent.diff(stretch, 2))
    t = sp.Dummy(real=True)
    powers = sp.Poly(polynomial.subs(stretch, peak + width * t), t).terms()
    in_t = sp.Add(*(coefficient * sp.integrate(t**n * sp.exp(-(t**2)), t) for (n,), coefficient in powers))
    height = sp.exp(sp.expand(exponent.subs(stretch, peak)))
    return width * height * in_t.subs(t, sp.expand((stretch - peak) / width))


def efjc_integrand(definitions: Definitions = PAPER) -> sp.Expr:
    """Z₀(η, λ) exp(−βu) for one link."""
    return fjc_partition_function(definitions) * sp.exp(-definitions.link_energy)


@cache
def efjc_antiderivative(definitions: Definitions = PAPER) -> sp.Expr:
    """An antiderivative of `efjc_integrand` in the stretch."""
    boltzmann = sp.exp(-definitions.link_energy)
    terms = sp.Add.make_args(fjc_partition_function(definitions))
    return sp.Add(*(_gaussian_antiderivative(term * boltzmann) for term in terms))


@cache
def efjc_exact(definitions: Definitions = PAPER) -> sp.Expr:
    """Z of one extensible freely jointed link, with λ from 0 to ∞. The chain's Z is its Nth power."""
    antiderivative = efjc_antiderivative(definitions)
    at_infinity = antiderivative.replace(
        lambda node: isinstance(node, sp.erf | sp.exp) and node.has(stretch),
        lambda node: sp.limit(node, stretch, sp.oo),
    )
    difference = (at_infinity - antiderivative.subs(stretch, 0)).replace(sp.erf, lambda z: 1 - sp.erfc(z))
    # With every erfc(z) taken towards z → −∞ as κ grows, none stands in a difference 2 − erfc(z).
    difference = difference.replace(
        lambda node: isinstance(node, sp.erfc) and sp.limit(node, kappa, sp.oo) == 0,
        lambda node: 2 - sp.erfc(-node.args[0], evaluate=False),
    )
    terms = sp.powsimp(sp.expand(difference))
    return sp.collect(terms, list(sp.ordered(terms.atoms(sp.erfc))), sp.factor)
