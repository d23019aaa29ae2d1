"""The one checker of every step: algebra for each link, and the hypotheses of each theorem that a link cites."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from enum import IntEnum
from itertools import pairwise
from typing import Any

from sympy import Basic, Expr, Not, Or, S

from symq.algebra.assumptions.conditions import Split, ask, refine
from symq.algebra.assumptions.pieces import in_range, pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.assumptions.spot_checks import numerically_equal
from symq.algebra.linalg.mixed import in_one_field, in_sympy, product, total
from symq.algebra.nodes import is_infinite
from symq.algebra.numeric.evaluator import holds_at
from symq.algebra.zero_test import is_zero
from symq.derivation.chains import Equal, Fact, Range, Sampled, Theorem
from symq.derivation.terms import Known, Term, Unknown
from symq.errors import Unsupported

Conclusions = Mapping[Hashable, Sequence[Term]]
"""What steps have found for each name. One name may have several values, as on the branches inside a sum."""


class Grade(IntEnum):
    """How a link was verified, from the strongest."""

    EXACT = 0
    THEOREM = 1
    SAMPLED = 2
    FAILED = 3


class Checker:
    """Verifies facts on a region, given the `premises` that earlier steps concluded.

    Unless `in_full`, it skips the lines and the facts that are made only for the working, and so verifies each chain
    from end to end. `grade` is that of the weakest link so far.
    """

    def __init__(self, region: Region, premises: Conclusions, *, in_full: bool) -> None:
        self.region, self.premises, self.in_full = region, premises, in_full
        self.grade = Grade.EXACT
        self.theorems: list[Theorem] = []
        self.conclusions: dict[Hashable, list[Term]] = {}
        self._seen: set[object] = set()

    @property
    def holds(self) -> bool:
        return self.grade is not Grade.FAILED

    def _note(self, grade: Grade) -> None:
        self.grade = max(self.grade, grade)

    def verify(self, fact: Fact) -> Any:
        """Verify a fact, and return it with the parts made that were left for later."""
        if isinstance(fact, Equal):
            self._chain(fact)
        elif isinstance(fact, Sampled):
            if (outcome := fact.test()) is None:
                raise Unsupported("symq finds no values of the parameters at which to check a step")
            self._note(Grade.SAMPLED if outcome else Grade.FAILED)
        elif isinstance(fact, Basic | bool):
            self._note(_truth(S(fact), self.region))
        elif callable(fact):
            return self.verify(fact()) if self.in_full else None
        else:
            return [self.verify(part) for part in fact]
        return fact

    def _chain(self, chain: Equal) -> None:
        if chain in self._seen:
            return
        self._seen.add(chain)
        members = chain.members(in_full=self.in_full)
        for term in (term for member in members for term in member.walk() if term not in self._seen):
            self._seen.add(term)
            self._note(Grade.EXACT if term.is_certified() else Grade.FAILED)
            if isinstance(term, Known):
                self.confirm(term.name, term.value)
        if isinstance(chain.by, Sampled):
            self.verify(chain.by)
        elif chain.by and chain.by not in self._seen:
            self._seen.add(chain.by)
            if (theorem := chain.by.theorem) is not None:
                self.theorems += [theorem] * (theorem not in self.theorems)
                self._note(Grade.THEOREM)
            self.verify(chain.by.facts)
        for left, right in pairwise(members[1:] if chain.by else members):
            self._note(_link(left, right, chain, self.region))
        if isinstance(head := members[0], Unknown) and not _has_unknown(members[-1]) and not chain.over:
            self.conclusions.setdefault(head.name, []).append(members[-1])

    def confirm(self, name: Hashable, value: Any) -> None:
        """A value that is passed on under a name must be one that the steps about that name concluded, if any did."""
        found = [term.value for term in self.premises.get(name, ())]
        if found and not any(earlier == value for earlier in found):
            self._note(min(_compare(value, earlier, self.region) for earlier in found))


def _has_unknown(term: Term) -> bool:
    return any(isinstance(part, Unknown) for part in term.walk())


def _link(left: Term, right: Term, chain: Equal, region: Region) -> Grade:
    if _has_unknown(left) or _has_unknown(right):
        return Grade.FAILED
    try:
        a, b = left.value, right.value
        if chain.reading and a != b:
            a, b = chain.reading(in_sympy(a)), chain.reading(in_sympy(b))
        return _over_range(in_sympy(a), in_sympy(b), chain.over, region) if chain.over else _compare(a, b, region)
    except ZeroDivisionError:
        return Grade.FAILED


def _over_range(a: Expr, b: Expr, over: Range, region: Region) -> Grade:
    if a == b or (inside := in_range(over.index, over.low, over.high, region)).empty:
        return Grade.EXACT
    if _is_zero(a - b, inside):
        return Grade.EXACT
    with suppress(Split, Unsupported):
        spans = pieces(a - b, over.index, over.low, over.high, region)
        if all((part := span.within(over.index, region)).empty or _is_zero(span.value, part) for span in spans):
            return Grade.EXACT
    return _compare(a, b, inside)


def _is_zero(expr: Expr, region: Region) -> bool:
    return is_zero(refine(region.apply(expr), region), region.is_positive)


def _compare(a: Any, b: Any, region: Region) -> Grade:
    """Exactly if a proof is found; else at sample points, of which there must be one."""
    if in_one_field([a, b]):
        gap = total([a, product(S.NegativeOne, b)])
        rest = [entry for row in gap.rows for entry in row if entry]
        # With several roots, an entry may be zero by a relation that the field does not know; that is tried at a point.
        return Grade.FAILED if any(map(gap.algebra.is_pivot, rest)) else Grade.SAMPLED if rest else Grade.EXACT
    a, b = in_sympy(a), in_sympy(b)
    if a == b:
        return Grade.EXACT
    if a.is_Matrix:
        return max(_compare(x, y, region) for x, y in zip(a, b, strict=True))
    if not isinstance(a, Expr):
        return max(_implies(a, b, region), _implies(b, a, region))
    if is_infinite(a) or is_infinite(b):
        return Grade.FAILED
    if _is_zero(a - b, region):
        return Grade.EXACT
    return Grade.SAMPLED if numerically_equal(region.apply(a), region.apply(b), region) else Grade.FAILED


def _implies(a: Basic, b: Basic, region: Region) -> Grade:
    if a.has(Or, Not):
        return _truth(Or(Not(a), b), region)
    return Grade.EXACT if (there := region.given(a)).empty else _truth(b, there)


def _truth(condition: Basic, region: Region) -> Grade:
    if (known := ask(condition, region)) is not None:
        return Grade.EXACT if known else Grade.FAILED
    point = typical_point(region, condition.free_symbols)
    return Grade.SAMPLED if point is not None and holds_at(condition, point) else Grade.FAILED
