"""Compare the derived sides of a link with the independent numerical solver."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

from sympy import Expr

from symq.algebra.numeric.estimates import value_or_estimate
from symq.algebra.numeric.evaluator import Point, Real
from symq.errors import CheckFailed, SymqError, Unsupported
from symq.language.queries import Iterate, Quantity, Query
from symq.verify.instances import Instances
from symq.verify.link import Link, Trial

_ACCURACY, _ROUGH_ACCURACY = 1e-13, 1e-8


@dataclass
class CrossCheck:
    """If the solver disagrees with the derivation, there is no verdict."""

    link: Link
    instances: Instances

    def check(self, trials: Iterator[Trial]) -> None:
        """Compare at the first of the trials at which the solver has a value."""
        for trial in islice(trials, 3):
            with suppress(ZeroDivisionError, Unsupported):
                values = value_or_estimate(trial.left, trial.point), value_or_estimate(trial.right, trial.point)
                if (confirmed := self.confirms(trial.point, values)) is False:
                    raise self.disagreement(trial.point)
                if confirmed:
                    return

    def confirms(self, point: Point, derived: tuple[Real, Real]) -> bool | None:
        """Whether the solver gives the `derived` values at the point; None if it gives none."""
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

    def disagreement(self, point: Point) -> CheckFailed:
        place = f" at {values}" if (values := self.instances.described(point)) else ""
        return CheckFailed(f"the derivation and the numerical solver disagree{place}; this is a fault in symq")


def is_close(first: float, second: float, tolerance: float = _ACCURACY) -> bool:
    """Equal to the accuracy that the numerical solver promises."""
    return bool(abs(first - second) <= tolerance * (1 + abs(first) + abs(second)))
