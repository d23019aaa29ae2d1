"""Models, solutions and verdicts as HTML for a notebook. They load this module only when they are shown."""

from __future__ import annotations

from collections.abc import Sequence

from symq.models.model import Model
from symq.rendering.media import Latex
from symq.rendering.template_context import TemplateContext
from symq.report.chapter import Chapter, Options
from symq.report.html import fragment
from symq.solution import Solution
from symq.verify.verdicts import Judgement


def model_html(model: Model) -> str:
    return (
        _html(Chapter(model, [], Options(get=["stable"])), "model.tex")
        if model.form
        else "A file of identities, with no model."
    )


def solution_html(solution: Solution) -> str:
    return _html(
        Chapter(solution.model, [], Options(bound=solution.values, method=solution.solver.forced)), "summary.tex"
    )


def judgements_html(judgements: Sequence[Judgement]) -> str:
    chapter = Chapter(Model({}), list(judgements))
    return fragment(
        Latex().finish(TemplateContext(Latex()).render("claims.tex", chapter=chapter, options=chapter.options))
    )


def _html(chapter: Chapter, template: str) -> str:
    return fragment(Latex().finish(chapter.written(template=template)))
