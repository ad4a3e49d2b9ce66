"""η(γ) of a long chain as a spline: quickly for a search, or to the solver's full accuracy."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial.chebyshev import chebval
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..chain import Chain
from ..exact import link_weight, solver
from ..exact.angles import bending_measure
from ..models.joints import FreelyJointed, Joint
from ..models.links import Harmonic, Rigid
from ..numerics import chebyshev

_SOLVED_NODES = 28
_SPLINE_NODES = 1500


def mean_cosine(joint: Joint) -> float:
    """⟨cos θ⟩ of a joint at rest."""
    theta, log_mass = bending_measure(joint)
    return float(np.exp(log_mass) @ np.cos(theta))


def _quick_extension(chain: Chain, scale: float, span: float) -> Callable[[Array], Array]:
    """One unchecked resolution at a few forces, good to about 1e-7."""
    points, matrix = chebyshev.transform(_SOLVED_NODES)
    eta = scale * np.sinh(span * (points + 1) / 2)
    weights = link_weight.exact_weights(chain.link, eta, derivatives=1)
    jet, _ = solver.log_partition(chain.joint, math.inf, weights, np.full(eta.size, 1e-6), check=False)
    if not (jet[0, 1] > 0).all():
        raise ValueError(f"the solver does not converge for {chain}")
    series = np.log(jet[0, 1] / eta) @ matrix
    return lambda force: force * np.exp(chebval(2 * np.arcsinh(force / scale) / span - 1, series))


class Inverse:
    """η(γ) up to the force `top`, and a straight line beyond, so that a search can find its way back."""

    def __init__(self, chain: Chain, top: float, exact: bool) -> None:
        self.top = top = min(top, chain.link.max_force)
        scale = 2 * min(1, 1 - mean_cosine(chain.joint)) / (4 if chain.joint.has_torsion else 1)
        span = math.asinh(top / scale)
        eta = np.minimum(scale * np.sinh(np.linspace(0, span, _SPLINE_NODES)), top)
        closed_form = isinstance(chain.joint, FreelyJointed) and isinstance(chain.link, Rigid | Harmonic)
        gamma = chain.extension(eta) if exact or closed_form else _quick_extension(chain, scale, span)(eta)
        rising = np.append(True, gamma[1:] > np.maximum.accumulate(gamma)[:-1])
        self._spline = CubicSpline(gamma[rising], eta[rising])
        self.reach = float(gamma[rising][-1])
        self._slope = float(np.diff(eta[rising][-2:])[0] / np.diff(gamma[rising][-2:])[0])

    def __call__(self, gamma: Array) -> Array:
        size = np.abs(gamma)
        inside = self._spline(np.minimum(size, self.reach))
        return np.copysign(inside + self._slope * np.maximum(size - self.reach, 0), gamma)
