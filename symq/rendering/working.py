"""The working for a list of results: first the steps that solve the model, then each result's own."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sympy import Basic, S

from symq.derivation.steps import Entry
from symq.engine.answer import Answer
from symq.language.queries import Mean, Query
from symq.models.namespace import SIZE
from symq.rendering.escaping import Tex
from symq.rendering.media import Latex, Markdown
from symq.rendering.template_context import TemplateContext
from symq.rendering.terminal import Terminal


@dataclass(frozen=True)
class Working:
    """The rendered steps that solve the model, and those of each result."""

    foundation: Tex
    by_result: list[tuple[Any, Tex]]
    """Each answer, or in a chapter each result, with its own steps."""


def working(answers: Sequence[Answer], pen: TemplateContext, *, is_brief: bool = False) -> Working:
    """A brief working solves the model from its balance equations, and leaves out how each result follows."""
    # After a fallback, the method that answered has derived the stability condition too.
    fell_back = any(use.is_fallback for answer in answers for use in answer.engine.used)
    solving = [answer for answer in answers if not (fell_back and answer.is_condition)] or answers
    general = [entry for answer in solving for entry in answer.branches[0][1].value.context.entries]
    shown = [e for e in general if e.step.foundation and not (is_brief and e.step.is_detail)]
    return Working(
        _steps(shown, pen), [(answer, Tex("") if is_brief else _for_result(answer, pen)) for answer in answers]
    )


def _steps(entries: Sequence[Entry], pen: TemplateContext) -> Tex:
    parts = []
    for entry in entries:
        if pen.first(entry):
            pen.focus(entry.region, entry.names)
            fresh = pen.first("explained", entry.step.rule)
            parts.append(pen.render(f"steps/{entry.step.rule}.tex", step=entry.step, fresh=fresh).strip())
    return Tex("\n\n".join(filter(None, parts)))


def _for_result(answer: Answer, pen: TemplateContext) -> Tex:
    branches = []
    for i, ((_, leaf), condition) in enumerate(zip(answer.branches, answer.branch_conditions, strict=False)):
        entries = [e for e in leaf.value.context.entries if i == 0 or not e.step.foundation or e.step.restated]
        if (i == 0 or leaf.value.value not in (0, S.Infinity)) and (steps := _steps(entries, pen)):
            branches.append((condition, steps))
    conclusion = Tex("") if answer.is_condition or not branches else pen.cases(_subject(answer), answer.cases)
    return pen.render("result.tex", branches=branches, conclusion=conclusion)


def _subject(answer: Answer) -> Basic:
    """The query as the steps name it, so that their last line is not said again."""
    query, chain = answer.query, answer.names.chain
    if not isinstance(query, Query) or chain is None:
        return answer.written
    return Mean(chain.size) if query == Mean(SIZE) and chain.size.is_Symbol else query


def _in(medium: Latex, answers: Sequence[Answer]) -> str:
    done = working(answers, pen := TemplateContext(medium, answers[0].names))
    parts = [done.foundation, *(text for _, text in done.by_result)]
    if len(answers) == 1 and not parts[-1].strip() and not answers[0].is_condition:
        parts.append(pen.cases(answers[0].written, answers[0].cases))
    return medium.finish("\n\n".join(parts)).strip()


def as_text(answers: Sequence[Answer], columns: int = 100) -> str:
    """The working of these answers for a terminal."""
    return _in(Terminal(columns), answers)


def as_markdown(answers: Sequence[Answer]) -> str:
    """The working of these answers in Markdown with LaTeX formulas."""
    return _in(Markdown(), answers)
