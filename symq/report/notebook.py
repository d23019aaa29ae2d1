"""Models, solutions and verdicts as HTML for a notebook. Importing this module registers them."""

from symq.display import html_of
from symq.models.model import Model
from symq.rendering.media import Latex
from symq.rendering.template_context import TemplateContext
from symq.report.chapter import Chapter, Options
from symq.report.html import fragment
from symq.solution import Solution
from symq.verify.verdicts import Judgement, Judgements


@html_of.register
def _model(model: Model) -> str:
    return (
        _html(Chapter(model, [], Options(get=["stable"])), "model.tex")
        if model.form
        else "A file of identities, with no model."
    )


@html_of.register
def _solution(solution: Solution) -> str:
    return _html(
        Chapter(solution.model, [], Options(bound=solution.values, method=solution.engine.forced)), "summary.tex"
    )


@html_of.register
def _judgements(found: Judgement | Judgements) -> str:
    judgements = found if isinstance(found, list) else [found]
    chapter = Chapter(Model({}), list(judgements))
    return fragment(
        Latex().finish(TemplateContext(Latex()).render("claims.tex", chapter=chapter, options=chapter.options))
    )


def _html(chapter: Chapter, template: str) -> str:
    return fragment(Latex().finish(chapter.written(template=template)))
