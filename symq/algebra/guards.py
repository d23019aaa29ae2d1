"""Powers and factorials that refuse to pass the limits, since SymPy would compute them for hours."""

from math import lgamma, log, log10

from sympy import Basic, Expr, Mul, Pow, S, exp, factorial, factorrat

from symq import limits
from symq.errors import LimitReached

FINE_ROOT = 1000
"""The highest root that is worked with as one. An exponent such as 0.1234567 is more like an irrational one."""


def power(base: Expr, exponent: Expr) -> Expr:
    """`base**exponent`, refused where it would pass a limit."""
    check_power(base, exponent)
    if exponent.is_Rational and not exponent.is_Integer:
        pairs = {f: (f.base, f.exp) if f.is_Pow else (f, S.One) for f in Mul.make_args(base)}
        numbers = {f: (b, e * exponent) for f, (b, e) in pairs.items() if b.is_Rational and b > 0 and e.is_Rational}
        if any(e.q > FINE_ROOT for _, e in numbers.values()):
            # SymPy would write 12^0.1234567 as one root of a number with a million digits.
            primes = (S(p) ** (n * e) for b, e in numbers.values() for p, n in factorrat(b, limit=2**15).items())
            return Mul(*primes) * Mul(*(f for f in pairs if f not in numbers)) ** exponent
    return base**exponent


def check_power(base: Expr, exponent: Expr) -> None:
    """Raise LimitReached if base^exponent would pass the limits on digits, degree or towers of exponents."""
    if exponent.is_Rational and base not in (S.Zero, S.One, S.NegativeOne, S.Exp1):
        if base.is_Rational:
            too_large = abs(exponent) * log10(max(abs(base.p), base.q)) > limits.DIGITS
        else:
            too_large = abs(exponent) > limits.DEGREE
        if too_large:
            raise LimitReached(f"a power is too large (limits: {limits.DIGITS} digits, degree {limits.DEGREE})")
    if _tower_height(exponent) >= limits.TOWER:
        raise LimitReached(f"powers are stacked higher than the limit of {limits.TOWER}")
    is_tower = exponent.is_number and exponent.has(exp, Pow) and base.is_number
    if is_tower and (height := abs(exponent.evalf(3))).is_Float and height > limits.DIGITS:
        raise LimitReached(f"a power is too large (limit: {limits.DIGITS} digits)")


def _tower_height(expr: Basic) -> int:
    """How many exponents stand on each other. SymPy's time doubles and more with each."""
    is_raised = (expr.is_Pow or isinstance(expr, exp)) and not expr.exp.is_Integer
    return max([*map(_tower_height, expr.args), 1 + _tower_height(expr.exp) if is_raised else 0])


def guarded_factorial(argument: Expr) -> Expr:
    """The factorial, unless it would pass the limit on digits."""
    value = argument if argument.is_Rational or not argument.is_number else argument.evalf(3)
    if (value.is_Rational or value.is_Float) and value > 1:
        size = int(min(value, 10 * limits.DIGITS))
        if lgamma(size + 1) / log(10) > limits.DIGITS:
            raise LimitReached(f"a factorial is too large (limit: {limits.DIGITS} digits)")
    return factorial(argument)
