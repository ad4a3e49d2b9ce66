"""Polynomials on panels for a function of one variable and its two derivatives, fitted in mpmath.

Each derivative is fitted for itself, so nothing that cancels in the formula cancels in the module.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from polystretch.derive.symbols import eta

from .measuring import DIGITS, at_zero, derivatives, in_mpmath

JOIN = 2  # the variable is x² below this, and 1/x above it
_NODES = 24
_TOLERANCE = 5e-17
_MOST_HALVINGS = 7


@dataclass(frozen=True)
class Panel:
    """Three polynomials, highest power first, in a variable that runs from −1 at `low` to 1 at `high`."""

    low: float
    high: float
    polynomials: tuple[list[float], ...]


@cache
def _cosines() -> list[list[Any]]:
    return [[mp.cospi(mp.mpf(k * (2 * n + 1)) / (2 * _NODES)) for n in range(_NODES)] for k in range(_NODES)]


def _panels(sample: Callable[[Any], list[Any]], low: float, high: float, halvings: int = _MOST_HALVINGS) -> list[Panel]:
    """Chebyshev interpolants, on panels halved until their last terms are below rounding."""
    rows = [sample((low + high) / 2 + (high - low) / 2 * node) for node in _cosines()[1]]
    polynomials = []
    for values in zip(*rows, strict=True):
        if any(mp.im(value) for value in values):
            raise ArithmeticError("the function is not real")
        terms = [float(mp.fdot(values, row) * (2 if k else 1) / _NODES) for k, row in enumerate(_cosines())]
        least = _TOLERANCE * max(map(abs, terms))
        count = 1 + max((k for k, term in enumerate(terms) if abs(term) > least), default=0)
        if count > _NODES - 2:
            if not halvings:
                raise ArithmeticError("no polynomials reach the tolerance")
            middle = (low + high) / 2
            return _panels(sample, low, middle, halvings - 1) + _panels(sample, middle, high, halvings - 1)
        polynomials.append(np.polynomial.chebyshev.cheb2poly(terms[:count])[::-1].tolist())
    return [Panel(low, high, tuple(polynomials))]


@lru_cache(maxsize=64)
def near_panels(expression: sp.Expr) -> tuple[float, list[Panel]]:
    """f(0), and panels in x² for [f − f(0)]/x², f′/x and f″. `eta` stands for x, and f is even."""
    function = in_mpmath((eta,), expression)
    zero = at_zero(function)
    if zero is None or mp.im(zero):
        raise ArithmeticError("the function is not finite at zero")

    def sample(square: Any) -> list[Any]:
        value, slope, curvature = derivatives(function, mp.sqrt(square))
        return [(value - zero) / square, slope / mp.sqrt(square), curvature]

    with mp.workdps(DIGITS):
        return float(zero) if abs(zero) > 1e-40 else 0.0, _panels(sample, 0.0, JOIN**2)


@lru_cache(maxsize=64)
def far_panels(expression: sp.Expr, grows: bool) -> tuple[list[sp.Expr], list[Panel]]:
    """The powers of x that f, f′ and f″ tend to, and panels in 1/x for each over its power.

    If the expression `grows`, f is that over exp(x). A second exponential may then be slow to fall behind, as in a
    narrow square well, so the panels may go further.
    """
    function = in_mpmath((eta,), expression * sp.exp(-eta) if grows else expression)

    def sample(inverse: Any) -> list[Any]:
        values = derivatives(function, 1 / inverse)
        return [value * inverse ** (mp.mpf(p.p) / p.q) for value, p in zip(values, powers, strict=True)]

    with mp.workdps(DIGITS):
        far, farther = (derivatives(function, mp.mpf(x)) for x in (10**6, 2 * 10**6))
        slopes = [float(mp.log(abs(b / a), 2)) for a, b in zip(far, farther, strict=True)]
        if not all(abs(slope) < 30 for slope in slopes):
            raise ArithmeticError("the function does not tend to a power")
        powers = [sp.Rational(round(12 * slope), 12) for slope in slopes]
        return powers, _panels(sample, 0.0, 1 / JOIN, _MOST_HALVINGS * (2 if grows else 1))


def growth_rate(expression: sp.Expr) -> sp.Expr:
    """The a, for a function that grows as exp(aη) times a power."""
    function = in_mpmath((eta,), sp.log(expression))
    with mp.workdps(DIGITS):
        # Over two doublings, the power's share of the logarithm rises equally, and drops out.
        first, second, third = (mp.re(function(mp.mpf(n * 10**6))) for n in (1, 2, 4))
        rate = float((third - 2 * second + first) / 10**6)
    if not 1e-6 < rate < 1e3:
        raise ArithmeticError("the function does not grow exponentially")
    # It is usually one of the formula's own, which need not be a simple fraction.
    named = (abs(node.args[-1].diff(eta)) for node in sp.ordered(expression.atoms(sp.Function)))
    near = (each for each in named if each.is_number and abs(float(each) - rate) < 1e-9 * rate)
    return next(near, sp.Rational(rate).limit_denominator(10**4))
