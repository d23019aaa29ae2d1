"""A time whose Laplace transform is known."""

from __future__ import annotations

from collections.abc import Callable
from math import factorial

from sympy import Basic, Dummy, Expr, S

from symq.algebra.agreement import agree_at, matches_series
from symq.algebra.cases import Reason, require
from symq.algebra.laplace import InverseLaplace
from symq.algebra.region import Region
from symq.algebra.residues import inverse_with_delays
from symq.algebra.taylor import is_rational_in, taylor
from symq.errors import Unsupported
from symq.language.queries import LaplaceTransform, Mean, Probability
from symq.methods.inversion import tail_from_transform
from symq.methods.law import Delay, Law
from symq.methods.work import Step, Work


class MomentExpansion(Step, rule="moment_expansion"):
    """subject = (−1)^order·order! times a coefficient of the `series` of `transform`. `result` has the law put in."""

    subject: Basic
    s: Expr
    transform: Expr
    series: list[Expr]
    result: Expr

    @property
    def general(self) -> Expr:
        order = len(self.series) - 1
        return (-1) ** order * factorial(order) * self.series[-1]

    def check(self, region: Region) -> bool:
        return matches_series(self.transform, self.s, S.Zero, self.series, region)


class TailInverse(Step, rule="tail_inverse"):
    """The tail `subject` has the transform (1 − transform)/s, which is not rational."""

    subject: Basic
    name: Basic
    s: Expr
    transform: Expr
    result: Expr

    @property
    def is_closed(self) -> bool:
        return not self.result.has(InverseLaplace)

    def check(self, region: Region) -> bool:
        """The transform is that of a probability law, so the tail's own transform has no pole at 0."""
        return agree_at(self.transform, self.s, S.Zero, S.One, region)


def unchanged(expr: Expr) -> Expr:
    return expr


class TransformDelay(Delay):
    """`general` is the transform at `s`, perhaps in a general law for which `specialised` puts the model's own.

    `mass_at` gives the probability of a single value.
    """

    def __init__(
        self,
        law: Law,
        variable: Expr,
        s: Expr,
        general: Expr,
        specialised: Callable[[Expr], Expr] = unchanged,
        mass_at: Callable[[Expr], Expr] = lambda _: S.Zero,
    ) -> None:
        super().__init__(law, variable, S.One)
        self.s, self.general, self.specialised, self._mass_at = s, general, specialised, mass_at

    def mass_at(self, value: Expr) -> Expr:
        return self._mass_at(value)

    def image(self, work: Work) -> Expr:
        return self.specialised(self.general)

    def transform(self, s: Expr, work: Work) -> Expr:
        if work.region.signs(s) == {0}:
            return S.One
        require(s >= 0, work.region, Reason.UNSOLVED, Unsupported("symq gives this transform for s ≥ 0"))
        return self.image(work).xreplace({self.s: s})

    def series(self, order: int, work: Work) -> list[Expr]:
        return taylor(work.region.apply(self.general), self.s, S.Zero, order, work.region.is_positive)

    def moment(self, order: int, work: Work) -> Expr:
        series = self.series(order, work)
        result = (-1) ** order * factorial(order) * self.specialised(series[-1])
        work.record(MomentExpansion(Mean(self.variable**order), self.s, self.general, series, result))
        return result

    def tail(self, t: Expr, work: Work) -> Expr:
        if work.region.signs(t) == {0}:
            return 1 - self.mass_at(S.Zero)
        if is_rational_in(image := self.image(work), self.s):
            return tail_from_transform(self, t, work)

        def invert(inner: Work) -> TailInverse:
            x, rest = Dummy(inner.fresh_name("t", "x"), positive=True), (1 - image) / self.s
            closed = inverse_with_delays(rest, self.s, x, inner.region)
            result = InverseLaplace.of(rest, self.s, x) if closed is None else closed
            return TailInverse(
                Probability(self.variable > x), LaplaceTransform(self.variable, self.s), self.s, image, result
            )

        step = work.step((self, "tail"), invert)
        return step.result.xreplace({step.subject.args[0].rhs: t})


def transform_variable(work: Work) -> Expr:
    return Dummy(work.fresh_name("s", "u", "w"), positive=True)


def series_variable(work: Work) -> Expr:
    return Dummy(work.fresh_name("z", "w", "y"), positive=True)
