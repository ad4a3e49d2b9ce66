"""From a curve at fixed force to the same curve as a function of its extension."""

from functools import cache

import sympy as sp

from .symbols import eta

gamma = sp.Symbol("gamma", real=True)  # extension, over the rest contour length
free_energy, compliance = sp.symbols("free_energy compliance", real=True)
_LOG_Z = sp.Function("log_z")  # ln[Z(η)/Z(0)] / N


def transform(log_z: sp.Expr, extension: sp.Expr = gamma) -> sp.Expr:
    """The definition: the Helmholtz energy of a link is this, at the force that makes it stationary."""
    return eta * extension - log_z


def helmholtz(log_z: sp.Expr) -> sp.Expr:
    """ψ as a function of the force, term by term. A term linear in η drops out here, and cannot cancel in floats."""
    total = sp.S.Zero
    for term in sp.Add.make_args(log_z):
        weight, varying = term.as_independent(eta, as_Add=False)
        total += weight * sp.Add(*(transform(part, part.diff(eta)) for part in sp.Add.make_args(varying)))
    return total


@cache
def at_extension() -> dict[str, sp.Expr]:
    """ψ and its two derivatives in γ, from the curve's values at the force η that gives γ."""
    log_z = _LOG_Z(eta)
    (extension,) = sp.solve(transform(log_z).diff(eta), gamma)
    force = transform(log_z, extension).diff(eta) / extension.diff(eta)
    tangent = force.diff(eta) / extension.diff(eta)
    return {
        "helmholtz": transform(-free_energy),
        "force": force,
        "tangent": tangent.subs(extension.diff(eta), compliance),
    }


def continued(energy: sp.Expr, slope: sp.Expr, curvature: sp.Expr, distance: sp.Symbol) -> list[sp.Expr]:
    """An energy and its two derivatives at a distance past the point where they have the values given.

    The parabola keeps the sign of the curvature, and its Legendre transform is the transformed energy's own parabola.
    """
    parabola = sum(each * distance**n / sp.factorial(n) for n, each in enumerate((energy, slope, curvature)))
    return [sp.diff(parabola, distance, n) for n in range(3)]
