"""Judge one link of a claim: left side, relation, right side.

A proof is an exact zero test, or a sign test, on every branch. A refutation is a point where exact or ball
arithmetic separates the sides. Either way the numerical solver is asked for the two sides, and if it disagrees with
the derivation there is no verdict.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import sympy
from sympy import Basic, Expr, S

from symq.algebra.cases import Excluded, Gap, Leaf, Reason, ends, leaves, require
from symq.algebra.chart import ZERO
from symq.algebra.conditions import BRANCHING, holds, vanishes
from symq.algebra.nodes import is_infinite
from symq.algebra.numeric import RELATIONS, Value, gap_at, holds_at, is_approximate, value_at
from symq.algebra.proofs import is_identity
from symq.algebra.region import Fact, Region, linear_solutions
from symq.algebra.sampling import extreme_points, points, typical_point
from symq.algebra.tidy import Tidier
from symq.algebra.zero import is_zero
from symq.errors import CheckFailed, InputError, NoSteadyState, SymqError, Unsupported
from symq.language.printing import to_unicode
from symq.language.queries import AtTime, FirstPassage, Iterate, Quantity, Query
from symq.methods.answer import failure
from symq.methods.evaluation import undefined
from symq.methods.solver import Derived, Solver
from symq.methods.work import Work
from symq.models.namespace import CONDITIONS
from symq.verify.discrepancy import discrepancy
from symq.verify.instances import Instances, Point
from symq.verify.verdicts import PROVED, REFUTED, SUPPORTED, UNDECIDED, Finding, Witness

_CONDITIONS = [Quantity(sympy.Symbol(name)) for name in CONDITIONS]
_SEARCHED, _EXTREME, _GUARDED, _INSTANCES, _MISSES, _CONFIRMATIONS = 80, 30, 4, 10, 12, 12

_ACCURACY = 1e-13
Pairs = list[tuple[Expr, Expr]]


class NotApplicable(InputError):
    """The claim's `when` does not hold."""


@dataclass(frozen=True)
class Link:
    """For the relation ≈, `unit` is how far the sides may differ.

    A `lenient` link may have conditions that were not read. So it is judged where its series converge, and is not
    refuted if it holds on a whole range of values.
    """

    left: Basic
    relation: str
    right: Basic
    when: Basic
    unit: Expr | None = None
    lenient: bool = False

    def fails(self, left: Expr, right: Expr, point: Point) -> bool:
        if is_infinite(left) or is_infinite(right):
            gap = 0 if left == right else int(sympy.sign(left if is_infinite(left) else -right))
            value_at(right if is_infinite(left) else left, point)
            return gap not in RELATIONS.get(self.relation, {0})
        if self.unit is not None:
            return gap_at(left, right + self.unit, point) > 0 or gap_at(left, right - self.unit, point) < 0
        gap = gap_at(left, right, point)
        if gap == 0 and self.relation in ("<", ">", "!="):
            # Sides that merely cannot be told apart refute nothing.
            return is_zero((left - right).xreplace(point))
        return gap not in RELATIONS[self.relation]


class LinkJudge:
    def __init__(self, link: Link, solver: Solver, region: Region, instances: Instances) -> None:
        self.link = link
        self.solver = solver
        self.region = region
        self.instances = instances
        self.symbols = (
            sympy.Tuple(link.left, link.right, link.when).free_symbols & instances.free | instances.parameters
        )

    def finding(self) -> Finding:
        try:
            tree = self.solver.explore(self._derive, self.region)
        except (Unsupported, CheckFailed) as error:
            return self._by_instances([self.region], error)
        except (NoSteadyState, NotApplicable) as error:
            return Finding(UNDECIDED, reason=error.cause)
        gaps = [end for end in ends(tree) if isinstance(end, Gap) and end.why.reason is not Reason.INADMISSIBLE]
        gaps = [gap for gap in gaps if not (self.link.lenient and leaves(tree) and gap.why.reason is Reason.UNDEFINED)]
        found = leaves(tree)
        if not found and not gaps:
            errors = [end.why.error for end in ends(tree) if isinstance(end, Gap)]
            if faults := [e for e in errors if not isinstance(e, NoSteadyState | NotApplicable)]:
                raise faults[0]
            return Finding(UNDECIDED, reason=failure(tree).cause)
        return self._weigh(found, gaps)

    def _derive(self, work: Work) -> Pairs:
        link, evaluate = self.link, self.solver.evaluate
        require(evaluate(link.when, work), work.region, Reason.INADMISSIBLE, NotApplicable("'when' holds nowhere"))
        if self._is_about_steady_state:
            self.solver.law(work).require_stable(work)
        sides = [evaluate(side, work) for side in (link.left, link.right)]
        conditions = [not isinstance(side, Expr | sympy.MatrixBase) for side in sides]
        if any(conditions):
            if not all(conditions) or link.relation != "==" or any(isinstance(side, sympy.Tuple) for side in sides):
                raise InputError("a condition can only be claimed equal to a condition, as in stable = (rho < 1)")
            return [(S(int(holds(sides[0], work.region))), S(int(holds(sides[1], work.region))))]
        shapes = [getattr(side, "shape", None) for side in sides]
        if shapes[0] != shapes[1]:
            raise InputError("the two sides do not have the same shape")
        pairs = list(zip(*sides, strict=True)) if shapes[0] else [(sides[0], sides[1])]
        if link.lenient and any(
            is_infinite(left) != is_infinite(right) and True in (is_infinite(left), is_infinite(right))
            for left, right in pairs
        ):
            raise Excluded(Reason.INADMISSIBLE, NotApplicable("a series or an integral diverges"))
        try:
            for side in (side for pair in pairs for side in pair if not is_infinite(side)):
                is_zero(side)
        except ZeroDivisionError:
            raise undefined("a side is not defined") from None
        self._split_special_cases(pairs, work)
        return pairs

    def _split_special_cases(self, pairs: Pairs, work: Work) -> None:
        """Sample points would miss them: where a derived formula is 0/0, and where a strict relation is a tie."""
        region = work.region
        for factor in (factor for entry in work.entries for factor in entry.step.removable):
            vanishes(factor, region)
        for left, right in pairs if self.link.relation in ("<", ">", "!=") else ():
            if (gap := left - right).free_symbols and not is_infinite(gap) and gap.is_rational_function():
                for factor, power in region.open_factors(gap)[1]:
                    tie = Fact(factor, ZERO)
                    if (
                        power > 0
                        and linear_solutions(factor, region)
                        and typical_point(region.with_fact(tie), ()) is not None
                    ):
                        vanishes(factor, region)

    @cached_property
    def _is_about_steady_state(self) -> bool:
        """A plain identity in a model's file is one too, provided that the model can be stable."""
        whole = sympy.Tuple(self.link.left, self.link.right, self.link.when)
        if self.solver.instance.chain is None or whole.has(*_CONDITIONS, AtTime, FirstPassage):
            return False
        if whole.has(Query):
            return True
        try:
            return bool(leaves(self.solver.explore(lambda work: self.solver.law(work).require_stable(work))))
        except SymqError:
            return False

    def _weigh(self, found: list[Leaf[Derived[Pairs]]], gaps: list[Gap]) -> Finding:
        tried, unproved = 0, False
        for leaf in sorted(found, key=lambda leaf: leaf.region.is_thin):
            proved = all(self._is_proved(left, right, leaf.region) for left, right in leaf.value.value)
            held: list[Point] = []
            trials = islice(self._trials(leaf), _GUARDED if proved else None)
            for point, left, right, failed in trials:
                if failed:
                    others = (trial[:3] for trial in islice(trials, _CONFIRMATIONS) if trial[3])
                    return self._holds_in_part(found) or self._refutation(
                        chain([(point, left, right)], others), leaf.region
                    )
                held.append(point)
            if not proved and not held:
                return Finding(
                    UNDECIDED, reason=f"there is no proof, and no value could be computed{self._where(leaf.region)}"
                )
            if not proved and (weak := self._held_too_narrowly(held, leaf.region)):
                return weak
            tried, unproved = tried + len(held), unproved or not proved
        if found and (doubt := self._doubt(found[0])):
            return doubt
        if self.link.unit is not None and unproved:
            return Finding(UNDECIDED, reason="≈ compares numbers; give the parameters values with 'set'")
        wide = [gap for gap in gaps if not (found and self._is_negligible(gap))]
        if undefined_gaps := [gap for gap in wide if gap.why.reason is Reason.UNDEFINED]:
            return Finding(
                UNDECIDED,
                reason=f"a side is not defined{self._where(undefined_gaps[0].region)}; restrict the claim with 'when'",
            )
        if wide:
            return self._by_instances([gap.region for gap in wide], wide[0].why.error)
        if unproved:
            return Finding(
                SUPPORTED, reason=f"no proof was found; it held at all {tried} points tried, on every branch"
            )
        places = dict.fromkeys(self._where(gap.region, only_equalities=True) for gap in gaps)
        return Finding(
            PROVED,
            reason="wherever both sides are defined; a formula is singular" + " and".join(places) if places else "",
        )

    def _held_too_narrowly(self, held: list[Point], region: Region) -> Finding | None:
        """Sides that have values only where a variable has one value support nothing: every transform is 1 at s = 0."""
        fixed = {symbol: value for symbol, value in held[0].items() if all(point[symbol] == value for point in held)}
        if not fixed:
            return None
        wanted = list(islice(filter(self._may_apply, points(region, self.symbols)), _INSTANCES))
        for symbol, value in fixed.items():
            if any(point[symbol] != value for point in wanted):
                return Finding(
                    UNDECIDED, reason=f"there is no proof, and values could be computed only at {symbol.name} = {value}"
                )
        return None

    def _may_apply(self, point: Point) -> bool:
        with suppress(ZeroDivisionError, Unsupported):
            return holds_at(self.link.when, point)
        return True

    def _is_negligible(self, gap: Gap) -> bool:
        """On an equality between parameters a side may be 0/0. Elsewhere it holds, and both sides are continuous."""
        special = gap.region.is_thin and not self.region.is_thin
        if gap.why.reason is Reason.UNDEFINED:
            return special or gap.region.substitution.keys() > self.region.substitution.keys()
        smooth = not sympy.Tuple(self.link.left, self.link.right).has(*BRANCHING, sympy.floor, sympy.ceiling, sympy.Mod)
        return special and smooth and self.link.relation in ("==", "<=", ">=") and not self.link.when.has(sympy.Eq)

    def _where(self, region: Region, *, only_equalities: bool = False) -> str:
        facts = region.facts[len(self.region.facts) :]
        equalities = [fact for fact in facts if fact.signs == {0}]
        tidier = Tidier(self.region, self.solver.instance.names.abbreviations)
        shown = [
            to_unicode(tidier.condition(f.relation()))
            for f in (equalities if only_equalities and equalities else facts)
        ]
        return (
            f" where {' and '.join(text if len(text) < 60 else 'two roots coincide' for text in shown)}"
            if shown
            else ""
        )

    def _is_proved(self, left: Expr, right: Expr, region: Region) -> bool:
        link = self.link
        try:
            if not (left - right).free_symbols and (link.unit is not None or is_infinite(left) or is_infinite(right)):
                return not link.fails(left, right, {})
            if link.unit is not None or is_infinite(left) or is_infinite(right):
                return False
            if is_identity(left - right, region):
                return 0 in RELATIONS[link.relation]
            return link.relation != "==" and region.signs(left - right) <= RELATIONS[link.relation]
        except (ZeroDivisionError, Unsupported):
            return False

    def _trials(self, leaf: Leaf[Derived[Pairs]]) -> Iterator[tuple[Point, Expr, Expr, bool]]:
        """At each point where the sides have values: the first pair that fails, or else the last pair."""
        misses = 0
        is_slow = any(side.has(sympy.Integral, sympy.hyper, S.Infinity) for pair in leaf.value.value for side in pair)
        extremes = 0 if is_slow else _EXTREME
        inverted = any(is_approximate(side) for pair in leaf.value.value for side in pair)
        extremes = 0 if inverted else extremes
        readable = islice(points(leaf.region, self.symbols), _INSTANCES if inverted else _SEARCHED)
        for point in chain(readable, islice(extreme_points(leaf.region, self.symbols), extremes)):
            try:
                failing = [pair for pair in leaf.value.value if self.link.fails(*pair, point)]
            except (ZeroDivisionError, Unsupported):
                if (misses := misses + 1) > _MISSES:
                    return
                continue
            yield (point, *(failing or leaf.value.value)[-1], bool(failing))

    def _holds_in_part(self, found: list[Leaf[Derived[Pairs]]]) -> Finding | None:
        """For a lenient link: whether it holds on a whole branch or, if it has no count, at some general point."""
        for leaf in found if self.link.lenient else ():
            if leaf.region.substitution.keys() > self.region.substitution.keys():
                continue
            outcomes, pairs = [], leaf.value.value
            for point in islice(points(leaf.region, self.symbols, generic=True), 2 * _INSTANCES):
                with suppress(ZeroDivisionError, Unsupported):
                    outcomes.append(not any(self.link.fails(*pair, point) for pair in pairs))
            counts = any(symbol.is_integer for symbol in sympy.Tuple(*chain(*pairs)).free_symbols)
            if outcomes and (all(outcomes) if counts else any(outcomes)):
                where = self._where(leaf.region) if all(outcomes) else ""
                return Finding(UNDECIDED, reason=f"it holds only{where or ' for some values'}, which the text may say")
        return None

    def _refutation(self, failures: Iterator[tuple[Point, Expr, Expr]], region: Region) -> Finding:
        """The first failure that the numerical solver confirms is the witness, or else the very first."""
        found = []
        for point, left, right in failures:
            values = value_at(left, point), value_at(right, point)
            if (confirmed := self._confirmed(point, values)) is False:
                return self._disagreement(point)
            found.append((Witness(self.instances.named(point), *values, confirmed=bool(confirmed)), (left, right)))
            if confirmed or not self.instances.has_general_law:
                break
        witness, pair = found[-1] if found[-1][0].confirmed else found[0]
        sides, names = (self.link.left, self.link.right), self.solver.instance.names
        with suppress(ZeroDivisionError, Unsupported):  # a side may be zero in disguise, and then there is no ratio
            if self.link.relation == "==":
                return Finding(REFUTED, witness, discrepancy=discrepancy(sides, pair, region, names))
        return Finding(REFUTED, witness)

    def _doubt(self, leaf: Leaf[Derived[Pairs]]) -> Finding | None:
        for point, left, right, _ in islice(self._trials(leaf), 3):
            confirmed = self._confirmed(point, (value_at(left, point), value_at(right, point)))
            if confirmed is not None:
                return None if confirmed else self._disagreement(point)
        return None

    def _confirmed(self, point: Point, derived: tuple[Value, Value]) -> bool | None:
        sides = [
            (side, value)
            for side, value in zip((self.link.left, self.link.right), derived, strict=True)
            if isinstance(side, Expr) and not side.is_Matrix and side.has(Query) and abs(value.approximate) < 1e300
        ]
        compared = []
        for side, value in sides:
            with suppress(SymqError):
                compared.append((self.instances.numerical(side, point), value))
        if not compared:
            return None
        tolerance = 1e-8 if any(value.is_rough for _, value in sides) else _ACCURACY
        agree = all(is_close(number, value.approximate, tolerance) for number, value in compared)
        # The solver does not see phases that are only passed through, so it may number the others differently.
        has_entries = any(side.has(Iterate) or any(q.indices for q in side.atoms(Quantity)) for side, _ in sides)
        return agree or (None if has_entries else False)

    def _disagreement(self, point: Point) -> Finding:
        values = ", ".join(f"{name} = {value}" for name, value in self.instances.named(point).items())
        return Finding(
            UNDECIDED, reason=f"the derivation and the numerical solver disagree at {values}; this is a fault in symq"
        )

    def _by_instances(self, regions: list[Region], cause: SymqError) -> Finding:
        """Without a general formula, try the claim on instances of the model."""
        link, tried = self.link, 0
        for region in regions:
            held: list[Point] = []
            for point in islice(points(region, self.symbols), 3 * _INSTANCES):
                outcome = self.instances.attempt(link.left, link.right, link.when, point)
                if outcome is None:
                    continue
                left, right, exact = outcome
                try:
                    differ = exact or not is_close(value_at(left, {}).approximate, value_at(right, {}).approximate)
                    if differ and link.fails(left, right, {}):
                        if link.lenient:
                            return Finding(
                                UNDECIDED, reason=f"it fails in an instance, but is not derived: {cause.cause}"
                            )
                        first, second = (value_at(side, {}) for side in (left, right))
                        if not exact:
                            first, second = Value(first.approximate), Value(second.approximate)
                        return Finding(
                            REFUTED, Witness(self.instances.named(point), first, second, confirmed=not exact)
                        )
                except (ZeroDivisionError, Unsupported):
                    continue
                held.append(point)
                if len(held) >= _INSTANCES:
                    break
            if not held:
                return Finding(UNDECIDED, reason=cause.cause)
            if weak := self._held_too_narrowly(held, region):
                return weak
            tried += len(held)
        return Finding(
            SUPPORTED, reason=f"it held in all {tried} numerical instances tried, but is not derived: {cause.cause}"
        )


def is_close(first: float, second: float, tolerance: float = _ACCURACY) -> bool:
    """Equal to the accuracy that the numerical solver promises."""
    return bool(abs(first - second) <= tolerance * (1 + abs(first) + abs(second)))
