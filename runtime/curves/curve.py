"""The four methods that every force-extension curve has."""

import math
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Indices, Values, like, real_array
from ..models.joints import Joint
from ..models.links import Extensible, Link
from ..numerics.newton import solve_increasing
from ..progress import working
from ..trust import warn
from .response import Response

_QUANTITIES = ("free_energy", "extension", "compliance")
_USELESS = 1e-2  # past this estimated error, a result is refused rather than returned with a warning


def report_errors(errors: Array, tolerance: Array, eta: Array, subject: object) -> None:
    """Warn of, or refuse, values whose estimated error is above the tolerance."""
    if (errors <= tolerance).all():
        return
    worst = np.argmax(np.nan_to_num(errors / tolerance, nan=np.inf))
    if not errors[worst] < max(_USELESS, 10 * tolerance[worst]):
        raise ValueError(f"the solver does not converge at the force {eta[worst]:.6g} for {subject}")
    warn(
        f"at the force {eta[worst]:.6g} the solver reached a relative error of about {errors[worst]:.0e}, "
        f"not its tolerance of {tolerance[worst]:.0e}, for {subject}"
    )


class Curve:
    """A relation between the force η = βfℓ and the extension γ, per link and per rest length.

    The methods act like ufuncs: a scalar gives a float, an array keeps its shape and mask, and NaN gives NaN.
    """

    joint: Joint
    link: Link
    n_links: float

    def _response(self) -> Response:
        raise NotImplementedError

    def _term_weights(self) -> Array:
        """What each of the response's terms is multiplied by."""
        return np.ones(1)

    def _closed_form(self) -> tuple[ModuleType, tuple[float, ...]] | None:
        """A generated evaluator for this curve, and its arguments after the first."""
        return None

    def _greatest_length(self) -> float:
        """The stretch that the links approach under an unbounded force."""
        return self.link.stretch_range[1] if isinstance(self.link, Extensible) else 1.0

    def _greatest_extension(self) -> float:
        length = self._greatest_length()
        if isinstance(self.link, Extensible) and (self.joint.fixed_angle or 0) > math.pi / 2:
            return length  # at an obtuse angle every second link may shrink, and the zigzag is not the longest
        # No chain is longer than a flat zigzag, whose odd link sticks out sideways.
        half = (self.joint.fixed_angle or 0) / 2
        odd = self.n_links < math.inf and self.n_links % 2
        return length * math.hypot(math.cos(half), odd * math.sin(half) / self.n_links)

    def _top_of_branch(self, gamma: float) -> float:
        """The force below which this extension is to be sought."""
        return self.link.max_force

    def _judge(self, eta: Array) -> None:
        """Warn if the curve is not to be trusted at these forces, of 0 or more."""

    def _at_positive(self, eta: Array) -> Array:
        """[quantity, force] at forces of 0 or more."""
        if closed_form := self._closed_form():
            module, arguments = closed_form
            free_energy, *others = (getattr(module, name)(eta, *arguments) for name in _QUANTITIES)
            return np.array([-free_energy, *others])
        response = self._response()
        with working("solving the chain"):
            values, errors = response(eta)
        report_errors(errors, response.tolerance(eta), eta, self)
        return self._term_weights() @ values

    def _quantity(self, name: str, eta: ArrayLike) -> Values:
        forces = real_array(eta, "the force eta")
        self.link.check_force(forces)
        flat = forces.ravel()
        known = ~np.isnan(flat)
        size = np.abs(flat[known])
        if closed_form := self._closed_form():
            out = getattr(closed_form[0], name)(flat, *closed_form[1])
        else:
            out = np.full(flat.size, np.nan)
            if size.size:
                log_z, extension, compliance = self._at_positive(size)
                if name == "extension":
                    out[known] = np.where(flat[known] < 0, -extension, extension)
                else:
                    out[known] = compliance if name == "compliance" else 0.0 - log_z
        if size.size:
            self._judge(size)
        return like(out, eta)

    def extension(self, eta: ArrayLike) -> Values:
        """γ = (1/N) Σ ⟨λᵢ cos θᵢ⟩ = (1/N) ∂ ln Z / ∂η."""
        return self._quantity("extension", eta)

    def compliance(self, eta: ArrayLike) -> Values:
        """dγ/dη."""
        return self._quantity("compliance", eta)

    def free_energy(self, eta: ArrayLike) -> Values:
        """−ln[Z(η)/Z(0)] / N: the Gibbs free energy of a link in units of kT."""
        return self._quantity("free_energy", eta)

    def force(self, gamma: ArrayLike) -> Values:
        """The force η at which the mean extension is γ: the inverse of `extension`."""
        extensions = real_array(gamma, "the extension gamma")
        flat = extensions.ravel()
        out = np.where(flat == 0, 0.0, np.nan)
        if (wanted := np.abs(flat) > 0).any():
            with np.errstate(under="ignore"), working("finding the forces"):
                size = self._invert(np.abs(flat[wanted]))
            self._judge(size)
            out[wanted] = np.copysign(size, flat[wanted])
        return like(out, gamma)

    def _invert(self, gamma: Array) -> Array:
        if closed_form := self._closed_form():
            return closed_form[0].force(gamma, *closed_form[1])
        if gamma.max() >= (limit := self._greatest_extension()) and self.link.max_force == math.inf:
            raise ValueError(f"no force gives the extension {gamma.max():.10g}: the chain ends at {limit:.10g}")
        response, weights = self._response(), self._term_weights()
        evaluate, top = response.direct, self._top_of_branch(float(gamma.max()))
        # Each root takes several solves, so a table pays for itself sooner than it does for `extension`.
        if gamma.size > response.most_direct / 5:
            top = min(top, max(1.001 * self._invert(gamma.max(keepdims=True))[0], 1e-9))
            evaluate = response.table(float(top))
            grid = top * np.linspace(0, 1, 257) ** 3
            guess = np.interp(gamma, np.maximum.accumulate(weights @ evaluate(grid)[0][1]), grid)
        else:
            guess = np.minimum(gamma / abs(weights @ evaluate(np.zeros(1))[0][2, :, 0]), 4)
        errors = np.zeros(gamma.size)

        def residual(rows: Indices, eta: Array) -> tuple[Array, Array, Array]:
            values, errors[rows] = evaluate(eta)
            _, extension, compliance = weights @ values
            if not (errors[rows] < np.maximum(_USELESS, 10 * response.tolerance(eta))).all():
                report_errors(errors[rows], response.tolerance(eta), eta, self)
            return extension - gamma[rows], compliance, gamma[rows] * np.maximum(1e-14, errors[rows] / 10)

        try:
            eta = solve_increasing(residual, guess, 0, top)
        except ValueError as error:
            raise ValueError(f"no force was found for the extension {gamma.max():.10g}: {error}") from None
        if np.isnan(eta).any():
            reason = f"; the greatest force that its links can bear is {top:.10g}" if top == self.link.max_force else ""
            raise ValueError(f"{self} never reaches the extension {gamma[np.isnan(eta)][0]:.10g}{reason}")
        report_errors(errors, response.tolerance(eta), eta, self)
        return eta
