"""The report as a whole: an article, a book or slides, as LaTeX, PDF or HTML."""

import os
from collections.abc import Callable, Sequence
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
from symq.report.html import SVG, page
from symq.report.output import check_target, write_pdf, write_whole
from symq.report.template_model import TemplateModel
from symq.solution import CUSTOMARY_NAMES
from symq.verify.checking import judgements
from symq.verify.verdicts import Judgement

_CHOICES = {"style": ("article", "book", "slides"), "detail": ("brief", "full")}
Target = str | os.PathLike[str]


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
    options = Options(get, bound, point, method, style, detail, exercises, None if template is None else Path(template))
    _check(options, models, paths)
    chapters = []
    for model, (found, unanswered, body) in in_workers(partial(_chapter, options), models, jobs):
        chapters.append(Chapter(model, found, options, unanswered, body))
        if on_chapter:
            on_chapter(model)
    source = _source(chapters, options)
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


def _chapter(options: Options, model: Model, number: int) -> tuple[list[Judgement], list[tuple[str, str]], Tex]:
    chapter = Chapter(model, list(judgements(model)), options)
    with located(file=model.file), solving_time():
        body = chapter.written(number)
    return chapter.judgements, chapter.unanswered, body


def _source(chapters: list[Chapter], options: Options) -> str:
    first = TemplateModel(chapters[0])
    text = first.pen.render(
        frame_of(options.style, options.template),
        options=options,
        chapters=[TemplateModel(chapter, first) for chapter in chapters],
        title=chapters[0].model.name if len(chapters) == 1 else None,
        **first.calls(),
    )
    return first.pen.medium.finish(text)
