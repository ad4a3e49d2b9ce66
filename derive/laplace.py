"""Laplace's method for one link, to any order in 1/κ and for any potential.

The integral ∫ f(λ) exp(−κ v(λ)) dλ gathers at λ = 1. With λ = 1 + t/√κ, all but the Gaussian part of the
integrand is a power series in 1/√κ whose coefficients are polynomials in t.
"""

from functools import cache

import sympy as sp
from sympy.polys.ring_series import rs_exp, rs_log, rs_mul

from .definitions import PAPER, Definitions
from .symbols import cosine, eta, kappa, load, stretch

Shape = tuple[sp.Expr, ...]


def shape_symbols(order: int) -> Shape:
    """a₃, a₄, …: the derivatives of v = βu/κ at λ = 1 that enter through κ^-order."""
    return tuple(sp.Symbol(f"a{n}", real=True) for n in range(3, 2 * order + 3))


@cache
def _gaussian_moment(power: int, curvature: sp.Expr) -> sp.Expr:
    t = sp.Symbol("t", real=True)
    bell = sp.exp(-curvature * t**2 / 2)
    return sp.integrate(t**power * bell, (t, 0, sp.oo)) / sp.integrate(bell, (t, 0, sp.oo))


@cache
def _expansion(order: int, curvature: sp.Expr) -> tuple[tuple[sp.Symbol, ...], list[sp.Expr]]:
    """The series of the integral's logarithm, in the shape and in rₙ = f⁽ⁿ⁾(1) / f(1)."""
    ratios = sp.symbols(f"r1:{2 * order + 1}")
    ring, width, t, *rest = sp.ring((sp.Dummy(), sp.Dummy(), *ratios, *shape_symbols(order)), sp.QQ)
    r, a = rest[: 2 * order], rest[2 * order :]
    length = 2 * order + 1
    amplitude = 1 + sum(r[n - 1] * (width * t) ** n / sp.factorial(n) for n in range(1, length))
    beyond_gaussian = sum(a[n - 3] * width ** (n - 2) * t**n / sp.factorial(n) for n in range(3, length + 2))
    integrand = rs_mul(amplitude, rs_exp(-beyond_gaussian, width, length), width, length)

    integral = ring.zero
    for (of_width, of_t, *others), coefficient in integrand.terms():
        if of_t % 2 == 0:
            integral += ring({(of_width, 0, *others): coefficient}) * _gaussian_moment(of_t, curvature)
    logarithm = rs_log(integral, width, length)
    return ratios, [logarithm.coeff_wrt(width, 2 * k).as_expr() for k in range(1, order + 1)]


def laplace_series(
    amplitude: sp.Expr, order: int, shape: Shape | None = None, definitions: Definitions = PAPER
) -> list[sp.Expr]:
    """The coefficients of κ⁻¹ … κ^-order in ln ∫ f(λ) exp(−βu) dλ, after its leading term.

    `amplitude` is f, a function of `stretch`. `shape` is (a₃, a₄, …), as numbers or as `shape_symbols`;
    without it the link energy is that of `definitions`.
    """
    if order < 1:
        return []
    curvature = sp.Integer(1)
    if shape is None:
        well = definitions.link_energy / kappa
        curvature, *higher = (well.diff(stretch, n).subs(stretch, 1) for n in range(2, 2 * order + 3))
        shape = tuple(higher)
    ratios, terms = _expansion(order, curvature)
    values = dict(zip(shape_symbols(order), map(sp.sympify, shape), strict=False))
    derivative = amplitude
    for ratio in ratios:
        derivative = derivative.diff(stretch)
        values[ratio] = sp.expand(derivative.subs(stretch, 1) / amplitude.subs(stretch, 1))
    return [term.xreplace(values) for term in terms]


@cache
def link_series(order: int, shape: Shape | None = None, definitions: Definitions = PAPER) -> list[sp.Expr]:
    """The polynomials qₖ(x) in ln w(x) ~ x + const + Σ qₖ(x)/κᵏ, for a link under the load x = η c."""
    factor = definitions.link_factor.subs(cosine, load / eta)
    terms = laplace_series(factor, order, shape, definitions)
    return [sp.poly(term, load, *shape_symbols(order)).as_expr() for term in terms]
