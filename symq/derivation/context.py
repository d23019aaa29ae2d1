"""A derivation in progress: the region that it is valid on, its checked steps, and what it has worked out already."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from sympy import Expr, Symbol

from symq import limits
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import unused_name
from symq.derivation.steps import Entry, Step
from symq.errors import CheckFailed, Unsupported
from symq.simplify.simplifier import Abbreviation

T = TypeVar("T")
S = TypeVar("S", bound="Step")


@dataclass
class DerivationContext:
    """What a method works in: the `region` of the parameters, the names that are `taken`, and the steps so far.

    `memo` is shared by all the derivations about one model, so that it is solved only once.
    """

    region: Region
    memo: dict[Hashable, Any] = field(default_factory=dict)
    taken: frozenset[str] = frozenset()
    entries: list[Entry] = field(default_factory=list)
    names: list[Abbreviation] = field(default_factory=list)
    divisors: list[Expr] = field(default_factory=list)
    """What was divided by, and may be zero in places. A formula can have a value there, since it was cancelled."""

    def record(self, step: S) -> S:
        """Check a step, and add it to the derivation."""
        if not step.check(self.region):
            raise CheckFailed(
                f"the step '{step.rule}' failed its check, so no result is given; this is a fault in symq"
            )
        self.entries.append(Entry(step, self.region, tuple(self.names)))
        return step

    def step(self, key: Hashable, take: Callable[[DerivationContext], S]) -> S:
        """A step that is taken and recorded once."""
        return self.once(key, lambda inner: inner.record(take(inner)))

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
        return DerivationContext(region, self.memo, self.taken, names=list(self.names))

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
        while region is not None and (region, key) not in self.memo:
            region = region.parent if region.parent and _pinned(region.parent) == _pinned(region) else None
        if region is None:
            self._compute(key, compute)
        result, inner = self.memo[region or self.region, key]
        self.absorb(inner)
        return cast(T, result)

    def _compute(self, key: Hashable, compute: Callable[[DerivationContext], object]) -> None:
        """A refusal is remembered too, under the present limits, since reaching one can take long."""
        refusal, inner = (self.region, key, *limits.current().values()), self.on(self.region)
        if refusal in self.memo:
            raise copy(self.memo[refusal])
        try:
            self.memo[self.region, key] = compute(inner), inner
        except Unsupported as error:
            self.memo[refusal] = copy(error)
            raise


def _pinned(region: Region) -> set[Expr]:
    return {symbol for symbol in region.substitution if not symbol.is_integer}
