"""Where the commands write."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..files import check_writable, is_stream, write_result


def _writable(path: Path | None) -> Path | None:
    if path is not None:
        check_writable(path)
    return path


def _image(path: Path | None) -> Path | None:
    if path is not None:
        from ..plots import image_format

        image_format(path)
    return path


Tolerance = Annotated[float | None, typer.Option(help="The relative error to solve to; a looser one is faster.")]
Out = Annotated[Path | None, typer.Option(callback=_writable, help="Write to this file, not to standard output.")]
Plot = Annotated[Path | None, typer.Option(callback=_image, help="Save a plot to this .png, .pdf or .svg file.")]


def check_distinct(written: list[Path | None], others: list[Path | None]) -> None:
    """Refuse to write over an input, or to write two things to one file."""
    seen = [path.resolve() for path in others if path is not None]
    for path in filter(None, written):
        if path.resolve() in seen:
            raise ValueError(f"{path} is named twice, and would be overwritten; choose another name")
        seen.append(path.resolve())


def emit(text: str, out: Path | None) -> None:
    """Write the command's result. If its file fails, it goes to standard output before the error is raised."""
    if out is None:
        sys.stdout.write(text)
        return
    try:
        write_result(out, text)
    except ValueError:
        if not is_stream(out):
            sys.stdout.write(text)
        raise
