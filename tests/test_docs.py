"""The examples in the README and the docs work as printed."""

import doctest
import re
import shlex
import shutil

import pytest
from support import ROOT, compiled_text
from typer.testing import CliRunner

import symq
from symq.cli import app
from symq.derivation.theorems import THEOREMS
from symq.methods.registry import METHODS

PAGES = [ROOT / "README.md", ROOT / "derivations" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Models of several methods. `make report` has them all, and takes too long for a test.
REPORTED = [
    path
    for name in (
        "mm1-matrix*/*",
        "*/6.5.4-erlang*",
        "*/6.6.4-ferry*",
        "*/6.10.3-two*",
        "*/6.4.1-yule*",
    )
    for path in (ROOT / "derivations").glob(name)
]


def examples(language, joined=False):
    """The blocks in a language; if `joined`, those of a page as one, since later commands use earlier ones' files."""
    blocks = ((page, re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)) for page in PAGES)
    blocks = ((page, ["".join(texts)] if joined else texts) for page, texts in blocks if texts)
    return [pytest.param(text, id=f"{page.stem}-{i}") for page, texts in blocks for i, text in enumerate(texts)]


@pytest.mark.parametrize("text", examples("console", joined=True))
def test_commands(text, tmp_path, monkeypatch):
    (tmp_path / "derivations").symlink_to(ROOT / "derivations")
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    for example in text.split("$ symq ")[1:]:
        command, _, printed = example.partition("\n")
        done = CliRunner().invoke(app, shlex.split(command))
        assert done.exit_code == ("\n! " in printed or ": refuted: " in printed)
        assert re.fullmatch(".*".join(map(re.escape, printed.split("...\n"))), done.stdout, re.DOTALL), done.stdout


@pytest.mark.parametrize("text", examples("pycon"))
def test_python(text, monkeypatch):
    monkeypatch.chdir(ROOT)
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "example", None, 0))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("text", examples("toml"))
def test_model_files(text):
    model = symq.loads(text)
    assert symq.solve(model)["E(L)"].free_symbols
    assert all(judgement.passed for judgement in symq.check(model))


def test_make_report_writes_a_report(tmp_path):
    recipe = re.search(
        r"\$\(BIN\)/symq (report derivations -o )build/derivations.html", (ROOT / "Makefile").read_text()
    )
    done = CliRunner().invoke(
        app, ["report", *map(str, REPORTED), "-o", str(tmp_path / "all.tex"), "-o", str(tmp_path / "all.html")]
    )
    assert recipe and done.exit_code == 0 and "warning" not in done.stderr
    assert "p(0) = (1 - lambda)/mu" in done.stdout
    if shutil.which("pdflatex") and shutil.which("pdftotext"):
        assert "M/M/m" in compiled_text(tmp_path / "all.tex")


def test_the_table_of_methods_is_the_registry():
    rows = "".join(f"| {method.problem.value} | `{method.name}` | {method.needs} |\n" for method in METHODS)
    assert f"|---|\n{rows}\n" in (ROOT / "docs" / "methods.md").read_text("utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text("utf-8")
    links = [page.parent / link for link in re.findall(r"(?<!\\)\]\(([\w./-]+)[#)]", re.sub("`.*?`", "", text))]
    paths = re.findall(r"`([\w/]+\.py)`", text)
    assert [link for link in links if not link.exists()] == []
    assert [path for path in paths if not (ROOT / path).exists() and not any((ROOT / "symq").rglob(path))] == []


def test_the_table_of_theorems_is_the_list():
    cells = (
        (t.name[0].upper() + t.name[1:], t.statement, "; ".join(t.hypotheses.values()) or "none", t.source)
        for t in THEOREMS
    )
    rows = "".join(f"| {' | '.join(row)} |\n" for row in cells)
    assert (ROOT / "docs" / "proofs.md").read_text("utf-8").endswith(f"|---|\n{rows}")


def test_the_model_in_the_readme_is_the_one_that_it_solves():
    path = ROOT / "docs" / "examples" / "two-modes.toml"
    assert path.read_text("utf-8") in PAGES[0].read_text("utf-8")
    working = str(symq.solve(path).derivation("E(L)"))
    assert working.count("ρ = λ·E(S)") == 1 and "ρ = ρ\n" not in working
