"""Rigorous bounds on a function for all large x, and so on the whole tail of its series or its integral.

This is interval arithmetic on a half-line x ≥ N. Each subexpression is enclosed as c·x^d·exp(ax), with a ball c and
exact d and a; a sum is written in the scale of its dominant term. Factorials and running products are bounded through
the ratio of successive terms: if it is at most q from N on, they are at most their value at N times q^(x − N).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import factorial
from typing import Any

import sympy
from flint import acb, arb, fmpq
from sympy import Basic, Expr, Mul, S

from symq.algebra.nodes import If, free_symbols
from symq.algebra.numeric.balls import RELATIONS, to_rational

_FACTORIALS = (sympy.factorial, sympy.gamma, sympy.binomial, sympy.RisingFactorial, sympy.Product)
_LOG_DEGREE = sympy.Rational(1, 16)
_LONGEST_STEP = 16


class NoBound(Exception):
    """No envelope was found from this point on. There may be one from a later point."""


@dataclass(frozen=True)
class Envelope:
    """For each x ≥ N the function is c·x^degree·exp(rate·x), with some c in the ball `coefficient`."""

    coefficient: Any
    degree: Expr = S.Zero
    rate: Expr = S.Zero

    def __mul__(self, other: Envelope) -> Envelope:
        return Envelope(self.coefficient * other.coefficient, self.degree + other.degree, self.rate + other.rate)

    def scaled(self, factor: Any) -> Envelope:
        return Envelope(self.coefficient * factor, self.degree, self.rate)


def _up_to(bound: Any) -> Any:
    return arb(0).union(bound)


class Tail:
    """Envelopes in `variable` from `start` on. `evaluate` gives the values of the other symbols.

    `size_at_start` gives a factorial's value there. It is None if the variable is continuous.
    """

    def __init__(
        self, variable: Expr, start: int, evaluate: Any, size_at_start: Callable[[Expr], Any] | None = None
    ) -> None:
        self.x, self.start, self.evaluate, self.size_at_start = variable, arb(start), evaluate, size_at_start

    def of_integral(self, function: Expr) -> Any:
        """A ball that holds ∫ function from the start to ∞."""
        return self._beyond(self.envelope(function), 0)

    def of_series(self, term: Expr) -> Any:
        """A ball that holds Σ term from the start to ∞. A falling function's sum exceeds its integral by at most its
        first term.
        """
        return self._beyond(self.envelope(term), 1)

    def _beyond(self, bound: Envelope, first_terms: int) -> Any:
        if bound.coefficient.is_zero():
            return arb(0)
        degree, rate = self._real(bound.degree), self._real(bound.rate)
        # With x^d ≤ N^d·exp(d(x − N)/N), an exponential envelope falls at least at this rate.
        decay = -(degree + 1) / self.start if rate.is_zero() else -rate - degree.max(0) / self.start
        area = 1 / decay if rate.is_zero() else _up_to(1 / decay)
        rest = bound.coefficient * self._scale(degree, rate, self.start) * (_up_to(first_terms) + area)
        if not decay > 0 or not rest.is_finite():
            raise NoBound
        return rest

    @staticmethod
    def _scale(degree: Any, rate: Any, x: Any) -> Any:
        return (degree * x.log() + rate * x).exp()

    def _real(self, constant: Expr) -> Any:
        value = acb(self.evaluate(constant))
        if not value.is_finite() or not value.imag.is_zero():
            raise NoBound
        return value.real

    def _growth(self, degree: Expr, rate: Expr) -> int:
        """Whether x^degree·exp(rate·x) grows (1), is constant (0) or dies out (−1)."""
        for part in map(self._real, (rate, degree)):
            if part > 0 or part < 0:
                return 1 if part > 0 else -1
            if not part.is_zero():
                raise NoBound
        return 0

    def _largest(self, degree: Expr, rate: Expr) -> Any:
        """The supremum from the start on of x^degree·exp(rate·x), which must not grow."""
        if self._growth(degree, rate) > 0:
            raise NoBound
        d, a = self._real(degree), self._real(rate)
        return self._scale(d, a, self.start if a.is_zero() else self.start.max(-d / a))

    def _range(self, bound: Envelope) -> Any:
        """A ball that holds every value."""
        if bound.coefficient.is_zero() or not self._growth(bound.degree, bound.rate):
            return bound.coefficient
        return bound.coefficient * _up_to(self._largest(bound.degree, bound.rate))

    def _in_one_scale(self, parts: list[Envelope]) -> tuple[Envelope, list[Any]]:
        """The dominant part, and the coefficient of each part in its scale."""
        top = reduce(
            lambda a, b: b if self._growth(b.degree - a.degree, b.rate - a.rate) > 0 else a,
            [part for part in parts if not part.coefficient.is_zero()] or parts,
        )
        return top, [self._range(part * Envelope(arb(1), -top.degree, -top.rate)) for part in parts]

    def _sum(self, *parts: Envelope) -> Envelope:
        top, coefficients = self._in_one_scale(list(parts))
        return Envelope(sum(coefficients, arb(0)), top.degree, top.rate)

    def _any_of(self, *options: Expr) -> Envelope:
        top, coefficients = self._in_one_scale(list(map(self.envelope, options)))
        return Envelope(reduce(arb.union, coefficients), top.degree, top.rate)

    def envelope(self, expr: Expr) -> Envelope:
        if self.x not in free_symbols(expr):
            return Envelope(self._real(expr))
        if expr == self.x:
            return Envelope(arb(1), S.One)
        if expr.is_Add:
            return self._sum(*map(self.envelope, expr.args))
        stepwise = [f for f in Mul.make_args(expr) if self._is_stepwise(f)]
        if expr.is_Mul or stepwise:
            # The normal form splits exp(−(x − 9)²) into factors of which some grow too fast to have a bound.
            steep = [f for f in Mul.make_args(expr) if self._is_steep(f)]
            exponent = sympy.Add(
                *(e * (1 if b is S.Exp1 else sympy.log(b)) for b, e in (f.as_base_exp() for f in steep))
            )
            others = [self.envelope(f) for f in Mul.make_args(expr) if f not in stepwise and f not in steep]
            others += [self._exponential(exponent, S.One)] if steep else []
            return reduce(Envelope.__mul__, others, self._by_ratio(stepwise) if stepwise else Envelope(arb(1)))
        if expr.is_Pow:
            return self._power(expr.base, expr.exp)
        return self._function(expr)

    def _power(self, base: Expr, exponent: Expr) -> Envelope:
        if self.x in free_symbols(exponent):
            return self._geometric(base, exponent)
        inner, p = self.envelope(base), self._real(exponent)
        if inner.coefficient > 0:
            coefficient = self._monotone(inner.coefficient, lambda c: c**p)
        elif exponent.is_Integer and inner.coefficient < 0:
            coefficient = self._monotone(inner.coefficient, lambda c: c ** int(exponent))
        elif exponent.is_Integer and exponent > 0:
            coefficient = (arb(0, 1) if exponent % 2 else _up_to(1)) * inner.coefficient.abs_upper() ** int(exponent)
        else:
            raise NoBound
        return Envelope(coefficient, inner.degree * exponent, inner.rate * exponent)

    def _geometric(self, base: Expr, exponent: Expr) -> Envelope:
        """A constant to a varying power. In a series the constant may be negative or zero."""
        if self.x in free_symbols(base):
            raise NoBound
        if (value := self._real(base)) > 0:
            return self._exponential(exponent, sympy.log(base, evaluate=False))
        if self.size_at_start and exponent.is_integer and value < 0:
            return self._geometric(-base, exponent).scaled(arb(0, 1))
        if value.is_zero() and self._sign(exponent) > 0:
            return Envelope(arb(0))
        raise NoBound

    @staticmethod
    def _monotone(ball: Any, function: Callable[[Any], Any]) -> Any:
        """By the ends of the ball, which is far tighter than ball arithmetic if it is wide."""
        return function(ball.lower()).union(function(ball.upper()))

    def _exponential(self, exponent: Expr, factor: Expr) -> Envelope:
        """Of exp(factor·exponent)."""
        if self.x not in free_symbols(slope := exponent.diff(self.x)) and exponent.is_polynomial(self.x):
            offset = self._real(exponent.xreplace({self.x: S.Zero})) * self._real(factor)
            return Envelope(offset.exp(), S.Zero, slope * factor)
        inner = self.envelope(exponent).scaled(self._real(factor))
        if self._growth(inner.degree, inner.rate) <= 0:
            return Envelope(self._monotone(self._range(inner), arb.exp))
        most = inner.coefficient.upper()
        if not most < 0:
            rate = most * self._largest(inner.degree - 1, inner.rate)
        elif self._growth(inner.degree - 1, inner.rate) >= 0:
            rate = most / self._largest(1 - inner.degree, -inner.rate)
        else:  # exp(−y) ≤ n!/y^n
            n = max(1, min(400, int(float(-most * self.start ** self._real(inner.degree)))))
            return Envelope(_up_to(factorial(n) / (-most) ** n), -n * inner.degree)
        if not rate.is_finite() or not abs(rate) < arb(2) ** 100_000:
            raise NoBound
        return Envelope(_up_to(1), S.Zero, to_rational(rate.upper()))

    def _function(self, expr: Expr) -> Envelope:
        first = expr.args[0]
        if isinstance(expr, sympy.exp):
            return self._exponential(first, S.One)
        if isinstance(expr, If):
            chosen = self._truth(first)
            return self._any_of(*(expr.args[1:] if chosen is None else [expr.args[2 - chosen]]))
        if isinstance(expr, sympy.Min | sympy.Max):
            rest = expr.func(*expr.args[1:])
            sign = self._sign(first - rest) * (1 if isinstance(expr, sympy.Max) else -1)
            return self._any_of(*[option for option, side in ((first, 1), (rest, -1)) if sign != -side])
        if isinstance(expr, sympy.besseli) and self.x not in free_symbols(first):
            # 0 ≤ I(z) ≤ exp(z) for z ≥ 0 and an order from 0 up.
            if self._real(first) >= 0 and self._sign(expr.args[1]) > 0:
                return self._exponential(expr.args[1], S.One).scaled(_up_to(1))
            raise NoBound
        if isinstance(expr, sympy.Mod) and self.x not in free_symbols(expr.args[1]):
            self.envelope(first)
            return Envelope(_up_to(self._real(expr.args[1])))
        if len(expr.args) > 1:
            raise NoBound
        return self._of_one_argument(expr, self.envelope(first))

    def _of_one_argument(self, expr: Expr, inner: Envelope) -> Envelope:
        if isinstance(expr, sympy.Abs):
            return Envelope(
                inner.coefficient.abs_lower().union(inner.coefficient.abs_upper()), inner.degree, inner.rate
            )
        if isinstance(expr, sympy.floor | sympy.ceiling):
            return self._sum(inner, Envelope(arb(0, 1)))
        if isinstance(expr, sympy.sin | sympy.cos | sympy.erf | sympy.atan):
            return Envelope(arb(0, 2 if isinstance(expr, sympy.atan) else 1))
        if isinstance(expr, sympy.log) and inner.coefficient > 0:  # 0 ≤ log x ≤ x^ε/ε
            logarithm = Envelope(self._real(inner.degree) * _up_to(self._real(1 / _LOG_DEGREE)), _LOG_DEGREE)
            constant = Envelope(self._monotone(inner.coefficient, arb.log))
            return self._sum(constant, logarithm, Envelope(self._real(inner.rate), S.One))
        raise NoBound

    def _sign(self, expr: Expr) -> int:
        """1 or −1 if `expr` has that sign from the start on, else 0."""
        coefficient = self.envelope(expr).coefficient
        return int(coefficient > 0) - int(coefficient < 0)

    def _truth(self, condition: Basic) -> bool | None:
        if self.x not in free_symbols(condition):
            return bool(self.evaluate.truth(condition))
        if condition.is_Relational:
            sign = self._sign(condition.lhs - condition.rhs)
            return sign in RELATIONS[condition.rel_op] if sign else None
        parts = [self._truth(part) for part in condition.args]
        if isinstance(condition, sympy.Not):
            return None if parts[0] is None else not parts[0]
        decisive = isinstance(condition, sympy.Or)
        return decisive if decisive in parts else None if None in parts else not decisive

    def _is_steep(self, factor: Expr) -> bool:
        """Whether it is a positive constant to a power that is not linear."""
        base, exponent = factor.as_base_exp()
        is_power = self.x in free_symbols(exponent) - free_symbols(base) and self._real(base) > 0
        return is_power and self.x in free_symbols(exponent.diff(self.x))

    def _is_stepwise(self, factor: Expr) -> bool:
        base, exponent = factor.as_base_exp()
        return isinstance(base, _FACTORIALS) and self.x in free_symbols(base) - free_symbols(exponent)

    def _by_ratio(self, factors: list[Expr]) -> Envelope:
        if self.size_at_start is None:
            raise NoBound
        ratio = Mul(*(self._ratio(base) ** exponent for base, exponent in (f.as_base_exp() for f in factors)))
        most = self._range(self.envelope(ratio)).abs_upper().max(arb(2) ** -200)
        rate = to_rational(most.log().upper())
        size = abs(acb(self.size_at_start(Mul(*factors)))) * (-self.start * self._real(rate)).exp()
        if not size.is_finite():
            raise NoBound
        return Envelope(arb(0, 1) * size.upper(), S.Zero, rate)

    def _ratio(self, expr: Expr) -> Expr:
        """expr(x + 1)/expr(x)."""
        if isinstance(expr, sympy.Product):
            (index, low, high), *outer = expr.limits
            if outer or self.x in free_symbols(expr.function) | free_symbols(low) | free_symbols(high - self.x):
                raise NoBound
            if not self._real(high - self.x - low) + self.start >= -1:
                raise NoBound
            return expr.function.xreplace({index: high + 1})
        if isinstance(expr, sympy.binomial):
            top, bottom = expr.args
            if (
                not self._real(bottom.xreplace({self.x: to_rational(self.start)})) >= 0
                or bottom.diff(self.x).is_negative
            ):
                raise NoBound
            return self._gamma(top + 1) / (self._gamma(bottom + 1) * self._gamma(top - bottom + 1))
        if isinstance(expr, sympy.RisingFactorial):
            return self._gamma(expr.args[0] + expr.args[1]) / self._gamma(expr.args[0])
        return self._gamma(expr.args[0] + int(isinstance(expr, sympy.factorial)))

    def _gamma(self, argument: Expr) -> Expr:
        """The ratio for Γ(argument)."""
        step = argument.diff(self.x)
        if not step.is_Integer or abs(step) > _LONGEST_STEP or not argument.is_polynomial(self.x):
            raise NoBound
        return Mul(*(argument + i for i in range(step))) / Mul(*(argument + i for i in range(step, 0)))


def dies_out(term: Expr, variable: Expr, evaluate: Any, *, is_series: bool) -> Envelope | None:
    """The envelope very far out, if it has a finite sum there. Only its scale has a meaning, not its coefficient."""
    tail = Tail(variable, 10**30, evaluate, (lambda _: fmpq(1)) if is_series else None)
    try:
        tail.of_integral(term)
        return tail.envelope(term)
    except NoBound:
        return None
