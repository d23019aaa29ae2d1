"""The sign of a rational function on a region: by a certificate, or by a decomposition if there are few variables.

The region is covered by the positive orthant, as in `assumptions.orthant`. Counts are taken as reals, and any other
function as a new variable with at least its range; both only enlarge the region.
"""

from collections.abc import Iterator
from functools import partial, reduce
from operator import mul

from sympy import Dummy, Expr, Mul, Rational, S, Symbol, default_sort_key, floor

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.signs import NEGATIVE, NONNEGATIVE, POSITIVE, evident_signs, stand_in
from symq.algebra.calculus.proving.arguments import PositiveFactor, Positivity
from symq.algebra.calculus.proving.domains import facts_of
from symq.algebra.calculus.proving.failure import NoProof, if_possible
from symq.algebra.nodes import SMALL, by_name, size, unused_name
from symq.algebra.normal_form import normalize
from symq.algebra.polys.decomposition import Sample, cell_samples, value_at_sample
from symq.algebra.polys.factoring import Polynomial, is_homogeneous
from symq.algebra.polys.field import factor_fraction

_MOST_VARIABLES, _HIGHEST_MULTIPLIER, _MOST_TERMS = 4, 6, 20_000
_MARGINS = (2**3, 2**16, 2**64)


class _OnOrthant:
    """`gap` and the region's strict conditions, in variables that are positive, nonnegative or free."""

    def __init__(self, gap: Expr, region: Region) -> None:
        field, (value,) = normalize([region.apply(gap)], region.is_positive)
        used = [g for i, g in enumerate(field.generators) if value.involves(i)]
        facts = [f for f in facts_of(region) if f.signs in (POSITIVE, NEGATIVE) and f.expr.is_rational_function()]
        symbols = {g for g in used if g.is_Symbol}.union(*(fact.expr.free_symbols for fact in facts))
        images = {s: region.orthant.images.get(s, _first_count(s)) for s in by_name(symbols)}
        images |= {g: stand_in(g, region) for g in used if not g.is_Symbol}
        if not all(old.is_real or image.is_real for old, image in images.items()):
            raise NoProof  # the square of a complex root may be negative
        if any(map(region.may_be_pole, used)):
            raise NoProof
        self.images = _renamed(images, gap.atoms(Symbol) | symbols)
        self.used = used
        conditions = [] if region.orthant.exact else [(min(f.signs) * f.expr).xreplace(self.images) for f in facts]
        self.field, (self.value, *bounds) = normalize([field.expr(value, self.images), *conditions])
        signed = (bound.num * bound.den for bound in bounds)
        self.conditions = [p for p in signed if not evident_signs(p, self.field) <= NONNEGATIVE]

    def cells(self, polynomial: Polynomial) -> Iterator[tuple[Sample, bool]]:
        """A point of each cell in the region, and whether the polynomial is positive there."""
        polynomials, generators = [polynomial, *self.conditions], self.field.generators
        positive = {
            i: bool(g.is_nonnegative) for i, g in enumerate(generators) if any(p.degrees()[i] for p in polynomials)
        }
        fixed = {}
        if len(positive) > 1 and any(positive.values()) and all(map(is_homogeneous, polynomials)):
            fixed = {next(i for i in positive if positive[i]): 1}  # the signs are the same along each ray
            polynomials, positive = (
                [p.subs(fixed) for p in polynomials],
                {i: positive[i] for i in positive - fixed.keys()},
            )
        if len(positive) > _MOST_VARIABLES:
            raise NoProof
        for sample in cell_samples(polynomials, positive):
            if all(value_at_sample(p, sample) > 0 for p in polynomials[1:]):
                yield sample | fixed, value_at_sample(polynomials[0], sample) > 0

    def certificate(self, polynomial: Polynomial, *, is_strict: bool) -> PositiveFactor:
        """For a polynomial with coefficients of both signs."""
        field, wanted = self.field, POSITIVE if is_strict else NONNEGATIVE
        variables = [field.ring.gen(i) for i, power in enumerate(polynomial.degrees()) if power > 0]
        line, product = sum(variables, field.zero.num) + (not is_homogeneous(polynomial)), polynomial
        for power in range(1, _HIGHEST_MULTIPLIER + 1) if evident_signs(line, field) == POSITIVE else ():
            if len(product) < _MOST_TERMS and evident_signs(product := product * line, field) <= wanted:
                return PositiveFactor(field.polynomial(polynomial), "multiplier", field.polynomial(line) ** power)
        if count := self._positive_cells(polynomial):
            if not is_strict:
                return PositiveFactor(field.polynomial(polynomial), "decomposition", S.Zero, count)
            for scale, bound in ((scale, bound) for scale in _MARGINS for bound in self._lower_bounds(polynomial)):
                if count := self._positive_cells(polynomial * scale - bound):
                    below = field.polynomial(bound) / scale
                    return PositiveFactor(field.polynomial(polynomial), "decomposition", below, count)
        raise NoProof

    def _positive_cells(self, polynomial: Polynomial) -> int:
        """The number of cells if the polynomial is positive on them all, and else 0."""
        count = 0
        for _, is_positive in self.cells(polynomial):
            if not is_positive:
                return 0
            count += 1
        return count

    def _lower_bounds(self, polynomial: Polynomial) -> list[Polynomial]:
        """Positive polynomials, of which a small multiple may lie below the given one."""
        monomials = [self.field.ring.from_dict({exponents: 1}) for exponents in polynomial.monoms()]
        found = [
            m for m in (monomials[-1], monomials[0], self.field.one.num) if evident_signs(m, self.field) == POSITIVE
        ]
        return [*found, *([reduce(mul, self.conditions)] if self.conditions else [])]


def _first_count(symbol: Expr) -> Expr:
    return 1 + Dummy(nonnegative=True, integer=True) if symbol.is_integer and symbol.is_positive else symbol


def _renamed(images: dict[Expr, Expr], taken: set[Expr]) -> dict[Expr, Expr]:
    """The new variables under letters that are free."""
    names = {symbol.name for symbol in taken}
    letters: dict[Expr, Expr] = {}
    for image in images.values():
        for new in sorted(image.free_symbols - taken - letters.keys(), key=default_sort_key):
            names.add(name := unused_name("jil" if new.is_integer else "uvwyz", names))
            letters[new] = Dummy(name, **(new.assumptions0 | {"real": True}))
    return {old: image.xreplace(letters) for old, image in images.items()}


def by_positivity(gap: Expr, region: Region, *, is_strict: bool) -> Positivity:
    """gap > 0, or gap ≥ 0 unless `is_strict`, wherever it is defined."""
    orthant = _OnOrthant(gap, region)
    field, wanted = orthant.field, POSITIVE if is_strict else NONNEGATIVE
    if not orthant.value:
        raise NoProof
    (top, bottom), factors = factor_fraction(orthant.value)
    constant, shown, reasons, rest = Rational(top, bottom), [], [], []
    for part, power in factors:
        signs = evident_signs(part, field) - ({0} if power < 0 else set())
        if signs <= wanted or {-s for s in signs} <= wanted:
            side = max(signs, key=abs)
            constant *= S(side) ** power
            shown.append(field.polynomial(side * part) ** power)
        elif power % 2 == 0 and (power < 0 or not is_strict):
            shown.append(field.polynomial(part) ** power)
            reasons.append(PositiveFactor(shown[-1], "square"))
        else:
            rest.append((part, power))
    if not rest and constant < 0:
        raise NoProof
    if rest:
        product = reduce(mul, (part ** (2 - power % 2) for part, power in rest))
        reasons.append(orthant.certificate(product if constant > 0 else -product, is_strict=is_strict))
        is_turned = constant < 0 and rest[0][1] % 2
        constant *= -1 if is_turned else 1
        shown += [field.polynomial(-p if is_turned and i == 0 else p) ** m for i, (p, m) in enumerate(rest)]
    changed = tuple((old, orthant.images[old]) for old in orthant.used if orthant.images[old] != old)
    variables = tuple(by_name({s for _, image in changed for s in image.free_symbols} - gap.free_symbols))
    conditions = tuple(field.polynomial(p) for p in orthant.conditions if rest)
    product = Mul(*shown)
    form = Mul(constant, product, evaluate=False) if product.is_Add and constant != 1 else constant * product
    return Positivity(gap, is_strict, changed, variables, form, tuple(reasons), conditions)


def is_empty(region: Region) -> bool:
    """Whether a condition of the region is shown to fail wherever those before it hold."""
    if region.parent is None:
        return False
    fact, before = region.facts[-1], region.parent
    is_short = fact.expr.is_rational_function() and size(fact.expr) <= SMALL
    opposites = (side * fact.expr for side in (1, -1) if is_short and side not in fact.signs)
    attempts = (partial(by_positivity, opposite, before, is_strict=0 in fact.signs) for opposite in opposites)
    return any(map(if_possible, attempts)) or is_empty(before)


def negative_points(gap: Expr, region: Region) -> Iterator[dict[Expr, Expr]]:
    """Values for the symbols of a rational function at which it is negative: one for each such cell.

    A count is rounded, so a point may miss the region.
    """
    orthant = _OnOrthant(gap, region)
    for sample, is_positive in orthant.cells(orthant.value.num * orthant.value.den) if orthant.value else ():
        if not is_positive:
            values = {g: Rational(str(sample.get(i, 1))) for i, g in enumerate(orthant.field.generators)}
            images = {s: image.xreplace(values) for s, image in orthant.images.items()}
            point = {s: image.xreplace(dict.fromkeys(image.free_symbols, S.One)) for s, image in images.items()}
            for extra in (0, 1) if any(s.is_integer for s in point) else (0,):
                yield {s: floor(value) + extra if s.is_integer else value for s, value in point.items()}
