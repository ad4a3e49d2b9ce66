"""Modules that need numpy alone, or SciPy too for erfc."""

import ast

from ..printer import indented
from ..python import Arrays

# For many extensions at once, the templates make a table of roots with these.
ROOT_TABLE = ("steepness", "rough_extension", "rough_force", "root")


class Numpy(Arrays):
    """Works on blocks of an array."""

    folder = "numpy"
    suffixes = (".py",)
    can_raise = True
    uniform = True
    also = ROOT_TABLE
    library = "np."
    spelling = {  # noqa: RUF012
        "nan": "np.nan",
        "inf": "np.inf",
        "and": "&",
        "or": "|",
        "not": "np.logical_not({})",
        "int": "np.asarray({}).astype(np.intp)",
        "erfc": "erfc({})",
        "min": "np.minimum({}, {})",
        "max": "np.maximum({}, {})",
    }

    def entry(self, name: str, row: str, column: str | None = None) -> str:
        if name not in self.tables:
            return super().entry(name, row)
        # Tables are kept column by column, so that each coefficient is one gather.
        return f"{self.name(name)}{f'[{column}]' * (column is not None)}.take({row})"

    def shortcut(self, node: ast.If, depth: int) -> list[str]:
        return [f"if np.all({self.text(node.test)}):", *indented(self.block(node.body, depth + 1))]
