"""The Jinja2 environment that every generated module passes through."""

import re
import textwrap
from collections.abc import Iterable
from functools import cache
from typing import Any

import jinja2

from .approximations import vector_math
from .printing import WIDTH


def _body(lines: Iterable[str], indent: int = 4) -> str:
    return textwrap.indent("\n".join(lines), " " * indent)


def _horner(coefficients: list[float], variable: str) -> str:
    steps = (f"total = total*{variable} {'-' if c < 0 else '+'} {abs(c)!r}" for c in coefficients[1:])
    return _body([f"total = {coefficients[0]!r}", *steps])


def _numbers(array: Any, figures: int = 17) -> str:
    text = ", ".join(repr(float(f"{value:.{figures}g}")) for value in array.ravel()) + ","
    return _body(textwrap.wrap(text, WIDTH - 4, break_on_hyphens=False))


def _text(value: str) -> str:
    """A string literal, split over lines. Through repr, a user's words cannot become code."""
    pieces = re.findall(r".{1,80}(?: |$)|.{1,80}", value, flags=re.DOTALL) or [""]
    return "(\n" + _body(map(repr, pieces)) + "\n)" if len(pieces) > 1 else repr(value)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("polystretch.codegen.templates", "."),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(body=_body, horner=_horner, numbers=_numbers, text=_text)
    environment.globals["vector_math"] = vector_math
    return environment


def render(template: str, **context: Any) -> str:
    """Fill in `templates/<template>.py.jinja`."""
    name = f"{template}.py.jinja"
    source = _environment().get_template(name).render(template=name, **context)
    return re.sub(r"\n{4,}", "\n\n\n", source).rstrip("\n") + "\n"
