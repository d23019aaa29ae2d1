"""Formats, tables, arrays, the catalogue, limits, and input as people write it."""

import math
import shutil
import signal
import subprocess
import sys
import time

import numpy
import pytest
from typer.testing import CliRunner

import symq
from symq import limits
from symq.cli import app

MODEL = 'title = "Café"\nbirth = "lambda"\ndeath = "mu"\n'


def run(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)])


@pytest.mark.parametrize(
    ("model", "values"), [("M/M/c", {"c": 3}), ("M/M/1/K", {"K": 4}), ("M/M/1/K", {"K": 4, "mu": 7})]
)
def test_python_code_gives_the_value(model, values):
    values = {"lambda": 7, "mu": 3} | values
    code = run("solve", model, "--get", "E(L)", "--format", "python").stdout
    found = eval(code, {"math": math, "lambda_": values["lambda"], **values})
    assert found == pytest.approx(symq.solve(model).value("E(L)", values))


def test_other_languages_get_names_and_signs_that_they_read():
    result = symq.solve(symq.Queue("M/M/1/N", service="Exp(mu_1)")).result("E(L)")
    assert "mu1^(vN + 1)" in result.formatted("mathematica") and "lambda ~= mu_1" in result.formatted("matlab")
    assert run("solve", "G/M/1", "--get", "E(L)", "--format", "python").exit_code == 3


def test_moments_become_variables():
    code = symq.solve("M/G/1").result("E(Wq)").formatted("python")
    assert eval(code, {"lambda_": 1, "E_S": 0.5, "E_S2": 3}) == 3


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
@pytest.mark.parametrize(("model", "values"), [("M/M/c", {"c": 3}), ("M/M/1/K", {"K": 4, "mu": 7})])
def test_matlab_code_gives_the_value_in_octave(model, values):
    values, solution = {"lambda": 7, "mu": 3} | values, symq.solve(model)
    given = "".join(f"{name} = {value}; " for name, value in values.items())
    program = f"{given} printf('%.15g', {solution.result('E(L)').formatted('matlab')})"
    done = subprocess.run(["octave-cli", "-q", "--eval", program], capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(solution.value("E(L)", values))


@pytest.mark.parametrize("query", ["(E(L) + a + b + c)^9000", "x^9000*x^9000"])
def test_a_huge_power_is_refused(query):
    done = run("solve", "M/M/1", "--get", query)
    assert done.exit_code == 3 and "power is too large" in done.stderr


def test_functions_on_arrays():
    simple = symq.solve("M/M/1").result("E(L)").function("lambda", "mu")
    numpy.testing.assert_allclose(simple([1, 3, 5, -1], 4), [1 / 3, 3, math.nan, math.nan])
    branched = symq.solve("M/M/1/K").result("E(L)").function()
    numpy.testing.assert_allclose(branched([[2], [4]], [1, 2], 1), [[1, 10 / 7], [2, 98 / 31]])


def test_a_table():
    done = run("solve", "M/M/1", "--get", "E(L)", "--table", "lambda=1:3", "--at", "mu=3")
    assert done.stdout == "lambda,E(L)\n1,0.5\n2,2\n3,\n"
    assert run("solve", "M/M/1", "--table", "lambda=3:1").exit_code == 2


def test_a_new_file_checks_and_is_never_overwritten(tmp_path):
    path = tmp_path / "mine.toml"
    assert run("new", path).exit_code == 0 and run("check", path).exit_code == 0
    path.write_text(MODEL)
    assert run("new", path).exit_code == 2 and path.read_text() == MODEL


def test_each_listed_name_is_a_model():
    names = [line.split()[0] for line in run("list").stdout.splitlines()]
    assert len(set(names)) == len(names) > 50 and all(run("solve", n, "--get", "1").exit_code == 0 for n in names[::20])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(tmp_path, encoding, newline):
    (tmp_path / "m.toml").write_bytes(MODEL.replace("\n", newline).encode(encoding))
    assert symq.load(tmp_path / "m.toml").keys == symq.loads(MODEL).keys


def test_a_stray_byte_spoils_no_other_letter_and_another_code_page_is_named(tmp_path):
    (path := tmp_path / "m.toml").write_bytes(MODEL.encode() + b"# \xe9")
    assert symq.load(path).title == "Café"
    path.write_bytes(MODEL.replace("Café", "Очередь").encode("cp1251"))
    with pytest.raises(symq.InputError, match=r"line 1.*UTF-8"):
        symq.load(path)


@pytest.mark.parametrize("queue", ["m/m/1", "M|M|1", "M/M/1/∞/∞/FCFS"])
def test_spellings(queue):
    claims = ["E[L] = λ/(µ − λ)", "P(L = 0)·P(L ≤ 1) = (1 − ρ) × (1 − ρ²)"]
    assert [judgement.verdict for judgement in symq.check(queue, claims=claims)] == ["proved"] * 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('birth = "0,5"\ndeath = 1', "decimal"),
        ("birth = 0,5\ndeath = 1", "decimal point.*\n.*\n {11}\\^"),
        ("generator = [[-1, 2], [1, -2]]", "columns"),
        ('birth = "\\theta"\ndeath = 1', "single quotes"),
        ("birth = “a”", "straight quotes"),
    ],
)
def test_what_is_ambiguous_is_named(text, cause):
    with pytest.raises(symq.InputError, match=cause):
        symq.loads(text).build()


def test_limits_can_be_changed(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "BYTES", limits.BYTES)
    (tmp_path / "m.toml").write_text(MODEL)
    assert [run("solve", tmp_path / "m.toml", "--get", "1", "--limit", f"bytes={n}").exit_code for n in (9, 99)] == [
        3,
        0,
    ]


LONG = [sys.executable, "-m", "symq", "solve", "M/E9/4/60", "--get", "E(L)"]


def test_a_timeout_ends_the_work():
    done = subprocess.run([*LONG, "--timeout", "1"], capture_output=True, text=True)
    assert done.returncode == 3 and "ran out" in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="no signals")
def test_an_interrupt_ends_it_cleanly():
    process = subprocess.Popen(
        LONG, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    time.sleep(3)
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate()[1] and process.returncode == 130


def test_help_does_not_import_sympy():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "symq", "--help"], capture_output=True, text=True)
    assert "solve" in done.stdout and "sympy" not in done.stderr
