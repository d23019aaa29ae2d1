"""Loads such as ρ = λ/(μ₁ + μ₂): finding one, and spelling a fraction with them factor by factor.

Only the rate on top, λ, is ever replaced, so a formula that is symmetric in μ₁ and μ₂ stays so. Whether a factor is
written with ρ depends on that factor alone, so it has the same spelling in every formula.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from sympy import Add, Expr, Symbol

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.signs import NEGATIVE, POSITIVE
from symq.algebra.nodes import by_name
from symq.algebra.normal_form import factored, normalize
from symq.algebra.polys.factoring import Polynomial, irreducibles, is_homogeneous
from symq.algebra.polys.field import Field, Frac, degree, factor_fraction


@dataclass(frozen=True)
class Load:
    """A name for a ratio that is proportional to `rate`, and of which no factor vanishes."""

    symbol: Symbol
    meaning: Expr
    rate: Symbol

    @staticmethod
    def of(symbol: Symbol, meaning: Expr, region: Region) -> "Load | None":
        """The abbreviation as a load, if it is one."""
        if not meaning.is_rational_function():
            return None
        factors = factored(meaning)[1]
        rates = [
            f
            for f, power in factors
            if f.is_Symbol and power == 1 and not f.is_integer and sum(g.has(f) for g, _ in factors) == 1
        ]
        if not rates or any(0 in region.signs(f) for f, _ in factors):
            return None
        return Load(symbol, meaning, arrivals_first(rates)[0])


def arrivals_first(symbols: Sequence[Symbol]) -> list[Symbol]:
    """In the order in which they are likely to be a rate of arrival: λ, and then by the alphabet."""
    return sorted(by_name(symbols), key=lambda symbol: not symbol.name.startswith("lambda"))


def stability_ratio(region: Region) -> Expr | None:
    """a/b, if the region's one inequality between rates is a < b for sums of products a and b."""
    ratios = set()
    for fact in region.facts:
        if fact.signs in (POSITIVE, NEGATIVE) and fact.expr.is_polynomial():
            field, (value,) = normalize([fact.expr if fact.signs == POSITIVE else -fact.expr])
            if all(g.is_positive and not g.is_integer for g in field.generators) and is_homogeneous(value.num):
                terms = Add.make_args(field.expr(value))
                above = Add(*(-term for term in terms if term.could_extract_minus_sign()))
                below = Add(*(term for term in terms if not term.could_extract_minus_sign()))
                if above != 0 and below != 0:
                    ratios.add(above / below)
    return ratios.pop() if len(ratios) == 1 else None


class Speller:
    """Spells the fractions of a field that has the loads' symbols among its generators.

    Each load comes with its symbol over its meaning. That is 1, so any fraction may be multiplied by it.
    """

    def __init__(self, field: Field, loads: Sequence[tuple[Load, Frac]]) -> None:
        self.field = field
        self._loads = [(field.position[load.rate], field.position[load.symbol], one) for load, one in loads]
        self.known = [
            field.generator(load.symbol) / one / rate
            for load, one in loads
            for rate in (field.one, field.generator(load.rate))
        ]
        """Terms that a reader knows, in the parameters: each load ρ, and the mean service time ρ/λ."""
        self._cores: dict[str, tuple[Polynomial, Frac]] = {}
        self._costs: dict[tuple[str, str], float] = {}

    def core(self, factor: Polynomial) -> tuple[Polynomial, Frac]:
        """(c, u) with factor = c·u, where c is shortest and u has only the loads' factors: μ − λ = (1 − ρ)·μ."""
        key = str(factor)
        if key not in self._cores:
            core, unit = factor, self.field.one
            for position, name, one in self._loads:
                if len(core) > 1 and degree(core, position) > 0:
                    value = Frac(core).substitute(position, Frac(self.field.ring.gen(position)) * one)
                    found = [f for f, _ in irreducibles(value.num)[1] if degree(f, name) > 0 and len(f) > 1]
                    if len(found) == 1 and length(found[0]) <= length(core):
                        core, unit = found[0], unit * value / Frac(found[0])
            self._cores[key] = core, unit
        return self._cores[key]

    def spelled(self, value: Frac) -> Frac:
        """An equal fraction, with the loads where they shorten it."""
        if not self._loads:
            return value
        (top, bottom), factors = factor_fraction(value)
        result = self.field.constant(top, bottom)
        for factor, power in factors:
            core, unit = self.core(factor)
            result = result * (Frac(core) * unit) ** power
        for position, _, one in self._loads:
            times = int(result.num.term_content().degrees()[position] - result.den.term_content().degrees()[position])
            powers = [*range(times, 0, -1 if times > 0 else 1), 0, *[1] * (len(result.num.gcd(one.den)) > 1)]
            if len(powers) > 1:
                result = min((result * one**j for j in powers), key=factored_length)
        return result

    def cost(self, value: Frac) -> float:
        """An estimate of the size of the fraction when it is spelled and written in factors."""
        key = str(value.num), str(value.den)
        if key not in self._costs:
            self._costs[key] = factored_length(self.spelled(value))
        return self._costs[key]


def length(polynomial: Polynomial) -> int:
    """The size of a polynomial when it is multiplied out."""
    return -1 + sum(
        1 + max(1, (abs(c) != 1) + sum(min(int(e), 2) for e in exponents)) for exponents, c in polynomial.terms()
    )


def factored_length(value: Frac) -> float:
    """The size of a fraction in its irreducible factors."""
    (top, bottom), factors = factor_fraction(value)
    return (abs(top) != 1) + (bottom != 1) + sum(length(f) + (abs(power) > 1) for f, power in factors)
