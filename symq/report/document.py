"""The report: for each model its description, diagram, derivation, results and verdicts."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from symq.errors import InputError, NoSteadyState, Unsupported, suggestion
from symq.models.files import Source, models_in
from symq.models.model import Model, Values
from symq.models.written import as_written, name_of
from symq.report.diagrams import diagram
from symq.report.escaping import Tex
from symq.report.example import worked_example
from symq.report.media import Latex
from symq.report.output import check_target, write_pdf, write_whole
from symq.report.pen import Pen
from symq.report.results import explanations
from symq.report.working import working
from symq.solution import CUSTOMARY_NAMES, Result, Solution
from symq.verify.parallel import by_model
from symq.verify.verdicts import Judgement


@dataclass
class Chapter:
    """What was found for one model. `unanswered` pairs a query with the reason."""

    model: Model
    judgements: list[Judgement]
    solution: Solution | None = None
    results: list[Result] = field(default_factory=list)
    unanswered: list[tuple[str, str]] = field(default_factory=list)


def write_report(
    sources: Source | Sequence[Source],
    output: str | os.PathLike[str],
    *,
    get: Sequence[str] = (),
    set: Values | None = None,
    at: Values | None = None,
    method: str | None = None,
    jobs: int | None = 1,
) -> list[Chapter]:
    """Write a .tex or a .pdf about models, files or folders. `get` replaces each model's own list of results."""
    check_target(path := Path(output))
    models = models_in([sources] if isinstance(sources, Model | str | os.PathLike) else sources)
    bound, point = ({name_of(name): value for name, value in (values or {}).items()} for values in (set, at))
    for name in (*bound, *point):
        if not any(model.owns(name) for model in models) and (name in bound or name not in CUSTOMARY_NAMES):
            known = {parameter for model in models for parameter in model.kinds}
            raise InputError(f"no model has this parameter{suggestion(name, known)}", key=name)
    chapters = [_chapter(Chapter(*judged), get, bound, point, method) for judged in by_model(models, jobs)]
    source = _article(chapters)
    if path.suffix.lower() == ".pdf":
        write_pdf(path, source)
    else:
        write_whole(path, source.encode())
    return chapters


def _chapter(chapter: Chapter, get: Sequence[str], bound: Values, point: Values, method: str | None) -> Chapter:
    model = chapter.model
    if model.form is None:
        return chapter
    chapter.solution = Solution(model, {name: value for name, value in bound.items() if model.owns(name)}, method)
    try:
        queries = list(dict.fromkeys(["stable", *(get or model.results or chapter.solution.usual_queries())]))
    except (NoSteadyState, Unsupported) as error:
        chapter.unanswered.append(("", error.cause))
        return chapter
    for query in queries:
        try:
            result = chapter.solution.result(query)
        except (NoSteadyState, Unsupported) as error:
            chapter.unanswered.append((query, error.cause))
            continue
        used = chapter.solution.free_names(query)
        values = {name: value for name, value in point.items() if model.owns(name) or name in used}
        chapter.results.append(chapter.solution.result(query, at=values) if values else result)
    return chapter


def _article(chapters: list[Chapter]) -> str:
    medium, several = Latex(), len(chapters) > 1
    bodies = [_body(chapter, medium, several) for chapter in chapters]
    return medium.finish(
        Pen(medium).render("article.tex", chapters=list(zip(chapters, bodies, strict=True)), several=several)
    )


def _body(chapter: Chapter, medium: Latex, several: bool) -> Tex:
    names = (chapter.solution.instance if chapter.solution else chapter.model.build()).names
    pen = Pen(medium, names, chapter.model.block_names)
    figure = diagram((entry for result in chapter.results for entry in result.answer.entries), pen)
    done = working(chapter.results, pen)
    pen.focus(names.chain.region if names.chain else chapter.model.build().region, ())
    point = {name: as_written(value) for result in chapter.results for name, value in result.at.items()}
    return pen.render(
        "chapter.tex",
        chapter=chapter,
        names=names,
        diagram=figure,
        working=done,
        point=point,
        example=worked_example(chapter.results),
        explanations=explanations,
        section=Tex("subsection" if several else "section"),
        subsection=Tex("subsubsection*" if several else "subsection*"),
    )
