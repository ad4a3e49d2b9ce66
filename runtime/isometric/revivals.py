"""Links with several wells, and isomers near a lattice, favour certain lengths, and so ripple the density.

|Z| then falls below any tolerance and rises again at the ripple's wavenumber, where no test of its tail would look.
This estimates that ripple, so that a contour either reaches it or counts it as an error.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import islice

import numpy as np

from ..arrays import Array
from ..exact.torsional.link_operator import ring_tables
from ..models.joints import Joint, RotationalIsomeric
from ..models.links import Extensible, Rigid
from .guide import guide_for
from .problem import Held, Problem
from .torsional import March

NEGLIGIBLE = 1e-13  # a ripple that leaves even the tangent within any tolerance
_MARGIN = 1.3  # of the ripple's wavenumber: a contour that goes so far has passed it
_LATTICE_WAVES = np.arange(3, 9.1, 0.4)  # the planes of a lattice of links lie 0.7 to 2 links apart
_LATTICE_PLANES = 8  # that share a wavenumber, on the diamond lattice
_SIZES, _LINKS = (32, 48), (24, 48)  # of the marches that measure how fast a chain leaves its lattice
_SPREADING = 0.03  # the decay for each link that they show on an exact lattice, as the first state spreads


@lru_cache(maxsize=16)
def _lattice_loss(joint: Joint) -> Array:
    """For each link and each of `_LATTICE_WAVES`, what a rigid chain loses of the logarithm of that wave."""
    losses = []
    for size in _SIZES:
        states = islice(March(joint, np.exp(1j * np.outer(ring_tables(size)[0], _LATTICE_WAVES))).states(), _LINKS[1])
        sizes = [log_size + np.log(np.abs(state[0]).max(axis=(0, 1, 3))) for state, log_size in states]
        losses.append((sizes[_LINKS[0] - 1] - sizes[-1]) / (_LINKS[1] - _LINKS[0]))
    # The cut at the top degree adds a loss that falls as its square.
    coarse, fine = np.square(_SIZES)
    return np.maximum((fine * losses[1] - coarse * losses[0]) / (fine - coarse) - _SPREADING, 0)


def _of_isomers(problem: Problem, link: Extensible, eta: Array, gamma: Array) -> tuple[float, Array]:
    length = link.rest_stretch or 1.0
    k = _LATTICE_WAVES / length
    blur = k**2 / (6 * link.stiffness) if link.stiffness else (k * np.ptp(link.stretch_range).clip(max=1)) ** 2 / 72
    if problem.n_links * blur.min() > -math.log(NEGLIGIBLE):
        return 0.0, np.zeros(gamma.size)
    loss = _lattice_loss(problem.joint)
    worst = np.argmin(loss + blur)
    # A taut chain has few turns to lose its lattice by. Directions average the ripple away, unless a force picks one.
    slack = np.maximum(1 - gamma / (length * math.cos(problem.joint.fixed_angle / 2)), 0)  # type: ignore[operator]
    averaged = np.minimum(1, np.maximum(1 / (k[worst] * problem.n_links * gamma + 1e-300), eta / k[worst]))
    return k[worst], _LATTICE_PLANES * averaged * np.exp(-problem.n_links * (blur[worst] + loss[worst] * slack**2))


def _of_wells(problem: Problem, link: Extensible, eta: Array) -> tuple[float, Array]:
    k = 2 * math.pi / np.diff(link.wells).min()
    ripple = np.full(eta.size, 2 * math.exp(-problem.n_links * k**2 / (6 * (link.stiffness or math.inf))))
    if ripple[0] < NEGLIGIBLE or problem.joint.fixed_angle in (0, math.pi):
        return k, ripple
    # Each of the rigid chain's modes, which number the square of its force times its variance, blurs the ripple too.
    load = eta * link.wells[0]
    nodes = guide_for(replace(problem, link=Rigid())).nodes(force=load.max())
    square = load**2 + nodes.eta[1] ** 2
    return k, ripple * (1 + k**2 / square) ** (-square * np.interp(load, nodes.eta, nodes.variance) / 2)


def ripple(problem: Problem, eta: Array, gamma: Array) -> tuple[float, Array]:
    """The wavenumber past the ripple, and its size as a share of P where the chain pulls with about these forces."""
    link, found = problem.link, [(0.0, np.zeros(gamma.size))]
    if isinstance(link, Extensible) and len(link.wells) > 1:
        found.append(_of_wells(problem, link, eta))
    if isinstance(link, Extensible) and isinstance(problem.joint, RotationalIsomeric):
        found.append(_of_isomers(problem, link, eta, gamma))
    wavenumber, size = max(found, key=lambda each: each[1].max(initial=0))
    return _MARGIN * wavenumber, size


def add_errors(held: Held, reach: float, size: Array, distance: Array, variance: Array | float, n_links: int) -> None:
    """Count a ripple that was not summed."""
    k = reach / _MARGIN
    gaps = np.minimum(size, 0.5) * np.array(
        [np.ones(size.size), k * np.minimum(1, k * distance), [n_links * k**2] * size.size]
    )
    held.errors[:] += Held.within(held.values, gaps, distance, variance, n_links).errors
