"""The closed form of a definite sum whose recurrence has order one: guess it from that recurrence, and prove it."""

from functools import partial

import sympy
from sympy import Expr, Mul, S, factorial

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving.arguments import Lemma
from symq.algebra.calculus.proving.domains import Range
from symq.algebra.calculus.proving.failure import NoProof, first_success
from symq.algebra.calculus.proving.recurrences import Prove, by_recurrence
from symq.algebra.calculus.proving.regularity import demand_regular, tidied
from symq.algebra.calculus.proving.sums import sum_relation
from symq.algebra.nodes import by_name, parts_of, write_out_short
from symq.algebra.normal_form import factored


def by_first_order(whole: Expr, region: Region, prove: Prove) -> Lemma:
    """For a finite sum of hypergeometric terms that depend on a count in its upper end."""
    if not isinstance(whole, sympy.Sum):
        raise NoProof
    term, _, _, high = parts_of(whole)
    counts = by_name(n for n in high.free_symbols & term.free_symbols if n.is_integer)
    return first_success(partial(_in_count, whole, Range(n, region), prove) for n in counts)


def _in_count(whole: Expr, values: Range, prove: Prove) -> Lemma:
    n = values.n
    demand_regular(whole, values.region)
    relation = sum_relation(whole, n, values.steps, highest_order=1)
    starts = [equation for equation, _ in values.starts(1)]
    if relation.rest != 0 or len(starts) != 1 or (start := starts[0]).lhs != n:
        raise NoProof
    if (first := write_out_short(whole.xreplace({n: start.rhs}))).has(sympy.Sum):
        raise NoProof
    lower, leading = relation.operator.coefficients
    value = first * _product(-lower / leading, n, start.rhs, values.region)
    demand_regular(value, values.region)
    value = tidied(value, values.region)
    return Lemma(whole, value, by_recurrence(whole, value, n, values.original, prove))


def _factorial(argument: Expr, region: Region) -> Expr:
    """By the duplication formula where that gives factorials of integers."""
    if (n := argument + S.Half).is_integer and region.is_positive(n + 1):
        return sympy.sqrt(S.Pi) * factorial(2 * n) / (4**n * factorial(n))
    return factorial(argument)


def _product(ratio: Expr, n: Expr, start: Expr, region: Region) -> Expr:
    """∏ ratio from `start` to n − 1, as meromorphic functions go. A factor that may reach zero is taken as falling."""
    constant, factors = factored(ratio)
    scale, closed = [constant], []
    for part, power in factors:
        line = part.as_poly(n)
        if line is None or line.degree() > 1:
            raise NoProof
        if line.degree() == 0:
            scale.append(part**power)
            continue
        shift = line.nth(0) / line.nth(1)
        is_rising = region.is_positive(start + shift)
        scale.append((line.nth(1) if is_rising else -line.nth(1)) ** power)
        above, below = (n + shift - 1, start + shift - 1) if is_rising else (-shift - start, -shift - n)
        closed.append((_factorial(above, region) / _factorial(below, region)) ** power)
    return Mul(*scale) ** (n - start) * Mul(*closed)
