"""`polystretch curve --ensemble isometric`."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..chain import Chain
from ..progress import say
from ..tables import as_csv
from .model_flags import force_grid
from .output import emit

_POINTS, _TOP_FORCE = 51, 10.0  # of the default extensions, which end where the default forces do
_USELESS = 0.1  # a force with a greater relative error would show as a false turn in the curve


def _default_extensions(chain: Chain) -> Array:
    """Evenly spaced, over the part of the chain's range that moderate forces reach."""
    low, high = chain.isometric()._span()
    top = chain.extension(min(_TOP_FORCE, 0.99 * chain.link.max_force))
    if low > 0:  # a chain that cannot close has a short range, with an edge at each end
        return np.linspace(low, high if high < np.inf else max(top, 2 * low), _POINTS + 2)[1:-1]
    return np.linspace(0, top, _POINTS)


def _columns(chain: Chain, gamma: Array) -> dict[str, Array]:
    """The held chain's force and density, and the fixed force that has the same mean extension. NaN where none is."""
    from ..isometric.problem import FORCE

    fixed, size = chain.isometric(), np.abs(gamma)
    holds = fixed._inside(size)
    if not holds.any():
        fixed.force(gamma)  # refuses, and says why
    holds[holds] = fixed._solved(size[holds], [FORCE])[1] < _USELESS
    if not holds.all():
        say(f"the force is nan at {(~holds).sum()} of the extensions, which are out of range or not resolved")
    breaks = chain.link.max_force < np.inf and fixed._span()[1] < np.inf
    pulls = size < (chain.extension(chain.link.max_force) if breaks else fixed._span()[1])
    return {
        "gamma": gamma,
        "force": fixed.force(np.where(holds, gamma, np.nan)),
        "density": fixed.density(gamma),
        "isotensional_force": chain.force(np.where(pulls, gamma, np.nan)),
    }


def curve(chain: Chain, forces: str | None, extensions: str | None, out: Path | None, plot: Path | None) -> None:
    """At the `extensions`, or else at the mean extensions that the `forces` give."""
    chain.isometric()  # a chain that has no density is refused before anything is solved
    if forces is not None and extensions is not None:
        raise ValueError("give either --extensions or --forces, not both")
    if extensions is not None:
        gamma = force_grid(extensions, "--extensions")
    else:
        gamma = _default_extensions(chain) if forces is None else chain.extension(force_grid(forces))
    columns = _columns(chain, gamma)
    emit(as_csv(columns), out)
    if plot:
        from ..plots import isometric_figure, save

        save(isometric_figure(**columns), plot)
