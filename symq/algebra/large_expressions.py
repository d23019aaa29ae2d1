"""Rational functions that are too long to simplify, or even to walk more often than necessary."""

from sympy import Add, Basic, Dummy, Expr, Mul, Symbol

from symq.algebra.nodes import LARGE
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.polys.conversion import filled_in
from symq.algebra.polys.field import LONG_DENOMINATOR
from symq.algebra.polys.packed import Deferred, Packed, Packer, unpacked

_MULTIPLIED_TERMS = 3000


def cancel_deferred(expr: Basic) -> Basic:
    """`expr` with its deferred values written out, unless it is a number, or a rational function too long to read.

    A rational function becomes one cancelled fraction, unless very long polynomials would have to be multiplied: that
    makes a far longer formula, as in a variance.
    """
    nodes = expr.atoms(Deferred)
    if not nodes or not isinstance(expr, Expr) or expr.is_Matrix:
        return unpacked(expr)
    if not expr.free_symbols:
        return expr
    if not expr.xreplace({node: Dummy(positive=True) for node in nodes}).is_rational_function():
        return unpacked(expr)
    if not all(isinstance(node, Packed) for node in nodes):
        return canonical(expr)
    if sum(len(node.polynomial) for node in nodes) > _MULTIPLIED_TERMS and _multiplies(expr):
        return expr
    field, (value,) = normalize([expr])
    if not field.is_plain or len(value.den) <= LONG_DENOMINATOR or max(len(value.num), len(value.den)) <= LARGE:
        return field.expr(value)
    pack = Packer(field)
    return pack(value.num) / pack(value.den)


def expand_cancelled(cancelled: Basic) -> Basic:
    """What `cancel_deferred` gave, in plain SymPy."""
    if nodes := cancelled.atoms(Packed):
        return filled_in(cancelled, {node: node.unpacked() for node in nodes})
    return unpacked(cancelled)


def expand_deferred(expr: Basic) -> Basic:
    """`expr`, cancelled, without deferred values."""
    return expand_cancelled(cancel_deferred(expr)) if expr.has(Deferred) else expr


def _multiplies(expr: Expr) -> bool:
    """Whether the numerator or the denominator of a term has more than one packed polynomial."""
    for term in Add.make_args(expr):
        powers = [exponent for base, exponent in (f.as_base_exp() for f in Mul.make_args(term)) if base.has(Packed)]
        if sum(p for p in powers if p > 0) > 1 or sum(p for p in powers if p < 0) < -1:
            return True
    return False


def large_fraction_symbols(expr: Basic) -> frozenset[Expr]:
    """The symbols of a rational function that has a long denominator, and none for any other expression.

    It looks only once at each distinct power in a long polynomial, which is many times faster than `free_symbols`.
    """
    terms = Add.make_args(expr) if isinstance(expr, Expr) and not expr.is_Matrix else ()
    powers = (f for term in terms[:LONG_DENOMINATOR] for f in Mul.make_args(term) if f.is_Pow and f.exp.is_negative)
    if not any(len(power.base.args) > LONG_DENOMINATOR for power in powers):
        return frozenset()
    nodes, symbols = [expr], set()
    for node in nodes:
        if node.is_Add:
            nodes += {factor for term in node.args for factor in Mul.make_args(term) if not factor.is_Rational}
        elif node.is_Mul or (node.is_Pow and node.exp.is_Integer):
            nodes += node.args
        elif type(node) is Symbol:
            symbols.add(node)
        elif not node.is_Rational:
            return frozenset()
    return frozenset(symbols)


def symbols_of(expr: Basic) -> frozenset[Expr]:
    """Its free symbols, found quickly if it is a large fraction."""
    return large_fraction_symbols(expr) or frozenset(expr.free_symbols)
