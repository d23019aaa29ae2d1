"""The boundary equations and the normalisation, which pick the steady state among the decaying solutions."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import mpmath
import sympy
from sympy import Expr, ImmutableMatrix

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.linalg.matrices import Rows, transpose
from symq.algebra.nodes import by_name
from symq.algebra.numeric.evaluator import Point, value_at
from symq.algebra.polys.field import Frac
from symq.derivation.steps import Step
from symq.errors import CheckFailed
from symq.methods.qbd.blocks import BlockAlgebra
from symq.methods.qbd.example import BoundaryNumbers, Example, worked_example
from symq.methods.qbd.rate_matrix import RateMatrix
from symq.methods.qbd.spectral import Modes
from symq.methods.shared.kernel import X
from symq.models.state_space import State


class Basis(ABC):
    """m solutions of the repeating equations, one in each row, by their levels counted from the base."""

    ring: BlockAlgebra

    @abstractmethod
    def level(self, weights: Rows, offset: int) -> Rows:
        """A combination of the solutions at one level."""

    @abstractmethod
    def sums(self, weights: Rows, order: int) -> Rows:
        """Σ C(i, order)·(the combination at level i)."""


class Powers(Basis):
    """The rows of R^i, with Σ C(i, r)·R^i = R^r·(I − R)^(−r − 1)."""

    def __init__(self, rate: RateMatrix) -> None:
        self.ring, self.rate = rate.ring, rate

    @cached_property
    def inverse(self) -> Rows:
        identity = self.ring.identity(self.ring.size)
        return self.ring.solve(self.ring.subtract(identity, self.rate.rows), identity)

    def level(self, weights: Rows, offset: int) -> Rows:
        return self.ring.multiply(weights, *[self.rate.rows] * offset)

    def sums(self, weights: Rows, order: int) -> Rows:
        return self.ring.multiply(self.level(weights, order), *[self.inverse] * (order + 1))


class Expansion(Basis):
    """The decaying solutions in the basis of the spectral modes."""

    def __init__(self, modes: Modes) -> None:
        self.ring, self.modes = modes.ring, modes

    def level(self, weights: Rows, offset: int) -> Rows:
        return self.ring.multiply(weights, self.modes.level(offset))

    def sums(self, weights: Rows, order: int) -> Rows:
        return self.ring.multiply(weights, self.modes.sums(order))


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
        at_base = zip(blocks.phases, self.basis.level(self.weights, 0)[0], strict=True)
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
            self.basis.level(self.weights, 0),
            *(self.basis.level(identity, i) for i in (0, 1)),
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

    def check(self, region: Region) -> bool:
        """Every boundary equation holds, and the total is 1."""
        ring = self.ring
        total = ring.field.total([*self.below.values(), *self.basis.sums(self.weights, 0)[0]])
        residual = ring.multiply([[*self.below.values(), *self.weights[0]]], self.equations)
        return ring.vanishes([*residual, [ring.normal(total - 1)]])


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

    at_base, first = [blocks.state(blocks.base, phase) for phase in blocks.phases], basis.level(identity, 0)
    flows = ring.add(
        ring.multiply(first, [generator_row(state) for state in at_base]),
        ring.multiply(basis.level(identity, 1), ring.rows(blocks.returns)),
    )
    # A phase that does not occur at the base level has no balance equation there, but probability zero.
    missing = [j for j, state in enumerate(at_base) if state not in column]
    equations = [generator_row(state) + [ring.field.zero] * len(missing) for state in blocks.below]
    equations += [flow + [row[j] for j in missing] for flow, row in zip(flows, first, strict=True)]
    solutions = ring.null_space(transpose(equations))
    if len(solutions) != 1:
        raise CheckFailed("the boundary equations do not have exactly one solution; this is a fault in symq")
    below, weights = solutions[0][: len(blocks.below)], [solutions[0][len(blocks.below) :]]
    scale = ring.normal(1 / ring.normal(ring.field.total([*below, *basis.sums(weights, 0)[0]])))
    return Boundary(
        basis,
        equations,
        dict(zip(blocks.below, ring.scale(scale, [below])[0], strict=True)),
        ring.scale(scale, weights),
    )
