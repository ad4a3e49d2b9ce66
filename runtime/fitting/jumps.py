"""Sudden gains in extension, which is how an unfolding looks where a clamp sets the force.

These take the points of one sweep in the order of rising force.
"""

import math

import numpy as np

from polystretch.generated import fjc_rigid

from ..arrays import Array
from .features import Drop, drops

_LEAST_JUMP = 0.02  # of the range of extension
# A step counts from this many standard deviations of one point, or else from this many of one side's mean.
_SIGMAS, _SIGMAS_OF_MEAN = 6.0, 14.0
_WIDEST = 50  # points on either side
# In the greatest force. Free joints that bend at these add up to nearly any chain's curve.
_KNEES = np.geomspace(1e-3, 0.1, 5)[:, None]


def _sides(values: Array, drop: Drop, width: int) -> tuple[Array, Array]:
    return values[max(drop.peak + 1 - width, 0) : drop.peak + 1], values[drop.end : drop.end + width]


def _levels(values: Array, drop: Drop, width: int = 3) -> Array:
    return np.array([np.median(side) for side in _sides(values, drop, width)])


def _by_chance(side: Array, width: int) -> float:
    """The step that noise like this could show between the levels of `width` points."""
    if side.size < 4:
        return math.inf
    order = np.arange(side.size)
    noise = side - np.polyval(np.polyfit(order, side, 1), order)
    likeness = float(np.clip(noise[1:] @ noise[:-1] / (noise @ noise + 1e-300), 0, 0.99))
    independent = min(width, side.size) * (1 - likeness) / (1 + likeness)
    return math.sqrt(noise @ noise / (side.size - 2)) * min(_SIGMAS, _SIGMAS_OF_MEAN / math.sqrt(independent))


def in_residuals(extension: Array, force: Array, gaps: Array) -> list[Drop]:
    """Where the extension's `gaps` from a smooth curve step up."""
    width = int(np.clip(gaps.size // 20, 3, _WIDEST))

    def stands_out(drop: Drop) -> bool:
        """Against the noise on its noisier side, since a bead wanders far more under one force than the next."""
        least = max(_LEAST_JUMP * np.ptp(extension), *(_by_chance(s, width) for s in _sides(gaps, drop, max(width, 8))))
        step, sudden = (np.diff(_levels(gaps, drop, each))[0] for each in (width, 3))
        return bool(step > least and sudden > step / 2)

    found = filter(stands_out, drops(extension, -gaps))
    return [Drop(drop.peak, drop.end, drop.extension, float(force[drop.peak])) for drop in found]


def before_fitting(extension: Array, force: Array) -> list[Drop]:
    """Those that no chain could make of a step in the force, since its extension grows less than in proportion."""
    if not force.size or not np.ptp(force):
        return []
    pull = force - min(force.min(), 0)
    basis = np.column_stack([np.ones(pull.size), pull, *fjc_rigid.extension(pull / pull.max() / _KNEES)])
    smooth = basis @ np.linalg.lstsq(basis, extension)[0]

    def outgrows(jump: Drop) -> bool:
        before, after = _levels(extension, jump)
        return bool(after * pull[jump.peak] > before * pull[jump.end])

    found = list(filter(outgrows, in_residuals(extension, force, extension - smooth)))
    # A large jump bends the smooth curve, and so can fake others. Those vanish once each has a step of its own.
    steps = [np.arange(pull.size) > jump.peak for jump in found]
    sizes = np.linalg.lstsq(np.column_stack([basis, *steps]), extension)[0][basis.shape[1] :]
    return [jump for jump, size in zip(found, sizes, strict=True) if size > _LEAST_JUMP * np.ptp(extension)]
