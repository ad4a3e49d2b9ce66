"""Long chains with torsion, in Krylov spaces.

Near the tetrahedral angle, an isomeric chain keeps to a diamond lattice that turns only over hundreds of links,
and marching would take many thousands of steps to settle. These methods cover n links in about √n steps.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, gmres

from ...arrays import Array
from ...numerics import jets
from ..problem import TooFine
from .extrapolation import difference
from .harmonic_operator import Operator

PERIOD = 4  # links in one application: it damps the fast modes, and so keeps the spaces small
_MOST_VECTORS = 120
_MOST_FLOATS = 10**8
_CHECK_EVERY = 6
_MOST_LEAPS = 5


def _linear(function: Callable[[Array], Array], like: Array) -> LinearOperator:
    return LinearOperator((like.size,) * 2, lambda flat: function(flat.reshape(like.shape)).ravel(), dtype=float)


def endless_rate(operator: Operator, state: Array) -> Array:
    """ln of the leading eigenvalue of one row, by perturbation theory, from a state that has marched a little."""
    growth = (operator.total(operator.step(state)) / operator.total(state))[0, 0, 0]

    def advance(values: Array) -> Array:
        for _ in range(PERIOD - 1):
            values = operator.step(values) / growth
        # Averaging two lengths removes the eigenvalues of equal size that a zigzag or a helix has.
        return (values + operator.step(values) / growth) / 2

    vector, value = np.zeros_like(state), np.zeros(state.shape[:2] + (1,) * 4)
    try:
        found = eigs(
            _linear(advance, state[:1, :1]), 1, which="LR", v0=state[0, 0].ravel(), ncv=40, maxiter=20, tol=1e-13
        )
    except ArpackNoConvergence:
        raise TooFine from None
    leading = found[1].reshape(state[:1, :1].shape)
    value[0, 0], vector[0, 0] = found[0].real, (leading / operator.total(leading)).real

    def bordered(values: Array) -> Array:
        return values - advance(values) / value[0, 0] + vector[0, 0] * operator.total(values)

    for a, b in list(np.ndindex(state.shape[:2]))[1:]:
        known = vector[: a + 1, : b + 1]
        source = (advance(known) - jets.product(value[: a + 1, : b + 1], known))[a, b] / value[0, 0]
        solution, failed = gmres(_linear(bordered, leading), source.ravel(), rtol=1e-12, restart=150, maxiter=3)
        if failed:
            raise TooFine
        share = operator.total(solution.reshape(leading.shape)).item()
        value[a, b], vector[a, b] = value[0, 0] * share, solution.reshape(source.shape) - vector[0, 0] * share
    return operator.log_step + jets.log(operator.total(operator.step(vector))) - jets.log(operator.total(vector))


class _Reduced:
    """The chain as the first `size` Arnoldi vectors see it, with their matrix raised to powers of two."""

    def __init__(self, hessenberg: Array, closings: Array, size: int) -> None:
        self._closings, self._squares = closings[..., :size], [hessenberg[:size, :size]]

    def vector(self, power: int) -> Array:
        while len(self._squares) < power.bit_length():
            self._squares.append(self._squares[-1] @ self._squares[-1])
        vector = np.eye(len(self._squares[0]))[0]
        for bit, square in enumerate(self._squares):
            vector = square @ vector if power >> bit & 1 else vector
        return vector

    def log_z(self, power: int) -> Array:
        return jets.log(self._closings @ self.vector(power))


def leap(
    operator: Operator, state: Array, log_z: Array, length: int, n_links: int, endless: Array | None, target: float
) -> tuple[Array, Array]:
    """ln Z / N of one row, from its state at `length` links, and the estimated error.

    `n_links − length` must be a multiple of three times `PERIOD`. Given the `endless` chain's rate, the leaps
    stop once the chain grows at that rate.
    """
    most = min(_MOST_VECTORS, max(3 * _CHECK_EVERY, _MOST_FLOATS // state.size))
    basis = np.empty((most + 1, state.size))

    def advance(values: Array) -> Array:
        for _ in range(PERIOD):
            values = operator.step(values)
        return values

    for _ in range(_MOST_LEAPS):
        # Dividing out the present rate of growth, derivatives and all, keeps the state of order one.
        state, scale = jets.normalised(state, operator.total(state))
        log_z, growth = log_z + scale, operator.total(advance(state))
        rate = operator.log_step + jets.log(growth) / PERIOD
        norm, last = np.linalg.norm(state), (n_links - length) // PERIOD
        basis[0] = state.ravel() / norm
        hessenberg, closings = np.zeros((most + 1, most)), np.zeros((*log_z.shape, most))
        for size in range(1, most + 1):
            vector = basis[size - 1].reshape(state.shape)
            closings[..., size - 1] = norm * operator.close(vector)
            fresh = jets.normalised(advance(vector), growth)[0].ravel()
            for _ in range(2):
                overlap = basis[:size] @ fresh
                fresh -= overlap @ basis[:size]
                hessenberg[:size, size - 1] += overlap
            hessenberg[size, size - 1] = np.linalg.norm(fresh)
            basis[size] = fresh / max(hessenberg[size, size - 1], 1e-300)
            if size % _CHECK_EVERY or size == _CHECK_EVERY:
                continue

            # Go as far as a smaller space agrees.
            fine, coarse = (_Reduced(hessenberg, closings, count) for count in (size, size - _CHECK_EVERY + 1))
            power = 0
            while power < last:
                further = min(last, 3 * max(1, math.ceil(0.4 * power)))
                if not difference(*(rate + each.log_z(further) / n_links for each in (coarse, fine)))[0] < target:
                    break
                power = further
            reached, total = length + PERIOD * power, log_z + PERIOD * power * rate + fine.log_z(power)
            if reached == n_links:
                return total / n_links, np.full(1, target)
            slope = rate + (fine.log_z(power + 3) - fine.log_z(power)) / (3 * PERIOD)
            value = (total + (n_links - reached) * (slope if endless is None else endless)) / n_links
            # What is left of the approach to the endless rate lasts no longer than the approach so far.
            error = np.full(1, np.inf) if endless is None else difference(slope, endless) * reached / n_links
            if error < target:
                return value, error + target
        state = norm * (fine.vector(power) @ basis[: len(fine.vector(0))]).reshape(state.shape)
        log_z, length = log_z + PERIOD * power * rate, reached
    return value, error
