"""ln Z / N, γ and the compliance at any number of forces, from a function that solves at single forces.

Values are arrays [quantity, term, force]. The quantities are ln Z / N and its first two derivatives in η. An
exact chain has one term, and a series has one for each power of 1/κ.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebval

from ..arrays import Array
from ..exact import chebyshev
from ..exact.quadrature import gauss

# The power of η that each quantity starts with. It is divided out before interpolating.
POWERS = np.array([2, 1, 0])[:, None, None]
_KEPT_TABLES = 8
_MOST_LINEAR = 0.25
_PANEL_WIDTH = 4.5


@dataclass(frozen=True)
class Table:
    """A response interpolated in the variable asinh(η / scale)."""

    scale: float
    polynomials: chebyshev.Piecewise
    errors: Array
    term_sizes: Callable[[Array], Array]

    def __call__(self, eta: Array) -> tuple[Array, Array]:
        position = np.arcsinh(eta / self.scale)
        values = self.polynomials(position).reshape(3, -1, eta.size) / self.term_sizes(eta)
        values[0] *= eta * eta
        values[1] *= eta
        return values, self.errors[self.polynomials.panel_of(position)]


@dataclass
class Response:
    """`solve` takes forces of 0 or more, and gives values and each force's estimated relative error.

    `tolerance` gives the error promised at each force, and may change at `steps`. `term_sizes` gives weights
    [term, force] that make the terms comparable. Above `most_direct` forces, a table is cheaper than solving.
    """

    solve: Callable[[Array], tuple[Array, Array]]
    tolerance: Callable[[Array], Array]
    max_force: float
    steps: tuple[float, ...] = ()
    most_direct: int = 100
    term_sizes: Callable[[Array], Array] = lambda eta: np.ones((1, 1))
    _tables: dict[tuple[float, float], Table] = field(default_factory=dict)
    _last: tuple[bytes, tuple[Array, Array] | None] = (b"", None)

    @cached_property
    def linear_range(self) -> float:
        """A force well inside the range where the response is nearly linear."""
        compliance = abs(self.solve(np.zeros(1))[0][2, 0, 0])
        return min(_MOST_LINEAR / max(1, 3 * compliance), self.max_force / 8)

    @cached_property
    def _near_zero(self) -> tuple[float, Array, float]:
        """The compliance as a Chebyshev series in η², the force that it reaches, and its error."""
        points, matrix = chebyshev.transform(9)
        for reach in self.linear_range / 4.0 ** np.arange(8):
            forces = reach * np.sqrt((points + 1) / 2)
            values, errors = self.solve(forces)
            series = values[2] @ matrix
            sizes = (np.abs(series) * self.term_sizes(np.zeros(1))).sum(axis=0)
            error = max(errors.max(), sizes[-1] / max(sizes[0], 1e-5))
            if error <= max(1e-13, 30 * errors.max()):
                break
        return reach, series, error

    def _small(self, eta: Array) -> Array:
        """Integrate the compliance from zero. Solving directly would lose the digits of γ and ln Z as η → 0."""
        reach, series, _ = self._near_zero
        nodes, weights = gauss(10)
        fractions = np.append((nodes + 1) / 2, 1)
        compliance = chebval(2 * (eta[:, None] * fractions / reach) ** 2 - 1, series.T)
        inside = compliance[..., :-1] * weights
        return np.array([eta**2 * (inside @ (1 - fractions[:-1])), eta * inside.sum(axis=-1), compliance[..., -1]])

    def direct(self, eta: Array) -> tuple[Array, Array]:
        """Solve at each force. The last answer is kept: the three quantities, and every κ of a series, share it."""
        asked, answer = self._last
        if answer is None or asked != eta.tobytes():
            answer = self._solve_each(eta)
            self._last = eta.tobytes(), answer
        return answer[0].copy(), answer[1].copy()

    def _solve_each(self, eta: Array) -> tuple[Array, Array]:
        forces, index = np.unique(eta, return_inverse=True)
        count, least = 0, forces[forces > 0].min(initial=np.inf)
        if least < _MOST_LINEAR and least < self.linear_range:
            count = int(np.searchsorted(forces, self._near_zero[0]))
        parts = [(self._small(forces[:count]), np.full(count, self._near_zero[2]))] if count else []
        if count < forces.size:
            parts.append(self.solve(forces[count:]))
        values, errors = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        values[:2, :, forces == 0] = 0
        return values[..., index], errors[index]

    def table(self, top: float, bottom: float = 0.0) -> Table:
        """An interpolant between these forces, as accurate as the solver."""
        if (table := self._tables.get((bottom, top))) is not None:
            return table
        scale = 8 * self.linear_range
        target = np.array([1e-12, 1e-12, 1e-10])[:, None]

        def sample(position: Array) -> tuple[Array, Array, float]:
            eta = scale * np.sinh(position)
            values, errors = self.direct(eta)
            values = values / eta**POWERS * self.term_sizes(eta)
            size = np.abs(values).sum(axis=1).min(axis=1) + np.array([0, 0, 1e-5])
            allowed = np.broadcast_to(target * size[:, None], values.shape[:2])
            return values.reshape(-1, eta.size), allowed.ravel(), errors.max() / target[0, 0]

        edges = np.arcsinh(np.array([bottom, *(step for step in self.steps if bottom < step < top), top]) / scale)
        # One panel holds about this much of a curve, so splitting to it at once spares solves that would be dropped.
        edges = np.unique([x for a, b in pairwise(edges) for x in np.linspace(a, b, 2 + int((b - a) / _PANEL_WIDTH))])
        polynomials = chebyshev.interpolate(sample, list(edges), count=48)
        if len(self._tables) >= _KEPT_TABLES:
            self._tables.clear()
        table = Table(scale, polynomials, polynomials.excess * target[0, 0], self.term_sizes)
        self._tables[bottom, top] = table
        return table

    def __call__(self, eta: Array) -> tuple[Array, Array]:
        with np.errstate(under="ignore"):
            if eta.size > self.most_direct and eta.max() > max(eta.min(), 1e-9):
                return self.table(float(eta.max()))(eta)
            return self.direct(eta)
