"""Closed forms, recurrences and differential equations of integrals, with their boundary terms."""

from collections.abc import Callable
from functools import partial

import sympy
from sympy import Add, Expr, S

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving.arguments import Antidifference, Operator, Relation, Telescoping
from symq.algebra.calculus.proving.asymptotics import limit_at
from symq.algebra.calculus.proving.certificates import Certificate, advanced, antidifference, certificates
from symq.algebra.calculus.proving.failure import NoProof, first_success
from symq.algebra.calculus.proving.regularity import demand_regular, split_weight, tidied
from symq.algebra.calculus.proving.sums import Steps
from symq.algebra.calculus.proving.terms import absorbed, in_factorials, product_form, separate_terms, within
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.nodes import parts_of, size
from symq.algebra.normal_form import factored
from symq.algebra.unevaluated import Integral
from symq.algebra.zero_test import is_zero

_SHORT = 25
"""The size up to which SymPy is asked for an antiderivative."""


def closed_integral(whole: Expr, region: Region) -> Antidifference:
    """The integral by an antiderivative that is analytic inside the interval, or by parts if it has a weight."""
    integrand, x, _, _ = parts_of(whole)
    inside = within(whole, region)
    demand_regular(whole, region)
    integrand = in_factorials(integrand, inside)

    def by(function: Expr, weight: Expr, search: Callable[[Expr, Expr, Region], Expr]) -> Antidifference:
        primitive = search(function, x, inside)
        return Antidifference(whole, primitive, tidied(_between(primitive, weight, whole, region), region), weight)

    searches = [(*split_weight(integrand, x), antidifference), (integrand, S.One, _elementary)]
    return first_success(partial(by, *search) for search in searches)


def integral_relation(whole: Expr, variable: Expr, steps: Steps) -> Relation:
    """A recurrence in an integer variable, or a differential equation in a real one, by creative telescoping."""
    integrand, x, low, high = parts_of(whole)
    has_moving_ends = variable in low.free_symbols | high.free_symbols
    if has_moving_ends and variable.is_integer:
        raise NoProof
    if variable not in integrand.free_symbols:
        return Relation(whole, Operator(variable, (S.Zero, S.One)), end_terms(integrand, whole, variable))
    inside = within(whole, steps(0))
    integrand = in_factorials(integrand, inside)
    if len(terms := separate_terms(integrand, x)) > 1:
        return _under_the_sign(whole, terms, variable, steps(1))
    function, weight = split_weight(integrand, x)
    if variable in weight.free_symbols:
        raise NoProof
    return first_success(
        partial(_integrated, whole, function, weight, found, steps(found.operator.order))
        for found in certificates(function, x, variable, inside)
    )


def _under_the_sign(whole: Expr, terms: list[Expr], n: Expr, region: Region) -> Relation:
    """The difference in n of an integrand whose terms have no integrals of their own, if only one of them moves."""
    _, x, low, high = parts_of(whole)
    moving = [term for term in terms if n in term.free_symbols]
    if len(moving) != 1 or not n.is_integer:
        raise NoProof
    quotient = sympy.powsimp(advanced(moving[0], n) / moving[0])
    if not is_rational_in(quotient, x):
        raise NoProof
    rest = Integral(absorbed(quotient - 1, moving[0]), (x, low, high))
    demand_regular(rest, region)
    return Relation(whole, Operator(n, (S.NegativeOne, S.One)), rest)


def _integrated(whole: Expr, function: Expr, weight: Expr, found: Certificate, region: Region) -> Relation:
    variable = found.operator.variable
    boundary = tidied(_between(found.primitive, weight, whole, region), region)
    leibniz = ends = S.Zero
    for i, coefficient in enumerate(found.operator.coefficients):
        demand_regular(coefficient, region)
        if not variable.is_integer:  # Leibniz's rule, applied i times
            leibniz += coefficient * ends
            ends = ends.diff(variable) + end_terms(advanced(function, variable, i) * weight, whole, variable)
    demand_regular(leibniz, region)
    how = Telescoping(
        found.multiplier, found.primitive, weight, *parts_of(whole)[2:], boundary, tidied(leibniz, region)
    )
    return Relation(whole, found.operator, tidied(boundary + leibniz, region), how)


def end_terms(function: Expr, whole: Expr, variable: Expr) -> Expr:
    """What the moving ends of an integral add to the derivative, by Leibniz's rule, if `function` is its integrand."""
    _, x, low, high = parts_of(whole)
    ends = [(end, side) for end, side in ((low, -1), (high, 1)) if variable in end.free_symbols]
    return Add(*(side * end.diff(variable) * function.xreplace({x: end}) for end, side in ends))


def _between(primitive: Expr, weight: Expr, whole: Expr, region: Region) -> Expr:
    """∫ G′·W = [G·W] − ∫ G·W′, where G is analytic inside the interval and G·W has limits at its ends."""
    _, x, low, high = parts_of(whole)
    demand_regular(primitive, within(whole, region), frozenset({x}))
    value = _at_end(primitive * weight, x, high, -1, region) - _at_end(primitive * weight, x, low, 1, region)
    if weight != 1 and primitive != 0:
        value -= Integral(absorbed(weight.diff(x), primitive), (x, low, high))
    demand_regular(value, region)
    return value


def _at_end(function: Expr, x: Expr, end: Expr, side: int, region: Region) -> Expr:
    def by_continuity() -> Expr:
        if end.is_infinite:
            raise NoProof
        demand_regular(function, region.given(sympy.Eq(x, end, evaluate=False)), frozenset({x}))
        value = function.xreplace({x: end})
        if any(power.base == 0 for power in value.atoms(sympy.Pow)):
            raise NoProof
        return value

    return first_success([by_continuity, lambda: limit_at(function, x, end, side, region)])


def _poles(denominator: Expr, x: Expr) -> int:
    return sum(int(sympy.degree(part, x)) for part, _ in factored(denominator)[1])


def _elementary(function: Expr, x: Expr, region: Region) -> Expr:
    """An antiderivative of a rational function, or of one with a sine or a cosine. SymPy only proposes it."""
    waves = [f for f in function.atoms(sympy.sin, sympy.cos, sympy.exp) if not f.args[0].diff(x).has(x)]
    rest = function.xreplace({f: sympy.Dummy() for f in waves})
    if function.has(sympy.sin, sympy.cos):
        is_simple = rest.is_polynomial(x, *(rest.free_symbols - function.free_symbols))
    else:  # with parameters, SymPy takes long over more than two poles
        below = function.as_numer_denom()[1]
        is_simple = is_rational_in(function, x) and (below.free_symbols == {x} or _poles(below, x) <= 2)
    if size(function) > _SHORT or not is_simple:
        raise NoProof
    found = sympy.integrate(function, x, conds="none", meijerg=False)
    inverted = {f: sympy.log(-f.args[0]) for f in found.atoms(sympy.log) if region.is_positive(-f.args[0])}
    found = product_form(found.xreplace(inverted), region)
    if found.has(sympy.Integral, S.ImaginaryUnit) or not is_zero(found.diff(x) - function, region.is_positive):
        raise NoProof
    return found
