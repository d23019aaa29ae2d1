"""The value of a parameter that meets a target: `solve` for an equation, and `least` for a condition on a count."""

from contextlib import suppress

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.cases import Excluded
from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import is_undefined
from symq.algebra.numeric.approximate import Approximate, grid, sign_changes
from symq.algebra.zero_test import is_zero
from symq.derivation.chains import Equal, definition
from symq.derivation.steps import ByFormula, DerivationContext
from symq.derivation.terms import Value
from symq.errors import InputError, LimitReached, Undefined, Unsupported
from symq.language.queries import Least, Probability, Quantile, Solve
from symq.measures.inverse.parameter import (
    COUNTS_TRIED,
    Branch,
    Evaluate,
    branches,
    counts_from,
    require_levels,
    require_unknown,
    zeros,
)


class Target(ByFormula, rule="target"):
    """The value of `x` at which `function` is zero; or without one, the least at which a condition holds."""

    x: Expr
    function: Expr | None


def _roots(branch: Branch, region: Region) -> list[Expr] | None:
    """None if they had to be searched for, and none was found."""
    x, gap = branch.x, branch.value
    if branch.fixed is not None:
        return [branch.fixed] * branch_on(sympy.Eq(gap.xreplace({x: branch.fixed}), 0), region)
    if not gap.has(x) and branch_on(sympy.Eq(gap, 0), region):
        raise Excluded(Undefined(f"a whole range of values of {x.name} solves this"))
    if (found := zeros(gap, x, region)) is None:
        branch.require_numbers(region)
        near = list(sign_changes(lambda point: branch.number(gap, point), grid(*branch.ends(region))))
        return list(map(Approximate.of, near)) or None
    return [root for root in found if not is_undefined(gap.xreplace({x: root})) and branch.admits(root, region)]


def solve(query: Solve, evaluate: Evaluate, context: DerivationContext) -> Basic:
    """The admissible solutions: one by itself, and several as a row."""
    (equation, x), found = query.args, []
    require_unknown(x, context.region)
    if not (isinstance(equation, sympy.Eq) or equation is S.false) or x.is_integer:
        raise InputError(
            "solve needs an equation and a real parameter, as in solve(E(W) == 2, mu); for a count use least"
        )
    is_searched = False
    for branch in () if equation is S.false else branches(equation.lhs - equation.rhs, x, evaluate, context):
        is_searched |= (roots := _roots(branch, context.region)) is None
        for root in roots or ():
            context.absorb(branch.context, with_conclusions=False)
            solves = [] if root.has(Approximate) else [Equal(branch.value.xreplace({x: root}), 0)]
            found.append(context.record(Target(x, Value(root), definition(solves), root, x, branch.value)).result)
    found = [root for i, root in enumerate(found) if not any(is_zero(root - other) for other in found[:i])]
    if not found and is_searched:
        raise Unsupported(f"this has no closed form, and a search found no value of {x.name} that solves it")
    if not found:
        raise Excluded(Undefined(f"no admissible value of {x.name} at which the model is stable solves this"))
    return sympy.ImmutableMatrix([found]) if found[1:] else found[0]


def _holds_at(branch: Branch, value: Expr, region: Region) -> bool:
    try:
        return branch_on(branch.value.xreplace({branch.x: value}), region)
    except (TypeError, ZeroDivisionError):  # a side has no value there
        return False


def _as_probability(bound: Basic) -> Basic:
    """quantile(X, q) ≤ t exactly when P(X > t) ≤ 1 − q, which needs no closed form of the percentile."""
    scale, percentile = bound.lts.as_coeff_Mul()
    if not (isinstance(percentile, Quantile) and scale > 0 and percentile.point.is_Rational) or bound.gts.has(Quantile):
        return bound
    variable, top = percentile.variable, bound.gts / scale
    top = sympy.floor(top) if variable.is_integer and top.is_Rational else top
    return sympy.Le(Probability(variable > top), 1 - percentile.point, evaluate=False)


def _condition_by_count(condition: Basic, x: Expr, evaluate: Evaluate, context: DerivationContext) -> list[Branch]:
    without = condition.replace(lambda part: isinstance(part, sympy.Le | sympy.Ge), _as_probability)
    with suppress(Unsupported):
        if without != condition:
            require_levels(condition)
            return branches(without, x, evaluate, context)
    try:
        return branches(condition, x, evaluate, context)
    except Unsupported as error:
        if without == condition and condition.has(Quantile):
            error.cause = f"a percentile here has no formula in {x.name}; bound it as in quantile(W, 0.9) <= 2"
        raise


def least(query: Least, evaluate: Evaluate, context: DerivationContext) -> Expr:
    """Each whole number is tried in turn, and decided exactly."""
    (x, condition), region = query.args, context.region
    if x.is_Symbol and not x.is_integer:
        raise InputError(f'least needs a count; declare {x.name} "integer", or use solve')
    parts = _condition_by_count(condition, x, evaluate, context)
    for branch in parts:
        branch.require_numbers(region)
    for value in counts_from(parts, x, region) if parts else ():
        for branch in (branch for branch in parts if branch.admits(value, region)):
            if _holds_at(branch, value, region):
                context.absorb(branch.context, with_conclusions=False)
                return context.record(Target(x, Value(value), definition(), value, x, None)).result
        if all(value >= branch.ends(region)[1] for branch in parts):
            break
    else:
        if parts:
            raise LimitReached(f"none of the first {COUNTS_TRIED} values of {x.name} meets the condition")
    raise Excluded(Undefined(f"no admissible value of {x.name} at which the model is stable meets the condition"))
