"""Every file of `polystretch.generated`."""

import sympy as sp

from polystretch.derive import fjc
from polystretch.derive.definitions import PAPER, Definitions

from . import formulas, kernels
from .evaluators import closed_form_module
from .rendering import render


def generated_sources(definitions: Definitions = PAPER) -> dict[str, str]:
    """Map each file's name to its text. The same definitions always give the same text."""
    closed_forms = {
        "fjc_rigid": ("The freely jointed chain with rigid links.", fjc.efjc_asymptotic(0, definitions)),
        "efjc_asymptotic": (
            "The freely jointed chain with harmonic links, through first order in 1/κ.",
            fjc.efjc_asymptotic(1, definitions),
        ),
        "efjc_exact": (
            "The freely jointed chain with harmonic links, exactly, with the stretch from 0 to ∞.",
            sp.log(fjc.efjc_exact(definitions)),
        ),
    }
    modules = {
        "__init__": render("package"),
        "balanced_theory": formulas.balanced_theory(definitions),
        "energies": formulas.energies(),
        "frames": formulas.frames(),
        "laplace_terms": formulas.laplace_terms(definitions),
        "link_integrand": formulas.link_integrand(definitions),
    }
    modules |= {name: kernels.kernel_module(spec, definitions) for name, spec in kernels.SHIPPED.items()}
    for backend, suffix in (("numpy", ""), ("numba", "_numba")):
        modules["general_theory" + suffix] = formulas.general_theory(definitions, backend)
        for name, (title, log_z) in closed_forms.items():
            modules[name + suffix] = closed_form_module(log_z, backend, title=title, cache=True)
    return {f"{name}.py": source for name, source in sorted(modules.items())}
