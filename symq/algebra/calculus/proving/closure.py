"""Shifts or derivatives of an expression, reduced by the relations of its sums and integrals.

Each sum with a relation of order r spans, with its first r − 1 shifts, a space that the shift maps into itself up to
closed forms. So some combination of the shifts of the expression is free of sums.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import sympy
from sympy import Add, Dummy, Expr, S

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving.arguments import Antidifference, Operator, Relation
from symq.algebra.calculus.proving.failure import NoProof, demand_nonzero, if_possible
from symq.algebra.calculus.proving.integrals import closed_integral, integral_relation
from symq.algebra.calculus.proving.regularity import demand_regular
from symq.algebra.calculus.proving.sums import Steps, closed_sum, sum_relation
from symq.algebra.calculus.proving.telescoping import primitive_factor
from symq.algebra.calculus.proving.terms import in_factorials, outermost, product_form
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.nodes import at, by_name, parts_of
from symq.algebra.normal_form import normalize
from symq.algebra.polys.field import Frac, collect
from symq.algebra.zero_test import is_zero

_HIGHEST_ORDER = 6


def closed(whole: Expr, region: Region) -> Antidifference:
    """A sum or an integral by its antidifference or antiderivative."""
    if not isinstance(whole, sympy.Sum | sympy.Integral):
        raise NoProof
    return (closed_sum if isinstance(whole, sympy.Sum) else closed_integral)(whole, region)


class Closure:
    """Works in one `variable`. The sums that depend on it, and their shifts, are held as symbols."""

    def __init__(self, variable: Expr, steps: Steps) -> None:
        self.variable, self.steps = variable, steps
        self.relations: list[Relation] = []
        self.names: dict[Expr, Expr] = {}
        self._successors: dict[Expr, Expr] = {}

    def images(self, expr: Expr) -> Iterator[Expr]:
        """The expression, and its shifts or derivatives. The i-th is regular on the region for i steps."""
        image = self._named(in_factorials(expr, self.steps(0)))
        for order in range(_HIGHEST_ORDER + 1):
            demand_regular(image, self.steps(order))
            yield image
            image = self._named(self._advanced(image))

    def annihilator(self, expr: Expr) -> tuple[Operator, Expr]:
        """An operator of the least order, and the closed form into which it turns the expression."""
        images: list[Expr] = []
        for image in self.images(expr):
            images.append(image)
            if len(images) > 1 and (coefficients := self._dependence(images)):
                region = self.steps(len(images) - 1)
                demand_regular(Add(*coefficients, evaluate=False), region)
                total = Add(*(c * each for c, each in zip(coefficients, images, strict=True)))
                remainder = total.xreplace(dict.fromkeys(self._successors, S.Zero))
                if not is_zero(total - remainder, region.is_positive):
                    raise NoProof
                return Operator(self.variable, coefficients), remainder
        raise NoProof

    def term_ratios(self, here: Expr, there: Expr) -> Iterator[Expr]:
        """For each term of an image, the factor by which it has grown in the next image."""
        for term in Add.make_args(here):
            if names := by_name(term.free_symbols & self._successors.keys()):
                quotient = there.diff(names[0]) / here.diff(names[0])
                yield from [] if quotient.free_symbols & self._successors.keys() else [quotient]
            elif self.variable in term.free_symbols:
                yield self._advanced(term) / term

    def written(self, expr: Expr) -> Expr:
        """The expression with its sums back in place of their symbols."""
        expr = expr.xreplace({name: whole for whole, name in self.names.items()})
        if expr.free_symbols & self._successors.keys():
            raise NoProof
        return expr

    def _advanced(self, expr: Expr) -> Expr:
        if self.variable.is_integer:
            return expr.xreplace({self.variable: self.variable + 1} | self._successors)
        return expr.diff(self.variable) + Add(*(expr.diff(name) * after for name, after in self._successors.items()))

    def _named(self, expr: Expr) -> Expr:
        moving = [whole for whole in outermost(expr) if self.variable in whole.free_symbols]
        return expr.xreplace({whole: self._name(whole) for whole in moving})

    def _name(self, whole: Expr) -> Expr:
        if whole in self.names:
            return self.names[whole]
        for known, name in self.names.items():
            if (extra := _further_terms(whole, known)) is not None:
                return name + self._named(extra)
        demand_regular(whole, self.steps(0), frozenset(() if self.variable.is_integer else [self.variable]))
        relate = sum_relation if isinstance(whole, sympy.Sum) else integral_relation
        relation = relate(whole, self.variable, self.steps)
        *lower, leading = relation.operator.coefficients
        demand_nonzero(leading, region := self.steps(len(lower)))
        demand_regular(relation.rest, region)
        names = [Dummy(f"S{len(self.relations)}_{i}", real=True) for i in range(len(lower))]
        self.names[whole] = names[0]
        closings = (if_possible(partial(closed, part, region)) for part in outermost(relation.rest))
        self.relations.append(relation := replace(relation, closed=tuple(filter(None, closings))))
        rest = relation.rest.xreplace({closing.before: closing.after for closing in relation.closed})
        rest = self._named(in_factorials(rest, region))
        last = (rest - Add(*(c * name for c, name in zip(lower, names, strict=True)))) / leading
        self._successors |= dict(zip(names, [*names[1:], last], strict=True))
        return names[0]

    def _dependence(self, images: list[Expr]) -> tuple[Expr, ...] | None:
        """Coefficients, the last not zero, with which the symbols drop out. Without symbols, the first term must."""
        region = self.steps(len(images) - 1)
        if not self._successors:
            field, (quotient,) = normalize([next(self.term_ratios(*images[:2]), S.One)], region.is_positive)
            vector = [-quotient, field.one]
        else:
            field, values = normalize(images, region.is_positive)
            positions = [i for i, g in enumerate(field.generators) if g.free_symbols & self._successors.keys()]
            columns = [(collect(value.num, positions), value.den) for value in values]
            monomials = {monomial for column, _ in columns for monomial in column if any(monomial)}
            rows = [[Frac(column.get(m, field.zero.num), den) for column, den in columns] for m in sorted(monomials)]
            solutions = [v for v in Matrices(field).null_space(rows or [[field.zero] * len(values)]) if v[-1]]
            if not solutions:
                return None
            vector = solutions[0]
        factor = primitive_factor(vector)
        factor *= -1 if region.is_positive(-field.expr(vector[-1] * factor)) else 1
        coefficients = tuple(product_form(field.expr(entry * factor), region) for entry in vector)
        if any(c.free_symbols & self._successors.keys() for c in coefficients):
            raise NoProof
        return coefficients


def _further_terms(whole: Expr, known: Expr) -> Expr | None:
    """whole − known, for two sums that differ only in their last few terms."""
    if not isinstance(whole, sympy.Sum) or not isinstance(known, sympy.Sum):
        return None
    (term, index, low, high), (other, running, start, end) = parts_of(whole), parts_of(known)
    gap = S.Zero if high == end else high - end
    if low != start or not gap.is_Integer or abs(gap) > _HIGHEST_ORDER or term != other.xreplace({running: index}):
        return None
    shorter = end if gap > 0 else high
    return sympy.sign(gap) * Add(*(at(term, index, shorter + i + 1) for i in range(abs(gap))))
