"""Hypergeometric and hyperexponential terms: their form in factorials, and products that show their true poles."""

from collections import Counter
from collections.abc import Iterator

import sympy
from sympy import Add, Basic, Dummy, Expr, FallingFactorial, Mul, RisingFactorial, S, binomial, factorial

from symq.algebra.assumptions.conditions import BINDING, ask
from symq.algebra.assumptions.pieces import in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving.failure import NoProof, demand
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.nodes import WRITTEN_OUT, parts_of
from symq.algebra.normal_form import canonical, factored

_FARTHEST_SHIFT = 8


def within(whole: Expr, region: Region) -> Region:
    """The region with the index in its range, which is open for an integral."""
    _, index, low, high = parts_of(whole)
    if not isinstance(whole, sympy.Integral):
        return in_range(index, low, high, region)
    if low.is_extended_real is False or high.is_extended_real is False:
        raise NoProof
    bounds = [sympy.Gt(index, low, evaluate=False), sympy.Lt(index, high, evaluate=False)]
    return region.given(*(bound for bound in bounds if not bound.rhs.is_infinite))


def with_own_indices(expr: Basic) -> Basic:
    """Each index as a new symbol that is only assumed to be an integer, or a real."""
    if not expr.has(*BINDING):
        return expr
    if not isinstance(expr, BINDING):
        return expr.func(*map(with_own_indices, expr.args))
    term, index, low, high = parts_of(expr)
    own = Dummy(index.name, real=True) if isinstance(expr, sympy.Integral) else Dummy(index.name, integer=True)
    return expr.func(with_own_indices(term).xreplace({index: own}), (own, *map(with_own_indices, (low, high))))


def outermost(expr: Basic) -> Iterator[Expr]:
    """The sums and integrals that lie in no other."""
    if isinstance(expr, sympy.Sum | sympy.Integral):
        yield expr
    elif not isinstance(expr, sympy.Product):
        yield from dict.fromkeys(whole for argument in expr.args for whole in outermost(argument))


def is_no_pole(argument: Expr, region: Region) -> bool:
    """Whether the factorial of the argument is finite on the whole region."""
    return not region.may_be_pole(factorial(argument, evaluate=False))


def in_factorials(expr: Expr, region: Region) -> Expr:
    """`expr` without binomial coefficients and rising factorials, outside its sums. 1/(−1)! counts as zero."""
    if isinstance(expr, BINDING) or not expr.has(binomial, RisingFactorial, FallingFactorial, sympy.gamma):
        return expr
    arguments = [in_factorials(argument, region) for argument in expr.args]
    if isinstance(expr, sympy.gamma):
        return factorial(arguments[0] - 1)
    if not isinstance(expr, binomial | RisingFactorial | FallingFactorial):
        return expr.func(*arguments)
    top, count = arguments
    if isinstance(expr, RisingFactorial):
        return _falling(top + count - 1, count, region)
    return _falling(top, count, region) / (factorial(count) if isinstance(expr, binomial) else 1)


def _falling(top: Expr, count: Expr, region: Region) -> Expr:
    if count.is_Integer and 0 <= count <= WRITTEN_OUT:
        return Mul(*(top - i for i in range(count)))
    if is_no_pole(top, region):
        return factorial(top) / factorial(top - count)
    if count.is_integer and is_no_pole(count - top - 1, region):
        return S.NegativeOne**count * factorial(count - top - 1) / factorial(-top - 1)
    demand(top + 1 > 0, region)
    raise NoProof


def without_zeros(expr: Expr, region: Region) -> Expr:
    """`expr` without the terms that a factor 1/(−k)! or 0^k makes zero on the whole region."""
    return expr.xreplace({power: S.Zero for power, k in possible_zeros(expr) if region.is_positive(k)})


def possible_zeros(expr: Expr) -> Iterator[tuple[Expr, Expr]]:
    """Each such factor outside the sums, with its k."""
    powers = [power for power in expr.atoms(sympy.Pow) if power.base == 0 or isinstance(power.base, factorial)]
    free = expr.free_symbols if powers else set()
    for power in sorted((power for power in powers if power.free_symbols <= free), key=sympy.default_sort_key):
        if power.base == 0:
            yield power, power.exp
        elif isinstance(power.base, factorial) and power.exp.is_negative and power.base.args[0].is_integer:
            yield power, -power.base.args[0]


def product_form(expr: Expr, region: Region | None = None) -> Expr:
    """The normal form as a product of irreducible factors, each positive if the region shows its sign."""
    constant, factors = factored(expr, region.is_positive) if region else factored(expr)
    exponents: dict[Expr, Expr] = {}
    for part, power in factors:
        if region and part.is_Add and part.is_polynomial() and region.signs(part) in ({-1}, {-1, 0}):
            part, constant = -part, constant * S.NegativeOne**power
        base, exponent = (part, S.One) if part.is_Add else part.as_base_exp()
        exponents[base] = exponents.get(base, S.Zero) + exponent * power
    for base in [base for base in exponents if base.is_Add and exponents[base].is_Integer]:
        if -base in exponents:
            constant *= S.NegativeOne ** exponents[base]
            exponents[-base] += exponents.pop(base)
    constant *= _lower_factorials(exponents)
    powers = [_with_joined_powers(base) ** exponent for base, exponent in exponents.items() if exponent != 0]
    if len(powers) == 1 and powers[0].is_Add and constant not in (0, 1, -1):  # SymPy would multiply it out
        return Mul(constant, powers[0], evaluate=False)
    return Mul(constant, *powers)


def _with_joined_powers(part: Expr) -> Expr:
    """x·x^n as x^(n + 1), inside a sum."""
    has_powers = part.is_Add and any(not power.exp.is_Rational for power in part.atoms(sympy.Pow))
    return sympy.powsimp(part, combine="exp") if has_powers else part


def _lower_factorials(exponents: dict[Expr, Expr]) -> Expr:
    """Turn each a/a! into 1/(a − 1)!, which holds for every a. Returns the number that this leaves over."""
    for base, power in exponents.items():
        if isinstance(base, factorial) and power.is_Integer and power < 0:
            for line in (line for line, times in exponents.items() if times.is_Integer and times > 0):
                if (scale := canonical(line / base.args[0])).is_Rational:
                    lower = factorial(base.args[0] - 1)
                    exponents |= {line: exponents[line] - 1, base: power + 1, lower: exponents.get(lower, S.Zero) - 1}
                    return scale * _lower_factorials(exponents)
    return S.One


def absorbed(multiplier: Expr, term: Expr, region: Region | None = None) -> Expr:
    """multiplier·term, with the rational factors taken into the factorials and powers where that removes a pole.

    As a meromorphic function it is unchanged: 1/(b!·(b + 1)) is 1/(b + 1)!, and x^k/x is x^(k − 1).
    """
    factorials: Counter[Expr] = Counter()
    powers: dict[Expr, Expr] = {}
    rational = [multiplier]
    for part in Mul.make_args(term):
        base, exponent = part.as_base_exp()
        if isinstance(base, factorial) and exponent.is_Integer:
            factorials[base.args[0]] += int(exponent)
        elif exponent.is_Integer and part.is_rational_function():
            rational.append(part)
        else:
            powers[base] = powers.get(base, S.Zero) + exponent
    rest = Mul(*rational)
    while move := _next_absorption(rest, factorials):
        argument, steps, side = move
        factorials[argument] -= side
        factorials[argument + steps] += side
        rest /= Mul(*(argument + i + 1 for i in range(steps))) ** side
    for base in (base for base in powers if base.free_symbols and base.is_rational_function()):
        for side in (1, -1):
            while _has_all_factors(rest, base**side):
                rest, powers[base] = rest / base**side, powers[base] + side
    exponents = {factorial(argument): S(count) for argument, count in factorials.items()}
    constant, parts = product_form(rest, region).as_coeff_mul()
    for base, exponent in (part.as_base_exp() for part in parts):
        exponents[base] = exponents.get(base, S.Zero) + exponent
    constant *= _lower_factorials(exponents)
    return Mul(constant, *(base**exponent for base, exponent in (*exponents.items(), *powers.items())))


def _has_all_factors(expr: Expr, divisor: Expr) -> bool:
    own, wanted = dict(factored(expr)[1]), factored(divisor)[1]
    return bool(wanted) and all(own.get(part, 0) / power >= 1 for part, power in wanted)


def _next_absorption(rest: Expr, factorials: Counter[Expr]) -> tuple[Expr, int, int] | None:
    """(a, j, side): a factor a + j stands on the same side of the fraction as a!, which can become (a + j)!."""
    factors = factored(rest)[1]
    for steps in range(1, _FARTHEST_SHIFT):
        for argument, count in factorials.items():
            side = (count > 0) - (count < 0)
            if not argument.free_symbols or not side or (side > 0 and steps > 1):
                continue
            line = factored(argument + steps)[1]
            if len(line) == 1 and any(part == line[0][0] and power * side > 0 for part, power in factors):
                return argument, steps, side
    return None


def falling_factorials(kernel: Expr, index: Expr) -> list[Expr]:
    """The arguments of the factorials in the denominator that fall as the index rises."""
    below = (base for base, power in (part.as_base_exp() for part in Mul.make_args(kernel)) if power.is_negative)
    return [base.args[0] for base in below if isinstance(base, factorial) and base.args[0].diff(index).is_negative]


def last_index(kernel: Expr, index: Expr) -> Expr | None:
    """A factor 1/(b − n)! with an integer b ends a series, whatever the ratio test says."""
    ends = (argument + index for argument in falling_factorials(kernel, index))
    return next((end for end in ends if end.is_integer and not end.has(index)), None)


def ratio(numerator: Expr, denominator: Expr, index: Expr, region: Region) -> Expr:
    """The quotient of two terms, which must be rational in the index."""
    found = canonical(numerator / denominator, region.is_positive)
    if not is_rational_in(found, index):
        raise NoProof
    return found


def separate_terms(term: Expr, index: Expr) -> list[Expr]:
    """The term as a sum of products, in each of which every sum of several terms is rational in the index."""
    if is_rational_in(term, index):
        return [term]
    if term.is_Add:
        return [part for argument in term.args for part in separate_terms(argument, index)]
    if term.is_Pow and term.exp.is_Integer and 1 < term.exp <= _FARTHEST_SHIFT and term.base.is_Add:
        return [a * b for a in separate_terms(term.base, index) for b in separate_terms(term / term.base, index)]
    products = [S.One]
    for part in term.args if term.is_Mul else ():
        products = [a * b for a in products for b in separate_terms(part, index)]
    return list(Add.make_args(Add(*products))) if len(products) > 1 else [term]


def is_surely(condition: Basic, region: Region) -> bool:
    """Whether the condition is known to hold on the whole region."""
    return ask(condition, region) is True
