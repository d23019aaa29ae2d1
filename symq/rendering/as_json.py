"""A derivation as data: each step with how it was checked, and the chains that its template prints."""

from collections.abc import Callable, Sequence
from typing import Any

from sympy import Basic

from symq.algebra.large_expressions import expand_deferred
from symq.algebra.unevaluated import with_sympy_classes
from symq.derivation.steps import Entry
from symq.models.namespace import Namespace
from symq.rendering.chains import Member
from symq.rendering.media import Markdown
from symq.rendering.template_context import TemplateContext


def steps_as_json(entries: Sequence[Entry], names: Namespace, srepr: Callable[[Basic], str]) -> list[dict[str, Any]]:
    """The `derivation` of a result in JSON; docs/commands.md has the fields."""

    def member(printed: Member) -> dict[str, str | None]:
        expr = printed.expr
        return {
            "latex": printed.latex,
            "srepr": None if expr is None else srepr(with_sympy_classes(expand_deferred(expr))),
        }

    pen, steps = TemplateContext(Markdown(), names), []
    for entry in entries:
        pen.printed, checked = [], entry.checked.required(entry.step.rule)
        pen.step(entry)
        cited = [theorem.name for theorem in checked.theorems]
        fields = {"rule": entry.step.rule, "check": checked.grade.name.lower(), "theorem": cited[0] if cited else None}
        steps.append(fields | {"theorems": cited, "chains": [list(map(member, chain)) for chain in pen.printed]})
    return steps
