"""Restatements of a sum, a product or an integral that make way for the algorithms. Each fails if it does not apply."""

import sympy
from sympy import Add, Dummy, Expr, Mul, RisingFactorial, S, factorial

from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.products import product
from symq.algebra.calculus.proving.arguments import Rewriting
from symq.algebra.calculus.proving.failure import NoProof, demand, demand_nonzero
from symq.algebra.calculus.proving.regularity import demand_regular
from symq.algebra.calculus.proving.terms import in_factorials, is_surely, last_index, separate_terms, within
from symq.algebra.nodes import parts_of, unused_name
from symq.algebra.normal_form import canonical
from symq.algebra.unevaluated import Integral, Sum


def as_series(function: Expr, region: Region) -> Rewriting:
    """A Bessel or hypergeometric function as the series that defines it."""
    k = Dummy(unused_name("kjil", (symbol.name for symbol in function.free_symbols)), integer=True)
    if isinstance(function, sympy.besseli):
        order, z = function.args
        term = (z / 2) ** (2 * k + order) / (factorial(k) * factorial(k + order))
    elif isinstance(function, sympy.hyper):
        above, below = (Mul(*(RisingFactorial(a, k) for a in side)) for side in (function.ap, function.bq))
        term = above / below * function.argument**k / factorial(k)
    else:
        raise NoProof
    demand_regular(series := Sum(term, (k, 0, S.Infinity)), region)
    return Rewriting("definition", function, series)


def without_empty_range(whole: Expr, region: Region) -> Rewriting:
    """A sum or a product that ends well before it starts. Raises Split if that depends on the parameters."""
    if not isinstance(whole, sympy.Sum | sympy.Product):
        raise NoProof
    _, _, low, high = parts_of(whole)
    if high is S.Infinity or is_surely(high >= low - 1, region) or branch_on(high >= low, region):
        raise NoProof
    return Rewriting("empty", whole, S.Zero if isinstance(whole, sympy.Sum) else S.One)


def closed_product(whole: Expr, region: Region) -> Rewriting:
    """A product of positive linear factors, in factorials."""
    if not isinstance(whole, sympy.Product):
        raise NoProof
    term, index, low, high = parts_of(whole)
    demand_regular(whole, region)
    demand(term > 0, inside := within(whole, region))
    if (value := product(term, index, low, high, inside)).has(sympy.Product):
        raise NoProof
    demand_regular(value, region)
    return Rewriting("product", whole, value)


def terminated(whole: Expr, region: Region) -> Rewriting:
    """A series whose terms have a factor 1/(b − k)!, as the sum up to b."""
    if not isinstance(whole, sympy.Sum) or parts_of(whole)[3] is not S.Infinity:
        raise NoProof
    term, index, low, _ = parts_of(whole)
    demand_regular(term, inside := within(whole, region))
    if (last := last_index(in_factorials(term, inside), index)) is None:
        raise NoProof
    return Rewriting("terminating", whole, Sum(term, (index, low, last)))


def by_linearity(whole: Expr, region: Region) -> Rewriting:
    """A sum or an integral of unlike terms, term by term. Each must converge."""
    if not isinstance(whole, sympy.Sum | sympy.Integral):
        raise NoProof
    term, index, low, high = parts_of(whole)
    if len(terms := separate_terms(term, index)) == 1:
        raise NoProof
    pairs = (part.as_coeff_Mul() for part in terms)
    demand_regular(parts := Add(*(c * whole.func(part, (index, low, high)) for c, part in pairs)), region)
    return Rewriting("linearity", whole, parts)


def in_exponential(whole: Expr, region: Region) -> Rewriting:
    """An integral over u > a of a function of y = e^(−cu), with a sum of such powers in it, as an integral over y."""
    if not isinstance(whole, sympy.Integral):
        raise NoProof
    function, x, low, high = parts_of(whole)
    bases = (p.base for p in function.atoms(sympy.Pow) if p.base.is_Add and not (p.exp.is_Integer and p.exp > 0))
    rates = {canonical(-f.args[0].diff(x)) for base in bases for f in base.atoms(sympy.exp) if f.has(x)}
    if len(rates) != 1 or low.is_infinite or x in (rate := rates.pop()).free_symbols:
        raise NoProof
    demand(rate > 0, region)
    y = Dummy(unused_name("yvw", (symbol.name for symbol in whole.free_symbols)), real=True)
    slopes = {f: canonical(f.args[0].diff(x)) for f in function.atoms(sympy.exp) if f.has(x)}
    if not all(f.args[0].is_polynomial(x) for f in slopes):  # a step function has a constant slope too
        raise NoProof
    powers = {f: f.xreplace({x: S.Zero}) * y ** canonical(-slope / rate) for f, slope in slopes.items()}
    if x in (changed := function.xreplace(powers)).free_symbols:
        raise NoProof
    ends = [S.Zero if end is S.Infinity else sympy.exp(-rate * end) for end in (high, low)]
    demand_regular(result := Integral(changed / (rate * y), (y, *ends)), region)
    return Rewriting("substitution", whole, result)


def reindexed(whole: Expr, *, backwards: bool) -> Rewriting:
    """The sum with an index from 0, which may run backwards, and with its constant factors outside."""
    term, index, low, high = parts_of(whole)
    if not low.is_integer or not (high.is_integer or high is S.Infinity):
        raise NoProof
    moved = term.xreplace({index: high - index if backwards else low + index})
    outside, inside = sympy.expand_power_exp(moved).as_independent(index, as_Add=False)
    reason = "reversal" if backwards else "shift" if low != 0 else "factor"
    return Rewriting(reason, whole, outside * Sum(inside, (index, 0, high - low)))


def common_divisor(expr: Expr, region: Region) -> Expr:
    """The product of the denominators that have a sum or an integral in them. None of them may be zero."""
    divisors: dict[Expr, Expr] = {}
    for base, power in (part.as_base_exp() for term in Add.make_args(expr) for part in Mul.make_args(term)):
        if base.has(sympy.Sum, sympy.Integral) and power.is_Integer and power < 0:
            demand_nonzero(base, region)
            divisors[base] = max(-power, divisors.get(base, S.Zero))
    if not divisors:
        raise NoProof
    return Mul(*(base**power for base, power in divisors.items()))
