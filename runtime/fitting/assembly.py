"""From the search's optimum to results: error bars, a verdict, and a record for each branch."""

import dataclasses
import math
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from . import adequacy, noise
from .estimates import Estimates
from .misfit import Misfit
from .model import UNITS, Parameters
from .physical import PhysicalChain
from .result import FitResult
from .search import Optimum
from .selection import BASELINE, Branches, Recording

_RUPTURE_POINTS = 5  # whose mean residual carries the fitted force to the measured one


def _gain(longer: str, shorter: str, values: Parameters) -> float:
    return values[longer] - values[shorter]


def _rescaling(misfit: Misfit, best: Optimum, stated: float | None, notes: list[str]) -> float:
    """Stated errors are believed unless the scatter contradicts them. Otherwise the scatter sets the scale."""
    if stated is None or not best.cost:
        return 1.0
    freedom = misfit.size - best.point.size
    ratio = math.sqrt(best.cost / freedom) / stated
    if abs(math.log(ratio)) < 3 / math.sqrt(2 * freedom):
        return 1 / ratio
    if abs(math.log(ratio)) > math.log(1.3):
        notes.append(f"the scatter is {ratio:.2g} times the errors given, and the error bars follow the scatter")
    return 1.0


def assemble(
    data: Recording,
    parts: Branches | None,
    misfit: Misfit,
    best: Optimum,
    origin: float,
    stated: float | None,
    **setting: Any,
) -> list[FitResult]:
    """`origin` was subtracted from the extensions before the search, and `setting` is for each `PhysicalChain`.

    `stated` is the standard deviation that the user's errors give the weighted residuals.
    """
    model, values = misfit.model, misfit.model.parameters(best.point)
    assert best.curve is not None
    slopes = misfit.slopes(values, best.curve)
    modes = noise.error_modes(best.residuals, best.jacobian, slopes)
    if misfit.in_force and noise.lies_in_the_other(best.residuals, data.extension[data.kept], slopes):
        data.notes.append("most of the noise is in the extension, which biases this fit; use --residual extension")
    scale = _rescaling(misfit, best, stated, data.notes)
    estimates = Estimates(model, best.point, scale * modes[0], scale * modes[1])
    parameters, findings = estimates.parameters()
    if offset := parameters.get("extension_offset"):
        parameters["extension_offset"] = dataclasses.replace(offset, value=offset.value + origin)
        if not offset.determined:
            findings = [*findings, "a free offset needs another parameter to be fixed, such as --contour-length"]

    gaps, judged = best.residuals / misfit.weights, np.zeros(data.kept.size)
    judged[data.kept] = best.residuals
    problems = adequacy.problems(data, judged, misfit.in_force, parts.labels if parts else None)
    if not best.converged and not problems:
        problems = ["the search stopped before it converged; fix a parameter that the data hardly determine"]

    extension, chain = misfit.chain_extension(values), model.chain(values)
    unused = ~data.kept
    unused[data.kept] = misfit.branch == BASELINE
    left_out = np.array([data.extension[unused] + (extension[0] - data.extension[data.kept][0]), data.force[unused]])
    results = []
    for label, name in enumerate(model.length_names):
        own, mine = parameters | {"contour_length": parameters[name]}, misfit.branch == label
        sizes = {"link_length": values["link_length"], "contour_length": values[name]}
        result = FitResult(
            {key: own[key] for key in UNITS if key in own},
            math.sqrt(np.mean(gaps[mine] ** 2)),
            PhysicalChain(chain.joint, chain.link, **sizes, **setting),
            extension[mine],
            misfit.force[mine],
            gaps[mine],
            (*data.notes, *findings),
            tuple(problems),
            "force" if misfit.in_force else "extension",
            left_out,
        )
        if parts:
            misses = result.residuals * misfit.in_force
            peak = (
                float(np.max(result.force - misses + uniform_filter1d(misses, _RUPTURE_POINTS)))
                - values["force_offset"]
            )
            gain = estimates.derived(partial(_gain, name, model.length_names[label - 1]), "nm") if label else None
            rupture = peak if parts.ruptured[label] else None
            result = dataclasses.replace(result, branch=label + 1, rupture_force=rupture, contour_gain=gain)
        results.append(result)
    return results
