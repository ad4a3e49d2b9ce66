"""Write synthetic-dna.csv: a worm-like chain from this package's own solver, with Gaussian noise in the force."""

from pathlib import Path

import numpy as np

import polystretch as ps

dna = ps.PhysicalChain(ps.WormLike(147.6), link_length=0.34, stretch_modulus=1200, contour_length=3400)
extension = np.linspace(dna.extension(0.1), dna.extension(30), 200)
force = dna.force(extension) + 0.2 + np.random.default_rng(1).normal(0, 0.15, extension.size)

lines = [
    "# Synthetic data, not a measurement: made by make_synthetic.py",
    "# Contour 3400 nm; links 0.34 nm; persistence 50 nm; modulus 1200 pN; offset 0.2 pN; noise 0.15 pN",
    "Extension (um),Force (pN)",
    *(f"{x / 1000:.5f},{f:.4f}" for x, f in zip(extension, force, strict=True)),
]
Path(__file__).with_name("synthetic-dna.csv").write_text("\n".join(lines) + "\n")
