"""The order in which a textbook writes terms and factors, shared by all the printers."""

from functools import lru_cache
from typing import Any

import sympy
from sympy import Add, Expr, Mul, S

from symq.algebra.assumptions.conditions import BINDING
from symq.algebra.nodes import has_long_sum
from symq.language.names import GREEK

_LONG = 100
_COUNTS = frozenset("cdijkmnrKLNB")
_LATE = frozenset("stxz")
_FIRST_GREEK = ("lambda", "mu")


@lru_cache(maxsize=4096)
def is_count(symbol: Expr) -> bool:
    """Whether a symbol is an integer or, where nothing is known of it, is named like one."""
    return bool(symbol.is_integer) or (symbol.is_real is None and symbol.name in _COUNTS)


@lru_cache(maxsize=4096)
def symbol_key(symbol: Expr) -> tuple[Any, ...]:
    stem, _, subscript = symbol.name.partition("_")
    if is_count(symbol):
        group = 0
    elif stem in GREEK:
        group = 2 if stem in _FIRST_GREEK else 3
    else:
        group = 5 if stem in _LATE else 4 if stem[:1].isupper() or symbol.name == "p_0" else 1
    return group, not symbol.is_Dummy or group != 0, stem, len(subscript), subscript


def is_negative_term(term: Expr) -> bool:
    """Whether the term is written with a leading minus sign."""
    coefficient = term.as_coeff_Mul()[0]
    return bool(coefficient.p < 0 if coefficient.is_Rational else coefficient.is_extended_negative)


def ordered_terms(expr: Expr) -> list[Expr]:
    """Rising powers, as in 1 + ρ − ρ², but k + 1 for counts; and a positive term first if there is one."""
    counting = (
        all(map(is_count, expr.free_symbols))
        and not expr.has(sympy.Function, sympy.Sum)
        and not any(not p.exp.is_Integer for p in expr.atoms(sympy.Pow))
    )
    terms = sorted(Add.make_args(expr), key=lambda term: _term_key(term, counting))
    first = next((i for i, term in enumerate(terms) if not is_negative_term(term)), 0)
    return [terms[first], *terms[:first], *terms[first + 1 :]]


def _term_key(term: Expr, counting: bool) -> tuple[Any, ...]:
    degree, weight, names = 0.0, 0.0, []
    for part in Mul.make_args(term):
        base, exponent = (part.base, part.exp) if part.is_Pow else (part, S.One)
        if base.is_Symbol and exponent.is_Integer:
            degree += abs(float(exponent)) * (counting or not is_count(base))
            names.append((symbol_key(base), -float(exponent)))
        elif isinstance(base, sympy.Sum):
            weight -= 100
        elif not part.is_Rational:
            weight += 1 + (not exponent.is_number) + (len(exponent.args) > 0) / 2
    if counting:
        return -degree, is_negative_term(term), sorted(names)
    lone_count = all(map(is_count, term.free_symbols)) and bool(names) and not weight
    return weight, degree, not lone_count, sorted(names), _spelling(term) if weight else ""


@lru_cache(maxsize=4096)
def factor_key(part: Expr) -> tuple[Any, ...]:
    """The sort key of a factor in a product."""
    base, exponent = (part.base, part.exp) if part.is_Pow else (part, S.One)
    if base.is_Symbol and exponent.is_Integer:
        key = symbol_key(base)
        return {4: 6, 5: 3.5}.get(key[0], 1), key
    if base.is_Add and exponent.is_Integer:
        letters = sorted(map(symbol_key, base.free_symbols)) if len(base.args) <= _LONG else []
        return 3, len(base.args), letters, _spelling(base)
    if isinstance(base, sympy.factorial | sympy.binomial):
        return 2, (len(_spelling(base)),), _spelling(base)
    if part.is_Pow and base.is_Atom + base.is_Mul + base.is_Add:
        return (4 if not exponent.is_Rational else 5), _spelling(base)
    return (9 if isinstance(base, BINDING) else 8 if isinstance(base, sympy.exp) else 7), _spelling(base)


def _spelling(expr: Expr) -> str:
    """To break ties. What is too long to spell quickly stays in SymPy's order."""
    is_long = has_long_sum(expr, _LONG) or any(
        number.p.bit_length() + number.q.bit_length() > 9000 for number in expr.atoms(sympy.Rational)
    )
    return "" if is_long else str(expr)


def is_divisor(part: Expr) -> bool:
    """Whether a factor goes in the denominator. (1/2)^(−x) does not, since it would read back as 2^x."""
    if not part.is_Pow or (part.base.is_Rational and part.base.p == 1):
        return False
    return all(map(is_negative_term, Add.make_args(part.exp)))


def fraction_parts(expr: Expr) -> tuple[bool, list[Expr], list[Expr]]:
    """Whether a product is negated, and the factors of its numerator and its denominator, in order."""
    coefficient, rest = expr.as_coeff_Mul()
    if not coefficient.is_Rational:
        _, above, below = fraction_parts(rest)
        return bool(coefficient.is_extended_negative), [abs(coefficient), *(f for f in above if f != 1)], below
    above, below = [], []
    for part in Mul.make_args(rest) if rest != 1 else ():
        if is_divisor(part):
            below.append(part.base if part.exp == -1 else sympy.Pow(part.base, -part.exp, evaluate=False))
        else:
            above.append(part)
    numbers = [[S(n)] if n != 1 else [] for n in (abs(coefficient.p), coefficient.q)]
    above, below = (number + sorted(side, key=factor_key) for number, side in zip(numbers, (above, below), strict=True))
    return coefficient.p < 0, above or [S.One], below
