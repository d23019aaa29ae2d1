"""An identity in a count: the difference of its sides satisfies a recurrence, and its first values are zero."""

from collections.abc import Callable
from functools import partial

from sympy import Expr, S

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving.arguments import Annihilation, Case, Proof, Recurrence
from symq.algebra.calculus.proving.closure import Closure
from symq.algebra.calculus.proving.domains import Range
from symq.algebra.calculus.proving.failure import NoProof, demand_nonzero, first_success
from symq.algebra.calculus.proving.regularity import demand_regular
from symq.algebra.calculus.proving.terms import outermost, without_zeros
from symq.algebra.zero_test import is_zero

Prove = Callable[[Expr, Expr, Region], Proof]
MARGINS = range(3)


def annihilation(left: Expr, right: Expr, closure: Closure, prove: Prove) -> Annihilation:
    """An operator that turns left − right into zero."""
    operator, remainder = closure.annihilator(left - right)
    region = closure.steps(operator.order)
    relations = tuple(sorted(closure.relations, key=lambda relation: right.has(relation.whole)))
    if is_zero(remainder := without_zeros(remainder, region), region.is_positive):
        return Annihilation(left, right, relations, operator, S.Zero, ())
    if not relations:
        raise NoProof
    return Annihilation(left, right, relations, operator, remainder, prove(remainder, S.Zero, region))


def by_recurrence(left: Expr, right: Expr, n: Expr, region: Region, prove: Prove) -> Proof:
    """Induction on n. Where the leading coefficient or the certificate has an early zero or pole, it starts later."""
    demand_regular(left - right, Range(n, region).region)

    def step(values: Range) -> tuple[Range, Annihilation]:
        equation = annihilation(left, right, Closure(n, values.steps), prove)
        demand_nonzero(equation.operator.coefficients[-1], values.steps(equation.operator.order))
        return values, equation

    margins = MARGINS if any(outermost(left - right)) else MARGINS[:1]
    values, equation = first_success(partial(step, Range(n, region, margin)) for margin in margins)
    order = equation.operator.order
    starts = tuple(Case(condition, prove(left, right, part)) for condition, part in values.starts(order))
    return (Recurrence(equation, values.where(order), starts),)
