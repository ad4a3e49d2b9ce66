"""The exact solver. A cold call starts with every cache empty."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import ufjc
from harness import Row, duration, in_fresh_process, seconds, speedup
from sampling import FRC, peer

import polystretch as ps
from polystretch.reproduce.calculations import MODELS


def _short_curves() -> Iterator[Row]:
    curve = partial(ps.Chain(FRC, ps.Harmonic(25), 8).extension, np.linspace(0, 10, 200))
    times = seconds(curve, partial(peer(8, 25), 10.0, 2000, 1), repeats=25, cold=True)
    yield speedup("200-point exact EFRC curve, cold, against conspire's 2,000 samples at one force", *times, 1.5)

    morse, eta = ps.Chain(ps.FreelyJointed(), ps.Morse(200, 100)), np.linspace(0.035, 35, 1000)
    quadrature = partial(ufjc.uFJC(potential="morse", varepsilon=100, alpha=1).gamma, approach="quadrature")
    assert np.allclose(quadrature(eta), morse.extension(eta), rtol=1e-6)
    first, together = seconds(partial(morse.extension, eta), partial(quadrature, eta), repeats=25, cold=True)
    (again,) = seconds(partial(morse.extension, eta))
    (singly,) = seconds(lambda: [quadrature(force) for force in eta], repeats=1)
    yield speedup("1,000-point Morse FJC curve, cold, against ufjc's quadrature on the whole array", first, together, 2)
    yield speedup("the same once the chain has its table", again, together, None)
    yield speedup("the same, cold, against ufjc's quadrature one force at a time", first, singly, 50)

    chain = ps.Chain(FRC, ps.Harmonic(100), 8)
    statistics, extension = seconds(partial(chain.link_statistics, 200), partial(chain.extension, 200), cold=True)
    ratio = statistics / extension
    what = "`link_statistics(200)` over `extension(200)`, EFRC at κ = 100, cold"
    yield Row(what, f"{ratio:.2f} ({duration(statistics)})", "≤ 2", ratio <= 2)


def _lengths() -> Iterator[Row]:
    for name, joint in (MODELS | {"custom": ps.CustomJoint("5*(theta - 1)**2", "cos(phi)")}).items():
        counts = (10, 100, 1000, 10**4, 10**5, 10**6, math.inf)
        chains = [ps.Chain(joint, ps.Harmonic(100), n) for n in counts]
        times = [seconds(partial(chain.extension, 0.5), repeats=2, cold=True)[0] for chain in chains]
        worst = max(np.divide(times[1:-1], times[:-2]))
        measured = f"{', '.join(map(duration, times))}; at most {worst:.1f}× for 10× the links"
        yield Row(f"{name}, η = 0.5, cold: 10, 100, … 10⁶ and ∞ links", measured, "≤ 10×", worst <= 10)
    code = "import polystretch as ps; ps.Chain(ps.HinderedRotation(1.2, '-cos(phi)'), ps.Rigid(), {}).extension(5)"
    small, large = (in_fresh_process(code.format(n))[1] for n in (1000, 10**6))
    yield Row("peak memory at 10⁶ links over that at 10³", f"{large / small:.2f}", "≤ 1.05", large <= 1.05 * small)


def rows() -> Iterator[Row]:
    yield from _short_curves()
    yield from _lengths()
