"""A book as a course: its plan, what it leaves out as said before, and its page in a browser."""

import re
import shutil
import subprocess

import pytest

import symq
from symq.measures.solver import Problem
from symq.rendering.media import Latex
from symq.rendering.template_context import TemplateContext
from symq.report.course import Part, plan
from symq.report.outline import Outline

CLAIMS = [{"ref": "right", "states": "E(L) = rho/(1 - rho)"}, {"ref": "wrong", "states": "E(L) = rho"}]
BALANCE = ["lambda*p(0) = mu*p(1)", "(lambda + mu)*p(n) = lambda*p(n - 1) + mu*p(n + 1) for n >= 1"]
MODELS = [
    {"title": "Growth", "birth": "n*a", "death": 0, "start": {"n": 1}, "results": ["E(n(t))"]},
    {"title": "Equations", "state": {"n": "0..oo"}, "balance": BALANCE, "results": ["E(n)"]},
    {"title": "Plain", "queue": "M/M/1", "order": 1, "results": ["E(L)", "E(W)"], "claim": CLAIMS},
    {"title": "Room", "queue": "M/M/1/2", "results": ["E(W)"]},
    {"title": "Algebra", "claim": [{"states": "a + a = 2*a"}]},
]
LITTLE = r"""<% if fresh %>The law in general.<% endif %>
<< pen.medium.aligned("W", ["= \\frac{L}{a}", "= x" ~ " + a b c d e f g" * 12, "= 1"]) >>
"""


def write(folder, jobs=1):
    (folder / "little.tex").write_text(LITTLE)
    paths = [folder / "course.tex", folder / "course.html"]
    symq.write_report([symq.Model(keys) for keys in MODELS], paths, template=folder / "little.tex", jobs=jobs)
    return [path.read_text("utf-8") for path in paths]


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return write(tmp_path_factory.mktemp("course"))


def section(source, title):
    return re.split(r"\\(?:part|chapter|section)\{", source.split(f"{{{title}}}")[1])[0]


def test_parts_go_by_method_and_claims_to_the_appendices(course):
    assert re.findall(r"(?m)^\\(part|chapter|section)\{(.*?)\}", course[0]) == [
        ("part", "Birth–death chains"),
        ("chapter", "Plain"),
        ("section", "Equations"),
        ("section", "Room"),
        ("part", "Linear birth and death rates, in time"),
        ("chapter", "Growth"),
        ("chapter", "Checked formulas"),
        ("chapter", "Errata"),
    ]
    checked, errata = (section(course[0], title) for title in ("Checked formulas", "Errata"))
    assert "right: proved" in checked and "a + a = 2 a" in checked and "wrong" not in checked
    assert "wrong: refuted" in errata and "proved" not in errata + section(course[0], "Plain").split("Results")[0]


def test_a_rule_is_explained_once_and_a_chain_solved_once(course):
    assert course[0].count("The law in general") == 1 and "The law in general" in section(course[0], "Plain")
    assert r"explained in Chapter~\ref{m3}" in section(course[0], "Room")
    twin = section(course[0], "Equations")
    assert r"solved in Chapter~\ref{m3}, which also derives" in twin and r"\begin{equation" not in twin


def test_the_same_input_gives_the_same_bytes_with_any_number_of_workers(course, tmp_path):
    assert write(tmp_path, jobs=2) == course


def test_the_plan_follows_order_then_problem_then_input():
    methods = [("late", Problem.TRANSIENT), ("new", Problem.STEADY_STATE), ("new", Problem.STEADY_STATE), ("", None)]
    outlines = [Outline(name, "luck", problem, "", [], []) for name, problem in methods]

    def places(*keys):
        parts = plan([symq.Model(each) for each in keys], outlines)
        return [(part.method, [(p.place.number, p.place.is_variation) for p in part.placements]) for part in parts]

    assert places({}, {}, {}, {}) == [("new", [(2, False), (3, True)]), ("late", [(1, False)]), ("", [(4, False)])]
    assert places({"order": 1}, {}, {"leading": True}, {})[:2] == [
        ("late", [(1, False)]),
        ("new", [(3, False), (2, True)]),
    ]
    with pytest.raises(symq.InputError, match="order"):
        symq.Model({"order": "first"})


def test_a_template_still_gets_bodies_that_stand_alone(tmp_path, no_plots):
    (tmp_path / "own.tex").write_text("<% for chapter in chapters %><< chapter.body >><% endfor %>")
    models = [symq.Model(keys) for keys in (MODELS[0], MODELS[0], MODELS[-1])]
    symq.write_report(models, tmp_path / "out.tex", template=tmp_path / "own.tex")
    source = (tmp_path / "out.tex").read_text("utf-8")
    assert source.count(r"\section{Results}") == 2 and "proved" in source and "Chapter" not in source


@pytest.mark.skipif(not shutil.which("chromium"), reason="no Chromium")
def test_a_browser_sets_the_formulas_and_keeps_the_contents_in_view(course, tmp_path):
    probe = """<script>
      const all = s => [...document.querySelectorAll(s)], box = e => e.getBoundingClientRect();
      const stacked = all("mfrac").every(f => box(f.children[0]).bottom <= box(f.children[1]).top + 1);
      const inside = all("html, .equation > div").every(e => e.scrollWidth <= e.clientWidth + 1);
      const starts = [...all(".chain")[0].querySelectorAll(":scope > :nth-child(even)")].map(e => box(e).left);
      const linked = all("a").every(a => document.getElementById(a.hash.slice(1)));
      scrollTo(0, 2500);
      const nav = box(all("nav")[0]);
      const stays = scrollY > 2000 && Math.abs(nav.top) < 1 && nav.right <= box(all(".symq")[0]).left;
      const figures = all("svg").filter(s => box(s).height > 40).length;
      document.title = [all("mfrac").length > 20, stacked, inside, new Set(starts).size, linked, stays, figures > 3];
    </script>"""
    assert not re.search(r"\\[A-Za-z]|>\(?\?\)?</a>", course[1])
    (tmp_path / "probe.html").write_text(course[1] + probe, "utf-8")
    flags = ["--headless", "--no-sandbox", "--disable-gpu", "--disable-background-networking", "--dump-dom"]
    command = ["chromium", *flags, "--window-size=1200,800", f"--user-data-dir={tmp_path}/profile"]
    page = subprocess.run([*command, (tmp_path / "probe.html").as_uri()], capture_output=True, text=True, timeout=120)
    assert re.search("<title>(.*)</title>", page.stdout)[1] == "true,true,true,1,true,true,true"


def test_a_method_and_a_rule_that_no_template_knows_go_by_their_names(tmp_path):
    (tmp_path / "own.tex").write_text('<% from "rules.tex" import headline with context %><< headline("equal_flow") >>')
    pen = TemplateContext(Latex(tmp_path / "own.tex"))
    book = pen.render("book.tex", parts=[Part("cycle", "a ring", [])], chapters=[], texts=[], title=None)
    assert r"\part{The cycle method}" in book and "needs a ring" in book and pen.render("own.tex") == "Equal flow"
