"""The numerical check: a series against mpmath quadrature of the definitions that it came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import count
from typing import Any

import mpmath as mp
import sympy as sp
from mpmath.calculus.quadrature import GaussLegendre
from sympy.core.function import AppliedUndef

from .definitions import Definitions
from .general import Cumulant, cumulant_from_moments
from .symbols import cosine, eta, kappa, stretch, theta
from .well import sample_value

FORCE = sp.Rational(3, 2)
# κ times the curvature. So stiff that the first term left out dominates, and that a slip in any term before it shows.
_STIFFNESSES = (10**6, 10**7)
_SLACK = 0.1  # in the power of κ
_MOST_STEPS = 400


@dataclass(frozen=True)
class Convergence:
    """The errors in γ at two stiffnesses, and the power of 1/κ that joins them: infinite where they are rounding."""

    stiffnesses: tuple[float, ...]
    errors: tuple[float, ...]
    power: float

    def reaches(self, power: int) -> bool:
        """Whether the error falls at least this fast."""
        return self.power > power - _SLACK


def sample_values(definitions: Definitions) -> dict[sp.Symbol, sp.Expr]:
    """Numbers for the user's own parameters: such that the well expanded about is the deepest."""
    symbols = sp.Tuple(definitions.link_energy, definitions.work, definitions.jacobian).free_symbols
    trial = definitions.well.trial
    others = sorted(symbols - {stretch, cosine, eta, kappa, *trial}, key=str)
    return trial | {symbol: sample_value(symbol, n) for n, symbol in enumerate(others, start=len(trial))}


def with_sample_functions(definitions: Definitions) -> Definitions:
    """With a smooth, positive formula in the place of each undefined function."""
    formulas = (definitions.link_energy, definitions.work, definitions.jacobian)
    samples = {node: sp.exp(sum(node.args) ** 2 / 7) for node in sp.Tuple(*formulas).atoms(AppliedUndef)}
    link_energy, work, jacobian = (each.subs(samples).doit() for each in formulas)
    return replace(definitions, link_energy=link_energy, work=work, jacobian=jacobian)


def _digits(order: int) -> int:
    return 7 * (order + 1) + 8


@cache
def _directions(dimension: int, order: int) -> list[tuple[Any, Any]]:
    """Cosines and weights for the mean over directions."""
    degree = 5 if order < 4 else 6  # 48 or 96 nodes
    if dimension == 2:
        size = 3 * 2 ** (degree - 1)
        return [(mp.cospi((n + mp.mpf(0.5)) / size), mp.mpf(1) / size) for n in range(size)]
    return [(node, weight / 2) for node, weight in GaussLegendre(mp.mp).calc_nodes(degree, mp.mp.prec)]


@cache
def _integrated(definitions: Definitions, order: int, stiffness: Any) -> Any:
    """∂ ln Z/∂η of one free link. The trapezoid rule converges geometrically on a bell, out to where it is nothing."""
    values = sample_values(definitions) | {eta: FORCE, kappa: sp.Rational(float(stiffness))}
    integrand = definitions.jacobian * sp.exp(definitions.work - definitions.link_energy)
    pair = [each.xreplace(values) for each in (integrand, integrand.diff(eta))]
    function = sp.lambdify((stretch, cosine), pair, "mpmath", cse=True)
    rest, curvature = (
        mp.mpf(each.xreplace(values).evalf(20)) for each in (definitions.well.rest, definitions.well.curvature)
    )
    step = mp.pi * mp.sqrt(2 / (mp.ln10 * (_digits(order) + 8) * stiffness * curvature))
    total = slope = mp.mpf(0)
    for sign in (1, -1):
        for n in count((1 - sign) // 2):
            rows = [
                (weight, function(rest + sign * n * step, c)) for c, weight in _directions(definitions.dimension, order)
            ]
            mass = mp.fsum(weight * row[0] for weight, row in rows)
            total, slope = total + mass, slope + mp.fsum(weight * row[1] for weight, row in rows)
            if n > _MOST_STEPS or mp.im(mass):
                return mp.nan
            if abs(mass) < abs(total) * mp.mpf(10) ** -_digits(order):
                break
    return slope / total


def _evaluator(series: sp.Expr, definitions: Definitions, order: int) -> Callable[[Any], Any]:
    """The series as a function of κ. Its cumulants and integrals are those of a free link, by quadrature."""
    values = sample_values(definitions) | {eta: FORCE}
    rule = _directions(definitions.dimension, order)

    def mean(function: sp.Expr) -> Any:
        numeric = sp.lambdify(cosine, function.xreplace(values), "mpmath")
        return mp.fsum(weight * numeric(c) for c, weight in rule)

    @cache
    def weighted(product: sp.Expr, force: sp.Expr) -> Any:
        return mean(product * sp.exp(force * cosine))

    def value(node: sp.Expr) -> Any:
        if isinstance(node, sp.Integral):
            return mean(
                node.function.subs(sp.cos(theta), cosine).subs(theta, sp.acos(cosine))
                * (node.limits[0][2] - node.limits[0][1])
            )
        force, *powers = node.args
        norm = weighted(sp.S.One, force)
        return cumulant_from_moments(
            [cosine**p for p in powers], lambda each: sp.Float(weighted(each, force) / norm, mp.mp.dps)
        )

    known = {node: sp.Float(value(node), mp.mp.dps) for node in series.atoms(Cumulant, sp.Integral)}
    plain = series.xreplace(known).xreplace({symbol: sp.Float(value, mp.mp.dps) for symbol, value in values.items()})
    return lambda stiffness: mp.mpmathify(plain.xreplace({kappa: sp.Float(stiffness, mp.mp.dps)}).evalf(mp.mp.dps))


@cache
def convergence(series: sp.Expr, definitions: Definitions, order: int) -> Convergence:
    """How the error of a series for γ, through κ^-order, falls in a freely jointed chain."""
    curvature = definitions.well.curvature.xreplace(sample_values(definitions))
    if not curvature.is_positive:
        return Convergence((mp.nan,) * 2, (mp.nan,) * 2, mp.nan)
    with mp.workdps(_digits(order) + 25):
        stiffnesses = [mp.mpf(2) ** round(mp.log(each / mp.mpf(curvature.evalf()), 2)) for each in _STIFFNESSES]
        evaluate = _evaluator(series, definitions, order)
        errors = [abs(evaluate(each) - _integrated(definitions, order, each)) for each in stiffnesses]
        exact = max(errors) < mp.mpf(10) ** (4 - _digits(order))
        power = mp.inf if exact else mp.log(errors[0] / errors[1]) / mp.log(stiffnesses[1] / stiffnesses[0])
    return Convergence(tuple(map(float, stiffnesses)), tuple(map(float, errors)), float(power))
