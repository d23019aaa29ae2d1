"""One model's part of a report: what is found for it, and its text."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from sympy import Expr

from symq.errors import NoSteadyState, Unsupported
from symq.models.model import Model, Values
from symq.models.written import as_written
from symq.rendering.escaping import Tex
from symq.rendering.media import Latex
from symq.rendering.results import explanations
from symq.rendering.template_context import TemplateContext
from symq.rendering.working import working
from symq.report.figures.diagrams import diagram
from symq.report.figures.plots import plots
from symq.report.figures.svg import diagram_svg, plot_svg
from symq.report.html import svg_in_latex
from symq.solution import Result, Solution
from symq.verify.verdicts import Judgement


@dataclass(frozen=True)
class Options:
    """What a report is asked for. `bound` and `point` are the values of --set and --at."""

    get: Sequence[str] = ()
    bound: Values = field(default_factory=dict)
    point: Values = field(default_factory=dict)
    method: str | None = None
    style: str = "article"
    detail: str = "full"
    exercises: bool = False
    template: Path | None = None


@dataclass
class Chapter:
    """What was found for one model. `unanswered` pairs a query with the reason, and `body` is the LaTeX."""

    model: Model
    judgements: list[Judgement]
    options: Options = field(default_factory=Options)
    unanswered: list[tuple[str, str]] = field(default_factory=list)
    body: Tex = field(default_factory=Tex)

    @cached_property
    def solution(self) -> Solution | None:
        values = {name: value for name, value in self.options.bound.items() if self.model.owns(name)}
        return None if self.model.form is None else Solution(self.model, values, self.options.method)

    @cached_property
    def results(self) -> list[Result]:
        solution, found, self.unanswered = self.solution, [], []
        if solution is None:
            return []
        try:
            queries = self.options.get or self.model.results or solution.usual_queries()
        except (NoSteadyState, Unsupported) as error:
            self.unanswered.append(("", error.cause))
            return []
        for query in dict.fromkeys(["stable", *queries]):
            try:
                result = solution.result(query)
            except (NoSteadyState, Unsupported) as error:
                self.unanswered.append((query, error.cause))
                continue
            values = self.point_for(query)
            found.append(solution.result(query, at=values) if values else result)
        return found

    def point_for(self, query: str) -> dict[str, Any]:
        """Those of the report's values that the model or the query has a name for."""
        used = self.solution.free_names(query) if self.solution else set()
        return {name: value for name, value in self.options.point.items() if self.model.owns(name) or name in used}

    @property
    def uses_transitions(self) -> bool:
        """Whether the model was solved from its transitions, and not from the distributions of a queue."""
        engine = self.solution.engine if self.solution else None
        return bool(engine and (engine.main_use if engine.used else engine).chain.transitions)

    def _example(self, preferred: dict[Expr, Expr]) -> object:
        """The first step's example, at the values that the report was given, else at the `preferred` ones."""
        values = preferred | {s: v for result in self.results for s, v in (result.point() or {}).items()}
        entries = (entry for result in self.results for entry in result.answer.branches[0][1].value.context.entries)
        return next(filter(None, (entry.step.example(entry.region, values) for entry in entries)), None)

    def pen(self, number: int = 1) -> TemplateContext:
        names = (self.solution.instance if self.solution else self.model.build()).names
        return TemplateContext(Latex(self.options.template, f"m{number}"), names)

    def written(self, number: int = 1, template: str = "chapter.tex") -> Tex:
        """`number` keeps the labels of its equations apart from those of other chapters."""
        pen, results, is_brief = self.pen(number), self.results, self.options.detail == "brief"
        figure = diagram((entry for result in results for entry in result.answer.entries), pen)
        is_whole = template == "chapter.tex"
        done = working([result.answer for result in results if is_whole], pen, is_brief=is_brief)
        done = replace(
            done, by_result=[(result, text) for result, (_, text) in zip(results, done.by_result, strict=False)]
        )
        pen.focus(pen.chain.region if pen.chain else self.model.build().region, ())
        curves = plots(self.solution, self.options.point) if self.solution and results and is_whole else None
        panels = curves.panels if curves else []
        return pen.render(
            template,
            chapter=self,
            options=self.options,
            names=pen.names,
            diagram=figure,
            diagram_svg=figure and svg_in_latex(diagram_svg(figure)),
            plots=curves,
            plot_svgs=[svg_in_latex(plot_svg(plot, pen.print(plot.x), pen.print(plot.y))) for plot in panels],
            working=done,
            point={name: as_written(value) for result in results for name, value in result.at.items()},
            example=None if is_brief or not is_whole else self._example(curves.point if curves else {}),
            explanations=explanations,
        )
