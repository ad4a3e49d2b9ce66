"""`generate` doubts a simulation whose samples contradict their labels or their error bars, and no other."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import ndtr

import polystretch as ps
from polystretch.exact.series_weight import shape_of
from polystretch.export.simulation import Simulation

SHAPE = shape_of(ps.Harmonic(1))


def jointed(rng, force, samples=5000, n_links=10, time=0):
    """Free joints, exactly at equilibrium, with this correlation time."""
    memory, noise = np.exp(-1 / time) if time else 0, rng.standard_normal((samples, n_links))
    noise[1:] *= np.sqrt(1 - memory**2)
    u = ndtr(lfilter([1], [1, -memory], noise, axis=0))
    return 1 + np.log(u + (1 - u) * np.exp(-2 * force)) / force if force else 2 * u - 1


@pytest.mark.parametrize(
    ("drawn_at", "n_links"),
    [
        ({1: 2, 2: 4, 3: 6}, 10),
        ({1: 0.5, 2: 1, 3: 1.5}, 10),
        ({1: 1, 2: 2.3, 3: 3}, 10),
        ({5: 10, 5.5: 11}, 100),
        ({3: 3, -3: -4}, 30),
        ({1: 2}, 10),
        ({1: 0.5}, 10),
        ({2: 4}, 3),
        ({-2: 2}, 10),
    ],
)
def test_runs_drawn_at_other_forces_than_their_labels_are_doubted(drawn_at, n_links):
    rng = np.random.default_rng(0)
    with pytest.warns(ps.AccuracyWarning, match="labelled force"):
        Simulation({label: jointed(rng, force, n_links=n_links) for label, force in drawn_at.items()}, SHAPE, 1)


@pytest.mark.parametrize("time", [5000 / 3, 5000 / 32])
def test_a_correlation_time_as_long_as_a_block_is_doubted(time, tmp_path):
    rng = np.random.default_rng(0)
    runs = {force: jointed(rng, force, time=time * (force == 2)) for force in (1, 2, 3)}
    with pytest.warns(ps.AccuracyWarning, match="force 2 .* correlation time"):
        ps.generate(runs, tmp_path / "m.py")


def test_good_runs_are_not_doubted(recwarn):
    rng = np.random.default_rng(0)
    for _ in range(100):
        forces = rng.choice([0, 0.3, -1, 1, 2, 3, 8], rng.integers(1, 4), replace=False)
        samples, n_links = rng.choice([320, 2000]), rng.choice([1, 3, 10, 40])
        time = rng.choice([0, samples / 640])
        Simulation({force: jointed(rng, force, samples, n_links, time) for force in forces}, SHAPE, 1)
    assert not recwarn.list
