"""The states of a model: integer variables with their ranges."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.pieces import in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import compared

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
        """All the values, for a range whose ends are numbers."""
        return self.values or range(int(self.low), int(self.high) + 1)

    def contains(self, value: Expr) -> Basic:
        """The condition that a value lies in the range."""
        if self.values and len(self.values) != self.high - self.low + 1:
            return sympy.Or(*(sympy.Eq(value, v) for v in self.values))
        below = S.true if self.high is S.Infinity else compared(value, self.high, "<=")
        return sympy.And(compared(value, self.low, ">="), below)

    def label(self, value: int | Expr) -> str:
        """A value as the model writes it."""
        return self.labels[self.values.index(value)] if self.labels and value in self.values else str(value)


@dataclass(frozen=True, eq=False)
class StateSpace:
    """The states that `variables` span. If it `keeps_all_states`, each counts unless it is `absent`; otherwise only
    those that the chain can reach.
    """

    variables: tuple[Variable, ...]
    keeps_all_states: bool = field(default=False, kw_only=True)
    absent: Basic = field(default=S.false, kw_only=True)

    @property
    def is_table(self) -> bool:
        """Whether its states are all listed, as those of a matrix are."""
        return self.keeps_all_states and all(variable.is_listed for variable in self.variables)

    @property
    def unbounded(self) -> list[int]:
        """The positions of the variables that have no upper end."""
        return [i for i, variable in enumerate(self.variables) if variable.high is S.Infinity]

    @property
    def symbols(self) -> tuple[Expr, ...]:
        return tuple(variable.symbol for variable in self.variables)

    def at(self, expr: Basic, state: Sequence[Expr | int]) -> Basic:
        """A function of the state, at one state."""
        return expr.xreplace(dict(zip(self.symbols, map(S, state), strict=True)))

    def contains(self, state: Sequence[Expr]) -> Basic:
        """The condition that a state lies in the ranges."""
        return sympy.And(*(variable.contains(value) for variable, value in zip(self.variables, state, strict=True)))

    def on_states(self, region: Region) -> Region:
        """The region with each state variable in its range."""
        for variable in self.variables:
            if variable.low != variable.high:
                region = in_range(variable.symbol, variable.low, variable.high, region)
        return region

    def describe(self, state: Sequence[Expr | int]) -> str:
        """A state in words, for a message."""
        return ", ".join(f"{v.name} = {v.label(value)}" for v, value in zip(self.variables, state, strict=True))
