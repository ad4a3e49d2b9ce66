"""Expressions to lines of Python: for numpy, for numba, or in the portable language of `program`."""

import textwrap
from collections.abc import Iterable, Sequence
from functools import reduce
from typing import Any

import sympy as sp
from sympy.printing.numpy import NumPyPrinter
from sympy.printing.precedence import PRECEDENCE

WIDTH = 110
_INDENT = 4

# Functions that a back end spells its own way. Numba's come from the template `vector_math`.
PORTABLE = "portable"
_LIBM = ("exp", "expm1", "log", "log1p", "sin", "cos", "atan", "asinh", "sinh", "cosh", "tanh")
_SPELLING = {
    PORTABLE: {"_erfc": "erfc", "Abs": "abs", **{name: name for name in _LIBM}},
    "numpy": {"erfc": "erfc", "Abs": "np.abs"},
    "numba": {"_erfc": "_erfc", "exp": "_exp", "log": "_log", "cos": "_cos", "sin": "_sin", "Abs": "abs"},
}
_CHOICE = {"numpy": "np.where({test}, {then}, {otherwise})"}
_EXTREMES = {"numpy": {"Min": "np.minimum", "Max": "np.maximum"}}


class WhereReal(sp.Function):
    """`WhereReal(value, inside)` is NaN where the logarithm of `inside` would be, and the value elsewhere."""

    nargs = 2


class Printer(NumPyPrinter):
    """Prints float64 arithmetic, with integer powers wherever they will do."""

    def __init__(self, backend: str) -> None:
        super().__init__({"strict": True})
        self._spelling = _SPELLING[backend]
        self._extremes = _EXTREMES.get(backend, {"Min": "min", "Max": "max"})
        self._library = "" if backend == PORTABLE else "np."
        self._choice = _CHOICE.get(backend, "({then} if {test} else {otherwise})")

    def _print(self, expression: Any, **settings: Any) -> str:
        name = type(expression).__name__
        if name in self._spelling:
            return f"{self._spelling[name]}({', '.join(map(self._print, expression.args))})"
        if not self._library and isinstance(expression, sp.Function | sp.NumberSymbol) and expression.is_number:
            return repr(float(expression))  # π, or a value of the Γ function
        if name in self._extremes:
            return reduce(lambda a, b: f"{self._extremes[name]}({a}, {b})", map(self._print, expression.args))
        return str(super()._print(expression, **settings))

    def _module_format(self, name: str, register: bool = True) -> str:
        return name.replace("numpy.", "np.")

    def _print_UnevaluatedExpr(self, wrapper: sp.UnevaluatedExpr) -> str:
        return self._print(wrapper.args[0])

    def _print_Piecewise(self, choice: sp.Piecewise) -> str:
        (then, condition), (otherwise, _) = choice.args
        test = f"{self._print(condition.lhs)} {condition.rel_op} {self._print(condition.rhs)}"
        return self._choice.format(test=test, then=self._print(then), otherwise=self._print(otherwise))

    def _print_WhereReal(self, guarded: WhereReal) -> str:
        value, inside = map(self._print, guarded.args)
        return self._choice.format(test=f"{inside} < 0", then=f"{self._library}nan", otherwise=value)

    def _print_Float(self, number: sp.Float) -> str:
        return repr(float(number))

    def _print_Integer(self, number: sp.Integer) -> str:
        return str(number.p) if abs(number.p) < 10**9 else repr(float(number))

    def _print_Rational(self, number: sp.Rational) -> str:
        return f"{number.p}/{number.q}" if max(abs(number.p), number.q) < 10**9 else repr(float(number))

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        base, exponent = power.args
        if exponent.is_Rational and exponent < 0:
            return "1/" + self.parenthesize(sp.Pow(base, -exponent), PRECEDENCE["Mul"], strict=False)
        if exponent.is_Rational and exponent.q == 2:
            return f"{self._library}sqrt({self._print(base)})" + (f"**{exponent.p}" if exponent.p != 1 else "")
        left, right = (self.parenthesize(part, PRECEDENCE["Pow"], strict=False) for part in power.args)
        return f"{left}**{right}"


def _lowered(expression: sp.Expr, backend: str) -> sp.Expr:
    """Numba's erfc takes its Gaussian as an argument, so that it can be shared."""
    if backend == "numpy":
        return expression
    return expression.replace(sp.erfc, lambda z: sp.Function("_erfc")(z, sp.exp(-(z**2))))


def _statement(start: str, text: str) -> list[str]:
    """One statement, wrapped in parentheses before a + or − when it is too long for a line."""
    if _INDENT + len(start + text) <= WIDTH:
        return [start + text]
    glued = text.replace(" + ", " +\0").replace(" - ", " -\0")
    if max(map(len, glued.split())) > WIDTH - 2 * _INDENT:
        glued = glued.replace("**", "\1").replace("*", " *\0").replace("\1", "**")
    rows = textwrap.wrap(glued, WIDTH - 2 * _INDENT, break_long_words=False, break_on_hyphens=False)
    return [start + "(", *("    " + row.replace("\0", " ") for row in rows), ")"]


def _hoist(expression: sp.Expr, variable: sp.Symbol, constants: dict[sp.Expr, sp.Symbol]) -> sp.Expr:
    """Name the parts that do not depend on `variable`, so that a loop over it computes them once."""
    if not expression.has(variable):
        if expression.is_Atom or (-expression).is_Atom:
            return expression
        if expression.could_extract_minus_sign():
            return -_hoist(-expression, variable, constants)
        return constants.setdefault(expression, sp.Symbol(f"p{len(constants)}"))
    parts = expression.args
    if expression.is_Add or expression.is_Mul:
        fixed, varying = expression.as_independent(variable, as_Add=expression.is_Add)
        parts = (fixed, *expression.func.make_args(varying))
    if expression.is_Pow and expression.exp.is_Integer and expression.exp < -1:
        # 1/x² as (1/x)²: a division costs as much as ten multiplications.
        return sp.UnevaluatedExpr(1 / _hoist(expression.base, variable, constants)) ** -expression.exp
    if isinstance(expression, sp.erfc):
        return sp.erfc(_hoist(parts[0], variable, constants), evaluate=False)
    return expression.func(*(_hoist(part, variable, constants) for part in parts)) if parts else expression


def assign(assignments: Iterable[tuple[Any, sp.Expr]], backend: str, *, prefix: str | None = "t") -> list[str]:
    """Lines that make the assignments in order. With a `prefix`, common subexpressions get names from it.

    A target of "return" returns its value.
    """
    printer = Printer(backend)
    pairs = [(target, _lowered(sp.sympify(value, strict=True), backend)) for target, value in assignments]
    shared: dict[sp.Symbol, sp.Expr] = {}
    if prefix:
        found, values = sp.cse([value for _, value in pairs], sp.numbered_symbols(prefix))
        shared = dict(found)
        pairs = [(target, value) for (target, _), value in zip(pairs, values, strict=True)]
    lines: list[str] = []

    def emit(target: Any, value: sp.Expr) -> None:
        # A shared subexpression may use an earlier target, so it is printed just before its first use.
        for symbol in sorted(value.free_symbols, key=lambda s: (len(s.name), s.name)):
            if symbol in shared:
                emit(symbol, shared.pop(symbol))
        start = "return " if target == "return" else f"{target} = "
        lines.extend(_statement(start, printer.doprint(value)))

    for target, value in pairs:
        emit(target, value)
    return lines


def returning(results: sp.Expr | Sequence[sp.Expr], backend: str, varying: sp.Symbol | None = None) -> list[str]:
    """A function body that returns one expression, or a tuple of several."""
    several = isinstance(results, Sequence)
    values = list(results) if several else [results]
    names = [f"out{n}" for n in range(len(values))] if several else ["return"]
    constants: dict[sp.Expr, sp.Symbol] = {}
    if varying is not None:
        values = [_hoist(_lowered(value, backend), varying, constants) for value in values]
    lines = assign([*((name, value) for value, name in constants.items()), *zip(names, values, strict=True)], backend)
    return lines + _statement("return ", ", ".join(names) + "," * (len(names) == 1)) * several


def operation_count(results: Iterable[sp.Expr]) -> int:
    """The operations left once common subexpressions are shared."""
    shared, values = sp.cse(list(results))
    return int(sp.count_ops([value for _, value in shared] + values))
