"""Generated evaluators on a million forces."""

import math
import runpy
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polymers
import ufjc
from conspire.physics.molecular import single_chain
from harness import MOLAR_ENERGY, TEMPERATURE, Row, duration, seconds, speedup

import polystretch as ps
from polystretch.generated import efjc_asymptotic, efjc_asymptotic_numba, efjc_exact, efjc_exact_numba


def rows() -> Iterator[Row]:
    eta, kappa = np.linspace(0.01, 10, 10**6), 25.0
    as_list = eta.tolist()
    rust = polymers.physics.single_chain.efjc.thermodynamics.isotensional.EFJC(8, 1.0, 1.0, kappa * MOLAR_ENERGY)
    scalar = single_chain.ExtensibleFreelyJointedChain(8, 1.0, kappa * MOLAR_ENERGY, "isotensional", TEMPERATURE)
    python = ufjc.uFJC(potential="harmonic", varepsilon=kappa)
    with tempfile.TemporaryDirectory() as folder:
        path = ps.generate(ps.FreelyRotating(math.pi / 3), Path(folder, "frc.py"), n_links=8, order=2, backend="numba")
        frc = runpy.run_path(str(path))
    calls = {
        "exact numba": lambda: efjc_exact_numba.extension(eta, kappa),
        "exact numpy": lambda: efjc_exact.extension(eta, kappa),
        "exact conspire": lambda: list(map(scalar.nondimensional_extension, as_list)),
        "exact polymers": lambda: rust.nondimensional_end_to_end_length_per_link(eta, TEMPERATURE),
        "exact ufjc": lambda: python.gamma(eta, approach="exact"),
        "series numba": lambda: efjc_asymptotic_numba.extension(eta, kappa),
        "series numpy": lambda: efjc_asymptotic.extension(eta, kappa),
        "series polymers": lambda: rust.asymptotic.nondimensional_end_to_end_length_per_link(eta, TEMPERATURE),
        "series alternative": lambda: rust.asymptotic.alternative.nondimensional_end_to_end_length_per_link(
            eta, TEMPERATURE
        ),
        "series ufjc": lambda: python.gamma(eta, approach="asymptotic"),
        "frc": lambda: frc["extension"](eta, kappa),
    }
    for name, call in calls.items():
        assert abs(call()[-1] / efjc_exact.extension(10, kappa) - 1) < 0.15, f"{name} is given another chain"
    t = dict(zip(calls, seconds(*calls.values()), strict=True))
    exact = min(("conspire", "polymers", "ufjc"), key=lambda peer: t[f"exact {peer}"])
    series = min(("polymers", "alternative", "ufjc"), key=lambda peer: t[f"series {peer}"])
    yield speedup(f"exact EFJC, numba, against the fastest peer ({exact})", t["exact numba"], t[f"exact {exact}"], 10)
    yield speedup("exact EFJC, numpy, against the same", t["exact numpy"], t[f"exact {exact}"], 1)
    yield speedup("asymptotic EFJC, numba, against polymers' `asymptotic`", t["series numba"], t["series polymers"], 15)
    yield speedup(
        "the same against its `alternative`, the paper's formula", t["series numba"], t["series alternative"], 15
    )
    yield speedup(
        f"asymptotic EFJC, numpy, against the fastest peer ({series})", t["series numpy"], t[f"series {series}"], 1
    )
    ratio = t["frc"] / t["series numba"]
    yield Row(
        "generated numba FRC (order 2), over the asymptotic EFJC's time",
        f"{ratio:.2f} ({duration(t['frc'])})",
        "≤ 3",
        ratio <= 3,
    )
