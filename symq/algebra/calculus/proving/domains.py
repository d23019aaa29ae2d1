"""The sets over which an argument in one variable runs: a ladder of integers, or a segment of reals."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Add, Basic, Dummy, Expr, S

from symq.algebra.assumptions.conditions import simplified
from symq.algebra.assumptions.fourier_motzkin import integer_form, with_sign
from symq.algebra.assumptions.region import Fact, Region
from symq.algebra.calculus.proving.failure import NoProof, demand, demand_nonzero
from symq.algebra.calculus.proving.terms import is_surely
from symq.algebra.nodes import by_name
from symq.algebra.zero_test import is_zero


def facts_of(region: Region) -> list[Fact]:
    """The region's conditions, in the symbols that it has not substituted."""
    kinds = [
        Fact(v, frozenset({1, int(bool(s.is_positive))})) for s, v in region.substitution.items() if s.is_nonnegative
    ]
    facts = (Fact(region.apply(fact.expr), fact.signs) for fact in (*region.facts, *kinds))
    return [fact for fact in facts if fact.expr.free_symbols and not is_zero(fact.expr)]


def _region_of(facts: list[Fact]) -> Region:
    region = Region()
    for fact in facts:
        region = region.with_fact(fact)
    return region


def without(x: Expr, region: Region) -> Region:
    """The region's conditions on the other symbols."""
    return _region_of([fact for fact in facts_of(region) if x not in fact.expr.free_symbols])


def counts_in(expr: Basic) -> list[Expr]:
    """The integer symbols, those first on which the end of a sum depends."""
    ends = sympy.Tuple(*(whole.limits[-1][2] for whole in expr.atoms(sympy.Sum))).free_symbols
    return sorted(by_name(s for s in expr.free_symbols if s.is_integer), key=lambda n: n not in ends)


@dataclass(frozen=True)
class Range:
    """The values of a count `n` that an induction runs over. It begins to step `margin` values after the first.

    Conditions on n that are no linear inequalities in integers are dropped, so that the values have no gaps.
    """

    n: Expr
    original: Region
    margin: int = 0

    @cached_property
    def _bounds(self) -> list[Expr]:
        """Linear forms that are not negative."""
        forms = [self.n - int(bool(self.n.is_positive))] if self.n.is_nonnegative else []
        for fact in facts_of(self.original):
            row = integer_form(fact.expr.expand()) if self.n in fact.expr.free_symbols else None
            if row and len(fact.signs - {0}) == 1:
                signed = with_sign(row, sum(fact.signs), strict=0 not in fact.signs)
                forms.append(Add(*(c * term for term, c in signed.items())))
        return list(dict.fromkeys(forms))

    @cached_property
    def _others(self) -> Region:
        return without(self.n, self.original)

    def _at(self, *shifts: int) -> list[Basic]:
        return [form.xreplace({self.n: self.n + shift}) >= 0 for shift in shifts for form in self._bounds]

    @cached_property
    def region(self) -> Region:
        return self._others.given(*self._at(0))

    def steps(self, order: int) -> Region:
        """Where n − margin and n + order lie in the range, and so all the values between."""
        return self.region.given(*self._at(-self.margin, order))

    def where(self, order: int) -> Basic:
        """The same as a condition to print."""
        plain = Dummy(self.n.name, integer=True)
        slopes = {form: form.diff(self.n) for form in self._bounds}
        shifted = {
            form: form.xreplace({self.n: self.n + (order if slopes[form] < 0 else -self.margin)}) for form in slopes
        }
        sides = ((slopes[form], slopes[form] * self.n - moved) for form, moved in shifted.items())
        bounds = (c * plain >= rest if c > 0 else -c * plain <= -rest for c, rest in sides)
        return simplified(sympy.And(*bounds), self._others)

    def starts(self, order: int) -> Iterator[tuple[Basic, Region]]:
        """The values that no step reaches, each as an equation and as a region."""
        lower = [form for form in self._bounds if form.diff(self.n) > 0]
        demand(bool(lower), self.region)
        plain = {self.n: Dummy(integer=True)}
        for form in list(lower):
            rest = self._others.given(*(other.xreplace(plain) >= 0 for other in lower if other != form))
            if len(lower) > 1 and is_surely(form.xreplace(plain) >= 0, rest):
                lower.remove(form)
        for form in lower:
            slope = form.diff(self.n)
            for value in range(slope * (order + self.margin)):
                equation = sympy.Eq(slope * self.n, slope * self.n - form + value, evaluate=False)
                if not (part := self.region.given(equation)).empty:
                    if not part.substitution:
                        raise NoProof
                    yield equation, part


def segment(x: Expr, point: Expr, region: Region) -> tuple[Region, int]:
    """The values of x between `point`, exclusive, and any value in the region; and 1 if they lie above the point."""
    if point is not S.Infinity:
        demand_nonzero(x - point, region)
    side = -1 if point is S.Infinity or is_surely(x < point, region) else 1
    demand(point is S.Infinity or side * (x - point) > 0, region)
    demand(point is S.Infinity or not x.is_nonnegative or point >= 0, region)
    far = Dummy(x.name, **x.assumptions0)
    moved = _region_of([Fact(fact.expr.xreplace({x: far}), fact.signs) for fact in facts_of(region)])
    if point is S.Infinity:
        demand(x > 0, region)
        return moved.given(far > 0, x >= far), side
    return moved.given(side * (far - point) > 0, side * (x - point) > 0, side * (far - x) >= 0), side
