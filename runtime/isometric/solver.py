"""Choose a method for each extension."""

import math

import numpy as np

from ..arrays import Array
from ..exact.link_weight import stretch_distribution
from ..models.joints import FreelyJointed
from ..models.links import Extensible
from ..numerics.blas import one_thread
from ..progress import working
from . import ladder, saddle, spline
from .guide import guide_for
from .problem import DENSITY, Held, Problem

_UNDERFLOW = -800.0  # ln of a chance whose density is 0 in floating point, however narrow the distribution


def _one_link(link: Extensible, stretch: Array) -> Held:
    """P is the link's Boltzmann factor."""
    log_total = stretch_distribution(link, np.zeros(1))[2][0] + math.log(4 * math.pi)
    return Held.exact(np.array([-link.potential(stretch) - log_total, *link.derivatives(stretch)[:2]]))


def _inverted(problem: Problem, gamma: Array, wanted: list[int]) -> tuple[Held, Array]:
    held, distance, done = Held.unknown(gamma.size), problem.n_links * gamma, 0
    floor = _UNDERFLOW if wanted == [DENSITY] else -math.inf
    nodes = guide_for(problem).nodes(distance.max(), floor=floor)
    nothing = nodes.log_tail(distance) < floor
    held.values[0, nothing], held.errors[DENSITY, nothing] = -math.inf, 0
    tolerance = problem.tolerance(np.interp(distance, nodes.mean, nodes.eta))
    with working("holding the chain") as show:

        def progress(count: int) -> None:
            nonlocal done
            done += count
            show(min(done, gamma.size), gamma.size)

        for method in (saddle, ladder):
            if (rows := np.flatnonzero(held.worst(wanted) > tolerance)).size:
                held.improve(rows, method.solve(problem, nodes, gamma[rows], wanted, progress), wanted)
    return held, tolerance


def solve(problem: Problem, gamma: Array, wanted: list[int]) -> tuple[Held, Array]:
    """The results at extensions inside the chain's range, and the tolerance of each. Only the `wanted` are refined."""
    link = problem.link
    # A resolution that is too coarse may overflow or turn negative, and then fails its comparison.
    with np.errstate(all="ignore"), one_thread():
        if isinstance(link, Extensible) and problem.n_links == 1:
            held = _one_link(link, gamma)
        elif isinstance(problem.joint, FreelyJointed) and not isinstance(link, Extensible):
            held = spline.solve(problem.n_links, gamma)
        else:
            return _inverted(problem, gamma, wanted)
    return held, np.full(gamma.size, problem.tolerance(np.zeros(1))[0])
