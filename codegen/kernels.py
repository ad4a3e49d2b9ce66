"""Monte Carlo kernels: one numba module for each kind of joint, link and output."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from polystretch.derive import geometry, potentials
from polystretch.derive.definitions import PAPER, Definitions
from polystretch.derive.symbols import cosine, kappa, stretch

from .printing import assign, returning
from .rendering import render


@dataclass(frozen=True)
class KernelSpec:
    """What a kernel's source depends on. The numbers of a shipped model are passed at run time, not compiled in.

    `bend` is "free", "fixed" or an energy in theta. `torsion` is None, "isomers" or an energy in phi. `link`
    is None for rigid links, or an energy in the stretch. `direct` kernels draw uniform azimuths or cosines;
    the others draw from tables. `output` is "extension", "moments" or "geometry".
    """

    bend: str | sp.Expr
    torsion: str | sp.Expr | None
    link: sp.Expr | None
    direct: bool
    output: str


SHIPPED = {
    f"{name}_{sampler}_kernel": KernelSpec("fixed", None, link, sampler == "reweighted", "extension")
    for name, link in (("frc", None), ("efrc", potentials.LINKS["Harmonic"]))
    for sampler in ("guided", "reweighted")
} | {"frc_moments_kernel": KernelSpec("fixed", None, None, True, "moments")}


@lru_cache(maxsize=64)
def kernel_module(spec: KernelSpec, definitions: Definitions = PAPER) -> str:
    """The source of a kernel."""
    g = geometry
    sine = sp.Symbol("sine", real=True)
    as_link = {g.x: sine, g.y: 0, g.z: cosine}
    link = spec.link
    if link == potentials.LINKS["Harmonic"]:
        link = definitions.link_energy.subs(kappa, potentials.stiffness)
    factor = sp.expand_log(sp.log(definitions.link_factor), force=True)

    def body(results: list[sp.Expr]) -> list[str]:
        names = [f"new_{axis}" for axis in "xyz"] if len(results) > 1 else ["return"]
        return assign(zip(names, results, strict=True), "numba")

    formulas = {
        "next_cosine": body([g.in_next_frame()[2].subs(as_link)]),
        "next_link": body(list(g.next_link().subs(as_link))),
        "across_force": returning(list(g.first_frame()[:2, :2].subs(as_link)), "numba"),
        "in_next_frame": body(list(g.in_next_frame())),
        "link": body([factor.subs(stretch, 1) if link is None else factor - link]),
    }
    energies = [energy for energy in (spec.bend, spec.torsion, link) if isinstance(energy, sp.Expr)]
    for name, energy in (("bend", spec.bend), ("torsion", spec.torsion)):
        if isinstance(energy, sp.Expr):
            formulas[name] = body([energy])
    variables = {"stretch", "theta", "phi"}
    parameters = sorted({symbol.name for energy in energies for symbol in energy.free_symbols} - variables)
    context = {
        "bend": spec.bend if isinstance(spec.bend, str) else "energy",
        "torsion": "energy" if isinstance(spec.torsion, sp.Expr) else spec.torsion,
        "extensible": link is not None,
        "direct": spec.direct,
        "output": spec.output,
        "formulas": formulas,
        "parameters": parameters,
    }
    # A first pass shows which elementary functions the kernel calls.
    return render("kernel", source=render("kernel", source="", **context), **context)
