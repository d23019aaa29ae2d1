"""Conditions on a region: decide them where it can be done, and ask for the region to be split where not."""

from collections.abc import Callable

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.fourier_motzkin import integer_form
from symq.algebra.assumptions.region import Fact, Region
from symq.algebra.assumptions.signs import NEGATIVE, POSITIVE, ZERO, raised, times
from symq.algebra.nodes import If, conjuncts
from symq.errors import Unsupported

BRANCHING = (If, sympy.Min, sympy.Max, sympy.Abs)
BINDING = (sympy.Sum, sympy.Product, sympy.Integral)


class Split(Exception):
    """The answer depends on `fact`. `symq.algebra.cases.explore` catches this and runs both sides."""

    def __init__(self, fact: Fact) -> None:
        self.fact = fact


def ask(condition: Basic, region: Region) -> bool | None:
    """Whether `condition` holds on all of the region, on none of it, or None if that is not known."""
    if condition is S.true or condition is S.false or isinstance(condition, bool):
        return bool(condition)
    if isinstance(condition, sympy.Not):
        inner = ask(condition.args[0], region)
        return None if inner is None else not inner
    if isinstance(condition, sympy.And | sympy.Or):
        decisive = isinstance(condition, sympy.Or)
        parts = [ask(part, region) for part in condition.args]
        return decisive if decisive in parts else None if None in parts else not decisive
    fact = _fact(condition)
    expr = refine(fact.expr, region)
    if expr.has(*BRANCHING):
        return None
    signs = region.signs(expr)
    return True if signs <= fact.signs else None if signs & fact.signs else False


def branch_on(condition: Basic, region: Region) -> bool:
    """Whether `condition` holds. Raises Split where that differs over the region."""
    if (known := ask(condition, region)) is not None:
        return known
    if isinstance(condition, sympy.Not):
        return not branch_on(condition.args[0], region)
    if isinstance(condition, sympy.And | sympy.Or):
        return (all if isinstance(condition, sympy.And) else any)(branch_on(part, region) for part in condition.args)
    fact = _fact(condition)
    expr = split_cases(fact.expr, region)
    signs = region.signs(expr)
    if signs <= fact.signs or not signs & fact.signs:
        return signs <= fact.signs
    direction, factors = region.open_factors(expr)
    for part, power in factors:
        if power < 0 and region.may_be_pole(part) and not branch_on(part.args[0] + 1 > 0, region):
            raise Unsupported("symq cannot compare the factorial of a negative number")
    part, power = factors[0]
    if len(factors) == 1:
        wanted = frozenset(s for s in (-1, 0, 1) if times(raised(frozenset({s}), power), direction) <= fact.signs)
        raise Split(Fact(part, wanted))
    if (0 in fact.signs) != (1 in fact.signs) == (-1 in fact.signs):
        raise Split(Fact(next(f for f, m in factors if m > 0 and 0 in region.signs(f)), ZERO))
    raise Split(Fact(part, POSITIVE if 1 in region.signs(part) else NEGATIVE))


def _fact(condition: Basic) -> Fact:
    if not condition.is_Relational:
        raise Unsupported("a condition must be made of comparisons, 'and', 'or' and 'not'")
    return Fact.of(condition)


def branch_on_zero(expr: Expr, region: Region) -> bool:
    """Whether `expr` is zero, splitting the region on each factor that can be."""
    return branch_on(sympy.Eq(expr, 0, evaluate=False), region)


def as_if(expr: Expr) -> Expr:
    """A min, max or abs as the choice that it makes."""
    if isinstance(expr, sympy.Abs):
        return Expr.__new__(If, sympy.Le(expr.args[0], 0, evaluate=False), -expr.args[0], expr.args[0])
    if isinstance(expr, sympy.Min | sympy.Max):
        # With the running variable on the left, min(n, c) changes its form after n = c, as a reader expects.
        first, *others = sorted(expr.args, key=lambda side: not any(s.is_Dummy for s in side.free_symbols))
        second = expr.func(*others)
        chosen = (first, second) if isinstance(expr, sympy.Min) else (second, first)
        return Expr.__new__(If, sympy.Le(first, second, evaluate=False), *chosen)
    return expr


def refine(expr: Expr, region: Region) -> Expr:
    """`expr` without the choices that the region decides."""
    return _choose(expr, region, ask, frozenset())


def split_cases(expr: Expr, region: Region) -> Expr:
    """`expr` without any choice, apart from those on the index of a sum. Raises Split where one is open."""
    return _choose(expr, region, branch_on, frozenset())


def _choose(
    expr: Basic, region: Region, judge: Callable[[Basic, Region], bool | None], bound: frozenset[Expr]
) -> Basic:
    if expr.is_Atom or not expr.has(*BRANCHING):
        return expr
    if isinstance(expr, BRANCHING):
        condition, then, otherwise = as_if(expr).args
        if not condition.free_symbols & bound:
            verdict = ask(condition, region)
            # Where the two sides of a min or max are equal, either choice is right.
            if verdict is None and not isinstance(expr, If) and ask(condition.lhs >= condition.rhs, region):
                verdict = False
            if verdict is None and judge is not ask:
                verdict = judge(condition, region)
            if verdict is not None:
                return _choose(then if verdict else otherwise, region, judge, bound)
    if isinstance(expr, BINDING):
        bound = bound | set(expr.variables)
    arguments = [_choose(argument, region, judge, bound) for argument in expr.args]
    return expr if all(a is b for a, b in zip(arguments, expr.args, strict=True)) else expr.func(*arguments)


def simplified(condition: Basic, region: Region) -> Basic:
    """`condition` without the parts that the others imply."""
    facts = {relation: Fact.of(relation) for relation in condition.atoms(sympy.Rel)}
    if len(facts) > 1 and len({fact.expr for fact in facts.values()}) == 1:
        allowed = (s for s in (-1, 0, 1) if condition.xreplace({r: S(s in fact.signs) for r, fact in facts.items()}))
        condition = Fact(next(iter(facts.values())).expr, frozenset(allowed)).relation()
    if isinstance(condition, sympy.And):
        parts = list(condition.args)
        for part in condition.args:
            others = region.given(*(p for p in parts if p is not part and p.is_Relational))
            if ask(part, others):
                parts.remove(part)
        inner = region.given(*(p for p in parts if p.is_Relational))
        return sympy.And(*(p if p.is_Relational else simplified(p, inner) for p in parts))
    if isinstance(condition, sympy.Or):
        parts = [simplified(part, region) for part in condition.args]
        shared = set.intersection(*(set(conjuncts(part)) for part in parts))
        return sympy.And(*shared, sympy.Or(*(sympy.And(*(set(conjuncts(part)) - shared)) for part in parts)))
    verdict = ask(condition, region)
    if verdict is None and isinstance(condition, sympy.Ne) and integer_form(gap := condition.lhs - condition.rhs):
        return Fact(gap, region.signs(gap) - ZERO).relation()  # K > 1, not K ≠ 1
    return condition if verdict is None else S(verdict)
