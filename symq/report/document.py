"""The report as a whole: an article, a book or slides, as LaTeX, PDF or HTML."""

import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from symq.deadline import solving_time
from symq.errors import InputError, located, suggestion
from symq.models.files import Source, models_in
from symq.models.model import Model, Values
from symq.models.parallel import in_workers
from symq.models.written import name_of
from symq.rendering.escaping import Tex
from symq.rendering.templates import frame_of
from symq.report.chapter import Chapter, Options
from symq.report.course import Part, Placement, plan
from symq.report.html import SVG, page
from symq.report.outline import Outline, outline
from symq.report.output import check_target, write_pdf, write_whole
from symq.report.template_model import TemplateModel
from symq.solution import CUSTOMARY_NAMES
from symq.verify.checking import judgements
from symq.verify.verdicts import REFUTED, Judgement

_CHOICES = {"style": ("article", "book", "slides"), "detail": ("brief", "full")}
Target = str | os.PathLike[str]


@dataclass(frozen=True)
class _Written:
    """What a worker hands back for one model. A course has its `lesson`, and its claims as `checked` and `errata`."""

    judgements: list[Judgement]
    unanswered: list[tuple[str, str]]
    body: Tex | None
    placement: Placement | None
    lesson: Tex
    checked: Tex
    errata: Tex


def write_report(
    sources: Source | Sequence[Source],
    output: Target | Sequence[Target],
    *,
    get: Sequence[str] = (),
    set: Values | None = None,
    at: Values | None = None,
    method: str | None = None,
    style: str | None = None,
    detail: str = "full",
    exercises: bool = False,
    iteration: bool = False,
    template: Target | None = None,
    jobs: int | None = 1,
    on_chapter: Callable[[Model], None] | None = None,
) -> list[Chapter]:
    """Write .tex, .pdf or .html files about models, files or folders. `get` replaces each model's list of results."""
    paths = [Path(path) for path in ([output] if isinstance(output, str | os.PathLike) else output)]
    for path in paths:
        check_target(path)
    models = models_in([sources] if isinstance(sources, Model | str | os.PathLike) else sources)
    bound, point = ({name_of(name): value for name, value in (values or {}).items()} for values in (set, at))
    style = "book" if style in (None, "article") and len(models) > 1 else style or "article"
    own = None if template is None else Path(template)
    options = Options(get, bound, point, method, style, detail, exercises, own, iteration)
    _check(options, models, paths)
    parts = _course(options, models, jobs) if style == "book" else []
    placements = {placement.place.number: placement for part in parts for placement in part.placements}
    chapters: list[Chapter] = []
    texts = []
    for model, written in in_workers(partial(_chapter, options, placements), models, jobs):
        chapters.append(Chapter(model, written.judgements, options, written.unanswered, len(chapters) + 1))
        if written.body is not None:
            chapters[-1].body = written.body
        texts.append(written)
        if on_chapter:
            on_chapter(model)
    source = _source(chapters, options, parts, texts)
    pages = {path: page(source) for path in paths if path.suffix.lower() == ".html"}
    for path in sorted(paths, key=lambda path: path.suffix.lower() == ".pdf"):
        if path.suffix.lower() == ".pdf":
            write_pdf(path, SVG.sub("", source))
        else:
            write_whole(path, (pages.get(path) or SVG.sub("", source)).encode())
    return chapters


def _check(options: Options, models: Sequence[Model], paths: Sequence[Path]) -> None:
    for key, choices in _CHOICES.items():
        if (choice := getattr(options, key)) not in choices:
            raise InputError(f"unknown {key}{suggestion(choice, choices)}", key=f"--{key} {choice}")
    for path in paths:
        if options.style == "slides" and path.suffix.lower() == ".html":
            raise InputError("slides are set by Beamer, so the name must end in .tex or .pdf", file=str(path))
        if options.template and path.resolve() == options.template.resolve():
            raise InputError("the report would overwrite its own template", file=str(path))
    if options.template and not options.template.exists():
        raise InputError("there is no such template", file=str(options.template))
    for name in (*options.bound, *options.point):
        if not any(model.owns(name) for model in models) and (name in options.bound or name not in CUSTOMARY_NAMES):
            known = {parameter for model in models for parameter in model.kinds}
            raise InputError(f"no model has this parameter{suggestion(name, known)}", key=name)


def _course(options: Options, models: Sequence[Model], jobs: int | None) -> list[Part]:
    outlines = [found for _, found in in_workers(partial(_outline, options), models, jobs)]
    return plan(models, outlines, repeats=options.exercises)


def _outline(options: Options, model: Model, _number: int) -> Outline | None:
    # Writing the chapter gives the warnings. It starts from a model that remembers nothing, as it does in a worker.
    with warnings.catch_warnings(action="ignore"), located(file=model.file), solving_time():
        chapter = Chapter(model.with_keys({}), [], options)
        if chapter.solution is None:
            return None
        return outline(chapter.solution, chapter.results, chapter.uses, is_brief=options.detail == "brief")


def _chapter(options: Options, placements: dict[int, Placement], model: Model, number: int) -> _Written:
    chapter = Chapter(model, list(judgements(model)), options, number=number)
    is_course, placement = options.style == "book", placements.get(number)
    claims = chapter.judgements if is_course and not (options.exercises and placement) else []
    with located(file=model.file), solving_time():
        # Only a user's template can ask for the body of a chapter of a course.
        body = chapter.body if options.template or not is_course else None
        lesson = chapter.written(number, placement=placement) if placement else Tex("")
        checked, errata = (
            chapter.claims_text([j for j in claims if (j.verdict == REFUTED) == is_refuted])
            for is_refuted in (False, True)
        )
    return _Written(chapter.judgements, chapter.unanswered, body, placement, lesson, checked, errata)


def _source(chapters: list[Chapter], options: Options, parts: list[Part], texts: list[_Written]) -> str:
    first = TemplateModel(chapters[0])
    text = first.pen.render(
        frame_of(options.style, options.template),
        options=options,
        chapters=[TemplateModel(chapter, first) for chapter in chapters],
        parts=parts,
        texts=texts,
        title=chapters[0].model.name if len(chapters) == 1 else None,
        **first.calls(),
    )
    if missing := first.pen.render("displays.tex").strip():  # the frame has a preamble of its own
        text = Tex(text.replace("\\begin{document}", f"{missing}\n\\begin{{document}}", 1))
    return first.pen.medium.finish(text)
