"""Points of a region at which a false claim is most likely to fail, and which random samples would miss."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise, zip_longest

import sympy
from flint import fmpz_poly
from sympy import Expr, Rational, S

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import is_inside, points
from symq.algebra.nodes import by_name, is_undefined, size
from symq.algebra.normal_form import normalize
from symq.algebra.numeric.balls import to_rational
from symq.algebra.polys.field import coefficients

Point = dict[Expr, Expr]

_COUNTS = [S(n) for n in (0, 1, 100, 2, 1000, 50, 3, 10**4, 10**6, 10**9, *range(4, 18), 25, 32, 41, 64, -1, -2, -100)]
_REALS = [S.Zero, S.One, *(S(10) ** k for k in (2, -2, 3, -3, 6, -6, 12, -12)), S(30)]
_NEAR = [Rational(1, 1000), Rational(1, 10**9)]
_CONSTANTS, _SMALL_POINT, _DEGREE, _SIZE = 8, 20, 60, 600


def edge_points(region: Region, symbols: Iterable[Expr], gaps: Sequence[Expr]) -> Iterator[Point]:
    """For the signs of `gaps`: zero, the ends of ranges, equal values, large and small ones, and the constants in them.

    The symbols move together, and then one at a time from a few plain points.
    """
    exprs = [*gaps, *(region.apply(fact.expr) for fact in region.facts)]
    whole, seen = sympy.Tuple(*exprs), set()
    longest = _longest_loop(whole)
    constants = sorted({abs(r) for r in whole.atoms(Rational)} - {0, 1}, key=lambda r: -max(r.p, r.q))[:_CONSTANTS]
    for base in chain(islice(points(region, symbols), 1), islice(points(region, symbols), 7, 8)):
        free = by_name(base.keys() - region.substitution.keys())
        singly = ([{s: value} for value in _values(s, base, exprs, constants)] for s in free)
        for change in filter(None, chain.from_iterable(zip_longest(_together(base, free), *singly))):
            point = base | change
            point |= {symbol: value.xreplace(point) for symbol, value in region.substitution.items()}
            is_long = any(s.is_integer and abs(value) > longest for s, value in change.items())
            if (key := tuple(point.values())) not in seen and not is_long and is_inside(region, point):
                seen.add(key)
                yield point


def _longest_loop(expr: sympy.Basic) -> Expr:
    """The largest count to try, since it may be the number of terms of a sum."""
    loops = expr.atoms(sympy.Sum, sympy.Product, sympy.Integral, sympy.hyper)
    are_cheap = all(isinstance(loop, sympy.Sum) and loop.function.is_rational_function() for loop in loops)
    return S.Infinity if not loops else S(10**4 if are_cheap else 200)


def _together(base: Point, free: list[Expr]) -> Iterator[Point]:
    counts, reals = [s for s in free if s.is_integer], [s for s in free if not s.is_integer]
    yield {s: S(int(bool(s.is_positive))) for s in free}
    for group, values in ((counts, _COUNTS[:7]), (reals, _REALS)):
        for value in values:
            yield dict.fromkeys(group, value)
            yield {s: base[s] + value if s.is_integer else base[s] * value for s in group}


def _values(symbol: Expr, base: Point, exprs: list[Expr], constants: list[Expr]) -> list[Expr]:
    others = {s: value for s, value in base.items() if s != symbol}
    roots = sorted({root for expr in exprs for root in _real_roots(expr, symbol, others)})
    between = [(a + b) / 2 for a, b in pairwise(roots)]
    marks = [*others.values(), *constants, *(1 / c for c in constants)]
    if symbol.is_integer:
        near = [sympy.floor(mark) + step for mark in (*roots, *between, *marks) for step in (0, 1, -1)]
        usual = _COUNTS
    else:
        near = [*roots, *between, *(r + side * h for r in roots for h in _NEAR for side in (1, -1)), *marks]
        near += [] if symbol.is_nonnegative else [-mark for mark in marks]
        usual = _REALS if symbol.is_nonnegative else [side * value for value in _REALS for side in (1, -1)]
    return list(dict.fromkeys(value for pair in zip_longest(usual, near) for value in pair if value is not None))


def _real_roots(expr: Expr, symbol: Expr, others: Point) -> list[Expr]:
    """The zeros and poles in one symbol, if `expr` is a short rational function of it; irrational ones roughly."""
    if symbol not in expr.free_symbols or size(expr) > _SIZE or any(abs(v) > _SMALL_POINT**2 for v in others.values()):
        return []
    roots = []
    with suppress(ZeroDivisionError, TypeError):
        if not is_undefined(line := expr.xreplace(others)):
            field, (value,) = normalize([line])
            for side in (value.num, value.den) if list(field.generators) == [symbol] else ():
                polynomial = fmpz_poly([c.leading_coefficient() if c else 0 for c in coefficients(side, 0)])
                found = polynomial.complex_roots() if 0 < polynomial.degree() <= _DEGREE else []
                roots += [to_rational(root).limit_denominator(10**12) for root, _ in found if root.imag.is_zero()]
    return roots
