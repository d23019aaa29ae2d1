"""Prove that two expressions are equal on a region: the order in which the arguments are tried."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from math import lcm

import sympy
from sympy import Add, Basic, Dummy, Expr, S

from symq.algebra.assumptions.conditions import BINDING
from symq.algebra.assumptions.fourier_motzkin import integer_form
from symq.algebra.assumptions.region import Fact, Region
from symq.algebra.assumptions.signs import NEGATIVE, NONNEGATIVE, POSITIVE, ZERO
from symq.algebra.calculus.proving import rewriting
from symq.algebra.calculus.proving.arguments import (
    Algebra,
    Antidifference,
    Case,
    Cases,
    Lemma,
    Proof,
    Rewriting,
    Scaling,
    Undefined,
)
from symq.algebra.calculus.proving.closing import by_first_order
from symq.algebra.calculus.proving.closure import closed
from symq.algebra.calculus.proving.differential import by_differential_equation, centres
from symq.algebra.calculus.proving.domains import counts_in, facts_of
from symq.algebra.calculus.proving.euler import euler_integral
from symq.algebra.calculus.proving.failure import NoProof, first_success, if_possible
from symq.algebra.calculus.proving.recurrences import by_recurrence
from symq.algebra.calculus.proving.regularity import is_regular, tidied
from symq.algebra.calculus.proving.terms import (
    in_factorials,
    is_surely,
    outermost,
    possible_zeros,
    with_own_indices,
    within,
    without_zeros,
)
from symq.algebra.nodes import is_undefined, parts_of, size, write_out_short
from symq.algebra.zero_test import is_zero

FEW_VALUES = 8
_GOALS, _DEPTH, _SPLITS, _SHORT = 100, 4, 2, 30
Change = Rewriting | Antidifference | Lemma
Rule = Callable[[Expr, Region], Change]
Attempts = Callable[..., Iterator[Callable[[], Proof]]]
"""Given the sides, the region, the depth and how to prove the same on a part of the region."""


def prove_equal(left: Expr, right: Expr, region: Region) -> Proof | None:
    """A proof that the sides are equal on the region, wherever both are defined; or None if none is found."""
    left, right = map(with_own_indices, (left, right))
    return if_possible(lambda: Prover().equal(left, right, region, may_be_undefined=True))


def closed_by_recurrence(whole: Expr, region: Region) -> Lemma | None:
    """The closed form of a definite sum with its proof, if Zeilberger's algorithm gives a recurrence of order one."""
    return if_possible(lambda: by_first_order(with_own_indices(whole), region, partial(Prover().equal, depth=1)))


def converges(expr: Expr, region: Region) -> bool:
    """Whether the expression is proved to have a finite value everywhere on the region."""
    expr = with_own_indices(region.apply(expr))
    while not is_regular(expr, region):
        if not (changed := if_possible(partial(restated, [expr], region, [rewriting.in_exponential]))):
            return False
        expr = changed[1][0]
    return True


CLOSINGS: tuple[Rule, ...] = (
    rewriting.closed_product,
    rewriting.terminated,
    closed,
    rewriting.in_exponential,
    rewriting.by_linearity,
)
"""What may turn a sum, a product or an integral into a closed form, or into simpler ones."""


def restated(sides: Sequence[Expr], region: Region, rules: Sequence[Rule]) -> tuple[Change, list[Expr]]:
    """The first change that one of the rules makes to a part of the sides, innermost first, and the new sides."""
    places: dict[Expr, list[Region]] = {}
    for node, inside in _nodes(sympy.Tuple(*sides), region):
        places.setdefault(node, []).append(inside)

    def everywhere(rule: Rule, node: Expr) -> Change:
        """One inner sum can lie in several outer ones, with different ranges."""
        first, *others = (rule(node, inside) for inside in dict.fromkeys(places[node]))
        if any(other != first for other in others):
            raise NoProof
        return first

    change = first_success(partial(everywhere, rule, node) for rule in rules for node in places)
    return change, [_replaced(side, change.before, change.after) for side in sides]


def _replaced(expr: Expr, old: Expr, new: Expr) -> Expr:
    """SymPy merges a sum of a sum into one node, in which `xreplace` would not find the inner one."""
    if expr == old or not expr.has(*BINDING):
        return expr.xreplace({old: new})
    if isinstance(expr, BINDING):
        return expr.func(_replaced(parts_of(expr)[0], old, new), expr.limits[-1])
    return expr.func(*(_replaced(argument, old, new) for argument in expr.args))


def _nodes(expr: Basic, region: Region) -> Iterator[tuple[Expr, Region]]:
    if isinstance(expr, BINDING):
        yield from _nodes(parts_of(expr)[0], within(expr, region))
    else:
        yield from (node for argument in expr.args for node in _nodes(argument, region))
    if isinstance(expr, (*BINDING, sympy.besseli, sympy.hyper)):
        yield expr, region


def has_proper_ranges(expr: Basic, region: Region) -> bool:
    """Whether no sum ends more than one place before it starts. The normal form takes that for granted."""
    ranges = ((parts_of(node), inside) for node, inside in _nodes(expr, region) if isinstance(node, sympy.Sum))
    return all(high is S.Infinity or is_surely(high >= low - 1, inside) for (_, _, low, high), inside in ranges)


def _has_no_value(expr: Basic) -> bool:
    """A division by zero is harmless in a sum that may be empty. SymPy also writes 0^(−k) as a power of one."""
    if isinstance(expr, BINDING) or (expr.is_Pow and not expr.exp.is_number):
        return False
    return is_undefined(expr) if expr.is_Atom else any(map(_has_no_value, expr.args))


def _by_cases(hints: Sequence[Fact], expr: Basic, region: Region, prove: Callable[[Region], Proof]) -> Proof:
    """Split the region on one of the first hints that are about the expression's own symbols."""
    known, splits = expr.free_symbols.union(*(fact.expr.free_symbols for fact in region.facts)), []

    def on(parts: list[tuple[Fact, Region]]) -> Proof:
        return (Cases(tuple(Case(fact.relation(), prove(part)) for fact, part in parts)),)

    for hint in hints:
        if hint.expr.free_symbols and hint.expr.free_symbols <= known and hint.expr.is_rational_function():
            is_line = hint.signs in (ZERO, POSITIVE | NEGATIVE) and integer_form(hint.expr.expand())
            facts = [Fact(hint.expr, s) for s in (NEGATIVE, ZERO, POSITIVE)] if is_line else [hint, hint.negated()]
            parts = [(fact, part) for fact in facts if not (part := region.with_fact(fact)).empty]
            splits += [parts] * (len(parts) > 1)
    try:
        return first_success(partial(on, parts) for parts in splits[:_SPLITS])
    except NoProof:
        raise NoProof from None


def by_values(expr: Basic, region: Region, prove: Callable[[Region], Proof]) -> Proof:
    """Each value of a count that the region confines to a few."""
    for n in counts_in(expr):
        if n.is_nonnegative and is_surely(n < FEW_VALUES, region):
            parts = ((sympy.Eq(n, value), region.given(n >= value, n <= value)) for value in range(FEW_VALUES))
            return (Cases(tuple(Case(equation, prove(part)) for equation, part in parts if not part.empty)),)
    raise NoProof


class Prover:
    """Counts the goals of one proof, so that a search that leads nowhere ends."""

    def __init__(self) -> None:
        self.goals = 0

    def prove(
        self, sides: Sequence[Expr], region: Region, depth: int, attempts: Attempts, *, may_be_undefined: bool
    ) -> Proof:
        """The first of the attempts that works, or else cases by their hints.

        Only the claim itself `may_be_undefined` on a part of the region: a starting value, for one, must exist.
        """
        self.goals += 1
        if self.goals > _GOALS or depth > _DEPTH:
            raise NoProof
        sides = [write_out_short(region.apply(side)) for side in sides]
        if is_undefined(whole := sympy.Tuple(*sides)):
            if may_be_undefined and _has_no_value(whole):
                return (Undefined(),)
            raise NoProof
        on_part = partial(self.prove, sides, depth=depth + 1, attempts=attempts, may_be_undefined=may_be_undefined)
        try:
            return first_success(attempts(*sides, region, depth, on_part))
        except NoProof as failure:
            return _by_cases(failure.hints, whole, region, on_part)

    def equal(
        self, left: Expr, right: Expr, region: Region, depth: int = 0, *, may_be_undefined: bool = False
    ) -> Proof:
        """A proof that the sides are equal."""
        return self.prove((left, right), region, depth, self._attempts, may_be_undefined=may_be_undefined)

    def _attempts(
        self, left: Expr, right: Expr, region: Region, depth: int, on_part: Callable[[Region], Proof]
    ) -> Iterator[Callable[[], Proof]]:
        def after(rules: Sequence[Rule]) -> Proof:
            change, sides = restated((left, right), region, rules)
            return change, *self.equal(sides[0], sides[1], region, depth)

        gap, deeper = left - right, partial(self.equal, depth=depth + 1)
        if not has_proper_ranges(gap, region):
            yield partial(after, [rewriting.without_empty_range])
            return
        yield partial(_by_algebra, left, right, region)
        yield partial(_by_reindexing, left, right, region)
        yield partial(by_values, gap, region, on_part)
        yield partial(self._by_residues, left, right, region, depth)
        yield partial(self._without_denominators, left, right, region, depth)
        yield partial(after, [*CLOSINGS, rewriting.as_series])
        yield partial(after, [partial(self._inner_sum, region, depth)])
        has_wholes = any(outermost(gap))
        for n in counts_in(gap):
            if not has_wholes or any(n in whole.free_symbols for whole in outermost(gap)):
                yield partial(by_recurrence, left, right, n, region, deeper)
        yield partial(after, [euler_integral])
        for x, point in centres(gap, region):
            yield partial(by_differential_equation, left, right, x, point, region, deeper)

    def _inner_sum(self, outer: Region, depth: int, whole: Expr, region: Region) -> Change:
        if region is outer:
            raise NoProof
        return by_first_order(whole, region, partial(self.equal, depth=depth + 1))

    def _without_denominators(self, left: Expr, right: Expr, region: Region, depth: int) -> Proof:
        factor = rewriting.common_divisor(left - right, region)
        left, right = (Add(*(term * factor for term in Add.make_args(side))) for side in (left, right))
        return Scaling(factor, left, right), *self.equal(left, right, region, depth + 1)

    def _by_residues(self, left: Expr, right: Expr, region: Region, depth: int) -> Proof:
        """n = qj + r for each remainder r, which removes a floor of n/q."""
        roundings = (left - right).atoms(sympy.floor, sympy.ceiling)
        for n in counts_in(left - right):
            slopes = [f.args[0].diff(n) for f in roundings if f.free_symbols == {n}]
            if slopes and n.is_nonnegative and all(slope.is_Rational and 1 < slope.q <= 4 for slope in slopes):
                cases, period = [], lcm(*(slope.q for slope in slopes))
                j = Dummy(f"{n.name}_0", integer=True, nonnegative=True)
                for value in (period * j + remainder for remainder in range(period)):
                    facts = [*facts_of(region), *([Fact(n, POSITIVE)] if n.is_positive else [])]
                    part = Region().given(*(Fact(f.expr.xreplace({n: value}), f.signs).relation() for f in facts))
                    exact = {f: f.func(f.args[0].xreplace({n: value}).expand()) for f in roundings}
                    first, second = (side.xreplace(exact | {n: value}) for side in (left, right))
                    cases.append(Case(sympy.Eq(n, value, evaluate=False), self.equal(first, second, part, depth + 1)))
                return (Cases(tuple(cases)),)
        raise NoProof


def _by_algebra(left: Expr, right: Expr, region: Region) -> Proof:
    gap = left - right
    if not is_zero(gap, region.is_positive):
        gap = without_zeros(in_factorials(gap, region), region)
        if is_undefined(gap) or not is_zero(gap, region.is_positive):
            raise NoProof(*(Fact(k, POSITIVE) for _, k in possible_zeros(gap) if region.signs(k) == NONNEGATIVE))
    shorter = min(left, right, key=size)
    return (Algebra(if_possible(lambda: tidied(shorter, region)) if size(shorter) < _SHORT else None),)


def _by_reindexing(left: Expr, right: Expr, region: Region) -> Proof:
    """Sums that agree term by term once they start at 0. One of them may have to run backwards."""
    sums = [whole for whole in outermost(left - right) if isinstance(whole, sympy.Sum)]
    finite = [whole for whole in sums if parts_of(whole)[3] is not S.Infinity]
    for flipped in [None, *finite[:4]] if len(sums) > 1 else ():
        changes = [rewriting.reindexed(whole, backwards=whole == flipped) for whole in sums]
        sides = [side.xreplace({change.before: change.after for change in changes}) for side in (left, right)]
        if is_zero(sides[0] - sides[1], region.is_positive):
            return *(change for change in changes if change.before != change.after), Algebra()
    raise NoProof
