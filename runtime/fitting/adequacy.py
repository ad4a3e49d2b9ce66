"""Whether a fit describes its data and, where not, what was seen and the flag that deals with it.

Real curves never follow a model to within their noise. So a fault must stand out from the noise, and must also be a
share of the curve's range that would matter to the parameters.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.optimize import isotonic_regression

from ..arrays import Array, Indices
from . import features
from .selection import Recording

_MOST_POINTS = 4000  # that a test of shape looks at
_PLATEAU = 0.06  # of the range of force: how far the curve must bulge above one that only stiffens
_HYSTERESIS = 0.04  # of the range: the gap between two sweeps
_STRAY = 0.3  # of the range: the residual of a lone point
# The smooth part of the residuals must pass this share of the range and this multiple of the rest, and the product
# of the two ratios must pass the third figure. The published curves that the tests fit stay below half of that.
_LEAST_SYSTEMATIC, _LEAST_CONTRAST, _CLEAR_MISFIT = 0.005, 1.5, 0.06
_WALL_EVIDENCE = 10.0  # the gain in χ² over a wall that shows a chain; a wall gives it once in some hundreds


def _figure(value: float, digits: int = 3) -> str:
    return f"{float(f'{value:.{digits}g}'):g}"


def _of_drops(x: Array, f: Array) -> Iterator[str]:
    found = features.drops(x, f)
    if not found:
        return
    scale, first, last = float(np.ptp(f)), found[0], found[-1]
    detached = features.is_flat(x[last.end :], f[last.end :], scale)
    # Between the last point before the drop and the first after it, so that the flag's value can be copied.
    rupture = float(f"{(x[last.peak] + x[last.end]) / 2:.3g}")
    rupture = rupture if x[last.peak] <= rupture < x[last.peak + 1] else float(f"{x[last.peak]:.5g}")
    if len(found) == 1 and detached:
        yield f"a rupture at {rupture:g} nm is followed by a baseline; use --max-extension {rupture:g}, or --branches"
    elif not detached and last.extension < x.min() + 0.15 * np.ptp(x):
        start = math.ceil(x[last.end])
        yield f"the force drops after an adhesion peak at {_figure(first.extension)} nm; use --min-extension {start}"
    else:
        where = ", ".join(_figure(drop.extension) for drop in found[:12]) + ", …" * (len(found) > 12)
        ending = ", the last a rupture followed by a baseline" * detached
        yield f"the force drops at {where} nm{ending}; fit each rising part with --branches"


def _binned(values: Array, count: int) -> Array:
    return np.array([np.median(part) for part in np.array_split(values, count)])


def _of_plateau(x: Array, f: Array, misfit: float) -> Iterator[str]:
    """A chain only stiffens, so its curve is convex, unless its links have two states. Then the fit follows it."""
    count = min(40, x.size // 3)
    if count < 4 or misfit < _PLATEAU / 6 or np.ptp(f) < 10 * features.scatter(f):
        return
    # Along the curve, since in the order of a noisy extension its steep end would seem to level off.
    order = np.argsort(x / np.ptp(x) + f / np.ptp(f))
    at, level = _binned(x[order], count), _binned(f[order], count)
    widths = np.maximum(np.diff(at), 1e-300)
    slopes = np.diff(level) / widths
    convex = level[0] + np.append(0, np.cumsum(isotonic_regression(slopes, weights=widths).x * widths))
    knee = int(np.argmax(level - convex))
    high = level[knee] - level.min() > np.ptp(level) / 4  # a bump low on the curve is no plateau
    wide = at[-1] - at[knee] > 6 * features.scatter(x)
    if (
        high
        and wide
        and level[knee] > 0
        and (level - convex)[knee] > max(_PLATEAU * np.ptp(level), 6 * features.scatter(f) * math.sqrt(count / x.size))
    ):
        # A transition begins well below its plateau.
        safe = float(f"{level[0] + (level[knee] - level[0]) / 2:.1g}")
        yield (
            f"the force levels off in a plateau near {_figure(level[knee:].mean(), 2)} pN, as in overstretching, "
            f"which this model lacks; fit below it, as with --max-force {safe:g}"
        )


def _of_wall(x: Array, f: Array, residuals: Array) -> Iterator[str]:
    """A level and then a straight line, which is what a tip gives as it presses on a surface."""
    order = np.argsort(x)[:: 1 + x.size // _MOST_POINTS]
    x, f, cost = x[order] - x.max(), f[order] - f[order].mean(), float(residuals[order] @ residuals[order])
    if x.size < 20:
        return
    knots = np.interp(np.arange(x.size // 4, x.size - 2, 1 / 8), np.arange(x.size), x)
    sums = [np.cumsum(each[::-1])[::-1][np.searchsorted(x, knots)] for each in (np.ones(x.size), x, x * x, f, x * f)]
    count, of_x, of_square, of_f, of_product = sums
    ramp, ramp_square = of_x - count * knots, of_square - 2 * knots * of_x + count * knots**2
    wall = f @ f - np.max((of_product - knots * of_f) ** 2 / np.maximum(ramp_square - ramp**2 / x.size, 1e-300))
    if wall < cost * (1 + _WALL_EVIDENCE / (x.size - 4)) and wall < 0.2 * (f @ f):
        yield (
            "a level and then a straight line fit as well as the chain does: this is a hard wall, with no chain; "
            "choose another curve, or its pulling part with --sweep and --min-extension"
        )


def _disagree(x: Array, residuals: Array, first: Indices, second: Indices, scale: float) -> bool:
    """Whether two sweeps differ anywhere along the extensions that they share."""
    edges = np.linspace(max(x[first].min(), x[second].min()), min(x[first].max(), x[second].max()), 9)
    for low, high in zip(edges[:-1], edges[1:], strict=True):  # noqa: RUF007
        parts = [residuals[run[(x[run] >= low) & (x[run] <= high)]] for run in (first, second)]
        if min(map(len, parts)) >= 2:
            noise = math.hypot(*(features.scatter(residuals[run]) for run in (first, second)))
            if abs(np.median(parts[0]) - np.median(parts[1])) > max(_HYSTERESIS * scale, 4 * noise):
                return True
    return False


def _systematic(residuals: Array) -> tuple[float, float]:
    """The root mean squares of the residuals' smooth part, and of the rest."""
    values = residuals[:: 1 + residuals.size // _MOST_POINTS]
    if (degree := min(12, values.size // 6)) < 2:
        return 0.0, float(np.std(values))
    basis = np.linalg.qr(legvander(np.linspace(-1, 1, values.size), degree))[0]
    smooth = basis @ (basis.T @ values)
    return math.sqrt(np.mean(smooth**2)), math.sqrt(np.sum((values - smooth) ** 2) / (values.size - degree - 1))


def problems(data: Recording, residuals: Array, in_force: bool, labels: Indices | None) -> list[str]:
    """What is wrong with a fit. `residuals` and the branches' `labels` have an entry for every point recorded."""
    in_branches = labels is not None
    x, f, runs = data.extension, data.force, data.kept_runs()
    run, measured = runs[0], f if in_force else x
    scale, kept = float(np.ptp(measured[data.kept])), residuals[data.kept]
    found = []
    if any(_disagree(x, residuals, run, other, scale) for other in runs[1:]):
        count = "two" if len(runs) == 2 else len(runs)
        found.append(
            f"the data hold {count} sweeps that disagree; choose one with --sweep retract, stretch or a number"
        )
    if not in_branches:
        found += _of_drops(x[run], f[run]) if in_force or data.in_sweeps else ()
        misfit = _systematic(residuals[run])[0] / scale
        found += _of_plateau(x[run], f[run], misfit) if not any("--branches" in each for each in found) else ()
        found += _of_wall(x[data.kept], f[data.kept], kept) if in_force and not found else ()
    if found:
        return found

    if in_branches and not data.offset and x.min() > np.ptp(x) and not data.offset_is_fitted:
        return [
            f"the extensions start at {_figure(x.min())} nm, with no contact to show where the surface is; give "
            "--extension-offset, or let it be fit"
        ]
    pieces = [run] if labels is None else [run[labels[run] == label] for label in np.unique(labels[run])]
    squares = [np.square(_systematic(residuals[piece])) for piece in pieces]
    smooth, rest = np.sqrt(np.average(squares, axis=0, weights=list(map(len, pieces))))
    worst = np.flatnonzero(data.kept)[np.abs(kept).argmax()]
    if kept.size > 10 and np.var(kept) > 0.5 * np.var(measured[data.kept]):
        return [
            "the chain explains less than half of the variation in the data; check --columns, or choose another curve"
        ]
    if smooth > max(_LEAST_SYSTEMATIC * scale, _LEAST_CONTRAST * rest) and smooth**2 > _CLEAR_MISFIT * scale * rest:
        return [
            f"the data depart from the model systematically, by {smooth / scale:.1%} of their range; try another "
            "--model, free a fixed parameter, check --extension-offset, or narrow the range with --max-force"
        ]
    if abs(residuals[worst]) > max(_STRAY * scale, 10 * np.quantile(np.abs(kept), 0.9)):
        return [f"the point at {_figure(x[worst])} nm lies far off the curve; mend it, or see --max-extension"]
    return []
