"""The steps of which a derivation is made."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, dataclass_transform

from sympy import Expr

from symq.algebra.assumptions.region import Region
from symq.derivation.sketches import Sketch
from symq.simplify.simplifier import Abbreviation


@dataclass_transform(eq_default=False)
class Step:
    """One application of a rule: its inputs and its result as fields, and a check that can fail.

    A subclass is a frozen dataclass. Its `rule` is public: JSON has it, and it names the template in `steps/`, which
    reads the fields. A `foundation` step belongs to solving the model, and not to answering one query. One that is
    `restated` is shown again on a special branch.
    """

    rule: ClassVar[str]
    foundation: ClassVar[bool] = False
    restated: ClassVar[bool] = False

    def __init_subclass__(cls, rule: str = "", foundation: bool = False, restated: bool = False) -> None:
        cls.rule, cls.foundation, cls.restated = rule, foundation or cls.foundation, restated
        dataclass(frozen=True, eq=False)(cls)

    @property
    def removable(self) -> list[Expr]:
        """Where one of these is zero, the step's result is 0/0 as written, and right once it is cancelled."""
        return []

    def sketch(self, region: Region) -> Sketch | None:
        """The chain's diagram, if this step has found its structure."""
        return None

    def example(self, region: Region, values: Mapping[Expr, Expr]) -> object:
        """A worked numerical example for a report, at `values` and at readable ones for the rest; or None."""
        return None

    def check(self, region: Region) -> bool:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Entry:
    """A step with the region on which it was taken and the names coined before it."""

    step: Step
    region: Region
    names: tuple[Abbreviation, ...]
