"""Judge one link of a claim: left side, relation, right side.

A proof is an exact zero test, or a sign test, on every branch. A refutation is a point where exact or ball
arithmetic separates the sides. Either way the numerical solver is asked for the two sides, and if it disagrees with
the derivation there is no verdict.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import sympy
from sympy import Expr

from symq.algebra.assumptions.cases import Gap, Reason, ends, leaves
from symq.algebra.assumptions.conditions import BRANCHING
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.calculus.identities import is_identity
from symq.algebra.nodes import is_infinite
from symq.algebra.numeric.balls import RELATIONS
from symq.engine.answer import failure
from symq.engine.engine import Engine
from symq.errors import CheckFailed, NoSteadyState, Unsupported
from symq.language.nodes import PendingLimit
from symq.language.queries import FirstPassage
from symq.verify.instances import Instances
from symq.verify.link import Link, Outcome
from symq.verify.search import CONFIRMATIONS, INSTANCES, WitnessSearch
from symq.verify.sides import CLASSIFICATIONS, Branch, NotApplicable, SideDeriver, may_diverge
from symq.verify.verdicts import PROVED, SUPPORTED, UNDECIDED, Finding

_GUARDED = 4
"""Points at which even a proved link is tried."""


class LinkJudge:
    """Weighs the proofs and the trials on all the branches into one verdict."""

    def __init__(self, link: Link, engine: Engine, region: Region, instances: Instances) -> None:
        self.link, self.engine, self.region = link, engine, region
        self.search = WitnessSearch(link, region, instances)

    def finding(self) -> Finding:
        """Raises CheckFailed if a step of the derivation failed its check, on any branch."""
        try:
            tree = self.engine.explore(SideDeriver(self.link, self.engine), self.region)
        except Unsupported as error:
            return self.search.by_instances([self.region], error)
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

    def _weigh(self, found: list[Branch], gaps: list[Gap]) -> Finding:
        tried, unproved = 0, False
        doubts: list[Finding] = []
        for leaf in sorted(found, key=lambda leaf: leaf.region.has_equality):
            proved = all(self._is_proved(left, right, leaf.region) for left, right in leaf.value.value.pairs)
            trials, done = islice(self.search.trials(leaf), _GUARDED if proved else None), []
            for trial in trials:
                if trial.outcome is Outcome.FAILS:
                    others = (other for other in islice(trials, CONFIRMATIONS) if other.outcome is Outcome.FAILS)
                    return self._holds_in_part(found) or self.search.refutation(chain([trial], others), leaf.region)
                done.append(trial)
            if (has_value := self.search.has_value(leaf)) is False:
                reason = (
                    f"a side has no value at any point tried{self.search.where(leaf.region)}, or it does not converge"
                )
                doubts.append(Finding(UNDECIDED, reason=reason))
            proved = proved and has_value is not None
            doubts += [] if proved else filter(None, [self.search.divergence(leaf)])
            doubts += filter(None, [self.search.weakness(done, leaf.region, is_proved=proved)])
            tried, unproved = tried + len(done), unproved or not proved
        if doubts:
            return doubts[0]
        confirmed = bool(found) and self.search.cross_check.check(found[0], self.search.trials(found[0]))
        finding = self._verdict(found, gaps, tried, unproved)
        return replace(finding, confirmed=True) if confirmed and finding.holds else finding

    def _verdict(self, found: list[Branch], gaps: list[Gap], tried: int, unproved: bool) -> Finding:
        """For a link that no trial spoke against."""
        if self.link.unit is not None and any(leaf.value.value.parts.free_symbols for leaf in found):
            return Finding(UNDECIDED, reason="≈ compares numbers; give the parameters values with 'set'")
        wide = [gap for gap in gaps if not (found and self._is_negligible(gap))]
        if gap := next((gap for gap in wide if gap.why.reason is Reason.UNDEFINED), None):
            place = self.search.where(gap.region)
            advice = "; restrict the claim with 'when'" if place else f" ({gap.why.error.cause})"
            return Finding(UNDECIDED, reason=f"a side is not defined{place}{advice}")
        if wide:
            return self.search.by_instances([gap.region for gap in wide], wide[0].why.error)
        if unproved and not self.search.symbols:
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
            return " and".join(dict.fromkeys(self.search.where(region, only_equalities=True) for region in regions))

        notes = []
        if singular := places(Reason.UNDEFINED):
            notes.append(f"wherever both sides are defined; a formula is singular{singular}")
        elif any(0 in leaf.region.signs(1 / x) for leaf in found for x in leaf.value.value.cancelled if x.is_Pow):
            notes.append("wherever both sides are defined")
        elif any(may_diverge(parts := leaf.value.value.parts) and parts.free_symbols for leaf in found):
            notes.append("wherever its integrals converge")
        if unsolved := places(Reason.UNSOLVED):
            notes.append(f"by continuity{unsolved}")
        return "; ".join(notes)

    def _is_negligible(self, gap: Gap) -> bool:
        """On an equality between parameters a side may be 0/0. Elsewhere it holds, and both sides are continuous."""
        special = gap.region.has_equality and not self.region.has_equality
        if gap.why.reason is Reason.UNDEFINED:
            return special or gap.region.substitution.keys() > self.region.substitution.keys()
        link, jumps = (
            self.link,
            (*BRANCHING, sympy.floor, sympy.ceiling, sympy.Mod, PendingLimit, FirstPassage, *CLASSIFICATIONS),
        )
        is_closed = link.relation in ("==", "<=", ">=") and not link.when.has(sympy.Eq)
        return special and is_closed and not sympy.Tuple(link.left, link.right).has(*jumps)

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

    def _holds_in_part(self, found: list[Branch]) -> Finding | None:
        """For a lenient link: whether it holds on a whole branch or, if it has no count, at some general point."""
        for leaf in found if self.link.lenient else ():
            if leaf.region.substitution.keys() > self.region.substitution.keys():
                continue
            outcomes, pairs = [], leaf.value.value.pairs
            for point in islice(points(leaf.region, self.search.symbols, generic=True), 2 * INSTANCES):
                with suppress(ZeroDivisionError, Unsupported):
                    outcomes.append(all(self.link.outcome(*pair, point) is Outcome.HOLDS for pair in pairs))
            counts = any(symbol.is_integer for symbol in sympy.Tuple(*chain(*pairs)).free_symbols)
            if outcomes and (all(outcomes) if counts else any(outcomes)):
                where = self.search.where(leaf.region) if all(outcomes) else ""
                return Finding(UNDECIDED, reason=f"it holds only{where or ' for some values'}, which the text may say")
        return None
