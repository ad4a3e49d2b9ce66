"""The inversion along one line of complex forces η + ik, by the trapezoid rule, for a range of distances.

Three things limit it, and each is measured at every distance: where k stops, the operator's resolution, and rounding.
The step in k adds images of the distribution, which Chernoff's bounds keep out of reach.
"""

import math
import threading
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import spherical_jn

from polystretch.generated import inversion

from ..arrays import Array
from ..exact.problem import TooFine, chunks
from .problem import Held
from .waves import waves

_FIRST_BLOCK, _GROWTH = 24, 1.5  # values of k come in blocks, each of which extends their range by this factor
_MOST_WAVES = 12_000
# The terms of this share of the range stand for all that are left out. It spans the dips in |Z|, which lie π apart.
_LAST_SHARE = 0.35
_AIM = 0.3  # of the tolerance, since the errors are estimates
# Kinks make Z fall only as a power of k. A smooth window on the sum then gives the density away from them faster than
# any power. Two narrower windows show its error, which at a kink is up to this many times their difference.
_WINDOW_WIDTHS, _WINDOW_ORDER, _WINDOW_DEPTH, _KINK_FACTOR = (1.0, 0.87, 0.75), 10, 30.0, 4.0
_NEAR_ORIGIN = 0.25  # widths of the distribution, within which the sums are of Bessel functions
_ROUNDING = 4e-16
_PATIENCE = 3  # levels that do not halve a block's error


class Transform(Protocol):
    """Z along one contour, at any level of resolution. `work` raises `TooFine` past the last."""

    def first_level(self, k: Array, last: int) -> int: ...
    def work(self, k: Array, level: int) -> float: ...
    def log_z(self, k: Array, level: int) -> np.ndarray: ...


@dataclass(frozen=True)
class _Block:
    """Z over a scale at some k, and its gap from the level below, which is `level`."""

    z: np.ndarray
    gap: Array
    level: int


@dataclass
class _Budget:
    """Work is charged whether or not its result was kept, so that a value does not depend on earlier calls."""

    left: float
    paid: set[tuple[int, int]]

    def charge(self, key: tuple[int, int], work: float) -> None:
        if key not in self.paid:
            if work > self.left:
                raise TooFine
            self.left -= work
            self.paid.add(key)


class Contour:
    """Serves the distances in `window`, outside which the chain at the force η is never found.

    `log_z` and `variance` are rough values for that chain. No sum stops short of the wavenumber `reach`.
    """

    def __init__(
        self, transform: Transform, eta: float, window: tuple[float, float], log_z: float, variance: float, n_links: int
    ) -> None:
        self._transform, self._eta, self._window, self._n_links = transform, eta, window, n_links
        self._log_scale, self._variance, self._step = log_z, variance, 2 * math.pi / (window[1] - window[0])
        self._solved: dict[tuple[int, int], np.ndarray] = {}
        self._lock = threading.Lock()

    def _wavenumbers(self, block: int) -> Array:
        start, stop = (round(_FIRST_BLOCK * _GROWTH**n) if n >= 0 else 0 for n in (block - 1, block))
        if stop > _MOST_WAVES:
            raise TooFine
        return self._step * np.arange(start, stop)

    def _z(self, block: int, level: int, budget: _Budget) -> np.ndarray:
        k = self._wavenumbers(block)
        budget.charge((block, level), self._transform.work(k, level))
        with self._lock:
            if (block, level) not in self._solved:
                self._solved[block, level] = np.exp(self._transform.log_z(k, level) - self._log_scale)
            return self._solved[block, level]

    def _block(self, block: int, last: int, goal: float, budget: _Budget) -> _Block:
        """Refine until the gap between two levels, summed over the block as the integral weighs it, is below `goal`."""
        k = self._wavenumbers(block)
        weights, level = np.abs(self._eta + 1j * k), self._transform.first_level(k, last)
        weights *= self._step / (self._eta + self._variance**-0.5) * math.sqrt(self._variance)
        best, least, wasted = None, math.inf, 0
        try:
            while least > goal and wasted < _PATIENCE:
                coarse, fine = (self._z(block, level + n, budget) for n in (0, 1))
                gap = np.nan_to_num(np.abs(fine - coarse), nan=1e100, posinf=1e100)
                size = gap @ weights
                at_rounding = size < 1e3 * _ROUNDING * self._n_links * (np.abs(fine) @ weights + 1e-3)
                wasted = wasted + 1 if at_rounding and size > least / 2 else 0
                if size < least:
                    best, least = _Block(np.nan_to_num(fine), gap, level), size
                level += 1
        except TooFine:
            if best is None:
                raise
        assert best is not None
        return best

    def _sums(self, k: Array, distance: Array, columns: np.ndarray, sizes: Array) -> tuple[Array, Array]:
        """The moments of each of the `columns`, as [column, moment, distance], and the bounds that `sizes` put on them."""
        if self._eta == 0 and distance.max() < _NEAR_ORIGIN * math.sqrt(self._variance):
            bessels = (spherical_jn(order, np.outer(k, distance)) for order in (0, 2))
            factors = np.array(inversion.origin_factors(k[:, None], *bessels))
            return (columns.real @ factors).swapaxes(0, 1), (sizes @ np.abs(factors)).swapaxes(0, 1)
        factors = np.array(inversion.contour_factors(self._eta + 1j * k, self._eta))
        sums = (columns[:, None] * factors).reshape(-1, k.size) @ waves(k, -distance)
        return sums.real.reshape(len(columns), 3, -1), (sizes @ np.abs(factors).T)[..., None]

    def _invert(self, blocks: list[_Block], distance: Array, wanted: list[int]) -> tuple[Held, Array]:
        """The results, and the errors from where k stops, from the resolution and from rounding."""
        z, gap = np.concatenate([b.z for b in blocks]), np.concatenate([b.gap for b in blocks])
        k, n_links = self._step * np.arange(z.size), self._n_links
        share, rule = k / (k[-1] + self._step), self._step * np.where(k > 0, 2, 1)
        windows = [np.exp(-_WINDOW_DEPTH * (share / width) ** _WINDOW_ORDER) for width in _WINDOW_WIDTHS]
        tail = np.abs(z) * (share > 1 - _LAST_SHARE) / _LAST_SHARE
        noise = np.abs(z) * _ROUNDING * (math.sqrt(n_links) + np.sqrt(k * self._window[1]) + abs(self._log_scale) / 4)
        columns = np.array([z, *(z * window for window in windows)]) * rule
        sizes = np.array([tail, gap, noise, gap * windows[0], noise * windows[0]]) * rule
        held, parts = Held.unknown(distance.size), np.full((3, distance.size), math.inf)
        near = (self._eta == 0) & (distance < _NEAR_ORIGIN * math.sqrt(self._variance))
        groups = [
            (form, rows) for form in (True, False) for rows in chunks(np.flatnonzero(near == form), k.size, 2**18)
        ]
        for origin, rows in groups:
            here = distance[rows]
            sums, bounds = self._sums(k, here, columns, sizes)
            bounds = np.broadcast_to(bounds, (len(bounds), *sums.shape[1:]))
            spread = _KINK_FACTOR * np.abs(sums[2:] - sums[1]).max(axis=0)
            for moments, errors in ((sums[0], bounds[:3]), (sums[1], np.array([spread, *bounds[3:]]))):
                found = self._from_moments(origin, here, moments, errors.sum(axis=0))
                # Where P is not resolved, the errors of its own moment show the cause.
                sharpest = np.where(found.worst(wanted) < math.inf, max(0, *(each - 1 for each in wanted)), 0)
                causes = errors[:, sharpest, np.arange(rows.size)]
                lost = np.isinf(found.worst(wanted)) & np.isinf(held.worst(wanted)[rows])
                better = (found.worst(wanted) < held.worst(wanted)[rows]) | (
                    lost & (causes.sum(0) <= parts[:, rows].sum(0))
                )
                held.values[:, rows[better]], held.errors[:, rows[better]] = (
                    found.values[:, better],
                    found.errors[:, better],
                )
                parts[:, rows[better]] = causes[:, better]
        return held, parts

    def _from_moments(self, origin: bool, distance: Array, moments: Array, errors: Array) -> Held:
        def values(moments: Array) -> Array:
            if origin:
                return np.array(inversion.from_origin(distance, self._n_links, *moments))
            return np.array(inversion.from_contour(self._eta, distance, self._n_links, *moments))

        found = values(moments)
        gaps = sum(np.abs(values(moments + errors * unit[:, None]) - found) for unit in np.eye(3))
        gaps[0] = np.where(moments[0] > errors[0], errors[0] / (moments[0] - errors[0]), math.inf)
        found[0] += self._log_scale
        return Held.within(found, gaps, distance, self._variance, self._n_links)

    def solve(self, distance: Array, wanted: list[int], tolerance: float, work: float, reach: float = 0.0) -> Held:
        """Extend the range of k, or refine the operator, until every distance meets the tolerance or the work is done."""
        held, budget = Held.unknown(distance.size), _Budget(work, set())
        pending = np.flatnonzero((distance > self._window[0]) & (distance < self._window[1]))
        count, goal = 1, tolerance / 30
        while pending.size:
            blocks: list[_Block] = []
            try:
                for block in range(count):
                    blocks.append(self._block(block, blocks[-1].level if blocks else 0, goal, budget))
            except TooFine:
                break
            if abs(np.log(np.abs(blocks[0].z[0]))) > 1 + 0.01 * abs(self._log_scale):
                break  # this is not the chain that the fixed-force solver found
            if self._wavenumbers(count - 1)[-1] < reach:
                count += 1
                continue
            found, (stopping, resolution, rounding) = self._invert(blocks, distance[pending], wanted)
            held.improve(pending, found, wanted)
            short = found.worst(wanted) > _AIM * tolerance
            extend = short & (stopping > resolution) & (stopping > rounding)
            refine = short & ~extend & (resolution > rounding) & (goal > _ROUNDING)
            count, goal = count + extend.any(), goal / 30 if refine.any() else goal
            pending = pending[extend | refine]
        return held
