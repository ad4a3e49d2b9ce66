"""The paper's theory, at any order and for any potential."""

from dataclasses import dataclass
from types import ModuleType

import numpy as np
from numpy.typing import ArrayLike

from polystretch.generated import efjc_asymptotic, fjc_rigid

from ..arrays import Array, Values
from ..models.joints import FreelyJointed, Joint
from ..models.links import Extensible, Harmonic, Link
from .curve import Curve
from .response import Response
from .solved import exact_response, series_response


def rounded_shape(link: Extensible) -> tuple[float, ...]:
    """The link's shape without its last digit, so that links which differ in κ alone share one calculation."""
    return tuple(float(f"{value:.15g}") for value in link.shape)


@dataclass(frozen=True)
class Asymptotic(Curve):
    """The series of ln Z through κ^-order, at a fixed shape βu/κ. Made by `Chain.asymptotic`."""

    joint: Joint
    link: Link
    n_links: float
    order: int

    def _response(self) -> Response:
        if not isinstance(self.link, Extensible):
            return exact_response(self.joint, self.link, self.n_links)
        return series_response(self.joint, self.n_links, rounded_shape(self.link), self.order)

    def _term_weights(self) -> Array:
        if not isinstance(self.link, Extensible):
            return np.ones(1)
        return self.link.stiffness ** -np.arange(self.order + 1.0)

    def _closed_form(self) -> tuple[ModuleType, tuple[float, ...]] | None:
        if self.order == 1 and isinstance(self.joint, FreelyJointed) and isinstance(self.link, Harmonic):
            return efjc_asymptotic, (self.link.stiffness,)
        if isinstance(self.joint, FreelyJointed) and not isinstance(self.link, Extensible):
            return fjc_rigid, ()
        return None

    def error(self, eta: ArrayLike) -> Values:
        """An estimate of the absolute error in `extension`: the size of the first term left out."""
        return abs(_NextTerm(self.joint, self.link, self.n_links, self.order + 1).extension(eta))


class _NextTerm(Asymptotic):
    def _term_weights(self) -> Array:
        weights = super()._term_weights()
        return weights * (np.arange(weights.size) == self.order)

    def _closed_form(self) -> None:
        return None
