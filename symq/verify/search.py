"""The search for a witness against a link: at points of a branch, or in instances of the model."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import sympy
from sympy import Expr, S

from symq.algebra.assumptions.edges import edge_points
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import extreme_points, is_inside, points, typical_point
from symq.algebra.calculus.proving.failure import NoProof
from symq.algebra.calculus.proving.positivity import negative_points
from symq.algebra.nodes import is_infinite
from symq.algebra.numeric.balls import RELATIONS, NoEnclosure
from symq.algebra.numeric.estimates import value_or_estimate
from symq.algebra.numeric.evaluator import Point, Real, Value, holds_at, value_at
from symq.algebra.numeric.inverse_laplace import InverseLaplace
from symq.errors import SymqError, Unsupported
from symq.language.printing import to_unicode
from symq.language.queries import Query
from symq.simplify.simplifier import Simplifier
from symq.verify.cross_check import CrossCheck, is_close
from symq.verify.discrepancy import discrepancy
from symq.verify.instances import Instances
from symq.verify.link import Link, Outcome, Trial
from symq.verify.sides import Branch, may_diverge
from symq.verify.verdicts import REFUTED, SUPPORTED, UNDECIDED, Finding, Witness

INSTANCES, CONFIRMATIONS = 10, 12
_SEARCHED, _EDGES, _EXTREME, _SLOW_POINTS, _MISSES, _CELLS = 80, 400, 30, 24, 12, 20
_ROUGH_BITS, _FINE_BITS, _COMPARED = 20, 190, 3


class WitnessSearch:
    """Tries a link at points of `region`. What it finds can refute or support the link, but never prove it."""

    def __init__(self, link: Link, region: Region, instances: Instances) -> None:
        self.link, self.region, self.instances = link, region, instances
        self.cross_check = CrossCheck(link, instances)
        self.has_seen_a_failure = False
        """Whether the link failed in an instance, if only by an estimate."""
        written = sympy.Tuple(link.left, link.right, link.when, *link.cancelled)
        self.symbols = written.free_symbols & instances.free | instances.parameters

    def where(self, region: Region, *, only_equalities: bool = False) -> str:
        """A part of the region, in words that can follow a sentence."""
        facts = region.facts[len(self.region.facts) :]
        equalities = [fact for fact in facts if fact.signs == {0}]
        simplifier = Simplifier(self.region, self.instances.general.names.abbreviations)
        shown = [
            to_unicode(simplifier.condition(f.relation()))
            for f in (equalities if only_equalities and equalities else facts)
        ]
        return (
            f" where {' and '.join(text if len(text) < 60 else 'two roots coincide' for text in shown)}"
            if shown
            else ""
        )

    def trials(self, leaf: Branch) -> Iterator[Trial]:
        """At plain points first, which make the best witnesses; then at edges and extremes."""
        region, pairs, parts = leaf.region, leaf.value.value.pairs, leaf.value.value.parts
        gaps = [left - right for left, right in pairs[:4] if not is_infinite(left) and not is_infinite(right)]
        searches = [points(region, self.symbols), edge_points(region, self.symbols, gaps)]
        if parts.has(InverseLaplace):
            lengths = [INSTANCES, 0]
        elif parts.has(sympy.Integral, sympy.hyper, S.Infinity):
            lengths = [_SLOW_POINTS, 2 * _SLOW_POINTS]
        else:
            searches, lengths = [*searches, extreme_points(region, self.symbols)], [_SEARCHED, _EDGES, _EXTREME]
        searches, lengths = [*searches, self._decisive_points(gaps, region)], [*lengths, _CELLS]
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

    def _decisive_points(self, gaps: list[Expr], region: Region) -> Iterator[dict[Expr, Expr]]:
        """For an inequality between rational functions, a point of each cell in which it fails, however small."""
        signs, base = RELATIONS.get(self.link.relation, {0}) - {0}, typical_point(region, self.symbols)
        for gap in gaps if len(signs) == 1 and base else ():
            with suppress(NoProof, ZeroDivisionError, Unsupported):
                for values in negative_points(min(signs) * gap, region) if gap.is_rational_function() else ():
                    point = (base or {}) | values
                    point |= {symbol: value.xreplace(point) for symbol, value in region.substitution.items()}
                    yield from [point] * is_inside(region, point)

    def has_value(self, leaf: Branch) -> bool | None:
        """Algebra cancels a divergent integral like any other term, so the sides need a value at some point.

        None if there is only an estimate of an integral's value.
        """
        sides = leaf.value.value
        is_undefined, is_estimated = may_diverge(sides.parts), False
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
            return None if may_diverge(sides.parts) else True
        return not is_undefined

    def divergence(self, leaf: Branch) -> Finding | None:
        """Trials pass over the points at which a side has no value. An integral may well be infinite there."""
        parts = leaf.value.value.parts
        if self.link.lenient or self.instances.has_general_law or not may_diverge(parts):
            return None
        for point in islice(points(leaf.region, self.symbols), _MISSES):
            try:
                for part in parts:
                    value_or_estimate(part, point)
            except (ZeroDivisionError, Unsupported):
                return self._may_diverge_at(point)
        return None

    def _may_diverge_at(self, point: Point) -> Finding:
        reason = f"at {self.instances.described(point)} a side has no value that symq can find, and may diverge"
        return Finding(UNDECIDED, reason=f"{reason}; restrict the claim with 'when'")

    def weakness(self, done: list[Trial], region: Region, *, is_proved: bool) -> Finding | None:
        """Why trials that refuted nothing still give no verdict."""
        if trial := next((trial for trial in done if trial.outcome is Outcome.SEEMS_TO_FAIL), None):
            return self._seems_false(
                trial.point, *(value_or_estimate(x, trial.point) for x in (trial.left, trial.right))
            )
        if is_proved:
            return None
        if not done:
            return Finding(UNDECIDED, reason=f"there is no proof, and no value could be computed{self.where(region)}")
        return self._held_too_narrowly([trial.point for trial in done], region)

    def _seems_false(self, point: Point, left: Real, right: Real) -> Finding:
        place = f"at {values} " if (values := self.instances.described(point)) else ""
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
        wanted = list(islice(filter(self._may_apply, points(region, self.symbols)), INSTANCES))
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

    def refutation(self, failures: Iterator[Trial], region: Region) -> Finding:
        """The first failure that the numerical solver confirms is the witness, or else the very first."""
        found = []
        for trial in failures:
            values = _enclosed(trial.left, trial.right, trial.point)
            if (confirmed := self.cross_check.confirms(trial.point, values)) is False:
                raise self.cross_check.disagreement(trial.point)
            found.append((Witness(self.instances.named(trial.point), *values, confirmed=bool(confirmed)), trial))
            if confirmed or not self.instances.has_general_law:
                break
        witness, trial = found[-1] if found[-1][0].confirmed else found[0]
        sides, names = (self.link.left, self.link.right), self.instances.general.names
        with suppress(ZeroDivisionError, Unsupported):  # a side may be zero in disguise, and then there is no ratio
            if self.link.relation == "==":
                found_wrong = discrepancy(sides, (trial.left, trial.right), region, names)
                return Finding(REFUTED, witness, discrepancy=found_wrong, confirmed=witness.confirmed)
        return Finding(REFUTED, witness, confirmed=witness.confirmed)

    def by_instances(self, regions: list[Region], cause: SymqError) -> Finding:
        """Without a general formula, try the claim on instances of the model."""
        link, tried, suspicion, confirmed = self.link, 0, None, False
        both = sympy.Tuple(link.left, link.right)
        is_series = not link.lenient and not both.has(Query) and both.has(S.Infinity, sympy.Integral)
        for region in regions:
            held: list[Point] = []
            for point in self._instances_in(region, held):
                sides = self.instances.attempt(link.left, link.right, link.when, point)
                if sides is None:
                    if is_series and len(held) < INSTANCES and self._may_apply(point):
                        suspicion = suspicion or self._may_diverge_at(point)
                    continue
                left, right, is_exact = sides
                try:
                    values = value_or_estimate(left, {}), value_or_estimate(right, {})
                    differ = is_exact or not is_close(values[0].approximate, values[1].approximate)
                    outcome = link.outcome(left, right, {}) if differ else Outcome.HOLDS
                except (ZeroDivisionError, Unsupported):
                    continue
                self.has_seen_a_failure |= outcome is not Outcome.HOLDS
                if outcome is Outcome.HOLDS:
                    held.append(point)
                    confirmed = confirmed or (len(held) <= _COMPARED and self._takes_part(sides, point))
                elif link.lenient:
                    return Finding(UNDECIDED, reason=f"it fails in an instance, but is not derived: {cause.cause}")
                elif outcome is Outcome.FAILS and is_exact:
                    witness = Witness(
                        self.instances.named(point),
                        *_enclosed(left, right, {}),
                        confirmed=self._takes_part(sides, point),
                    )
                    return Finding(REFUTED, witness, confirmed=witness.confirmed)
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
            SUPPORTED,
            reason=f"it held in all {tried} numerical instances tried, but is not derived: {cause.cause}",
            confirmed=confirmed,
        )

    def _takes_part(self, sides: tuple[Expr, Expr, bool], point: Point) -> bool:
        """Whether the numerical solver gave the sides of an instance, or confirms the exact ones."""
        left, right, is_exact = sides
        has_query = sympy.Tuple(self.link.left, self.link.right).has(Query)
        return has_query and (not is_exact or self.cross_check.agrees(left, right, point))

    def _instances_in(self, region: Region, held: list[Point]) -> Iterator[Point]:
        """Plain points until enough have held, and then a few edges, if they are small enough to solve."""
        for point in islice(points(region, self.symbols), 3 * INSTANCES):
            if len(held) < INSTANCES:
                yield point
        edges = edge_points(region, self.symbols, []) if held else iter(())
        moderate = (p for p in edges if all(abs(v) <= (12 if s.is_integer else 100) for s, v in p.items()))
        yield from islice(moderate, INSTANCES)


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
