"""The high-force form: Laplace's method about the stretch at which a link balances its mean load.

Every link is expanded about one stretch λ̄, so the reference is the rigid chain with links of that length,
which is the usual rigid chain at the force ηλ̄.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp

from .definitions import PAPER, Definitions
from .symbols import cosine, eta, stretch

# Derivatives, from the zeroth on: of βu at λ̄, and of the rigid chain's ln Z₀ / N and ⟨c²⟩₀ at the force ηλ̄.
energy = sp.symbols("u0:5", real=True)
rigid = sp.symbols("z0:4", real=True)
mean_square = sp.symbols("m0:3", real=True)


@dataclass(frozen=True)
class Balanced:
    """λ̄ is the root of `imbalance`, whose derivative in λ̄ is `imbalance_slope`."""

    imbalance: sp.Expr
    imbalance_slope: sp.Expr
    log_partition: sp.Expr
    extension: sp.Expr
    compliance: sp.Expr


def _partial(expression: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """The derivative in η or λ̄, through the arguments of the three families of symbols."""
    result = expression.diff(variable)
    for family, argument in ((energy, stretch), (rigid, eta * stretch), (mean_square, eta * stretch)):
        for lower, higher in zip(family, family[1:], strict=False):  # noqa: RUF007
            result += expression.diff(lower) * higher * argument.diff(variable)
    return result


@cache
def balanced(definitions: Definitions = PAPER) -> Balanced:
    """Derive ln Z / N, γ and dγ/dη about the balanced stretch."""
    if not definitions.has_plain_force:
        raise ValueError("the high-force form needs the force and the direction to enter through the work ηλc alone")
    offset = sp.Symbol("delta", real=True)
    pull, curvature = sp.Symbol("y", real=True), sp.Symbol("K", positive=True)
    gaussian = sp.integrate(sp.exp(pull * offset - curvature * offset**2 / 2), (offset, -sp.oo, sp.oo))
    fluctuation = sp.expand_log(sp.log(sp.simplify(gaussian / sp.sqrt(2 * sp.pi))), force=True)
    net_load = definitions.work.diff(stretch) - energy[1]

    def mean(polynomial: sp.Expr) -> sp.Expr:
        return sp.expand(polynomial).subs(cosine**2, mean_square[0]).subs(cosine, rigid[1])

    imbalance = -mean(net_load)
    leading = rigid[0] - energy[0] + sp.expand_log(sp.log(definitions.jacobian))
    log_partition = leading + mean(fluctuation.subs({pull: net_load, curvature: energy[2]}))

    slope = _partial(imbalance, stretch)
    drift = -_partial(imbalance, eta) / slope
    (balance,) = sp.solve(imbalance, energy[1], dict=True)

    def along_balance(expression: sp.Expr) -> sp.Expr:
        return _partial(expression, eta) + drift * _partial(expression, stretch).subs(balance)

    log_partition = sp.expand(log_partition.subs(balance))
    extension = along_balance(log_partition)
    return Balanced(imbalance, slope, log_partition, extension, along_balance(extension))
