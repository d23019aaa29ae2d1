"""The limit of a function with parameters: by continuity, by its leading term, or as a last resort by SymPy.

SymPy takes parameters to be generic and moves a limit into a sum, so it is not asked where that could matter.
"""

from contextlib import suppress

import sympy
from sympy import Add, Dummy, Expr, S

from symq.algebra.assumptions.conditions import BINDING, Split, branch_on, branch_on_zero
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.limits import at_infinity, limit_by_sympy
from symq.algebra.calculus.proving.asymptotics import magnitude_at
from symq.algebra.calculus.proving.domains import without
from symq.algebra.calculus.proving.failure import NoProof
from symq.algebra.calculus.proving.regularity import is_regular
from symq.algebra.calculus.proving.terms import with_own_indices
from symq.algebra.normal_form import canonical
from symq.algebra.zero_test import is_zero
from symq.errors import Unsupported

_REFUSAL = "symq cannot find this limit"
_STEPS = (sympy.floor, sympy.ceiling, sympy.Mod)


def limit_of(function: Expr, x: Expr, point: Expr, side: str, region: Region) -> Expr:
    """The limit from the `side` "+" or "-". Raises Split where it depends on the parameters."""
    function = canonical(function, region.is_positive)
    _require_no_hidden_jump(function, x, point, region)
    if (
        not point.is_infinite
        and not function.has(*_STEPS)
        and (value := _by_continuity(function, x, point, region)) is not None
    ):
        return value
    if point is S.Infinity and function.has(sympy.exp) and (value := at_infinity(function, x, region)) is not None:
        return value
    if function.free_symbols - {x}:
        direction = -1 if point is S.Infinity or (side == "-" and not point.is_infinite) else 1
        with suppress(NoProof):
            return _by_leading_term(function, x, point, direction, region)
        if _has_rival_powers(function, x):
            raise Unsupported(_REFUSAL)
    return limit_by_sympy(function, x, point, side, _REFUSAL)


def _require_no_hidden_jump(function: Expr, x: Expr, point: Expr, region: Region) -> None:
    """Sums and integrals must be continuous at the point. Where a step function jumps may depend on a parameter."""
    y = Dummy(real=True)
    for whole in (whole for whole in function.atoms(*BINDING) if x in whole.function.free_symbols):
        is_finite_sum = not isinstance(whole, sympy.Integral) and not whole.limits[-1][2].is_infinite
        analytic_in = frozenset(() if is_finite_sum and not whole.has(*_STEPS) else [y])
        there = without(x, region).given(sympy.Eq(y, point)) if not point.is_infinite else None
        if there is None or not is_regular(with_own_indices(whole).xreplace({x: y}), there, analytic_in):
            raise Unsupported("symq cannot justify taking this limit inside a sum or an integral")
    for part in sympy.ordered(function.atoms(sympy.factorial)):
        is_parameter = part.free_symbols <= function.free_symbols - {x}
        if is_parameter and region.may_be_pole(part) and not branch_on(part.args[0] + 1 > 0, region):
            raise Unsupported(_REFUSAL)  # the normal form has multiplied by it
    steps = (step for step in function.atoms(*_STEPS) if x in step.free_symbols)
    binomials = () if point.is_infinite else (b for b in function.atoms(sympy.binomial) if x in b.free_symbols)
    if any(step.free_symbols != {x} for step in steps) or any(binomials):
        raise Unsupported(_REFUSAL)


def _by_continuity(function: Expr, x: Expr, point: Expr, region: Region) -> Expr | None:
    with suppress(ZeroDivisionError):
        direct, below = (part.xreplace({x: point}) for part in (function, function.as_numer_denom()[1]))
        if direct.has(S.NaN, S.ComplexInfinity, S.Infinity) or is_zero(below):
            return None
        if function.as_numer_denom()[1].has(x) and branch_on_zero(below, region):
            raise Unsupported(_REFUSAL)
        return canonical(direct, region.is_positive)
    return None


def _by_leading_term(function: Expr, x: Expr, point: Expr, side: int, region: Region) -> Expr:
    others = without(x, region)
    try:
        found = magnitude_at(function, x, point, side, others)
    except NoProof as failure:
        for hint in (hint for hint in failure.hints if hint.expr.free_symbols <= function.free_symbols - {x}):
            if len({sign in hint.signs for sign in region.signs(hint.expr)}) > 1:
                raise Split(hint) from None
        raise
    if found.power is S.Infinity or branch_on(found.power > 0, region):
        return S.Zero
    if found.lead is None:
        raise NoProof
    if branch_on_zero(found.power, region):
        return canonical(found.lead, region.is_positive)
    if branch_on_zero(found.lead, region):
        raise Unsupported(_REFUSAL)
    return S.Infinity if branch_on(found.lead > 0, region) else S.NegativeInfinity


def _has_rival_powers(function: Expr, x: Expr) -> bool:
    """Whether a sum has a power of x with a parameter in its exponent, which may or may not be the leading term."""
    powers = (power for total in function.atoms(Add) for power in total.atoms(sympy.Pow))
    return any(x in power.base.free_symbols and power.exp.free_symbols - {x} for power in powers)
