"""An AFM's retract as its mechanics make it: a piezo ramp, a cantilever, a surface and a sawtooth."""

import numpy as np
import pytest
from synthetic import chain, quiet_fit

import polystretch as ps

LENGTHS, RUPTURES = [50, 78, 106, 134], [180, 220, 160, 210]


def retract(seed, stiffness=30, ramp=200, size=2000, drift=0.0):
    """The piezo's position, from a contact of 450 pN, and the force."""
    position = np.linspace(-450 / stiffness, ramp, size)
    force, start = np.minimum(position, 0) * stiffness, 0
    for length, rupture in zip(LENGTHS, RUPTURES, strict=True):
        pull = np.linspace(0, rupture, 1000)
        reach = chain(length).extension(pull) + pull / stiffness
        held, start = (position > start) & (position <= reach[-1]), reach[-1]
        force[held] = np.interp(position[held], reach, pull)
    return position, force + drift * position + np.random.default_rng(seed).normal(0, 8, size)


def scores(branches):
    assert len(branches) == len(LENGTHS) and branches[0].adequate
    found = [branches[0].contour_length, branches[-1].contour_gain, branches[0].link_length]
    return np.array([(each.value - truth) / each.stderr for each, truth in zip(found, [50, 28, 0.5], strict=True)])


@pytest.mark.parametrize(("stiffness", "ramp"), [(10, 200), (30, 200), (100, 200), (30, 1000), (100, 2000)])
def test_a_tip_sample_separation_gives_the_lengths_however_long_the_baseline(stiffness, ramp):
    for seed in range(2):
        position, force = retract(seed, stiffness, ramp, size=1500 + 3 * ramp)
        branches = ps.fit(position - force / stiffness + 300, force, branches=True)
        assert abs(scores(branches)).max() < 3.5 and branches[0].force.min() > -40


def test_a_given_offset_wins_over_the_surface_even_if_it_is_zero():
    position, force = retract(0)
    separation = position - force / 30 + 5
    found, given = (quiet_fit(separation, force, branches=True, extension_offset=each)[-1] for each in (None, 0))
    assert given.extension[-1] - found.extension[-1] == pytest.approx(5, abs=0.2)
    assert "measured from the surface" not in str(given)


@pytest.mark.parametrize("count", [4, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("drift", "ramp"), [(0.2, 170), (-0.1, 220)])
def test_a_drift_is_fitted_and_named_and_the_error_bars_cover(drift, ramp, count):
    curves = (retract(seed, ramp=ramp, drift=drift) for seed in range(count))
    fits = [ps.fit(*curve, branches=True, instrument_stiffness=30) for curve in curves]
    assert np.sqrt(np.mean([scores(each) ** 2 for each in fits])) == pytest.approx(1, abs=2.5 / np.sqrt(2 * count))
    assert all("the baseline drifts" in str(each[0]) for each in fits)
