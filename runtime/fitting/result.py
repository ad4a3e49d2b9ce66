"""What a fit returns."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

from ..arrays import Array
from .physical import PhysicalChain


@dataclass(frozen=True)
class Parameter:
    """A value and its standard error, in `unit`. The error is 0 if `fixed`, and infinite if not `determined`."""

    value: float
    stderr: float
    unit: str
    fixed: bool = False

    @property
    def determined(self) -> bool:
        """False where the data leave the value open. `value` is then merely where the search stopped."""
        return math.isfinite(self.stderr)

    def __str__(self) -> str:
        if not self.determined:
            return "undetermined"
        value, stderr, unit = self.value, self.stderr, self.unit
        if unit == "rad":
            value, stderr, unit = math.degrees(value), math.degrees(stderr), "degrees"
        if self.fixed or not stderr:
            return f"{value:.6g} {unit}" + " (fixed)" * self.fixed
        places = min(1 - math.floor(math.log10(stderr)), 9)
        return f"{round(value, places):.{max(places, 0)}f} ± {round(stderr, places):.{max(places, 0)}f} {unit}"


@dataclass(frozen=True, eq=False)
class FitResult:
    """Each of `parameters` is an attribute too. `extension` and `force` are the points fitted, in nm and pN."""

    parameters: dict[str, Parameter]
    rms_residual: float
    chain: PhysicalChain
    extension: Array = field(repr=False)
    force: Array = field(repr=False)
    residuals: Array = field(repr=False)
    notes: tuple[str, ...] = ()

    def __getattr__(self, name: str) -> Parameter:
        try:
            return self.__dict__["parameters"][name]
        except KeyError:
            raise AttributeError(name) from None

    def __str__(self) -> str:
        rows = {**self.parameters, "rms_residual": f"{self.rms_residual:.4g} pN", "points": self.force.size}
        return "\n".join([*(f"{name:<19} {value}" for name, value in rows.items()), *self.notes])

    def plot(self, path: str | os.PathLike[str] | None = None) -> Any:
        """The data, the curve and the residuals, as a matplotlib figure that is saved if `path` is given."""
        from ..plots import fit_figure, save

        figure = fit_figure({"": self})
        if path is not None:
            save(figure, path)
        return figure
