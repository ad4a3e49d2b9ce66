"""Links: potentials βu(λ) with a minimum at λ = 1 and stiffness κ = βu″(1).

A shipped potential's energy stands in `polystretch.derive.potentials`, under the name of its class here.
"""

import dataclasses
import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from polystretch.generated import energies

from ..arrays import Array
from . import checks
from .energy import evaluate_energy, parse_energy

MIN_STIFFNESS, MAX_STIFFNESS = 1e-6, 1e12


class Link:
    """Any link. Use one of its subclasses."""

    @property
    def max_force(self) -> float:
        """The greatest force η that the link can bear."""
        return math.inf

    def check_force(self, eta: Array) -> None:
        """Refuse a force that would break the link."""
        if (np.abs(eta) > self.max_force).any():
            raise ValueError(
                f"the force {np.nanmax(np.abs(eta)):.10g} is above the greatest that {self} can bear, "
                f"which is {self.max_force:.10g}"
            )


@dataclass(frozen=True)
class Rigid(Link):
    """λ = 1."""


class Extensible(Link):
    """A link with a potential."""

    stiffness: float

    def __post_init__(self) -> None:
        for name, value in self.parameters.items():
            object.__setattr__(self, name, checks.positive(value, name))
        self._check_stiffness()

    def _check_stiffness(self) -> None:
        if not MIN_STIFFNESS <= self.stiffness <= MAX_STIFFNESS:
            raise ValueError(f"stiffness must be from {MIN_STIFFNESS:g} to {MAX_STIFFNESS:g}, not {self.stiffness:g}")

    @property
    def parameters(self) -> dict[str, float]:
        """The numbers that the energy takes, by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]

    def _generated(self, kind: str, *arguments: Array) -> Any:
        stem = re.sub(r"(?<!^)(?=[A-Z])", "_", type(self).__name__).lower()
        with np.errstate(all="ignore"):
            return getattr(energies, f"{stem}_{kind}")(*arguments, **self.parameters)

    def potential(self, stretch: Array) -> Array:
        """βu(λ), measured from its minimum."""
        return self._generated("energy", stretch)

    def derivatives(self, stretch: Array) -> Array:
        """βu′ to βu⁗, along a new first axis."""
        return np.array(np.broadcast_arrays(stretch, *self._generated("derivatives", stretch))[1:])

    @property
    def shape(self) -> tuple[float, ...]:
        """The third and higher derivatives of βu/κ at λ = 1."""
        return tuple(map(float, self._generated("shape")))

    def expression(self) -> Any:
        """βu in SymPy, with a symbol for each of `parameters`."""
        from polystretch.derive.potentials import LINKS

        return LINKS[type(self).__name__]

    def with_stiffness(self, stiffness: float) -> "Extensible":
        """The same link at another κ."""
        return dataclasses.replace(self, stiffness=stiffness)  # type: ignore[type-var]

    @property
    def rest_stretch(self) -> float:
        """The stretch at the deepest minimum."""
        return 1.0

    @property
    def wells(self) -> tuple[float, ...]:
        """The stretch at each local minimum in the range."""
        return (1.0,)

    @property
    def stretch_range(self) -> tuple[float, float]:
        """The least and greatest stretch."""
        return 0.0, self.stretch_limit

    @property
    def stretch_limit(self) -> float:
        """The top of the range of λ: the stretch of greatest force, unless another was given."""
        return _strongest(self)[0]

    @property
    def max_force(self) -> float:
        return _strongest(self)[1]


@lru_cache(maxsize=256)
def _strongest(link: Extensible) -> tuple[float, float]:
    """The end of the link's range, and the greatest βu′ within it."""
    given = getattr(link, "max_stretch", None)
    stretch = 1 + np.geomspace(1e-10, given - 1 if given else 1e6, 2500)
    stretch[-1] = given or stretch[-1]
    force, curvature = link.derivatives(stretch)[:2]
    softening = np.flatnonzero((curvature[:-1] >= 0) & (curvature[1:] < 0))
    if given is None and softening.size:
        softening = softening[:1]
        stretch, force = stretch[: softening[0] + 2], force[: softening[0] + 1]
    if np.isnan(force[:-1]).any() or np.isnan(link.potential(stretch[:-1])).any():
        raise ValueError(f"the energy of {link} stops being real as it stretches; give a max_stretch before that")

    peaks = []
    for low, high in zip(stretch[softening], stretch[softening + 1], strict=True):
        while high - low > 4e-16 * high:
            grid = np.linspace(low, high, 65)
            first = max(int(np.argmax(link.derivatives(grid)[1] < 0)), 1)
            low, high = grid[first - 1], grid[first]
        peaks.append(low)
    # Rounded, so that a force which is 50 on paper is not refused for exceeding 49.99999999999999.
    forces = [float(f"{value:.14g}") for value in link.derivatives(np.array(peaks))[0]]
    if given is not None:
        return given, max([*forces, force[-1]]) if np.isfinite(force[-1]) else math.inf
    if peaks:
        return float(peaks[0]), forces[0]
    levels_off = force[-1] < 1.001 * force[-100]
    return math.inf, float(force[-1]) if levels_off else math.inf


@dataclass(frozen=True)
class Harmonic(Extensible):
    """βu = κ (λ − 1)² / 2, for λ from 0 to ∞."""

    stiffness: float


@dataclass(frozen=True)
class Morse(Extensible):
    """βu = ε [1 − exp(−α(λ − 1))]², with ε the `depth` and κ = 2εα²."""

    stiffness: float
    depth: float


@dataclass(frozen=True)
class LennardJones(Extensible):
    """βu = κ (λ⁻¹² − 2λ⁻⁶ + 1) / 72."""

    stiffness: float


@dataclass(frozen=True)
class LogSquared(Extensible):
    """βu = κ ln²λ / 2."""

    stiffness: float


@dataclass(frozen=True)
class CustomLink(Extensible):
    """Any `energy` = βu(stretch), as a string or a SymPy expression, with its minimum at stretch 1.

    λ runs from 0 to `max_stretch`, which by default is the stretch of greatest force.
    """

    energy: Any
    max_stretch: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "energy", parse_energy(self.energy, "stretch", "the link energy"))
        if self.max_stretch is not None:
            object.__setattr__(self, "max_stretch", checks.real(self.max_stretch, "max_stretch"))
            if self.max_stretch <= 1:
                raise ValueError(f"max_stretch must be above 1, not {self.max_stretch:g}")
        slope, curvature = self.derivatives(np.array(1.0))[:2]
        if not (0 < curvature < math.inf and abs(slope) <= 1e-10 * curvature):
            raise ValueError(
                f"the link energy {self.energy} has no minimum at stretch = 1: its slope there must be 0 and "
                f"its curvature positive, and they are {slope:g} and {curvature:g}"
            )
        object.__setattr__(self, "stiffness", float(curvature))
        self._check_stiffness()
        compressed = self.potential(np.geomspace(1e-6, 1, 600))
        if not (compressed >= -1e-9 * self.stiffness).all():
            raise ValueError(
                f"the link energy {self.energy} must be real for a stretch between 0 and 1, "
                "and no lower there than its minimum at stretch = 1"
            )
        _strongest(self)

    @property
    def parameters(self) -> dict[str, float]:
        return {}

    def expression(self) -> Any:
        return _expressions(self.energy)[0]

    def potential(self, stretch: Array) -> Array:
        return evaluate_energy(self.expression(), "stretch", stretch)

    def derivatives(self, stretch: Array) -> Array:
        return np.array([evaluate_energy(slope, "stretch", stretch) for slope in _expressions(self.energy)[1:]])

    @property
    def shape(self) -> tuple[float, ...]:
        return _shape(self.energy)

    def with_stiffness(self, stiffness: float) -> "CustomLink":
        return CustomLink(self.energy * (stiffness / self.stiffness), self.max_stretch)


@lru_cache(maxsize=64)
def _expressions(energy: Any) -> list[Any]:
    from polystretch.derive import potentials

    return [energy - energy.subs(potentials.stretch, 1), *potentials.derivatives(energy, 4)]


@lru_cache(maxsize=64)
def _shape(energy: Any) -> tuple[float, ...]:
    from polystretch.codegen.formulas import HIGHEST_DERIVATIVE
    from polystretch.derive import potentials

    try:
        return tuple(map(float, potentials.shape(energy, HIGHEST_DERIVATIVE)))
    except TypeError:
        raise ValueError(f"the link energy {energy} is not smooth at stretch = 1, so it has no series") from None
