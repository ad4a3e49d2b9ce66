"""A network's chain, as a generated evaluator whose range grows as it is needed."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Array
from ..curves.curve import Curve
from ..isometric.ensemble import Isometric
from ..progress import working

if TYPE_CHECKING:
    from polystretch.codegen.tabulated import TabulatedCurve

_FIRST_FORCE, _GROWTH = 30.0, 10.0
# The greatest forces by default. Torsions are dear to solve under tension, and so, less, is a chain at a fixed angle.
_WITH_TORSION, _WITH_ANGLE, _OTHERWISE = 100.0, 3000.0, 1e6
# A chain of bounded length is extended from this share of it, and not below this force. Nearer to the end, an element
# is so much stiffer in shear than in volume that Newton's method loses its way.
_SHARE_TO_EXTEND, _LEAST_TO_EXTEND = 0.95, 20.0


def at_fixed_force(chain: Curve | Isometric) -> Curve:
    """The chain in the ensemble that knows its size and its limits."""
    return chain.chain if isinstance(chain, Isometric) else chain


def ceiling(strand: Curve | Isometric, rest: float, max_force: float | None, beyond: str | None) -> float:
    """The force at which the range ends, for a chain that rests at this extension."""
    chain = at_fixed_force(strand)
    if max_force is None:
        max_force = _WITH_TORSION if chain.joint.has_torsion else _WITH_ANGLE if chain.joint.fixed_angle else _OTHERWISE
        length = chain._greatest_extension()
        if beyond == "extend" and chain.link.max_force == math.inf and rest < length < math.inf:
            taut = chain.force(max(_SHARE_TO_EXTEND * length, (rest + length) / 2))
            max_force = min(max_force, max(_LEAST_TO_EXTEND, float(f"{taut:.2g}")))
    return max_force if isinstance(strand, Isometric) else min(max_force, chain.link.max_force)


def tabulated(chain: Curve | Isometric, max_force: float, rest: float = 0.0) -> "TabulatedCurve":
    """The chain's tables, which must reach the extension `rest`."""
    from ..export.curves import tabulate_curve
    from ..export.held import tabulate_held

    if isinstance(chain, Isometric):
        curve = tabulate_held(chain, max_force, quiet=True)
    else:
        curve = tabulate_curve(chain, max_force, one_range=True, quiet=True)
    if curve.inverse.edges[-1] <= rest:
        raise ValueError(
            f"the network's chains rest at the extension {rest:.6g}, which needs a force above {max_force:g}"
        )
    return curve


class Strand:
    """Past its range, it gives the smooth continuation, and the network decides what to make of that."""

    def __init__(self, chain: Curve | Isometric, ceiling: float) -> None:
        self.chain, self.ceiling = chain, ceiling
        self.max_force, self.span = 0.0, (0.0, 0.0)
        self._functions: dict[str, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Strand, (self.chain, self.ceiling)

    def reach(self, gamma: float) -> None:
        """Grow the range until it holds this extension, or can grow no more."""
        from polystretch.codegen.backends import printed
        from polystretch.codegen.tabulated import curve_program

        while not self._functions or (gamma > self.span[1] and self.max_force < self.ceiling):
            force = max(_FIRST_FORCE, _GROWTH * self.max_force)
            hopeless = gamma >= at_fixed_force(self.chain)._greatest_extension()
            force = self.ceiling if hopeless else min(force, self.ceiling)
            with np.errstate(under="ignore"), working("tabulating the chain"):
                curve = tabulated(self.chain, force)
            functions: dict[str, Any] = {}
            exec(compile(printed(curve_program(curve, "extend"), "numpy"), "<strand>", "exec"), functions)
            self._functions, self.span = functions, (float(curve.inverse.edges[0]), float(curve.inverse.edges[-1]))
            self.max_force = force if curve.max_force == force else self.ceiling  # it has stopped rising

    def __call__(self, name: str, gamma: Any) -> Array:
        return self._functions[name](gamma)
