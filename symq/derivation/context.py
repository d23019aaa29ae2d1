"""A derivation in progress: the region that it is valid on, its checked steps, and what it has worked out already."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from sympy import Expr, Symbol

from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import unused_name
from symq.derivation.steps import Entry, Step
from symq.errors import CheckFailed
from symq.simplify.simplifier import Abbreviation

T = TypeVar("T")
S = TypeVar("S", bound="Step")


@dataclass
class DerivationContext:
    region: Region
    taken: frozenset[str] = frozenset()
    entries: list[Entry] = field(default_factory=list)
    names: list[Abbreviation] = field(default_factory=list)
    divisors: list[Expr] = field(default_factory=list)
    """What was divided by, and may be zero in places. A formula can have a value there, since it was cancelled."""

    def record(self, step: Step) -> None:
        if not step.check(self.region):
            raise CheckFailed(
                f"the step '{step.rule}' failed its check, so no result is given; this is a fault in symq"
            )
        self.entries.append(Entry(step, self.region, tuple(self.names)))

    def step(self, key: Hashable, take: Callable[[DerivationContext], S]) -> S:
        """A step that is taken and recorded once."""

        def recorded(inner: DerivationContext) -> S:
            inner.record(step := take(inner))
            return step

        return self.once(key, recorded)

    def fresh_name(self, *preferred: str) -> str:
        return unused_name(preferred, self.taken | {name.symbol.name for name in self.names})

    def abbreviate(self, meaning: Expr, *preferred: str, positive: bool = True) -> Symbol:
        """Offer a name for `meaning`; formulas use it where that shortens them."""
        known = next((name.symbol for name in self.names if name.meaning == meaning), None)
        if known is None:
            known = Symbol(self.fresh_name(*preferred), positive=positive or None)
            self.names.append(Abbreviation(known, meaning, coined=True))
        return known

    def on(self, region: Region) -> DerivationContext:
        """Fresh work on a part of the region. `absorb` takes its steps over."""
        return DerivationContext(region, self.taken, names=list(self.names))

    def absorb(self, other: DerivationContext) -> None:
        self.entries += [entry for entry in other.entries if entry not in self.entries]
        self.divisors += [divisor for divisor in other.divisors if divisor not in self.divisors]
        known = {name.symbol.name for name in self.names}
        self.names += [name for name in other.names if name.symbol.name not in known]

    def once(self, key: Hashable, compute: Callable[[DerivationContext], T]) -> T:
        """`compute`, or what it gave on this region or on one that contains it.

        Nothing is inherited across an equality between real parameters: there, the derivation starts afresh.
        """
        region: Region | None = self.region
        while region is not None and key not in region.memo:
            region = region.parent if region.parent and _pinned(region.parent) == _pinned(region) else None
        if region is None:
            region, inner = self.region, self.on(self.region)
            region.memo[key] = compute(inner), inner
        stored: Any = region.memo[key]
        self.absorb(stored[1])
        result: T = stored[0]
        return result


def _pinned(region: Region) -> set[Expr]:
    return {symbol for symbol in region.substitution if not symbol.is_integer}
