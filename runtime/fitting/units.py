"""Physical values. Plain numbers are nm, pN and K; Pint quantities and text such as "3.05um" are converted."""

import re
import unicodedata
from functools import cache
from typing import Any

from scipy.constants import Boltzmann

from ..models import checks

ROOM_TEMPERATURE = 298.15

_WITH_UNIT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|inf)\s*([°\w]{0,20}(?:\s*/\s*\w{1,20})?)\s*")
_SPELLINGS = {"C": "degC", "°C": "degC", "A": "angstrom"}


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def thermal_energy(temperature: float) -> float:
    """kT in pN nm."""
    return Boltzmann * temperature * 1e21


def magnitude(value: Any, unit: str, name: str) -> Any:
    """A number, an array, a quantity or text, as numbers in `unit`."""
    if isinstance(value, str):
        found = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", value).replace("−", "-"))
        if not found:
            raise ValueError(f"{name} must be a number with an optional unit, such as 2.5{unit}, not {value!r}")
        if found[2] in ("", unit):
            return float(found[1])
        try:
            value = _registry().Quantity(float(found[1]), _SPELLINGS.get(found[2], found[2]))
        except (AttributeError, ValueError, TypeError, ArithmeticError):
            raise ValueError(f"{name} has the unknown unit {found[2]!r}; try {unit}") from None
    if not hasattr(value, "m_as"):
        if hasattr(value, "unit") and hasattr(value, "value"):
            raise ValueError(f"{name} must be plain numbers in {unit}, or a Pint quantity")
        return value
    try:
        return value.m_as(unit)
    except TypeError:
        raise ValueError(f"{name} must be in units that convert to {unit}, not in {value.units}") from None


def positive_magnitude(value: Any, unit: str, name: str) -> float:
    """A single positive value, in `unit`."""
    return checks.positive(magnitude(value, unit, name), name)


def in_kind(values: Any, unit: str, given: Any) -> Any:
    """A quantity where one was given, and plain numbers otherwise."""
    return type(given)(values, unit) if hasattr(given, "m_as") else values
