"""Waiting times under `fifo`, from the chain that a joining customer sees.

Later arrivals neither delay nor speed a customer, so they can be left out: a transition that would raise L changes
only the rest of the state. The customer then leaves when L reaches 0. W is the time until then, and Wq the part of
it in which Lq > 0. Little's law checks the promise: a mean that differs from E(L)/throughput refutes it.
"""

from abc import abstractmethod

from sympy import Add, Basic, Dummy, Expr, S

from symq.algebra.assumptions.conditions import branch_on, split_cases
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import matches_series
from symq.algebra.linalg.graphs import reachable
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.normal_form import normalize_rows
from symq.algebra.polys.field import Frac
from symq.algebra.radicals import cancelled
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, Sampled
from symq.derivation.operations import Expansion
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Unknown
from symq.errors import InputError, Unsupported
from symq.language.queries import LaplaceTransform, Mean
from symq.measures.durations import little
from symq.measures.first_step import first_step_system
from symq.measures.solver import Delay, Solver, require_nonnegative
from symq.measures.transforms import MomentExpansion, tail_from_transform
from symq.models.namespace import SOJOURN, WAIT
from symq.models.state_space import State
from symq.models.states import MoveFinder, by_state, total_rates

_MOST_STATES = 600


class TaggedCustomer(Step, rule="tagged_customer"):
    """The transform `subject` at `s` of a law whose total is `mass`, from the first-step equations of the customer."""

    subject: Basic
    s: Expr
    mass: Expr
    result: Expr
    variable: Expr

    def chains(self, region: Region) -> dict[str, Fact]:
        has_mass = Sampled(lambda: matches_series(self.result, self.s, S.Zero, [self.mass], region))
        return {"result": Equal(Unknown(self.subject), self.result, by=theorems.MARKOV_PROPERTY.given(solves=has_mass))}


class TransformMoment(MomentExpansion, rule="transform_moment"):
    """A moment from a rational transform."""


class CustomerChain:
    """The moves of a customer who is last in line, with later arrivals left out."""

    def __init__(self, solver: Solver, in_queue: bool, context: DerivationContext) -> None:
        chain, region = solver.chain, context.region
        if chain.size not in chain.symbols:
            raise Unsupported("the laws of W and Wq need L to be one of the state variables; their means do not")
        self.position = chain.symbols.index(chain.size)
        self.mover = MoveFinder(chain, region)
        self.is_timed = by_state(
            solver.waiting(context) > 0 if in_queue else S.true, chain, lambda c: branch_on(c, region)
        )
        self.never_returns = chain.queue is not None

    def is_done(self, state: State) -> bool:
        return state[self.position] <= 0 or (self.never_returns and not self.is_timed(state))

    def arrivals(self, state: State) -> list[tuple[State, Expr]]:
        moves = [move for move in self.mover(state) if move.target[self.position] > state[self.position]]
        if any(move.target[self.position] > state[self.position] + 1 for move in moves):
            raise Unsupported("the laws of W and Wq need customers to arrive one at a time; their means do not")
        return [(move.target, move.rate) for move in moves]

    def moves(self, state: State) -> dict[State, Expr]:
        at, moves = self.position, self.mover(state, checked=False)
        targets = (((*m.target[:at], min(state[at], m.target[at]), *m.target[at + 1 :]), m.rate) for m in moves)
        return total_rates((target, rate) for target, rate in targets if target != state)


class RationalDelay(Delay):
    """A delay whose transform is a rational function."""

    def __init__(self, solver: Solver, in_queue: bool, weight: Expr, context: DerivationContext) -> None:
        super().__init__(solver, WAIT if in_queue else SOJOURN, weight)
        self.s = Dummy(context.fresh_name("s", "u", "w"), positive=True)
        # With several servers a customer can overtake, so the stay is the wait and then a service of its own.
        queue = solver.chain.queue
        self.own_service = queue.service if queue and queue.servers != 1 and not in_queue else None
        self.in_queue = in_queue or self.own_service is not None
        self.customer = CustomerChain(solver, self.in_queue, context)
        self.image = self._verified(context)

    @abstractmethod
    def _flow(self, context: DerivationContext) -> Expr:
        """Σ p(state)·weight(state)·rate(arrival)·E[exp(−sD) | state after the arrival]."""

    def _verified(self, context: DerivationContext) -> Expr:
        aside = context.on(context.region)
        try:
            served = self.own_service.transform(self.s) if self.own_service else 1
            image = cancelled(self._flow(context) * served / self.solver.throughput(aside), context.region.is_positive)
        except ZeroDivisionError:
            raise InputError(
                "fifo = true does not hold: without later arrivals a customer may never leave", key="fifo"
            ) from None
        if self.weight != 1:
            self.solver.delay(self.variable is WAIT, S.One, aside)
        elif (
            matches_series(image, self.s, S.Zero, [S.One, -little(self.solver, self.variable, aside)], context.region)
            is False
        ):
            raise InputError(
                f"fifo = true does not hold: leaving out later arrivals changes the mean of {self.variable.name} "
                "from that of Little's law, so they delay or speed a customer",
                key="fifo",
            )
        mass = self.solver.mean_on_arrival(self.weight, Mean(self.weight), aside)
        context.record(
            TaggedCustomer(self.describe(LaplaceTransform(self.variable, self.s)), self.s, mass, image, self.variable)
        )
        return image

    def transform(self, s: Expr, context: DerivationContext) -> Expr:
        require_nonnegative(s, context)
        return self.image.xreplace({self.s: s})

    def moment(self, order: int, context: DerivationContext) -> Expr:
        return context.record(
            TransformMoment.of(self, Expansion(self.image, self.s, S.Zero, order, context.region))
        ).result

    def tail(self, t: Expr, context: DerivationContext) -> Expr:
        return tail_from_transform(self, t, context)

    def passage(self, starts: list[State], context: DerivationContext) -> dict[State, Expr]:
        """E[exp(−sD)] from each of `starts`, by the first-step equations, from the lowest level up."""
        customer, at = self.customer, self.customer.position
        moves = reachable(starts, lambda state: {} if customer.is_done(state) else customer.moves(state), _MOST_STATES)
        field, rows, (s,) = normalize_rows(list(moves.values()), context.region.is_positive, [self.s])
        known: dict[State, Frac] = {state: field.one for state in moves if customer.is_done(state)}
        rates = {state: row for state, row in zip(moves, rows, strict=True) if state not in known}
        for level in sorted({state[at] for state in rates}):
            here = {state: rates[state] for state in sorted(rates) if state[at] == level}
            system = first_step_system(here, lambda state: s if customer.is_timed(state) else 0, known, field)
            known |= {state: row[0] for state, row in zip(here, Matrices(field).solve(*system), strict=True)}
        return {state: field.expr(known[state]) for state in starts}

    def flow_from(self, probabilities: dict[State, Expr], context: DerivationContext) -> Expr:
        """The part of `_flow` that comes from arrivals in the given states."""
        weight_at = by_state(self.weight, self.solver.chain, lambda value: split_cases(value, context.region))
        joining = [
            (p * weight_at(state) * rate, target)
            for state, p in probabilities.items()
            for target, rate in self.customer.arrivals(state)
        ]
        transforms = self.passage([target for _, target in joining], context)
        return Add(*(flow * transforms[target] for flow, target in joining))


class FiniteDelay(RationalDelay):
    """W or Wq in a finite chain, from the stationary probability of each state."""

    def __init__(
        self, solver: Solver, probabilities: dict[State, Expr], in_queue: bool, weight: Expr, context: DerivationContext
    ) -> None:
        self.probabilities = probabilities
        super().__init__(solver, in_queue, weight, context)

    def _flow(self, context: DerivationContext) -> Expr:
        return self.flow_from(self.probabilities, context)
