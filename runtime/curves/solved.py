"""The responses that the transfer operator gives: the exact chain, and the terms of its series in 1/κ."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..arrays import Array
from ..exact import link_weight, solver
from ..exact.series_weight import Shape, series_weights
from ..models.joints import Joint
from ..models.links import Link
from .response import Response


def derivatives(jet: Array) -> Array:
    """A jet [term, δ, force] as [quantity, term, force]."""
    return jet.swapaxes(0, 1) * np.array([1, 1, 2, 6])[: jet.shape[1], None, None]


def response_for(
    joint: Joint, solve: Callable[[Array], tuple[Array, Array]], max_force: float, **options: Any
) -> Response:
    """A response with this joint's tolerance."""
    if joint.has_torsion:
        options |= {"steps": (solver.TORSION_TOLERANCE_STEP,)}
    return Response(solve, partial(solver.tolerance, joint), max_force, **options)


@lru_cache(maxsize=64)
def exact_response(joint: Joint, link: Link, n_links: float) -> Response:
    """The exact chain."""

    def solve(eta: Array) -> tuple[Array, Array]:
        weights = link_weight.exact_weights(link, eta)
        jet, errors = solver.log_partition(joint, n_links, weights, solver.tolerance(joint, eta))
        return derivatives(jet), errors

    return response_for(joint, solve, link.max_force)


@lru_cache(maxsize=64)
def series_response(joint: Joint, n_links: float, shape: Shape, order: int) -> Response:
    """The coefficients of κ⁰ … κ^-order, from the rigid chain alone. They serve every κ."""
    sizes = partial(shape.term_sizes, order)

    def solve(eta: Array) -> tuple[Array, Array]:
        weights = series_weights(shape, order, eta)
        jet, errors = solver.log_partition(joint, n_links, weights, solver.tolerance(joint, eta))
        return derivatives(jet) / sizes(eta), errors

    return response_for(joint, solve, np.inf, term_sizes=sizes)
