"""Averages over a general rigid reference chain with a symbolic number of links."""

from typing import Any

import sympy as sp
from sympy.printing.pretty.stringpict import prettyForm

from .symbols import cosines, eta, i, j, n_links


class Average(sp.Function):
    """⟨A⟩₀ in the rigid chain at force η, written `Average(A, eta)`."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        # The Boltzmann weight is exp(−βU₀ + η Σ cⱼ), so d⟨A⟩/dη is the covariance of A with Σ cⱼ.
        if symbol != eta:
            return sp.Integer(0)
        joint = sp.Sum(average(self.args[0] * cosines[j]), (j, 1, n_links))
        return joint - self * sp.Sum(average(cosines[j]), (j, 1, n_links))

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        brackets = rf"\langle {printer._print(self.args[0])} \rangle_0"
        return brackets if exp is None else f"{brackets}^{{{exp}}}"

    def _sympystr(self, printer: Any) -> str:
        return f"<{printer._print(self.args[0])}>"

    def _pretty(self, printer: Any) -> prettyForm:
        return prettyForm(*prettyForm(*printer._print(self.args[0]).left("⟨")).right("⟩"))


def average(expression: sp.Expr) -> sp.Expr:
    """⟨expression⟩₀ for a polynomial in the link cosines, with its constants taken outside."""
    total = sp.Integer(0)
    for term in sp.Add.make_args(sp.expand(expression)):
        constant, monomial = term.as_independent(sp.Indexed, as_Add=False)
        total += constant * (1 if monomial == 1 else Average(monomial, eta))
    return total


def power_sum(power: int) -> sp.Symbol:
    """Sₚ = Σ cᵢᵖ."""
    return sp.Symbol(f"S{power}", real=True)


def _summed(summand: sp.Expr, index: sp.Symbol) -> sp.Expr:
    total = sp.Integer(0)
    for term in sp.Add.make_args(sp.expand(summand)):
        constant, varying = term.as_independent(index, as_Add=False)
        if varying == 1:
            total += n_links * constant
        elif isinstance(varying, Average):
            others, power = varying.args[0].as_coeff_exponent(cosines[index])
            total += constant * Average(others * power_sum(power), eta)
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
    return sp.Sum(expression, (i, 1, n_links)) / n_links
