"""The force up to which each approximation stays within 1% of the exact extension."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from harness import Row

import polystretch as ps

LINKS = [
    *map(ps.Harmonic, (10, 25, 100)),
    ps.Morse(200, 100),
    ps.Morse(2000, 140),
    ps.LennardJones(3600),
    ps.LogSquared(200),
]


def rows() -> Iterator[Row]:
    for name, joint in (("FJC", ps.FreelyJointed()), ("FRC", ps.FreelyRotating(math.pi / 3))):
        for link in LINKS:
            chain, top = ps.Chain(joint, link, 8), min(link.max_force, 2 * link.stiffness)
            eta = np.linspace(0, top, 401)[1:-1]
            exact, reaches = chain.extension(eta), []
            for curve in (*map(chain.asymptotic, (1, 2, 3)), chain.high_force()):
                with warnings.catch_warnings(action="ignore", category=ps.AccuracyWarning):  # it is run until it fails
                    wrong = np.flatnonzero(np.abs(curve.extension(eta) / exact - 1) > 0.01)
                reaches.append("all" if not wrong.size else f"{eta[wrong[0] - 1]:.3g}" if wrong[0] else "none")
            yield Row(f"{name}, {link}, η up to {top:.3g}: orders 1, 2, 3, high-force form", ", ".join(reaches))
