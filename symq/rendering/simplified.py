"""Formulas simplified for the step in hand, with each new name explained once."""

from collections.abc import Sequence

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.conditions import simplified
from symq.algebra.assumptions.pieces import Piece
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import at, conjuncts, is_infinite, size
from symq.algebra.normal_form import factored
from symq.algebra.radicals import shortest_form
from symq.derivation.terms import Style
from symq.models.namespace import Namespace
from symq.rendering.escaping import Tex
from symq.rendering.media import Latex
from symq.rendering.notation import NotationPrinter
from symq.simplify.checking import checked_formula
from symq.simplify.long_powers import UncancelledSimplifier
from symq.simplify.monomials import keep_apart
from symq.simplify.naming import Formula
from symq.simplify.simplifier import Abbreviation, Simplifier

_LONGEST_SIMPLIFIED = 20_000


class SimplifyingPrinter(NotationPrinter):
    """Simplifies on the `region` in focus, and remembers what has been said. It is a part of `pen`."""

    def __init__(self, medium: Latex, names: Namespace | None = None) -> None:
        super().__init__(medium, names)
        self._said: set[object] = set()
        self._topics: dict[str, object] = {}
        self._unexplained: list[tuple[Basic, ...]] = []
        self.focus(Region(), ())

    def focus(self, region: Region, generated: Sequence[Abbreviation]) -> None:
        """Simplify on this region from now on."""
        self.region = region
        own = self.names.abbreviations if self.names else ()
        simple = [abbreviation for abbreviation in own if abbreviation.meaning.is_rational_function()]
        letters = self.names.letters if self.names else None
        self._simplifier, self._own = (
            UncancelledSimplifier(region, [*generated, *own], letters),
            UncancelledSimplifier(region, simple, letters),
        )
        self._bare = Simplifier(region, (), letters)

    def first(self, *key: object) -> bool:
        """True only the first time that it is asked with this key."""
        fresh = key not in self._said
        self._said.add(key)
        return fresh

    def changes(self, topic: str, value: object) -> bool:
        """Whether the text turns to this value of a topic from another, or from none."""
        before, self._topics[topic] = self._topics.get(topic), value
        return before != value

    def tidy(self, expr: Basic) -> Basic:
        """With the model's abbreviations."""
        return self.noted(self._own.formula(S(expr)))

    def plain(self, expr: Basic) -> Basic:
        """In the parameters alone, as a rate should be."""
        return self.noted(self._bare.formula(S(expr)))

    def styled(self, expr: Basic, style: Style) -> Formula:
        """A value in a chain. What is printed must be what was checked, so the new form is compared with the old."""
        if style is Style.WRITTEN or size(expr) > _LONGEST_SIMPLIFIED:
            return Formula(expr)
        simplifier = {Style.ALL: self._simplifier, Style.OWN: self._own, Style.PLAIN: self._bare}[style]
        if not isinstance(expr, Expr):
            return Formula(simplifier.condition(expr))
        if named := [a.symbol for a in simplifier.abbreviations if a.is_generated and a.meaning == expr]:
            meaning = simplifier.formula(named[0])
            is_kept = meaning.expr == named[0]  # a usual name, such as ρ, is not written out
            return meaning if is_kept else Formula(named[0], ((named[0], meaning.expr), *meaning.where))
        is_short = expr.is_Matrix or is_infinite(expr)
        return checked_formula(expr if is_short else shortest_form(expr, self.region.is_positive), simplifier)

    def noted(self, formula: Formula) -> Basic:
        """The next display explains the names that are new."""
        self._unexplained += [
            (name, meaning, S.true) for name, meaning in formula.where if self.first("name", name, meaning)
        ]
        return formula.expr

    def introduced(self, subject: Basic) -> Basic:
        """The `abbreviated` subject. The next display says what f is, unless that was the last thing said of f."""
        if (short := self.abbreviated(subject)) != subject and subject != self._abbreviated:
            self._unexplained.append((short.args[0], subject.args[0], S.true))
        return self.short(subject)

    def explain(self, meaning: Expr) -> Basic:
        """The generated name for `meaning`, which the template is about to define itself; else the meaning."""
        for abbreviation in self._simplifier.abbreviations:
            if abbreviation.is_generated and abbreviation.meaning == meaning:
                self.first("name", abbreviation.symbol, self._simplifier.formula(abbreviation.symbol).expr)
                return abbreviation.symbol
        return self.tidy(meaning)

    def root_name(self, root: Expr) -> Basic:
        """The name of a fixed point whose equation the template is about to give itself."""
        ((name, meaning),) = self._bare.formula(root).where
        self.first("name", name, meaning)
        return name

    def guard(self, condition: Basic) -> Basic:
        """A transition's condition, without what the ranges of the state variables imply."""
        assert self.chain is not None
        region = self.chain.on_states(self.region)
        parts = conjuncts(simplified(condition, region))
        return sympy.And(*(part if part.has(sympy.Eq, sympy.Ne) else self.plain(part) for part in parts))

    def by_range(self, index: Expr, pieces: Sequence[Piece]) -> Tex:
        """A function of the index with a formula for each range, as cases."""
        rows = []
        for piece in pieces:
            is_single = piece.low == piece.high
            value = self.tidy(at(piece.value, index, piece.low) if is_single else piece.value)
            span = f"{self.print(index)} = {self.print(piece.low)}" if is_single else self.span(index, piece)
            rows.append((self.print(value), span))
        return self.medium.cases(rows)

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

    def product(self, polynomial: Expr, x: Expr) -> Expr:
        """A polynomial in its irreducible factors, each by powers of x."""
        constant, factors = factored(polynomial)
        parts = [self.polynomial(part.as_poly(x).all_coeffs()[::-1], x) ** power for part, power in factors]
        return keep_apart(constant, sympy.Mul(*parts))

    def polynomial(self, coefficients: Sequence[Expr], x: Expr) -> Expr:
        return sympy.Add(*(self.plain(c) * x**i for i, c in enumerate(coefficients)))
