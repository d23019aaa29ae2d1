"""Styles, formats, figures and a user's own templates."""

import re
import shutil
import subprocess
from html import unescape

import pytest
from support import compiled_text

import symq
from symq.errors import InputError

NASTY = r'R&D: 50% $5 a_b #2 \input{x} <script>alert(1)</script> "q" ~ ^ -- [x] λ'
AWKWARD = symq.Generator(
    [["*", 1], [2, "*"]], title=NASTY, description=NASTY, states=["<b>&$", "x_}%"], meanings={"n": NASTY}
)
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex") or not shutil.which("pdftotext"), reason="no TeX")


@pytest.fixture
def written(tmp_path):
    def write(sources, name="notes.tex", **options):
        symq.write_report(sources, tmp_path / name, **options)
        return (tmp_path / name).read_text("utf-8")

    return write


def test_the_same_input_gives_the_same_bytes_with_any_number_of_workers(written):
    first, second = (written(["M/M/1/2", "M/M/1"], "book.html", jobs=jobs) for jobs in (1, 2))
    assert first == second and '<a href="#part-2">M/M/1</a>' in first


def test_plots_show_the_right_numbers_and_references_have_labels(written):
    source = written("M/M/1", at={"lambda": 1, "mu": 2})
    law, tail, load = (
        [tuple(map(float, pair)) for pair in re.findall(r"\((\S+), (\S+)\)", block)]
        for block in re.findall(r"coordinates \{(.*?)\}", source, re.DOTALL)
    )
    assert all(p == pytest.approx(0.5 ** (k + 1), abs=1e-5) for k, p in law)
    assert all(p == pytest.approx(0.5 * 2.718282**-t, abs=1e-3) for t, p in tail)
    assert all(mean == pytest.approx(rho / (1 - rho), rel=1e-2) for rho, mean in load)
    used = set(re.findall(r"\\eqref\{(.*?)\}", source))
    assert used and used <= set(re.findall(r"\\label\{(.*?)\}", source)) and r"\svg" not in source


@pytest.mark.parametrize(
    ("model", "label"),
    [("M/G/1", r"\alpha_{0}"), ("G/M/1", r"\beta_{0}"), (symq.Queue("M/M/1", batch="Geometric(q)"), "P(X = 2)")],
)
def test_chains_that_jump_have_a_diagram(written, model, label):
    assert label in written(model, get=["E(L)"]).split("tikzpicture")[1]


def test_brief_and_exercises(written):
    full, brief, exercises = (written("M/M/1", **o) for o in ({}, {"detail": "brief"}, {"exercises": True}))
    assert "Little" in full and "Little" not in brief and r"\frac{\rho}{1 - \rho}" in brief
    questions, answers = exercises.split("{Answers}")
    assert "Find the mean waiting time" in questions and "1 - \\rho" not in questions and "Little" in answers


@needs_tex
@pytest.mark.parametrize("style", ["slides", "book"])
def test_other_styles_compile_and_show_text_as_typed(written, tmp_path, style):
    written(AWKWARD, style=style)
    assert r"\input{x} <script>alert(1)</script>" in " ".join(compiled_text(tmp_path / "notes.tex").split())


def test_html_keeps_text_as_text_and_needs_no_network(written):
    page = written(AWKWARD, "notes.html")
    assert unescape(re.search("<h1>(.*)</h1>", page)[1]) == NASTY and "<mtext>&lt;b&gt;&amp;$</mtext>" in page
    assert not re.search(r"<script|<b>&|https?:|src=|url\(", page)


@pytest.mark.skipif(not shutil.which("chromium"), reason="no Chromium")
def test_a_browser_sets_the_formulas_inside_the_page(written, tmp_path):
    probe = """<script>
      const all = s => [...document.querySelectorAll(s)], box = e => e.getBoundingClientRect();
      const stacked = all("mfrac").every(f => box(f.children[0]).bottom <= box(f.children[1]).top + 1);
      const fits = document.documentElement.scrollWidth <= innerWidth;
      document.title = [all("mfrac").length > 20, stacked, fits, all("svg").filter(s => box(s).height > 40).length];
    </script>"""
    page = written("M/M/2", "notes.html")
    assert not re.search(r"\\[A-Za-z]", page)
    (tmp_path / "probe.html").write_text(page + probe, "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    command = ["chromium", *flags, f"--user-data-dir={tmp_path}/profile", (tmp_path / "probe.html").as_uri()]
    assert (
        "<title>true,true,true,4</title>" in subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    )


def test_a_template_overrides_a_part(written, tmp_path):
    (tmp_path / "little.tex").write_text('Recall Little. <% include "symq/steps/little.tex" %>')
    assert "Recall Little. Little's law" in written("M/M/1", template=tmp_path / "little.tex")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n<< nothing >>", "line 2: 'nothing' is undefined"),
        ("<% if %>", "line 1"),
        ('<< query("E(Z") >>', "E\\(Z"),
        ('<< value("E(L)") >>', "no value"),
        ("<< pen.__class__.__mro__ >>", "unsafe"),
    ],
)
def test_a_faulty_template_is_named_and_spoils_nothing(written, tmp_path, text, cause):
    (tmp_path / "own.tex").write_text(text)
    (tmp_path / "notes.tex").write_text("earlier")
    with pytest.raises(InputError, match=cause):
        written("M/M/1/1", get=["E(L)"], template=tmp_path / "own.tex")
    assert (tmp_path / "notes.tex").read_text() == "earlier"


def test_a_notebook_shows_models_solutions_and_verdicts():
    verdicts = symq.check("M/M/1", claims=["E(L) = rho"])
    assert "<svg" in symq.Queue("M/M/1")._repr_html_() and "<mfrac>" in symq.solve("M/M/1")._repr_html_()
    assert "refuted" in verdicts._repr_html_() and verdicts[0]._repr_html_() == verdicts._repr_html_()


def test_signs_in_mathematics_are_not_escaped_as_text(written):
    assert "P(L > 0)" in written("M/G/1", get=["E(BP)"])
