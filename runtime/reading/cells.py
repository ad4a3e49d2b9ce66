"""A text file or a workbook as rows of text cells."""

import codecs
import csv
import io
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

from .numbers import looks_numeric

MOST_BYTES = 256 * 2**20
MOST_ROWS = 5 * 10**6
_MOST_UNPACKED_BYTES = 2**30
_MOST_CELLS = 5 * 10**7

COMMENT = re.compile(r"\s*(?:#|%|//|!)+")
SPACE = " "

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp850", "mac_roman", "cp932", "gbk", "cp949", "big5", "cp1253")


@dataclass(frozen=True)
class Cells:
    """`rows[n]` is line n + 1. `separator` is None for a workbook."""

    rows: list[list[str]]
    separator: str | None
    origin: str


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data[:4096].count(0) > len(data[:4096]) / 4:
        encoding = "utf-16-le" if data[1:4096:2].count(0) > data[0:4096:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding not in (None, "utf-8-sig"):
            raise ValueError(f"it is marked as {encoding} but is damaged; save it again as UTF-8") from None
    # Numbers are the same in every code page. Only the units µm, µN and Å differ, so they choose.
    for encoding in _CODE_PAGES:
        if re.search(r"[(\[\s/_](?:[µμ][mN]|Å)(?!\w)", data[:65536].decode(encoding, "replace")):
            return data.decode(encoding, "replace")
    return data.decode("cp1252", "replace")


def _split(lines: list[str], separator: str) -> list[list[str]]:
    if separator == SPACE:
        return [_words(line) for line in lines]
    # Line by line, so that a stray quote in a title cannot swallow the data.
    return [
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
        for line in lines
    ]


def _words(line: str) -> list[str]:
    return [word.strip('"') for word in re.findall(r'"[^"]*"|[^ \t]+', line)] if '"' in line else line.split()


def _separator(lines: list[str]) -> str:
    spaced = lines[:: max(1, len(lines) // 300)]
    sample = [line for line in spaced if line.strip() and not COMMENT.match(line)]
    scores = {}
    for separator in ("\t", ";", "|", ",", SPACE):
        kinds = [[looks_numeric(cell) for cell in row if cell.strip()] for row in _split(sample, separator)]
        data = [row for row in kinds if sum(row) >= 2]
        scores[separator] = (len(data), -sum(row.count(False) for row in data))
    most = max(count for count, _ in scores.values())
    if not most:
        raise ValueError("no line of it holds two numbers separated by a comma, semicolon, tab or space")
    # Commas and spaces also occur inside numbers and words. The other three never do.
    plain = [separator for separator in "\t;|" if scores[separator][0] > most / 2]
    return plain[0] if plain else max((",", SPACE), key=lambda separator: scores[separator])


def _text(data: bytes) -> Cells:
    text = _decode(data).replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise ValueError("it is not text or a workbook; export it as CSV or xlsx")
    if max(text.count("\n"), text.count("\r")) > MOST_ROWS:
        raise ValueError(f"it has more than the limit of {MOST_ROWS:,} rows")
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if max(map(len, lines)) > 100_000:
        raise ValueError("it has a line of more than 100,000 characters; each point must be on a line of its own")
    separator = _separator(lines)
    if text.count(separator) > _MOST_CELLS and separator != SPACE:
        raise ValueError(f"it has more than the limit of {_MOST_CELLS:,} cells")
    return Cells(_split(lines, separator), separator, "")


def _cell(value: object) -> str:
    return f"{value:.17e}" if type(value) in (int, float) else str(value)  # a form that no locale can misread


def _workbook(data: bytes, sheet: str | None) -> Cells:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
                    raise ValueError("it unpacks to more than the limit of 1 GiB")
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise ValueError(f"it has no sheet {sheet!r}; its sheets are {', '.join(map(repr, book.sheet_names))}")
        sheets = {
            name: [list(map(_cell, row)) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)]
            for name in ([sheet] if sheet else book.sheet_names)
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise ValueError(f"it is a damaged workbook, or not one ({error})") from None
    filled = [name for name, rows in sheets.items() if sum(sum(map(looks_numeric, r)) >= 2 for r in rows[:500]) >= 3]
    if not filled:
        raise ValueError("no sheet of it holds two columns of numbers")
    if len(filled) > 1:
        raise ValueError(f"the sheets {', '.join(map(repr, filled))} all hold numbers; choose one with --sheet")
    return Cells(sheets[filled[0]], None, f" of sheet {filled[0]!r}")


def read_cells(path: Path, sheet: str | None = None) -> Cells:
    """Read a file by its content, whatever its name says."""
    try:
        too_large = path.stat().st_size > MOST_BYTES
        with path.open("rb") as stream:
            data = b"" if too_large else stream.read(MOST_BYTES + 1)
    except OSError as error:
        raise ValueError(f"it cannot be read: {error.strerror}") from None
    if too_large or len(data) > MOST_BYTES:
        raise ValueError(f"it is larger than the limit of {MOST_BYTES >> 20} MiB")
    if not data.strip():
        raise ValueError("it is empty")
    return _workbook(data, sheet) if data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0")) else _text(data)
