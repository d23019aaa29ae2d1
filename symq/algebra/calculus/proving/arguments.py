"""What a proof consists of. A proof is a run of arguments: each but the last restates what is to be proved.

An argument is made only after its conditions have been verified. Its `rule` names its template.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from sympy import Basic, Expr, S


class Argument:
    """One move of a proof."""

    rule: ClassVar[str]


Proof = tuple[Argument, ...]


@dataclass(frozen=True)
class Operator:
    """Σ coefficients[i]·∂ⁱ, where ∂ is the shift in an integer `variable` and the derivative in a real one."""

    variable: Expr
    coefficients: tuple[Expr, ...]

    @property
    def order(self) -> int:
        return len(self.coefficients) - 1


@dataclass(frozen=True)
class Telescoping:
    """The operator turns the term F into the difference or the derivative of `primitive` = `certificate`·F.

    That has no pole from `low` to `high`, and gives the `boundary` terms there. The summand is F times the `weight`,
    which is taken care of by parts. The terms that lie outside that range add up to `outside`.
    """

    certificate: Expr
    primitive: Expr
    weight: Expr
    low: Expr
    high: Expr
    boundary: Expr
    outside: Expr = S.Zero


@dataclass(frozen=True)
class Relation:
    """The `operator` turns the sum or integral `whole` into `rest`. Some sums or integrals in that may be `closed`."""

    whole: Expr
    operator: Operator
    rest: Expr
    telescoping: Telescoping | None = None
    closed: tuple[Antidifference, ...] = ()


@dataclass(frozen=True)
class Algebra(Argument):
    """The two sides have one normal form, which is `value` if that is short."""

    rule = "algebra"
    value: Expr | None = None


@dataclass(frozen=True)
class Undefined(Argument):
    """A side has no value, so nothing is claimed."""

    rule = "undefined"


@dataclass(frozen=True)
class Rewriting(Argument):
    """`before` equals `after`, for the `reason` that its template spells out."""

    rule = "rewriting"
    reason: str
    before: Expr
    after: Expr


@dataclass(frozen=True)
class Lemma(Argument):
    """`before` equals `after`, by a `proof` of its own."""

    rule = "lemma"
    before: Expr
    after: Expr
    proof: Proof


@dataclass(frozen=True)
class Antidifference(Argument):
    """`before` is `after`, as its term is the difference or the derivative of the `primitive`, apart from a weight."""

    rule = "antidifference"
    before: Expr
    primitive: Expr
    after: Expr
    weight: Expr = S.One
    apart: int = 0


@dataclass(frozen=True)
class Scaling(Argument):
    """Both sides are multiplied by a `factor` that is not zero. In an inequality it `is_positive`."""

    rule = "scaling"
    factor: Expr
    left: Expr
    right: Expr
    is_positive: bool = False


@dataclass(frozen=True)
class Case:
    """A proof under a condition."""

    condition: Basic
    proof: Proof


@dataclass(frozen=True)
class Cases(Argument):
    """Conditions that cover all values between them."""

    rule = "cases"
    cases: tuple[Case, ...]


@dataclass(frozen=True)
class Annihilation:
    """By the `relations`, the `operator` turns left − right into `remainder`, whose `proof` shows that it is zero."""

    left: Expr
    right: Expr
    relations: tuple[Relation, ...]
    operator: Operator
    remainder: Expr
    proof: Proof


@dataclass(frozen=True)
class Recurrence(Argument):
    """The difference of the sides satisfies a recurrence `where` a condition holds, and its `starts` are zero."""

    rule = "recurrence"
    equation: Annihilation
    where: Basic
    starts: tuple[Case, ...]


@dataclass(frozen=True)
class DifferentialEquation(Argument):
    """The difference of the sides satisfies a differential equation, and is O(`local`^`order`) at the `point`.

    No root of the `indicial` polynomial in `exponent` is `order` or exceeds it by an integer. `expansion` is how
    both sides begin, and `starts` are the proofs that they do, where that takes more than algebra.
    """

    rule = "differential_equation"
    equation: Annihilation
    point: Expr
    local: Expr
    exponent: Expr
    indicial: Expr
    order: Expr
    expansion: tuple[Expr, ...] | None
    starts: tuple[Proof, ...]


@dataclass(frozen=True)
class Derived(Argument):
    """The sides, after their queries were answered and their sums closed by the classical series.

    The `pairs` are sides with their values, as far as those are numbers and short enough to read.
    """

    rule = "derived"
    pairs: tuple[tuple[Expr, Expr], ...]


@dataclass(frozen=True)
class Entries(Argument):
    """A proof for each entry of two matrices, row by row; or one for the truth values of two conditions."""

    rule = "entries"
    proofs: tuple[Proof, ...]


@dataclass(frozen=True)
class Enclosure(Argument):
    """The sides are numbers, and ball arithmetic compares them."""

    rule = "enclosure"


@dataclass(frozen=True)
class EvidentSign(Argument):
    """The conditions give the sign of each factor of the difference."""

    rule = "evident_sign"


@dataclass(frozen=True)
class PositiveFactor:
    """Why a `polynomial` is positive, or at least never negative, on the positive orthant.

    `how` is "square", "multiplier" (Pólya: times `witness` it has positive coefficients) or
    "decomposition" (less `witness`, it is positive in each of the `cells` of a cylindrical decomposition).
    """

    polynomial: Expr
    how: str
    witness: Expr = S.Zero
    cells: int = 0


@dataclass(frozen=True)
class Positivity(Argument):
    """After the `substitution` of positive variables, `gap` is the product `form`, whose `factors` are positive.

    The `conditions` are polynomials that are positive on the region, and that the substitution does not account for.
    """

    rule = "positivity"
    gap: Expr
    is_strict: bool
    substitution: tuple[tuple[Expr, Expr], ...]
    variables: tuple[Expr, ...]
    form: Expr
    factors: tuple[PositiveFactor, ...]
    conditions: tuple[Expr, ...] = ()


@dataclass(frozen=True)
class Squaring(Argument):
    """gap = `larger` − `smaller` times a positive factor; the first is not negative, and has the larger square."""

    rule = "squaring"
    gap: Expr
    larger: Expr
    smaller: Expr
    sign: Proof
    squares: Proof


@dataclass(frozen=True)
class Induction(Argument):
    """With a positive `ratio`, gap(n + 1) − ratio·gap(n) is a `remainder` that is never negative `where` it steps."""

    rule = "induction"
    gap: Expr
    is_strict: bool
    variable: Expr
    relations: tuple[Relation, ...]
    ratio: Expr
    remainder: Expr
    where: Basic
    step: Proof
    starts: tuple[Case, ...]


@dataclass(frozen=True)
class Monotonicity(Argument):
    """`gap` tends to `value`, which is not negative, at the `point`, and its `derivative` leads upwards from there."""

    rule = "monotonicity"
    gap: Expr
    variable: Expr
    point: Expr
    value: Expr
    derivative: Expr
    is_rising: bool
    start: Proof
    slope: Proof
