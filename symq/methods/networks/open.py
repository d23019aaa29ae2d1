"""Open networks.

If each station could serve its total input by itself, the steady state is the product of the laws that the stations
would have as separate birth–death queues with Poisson arrivals at those rates (Jackson's theorem).
"""

from functools import partial

import sympy
from sympy import Add, Basic, Dummy, Expr, Mul, S

from symq.algebra.assumptions.cases import function_of, require
from symq.algebra.assumptions.conditions import split_cases
from symq.algebra.assumptions.pieces import Piece, pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import unused_name
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, Range, definition
from symq.derivation.operations import Converges, Summation
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Known, Term, Unknown, add, multiply
from symq.errors import NoSteadyState
from symq.language.printing import to_unicode
from symq.language.queries import Probability
from symq.measures.counts import CombinedMean
from symq.measures.solver import STABLE
from symq.measures.sums import explicit_mean, subject_of
from symq.methods.birth_death.rates import from_formulas
from symq.methods.birth_death.solver import BirthDeathSolver
from symq.methods.birth_death.steps import Reversal
from symq.methods.networks.solver import NetworkProduct, NetworkSolver, Traffic, separated, terms_of
from symq.models.chain import Chain
from symq.models.forms.transitions import steps_up_and_down
from symq.models.network import Station
from symq.models.state_space import Variable


class StationLoads(Step, rule="station_loads", foundation=True):
    """The condition under which each station keeps up with its input."""

    traffic: Traffic
    conditions: list[Basic]

    results = ("conditions",)

    def chains(self, region: Region) -> dict[str, Fact]:
        def keeps_up(station: Station, rate: Expr) -> Term:
            n = station.size
            speed = pieces(station.speed.xreplace({n: n + 1}), n, S.Zero, S.Infinity, region)[-1].value
            return Converges(rate / speed, n, region)

        each = [
            Equal(keeps_up(station, rate), condition)
            for station, rate, condition in zip(
                self.traffic.network.stations, self.traffic.rates, self.conditions, strict=True
            )
            if rate != 0
        ]
        return {
            "result": Equal(Unknown(STABLE), sympy.And(*self.conditions), by=theorems.PRODUCT_FORM.given(weights=each))
        }


class StationLaw(Step, rule="station_law", foundation=True):
    """The marginal law of a station: its weights divided by their sum."""

    station: Station
    law: tuple[Piece, ...]
    weights: tuple[Piece, ...]
    total: Summation

    results = ("law",)

    def chains(self, region: Region) -> dict[str, Fact]:
        n = self.station.size
        k = Dummy(
            unused_name("nj", {symbol.name for symbol in self.total.value.free_symbols}), integer=True, nonnegative=True
        )

        def on(weight: Piece, piece: Piece) -> Equal:
            subject, formula = Unknown(Probability(sympy.Eq(n, k))), weight.value.xreplace({n: k}) / self.total
            return Equal(
                subject, formula, piece.value.xreplace({n: k}), by=definition(), over=Range(k, piece.low, piece.high)
            )

        return {"law": list(map(on, self.weights, self.law))}


class OpenNetworkSolver(NetworkSolver):
    """The steady state of an open network, by Jackson's theorem: the stations are independent birth–death chains."""

    def alone(self, station: Station, context: DerivationContext) -> BirthDeathSolver:
        """The station as a queue by itself. Its steps are checked, and left out of the working."""

        def build(inner: DerivationContext) -> BirthDeathSolver:
            variable = Variable(station.size, S.Zero, S.Infinity)
            moves = steps_up_and_down(variable, self.visits(station), station.speed, ("arrival", "departure"))
            chain = Chain((variable,), moves, (S.Zero,), size=station.size)
            return BirthDeathSolver(from_formulas(chain, inner.region), inner.on(inner.region))

        return context.once((self, station), build)

    def _loads(self, context: DerivationContext) -> StationLoads:
        aside = context.on(context.region)
        return StationLoads(self.traffic, [self.alone(s, context).stability(aside) for s in self.network.stations])

    def stability(self, context: DerivationContext) -> Basic:
        return sympy.And(*context.step((self, "loads"), self._loads).conditions)

    def require_stable(self, context: DerivationContext) -> None:
        for station, condition in zip(
            self.network.stations, context.step((self, "loads"), self._loads).conditions, strict=True
        ):
            most = (
                f" and serves at rate {to_unicode(station.servers * station.rate)} at most" if station.is_plain else ""
            )
            cause = (
                f"station {station.number} is overloaded: it is visited at rate "
                f"{to_unicode(self.visits(station))}{most}"
            )
            require(condition, context.region, NoSteadyState(f"{cause}, so there is no steady state"))

    def _product(self, context: DerivationContext) -> NetworkProduct:
        aside = context.on(context.region)
        return NetworkProduct(
            self.chain, self.traffic, [self.alone(s, context).weights(aside) for s in self.network.stations]
        )

    def marginal(self, station: Station, context: DerivationContext) -> tuple[Piece, ...]:
        def normalise(inner: DerivationContext) -> StationLaw:
            weights = inner.step((self, "product"), self._product).weights[station.number - 1]
            total = Summation.of(weights, station.size, inner.region, cancels=True)
            if (whole := total.value).has(sympy.Sum, sympy.hyper):
                inner.abbreviate(1 / whole, f"q_{station.number}")
            return StationLaw(station, tuple(Piece(p.low, p.high, p.value / whole) for p in weights), weights, total)

        return context.step((self, station, "law"), normalise).law

    def station_throughput(self, station: Station, context: DerivationContext) -> Expr:
        if self.visits(station) != 0:
            context.step((self, station, "reversal"), lambda inner: self._reversal(station, inner))
        return self.visits(station)

    def _reversal(self, station: Station, context: DerivationContext) -> Reversal:
        alone = self.alone(station, context)
        return Reversal(alone.rates, alone.weights(context.on(context.region)), self.visits(station), station.number)

    def mean_on_visit(self, station: Station, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return explicit_mean(self.marginal(station, context), station.size, function, subject, context)

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        used = [station for station in self.network.stations if function.has(station.size)]
        if len(used) == 1:
            return self.mean_on_visit(used[0], function, subject, context)
        formula = add(self._of_product(term, context) for term in terms_of(function))
        is_split = Equal(function, Add(*terms_of(function)))
        by = theorems.PRODUCT_FORM.given(weights=[self.network.population is None, is_split])
        return context.record(CombinedMean(subject, formula, by, formula.value, function, self.chain)).result

    def _of_product(self, term: Expr, context: DerivationContext) -> Term:
        factors, rest = separated(term, self.chain.symbols)
        coupled = [station for station in self.network.stations if rest.has(station.size)]
        rest *= Mul(*(factors.pop(station.size, 1) for station in coupled))
        own = [(station, factors[station.size]) for station in self.network.stations if station.size in factors]
        derived = ((subject_of(f), partial(self.mean_on_visit, station, f, subject_of(f))) for station, f in own)
        means = [Known(subject, context.once((self, subject), derive)) for subject, derive in derived]
        return multiply([self._nested(rest, coupled, context), *means])

    def _nested(self, function: Expr, stations: list[Station], context: DerivationContext) -> Expr:
        """The stations are independent, so the mean is taken over one after another."""
        if not stations:
            return split_cases(function, context.region)
        first, *others = stations
        for station in stations:
            self.marginal(station, context)
        inside = context.region.given(first.size >= 0)

        def of_others(region: Region) -> Expr:
            mean = self._nested(function, others, inner := context.on(region))
            context.absorb(inner)
            return mean

        given = function_of(first.size, of_others, inside)
        return self.mean_on_visit(first, given, subject_of(given), context)
