"""Polynomials for the elementary functions. A call to the C library would stop a numba loop vectorising."""

from collections.abc import Callable
from functools import cache
from typing import Any

import mpmath as mp

ERFC_PIVOT = 4.0  # t = (x − pivot)/(x + pivot) maps the half line to [−1, 1]; 4 needs the fewest terms
ERFC_CUTOFF = 28.0  # erfc underflows before this


def _fit(function: Callable[[Any], Any], low: Any, high: Any, tolerance: float = 4e-17) -> list[float]:
    """The shortest near-minimax polynomial within `tolerance`, highest power first."""
    for terms in range(4, 40):
        coefficients, error = mp.chebyfit(function, [low, high], terms, error=True)
        if error < tolerance:
            return [float(c) for c in coefficients]
    raise ArithmeticError("no polynomial of up to 40 terms reaches the tolerance")


def _split(constant: Any) -> tuple[float, float]:
    """A head of 30 bits, whose products with small integers are exact, and the rest."""
    head = mp.nint(constant * 2**29) / 2**29
    return float(head), float(constant - head)


def _scaled_erfc(t: Any) -> Any:
    x = ERFC_PIVOT * (1 + t) / (1 - t)
    return mp.erfc(x) * mp.exp(x**2) * (x + ERFC_PIVOT)


def _log_quotient(square: Any) -> Any:
    """ln[(1 + s)/(1 − s)] / s as a function of s²."""
    return 2 * mp.hyp2f1(0.5, 1, 1.5, square)


@cache
def vector_math() -> dict[str, Any]:
    """The constants of the template `vector_math`."""
    with mp.workdps(40):
        quarter_turn = (mp.pi / 2) ** 2
        return {
            "exp": _fit(mp.exp, -mp.ln2 / 2, mp.ln2 / 2),
            "log": _fit(_log_quotient, 0, ((mp.sqrt(2) - 1) / (mp.sqrt(2) + 1)) ** 2),
            "cos": _fit(lambda square: mp.cos(mp.sqrt(square)), 0, quarter_turn),
            "sin": _fit(lambda square: mp.sinc(mp.sqrt(square)), 0, quarter_turn),
            "erfc": _fit(_scaled_erfc, -1, (ERFC_CUTOFF - ERFC_PIVOT) / (ERFC_CUTOFF + ERFC_PIVOT)),
            # sin(πu)/u on |u| ≤ ½, for random azimuths. No run of samples could resolve an error of 1e-10.
            "azimuth": _fit(lambda square: mp.pi * mp.sinc(mp.pi * mp.sqrt(square)), 0, 0.25, 1e-10),
            "ln2": _split(+mp.ln2),
            "pi": _split(+mp.pi),
            "erfc_pivot": ERFC_PIVOT,
            "erfc_cutoff": ERFC_CUTOFF,
        }
