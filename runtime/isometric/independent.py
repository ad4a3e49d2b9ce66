"""Z at complex force where it is a single integral: for free joints, and for rods."""

import math

import numpy as np

from ..arrays import Array
from ..exact.link_weight import stretch_distribution
from ..exact.problem import TooFine, chunks
from ..models.links import Extensible
from ..numerics.quadrature import panel_rule
from .problem import Problem
from .waves import link_waves, link_work, stretches

_LEVELS = 4  # the rule follows the wave from the start, so a finer one only checks it
_FINER = 1.3
_CUTOFF = 45.0  # a rod's directions that weigh less than exp(−this) are left out
_ROD_PHASE = 16.0  # radians across a panel of directions
_MOST_PANELS = 2000


class FreeJoints:
    """A `contour.Transform`. Z is the Nth power of the mean of sinh(sλ)/sλ."""

    def __init__(self, problem: Problem, eta: float) -> None:
        assert isinstance(problem.link, Extensible)
        self._link, self._n_links, self._eta = problem.link, problem.n_links, eta

    def _rule(self, k: Array, level: int) -> tuple[Array, Array]:
        return stretches(self._link, self._eta, k[-1] * _FINER**level, np.array([0, self._eta]))

    def first_level(self, k: Array, last: int) -> int:
        return 0

    def work(self, k: Array, level: int) -> float:
        if level >= _LEVELS:
            raise TooFine
        return 60.0 * k.size * self._rule(k, level)[0].size

    def log_z(self, k: Array, level: int) -> np.ndarray:
        loads = np.array([0, self._eta])
        stretch, chance, log_weight = stretch_distribution(self._link, loads, self._rule(k, level))
        means = []
        for rows in chunks(np.arange(k.size), stretch.size, 2**16):
            pull = np.outer(self._eta + 1j * k[rows], stretch)
            over_directions = np.where(pull == 0, 1, -np.expm1(-2 * pull) / (2 * pull))
            means.append(over_directions * np.exp(1j * pull.imag) @ chance[1])
        return self._n_links * (np.log(np.concatenate(means)) + log_weight[1] - log_weight[0] + self._eta)


class Rod:
    """A `contour.Transform`. Every link lies along one axis. At an angle of π, every second one points backwards."""

    def __init__(self, problem: Problem, eta: float) -> None:
        self._link, self._eta = problem.link, eta
        self._against = problem.n_links // 2 if problem.joint.fixed_angle else 0
        self._along = problem.n_links - self._against
        # Z is even, and the weight of a direction rises towards one pole or both.
        cosines = 1 - np.append(0, np.geomspace(1e-12, 2, 64))
        log_weight = self._log_weight(np.zeros(1), cosines)[:, 0].real
        outside = np.maximum.accumulate(log_weight[::-1])[::-1] < log_weight[0] - _CUTOFF
        self._width = 1 - cosines[outside.argmax()] if outside.any() else 2.0
        self._length = abs(self._log_weight(np.full(1, 1e-9), np.ones(1))[0, 0].imag) * 1e9

    def _log_weight(self, k: Array, cosines: Array) -> np.ndarray:
        total = np.zeros((cosines.size, k.size), complex)
        for count, sign in ((self._along, 1), (self._against, -1)):
            if count:
                log_weight, ratio = link_waves(self._link, self._eta, k, sign * cosines)
                total += count * (log_weight[:, None] + np.log(ratio + 1e-300))
        return total

    def _panels(self, k: Array, level: int) -> int:
        return math.ceil(_FINER**level * (1 + self._width * self._length * (self._eta + k[-1]) / _ROD_PHASE)) + level

    def first_level(self, k: Array, last: int) -> int:
        return last

    def work(self, k: Array, level: int) -> float:
        if (panels := self._panels(k, level)) > _MOST_PANELS:
            raise TooFine
        return 2 * link_work(self._link, self._eta, k, 16 * panels) + 2000.0 * panels * k.size

    def log_z(self, k: Array, level: int) -> np.ndarray:
        edges = np.linspace(1 - self._width, 1, self._panels(k, level) + 1)
        cosines, measure = (part.ravel() for part in panel_rule(edges[:-1], edges[1:]))
        exponent = self._log_weight(k, cosines)
        peak = exponent.real.max()
        return peak + np.log(measure / 2 @ np.exp(exponent - peak))
