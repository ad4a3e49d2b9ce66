"""What a fit minimises. The search sees the data through this class alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .inverse import Inverse
from .model import Model, Parameters

# Contour lengths to try, as multiples of the shortest with which the curve reaches every point.
_SLACK = 1 + np.geomspace(1e-4, 3, 24)


@dataclass(frozen=True)
class Misfit:
    """Measured points in nm and pN, and their residuals in the force."""

    model: Model
    extension: Array
    force: Array

    @property
    def size(self) -> int:
        """The number of residuals."""
        return self.force.size

    @property
    def scale(self) -> float:
        """The residual of a curve that misses the data altogether."""
        return self.model.force_scale

    def residuals(self, values: Mapping[str, float], curve: Inverse) -> Array:
        """Measured − predicted."""
        eta = curve(self.extension / values["contour_length"])
        return self.force - values["force_offset"] - eta * (self.model.thermal_energy / values["link_length"])

    def greatest_force(self, values: Mapping[str, float], curve: Inverse) -> float:
        """The greatest η at which `residuals` reads the curve."""
        return float(curve(np.array(self.model.extension_scale / values["contour_length"])))

    def placed(self, shape: Parameters, curve: Inverse) -> Parameters:
        """Add starting values of the parameters that only scale and shift a curve of this shape."""
        fixed = self.model.fixed.get("contour_length")
        lengths = np.array([fixed]) if fixed else self.model.extension_scale / curve.reach * _SLACK
        force_unit = self.model.thermal_energy / shape["link_length"]
        gaps = self.force - force_unit * curve(self.extension / lengths[:, None])
        free = "force_offset" in self.model.free
        offsets = gaps.mean(axis=1) if free else np.full(lengths.size, shape["force_offset"])
        best = np.argmin(((gaps - offsets[:, None]) ** 2).sum(axis=1))
        return shape | {"contour_length": float(lengths[best]), "force_offset": float(offsets[best])}

    def averaged(self, most: int) -> "Misfit":
        """The same curve in about `most` points, if it has more."""
        if self.size <= most:
            return self
        bins = ((self.extension - self.extension.min()) * (most / np.ptp(self.extension))).astype(np.intp)
        counts = np.bincount(bins)
        x, f = (np.bincount(bins, each)[counts > 0] / counts[counts > 0] for each in (self.extension, self.force))
        return Misfit(self.model, x, f)
