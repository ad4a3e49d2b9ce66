"""Progress and time left, on standard error: a bar on a terminal, and lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

# Called with the work done so far, and the work expected in all.
Progress = Callable[[int, int], None]
_SECONDS_BETWEEN_LINES = 5.0


def say(message: str) -> None:
    """Write to standard error."""
    print(message, file=sys.stderr, flush=True)


def _logged(name: str) -> Progress:
    """For a log file: a line every few seconds."""
    start = last = time.monotonic()
    at_start: int | None = None

    def update(done: int, total: int) -> None:
        nonlocal start, last, at_start
        now = time.monotonic()
        if at_start is None:  # leaves compilation, and whatever a checkpoint held, out of the rate
            start, last, at_start = now, now, done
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
