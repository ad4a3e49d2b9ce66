"""The report: one HTML file, with its equations in MathML and its figures inside it."""

import base64
from importlib.resources import files
from typing import Any

import jinja2
import sympy as sp
from markupsafe import Markup
from sympy.printing.mathml import MathMLPresentationPrinter

from polystretch.derive.proofs import Proof
from polystretch.derive.steps import steps


class _Printer(MathMLPresentationPrinter):
    def _print_Product(self, product: Any) -> Any:
        row = self._print(sp.Sum(*product.args))
        row.getElementsByTagName("munderover")[0].firstChild.firstChild.data = "∏"
        return row

    def _print_Function(self, function: Any) -> Any:
        if type(function).__name__ != "Average":
            return super()._print_Function(function)
        row = self.dom.createElement("mrow")
        opening, closing = self.dom.createElement("mo"), self.dom.createElement("mo")
        opening.appendChild(self.dom.createTextNode("⟨"))
        closing.appendChild(self.dom.createTextNode("⟩"))
        for part in (opening, self._print(function.args[0]), closing):
            row.appendChild(part)
        return row


def report(proofs: list[Proof], images: dict[str, bytes], **context: Any) -> str:
    """The page. `images` are PNG files, by name."""
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["mathml"] = lambda expression: Markup(_Printer().doprint(expression))
    template = environment.from_string(files(__package__).joinpath("report.html.jinja").read_text("utf-8"))
    sources = {name: "data:image/png;base64," + base64.b64encode(data).decode() for name, data in images.items()}
    return template.render(steps=steps(), proofs=proofs, images=sources, **context)
