"""Evaluators: standalone modules with `extension`, `compliance`, `free_energy` and `force`."""

import math
import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from polystretch.derive.symbols import eta, kappa

from .printing import BACKENDS, assign, operation_count, returning
from .rendering import render
from .stable import SERIES_TERMS, stabilise

_stable_form = cache(stabilise)


def check_backend(backend: str) -> None:
    """Refuse a back end that does not exist."""
    if backend not in BACKENDS:
        raise ValueError(f"backend must be {' or '.join(map(repr, BACKENDS))}, not {backend!r}")


def closed_form_module(
    log_z: sp.Expr, backend: str = "numpy", *, title: str = "A closed-form chain.", cache: bool = False
) -> str:
    """The source of an evaluator for ln Z / N, an expression in `derive.eta` and perhaps `derive.kappa`.

    It may hold exponentials, hyperbolic functions and erfc. `cache` lets numba keep its machine code on disk.
    """
    check_backend(backend)
    if unknown := log_z.free_symbols - {eta, kappa}:
        raise ValueError(f"ln Z may depend on derive.eta and derive.kappa alone, not on {unknown}")
    form = _stable_form(log_z, eta)
    series = [*form.assignments, *zip(form.symbols, form.series, strict=True)]
    series += [(f"reach{n}", value) for n, value in enumerate(form.switch_candidates)]
    large = {name: returning(value, backend, varying=eta) for name, value in form.large.items()}
    series_lines = assign(series, backend)
    every_line = "\n".join(line for lines in (series_lines, *large.values()) for line in lines)
    return render(
        "closed_form",
        backend=backend,
        title=re.sub(r'[\\"\x00-\x1f]', " ", title),
        cache=cache,
        has_kappa=log_z.has(kappa),
        bounded=False,
        limit=form.greatest_extension if math.isfinite(form.greatest_extension) else None,
        series=series_lines,
        coefficients=[str(symbol) for symbol in form.symbols[:SERIES_TERMS]],
        small={name: assign([("return", value)], backend, prefix=None) for name, value in form.small.items()},
        large=large,
        operations={name: operation_count([value]) for name, value in form.large.items()},
        source=every_line,
    )


@dataclass(frozen=True)
class Tables:
    """Piecewise polynomials for each term of the series, and what the module should say about them.

    Panels are equal in u = η/(η + scale). `polynomials` maps a quantity to an array [power of 1/κ, panel,
    coefficient], highest power first, in a variable that runs from −½ to ½ over the panel. The extension is
    stored over η and the free energy over η², which keeps both accurate as η → 0. `covariance`, where the
    reference was sampled, maps a quantity to [power, power, node] on nodes equally spaced in u.
    `breaking_ratio` is the greatest force that a link can bear, over κ.
    """

    model: str
    order: int
    min_force: float
    max_force: float
    breaking_ratio: float
    scale: float
    accuracy: float
    polynomials: dict[str, NDArray[np.float64]]
    covariance: dict[str, NDArray[np.float64]] | None = None


def tabulated_module(tables: Tables, backend: str = "numpy") -> str:
    """The source of an evaluator for a tabulated series."""
    check_backend(backend)
    _, panels, terms = tables.polynomials["extension"].shape
    return render(
        "tabulated",
        backend=backend,
        title=f"A chain with extensible links: the series of ln Z through order {tables.order} in 1/κ.",
        cache=False,
        has_kappa=True,
        bounded=True,
        limit=None,
        tables=tables,
        panels=panels,
        terms=terms,
        source="",
    )
