"""What the Python back ends share: one printer for single numbers, and one that turns routines into array code."""

import ast
import math
import re
from itertools import groupby
from typing import Any

from ..printing import WIDTH
from ..program import is_comment, loaded, parameters_of, stored
from .printer import ATOM, CHOICE, LOGIC, Printed, Printer, indented, refusal, wrapped

_HINTS = {"real": "float", "row": "int"}


def statement(start: str, text: str, depth: int) -> list[str]:
    """One statement, in brackets if it is too long for a line."""
    if 4 * depth + len(start + text) <= WIDTH:
        return [start + text]
    text = text[1:-1] if isinstance(ast.parse(text, mode="eval").body, ast.Tuple) else text
    return [start + "(", *indented(wrapped(text, WIDTH - 4 * depth - 4)), ")"]


def _sliced(lines: list[str]) -> list[str]:
    """Take neighbouring fields out of `known` in one line."""

    def offset(numbered: tuple[int, str]) -> int | None:
        found = re.fullmatch(r"\w+ = known\[(\d+)\]", numbered[1])
        return found and int(found[1]) - numbered[0]

    joined: list[str] = []
    for shift, group in groupby(enumerate(lines), offset):
        numbers, run = zip(*group, strict=True)
        if shift is None or len(run) == 1:
            joined += run
        else:
            names = ", ".join(line.split()[0] for line in run)
            joined.append(f"{names} = known[{numbers[0] + shift}:{numbers[-1] + shift + 1}]")
    return joined


class Python(Printer):
    """Prints the routines as they are written."""

    def name(self, name: str) -> str:
        private = name in self.routines or name in self.tables or any(name == each.name for each in self.definitions)
        return "_" * private + name

    def literal(self, value: Any) -> str:
        """Of a constant that is not a text."""
        return "np.inf" if value == math.inf else repr(value)

    def choice(self, test: ast.expr, then: ast.expr, otherwise: ast.expr) -> Printed:
        return f"{self.text(then, LOGIC)} if {self.text(test, LOGIC)} else {self.text(otherwise, LOGIC)}", CHOICE

    def hint(self, kind: str | int) -> str:
        """The annotation for a kind of value."""
        return _HINTS.get(str(kind), "tuple[float, ...]")

    def routine(self, routine: ast.FunctionDef) -> list[str]:
        arguments = ", ".join(f"{name}: {self.hint(self.kinds[name])}" for name in parameters_of(routine))
        head = f"def {self.name(routine.name)}({arguments}) -> {self.hint(self.results[routine.name])}:"
        doc = ast.get_docstring(routine)
        return [head, *indented([f'"""{doc}"""'] * bool(doc) + _sliced(self.block(routine.body[bool(doc) :], 1)))]

    def block(self, body: list[ast.stmt], depth: int) -> list[str]:
        """Statements, which will stand at this depth."""
        return [line for node in body for line in self.statement(node, depth)]

    def statement(self, node: ast.stmt, depth: int) -> list[str]:
        """One statement."""
        match node:
            case ast.Expr(ast.Constant(comment)):
                return [f"# {comment!s}"]
            case ast.Assign([target], value):
                return statement(f"{self.text(target)} = ", self.text(value), depth)
            case ast.Return(ast.expr() as value) if refusal(value) and self.program.beyond == "raise":
                return [f"raise ValueError(_{refusal(value)})"]
            case ast.Return(ast.expr() as value):
                return statement("return ", self.text(value), depth)
            case ast.If(test, body) | ast.While(test, body):
                word = "if" if isinstance(node, ast.If) else "while"
                return [f"{word} {self.text(test)}:", *indented(self.block(body, depth + 1))]
        raise NotImplementedError(f"routines cannot hold {ast.unparse(node)}")


class Arrays(Python):
    """Every value may be an array. The template supplies `_patched` for branches, and `_repeat` for loops."""

    def hint(self, kind: str | int) -> str:
        return "Values"

    def logic(self, word: str, parts: list[ast.expr]) -> str:
        return f" {word} ".join(self.text(part, ATOM) for part in parts)

    def choice(self, test: ast.expr, then: ast.expr, otherwise: ast.expr) -> Printed:
        return f"{self.library}where({self.text(test)}, {self.text(then)}, {self.text(otherwise)})", ATOM

    def shortcut(self, node: ast.If, depth: int) -> list[str]:
        """A branch that may be left out."""
        return []

    def _loop(self, node: ast.While, before: list[ast.stmt], depth: int) -> list[str]:
        carried = list(dict.fromkeys([ast.unparse(node.test), *(n for n in stored(node) if n in stored(*before))]))
        fixed = [name for name in loaded(node) if name in self.kinds and name not in stored(node)]
        state, others = ", ".join(carried), ", ".join(fixed)
        turn = [f"{state} = state", f"{others} = others", *self.block(node.body, depth + 1), f"return {state}"]
        head = "def turn(state: Values, others: Values) -> Values:"
        return [
            "",
            head,
            *indented(turn),
            "",
            *statement(f"{state} = ", f"_repeat(turn, ({state}), ({others}))", depth),
        ]

    def block(self, body: list[ast.stmt], depth: int) -> list[str]:
        lines: list[str] = []
        patches: list[str] = []
        for n, node in enumerate(body):
            match node:
                case ast.Assign([ast.Name(name)], ast.Constant(0)):
                    lines.append(f"{name} = {self.library}float64(0.0)")  # Python's own zero will not divide
                case ast.While():
                    lines += self._loop(node, body[:n], depth)
                case ast.If(_, [ast.Return(ast.Tuple())]):
                    lines += self.shortcut(node, depth)
                case ast.If(test, [ast.Return(ast.expr() as value)]) if refusal(value):
                    if self.program.beyond == "raise":
                        lines += [f"if np.any({self.text(test)}):", *indented(self.statement(node.body[0], depth + 1))]
                    else:
                        patches.append(f"{self.library}where({self.text(test)}, {self.spelling['nan']}, out)")
                case ast.If(test, [ast.Return(ast.Call(ast.Name(name), arguments))]):
                    passed = ", ".join([self.name(name), *map(self.text, arguments)])
                    patches.append(f"_patched(out, {self.text(test)}, {passed})")
                case ast.Return(ast.expr() as value) if patches:
                    for text in (self.text(value), *patches[:0:-1]):
                        lines += statement("out = ", text, depth)
                    lines += statement("return ", patches[0], depth)
                case _:
                    assert is_comment(node) or isinstance(node, ast.Assign | ast.Return)
                    lines += self.statement(node, depth)
        return lines
