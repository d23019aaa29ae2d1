"""The transform of a delay, and its tail where that transform is rational."""

from sympy import Basic, Dummy, Expr, S

from symq.algebra.agreement import equal_at, equal_or_sampled
from symq.algebra.extensions import cancelled
from symq.algebra.normal import canonical
from symq.algebra.region import Region
from symq.algebra.residues import inverse_laplace
from symq.language.queries import LaplaceTransform, Probability
from symq.methods.law import Delay
from symq.methods.work import DerivationContext, Step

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
        u, derivative = Dummy(positive=True), self.result
        rest = canonical(region.apply(self.image).xreplace({self.s: 1 / u}), region.is_positive)
        for order in range(_ORDERS_CHECKED):
            derivative = derivative.diff(self.t) if order else derivative
            rest = canonical(rest / u, region.is_positive)
            coefficient = rest.xreplace({u: S.Zero})
            if not equal_or_sampled(derivative.xreplace({self.t: S.Zero}), coefficient, region):
                return False
            rest -= coefficient
        return True


def cancelled_transform(delay: Delay, context: DerivationContext) -> tuple[Expr, Expr]:
    """A variable, and the transform in it as one fraction."""

    def derive(inner: DerivationContext) -> tuple[Expr, Expr]:
        s = Dummy(inner.fresh_name(*"suw"), positive=True)
        return s, cancelled(inner.region.apply(delay.transform(s, inner)), inner.region.is_positive)

    return context.once((delay, "cancelled transform"), derive)


def tail_from_transform(delay: Delay, t: Expr, context: DerivationContext) -> Expr:
    def derive(inner: DerivationContext) -> PartialFractions:
        time = Dummy(inner.fresh_name(*"tx"), positive=True)
        s, transform = cancelled_transform(delay, inner)
        mass = transform.xreplace({s: S.Zero})
        image = cancelled((mass - transform) / s, inner.region.is_positive)
        tail, whole = map(delay.describe, (Probability(delay.variable > time), LaplaceTransform(delay.variable, s)))
        inner.record(
            step := PartialFractions(tail, whole, s, time, mass, image, inverse_laplace(image, s, time, inner.region))
        )
        return step

    step = context.once((delay, "tail"), derive)
    return step.result.xreplace({step.t: t})
