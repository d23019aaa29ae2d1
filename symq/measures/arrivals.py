"""The steps about customers who join: PASTA, and what arrivals find where it does not apply."""

from sympy import Basic, Expr, Symbol

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.nodes import is_infinite
from symq.derivation.steps import DerivationContext, Step
from symq.errors import Unsupported
from symq.language.queries import Quantity
from symq.measures.evaluation import nonzero, undefined
from symq.models.chain import Chain

THROUGHPUT = Quantity(Symbol("throughput"))


class SeenOnArrival(Step, rule="seen_on_arrival"):
    """subject = E[f·a]/E[a], where a is the rate of joining in each state."""

    subject: Basic
    joining: Expr
    weighted: Expr
    rate: Expr
    result: Expr

    def check(self, region: Region) -> bool:
        return is_infinite(self.result) or equal_or_sampled(self.result * self.rate, self.weighted, region)


class Pasta(Step, rule="pasta"):
    """Customers join at the same `rate` in every state, so they see time averages."""

    chain: Chain
    rate: Expr

    def check(self, region: Region) -> bool:
        return not self.rate.has(*self.chain.symbols) and region.is_positive(self.rate)


def require_rates(chain: Chain) -> None:
    """Refuse a model whose equations give only its stationary distribution."""
    if not chain.has_rates:
        raise Unsupported("these equations fix the distribution but not the rates; give the model by transitions")


def joining_divisor(rate: Expr, context: DerivationContext) -> Expr:
    """A rate of joining, on the part of the region where it is finite and not zero."""
    if is_infinite(rate):
        raise undefined("customers join at an infinite mean rate, so there is no typical one")
    return nonzero(rate, context, "no customer joins in the steady state: no transition raises L")
