"""Waiting times in a QBD under `fifo`.

Far from the boundary, the time that a customer needs to come down one level has the transform matrix
H(s) = (sI − local − up)⁻¹·down. So arrivals from level B up contribute Σ p(B + i)·up·H^(i + 1)·φ(B), where φ(B) is
the transform from level B. With Σ p(B + i)·z^i = N(z)/d(z), that is Σ N(i)·up·H^i·d(H)⁻¹·H·φ(B).
"""

import sympy
from sympy import Expr, S

from symq.algebra.assumptions.pieces import pieces
from symq.algebra.linalg.matrices import Matrices, Rows
from symq.algebra.nodes import indicator
from symq.algebra.normal_form import normalize
from symq.algebra.polys.field import Frac, coefficients
from symq.algebra.radicals import RootPlaceholders, in_factors
from symq.derivation.steps import DerivationContext
from symq.errors import Unsupported
from symq.measures.solver import Solver
from symq.measures.tagged_customer import RationalDelay
from symq.methods.qbd.level_sums import LevelProbabilities, Z


class LevelDelay(RationalDelay):
    """W or Wq in a QBD whose level is L."""

    def __init__(
        self, solver: Solver, levels: LevelProbabilities, in_queue: bool, weight: Expr, context: DerivationContext
    ) -> None:
        self.levels, self.blocks = levels, levels.blocks
        if solver.chain.size != self.blocks.level:
            raise Unsupported("the laws of W and Wq need L to be the level of the QBD; their means do not")
        super().__init__(solver, in_queue, weight, context)

    def _far_values(self, function: Expr, context: DerivationContext) -> tuple[int, list[Expr]]:
        """The level from which `function` depends on the phase alone, and its value in each phase."""
        blocks, n = self.blocks, self.blocks.level
        shapes = [blocks.chain.at(function, blocks.state(n, phase)) for phase in blocks.phases]
        last = [pieces(shape, n, S(blocks.base + 1), S.Infinity, context.region)[-1] for shape in shapes]
        if any(piece.value.has(n) or not piece.low.is_Integer for piece in last):
            raise Unsupported("for a QBD, a condition on La together with W or Wq must compare La with a number")
        return max(int(piece.low) for piece in last), [piece.value for piece in last]

    def _flow(self, context: DerivationContext) -> Expr:
        blocks, levels, field = self.blocks, self.levels, self.levels.ring.field
        timed_from, timed = self._far_values(
            indicator(self.solver.waiting(context) > 0) if self.in_queue else S.One, context
        )
        weighted_from, weights = self._far_values(self.weight, context)
        start = max(timed_from, weighted_from)
        near = {state: field.expr(p) for state, p in levels.boundary.below.items()}
        for level in range(blocks.base, start):
            vector = levels.vector(level - blocks.base)
            near |= {blocks.state(level, phase): field.expr(p) for phase, p in zip(blocks.phases, vector, strict=True)}
        onward = self.passage(states := [blocks.state(start, phase) for phase in blocks.phases], context)
        far = self._far_flow(start, timed, weights, [onward[state] for state in states], context)
        return self.flow_from({state: p for state, p in near.items() if p != 0}, context) + far

    def _far_flow(
        self, start: int, timed: list[Expr], weights: list[Expr], onward: list[Expr], context: DerivationContext
    ) -> Expr:
        blocks, hidden = self.blocks, RootPlaceholders()
        given = [
            sympy.diag(*timed) * self.s - blocks.local - blocks.up,
            blocks.down,
            sympy.diag(*weights) * blocks.up,
            sympy.Matrix(self.levels.numerator(start - blocks.base)),
            sympy.Matrix(onward),
            sympy.Matrix([Z, *(part for part, _ in self.levels.denominator)]),
        ]
        entries = [hidden.hide(context.region.apply(entry)) for matrix in given for entry in matrix]
        field, values = normalize(entries, context.region.is_positive)
        stream, algebra = iter(values), Matrices(field)
        staying, down, joining, numerator, column, (_, *factors) = (
            [[next(stream) for _ in range(matrix.cols)] for _ in range(matrix.rows)] for matrix in given
        )
        descent = algebra.solve(staying, down)
        column = algebra.multiply(descent, column)
        for (part,), (_, power) in zip(factors, self.levels.denominator, strict=True):
            terms = [Frac(c, part.den) for c in coefficients(part.num, field.position[Z])]
            column = _solve_polynomial(terms, power, descent, column, algebra)
        flows = []
        for row in numerator:
            flows.append(algebra.multiply([row], joining, column)[0][0])
            column = algebra.multiply(descent, column)
        return hidden.show(in_factors(field.total(flows), field))


def _solve_polynomial(terms: list[Frac], power: int, matrix: Rows, column: Rows, algebra: Matrices) -> Rows:
    """f(matrix)^(−power)·column, for the polynomial f with these coefficients."""
    identity = algebra.identity(len(matrix))
    value = algebra.zeros(len(matrix), len(matrix))
    for term in reversed(terms):
        value = algebra.add(algebra.multiply(value, matrix), algebra.scale(term, identity))
    for _ in range(power):
        column = algebra.solve(value, column)
    return column
