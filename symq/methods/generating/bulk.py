"""Bulk service whose size r is a symbol, or large.

L rises by single steps, so a geometric distribution (1 − σ)σⁿ is tried, and verified in the equations of the cuts.
"""

import sympy
from sympy import Basic, Dummy, Expr, S

from symq.algebra.assumptions.pieces import Piece
from symq.algebra.assumptions.region import Region
from symq.algebra.numeric.fixed_point import FixedPoint
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, Range
from symq.derivation.operations import Summation
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Unknown, plain
from symq.language.printing import to_unicode
from symq.language.queries import StateProbability
from symq.measures.solver import Solver
from symq.measures.sums import explicit_mean, geometric_law
from symq.methods.shared.load import Load
from symq.models.chain import Chain, QueueChain

_LISTED_BULK = 6


def match_large_bulk(chain: Chain, context: DerivationContext) -> QueueChain | None:
    """The chain, if it is M/M/1 with a bulk size for which the general kernel would be too large."""
    if not isinstance(chain, QueueChain) or ((queue := chain.queue).bulk.is_Integer and queue.bulk <= _LISTED_BULK):
        return None
    is_plain = queue.is_exponential and queue.batch is None and (queue.capacity, queue.population) == (S.Infinity,) * 2
    return chain if is_plain else None


class BulkRoot(Step, rule="bulk_root", foundation=True):
    """The number present is geometric in the root σ in (0, 1) of λ = μ·(σ + σ² + … + σʳ)."""

    arrival: Expr
    service: Expr
    size: Expr
    root: Expr
    chain: Chain

    results = ("root",)

    def chains(self, region: Region) -> dict[str, Fact]:
        (n,), i, sigma = self.chain.symbols, Dummy("i", integer=True), self.root
        up, down = (next(t for t in self.chain.transitions if t.event == event) for event in ("arrival", "departure"))
        own = [
            (up.rate, self.arrival),
            (up.target[0], n + 1),
            (down.rate, self.service),
            (down.target[0], sympy.Max(n - self.size, 0)),
        ]
        powers = Summation.of([Piece(S.One, self.size, sigma**i)], i, region)
        cut = Equal(plain(self.arrival), plain(self.service) * powers)
        moves = [len(self.chain.transitions) == 2, *(Equal(a, b, over=Range(n, S.One, S.Infinity)) for a, b in own)]
        law = geometric_law(sigma, n)
        by = theorems.UNIQUENESS.given(solves=[moves, cut, Equal(Summation.of([law], n, region), 1)])
        return {"cut": cut, "result": Equal(Unknown(StateProbability(n)), law.value, by=by)}


class BulkSolver(Solver):
    """The steady state of M/M/1 with service in batches of at most r."""

    def __init__(self, chain: QueueChain, context: DerivationContext) -> None:
        super().__init__(chain)
        self.arrival, self.service = 1 / chain.queue.arrival.mean, 1 / chain.queue.service.mean
        self.queue, self.size = chain.queue, chain.queue.bulk

    def stability(self, context: DerivationContext) -> Basic:
        return context.step(
            (self, "load"), lambda _: Load(self.queue, self.arrival < self.size * self.service)
        ).condition

    def instability(self, context: DerivationContext) -> str:
        return (
            f"customers come at rate {to_unicode(self.arrival)} and leave at rate "
            f"{to_unicode(self.size * self.service)} at most"
        )

    def _root(self, context: DerivationContext) -> BulkRoot:
        x = Dummy(positive=True)
        body = (self.arrival + self.service * x ** (self.size + 1)) / (self.arrival + self.service)
        return BulkRoot(self.arrival, self.service, self.size, FixedPoint.of(body, x), self.chain)

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        sigma, (n,) = context.step((self, "root"), self._root).root, self.chain.symbols
        return explicit_mean([geometric_law(sigma, n)], n, function, subject, context)
