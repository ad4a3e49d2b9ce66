"""Joints: the rigid-link reference models.

Angles are in radians, between consecutive link vectors, so 0 is straight. Trans is the torsion φ = 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from polystretch.generated import energies

from ..arrays import Array
from . import checks
from .energy import evaluate_energy, parse_energy

MAX_ISOMERS = 24
MAX_BENDING_STIFFNESS = 1e6


class Joint:
    """What the solvers and samplers ask of a joint. Use one of its subclasses."""

    @property
    def fixed_angle(self) -> float | None:
        """The joint angle, where it has only one."""
        return getattr(self, "angle", None)

    @property
    def has_torsion(self) -> bool:
        """Whether a link's direction depends on more than the link before it."""
        return isinstance(self, RotationalIsomeric) or getattr(self, "torsion", None) is not None

    def bending_energy(self, theta: Array) -> Array:
        """βU(θ), for a joint whose angle is not fixed."""
        return np.zeros_like(theta)

    def torsion_energy(self, phi: Array) -> Array:
        """βU(φ), for a joint whose torsion is continuous."""
        torsion = getattr(self, "torsion", None)
        return np.zeros_like(phi) if torsion is None else evaluate_energy(torsion, "phi", phi)


def _angle(value: Any) -> float:
    return checks.radians(value, "angle", 0, math.pi, "from 0 (straight) to π")


def _torsion(formula: Any) -> Any:
    energy = parse_energy(formula, "phi", "the torsion energy")
    phi = (np.arange(1000) + 0.382) * (2 * math.pi / 1000) - math.pi
    values = evaluate_energy(energy, "phi", phi)
    if not np.isfinite(values).all():
        raise ValueError(f"the torsion energy {energy} must be real and finite at every phi")
    for turn in (-2 * math.pi, 2 * math.pi):
        if not np.allclose(evaluate_energy(energy, "phi", phi + turn), values, 0, 1e-9 * (1 + np.ptp(values))):
            raise ValueError(
                f"the torsion energy {energy} is not periodic: it must repeat when phi grows by 2π, "
                "as a sum of cos(n*phi) and sin(n*phi) does"
            )
    return energy


@dataclass(frozen=True)
class FreelyJointed(Joint):
    """No angular energy."""


@dataclass(frozen=True)
class FreelyRotating(Joint):
    """A fixed joint angle and free torsion."""

    angle: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "angle", _angle(self.angle))


@dataclass(frozen=True)
class WormLike(Joint):
    """The discrete worm-like chain: βU = s (1 − cos θ) at each joint, with s the `bending_stiffness`."""

    bending_stiffness: float

    def __post_init__(self) -> None:
        stiffness = checks.real(self.bending_stiffness, "bending_stiffness")
        if not 0 <= stiffness <= MAX_BENDING_STIFFNESS:
            raise ValueError(f"bending_stiffness must be from 0 to {MAX_BENDING_STIFFNESS:g}, not {stiffness:g}")
        object.__setattr__(self, "bending_stiffness", stiffness)

    def bending_energy(self, theta: Array) -> Array:
        return energies.worm_like_energy(theta, self.bending_stiffness)


@dataclass(frozen=True)
class HinderedRotation(Joint):
    """A fixed joint angle, and `torsion` = βU(phi) as a string or a SymPy expression."""

    angle: float
    torsion: Any

    def __post_init__(self) -> None:
        object.__setattr__(self, "angle", _angle(self.angle))
        object.__setattr__(self, "torsion", _torsion(self.torsion))


@dataclass(frozen=True)
class RotationalIsomeric(Joint):
    """A fixed joint angle and discrete `torsions`, with statistical `weights[previous][next]`.

    The first torsion of a chain takes row 0.
    """

    angle: float
    torsions: Sequence[float]
    weights: Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        object.__setattr__(self, "angle", _angle(self.angle))
        try:
            given, rows = list(self.torsions), [list(row) for row in self.weights]
        except TypeError:
            raise ValueError("torsions must be a list of angles, and weights a list of rows") from None
        count = checks.whole(len(given), "the number of torsions", 1, MAX_ISOMERS)
        turn = 2 * math.pi
        torsions = tuple(checks.radians(t, "a torsion", -turn, turn, "from −2π to 2π") for t in given)
        if len(rows) != count or any(len(row) != count for row in rows):
            raise ValueError(
                f"weights is ragged or of the wrong size: {count} torsions need {count} rows of {count}, "
                f"and its rows have lengths {[len(row) for row in rows]}"
            )
        weights = tuple(tuple(checks.real(w, "a weight") for w in row) for row in rows)
        if min(map(min, weights)) < 0:
            raise ValueError(f"weights cannot be negative, and one is {min(map(min, weights)):g}")
        if not np.linalg.matrix_power(np.array(weights) > 0, count)[0].any():
            raise ValueError("weights leaves no allowed conformation: every sequence from row 0 ends in zeros")
        object.__setattr__(self, "torsions", torsions)
        object.__setattr__(self, "weights", weights)


@dataclass(frozen=True)
class CustomJoint(Joint):
    """Any `bending` = βU(theta), with any `torsion` = βU(phi), as strings or SymPy expressions."""

    bending: Any
    torsion: Any = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "bending", parse_energy(self.bending, "theta", "the bending energy"))
        values = self.bending_energy((np.arange(1000) + 0.382) * (math.pi / 1000))
        if not (values > -np.inf).all() or not np.isfinite(values).any():
            raise ValueError(f"the bending energy {self.bending} must be real for theta between 0 and π")
        if self.torsion is not None:
            object.__setattr__(self, "torsion", _torsion(self.torsion))

    def bending_energy(self, theta: Array) -> Array:
        return evaluate_energy(self.bending, "theta", theta)
