"""Where a link departs from its Taylor series: what `generated.series_error` needs to know of it, for every κ."""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..models.links import Extensible

# Each a quarter further from the minimum than the last, so that a bell of any width covers several.
_OFFSETS = 1.25 ** np.arange(-62, 32)
_NEAR_A_LANDMARK = np.geomspace(1e-5, 0.3, 10)
_EVEN_POINTS = 80
_ROUNDING = 1e-13
_UNSEEN = 1e30  # a mismatch that counts in full at every κ


def _past(link: Extensible, end: float, stretch: Array) -> Array:
    """βu/κ as it would go on past an end of the range, with the curvature of its well. NaN elsewhere.

    A link that softens is far below its parabola where it breaks, and the series counts what lies beyond.
    """
    within = np.array([end + 1e-9 * (link.rest_stretch - end)])
    with np.errstate(all="ignore"):
        level, slope = link.potential(within) / link.stiffness, link.derivatives(within)[0] / link.stiffness
        further, outwards = stretch - end, np.sign(end - link.rest_stretch)
        continued = level + np.maximum(slope * further, 0) + further**2 / 2
        return np.where(further * outwards > 0, continued, np.nan)


@lru_cache(maxsize=64)
def outposts(link: Extensible, order: int) -> Array:
    """Rows over a grid of stretches, inside the link's range and beyond it.

    They are: the offset from the minimum; ln(λ² dλ); βu/κ, or its parabola or continuation if lower; how far
    βu/κ is from the Taylor series that the two omitted terms see; the part of it that is in the series, but whose
    square is not in those terms; and the relative change in λ².
    """
    rest, (low, high) = link.rest_stretch, link.stretch_range
    landmarks = np.array([each for each in (*link.wells, low, high) if 0 < each < math.inf and each != rest])
    around = np.multiply.outer(landmarks, 1 + np.concatenate([-_NEAR_A_LANDMARK, _NEAR_A_LANDMARK]))
    even = np.linspace(low, min(high, 3 * max(rest, *link.wells)), _EVEN_POINTS)
    stretch = np.unique(np.concatenate([rest * (1 - _OFFSETS), rest * (1 + _OFFSETS), around.ravel(), even]))
    stretch = stretch[stretch != 0]
    offset = stretch - rest

    inside = (stretch > low) & (stretch < high)
    energy = np.full(stretch.size, np.inf)
    energy[inside] = np.nan_to_num(link.potential(stretch[inside]) / link.stiffness, nan=np.inf)
    derivatives = (0, 0, 1, *link.shape[: 2 * order + 3])  # the next one changes Z, but not yet γ
    with np.errstate(over="ignore", invalid="ignore"):
        terms = np.array([value / math.factorial(n) * offset**n for n, value in enumerate(derivatives)])
        taylor = terms.sum(axis=0)
        # The power n enters γ at the order n // 2, and its square at n − 1.
        seen_once = np.fmin(np.abs(terms[order + 4 : 2 * order + 2].sum(axis=0)), _UNSEEN)
        mismatch = np.fmin(np.abs(energy - taylor), _UNSEEN)
    mismatch[mismatch < _ROUNDING * (1 + np.abs(taylor))] = 0
    # A polynomial equals its Taylor series everywhere, yet no term sees past the point where its well stops curving up.
    softened = np.zeros(stretch.size, dtype=bool)
    softened[inside] = link.derivatives(stretch[inside])[1] <= 0
    mismatch[offset >= offset[softened & (offset > 0)].min(initial=np.inf)] = _UNSEEN
    mismatch[offset <= offset[softened & (offset < 0)].max(initial=-np.inf)] = _UNSEEN
    measure = np.log(stretch**2 * np.gradient(stretch))
    lowest = np.fmin.reduce([energy, offset**2 / 2, *(_past(link, end, stretch) for end in (low, high))])
    return np.array([offset, measure, lowest, mismatch, seen_once, np.abs((stretch / rest) ** 2 - 1)])
