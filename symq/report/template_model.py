"""What a user's own template can ask of a model."""

from __future__ import annotations

from functools import cached_property
from itertools import count
from typing import Any

from symq.errors import InputError
from symq.models.files import as_model
from symq.rendering.escaping import Tex
from symq.rendering.media import numbered
from symq.rendering.results import explanations, with_quantities
from symq.rendering.template_context import TemplateContext
from symq.rendering.working import working
from symq.report.chapter import Chapter, Options
from symq.solution import Result


class TemplateModel:
    """A model in a template. Every formula is derived when the template is rendered, so none can go stale."""

    def __init__(self, chapter: Chapter, parent: TemplateModel | None = None) -> None:
        self._chapter = chapter
        self._numbers: count[int] = parent._numbers if parent else count(-1, -1)
        self.name, self.description, self.claims = chapter.model.name, chapter.model.description, chapter.judgements
        self.source = chapter.model.source

    @property
    def body(self) -> Tex:
        """The model's standard text, which stands by itself."""
        return self._chapter.body

    @cached_property
    def pen(self) -> TemplateContext:
        return self._chapter.pen(next(self._numbers))

    def calls(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("query", "equation", "value", "derivation", "figure", "model")}

    def _result(self, query: str, at: dict[str, Any] | None = None) -> Result:
        if self._chapter.solution is None:
            raise InputError("the file declares no model to ask", file=self._chapter.model.file, key=query)
        self._chapter.solution.check_names(list(at or ()), [query])
        return self._chapter.solution.result(query, at=at)

    def query(self, query: str) -> Tex:
        """The formula, for use in mathematics."""
        return Tex(self._result(query).latex)

    def equation(self, query: str) -> Tex:
        """The query and its formula as a numbered display."""
        result = self._result(query)
        if result.answer.is_condition:
            return numbered(self.pen.medium.display(self.query(query)))
        subject, cases = with_quantities(result.written, result.answer.names), result.answer.cases
        return numbered(self.pen.formula(subject, cases, explanations(cases)))

    def value(self, query: str, **at: Any) -> Tex:
        """The number, at the report's values and these."""
        if (number := self._result(query, self._chapter.point_for(query) | at).number) is None:
            raise InputError("some parameter has no value", file=self._chapter.model.file, key=query)
        return self.pen.number(number)

    def derivation(self, query: str) -> Tex:
        """The steps that have not been given yet."""
        done = working([self._result(query).answer], self.pen)
        return Tex(f"{done.foundation}\n\n{done.by_result[0][1]}")

    def figure(self) -> Tex:
        return self._chapter.written(next(self._numbers), "diagram.tex")

    def model(self, source: str, **values: Any) -> TemplateModel:
        """Another model: a Kendall string, or a file beside the template."""
        template = self._chapter.options.template
        beside = (template if template.is_dir() else template.parent) / source if template else None
        model = as_model(beside if beside and source.endswith(".toml") else source)
        for name in values:
            if not model.owns(name):
                raise InputError("the model has no such parameter", file=model.file, key=name)
        return TemplateModel(Chapter(model, [], Options(bound=values, template=template)), self)
