"""`polystretch.fit`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array, real_array
from ..exact.tolerance import checked_tolerance
from ..models import checks
from ..models.joints import FreelyJointed, FreelyRotating, Joint, WormLike
from ..models.links import Extensible, Harmonic, Link, Rigid
from .misfit import Misfit
from .model import UNITS, Model, Parameters
from .physical import PhysicalChain
from .result import FitResult, Parameter
from .search import Optimum, optimise
from .solves import default_tolerance, mean_cosine
from .units import ROOM_TEMPERATURE, magnitude, positive_magnitude, thermal_energy

# Each named model's joint, and which of the joint's parameters it fits.
MODELS: dict[str, tuple[Joint, list[str]]] = {
    "fjc": (FreelyJointed(), []),
    "frc": (FreelyRotating(1.0), ["angle"]),
    "wlc": (WormLike(1.0), ["persistence_length"]),
}
MOST_POINTS = 10**7
# The relative error past which a parameter is called undetermined. The modulus is fitted by its inverse, and
# at half of that, two standard errors reach rigid links.
_UNDETERMINED, _UNDETERMINED_MODULUS = 1.0, 0.5


def _points(extension: Any, force: Any, offset: Any, max_force: Any) -> tuple[Array, Array, list[str]]:
    """The points to fit, as a positive pull, and what was done to get them."""
    x = real_array(magnitude(extension, "nm", "extension"), "extension")
    f = real_array(magnitude(force, "pN", "force"), "force")
    if x.ndim != 1 or x.shape != f.shape:
        raise ValueError(f"extension and force must be 1-D and equally long, not of shapes {x.shape} and {f.shape}")
    if x.size > MOST_POINTS:
        raise ValueError(f"a fit takes at most {MOST_POINTS:,} points, not {x.size:,}")
    notes = []
    if (missing := np.isnan(x) | np.isnan(f)).any():
        x, f = x[~missing], f[~missing]
        notes.append(f"{missing.sum()} points with a NaN were left out")
    if x.size < 2 or not np.ptp(x) or not np.ptp(f):
        raise ValueError("the extension and the force must both vary, over two or more points")
    if -x.min() > x.max():
        x = -x
        notes.append("the extension was recorded as negative, and its sign was turned")
    if (x - x.mean()) @ f < 0:
        if -f.min() < f.max():
            raise ValueError("the force falls as the extension grows, so this is not a pull on a chain")
        f = -f
        notes.append("the pull was recorded as a negative force, and its sign was turned")
    if max_force is not None:
        kept = f <= (limit := positive_magnitude(max_force, "pN", "max_force"))
        x, f = x[kept], f[kept]
        notes.append(f"{(~kept).sum()} points above {limit:g} pN were left out")
    x = x - checks.real(magnitude(offset, "nm", "extension_offset"), "extension_offset")
    if x.size and x.max() <= -x.min():
        raise ValueError("the extension offset leaves the extensions negative; check its value and unit")
    return x, f, notes


def _names(model: str | Joint, link: Link, given: dict[str, Any], free: Sequence[str]) -> tuple[Joint, list[str]]:
    """The joint, and every parameter that this fit has."""
    if not isinstance(model, Joint) and model not in MODELS:
        raise ValueError(f"model must be 'fjc', 'frc', 'wlc' or a joint, not {model!r:.60}")
    joint, own = (model, []) if isinstance(model, Joint) else MODELS[model]
    optional = {
        "persistence_length": isinstance(joint, WormLike),
        "angle": joint.fixed_angle is not None,
        "depth": hasattr(link, "depth"),
    }
    names = {"contour_length", "link_length", "force_offset", *own}
    names |= {"stretch_modulus"} if isinstance(link, Extensible) and link.stiffness else set()
    for name in (*given, *free):
        if name not in names and not optional.get(name):
            raise ValueError(f"{name} is not a parameter of {type(joint).__name__} with {type(link).__name__} links")
    return joint, [name for name in UNITS if name in {*names, *given, *free}]


def _parameters(model: Model, best: Optimum) -> tuple[dict[str, Parameter], list[str]]:
    """Values with standard errors from the Jacobian, scaled by the scatter of the residuals."""
    values, count = model.parameters(best.point), len(model.free)
    scatter = math.sqrt(best.residuals @ best.residuals / (best.residuals.size - count))
    lengths = np.maximum(np.linalg.norm(best.jacobian, axis=0), 1e-100)
    _, singular, directions = np.linalg.svd(best.jacobian / lengths, full_matrices=False)
    # Columns of this are independent errors in the coordinates.
    modes = scatter * directions.T / np.maximum(singular, 1e-12) / lengths[:, None]
    low, high = model.bounds()
    found, notes = {name: Parameter(value, 0.0, UNITS[name], True) for name, value in model.fixed.items()}, []
    for n, name in enumerate(model.free):
        x, error = best.point[n], float(np.linalg.norm(modes[n]))
        at_bound = min(x - low[n], high[n] - x) < 1e-3 * (abs(x) if name == "stretch_modulus" else 1)
        relative = error / x if name == "stretch_modulus" else error
        stderr = error * model.force_scale if name == "force_offset" else relative * values[name]
        if at_bound or relative > (_UNDETERMINED_MODULUS if name == "stretch_modulus" else _UNDETERMINED):
            stderr = math.inf
            notes.append(f"the data do not determine {name}")
            if name == "stretch_modulus" and x < 0.5:
                notes[-1] += f"; it is above about {float(f'{model.force_scale / (x + 2 * error):.2g}'):g} pN"
        found[name] = Parameter(values[name], stderr, UNITS[name])

    def persistence(at: Parameters) -> float:
        return -at["link_length"] / math.log(mean_cosine(model.chain(at).joint))

    joint = model.chain(values).joint
    derived = "persistence_length" not in found and isinstance(joint, FreelyRotating | WormLike)
    if derived and 1e-3 < mean_cosine(joint) < 1:
        value = persistence(values)
        moved = [persistence(model.parameters(best.point + step)) for step in 1e-7 * np.eye(count)]
        stderr = float(np.linalg.norm((np.array(moved) - value) / 1e-7 @ modes))
        stderr = stderr if stderr <= _UNDETERMINED * value else math.inf
        found["persistence_length"] = Parameter(value, stderr, "nm", fixed=not stderr)
    return {name: found[name] for name in UNITS if name in found}, notes


def fit(
    extension: Any,
    force: Any,
    model: str | Joint = "fjc",
    *,
    link: Link | None = None,
    temperature: Any = ROOM_TEMPERATURE,
    extension_offset: Any = 0.0,
    max_force: Any = None,
    contour_length: Any = None,
    link_length: Any = None,
    stretch_modulus: Any = None,
    persistence_length: Any = None,
    angle: Any = None,
    force_offset: Any = None,
    free: Sequence[str] = (),
    tolerance: float | None = None,
) -> FitResult:
    """Fit an exact extensible chain in the long-chain limit, by least squares on the force residual.

    Plain numbers are nm, pN, K and radians; Pint quantities work too. A parameter that is given is fixed, and
    the rest are fitted. `model` is "fjc", "frc", "wlc" or any joint, and `link` any link (harmonic by default),
    whose stiffness the modulus replaces. A joint's or link's own numbers stay fixed unless `free` names them:
    "angle", "persistence_length" or "depth". `extension_offset` is subtracted from the extensions. `tolerance` is
    the relative error in the chain's extension; a looser one is faster.
    """
    given = {
        "contour_length": contour_length,
        "link_length": link_length,
        "stretch_modulus": stretch_modulus,
        "persistence_length": persistence_length,
        "angle": angle,
        "force_offset": force_offset,
    }
    fixed = {name: magnitude(value, UNITS[name], name) for name, value in given.items() if value is not None}
    if fixed.get("stretch_modulus") == math.inf:
        link, _ = Rigid(), fixed.pop("stretch_modulus")
    fixed = {n: (checks.real if n == "force_offset" else checks.positive)(v, n) for n, v in fixed.items()}
    link = Harmonic(1) if link is None else link
    if not isinstance(link, Rigid | Extensible):
        raise ValueError(f"link must be a link, such as Morse(stiffness=1, depth=140), not {link!r:.60}")
    joint, names = _names(model, link, fixed, [free] if isinstance(free, str) else free)
    temperature = positive_magnitude(temperature, "K", "temperature")
    tolerance = checked_tolerance(tolerance)

    x, f, notes = _points(extension, force, extension_offset, max_force)
    unknown = [name for name in names if name not in fixed]
    if (distinct := np.unique(x).size) <= max(len(unknown), 1):
        raise ValueError(f"{len(unknown)} parameters need more than {distinct} different extensions")
    force_scale = max(float(np.ptp(f)), float(np.abs(f - fixed.get("force_offset", 0)).max()))
    problem = Model(joint, link, thermal_energy(temperature), fixed, unknown, float(np.abs(x).max()), force_scale)
    with np.errstate(under="ignore"):
        best = optimise(Misfit(problem, x, f), tolerance or default_tolerance(joint))
    parameters, findings = _parameters(problem, best)

    residuals = best.residuals
    if residuals[1:] @ residuals[:-1] > max(0.3, 4 / math.sqrt(x.size)) * (residuals @ residuals):
        findings.append("neighbouring residuals are correlated, so the standard errors are too small")

    values = problem.parameters(best.point)
    chain = problem.chain(values)
    physical = PhysicalChain(
        chain.joint,
        chain.link,
        link_length=values["link_length"],
        contour_length=values["contour_length"],
        temperature=temperature,
        tolerance=tolerance or (default_tolerance(joint) if joint.has_torsion else None),
    )
    rms = math.sqrt(np.mean(best.residuals**2))
    return FitResult(parameters, rms, physical, x, f, best.residuals, (*notes, *findings))
