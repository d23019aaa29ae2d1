"""What templates write with: it prints expressions in the model's notation, and remembers what has been said."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.conditions import simplified
from symq.algebra.assumptions.pieces import Piece
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import at, conjuncts, is_infinite, size, unused_name
from symq.algebra.normal_form import factored
from symq.algebra.radicals import shortest_form
from symq.engine.answer import Case
from symq.language.names import canonical_name
from symq.language.parser import Statement
from symq.language.printing import to_text
from symq.language.queries import Conditional, LaplaceTransform, Mean, Quantity, StateProbability, Transform
from symq.models.namespace import Namespace
from symq.models.state_space import State, Variable
from symq.models.written import as_written
from symq.rendering.escaping import Tex
from symq.rendering.media import Latex
from symq.rendering.results import explanations
from symq.rendering.templates import rendered
from symq.rendering.topics import topic
from symq.rendering.width import LINE, width
from symq.simplify.long_powers import UncancelledSimplifier
from symq.simplify.monomials import keep_apart
from symq.simplify.naming import Formula, substitute
from symq.simplify.simplifier import Abbreviation, Simplifier

_LONGEST = 700
_HELPERS = ("display", "ref", "tidy", "plain", "factor", "conclude", "first", "state")


class TemplateContext:
    def __init__(
        self, medium: Latex, names: Namespace | None = None, block_names: Mapping[str, str] | None = None
    ) -> None:
        self.block_names = block_names or {}
        self.medium = medium
        self.names = names
        self.chain = names.chain if names else None
        self._last = ""
        self._said: set[object] = set()
        self._unexplained: list[tuple[Basic, ...]] = []
        self._letters: dict[Expr, Expr] = {}
        if names and self.chain and self.chain.variables[0].name == "L":
            self._letters[self.chain.symbols[0]] = sympy.Dummy(self.letter("n", "i", "l"), integer=True)
        self.focus(Region(), ())

    def render(self, template: str, **variables: Any) -> Tex:
        helpers = {name: getattr(self, name) for name in _HELPERS}
        context = {"pen": self, "chain": self.chain, "oo": S.Infinity, **helpers, **variables}
        return Tex(rendered(template, self.medium.template, context))

    def focus(self, region: Region, coined: Sequence[Abbreviation]) -> None:
        """Tidy on this region from now on."""
        self.region = region
        own = self.names.abbreviations if self.names else ()
        simple = [abbreviation for abbreviation in own if abbreviation.meaning.is_rational_function()]
        letters = self.names.letters if self.names else None
        self._simplifier, self._own = (
            UncancelledSimplifier(region, [*coined, *own], letters),
            UncancelledSimplifier(region, simple, letters),
        )
        self._bare = Simplifier(region, (), letters)

    def letter(self, *preferred: str) -> str:
        """A letter that the model does not use."""
        return unused_name(preferred, self.names.own if self.names else ())

    def symbol(self, *preferred: str) -> Expr:
        return sympy.Symbol(self.letter(*preferred))

    def index(self, *preferred: str) -> Expr:
        return sympy.Symbol(self.letter(*preferred), integer=True, nonnegative=True)

    @staticmethod
    def row(entries: Sequence[Expr]) -> Basic:
        return sympy.ImmutableMatrix([list(entries)])

    def print(self, value: Any) -> Tex:
        if isinstance(value, Tex):
            return value
        if isinstance(value, Basic | sympy.MatrixBase):
            return self._math(value, self.medium.printer)
        return Tex(value) if isinstance(value, int) else self.medium.text(str(value))

    def factor(self, expr: Expr) -> Tex:
        """`expr`, in brackets if it is a sum or negative."""
        printer, expr = self.medium.printer, S(expr)
        if expr == 1:
            return Tex("")
        loose = expr.is_Add or expr.could_extract_minus_sign()
        return self._math(expr, (lambda e: printer.brackets(printer(e))) if loose else printer)

    def _math(self, expr: Basic, printer: Callable[[Basic], str]) -> Tex:
        if isinstance(expr, Expr) and size(expr) > _LONGEST:
            return Tex(self.render("too_long.tex", marks=size(expr)).strip())
        return self.medium.math(printer(self._in_notation(expr)))

    def _in_notation(self, expr: Basic) -> Basic:
        """Labels for their codes, and a letter of its own for the state of a queue."""
        if self.chain is None or isinstance(expr, sympy.MatrixBase):
            return expr
        changes = dict(self._letters) if not expr.has(Conditional, Transform) else {}
        for variable in (v for v in self.chain.variables if v.labels):
            for relation in expr.atoms(sympy.Eq, sympy.Ne):
                if relation.lhs == variable.symbol and relation.rhs in variable.values:
                    changes[relation] = relation.func(
                        relation.lhs, sympy.Symbol(variable.label(relation.rhs)), evaluate=False
                    )
        if any(v.labels for v in self.chain.variables):
            changes |= {p: StateProbability(*self._labels(p.args)) for p in expr.atoms(StateProbability)}
        return substitute(expr, changes) if changes else expr

    def _labels(self, state: Iterable[Expr | int]) -> list[Expr]:
        assert self.chain is not None
        pairs = zip(self.chain.variables, state, strict=False)
        return [sympy.Symbol(v.label(x)) if v.labels and x in v.values else S(x) for v, x in pairs]

    def state(self, state: State, *, brackets: bool = True) -> Tex:
        parts = ", ".join(self.print(value) for value in self._labels(state))
        return Tex(f"({parts})" if brackets and len(state) > 1 else parts)

    def label(self, variable: Variable, value: int) -> Expr:
        return sympy.Symbol(variable.label(value)) if variable.labels else S(value)

    def block(self, name: str) -> Tex:
        """A block of a QBD, by the name that the model gives it."""
        shown = self.block_names.get(name, name)
        return self.print(Quantity(sympy.Symbol(name)) if shown == name else sympy.Symbol(shown))

    def numbers(self, matrix: Any) -> Tex:
        """An mpmath matrix to four decimals."""
        rows = [[sympy.Symbol(f"{float(x):.4f}" if abs(x) > 1e-15 else "0") for x in row] for row in matrix.tolist()]
        return self.print(sympy.ImmutableMatrix(rows))

    def short(self, subject: Basic) -> Basic:
        """The mean of a long function as E(f), where the template says what f is."""
        return Mean(self.symbol("f", "g", "u")) if isinstance(subject, Mean) and size(subject) > 10 else subject

    def span(self, index: Expr, piece: Piece) -> Tex:
        n, low = self.print(index), self.print(piece.low)
        return Tex(rf"{n} \ge {low}" if piece.high is S.Infinity else rf"{low} \le {n} \le {self.print(piece.high)}")

    def by_range(self, index: Expr, pieces: Sequence[Piece]) -> Tex:
        """A function of the index with a formula for each range, as cases."""
        rows = []
        for piece in pieces:
            is_single = piece.low == piece.high
            value = self.tidy(at(piece.value, index, piece.low) if is_single else piece.value)
            span = f"{self.print(index)} = {self.print(piece.low)}" if is_single else self.span(index, piece)
            rows.append((self.print(value), span))
        return self.medium.cases(rows)

    def guard(self, condition: Basic) -> Basic:
        """A transition's condition, without what the ranges of the state variables imply."""
        assert self.chain is not None
        region = self.chain.on_states(self.region)
        parts = conjuncts(simplified(condition, region))
        return sympy.And(*(part if part.has(sympy.Eq, sympy.Ne) else self.plain(part) for part in parts))

    def inline(self, expr: Basic) -> Tex:
        """With slashes for fractions, to stand in a line of text."""
        return self._math(expr, getattr(self.medium.printer, "script", self.medium.printer))

    def rate_matrix(self) -> sympy.MatrixBase:
        """The generator or the transition matrix of a model that was given by one."""
        assert self.chain is not None
        place = {value: i for i, value in enumerate(self.chain.variables[0].listing())}
        matrix = sympy.eye(len(place)) * int(self.chain.discrete)
        for transition in self.chain.transitions:
            i = place[transition.guard.rhs]
            matrix[i, place[transition.target[0]]] += transition.rate
            matrix[i, i] -= transition.rate
        return self.plain(matrix)

    def embedded_matrix(self, letter: str, *, at_departures: bool) -> Tex:
        """The corner of the transition matrix of a queue's embedded chain."""

        def entry(i: int, j: int) -> Expr:
            events = j - max(i - 1, 0) if at_departures else i + 1 - j
            if j == 0 and not at_departures:
                return sympy.Symbol(f"b_{i}")
            return sympy.Symbol(f"{letter}_{events}") if events >= 0 else S.Zero

        rows = [[*(entry(i, j) for j in range(5)), sympy.Symbol("⋯")] for i in range(4)]
        return self.print(sympy.ImmutableMatrix([*rows, [sympy.Symbol("⋮")] * 5 + [sympy.Symbol("⋱")]]))

    def root_name(self, root: Expr) -> Basic:
        """The name of a fixed point whose equation the template is about to give itself."""
        ((name, meaning),) = self._bare.formula(root).where
        self.first("name", name, meaning)
        return name

    def continued(self, corner: sympy.MatrixBase) -> Tex:
        """The corner of a banded matrix, with dots where the band goes on."""
        blank, dots = sympy.Symbol(""), sympy.Symbol("⋱")
        rows = [[blank if entry == 0 else entry for entry in row] + [blank] for row in corner.tolist()]
        return self.print(sympy.ImmutableMatrix([*rows, [blank] * (corner.cols - 2) + [dots] * 3]))

    def relation(self, relation: str) -> Tex:
        return Tex(r"\approx" if relation == "≈" else self.medium.printer.relations.get(relation, relation))

    def side(self, statement: Statement, position: int) -> Tex:
        """A side of a claim; a printed number keeps its decimals."""
        side, unit = statement.sides[position], statement.units[position]
        if unit is None or unit >= 1 or side.is_Matrix:
            return self.print(side)
        return Tex(f"{Decimal(int(side / unit)).scaleb(1 - len(str(unit.q))):f}")

    def digits(self, number: str) -> Tex:
        """A number as a witness shows it, which may be too long for one line."""
        parts = [number.replace("oo", r"\infty")] if len(number) < 30 else textwrap.wrap(number, 10)
        return Tex("$" + r"\allowbreak ".join(parts) + "$")

    def number(self, number: Any) -> Tex:
        if isinstance(number, list):
            return self.print(
                sympy.ImmutableMatrix([[sympy.Symbol(entry.digits(6)) for entry in row] for row in number])
            )
        if isinstance(number, bool):
            return Tex(r"\text{yes}" if number else r"\text{no}")
        return Tex(
            re.sub(r"e([+-]\d+)", lambda m: rf" \times 10^{{{int(m[1])}}}", number.digits(6)).replace("+inf", r"\infty")
        )

    raw = staticmethod(Tex)
    at = staticmethod(at)
    exp = staticmethod(sympy.exp)
    mean = staticmethod(Mean)
    transform = staticmethod(LaplaceTransform)
    given = staticmethod(as_written)

    @staticmethod
    def name(name: str) -> Expr:
        return sympy.Symbol(canonical_name(name))

    def tidy(self, expr: Basic) -> Basic:
        """With the model's abbreviations."""
        return self._noted(self._own.formula(S(expr)))

    def plain(self, expr: Basic) -> Basic:
        """In the parameters alone, as a rate should be."""
        return self._noted(self._bare.formula(S(expr)))

    def _noted(self, formula: Formula) -> Basic:
        """The next display explains the names that are new."""
        self._unexplained += [
            (name, meaning, S.true) for name, meaning in formula.where if self.first("name", name, meaning)
        ]
        return formula.expr

    def first(self, *key: object) -> bool:
        """True only the first time that it is asked with this key."""
        fresh = key not in self._said
        self._said.add(key)
        return fresh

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

    @staticmethod
    def at_values(expr: Expr, point: Mapping[str, Expr]) -> Expr:
        return expr.xreplace({symbol: point[symbol.name] for symbol in expr.free_symbols if symbol.name in point})

    topic = staticmethod(topic)

    def display(self, label: str = "", *, caller: Callable[[], str]) -> Tex:
        """For `<% call display() %>…<% endcall %>`. A label goes to the first display that asks for it."""
        shown = self.medium.display(caller(), label if label and self.first("label", label) else "")
        where, self._unexplained = self._unexplained, []
        return Tex(shown + self.render("where.tex", where=where)) if where else shown

    def conclude(
        self, subject: Basic | str, value: Basic, as_rates: bool = False, caller: Callable[[], str] | None = None
    ) -> Tex:
        """subject = [the caller's working =] value, tidied, with any new name explained. A text subject is LaTeX."""
        simplifier = self._bare if as_rates else self._simplifier
        formula = simplifier.formula(
            value if value.is_Matrix or is_infinite(value) else shortest_form(value, self.region.is_positive)
        )
        return self.cases(subject, [Case(S.true, formula)], caller() if caller else "", again=True)

    def probability(self, state: State) -> Basic:
        return StateProbability(*state)

    def product(self, polynomial: Expr, x: Expr) -> Expr:
        """A polynomial in its irreducible factors, each by powers of x."""
        constant, factors = factored(polynomial)
        parts = [self.polynomial(part.as_poly(x).all_coeffs()[::-1], x) ** power for part, power in factors]
        return keep_apart(constant, sympy.Mul(*parts))

    def polynomial(self, coefficients: Sequence[Expr], x: Expr) -> Expr:
        return sympy.Add(*(self.plain(c) * x**i for i, c in enumerate(coefficients)))

    def explain(self, meaning: Expr) -> Basic:
        """The coined name for `meaning`, which the template is about to define itself; else the meaning."""
        for abbreviation in self._simplifier.abbreviations:
            if abbreviation.coined and abbreviation.meaning == meaning:
                self.first("name", abbreviation.symbol, self._simplifier.formula(abbreviation.symbol).expr)
                return abbreviation.symbol
        return self.tidy(meaning)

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
