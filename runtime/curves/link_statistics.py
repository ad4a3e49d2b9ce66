"""The stretch and energy of a link in a loaded chain.

Given its cosine c to the force, a link's stretch has the density λ² exp(−βu + ηcλ) / w(ηc). So every
statistic is an average over c of a smooth function. The solver gives the averages of Chebyshev polynomials
in c, and those make a quadrature rule that serves all the statistics at once.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indices, Values, like, real_array
from ..exact import chebyshev, link_weight, solver
from ..exact.problem import Weights, chunks
from ..models.joints import Joint
from ..models.links import Extensible
from .curve import report_errors

_MOST_NODES = 1024


def _node_count(link: Extensible, eta: float) -> int:
    """Enough Chebyshev nodes in c to interpolate the density at every stretch."""
    count = 8
    while count <= _MOST_NODES:
        nodes, matrix = chebyshev.transform(count)
        probability = link_weight.stretch_distribution(link, eta * nodes)[1]
        sizes = np.abs(probability.T @ matrix).sum(axis=0)
        if sizes[-2:].max() < 1e-12:
            return count
        count = math.ceil(1.5 * count)
    raise ValueError(f"the stretch of {link} varies too widely at the force {eta:g} to resolve its distribution")


def _cosine_rule(joint: Joint, link: Extensible, n_links: float, eta: float) -> tuple[Array, Array]:
    """Loads, and weights that average a smooth function of the load over the links of the chain."""
    count = _node_count(link, eta)
    forces = np.full(count, eta)
    exact = link_weight.exact_weights(link, forces, derivatives=0)

    def logarithm(rows: Indices, cosines: Array) -> Array:
        shared = exact.logarithm(rows[:1], cosines)
        probe = np.cos(np.multiply.outer(rows, np.arccos(np.clip(cosines, -1, 1))))
        return np.concatenate([np.broadcast_to(shared, (1, 1, *probe.shape)), probe[None, None]])

    tolerance = solver.tolerance(joint, forces)
    # A polynomial of high degree needs a finer grid than the force alone suggests; refinement finds it.
    jet, errors = solver.log_partition(joint, n_links, Weights(logarithm, exact.force, 2), tolerance)
    report_errors(errors, tolerance, forces, f"the statistics of {link}")
    nodes, matrix = chebyshev.transform(count)
    return eta * nodes, matrix @ jet[1, 0]


@dataclass(frozen=True, eq=False)
class LinkStatistics:
    """A link picked at random from the chain. Energies are βu, from the minimum. Made by `Chain.link_statistics`."""

    eta: Values
    mean_stretch: Values
    stretch_variance: Values
    mean_energy: Values
    energy_variance: Values
    _link: Extensible = field(repr=False)
    _mixtures: list[tuple[Array, Array, Array] | None] = field(repr=False)

    def density(self, stretch: ArrayLike) -> Values:
        """The probability density of λ, which is 0 outside the link's range. Its shape is eta's, then stretch's."""
        stretches = real_array(stretch, "the stretch")
        flat = stretches.ravel()
        out = np.zeros((len(self._mixtures), flat.size))
        low, high = self._link.stretch_range
        inside = np.flatnonzero((flat > 0) & (flat >= low) & (flat <= high))
        for row, mixture in zip(out, self._mixtures, strict=True):
            if mixture is None:
                row[:] = np.nan
                continue
            loads, weights, log_weight = mixture
            for part in chunks(inside, loads.size):
                exponent = link_weight.log_integrand(self._link, flat[part], loads) - log_weight[:, None]
                with np.errstate(under="ignore"):
                    row[part] = np.maximum(weights @ np.exp(exponent), 0)
        out[:, np.isnan(flat)] = np.nan
        return like(out, np.broadcast_to(0.0, np.shape(self.eta) + stretches.shape))


def link_statistics(joint: Joint, link: Extensible, n_links: float, eta: ArrayLike) -> LinkStatistics:
    """The statistics at each force."""
    forces = real_array(eta, "the force eta")
    link.check_force(forces)
    moments = np.full((4, forces.size), np.nan)
    mixtures: list[tuple[Array, Array, Array] | None] = [None] * forces.size
    for n in np.flatnonzero(~np.isnan(forces.ravel())):
        with np.errstate(under="ignore"):
            loads, weights = _cosine_rule(joint, link, n_links, abs(forces.flat[n]))
            stretch, conditional, log_weight = link_weight.stretch_distribution(link, loads)
            probability = weights @ conditional
            stretch, probability = stretch[probability != 0], probability[probability != 0]
            for row, values in ((0, stretch), (2, link.potential(stretch))):
                mean = probability @ values
                moments[row : row + 2, n] = mean, probability @ (values - mean) ** 2
        mixtures[n] = loads, weights, log_weight
    mean_stretch, stretch_variance, mean_energy, energy_variance = (like(row, eta) for row in moments)
    return LinkStatistics(
        like(forces, eta), mean_stretch, stretch_variance, mean_energy, energy_variance, link, mixtures
    )
