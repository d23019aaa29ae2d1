"""Large SymPy polynomials, put together directly.

`Add` and `Mul` spend most of their time on merging and sorting terms that are known to be distinct here. This gives
the same tree as they would, many times faster.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable, Sequence
from functools import cmp_to_key
from typing import Any

from sympy import Add, Basic, Expr, Integer, Mul, Pow, S

_REMEMBERED = 8
_settled: OrderedDict[int, tuple[Expr, frozenset[Expr]]] = OrderedDict()


def _node(kind: type[Expr], arguments: Iterable[Expr]) -> Expr:
    node = Basic.__new__(kind, *arguments)
    node.is_commutative = True
    return node


def polynomial_in(symbols: Sequence[Expr], polynomial: Any) -> Expr:
    """For plain `Symbol`s, and two terms or more. SymPy orders products by their length, then factor by factor."""
    monomials = polynomial.monoms()
    present = {(i, e) for i, column in enumerate(zip(*monomials, strict=True)) for e in set(column) if e}
    place = {symbol: i for i, symbol in enumerate(sorted(symbols, key=cmp_to_key(Basic.compare)))}
    order = sorted(present, key=lambda key: (key[1] > 1, place[symbols[key[0]]], key[1]))
    factors = [_node(Pow, (symbols[i], Integer(int(e)))) if e > 1 else symbols[i] for i, e in order]
    ranks: list[dict[int, int]] = [{} for _ in symbols]
    for rank, (i, e) in enumerate(order):
        ranks[i][e] = rank
    keyed = []
    for monomial, coefficient in zip(monomials, map(int, polynomial.coeffs()), strict=True):
        used = sorted([rank[e] for rank, e in zip(ranks, monomial, strict=False) if e])
        parts = [factors[rank] for rank in used]
        if coefficient == 1:
            key: tuple[Any, ...] = (len(parts), 2, 0, used)
        else:
            parts.insert(0, Integer(coefficient))
            key = (len(parts) if used else 0, int(coefficient != -1), coefficient, used)
        keyed.append((key, _node(Mul, parts) if len(parts) > 1 else parts[0] if parts else S.One))
    return _node(Add, (term for _, term in sorted(keyed, key=lambda pair: pair[0])))


def settled_quotient(above: Expr, below: Expr, symbols: Iterable[Expr]) -> Expr:
    """above/below for coprime polynomials, of which `below` is a sum. It is remembered, so nothing need walk it."""
    parts = [*(Mul.make_args(above) if above is not S.One else ()), _node(Pow, (below, S.NegativeOne))]
    number = [parts.pop(0)] if parts[0].is_Number else []
    quotient = Mul._from_args([*number, *sorted(parts, key=cmp_to_key(Basic.compare))], is_commutative=True)
    _settled[id(quotient)] = quotient, frozenset(symbols)
    if len(_settled) > _REMEMBERED:
        _settled.popitem(last=False)
    return quotient


def settled_symbols(expr: Basic) -> frozenset[Expr]:
    """The symbols of a quotient that `settled_quotient` made lately; none for any other expression."""
    return _settled.get(id(expr), (expr, frozenset()))[1]
