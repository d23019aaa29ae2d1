"""The inner form of every model: integer state variables and guarded transitions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Add, Basic, Expr, S

from symq.algebra.assumptions.pieces import in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import If, compared
from symq.models.network import Network
from symq.models.queueing import BATCH, QueueSystem

State = tuple[int, ...]


@dataclass(frozen=True)
class Variable:
    """A state variable: the range `low`..`high`, or the listed `values`, which `labels` may name."""

    symbol: Expr
    low: Expr
    high: Expr
    values: tuple[int, ...] = ()
    labels: tuple[str, ...] = ()
    numeric: bool = True

    @property
    def name(self) -> str:
        return str(self.symbol.name)

    @property
    def is_listed(self) -> bool:
        """Whether its values are finitely many known numbers."""
        return bool(self.low.is_Integer and self.high.is_Integer)

    def listing(self) -> Sequence[int]:
        return self.values or range(int(self.low), int(self.high) + 1)

    def contains(self, value: Expr) -> Basic:
        if self.values and len(self.values) != self.high - self.low + 1:
            return sympy.Or(*(sympy.Eq(value, v) for v in self.values))
        below = S.true if self.high is S.Infinity else compared(value, self.high, "<=")
        return sympy.And(compared(value, self.low, ">="), below)

    def label(self, value: int | Expr) -> str:
        return self.labels[self.values.index(value)] if self.labels and value in self.values else str(value)


@dataclass(frozen=True)
class Transition:
    """From each state that meets `guard`, to `target`, at `rate`. `key` says where the user wrote it."""

    guard: Basic
    target: tuple[Expr, ...]
    rate: Expr
    event: str | None = None
    key: str = ""


@dataclass(frozen=True)
class Equation:
    """`expr` = 0 for the values of the state variables in it that meet `condition`."""

    expr: Expr
    condition: Basic
    key: str


@dataclass(frozen=True)
class LinearSystem:
    """Equations that fix the steady state without giving rates: each row times the probabilities is zero."""

    states: tuple[State, ...]
    rows: tuple[tuple[Expr, ...], ...]


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain.

    Its states are those reachable from `start` or, if it `keeps_all_states`, all that are not `absent`.
    `size` and `waiting` are L and Lq as functions of the state; `waiting` is None if the model does not say.
    `conditions` restrict the parameters. Without `has_rates`, only the steady-state law is meaningful.
    The chain of a `queue` has no transitions unless its times are made of phases; a target may hold the batch size.
    """

    variables: tuple[Variable, ...]
    transitions: tuple[Transition, ...]
    start: tuple[Expr, ...]
    discrete: bool = False
    keeps_all_states: bool = False
    absent: Basic = S.false
    fifo: bool = False
    size: Expr = S.Zero
    waiting: Expr | None = None
    conditions: tuple[Basic, ...] = ()
    has_rates: bool = True
    system: LinearSystem | None = None
    queue: QueueSystem | None = None
    network: Network | None = None

    @property
    def symbols(self) -> tuple[Expr, ...]:
        return tuple(variable.symbol for variable in self.variables)

    @cached_property
    def region(self) -> Region:
        """The admissible parameter values, apart from conditions with "or", which the solver splits on."""
        return Region().given(*(c for c in self.conditions if not c.has(sympy.Or, sympy.Not, If, sympy.Min, sympy.Max)))

    @property
    def events(self) -> set[str]:
        own = {transition.event for transition in self.transitions if transition.event}
        return own | ({"arrival", "departure"} if self.queue else set())

    def at(self, expr: Basic, state: Sequence[Expr | int]) -> Basic:
        return expr.xreplace(dict(zip(self.symbols, map(S, state), strict=True)))

    def contains(self, state: Sequence[Expr]) -> Basic:
        return sympy.And(*(variable.contains(value) for variable, value in zip(self.variables, state, strict=True)))

    def on_states(self, region: Region) -> Region:
        """The region with each state variable in its range."""
        for variable in self.variables:
            if variable.low != variable.high:
                region = in_range(variable.symbol, variable.low, variable.high, region)
        return region

    def describe(self, state: Sequence[Expr | int]) -> str:
        return ", ".join(f"{v.name} = {v.label(value)}" for v, value in zip(self.variables, state, strict=True))

    def event_rate(self, event: str) -> Expr:
        return Add(*(If(t.guard, t.rate, 0) for t in self.transitions if t.event == event))

    def joining_rate(self, *, customers: bool) -> Expr:
        """The rate in each state of the transitions that raise L, or of the customers that they bring."""
        terms = []
        for transition in (t for t in self.transitions if self.queue is None or t.event == "arrival"):
            rise = self.at(self.size, transition.target) - self.size
            terms.append(If(transition.guard, If(rise > 0, transition.rate * (rise if customers else 1), 0), 0))
        batch = self.queue and self.queue.batch
        return Add(*terms).xreplace({BATCH: batch.mean} if batch else {})
