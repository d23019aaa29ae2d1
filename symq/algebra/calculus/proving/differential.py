"""An identity in a real variable: the difference of its sides satisfies a linear differential equation, and its
expansion at a point begins too late for a solution other than zero.

A solution c·wˢ + … with c ≠ 0 makes s a root of the indicial polynomial, at a singular point too. So the difference is
zero near the point; and then on the whole segment, where it is analytic.
"""

from collections.abc import Iterator
from functools import partial

import sympy
from sympy import Add, Dummy, Expr, Mul, S

from symq.algebra.assumptions.region import Region, linear_solutions
from symq.algebra.calculus.proving.arguments import DifferentialEquation, Operator, Proof
from symq.algebra.calculus.proving.asymptotics import approach
from symq.algebra.calculus.proving.closure import Closure
from symq.algebra.calculus.proving.domains import segment, without
from symq.algebra.calculus.proving.expansions import Expander, Frobenius
from symq.algebra.calculus.proving.failure import NoProof, first_success, if_possible
from symq.algebra.calculus.proving.integrals import end_terms
from symq.algebra.calculus.proving.recurrences import Prove, annihilation
from symq.algebra.calculus.proving.regularity import demand_regular, tidied
from symq.algebra.calculus.proving.terms import in_factorials, outermost, product_form, within
from symq.algebra.nodes import by_name, parts_of, unused_name
from symq.algebra.normal_form import canonical, factored
from symq.algebra.zero_test import is_zero

_LENGTHS = (3, 6, 10)


def centres(expr: Expr, region: Region) -> Iterator[tuple[Expr, Expr]]:
    """Real symbols, each with a point at which the series start or the integrals are simple."""
    found: list[tuple[Expr, Expr]] = []
    for whole in outermost(expr):
        term, index, low, high = parts_of(whole)
        reals = by_name(symbol for symbol in whole.free_symbols if not symbol.is_integer)
        if isinstance(whole, sympy.Integral):
            ends = [] if low.is_infinite or high.is_infinite else linear_solutions(high - low, region)
            found += [*(pair for pair in ends if pair[0] in reals), *((x, S.Zero) for x in reals)]
        elif high is S.Infinity:
            powers = (part.as_base_exp() for part in Mul.make_args(term))
            argument = Mul(*(base ** power.diff(index) for base, power in powers if index not in base.free_symbols))
            zeros = [pair for f, m in factored(argument)[1] if m > 0 for pair in linear_solutions(f, Region())]
            found += [*(pair for pair in zeros if pair[0] in reals), *((x, S.Infinity) for x in reals)]
    if not found and not any(outermost(expr)):
        found = [(x, S.Zero) for x in by_name(expr.free_symbols) if not x.is_integer]
    yield from dict.fromkeys(found)


def by_differential_equation(left: Expr, right: Expr, x: Expr, point: Expr, region: Region, prove: Prove) -> Proof:
    """The identity for the values of x on one side of the point."""
    between, side = segment(x, point, region)
    demand_regular(left - right, between, frozenset({x}))
    others = without(x, region)
    w = Dummy("w", positive=True)
    sides = [_without_binomials(part, between).xreplace({x: approach(point, side, w)}) for part in (left, right)]
    expand = partial(Expander, w, others, of_integral=_of_integral)
    expand(_LENGTHS[0])(sides[0] - sides[1])
    equation = annihilation(left, right, Closure(x, lambda _: between), prove)
    exponent = Dummy(unused_name("srq", (s.name for s in (left - right).free_symbols)), real=True)
    indicial = _indicial(equation.operator, point, side, exponent, others)

    def start(length: int) -> Proof:
        series = expand(length)(sides[0] - sides[1])
        count, own = _needed(indicial, exponent, series, others), if_possible(lambda: expand(length)(sides[1]))
        if own and (first := canonical(own.stripped().offset - series.offset)).is_Integer and first < len(series.terms):
            count = max(count, int(first) + 1)  # a reader wants to see one term at least
        open_terms = [term for term in series.terms[:count] if not is_zero(term, others.is_positive)]
        starts = tuple(prove(term, S.Zero, others) for term in open_terms)
        demand_regular(Add(*series.terms[:count], evaluate=False), others)
        local, order = 1 / x if point is S.Infinity else side * (x - point), series.offset + count
        shown = if_possible(lambda: _terms_before(own, order, local, others)) if own else None
        return (DifferentialEquation(equation, point, local, exponent, indicial, order, shown, starts),)

    return first_success(partial(start, length) for length in _LENGTHS)


def _without_binomials(expr: Expr, region: Region) -> Expr:
    inner = {
        whole: whole.func(in_factorials(parts_of(whole)[0], within(whole, region)), whole.limits[-1])
        for whole in outermost(expr)
    }
    return in_factorials(expr, region).xreplace(inner)


def _of_integral(whole: Expr, expand: Expander) -> Frobenius:
    """Taylor's series, by differentiating under the sign of an integral that is analytic at w = 0."""
    y, terms = Dummy(real=True), []
    whole = whole.xreplace({expand.w: y})
    demand_regular(whole, expand.region.given(sympy.Eq(y, 0)), frozenset({y}))
    function, x, low, high = parts_of(whole)
    ends, is_empty = S.Zero, is_zero((high - low).xreplace({y: S.Zero})) if (high - low).is_finite else False
    for j in range(expand.length):
        inside = S.Zero if is_empty or function == 0 else whole.func(function, (x, low, high))
        terms.append((inside + ends).xreplace({y: S.Zero}) / sympy.factorial(j))
        ends = ends.diff(y) + end_terms(function, whole, y)
        function = function.diff(y)
    return Frobenius(S.Zero, tuple(terms))


def _indicial(operator: Operator, point: Expr, side: int, s: Expr, region: Region) -> Expr:
    """The leading coefficient of the operator applied to wˢ, where w is the distance to the point or 1/x."""
    x, w = operator.variable, Dummy("w", positive=True)
    place = approach(point, side, w)
    image, total = S.One, S.Zero
    for coefficient in operator.coefficients:
        total += coefficient.xreplace({x: place}) * image
        image = canonical((image.diff(w) + s * image / w) / place.diff(w))
    series = Expander(w, region, _LENGTHS[-1])(total).stripped()
    if not series.terms:
        raise NoProof
    indicial = product_form(series.terms[0]).as_coeff_Mul()[1]
    return -indicial if indicial.as_poly(s).LC().is_negative else indicial


def _needed(indicial: Expr, s: Expr, series: Frobenius, region: Region) -> int:
    """How many terms of the series it takes to get past the roots of the indicial polynomial."""
    j = Dummy(integer=True, nonnegative=True)
    for count in range(len(series.terms) + 1):
        if 0 not in region.signs(indicial.xreplace({s: series.offset + count + j})):
            return count
    raise NoProof


def _terms_before(series: Frobenius, order: Expr, local: Expr, region: Region) -> tuple[Expr, ...]:
    count = canonical(order - series.offset)
    if not count.is_Integer or count > len(series.terms):
        raise NoProof
    terms = (tidied(c, region) * local ** (series.offset + i) for i, c in enumerate(series.terms[: max(count, 0)]))
    return tuple(term for term in terms if term != 0)
