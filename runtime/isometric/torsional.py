"""Z at complex force for joints with torsion, in spherical harmonics about the last link.

As in `exact.torsional.link_operator`, a link's weight is a product on rings, a torsion a phase, and a bend Wigner's
matrix. All of these but the weight are real and the same for every k, so the k of a contour march side by side.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..exact.angles import Bend
from ..exact.link_weight import exact_weights
from ..exact.problem import TooFine, chunks
from ..exact.torsional.half_chain import torsion_moments
from ..exact.torsional.harmonic_operator import isomer_weights, log_z_at_rest
from ..exact.torsional.link_operator import mean_bend, ring_tables
from ..models.joints import Joint, RotationalIsomeric
from .axial import joint_angles
from .problem import Problem
from .waves import link_waves, link_work

_FINER = 1.2
_LEAST_DEGREES, _MOST_DEGREES = 12, 176
_BAND = 16  # of `mean_bend`
_MOST_STATE = 2**19  # numbers that march together


@lru_cache(maxsize=32)
def _bends(joint: Joint, start: int) -> Array:
    return mean_bend(*joint_angles(joint, 256), start)


@lru_cache(maxsize=32)
def _twists(joint: Joint, size: int) -> Array:
    """[m, part and isomer after a torsion, the same before]. An even torsion never leaves the cosine part."""
    if isinstance(joint, RotationalIsomeric):
        phases = np.arange(size)[:, None] * np.array(joint.torsions)
        cosines, sines = np.cos(phases), np.sin(phases)
    else:
        cosines, sines = (moments[:size, None] for moments in torsion_moments(joint))
    parts = 1 + bool(np.abs(sines).max() > 1e-14)
    turn = np.array([[cosines, -sines], [sines, cosines]])[:parts, :parts]
    turn *= (-1.0) ** np.arange(len(sines))[:, None]  # trans is half a turn
    return np.einsum("pqmj,ij->mpjqi", turn, isomer_weights(joint)).reshape(len(sines), parts * sines.shape[1], -1)


class Torsional:
    """With the methods of `independent.FreeJoints`. States are [m, part × isomer, ring or degree, k]."""

    def __init__(self, problem: Problem, eta: float) -> None:
        self._problem, self._eta = problem, eta
        self._isomers = len(isomer_weights(problem.joint))
        self._load = float(exact_weights(problem.link, np.array([eta]), 0).force[0])
        bend = Bend(problem.joint, self._load)
        self._sharpness = bend.sharpness(self._load, problem.n_links)
        self._gain = self._load * (1 - math.cos(bend.statistics()[0] / 2))
        # A continuous torsion reads the same backwards, so half of its chain will do.
        self._halved = not isinstance(problem.joint, RotationalIsomeric)

    @staticmethod
    def _size(level: int) -> int:
        return 4 * max(math.ceil(_LEAST_DEGREES * _FINER**level / 4), _LEAST_DEGREES // 4 + level)

    def first_level(self, k: Array, last: int) -> int:
        needed = k[-1] / 2 + 4 * math.sqrt(self._sharpness)
        return max(last, math.ceil(math.log(max(needed / _LEAST_DEGREES, 1), _FINER)))

    def work(self, k: Array, level: int) -> float:
        if (size := self._size(level)) > _MOST_DEGREES:
            raise TooFine
        orders, columns = _twists(self._problem.joint, size).shape[:2]
        steps = self._problem.n_links / 2 if self._halved else self._problem.n_links - 2
        step = 5e4 + k.size * orders * columns * size * (8 + 0.08 * (2 * size + orders))
        return steps * step + link_work(self._problem.link, self._eta, k, size)

    def _bend(self, rings: np.ndarray, orders: int, taper: Array) -> np.ndarray:
        """Turn to the next link's frame, and keep this many orders. No order exceeds its degree."""
        (given, columns, size), legendre = rings.shape[:3], ring_tables(rings.shape[2])[2]
        flat = rings.view(float)
        before, after = (np.zeros((count, *flat.shape[1:])) for count in (given, orders))
        for low in range(0, given, _BAND):
            band = slice(low, min(low + _BAND, given))
            np.matmul(legendre[band, None, low:], flat[band], out=before[band, :, low:])
        # [l, part, isomer, m, k]
        source, result = (
            each.reshape(len(each), -1, self._isomers, *flat.shape[2:]).transpose(3, 1, 2, 0, 4)
            for each in (before, after)
        )
        for low in range(0, size, _BAND):
            high = min(low + _BAND, size)
            bends = _bends(self._problem.joint, low)[: high - low, : columns // self._isomers, None]
            bends = bends[..., : min(high, orders), : min(high, given)] * taper[low:high, None, None, None, None]
            np.matmul(bends, source[low:high, :, :, :high], out=result[low:high, :, :, :high])
        out = np.empty_like(after)
        for low in range(0, orders, _BAND):
            band = slice(low, min(low + _BAND, orders))
            np.matmul(legendre[band, None, low:].swapaxes(2, 3), after[band, :, low:], out=out[band])
        return out.view(complex)

    def _march(self, weight: np.ndarray, taper: Array) -> np.ndarray:
        n_links, size = self._problem.n_links, len(weight)
        twists, roots = _twists(self._problem.joint, size), ring_tables(size)[1]
        orders, columns = twists.shape[:2]

        def twist(state: np.ndarray) -> np.ndarray:
            flat = state.view(float).reshape(len(state), columns, -1)
            return (twists[: len(state)] @ flat).reshape(*state.shape[:3], -1).view(complex)

        twisted, log_size = np.zeros((1, columns, *weight.shape), complex), 0.0
        twisted[0, 0] = weight * roots[:, None]  # the first link has no torsion, and the next takes row 0
        for link in range(2, (n_links // 2 if self._halved else n_links - 1) + 1):
            bent = self._bend(twisted, orders, taper)
            bent *= weight
            twisted = twist(bent)
            if not link % 4:
                scale = np.abs(twisted[0]).max() or 1.0
                twisted, log_size = twisted * (1 / scale), log_size + math.log(scale)
        if not self._halved:
            last = self._bend(twisted, 1, taper)[0, : self._isomers].sum(axis=0)
            return log_size + np.log(roots @ (last * weight))
        right = self._bend(twisted, orders, taper)
        left, right = (right, twist(right * weight)) if n_links % 2 else (twisted, right)
        # Reading the left half backwards changes the signs of the odd orders and the sines. An order stands for ±m.
        order = np.arange(len(left))
        signs = np.outer(np.where(order, 2, 1) * (-1.0) ** order, [1, -1][:columns])
        return 2 * log_size + np.log(np.einsum("mp,mprk,mprk->k", signs, left, right[: len(left)]))

    def log_z(self, k: Array, level: int) -> np.ndarray:
        joint, n_links, size = self._problem.joint, self._problem.n_links, self._size(level)
        log_weight, ratio = link_waves(self._problem.link, self._eta, k, ring_tables(size)[0])
        weight = ratio * np.exp(log_weight - log_weight.max())[:, None]
        taper = np.ones(size)
        if self._gain > 1:
            fade = size / 16
            taper = ndtr((size - 4 * fade - np.arange(size)) / fade)
        per_k = 2 * size * math.prod(_twists(joint, size).shape[:2])
        parts = [self._march(weight[:, rows].copy(), taper) for rows in chunks(np.arange(k.size), per_k, _MOST_STATE)]
        return np.concatenate(parts) + n_links * (log_weight.max() - log_z_at_rest(joint, n_links))
