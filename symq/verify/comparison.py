"""Compare a result with the independent numerical solver."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

import mpmath
import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.cases import leaves
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import by_name, conjuncts
from symq.algebra.numeric.estimates import value_or_estimate
from symq.algebra.numeric.evaluator import Point, Real, holds_at
from symq.deadline import OutOfTime
from symq.engine.answer import Answer
from symq.errors import CheckFailed, SymqError, SymqWarning, Unsupported, faults_as_errors
from symq.language.queries import Quantity, Query
from symq.verify.allowance import allowance
from symq.verify.cross_check import ROUGH_ACCURACY, has_entries, is_close
from symq.verify.instances import Instances
from symq.verify.light_points import light_points
from symq.verify.verification import Comparison, Verification

_TRIES, _REGIONS, _DOUBLINGS, _BISECTIONS = 3, 6, 12, 5
_LEAST_DIGITS = 1e-5
"""Values agree only if their leading digits do, however small both are."""
_STABLE = Quantity(sympy.Symbol("stable"))


class _Disagreement(Exception):
    """Not a SymqError, which would be taken for a reason why a point cannot be compared."""


def verify(
    answer: Answer,
    formulas: Sequence[Basic],
    instances: Instances,
    given: Point,
    seconds: float,
    *,
    sample: bool = True,
) -> Verification:
    """Compare the `formulas` of an answer: at the `given` values if that can be done, else at `sample` points.

    Raises CheckFailed if the solver has another value.
    """
    if not answer.query.has(Query):
        return Verification(reason="the query does not ask about the chain")
    note = ""
    if given:
        there = _Verifier(answer, formulas, instances, given).run(seconds / 2 if sample else seconds)
        if there.confirmed or not sample:
            return there
        note, seconds = there.reason, seconds / 2
    found = _Verifier(answer, formulas, instances, {}).run(seconds)
    return Verification(reason=note).with_formula(found) if note else found


@dataclass
class _Verifier:
    """The comparisons at points that have the `fixed` values. `obstacle` is the first reason why one was not made."""

    answer: Answer
    formulas: Sequence[Basic]
    instances: Instances
    fixed: Point
    done: list[tuple[Point, Comparison]] = field(default_factory=list)
    obstacle: str = ""
    gap: str = ""

    def run(self, seconds: float) -> Verification:
        try:
            # The model's warnings were given when it was first built.
            with allowance(seconds), warnings.catch_warnings():
                warnings.simplefilter("ignore", SymqWarning)
                self._condition() if self.answer.is_condition else self._branches()
        except OutOfTime:
            self.obstacle = "the comparison ran out of time"
            self.gap = "further comparisons ran out of time"
        except _Disagreement as error:
            raise CheckFailed(f"the result and the numerical solver disagree{error}; this is a fault in symq") from None
        if not self.done:
            return Verification(reason=self.obstacle or "no admissible values were found for the formula")
        return Verification(tuple(comparison for _, comparison in self.done), self.gap)

    def _branches(self) -> None:
        """A point in each of the first branches; then one for each printed case that none of those lies in."""
        regions = sorted((leaf.region for leaf in leaves(self.answer.tree)), key=lambda region: region.has_equality)
        for region in regions[:_REGIONS]:
            self._somewhere_in(region)
        meanings = {a.symbol: a.meaning for a in self.answer.names.abbreviations}
        cases = [case.condition.xreplace(meanings) for case in self.answer.cases]
        if self.fixed or not self.done or len(cases) == 1:
            return
        for condition in cases:
            for region in regions:
                if self._has_point_with(condition):
                    break
                self._somewhere_in(region.given(*(c for c in conjuncts(condition) if c.is_Relational)), condition)
        if missed := sum(not self._has_point_with(condition) for condition in cases):
            self.gap = f"not in {missed} of its {len(cases)} cases" + f": {self.obstacle}" * bool(self.obstacle)

    def _has_point_with(self, condition: Basic) -> bool:
        return any(_holds(condition, point) for point, _ in self.done)

    def _somewhere_in(self, region: Region, condition: Basic = S.true) -> None:
        """Compare at one point of the region, once for each stand-in."""
        for shapes in self.instances.stand_ins() if not region.empty else ():
            found = light_points(region, self.instances, {**self.fixed, **shapes})
            usable = (point for point in islice(found, 20) if _holds(condition, point) and self._covers(point))
            if not any(map(self._attempt, islice(usable, _TRIES))) and shapes:
                self.gap = self.gap or "not with every stand-in" + f": {self.obstacle}" * bool(self.obstacle)

    def _covers(self, point: Point) -> bool:
        try:
            return self.answer.covers(point)
        except Unsupported:
            return False

    def _condition(self) -> None:
        """At a light load, and just on either side of the boundary."""
        if self.answer.query != _STABLE:
            self.obstacle = "of the conditions, the numerical solver judges only stable"
            return
        for shapes in self.instances.stand_ins():
            for point in islice(light_points(self.answer.region, self.instances, {**self.fixed, **shapes}), _TRIES):
                if self._covers(point) and self._attempt(point):
                    for near in self._around_boundary(point):
                        self._attempt(near)
                    break

    def _around_boundary(self, point: dict[Expr, Expr]) -> Iterator[Point]:
        """Two points within a few per cent of each other, along one parameter, between which the formula changes."""
        formula = self.formulas[0]
        here = _holds(formula, point)
        for symbol in (s for s in by_name(formula.free_symbols - self.fixed.keys()) if not s.is_integer):
            for factor in (S(2), S.Half):
                ladder = (point | {symbol: point[symbol] * factor**k} for k in range(1, _DOUBLINGS))
                if (far := next((p for p in ladder if self._covers(p) and _holds(formula, p) != here), None)) is None:
                    continue
                ends = [far[symbol] / factor, far[symbol]]
                for _ in range(_BISECTIONS):
                    middle = sum(ends) / 2
                    ends[_holds(formula, point | {symbol: middle}) != here] = middle
                # One more step outwards, since an end may lie on the boundary itself.
                step = ends[1] - ends[0]
                yield from filter(self._covers, (point | {symbol: x} for x in (ends[0] - step, ends[1] + step)))
                return

    def _attempt(self, point: Point) -> bool:
        """Whether the point could be compared."""
        try:
            with faults_as_errors():
                mismatch = self._mismatch(point)
        except SymqError as error:
            self.obstacle = self.obstacle or error.cause.removeprefix("no result, because of ")
            return False
        if mismatch:
            place = f" at {values}" if (values := self.instances.described(point)) else ""
            raise _Disagreement(f"{place} ({mismatch})")
        at, laws = self.instances.numbers(point), self.instances.laws(point)
        self.done.append((point, Comparison(at, laws, self.instances.tolerance(self.answer.query, point))))
        return True

    def _mismatch(self, point: Point) -> str:
        """The two values, if they differ. Raises Unsupported where the solver cannot tell."""
        query = self.answer.query
        tolerance, is_small = self.instances.tolerance(query, point), False
        for derived, number in chain.from_iterable(self._pairs(formula, point) for formula in self.formulas):
            value = derived.approximate
            if not is_close(value, number, max(tolerance, ROUGH_ACCURACY if derived.is_rough else 0)):
                self._require_sound_comparison(point, tolerance)
                shown = [str(bool(x)).lower() if query == _STABLE else mpmath.nstr(x, 15) for x in (value, number)]
                return " against ".join(shown)
            is_small = is_small or abs(value - number) > (_LEAST_DIGITS * abs(value) if value else tolerance**1.5)
        if is_small:
            raise Unsupported("the value is too small for the numerical solver's accuracy")
        return ""

    def _pairs(self, formula: Basic, point: Point) -> list[tuple[Real, mpmath.mpf]]:
        """The formula's value with the solver's, entry by entry."""
        query = self.answer.query
        if self.answer.is_condition:
            return [(value_or_estimate(S(int(holds_at(formula, point))), {}), self.instances.numerical(query, point))]
        if not isinstance(formula, sympy.MatrixBase):
            number = self.instances.numerical(query, point)
            return [(_finite(formula, point), number)]
        matrix = self.instances.numerical_matrix(query, point)
        if matrix.shape != formula.shape:
            raise Unsupported("the numerical solver does not see the phases that the chain only passes through")
        return [(_finite(a, point), _finite(b, {}).approximate) for a, b in zip(formula, matrix, strict=True)]

    def _require_sound_comparison(self, point: Point, tolerance: float) -> None:
        """A difference is no fault if the solver numbers the phases otherwise, or its error is magnified."""
        query, engine = self.answer.query, self.answer.engine
        if has_entries(query):
            block = Quantity(sympy.Symbol("up"))
            sizes = {leaf.value.value.shape for leaf in leaves(engine.explore(lambda c: engine.evaluate(block, c)))}
            if sizes != {self.instances.numerical_matrix(block, point).shape}:
                raise Unsupported("the numerical solver does not see the phases that the chain only passes through")
        parts = [] if isinstance(query, Query) else query.atoms(Query)
        for part in parts:
            if _is_below(self.instances, part, point, tolerance):
                raise Unsupported("a part of the query is too small for the numerical solver's accuracy")


def _is_below(instances: Instances, part: Expr, point: Point, tolerance: float) -> bool:
    try:
        return bool(abs(instances.numerical(part, point)) < tolerance)
    except Unsupported:  # it has a value only inside the query, as the term of a sum has
        return False


def _finite(formula: Expr, point: Point) -> Real:
    while isinstance(formula, sympy.Piecewise):
        formula = next(value for value, condition in formula.args if holds_at(condition, point))
    try:
        found = value_or_estimate(formula, point)
    except ZeroDivisionError:
        raise Unsupported("the formula has no value at the points tried") from None
    if not mpmath.isfinite(found.approximate):
        raise Unsupported("a truncated chain cannot confirm an infinite value")
    return found


def _holds(condition: Basic, point: Point) -> bool:
    try:
        return holds_at(condition, point)
    except (ZeroDivisionError, Unsupported):
        return False
