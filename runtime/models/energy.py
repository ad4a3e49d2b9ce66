"""A user's energy in one named variable. SymPy is loaded on first use, so the shipped models never load it."""

from typing import Any

from ..arrays import Array


def parse_energy(formula: Any, variable: str, name: str) -> Any:
    """The checked expression. `name` is what an error calls it."""
    from polystretch.derive import symbols

    from .formula import parse

    return parse(formula, (getattr(symbols, variable),), name)


def evaluate_energy(expression: Any, variable: str, values: Array) -> Array:
    """The expression at these values of its variable."""
    from polystretch.derive import symbols

    from .formula import numeric

    return numeric(expression, getattr(symbols, variable))(values)
