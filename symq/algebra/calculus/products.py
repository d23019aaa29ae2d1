"""Products over an integer range, in closed form where the factors allow."""

from sympy import Dummy, Expr, Mul, S, exp, factorial, summation

from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Region
from symq.algebra.guards import guarded_factorial
from symq.algebra.normal_form import canonical, factored
from symq.algebra.unevaluated import Product


def product(term: Expr, index: Expr, low: Expr, high: Expr, region: Region) -> Expr:
    """∏ term for the index from `low` to `high` ≥ low − 1; the term must not vanish or change sign on the range.

    A constant factor gives a power, a linear one a quotient of factorials, and an exponential one a power with the
    summed exponent. What is left stays a Product.
    """
    length = high - low + 1
    constant, factors = factored(term)
    steady, closed, rest = [constant], [], []
    for part, power in factors:
        if index not in part.free_symbols:
            steady.append(part**power)
        elif (line := part.as_poly(index)) is not None and line.degree() == 1:
            scale, quotient = _linear(line.nth(1), line.nth(0), low, high, region)
            steady.append(scale**power)
            closed.append(quotient**power)
        elif (part.is_Pow or isinstance(part, exp)) and (value := _of_power(part, index, low, high, region)):
            closed.append(value**power)
        else:
            rest.append(part**power)
    if rest:
        running = Dummy("i", integer=True)
        closed.append(Product(Mul(*rest).xreplace({index: running}), (running, low, high)))
    return Mul(canonical(Mul(*steady)) ** length, *closed)


def _linear(slope: Expr, offset: Expr, low: Expr, high: Expr, region: Region) -> tuple[Expr, Expr]:
    """∏ (slope·i + offset) as a scale to the power of the length, times a quotient of factorials."""
    shift = canonical(offset / slope)
    if branch_on(low + shift > 0, region):
        return slope, guarded_factorial(high + shift) / guarded_factorial(low + shift - 1)
    return -slope, factorial(-shift - low) / factorial(-shift - high - 1)


def _of_power(part: Expr, index: Expr, low: Expr, high: Expr, region: Region) -> Expr | None:
    base, exponent = (part.base, part.exp) if part.is_Pow else (S.Exp1, part.args[0])
    if index not in exponent.free_symbols:
        return product(base, index, low, high, region) ** exponent
    if index in base.free_symbols or not exponent.is_polynomial(index):
        return None
    running = Dummy(integer=True)
    return base ** summation(exponent.xreplace({index: running}), (running, low, high))
