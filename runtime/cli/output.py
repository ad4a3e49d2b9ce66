"""Where the commands write."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from polystretch.files import check_writable, write_atomically

Progress = Callable[[int, int], None]
_SECONDS_BETWEEN_LINES = 5.0


def say(message: str) -> None:
    """Write to standard error."""
    print(message, file=sys.stderr, flush=True)


def _writable(path: Path | None) -> Path | None:
    if path is not None:
        check_writable(path)
    return path


def _image(path: Path | None) -> Path | None:
    if path is not None:
        from polystretch.plots import image_format

        image_format(path)
    return path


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
    """Write the command's result."""
    if out is None:
        sys.stdout.write(text)
    else:
        write_atomically(out, text)


def _logged(name: str) -> Progress:
    """For a log file: a line every few seconds."""
    start = last = time.monotonic()
    at_start: int | None = None

    def update(done: int, total: int) -> None:
        nonlocal start, last, at_start
        now = time.monotonic()
        if at_start is None:  # leaves compilation, and whatever a checkpoint held, out of the rate
            start, at_start = now, done
        if done >= total:
            say(f"{name}: done")
        elif now - last > _SECONDS_BETWEEN_LINES and done > at_start:
            left = min((total - done) * (now - start) / (done - at_start), 1e12)
            say(f"{name}: {done / total:.0%}, {timedelta(seconds=round(left))} left")
            last = now

    return update


@contextmanager
def stages() -> Iterator[Callable[[str], Progress]]:
    """Give a function that starts a named stage, and returns the callback that shows its progress."""
    if not sys.stderr.isatty():
        yield _logged
        return
    from rich.console import Console
    from rich.progress import Progress as Bars

    with Bars(console=Console(stderr=True), redirect_stdout=False) as bars:

        def stage(name: str) -> Progress:
            task = bars.add_task(name, total=None)
            return lambda done, total: bars.update(task, completed=done, total=total)

        yield stage
