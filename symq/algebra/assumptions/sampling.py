"""Points of a region, with small and readable coordinates first. The same call gives the same points."""

from collections.abc import Iterable, Iterator
from random import Random

from sympy import Expr, Integer, Rational, default_sort_key, floor

from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import by_name, is_undefined
from symq.algebra.numeric.evaluator import sign_at
from symq.errors import Unsupported

_READABLE = "1 2 3 1/2 4 5 1/3 3/2 1/4 7 2/3 10 3/4 1/5 5/2 1/10 9/10 13 7/3 20 1/20"
_REALS = [Rational(text) for text in _READABLE.split()]
_SCALES = [Rational(10) ** power for power in (-8, -4, 0, 0, 4, 8)]
_ATTEMPTS = 400


def points(region: Region, symbols: Iterable[Expr], *, generic: bool = False) -> Iterator[dict[Expr, Expr]]:
    """Distinct points with values for `symbols` and for those of the region.

    With `generic`, real coordinates are unlikely to satisfy any equation by chance, and are not readable.
    """
    everything = set(symbols).union(*(fact.expr.free_symbols for fact in region.facts))
    free = by_name(everything - region.substitution.keys())
    random, seen = Random(0), set()
    for attempt in range(_ATTEMPTS if free else 1):
        reach = 2 + attempt // 3 + 3 * generic
        point = {symbol: _draw(symbol, reach, random, generic) for symbol in free}
        if attempt > 40 and attempt % 4 == 0:  # for a region that confines integers to their first values
            point |= {symbol: _draw(symbol, 3, random, generic=False) for symbol in free if symbol.is_integer}
        if (attempt > 40 and attempt % 2) or (generic and attempt % 2):
            point = _through_orthant(region, point, random, generic)
        point |= {symbol: value.xreplace(point) for symbol, value in region.substitution.items()}
        if (key := tuple(point.values())) not in seen:
            seen.add(key)
            if is_inside(region, point):
                yield point


def extreme_points(region: Region, symbols: Iterable[Expr]) -> Iterator[dict[Expr, Expr]]:
    """Points whose real coordinates are very large, very small, or very near the edge of the region."""
    random = Random(1)
    for point in points(region, symbols):
        images = {s: region.orthant.images.get(s, s) for s in point if s not in region.substitution}
        variables = sorted(set().union(*(image.free_symbols for image in images.values())), key=default_sort_key)
        slack = {
            v: point.get(v, Integer(random.randrange(3))) if v.is_integer else random.choice(_SCALES) for v in variables
        }
        far = {symbol: image.xreplace(slack) for symbol, image in images.items()}
        far |= {symbol: point[symbol] for symbol, value in far.items() if symbol.is_integer and not 0 <= value <= 40}
        far |= {symbol: value.xreplace(far) for symbol, value in region.substitution.items()}
        if is_inside(region, far):
            yield far


def typical_point(region: Region, symbols: Iterable[Expr]) -> dict[Expr, Expr] | None:
    """The first generic point of the region, or None if none is found."""
    return next(points(region, symbols, generic=True), None)


def _draw(symbol: Expr, reach: int, random: Random, generic: bool) -> Expr:
    if symbol.is_integer:
        least = 1 if symbol.is_positive else 0 if symbol.is_nonnegative else -2
        return Integer(least + generic + random.randrange(min(reach, 40)))
    if generic:
        return Rational(random.randrange(20, 400), 97)
    if symbol.is_positive or reach < 8 or random.random() < 0.7:
        return random.choice(_REALS[: reach + 1])
    return Integer(0) if symbol.is_nonnegative else -random.choice(_REALS)


def _through_orthant(region: Region, point: dict[Expr, Expr], random: Random, generic: bool) -> dict[Expr, Expr]:
    """A point that meets the inequalities by construction, for a region too narrow to hit by chance."""
    images = {symbol: region.orthant.images.get(symbol, symbol) for symbol in point}
    slack = dict(point)
    for image in images.values():
        for variable in sorted(image.free_symbols - slack.keys(), key=lambda dummy: dummy.dummy_index):
            slack[variable] = (
                _draw(variable, 6, random, generic)
                if variable.is_positive or (generic and not variable.is_integer)
                else Integer(random.randrange(4))
            )
    values = {symbol: image.xreplace(slack) for symbol, image in images.items()}
    return {symbol: floor(value) if symbol.is_integer else value for symbol, value in values.items()}


def is_admitted(symbol: Expr, value: Expr) -> bool:
    """Whether a number has what the symbol is assumed to have."""
    assumed = ("is_positive", "is_nonnegative", "is_integer")
    return not is_undefined(value) and all(getattr(value, name) for name in assumed if getattr(symbol, name))


def is_inside(region: Region, point: dict[Expr, Expr]) -> bool:
    """Whether the point certainly has each symbol's kind and satisfies every fact of the region."""
    if not all(is_admitted(symbol, value) for symbol, value in point.items()):
        return False
    try:
        return all(sign_at(fact.expr, point) in fact.signs for fact in region.facts)
    except (ZeroDivisionError, Unsupported):
        return False
