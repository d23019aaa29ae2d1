"""The boundary equations and the normalisation, which pick the steady state among the decaying solutions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import mpmath
import sympy
from sympy import Basic, Expr, ImmutableMatrix

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.linalg.matrices import Rows, transpose
from symq.algebra.linalg.mixed import InField
from symq.algebra.nodes import by_name
from symq.algebra.numeric.evaluator import Point, value_at
from symq.algebra.polys.field import Frac
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact
from symq.derivation.steps import Step
from symq.derivation.terms import Group, Name, Named, Term, Unknown, Value, add, multiplied_out, multiply
from symq.errors import CheckFailed
from symq.language.queries import StateProbability
from symq.methods.qbd.blocks import BlockAlgebra
from symq.methods.qbd.example import BoundaryNumbers, Example, worked_example
from symq.methods.qbd.rate_matrix import RateMatrix
from symq.methods.qbd.spectral import Modes
from symq.methods.shared.balance import satisfied_by
from symq.methods.shared.kernel import X
from symq.methods.shared.levels import phase_of
from symq.models.state_space import State

_SHOWN = 14


class Basis(ABC):
    """m solutions of the repeating equations, one in each row, by their levels counted from the base."""

    ring: BlockAlgebra

    @abstractmethod
    def level(self, weights: Rows, offset: int) -> Term:
        """A combination of the solutions at one level."""

    @abstractmethod
    def moment(self, weights: Rows, order: int) -> Term:
        """The row whose product with the `column` of some phases is Σ C(i, order)·(their probability at level i)."""

    def column(self, phases: Term) -> Term:
        """See `moment`. `phases` is a column of zeros and ones."""
        return phases

    def _name(self, offset: int) -> Basic | Name:
        blocks = self.ring.blocks
        level = blocks.base + offset
        return StateProbability(*blocks.state(level, blocks.phases[0])) if self.ring.size == 1 else Name("p", (level,))


class Powers(Basis):
    """The rows of R^i, with Σ C(i, r)·R^i = R^r·(I − R)^(−r − 1)."""

    def __init__(self, rate: RateMatrix) -> None:
        self.ring, self.rate = rate.ring, rate
        self.gap = self.ring.named(Name("I"), self.ring.identity(self.ring.size)) - rate.term

    def level(self, weights: Rows, offset: int) -> Term:
        return Group((Named(self._name(0), InField(self.ring, weights)) * self.rate.term**offset,))

    def moment(self, weights: Rows, order: int) -> Term:
        row = self.level(weights, order).operands[0]
        return Group((row / self.gap ** (order + 1) if self.ring.size == 1 else row * self.gap**-order,))

    def column(self, phases: Term) -> Term:
        return phases if self.ring.size == 1 else Group((self.gap**-1 * phases,))


class Expansion(Basis):
    """The decaying solutions in the basis of the spectral modes."""

    def __init__(self, modes: Modes) -> None:
        self.ring, self.modes = modes.ring, modes

    def level(self, weights: Rows, offset: int) -> Term:
        return Named(self._name(offset), InField(self.ring, self.ring.multiply(weights, self.modes.level(offset))))

    def moment(self, weights: Rows, order: int) -> Term:
        return Named(Name("m", (order,)), InField(self.ring, self.ring.multiply(weights, self.modes.sums(order))))


def _total(basis: Basis, weights: Rows) -> Term:
    """The probability of the levels from the base up."""
    return basis.moment(weights, 0) * basis.column(basis.ring.column_of_ones)


class Boundary(Step, rule="boundary", foundation=True):
    """The probabilities `below` the base level, and the `weights` of the basis from there up."""

    basis: Basis
    equations: Rows
    below: dict[State, Frac]
    weights: Rows
    variable: Expr = X

    @property
    def ring(self) -> BlockAlgebra:
        return self.basis.ring

    @property
    def is_spectral(self) -> bool:
        return isinstance(self.basis, Expansion)

    def probabilities(self) -> dict[State, Expr]:
        """Those of the boundary states."""
        blocks = self.ring.blocks
        at_base = zip(blocks.phases, self.basis.level(self.weights, 0).value.rows[0], strict=True)
        known = self.below | {blocks.state(blocks.base, phase): p for phase, p in at_base}
        return {state: self.ring.short(known[state]) for state in blocks.boundary}

    @property
    def symbols(self) -> set[Expr]:
        return set().union(*(generator.free_symbols for generator in self.ring.field.generators)) - {X}

    @cached_property
    def _exprs(self) -> list[list[list[Expr]]]:
        identity = self.ring.identity(self.ring.size)
        parts = [
            [list(self.below.values())],
            self.basis.level(self.weights, 0).value.rows,
            *(self.basis.level(identity, i).value.rows for i in (0, 1)),
        ]
        return [[[self.ring.field.expr(entry) for entry in row] for row in rows] for rows in parts]

    def numbers(self, point: Point) -> BoundaryNumbers:
        """The probabilities below the base, those at it, and R, at a point."""
        (below,), (vector,), first, second = (
            [[value_at(e, point).approximate for e in row] for row in rows] for rows in self._exprs
        )
        with mpmath.workdps(18):
            rate = (mpmath.matrix(first) ** -1 * mpmath.matrix(second)).tolist()
        return (
            dict(zip(self.below, map(float, below), strict=True)),
            list(map(float, vector)),
            [list(map(float, row)) for row in rate],
        )

    def example(self, region: Region, values: Mapping[Expr, Expr]) -> Example | None:
        fixed = region.given(*(sympy.Eq(symbol, value) for symbol, value in values.items() if symbol in self.symbols))
        with suppress(ZeroDivisionError):
            for point in () if fixed.empty else points(fixed, self.symbols):
                shown = {symbol: point[symbol] for symbol in by_name(self.symbols)}
                return replace(worked_example(self.ring.blocks, region, point, self.numbers(point)), point=shown)
        return None

    def combinations(self) -> list[tuple[Expr, ImmutableMatrix]]:
        """For a spectral expansion: each factor g, with the row y(x) that the boundary selects."""
        assert isinstance(self.basis, Expansion)
        ring, weights, found = self.ring, iter(self.weights[0]), []
        for mode in self.basis.modes.modes:
            row = ring.multiply([[next(weights) for _ in mode.vectors]], mode.vectors)
            found.append((ring.field.expr(mode.modulus), ring.expr(row)))
        return found

    results = ("below", "weights")

    def probability(self, state: State) -> Term:
        """p(state), by its name, for a state of the boundary or a repeating one."""
        blocks = self.ring.blocks
        if (value := self.below.get(state)) is None:
            row = self.basis.level(self.weights, state[blocks.axis] - blocks.base).value.rows[0]
            value = row[blocks.phases.index(phase_of(state, blocks.axis))]
        return Named(StateProbability(*state), InField.scalar(self.ring, value))

    @cached_property
    def _order(self) -> list[State]:
        """The first states of the boundary, beginning with one whose probability is not zero."""
        return sorted(
            self.ring.blocks.boundary[:_SHOWN], key=lambda state: not self.probability(state).value.rows[0][0]
        )

    def in_first(self, term: Term) -> tuple[Term, Term]:
        """A linear combination of probabilities as the first of them, and its factor with the values put in."""
        first = self.probability(self._order[0])

        def divided(part: Term) -> Term:
            names = (t.name for t in part.walk() if isinstance(t, Named))
            has_probability = any(
                isinstance(n, StateProbability) or (isinstance(n, Name) and n.letter in "pm") for n in names
            )
            return Value((part / first).value) if has_probability else part.filled()

        return first, term.mapped(divided)

    def chains(self, region: Region) -> dict[str, Fact]:
        ring, blocks = self.ring, self.ring.blocks
        unknowns = Value(InField(ring, [[*self.below.values(), *self.weights[0]]]))
        total = add(map(self.probability, self.below)) + _total(self.basis, self.weights)
        found: dict[str, Fact] = {
            "solves": Equal(unknowns * Value(InField(ring, self.equations)), 0),
            "total": Equal(1, total),
        }
        by = theorems.UNIQUENESS.given(solves=list(found.values()))
        first, *others = self._order

        def solved(state: State) -> Equal:
            return Equal(Unknown(StateProbability(*state)), self.probability(state).filled(), by=by)

        found |= {"first": solved(first), "others": lambda: list(map(solved, others))}
        return found | (self._working(others, total) if blocks.is_small else {})

    def _working(self, others: list[State], total: Term) -> dict[str, Fact]:
        """The equations of the boundary, their solution in terms of the first probability, and the normalisation."""
        blocks = self.ring.blocks

        def next_level() -> list[Equal]:
            assert isinstance(self.basis, Powers)
            rate, states = self.basis.rate.rows, [blocks.state(blocks.base, phase) for phase in blocks.phases]
            return [
                Equal(
                    self.probability(blocks.state(blocks.base + 1, phase)),
                    add(
                        Value(InField.scalar(self.ring, row[j])) * self.probability(s)
                        for s, row in zip(states, rate, strict=True)
                        if row[j] and s in blocks.boundary
                    ),
                )
                for j, phase in enumerate(blocks.phases)
                if any(blocks.returns.row(j))
            ]

        def normalisation() -> Equal:
            first, factor = self.in_first(total)
            return Equal(1, total, first * factor, first * multiplied_out(factor), first * Value(factor.value))

        return {
            "balance": lambda: satisfied_by(self.probability, blocks.boundary, blocks.rates),
            "next": [] if self.is_spectral else next_level,
            "ratios": lambda: [Equal(p, multiply(self.in_first(p)[::-1])) for p in map(self.probability, others)],
            "column": lambda: Equal(column := self.basis.column(self.ring.column_of_ones), column.filled()),
            "normalisation": normalisation,
        }


def solve_boundary(basis: Basis) -> Boundary:
    """Solve the balance equations of the boundary and the first repeating level, with the normalisation."""
    ring, blocks = basis.ring, basis.ring.blocks
    identity, column = ring.identity(ring.size), {state: j for j, state in enumerate(blocks.boundary)}

    def generator_row(state: State) -> list[Frac]:
        row = [ring.field.zero] * len(column)
        for target, rate in blocks.rates[state].items() if state in column else ():
            row[column[state]] -= ring.known[rate]
            if target in column:
                row[column[target]] += ring.known[rate]
        return row

    at_base, first = [blocks.state(blocks.base, phase) for phase in blocks.phases], basis.level(identity, 0).value.rows
    flows = ring.add(
        ring.multiply(first, [generator_row(state) for state in at_base]),
        ring.multiply(basis.level(identity, 1).value.rows, ring.rows(blocks.returns)),
    )
    # A phase that does not occur at the base level has no balance equation there, but probability zero.
    missing = [j for j, state in enumerate(at_base) if state not in column]
    equations = [generator_row(state) + [ring.field.zero] * len(missing) for state in blocks.below]
    equations += [flow + [row[j] for j in missing] for flow, row in zip(flows, first, strict=True)]
    solutions = ring.null_space(transpose(equations))
    if len(solutions) != 1:
        raise CheckFailed("the boundary equations do not have exactly one solution; this is a fault in symq")
    below, weights = solutions[0][: len(blocks.below)], [solutions[0][len(blocks.below) :]]
    scale = ring.normal(1 / ring.normal(ring.field.total([*below, *_total(basis, weights).value.rows[0]])))
    return Boundary(
        basis,
        equations,
        dict(zip(blocks.below, ring.scale(scale, [below])[0], strict=True)),
        ring.scale(scale, weights),
    )
