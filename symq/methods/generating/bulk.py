"""Bulk service whose size r is a symbol, or large.

L rises by single steps, so the kernel λz^(r + 1) − (λ + μ)z^r + μ has one root 1/σ outside the unit disc. All the
others cancel, which leaves the generating function (1 − σ)/(1 − σz).
"""

from sympy import Basic, Dummy, Expr, S

from symq.algebra.assumptions.pieces import Piece
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.calculus.summation import summation
from symq.algebra.numeric.fixed_point import FixedPoint
from symq.derivation.steps import DerivationContext, Step
from symq.language.printing import to_unicode
from symq.measures.solver import Solver
from symq.measures.sums import explicit_mean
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

    def check(self, region: Region) -> bool:
        """The geometric law balances the flows across every cut."""
        i = Dummy("i", integer=True)
        return equal_or_sampled(
            self.arrival, self.service * summation(self.root**i, i, S.One, self.size, region), region
        )


class BulkSolver(Solver):
    """The steady state of M/M/1 with service in batches of at most r."""

    def __init__(self, chain: QueueChain, context: DerivationContext) -> None:
        super().__init__(chain)
        self.arrival, self.service = 1 / chain.queue.arrival.mean, 1 / chain.queue.service.mean
        self.size = chain.queue.bulk

    def stability(self, context: DerivationContext) -> Basic:
        return self.arrival < self.size * self.service

    def instability(self, context: DerivationContext) -> str:
        return (
            f"customers come at rate {to_unicode(self.arrival)} and leave at rate "
            f"{to_unicode(self.size * self.service)} at most"
        )

    def _root(self, context: DerivationContext) -> BulkRoot:
        x = Dummy(positive=True)
        body = (self.arrival + self.service * x ** (self.size + 1)) / (self.arrival + self.service)
        return BulkRoot(self.arrival, self.service, self.size, FixedPoint.of(body, x))

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        sigma, (n,) = context.step((self, "root"), self._root).root, self.chain.symbols
        return explicit_mean([Piece(S.Zero, S.Infinity, (1 - sigma) * sigma**n)], n, function, subject, context)
