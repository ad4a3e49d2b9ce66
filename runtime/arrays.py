"""Arrays in and out of the public interface."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Values = Any  # a float where the input was a scalar, and otherwise an array of the input's shape


def real_array(values: ArrayLike, name: str) -> Array:
    """`values` as float64. NaN passes, and anything else that is not a finite real number is refused."""
    if hasattr(values, "units"):
        raise ValueError(f"{name} is nondimensional here; PhysicalChain takes quantities with units")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or values is None:
            raise TypeError
        array = array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{name} must be a real number or an array of them, not {values!r:.60}") from None
    if np.isinf(array).any():
        raise ValueError(f"{name} must be finite")
    return array


def like(values: Array, template: Array) -> Values:
    """Flat results in the shape of the input."""
    return values.reshape(template.shape) if template.ndim else float(values.reshape(-1)[0])
