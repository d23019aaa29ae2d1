"""Large SymPy polynomials, put together directly.

`Add` and `Mul` spend most of their time on merging and sorting terms that are known to be distinct here. This gives
the same tree as they would, many times faster.
"""

import gc
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cmp_to_key
from operator import itemgetter
from typing import Any

from flint import fmpz
from sympy import Add, Basic, Expr, Integer, Mul, Pow, S, Symbol

_MOST_DIGITS = 600
"""Python may refuse to read a longer integer."""


def _node(kind: type[Expr], arguments: Iterable[Expr]) -> Expr:
    node = Basic.__new__(kind, *arguments)
    node.is_commutative = True
    return node


@contextmanager
def _without_collector() -> Iterator[None]:
    """Many new objects and no cycles: the garbage collector would take as long as the work, and find nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _integer(value: int) -> Expr:
    """SymPy's cache of integers costs more than it saves on coefficients that are all different."""
    if -1 <= value <= 1:
        return Integer(value)
    node = Basic.__new__(Integer)
    node.p = value
    return node


@_without_collector()
def polynomial_in(symbols: Sequence[Expr], polynomial: Any) -> Expr:
    """For plain `Symbol`s, and two terms or more. SymPy orders products by their length, then factor by factor."""
    # flint prints a polynomial far faster than it hands over the exponents: "3*x0^2*x1 - x2".
    text = str(polynomial).replace(" - ", " + -").replace("-x", "-1*x")
    names, powers = polynomial.context().names(), {}
    for power in set(re.findall(r"x\d+(?:\^\d+)?", text)):
        name, _, exponent = power.partition("^")
        powers[power] = symbols[names.index(name)], int(exponent or 1)
    place = {symbol: i for i, symbol in enumerate(sorted(symbols, key=cmp_to_key(Basic.compare)))}
    order = sorted(powers, key=lambda power: (powers[power][1] > 1, place[powers[power][0]], powers[power][1]))
    factors = [_node(Pow, (x, Integer(e))) if e > 1 else x for x, e in map(powers.__getitem__, order)]
    rank, factor = {power: i for i, power in enumerate(order)}.__getitem__, factors.__getitem__
    terms, keyed = text.split(" + "), []
    del text
    while terms:
        parts = terms.pop().split("*")
        digits = "1" if parts[0][0] == "x" else parts.pop(0)
        coefficient = int(digits if len(digits) < _MOST_DIGITS else fmpz(digits))
        used = sorted(map(rank, parts))
        if coefficient == 1:
            key, arguments = (len(used), 2, 0), tuple(map(factor, used))
        else:
            key = (len(used) + 1 if used else 0, int(coefficient != -1), coefficient)
            arguments = (_integer(coefficient), *map(factor, used))
        keyed.append((*key, *used, _node(Mul, arguments) if len(arguments) > 1 else (arguments or [S.One])[0]))
    keyed.sort()
    return _node(Add, map(itemgetter(-1), keyed))


@_without_collector()
def polynomial_in_nodes(generators: Sequence[Expr], polynomial: Any) -> Expr:
    """For two terms or more, in generators that SymPy neither multiplies out nor merges, such as unknown functions."""
    by_order = cmp_to_key(Basic.compare)
    terms = [(int(c), [(i, int(e)) for i, e in enumerate(exponents) if e]) for exponents, c in polynomial.terms()]
    factors = {(i, e): Pow(generators[i], e) for i, e in {power for _, powers in terms for power in powers}}
    rank = {power: k for k, power in enumerate(sorted(factors, key=lambda power: by_order(factors[power])))}
    keyed = []
    for c, powers in (term for term in terms if term[1]):
        powers.sort(key=rank.__getitem__)
        parts = [*[Integer(c)] * (c != 1), *map(factors.__getitem__, powers)]
        keyed.append(((len(parts), c == 1, c, [rank[p] for p in powers]), _node(Mul, parts) if parts[1:] else parts[0]))
    # They are nearly in SymPy's order already, so its slow comparison is needed about once a term.
    ordered = sorted((term for _, term in sorted(keyed, key=itemgetter(0))), key=by_order)
    return _node(Add, [*(Integer(c) for c, powers in terms if not powers), *ordered])


def _sorted(kind: type[Expr], parts: Iterable[Expr]) -> Expr:
    """A sum or a product of parts that do not merge, in SymPy's order."""
    ordered = sorted(parts, key=cmp_to_key(Basic.compare))
    return kind._from_args(sorted(ordered, key=lambda part: not part.is_Number), is_commutative=True)


def quotient_of(numerator: Expr, denominator: Expr) -> Expr:
    """The quotient of two coprime polynomials, of which the denominator is a sum."""
    above = Mul.make_args(numerator) if numerator is not S.One else ()
    return _sorted(Mul, [*above, _node(Pow, (denominator, S.NegativeOne))])


def filled_in(outline: Expr, parts: Mapping[Expr, Expr]) -> Expr:
    """A rational function with long polynomials in place of some nodes, and nothing multiplied out or cancelled."""
    if outline in parts or not outline.has(*parts):
        return parts.get(outline, outline)
    arguments = [filled_in(argument, parts) for argument in outline.args]
    if outline.is_Pow:
        return _node(Pow, arguments)
    return _sorted(outline.func, (part for argument in arguments for part in outline.func.make_args(argument)))


def are_plain(symbols: Sequence[Expr]) -> bool:
    """Whether these are different symbols, with which SymPy does no arithmetic."""
    are_symbols = all(type(symbol) is Symbol and symbol.is_commutative and not symbol.is_zero for symbol in symbols)
    return are_symbols and len(set(symbols)) == len(symbols)


@_without_collector()
def renamed(fraction: Expr, symbols: Mapping[Expr, Expr]) -> Expr | None:
    """A rational function with these for all its symbols. None if SymPy would order them otherwise."""
    new = [symbols[symbol] for symbol in sorted(symbols, key=cmp_to_key(Basic.compare))]
    if not are_plain(new) or new != sorted(new, key=cmp_to_key(Basic.compare)):
        return None
    known = {id(symbol): value for symbol, value in symbols.items()}  # hashing each node would double the time

    def rebuilt(node: Expr) -> Expr:
        if (found := known.get(id(node))) is None:
            found = _node(node.func, map(rebuilt, node.args)) if node.args else symbols.get(node, node)
            known[id(node)] = found
        return found

    return rebuilt(fraction)
