"""The final form of a value that is too long for tidying to make it readable."""

from sympy import Add, Basic, Dummy, Expr, Mul

from symq.algebra.normal_form import canonical
from symq.algebra.polys.conversion import settled_tree
from symq.algebra.polys.packed import Packed, unpacked

_MULTIPLIED_TERMS = 3000


def expand_packed(expr: Basic) -> Basic:
    """`expr` without packed polynomials. A rational function becomes one cancelled fraction, unless very long
    polynomials would have to be multiplied: that makes a far longer formula, as in a variance.
    """
    nodes = expr.atoms(Packed)
    if not nodes or not isinstance(expr, Expr) or expr.is_Matrix:
        return unpacked(expr)
    outline = expr.xreplace({node: Dummy(positive=True) for node in nodes})
    if not outline.is_rational_function():
        return unpacked(expr)
    if sum(len(node.polynomial) for node in nodes) <= _MULTIPLIED_TERMS or not _multiplies(expr):
        return canonical(expr)
    return settled_tree(expr, {node: node.unpacked() for node in nodes})


def _multiplies(expr: Expr) -> bool:
    """Whether a term has more than one packed polynomial on one side of its line."""
    for term in Add.make_args(expr):
        powers = [exponent for base, exponent in (f.as_base_exp() for f in Mul.make_args(term)) if base.has(Packed)]
        if sum(p for p in powers if p > 0) > 1 or sum(p for p in powers if p < 0) < -1:
            return True
    return False
