"""Where a stiff link rests: the part of its energy that grows with κ, and that part's deepest minimum."""

import math
from collections import defaultdict
from dataclasses import dataclass
from fractions import Fraction
from functools import cache

import mpmath as mp
import numpy as np
import sympy as sp

from .symbols import check_defined, cosine, eta, kappa, stretch
from .taylor import DIGITS, NotSmooth, taylor

_MOST_WELLS = 8  # that are refined, of those that the scan finds deepest


@dataclass(frozen=True)
class Well:
    """βu = κ `shape` + `soft`, where `soft` stays finite as κ grows. `shape` has its minimum at the stretch `rest`."""

    shape: sp.Expr
    soft: sp.Expr
    rest: sp.Expr
    curvature: sp.Expr


def _by_powers(energy: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The coefficient of κ, and the rest."""
    for multinomial in (False, True):  # powers of sums are multiplied out only where they hide a κ
        parts: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in sp.Add.make_args(sp.expand(energy, deep=multinomial, multinomial=multinomial, log=False)):
            coefficient, power = term.as_independent(kappa, as_Add=False)
            parts[power] += coefficient
        exponents = [power.as_coeff_exponent(kappa) for power in parts]
        if all(factor == 1 and exponent.is_Integer and exponent <= 1 for factor, exponent in exponents):
            return parts.pop(kappa, sp.S.Zero), sp.Add(*(power * part for power, part in parts.items()))
    raise ValueError(
        f"the link energy {energy} is not kappa times a fixed shape, plus terms of order 1, 1/kappa and so on; "
        "write whatever else grows with the stiffness, such as a well's depth, as a multiple of kappa"
    )


def _exact(root: mp.mpf, slope: sp.Expr) -> sp.Expr:
    """The root as a fraction, a radical or an exponential, where that makes the slope vanish exactly."""

    def fraction(value: mp.mpf) -> sp.Expr:
        return sp.Rational(Fraction(mp.nstr(value, 30)).limit_denominator(10**9))

    candidates = [fraction(root**n) ** sp.Rational(1, n) for n in (1, 2, 3, 6)] + [sp.exp(fraction(mp.log(root)))]
    for candidate in candidates:
        if abs(candidate.evalf(DIGITS) - root) < 1e-25 and sp.expand(slope.subs(stretch, candidate)) == 0:
            return candidate
    return sp.Float(root, DIGITS)


def scan(shape: sp.Expr) -> tuple[np.ndarray, np.ndarray]:
    """Stretches, and the shape's values there: infinite where it is not real."""
    # A narrow well is written with its centre, so the formula's own numbers are tried too.
    named = [abs(float(number)) for number in shape.atoms(sp.Rational) if 1e-4 < abs(number) < 1e4]
    grid = np.concatenate([np.geomspace(1e-12, 1e-4, 200), np.geomspace(1e-4, 1e4, 40_001), named])
    grid = np.unique(grid.astype(np.float32)).astype(float)
    floats = {n: sp.Float(n, 20) for n in shape.atoms(sp.Rational) if max(abs(n.p), n.q) > 2**53}
    with np.errstate(all="ignore"):
        values = sp.lambdify(stretch, shape.xreplace(floats), ["scipy", "numpy"])(grid)
    return grid, np.where(np.isnan(values), math.inf, values)


def _deepest(shape: sp.Expr) -> sp.Expr:
    grid, values = scan(shape)
    inner = 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
    slope = shape.diff(stretch)
    level, gradient = (sp.lambdify(stretch, each, "mpmath") for each in (shape, slope))
    wells = []
    with mp.workdps(2 * DIGITS):
        for n in sorted(inner, key=values.__getitem__)[:_MOST_WELLS]:
            low, high = mp.mpf(grid[n - 1]), mp.mpf(grid[n + 1])
            # Rounding makes false minima on a plateau, and the edge of the formula's range is none either.
            if not (np.isfinite(values[n - 1 : n + 2]).all() and gradient(low) < 0 < gradient(high)):
                continue
            while high - low > high * mp.mpf(10) ** -(DIGITS + 2):
                middle = (low + high) / 2
                low, high = (middle, high) if gradient(middle) < 0 else (low, middle)
            wells.append((level(high), high, n))
        if not wells:
            raise ValueError(f"the stiff part of the link energy, kappa*({shape}), has no minimum at a stretch above 0")
        (depth, root, n), *others = sorted(wells)
        size = mp.mpf(float(np.ptp(values[n - 1 : n + 2])))
        if others and others[0][0] - depth < 1e-20 * size:
            raise ValueError(
                f"the link energy has equally deep wells at the stretches {float(root):.6g} and "
                f"{float(others[0][1]):.6g}, and Laplace's method is carried out about one"
            )
        rising = np.flatnonzero(values[:n] < values[1 : n + 1])
        if values[: rising.max(initial=-1) + 1].min(initial=math.inf) <= depth + 1e-6 * size:
            raise ValueError(
                f"the link energy is as low at smaller stretches as in its well at {float(root):.6g}, "
                "so a stiff link would collapse"
            )
        return _exact(root, slope)


def _with_parameters(shape: sp.Expr) -> sp.Expr:
    """Which well is deepest cannot be known without numbers. So it is the one at 1, or the only one."""
    slope = shape.diff(stretch)
    if sp.expand(slope.subs(stretch, 1)) == 0:
        return sp.S.One
    found = []
    for factor in sp.Mul.make_args(sp.factor(slope).as_numer_denom()[0]):
        solvable = factor.is_polynomial(stretch) and sp.degree(factor, stretch) <= 2
        if factor.has(stretch) and (solvable or factor.count(stretch) == 1):
            found += sp.solve(factor, stretch, check=False)
    found = [root for root in found if not (root.has(sp.I) or root.is_nonpositive or root.could_extract_minus_sign())]
    found = [root for root in found if not slope.diff(stretch).subs(stretch, root).is_nonpositive]
    if len(found) != 1:
        names = ", ".join(sorted(map(str, shape.free_symbols - {stretch})))
        raise ValueError(f"the minimum of the link energy cannot be found for every {names}; give them numbers")
    return found[0]


@cache
def find_well(energy: sp.Expr) -> Well:
    """Refuses, with the cause, an energy that Laplace's method cannot expand."""
    if not energy.has(kappa):
        raise ValueError(f"the link energy {energy} does not hold kappa, so there is nothing large to expand in")
    shape, soft = _by_powers(energy)
    if not shape.has(stretch):
        raise ValueError(f"no term of the link energy {energy} is kappa times a function of stretch")
    check_defined(shape, "the stiff part of the link energy")
    if shape.has(cosine, eta):
        raise ValueError(
            f"the stiff part of the link energy, kappa*({shape}), depends on the link's direction or on the "
            "force; only terms of order one may"
        )
    rest = _deepest(shape) if shape.free_symbols == {stretch} else _with_parameters(shape)
    where = f"its minimum, at the stretch {rest.evalf(6) if rest.is_Float else rest}"
    try:
        curvature = 2 * taylor(shape, stretch, rest, 3)[2]
    except NotSmooth:
        raise ValueError(f"the link energy {energy} is not smooth at {where}") from None
    if curvature.is_nonpositive or (curvature.is_number and not curvature > 1e-20):
        raise ValueError(f"the link energy {energy} has no positive curvature at {where}, as Laplace's method needs")
    return Well(shape, soft, rest, curvature)
