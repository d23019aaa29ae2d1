"""M/G/1, from the numbers that departing customers leave behind.

They form a Markov chain, since the arrivals during a service are independent of the past. L steps up and down by
one, so departures leave what arrivals find, and by PASTA that is the law over time. It applies for ρ < 1.
"""

from collections.abc import Callable

from sympy import Basic, Expr, S, Symbol

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.calculus.taylor import taylor
from symq.algebra.normal_form import canonical
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact
from symq.derivation.operations import limit
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Known, Name, Named, Unknown, Value, plain, written
from symq.language.queries import GeneratingFunction, LaplaceTransform, Mean
from symq.measures.counts import Count
from symq.measures.inputs import GivenTime
from symq.measures.periods import BusyPeriod
from symq.measures.solver import Delay
from symq.measures.transforms import TransformDelay, transform_variable
from symq.methods.embedded.solver import EmbeddedChain, EmbeddedSolver
from symq.models.distributions.catalogue import Moments
from symq.models.namespace import BUSY, L_AT_ARRIVAL, SIZE, SOJOURN, WAIT
from symq.models.queueing import SERVICE


class PollaczekKhinchin(Step, rule="pollaczek_khinchin", foundation=True):
    """The generating function of L is `empty`·`shape`; `own` has the model's law put in, if it can be."""

    embedded: EmbeddedChain
    shape: Expr
    empty: Expr
    own: Expr | None
    specialised: Callable[[Expr], Expr]

    pgf = property(lambda self: self.empty * self.shape)
    results = ("shape", "empty", "own")

    def chains(self, region: Region) -> dict[str, Fact]:
        z, arrivals = self.embedded.z, plain(self.embedded.pgf)
        pgf, empty = Named(Name("P", arguments=(z,)), self.pgf), Named(Name("pi", (0,)), self.empty)
        equation = Equal(pgf, arrivals * (empty + (pgf - empty) / written(z)))
        ratio = limit(self.shape, z, 1, region)
        slopes = Value(S.NegativeOne) / (Value(self.embedded.mean) - 1)
        total = Equal(1, empty * ratio, lambda: empty * slopes)
        solves = [equation, total, Equal(limit(self.pgf, z, 0, region), self.empty)]
        by = theorems.UNIQUENESS.given(solves=solves)
        crossing = theorems.LEVEL_CROSSING.given(single=self.embedded.queue.is_simple)
        poisson = theorems.PASTA.given(rate=self.embedded.at_departures)
        own = [] if self.own is None else [self.own]
        return {
            "equation": equation,
            "solved": lambda: Equal(pgf, empty * ((1 - written(z)) * arrivals / (arrivals - written(z)))),
            "total": total,
            "empty": Equal(Unknown(empty.name), self.empty, by=by),
            "found": Equal(Unknown(GeneratingFunction(L_AT_ARRIVAL, z)), pgf, by=crossing),
            "result": Equal(Unknown(pgf.name), self.pgf, *own, by=poisson, reading=self.specialised),
        }


class LeftBehind(Step, rule="left_behind"):
    """Those whom a customer leaves behind came during its stay, so P(z) = W̃(λ − λz); and W̃ = W̃q·S̃."""

    solved: PollaczekKhinchin
    variable: Expr
    s: Expr
    sojourn: Expr
    wait: Expr

    results = ("sojourn", "wait")

    def chains(self, region: Region) -> dict[str, Fact]:
        chain, s = self.solved.embedded, self.s
        z, stay = 1 - s / chain.rate, LaplaceTransform(SOJOURN, s)
        left_behind = Named(Name("P", arguments=(z,)), self.solved.pgf.xreplace({chain.z: z}))
        poisson = theorems.POISSON_POINTS.given(poisson=chain.at_departures)
        wait = Named(stay, self.sojourn) / plain(chain.general.transform(s))
        return {
            "sojourn": Equal(Unknown(stay), left_behind, self.sojourn, by=poisson),
            "wait": Equal(Unknown(LaplaceTransform(WAIT, s)), wait, self.wait, by=theorems.TRANSFORMS.given()),
        }

    def spot_check(self, region: Region) -> bool:
        """The wait satisfies Takács' equation s·W̃q − s·P(idle) = λ·W̃q·(1 − S̃), which balances the workload."""
        chain, s = self.solved.embedded, self.s
        return equal_or_sampled(
            s * (self.wait - self.solved.empty), chain.rate * self.wait * (1 - chain.general.transform(s)), region
        )


class ResidualLife(Step, rule="residual_life"):
    """E(Wq) = ρ·residual + λ·E(Wq)·E(S), which must agree with the value `by_transform`."""

    load: Expr
    residual: Expr
    by_transform: Expr
    embedded: EmbeddedChain

    @property
    def result(self) -> Expr:
        return self.load * self.residual / (1 - self.load)

    results = ("residual",)

    def chains(self, region: Region) -> dict[str, Fact]:
        load, wait, service = Value(self.load), Known(Mean(WAIT), self.by_transform), self.embedded.queue.service
        rest, (first, second) = Named(Mean(Symbol("R")), self.residual), map(service.moment, (1, 2))
        moments = Named(Mean(SERVICE**2), second) / (2 * Named(Mean(SERVICE), first))
        formula, by = load * rest / (1 - load), theorems.RESIDUAL_LIFE.given(poisson=self.embedded.at_departures)
        return {
            "residual": Equal(Unknown(rest.name), moments, self.residual, by=by),
            "equation": Equal(wait, load * rest + load * wait),
            "result": Equal(wait, formula, formula.filled, self.result),
        }


class MG1Solver(EmbeddedSolver):
    """Every mean comes from the Pollaczek–Khinchin transform."""

    def _solve(self, context: DerivationContext) -> PollaczekKhinchin:
        z, arrivals = self.z, self.embedded.pgf
        shape = arrivals * (1 - z) / (arrivals - z)
        empty = canonical(1 / taylor(shape, z, S.One, 0)[0])
        is_concrete = self.given != self.general and not isinstance(self.given, Moments)
        own = self.specialised(empty * shape) if is_concrete else None
        return PollaczekKhinchin(self.embedded, shape, empty, own, self.specialised)

    def solved(self, context: DerivationContext) -> PollaczekKhinchin:
        return context.step((self, "pgf"), self._solve)

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        def count(inner: DerivationContext) -> Count:
            return Count(SIZE, self.z, self.solved(inner).pgf, specialised=self.specialised)

        return context.once((self, "count"), count).mean(function, self.n, subject, context)

    def found(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return self.mean(function, subject, context)

    def confirm_mean(self, time: Expr, value: Expr, context: DerivationContext) -> None:
        if time is WAIT:
            context.record(ResidualLife(self.load, self.given.moment(2) / (2 * self.given.mean), value, self.embedded))

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        self.refuse_weight(weight)
        solved, s, variable = self.solved(context), transform_variable(context), WAIT if in_queue else SOJOURN
        sojourn = canonical(solved.pgf.xreplace({self.z: 1 - s / self.offered}))
        context.record(step := LeftBehind(solved, variable, s, sojourn, canonical(sojourn / self.general.transform(s))))

        def mass_at(value: Expr) -> Expr:
            """Only a customer who finds the system empty has a wait that is not spread out."""
            return solved.empty * (S(int(value == 0)) if in_queue else self.given.mass_at(value))

        return TransformDelay(self, variable, s, step.wait if in_queue else sojourn, self.specialised, mass_at)

    def period(self, time: Expr, context: DerivationContext) -> Delay:
        if time is BUSY:
            return BusyPeriod(self, self.offered, self.given, context)
        return GivenTime(self, time, self.queue.arrival)
