"""The rates of a chain on one variable that moves by single steps, and the states at which they vanish."""

import sympy
from sympy import Add, Expr, S

from symq.algebra.assumptions.conditions import ask, branch_on
from symq.algebra.assumptions.pieces import Piece, pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import If, is_undefined
from symq.algebra.normal_form import canonical, factored
from symq.errors import InputError, Unsupported
from symq.language.printing import to_unicode
from symq.models.chain import Chain
from symq.models.queueing import BATCH


def rate_to(chain: Chain, jump: Expr | int) -> Expr:
    """The total rate of the transitions from n to n + jump, as a function of n."""
    (n,) = chain.symbols
    return Add(*(If(sympy.And(t.guard, sympy.Eq(t.target[0] - n, jump)), t.rate, 0) for t in chain.transitions))


def moves_by_one(chain: Chain, region: Region) -> bool:
    """Whether the chain has one integer variable, and no transition changes it by more than one."""
    if len(chain.variables) > 1 or chain.variables[0].values or chain.absent is not S.false:
        return False
    (variable,), (n,) = chain.variables, chain.symbols
    if any(transition.target[0].has(BATCH) for transition in chain.transitions):
        return False
    far = Add(*(If(sympy.And(t.guard, abs(t.target[0] - n) > 1), t.rate, 0) for t in chain.transitions))
    try:
        return all(piece.value == 0 for piece in pieces(far, n, variable.low, variable.high, region))
    except Unsupported:
        return False


def rate_pieces(rate: Expr, n: Expr, low: Expr, high: Expr, region: Region) -> list[Piece]:
    """The rate on low..high, cut into pieces with one formula each. An empty range has none."""
    if not ask(high >= low - 1, region) and not branch_on(high >= low, region):
        return []
    return pieces(rate, n, low, high, region)


def first_zero(rate: Expr, n: Expr, low: Expr, high: Expr, region: Region, *, last: bool) -> Expr | None:
    """The first or the last state from `low` to `high` at which `rate` is zero."""
    spans = rate_pieces(rate, n, low, high, region)
    for span in reversed(spans) if last else spans:
        if canonical(span.value) == 0:
            if branch_on(span.high >= span.low, region):
                return span.high if last else span.low
            continue
        found, poles = None, [(part, power) for part, power in factored(span.value)[1] if power < 0 and part.has(n)]
        for part, power in (*poles, *span.within(n, region).open_factors(span.value)[1]):
            root = _integer_root(part, n, region)
            if root is not None and branch_on(sympy.And(root >= span.low, root <= span.high), region):
                if power < 0:
                    raise InputError(f"a rate divides by zero in the state {n.name} = {to_unicode(root)}")
                if found is None or branch_on(root > found if last else root < found, region):
                    found = root
        if found is not None:
            return found
        if span.low == span.high and not _is_active_at(span, n, region):
            return span.low
    return None


def _is_active_at(span: Piece, n: Expr, region: Region) -> bool:
    if is_undefined(rate := span.value.xreplace({n: span.low})):
        raise InputError(f"a rate divides by zero in the state {n.name} = {to_unicode(span.low)}")
    return region.signs(rate) != {0}


def _integer_root(part: Expr, n: Expr, region: Region) -> Expr | None:
    """The zero of a factor, if it is linear in n with an integer root; else 0 if it vanishes there, as √n does."""
    line = part.as_poly(n)
    if line is not None and line.degree() == 1:
        root = canonical(-line.nth(0) / line.nth(1))
        return root if root.is_integer else None
    return S.Zero if part.has(n) and part.xreplace({n: S.Zero}) == 0 else None
