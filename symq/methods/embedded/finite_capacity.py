"""M/G/1/K and G/M/1/K, for a number K: the embedded chain is finite, and is solved exactly.

With Poisson arrivals it counts those left behind, 0 … K − 1, which is also what a joining customer finds. With
exponential service it counts those found by any arrival, 0 … K.
"""

from __future__ import annotations

import sympy
from sympy import Add, Basic, Expr, ImmutableMatrix, S

from symq import limits
from symq.algebra.assumptions.pieces import Piece
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.calculus.taylor import taylor
from symq.algebra.linalg.stationary import stationary_weights
from symq.algebra.normal_form import normalize
from symq.algebra.polys.field import Frac
from symq.derivation.context import DerivationContext
from symq.derivation.steps import Step
from symq.errors import LimitReached, Unsupported
from symq.measures.explicit import explicit_mean
from symq.measures.fcfs import FCFSDelay, Servers
from symq.measures.solver import Delay
from symq.methods.embedded.solver import EmbeddedChain, EmbeddedSolver
from symq.models.chain import Chain


class FiniteCapacity(Step, rule="finite_room", foundation=True):
    """The embedded chain's `matrix` and its `stationary` law; the rate of joining, and the law `over_time`."""

    embedded: EmbeddedChain
    matrix: ImmutableMatrix
    stationary: list[Expr]
    throughput: Expr
    over_time: list[Expr]

    def check(self, region: Region) -> bool:
        law = ImmutableMatrix([self.stationary])
        return equal_or_sampled(law * self.matrix, law, region) and equal_or_sampled(Add(*self.over_time), 1, region)


class FiniteCapacitySolver(EmbeddedSolver):
    def __init__(self, chain: Chain, context: DerivationContext, *, at_departures: bool) -> None:
        super().__init__(chain, context, at_departures=at_departures)
        room = context.region.apply(self.queue.room)
        if not room.is_Integer:
            raise Unsupported(f"with a general law the capacity must be a number; give {room} a value with --set")
        if room > limits.PHASES:
            raise LimitReached(f"with a general law the capacity is limited to {limits.PHASES}")
        self.room = int(room)

    def _matrix(self) -> ImmutableMatrix:
        """Each row has the chances of 0, 1, 2, … events, and what is left of them at the end that stops the count."""
        embedded, room = self.embedded, self.room
        probabilities = taylor(self.specialised(embedded.pgf), self.z, S.Zero, room)
        rows = []
        for i in range(room if embedded.at_departures else room + 1):
            if embedded.at_departures:
                row = ([S.Zero] * max(i - 1, 0) + probabilities)[: room - 1]
                rows.append([*row, 1 - Add(*row)])
            else:
                row = probabilities[: min(i + 1, room)][::-1]
                rows.append([1 - Add(*row), *row, *[S.Zero] * (room - len(row))])
        return ImmutableMatrix(rows)

    def _solve(self, context: DerivationContext) -> FiniteCapacity:
        matrix, size = self._matrix(), self.room + int(not self.embedded.at_departures)
        field, (load, *entries) = normalize([self.load, *matrix], context.region.is_positive)
        moves = [
            {j: entries[i * size + j] for j in range(size) if j != i and entries[i * size + j]} for i in range(size)
        ]
        weights = [Frac(weight) for weight in stationary_weights(moves, field).weights]
        law = [weight / field.total(weights) for weight in weights]
        if self.embedded.at_departures:
            joining = 1 / (law[0] + load)
            over_time = [*(p * joining for p in law), 1 - joining]
        else:
            joining = 1 - law[-1]
            over_time = [1 - load * joining, *(load * p for p in law[:-1])]
        stationary, times = ([field.expr(p) for p in each] for each in (law, over_time))
        return FiniteCapacity(self.embedded, matrix, stationary, self.offered * field.expr(joining), times)

    def solved(self, context: DerivationContext) -> FiniteCapacity:
        return context.step((self, "solved"), self._solve)

    def throughput(self, context: DerivationContext) -> Expr:
        return self.solved(context).throughput

    def _mean(self, law: list[Expr], function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return explicit_mean((Piece(S(k), S(k), p) for k, p in enumerate(law)), self.n, function, subject, context)

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return self._mean(self.solved(context).over_time, function, subject, context)

    def seen(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        joining = self.solved(context).stationary[: self.room]
        return self._mean([p / sympy.Add(*joining) for p in joining], function, subject, context)

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        if self.embedded.at_departures:
            raise Unsupported("with general service times and a finite room, symq gives only the means of W and Wq")
        return FCFSDelay(self, Servers(S.One, self.embedded.rate), S(self.room), in_queue, weight, geometric=False)
