"""A chain that only moves up, by single steps: each forward equation is solved from the one before."""

from itertools import pairwise

from sympy import Add, Basic, Dummy, Expr, S, exp

from symq import limits
from symq.algebra.assumptions.conditions import split_cases
from symq.algebra.assumptions.pieces import pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.integrals import integral
from symq.algebra.normal_form import canonical
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact
from symq.derivation.steps import DerivationContext, Step
from symq.derivation.terms import Name, Unknown
from symq.errors import LimitReached, Unsupported
from symq.measures.paths import TransientSolver
from symq.measures.solver import Problem
from symq.methods.method import Method
from symq.methods.shared.single_steps import moves_by_one, rate_to
from symq.models.chain import Chain


class BirthRecursion(Step, rule="birth_recursion"):
    """The `probabilities` at time t of the states from `start` up, which are left at the `rates`."""

    start: Expr
    t: Expr
    rates: list[Expr]
    probabilities: list[Expr]

    results = ("probabilities",)

    def chains(self, region: Region) -> dict[str, Fact]:
        inflows = [S.Zero, *(rate * p for rate, p in zip(self.rates, self.probabilities, strict=True))]
        found = []
        for j, p in enumerate(self.probabilities):
            solves = [
                Equal(p.diff(self.t), inflows[j] - inflows[j + 1]),
                Equal(p.xreplace({self.t: S.Zero}), int(j == 0)),
            ]
            name = Unknown(Name("p", (self.start + j,), (self.t,)))
            found.append(Equal(name, p, by=theorems.MARKOV_PROPERTY.given(solves=solves)))
        return {"probabilities": found, "start": self.start.is_integer is True}


class PureBirthSolver(TransientSolver):
    """Gives the mean of a function that is constant from some state on."""

    def at_time(self, time: Expr, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        birth, (n,), (start,) = rate_to(self.chain, 1), self.chain.symbols, self.chain.start
        last = pieces(function, n, start, S.Infinity, context.region)[-1]
        if last.value.has(n) or not (count := last.low - start).is_Integer:
            raise Unsupported(
                "with birth rates that are not linear, symq gives probabilities of states that are numbers"
            )
        if count > limits.PHASES:
            raise LimitReached(f"the recursion is limited to {limits.PHASES} states")

        def recurse(inner: DerivationContext) -> BirthRecursion:
            t, u = (
                Dummy(time.name if time.is_Symbol else inner.fresh_name("t", "x"), positive=True),
                Dummy(positive=True),
            )
            rates = [
                inner.region.apply(split_cases(birth.xreplace({n: start + j}), inner.region)) for j in range(count)
            ]
            found = [exp(-rate * t) for rate in rates[:1]]
            for before, rate in pairwise(rates):
                arriving = integral(exp(rate * u) * found[-1].xreplace({t: u}), u, S.Zero, t, inner.region)
                found.append(canonical(before * exp(-rate * t) * arriving))
            return BirthRecursion(start, t, rates, found)

        step = context.step((birth, start, count), recurse)
        excess = (split_cases(function.xreplace({n: start + j}), context.region) - last.value for j in range(count))
        return last.value + Add(*(e * p for e, p in zip(excess, step.probabilities, strict=True))).xreplace(
            {step.t: time}
        )


def _match(chain: Chain, context: DerivationContext) -> Chain | None:
    if not (chain.transitions and chain.unbounded and not chain.discrete and moves_by_one(chain, context.region)):
        return None
    deaths = pieces(rate_to(chain, -1), chain.symbols[0], chain.start[0], S.Infinity, context.region)
    return chain if all(piece.value == 0 for piece in deaths) else None


METHOD = Method("recursion", "births only", _match, lambda chain, _: PureBirthSolver(chain), Problem.TRANSIENT)
