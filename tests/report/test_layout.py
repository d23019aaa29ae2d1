"""Numbers of equations, chains, slides, and the notation of queries and claims."""

import re

import pytest
from support import compiled_text, needs_tex

import symq
from symq.models.claims import Claim
from symq.rendering.latex import to_latex
from symq.rendering.media import Latex
from symq.rendering.results import with_quantities
from symq.rendering.width import LINE, chain_rows, width
from symq.report.html import fragment
from symq.report.slides import slides
from symq.report.source_formula import source_formula
from symq.verify.verdicts import Judgement

TYPED = r"R&D 50% $5 #2 \input{x} <b>"
MEDIUM = Latex()
LONG = "= " + " + ".join([r"\frac{a b c}{d}"] * 25)
CHAIN = MEDIUM.aligned("x", ["= a", LONG, r"= \begin{pmatrix} b & c \\ d & e \end{pmatrix}"])


def test_only_cited_equations_and_results_have_numbers():
    labels = {"a": "", "b": "cited", "c": "spare", "d": "result", "e": "result", "f" + LONG: ""}
    own = "\\begin{equation}\\label{mine}\n  g\n\\end{equation}"
    source = MEDIUM.finish("\n".join([*(MEDIUM.display(*pair) for pair in labels.items()), own, r"\eqref{m:cited}"]))
    assert re.findall(r"\\begin\{\w+\}.*\n  (\w)", source) == list("bdeg") and "m:result" not in source
    assert re.findall(r"<span>\((\d)\)", fragment(source)) == list("1234") and '"#m:cited">(1)' in fragment(source)


def test_a_template_s_equation_has_a_number(tmp_path):
    (tmp_path / "own.tex").write_text('<< equation("E(L)") >>\n<< equation("stable") >>')
    symq.write_report("M/M/1", tmp_path / "out.tex", template=tmp_path / "own.tex", get=["E(L)"], exercises=True)
    assert (tmp_path / "out.tex").read_text().count("\\begin{equation}") == 2


def test_a_chain_breaks_its_long_lines_and_ends_in_a_full_stop():
    body = MEDIUM.finish(CHAIN).splitlines()[1].strip()
    rows = chain_rows(body.removeprefix("\\fitted{").removesuffix("}") if "fitted" in body else body)
    assert len(rows) > 4 and all(width(right) < LINE for _, right in rows) and rows[-1][1].endswith("pmatrix}.")


def test_a_slide_has_one_chain_that_appears_line_by_line():
    text = f"Take $a. b$. Then\n{CHAIN}\n\nwhere\n{MEDIUM.display('C = 1')}\n\nNext,\n{CHAIN}\n\nDone."
    first, second = slides(text)
    assert [bullet.text[:4] for bullet in first] == ["Take", "Then"] and "C = 1." in first[1].text
    assert set(re.findall(r"uncover<(\d)", first[1].text)) == {"2", "3"} and second[-1].overlay == 3


@needs_tex
def test_a_deck_compiles_with_a_title_for_each_step(tmp_path, no_plots):
    (tmp_path / "little.tex").write_text(f"So\n{CHAIN}")
    options = {"style": "slides", "get": ["E(W)"], "template": tmp_path / "little.tex"}
    model = symq.Model({"queue": "M/M/1/1", "description": TYPED, "meanings": {"mu": TYPED}})
    symq.write_report(model, tmp_path / "deck.tex", **options)
    text = compiled_text(tmp_path / "deck.tex")
    assert text.count("law links numbers and times") == 3 and "Flow out equals" in text.replace("ﬂ", "fl")
    assert text.count(TYPED) == 2


@pytest.mark.parametrize(
    ("states", "printed"),
    [
        ("E(W) = 1/mu + rho/mu*(1 + 0.50)/(1 - rho)", r"E(W)=\frac{1}{\mu}+\frac{\rho}{\mu}\frac{1+0.50}{1-\rho}"),
        ("p(k) = rho^k*(1 - rho) for k >= 0", r"p(k)=\rho^{k}(1-\rho)\qquad\text{if}k\ge0"),
        ("a - (b - c) = -(a + b)*2*3", r"a-(b-c)=-(a+b)\cdot2\cdot3"),
        ("exp(-a/b*c) = (a/b)^(c/(a*b))", r"e^{-a/b\cdotc}=(a/b)^{c/(ab)}"),
        ("sum(j + 1, j, 0, k)*a = 2*(1/3)", r"\left(\sum_{j=0}^{k}(j+1)\right)a=2\cdot\frac{1}{3}"),
        ("pgf(L, 1 - z) = pdf(W, t)", r"E\bigl((1-z)^{L}\bigr)=f_{W}(t)"),
        ("stable = (rho < 1)", r"\text{thereisasteadystate}\quad\Leftrightarrow\quad\rho<1"),
        ("decay = if(a > 1, 1, 0)", r"\operatorname{sp}(R)=\begin{cases}1&\text{if}a>1\\0&\text{otherwise}\end{cases}"),
        (r"E(L) = \frac{\rho}{-\rho + 1}", r"E(L)=\frac{\rho}{-\rho+1}"),
    ],
)
def test_a_claim_is_printed_as_it_was_written(states, printed):
    judgement = Judgement(None, Claim(states), None, None)
    assert re.sub(r" |\\,", "", source_formula(judgement, symq.Queue("M/M/1").build().names)) == printed


def test_a_word_of_the_language_becomes_a_symbol_unless_the_model_owns_it():
    def printed(model):
        return to_latex(with_quantities(symq.solve(model).result("throughput").written, model.build().names))

    assert printed(symq.Queue("M/M/1/1")) == r"\Lambda"
    assert printed(symq.Model({"birth": "throughput", "death": 1, "capacity": 1})) == r"\mathit{throughput}"
