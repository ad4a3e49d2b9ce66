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


@lru_cache(maxsize=64)
def outposts(link: Extensible, order: int) -> Array:
    """Rows over a grid of stretches, inside the link's range and beyond it.

    They are: the offset from the minimum; ln(λ² dλ); βu/κ, or the parabola where that is lower; how far βu/κ is
    from the Taylor series that the two omitted terms see; and the relative change in λ².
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
    derivatives = (0, 0, 1, *link.shape[: 2 * order + 4])
    with np.errstate(over="ignore", invalid="ignore"):
        taylor = np.polyval([value / math.factorial(n) for n, value in enumerate(derivatives)][::-1], offset)
        mismatch = np.fmin(np.abs(energy - taylor), _UNSEEN)
    mismatch[mismatch < _ROUNDING * (1 + np.abs(taylor))] = 0
    # A polynomial equals its Taylor series everywhere, yet no term sees past the point where its well stops curving up.
    softened = np.zeros(stretch.size, dtype=bool)
    softened[inside] = link.derivatives(stretch[inside])[1] <= 0
    mismatch[offset >= offset[softened & (offset > 0)].min(initial=np.inf)] = _UNSEEN
    mismatch[offset <= offset[softened & (offset < 0)].max(initial=-np.inf)] = _UNSEEN
    measure = np.log(stretch**2 * np.gradient(stretch))
    return np.array([offset, measure, np.minimum(energy, offset**2 / 2), mismatch, np.abs((stretch / rest) ** 2 - 1)])
