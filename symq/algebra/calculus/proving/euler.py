"""Euler's integrals for the gamma and beta functions, to which a shift or a power of the variable leads.

With s = (p + 1)/q, the integral of yᵖ·K(y^q) over y > 0 is 1/q times
Γ(s)/bˢ for K(t) = e^(−bt), and d^(s + r)·B(s, −r − s) for K(t) = (d + t)ʳ; up to 1 it is B(s, r + 1)/q for (1 − t)ʳ.
"""

import sympy
from sympy import Add, Dummy, Expr, Mul, S, factorial

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving.arguments import Rewriting
from symq.algebra.calculus.proving.failure import NoProof, demand
from symq.algebra.calculus.proving.regularity import demand_regular, tidied
from symq.algebra.calculus.proving.terms import in_factorials, within
from symq.algebra.nodes import WRITTEN_OUT, parts_of
from symq.algebra.normal_form import canonical, factored


def euler_integral(whole: Expr, region: Region) -> Rewriting:
    """The integral in factorials, if it is a sum of such integrals."""
    if not isinstance(whole, sympy.Integral):
        raise NoProof
    function, x, low, high = parts_of(whole)
    demand_regular(whole, region)
    function, y = in_factorials(function, within(whole, region)), Dummy("y", positive=True)
    is_finite = not low.is_infinite and not high.is_infinite
    if is_finite:
        demand(high > low, region)
        parts = [(high - low) * function.xreplace({x: low + (high - low) * y})]
    else:
        origin = next((end for end in (low, high) if not end.is_infinite), None)
        origin = _centre(function, x) if origin is None else origin
        parts = [function.xreplace({x: origin + side * y}) for side, end in ((1, high), (-1, low)) if end.is_infinite]
    inside = region.given(y < 1) if is_finite else region
    value = Add(*(_of_product(part, y, is_finite, inside) for part in parts))
    value = value.xreplace({f: sympy.gamma(f.args[0] + 1) for f in value.atoms(factorial) if _is_half(f.args[0])})
    demand_regular(value, region)
    return Rewriting("gamma" if function.has(sympy.exp) and not is_finite else "beta", whole, tidied(value, region))


def _is_half(number: Expr) -> bool:
    return bool(number.is_Rational and number.q == 2 and abs(number) < WRITTEN_OUT)


def _centre(function: Expr, x: Expr) -> Expr:
    """Where the square in a Gaussian factor is zero, or else 0."""
    exponent = Add(*(part.args[0] for part in Mul.make_args(function) if isinstance(part, sympy.exp))).as_poly(x)
    return canonical(-exponent.nth(1) / (2 * exponent.nth(2))) if exponent and exponent.degree() == 2 else S.Zero


def _of_product(function: Expr, y: Expr, is_finite: bool, region: Region) -> Expr:
    constant, exponent, powers = S.One, S.Zero, {y: S.Zero}
    for part in Mul.make_args(function):
        base, power = part.as_base_exp()
        if y not in part.free_symbols:
            constant *= part
        elif base is S.Exp1:
            exponent += power
        elif y in power.free_symbols:
            raise NoProof
        else:
            constant *= _distribute(base, power, y, powers, region)
    order = powers.pop(y)
    steady, exponent = sympy.expand(exponent).as_independent(y, as_Add=True)
    is_kernel = {base: not (power.is_Integer and power >= 0) for base, power in powers.items()}
    polynomial = sympy.expand(Mul(*(base**power for base, power in powers.items() if not is_kernel[base])))
    kernels = [(base, power) for base, power in powers.items() if is_kernel[base]]
    if len(kernels) + (exponent != 0) > 1 or (exponent != 0 and is_finite):
        raise NoProof
    total = S.Zero
    for term in Add.make_args(polynomial):
        c, p = _monomial(term, y)
        if exponent != 0:
            total += c * _gamma(order + p, exponent, y, region)
        else:
            total += c * _beta(order + p, *(kernels[0] if kernels else (1 - y, S.Zero)), y, is_finite, region)
    return constant * sympy.exp(steady) * total


def _distribute(base: Expr, power: Expr, y: Expr, powers: dict[Expr, Expr], region: Region) -> Expr:
    """Add the factors of base^power that have y to `powers`, and return the others."""
    constant, factors = factored(base, region.is_positive)
    for part, multiple in factors:
        if region.is_positive(-part):
            part, constant = -part, constant * S.NegativeOne**multiple
        if y not in part.free_symbols:
            constant *= part**multiple
            continue
        demand(power.is_integer or part > 0, region)
        root, inner = (part, S.One) if part.is_Add else part.as_base_exp()
        powers[root] = powers.get(root, S.Zero) + inner * multiple * power
    return constant**power


def _monomial(term: Expr, y: Expr) -> tuple[Expr, Expr]:
    """(c, p) for c·yᵖ."""
    constant, moving = sympy.expand_power_base(term).as_independent(y, as_Add=False)
    powers = [part.as_base_exp() for part in Mul.make_args(moving) if part != 1]
    if any(base != y or y in power.free_symbols for base, power in powers):
        raise NoProof
    return constant, Add(*(power for _, power in powers))


def _binomial(polynomial: Expr, y: Expr) -> tuple[Expr, Expr, Expr]:
    """(d, c, q) for d + c·y^q."""
    steady, moving = polynomial.as_independent(y, as_Add=True)
    terms = [_monomial(term, y) for term in Add.make_args(moving)]
    if len({power for _, power in terms}) != 1:
        raise NoProof
    return steady, Add(*(c for c, _ in terms)), terms[0][1]


def _gamma(p: Expr, exponent: Expr, y: Expr, region: Region) -> Expr:
    _, c, q = _binomial(exponent, y)
    s = canonical((p + 1) / q)
    demand(sympy.And(c < 0, q > 0, s > 0), region)
    return factorial(s - 1) / (q * (-c) ** s)


def _beta(p: Expr, base: Expr, r: Expr, y: Expr, is_finite: bool, region: Region) -> Expr:
    d, c, q = _binomial(base, y)
    s = canonical((p + 1) / q)
    other = r + 1 if is_finite else -r - s
    demand(sympy.And(d > 0, sympy.Eq(c + d, 0) if is_finite else c > 0, q > 0, s > 0, other > 0), region)
    beta = factorial(s - 1) * factorial(other - 1) / factorial(s + other - 1)
    return d**r * (1 if is_finite else (d / c) ** s) * beta / q
