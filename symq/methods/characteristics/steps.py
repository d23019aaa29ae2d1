"""Recognise linear rates, and the steps that solve for the generating function and invert it."""

from __future__ import annotations

from dataclasses import dataclass

import sympy
from sympy import Add, Dummy, Expr, S, binomial, exp, factorial

from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.pieces import pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import matches_series
from symq.algebra.calculus.integrals import integral
from symq.algebra.nodes import If, indicator
from symq.algebra.normal_form import canonical
from symq.algebra.unevaluated import Sum
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, Sampled
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Name, Unknown
from symq.errors import Unsupported
from symq.language.queries import AtTime, Probability
from symq.measures.transforms import series_variable
from symq.methods.shared.single_steps import moves_by_one, rate_to
from symq.models.chain import Chain

_WRITTEN_OUT = 3


@dataclass(frozen=True)
class LinearRates:
    """`birth` is negative for a finite population, where births stop at −immigration/birth."""

    chain: Chain
    immigration: Expr
    birth: Expr
    death: Expr


def linear_rates(chain: Chain, context: DerivationContext) -> LinearRates | None:
    """The rates of a birth–death chain on 0, 1, …, if they are linear in the state."""
    variable, n, region = chain.variables[0], chain.symbols[0], context.region
    if not chain.transitions or chain.is_table or not moves_by_one(chain, region):
        return None
    if variable.low != 0 or variable.is_listed or chain.discrete:
        return None
    lines = []
    for jump in (1, -1):
        try:
            spans = pieces(rate_to(chain, jump), n, S.Zero, variable.high, region)
        except Unsupported:
            return None
        line = next(
            (span.value for span in spans if span.low != span.high), spans[-1].value if jump < 0 else spans[0].value
        )
        if line.diff(n).has(n) or any(s.within(n, region).signs(s.value - line) != {0} for s in spans):
            return None
        lines.append((canonical(line.xreplace({n: S.Zero})), canonical(line.diff(n))))
    (immigration, birth), (at_zero, death) = lines
    valid = at_zero == 0 and all(region.signs(rate) in ({0}, {1}) for rate in (immigration, death))
    ends = region.signs(birth) == {-1} and canonical(immigration / birth).is_integer
    return (
        LinearRates(chain, immigration, birth, death) if valid and (ends or region.signs(birth) in ({0}, {1})) else None
    )


class Characteristics(Step, rule="characteristics", restated=True):
    """`line` is the generating function of the descendants of one individual, and `spread` is ∫ exp((λ − μ)u) du."""

    rates: LinearRates
    start: Expr
    z: Expr
    t: Expr
    spread: Expr

    @staticmethod
    def of(rates: LinearRates, start: Expr, name: str, context: DerivationContext) -> Characteristics:
        t, u = Dummy(name, positive=True), Dummy(positive=True)
        growth = context.region.apply(rates.birth - rates.death)
        spread = canonical(integral(exp(growth * u), u, S.Zero, t, context.region))
        applied = LinearRates(rates.chain, *map(context.region.apply, (rates.immigration, rates.birth, rates.death)))
        return Characteristics(applied, start, series_variable(context), t, spread)

    @property
    def growth(self) -> Expr:
        return exp(((self.rates.birth - self.rates.death) * self.t).expand())

    @property
    def line(self) -> Expr:
        return canonical(1 - (1 - self.z) * self.growth / (1 + self.rates.birth * self.spread * (1 - self.z)))

    @property
    def immigrants(self) -> Expr:
        nu, rate, reach = self.rates.immigration, self.rates.birth, self.spread * (1 - self.z)
        return exp(-nu * reach) if rate == 0 else canonical(1 + rate * reach) ** canonical(-nu / rate)

    @property
    def pgf(self) -> Expr:
        return self.line**self.start * self.immigrants

    results = ("spread",)

    def chains(self, region: Region) -> dict[str, Fact]:
        """Each factor satisfies its part of the partial differential equation, and starts as it should."""
        z, t, rates = self.z, self.t, self.rates
        drift = (rates.birth * z - rates.death) * (z - 1)
        parts = ((self.line, S.Zero, z), (self.immigrants, rates.immigration * (z - 1), S.One))
        solves = [
            [Equal(f.diff(t) / f, drift * f.diff(z) / f + source), Equal(f.xreplace({t: S.Zero}), first)]
            for f, source, first in parts
        ]
        by = theorems.MARKOV_PROPERTY.given(solves=solves)
        return {
            "line": Equal(Unknown(Name("F", (), (z, t))), self.line, by=by),
            "result": Equal(Unknown(Name("P", (), (z, t))), self.pgf, by=by),
        }


class SurvivingLines(Step, rule="surviving_lines"):
    """P(n(t) = k) = `result`: a line dies out with probability `extinct`, and is otherwise geometric with `ratio`."""

    solved: Characteristics
    extinct: Expr
    ratio: Expr
    k: Expr
    result: Expr

    @staticmethod
    def of(solved: Characteristics, context: DerivationContext) -> SurvivingLines:
        rates, i, k = (
            solved.rates,
            solved.start,
            Dummy(context.fresh_name("k", "j", "m"), integer=True, nonnegative=True),
        )
        extinct, mean = canonical(solved.line.xreplace({solved.z: S.Zero})), rates.immigration * solved.spread
        ratio = canonical(rates.birth * solved.spread / (1 + rates.birth * solved.spread))

        def others(lines: Expr) -> Expr:
            """The probability of k − lines individuals beyond one in each surviving line."""
            m = k - lines
            if rates.birth == 0:
                return indicator(sympy.Eq(m, 0)) if mean == 0 else exp(-mean) * mean**m / factorial(m)
            shape = canonical(lines + rates.immigration / rates.birth)
            if shape == 0:
                return indicator(sympy.Eq(m, 0))
            if not branch_on(rates.birth > 0, context.region):
                return binomial(-shape, m, evaluate=False) * canonical(1 - ratio) ** shape * (-ratio) ** m
            ways = factorial(m + shape - 1) / (factorial(m) * factorial(shape - 1))
            return ways * canonical(1 - ratio) ** shape * ratio**m

        def surviving(lines: Expr) -> Expr:
            ways = factorial(i) / (factorial(lines) * factorial(i - lines))
            return ways * canonical(1 - extinct) ** lines * extinct ** (i - lines)

        if extinct == 0 or i == 0:
            result = If(k >= i, others(i), 0)
        elif rates.birth == 0 and mean == 0:
            result = If(k <= i, surviving(k), 0)
        elif i.is_Integer and i <= _WRITTEN_OUT:
            result = Add(*(If(k >= j, surviving(S(j)) * others(S(j)), 0) for j in range(i + 1)))
        else:
            j = Dummy("j", integer=True)
            result = extinct**i * others(S.Zero) + If(k >= 1, Sum(surviving(j) * others(j), (j, 1, i)), 0)
        return SurvivingLines(solved, extinct, ratio, k, result)

    def chains(self, region: Region) -> dict[str, Fact]:
        solved, first = self.solved, [self.result.xreplace({self.k: S(k)}) for k in range(6)]
        subject = Unknown(Probability(sympy.Eq(AtTime(solved.rates.chain.symbols[0], solved.t), self.k)))
        by = Sampled(lambda: matches_series(solved.pgf, solved.z, S.Zero, first, region))
        return {"result": Equal(subject, self.result, by=by)}
