"""The object that templates write with."""

from collections.abc import Callable, Sequence
from typing import Any

import sympy
from sympy import Basic, S

from symq.algebra.nodes import at, is_infinite
from symq.algebra.radicals import shortest_form
from symq.engine.answer import Case
from symq.language.printing import to_text
from symq.language.queries import LaplaceTransform, Mean
from symq.models.written import as_written
from symq.rendering.escaping import Tex
from symq.rendering.notation import topic
from symq.rendering.results import explanations
from symq.rendering.simplified import SimplifyingPrinter
from symq.rendering.templates import rendered
from symq.rendering.width import LINE, width

_HELPERS = ("display", "ref", "tidy", "plain", "factor", "conclude", "first", "state")


class TemplateContext(SimplifyingPrinter):
    """Renders templates, which know it as `pen`, and lays out their displays and results."""

    _last = ""

    def render(self, template: str, **variables: Any) -> Tex:
        """A template, with this context as its `pen`."""
        helpers = {name: getattr(self, name) for name in _HELPERS}
        context = {"pen": self, "chain": self.chain, "oo": S.Infinity, **helpers, **variables}
        return Tex(rendered(template, self.medium.template, context))

    raw = staticmethod(Tex)
    at = staticmethod(at)
    exp = staticmethod(sympy.exp)
    mean = staticmethod(Mean)
    transform = staticmethod(LaplaceTransform)
    given = staticmethod(as_written)

    def ref(self, label: str) -> Tex:
        """The number of the display with this label, to follow a noun; nothing if there is none."""
        return Tex(
            f"~\\eqref{{{self.medium.prefix}:{label}}}" * (self.medium.has_numbers and ("label", label) in self._said)
        )

    def fits_table(self, subject: Basic, cases: list[Case]) -> bool:
        rows = (
            f"{self.print(subject)} = {self.print(c.formula.expr)} {self.print(c.condition) * (len(cases) > 1)}"
            for c in cases
        )
        return len(cases) <= 3 and all(width(row) < 0.6 * LINE and row.count("\\\\") < 3 for row in rows)

    @staticmethod
    def fits_line(tex: str) -> bool:
        return width(tex) < 0.65 * LINE and "\\begin" not in tex

    topic = staticmethod(topic)

    def display(self, label: str = "", *, caller: Callable[[], str]) -> Tex:
        """For `<% call display() %>…<% endcall %>`. A label goes to the first display that asks for it."""
        shown = self.medium.display(caller(), label if label and self.first("label", label) else "")
        where, self._unexplained = self._unexplained, []
        return Tex(shown + self.render("where.tex", where=where)) if where else shown

    def conclude(
        self, subject: Basic | str, value: Basic, as_rates: bool = False, caller: Callable[[], str] | None = None
    ) -> Tex:
        """subject = [the caller's working =] value, simplified, with new names explained. A text subject is LaTeX."""
        simplifier = self._bare if as_rates else self._simplifier
        formula = simplifier.formula(
            value if value.is_Matrix or is_infinite(value) else shortest_form(value, self.region.is_positive)
        )
        return self.cases(subject, [Case(S.true, formula)], caller() if caller else "", again=True)

    def cases(self, subject: Basic | str, cases: list[Case], working: str = "", *, again: bool = False) -> Tex:
        """A result with its branches. One that has been shown is left out, unless it is wanted `again`."""
        name = subject if isinstance(subject, str) else to_text(self._in_notation(subject))
        fresh = [case for case in cases if self.first("shown", name, to_text(case.formula.expr))]
        just_shown, self._last = self._last, to_text(cases[-1].formula.expr)
        if not again and (not fresh or (len(cases) == 1 and just_shown == self._last)):
            return Tex("")
        where = [entry for entry in explanations(cases) if self.first("name", *entry[:2])]
        return self.formula(subject, cases, where, working)

    def formula(
        self, subject: Basic | str, cases: list[Case], where: Sequence[tuple[Basic, ...]] = (), working: str = ""
    ) -> Tex:
        """subject = each case, and then the names in `where`."""
        left = Tex(subject) if isinstance(subject, str) else self.print(subject)
        if (
            len(cases) == 1
            and (matrix := cases[0].formula.expr).is_Matrix
            and self.medium.is_too_wide(self.print(matrix))
        ):
            entries = [
                (i, j, matrix[i, j]) for i in range(matrix.rows) for j in range(matrix.cols) if matrix[i, j] != 0
            ]
            return self.render(
                "entries.tex", left=left, working=Tex(working.strip()), entries=entries, matrix=matrix, where=where
            )
        rows = [(self.print(case.formula.expr), case.condition) for case in cases]
        apart = any(
            self.medium.is_wide(f"{left} = {value} \\qquad {self.print(condition)}") for value, condition in rows
        )
        return self.render("formula.tex", left=left, working=Tex(working.strip()), rows=rows, apart=apart, where=where)
