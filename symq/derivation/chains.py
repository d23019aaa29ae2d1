"""Chains of equalities a = b = c, and the reasons that a link may have besides algebra."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Union

from sympy import Basic, Expr

from symq.derivation.terms import Operand, Term, Unknown, as_term


@dataclass(frozen=True)
class Theorem:
    """A result that is cited and not derived. `hypotheses` names what must be verified on the model, in words."""

    name: str
    statement: str
    source: str
    hypotheses: Mapping[str, str] = field(default_factory=dict, hash=False)

    def given(self, **evidence: Fact) -> Citation:
        """The theorem as the reason for a link, with what the checker is to verify for each hypothesis."""
        if evidence.keys() != self.hypotheses.keys():
            raise TypeError(f"{self.name} has the hypotheses {sorted(self.hypotheses)}")
        return Citation(self, list(evidence.values()))


@dataclass(frozen=True, eq=False)
class Citation:
    """A theorem with the facts that make it apply. Without a theorem, the link is a definition."""

    theorem: Theorem | None
    facts: Fact = ()


def definition(*facts: Fact) -> Citation:
    """The reason for a link that only says what a quantity means, such as E(f) = Σ f(n)·p(n)."""
    return Citation(None, facts)


@dataclass(frozen=True)
class Sampled:
    """A comparison at sample values, in place of a proof. The test returns None if it finds no values."""

    test: Callable[[], bool | None]


@dataclass(frozen=True)
class Range:
    """The integers `index` from `low` to `high`."""

    index: Expr
    low: Expr
    high: Expr


class Equal:
    """Members that are equal, for every index in the range `over` if there is one.

    The first link rests on the reason `by`, if there is one; all the others are algebra. A member in the middle may be
    a function that makes it: that line is made and checked only when the working is wanted. `reading` puts the
    model's own distribution in place of a general one, for a chain that has both.
    """

    def __init__(
        self,
        *members: Operand | Callable[[], Term | None],
        by: Citation | Sampled | None = None,
        over: Range | None = None,
        reading: Callable[[Expr], Expr] | None = None,
    ) -> None:
        self._members = [as_term(m) if isinstance(m, Term | Basic | int) else m for m in members]
        self.by, self.over, self.reading = by, over, reading

    def members(self, *, in_full: bool = True) -> list[Term]:
        """All the members, or only those that exist already."""
        if in_full:
            made = (m if isinstance(m, Term) else m() for m in self._members)
            self._members = [member for member in made if member is not None]
        return [member for member in self._members if isinstance(member, Term)]


Fact = Union[Equal, Sampled, Basic, bool, Sequence["Fact"], Callable[[], "Fact"]]  # noqa: UP007 (it is recursive)
"""What the checker verifies: a chain, a condition on the parameters, a property of the model's structure, or several.

A function that makes a fact is called only when the working is wanted.
"""


def calculation(subject: Any, formula: Term, result: Operand, by: Citation, **options: Any) -> Equal:
    """The usual chain: subject = a formula = that formula with its values put in = the result."""
    return Equal(Unknown(subject), formula, formula.filled, result, by=by, **options)
