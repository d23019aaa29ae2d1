"""The test behind the check of a derivation step."""

from itertools import islice

from sympy import Expr, S

from symq.algebra.numeric import gap_at
from symq.algebra.region import Region
from symq.algebra.sampling import points
from symq.algebra.zero import is_zero
from symq.errors import Unsupported


def agree(left: Expr, right: Expr, region: Region) -> bool:
    """Whether two formulas are equal on the region: exactly, or failing a proof, at sample points."""
    left, right = region.apply(S(left)), region.apply(S(right))
    try:
        if left == right or is_zero(left - right, region.is_positive):
            return True
    except ZeroDivisionError:
        return False
    return numerically_equal(left, right, region) is True


def numerically_equal(left: Expr, right: Expr, region: Region, wanted: int = 2) -> bool | None:
    """Whether two formulas are equal to rounding error at `wanted` points; None if no point gives both a value."""
    agreed = 0
    for point in islice(points(region, left.free_symbols | right.free_symbols, generic=True), 3 * wanted):
        try:
            if gap_at(left, right, point):
                return False
        except (ZeroDivisionError, Unsupported):
            continue
        agreed += 1
        if agreed == wanted:
            break
    return True if agreed else None
