"""The solvers multiply many small matrices, which BLAS does faster on one thread, and to the same bits."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_users = 0
_shared_limits: dict[Any, int] = {}


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _set_threads(library: Any, count: int) -> None:
    # From threadpoolctl 3.8, the public setter gives OpenBLAS to the first thread that calls it and ignores all
    # others. The last solve to end could then not lift the limit, nor the user set their own.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(count)


def _is_per_thread(library: Any) -> bool:
    return library.internal_api == "mkl" or getattr(library, "threading_layer", None) == "openmp"


def _restore(limits: dict[Any, int]) -> None:
    while limits:
        library, count = limits.popitem()
        if library.get_num_threads() == 1:  # any other limit is one that the user has set since
            _set_threads(library, count)


@contextmanager
def one_thread() -> Iterator[None]:
    """A limit that holds for the whole process is lifted by the last of overlapping uses, on whichever thread."""
    global _users
    own_limits: dict[Any, int] = {}
    with _lock:
        for library in _libraries():
            if (count := library.get_num_threads() or 1) > 1:
                (own_limits if _is_per_thread(library) else _shared_limits)[library] = count
                _set_threads(library, 1)
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            _restore(own_limits)
            if not _users:
                _restore(_shared_limits)
