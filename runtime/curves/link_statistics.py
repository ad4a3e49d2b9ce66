"""The stretch and energy of a link in a loaded chain.

Given its cosine c to the force, a link's stretch has the density λ² exp(−βu + ηcλ) / w(ηc). So every
statistic is an average over c of a smooth function. The solver gives the averages of Chebyshev polynomials
in c, and those make a quadrature rule that serves all the statistics at once. Where the stretch changes too
abruptly with c for that, as when a link jumps between two wells, the solver averages each statistic itself.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indices, Values, like, real_array
from ..exact import chebyshev, link_weight, solver
from ..exact.problem import Weights, chunks
from ..models.joints import Joint
from ..models.links import Extensible
from .curve import report_errors

_MOST_NODES = 64

Probe = Callable[[Indices, Array], Array]  # from rows and cosines to values [row, cosine]
Average = Callable[[Probe, int], Array]  # the mean over the links of each of so many rows


def _node_count(link: Extensible, eta: float) -> int | None:
    """Enough Chebyshev nodes in c to interpolate the density at every stretch, if a few will do."""
    count = 8
    while count <= _MOST_NODES:
        nodes, matrix = chebyshev.transform(count)
        probability = link_weight.stretch_distribution(link, eta * nodes)[1]
        sizes = np.abs(probability.T @ matrix).sum(axis=0)
        if sizes[-2:].max() < 1e-12:
            return count
        count = math.ceil(1.5 * count)
    return None


def _solve(joint: Joint, link: Extensible, n_links: float, eta: float, probe: Probe, count: int) -> Array:
    """The mean over the links of each of `count` functions of the cosine, which are of order one."""
    forces = np.full(count, eta)
    exact = link_weight.exact_weights(link, forces, derivatives=0)

    def logarithm(rows: Indices, cosines: Array) -> Array:
        shared = exact.logarithm(rows[:1], cosines)
        values = probe(rows, np.clip(cosines, -1, 1).ravel()).reshape(-1, *cosines.shape)
        return np.concatenate([np.broadcast_to(shared, (1, 1, *values.shape)), values[None, None]])

    tolerance = solver.tolerance(joint, forces)
    # A polynomial of high degree needs a finer grid than the force alone suggests; refinement finds it.
    jet, errors = solver.log_partition(joint, n_links, Weights(logarithm, exact.force, 2), tolerance)
    report_errors(errors, tolerance, forces, f"the statistics of {link}")
    return jet[1, 0]


def _by_rule(cosines: Array, weights: Array, probe: Probe, count: int) -> Array:
    return np.concatenate([probe(rows, cosines) @ weights for rows in chunks(np.arange(count), cosines.size)])


def _averaging(joint: Joint, link: Extensible, n_links: float, eta: float) -> Average:
    solve = partial(_solve, joint, link, n_links, eta)
    if (count := _node_count(link, eta)) is None:
        return solve
    nodes, matrix = chebyshev.transform(count)
    polynomials = solve(lambda rows, cosines: np.cos(np.multiply.outer(rows, np.arccos(cosines))), count)
    return partial(_by_rule, nodes, matrix @ polynomials)


def _moments(link: Extensible, eta: float, average: Average) -> Array:
    """The mean and variance of the stretch, then of the energy."""

    def moment(power: int, centres: Array) -> Array:
        def conditional(cosines: Array) -> Array:
            stretch, probability, _ = link_weight.stretch_distribution(link, eta * cosines)
            values = np.array([stretch, link.potential(stretch)])
            return np.where(probability.any(axis=0), values - centres[:, None], 0) ** power @ probability.T

        scales = np.maximum(conditional(np.ones(1)), 1e-100)

        def scaled(cosines: Array) -> Array:
            return conditional(cosines) / scales

        def sample(cosines: Array) -> tuple[Array, Array, float]:
            values = scaled(cosines)
            return values, 1e-12 * np.maximum(values.max(axis=1), 1), 0.0

        # The solver asks for far more cosines than a table takes, and a rule for fewer.
        table = cache(lambda: chebyshev.interpolate(sample, [-1, 1], most_splits=20))
        return scales[:, 0] * average(lambda rows, c: (table() if c.size > _MOST_NODES else scaled)(c)[rows], 2)

    means = moment(1, np.zeros(2))
    return np.column_stack([means, moment(2, means)]).ravel()


def _density(link: Extensible, eta: float, average: Average, stretch: Array) -> Array:
    nodes, probability, _ = link_weight.stretch_distribution(link, np.array([eta]))
    spread = math.sqrt(probability[0] @ (nodes - probability[0] @ nodes) ** 2)
    at_rest = link_weight.stretch_distribution(link, np.zeros(1))[2]

    def conditional(rows: Indices, cosines: Array) -> Array:
        loads = eta * cosines
        log_weight = at_rest + link_weight.link_table(link, eta)(loads, slice(1))[0]
        return spread * np.exp(link_weight.log_integrand(link, stretch[rows], loads).T - log_weight)

    return np.maximum(average(conditional, stretch.size), 0) / spread


@dataclass(frozen=True, eq=False)
class LinkStatistics:
    """A link picked at random from the chain. Energies are βu, from the minimum. Made by `Chain.link_statistics`."""

    eta: Values
    mean_stretch: Values
    stretch_variance: Values
    mean_energy: Values
    energy_variance: Values
    _link: Extensible = field(repr=False)
    _averages: list[Average | None] = field(repr=False)

    def density(self, stretch: ArrayLike) -> Values:
        """The probability density of λ, which is 0 outside the link's range. Its shape is eta's, then stretch's."""
        stretches = real_array(stretch, "the stretch")
        flat = stretches.ravel()
        out = np.zeros((len(self._averages), flat.size))
        low, high = self._link.stretch_range
        inside = np.flatnonzero((flat > 0) & (flat >= low) & (flat <= high))
        for row, eta, average in zip(out, np.abs(np.asarray(self.eta)).ravel(), self._averages, strict=True):
            if average is None:
                row[:] = np.nan
            elif inside.size:
                with np.errstate(under="ignore"):
                    row[inside] = _density(self._link, eta, average, flat[inside])
        out[:, np.isnan(flat)] = np.nan
        return like(out, np.broadcast_to(0.0, np.shape(self.eta) + stretches.shape))


def link_statistics(joint: Joint, link: Extensible, n_links: float, eta: ArrayLike) -> LinkStatistics:
    """The statistics at each force."""
    forces = real_array(eta, "the force eta")
    link.check_force(forces)
    moments = np.full((4, forces.size), np.nan)
    averages: list[Average | None] = [None] * forces.size
    for n in np.flatnonzero(~np.isnan(forces.ravel())):
        with np.errstate(under="ignore"):
            averages[n] = average = _averaging(joint, link, n_links, abs(forces.flat[n]))
            moments[:, n] = _moments(link, abs(forces.flat[n]), average)
    mean_stretch, stretch_variance, mean_energy, energy_variance = (like(row, eta) for row in moments)
    return LinkStatistics(
        like(forces, eta), mean_stretch, stretch_variance, mean_energy, energy_variance, link, averages
    )
