"""Modules for numba, which can be called from Python and from jitted code."""

import ast

from ..numpy import ROOT_TABLE
from ..python import Python


class Numba(Python):
    """Inlines what a loop calls, with polynomials for exp, log and erfc, so that the loop vectorises."""

    folder = "numba"
    can_raise = True
    also = ROOT_TABLE
    library = "np."
    spelling = {  # noqa: RUF012
        "nan": "np.nan",
        "inf": "np.inf",
        "and": "and",
        "or": "or",
        "not": "not {}",
        "int": "np.uint32(np.int32({}))",  # unsigned, so that an index is not tested for counting from the end
        "erfc": "_erfc({}, {})",  # its second argument is exp(−x²), which others leave out
        "abs": "abs({})",
        "min": "min({}, {})",
        "max": "max({}, {})",
        **{name: f"_{name}({{}})" for name in ("exp", "log", "cos", "sin")},
    }

    def routine(self, routine: ast.FunctionDef) -> list[str]:
        seldom = routine.name == "root" or routine.name.startswith("for_") or routine.name.endswith("_beyond")
        return ["@_compiled" if seldom else "@_inline", *super().routine(routine)]
