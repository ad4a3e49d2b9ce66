"""Joints with torsion: march along the chain, and extrapolate or leap where it is long."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...arrays import Array, Indices
from ...models.joints import RotationalIsomeric
from ...numerics import jets
from ..angles import Bend
from ..problem import TooFine, Weights, chunks
from ..refinement import refine
from ..tolerance import TORSION_FLOORS
from . import krylov
from .extrapolation import STRIDE, Tail
from .harmonic_operator import Operator, log_z_at_rest

_MOST_DEGREES = 288
# A chain that no grid resolves is tried on grids between these sizes; more would rarely help.
_FIRST_ENDLESS, _LAST_ENDLESS = 92, 160
_LONGEST_MARCH = 240
_LONGEST_LEAP = 5000
_MARCH_BEFORE_LEAP = 3 * STRIDE


@dataclass(frozen=True)
class Torsional:
    """Two ways to ln Z / N, each of which also gives the error that it makes on its grid."""

    weights: Weights
    bend: Bend
    n_links: float
    tolerance: float

    @property
    def _isomeric(self) -> bool:
        return isinstance(self.bend.joint, RotationalIsomeric)

    def _degrees(self, force: float, longest_run: float) -> float:
        # Isomers cannot bend a little, so a run of them tilts as one rod.
        run = min(self.n_links, longest_run)
        sharpness = force * run / 2 if self._isomeric else self.bend.sharpness(force, self.n_links)
        return 13 + math.sqrt(-math.log(self.tolerance) * sharpness)

    def _grid(self, degrees: float, level: int) -> tuple[Array, tuple[Array, Array]]:
        """The taper over the harmonics, and the rule for the joint angle."""
        # Where the torsions keep the chain from its straightest state, the ringing of a sharp cut reaches that
        # state and outgrows the truth. So the harmonics fade out, over a width that differs at each level: two
        # sharp cuts can agree on the same false answer.
        fade = min(1 + level / 2, 4)
        size = 4 * math.ceil((1.22**level * degrees + 5 * fade) / 4)
        rule = self.bend.rule(math.ceil(min(1.22**level * 5 + size * self.bend.statistics()[1], size / 2 + 3)))
        if size > _MOST_DEGREES or size**2 * rule[0].size * self.weights.jet_size > 3e7:
            raise TooFine
        return ndtr((size - 4 * fade - np.arange(size)) / fade), rule

    def _joined(self, parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
        values, errors = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
        values[0, 0] -= log_z_at_rest(self.bend.joint, self.n_links)
        return values, errors

    def march(self, rows: Indices, level: int) -> tuple[Array, Array]:
        """Link by link, to the end of a short chain or until a long one can be extrapolated."""
        force = self.weights.force[rows].max()
        taper, rule = self._grid(self._degrees(force, min(4 * STRIDE, 4 + 2 * force**2)), level)
        floats = 2 * taper.size**2 * self.weights.jet_size * max(rule[0].size, 3)
        operators = (Operator(self.weights, part, self.bend.joint, taper, rule) for part in chunks(rows, floats, 2**17))
        return self._joined([self._march(operator) for operator in operators])

    def _march(self, operator: Operator) -> tuple[Array, Array]:
        tail = Tail(self.n_links, may_be_rod=self._isomeric)
        state, log_z, length = operator.start, operator.log_start, 2
        while length < self.n_links:
            if tail.strides(length):
                tail.add(length, log_z + jets.log(operator.close(state)))
                hopeless = self.n_links > _LONGEST_MARCH and (tail.stalled or length > _LONGEST_MARCH)
                if hopeless or (tail.error < self.tolerance / 3).all():
                    # An extrapolation that does not settle has the wrong form. Against leaps on fine grids, its
                    # error is then up to seven times its own estimate.
                    return tail.value, tail.error * np.where(tail.error < self.tolerance / 3, 1, 10)
            (state, log_z), length = _stepped(operator, state, log_z), length + 1
        return (log_z + jets.log(operator.close(state))) / length, np.zeros(log_z.shape[-1])

    def _leap_degrees(self, force: float) -> float:
        """Runs of isomers lengthen quickly with the force. The growth is that of polyethylene."""
        return 0.8 * self._degrees(force, 30 + 350 * force**2)

    def resolvable(self, force: float) -> bool:
        """Whether a grid can resolve the chain's runs, or failing that the whole chain as one rod."""
        return self._leap_degrees(force) < _FIRST_ENDLESS or self._degrees(force, math.inf) < _MOST_DEGREES - 12

    def worth_leaping(self, rows: Indices, errors: Array) -> Indices:
        """The rows for which a leap may beat the march's errors. It needs a grid that resolves the whole chain."""
        resolvable = [self.resolvable(force) for force in self.weights.force[rows]]
        return np.flatnonzero(
            (errors > self.tolerance) & (self.n_links > _LONGEST_MARCH) & (resolvable | (errors > 1e-3))
        )

    def leap(self, rows: Indices, level: int) -> tuple[Array, Array]:
        """A short march, and then Krylov methods."""
        force = self.weights.force[rows].max()
        degrees, resolvable = self._leap_degrees(force), self.resolvable(force)
        taper, rule = self._grid(degrees if resolvable else min(degrees, _FIRST_ENDLESS), level)
        if self._isomeric and self._degrees(force, math.inf) > _MOST_DEGREES and taper.size > _LAST_ENDLESS:
            raise TooFine
        length = _MARCH_BEFORE_LEAP + (0 if self.n_links == math.inf else int(self.n_links) % STRIDE)
        parts = []
        for row in rows[:, None]:
            operator = Operator(self.weights, row, self.bend.joint, taper, rule)
            state, log_z = operator.start, operator.log_start
            for _ in range(2, length):
                state, log_z = _stepped(operator, state, log_z)
            endless = krylov.endless_rate(operator, state) if self.n_links > _LONGEST_LEAP else None
            if endless is not None and self.n_links == math.inf:
                parts.append((endless, np.zeros(1)))
            else:
                arguments = (length, int(self.n_links), endless, self.tolerance / 30)
                parts.append(krylov.leap(operator, state, log_z, *arguments))
        return self._joined(parts)


def _stepped(operator: Operator, state: Array, log_z: Array) -> tuple[Array, Array]:
    state, scale = jets.normalised(state, operator.total(state))
    return operator.step(state), log_z + scale + operator.log_step


def solve(
    weights: Weights, rows: Indices, bend: Bend, n_links: float, target: float, check: bool
) -> tuple[Array, Array]:
    """ln Z / N of each row, and its estimated error."""
    torsional = Torsional(weights, bend, n_links, target)
    values, errors = refine(torsional.march, rows, target, check, TORSION_FLOORS)
    for n in torsional.worth_leaping(rows, errors):
        with suppress(TooFine):
            patience = 2 if torsional.resolvable(weights.force[rows[n]]) else 1  # leaps are dear
            value, (error,) = refine(torsional.leap, rows[n : n + 1], target, check, TORSION_FLOORS, patience)
            if error < errors[n]:
                values[..., n], errors[n] = value[..., 0], error
    return values, errors
