"""The answer to one query: its branches, its conditions, its simplified forms and its steps."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.cases import (
    Excluded,
    Gap,
    Leaf,
    Reason,
    Tree,
    end_at,
    ends,
    guarded_leaves,
    leaves,
    merged,
    where,
)
from symq.algebra.assumptions.conditions import ask, branch_on, simplified
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import is_admitted
from symq.algebra.large_expressions import expand_cancelled, large_fraction_symbols, symbols_of
from symq.algebra.nodes import LARGE, If, by_name, conjuncts, has_long_sum, is_infinite, long_powers
from symq.algebra.normal_form import canonical
from symq.algebra.numeric.estimates import value_or_estimate
from symq.algebra.numeric.evaluator import Point, holds_at
from symq.algebra.polys.packed import Deferred, Packed
from symq.algebra.radicals import shortest_form
from symq.derivation.steps import DerivationContext, Entry
from symq.engine.engine import Derived, Engine, is_from_start
from symq.errors import CheckFailed, InputError, NoSteadyState, SymqError
from symq.language.nodes import PendingDerivative, PendingLimit
from symq.language.printing import to_unicode
from symq.language.queries import AtTime, FirstPassage, Query
from symq.models.kinds import Kind
from symq.models.namespace import Resolved
from symq.simplify.checking import checked_formula
from symq.simplify.long_powers import UncancelledSimplifier, as_one_fraction, with_special_cases
from symq.simplify.naming import Formula
from symq.simplify.poles import without_removable_poles
from symq.simplify.simplifier import Simplifier

_MOST_SHOWN_TERMS = 50_000


@dataclass(frozen=True)
class Case:
    """A formula, and the condition under which it is the one that applies."""

    condition: Basic
    formula: Formula


@dataclass(frozen=True)
class Unsolved:
    """Where symq derived no formula, and why."""

    condition: Basic
    cause: str

    @property
    def is_special(self) -> bool:
        return any(isinstance(part, sympy.Eq) for part in conjuncts(self.condition))

    def __str__(self) -> str:
        case = "a special case" if self.is_special else "the general case"
        return f"{case} was not solved: there is no formula for {to_unicode(self.condition)} ({self.cause})"


def failure(tree: Tree[Any]) -> SymqError:
    """Why no branch has a value. Not knowing outranks the other reasons, which may hold only in part."""
    gaps = [end for end in ends(tree) if isinstance(end, Gap)]
    return min(gaps, key=lambda gap: (gap.region.has_equality, gap.why.reason is not Reason.UNSOLVED)).why.error


def _with_equalities(condition: Basic, region: Region) -> Basic:
    """s = 0 for s ≤ 0, where s is never negative."""

    def is_edge(part: Basic) -> bool:
        is_weak = isinstance(part, sympy.Le | sympy.Ge) and part.lhs.is_Symbol and not part.lhs.is_integer
        return is_weak and region.given(part).signs(part.lhs - part.rhs) == {0}

    return condition.replace(is_edge, lambda part: sympy.Eq(*part.args, evaluate=False))


def _is_unusual(context: DerivationContext) -> bool:
    return any(entry.step.is_unusual for entry in context.entries)


class Answer:
    """One query about one model. Its branches are derived, and then simplified, when first needed."""

    def __init__(self, engine: Engine, written: Basic, query: Resolved) -> None:
        self.written = written
        self.engine = engine
        self.names = engine.instance.names
        (self.query,), self.free = query.exprs, query.free
        self.ranges = [kind.range_of(symbol) for symbol, kind in self.free.items() if kind is Kind.PROBABILITY]
        self.region = engine.instance.region.given(*self.ranges)
        taken = frozenset(symbol.name for symbol in self.free)
        self.tree = engine.explore(self._derive, self.region, taken)
        if not leaves(self.tree):
            raise failure(self.tree)
        self.omits_unusual = len({_is_unusual(leaf.value.context) for leaf in leaves(self.tree)}) > 1
        if self.omits_unusual:
            self.tree = engine.explore(self._derive_usual, self.region, taken)

    def _derive_usual(self, context: DerivationContext) -> Basic:
        value = self._derive(context)
        if _is_unusual(context):
            raise Excluded(InputError("the formula is for the usual case"))
        return value

    def _derive(self, context: DerivationContext) -> Basic:
        value = self.engine.evaluate_deferred(self.query, context)
        if value.has(Deferred):
            if context.region is self.region:  # there is no other branch
                return value
            value = expand_cancelled(value)
        if large_fraction_symbols(value):
            # A quotient of cancelled fractions may still cancel, but past some size that is not worth finding out.
            return value if has_long_sum(value, LARGE) else canonical(value)
        if isinstance(value, sympy.MatrixBase):
            return value.applyfunc(lambda entry: without_removable_poles(entry, context.region))
        if isinstance(value, Expr) and not is_infinite(value):
            return without_removable_poles(shortest_form(value, context.region.is_positive), context.region)
        return value if isinstance(value, Expr) else S(branch_on(value, context.region))

    @property
    def is_trivial(self) -> bool:
        """Whether it is a condition that always holds."""
        return self.cases[0].formula.expr is S.true

    @property
    def is_condition(self) -> bool:
        return not isinstance(leaves(self.tree)[0].value.value, Expr | sympy.MatrixBase)

    @cached_property
    def domain(self) -> Basic:
        """Where the formula was derived, beyond the model's own conditions."""
        found = simplified(where(self.tree, lambda _: S.true), self.region)
        if not isinstance(found, sympy.Or) or not all(part.is_Relational for part in found.args):
            return found
        # One alternative may include all the others, as ρ₁ < 1 does ρ < 1.
        weakest = (a for a in found.args if all(ask(a, self.region.given(b)) for b in found.args))
        return next(weakest, found)

    def covers(self, point: Point) -> bool:
        """Whether the formula was derived for these numbers."""
        if not all(is_admitted(symbol, value) for symbol, value in point.items()):
            return False
        try:
            if not holds_at(sympy.And(self.domain, *self.engine.instance.conditions, *self.ranges), point):
                return False
            found = leaves(self.tree)
            if any(leaf.value.context.divisors for leaf in found) and self.split_on <= point.keys():
                found = leaves(end_at(self.tree, point))
            divisors = [*self.divisors, *(divisor for leaf in found for divisor in leaf.value.context.divisors)]
            return all(value_or_estimate(d, point).approximate for d in divisors if d.free_symbols <= point.keys())
        except ZeroDivisionError:
            return False

    def excludes(self, point: Point) -> bool:
        """Whether the derivation itself found that there is no value at these numbers, as for an unstable chain."""
        if not self.split_on <= point.keys() or not all(is_admitted(s, value) for s, value in point.items()):
            return False
        with suppress(ZeroDivisionError):
            end = end_at(self.tree, point)
            is_unstable = isinstance(end, Gap) and isinstance(end.why.error, NoSteadyState)
            return is_unstable and holds_at(sympy.And(*self.engine.instance.conditions, *self.ranges), point)
        return False

    @cached_property
    def divisors(self) -> list[Expr]:
        """The denominators written in the query, outside `if` and limits, that contain no query."""
        outside = self.query.xreplace({choice: sympy.Dummy() for choice in self.query.atoms(If, PendingLimit)})
        return [
            p.base for p in outside.atoms(sympy.Pow) if p.exp.is_negative and not p.base.has(Query, PendingDerivative)
        ]

    @cached_property
    def split_on(self) -> set[Expr]:
        return {symbol for end in ends(self.tree) for fact in end.region.facts for symbol in fact.expr.free_symbols}

    @cached_property
    def unsolved(self) -> list[Unsolved]:
        """The parts of the model that have no formula, apart from special cases that symq merely cannot describe."""
        found: dict[str, list[Basic]] = {}
        for gap in (end for end in ends(self.tree) if isinstance(end, Gap) and end.why.reason is Reason.UNSOLVED):
            facts = gap.region.facts[len(self.region.facts) :]
            is_of_argument = all(s in self.free and not s.is_integer for s in facts[-1].expr.free_symbols)
            if isinstance(gap.why.error, CheckFailed) or not (gap.region.has_equality or is_of_argument):
                found.setdefault(gap.why.error.cause, []).append(sympy.And(*(fact.relation() for fact in facts)))
        simplifier = self.names.simplifier(self.region, self.names.abbreviations)
        return [
            Unsolved(simplifier.condition(simplified(sympy.Or(*parts), self.region)), c) for c, parts in found.items()
        ]

    @cached_property
    def branches(self) -> list[tuple[Basic, Leaf[Derived[Basic]]]]:
        """The general branch first."""
        inner = self.region.given(*(part for part in conjuncts(self.domain) if part.is_Relational))
        guarded = guarded_leaves(merged(self.tree, attrgetter("value")), inner, attrgetter("value"))
        guarded = [(_with_equalities(condition, inner), leaf) for condition, leaf in guarded]
        return sorted(guarded, key=lambda pair: (pair[1].value.value in (0, S.Infinity), pair[1].region.has_equality))

    @cached_property
    def branch_conditions(self) -> list[Basic]:
        """The simplified condition of each branch. A Boolean answer has the one branch True."""
        simplifier = self.names.simplifier(self.region, self.names.abbreviations)
        return [S.true] if self.is_condition else [simplifier.condition(condition) for condition, _ in self.branches]

    @property
    def entries(self) -> list[Entry]:
        """The steps of every branch, each once."""
        return list({entry: None for _, leaf in self.branches for entry in leaf.value.context.entries})

    def _cases(self, *, for_reading: bool) -> list[Case]:
        own = self.names.abbreviations if for_reading else ()
        outer = self.names.simplifier(self.region, own)
        if self.is_condition:
            return [
                Case(S.true, Formula(outer.condition(simplified(where(self.tree, lambda d: d.value), self.region))))
            ]
        if self._is_huge:
            return [Case(S.true, Formula(self.expr))]
        cases, is_shown = [], for_reading or not self.names.abbreviations
        for condition, leaf in self.branches:
            raw, context = leaf.value.value, leaf.value.context
            is_short = for_reading and not large_fraction_symbols(raw)
            for special, part in (
                with_special_cases(raw, leaf.region) if is_short else [(S.true, Leaf(leaf.region, raw))]
            ):
                names = (*context.names, *own) if part.value is raw else own
                kind = UncancelledSimplifier if is_short and part.value is raw else Simplifier
                simplifier = self.names.simplifier(part.region, names, context.taken, kind)
                formula = checked_formula(part.value, simplifier, recast=is_shown)
                cases.append(Case(outer.condition(sympy.And(condition, special)), formula))
        return cases

    @cached_property
    def cases(self) -> list[Case]:
        """With the model's abbreviations, and with high powers left uncancelled."""
        values = (leaf.value.value for leaf in leaves(self.tree))
        differs = self.names.abbreviations or any(not large_fraction_symbols(v) and long_powers(v) for v in values)
        return self._cases(for_reading=True) if differs else self.plain_cases

    @cached_property
    def plain_cases(self) -> list[Case]:
        """Without abbreviations."""
        return self._cases(for_reading=False)

    @cached_property
    def _is_huge(self) -> bool:
        """Whether simplifying would leave the value as it is, after a long look at it."""
        if self.deferred is not None:
            return True
        (leaf, *others) = leaves(self.tree)
        return not others and self.large is leaf.value.value and has_long_sum(leaf.value.value, LARGE)

    @cached_property
    def deferred(self) -> Expr | None:
        """The value, if it is so long that it is written out only for whoever wants the formula."""
        value = leaves(self.tree)[0].value.value
        return value if value.has(Deferred) else None

    @property
    def why_withheld(self) -> str | None:
        """Why a terminal shows the formula only on request, if it does."""
        if self.deferred is None:
            return None
        if not self.deferred.free_symbols:
            return "the exact value takes longer to find"
        terms = sum(len(node.polynomial) for node in self.deferred.atoms(Packed))
        return f"the formula has {terms:,} terms" if terms > _MOST_SHOWN_TERMS else None

    @property
    def to_evaluate(self) -> Basic:
        """The form into which values are put."""
        return self.in_parameters if self.deferred is None else self.deferred

    @cached_property
    def large(self) -> Expr | None:
        """The value, if it is one large fraction, which simplifying would not make readable."""
        if self.deferred is not None:
            return expand_cancelled(self.deferred)
        value, *others = (leaf.value.value for leaf in leaves(self.tree))
        if others or large_fraction_symbols(value):
            return None if others else value
        is_long = isinstance(value, Expr) and not value.is_Matrix and long_powers(value) and not value.has(S.Infinity)
        return value if is_long and large_fraction_symbols(value := canonical(as_one_fraction(value))) else None

    @cached_property
    def expr(self) -> Basic:
        """One expression in the parameters alone."""
        return as_piecewise(self.plain_cases) if self.large is None else self.large

    @cached_property
    def in_parameters(self) -> Basic:
        """The formula as shown, with the meanings of its abbreviations put in."""
        return (
            self.expr
            if self._is_huge
            else as_piecewise(self.cases).xreplace({a.symbol: a.meaning for a in self.names.abbreviations})
        )

    @cached_property
    def symbols(self) -> set[Expr]:
        """Those of the formula and of its conditions."""
        return set().union(*map(symbols_of, (self.to_evaluate, self.domain, *self.engine.instance.conditions)))

    @cached_property
    def is_from_start(self) -> bool:
        """Whether it is only about times and passages from the start, which need no steady state."""
        found = [query for query in self.query.atoms(Query) if not isinstance(query, AtTime | FirstPassage)]
        return bool(found) and all(map(is_from_start, found))

    def _is_bound(self, symbol: Expr) -> bool:
        """Whether a limit in the query has used the symbol up."""
        return any(limit.args[1] == symbol for limit in self.query.atoms(PendingLimit)) and symbol not in self.symbols

    @cached_property
    def conditions(self) -> list[Basic]:
        """What must hold for the formula to be right, simplified."""
        simplifier = Simplifier(Region(), self.names.abbreviations)
        indices = [
            sympy.Ge(symbol, int(kind is Kind.INTEGER), evaluate=False)
            for symbol, kind in self.free.items()
            if kind in (Kind.COUNT, Kind.NONNEGATIVE, Kind.INTEGER) and not self._is_bound(symbol)
        ]
        derived = sorted(
            map(simplifier.condition, conjuncts(self.domain)),
            key=lambda c: (bool(c.free_symbols & self.free.keys()), [s.name for s in by_name(c.free_symbols)]),
        )
        stated = map(simplifier.condition, (*self.engine.instance.conditions, *self.ranges))
        kinds = {**{self.names.values[name]: kind for name, kind in self.names.kinds.items()}, **self.free}
        open_ends = [sympy.Gt(p, 0, evaluate=False) for p, k in kinds.items() if k is Kind.PROBABILITY and p.is_Symbol]
        return [*dict.fromkeys(c for c in (*derived, *open_ends, *stated) if c is not S.true), *indices]


def as_piecewise(cases: list[Case]) -> Basic:
    """The cases as one SymPy expression, with their abbreviations written out."""
    *first, last = [(case.formula.written_out(), case.condition) for case in cases]
    if not first:
        return last[0]
    if isinstance(last[0], sympy.MatrixBase):
        return sympy.ImmutableMatrix(
            *last[0].shape, lambda i, j: sympy.Piecewise(*((m[i, j], c) for m, c in first), (last[0][i, j], True))
        )
    return sympy.Piecewise(*first, (last[0], True), evaluate=False)
