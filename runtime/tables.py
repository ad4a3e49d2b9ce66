"""Tables as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping
from typing import Any


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        # A spreadsheet would run text that starts like a formula.
        return "'" + value if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return value.item() if hasattr(value, "item") else value


def as_csv(columns: Mapping[str, Iterable[Any]]) -> str:
    """A header, then one row for each entry of the columns. Floats keep every digit."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    return text.getvalue()
