"""M/G/∞.

Each arrival is still present at time t or not, independently of the others, so those present are a thinned Poisson
process: from an empty start L(t) is Poisson with mean λ·∫ P(S > u) du over 0…t, and in the limit with mean λ·E(S).
"""

from dataclasses import replace

from sympy import Basic, Dummy, Expr, S, exp, factorial

from symq.algebra.assumptions.conditions import refine, split_cases
from symq.algebra.assumptions.pieces import Piece
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.residues import inverse_with_delays
from symq.algebra.unevaluated import Integral
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, calculation
from symq.derivation.operations import Summation
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Name, Named, Unknown, plain
from symq.errors import Unsupported
from symq.language.queries import Mean
from symq.measures.inputs import GivenTime
from symq.measures.paths import TransientSolver
from symq.measures.solver import Delay, Problem, QueueSolver
from symq.measures.sums import explicit_mean
from symq.methods.method import Method
from symq.models.chain import Chain, QueueChain
from symq.models.distributions.catalogue import Constant, Distribution, tail_of
from symq.models.namespace import IDLE, SOJOURN, WAIT
from symq.models.queueing import SERVICE, QueueSystem


def _poisson_law(mean: Expr, n: Expr) -> Piece:
    return Piece(S.Zero, S.Infinity, exp(-mean) * mean**n / factorial(n))


class Thinning(Step, rule="thinning"):
    """At time t, or in the steady state if that is ∞, the number present is Poisson with this `mean`."""

    rate: Expr
    service: Distribution
    t: Expr
    mean: Expr
    queue: QueueSystem

    results = ("mean",)

    def chains(self, region: Region) -> dict[str, Fact]:
        """The mean starts at 0 and grows at the rate λ·P(S > t); in the steady state it is λ·E(S)."""
        poisson: list[Fact] = [self.queue.is_infinite_server, Equal(self.rate, 1 / self.queue.arrival.mean)]
        m, n = Dummy(positive=True), Dummy(integer=True)
        law = _poisson_law(m, n)
        poisson += [Equal(Summation.of([replace(law, value=law.value * n**k)], n, region), m**k) for k in (0, 1)]
        if self.t is S.Infinity:
            formula = plain(self.rate) * Named(Mean(SERVICE), self.service.tilted(1, S.Zero))
            return {
                "result": calculation(Name("m"), formula, self.mean, theorems.POISSON_POINTS.given(poisson=poisson))
            }
        starts = refine(self.mean.xreplace({self.t: S.Zero}), region).replace(
            lambda e: isinstance(e, Integral) and e.limits[0][2] == 0, lambda _: S.Zero
        )
        poisson += [Equal(starts, 0), Equal(self.mean.diff(self.t), self.rate * tail_of(self.service, self.t, region))]
        return {
            "result": Equal(
                Unknown(Name("m", (), (self.t,))), self.mean, by=theorems.POISSON_POINTS.given(poisson=poisson)
            )
        }


class InfiniteServerSolver(QueueSolver, TransientSolver):
    """L is Poisson at every time, and in the steady state."""

    def __init__(self, chain: QueueChain, context: DerivationContext) -> None:
        super().__init__(chain.without_phases())
        self.queue, self.rate = chain.queue, 1 / chain.queue.arrival.mean

    def _thinning(self, time: Expr, context: DerivationContext) -> Thinning:
        service = self.queue.service
        if time is S.Infinity:
            return Thinning(self.rate, service, time, self.rate * service.mean, self.queue)
        t = Dummy(time.name if time.is_Symbol else context.fresh_name("t", "x"), positive=True)
        s, u = Dummy(positive=True), Dummy(context.fresh_name("u", "x"), positive=True)
        present = inverse_with_delays((1 - service.transform(s)) / s**2, s, t, context.region)
        if present is None:
            present = Integral(tail_of(service, u, context.region), (u, 0, t))
        return Thinning(self.rate, service, t, self.rate * present, self.queue)

    def at_time(self, time: Expr, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        step, (n,) = context.step((self, time), lambda inner: self._thinning(time, inner)), self.chain.symbols
        mean = split_cases(step.mean.xreplace({step.t: time}), context.region)
        if time == 0:
            return split_cases(function.xreplace({n: S.Zero}), context.region)
        # A name for the mean spares the sums any question about its sign.
        m = mean if mean.is_positive else Dummy(context.fresh_name("m", "a"), positive=True)
        value = explicit_mean([_poisson_law(m, n)], n, function, subject, inner := context.on(context.region))
        context.absorb(inner, with_conclusions=m is mean)
        return value.xreplace({m: mean})

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return self.at_time(S.Infinity, function, subject, context)

    found = mean

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        if weight != 1:
            return super().delay(in_queue, weight, context)
        return GivenTime(self, WAIT, Constant(S.Zero)) if in_queue else GivenTime(self, SOJOURN, self.queue.service)

    def period(self, time: Expr, context: DerivationContext) -> Delay:
        return GivenTime(self, time, self.queue.arrival) if time is IDLE else super().period(time, context)


def _match(chain: Chain, context: DerivationContext) -> QueueChain | None:
    if not isinstance(chain, QueueChain) or chain.queue.is_exponential:
        return None
    return chain if chain.queue.is_infinite_server else None


def _match_from_empty(chain: Chain, context: DerivationContext) -> QueueChain | None:
    if (found := _match(chain, context)) and chain.start[0] != 0:
        raise Unsupported("with a general service time, symq starts M/G/oo empty", key="start")
    return found


STEADY_STATE = Method("infinite-server", "M/G/∞ with service that is not exponential", _match, InfiniteServerSolver)
TRANSIENT = replace(STEADY_STATE, match=_match_from_empty, problem=Problem.TRANSIENT)
