"""Sums of hypergeometric terms: the series that define the elementary functions, and creative telescoping."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import sympy
from sympy import Add, Dummy, Expr, Mul, S, exp, factorial, hyper

from symq.algebra.assumptions.conditions import ask
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.convergence import term_ratio
from symq.algebra.calculus.proving.arguments import Lemma
from symq.algebra.calculus.proving.identities import closed_by_recurrence
from symq.algebra.nodes import is_undefined
from symq.algebra.normal_form import canonical, factored
from symq.algebra.unevaluated import Sum

_NEAR = 8


class Series(Enum):
    """The kind of series that closed a sum. Templates name it in the working."""

    GEOMETRIC = "geometric"
    POLYNOMIAL = "polynomial"
    TELESCOPING = "telescoping"
    EXPONENTIAL = "exponential"
    BINOMIAL = "binomial"
    NEGATIVE_BINOMIAL = "negative_binomial"
    HYPERGEOMETRIC = "hypergeometric"
    OPEN = "open"


class BaseSum(NamedTuple):
    """The value of a sum, and the series that gave it. A `lemma` proves a closed form that is no classical series."""

    series: Series
    value: Expr
    lemma: Lemma | None = None


@dataclass(frozen=True)
class Pattern:
    """A term ratio x·∏(n + a)/∏(n + b)."""

    x: Expr
    upper: tuple[Expr, ...]
    lower: tuple[Expr, ...]

    def starting_at(self, origin: Expr) -> tuple[list[Expr], list[Expr]]:
        """The parameters of pFq for the series that starts at `origin`."""
        upper, lower = ([canonical(a + origin) for a in side] for side in (self.upper, self.lower))
        if S.One in lower:
            lower.remove(S.One)
        else:
            upper.append(S.One)
        return upper, lower


def pattern_of(ratio: Expr, index: Expr) -> Pattern | None:
    constant, factors = factored(ratio)
    scale = [constant]
    upper: list[Expr] = []
    lower: list[Expr] = []
    for part, power in factors:
        line = part.as_poly(index)
        if line is None or line.degree() > 1:
            return None
        scale.append(line.LC() ** power)
        if line.degree() == 1:
            (upper if power > 0 else lower).extend([canonical(line.nth(0) / line.nth(1))] * abs(power))
    return Pattern(canonical(Mul(*scale)), tuple(upper), tuple(lower))


def base_sum(term: Expr, index: Expr, low: Expr, high: Expr, region: Region) -> BaseSum:
    """Σ term over the range, which must converge: closed by a classical series or a recurrence, or as it stands."""
    pattern = pattern_of(term_ratio(term, index, region), index)
    if pattern is None:
        return BaseSum(Series.OPEN, open_sum(term, index, low, high))
    origins = sorted((1 - b for b in pattern.lower if b.is_Integer), reverse=True)
    for origin in origins or [low]:
        first = term.xreplace({index: origin})
        if is_undefined(first) or first == 0 or (not (origin - low).is_Integer and not ask(low >= origin, region)):
            continue
        upper, lower = pattern.starting_at(origin)
        end = next((origin - a for a in upper if a.is_integer and ask(a <= 0, region)), S.Infinity)
        if high != end and not (high - end).is_Integer:
            continue
        closed = _classical(upper, lower, pattern.x, first, end, region)
        if closed := closed or _by_recurrence(term, index, origin, end, pattern, region):
            before = _short_sum(term, index, origin, low - 1)
            after = S.Zero if high == end else _short_sum(term, index, high + 1, end)
            if not is_undefined(before + after):
                return closed._replace(value=closed.value - before - after)
    if closed := _by_recurrence(term, index, low, high, pattern, region):
        return closed
    if high is S.Infinity and not any(ask(sympy.Eq(low + b, 0), region) for b in pattern.lower):
        start = origins[0] if origins and (low - origins[0]).is_Integer and low - origins[0] <= _NEAR else low
        if is_undefined(first := term.xreplace({index: start})) or first == 0:
            start, first = low, term.xreplace({index: low})
        whole = first * _function(*pattern.starting_at(start), pattern.x)
        return BaseSum(Series.HYPERGEOMETRIC, whole - _short_sum(term, index, start, low - 1))
    if low.is_Integer and 0 < abs(low) <= _NEAR and not is_undefined(head := _short_sum(term, index, S.Zero, low - 1)):
        return BaseSum(Series.OPEN, open_sum(term, index, S.Zero, high) - head)
    return BaseSum(Series.OPEN, open_sum(term, index, low, high))


def _classical(upper: list[Expr], lower: list[Expr], x: Expr, first: Expr, end: Expr, region: Region) -> BaseSum | None:
    """The exponential and the binomial series, and Gauss's sum, from their `first` term to their `end`."""
    if not upper and not lower:
        return BaseSum(Series.EXPONENTIAL, first * exp(x))
    if len(upper) == 1 and not lower:
        series = Series.NEGATIVE_BINOMIAL if end is S.Infinity else Series.BINOMIAL
        return BaseSum(series, first * canonical(1 - x) ** -upper[0])
    if (len(upper), len(lower), x, end) == (2, 1, 1, S.Infinity):
        (a, b), (c,) = upper, lower
        if all(map(region.is_positive, (c, c - a, c - b, c - a - b))):
            gauss = factorial(c - 1) * factorial(c - a - b - 1) / (factorial(c - a - 1) * factorial(c - b - 1))
            return BaseSum(Series.HYPERGEOMETRIC, first * gauss)
    return None


def _by_recurrence(term: Expr, index: Expr, low: Expr, high: Expr, pattern: Pattern, region: Region) -> BaseSum | None:
    """A finite sum with a parameter in its argument closes only by the binomial theorem, so it is not tried."""
    if high is S.Infinity or not pattern.x.is_number or not high.free_symbols & term.free_symbols:
        return None
    lemma = closed_by_recurrence(open_sum(term, index, low, high), region)
    return BaseSum(Series.HYPERGEOMETRIC, lemma.after, lemma) if lemma else None


def _function(upper: list[Expr], lower: list[Expr], x: Expr) -> Expr:
    """pFq, by a logarithm or a Bessel function where small integer parameters allow it."""
    if all(a.is_Integer and a <= _NEAR for a in upper + lower) and x.is_positive and x != 1 and len(lower) == 1:
        if upper == [1] and (missing := lower[0] - 1) > 0:  # the exponential series without its first terms
            return factorial(missing) * (exp(x) - Add(*(x**j / factorial(j) for j in range(missing)))) / x**missing
        argument = Dummy(positive=True)
        named = sympy.hyperexpand(hyper(upper, lower, argument))
        if all(f.func in (sympy.log, sympy.besseli, exp) for f in named.atoms(sympy.Function)):
            return named.xreplace({argument: x})
    return hyper(upper, lower, x)


def _short_sum(term: Expr, index: Expr, low: Expr, high: Expr) -> Expr:
    """Σ term, written out if it has few terms; a reversed range counts negatively."""
    length = high - low + 1
    if not length.is_Integer or length > 4 * _NEAR:
        return open_sum(term, index, low, high)
    if length < 0:
        return -_short_sum(term, index, high + 1, low - 1)
    return Add(*(term.xreplace({index: low + i}) for i in range(length)))


def open_sum(term: Expr, index: Expr, low: Expr, high: Expr) -> Expr:
    """The sum left unevaluated, over an index of its own."""
    running = Dummy("j", integer=True)
    return Sum(term.xreplace({index: running}), (running, low, high))
