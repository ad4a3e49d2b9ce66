"""The Jinja2 environment that every generated file passes through."""

import math
import re
import textwrap
from collections.abc import Iterable
from functools import cache
from pathlib import Path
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
    values = array.ravel().tolist()
    text = ", ".join(repr(each if isinstance(each, int) else float(f"{each:.{figures}g}")) for each in values) + ","
    return _body(textwrap.wrap(text, WIDTH - 4, break_on_hyphens=False))


def _text(value: str) -> str:
    """A string literal, split over lines. Through repr, a user's words cannot become code."""
    pieces = re.findall(r".{1,80}(?: |$)|.{1,80}", value, flags=re.DOTALL) or [""]
    return "(\n" + _body(map(repr, pieces)) + "\n)" if len(pieces) > 1 else repr(value)


def _comment(text: str) -> str:
    return "".join(f"# {row}\n" for row in textwrap.wrap(text, WIDTH - 2))


@cache
def _environment() -> jinja2.Environment:
    folders = [Path(__file__).with_name(name) for name in ("templates", "routines", "backends")]
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folders),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(body=_body, horner=_horner, numbers=_numbers, comment=_comment, text=_text)
    # A user's words must not end the docstring or the comment that holds them.
    environment.filters["docstring"] = lambda text: re.sub(r'[\\"\x00-\x1f]', " ", text)
    environment.filters["one_line"] = lambda text: " ".join(text.split())
    environment.globals.update(vector_math=vector_math, infinity=math.inf)
    return environment


def render_file(name: str, **context: Any) -> str:
    """Fill in a template from `templates/`, `routines/` or `backends/`."""
    source = _environment().get_template(name).render(template=name, **context)
    source = re.sub(r"\n{3,}(?=_?[A-Z][A-Z_]*\b|#|static const|$)", "\n\n", source)
    return re.sub(r"\n{4,}", "\n\n\n", source).rstrip("\n") + "\n"


def render(template: str, **context: Any) -> str:
    """Fill in `<template>.py.jinja`."""
    return render_file(f"{template}.py.jinja", **context)
