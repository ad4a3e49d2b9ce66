"""Run blocks on threads or on any executor, and hand them back in order, in constant memory."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import islice
from typing import Any

from polystretch.models import checks

from .sums import Sums

# Takes the index of the first chain, and a count. It must be picklable, to reach another process.
Draw = Callable[[int, int], Sums]

# A remote task costs milliseconds, so it takes many blocks. Tasks start small, in case few blocks are needed.
_BLOCKS_PER_TASK = {"thread": 2, "remote": 32}


def _draw_blocks(draw: Draw, start: int, stop: int, size: int) -> list[Sums]:
    return [draw(first, min(size, stop - first)) for first in range(start, stop, size)]


def thread_count(threads: int | None) -> int:
    """The number asked for, or that of the cores that this process may use."""
    if threads is not None:
        return checks.whole(threads, "threads", 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_blocks(
    draw: Draw, start: int, stop: int, size: int, threads: int, executor: Executor | None
) -> Generator[Sums, None, None]:
    """The sums of each block from chain `start` to `stop`. Closing the iterator cancels the rest.

    Four tasks for each of `threads` are kept in flight.
    """
    if executor is None and (threads == 1 or stop - start <= size):
        for first in range(start, stop, size):
            yield draw(first, min(size, stop - first))
        return
    pool = executor or ThreadPoolExecutor(threads)
    most = _BLOCKS_PER_TASK["remote" if executor else "thread"]

    def submit() -> Iterator[Future[Any]]:
        first, tasks = start, 0
        while first < stop:
            last = min(stop, first + size * min(most, 1 + tasks // threads))
            yield pool.submit(_draw_blocks, draw, first, last, size)
            first, tasks = last, tasks + 1

    waiting: deque[Future[Any]] = deque()
    tasks = submit()
    try:
        waiting.extend(islice(tasks, 4 * threads))
        while waiting:
            blocks = waiting[0].result()
            waiting.popleft()
            waiting.extend(islice(tasks, 1))
            yield from blocks
    finally:
        for future in waiting:
            future.cancel()
        if executor is None:
            pool.shutdown()
