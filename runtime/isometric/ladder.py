"""Short chains: a ladder of contours, so spaced that every distance has one on which little cancels."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ..arrays import Array
from ..exact.link_weight import stretch_distribution
from ..exact.problem import TooFine
from ..models.joints import FreelyJointed
from ..models.links import Extensible
from .axial import Axial
from .contour import Contour, Transform
from .guide import Nodes, guide_for
from .independent import FreeJoints, Rod
from .problem import Held, Problem
from .torsional import Torsional

# Rungs lie this many widths of the distribution apart, so that halfway between them the sum cancels by a factor e².
_SPACING = 4.0
_MOST_SPACING = 1.2  # on the guide's lattice: a contour at too low a force needs many more values of k
_TAIL = 40.0  # chances below exp(−this) lie outside a contour's window
_WIDTHS = math.sqrt(2 * _TAIL)
# About the nanoseconds that one contour may take, and all those of a call.
_CONTOUR_WORK, _CALL_WORK = 4e9, 16e9


def _transform(problem: Problem, eta: float) -> Transform:
    joint = problem.joint
    if isinstance(joint, FreelyJointed):
        return FreeJoints(problem, eta)
    if joint.fixed_angle in (0, math.pi):
        return Rod(problem, eta)
    return (Torsional if joint.has_torsion and problem.n_links > 2 else Axial)(problem, eta)


def _rungs(nodes: Nodes) -> Array:
    """Their positions on the guide's lattice."""
    spread = np.sqrt(nodes.variance)
    steps = np.maximum(
        np.diff(nodes.eta) * (spread[1:] + spread[:-1]) / (2 * _SPACING), nodes.positions[1] / _MOST_SPACING
    )
    height = np.append(0, np.cumsum(steps))
    return np.interp(np.arange(height[-1]), height, nodes.positions)


def _farthest(problem: Problem, eta: float, log_z: float) -> float:
    """A distance that the chain at this force does not pass, since it would not if all its links lay in line."""
    link, longest = problem.link, problem.n_links * problem.stretch_range[1]
    if not isinstance(link, Extensible):
        return longest
    extra = math.sqrt((link.stiffness or 1) / problem.n_links) * _WIDTHS * 2.0 ** np.arange(-4, 3)
    if longest == math.inf:
        extra = extra / (1 + extra / (link.max_force - eta))
    log_weight = stretch_distribution(link, np.append(eta + extra, 0))[2]
    in_line = problem.n_links * (log_weight[:-1] - log_weight[-1] + eta + extra)
    return min(longest, ((in_line - log_z + _TAIL) / extra).min())


@lru_cache(maxsize=256)
def _contour(problem: Problem, eta: float) -> Contour:
    guide = guide_for(problem)
    nodes = guide.nodes(force=eta)
    curve = CubicHermiteSpline(nodes.eta, nodes.log_z, nodes.mean)
    log_z, variance = float(curve(eta)), math.exp(np.interp(eta, nodes.eta, np.log(nodes.variance)))
    high = _farthest(problem, eta, log_z)
    if curve(eta, 1) + _WIDTHS * math.sqrt(variance) < 0.7 * high:  # then the chain's own bound is worth solving for
        nodes = guide.nodes(force=min(eta + _WIDTHS / math.sqrt(variance), 3 * (eta + nodes.eta[1])))
    # Chernoff's bounds, from every other force. Z is even.
    change = np.append(-nodes.eta, nodes.eta) - eta
    bounds = (np.tile(nodes.log_z * (1 + nodes.error), 2) - log_z + _TAIL) / change
    high = min(high, bounds[change > 0].min(initial=math.inf))
    window = (max(-high, bounds[change < 0].max(initial=-math.inf)), high)
    return Contour(_transform(problem, eta), eta, window, log_z, variance, problem.n_links)


def solve(problem: Problem, nodes: Nodes, gamma: Array, wanted: list[int], progress: Callable[[int], None]) -> Held:
    """Each distance takes the rung on which its integrand is least."""
    held, distance = Held.unknown(gamma.size), problem.n_links * gamma
    forces = guide_for(problem).force(_rungs(nodes))
    log_z = CubicHermiteSpline(nodes.eta, nodes.log_z, nodes.mean)(forces)
    rungs = np.searchsorted(np.diff(log_z) / np.diff(forces), distance)
    needed = np.unique(rungs)
    for eta, rows in ((float(forces[rung]), np.flatnonzero(rungs == rung)) for rung in needed):
        tolerance, work = problem.tolerance(np.array([eta]))[0], min(_CONTOUR_WORK, _CALL_WORK / needed.size)
        try:
            held.improve(rows, _contour(problem, eta).solve(distance[rows], wanted, tolerance, work), wanted)
        except TooFine:
            continue
        progress(rows.size)
    return held
