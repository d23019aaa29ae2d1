"""Waiting times in a QBD under `fifo`.

Far from the boundary, the time that a customer needs to come down one level has the transform matrix
H(s) = (sI − local − up)⁻¹·down. So arrivals from level B up contribute Σ p(B + i)·up·H^(i + 1)·φ(B), where φ(B) is
the transform from level B. With Σ p(B + i)·z^i = N(z)/d(z), that is Σ N(i)·up·H^i·d(H)⁻¹·H·φ(B).
"""

from dataclasses import dataclass
from functools import cached_property

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.pieces import pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.matrices import Matrices, Rows
from symq.algebra.linalg.mixed import InField
from symq.algebra.nodes import indicator
from symq.algebra.normal_form import normalize
from symq.algebra.polys.field import Frac, coefficients
from symq.algebra.radicals import RootPlaceholders, in_factors
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, definition
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Group, Known, Name, Named, Term, Unknown, Value, add, multiply, plain, written
from symq.errors import Unsupported
from symq.measures.solver import Solver
from symq.measures.tagged_customer import RationalDelay
from symq.methods.qbd.level_sums import LevelProbabilities, Z


@dataclass(frozen=True, eq=False)
class _WithRoots(InField):
    """A matrix over a field in which symbols stand for the `hidden` roots."""

    hidden: RootPlaceholders

    @cached_property
    def expr(self) -> Basic:
        return self.hidden.show(InField(self.algebra, self.rows).expr)


@dataclass(frozen=True)
class FarLevels:
    """The levels from `start` up: the blocks sI − local − up (`staying`), `down` and the weighted up (`joining`); the
    rows of N; the coefficients of each factor of d; and φ(start) as the column `first`.
    """

    start: int
    algebra: Matrices
    hidden: RootPlaceholders
    staying: Rows
    down: Rows
    joining: Rows
    numerator: Rows
    factors: list[list[Frac]]
    first: Rows

    def matrix(self, rows: Rows) -> InField:
        return _WithRoots(self.algebra, rows, self.hidden)


class FarArrivals(Step, rule="far_arrivals"):
    """The `flow` Σ N(i)·up·H^i·g, where H is the `descent` and g = d(H)⁻¹·H·φ is the column `solved`."""

    levels: FarLevels
    s: Expr
    descent: Rows
    solved: Rows
    flow: Frac

    results = ("descent", "solved", "flow")
    name = Name("F")

    @cached_property
    def result(self) -> Expr:
        return self.levels.hidden.show(in_factors(self.flow, self.levels.algebra.field))

    def chains(self, region: Region) -> dict[str, Fact]:
        far, matrix = self.levels, self.levels.matrix
        h, g = Named(Name("H"), matrix(self.descent)), Named(Name("g"), matrix(self.solved))
        up, first = Named(Name("J"), matrix(far.joining)), Named(Name("f", (far.start,)), matrix(far.first))
        rows = {i: Named(Name("N", (i,)), matrix([row])) for i, row in enumerate(far.numerator) if any(row)}
        factors = [[plain(matrix([[c]])) for c in terms] for terms in far.factors]
        divided: Term = g
        for terms in factors:
            divided = Group((add(c * _applied(h, i, divided) for i, c in enumerate(terms)),))
        descends = Equal(plain(matrix(far.staying)) * h, plain(matrix(far.down)))
        by = theorems.MARKOV_PROPERTY.given(solves=[descends, Equal(divided, h * first)])
        flow = add(row * up * h**i for i, row in rows.items()) * g

        def values() -> list[Equal]:
            d = multiply(add(c * written(Z**i) for i, c in enumerate(terms)) for terms in factors)
            named = [Equal(Unknown(t.name), t.filled(), by=definition()) for t in (up, *rows.values())]
            return [*named, Equal(Unknown(Name("d", (), (Z,))), d, by=definition())]

        return {
            "descends": descends,
            "descent": Equal(Unknown(h.name), plain(h.value), by=by),
            "values": values,
            "solved": Equal(Unknown(g.name), Value(g.value), by=by),
            "result": Equal(Unknown(self.name), flow, Value(matrix([[self.flow]])), by=by),
        }


def _applied(matrix: Term, times: int, column: Term) -> Term:
    """matrix^times·column, one product with a column at a time."""
    return _applied(matrix, times - 1, Group((matrix * column,))) if times else column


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

    def _flow(self, context: DerivationContext) -> Term:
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
        joining = self.joining({state: p for state, p in near.items() if p != 0}, context)
        states = [blocks.state(start, phase) for phase in blocks.phases]
        transforms = self.passage([*states, *(target for _, target in joining)], context)
        far = self._far_arrivals(start, timed, weights, [transforms[state].value for state in states], context)
        return add([*(flow * transforms[target] for flow, target in joining), Known(far.name, far.result)])

    def _far_arrivals(
        self, start: int, timed: list[Expr], weights: list[Expr], onward: list[Expr], context: DerivationContext
    ) -> FarArrivals:
        blocks, hidden = self.blocks, RootPlaceholders()
        given = [
            sympy.diag(*timed) * self.s - blocks.local - blocks.up,
            blocks.down,
            sympy.diag(*weights) * blocks.up,
            sympy.Matrix(self.levels.numerator(start - blocks.base)),
            sympy.Matrix(onward),
            sympy.Matrix([Z, *(part for part, power in self.levels.denominator for _ in range(power))]),
        ]
        entries = [hidden.hide(context.region.apply(entry)) for matrix in given for entry in matrix]
        field, values = normalize(entries, context.region.is_positive)
        stream, algebra = iter(values), Matrices(field)
        staying, down, joining, numerator, first, (_, *parts) = (
            [[next(stream) for _ in range(matrix.cols)] for _ in range(matrix.rows)] for matrix in given
        )
        factors = [[Frac(c, part.den) for c in coefficients(part.num, field.position[Z])] for (part,) in parts]
        descent = algebra.solve(staying, down)
        solved = algebra.multiply(descent, first)
        for terms in factors:
            solved = algebra.solve(_polynomial_of(descent, terms, algebra), solved)
        flows, column = [], solved
        for row in numerator:
            flows.append(algebra.multiply([row], joining, column)[0][0])
            column = algebra.multiply(descent, column)
        inputs = FarLevels(start, algebra, hidden, staying, down, joining, numerator, factors, first)
        return context.record(FarArrivals(inputs, self.s, descent, solved, field.total(flows)))


def _polynomial_of(matrix: Rows, terms: list[Frac], algebra: Matrices) -> Rows:
    """The polynomial with these coefficients, of a matrix, by Horner's rule."""
    identity = algebra.identity(len(matrix))
    value = algebra.zeros(len(matrix), len(matrix))
    for term in reversed(terms):
        value = algebra.add(algebra.multiply(value, matrix), algebra.scale(term, identity))
    return value
