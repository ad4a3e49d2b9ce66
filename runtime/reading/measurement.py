"""A force-extension curve from a file. Whatever is ambiguous is refused, with the flag that settles it."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from .cells import SPACE, Cells, read_cells
from .header import UNITS, Heading, known_unit, read_heading, scale
from .layout import Layout, filled_width, find_layout, is_comment
from .numbers import decimal_marks, looks_numeric, tidy, to_numbers

_QUANTITIES = ("extension", "force")
_DECIMALS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_SETTLE = "name the extension's and the force's with --columns, as in --columns 1,2"


@dataclass(frozen=True, eq=False)
class Measurement:
    """Extension in nm and force in pN, and a sentence on where they came from."""

    extension: Array
    force: Array
    summary: str
    rows_left_out: int


def parse_units(text: str) -> dict[str, str]:
    """ "nm,pN" as {"extension": "nm", "force": "pN"}, in the order given."""
    found = [known_unit(word) for word in text.split(",")]
    units = dict(pair for pair in found if pair)
    if len(found) != 2 or len(units) != 2:
        raise ValueError(
            f"--units takes a length ({', '.join(UNITS['extension'])}) and a force ({', '.join(UNITS['force'])}) "
            f"in the order of the columns, as in nm,pN; not {text!r}"
        )
    return units


def _heading(layout: Layout, column: int) -> Heading:
    return layout.headings[column] if column < len(layout.headings) else Heading("")


def _label(layout: Layout, column: int) -> str:
    text = _heading(layout, column).text
    return f"column {column + 1}" + (f" {text!r:.60}" if text else "")


def _named_columns(layout: Layout, text: str) -> list[int]:
    names = [heading.text.casefold() for heading in layout.headings]
    chosen = []
    for word in (word.strip().casefold() for word in text.split(",")):
        matches = [n for n, name in enumerate(names) if name == word]
        matches = matches or [n for n, name in enumerate(names) if word and name.startswith(word)]
        chosen.append(int(word) - 1 if word.isdecimal() else matches[0] if len(matches) == 1 else -1)
    if len(set(chosen)) != 2 or len(chosen) != 2 or not set(chosen) <= set(layout.numeric):
        known = ", ".join(_label(layout, n) for n in layout.numeric)
        raise ValueError(f"--columns {text} does not name two columns of numbers; it has {known}")
    return chosen


def _recognised_columns(layout: Layout) -> dict[str, int]:
    found = {}
    for quantity in _QUANTITIES:
        headings = {n: h for n in layout.numeric if not (h := _heading(layout, n)).is_uncertainty}
        by_unit = [n for n, heading in headings.items() if heading.measures == quantity]
        by_name = [n for n, h in headings.items() if h.named == quantity and h.measures in (None, quantity)]
        candidates = [n for n in by_unit if n in by_name] or sorted({*by_unit, *by_name})
        if len(candidates) > 1:
            listed = " and ".join(_label(layout, n) for n in candidates)
            raise ValueError(f"{listed} could each be the {quantity}; {_SETTLE}")
        if candidates:
            found[quantity] = candidates[0]
    return found


def _choose_columns(layout: Layout, columns: str | None, units: dict[str, str]) -> tuple[list[int], bool]:
    """The extension's and the force's column, and whether that rests on their order alone."""
    if columns is not None:
        return _named_columns(layout, columns), False
    found = _recognised_columns(layout)
    if len(found) < 2 and len(layout.numeric) != 2:
        raise ValueError(f"it has {len(layout.numeric)} columns of numbers, and no header says which to fit; {_SETTLE}")
    by_order = not found
    rest = [n for n in layout.numeric if n not in found.values()]
    for quantity in units or _QUANTITIES:
        if quantity not in found:
            found[quantity] = rest.pop(0)
            text = _heading(layout, found[quantity]).text
            if re.search(r"time|index|\((?:s|ms|V)\)", text, re.IGNORECASE):
                raise ValueError(f"{_label(layout, found[quantity])} does not look like the {quantity}; {_SETTLE}")
    return [found[quantity] for quantity in _QUANTITIES], by_order


def _data_rows(cells: Cells, layout: Layout, chosen: list[int]) -> tuple[list[int], list[list[str]]]:
    """The line number and the two cells of every row that is not blank or a comment."""
    lines, left, right = [], [], []
    widest, (first, second) = max(layout.width, len(layout.headings)), chosen
    if cells.separator == "," and len(layout.headings) < layout.width and layout.headings:
        raise ValueError(
            f"its rows have {layout.width} cells under {len(layout.headings)} headings, as when commas both "
            "separate cells and mark decimals; save it with semicolons or tabs between the cells"
        )
    for line, row in enumerate(cells.rows[layout.first_row :], start=layout.first_row + 1):
        if len(row) != layout.width or not row[0][:1].isdigit():
            if is_comment(row) or not filled_width(row):
                continue
            if cells.separator in (",", SPACE) and any(map(looks_numeric, row[widest:])) and looks_numeric(row[0]):
                raise ValueError(f"line {line} has more numbers than the table has columns; mend or remove it")
            # Between spaces an empty cell leaves no trace, so the cells of a short row cannot be placed.
            row = [] if cells.separator == SPACE and len(row) < layout.width else row
            row = row + [""] * (max(chosen) + 1 - len(row))
        lines.append(line)
        left.append(tidy(row[first]) if first < len(row) else "")
        right.append(tidy(row[second]) if second < len(row) else "")
    return lines, [left, right]


def _check_gaps(lines: list[int], text: list[list[str]], values: list[Array], units: list[str]) -> None:
    """A blank or a word is a missing value. A mangled number, or a new header with other units, is an error."""
    for n in np.flatnonzero(np.isnan(values[0]) | np.isnan(values[1])):
        cells = [column[n] for column in text]
        found = [read_heading(cell).unit for cell in cells]
        if all(found) and found != units:
            raise ValueError(f"line {lines[n]} starts a second table, in other units or order; split the file")
        for cell, column in zip(cells, values, strict=True):
            others = all(re.match(r"[-+(]?[.,]?\d", other) for other in cells)
            if np.isnan(column[n]) and others:
                raise ValueError(
                    f"line {lines[n]} holds {cell!r:.40}, which is not a number; mend it, or see --decimal"
                )


def _looks_swapped(extension: Array, force: Array) -> bool:
    """A chain stiffens as it is pulled, so its curve sags below the diagonal. Swapped, it bulges above."""
    if extension.size < 5 or not np.ptp(extension) or not np.ptp(force):
        return False
    x, f = (values if values.max() >= -values.min() else -values for values in (extension, force))
    order = np.argsort(x)
    return bool(np.trapezoid(f[order] - f.min(), x[order]) > 0.6 * np.ptp(x) * np.ptp(f))


def read_measurement(
    path: Path,
    units: str | None = None,
    columns: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Measurement:
    """Read one curve. The arguments are the flags of `polystretch fit`."""
    if decimal is not None and decimal not in _DECIMALS:
        raise ValueError(f"--decimal takes point or comma, not {decimal!r}")
    given = parse_units(units) if units is not None else {}
    cells = read_cells(path, sheet)
    layout = find_layout(cells)
    chosen, by_order = _choose_columns(layout, columns, given)

    names, remarks = [], []
    for quantity, column in zip(_QUANTITIES, chosen, strict=True):
        heading = _heading(layout, column)
        if heading.measures not in (None, quantity):
            raise ValueError(f"{_label(layout, column)} is in {heading.unit}, so it is not the {quantity}; {_SETTLE}")
        if not (unit := heading.unit or given.get(quantity)):
            raise ValueError(
                f"{_label(layout, column)} names no known unit of {quantity}; give the units with --units, "
                "in the order of the columns, as in --units nm,pN"
            )
        names.append(unit)
        if given.get(quantity, unit) != unit:
            remarks.append(f"; the header's {unit} was used, not the {given[quantity]} of --units")

    lines, text = _data_rows(cells, layout, chosen)
    marks = [_DECIMALS[decimal]] * 2 if decimal else decimal_marks(text, cells.separator)
    values = [to_numbers(column, mark) for column, mark in zip(text, marks, strict=True)]
    _check_gaps(lines, text, values, names)
    kept = np.isfinite(values[0]) & np.isfinite(values[1])
    extension, force = (v[kept] * scale(q, unit) for v, q, unit in zip(values, _QUANTITIES, names, strict=True))
    if by_order and _looks_swapped(extension, force):
        first, second = (n + 1 for n in chosen)
        raise ValueError(
            f"read with the extension in column {first}, the curve bends the wrong way for a chain, as if the "
            f"columns were swapped; say --columns {second},{first}, or --columns {first},{second} if it is right"
        )
    read = " and ".join(
        f"{quantity} in {unit} from {_label(layout, column)}"
        for quantity, unit, column in zip(_QUANTITIES, names, chosen, strict=True)
    )
    left_out = int((~kept).sum())
    summary = f"read {read}{cells.origin}: {extension.size} rows, {left_out} left out for want of two numbers"
    return Measurement(extension, force, summary + "".join(remarks), left_out)
