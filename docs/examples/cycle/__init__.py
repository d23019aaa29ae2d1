"""A chain that goes round the cycle 0 → 1 → … → K → 0, and leaves the state n at the rate r(n).

The flow r(n)·p(n) is the same out of every state, so p(n) = c/r(n). K may be a symbol.
"""

from sympy import Basic, Expr, S

from symq.algebra.assumptions.pieces import Piece
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.summation import summation
from symq.derivation.chains import Equal, Fact
from symq.derivation.operations import Summation
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Unknown
from symq.derivation.theorems import UNIQUENESS
from symq.language.queries import StateProbability
from symq.measures.solver import Solver
from symq.measures.sums import explicit_mean
from symq.methods.method import Method
from symq.models.chain import Chain


class EqualFlow(Step, rule="equal_flow", foundation=True):
    """p(n) = `probability` on 0…`last`, where the state n is left at `rate`."""

    n: Expr
    last: Expr
    rate: Expr
    probability: Expr

    results = ("probability",)

    def chains(self, region: Region) -> dict[str, Fact]:
        n, flow = self.n, self.rate * self.probability
        total = Summation.of([Piece(S.Zero, self.last, self.probability)], n, region)
        by = UNIQUENESS.given(solves=[Equal(flow, flow.xreplace({n: n + 1})), Equal(total, 1)])
        return {"result": Equal(Unknown(StateProbability(n)), self.probability, by=by)}


class CycleSolver(Solver):
    def _equal_flow(self, context: DerivationContext) -> EqualFlow:
        (n,), last, rate = self.chain.symbols, self.chain.variables[0].high, self.chain.transitions[0].rate
        return EqualFlow(n, last, rate, 1 / (rate * summation(1 / rate, n, 0, last, context.region)))

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        step = context.step((self, "equal flow"), self._equal_flow)
        return explicit_mean([Piece(S.Zero, step.last, step.probability)], step.n, function, subject, context)


def match(chain: Chain, context: DerivationContext) -> Chain | None:
    if len(chain.variables) != 1 or len(chain.transitions) != 2 or chain.variables[0].low != 0:
        return None
    (n,), last, (up, back) = chain.symbols, chain.variables[0].high, chain.transitions
    is_cycle = (up.guard, up.target, back.target) == (n < last, (n + 1,), (0,)) and back.guard == (n >= last)
    has_one_rate = up.rate == back.rate and chain.on_states(context.region).is_positive(up.rate)
    return chain if is_cycle and has_one_rate else None


METHOD = Method("cycle", "one variable that goes round a cycle", match, lambda chain, _: CycleSolver(chain))
