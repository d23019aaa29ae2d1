"""Judge one link of a claim: left side, relation, right side.

A proof must cover every branch. A refutation is a point where exact or ball arithmetic separates the sides. Either
way the numerical solver is asked for the two sides, and if it disagrees with the derivation there is no verdict.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import chain, islice

import sympy

from symq.algebra.assumptions.cases import Gap, Reason, ends, leaves
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.calculus.proving.identities import converges
from symq.algebra.calculus.proving.positivity import is_empty
from symq.engine.answer import failure
from symq.engine.engine import Engine
from symq.errors import CheckFailed, NoSteadyState, SymqError, Unsupported
from symq.verify.continuity import extends_by_continuity
from symq.verify.instances import Instances
from symq.verify.link import Link, Outcome
from symq.verify.proving import LinkProver
from symq.verify.search import CONFIRMATIONS, INSTANCES, WitnessSearch
from symq.verify.sides import Branch, NotApplicable, SideDeriver, may_diverge
from symq.verify.verdicts import PROVED, SUPPORTED, UNDECIDED, Finding

_GUARDED = 4
"""Points at which even a proved link is tried."""


class LinkJudge:
    """Weighs the proofs and the trials on all the branches into one verdict."""

    def __init__(self, link: Link, engine: Engine, region: Region, instances: Instances) -> None:
        self.link, self.engine, self.region = link, engine, region
        self.prover = LinkProver(link, region)
        self.search = WitnessSearch(link, region, instances)

    def finding(self) -> Finding:
        """Raises CheckFailed if a step of the derivation failed its check, on any branch."""
        try:
            tree = self.engine.explore(SideDeriver(self.link, self.engine), self.region)
        except Unsupported as error:
            return self._underived([self.region], error)
        except (NoSteadyState, NotApplicable) as error:
            return Finding(UNDECIDED, reason=error.cause)
        gaps = [end for end in ends(tree) if isinstance(end, Gap) and end.why.reason is not Reason.INADMISSIBLE]
        gaps = [gap for gap in gaps if not is_empty(gap.region)]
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
            trials = self.search.trials(leaf)
            first, done = list(islice(trials, _GUARDED)), []
            proved = all(trial.outcome is not Outcome.FAILS for trial in first) and self.prover.proves(leaf)
            for trial in (trials := chain(first, () if proved else trials)):
                if trial.outcome is Outcome.FAILS:
                    others = (other for other in islice(trials, CONFIRMATIONS) if other.outcome is Outcome.FAILS)
                    return self._holds_in_part(found) or self.search.refutation(chain([trial], others), leaf.region)
                done.append(trial)
            if (has_value := (proved and self._converges(leaf)) or self.search.has_value(leaf)) is False:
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
            return self._underived([gap.region for gap in wide], wide[0].why.error)
        if unproved and not self.search.symbols:
            return Finding(SUPPORTED, reason="no proof was found; it holds numerically")
        if unproved:
            return Finding(
                SUPPORTED, reason=f"no proof was found; it held at all {tried} points tried, on every branch"
            )
        return Finding(PROVED, reason=self._exceptions(found, gaps), proofs=(self.prover.proof(),))

    def _underived(self, regions: list[Region], error: SymqError) -> Finding:
        """A sum that has no derived value may still take part in a proof, unless an instance speaks against it."""
        finding = self.search.by_instances(regions, error)
        if not self.search.has_seen_a_failure and (proof := self.prover.complete_proof()):
            return Finding(PROVED, proofs=(proof,))
        return finding

    def _converges(self, leaf: Branch) -> bool:
        """Whether the sides have integrals, and those are proved to converge on the whole branch."""
        parts = leaf.value.value.parts
        return may_diverge(parts) and all(converges(part, leaf.region) for part in parts)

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
        elif any(
            may_diverge(parts := leaf.value.value.parts) and parts.free_symbols and not self._converges(leaf)
            for leaf in found
        ):
            notes.append("wherever its integrals converge")
        if unsolved := places(Reason.UNSOLVED):
            notes.append(f"by continuity{unsolved}")
        return "; ".join(notes)

    def _is_negligible(self, gap: Gap) -> bool:
        """On an equality between parameters a side may be 0/0. Elsewhere it holds, and both sides are continuous."""
        special = gap.region.has_equality and not self.region.has_equality
        if gap.why.reason is Reason.UNDEFINED:
            return special or gap.region.substitution.keys() > self.region.substitution.keys()
        return special and extends_by_continuity(self.link, gap.region)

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
