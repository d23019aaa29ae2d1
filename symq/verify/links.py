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

from symq.algebra.assumptions.cases import Excluded, Gap, Leaf, Reason, ends, leaves, require
from symq.algebra.assumptions.conditions import BRANCHING, branch_on, branch_on_zero
from symq.algebra.assumptions.edges import edge_points
from symq.algebra.assumptions.orthant import ZERO
from symq.algebra.assumptions.region import Fact, Region, linear_solutions
from symq.algebra.assumptions.sampling import extreme_points, points, typical_point
from symq.algebra.calculus.identities import is_identity
from symq.algebra.nodes import is_infinite
from symq.algebra.numeric.balls import RELATIONS, NoEnclosure
from symq.algebra.numeric.estimates import value_or_estimate
from symq.algebra.numeric.evaluator import Point, Real, Value, holds_at, value_at
from symq.algebra.numeric.inverse_laplace import InverseLaplace
from symq.algebra.zero_test import is_zero
from symq.derivation.context import DerivationContext
from symq.engine.answer import failure
from symq.engine.engine import Derived, Engine
from symq.errors import CheckFailed, InputError, NoSteadyState, SymqError, Unsupported
from symq.language.printing import to_text, to_unicode
from symq.language.queries import AtTime, FirstPassage, Iterate, Quantity, Query
from symq.measures.evaluation import undefined
from symq.models.namespace import CONDITIONS
from symq.models.scope import PendingLimit
from symq.simplify.simplifier import Simplifier
from symq.verify.discrepancy import discrepancy
from symq.verify.instances import Instances
from symq.verify.link import Link, Outcome
from symq.verify.verdicts import PROVED, REFUTED, SUPPORTED, UNDECIDED, Finding, Witness

_CONDITIONS = [Quantity(sympy.Symbol(name)) for name in CONDITIONS]
_SEARCHED, _EDGES, _EXTREME, _GUARDED, _INSTANCES, _MISSES, _CONFIRMATIONS = 80, 400, 30, 4, 10, 12, 12
_SLOW_POINTS = 24
_ROUGH_BITS, _FINE_BITS = 20, 190
_ACCURACY, _ROUGH_ACCURACY = 1e-13, 1e-8


class NotApplicable(InputError):
    """The claim's `when` does not hold."""


@dataclass(frozen=True)
class Sides:
    """The derived sides, entry by entry, and the values of the terms that cancelled as the claim was read."""

    pairs: list[tuple[Expr, Expr]]
    cancelled: tuple[Expr, ...] = ()

    @property
    def parts(self) -> sympy.Tuple:
        return sympy.Tuple(*(part for part in chain(*self.pairs, self.cancelled) if not is_infinite(part)))


@dataclass(frozen=True)
class Trial:
    """A link at a point: the pair of entries that fares worst there."""

    point: Point
    left: Expr
    right: Expr
    outcome: Outcome


Branch = Leaf[Derived[Sides]]


class LinkJudge:
    def __init__(self, link: Link, engine: Engine, region: Region, instances: Instances) -> None:
        self.link = link
        self.engine = engine
        self.region = region
        self.instances = instances
        written = sympy.Tuple(link.left, link.right, link.when, *link.cancelled)
        self.symbols = written.free_symbols & instances.free | instances.parameters

    def finding(self) -> Finding:
        """Raises CheckFailed if a step of the derivation failed its check, on any branch."""
        try:
            tree = self.engine.explore(self._derive, self.region)
        except Unsupported as error:
            return self._by_instances([self.region], error)
        except (NoSteadyState, NotApplicable) as error:
            return Finding(UNDECIDED, reason=error.cause)
        gaps = [end for end in ends(tree) if isinstance(end, Gap) and end.why.reason is not Reason.INADMISSIBLE]
        gaps = [gap for gap in gaps if not (self.link.lenient and leaves(tree) and gap.why.reason is Reason.UNDEFINED)]
        if faults := [gap.why.error for gap in gaps if isinstance(gap.why.error, CheckFailed)]:
            raise faults[0]
        found = leaves(tree)
        if not found and not gaps:
            errors = [end.why.error for end in ends(tree) if isinstance(end, Gap)]
            if mistakes := [e for e in errors if not isinstance(e, NoSteadyState | NotApplicable)]:
                raise mistakes[0]
            return Finding(UNDECIDED, reason=failure(tree).cause)
        return self._weigh(found, gaps)

    def _derive(self, context: DerivationContext) -> Sides:
        link, evaluate = self.link, self.engine.evaluate
        require(
            evaluate(link.when, context), context.region, Reason.INADMISSIBLE, NotApplicable("'when' holds nowhere")
        )
        if self._is_about_steady_state:
            self.engine.require_stable(context)
        sides = [evaluate(side, context) for side in (link.left, link.right)]
        conditions = [not isinstance(side, Expr | sympy.MatrixBase) for side in sides]
        if any(conditions):
            if not all(conditions) or link.relation != "==" or any(isinstance(side, sympy.Tuple) for side in sides):
                raise InputError("a condition can only be claimed equal to a condition, as in stable = (rho < 1)")
            return Sides([(S(int(branch_on(sides[0], context.region))), S(int(branch_on(sides[1], context.region))))])
        shapes = [getattr(side, "shape", None) for side in sides]
        if shapes[0] != shapes[1]:
            raise InputError("the two sides do not have the same shape")
        pairs = list(zip(*sides, strict=True)) if shapes[0] else [(sides[0], sides[1])]
        if link.lenient and any(is_infinite(left) != is_infinite(right) for left, right in pairs):
            raise Excluded(Reason.INADMISSIBLE, NotApplicable("a series or an integral diverges"))
        cancelled = [evaluate(part, context) for part in link.cancelled]
        derived = Sides(pairs, tuple(part for part in cancelled if isinstance(part, Expr) and not part.is_Matrix))
        if any(map(is_infinite, derived.cancelled)):
            raise undefined("an infinite term cancels, or is multiplied by zero")
        try:
            for part in derived.parts:
                is_zero(part)
        except ZeroDivisionError:
            raise undefined("it divides by zero") from None
        self._split_special_cases(derived, context)
        return derived

    def _split_special_cases(self, sides: Sides, context: DerivationContext) -> None:
        """Sample points would miss them: where a derived formula is 0/0, and where a strict relation is a tie."""
        region = context.region
        for factor in (factor for entry in context.entries for factor in entry.step.removable):
            branch_on_zero(factor, region)
        for left, right in sides.pairs if self.link.is_strict else ():
            if (gap := left - right).free_symbols and not is_infinite(gap) and gap.is_rational_function():
                for factor, power in region.open_factors(gap)[1]:
                    tie = Fact(factor, ZERO)
                    if (
                        power > 0
                        and linear_solutions(factor, region)
                        and typical_point(region.with_fact(tie), ()) is not None
                    ):
                        branch_on_zero(factor, region)

    @cached_property
    def _is_about_steady_state(self) -> bool:
        """A plain identity in a model's file is one too, provided that the model can be stable."""
        whole = sympy.Tuple(self.link.left, self.link.right, self.link.when, *self.link.cancelled)
        if self.engine.instance.chain is None or whole.has(*_CONDITIONS, AtTime, FirstPassage):
            return False
        if whole.has(Query):
            return True
        try:
            return bool(leaves(self.engine.explore(self.engine.require_stable)))
        except (InputError, NoSteadyState, Unsupported):
            return False

    def _weigh(self, found: list[Branch], gaps: list[Gap]) -> Finding:
        tried, unproved = 0, False
        doubts: list[Finding] = []
        for leaf in sorted(found, key=lambda leaf: leaf.region.has_equality):
            proved = all(self._is_proved(left, right, leaf.region) for left, right in leaf.value.value.pairs)
            trials, done = islice(self._trials(leaf), _GUARDED if proved else None), []
            for trial in trials:
                if trial.outcome is Outcome.FAILS:
                    others = (other for other in islice(trials, _CONFIRMATIONS) if other.outcome is Outcome.FAILS)
                    return self._holds_in_part(found) or self._refutation(chain([trial], others), leaf.region)
                done.append(trial)
            if (has_value := self._has_value(leaf)) is False:
                reason = f"a side has no value at any point tried{self._where(leaf.region)}, or it does not converge"
                doubts.append(Finding(UNDECIDED, reason=reason))
            proved = proved and has_value is not None
            doubts += [] if proved else filter(None, [self._divergence(leaf)])
            doubts += filter(None, [self._weakness(done, leaf.region, is_proved=proved)])
            tried, unproved = tried + len(done), unproved or not proved
        if doubts:
            return doubts[0]
        if found:
            self._cross_check(found[0])
        if self.link.unit is not None and any(leaf.value.value.parts.free_symbols for leaf in found):
            return Finding(UNDECIDED, reason="≈ compares numbers; give the parameters values with 'set'")
        wide = [gap for gap in gaps if not (found and self._is_negligible(gap))]
        if gap := next((gap for gap in wide if gap.why.reason is Reason.UNDEFINED), None):
            place = self._where(gap.region)
            advice = "; restrict the claim with 'when'" if place else f" ({gap.why.error.cause})"
            return Finding(UNDECIDED, reason=f"a side is not defined{place}{advice}")
        if wide:
            return self._by_instances([gap.region for gap in wide], wide[0].why.error)
        if unproved and not self.symbols:
            return Finding(SUPPORTED, reason="no proof was found; it holds numerically")
        if unproved:
            return Finding(
                SUPPORTED, reason=f"no proof was found; it held at all {tried} points tried, on every branch"
            )
        return Finding(PROVED, reason=self._exceptions(found, gaps))

    def _exceptions(self, found: list[Branch], gaps: list[Gap]) -> str:
        """What qualifies a proof."""

        def places(reason: Reason) -> str:
            regions = (gap.region for gap in gaps if gap.why.reason is reason)
            return " and".join(dict.fromkeys(self._where(region, only_equalities=True) for region in regions))

        notes = []
        if singular := places(Reason.UNDEFINED):
            notes.append(f"wherever both sides are defined; a formula is singular{singular}")
        elif any(0 in leaf.region.signs(1 / x) for leaf in found for x in leaf.value.value.cancelled if x.is_Pow):
            notes.append("wherever both sides are defined")
        elif any(_may_diverge(parts := leaf.value.value.parts) and parts.free_symbols for leaf in found):
            notes.append("wherever its integrals converge")
        if unsolved := places(Reason.UNSOLVED):
            notes.append(f"by continuity{unsolved}")
        return "; ".join(notes)

    def _has_value(self, leaf: Branch) -> bool | None:
        """Algebra cancels a divergent integral like any other term, so the sides need a value at some point.

        None if there is only an estimate of an integral's value.
        """
        sides = leaf.value.value
        is_undefined, is_estimated = _may_diverge(sides.parts), False
        for point in islice(points(leaf.region, self.symbols), _MISSES):
            try:
                if not any(value_or_estimate(part, point).is_rough for part in sides.parts):
                    return True
                is_estimated = True
            except ZeroDivisionError:
                is_undefined = True
            except Unsupported:
                continue
        if is_estimated:
            return None if _may_diverge(sides.parts) else True
        return not is_undefined

    def _divergence(self, leaf: Branch) -> Finding | None:
        """Trials pass over the points at which a side has no value. An integral may well be infinite there."""
        parts = leaf.value.value.parts
        if self.link.lenient or self.instances.has_general_law or not _may_diverge(parts):
            return None
        for point in islice(points(leaf.region, self.symbols), _MISSES):
            try:
                for part in parts:
                    value_or_estimate(part, point)
            except (ZeroDivisionError, Unsupported):
                return self._may_diverge_at(point)
        return None

    def _may_diverge_at(self, point: Point) -> Finding:
        reason = f"at {self._described(point)} a side has no value that symq can find, and may diverge"
        return Finding(UNDECIDED, reason=f"{reason}; restrict the claim with 'when'")

    def _weakness(self, done: list[Trial], region: Region, *, is_proved: bool) -> Finding | None:
        """Why trials that refuted nothing still give no verdict."""
        if trial := next((trial for trial in done if trial.outcome is Outcome.SEEMS_TO_FAIL), None):
            return self._seems_false(
                trial.point, *(value_or_estimate(x, trial.point) for x in (trial.left, trial.right))
            )
        if is_proved:
            return None
        if not done:
            return Finding(UNDECIDED, reason=f"there is no proof, and no value could be computed{self._where(region)}")
        return self._held_too_narrowly([trial.point for trial in done], region)

    def _seems_false(self, point: Point, left: Real, right: Real) -> Finding:
        place = f"at {values} " if (values := self._described(point)) else ""
        return Finding(
            UNDECIDED,
            reason=f"it is probably false: {place}the sides are about {left.digits()} and {right.digits()}, "
            "but that is an estimate with no bound on its error",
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
        special = gap.region.has_equality and not self.region.has_equality
        if gap.why.reason is Reason.UNDEFINED:
            return special or gap.region.substitution.keys() > self.region.substitution.keys()
        link, jumps = (
            self.link,
            (*BRANCHING, sympy.floor, sympy.ceiling, sympy.Mod, PendingLimit, FirstPassage, *_CONDITIONS),
        )
        is_closed = link.relation in ("==", "<=", ">=") and not link.when.has(sympy.Eq)
        return special and is_closed and not sympy.Tuple(link.left, link.right).has(*jumps)

    def _where(self, region: Region, *, only_equalities: bool = False) -> str:
        facts = region.facts[len(self.region.facts) :]
        equalities = [fact for fact in facts if fact.signs == {0}]
        simplifier = Simplifier(self.region, self.engine.instance.names.abbreviations)
        shown = [
            to_unicode(simplifier.condition(f.relation()))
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
            if link.unit is not None or is_infinite(left) or is_infinite(right):
                return not (left - right).free_symbols and link.holds_for_numbers(left, right)
            if is_identity(left - right, region):
                return 0 in RELATIONS[link.relation]
            return link.relation != "==" and region.signs(left - right) <= RELATIONS[link.relation]
        except (ZeroDivisionError, Unsupported):
            return False

    def _trials(self, leaf: Branch) -> Iterator[Trial]:
        """At plain points first, which make the best witnesses; then at edges and extremes."""
        region, pairs, parts = leaf.region, leaf.value.value.pairs, leaf.value.value.parts
        gaps = [left - right for left, right in pairs[:4] if not is_infinite(left) and not is_infinite(right)]
        searches = [points(region, self.symbols), edge_points(region, self.symbols, gaps)]
        if parts.has(InverseLaplace):
            lengths = [_INSTANCES, 0]
        elif parts.has(sympy.Integral, sympy.hyper, S.Infinity):
            lengths = [_SLOW_POINTS, 2 * _SLOW_POINTS]
        else:
            searches, lengths = [*searches, extreme_points(region, self.symbols)], [_SEARCHED, _EDGES, _EXTREME]
        for search, length in zip(searches, lengths, strict=True):
            misses = 0
            for point in islice(search, length):
                try:
                    trials = [Trial(point, a, b, self.link.outcome(a, b, point)) for a, b in reversed(pairs)]
                except (ZeroDivisionError, Unsupported):
                    if (misses := misses + 1) > _MISSES:
                        break
                    continue
                yield max(trials, key=lambda trial: trial.outcome)

    def _holds_in_part(self, found: list[Branch]) -> Finding | None:
        """For a lenient link: whether it holds on a whole branch or, if it has no count, at some general point."""
        for leaf in found if self.link.lenient else ():
            if leaf.region.substitution.keys() > self.region.substitution.keys():
                continue
            outcomes, pairs = [], leaf.value.value.pairs
            for point in islice(points(leaf.region, self.symbols, generic=True), 2 * _INSTANCES):
                with suppress(ZeroDivisionError, Unsupported):
                    outcomes.append(all(self.link.outcome(*pair, point) is Outcome.HOLDS for pair in pairs))
            counts = any(symbol.is_integer for symbol in sympy.Tuple(*chain(*pairs)).free_symbols)
            if outcomes and (all(outcomes) if counts else any(outcomes)):
                where = self._where(leaf.region) if all(outcomes) else ""
                return Finding(UNDECIDED, reason=f"it holds only{where or ' for some values'}, which the text may say")
        return None

    def _refutation(self, failures: Iterator[Trial], region: Region) -> Finding:
        """The first failure that the numerical solver confirms is the witness, or else the very first."""
        found = []
        for trial in failures:
            values = _enclosed(trial.left, trial.right, trial.point)
            if (confirmed := self._confirmed(trial.point, values)) is False:
                raise self._disagreement(trial.point)
            found.append((Witness(self.instances.named(trial.point), *values, confirmed=bool(confirmed)), trial))
            if confirmed or not self.instances.has_general_law:
                break
        witness, trial = found[-1] if found[-1][0].confirmed else found[0]
        sides, names = (self.link.left, self.link.right), self.engine.instance.names
        with suppress(ZeroDivisionError, Unsupported):  # a side may be zero in disguise, and then there is no ratio
            if self.link.relation == "==":
                found_wrong = discrepancy(sides, (trial.left, trial.right), region, names)
                return Finding(REFUTED, witness, discrepancy=found_wrong)
        return Finding(REFUTED, witness)

    def _cross_check(self, leaf: Branch) -> None:
        for trial in islice(self._trials(leaf), 3):
            with suppress(ZeroDivisionError, Unsupported):
                values = value_or_estimate(trial.left, trial.point), value_or_estimate(trial.right, trial.point)
                if (confirmed := self._confirmed(trial.point, values)) is False:
                    raise self._disagreement(trial.point)
                if confirmed:
                    return

    def _confirmed(self, point: Point, derived: tuple[Real, Real]) -> bool | None:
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
        tolerance = _ROUGH_ACCURACY if any(value.is_rough for _, value in sides) else _ACCURACY
        agree = all(is_close(number, value.approximate, tolerance) for number, value in compared)
        # The solver does not see phases that are only passed through, so it may number the others differently.
        has_entries = any(side.has(Iterate) or any(q.indices for q in side.atoms(Quantity)) for side, _ in sides)
        return agree or (None if has_entries else False)

    def _described(self, point: Point) -> str:
        return ", ".join(f"{name} = {to_text(value)}" for name, value in self.instances.named(point).items())

    def _disagreement(self, point: Point) -> CheckFailed:
        place = f" at {values}" if (values := self._described(point)) else ""
        return CheckFailed(f"the derivation and the numerical solver disagree{place}; this is a fault in symq")

    def _by_instances(self, regions: list[Region], cause: SymqError) -> Finding:
        """Without a general formula, try the claim on instances of the model."""
        link, tried, suspicion = self.link, 0, None
        both = sympy.Tuple(link.left, link.right)
        is_series = not link.lenient and not both.has(Query) and both.has(S.Infinity, sympy.Integral)
        for region in regions:
            held: list[Point] = []
            for point in self._instances_in(region, held):
                sides = self.instances.attempt(link.left, link.right, link.when, point)
                if sides is None:
                    if is_series and len(held) < _INSTANCES and self._may_apply(point):
                        suspicion = suspicion or self._may_diverge_at(point)
                    continue
                left, right, is_exact = sides
                try:
                    values = value_or_estimate(left, {}), value_or_estimate(right, {})
                    differ = is_exact or not is_close(values[0].approximate, values[1].approximate)
                    outcome = link.outcome(left, right, {}) if differ else Outcome.HOLDS
                except (ZeroDivisionError, Unsupported):
                    continue
                if outcome is Outcome.HOLDS:
                    held.append(point)
                elif link.lenient:
                    return Finding(UNDECIDED, reason=f"it fails in an instance, but is not derived: {cause.cause}")
                elif outcome is Outcome.FAILS and is_exact:
                    witness = Witness(self.instances.named(point), *_enclosed(left, right, {}))
                    return Finding(REFUTED, witness)
                else:
                    suspicion = suspicion or self._seems_false(point, *values)
            if suspicion and (held or not is_series):
                return suspicion
            if not held:
                return Finding(UNDECIDED, reason=cause.cause)
            if weak := self._held_too_narrowly(held, region):
                return weak
            tried += len(held)
        return Finding(
            SUPPORTED, reason=f"it held in all {tried} numerical instances tried, but is not derived: {cause.cause}"
        )

    def _instances_in(self, region: Region, held: list[Point]) -> Iterator[Point]:
        """Plain points until enough have held, and then a few edges, if they are small enough to solve."""
        for point in islice(points(region, self.symbols), 3 * _INSTANCES):
            if len(held) < _INSTANCES:
                yield point
        edges = edge_points(region, self.symbols, []) if held else iter(())
        moderate = (p for p in edges if all(abs(v) <= (12 if s.is_integer else 100) for s, v in p.items()))
        yield from islice(moderate, _INSTANCES)


def _may_diverge(parts: Basic) -> bool:
    """A series was tested for convergence when it was derived. An integral or an infinite product was not."""
    return bool(parts.has(sympy.Integral) or any(p.has(S.Infinity) for p in parts.atoms(sympy.Product)))


def _enclosed(left: Expr, right: Expr, point: Point) -> tuple[Value, Value]:
    """The sides of a witness: with fewer digits if a series converges slowly, and with more if they are close."""
    try:
        first, second = value_at(left, point), value_at(right, point)
    except NoEnclosure:
        return value_at(left, point, _ROUGH_BITS), value_at(right, point, _ROUGH_BITS)
    with suppress(NoEnclosure):
        if first.digits(18) == second.digits(18):
            return value_at(left, point, _FINE_BITS), value_at(right, point, _FINE_BITS)
    return first, second


def is_close(first: float, second: float, tolerance: float = _ACCURACY) -> bool:
    """Equal to the accuracy that the numerical solver promises."""
    return bool(abs(first - second) <= tolerance * (1 + abs(first) + abs(second)))
