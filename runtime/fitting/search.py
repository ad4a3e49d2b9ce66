"""Least squares on the force residual, with no starting guess."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from ..arrays import Array
from ..trust import warn
from .model import Model

_MOST_SEARCH_POINTS = 2000  # longer curves are averaged down to this until the last few steps
_STEP = 1e-5  # for differences; the curves are smooth to about 1e-10
_MOST_EVALUATIONS = 120


@dataclass(frozen=True)
class Optimum:
    """The best point, the residuals (measured − predicted) there, and their Jacobian."""

    point: Array
    residuals: Array
    jacobian: Array


def _averaged(extension: Array, force: Array) -> tuple[Array, Array]:
    if extension.size <= _MOST_SEARCH_POINTS:
        return extension, force
    bins = ((extension - extension.min()) * (_MOST_SEARCH_POINTS / np.ptp(extension))).astype(np.intp)
    counts = np.bincount(bins)
    x, f = (np.bincount(bins, values)[counts > 0] / counts[counts > 0] for values in (extension, force))
    return x, f


def _starts(model: Model, extension: Array, force: Array) -> list[Array]:
    """Starting points, best first. For each shape, the contour length is scanned and the offset solved for."""
    ranked, failure = [], None
    for values in model.guesses():
        try:
            reach = model.curve(values).reach
        except ValueError as error:
            failure = error
            continue
        trials = []
        for length in model.extension_scale / reach * (1 + np.geomspace(1e-4, 3, 24)):
            trial = {"contour_length": float(length)} | values
            residual = force - model.force(trial, extension)
            if "force_offset" in model.free:
                trial["force_offset"], residual = float(residual.mean()), residual - residual.mean()
            trials.append((float(residual @ residual), [model.coordinate(n, trial[n]) for n in model.free]))
        ranked.append(min(trials))
    if not ranked:
        raise ValueError(f"no starting point could be solved: {failure}")
    return [np.array(point) for _, point in sorted(ranked)]


def _descend(model: Model, start: Array, extension: Array, force: Array, tolerance: float) -> tuple[Optimum, bool]:
    def residuals(point: Array) -> Array:
        try:
            return (force - model.force(model.parameters(point), extension)) / model.force_scale
        except ValueError:  # past the solver's reach: turn the search back
            return np.full(force.size, 1e6)

    def jacobian(point: Array) -> Array:
        here = residuals(point)
        return np.array([(residuals(point + step) - here) / _STEP for step in _STEP * np.eye(point.size)]).T

    low, high = model.bounds()
    result = least_squares(
        residuals,
        np.clip(start, low, high),
        jacobian,
        bounds=(low, high),
        x_scale="jac",
        # A change in the cost that is small beside one point's share of it moves no parameter noticeably.
        ftol=tolerance / force.size,
        xtol=1e-10,
        gtol=None,
        max_nfev=_MOST_EVALUATIONS,
    )
    scale = model.force_scale
    return Optimum(result.x, result.fun * scale, result.jac * scale), result.status > 0


def optimise(model: Model, extension: Array, force: Array) -> Optimum:
    """The least-squares parameters, with residuals from the solver's checked curve."""
    if not model.free:
        return Optimum(np.empty(0), force - model.force(model.fixed, extension, True), np.empty((force.size, 0)))
    short = _averaged(extension, force)
    # With a contour length, a stiffness and an offset there is one valley. More parameters can make several.
    starts = _starts(model, *short)[: 1 if len(model.free) <= 4 and "link_length" in model.fixed else 2]
    found = [_descend(model, start, *short, 0.1)[0] for start in starts]
    point = min(found, key=lambda optimum: optimum.residuals @ optimum.residuals).point

    defect = np.zeros(force.size)
    for _ in range(6):
        best, converged = _descend(model, point, extension, force - defect, 1e-3)
        point, values = best.point, model.parameters(best.point)
        curve = model.curve(values)
        if model.extension_scale > curve.reach * values["contour_length"]:
            if curve.top >= model.chain(values).link.max_force:
                raise ValueError("the best fit would break the links at the longest extension; lower max_force")
            model.headroom *= 3
            continue
        exact = model.force(values, extension, exact=True)
        previous, defect = defect, exact - model.force(values, extension)
        # The search used a quicker curve. Where the difference could matter, it is subtracted and searched again.
        if np.linalg.norm(defect - previous) <= 0.02 * max(float(np.std(force - exact)), 1e-7 * model.force_scale):
            break
    else:
        converged, exact = False, model.force(values, extension, exact=True)
    if not converged:
        warn("the fit stopped before it converged; fix a parameter that the data hardly determine")
    return Optimum(point, force - exact, best.jacobian)
