"""The languages that an evaluator can be written in. Each folder holds a printer and its templates."""

from pathlib import PurePath

from ..program import BEYOND, Program
from .c import C
from .fortran import Fortran
from .jax import Jax
from .numba import Numba
from .numpy import Numpy
from .printer import Printer

BACKENDS: dict[str, type[Printer]] = {"numpy": Numpy, "numba": Numba, "jax": Jax, "c": C, "fortran": Fortran}
_NEAR_C = (".h", ".hpp", ".cpp", ".cc", ".cxx")


def backend_for(path: PurePath, otherwise: str) -> str:
    """The back end that this file's suffix asks for."""
    if path.suffix.lower() in _NEAR_C:
        raise ValueError(f"name the source file {path.with_suffix('.c').name}; its header serves C++ too")
    return next((name for name, printer in BACKENDS.items() if path.suffix.lower() in printer.suffixes), otherwise)


def checked_beyond(backend: str, beyond: str | None) -> str:
    """What this back end is to do with an argument out of range. Refuses a back end that does not exist."""
    if not isinstance(backend, str) or backend not in BACKENDS:
        raise ValueError(f"backend must be one of {', '.join(map(repr, BACKENDS))}, not {backend!r:.40}")
    can_raise = BACKENDS[backend].can_raise
    if beyond is None:
        return "raise" if can_raise else "nan"
    if not isinstance(beyond, str) or beyond not in BEYOND:
        raise ValueError(f"beyond must be one of {', '.join(map(repr, BEYOND))}, not {beyond!r:.40}")
    if beyond == "raise" and not can_raise:
        raise ValueError(f"code for the {backend} back end cannot raise an error; let beyond be 'nan' or 'extend'")
    return beyond


def printed(program: Program, backend: str, name: str = "chain") -> str:
    """The source of a whole module. `name` is what C and Fortran call it."""
    return BACKENDS[backend](program, name).module()
