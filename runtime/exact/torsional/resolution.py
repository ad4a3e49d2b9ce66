"""How many harmonics and joint angles a chain with a continuous torsion is given."""

import math

import numpy as np
from scipy.special import ndtr

from ..angles import Bend
from ..problem import REFINEMENT, TooFine
from .half_chain import MOST_DEGREES, Grid, torsion_moments

# First guesses of a resolution. A poor guess costs time alone, since the solver refines until two levels agree.
_LEAST_DEGREES, _LEAST_BENDS = 4, 5
_MOST_FIRST_DEGREES = 110  # leaves room for three finer levels
_WIDEST_FADE = 4  # degrees
# Ringing reaches about one over the fade's width, and must fall short of the joint angle, which may be small.
_WIDENING, _MOST_WIDENINGS = 1.6, 3
_WHOLE_FADE = 12  # widths: four above the middle of the fade, and eight below


def _sharpness(bend: Bend, n_links: float, force: float) -> float:
    """As `Bend.sharpness`, for a torsion whose wells may be too narrow to let the tilt take large steps."""
    mean, spread = bend.statistics()
    power = np.hypot(*torsion_moments(bend.joint)) ** 2
    curvature = 4 * (power @ np.arange(power.size) ** 2) / (2 * power.sum() - 1)  # of a well, were it harmonic
    step = math.sin(mean / 2) ** 2 / (1 + curvature) + spread**2 + 1e-100
    wandering = min(math.sqrt(force * math.cos(mean / 2) / step), force * n_links / 2)
    return max(bend.sharpness(force, n_links), force / 2 + wandering)


def grid_for(bend: Bend, n_links: float, force: float, target: float, level: int, failures: int) -> Grid:
    """Each `level` is finer than the last. `failures` counts the levels on which a false state took over."""
    fineness, digits = REFINEMENT**level, -math.log(target)
    degrees = min(_LEAST_DEGREES + math.sqrt(digits * _sharpness(bend, n_links, force)), _MOST_FIRST_DEGREES)
    degrees = max(degrees, math.sqrt(digits * force / 2))  # what one bond needs
    # Where the torsions keep the chain from its straightest state, the ringing of a sharp cut reaches that
    # state and outgrows the truth. So the harmonics fade out, over a width that differs at each level: two
    # sharp cuts can agree on the same false answer.
    fade = min(1 + level / 2, _WIDEST_FADE) * _WIDENING ** min(failures, _MOST_WIDENINGS)
    # The fade is centred four widths below the top, and must leave the lowest degrees whole to rounding.
    size = 4 * math.ceil(max(fineness * degrees + 5 * fade, _WHOLE_FADE * fade + 2) / 4)
    if size > MOST_DEGREES:
        raise TooFine
    bends = min(fineness * _LEAST_BENDS + size * bend.statistics()[1], size / 2 + 3)
    taper = ndtr((size - 4 * fade - np.arange(size)) / fade)
    return Grid(bend.joint, taper, *bend.rule(math.ceil(bends)))
