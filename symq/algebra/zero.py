"""The exact zero test."""

from sympy import Expr, Product, Sum

from symq.algebra.nodes import write_out_short
from symq.algebra.normal import Positivity, normalize, plainly_positive


def is_zero(expr: Expr, positive: Positivity = plainly_positive) -> bool:
    """True if `expr` is zero wherever it is defined. False means only that no proof was found.

    Raises ZeroDivisionError if `expr` is defined nowhere.
    """
    if not normalize([expr], positive)[1][0]:
        return True
    if not expr.has(Sum, Product):
        return False
    expr = write_out_short(expr, over_roots=True)
    from_zero = {total: _from_zero(total) for total in expr.atoms(Sum) if total.limits[0][1] != 0}
    try:
        return not normalize([expr.xreplace(from_zero)], positive)[1][0]
    except ZeroDivisionError:
        return False


def _from_zero(total: Sum) -> Expr:
    """A sum as a difference of two partial sums, so that sums over adjoining ranges can cancel."""
    (index, low, high), *outer = total.limits
    if outer:
        return total
    return Sum(total.function, (index, 0, high)) - Sum(total.function, (index, 0, low - 1))
