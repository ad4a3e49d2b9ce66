"""Least squares with no starting guess, and few exact solves.

The search descends on a cheap guide, solves the exact chain where it ends, corrects the guide by that, and descends
again, until nothing is gained. Every loop has a count, so the work is bounded and the result repeats.
"""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ..arrays import Array
from ..curves.curve import report_errors
from ..models.joints import FreelyJointed
from ..models.links import Harmonic, Rigid
from ..progress import working
from .guide import Guide
from .inverse import Inverse
from .misfit import Misfit
from .model import Model, Parameters
from .solves import Solved, has_closed_form, solve

_MOST_START_POINTS, _MOST_SEARCH_POINTS = 200, 2000  # longer curves are averaged down until the last few steps
_STEP = 1e-5  # for differences; the guides are smooth to about 1e-10
_UNREACHED = 1e6  # the residuals of parameters at which the chain cannot be solved
_MOST_STEPS = 120  # in one descent
_MOST_SOLVED_STEPS = 60  # in all descents together, where each takes several solves of a transfer operator
_MOST_ROUNDS = 4  # of solving and descending again, for each guide
_MOST_WIDENINGS = 6  # of a curve that falls short of the data
# A change in the cost that is small beside one point's share of it moves no parameter noticeably. These are shares.
_ROUGH, _SETTLED = 0.1, 1e-3
_FIRST_TOLERANCE = 1e-4  # for a first correction, made where the search will not stay
_MARGIN = 1.15  # the exact chain is solved this far past the force that the guide predicts
_TRUSTED_DEFECT = 1e-2  # a sketch that is further off than this gives poor error bars
_LATTICE_SLOPES = 1e-3  # about the relative error in the slopes of a sketch that interpolates between joints
_TRUSTED_SLOPES = 0.06  # what that error may be magnified to: about the share of its error that a parameter moves


@dataclass(frozen=True)
class Optimum:
    """The best point, the residuals there, and their Jacobian."""

    point: Array
    residuals: Array
    jacobian: Array
    converged: bool = True
    curve: Inverse | None = None  # the exact chain's, once it is solved

    @property
    def cost(self) -> float:
        """The sum of squares."""
        return float(self.residuals @ self.residuals)


def _starts(misfit: Misfit, guide: Guide) -> list[Array]:
    """Starting points, best first."""
    model, ranked, failure = misfit.model, [], None
    for shape in model.guesses():
        try:
            curve = guide(shape)
        except ValueError as error:
            failure = error
            continue
        values = misfit.placed(shape, curve)
        residuals = misfit.residuals(values, curve)
        ranked.append((float(residuals @ residuals), [model.coordinate(name, values[name]) for name in model.free]))
    if not ranked:
        raise ValueError(f"no starting point could be solved: {failure}")
    return [np.array(point) for _, point in sorted(ranked)]


def _descend(misfit: Misfit, guide: Guide, start: Array, share: float) -> Optimum:
    """The nearest minimum on the guide."""
    model = misfit.model

    def residuals(point: Array) -> Array:
        try:
            values = model.parameters(point)
            return misfit.residuals(values, guide(values)) / misfit.scale
        except ValueError:  # past the solver's reach: turn the search back
            return np.full(misfit.size, _UNREACHED)

    def jacobian(point: Array) -> Array:
        here = residuals(point)
        columns = []
        for step in _STEP * np.eye(point.size):
            # A step past the solver's reach is no slope, and would make the error bars vanish.
            ahead = residuals(point + step)
            columns.append(ahead - here if ahead[0] != _UNREACHED else here - residuals(point - step))
        return np.array(columns).T / _STEP

    low, high = model.bounds()
    dear = guide.solved and not isinstance(model.joint, FreelyJointed)
    result = least_squares(
        residuals,
        np.clip(start, low, high),
        jacobian,
        bounds=(low, high),
        x_scale="jac",
        ftol=share / misfit.size,
        xtol=1e-10,
        gtol=None,
        max_nfev=max(_MOST_SOLVED_STEPS - guide.steps, 2) if dear else _MOST_STEPS,
    )
    guide.steps += result.nfev
    return Optimum(result.x, result.fun * misfit.scale, result.jac * misfit.scale, result.status > 0)


def _exact(misfit: Misfit, guide: Guide, values: Parameters, tolerance: float, check: bool = True) -> Solved:
    """The exact chain, over all the forces that the data need of it."""
    chain, curve = misfit.model.chain(values), guide(values)
    top = min(_MARGIN * misfit.greatest_force(values, curve), curve.eta[-1])
    for _ in range(_MOST_WIDENINGS):
        solved = solve(chain, top, tolerance, check)
        if (needed := misfit.greatest_force(values, solved.curve)) <= solved.curve.eta[-1] or not check:
            return solved
        if top >= chain.link.max_force:
            raise ValueError("the best fit would break the links at the longest extension; lower max_force")
        top = min(_MARGIN * needed, 8 * top)
    raise ValueError("no force stretches the best chain to the longest extension; free contour_length or the modulus")


def _widen(misfit: Misfit, guide: Guide, best: Optimum) -> Optimum:
    """Descend again for as long as the data lie past the end of the guide's curve."""
    for _ in range(_MOST_WIDENINGS):
        curve = guide(values := misfit.model.parameters(best.point))
        end = curve.eta[-1]
        if misfit.greatest_force(values, curve) <= end or end >= misfit.model.chain(values).link.max_force:
            break
        guide.headroom *= 3
        best = _descend(misfit, guide, best.point, _ROUGH)
    return best


def _change_of_shape(model: Model, first: Parameters, second: Parameters) -> float:
    """A bound on the relative change in the numbers of the nondimensional chain."""
    return sum(abs(math.log(second[name] / first[name])) for name in model.shape_names)


def _settle(misfit: Misfit, guide: Guide, best: Optimum, tolerance: float) -> tuple[Optimum, Solved]:
    """Correct the guide and descend, in turn. The residuals that come back are the exact chain's."""
    model, found = misfit.model, []
    floor = misfit.size * (tolerance * misfit.scale) ** 2  # a cost that the tolerance alone can make
    for left in reversed(range(_MOST_ROUNDS)):
        values = model.parameters(best.point)
        solved = _exact(misfit, guide, values, tolerance)
        exact = dataclasses.replace(best, residuals=misfit.residuals(values, solved.curve))
        # A defect of a tenth of the scatter, in length, moves no parameter by more than a tenth of its error.
        defect = exact.residuals - best.residuals
        if defect @ defect <= max(0.01 * exact.cost / misfit.size, 1e-4 * floor):
            return exact, solved
        found.append((exact, solved))
        if not left or (len(found) > 1 and exact.cost > found[-2][0].cost):
            break
        guide.correct(values, solved.curve)
        best = _descend(misfit, guide, best.point, _SETTLED)
        moved = model.parameters(best.point)
        # The correction changes about in proportion to the chain's numbers. After a short move it still holds.
        holds = 3 * guide.defect * _change_of_shape(model, values, moved) <= tolerance
        if holds and misfit.greatest_force(moved, guide(moved)) <= solved.curve.eta[-1]:
            return best, solved
    exact, solved = min(found, key=lambda each: each[0].cost)
    settled = best.converged and abs(found[-1][0].cost - found[-2][0].cost) <= max(exact.cost / misfit.size, floor)
    return dataclasses.replace(exact, converged=settled), solved


def _sketch_suffices(model: Model, guide: Guide, best: Optimum) -> bool:
    """Whether the sketch's slopes are good enough for the last steps and for the error bars."""
    if not isinstance(model.link, Rigid | Harmonic) or guide.defect > _TRUSTED_DEFECT:
        return False
    # Parameters that nearly make up for each other magnify any error in their slopes.
    columns = best.jacobian / np.maximum(np.linalg.norm(best.jacobian, axis=0), 1e-100)
    independence = np.linalg.svd(columns, compute_uv=False)[-1]
    return max(guide.defect, _LATTICE_SLOPES if model.joint_varies else 0) <= _TRUSTED_SLOPES * independence


def _search(misfit: Misfit, guide: Guide, tolerance: float) -> tuple[Optimum, Solved]:
    model, short = misfit.model, misfit.averaged(_MOST_SEARCH_POINTS)
    with working("fitting") as progress:
        # With a contour length, a stiffness and an offset there is one valley. More parameters can make several.
        valleys = 1 if len(model.shape_names) <= 2 and "link_length" in model.fixed else 2
        valleys *= 3 if model.joint.has_torsion and not model.joint_varies else 1  # beside its solves, these are free
        starts = _starts(misfit.averaged(_MOST_START_POINTS), guide)[:valleys]
        progress(1, 4)
        best = min((_descend(short, guide, start, _ROUGH) for start in starts), key=lambda optimum: optimum.cost)
        best = _widen(short, guide, best)
        progress(2, 4)
        # Solves with torsion are too dear to descend on, unless the sketch has to interpolate between joints.
        if not guide.solved and (model.joint_varies or not model.joint.has_torsion):
            values = model.parameters(best.point)
            guide.correct(values, _exact(short, guide, values, _FIRST_TOLERANCE, check=False).curve)
            if not _sketch_suffices(model, guide, best):
                best = _descend(short, guide, best.point, _ROUGH)
                guide = Guide(model, solved=True, headroom=guide.headroom)
        best = _descend(misfit, guide, best.point, _SETTLED)
        progress(3, 4)
        return _settle(misfit, guide, best, tolerance)


def optimise(misfit: Misfit, tolerance: float) -> Optimum:
    """The least-squares parameters, with the residuals of the exact chain, solved to `tolerance`."""
    model = misfit.model
    guide = Guide(model, solved=isinstance(model.joint, FreelyJointed))
    if model.free:
        best, solved = _search(misfit, guide, tolerance)
    else:
        solved = _exact(misfit, guide, model.fixed, tolerance)
        best = Optimum(np.empty(0), misfit.residuals(model.fixed, solved.curve), np.empty((misfit.size, 0)))
    if not has_closed_form(chain := model.chain(model.parameters(best.point))):
        report_errors(np.array([solved.error]), np.array([tolerance]), np.array([solved.worst_force]), chain)
    return dataclasses.replace(best, curve=solved.curve)
