"""A time whose Laplace transform is known: its moments by a series, and its tail by inversion."""

from collections.abc import Callable
from math import factorial

from sympy import Basic, Dummy, Expr, S

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.spot_checks import equal_at, equal_or_sampled, matches_series
from symq.algebra.calculus.residues import inverse_laplace, inverse_with_delays
from symq.algebra.calculus.taylor import is_rational_in, taylor
from symq.algebra.numeric.inverse_laplace import InverseLaplace
from symq.algebra.radicals import cancelled
from symq.derivation.steps import DerivationContext, Step
from symq.language.queries import LaplaceTransform, Mean, Probability
from symq.measures.solver import Delay, Solver, require_nonnegative

_ORDERS_CHECKED = 3


class DelayTransform(Step):
    """`result` is the Laplace transform `subject` at `s`, of a law whose total is `mass`."""

    subject: Basic
    s: Expr
    mass: Expr
    result: Expr

    def check(self, region: Region) -> bool:
        return equal_at(self.result, self.s, S.Zero, self.mass, region)


class PartialFractions(Step, rule="partial_fractions"):
    """The tail `subject` = `result`, the inverse of `image` = (mass − transform)/s."""

    subject: Basic
    transform: Basic
    s: Expr
    t: Expr
    mass: Expr
    image: Expr
    result: Expr

    def check(self, region: Region) -> bool:
        """The first derivatives of the result at t = 0 are the coefficients of the image's expansion in 1/s."""
        u, positive = Dummy(positive=True), region.is_positive
        series = taylor(region.apply(self.image).xreplace({self.s: 1 / u}), u, S.Zero, _ORDERS_CHECKED, positive)
        slopes = (self.result.diff(self.t, order).xreplace({self.t: S.Zero}) for order in range(_ORDERS_CHECKED))
        return all(equal_or_sampled(slope, c, region) for slope, c in zip(slopes, series[1:], strict=True))


def cancelled_transform(delay: Delay, context: DerivationContext) -> tuple[Expr, Expr]:
    """A variable, and the transform in it as one fraction."""

    def derive(inner: DerivationContext) -> tuple[Expr, Expr]:
        s = Dummy(inner.fresh_name(*"suw"), positive=True)
        return s, cancelled(inner.region.apply(delay.transform(s, inner)), inner.region.is_positive)

    return context.once((delay, "cancelled transform"), derive)


def tail_from_transform(delay: Delay, t: Expr, context: DerivationContext) -> Expr:
    """P(D > t), by partial fractions of its Laplace transform (f(0) − f(s))/s. The transform f must be rational."""

    def derive(inner: DerivationContext) -> PartialFractions:
        time = Dummy(inner.fresh_name(*"tx"), positive=True)
        s, transform = cancelled_transform(delay, inner)
        mass = transform.xreplace({s: S.Zero})
        image = cancelled((mass - transform) / s, inner.region.is_positive)
        tail, whole = map(delay.describe, (Probability(delay.variable > time), LaplaceTransform(delay.variable, s)))
        return inner.record(
            PartialFractions(tail, whole, s, time, mass, image, inverse_laplace(image, s, time, inner.region))
        )

    step = context.once((delay, "tail"), derive)
    return step.result.xreplace({step.t: t})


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
        return equal_at(self.transform, self.s, S.Zero, S.One, region)


def unchanged(expr: Expr) -> Expr:
    """The identity function."""
    return expr


class TransformDelay(Delay):
    """`general` is the transform at `s`, perhaps in a general law for which `specialised` puts the model's own.

    `mass_at` gives the probability of a single value.
    """

    def __init__(
        self,
        solver: Solver,
        variable: Expr,
        s: Expr,
        general: Expr,
        specialised: Callable[[Expr], Expr] = unchanged,
        mass_at: Callable[[Expr], Expr] = lambda _: S.Zero,
    ) -> None:
        super().__init__(solver, variable, S.One)
        self.s, self.general, self.specialised, self._mass_at = s, general, specialised, mass_at

    def mass_at(self, value: Expr) -> Expr:
        return self._mass_at(value)

    def image(self, context: DerivationContext) -> Expr:
        """The transform for the model's own distribution."""
        return self.specialised(self.general)

    def transform(self, s: Expr, context: DerivationContext) -> Expr:
        if context.region.signs(s) == {0}:
            return S.One
        require_nonnegative(s, context)
        return self.image(context).xreplace({self.s: s})

    def series(self, order: int, context: DerivationContext) -> list[Expr]:
        """The Taylor coefficients of `general` at s = 0."""
        return taylor(context.region.apply(self.general), self.s, S.Zero, order, context.region.is_positive)

    def moment(self, order: int, context: DerivationContext) -> Expr:
        series = self.series(order, context)
        result = (-1) ** order * factorial(order) * self.specialised(series[-1])
        context.record(MomentExpansion(Mean(self.variable**order), self.s, self.general, series, result))
        return result

    def tail(self, t: Expr, context: DerivationContext) -> Expr:
        if context.region.signs(t) == {0}:
            return 1 - self.mass_at(S.Zero)
        if is_rational_in(image := self.image(context), self.s):
            return tail_from_transform(self, t, context)

        def invert(inner: DerivationContext) -> TailInverse:
            x, rest = Dummy(inner.fresh_name("t", "x"), positive=True), (1 - image) / self.s
            closed = inverse_with_delays(rest, self.s, x, inner.region)
            result = InverseLaplace.of(rest, self.s, x) if closed is None else closed
            return TailInverse(
                Probability(self.variable > x), LaplaceTransform(self.variable, self.s), self.s, image, result
            )

        step = context.step((self, "tail"), invert)
        return step.result.xreplace({step.subject.args[0].rhs: t})


def transform_variable(context: DerivationContext) -> Expr:
    """A fresh variable for a Laplace transform: s, if that letter is free."""
    return Dummy(context.fresh_name("s", "u", "w"), positive=True)


def series_variable(context: DerivationContext) -> Expr:
    """A fresh variable for a generating function: z, if that letter is free."""
    return Dummy(context.fresh_name("z", "w", "y"), positive=True)
