"""The derivation as a list of steps, and its rendering as text, Markdown or LaTeX."""

from dataclasses import dataclass

import sympy as sp

from . import balanced, fjc, general
from .definitions import PAPER, all_stretches
from .laplace import link_series, shape_symbols
from .proofs import Proof
from .symbols import cosine, eta, stretch


@dataclass(frozen=True)
class Step:
    """A heading, a sentence, and equations as (left side in text, left side in LaTeX, right side)."""

    title: str
    remark: str
    equations: list[tuple[str, str, sp.Expr]]


def steps(order: int = 2) -> list[Step]:
    """Derive everything, with the Laplace expansion through κ^-order."""
    theory = general.first_order()
    form = balanced.balanced()
    plain = general.with_plain_symbols
    return [
        Step(
            "Definitions",
            "Energies are in units of kT, c is the cosine of a link's angle to the force, "
            "and Ω stands for all the directions.",
            [
                ("U₁", "U_1", PAPER.stretching_energy),
                ("Π", r"\Pi", PAPER.total_energy),
                ("Z₀", "Z_0", PAPER.reference_partition_function),
                ("Z", "Z", PAPER.partition_function),
            ],
        ),
        Step(
            "Laplace's method",
            "Given the directions, the links are independent. Each adds a polynomial in its load x = η c "
            "to the exponent, at each power of 1/κ.",
            [(f"q{k}", f"q_{{{k}}}", q) for k, q in enumerate(link_series(order), start=1)],
        ),
        Step(
            "First order, for any reference chain",
            "Brackets are averages in the rigid chain.",
            [
                ("h", "h", theory.h),
                ("γ₀", r"\gamma_0", theory.gamma_0),
                ("γ₀′", r"\gamma_0'", theory.gamma_0_prime),
                ("aᵢ", "a_i", theory.a),
                ("bᵢ", "b_i", theory.b),
                ("g", "g", theory.g),
                ("γ", r"\gamma", theory.gamma),
            ],
        ),
        Step(
            "Any order",
            "The coefficient of each power of 1/κ in ln Z / N. Each k is a joint cumulant, per link, of the "
            "sums of powers of c that its digits name.",
            [(f"T{k}", f"T_{{{k}}}", plain(term)) for k, term in enumerate(general.log_partition_series(order))],
        ),
        Step(
            "Freely jointed chain",
            "The moments come by integration, and the asymptotic extension from the general result.",
            [
                *(
                    (f"⟨c{raised}⟩", rf"\langle c^{p}\rangle_0", fjc.with_coth(fjc.fjc_average(cosine**p)))
                    for p, raised in enumerate(("", "²", "³"), start=1)
                ),
                ("γ", r"\gamma", fjc.with_coth(fjc.efjc_asymptotic(1).diff(eta))),
            ],
        ),
        Step(
            "Exact extensible freely jointed chain",
            "One link's partition function, with the stretch integrated from 0 to ∞.",
            [("Z", "Z", fjc.efjc_exact())],
        ),
        Step(
            "Any link potential",
            "The third derivative of the shape βu/κ enters at first order.",
            [("γ", r"\gamma", plain(general.extension_series(1, shape_symbols(1))))],
        ),
        Step(
            "High-force form",
            "The expansion is about the stretch λ that makes the imbalance B vanish. The u are derivatives "
            "of the link energy there; the z are those of the rigid chain's ln Z₀ / N at the force ηλ, and "
            "m is its mean square cosine.",
            [("B", "B", form.imbalance), ("ln Z / N", r"\ln Z / N", form.log_partition.subs(stretch, all_stretches))],
        ),
    ]


def _verdict(proof: Proof) -> str:
    return "proved" if proof.holds else f"FAILED, leaving {proof.remainder}"


_IN_LATEX = {
    "⟨cos²θ⟩₀": r"\langle\cos^2\theta\rangle_0",
    "⟨cos³θ⟩₀": r"\langle\cos^3\theta\rangle_0",
    "γ₀′": r"\gamma_0'",
    **{"₀": "_0", "ᵢ": "_i", "η": r"\eta", "κ": r"\kappa", "γ": r"\gamma", "λ": r"\lambda"},
    **{"β": r"\beta", "Ω": r"\Omega", "∞": r"\infty", "−": "-", "≪": r"\ll"},
}


def _latex_text(sentence: str) -> str:
    for character, command in _IN_LATEX.items():
        sentence = sentence.replace(character, rf"\ensuremath{{{command}}}")
    return sentence


def render(derivation: list[Step], proofs: list[Proof], style: str = "text") -> str:
    """Lay the steps and proofs out as "text", "markdown" or "latex" (a whole document)."""
    lines: list[str] = []
    if style == "text":
        for step in derivation:
            lines += [step.title, "-" * len(step.title), step.remark, ""]
            for name, _, value in step.equations:
                lines += [f"{name} =", sp.pretty(value, use_unicode=True, num_columns=110), ""]
        lines += ["Proofs", "------", *(f"{proof.claim}: {_verdict(proof)}" for proof in proofs)]
    elif style == "markdown":
        for step in derivation:
            lines += [f"## {step.title}", "", step.remark, ""]
            lines += [f"$${name} = {sp.latex(value)}$$\n" for _, name, value in step.equations]
        lines += ["## Proofs", "", *(f"- {proof.claim}: {_verdict(proof)}" for proof in proofs)]
    elif style == "latex":
        lines += [r"\documentclass{article}", r"\usepackage{amsmath,breqn}", r"\begin{document}"]
        for step in derivation:
            lines += [rf"\section*{{{step.title}}}", _latex_text(step.remark)]
            for _, name, value in step.equations:
                lines.append(rf"\begin{{dmath*}}{name} = {sp.latex(value)}\end{{dmath*}}")
        lines += [r"\section*{Proofs}", r"\begin{itemize}"]
        for proof in proofs:
            verdict = "proved" if proof.holds else f"FAILED, leaving ${sp.latex(proof.remainder)}$"
            lines.append(rf"\item {_latex_text(proof.claim)}: {verdict}")
        lines += [r"\end{itemize}", r"\end{document}"]
    else:
        raise ValueError(f"the style must be text, markdown or latex, not {style!r}")
    return "\n".join(lines) + "\n"
