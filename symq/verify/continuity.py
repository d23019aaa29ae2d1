"""When a link that holds around an equality between parameters holds on it too."""

import sympy
from sympy import Basic, S

from symq.algebra.assumptions.conditions import BINDING, BRANCHING
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.signs import ZERO
from symq.language.nodes import PendingLimit
from symq.language.queries import FirstPassage, Query
from symq.verify.link import Link
from symq.verify.sides import CLASSIFICATIONS

_JUMPS = (*BRANCHING, sympy.floor, sympy.ceiling, sympy.Mod, PendingLimit, FirstPassage, *CLASSIFICATIONS)


def extends_by_continuity(link: Link, special: Region) -> bool:
    """The relation is closed, its sides are continuous, and the special case is a limit of general ones."""
    sides = sympy.Tuple(link.left, link.right)
    if link.relation not in ("==", "<=", ">=") or sides.has(*_JUMPS) or any(map(_may_jump, sides.atoms(*BINDING))):
        return False
    equalities = [fact.expr for fact in special.facts if fact.signs == ZERO]
    moving = {symbol for equality in equalities for symbol in equality.free_symbols if not symbol.is_integer}
    return bool(moving) and not _may_isolate(link.when, moving)


def _may_jump(whole: Basic) -> bool:
    """The integral of c·exp(−cu) is 1 for each c > 0, and 0 for c = 0."""
    return (isinstance(whole, sympy.Integral) or whole.limits[-1][2] is S.Infinity) and not whole.has(Query)


def _may_isolate(when: Basic, moving: set[Basic]) -> bool:
    """A condition such as (x² − 2)²·(x − 3) ≥ 0 admits a point with no others near it."""
    closed = [r for r in when.atoms(sympy.Rel) if r.rel_op in ("<=", ">=") and r.free_symbols & moving]
    gaps = ((r.lhs - r.rhs).as_numer_denom()[0] for r in closed)
    is_linear = all(
        any(gap.has(x) and not gap.diff(x).has(x) and gap.diff(x).is_nonzero for x in moving) for gap in gaps
    )
    return bool(when.has(sympy.Eq) or (closed and (when.has(sympy.Or, sympy.Not) or not is_linear)))
