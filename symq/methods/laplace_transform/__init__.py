"""A finite chain at time t.

The Laplace transform of Kolmogorov's forward equations is φ(s)·(sI − Q) = p(0), a linear system whose solution is
rational in s, and partial fractions invert it. In discrete time the generating function satisfies φ(z)·(I − zP) = p(0).
"""

import sympy
from sympy import Basic, Dummy, Expr, S

from symq import limits
from symq.algebra.assumptions.conditions import branch_on, split_cases
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.taylor import taylor
from symq.algebra.normal_form import normalize
from symq.algebra.polys.factoring import irreducibles
from symq.algebra.radicals import cancelled
from symq.derivation.operations import Coefficient, Inverse
from symq.derivation.steps import DerivationContext
from symq.derivation.terms import Term, plain
from symq.errors import LimitReached
from symq.measures.evaluation import undefined
from symq.measures.paths import TransientSolver, graph_from_start
from symq.measures.solver import Problem
from symq.methods.laplace_transform.resolvent import FinalValue, Kolmogorov, Resolvent, TimeInverse
from symq.methods.method import Method
from symq.models.chain import Chain
from symq.models.states import by_state, numeric_state


class ResolventSolver(TransientSolver):
    """The distribution at a time, its integral and its limit, all from one rational transform."""

    def __init__(self, equations: Kolmogorov, context: DerivationContext) -> None:
        super().__init__(equations.chain)
        self.graph = context.record(equations).graph
        start = self.graph.states.index(numeric_state(self.chain, self.chain.start, context.region))
        self.resolvent = context.record(Resolvent.of(self.graph, start, context, discrete=self.chain.discrete))

    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return self.at_time(S.Infinity, function, subject, context)

    def up_to(self, time: Expr, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        return self.at_time(time, function, subject, context, accumulated=True)

    def at_time(
        self, time: Expr, function: Expr, subject: Basic, context: DerivationContext, accumulated: bool = False
    ) -> Expr:
        value_at = by_state(function, self.chain, lambda value: split_cases(value, context.region))
        resolvent, values = self.resolvent, {state: value_at(state) for state in self.graph.states}
        s, region = resolvent.s, context.region
        image = cancelled(resolvent.of_function(values.__getitem__) / (s if accumulated else 1), region.is_positive)
        if time is S.Infinity:
            context.record(
                final := FinalValue(subject, resolvent, accumulated, image, _final_value(resolvent, image, region))
            )
            return final.result
        if resolvent.discrete and time.is_Integer and time <= limits.LEVELS:
            return taylor(image, s, S.Zero, int(time))[-1]
        if resolvent.discrete:
            t = Dummy(time.name if time.is_Symbol else context.fresh_name("t", "m"), integer=True, nonnegative=True)
            inverse: Term = Coefficient(image, s, t, region)
        else:
            t = Dummy(time.name if time.is_Symbol else context.fresh_name("t", "x"), positive=True)
            inverse = Inverse((plain(image),), s, t, region)
        shown = subject.xreplace({time: t}) if time.is_Symbol else None
        context.record(
            TimeInverse(shown, resolvent, list(values.values()), accumulated, image, t, inverse, inverse.value)
        )
        return split_cases(inverse.value.xreplace({t: time}), region)


def _final_value(resolvent: Resolvent, image: Expr, region: Region) -> Expr:
    s = resolvent.s
    if resolvent.discrete:
        field, (value,) = normalize([image])
        for part, _ in irreducibles(value.den)[1]:
            factor = field.polynomial(part)
            if (
                factor.free_symbols == {s}
                and factor.subs(s, 1) != 0
                and (sympy.Poly(factor, s).monic().set_domain("QQ").retract().is_cyclotomic)
            ):
                raise undefined("the limit does not exist: the chain is periodic")
        return taylor(image * (1 - s), s, S.One, 0)[0]
    try:
        return taylor(image * s, s, S.Zero, 0)[0]
    except ZeroDivisionError:
        return S.Infinity if branch_on(taylor(image * s**2, s, S.Zero, 0)[0] > 0, region) else S.NegativeInfinity


def _match(chain: Chain, context: DerivationContext) -> Kolmogorov | None:
    try:
        return Kolmogorov(chain, graph_from_start(chain, context))
    except LimitReached:
        if chain.unbounded:
            return None
        raise LimitReached(f"in time, a finite chain is limited to {limits.PHASES} states") from None


METHOD = Method("laplace-transform", "finitely many states", _match, ResolventSolver, Problem.TRANSIENT)
