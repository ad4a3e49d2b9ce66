"""Joints with torsion, where the state is the force's direction in the link's frame, and the isomer.

A torsion is a turn about the link, and a bend a turn about the normal to two links. In spherical harmonics
each is a phase, once its axis is the pole. As in `axial`, each bond carries √(w w′), which peaks where the
chain is straightest, so the operator is well scaled.
"""

import math

import numpy as np
from scipy.special import ndtr

from polystretch.arrays import Array, Indices
from polystretch.models.joints import Joint, RotationalIsomeric

from . import jets
from .angles import Bend, torsion_measure
from .harmonics import harmonics
from .problem import TooFine, Weights, chunks
from .tail import STRIDE, Tail

_MOST_DEGREES = 288
_MOST_WORK = 2e9  # steps × size³, after which a long chain is extrapolated as it stands


def _isomer_weights(joint: RotationalIsomeric, n_links: float) -> tuple[Array, float]:
    """The weights over their growth rate, and ln Z(0) / N with those."""
    weights = np.array(joint.weights) / np.max(joint.weights)
    reachable = np.linalg.matrix_power(np.eye(len(weights), dtype=bool) | (weights > 0), len(weights))[0]
    weights = weights * reachable[:, None]
    weights /= np.abs(np.linalg.eigvals(weights)).max()
    if n_links == math.inf:
        return weights, 0.0
    return weights, math.log(np.linalg.matrix_power(weights, int(n_links) - 2)[0].sum()) / n_links


def _torsion_phases(joint: Joint, size: int) -> Array:
    """What a torsion does to each azimuthal order, as [m, isomer]. Trans is half a turn."""
    order = np.arange(size)[:, None]
    if isinstance(joint, RotationalIsomeric):
        return np.exp(1j * order * (math.pi + np.array(joint.torsions)))
    phi, mass = torsion_measure(joint)
    return np.exp(1j * order * (math.pi + phi)) @ mass[:, None]


def _march(
    weights: Weights,
    rows: Indices,
    taper: Array,
    rule: tuple[Array, Array],
    joint: Joint,
    n_links: float,
    target: float,
) -> tuple[Array, Array]:
    size = taper.size
    sphere = harmonics(size)
    angles, log_mass = rule
    phases = _torsion_phases(joint, size)
    isomers, at_rest = np.ones((1, 1)), 0.0
    if isinstance(joint, RotationalIsomeric):
        isomers, at_rest = _isomer_weights(joint, n_links)

    # With the pole along the bend's axis, both links lie on the equator. Axes: [ε, δ, row, bend, ring, azimuth].
    sines = np.sqrt(1 - sphere.cosines**2)[:, None]
    new = weights.logarithm(rows, sines * np.cos(sphere.azimuths))[:, :, :, None] / 2
    old = weights.logarithm(rows, sines * np.cos(sphere.azimuths + angles[:, None, None])) / 2
    old[0, 0] += log_mass[:, None, None] / 2
    batch = new.shape[:3]

    def centred(exponent: Array) -> tuple[Array, Array]:
        values, peak = jets.centred_exp(exponent.reshape(*batch, -1))
        return values.reshape(exponent.shape), peak

    half_mass = np.zeros_like(old[..., :1, :1])
    half_mass[0, 0] = log_mass[:, None, None] / 2
    bond, bond_scale = centred(old + new + half_mass)
    first, log_z = centred(2 * old + new)
    last, last_scale = centred(new)
    shifts = np.exp(1j * angles[:, None] * np.arange(size))

    # From here on the axis after the row is the isomer. The first torsion takes row 0.
    values = np.zeros((*batch, len(isomers), *new.shape[-2:]))
    values[:, :, :, 0] = first.sum(axis=3)
    tail = Tail(n_links, may_be_rod=isinstance(joint, RotationalIsomeric))
    longest = max(8 * STRIDE, _MOST_WORK / size**3 / len(angles))
    length = 2
    while True:
        if length == n_links or tail.strides(length):
            ending = jets.product(last[:, :, :, 0], values.sum(axis=3)).mean(axis=-1) @ sphere.measure
            total = log_z + last_scale + jets.log(ending)
            if length == n_links:
                result, error = total / length, np.zeros(rows.size)
                break
            tail.add(length, total)
            hopeless = not np.isfinite(total).all() or (
                (length > longest or (tail.stalled and length * size**3 > _MOST_WORK / 10))
                and n_links > 1.5 * length
            )
            if hopeless or (tail.error < target).all():
                result, error = tail.value, tail.error
                break
        if length % 2:
            values, growth = jets.normalised(values, values.sum(axis=3).mean(axis=-1) @ sphere.measure)
            log_z = log_z + growth
        about_link = sphere.turn(sphere.from_grid(values.reshape(-1, *values.shape[-2:])), backward=True)
        twisted = (about_link.view(np.complex128).reshape(-1, len(isomers)) @ isomers).reshape(
            size, -1, len(isomers)
        )
        twisted *= phases[:, None]
        twisted.reshape(size, size, -1)[:] *= taper[:, None]
        rings = sphere.to_rings(sphere.turn(twisted.view(np.float64).reshape(about_link.shape)))
        shape = values.shape
        values = sum(
            jets.product(bond[:, :, :, n : n + 1], sphere.to_grid(rings * shift).reshape(shape))
            for n, shift in enumerate(shifts)
        )
        log_z, length = log_z + bond_scale, length + 1
    result[0, 0] -= at_rest
    return result, error


def solve(
    weights: Weights, rows: Indices, level: int, bend: Bend, n_links: float, tolerance: float
) -> tuple[Array, Array]:
    """ln Z / N, and the error of extrapolating it to a long chain."""
    force, joint = weights.force[rows].max(), bend.joint
    sharpness = bend.sharpness(force, n_links)
    if isinstance(joint, RotationalIsomeric):
        # Isomers cannot bend a little, so a run of them tilts as one rod. Runs lengthen with the force.
        sharpness = force * min(n_links, 4 * STRIDE, 4 + 2 * force**2) / 2
    # Where the torsions keep the chain from its straightest state, the ringing of a sharp cut reaches that
    # state and outgrows the truth. So the harmonics fade out, over a width that differs at each level: two
    # sharp cuts can agree on the same false answer.
    fade = min(1 + level / 2, 4)
    size = 4 * math.ceil((1.22**level * (13 + math.sqrt(-math.log(tolerance) * sharpness)) + 5 * fade) / 4)
    taper = ndtr((size - 4 * fade - np.arange(size)) / fade)
    _, spread = bend.statistics()
    rule = bend.rule(math.ceil(min(1.22**level * 5 + size * spread, size / 2 + 3)))
    if size > _MOST_DEGREES or size**2 * rule[0].size * weights.jet_size > 3e7:
        raise TooFine
    floats = 2 * size**2 * weights.jet_size * max(rule[0].size, len(getattr(joint, "torsions", "-")))
    parts = [
        _march(weights, part, taper, rule, joint, n_links, tolerance / 2)
        for part in chunks(rows, floats, 2**17)
    ]
    return np.concatenate([value for value, _ in parts], axis=-1), np.concatenate(
        [error for _, error in parts]
    )
