"""The inner form of every model: guarded transitions on a state space."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy
from sympy import Add, Basic, Expr, S

from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import If, conjuncts
from symq.models.class_network import ClassNetwork
from symq.models.distributions.catalogue import Distribution
from symq.models.groups import Group
from symq.models.network import Network
from symq.models.queueing import BATCH, SERVICE, QueueSystem
from symq.models.schedule import Schedule
from symq.models.state_space import State, StateSpace
from symq.models.timers import Timer


@dataclass(frozen=True)
class Transition:
    """From each state that meets `guard`, to `target`, at `rate`. `key` says where the user wrote it.

    One that has a `timer` is taken when that fires, and its `rate` is the probability of that.
    """

    guard: Basic
    target: tuple[Expr, ...]
    rate: Expr
    event: str | None = None
    key: str = ""
    timer: Timer | None = None


@dataclass(frozen=True)
class Equation:
    """`expr` = 0 for the values of the state variables in it that meet `condition`."""

    expr: Expr
    condition: Basic
    key: str


@dataclass(frozen=True, eq=False)
class Chain(StateSpace):
    """A Markov chain on a state space, from `start`, with `conditions` on its parameters.

    `size` and `waiting` are L and Lq as functions of the state; `waiting` is None if the model does not say. Without
    `has_rates`, only the stationary distribution has a meaning. Only the subclasses have a `queue`, a `network`,
    a `schedule` or a `class_network`. `groups` of its customers have random variables of their own.

    `timed` is the model with its timers, if it has any. Then the chain has `transitions` only if they are all
    phase-type, and their phases follow the model's own variables.
    """

    transitions: tuple[Transition, ...]
    start: tuple[Expr, ...]
    discrete: bool = False
    fifo: bool = False
    size: Expr = S.Zero
    waiting: Expr | None = None
    conditions: tuple[Basic, ...] = ()
    has_rates: bool = True
    timed: TimedChain | None = field(default=None, kw_only=True)
    start_law: tuple[tuple[tuple[Expr, ...], Expr], ...] = field(default=(), kw_only=True)
    """The states in which it may start, each with its probability, if there are several."""
    groups: tuple[Group, ...] = field(default=(), kw_only=True)
    schedule: Schedule | None = field(default=None, init=False)
    class_network: ClassNetwork | None = field(default=None, init=False)
    queue: QueueSystem | None = field(default=None, init=False)
    network: Network | None = field(default=None, init=False)

    @property
    def has_transitions(self) -> bool:
        """Whether `transitions` describe the model, so that a method for Markov chains can work from them."""
        return self.timed is None or bool(self.transitions)

    @property
    def all_transitions(self) -> tuple[Transition, ...]:
        """Its own, and those of the model with timers."""
        return (*self.transitions, *(self.timed.transitions if self.timed else ()))

    @property
    def starts_in_random_phase(self) -> bool:
        """Whether the phases come from timers of which one has several first phases."""
        is_expanded = self.timed and (not self.queue or self.queue.rests)
        laws = (timer.law.phases() for timer in self.timed.timers) if self.timed and is_expanded else ()
        return any(law and law.has_random_start for law in laws)

    @property
    def laws(self) -> dict[Expr, Distribution]:
        """The law of each time or count that the model is given."""
        if self.queue:
            return self.queue.laws
        return {timer.variable: timer.law for timer in self.timed.timers} if self.timed else {}

    @property
    def is_stable_in_parts(self) -> bool:
        """Whether some of its classes may have a steady state while others have none."""
        return bool(self.schedule and self.schedule.has_priorities)

    @property
    def own_variables(self) -> list[Expr]:
        """The random variables of its stations and groups that are no function of the state."""
        return [*(self.network.times if self.network else ()), *(v for g in self.groups for v in g.variables)]

    @cached_property
    def region(self) -> Region:
        """The admissible parameter values, apart from conditions with "or", which the engine splits on."""
        return Region().given(*(c for c in self.conditions if not c.has(sympy.Or, sympy.Not, If, sympy.Min, sympy.Max)))

    @property
    def events(self) -> set[str]:
        return {transition.event for transition in self.all_transitions if transition.event}

    @cached_property
    def beyond_servers(self) -> Expr | None:
        """max(L − c, 0), if each transition that lowers L has a rate min(L, c)·μ with the same c; else None."""
        counts = set()
        for transition in (self.timed or self).transitions:
            if ((self.timed or self).at(self.size, transition.target) - self.size).is_negative:
                busy = transition.rate.as_independent(*self.size.free_symbols, as_Add=False)[1]
                is_minimum = isinstance(busy, sympy.Min) and len(busy.args) == 2 and self.size in busy.args
                counts.add(Add(*busy.args) - self.size if is_minimum else S.Infinity if busy == self.size else None)
                if None in counts:
                    return None
        count = counts.pop() if len(counts) == 1 else None
        if count is None or count.free_symbols & set(self.symbols):
            return None
        return S.Zero if count is S.Infinity else sympy.Max(self.size - count, 0)

    def event_rate(self, event: str) -> Expr:
        """The rate in each state of the transitions that are marked with an event."""
        return Add(*(If(t.guard, t.rate, 0) for t in self.transitions if t.event == event))

    def joining_rate(self, *, customers: bool) -> Expr:
        """The rate in each state of the transitions that raise L, or of the customers that they bring."""
        return self.rising_rate(self.transitions, customers=customers)

    def rising_rate(self, transitions: Iterable[Transition], *, customers: bool) -> Expr:
        """The same, for some transitions."""

        def rise_of(t: Transition) -> Expr:
            fixed = {c.lhs: c.rhs for c in conjuncts(t.guard) if isinstance(c, sympy.Eq) and c.lhs in self.symbols}
            return (self.at(self.size, t.target) - self.size).xreplace(fixed)

        rises = ((t, rise_of(t)) for t in transitions)
        return Add(*(If(t.guard, If(rise > 0, t.rate * (rise if customers else 1), 0), 0) for t, rise in rises))


@dataclass(frozen=True, eq=False)
class TimedChain(Chain):
    """Transitions of which some follow `timers`. It is no Markov chain, but it can reach the states that one could."""

    timers: tuple[Timer, ...] = field(kw_only=True)

    def firings(self, timer: Timer) -> list[Transition]:
        """The transitions that follow a timer."""
        return [transition for transition in self.transitions if transition.timer is timer]

    def enabled(self, timer: Timer) -> Basic:
        """The condition that a timer runs or is paused."""
        return sympy.Or(*(transition.guard for transition in self.firings(timer)))


@dataclass(frozen=True, eq=False)
class QueueChain(Chain):
    """The chain of a queue. It has transitions only if its times are phase-type; a target may hold the batch size."""

    queue: QueueSystem = field(kw_only=True)

    @property
    def has_transitions(self) -> bool:
        return bool(self.transitions)

    @property
    def events(self) -> set[str]:
        return super().events | {"arrival", "departure"}

    def joining_rate(self, *, customers: bool) -> Expr:
        rate = self.rising_rate((t for t in self.transitions if t.event == "arrival"), customers=customers)
        return rate.xreplace({BATCH: self.queue.batch.mean} if self.queue.batch else {})

    def without_phases(self) -> QueueChain:
        """The queue with L as its whole state, for a method that works from its distributions."""
        return replace(self, variables=self.variables[:1], start=self.start[:1], transitions=())


@dataclass(frozen=True, eq=False)
class NetworkChain(Chain):
    """The chain of a network: a variable for each station, and one for those blocked at it."""

    network: Network = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class ScheduledChain(Chain):
    """A queue with classes or a discipline. The numbers present are no Markov chain, so it has no transitions."""

    schedule: Schedule = field(kw_only=True)

    @property
    def has_transitions(self) -> bool:
        return False

    @property
    def laws(self) -> dict[Expr, Distribution]:
        own = {each.variable: each.law for each in self.schedule.classes}
        return self.schedule.queue.laws if SERVICE in own else own | self.schedule.queue.laws

    @property
    def events(self) -> set[str]:
        return {"arrival", "departure"}


@dataclass(frozen=True, eq=False)
class ClassNetworkChain(Chain):
    """A network with classes. Its variables count each class at each station, and then give the stations' orders."""

    class_network: ClassNetwork = field(kw_only=True)

    @property
    def has_transitions(self) -> bool:
        return bool(self.transitions)

    @property
    def events(self) -> set[str]:
        return set()


@dataclass(frozen=True, eq=False)
class EquationChain(Chain):
    """A finite chain known only by linear equations: each of `rows` times the probabilities of `states` is zero."""

    states: tuple[State, ...] = ()
    rows: tuple[tuple[Expr, ...], ...] = ()

    @property
    def has_transitions(self) -> bool:
        return False
