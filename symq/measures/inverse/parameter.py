"""An expression as a function of one parameter, on the values at which the model is admissible and stable."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.cases import Excluded, Reason, explore, leaves
from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Contradiction, Fact, Region
from symq.algebra.assumptions.signs import NEGATIVE, POSITIVE
from symq.algebra.normal_form import canonical, factored
from symq.algebra.numeric.estimates import value_or_estimate
from symq.algebra.radicals import quadratic_roots
from symq.derivation.steps import DerivationContext
from symq.errors import InputError, NoSteadyState, Unsupported
from symq.language.queries import Quantile

Evaluate = Callable[[Basic, DerivationContext], Basic]
COUNTS_TRIED = 1500
WRONG_LEVEL = "a percentile needs a q between 0 and 1, such as 0.95"


@dataclass(frozen=True)
class Branch:
    """The `value` where the `facts` about the parameter x hold. On an equality, x is `fixed`."""

    x: Expr
    facts: tuple[Fact, ...]
    value: Basic
    fixed: Expr | None
    context: DerivationContext

    def admits(self, point: Expr, region: Region) -> bool:
        """Raises Split where that depends on the other parameters."""
        own = [Fact(self.x, frozenset({1} if self.x.is_positive else {0, 1}))] * bool(self.x.is_nonnegative)
        try:
            return all(holds(Fact(f.expr.xreplace({self.x: point}), f.signs), region) for f in (*own, *self.facts))
        except (TypeError, ZeroDivisionError):
            return False

    def ends(self, region: Region) -> tuple[Expr, Expr]:
        """Those of the least interval that holds the branch."""
        low, high = S.Zero if self.x.is_nonnegative else -S.Infinity, S.Infinity
        for fact in (fact for fact in self.facts if abs(sum(fact.signs)) == 1):
            if (slope := canonical(fact.expr.diff(self.x))).has(self.x):
                raise Unsupported(f"the range of {self.x.name} is no interval that symq can describe")
            edge = canonical(self.x - fact.expr / slope)
            if branch_on(slope * sum(fact.signs) > 0, region):
                low = edge if low.is_infinite or branch_on(edge > low, region) else low
            else:
                high = edge if high.is_infinite or branch_on(edge < high, region) else high
        return low, high

    def require_numbers(self, region: Region) -> None:
        require_numbers(region.apply(sympy.Tuple(self.value, *(fact.expr for fact in self.facts))), besides=self.x)

    def number(self, function: Expr, point: Expr) -> Any:
        """None where the function has no value."""
        with suppress(ZeroDivisionError, Unsupported):
            return value_or_estimate(function, {self.x: point}).approximate
        return None


def require_numbers(*exprs: Basic, besides: Expr) -> None:
    """Refuse a search while other symbols remain."""
    if symbols := sympy.Tuple(*exprs).free_symbols - {besides}:
        raise Unsupported(f"this has no closed form; give {', '.join(sorted(s.name for s in symbols))} a value")


def holds(fact: Fact, region: Region) -> bool:
    """As `branch_on`; but where two terms have square roots, their squares are compared, so that no case has a root."""
    above, below = canonical(fact.expr, region.is_positive).as_numer_denom()
    terms: dict[Expr, Expr] = {}
    for term in sympy.Add.make_args(above.expand()):
        roots = (p.base for p in sympy.Mul.make_args(term) if p.is_Pow and p.exp.is_Rational and p.exp.q == 2)
        root = sympy.Mul(*map(sympy.sqrt, roots))
        terms[root] = terms.get(root, S.Zero) + term / root
    is_simple = len(terms) == 2 and all(region.is_positive(root) for root in terms) and bool(above.free_symbols)
    if not is_simple or (side := region.signs(below)) not in (POSITIVE, NEGATIVE):
        return branch_on(fact.relation(), region)

    def sign(value: Expr) -> int:
        return 1 if branch_on(value > 0, region) else -int(branch_on(value < 0, region))

    (r, a), (s, b) = terms.items()
    if sign(a) * sign(b) >= 0:
        return (sign(a) or sign(b)) * sum(side) in fact.signs
    signs = frozenset(wanted * sign(a) * sum(side) for wanted in fact.signs)
    return branch_on(Fact(canonical(a**2 * r**2 - b**2 * s**2), signs).relation(), region)


def require_unknown(x: Expr, region: Region) -> None:
    """Refuse what cannot be varied."""
    if not x.is_Symbol or x in region.substitution:
        raise InputError("the unknown must be a parameter without a value, and no abbreviation such as rho")


def require_levels(body: Basic) -> None:
    """Refuse a percentile with a wrong q, which a search would take for a value that is not admissible."""
    if any(each.point.is_Rational and not 0 < each.point < 1 for each in body.atoms(Quantile)):
        raise InputError(WRONG_LEVEL)


def branches(body: Basic, x: Expr, evaluate: Evaluate, context: DerivationContext) -> list[Branch]:
    """A Split on other parameters is passed on. A part that has no formula spoils the whole."""
    require_unknown(x, context.region)
    require_levels(body)

    def on(part: Region) -> Branch | None:
        try:
            value = evaluate(body, inner := context.on(part))
        except Excluded as why:
            if why.reason is Reason.UNSOLVED:
                raise
            return None
        except (NoSteadyState, Contradiction):
            return None
        if not x.is_integer and any(node.has(x) for node in value.atoms(sympy.floor, sympy.ceiling, sympy.Mod)):
            raise Unsupported(f"this jumps as {x.name} changes, and symq searches only continuous functions")
        facts = tuple(Fact(context.region.apply(f.expr), f.signs) for f in part.facts if f.expr.has(x))
        edges = (root for fact in facts if fact.signs == {0} for root in zeros(fact.expr, x, context.region) or ())
        return Branch(x, facts, value, part.substitution.get(x, next(edges, None)), inner)

    return [leaf.value for leaf in leaves(explore(on, context.region, only=x)) if leaf.value]


def counts_from(parts: list[Branch], x: Expr, region: Region) -> Iterator[Expr]:
    """The whole numbers to try, from the least that a branch may hold."""
    first = max(int(bool(x.is_positive)), int(sympy.floor(min(branch.ends(region)[0] for branch in parts))))
    return map(S, range(first, first + COUNTS_TRIED))


def zeros(function: Expr, x: Expr, region: Region) -> list[Expr] | None:
    """All the real zeros, if each factor of the numerator is linear or quadratic in x, or linear in one exponential."""
    found: list[Expr] = []
    for factor in (f for f, power in factored(function)[1] if power > 0 and f.has(x) and not f.is_positive):
        if (line := factor.as_poly(x)) is not None and line.degree() <= 2:
            *lower, lead = line.all_coeffs()[::-1]
            if branch_on(sympy.Eq(lead, 0), region):
                found += zeros(sympy.Add(*(c * x**i for i, c in enumerate(lower))), x, region) or []
            elif len(lower) == 1:
                found.append(canonical(-lower[0] / lead))
            elif branch_on(lower[1] ** 2 >= 4 * lead * lower[0], region):
                found += map(canonical, quadratic_roots([*lower, lead], region.is_positive))
        elif (logarithm := _by_logarithm(factor, x, region)) is not None:
            found += logarithm
        else:
            return None
    return list(dict.fromkeys(found))


def _by_logarithm(factor: Expr, x: Expr, region: Region) -> list[Expr] | None:
    """The zero of a·exp(kx) + b·exp(lx)."""
    if len(terms := sympy.Add.make_args(factor.collect(list(factor.atoms(sympy.exp))))) != 2:
        return None
    scale, growth = (-terms[0] / terms[1]).as_independent(x, as_Add=False)
    rate = canonical(growth.diff(x) / growth)
    if rate.has(x) or growth.xreplace({x: S.Zero}) != 1:
        return None
    return [logarithm(1 / scale, region) / rate] if branch_on(scale > 0, region) else []


def logarithm(value: Expr, region: Region) -> Expr:
    """That of a positive value, with its exponentials taken out."""
    factors = sympy.Mul.make_args(sympy.factor_terms(canonical(value, region.is_positive)))
    exponents = [factor.args[0] for factor in factors if isinstance(factor, sympy.exp)]
    return sympy.Add(*exponents, sympy.log(sympy.Mul(*(f for f in factors if not isinstance(f, sympy.exp)))))
