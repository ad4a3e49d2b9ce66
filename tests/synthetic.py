"""Curves of known chains, with the kinds of noise that instruments add."""

import warnings

import numpy as np
from scipy.signal import lfilter

import polystretch as ps

TRUTH = {"contour_length": 100, "link_length": 0.5, "stretch_modulus": 10_000}


def chain(contour_length=100):
    return ps.PhysicalChain(ps.FreelyJointed(), **TRUTH | {"contour_length": contour_length})


def correlated(rng, size, memory):
    """Of unit variance, with the correlation `memory` between neighbours."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=size + 300))[300:]


def noisy(kind, seed):
    """Extensions, forces and the options to fit them with."""
    rng = np.random.default_rng(seed)
    size = int(rng.choice([60, 200, 800]))
    x = np.linspace(5, 103, size)
    if kind == "force":
        return x, chain().force(x) + rng.normal(0, rng.uniform(1, 10), size), {}
    if kind == "correlated":
        x = np.linspace(5, 103, size := max(size, 200))
        return x, chain().force(x) + rng.uniform(1, 6) * correlated(rng, size, rng.uniform(0.4, 0.9)), {}
    if kind == "filtered":
        x, width = np.linspace(5, 103, size := max(size, 200)), int(rng.integers(3, 10))
        return (
            x,
            chain().force(x) + np.convolve(rng.normal(0, 10, size + width - 1), np.ones(width) / width, "valid"),
            {},
        )
    if kind == "both":
        return x + rng.normal(0, 0.1, size), chain().force(x) + rng.normal(0, 2, size), {}
    force = np.geomspace(2, 500, size // 2)
    errors = 0.2 + 2 / np.sqrt(force)
    options = {"residual": "extension"} | ({"errors": errors} if kind == "weighted" else {})
    return chain().extension(force) + rng.normal(0, errors if kind == "weighted" else 0.5, force.size), force, options


def quiet_fit(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.AccuracyWarning)
        return ps.fit(*arguments, **options)
