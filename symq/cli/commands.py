"""What each command does. Each returns its exit status."""

import json
import re
import shutil
import sys
from collections.abc import Callable
from math import isfinite
from typing import Any

import sympy
from sympy import Basic

from symq.algebra.large_expressions import symbols_of
from symq.algebra.nodes import Special
from symq.algebra.roots import Root
from symq.cli.supervision import progress
from symq.cli.tables import print_table, read_range
from symq.errors import InputError, LimitReached, SymqError, Unsupported, located, warn
from symq.language.names import HIGHER_MOMENT, canonical_name, is_name
from symq.language.printing import to_unicode
from symq.models.distributions.general import Shape
from symq.models.files import as_model, models_in
from symq.models.namespace import MATRICES
from symq.rendering.working import as_text
from symq.simplify.simplifier import Simplifier
from symq.solution import Result, Solution
from symq.verify.verification import Verification

_NEXT_PAIR = re.compile(r",\s*(?=(?:[^\s,=()]+|(?:E|Var)\([^(),=]+\))\s*=)")


def _assignments(options: list[str], flag: str) -> dict[str, str]:
    """NAME=VALUE pairs, from one option each or joined by commas."""
    values: dict[str, str] = {}
    for pair in (pair for option in options for pair in _NEXT_PAIR.split(option)):
        name, mark, value = pair.partition("=")
        name = name.strip().replace("²", "^2").replace("³", "^3")
        if not mark or not (is_name(re.sub(r"^E\((.*)\)$", r"\1", name)) or HIGHER_MOMENT.fullmatch(name)):
            raise InputError("write NAME=VALUE, such as lambda=2", key=f"{flag} {pair}")
        if values.setdefault(canonical_name(name), value) != value:
            raise InputError("this name is given two values", key=f"{flag} {name}")
    return values


def solve(
    source: str,
    get: list[str],
    set_: list[str],
    at: list[str],
    method: str | None,
    *,
    steps: bool,
    as_json: bool,
    format: str | None = None,
    table: str | None = None,
    verify: bool = False,
) -> int:
    """`symq solve`: answer queries about one model."""
    bound, point = _assignments(set_, "--set"), _assignments(at, "--at")
    varied, values = read_range(table) if table else ("", [])
    model = as_model(source, [*bound, *point, varied])
    model, rest = model.with_moments(bound | point)
    bound, point = ({name: value for name, value in given.items() if name in rest} for given in (bound, point))
    solution = Solution(model, {name: value for name, value in bound.items() if model.owns(name)}, method)
    queries = get or model.results or solution.usual_queries(point)
    for name in solution.check_names([*bound, *point, *filter(None, [varied])], queries):
        warn(f"no query uses {name}")

    def result(query: str, given: dict[str, str]) -> Result:
        used = {"pi", *solution.free_names(query)}
        free = {n: value for n, value in bound.items() if n in used and n not in solution.instance.names.kinds}
        there = {n: value for n, value in given.items() if n in used or model.owns(n) or n in solution.symbols}
        return solution.result(query, set=free, at=there)

    if table:
        # Of a model's own results, those that are no single number are left out.
        given = {*bound, *point, varied}
        columns = get or [q for q in queries if solution.free_names(q) <= given and q not in MATRICES]
        print_table(varied, values, columns, lambda query, value: result(query, point | {varied: value}), verify=verify)
        return 0
    results = _answered(queries, lambda query: result(query, point), is_asked=bool(get or model.results))
    for found in (found for found in results if found.no_formula):
        warn(f"{found.query} is derived for the given values only: {found.no_formula}")
    # Before anything is printed, since a disagreement withholds every result.
    verified = [found.verify() for found in results] if verify else []
    with located(file=model.file):
        if format:
            print("\n".join(found.formatted(format) for found in results))
            _note_conditions(results)
            for line in _verified_lines(results, verified):
                print(f"symq: {line}", file=sys.stderr)
        elif as_json:
            fields = [_result_json(found, steps) for found in results]
            for entry, verification in zip(fields, verified, strict=False):
                entry["verification"] = verification.as_json()
            print(json.dumps({"method": solution.method, "results": fields}, indent=2))
        else:
            print(_solved_text(solution, results, steps))
            if verified:
                print("", *_verified_lines(results, verified), sep="\n")
    return 0


def _answered(queries: list[str], answer: Callable[[str], Result], *, is_asked: bool) -> list[Result]:
    """Of the queries that symq chose itself, one that it cannot answer is left out, with a warning."""
    results, refusals = [], []
    for query in queries:
        try:
            results.append(answer(query))
        except Unsupported as error:
            if is_asked or isinstance(error, LimitReached):
                raise
            refusals.append(error)
    if refusals and all(result.answer.is_condition for result in results):
        raise refusals[0]
    for refusal in refusals:
        warn(f"{refusal.key} is left out: {refusal.cause}")
    return results


def _verified_lines(results: list[Result], verified: list[Verification]) -> list[str]:
    """Results of which the same is to be said share a line."""
    queries: dict[str, list[str]] = {}
    for result, verification in zip(results, verified, strict=False):
        queries.setdefault(str(verification), []).append(result.query.strip())
    return [f"{', '.join(names)}: {text}" for text, names in queries.items()]


def _note_conditions(results: list[Result]) -> None:
    """On standard error, so that the formulas can be piped."""
    if conditions := dict.fromkeys(condition for found in results for condition in found.conditions):
        print(f"symq: valid for {', '.join(conditions)}", file=sys.stderr)


def _result_json(result: Result, steps: bool) -> dict[str, Any]:
    fields = {name: getattr(result, name) for name in ("query", "text", "latex", "methods")}
    fields |= {"srepr": _srepr(result.expr), "conditions": result.conditions, "value": _finite(result.value)}
    fields |= {"numerical": result.is_numerical, "rederived": result.is_rederived or bool(result.no_formula)}
    working = {"steps": [step.rule for step in result.derivation], "working": str(result.derivation)} if steps else {}
    fields |= {"derivation": result.derivation.as_json(_srepr)} if steps else {}
    return fields | {"unsolved": result.unsolved} | working


def _srepr(expr: Basic) -> str:
    """In stock SymPy, where a named root or another special quantity is an undefined function of its arguments."""

    def undefined(node: Basic) -> Basic:
        return sympy.Function(type(node).__name__)(*node.args)

    if expr.has(Root, Special):
        expr = expr.replace(lambda node: isinstance(node, Root | Special), undefined)
        expr = expr.xreplace({shape: sympy.Symbol(shape.name) for shape in expr.atoms(Shape)})
    return str(sympy.srepr(expr, order="none"))


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not isfinite(value) else value


def _solved_text(solution: Solution, results: list[Result], steps: bool) -> str:
    explained: set[str] = set()
    lines = [result.summary(explained) for result in results]
    methods = list(dict.fromkeys(name for found in results if not found.answer.is_condition for name in found.methods))
    used = f"{' and '.join(methods)} methods" if methods[1:] else f"{solution.method} method"
    blocks = [f"{solution.model.name} ({used})"]
    if steps:
        blocks += [
            as_text([result.answer for result in results], min(100, shutil.get_terminal_size().columns)),
            "Results",
        ]
    answers = [result.answer for result in results]
    everywhere = [answer for answer in answers if answer.is_from_start] or answers
    conditions = list(dict.fromkeys(to_unicode(c) for answer in everywhere for c in answer.conditions))
    steady = list(
        dict.fromkeys(text for a in answers for c in a.conditions if (text := to_unicode(c)) not in conditions)
    )
    shown = {
        s.name
        for a in answers
        if not a.why_withheld
        for case in a.cases
        for part in (case.formula.written_out(), case.condition, *a.conditions)
        for s in symbols_of(part)
    }
    meanings = [
        f"{to_unicode(a.symbol)} = {to_unicode(_upright(a.meaning, solution))}"
        for a in solution.instance.names.abbreviations
        if a.symbol.name in shown
    ]
    bound = results[0].solution.instance.names.bound if results else {}
    meanings += [f"{to_unicode(sympy.Symbol(name))} = {to_unicode(value)}" for name, value in bound.items()]
    notes = [f"with {', '.join(meanings)}"] * bool(meanings) + [f"for {', '.join(conditions)}"] * bool(conditions)
    notes += [f"in the steady state, for {', '.join(steady)}"] * bool(steady)
    return "\n\n".join(filter(None, [*blocks, "\n".join(lines), "; ".join(notes)]))


def report(paths: list[str], outputs: list[str], set_: list[str], at: list[str], **options: Any) -> int:
    """`symq report`: write a document about models and their claims."""
    from symq.cli.judging import print_judgements, status_of_judgements
    from symq.report.document import write_report
    from symq.report.verdicts import tally

    bound, point, models = _assignments(set_, "--set"), _assignments(at, "--at"), models_in(paths)
    with progress("Writing chapters", len(models)) as advance:
        chapters = write_report(models, outputs, set=bound, at=point, on_chapter=lambda _: advance(1), **options)
    found = [judgement for chapter in chapters for judgement in chapter.judgements]
    for chapter in chapters:
        for query, cause in chapter.unanswered:
            warn(str(SymqError(cause, file=chapter.model.file, key=query)))
        print_judgements([j for j in chapter.judgements if j.witness or not j.passed], chapter.model.file)
    print(f"wrote {', '.join(outputs)}: {len(chapters)} model{'s' * (len(chapters) != 1)}; {tally(found)}")
    return status_of_judgements(found)


def _upright(meaning: sympy.Expr, solution: Solution) -> sympy.Basic:
    """λ/(μ(1 − α)) for −λ/(μ(α − 1))."""
    return Simplifier(solution.instance.region).expression(meaning) if meaning.could_extract_minus_sign() else meaning
