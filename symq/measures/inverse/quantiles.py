"""The least x with P(X ≤ x) ≥ q, for a time or a count."""

from collections.abc import Callable
from contextlib import suppress

import sympy
from sympy import Dummy, Expr, S

from symq import limits
from symq.algebra.assumptions.cases import function_of, require
from symq.algebra.assumptions.conditions import Split, branch_on, split_cases
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.convergence import term_ratio
from symq.algebra.nodes import If
from symq.algebra.normal_form import canonical
from symq.algebra.numeric.approximate import Approximate, boundary
from symq.algebra.numeric.estimates import value_or_estimate
from symq.algebra.unevaluated import ceiling
from symq.derivation.chains import definition
from symq.derivation.steps import ByFormula, DerivationContext
from symq.derivation.terms import Value
from symq.errors import InputError, LimitReached, Unsupported
from symq.language.queries import FirstPassage, Probability, Quantile
from symq.measures.inverse.parameter import WRONG_LEVEL, Evaluate, logarithm, require_numbers

_DOUBLINGS = 60


class Percentile(ByFormula, rule="percentile"):
    """The `tail` at `x` is set equal to 1 − q; without a tail, the values are tried in turn."""

    x: Expr
    tail: Expr | None


def _tail(query: Quantile, x: Expr, evaluate: Evaluate, context: DerivationContext) -> Expr:
    def on(region: Region) -> Expr:
        value = evaluate(Probability(query.variable > x), inner := context.on(region))
        context.absorb(inner)
        return value

    return function_of(x, on, context.region)


def _first_where(holds: Callable[[Expr], bool]) -> tuple[Expr, Expr]:
    """A power of 2 at which a test passes, and the one before it or 0."""
    if (top := next((S(2) ** k for k in range(_DOUBLINGS) if holds(S(2) ** k)), None)) is None:
        raise LimitReached("the percentile is too large, or infinite")
    return S.Zero if top == 1 else top / 2, top


def _of_time(query: Quantile, level: Expr, evaluate: Evaluate, context: DerivationContext) -> Percentile:
    x, region = Dummy(context.fresh_name("t", "x"), positive=True), context.region
    if branch_on(evaluate(Probability(query.variable > 0), context) <= level, region):
        return Percentile(query, Value(S.Zero), definition(), S.Zero, x, None)
    tail = _tail(query, x, evaluate, context)
    if not tail.has(If, sympy.Sum, sympy.Integral) and not (rate := canonical(-tail.diff(x) / tail)).has(x):
        result = logarithm(tail.xreplace({x: S.Zero}) / level, region) / rate
    else:
        require_numbers(tail, level, besides=x)

        def holds(point: Expr) -> bool:
            return bool(value_or_estimate(tail - level + 1, {x: point}).approximate <= 1)

        result = Approximate.of(boundary(holds, *_first_where(holds)))
    return Percentile(query, Value(result), definition(), result, x, tail)


def _of_count(query: Quantile, level: Expr, low: Expr, evaluate: Evaluate, context: DerivationContext) -> Percentile:
    k, region, aside = (
        Dummy(context.fresh_name("k", "j"), integer=True, nonnegative=True),
        context.region,
        context.on(context.region),
    )

    def tail(value: Expr) -> Expr:
        return split_cases(evaluate(Probability(query.variable > value), aside), region)

    if (first := tail(low)).free_symbols or level.free_symbols:
        with suppress(Unsupported):
            formula = _tail(query, k, evaluate, context)
            if low == 0 and not formula.has(If, sympy.Sum) and not (ratio := term_ratio(formula, k, region)).has(k):
                is_zero = branch_on(first <= level, region)
                result = S.Zero if is_zero else ceiling(sympy.log(level / first) / sympy.log(ratio))
                return Percentile(query, Value(result), definition(), result, k, formula)
        require_numbers(first, level, besides=k)

    def holds(offset: Expr) -> bool:
        try:
            return branch_on(tail(low + offset - 1) <= level, region)
        except Split:
            raise Unsupported("symq cannot decide on which side of q a probability lies") from None

    below, above = _first_where(lambda offset: offset <= limits.STATES and holds(offset))
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (below, middle) if holds(middle) else (middle, above)
    for value in (low + above - 2, low + above - 1)[above == 1 :]:
        evaluate(Probability(query.variable > value), context)  # for the working
    return Percentile(query, Value(low + above - 1), definition(), low + above - 1, k, None)


def quantile(query: Quantile, low: Expr | None, evaluate: Evaluate, context: DerivationContext) -> Expr:
    """`low` is at most the least value of a count, and None for a time."""
    q = evaluate(query.point, context)
    require(sympy.And(q > 0, q < 1), context.region, InputError(WRONG_LEVEL))
    if isinstance(query.variable, FirstPassage):
        ever = evaluate(Probability(sympy.Lt(query.variable, S.Infinity, evaluate=False)), context)
        if branch_on(ever < q, context.region):
            return S.Infinity
        require(ever > q, context.region, Unsupported("the passage happens with just the probability q"))
    step = _of_time(query, 1 - q, evaluate, context) if low is None else _of_count(query, 1 - q, low, evaluate, context)
    return context.record(step).result
