"""Averages over a general rigid reference chain with a symbolic number of links."""

from typing import Any

import sympy as sp
from sympy.printing.pretty.stringpict import prettyForm

from .symbols import cosine, cosines, eta, i, j, n_links


class Average(sp.Function):
    """⟨A⟩₀ in the rigid chain under the force F, written `Average(A, F)`. For the paper's definitions F is η."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        # The Boltzmann weight is exp(−βU₀ + Σ F cⱼ), so the derivative is the covariance of A with that of Σ F cⱼ.
        observable, force = self.args
        tilt = (force * cosine).diff(symbol).subs(cosine, cosines[j])
        total = sp.Integer(0)
        for term in sp.Add.make_args(sp.expand(tilt)):
            constant, power = term.as_independent(sp.Indexed, as_Add=False)
            if constant != 0:
                joint, alone = (sp.Sum(average(each * power, force), (j, 1, n_links)) for each in (observable, 1))
                total += constant * (joint - self * alone)
        return total

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        brackets = rf"\langle {printer._print(self.args[0])} \rangle_0"
        return brackets if exp is None else f"{brackets}^{{{exp}}}"

    def _sympystr(self, printer: Any) -> str:
        return f"<{printer._print(self.args[0])}>"

    def _pretty(self, printer: Any) -> prettyForm:
        return prettyForm(*prettyForm(*printer._print(self.args[0]).left("⟨")).right("⟩"))


def average(expression: sp.Expr, force: sp.Expr = eta) -> sp.Expr:
    """⟨expression⟩₀ for a polynomial in the link cosines, with its constants taken outside."""
    total = sp.Integer(0)
    for term in sp.Add.make_args(sp.expand(expression)):
        constant, monomial = term.as_independent(sp.Indexed, as_Add=False)
        total += constant * (1 if monomial == 1 else Average(monomial, force))
    return total


def power_sum(power: int) -> sp.Symbol:
    """Sₚ = Σ cᵢᵖ."""
    return sp.Symbol(f"S{power}", real=True)


def _summed(summand: sp.Expr, index: sp.Symbol) -> sp.Expr:
    total = sp.Integer(0)
    for term in sp.Add.make_args(sp.expand(summand)):
        constant, varying = term.as_independent(index, as_Add=False)
        if varying == 1 or term == 0:
            total += n_links * constant
        elif isinstance(varying, Average):
            others, power = varying.args[0].as_coeff_exponent(cosines[index])
            total += constant * Average(others * power_sum(power), varying.args[1])
        else:
            raise ValueError(f"the sum of {varying} over the links is not an average of power sums")
    return total


def in_power_sums(expression: sp.Expr) -> sp.Expr:
    """Do every sum over links, leaving averages of products of the Sₚ: a form in which equals cancel."""

    def do_sum(node: sp.Sum) -> sp.Expr:
        result = node.function
        for index, _, _ in node.limits:
            result = _summed(result, index)
        return result

    return sp.expand(expression.replace(lambda node: isinstance(node, sp.Sum), do_sum))


def chain_mean(expression: sp.Expr) -> sp.Expr:
    """(1/N) Σᵢ expression."""
    constant, summand = expression.as_independent(i, as_Add=False)
    return constant * sp.Sum(summand, (i, 1, n_links)) / n_links
