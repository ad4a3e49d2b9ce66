"""Forms of a closed-form ln Z that keep their digits in float64.

As printed, such formulas cancel near zero force and overflow above η ≈ 700. Below a switch, a Taylor series
takes over. Above it, the fastest-growing exponential is divided out before anything is differentiated.
"""

from dataclasses import dataclass

import sympy as sp

from polystretch.derive import legendre

from .series import Assignments, even_series

# With twelve terms the switch falls near η = 0.4, where the large-force form has lost under two digits.
SERIES_TERMS = 12


@dataclass(frozen=True)
class StableForm:
    """`series` holds the coefficients of η², η⁴, … in ln Z. `small` is written in `symbols` for them."""

    assignments: Assignments
    series: list[sp.Expr]
    switch_candidates: list[sp.Expr]
    symbols: tuple[sp.Symbol, ...]
    small: dict[str, sp.Expr]
    large: dict[str, sp.Expr]
    greatest_extension: float


def quantities(log_z: sp.Expr, eta: sp.Symbol) -> dict[str, sp.Expr]:
    """The three functions of an evaluator, from ln[Z(η)/Z(0)] / N."""
    return {"extension": log_z.diff(eta), "compliance": log_z.diff(eta, 2), "free_energy": -log_z}


def _divide_out_growth(expression: sp.Expr, eta: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """Write a sum as exp(growth) × rest, where no exponential in the rest grows with η."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(expression)):
        factors = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.exp) and f.has(eta)]
        exponent = sp.Add(*(f.exp for f in factors))
        groups[exponent] = groups.get(exponent, 0) + term / sp.Mul(*factors)
    exponents = list(sp.ordered(groups))
    growth = exponents[0]
    for exponent in exponents[1:]:
        if sp.limit(exponent - growth, eta, sp.oo) == sp.oo:
            growth = exponent
    return growth, sp.Add(*(sp.factor(groups[e]) * sp.exp(sp.expand(e - growth)) for e in exponents))


def _scaled(log_z: sp.Expr, eta: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """ln Z for large η, as a part that depends on η and a constant."""
    hyperbolic = sp.functions.elementary.hyperbolic.HyperbolicFunction
    log_z = log_z.replace(lambda node: isinstance(node, hyperbolic), lambda node: node.rewrite(sp.exp))
    varying, constant, rational = sp.Integer(0), sp.Integer(0), sp.Integer(0)
    for term in sp.Add.make_args(log_z):
        weight, function = term.as_independent(eta, as_Add=False)
        if not isinstance(function, sp.log):
            rational += term
            continue
        for side, sign in zip(sp.fraction(sp.together(function.args[0]), exact=True), (1, -1), strict=True):
            growth, rest = _divide_out_growth(side, eta)
            scale, rest = sp.factor_terms(rest).as_independent(eta, as_Add=False)
            if scale.is_negative:
                scale, rest = -scale, -rest
            varying += sign * weight * (growth + sp.log(rest))
            constant += sign * weight * sp.log(scale)
    if rational != 0:
        top, bottom = sp.fraction(sp.cancel(sp.together(rational)))
        (top_growth, top), (bottom_growth, bottom) = (_divide_out_growth(e, eta) for e in (top, bottom))
        ratio = sp.exp(top_growth - bottom_growth) * top / bottom
        # Taking the limit apart leaves a remainder proportional to the decaying exponential, so the
        # derivatives of the two do not cancel.
        decay = sp.Dummy(positive=True)
        ratio = ratio.subs(sp.exp(-eta), decay)
        limit = sp.expand(sp.cancel(ratio.subs(decay, 0)))
        above, below = sp.fraction(sp.cancel(ratio - limit))
        content, factors = sp.sqf_list(below, decay)
        for factor, power in factors:
            sign = -1 if factor.subs(decay, 0).is_negative else 1  # as in the logarithm, to share a division
            above /= sign**power
            content *= (sign * factor) ** power
        varying += limit + (sp.factor(above) / content).subs(decay, sp.exp(-eta))
    return varying, constant


def _share_exponentials(expression: sp.Expr, eta: sp.Symbol) -> sp.Expr:
    """Write exp(−4η) as the square of exp(−2η), and so on, so that one exponential serves for all."""
    rates = {node: -node.exp / eta for node in expression.atoms(sp.exp) if (node.exp / eta).is_Rational}
    if not rates:
        return expression
    slowest = sp.gcd(list(rates.values()))
    decay = sp.UnevaluatedExpr(sp.exp(-slowest * eta))
    return expression.xreplace({node: decay ** (rate / slowest) for node, rate in rates.items()})


def stabilise(log_z: sp.Expr, eta: sp.Symbol) -> StableForm:
    """Derive both forms, and the force at which to switch, for a ln Z that is even in η."""
    assignments, (at_zero, *series) = even_series(log_z, eta, SERIES_TERMS + 2)
    symbols = sp.symbols(f"c1:{len(series) + 1}")
    # The series serves until a term of its second derivative is one rounding error of the first term. Two
    # terms are consulted, since either may pass through zero as a parameter changes.
    candidates = [
        (sp.Abs(symbols[0]) / (sp.Abs(symbols[k - 1]) * k * (2 * k - 1) * 2**53)) ** sp.Float(1 / (2 * k - 2))
        for k in (SERIES_TERMS, SERIES_TERMS + 1)
    ]

    square = sp.Symbol("square")
    polynomial = sum(c * eta ** (2 * k) for k, c in enumerate(symbols[:SERIES_TERMS], start=1))
    small = {}
    for name, value in (quantities(polynomial, eta) | {"helmholtz": legendre.helmholtz(polynomial)}).items():
        odd = eta ** (sp.degree(value, eta) % 2)
        small[name] = odd * sp.horner(sp.expand(value / odd).subs(eta**2, square), wrt=square)

    varying, constant = _scaled(log_z, eta)
    offset = sp.logcombine(constant - at_zero, force=True)
    large = quantities(varying + offset, eta) | {"helmholtz": legendre.helmholtz(varying) - offset}
    limit = sp.limit(large["extension"], eta, sp.oo) if log_z.free_symbols == {eta} else sp.oo
    large = {name: _share_exponentials(value, eta) for name, value in large.items()}
    return StableForm(assignments, series, candidates, symbols, small, large, float(limit))
