"""ln Z of a long chain from ln Z of shorter ones."""

import math
from collections import deque
from functools import partial

import numpy as np

from ...arrays import Array
from .. import tolerance

# Lengths are compared at a spacing that steps over a zigzag or a helix. Twelve serves periods 2, 3, 4 and 6.
STRIDE = 12
_ROD_STRIDES = (4, 6, STRIDE)
_ROD_POINTS = 7
_ROUNDING = 1e-13
_SLOWEST_DECAY = 100  # strides; polyethylene's lattice takes about 35 to turn

difference = partial(tolerance.difference, floors=tolerance.TORSION_FLOORS)


class Tail:
    """Collects ln Zₙ as a chain grows, and keeps for each row the best extrapolation to `n_links` so far."""

    def __init__(self, n_links: float, may_be_rod: bool) -> None:
        self._n_links, self._may_be_rod = n_links, may_be_rod
        self._history: dict[int, deque[tuple[int, Array]]] = {
            stride: deque(maxlen=_ROD_POINTS) for stride in _ROD_STRIDES
        }
        self.value: Array = np.empty(0)
        self.error: Array = np.full(1, np.inf)
        self._improved = 0

    @property
    def stalled(self) -> bool:
        """Whether growing the chain has stopped helping, as when a rod outgrows the grid."""
        history = self._history[STRIDE]
        return bool(history) and history[-1][0] > max(7 * STRIDE, self._improved + 2 * STRIDE)

    def strides(self, length: int) -> list[int]:
        """The spacings that want ln Z at this length: those that step from it to `n_links`."""
        left = -length if self._n_links == math.inf else self._n_links - length
        strides = _ROD_STRIDES if self._may_be_rod else (STRIDE,)
        return [stride for stride in strides if left % stride == 0 and length >= STRIDE]

    def add(self, length: int, log_z: Array) -> None:
        """Record ln Z of a chain of `length` links."""
        if np.isinf(self.error).all():
            self.value, self.error = log_z / length, np.full(log_z.shape[-1], np.inf)
        before = self.error
        for stride in self.strides(length):
            self._history[stride].append((length, log_z))
            history = list(self._history[stride])
            if stride == STRIDE and len(history) >= 4:
                self._offer(*self._steady(history[-4:]))
            if self._may_be_rod and len(history) >= 5:
                # Three fits, since two can agree by chance.
                fine, *coarse = (self._rod(history[skip:]) for skip in range(3))
                gaps = [difference(other, fine) for other in coarse]
                self._offer(fine, np.maximum(3 * gaps[0], gaps[1] / 3))
        if (self.error < 0.6 * before).any():
            self._improved = length

    def _offer(self, value: Array, error: Array) -> None:
        better = error < self.error
        self.value, self.error = np.where(better, value, self.value), np.where(better, error, self.error)

    def _steady(self, history: list[tuple[int, Array]]) -> tuple[Array, Array]:
        """Each further link adds the same amount. What is left is bounded as a geometric series."""
        length, last = history[-1]
        rates = np.diff([log_z for _, log_z in history], axis=0) / STRIDE
        before, now = difference(rates[0], rates[1]), difference(rates[1], rates[2])
        ratio = np.minimum(now / (before + 1e-300), 1 - 1e-12)
        # A drift that shows no decay could run to the chain's end, or until it has added up to its square root.
        # One that does show decay may hide a slower one.
        strides_left = np.maximum(np.minimum(1 / (1 - ratio), 1 / np.sqrt(now + 1e-300)), _SLOWEST_DECAY)
        strides_left = np.minimum(strides_left, self._n_links / STRIDE)
        value = rates[2] + (last - length * rates[2]) / self._n_links
        return value, 3 * now * np.where(now > _ROUNDING, strides_left, 1)

    def _rod(self, history: list[tuple[int, Array]]) -> Array:
        """A taut isomeric chain is a rod that barely tilts, so ln Zₙ = an − ln n + a series in 1/n."""
        lengths = np.array([length for length, _ in history], dtype=float)
        values = np.array([log_z for _, log_z in history])
        values[:, 0, 0] += np.log(lengths)[:, None]
        target = lengths[-1] / self._n_links
        fit = np.linalg.solve(np.vander(lengths[-1] / lengths).T, np.vander([target], len(history))[0])
        value = np.tensordot(fit / lengths, values, 1)
        if self._n_links < math.inf:
            value[0, 0] -= math.log(self._n_links) / self._n_links
        return value
