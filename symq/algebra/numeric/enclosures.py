"""Enclosures of infinite series and of integrals: a finite part in ball arithmetic, and a bound on the whole tail."""

from collections.abc import Callable
from functools import reduce
from math import prod
from typing import Any

import flint
import sympy
from flint import acb, arb, fmpq
from sympy import Basic, Expr, S

from symq.algebra.nodes import If, free_symbols
from symq.algebra.numeric.balls import FUNCTIONS, PRECISIONS, RELATIONS, NoEnclosure, Number, is_integer
from symq.algebra.numeric.envelopes import NoBound, Tail, dies_out
from symq.algebra.unevaluated import ceiling, floor
from symq.errors import Unsupported

SERIES_TERMS = 20_000
_SLOW_TERMS = 3000
_SERIES_BITS, _INTEGRAL_BITS = 1500, 240
_EVALUATIONS = 20_000
_FARTHEST = 2**512
_MEROMORPHIC = (sympy.exp, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh, sympy.erf, sympy.factorial, sympy.gamma)

Integrand = Callable[[Any, bool], Any]


def enclose_series(term: Expr, index: Expr, first: int, evaluate: Any) -> Number:
    """Σ term from `first` to ∞. If the terms die out only as a power, the ball is wide.

    Raises NoEnclosure if the tail has no bound, and Unsupported if it has one only beyond the terms that can be added:
    the sum of those would then be no estimate either.
    """
    far = dies_out(term, index, evaluate, is_series=True)
    is_slow = far is not None and acb(evaluate(far.rate)).is_zero() and acb(evaluate(far.degree)).real > -100
    if far is None or flint.ctx.prec > PRECISIONS[0 if is_slow else 2]:
        raise NoEnclosure("a series has no tight bound on its tail")
    total, size, rest, added = acb(0), arb(0), None, 0
    tolerance = arb(2) ** (8 - min(flint.ctx.prec, _SERIES_BITS))
    while added < SERIES_TERMS and not (is_slow and rest is not None and added > _SLOW_TERMS):
        for i in range(first + added, first + (added := added + 16 + added // 2)):
            total += (value := evaluate.with_value(index, fmpq(i))(term))
            size += abs(acb(value))
        if not total.is_finite():
            return total
        try:
            if (start := first + added) > 0:
                rest = Tail(index, start, evaluate, evaluate.with_value(index, fmpq(start))).of_series(term)
        except NoBound:
            rest = None
        if rest is not None and rest.rad() <= tolerance * size:
            return total + rest
    if rest is None or not rest.rad() < size / 100:
        raise Unsupported(f"a series does not converge within {SERIES_TERMS} terms")
    return total + rest


def enclose_integral(function: Expr, x: Expr, low: Expr, high: Expr, evaluate: Any) -> Number:
    """By FLINT's rigorous Gauss–Legendre integration, which needs a bounded, piecewise analytic integrand."""
    if flint.ctx.prec > PRECISIONS[1]:
        raise NoEnclosure("an integral has no tight enclosure")
    if low == high:
        return fmpq(0)
    if low is S.Infinity or high is S.NegativeInfinity:
        return -enclose_integral(function, x, high, low, evaluate)
    if low is S.NegativeInfinity:
        y, middle = sympy.Dummy(real=True), S.Zero if high is S.Infinity else high
        mirrored = enclose_integral(function.xreplace({x: -y}), y, -middle, S.Infinity, evaluate)
        return mirrored + enclose_integral(function, x, middle, high, evaluate)
    integrand, here = _Compiler(x, evaluate).compiled(function), acb(evaluate(low))
    tolerance = arb(2) ** (40 - min(flint.ctx.prec, _INTEGRAL_BITS))
    if high is not S.Infinity:
        return _between(integrand, here, acb(evaluate(high)), tolerance, arb(0))
    if dies_out(function, x, evaluate, is_series=False) is None:
        raise NoEnclosure("an integral has no bound on its tail")
    total, rest, end = acb(0), None, 2 * max(8, int(here.real.abs_upper().ceil().unique_fmpz()))
    while end < _FARTHEST:
        total += _between(integrand, here, acb(end), tolerance, tolerance * abs(total))
        if total.rad() > tolerance.sqrt() * (1 + abs(total.mid())):
            raise NoEnclosure("an integral has no tight enclosure")
        try:
            rest = Tail(x, end, evaluate).of_integral(function)
        except NoBound:
            rest = None
        if rest is not None and rest.rad() <= tolerance * abs(total).upper():
            break
        here, end = acb(end), end * (4 if end < 2**20 else 2**8)
    if rest is None:
        raise NoEnclosure("an integral has no bound on its tail")
    return total + rest


def _between(integrand: Integrand, low: Any, high: Any, relative: Any, absolute: Any) -> Number:
    failures: list[BaseException] = []

    def guarded(x: Any, analytic: bool) -> Any:
        """FLINT cannot pass an exception on, so it is kept until the integration has ended."""
        try:
            return acb(0) if failures else integrand(x, analytic)
        except BaseException as failure:
            failures.append(failure)
            return acb(0)

    absolute = absolute.upper().max(arb(2) ** -4000)
    value = acb.integral(guarded, low, high, rel_tol=relative, abs_tol=absolute, eval_limit=_EVALUATIONS, use_heap=True)
    if failures:
        raise failures[0]
    if not value.is_finite():
        raise NoEnclosure("an integrand is not bounded")
    return acb(value.real)


class _ScaledBessel(sympy.Function):
    """exp(−z)·besseli(order, z)."""


class _Compiler:
    """A real function of x as FLINT's integration wants it: on complex balls, and not finite where it is asked to be
    analytic and may not be.
    """

    def __init__(self, x: Expr, evaluate: Any) -> None:
        self.x, self.evaluate = x, evaluate

    def compiled(self, expr: Expr) -> Integrand:
        if self.x not in free_symbols(expr):
            constant = acb(self.evaluate(expr))
            if not constant.imag.is_zero():
                raise NoEnclosure("an integrand is not real")
            return lambda z, analytic: constant
        if expr == self.x:
            return lambda z, analytic: z
        if isinstance(expr, If):
            return self._choice(*expr.args)
        if isinstance(expr, sympy.Sum | sympy.Product) and len(expr.limits) == 1:
            index, *ends = expr.limits[0]
            if not any(end.is_infinite or self.x in free_symbols(end) for end in ends):
                first, last = map(self.evaluate.integer, ends)
                terms = (expr.function.xreplace({index: S(i)}) for i in range(first, last + 1))
                return self.compiled((sympy.Add if isinstance(expr, sympy.Sum) else sympy.Mul)(*terms))
        if expr.is_Mul and sum(isinstance(factor, sympy.exp | sympy.besseli) for factor in expr.args) > 1:
            return self.compiled(self._with_one_exponential(expr))
        operation = self._operation(expr)
        parts = [self.compiled(argument) for argument in expr.args]
        return lambda z, analytic: operation(analytic, *[part(z, analytic) for part in parts])

    def _with_one_exponential(self, product: Expr) -> Expr:
        """Growth and decay that nearly cancel would each be overestimated on a wide ball."""
        exponents = [f.args[-1] for f in product.args if isinstance(f, sympy.exp | sympy.besseli)]
        rest = (_ScaledBessel(*f.args) if isinstance(f, sympy.besseli) else f for f in product.args)
        exponential = sympy.exp(sympy.collect(sympy.Add(*exponents), self.x), evaluate=False)
        return sympy.Mul(*(f for f in rest if not isinstance(f, sympy.exp)), exponential, evaluate=False)

    def _is_integer(self, expr: Expr) -> bool:
        return self.x not in free_symbols(expr) and is_integer(self.evaluate(expr))

    def _operation(self, expr: Expr) -> Callable[..., Any]:
        if expr.is_Add or expr.is_Mul:
            return lambda _, *parts: (sum if expr.is_Add else prod)(parts)
        if expr.is_Pow and self._is_integer(expr.exp):
            exponent = self.evaluate.integer(expr.exp)
            return lambda _, base, __: base**exponent
        if expr.is_Pow:
            return _real_power
        if isinstance(expr, _MEROMORPHIC) or (isinstance(expr, sympy.besseli) and self._is_integer(expr.args[0])):
            return lambda _, *arguments: acb(FUNCTIONS[expr.func](*arguments))
        if isinstance(expr, _ScaledBessel) and self._is_integer(expr.args[0]):
            return lambda _, order, z: _scaled_bessel(order, z)
        if isinstance(expr, sympy.log):
            return lambda _, z: z.log() if z.real > 0 else acb("nan")
        if isinstance(expr, sympy.atan):
            return lambda _, z: z.atan() if abs(z.imag) < 1 or not z.real.contains(0) else acb("nan")
        names = {sympy.Abs: "abs", floor: "floor", ceiling: "ceil", sympy.Min: "min", sympy.Max: "max"}
        if expr.func not in names:
            raise NoEnclosure("an integrand has a part with no rigorous integration")
        method = getattr(acb, f"real_{names[expr.func]}")
        if len(expr.args) == 1:
            return lambda analytic, z: method(z, analytic)
        return lambda analytic, *parts: reduce(lambda a, b: method(a, b, analytic), parts)

    def _choice(self, condition: Basic, then: Expr, otherwise: Expr) -> Integrand:
        if self.x not in free_symbols(condition):
            return self.compiled(then if self.evaluate.truth(condition) else otherwise)
        first, *rest = condition.args
        if isinstance(condition, sympy.Not):
            return self._choice(first, otherwise, then)
        if isinstance(condition, sympy.And):
            return self._choice(first, If(sympy.And(*rest), then, otherwise), otherwise)
        if isinstance(condition, sympy.Or):
            return self._choice(first, then, If(sympy.Or(*rest), then, otherwise))
        gap, yes, no = map(self.compiled, (condition.lhs - condition.rhs, then, otherwise))

        def chosen(z: Any, analytic: bool) -> Any:
            side = gap(z, analytic).real
            if side > 0 or side < 0:
                return (yes if (1 if side > 0 else -1) in RELATIONS[condition.rel_op] else no)(z, analytic)
            return acb("nan") if analytic else yes(z, False).union(no(z, False))

        return chosen


def _scaled_bessel(order: Any, z: Any) -> Any:
    """exp(−z)·I(order, z). Except far out, FLINT is slow and loose on a wide ball, so the midpoint is used.

    For an integer order |I(z)| and |I′(z)| are at most exp(|Re z|), which bounds the function and its derivative.
    """
    if z.real > flint.ctx.prec // 2:
        return z.bessel_i(order, scaled=True)
    bound = arb(1) if z.real >= 0 else (2 * z.real.abs_upper()).exp().upper()
    reach = 2 * (z.real.rad() + z.imag.rad())
    centre, radius = (z.mid().bessel_i(order, scaled=True), bound * reach) if reach < 1 else (acb(0), bound)
    return centre + acb(arb(0, radius.upper()), 0 if z.imag.is_zero() else arb(0, radius.upper()))


def _real_power(analytic: bool, base: Any, exponent: Any) -> Any:
    if base.real > 0:
        return base**exponent
    if analytic or base.real < 0 or not exponent.real > 0:
        return acb("nan")
    return acb(arb(0, (base.abs_upper() ** exponent.real).upper()))
