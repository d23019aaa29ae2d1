"""Prove that an expression is positive, or never negative, on a region."""

from collections.abc import Callable, Iterator
from functools import partial

import sympy
from sympy import Add, Dummy, Expr, S

from symq.algebra.assumptions.conditions import BINDING
from symq.algebra.assumptions.fourier_motzkin import integer_form
from symq.algebra.assumptions.region import Fact, Region
from symq.algebra.assumptions.signs import NONNEGATIVE, POSITIVE, ZERO
from symq.algebra.calculus.proving import rewriting
from symq.algebra.calculus.proving.arguments import (
    Algebra,
    Case,
    Enclosure,
    EvidentSign,
    Induction,
    Monotonicity,
    Proof,
    Scaling,
    Squaring,
)
from symq.algebra.calculus.proving.asymptotics import limit_at
from symq.algebra.calculus.proving.closure import Closure
from symq.algebra.calculus.proving.domains import Range, counts_in, segment, without
from symq.algebra.calculus.proving.failure import NoProof, demand, first_success, if_possible
from symq.algebra.calculus.proving.identities import (
    CLOSINGS,
    FEW_VALUES,
    Prover,
    by_values,
    has_proper_ranges,
    restated,
)
from symq.algebra.calculus.proving.positivity import by_positivity
from symq.algebra.calculus.proving.recurrences import MARGINS
from symq.algebra.calculus.proving.regularity import demand_regular, tidied
from symq.algebra.calculus.proving.terms import product_form, with_own_indices
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.nodes import LARGE, by_name, parts_of, size
from symq.algebra.normal_form import normalize
from symq.algebra.polys.field import coefficients, degree
from symq.algebra.zero_test import is_zero

_DEEPEST_INDUCTION = 1


def prove_positive(gap: Expr, region: Region, *, is_strict: bool) -> Proof | None:
    """A proof of gap > 0, or of gap ≥ 0 unless `is_strict`, wherever it is defined; or None if none is found."""
    return if_possible(lambda: _SignProver().positive(with_own_indices(gap), region, is_strict, may_be_undefined=True))


class _SignProver(Prover):
    def positive(
        self, gap: Expr, region: Region, is_strict: bool, depth: int = 0, *, may_be_undefined: bool = False
    ) -> Proof:
        attempts = partial(self._sign_attempts, is_strict)
        return self.prove([gap], region, depth, attempts, may_be_undefined=may_be_undefined)

    def _sign_attempts(
        self, is_strict: bool, gap: Expr, region: Region, depth: int, on_part: Callable[[Region], Proof]
    ) -> Iterator[Callable[[], Proof]]:
        def after(rules: tuple) -> Proof:
            change, (changed,) = restated([gap], region, rules)
            return change, *self.positive(changed, region, is_strict, depth)

        if not has_proper_ranges(gap, region):
            yield partial(after, (rewriting.without_empty_range,))
            return
        yield partial(_directly, gap, region, is_strict)
        if gap.is_rational_function() and not counts_in(gap):
            return
        yield partial(by_values, gap, region, on_part)
        yield partial(after, CLOSINGS)
        goal = gap, region, is_strict, depth + 1
        yield partial(self._by_squaring, *goal)
        yield partial(self._without_divisor, *goal)
        for n in counts_in(gap) if depth <= _DEEPEST_INDUCTION else ():
            margins = MARGINS[:1] if depth else MARGINS
            yield from (partial(self._by_induction, Range(n, region, margin), *goal) for margin in margins)
        for x in by_name(s for s in gap.free_symbols if not s.is_integer and not is_rational_in(gap, s)):
            yield from (partial(self._by_monotonicity, x, point, *goal) for point in (S.Zero, S.Infinity, S.One))
        yield partial(_suggest_cases, gap, region)

    def _without_divisor(self, gap: Expr, region: Region, is_strict: bool, depth: int) -> Proof:
        demand((factor := rewriting.common_divisor(gap, region)) > 0, region)
        scaled = Add(*(term * factor for term in Add.make_args(gap)))
        return Scaling(factor, scaled, S.Zero, is_positive=True), *self.positive(scaled, region, is_strict, depth)

    def _by_squaring(self, gap: Expr, region: Region, is_strict: bool, depth: int) -> Proof:
        """A + B·√Δ is positive if one of its two terms is, and has the larger square."""
        field, (value,) = normalize([gap], region.is_positive)
        roots = [i for i, g in enumerate(field.generators) if g.is_Pow and g.exp == S.Half and value.involves(i)]
        if not roots:
            raise NoProof
        root, below = field.generators[roots[-1]], field.polynomial(value.den)
        demand(root.base >= 0, region)
        side = 1 if region.is_positive(below) else -1
        is_signed = region.is_positive(side * below)
        above = value.num * side if is_signed else field.reduce(value * type(value)(value.den**2)).num
        if degree(above, roots[-1]) != 1:
            raise NoProof
        plain, times_root = (product_form(field.polynomial(c), region) for c in coefficients(above, roots[-1]))
        demand_regular(Add(plain, times_root, root, evaluate=False), region)  # and so real

        def attempt(larger: Expr, smaller: Expr, decisive: Expr) -> Proof:
            sign = self.positive(decisive, region, False, depth)
            squares = self.positive(product_form(larger**2 - smaller**2, region), region, is_strict, depth)
            return (Squaring(gap, larger, smaller, sign, squares),)

        orders = [(plain, -times_root * root, plain), (times_root * root, -plain, times_root)]
        return first_success(partial(attempt, *order) for order in orders)

    def _by_induction(self, values: Range, gap: Expr, region: Region, is_strict: bool, depth: int) -> Proof:
        """The ratio is that of one term of the gap, which so drops out of the step."""
        n, steps = values.n, values.steps(1)
        if is_rational_in(gap, n):
            raise NoProof
        demand_regular(gap, values.region)
        closure = Closure(n, values.steps)
        images = closure.images(gap)
        here, there = next(images), next(images)
        options = []
        for ratio in dict.fromkeys(product_form(r, steps) for r in (S.One, *closure.term_ratios(here, there))):
            if is_rational_in(ratio, n) and steps.is_positive(ratio):
                demand_regular(ratio, steps)
                options.append((ratio, closure.written(tidied(there - ratio * here, steps))))

        def attempt(ratio: Expr, remainder: Expr) -> Proof:
            step = self.positive(remainder, steps, False, depth)
            starts = tuple(Case(first, self.positive(gap, part, is_strict, depth)) for first, part in values.starts(1))
            relations = tuple(closure.relations)
            return (Induction(gap, is_strict, n, relations, ratio, remainder, values.where(1), step, starts),)

        options.sort(key=lambda option: (not is_rational_in(option[1], n), size(option[1])))
        return first_success(partial(attempt, *option) for option in options[:2])

    def _by_monotonicity(self, x: Expr, point: Expr, gap: Expr, region: Region, is_strict: bool, depth: int) -> Proof:
        """A function that is not negative at a point, and rises on the way from there."""
        tails = [whole for whole in gap.atoms(sympy.Integral) if _shrinks(whole, x, point)]
        names = {whole: Dummy() for whole in tails}
        closed = gap.xreplace(dict.fromkeys(tails, S.Zero))
        factors = sympy.Tuple(*(gap.xreplace(names).diff(name) for name in names.values()))
        if closed.has(*BINDING) or factors.has(x, *names.values(), *BINDING):
            raise NoProof
        between, side = segment(x, point, region)
        demand_regular(gap, between, frozenset({x}))
        others = without(x, region)
        value = limit_at(closed, x, point, side, others)
        demand_regular(value, others)
        start, derivative = self.positive(value, others, False, depth), tidied(gap.diff(x), between)
        needs_rise = is_strict and not others.is_positive(value)
        slope = self.positive(side * derivative, between, needs_rise, depth)
        return (Monotonicity(gap, x, point, tidied(value, others), derivative, side > 0, start, slope),)


def _shrinks(whole: Expr, x: Expr, point: Expr) -> bool:
    """Whether the integral runs between x and the point, and so tends to zero there if it converges."""
    function, _, *ends = parts_of(whole)
    return set(ends) == {x, point} and not function.has(x)


def _suggest_cases(gap: Expr, region: Region) -> Proof:
    """What fails for reals may hold for integers: on each side of a linear factor, or from a small count on."""
    lines = [Fact(part, ZERO) for part, _ in region.open_factors(gap)[1] if integer_form(part)]
    raise NoProof(*lines, *(Fact(n - FEW_VALUES, NONNEGATIVE) for n in counts_in(gap) if gap.is_rational_function()))


def _directly(gap: Expr, region: Region, is_strict: bool) -> Proof:
    """A certificate where one is short, and else what the signs of the factors show."""
    if not is_strict and is_zero(gap, region.is_positive):
        return (Algebra(),)
    if region.signs(gap) <= (POSITIVE if is_strict else NONNEGATIVE):
        if not gap.free_symbols and not gap.is_Rational:
            return (Enclosure(),)
        is_short = size(gap) <= LARGE and not gap.has(sympy.Sum, sympy.Integral)
        found = if_possible(lambda: by_positivity(gap, region, is_strict=is_strict)) if is_short else None
        return (found or EvidentSign(),)
    return (by_positivity(gap, region, is_strict=is_strict),)
