"""Choose a method and a resolution, and refine until two resolutions agree."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..arrays import Array, Indices
from ..models.joints import FreelyJointed, Joint
from ..progress import working
from . import axial, free
from .angles import Bend
from .blas import one_thread
from .problem import TooFine, Weights
from .sphere import Torsional
from .tolerance import FLOORS, TORSION_FLOORS, difference

_MOST_LEVELS = 12

Method = Callable[[Indices, int], tuple[Array, Array | float]]


def _refine(method: Method, rows: Indices, target: float, floors: Array, patience: float) -> tuple[Array, Array]:
    """The best value of each row, and its estimated error.

    A row that is far from its target is left once `patience` levels in a row have hardly improved it.
    """
    value = method(rows, 0)[0]
    error, wasted = np.full(rows.size, np.inf), np.zeros(rows.size)
    pending, previous = np.arange(rows.size), value.copy()
    for level in range(1, _MOST_LEVELS):
        try:
            current, extrapolation = method(rows[pending], level)
        except TooFine:
            break
        # Where convergence is only as 1/size², the finer value is still about twice the gap from the truth.
        resolution = 3 * difference(previous, current, floors)
        gap = np.maximum(resolution, extrapolation)
        stuck = (gap > 1e4 * target) & ((gap > error[pending] / 3) | (level == 1))
        wasted[pending] = np.where(stuck, wasted[pending] + 1, 0)
        better = gap <= error[pending]
        value[..., pending[better]], error[pending[better]] = current[..., better], gap[better]
        # A finer grid cannot help once the extrapolation to a long chain is clearly the larger error.
        hopeful = (gap > target) & (resolution >= extrapolation / 3) & (wasted[pending] < patience)
        pending, previous = pending[hopeful], current[..., hopeful]
        if not pending.size:
            break
    return value, error


def _solve_group(
    joint: Joint, n_links: float, weights: Weights, rows: Indices, force: float, target: float, check: bool
) -> tuple[Array, Array]:
    def run(method: Method, rows: Indices, floors: Array = FLOORS, patience: float = 5) -> tuple[Array, Array]:
        if not check:
            return method(rows, 0)[0], np.full(rows.size, np.nan)
        return _refine(method, rows, target, floors, patience)

    if isinstance(joint, FreelyJointed) or n_links == 1:
        return run(lambda rows, level: (free.solve(weights, rows, level), 0.0), rows)
    if joint.fixed_angle in (0, math.pi):
        against = int(n_links) // 2 if joint.fixed_angle else 0
        return run(lambda rows, level: (free.solve(weights, rows, level, int(n_links) - against, against), 0.0), rows)
    bend = Bend(joint, force)
    if not joint.has_torsion or n_links == 2:
        return run(lambda rows, level: (axial.solve(weights, rows, level, bend, n_links), 0.0), rows)

    torsional = Torsional(weights, bend, n_links, target)
    values, errors = run(torsional.march, rows, TORSION_FLOORS)
    for n in torsional.worth_leaping(rows, errors):
        with suppress(TooFine):
            patience = 2 if torsional.resolvable(weights.force[rows[n]]) else 1  # leaps are dear
            value, (error,) = run(torsional.leap, rows[n : n + 1], TORSION_FLOORS, patience)
            if error < errors[n]:
                values[..., n], errors[n] = value[..., 0], error
    return values, errors


def log_partition(
    joint: Joint, n_links: float, weights: Weights, target: Array, check: bool = True
) -> tuple[Array, Array]:
    """ln Z / N as jets [ε, δ, row], with Z = 1 for unit weights, and each row's estimated relative error.

    Without `check`, one resolution is used and the error is not known.
    """
    # Forces within a factor of two share their grids. So do all the small ones, where the grids are cheap.
    small = 64 if isinstance(joint, FreelyJointed) else 2 if joint.has_torsion else 4
    octave = np.ceil(np.log2(np.maximum(weights.force, small)))
    values, errors = np.empty(0), np.full(octave.size, np.nan)
    name, done = f"loads from {weights.force.min():.3g} to {weights.force.max():.3g}", 0
    # A resolution that is too coarse may overflow or turn negative. It then fails the comparison.
    with np.errstate(all="ignore"), one_thread(), working(name) as progress:
        for rank, goal in sorted(set(zip(octave, target, strict=True)), reverse=True):
            rows = np.flatnonzero((octave == rank) & (target == goal))
            typical = 0.75 * 2**rank if 2**rank > small else 0.0
            try:
                value, error = _solve_group(joint, n_links, weights, rows, typical, goal, check)
            except TooFine:
                raise ValueError(
                    f"a load of {weights.force[rows].max():.4g} kT on each link is beyond the finest resolution "
                    f"that the solver has for {joint}"
                ) from None
            if not values.size:
                values = np.empty((*value.shape[:2], octave.size))
            values[..., rows], errors[rows], done = value, error, done + rows.size
            progress(done, octave.size)
    return values, errors
