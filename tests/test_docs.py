"""The examples in the README and the docs work as printed."""

import ast
import doctest
import re
import shlex
import shutil

import pytest
from support import ROOT, compiled_text
from typer.testing import CliRunner

import symq
from symq.cli import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# One model for each method. `make report` has them all, and takes too long for a test.
REPORTED = [
    path
    for name in (
        "mm1-matrix*/*",
        "*/5.2-*",
        "*/6.5.3-mmm*",
        "*/6.6.4-ferry*",
        "*/6.7-gm1*",
        "*/6.9-*",
        "*/6.10.3-two*",
        "*/6.4.1-linear*",
        "*/in-time*",
    )
    for path in (ROOT / "derivations").glob(name)
]
LAYERS = ["algebra", "language", "models", "methods", "verify", "report", "cli"]


def examples(language):
    blocks = ((page, re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)) for page in PAGES)
    return [pytest.param(text, id=f"{page.stem}-{i}") for page, texts in blocks for i, text in enumerate(texts)]


@pytest.mark.parametrize("text", examples("console"))
def test_commands(text, tmp_path, monkeypatch):
    (tmp_path / "derivations").symlink_to(ROOT / "derivations")
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    for example in text.split("$ symq ")[1:]:
        command, _, printed = example.partition("\n")
        done = CliRunner().invoke(app, shlex.split(command))
        assert done.exit_code == ("\n! " in printed)
        assert re.fullmatch(".*".join(map(re.escape, printed.split("...\n"))), done.stdout, re.DOTALL), done.stdout


@pytest.mark.parametrize("text", examples("pycon"))
def test_python(text):
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, "example", None, 0))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize("text", examples("toml"))
def test_model_files(text):
    model = symq.loads(text)
    assert symq.solve(model)["E(L)"].free_symbols
    assert all(judgement.passed for judgement in symq.check(model))


def test_the_readmes_first_command_writes_a_report(tmp_path):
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


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    nodes = (
        node for path in (ROOT / "symq" / layer).rglob("*.py") for node in ast.walk(ast.parse(path.read_text("utf-8")))
    )
    used = {
        node.module.split(".")[1]
        for node in nodes
        if isinstance(node, ast.ImportFrom) and node.module.startswith("symq.")
    }
    assert used and not used & set(LAYERS[LAYERS.index(layer) + 1 :])
