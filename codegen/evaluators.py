"""Evaluators: standalone modules with `extension`, `compliance`, `free_energy` and `force`."""

import math
import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from polystretch import AccuracyWarning
from polystretch.derive.symbols import eta, kappa
from polystretch.progress import working

from .composed import compose
from .intake import HYPERBOLIC, ClosedForm, closed_form
from .measuring import BEST, POOR, Accuracy, measure, reference
from .patience import time_limit
from .printing import BACKENDS, assign, operation_count, returning
from .rendering import render
from .series import Assignments
from .stable import SERIES_TERMS, StableForm, stabilise

Context = Callable[[str], dict[str, Any]]  # what a template needs, for a back end
_MOST_SECONDS = 120


def check_backend(backend: str) -> None:
    """Refuse a back end that does not exist."""
    if backend not in BACKENDS:
        raise ValueError(f"backend must be {' or '.join(map(repr, BACKENDS))}, not {backend!r}")


def _suits_one_switch(form: ClosedForm) -> bool:
    """Whether to try the fastest method, `stabilise`: one series, and one large-force form."""
    log_z = form.log_z
    calls = [f for f in log_z.atoms(sp.Function) if f.has(eta)]
    if log_z.has(sp.erf, sp.erfc):
        return len(form.names) <= 1
    if form.names not in ((), ("kappa",)) or not calls:
        return False
    logarithms = [f for f in calls if isinstance(f, sp.log)]
    return (
        len(logarithms) <= 2
        and not any(f.has(kappa) for f in logarithms)
        and all(isinstance(f, (sp.log, sp.exp, *HYPERBOLIC)) for f in calls)
        and all((f.args[0] / eta) in (-2, -1, 1, 2) for f in calls if f not in logarithms)
        and all(p.exp.is_Integer and abs(p.exp) <= 8 for p in log_z.atoms(sp.Pow) if p.has(eta))
    )


def _switched_context(form: StableForm, backend: str) -> dict[str, Any]:
    series = [*form.assignments, *zip(form.symbols, form.series, strict=True)]
    series += [(f"reach{n}", value) for n, value in enumerate(form.switch_candidates)]
    large = {name: returning(value, backend, varying=eta) for name, value in form.large.items()}
    series_lines = assign(series, backend)
    return {
        "template": "closed_form",
        "composed": False,
        "inner": ["kappa"],
        "limit": form.greatest_extension if math.isfinite(form.greatest_extension) else None,
        "series": series_lines,
        "coefficients": [str(symbol) for symbol in form.symbols[:SERIES_TERMS]],
        "small": {name: assign([("return", value)], backend, prefix=None) for name, value in form.small.items()},
        "large": large,
        "operations": {name: operation_count([value]) for name, value in form.large.items()},
        "source": "\n".join(line for lines in (series_lines, *large.values()) for line in lines),
    }


def _composed_context(programs: dict[str, Assignments], backend: str) -> dict[str, Any]:
    bodies = {name: assign(program, backend, prefix=None) for name, program in programs.items()}
    source = "\n".join(line for lines in bodies.values() for line in lines)
    return {"template": "composed", "composed": True, "limit": None, "bodies": bodies, "source": source}


def _source(form: ClosedForm, context: Context, backend: str, **options: Any) -> str:
    options["inner"] = [str(symbol) for symbol in form.parameters] or ["kappa"]
    return render(
        **options | context(backend),
        backend=backend,
        names=form.names,
        has_kappa="kappa" in form.names,
        bounded=False,
    )


@lru_cache(maxsize=32)
def _best_method(form: ClosedForm) -> tuple[Context, Accuracy]:
    """The fastest method that is accurate, or else the most accurate."""
    expected = reference(form)

    def measured(context: Context) -> tuple[Context, Accuracy]:
        context = cache(context)
        source = _source(form, context, "numpy", title="", cache=False, accuracy=None)
        return context, measure(source, form.names, expected)

    tried = []
    with_erfc = form.log_z.replace(sp.erf, lambda z: 1 - sp.erfc(z))
    if _suits_one_switch(form):
        with suppress(Exception):  # SymPy fails in many ways on what this method cannot do
            tried.append(
                measured(
                    partial(
                        _switched_context, stabilise(with_erfc.xreplace(dict.fromkeys(form.parameters, kappa)), eta)
                    )
                )
            )
    if not tried or tried[0][1].error > BEST / 2:
        try:
            tried.append(measured(partial(_composed_context, compose(form.log_z))))
        except ValueError:
            if not tried:
                raise
    return min(tried, key=lambda method: method[1].error)


@working("generating")
def closed_form_module(
    log_z: sp.Expr | str, backend: str = "numpy", *, title: str = "A closed-form chain.", cache: bool = False
) -> str:
    """The source of an evaluator for ln Z / N, given as text or SymPy in a symbol named `eta`.

    Every other symbol becomes an argument: `kappa` first, then the rest alphabetically. The evaluator is measured
    against mpmath, with an AccuracyWarning where it is poor. `cache` lets numba keep its machine code on disk.
    """
    check_backend(backend)
    with time_limit(_MOST_SECONDS, "making an evaluator for this ln Z"):
        form = closed_form(log_z)
        context, accuracy = _best_method(form)
    caution = f"The accuracy of this evaluator is poor: the relative error passes {POOR:g} in {accuracy.poor}."
    if accuracy.poor:
        warnings.warn(caution, AccuracyWarning, stacklevel=2)
    title = re.sub(r'[\\"\x00-\x1f]', " ", title)
    return _source(form, context, backend, title=title, cache=cache, accuracy=accuracy, caution=caution)


@dataclass(frozen=True)
class Limits:
    """What tells a series where it fails. The template says what the rows of each array are."""

    omitted: NDArray[np.float64]
    outposts: NDArray[np.float64]
    turning: NDArray[np.float64]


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
    limits: Limits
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
        names=["kappa"],
        inner=["kappa"],
        composed=False,
        accuracy=None,
        bounded=True,
        limit=None,
        tables=tables,
        panels=panels,
        terms=terms,
        source="",
    )
