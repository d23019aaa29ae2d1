"""G/M/1, from the numbers that arriving customers find.

They form a Markov chain, since exponential services have no memory. Its balance equations have the geometric
solution (1 − σ)σ^k if σ = Ã(μ − μσ), and that has a root in (0, 1) exactly when ρ < 1.
"""

from collections.abc import Callable
from dataclasses import replace

import sympy
from sympy import Basic, Dummy, Expr, S, Symbol

from symq.algebra.assumptions.pieces import Piece
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import matches_series, may_be_inside_unit_interval
from symq.algebra.calculus.closed_roots import closed_form
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.nodes import unused_name
from symq.algebra.normal_form import canonical
from symq.algebra.numeric.fixed_point import FixedPoint
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, Range, Sampled, definition
from symq.derivation.operations import Summation
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Named, Unknown
from symq.language.queries import LaplaceTransform, Probability
from symq.measures.fcfs import FCFSDelay, Servers
from symq.measures.periods import ImplicitDelay
from symq.measures.solver import Delay
from symq.measures.sums import explicit_mean, geometric_law
from symq.measures.transforms import TransformDelay, transform_variable
from symq.methods.embedded.solver import EmbeddedChain, EmbeddedSolver
from symq.models.namespace import BUSY, L_AT_ARRIVAL, SIZE
from symq.models.queueing import QueueSystem


class GeometricRoot(Step, rule="geometric_root", foundation=True):
    """`root` solves σ = `equation` at z = σ. `closed` is its closed form, if it has one."""

    z: Expr
    equation: Expr
    root: FixedPoint
    closed: Expr | None
    specialised: Callable[[Expr], Expr]

    results = ("root", "closed")

    def chains(self, region: Region) -> dict[str, Fact]:
        """The balance equations of the embedded chain hold for c·σʲ if σ satisfies the equation."""
        own, j = self.specialised(self.equation), Symbol("j", integer=True, nonnegative=True)
        solves = [Equal(root, own.xreplace({self.z: root})) for root in (self.root, self.closed) if root is not None]
        solves.append(Equal(Summation.of([law := geometric_law(self.root, j)], j, region), 1))
        found = Unknown(Probability(sympy.Eq(L_AT_ARRIVAL, j)))
        return {"result": Equal(found, law.value, by=theorems.UNIQUENESS.given(solves=solves))}

    def spot_check(self, region: Region) -> bool:
        """The closed form is the root in (0, 1), and not another one."""
        return self.closed is None or may_be_inside_unit_interval(self.closed, region)


class LevelCrossing(Step, rule="level_crossing", foundation=True):
    """The law `over_time` from the law `found` by arrivals: L crosses each level upwards as often as downwards."""

    index: Expr
    load: Expr
    queue: QueueSystem
    found: tuple[Piece, ...]
    over_time: tuple[Piece, ...]

    results = ("over_time",)

    def chains(self, region: Region) -> dict[str, Fact]:
        n, queue = Dummy(unused_name("nkj", {s.name for s in self.load.free_symbols}), integer=True), self.queue
        found, idle, busy = (
            replace(p, value=p.value.xreplace({self.index: n})) for p in (*self.found, *self.over_time)
        )
        before = Named(Probability(sympy.Eq(L_AT_ARRIVAL, n - 1)), found.value.xreplace({n: n - 1}))
        by = theorems.LEVEL_CROSSING.given(
            single=[queue.is_simple, Equal(self.load, queue.service.mean / queue.arrival.mean)]
        )
        rest = 1 - Summation.of([busy], n, region)
        return {
            "busy": Equal(
                Unknown(Probability(sympy.Eq(SIZE, n))),
                self.load * before,
                busy.value,
                by=by,
                over=Range(n, busy.low, busy.high),
            ),
            "idle": Equal(Unknown(Probability(sympy.Eq(SIZE, 0))), rest, idle.value, by=definition()),
        }


class ArrivalPeriod(Step, rule="arrival_period"):
    """The transform `result` of a period, whose derivative at 0 must give the `mean` of the renewal argument."""

    time: Expr
    embedded: EmbeddedChain
    s: Expr
    result: Expr
    slope: Expr
    mean: Expr

    def chains(self, region: Region) -> dict[str, Fact]:
        has_mean = Sampled(lambda: matches_series(self.result, self.s, S.Zero, [S.One, -self.mean], region))
        by = theorems.MARKOV_PROPERTY.given(solves=[has_mean, Equal(-self.slope, self.mean)])
        return {"result": Equal(Unknown(LaplaceTransform(self.time, self.s)), self.result, by=by)}


class GM1Solver(EmbeddedSolver):
    """Results are derived in σ as a named root, whose range is known; a closed form is put in at the end."""

    def _root(self, context: DerivationContext) -> GeometricRoot:
        root = FixedPoint.of(self.specialised(self.embedded.pgf), self.z)
        closed = closed_form(root, context.region)
        if closed is not None and closed.free_symbols and not closed.is_rational_function():
            context.abbreviate(closed, "sigma", "xi")
        return GeometricRoot(self.z, self.embedded.pgf, root, closed, self.specialised)

    def sigma(self, context: DerivationContext) -> FixedPoint:
        return context.step((self, "root"), self._root).root

    def in_closed_form(self, value: Basic, context: DerivationContext) -> Basic:
        if not value.has(FixedPoint) or (step := context.step((self, "root"), self._root)).closed is None:
            return value
        return value.xreplace({step.root: step.closed})

    def _found(self, context: DerivationContext) -> tuple[Piece, ...]:
        return (geometric_law(self.sigma(context), self.n),)

    def _crossing(self, context: DerivationContext) -> LevelCrossing:
        (found,) = self._found(context)
        busy = Piece(S.One, S.Infinity, self.load * found.value.xreplace({self.n: self.n - 1}))
        return LevelCrossing(self.n, self.load, self.queue, (found,), (Piece(S.Zero, S.Zero, 1 - self.load), busy))

    def found(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return explicit_mean(self._found(context), self.n, function, subject, context)

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return explicit_mean(
            context.step((self, "crossing"), self._crossing).over_time, self.n, function, subject, context
        )

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        return FCFSDelay(self, Servers(S.One, self.embedded.rate), S.Infinity, in_queue, weight, geometric=True)

    def period(self, time: Expr, context: DerivationContext) -> Delay:
        """A busy period ends with a stay W, exponential at μ(1 − σ), that is shorter than the next
        interarrival time.
        """
        s, sigma, mu = transform_variable(context), self.sigma(context), self.embedded.rate
        leaving, transform = mu * (1 - sigma), self.given.transform
        if time is BUSY:
            y = Dummy("y", positive=True)
            outer = mu * (1 - y) / (s + mu * (1 - y))
            delay: TransformDelay = ImplicitDelay(self, s, y, transform(s + mu - mu * y), outer, sigma)
        else:
            # With Ã(μ − μσ) for σ, the pole at s = μ − μσ cancels from a rational transform.
            at_pole = transform(leaving) if is_rational_in(transform(s), s) else sigma
            image = canonical(mu * (transform(s) - at_pole) / (leaving - s))
            delay = TransformDelay(self, time, s, image)
        mean = (1 if time is BUSY else (1 - self.load) / self.load) / leaving
        context.record(
            ArrivalPeriod(time, self.embedded, s, delay.general, delay.expansion(1, context).coefficients[1], mean)
        )
        return delay
