"""Formulas and conditions as a textbook writes them.

A formula uses an abbreviation where that makes it no longer, and its factors are turned so that they are positive
at a typical point of the region: ρ/(1 − ρ), never −λ/(λ − μ). The value never depends on these choices.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property, lru_cache
from itertools import islice

import sympy
from sympy import Add, Basic, Expr, Mul, Rel, S

from symq.algebra.assumptions.conditions import BRANCHING
from symq.algebra.assumptions.fourier_motzkin import integer_form
from symq.algebra.assumptions.region import Fact, Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.assumptions.signs import ANY, NEGATIVE, NONZERO, POSITIVE, ZERO, times
from symq.algebra.large_expressions import expand_deferred, large_fraction_symbols
from symq.algebra.nodes import LARGE, Special, by_name, has_long_sum, is_infinite, is_undefined, size
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.numeric.evaluator import sign_at
from symq.algebra.numeric.fixed_point import ImplicitRoot
from symq.algebra.numeric.inverse_laplace import InverseLaplace
from symq.algebra.polys.field import Frac, coefficients, degree
from symq.algebra.roots import Root
from symq.algebra.zero_test import is_zero
from symq.errors import Unsupported
from symq.simplify.forms import Writer, joined
from symq.simplify.naming import KEEP_SHAPE, Abbreviation, Formula, Letters, substitute, with_roots_named
from symq.simplify.recasting import Recaster
from symq.simplify.shapes import LARGEST_KEPT, in_shape

__all__ = ["Abbreviation", "Simplifier"]


class Simplifier:
    """Simplifies on one region. A later abbreviation's meaning may use the names of earlier ones."""

    def __init__(
        self, region: Region, abbreviations: Sequence[Abbreviation] = (), letters: Letters | None = None
    ) -> None:
        self.region = region
        self.letters = letters or Letters()
        self._known_sums = [a for a in abbreviations if a.terms]
        self._keeps_shape = KEEP_SHAPE in abbreviations
        abbreviations = [a for a in abbreviations if not a.terms and a != KEEP_SHAPE]
        self.abbreviations = [a for a in abbreviations if region.apply(a.meaning).free_symbols or a.is_generated]
        self.meanings: dict[Expr, Expr] = {}
        for abbreviation in self.abbreviations:
            self.meanings[abbreviation.symbol] = region.apply(abbreviation.meaning.xreplace(self.meanings))
        self._prefer_own_names()
        generated = frozenset(a.symbol for a in self.abbreviations if _is_sparing(a))
        self.letters.offered.update((name.name, self.meanings[name]) for name in generated)
        self.writer = Writer(self._is_positive, cache(self._looks_positive), generated)

    def _prefer_own_names(self) -> None:
        """A generated name that means what one of the user's does gives way to it."""
        for own in [a for a in self.abbreviations if not a.is_generated and a.meaning.has(sympy.Sum)]:
            for i, other in enumerate(self.abbreviations):
                if other.is_generated and _are_equal(self.meanings[own.symbol], self.meanings[other.symbol]):
                    if not any(a.meaning.has(other.symbol) for a in self.abbreviations):
                        self.abbreviations[i] = Abbreviation(own.symbol, other.meaning, is_generated=True)
                        self.abbreviations.remove(own)
                    break

    def _is_positive(self, expr: Expr) -> bool:
        return bool(expr.is_Symbol and expr.is_positive) or self.region.is_positive(expr.xreplace(self.meanings))

    @cached_property
    def _typical(self) -> dict[Expr, Expr]:
        """A point of the region, where possible with the user's abbreviations below 1 and no count at a bound."""
        ratios = [self.meanings[a.symbol] for a in self.abbreviations if not a.is_generated]
        ratios = [r for r in ratios if r.is_rational_function()]
        candidates = islice(points(self.region, set().union(*(r.free_symbols for r in ratios)), generic=True), 8)
        counts = [fact.expr for fact in self.region.facts if integer_form(fact.expr)]

        def merit(point: dict[Expr, Expr]) -> tuple[int, int]:
            return sum(bool(r.xreplace(point) < 1) for r in ratios), sum(min(abs(c.xreplace(point)), 2) for c in counts)

        return max(candidates, key=merit, default={})

    def _at_typical_point(self, expr: Expr) -> float:
        expr = expr.xreplace(self.meanings)
        value = expr.xreplace(self._point_for(expr))
        return float(value) if value.is_real else 1.0

    def _point_for(self, expr: Expr) -> dict[Expr, Expr]:
        point = dict(self._typical)
        # Names that the region leaves open: late in the alphabet is large, so that μ − λ and N − k are upright.
        for i, symbol in enumerate(by_name(expr.free_symbols - point.keys())):
            large = symbol.is_integer and symbol.is_positive
            point[symbol] = S(7 if large else 2) if symbol.is_integer else sympy.Rational(2 + i, 23)
        return point

    def _looks_positive(self, expr: Expr) -> bool:
        expr = expr.xreplace(self.meanings)
        point = self._point_for(expr)
        try:
            if not expr.has(sympy.Integral, InverseLaplace) and (sign := sign_at(expr, point)):
                return sign > 0
        except (ZeroDivisionError, Unsupported):
            pass
        return not expr.could_extract_minus_sign()

    def formula(self, expr: Basic, *, recast: bool = True) -> Formula:
        """The textbook form of an expression, with the names that it uses.

        With `recast`, a long one may become a sum of terms, in names of its own for a root, a load or a denominator.
        """
        if recast and (terms := self._decomposed(expr)):
            return self._explained(joined(terms))
        if recast and self._keeps_shape and _has_shape(expr):
            return self._explained(in_shape(self.region.apply(expr), self.expression, self.writer.write))
        written = self.expression(expr)
        if written.is_Symbol and written in self.writer.named:
            return self._explained(self._meaning(written))
        first = self._explained(written)
        return self._recaster.improved(expr, written, first) if recast else first

    def _decomposed(self, expr: Basic) -> list[Expr]:
        """A known sum and what the expression adds to it, if that has lost the sum's pole."""
        options = []
        for known in (
            self._known_sums if isinstance(expr, Expr) and not expr.is_Matrix and size(expr) < 5 * LARGE else ()
        ):
            if expr.has(*BRANCHING) or is_infinite(expr) or not known.meaning.free_symbols <= expr.free_symbols:
                continue
            sums = (self.region.apply(e) for e in (known.meaning, expr, *(Add(*terms) for terms in known.terms)))
            field, (zero, value, *totals) = normalize(list(sums))
            for terms, rest in zip(known.terms, (value - total for total in totals), strict=True):
                if len(value.den.gcd(zero.num)) > 1 == len(rest.den.gcd(zero.num)):
                    options.append((len(rest) + len(terms) / 10, known.meaning, terms, field.expr(rest)))
        if not options:
            return []
        _, pole, terms, rest = min(options, key=lambda option: option[0])
        return [*(self._over_pole(term, pole) for term in terms), *[self.expression(rest)] * (rest != 0)]

    def _over_pole(self, term: Expr, pole: Expr) -> Expr:
        """The top of a known term stays in the parameters, as books have it, unless a name shortens it greatly."""
        top = self.region.apply(canonical(term * pole))
        kept, shortest = Mul(self.writer.write(top), 1 / self.expression(pole)), self.expression(term)
        return shortest if size(shortest) < 0.7 * size(kept) else kept

    @cached_property
    def _recaster(self) -> Recaster:
        names = [replace(a, meaning=self.meanings[a.symbol]) for a in self.abbreviations]
        return Recaster(self.region, names, self.letters, self.writer, self._explained, self._at_typical_point)

    def _meaning(self, symbol: Expr) -> Expr:
        """The meaning of a generated name, in the names before it and the user's own."""
        position, meaning = next((i, a.meaning) for i, a in enumerate(self.abbreviations) if a.symbol == symbol)
        usable = [
            a
            for i, a in enumerate(self.abbreviations)
            if (i < position if a.is_generated else a.meaning.is_rational_function())
        ]
        return self._shortest(self.region.apply(meaning), usable)

    def _explained(self, written: Basic) -> Formula:
        where, used = [], set(written.free_symbols)
        for abbreviation in reversed(self.abbreviations):
            if abbreviation.is_generated and abbreviation.symbol in used:
                where.append((abbreviation.symbol, meaning := self._meaning(abbreviation.symbol)))
                used |= meaning.free_symbols
        return with_roots_named(Formula(written, tuple(where)), self.letters)

    def expression(self, expr: Basic) -> Basic:
        """A number, a matrix or a condition in its simplified form."""
        if isinstance(expr, sympy.MatrixBase):
            return sympy.ImmutableMatrix(expr.applyfunc(self.expression))
        if not isinstance(expr, Expr):
            return self.condition(expr)
        expr = expand_deferred(expr)
        if expr.is_Atom or _is_huge_fraction(expr) or expr.has(*BRANCHING) or is_infinite(expr):
            return expr
        return _without_negated_logarithm(self._shortest(self.region.apply(expr), self.abbreviations))

    def _shortest(self, expr: Expr, abbreviations: Sequence[Abbreviation]) -> Expr:
        waiting = sorted(abbreviations, key=lambda a: not _is_sparing(a))
        if waiting and waiting[0].is_generated and _divides_by_sum(expr):
            # A name that does away with the normalising sum always wins, and writing that sum out is slow.
            named = [option for option in self._rewritings(expr, waiting[0]) if not option.has(sympy.Sum)]
            if len(named) == 1:
                expr, waiting = named[0], waiting[1:]
        best = self.writer.write(expr)
        if size(best) > 15 * LARGE:
            return best
        for abbreviation in waiting:
            options = [(self.writer.write(option), option) for option in self._rewritings(expr, abbreviation)]
            if abbreviation.is_generated and (direct := self._by_name(best, abbreviation)) != best:
                options.insert(0, (direct, direct))
            if not options:
                continue
            written, option = min(options, key=lambda pair: size(pair[0]) + 4 * pair[0].has(1 / abbreviation.symbol))
            if _is_sparing(abbreviation):
                better = size(written) < min(size(best) - 1, 0.8 * size(best)) or (
                    not best.free_symbols & self.writer.named and size(written) < size(best)
                )
            else:
                fewer = len(_letters(written)) - len(_letters(best))
                better = size(written) <= size(best) + (
                    4 if fewer < 0 else -3 if fewer > 0 else 3 if size(best) < 16 else 0
                )
            if better and abbreviation.symbol in written.free_symbols:
                best, expr = written, option
        return best

    def _by_name(self, written: Expr, abbreviation: Abbreviation) -> Expr:
        meaning = self.writer.write(self.region.apply(abbreviation.meaning))
        return substitute(written, {meaning: abbreviation.symbol})

    def _rewritings(self, expr: Expr, abbreviation: Abbreviation) -> Iterator[Expr]:
        """`expr` with one generator of the meaning replaced by its value in terms of the name."""
        meaning = self.region.apply(abbreviation.meaning)
        if meaning.has(*BRANCHING) or is_undefined(meaning):
            return
        try:
            field, (value, defined, name) = normalize([expr, meaning, abbreviation.symbol], self._is_positive)
        except ZeroDivisionError:
            return
        if len(value) > LARGE:
            return
        equation, plain = (defined - name).num, field.expr(value)
        solvable = [
            i
            for i, g in enumerate(field.generators)
            if defined.involves(i)
            and degree(equation, i) == 1
            and not g.is_integer
            and not any(defined.involves(j) for j in field.depending_on(g))
        ]
        opaque = [i for i in solvable if _is_opaque(field.generators[i]) or field.generators[i] in self.writer.named]
        symbols = [i for i in solvable if field.generators[i].is_Symbol and field.generators[i] not in self.meanings]
        for position in opaque if opaque or _is_sparing(abbreviation) else symbols[:3]:
            if plain.has(field.generators[position]):
                rest, slope = coefficients(equation, position)
                generator = field.generators[position]
                # A parameter is replaced in the expression as it came, to keep its terms.
                rewritten = _replaced(expr if generator.is_Symbol else plain, generator, field.expr(Frac(-rest, slope)))
                brings_a_sum = not generator.is_Symbol and rewritten.atoms(sympy.Sum) - plain.atoms(sympy.Sum)
                if not is_undefined(rewritten) and not brings_a_sum:
                    yield rewritten

    def condition(self, condition: Basic) -> Basic:
        """The textbook form of a condition."""
        if isinstance(condition, sympy.And | sympy.Or | sympy.Not):
            return condition.func(*map(self.condition, condition.args))
        if not condition.is_Relational or condition.has(*BRANCHING):
            return condition
        fact = Fact.of(condition)
        if integer_form(fact.expr):
            return _integer_relation(fact)
        own = [a for a in self.abbreviations if not a.is_generated and a.meaning.is_rational_function()]
        options = [fact.expr, *(option for a in own for option in self._rewritings(fact.expr, a))]
        relations = [self._relation(Fact(option, fact.signs)) for option in options]
        return min(
            relations, key=lambda r: size(r) + len(r.free_symbols) - 4 * (bool(r.args) and r.args[0] in self.meanings)
        )

    def _relation(self, fact: Fact) -> Basic:
        direction, factors = _EVERYWHERE.open_factors(fact.expr)
        if not factors:
            return S(direction <= fact.signs)
        core, signs = Mul(*(f**m for f, m in factors)), times(fact.signs, direction)
        if any(m < 0 for _, m in factors) or len(factors) > 1:
            return Fact(self.writer.write(core), signs).relation()
        constant, varying = core.as_coeff_Add()
        if varying.is_Symbol and constant > 0 and varying not in self.meanings:  # z ≥ −1, not 1 + z ≥ 0
            return Rel(varying, -constant, Fact(_ANYTHING, signs).relation().rel_op, evaluate=False)
        for name in by_name(core.free_symbols & self.meanings.keys()):
            line = core.as_poly(name)
            if (
                line is not None
                and line.degree() == 1
                and (slope := _EVERYWHERE.signs(line.nth(1))) in (POSITIVE, NEGATIVE)
            ):
                bound = self.writer.write(-line.nth(0) / line.nth(1))
                if any(not s.is_integer for s in bound.free_symbols & self.meanings[name].free_symbols):
                    continue
                return Rel(name, bound, Fact(_ANYTHING, times(signs, slope)).relation().rel_op, evaluate=False)
        terms = Add.make_args(core.expand())
        plus = Add(*(t for t in terms if not t.could_extract_minus_sign()))
        left, right = self.writer.write(plus), self.writer.write((plus - core).expand())
        if signs in (ZERO, NONZERO):
            left, right = sorted((left, right), key=lambda side: (side.is_number, size(side), str(side)))
        elif (1 in signs and not right.is_number) or (left.is_number and not right.is_number):
            left, right, signs = right, left, times(signs, frozenset({-1}))
        left, right = self._as_ratios(left, right)
        return Rel(left, right, Fact(_ANYTHING, signs).relation().rel_op, evaluate=False)

    def _as_ratios(self, left: Expr, right: Expr) -> tuple[Expr, Expr]:
        """a·f < b·g as a/b < g/f, where the divisors are positive."""
        (first, *_), (second, *_) = (
            [*by_name(f for f in Mul.make_args(side) if f.is_Symbol and not f.is_integer), S.One]
            for side in (left, right)
        )
        rest, other = left / first, right / second
        wanted = not rest.is_number and not other.is_number and 1 not in (first, second)
        if wanted and _EVERYWHERE.is_positive(rest * second):
            return first / second, other / rest
        return left, right


def _has_shape(expr: Basic) -> bool:
    is_plain = isinstance(expr, Expr) and not expr.is_Matrix and not expr.has(*BRANCHING) and not is_infinite(expr)
    return is_plain and size(expr) < LARGEST_KEPT


def _is_sparing(abbreviation: Abbreviation) -> bool:
    """Whether the name must shorten a formula clearly to be used."""
    return abbreviation.is_generated and not abbreviation.is_usual


_EVERYWHERE = Region()
_ANYTHING = sympy.Dummy()


@lru_cache(maxsize=256)
def _are_equal(first: Expr, second: Expr) -> bool:
    try:
        return is_zero(first - second)
    except ZeroDivisionError:  # a name may have no value on this branch
        return False


@lru_cache(maxsize=256)
def _replaced(expr: Expr, old: Expr, new: Expr) -> Expr:
    """Other roots keep their equations. It is remembered, since each branch asks for the same names."""
    return expr.xreplace({root: root for root in expr.atoms(Root, ImplicitRoot)} | {old: new})


def _divides_by_sum(expr: Expr) -> bool:
    return any(power.exp.is_Integer and power.exp < 0 and power.has(sympy.Sum) for power in expr.atoms(sympy.Pow))


def _letters(expr: Basic) -> set[Expr]:
    """The symbols that a reader sees: not those of a named root, nor those that an unknown carries along."""
    if not expr.has(Special):
        return set(expr.free_symbols)
    shown = (
        ()
        if isinstance(expr, ImplicitRoot)
        else expr.args[-1:]
        if isinstance(expr, Special) and expr.is_Function
        else expr.args
    )
    return set().union(*map(_letters, shown))


def _without_negated_logarithm(expr: Expr) -> Expr:
    """−log(1 − q) looks negative, and log(1/(1 − q)) does not."""
    factors = Mul.make_args(expr)
    logarithms = [factor for factor in factors if isinstance(factor, sympy.log)]
    if len(logarithms) != 1 or not factors[0].is_Rational or factors[0] > 0:
        return expr
    turned = sympy.log(1 / logarithms[0].args[0], evaluate=False)
    return Mul(-factors[0], *(turned if factor in logarithms else factor for factor in factors[1:]))


def _is_huge_fraction(expr: Expr) -> bool:
    """One long polynomial over another, as a method leaves it, or a function of one: there is nothing to gain
    from working on it.
    """
    if has_long_sum(expr, LARGE) and (large_fraction_symbols(expr) or _has_long_argument(expr)):
        return True
    sides = [factor.base if factor.is_Pow else factor for factor in Mul.make_args(expr)]
    long = [side for side in sides if side.is_Add and len(side.args) > LARGE]
    return len(long) == len(sides) == 2 and not any(f.is_Add for side in long for term in side.args for f in term.args)


def _has_long_argument(expr: Expr) -> bool:
    if expr.is_Function or (expr.is_Pow and not expr.exp.is_Integer):
        return has_long_sum(expr, LARGE)
    return any(map(_has_long_argument, expr.args))


def _is_opaque(generator: Expr) -> bool:
    return not (generator.is_Symbol or isinstance(generator, sympy.factorial | sympy.exp)) and (
        not generator.is_Pow or generator.exp.is_Rational
    )


def _integer_relation(fact: Fact) -> Basic:
    """An index on the left, and no constant if a strict or a weak sign avoids it: k < c, not c − k − 1 ≥ 0."""
    row = integer_form(fact.expr) or {}
    symbols = sorted((s for s in row if s is not S.One), key=lambda s: (bool(s.is_positive), s.name.swapcase()))
    if not symbols or fact.signs == ANY:
        return fact.relation()
    side = 1 if row[symbols[0]] > 0 else -1
    left, signs = abs(row[symbols[0]]) * symbols[0], times(fact.signs, frozenset({side}))
    right = left - side * Add(*(c * term for term, c in row.items()))
    options = [(right, signs)]
    if signs not in (ZERO, NONZERO):
        step = sum(signs) * (-1 if 0 in signs else 1)
        options.append((right + step, signs ^ ZERO))
    right, signs = min(options, key=lambda option: (size(option[0]), 0 not in option[1]))
    return Rel(left, canonical(right), Fact(_ANYTHING, signs).relation().rel_op, evaluate=False)
