import subprocess

import pytest
import sympy as sp
from common import need

from polystretch import derive
from polystretch.derive import Definitions, eta, kappa, stretch
from polystretch.derive.presentation import named
from polystretch.derive.presentation.equation import Equation, Group


def test_the_papers_results_read_as_the_paper_prints_them():
    derived = derive.derivation()
    assert derived.holds
    assert str(derived["gamma"]) == "γ ~ γ₀ + (2γ₀ + 2ηγ₀′ + g)/κ"
    assert str(derived["fjc_gamma"]) == "γ ~ ℒ(η) + (η/κ)[2 − ℒ(η) coth η]"
    assert derived["gamma"]._repr_latex_().count(r"\gamma_0") == 3 and "## Definitions" in derived._repr_markdown_()


@pytest.mark.parametrize(
    "definitions",
    [
        Definitions(dimension=2),
        Definitions("kappa*(stretch - 1)**2/2 - 2*c**2 + c*stretch"),
        Definitions("kappa*((stretch - 1)**2 + stretch**3/10)", "2*eta*stretch*c"),
    ],
    ids=["planar", "nematic", "irrational minimum"],
)
def test_a_named_form_has_the_value_of_the_derived_one(definitions):
    derived, at = derive.derivation(definitions, 2), {eta: 2, kappa: 30}
    expected = derive.efjc_asymptotic(2, definitions).diff(eta).subs(at)
    assert derived.holds
    assert float(derived["fjc_gamma"].expanded.subs(at)) == pytest.approx(float(expected), rel=1e-13)


@pytest.mark.parametrize("key", ["h", "gamma_0_prime", "g", "a", "b", "gamma", "fjc_gamma"])
def test_a_named_form_with_a_wrong_term_fails_its_proof(key):
    equations = dict(derive.derivation())
    *groups, last = equations[key].groups
    wrong = Group(last.factor, (*last.terms[:-1], 2 * last.terms[-1]))
    equations[key] = Equation(equations[key].left, (*groups, wrong), names=equations[key].names)
    assert not all(proof.holds for proof in named.proofs(Definitions(), 1, equations))


def compiled(source, folder):
    need("pdflatex")
    (folder / "d.tex").write_text(source, "ascii")
    return subprocess.run(["pdflatex", "-halt-on-error", "d.tex"], cwd=folder, capture_output=True, check=True).stdout


@pytest.mark.parametrize(
    "flags",
    [
        "--link morse --order 2",
        "--dimension 2 --link lennard-jones --order 1",
        "--order 1 --energy=-log(exp(-200*(stretch-1)**2)+exp(-3-200*(stretch-1.5)**2)+exp(-5-100*(stretch-2.25)**2))",
        pytest.param("--link morse --order 4", marks=pytest.mark.slow),
    ],
)
def test_lines_fit_the_terminal_and_the_page(run, flags, tmp_path):
    status, out, _ = run("derive", *flags.split())
    assert status == 0 and max(map(len, out.splitlines())) <= 120
    assert b"Overfull" not in compiled(run("derive", *flags.split(), "--format", "latex")[1], tmp_path)


def test_link_flags_give_the_shape(run):
    spelled = run("derive", "--order", 1, "--energy", "100*(1 - exp(2*(1 - stretch)))**2")[1]
    named_link = run("derive", "--order", 1, "--link", "morse", "--stiffness", 800, "--depth", 100)[1]
    for out in (spelled, named_link):
        assert "γ ~ γ₀ + (5γ₀ + 5ηγ₀′ + g)/κ" in out  # 2 − a₃/2, with a₃ = −3α


def test_a_users_symbol_name_stays_text_in_latex(tmp_path):
    odd = sp.Symbol(r"\input{x}%")
    source = derive.derivation(Definitions(kappa * (stretch - 1) ** 2 / 2 + odd * stretch)).latex()
    assert r"\input" not in source and b"Output written" in compiled(source, tmp_path)


@pytest.mark.parametrize(
    "energy",
    ["kappa*((stretch - 1)**2/2 + stretch/10)", kappa * (1 + sp.Symbol("a")) * (stretch - 1) ** 2 + stretch / kappa],
    ids=["well not at zero energy", "sum in the curvature"],
)
def test_proofs_hold_for_ordinary_rewritings(energy):
    assert derive.derivation(Definitions(energy), 2).holds


def test_a_parameter_may_not_take_a_name_that_is_printed():
    with pytest.raises(ValueError, match="rename the parameter g"):
        derive.derivation(Definitions(kappa * (stretch - 1) ** 2 + sp.Symbol("g") * stretch))
