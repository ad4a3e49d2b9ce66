"""Real spherical harmonics up to a degree: transforms to a grid, and the quarter turn about y.

Coefficients are arrays [m, l, column, 2], holding the real and imaginary parts for m ≥ 0. The harmonics have
mean square 1, so the coefficient [0, 0] is the mean over the sphere.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.special import sph_legendre_p_all

from ..arrays import Array
from .quadrature import gauss

_BAND = 16  # matrices are padded to a common size in bands of this many, and multiplied a band at a time


def _quarter_turn(degree: int) -> Array:
    """Wigner's d(π/2) = exp(−iπJ_y/2), acting on the real and the imaginary parts for m ≥ 0."""
    m = np.arange(-degree, degree + 1)
    _, vectors = eigh_tridiagonal(np.zeros(m.size), np.sqrt(degree * (degree + 1) - m[:-1] * m[1:]) / 2)
    quarter = np.array([1, -1j, -1, 1j])
    about_x = (vectors[degree:] * quarter[m % 4]) @ vectors.T
    wigner = (about_x * quarter[(m[degree:, None] - m) % 4]).real
    direct, mirrored = wigner[:, degree:], wigner[:, degree::-1] * (-1.0) ** m[degree:]
    mirrored[:, 0] = 0
    return np.array([direct + mirrored, direct - mirrored])


@lru_cache(maxsize=32)
def _turn_band(start: int) -> Array:
    size = start + _BAND
    band = np.zeros((2, _BAND, size, size))
    for degree in range(start, size):
        band[:, degree - start, : degree + 1, : degree + 1] = _quarter_turn(degree)
    return band


class Harmonics:
    """The transforms for degrees below `size`."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.cosines, self.measure = gauss(size)
        self.azimuths = np.arange(2 * size) * (math.pi / size)
        table = np.empty((size, size, size))
        for node, polar in enumerate(np.arccos(self.cosines)):
            table[:, node] = sph_legendre_p_all(size - 1, size - 1, polar)[0, :, :size].T
        self._starts = range(0, size, _BAND)
        self._legendre = [table[m : m + _BAND, :, m:] * math.sqrt(4 * math.pi) for m in self._starts]

    def turn(self, coefficients: Array, backward: bool = False) -> Array:
        """Rotate through a right angle about y, which swaps the pole with a point on the equator."""
        parts = np.ascontiguousarray(coefficients.transpose(3, 1, 0, 2))
        # The turn back is the same turn between two half turns about z.
        signs = (-1.0) ** np.arange(self.size)[:, None]
        if backward:
            parts *= signs
        for start in self._starts:
            stop = min(start + _BAND, self.size)
            band = _turn_band(start)[:, : stop - start, :stop, :stop]
            parts[:, start:stop, :stop] = band @ parts[:, start:stop, :stop]
        if backward:
            parts *= signs
        return np.ascontiguousarray(parts.transpose(2, 1, 3, 0))

    def to_rings(self, coefficients: Array) -> Array:
        """The Fourier coefficients on each ring of the grid, as complex [column, ring, m]."""
        flat = coefficients.reshape(self.size, self.size, -1)
        rings = np.empty_like(flat)
        for m, table in zip(self._starts, self._legendre, strict=True):
            np.matmul(table, flat[m : m + _BAND, m:], out=rings[m : m + _BAND])
        return np.ascontiguousarray(rings.view(np.complex128).transpose(2, 1, 0))

    def to_grid(self, rings: Array) -> Array:
        """Values as [column, ring, azimuth]."""
        return np.fft.irfft(rings, 2 * self.size, norm="forward")

    def from_grid(self, values: Array) -> Array:
        """The coefficients of values given as [column, ring, azimuth]."""
        rings = np.fft.rfft(values, norm="forward")[..., : self.size] * self.measure[:, None]
        flat = np.ascontiguousarray(rings.transpose(2, 1, 0)).view(np.float64)
        coefficients = np.zeros_like(flat)
        for m, table in zip(self._starts, self._legendre, strict=True):
            coefficients[m : m + _BAND, m:] = table.transpose(0, 2, 1) @ flat[m : m + _BAND]
        return coefficients.reshape(self.size, self.size, -1, 2)


harmonics = lru_cache(maxsize=4)(Harmonics)
