"""Recognise a birth–death chain, and find its closed class, an interval of states."""

import sympy
from sympy import Add, Expr, S, Tuple

from symq.algebra.assumptions.cases import require
from symq.algebra.assumptions.conditions import ask, refine
from symq.algebra.assumptions.pieces import Piece, in_range, pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import If, is_undefined
from symq.algebra.normal_form import canonical
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, Range, definition
from symq.derivation.sketches import PathSketch, Sketch
from symq.derivation.steps import Step
from symq.derivation.terms import Name, Unknown, plain
from symq.errors import InputError, NoSteadyState, Unsupported, located
from symq.language.printing import to_unicode
from symq.measures.fcfs import Servers
from symq.measures.solver import STABLE
from symq.methods.shared.single_steps import first_zero, rate_pieces, rate_to
from symq.models.chain import Chain
from symq.models.row_sums import is_rounding_of
from symq.models.states import StateGraph, leaves_range

_DRAWN = 8


class BirthDeathRates(Step, rule="birth_death_rates", foundation=True):
    """The chain on its closed class `low`..`high`.

    Each of `cuts` covers some n and holds (birth rate at n, death rate at n + 1). `birth` and `death` are the rates
    as single formulas, or None for a matrix. `above` holds the cuts of transient states that reach up to infinity.
    """

    chain: Chain
    low: Expr
    high: Expr
    cuts: tuple[Piece, ...]
    birth: Expr | None = None
    death: Expr | None = None
    above: Piece | None = None
    graph: StateGraph | None = None

    results = ("cuts",)

    @property
    def index(self) -> Expr:
        return self.chain.symbols[0]

    def across(self, state: Expr, region: Region) -> tuple[Expr, Expr]:
        """The rates up from `state` and down to it."""
        if self.birth is not None and self.death is not None:
            rates = self.birth.xreplace({self.index: state}), self.death.xreplace({self.index: state + 1})
            return refine(rates[0], region), refine(rates[1], region)
        up, down = next(cut.value for cut in self.cuts if cut.low <= state <= cut.high)
        return up, down

    def sketch(self, region: Region) -> Sketch | None:
        low, high, n = self.low, self.high, self.index
        if (high - low).is_Integer and high - low < _DRAWN:
            runs = [[low + i for i in range(high - low + 1)]]
        elif self.birth is None:
            runs = [[low, low + 1, low + 2], [high - 1, high]]
        elif high is S.Infinity:
            runs = [[low, low + 1, low + 2], [n, n + 1], []]
        else:
            runs = [[low, low + 1], [n, n + 1], [high - 1, high]]
        inside = {
            x: in_range(n, low, high - 1, region) if x.has(n) else region.given(x <= high)
            for run in runs
            for x in run[1:]
        }
        return PathSketch(runs, {x: self.across(x - 1, there) for x, there in inside.items()}) if self.cuts else None

    def chains(self, region: Region) -> dict[str, Fact]:
        n, is_finite = self.index, self.high is not S.Infinity and self.above is None
        found: dict[str, Fact] = {"cuts": [self._is_the_models(cut) for cut in self.cuts]}
        if self.birth is not None:
            rates = (Name(letter, arguments=(n,)) for letter in "bd")
            found["rates"] = [
                Equal(Unknown(r), plain(v), by=definition())
                for r, v in zip(rates, (self.birth, self.death), strict=True)
            ]
        if is_finite:
            found["stable"] = Equal(
                Unknown(STABLE), True, by=theorems.FINITE_CHAIN.given(classes=self.high - self.low + 1 >= 0)
            )
        return found

    def _is_the_models(self, cut: Piece) -> Fact:
        """That the model's own transitions have the rates of a cut."""
        n, (up, down) = self.index, cut.value
        if self.graph is not None:
            rates, places = self.graph.rates, range(cut.low - self.low, cut.high - self.low + 1)
            return all((rates[i][i + 1], rates[i + 1][i]) == (up, down) for i in places)
        own = rate_to(self.chain, 1), rate_to(self.chain, -1).xreplace({n: n + 1})
        return [Equal(a, b, over=Range(n, cut.low, cut.high)) for a, b in zip(own, (up, down), strict=True)]


def from_table(chain: Chain, graph: StateGraph) -> BirthDeathRates:
    """The rates across each cut of a listed chain. Neighbouring cuts with equal rates share a piece."""
    cuts: list[Piece] = []
    for i, (state,) in enumerate(graph.states[:-1]):
        rates = Tuple(graph.rates[i][i + 1], graph.rates[i + 1][i])
        low = cuts.pop().low if cuts and cuts[-1].value == rates else S(state)
        cuts.append(Piece(low, S(state), rates))
    return BirthDeathRates(chain, cuts[0].low, cuts[-1].high + 1, tuple(cuts), graph=graph)


def from_formulas(chain: Chain, region: Region) -> BirthDeathRates:
    """The states that can be reached end at the nearest zero of the birth rate above the start, and of the death
    rate below it. A further zero between them makes the states beyond it transient."""
    (variable,), (n,) = chain.variables, chain.symbols
    birth, death, start = region.apply(rate_to(chain, 1)), region.apply(rate_to(chain, -1)), chain.start[0]
    top = first_zero(birth, n, start, variable.high, region, last=False)
    bottom = first_zero(death, n, variable.low, start, region, last=True)
    if bottom is None or (top is None and variable.high is not S.Infinity):
        edge, jump = (variable.low, -1) if bottom is None else (variable.high, 1)
        culprit = next(
            t
            for t in chain.transitions
            if ask(chain.at(sympy.And(t.guard, sympy.Eq(t.target[0] - n, jump)), [edge]), region) is not False
        )
        raise leaves_range(chain, [edge], [edge + jump], culprit.key)
    top = S.Infinity if top is None else top
    _check_signs(chain, birth, death, bottom, top, region)
    floor, ceiling = (
        first_zero(death, n, start + 1, top, region, last=True),
        first_zero(birth, n, bottom, start - 1, region, last=False),
    )
    if floor is not None and ceiling is not None:
        spans = (f"{to_unicode(a)} ≤ {n.name} ≤ {to_unicode(b)}" for a, b in ((bottom, ceiling), (floor, top)))
        ends = " and ".join(spans)
        raise NoSteadyState(f"there is no unique steady state, since the chain has more than one closed class: {ends}")
    if floor is S.Infinity:
        raise NoSteadyState("the chain only moves up from some state on, so it is not stable and has no steady state")
    low, high = bottom if floor is None else floor, top if ceiling is None else ceiling
    both = Tuple(birth, death.xreplace({n: n + 1}))
    above = pieces(both, n, start, top, region)[-1] if ceiling is not None and top is S.Infinity else None
    birth, death = _compact(birth, n, low, high - 1, region), _compact(death, n, low + 1, high, region)
    return BirthDeathRates(chain, low, high, tuple(pieces(both, n, low, high - 1, region)), birth, death, above)


def _compact(rate: Expr, n: Expr, low: Expr, high: Expr, region: Region) -> Expr:
    """A rate on a range as one formula, however many transitions make it up."""
    refined = refine(rate, in_range(n, low, high, region))
    if not refined.has(If):
        return refined
    *spans, last = pieces(rate, n, low, high, region) or [Piece(low, high, S.Zero)]
    result = last.value
    for span in reversed(spans):
        if not (span.low == span.high and (span.value - result).xreplace({n: span.low}) == 0):
            result = If(n < span.high + 1, span.value, result)
    return result


def _check_signs(chain: Chain, birth: Expr, death: Expr, low: Expr, high: Expr, region: Region) -> None:
    (n,) = chain.symbols
    for name, rate, jump, first, last in (("birth", birth, 1, low, high - 1), ("death", death, -1, low + 1, high)):
        keys = [t.key for t in chain.transitions if t.target[0] - n == jump]
        with located(key=keys[0] if len(keys) == 1 else None):
            for span in rate_pieces(rate, n, first, last, region):
                _require_nonnegative(span, n, region, f"the {name} rate")
    if chain.discrete:
        for span in rate_pieces(1 - Add(*(If(t.guard, t.rate, 0) for t in chain.transitions)), n, low, high, region):
            if not (span.value.is_Rational and is_rounding_of(1, [1 - span.value])):
                _require_nonnegative(span, n, region, "the probability of staying put")


def _require_nonnegative(span: Piece, n: Expr, region: Region, what: str) -> None:
    """A linear factor keeps its sign if it has it at both ends; that becomes a condition on the parameters."""
    for end in (end for end in (span.low, span.high) if end.is_finite and span.high != span.low - 1):
        if is_undefined(span.value.xreplace({n: end})):
            raise InputError(f"{what} divides by zero in the state {n.name} = {to_unicode(end)}")
    inside = span.within(n, region)
    if -1 not in inside.signs(span.value):
        return
    error = InputError(f"{what} is negative in a state that can be reached: {to_unicode(span.value)}")
    moving = [part for part, power in inside.open_factors(span.value)[1] if part.has(n) and power % 2]
    if any((line := part.as_poly(n)) is None or line.degree() > 1 for part in moving):
        if span.low.is_Integer and span.high.is_Integer and span.high - span.low < 1000:
            for state in range(span.low, span.high + 1):
                require(span.value.xreplace({n: S(state)}) >= 0, region, error)
            return
        raise Unsupported(f"symq cannot show that {what} is never negative; add conditions with 'assume'")
    at_low = span.value.xreplace({n: span.low})
    if 1 not in inside.signs(span.value):
        raise error
    strict = what.endswith("rate") and not at_low.is_number
    require(at_low > 0 if strict else at_low >= 0, region, error)
    for part in moving:
        far = part.diff(n) if span.high is S.Infinity else part.xreplace({n: span.high})
        same_side = far * part.xreplace({n: span.low})
        require(same_side > 0 if strict else same_side >= 0, region, error)


def servers_of(rates: BirthDeathRates, region: Region) -> Servers | None:
    """The number and the rate of the servers, if the death rates are min(n, c)·μ; else None."""
    n = rates.index
    if rates.chain.size != n or rates.low != 0 or not rates.cuts:
        return None
    rate = rates.across(S.Zero, region)[1]
    last = canonical(rates.cuts[-1].value[1] / rate)
    count = last if last.is_integer and not last.has(n) else rates.high
    if last.has(n) and len(rates.cuts) > 1 and rates.birth is not None:
        return None
    gap = [cut.value[1] - rate * (n + 1 if count is S.Infinity else sympy.Min(n + 1, count)) for cut in rates.cuts]
    for cut, difference in zip(rates.cuts, gap, strict=True):
        for span in pieces(difference, n, cut.low, cut.high, region):
            if span.within(n, region).signs(span.value) != {0}:
                return None
    return Servers(count, rate)
