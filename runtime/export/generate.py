"""`polystretch.generate`."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..chain import Chain
from ..curves.curve import report_errors
from ..curves.solved import omitted_terms, series_response
from ..exact.series_weight import MAX_ORDER, shape_of
from ..exact.tolerance import checked_tolerance
from ..files import check_replaceable, write_result
from ..models import checks
from ..models.joints import Joint
from ..models.links import Extensible, Harmonic
from ..progress import working
from .tabulate import QUANTITIES, tabulate

_COVARIANCE_NODES = 49


@working("generating")
def generate(
    reference: Any,
    path: str | os.PathLike[str],
    *,
    n_links: float | None = None,
    order: int = 1,
    max_force: float | None = None,
    backend: str = "numpy",
    link: Extensible | None = None,
    overwrite: bool = False,
    tolerance: float | None = None,
) -> Path:
    """Write a module that gives the series of ln Z through κ^-order, for every κ, without polystretch.

    `reference` is the rigid-link chain: a joint (with `n_links`, by default the long-chain limit); one link's
    Z₀(eta, stretch) in SymPy or as a string, Jacobian included; or a simulation, as {force: cosines[sample,
    link]}. `link` gives the shape βu/κ, harmonic by default. `max_force` defaults to 20, or to the greatest
    force simulated. A file at `path` is replaced only if it is empty or was generated, unless `overwrite` is true.
    `tolerance` is the relative error to solve a joint to.
    """
    import sympy as sp

    from polystretch.codegen.evaluators import Tables, check_backend, tabulated_module

    from .closed_form import closed_form_response, single_link
    from .limits import series_limits
    from .simulation import Simulation

    check_backend(backend)
    check_replaceable(path, overwrite=overwrite)
    order, tolerance = checks.whole(order, "order", 0, MAX_ORDER), checked_tolerance(tolerance)
    link = Harmonic(1) if link is None else link
    if not isinstance(link, Extensible):
        raise ValueError(f"link must be an extensible link, whose shape the module takes, not {link!r:.60}")
    shape = shape_of(link)
    low, high, simulation = 0.0, 20.0 if max_force is None else checks.positive(max_force, "max_force"), None

    if isinstance(reference, Joint):
        count = Chain(reference, link, math.inf if n_links is None else n_links).n_links
        response = series_response(reference, count, shape, order, tolerance)
        further, model = omitted_terms(reference, count, shape, order), f"{reference}, n_links={count}"
    elif isinstance(reference, sp.Expr | str):
        z0 = single_link(reference)
        response, further = (closed_form_response(z0, shape, each) for each in (order, order + 2))
        model = f"independent links with Z0 = {z0}"
    elif isinstance(reference, Mapping):
        simulation = Simulation(reference, shape, order)
        if n_links not in (None, simulation.n_links):
            raise ValueError(f"n_links is {n_links}, but the simulation has {simulation.n_links} links")
        if max_force is None and not (high := float(simulation.forces.max()) / shape.rest):
            raise ValueError("give max_force: the simulation is at zero force alone")
        response, further = map(simulation.response, (order, order + 2))
        low = simulation.lowest_force(high)
        runs = ", ".join(f"{n} at {force:g}" for n, force in zip(simulation.counts, simulation.forces, strict=True))
        model = f"a simulation with n_links={simulation.n_links} (samples at each force: {runs})"
    else:
        raise ValueError(
            "reference must be a joint, a formula for Z0(eta, stretch), or a dict {force: cosines}, "
            f"not {reference!r:.60}"
        )

    with np.errstate(under="ignore"):
        panels, probes, errors = tabulate(response, low, high)
        limits = series_limits(response.table(high, low), further, link, low, high)
        report_errors(errors, np.maximum(response.tolerance(probes), 1e-9), probes, model)
        covariance = None
        if simulation:
            nodes = panels.force_at(np.linspace(0, panels.count, _COVARIANCE_NODES))
            covariance = dict(zip(QUANTITIES, simulation.covariance(np.maximum(nodes, nodes[1] / 8)), strict=True))
    panels.coefficients[0] *= -1  # from ln Z to the free energy
    tables = Tables(
        model=f"{model}; links with the shape of {link}",
        order=order,
        min_force=low,
        max_force=high,
        breaking_ratio=link.max_force / link.stiffness,
        scale=panels.scale,
        accuracy=float(errors.max()),
        polynomials=dict(zip(QUANTITIES, panels.coefficients, strict=True)),
        limits=limits,
        covariance=covariance,
    )
    write_result(path, tabulated_module(tables, backend))
    return Path(path)
