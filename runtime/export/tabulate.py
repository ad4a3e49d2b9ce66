"""Resample a response as short polynomials on equal panels, which are quick to look up."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from ..arrays import Array
from ..curves.response import POWERS, Response, Table

QUANTITIES = ("free_energy", "extension", "compliance")
_TERMS = 8
_TARGET = 3e-12
_MOST_PANELS = 2048


class Panels:
    """`count` panels between two forces, equal in η/(η + scale)."""

    def __init__(self, table: Table, low: float, high: float, scale: float, count: int) -> None:
        self.scale, self.count = scale, count
        self._start, self._stop = low / (low + scale), high / (high + scale)
        nodes = chebpts1(_TERMS) / 2
        eta = self.force_at(np.arange(count)[:, None] + 0.5 + nodes)
        values = (table(eta.ravel())[0] / eta.ravel() ** POWERS).reshape(-1, _TERMS)
        self.coefficients = np.linalg.solve(np.vander(nodes), values.T).T.reshape(3, -1, count, _TERMS)

    def force_at(self, position: Array) -> Array:
        """The force at a position from 0 to `count`."""
        fraction = self._start + position * ((self._stop - self._start) / self.count)
        return self.scale * fraction / (1 - fraction)

    def error(self, position: Array, response: Response, expected: Array) -> Array:
        """The relative difference from the values expected at these positions."""
        eta, panel = self.force_at(position), position.astype(int)
        found = np.polyval(np.moveaxis(self.coefficients[:, :, panel], -1, 0), position - panel - 0.5) * eta**POWERS
        sizes = response.term_sizes(eta)
        scale = (np.abs(expected) * sizes).sum(axis=1) + np.array([[0], [0], [1e-5]])
        return ((np.abs(found - expected) * sizes).sum(axis=1) / scale).max(axis=0)


def tabulate(response: Response, low: float, high: float) -> tuple[Panels, Array, Array]:
    """The fewest panels that hold the response; then test forces, and the errors of the panels there."""
    table = response.table(high, low)
    target = max(_TARGET, float(table.errors.min()) / 100, float(response.tolerance(np.zeros(1))[0]) / 300)

    def mismatch(panels: Panels) -> float:
        position = (np.arange(panels.count)[:, None] + [0.001, 0.5, 0.999]).ravel()
        return float(panels.error(position, response, table(panels.force_at(position))[0]).max())

    count, worst = 4, np.inf
    while True:
        scales = np.geomspace(table.scale, max(high, table.scale), 6)
        best = min((Panels(table, low, high, float(scale), count) for scale in scales), key=mismatch)
        previous, worst = worst, mismatch(best)
        # The table has small jumps between its own panels, which no number of panels removes.
        if worst < target or count >= _MOST_PANELS or (previous / 4 < worst < 10 * table.errors.max()):
            break
        count = int(1.5 * count)
    position = (np.arange(24) + 0.618) * (count / 24)
    eta = best.force_at(position)
    expected, errors = response.direct(eta)
    return best, eta, np.maximum(np.maximum(best.error(position, response, expected), worst), errors)
