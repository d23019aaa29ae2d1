"""The working for a list of results: first the steps that solve the model, then each result's own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sympy import Basic, S

from symq.derivation.steps import Entry
from symq.language.queries import Mean, Query
from symq.models.namespace import SIZE
from symq.rendering.escaping import Tex
from symq.rendering.media import Latex, Markdown, Terminal
from symq.rendering.template_context import TemplateContext

if TYPE_CHECKING:
    from symq.solution import Result


@dataclass(frozen=True)
class Working:
    foundation: Tex
    by_result: list[tuple[Result, Tex]]


def working(results: Sequence[Result], pen: TemplateContext, *, is_brief: bool = False) -> Working:
    """A brief working solves the model from its balance equations, and leaves out how each result follows."""
    general = [entry for result in results for entry in result.answer.branches[0][1].value.context.entries]
    shown = [e for e in general if e.step.foundation and not (is_brief and e.step.rule == "balance_equations")]
    return Working(
        _steps(shown, pen), [(result, Tex("") if is_brief else _for_result(result, pen)) for result in results]
    )


def _steps(entries: Sequence[Entry], pen: TemplateContext) -> Tex:
    parts = []
    for entry in entries:
        if pen.first(entry):
            pen.focus(entry.region, entry.names)
            parts.append(pen.render(f"steps/{entry.step.rule}.tex", step=entry.step).strip())
    return Tex("\n\n".join(filter(None, parts)))


def _for_result(result: Result, pen: TemplateContext) -> Tex:
    answer, branches = result.answer, []
    for i, ((_, leaf), condition) in enumerate(zip(answer.branches, answer.branch_conditions, strict=False)):
        entries = [e for e in leaf.value.context.entries if i == 0 or not e.step.foundation or e.step.restated]
        if (i == 0 or leaf.value.value not in (0, S.Infinity)) and (steps := _steps(entries, pen)):
            branches.append((condition, steps))
    conclusion = Tex("") if answer.is_condition or not branches else pen.cases(_subject(result), answer.cases)
    return pen.render("result.tex", branches=branches, conclusion=conclusion)


def _subject(result: Result) -> Basic:
    """The query as the steps name it, so that their last line is not said again."""
    query, chain = result.answer.query, result.solution.instance.chain
    if not isinstance(query, Query) or chain is None:
        return result.written
    return Mean(chain.size) if query == Mean(SIZE) and chain.size.is_Symbol else query


def _in(medium: Latex, results: Sequence[Result]) -> str:
    done = working(
        results,
        pen := TemplateContext(medium, results[0].solution.instance.names, results[0].solution.model.block_names),
    )
    parts = [done.foundation, *(text for _, text in done.by_result)]
    if len(results) == 1 and not parts[-1].strip() and not results[0].answer.is_condition:
        parts.append(pen.cases(results[0].written, results[0].answer.cases))
    return medium.finish("\n\n".join(parts)).strip()


def as_text(results: Sequence[Result], columns: int = 100) -> str:
    return _in(Terminal(columns), results)


def as_markdown(results: Sequence[Result]) -> str:
    return _in(Markdown(), results)
