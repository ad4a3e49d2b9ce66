"""Evaluators as a material model uses them: from the extension, on 10⁵ points, against Kröger's Padé formula."""

import ctypes
import math
import runpy
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import felupe as fem
import numba
import numpy as np
from conspire.constitutive.solid.hyperelastic import ArrudaBoyce
from harness import Row, duration, seconds

import polystretch as ps
from polystretch.generated import efjc_asymptotic, efjc_asymptotic_numba, efjc_exact, efjc_exact_numba, fjc_rigid

POINTS = 10**5
# A tenth of what Newton's method on the whole array takes: 14.4 and 28.7.
TARGETS = {"efjc_exact": 1.44, "efjc_asymptotic": 2.87}
# M. Kröger, J. Non-Newtonian Fluid Mech. 223, 77 (2015): the inverse Langevin function, to 0.28%.
PADE_IN_C = """#include <stddef.h>
void pade(size_t count, const double *gamma, double *out) {
    for (size_t n = 0; n < count; n++) {
        double x = gamma[n], s = x*x;
        out[n] = x*(3 - 0.2*s*(6 + s*(1 - 2*s)))/(1 - s);
    }
}
"""


def pade(x: Any) -> Any:
    s = x * x
    return x * (3 - 0.2 * s * (6 + s * (1 - 2 * s))) / (1 - s)


def pade_slope(x: Any) -> Any:
    s = x * x
    return (3 - 0.2 * s * (18 + s * (5 - 14 * s)) + 2 * x * pade(x)) / (1 - s)


compiled_pade = numba.vectorize(pade)


def multiple(what: str, ours: float, theirs: float, target: float | None) -> Row:
    measured = f"{ours / theirs:.2f} ({duration(ours / POINTS)} against {duration(theirs / POINTS)} a point)"
    return Row(what, measured) if target is None else Row(what, measured, f"≤ {target:g}", ours / theirs <= target)


def in_c(folder: Path, flags: list[str], gamma: np.ndarray, fraction: np.ndarray) -> list[Callable[[], None]]:
    name = f"strand{len(flags)}.so"
    subprocess.run(["gcc", *flags, "-shared", "-fPIC", "strand.c", "pade.c", "-lm", "-o", name], cwd=folder, check=True)
    library, out = ctypes.CDLL(str(folder / name)), np.empty(POINTS)
    return [
        lambda f=function, x=x: f(
            ctypes.c_size_t(POINTS), ctypes.c_void_p(x.ctypes.data), ctypes.c_void_p(out.ctypes.data)
        )
        for function, x in ((library.strand_force_array, gamma), (library.pade, fraction))
    ]


def pade_material(n_links: int) -> Any:
    """The Arruda–Boyce solid, as its users write it."""

    def parts(x: list[np.ndarray]) -> tuple[np.ndarray, ...]:
        F = x[0]
        volume = fem.math.det(F)
        scale, inverse = volume ** (-2 / 3), fem.math.transpose(fem.math.inv(F, volume))
        first = scale * (F * F).sum(axis=(0, 1))
        gamma = np.sqrt(first / (3 * n_links))
        return F, scale, inverse, first, gamma, pade(gamma) / (6 * gamma), 2 * scale * F - 2 / 3 * first * inverse

    def stress(x: list[np.ndarray]) -> list[np.ndarray]:
        *_, weight, gradient = parts(x)
        return [weight * gradient, x[-1]]

    def elasticity(x: list[np.ndarray]) -> list[np.ndarray]:
        F, scale, inverse, first, gamma, weight, gradient = parts(x)
        curvature = (pade_slope(gamma) / 6 - weight) / (2 * first)
        dyad, eye = fem.math.dya, np.eye(3)[..., None, None]
        hessian = 2 * scale * fem.math.cdya_ik(eye, eye) - 4 / 3 * scale * dyad(F, inverse)
        hessian += 2 / 3 * (first * fem.math.cdya_il(inverse, inverse) - dyad(inverse, gradient))
        return [weight * hessian + curvature * dyad(gradient, gradient)]

    return fem.Material(stress, elasticity)


def solve_block(material: Any) -> float:
    field = fem.FieldContainer([fem.Field(fem.RegionHexahedron(fem.Cube(n=7)), dim=3)])
    boundaries = fem.dof.uniaxial(field, clamped=True, return_loadcase=False)
    solid = fem.SolidBodyNearlyIncompressible(material, field, bulk=5000)
    step = fem.Step([solid], {boundaries["move"]: np.linspace(0.4, 2, 5)}, boundaries)
    *_, last = step.generate(x0=field, verbose=False)
    return float(fem.tools.force(field, last.fun, boundaries["move"])[0])


def against_conspire() -> Row:
    """Its shear modulus is that at rest, which is nkT times η/3γ there."""
    network = ps.Network(ps.Chain(ps.FreelyJointed(), n_links=8))
    modulus = network.chain.force(network.rest_extension) / (3 * network.rest_extension)
    peer, gaps = ArrudaBoyce(1.0, modulus, 8), []
    for F in np.eye(3) + 0.4 * np.random.default_rng(0).uniform(-1, 1, (20, 3, 3)):
        F /= np.cbrt(np.linalg.det(F))
        expected = np.array(peer.first_piola_kirchhoff_stress(F))
        gaps.append(np.abs(network.stress(F) - expected).max() / np.abs(expected).max())
    what = "the eight-chain stress at 20 deformations: relative difference from conspire's Arruda–Boyce"
    return Row(what, f"{max(gaps):.0e}", "≤ 1e-9", max(gaps) <= 1e-9)


def rows() -> Iterator[Row]:
    chain, rng = ps.Chain(ps.FreelyRotating(math.pi / 3), ps.Morse(200, 100), 8), np.random.default_rng(0)
    fraction = rng.uniform(0, 0.98, POINTS)
    gamma = fraction * chain.extension(50)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        force = runpy.run_path(str(ps.generate(chain, folder / "strand.py", max_force=50, backend="numba")))["force"]
        ours, theirs = seconds(lambda: force(gamma), lambda: compiled_pade(fraction), repeats=100)
        yield multiple("an exact chain's `force` in numba, over the Padé formula's time in numba", ours, theirs, 6)
        ps.generate(chain, folder / "strand.c", max_force=50)
        (folder / "pade.c").write_text(PADE_IN_C)
        for flags in (["-O2"], ["-O3", "-march=native"]):
            times = seconds(*in_c(folder, flags, gamma, fraction), repeats=100)
            yield multiple(f"the same, both in C with `{' '.join(flags)}`", *times, 6)

    eta = rng.uniform(0, 10, POINTS)
    for module in (efjc_exact_numba, efjc_asymptotic_numba, efjc_exact, efjc_asymptotic, fjc_rigid):
        name, kappa = module.__name__.split(".")[-1], () if module is fjc_rigid else (25.0,)
        gamma = module.extension(eta, *kappa)
        calls = [lambda f=f, x=x, k=kappa: f(x, *k) for f, x in ((module.force, gamma), (module.extension, eta))]
        yield multiple(f"`{name}`: `force` over `extension`", *seconds(*calls, repeats=40), TARGETS.get(name, 6))

    yield against_conspire()
    materials = [ps.Network(ps.Chain(ps.FreelyJointed(), n_links=8)).felupe(), pade_material(8)]
    forces = [solve_block(material) for material in materials]
    assert abs(forces[0] / forces[1] - 1) < 0.005, "the two materials differ by more than the Padé formula's error"
    ours, theirs = seconds(*(lambda each=each: solve_block(each) for each in materials))
    measured = f"{ours / theirs:.2f} ({duration(ours)} against {duration(theirs)})"
    yield Row(
        "a felupe block of 216 cells, over a hand-written Padé material's time", measured, "≤ 1.2", ours < 1.2 * theirs
    )
