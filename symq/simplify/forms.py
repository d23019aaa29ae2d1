"""Candidate ways to write one expression, and the choice of the shortest."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import reduce
from itertools import islice

from sympy import Add, Basic, Dummy, Expr, Integral, Mul, Pow, Product, Rational, S, Sum, Tuple, exp, hyper

from symq.algebra.assumptions.signs import NEGATIVE, evident_signs
from symq.algebra.nodes import LARGE, SMALL, size
from symq.algebra.normal_form import Positivity, normalize
from symq.algebra.numeric.inverse_laplace import InverseLaplace
from symq.algebra.polys.factoring import Polynomial, gcd, irreducibles
from symq.algebra.polys.field import Field, Frac, coefficients, collect, degree, factor_fraction
from symq.algebra.roots import Root
from symq.simplify.monomials import keep_apart, regroup


class Writer:
    """Writes expressions with each factor turned so that `looks_positive` holds of it.

    `positive` is a proof of sign, needed to split a power. Sums are collected in the symbols of `named`.
    """

    def __init__(
        self, positive: Positivity, looks_positive: Callable[[Expr], bool], named: frozenset[Expr] = frozenset()
    ) -> None:
        self.positive = positive
        self.looks_positive = looks_positive
        self.named = named
        self._written: dict[Expr, Expr] = {}
        self._by_value: dict[object, Expr] = {}

    def write(self, expr: Expr) -> Expr:
        if expr.is_Atom:
            return expr
        if expr not in self._written:
            field, (value,) = normalize([expr], self.positive)
            whole, sums = self._best(field, value), self._by_modes(expr)
            is_short = not sums or (size(whole) < 0.65 * size(sums[0]) and _shown_size(whole) < _shown_size(sums[-1]))
            self._written[expr] = whole if is_short else sums[-1]
        return self._written[expr]

    def product(self, field: Field, value: Frac) -> Expr:
        """A fraction in its factors, each of them upright, and never as a sum of fractions."""
        return _Forms(self, field).product(value)

    def _best(self, field: Field, value: Frac) -> Expr:
        """Found once for each value: putting ρμ for λ or λ/ρ for μ mostly gives the same one."""
        if len(value) > SMALL:
            return _Forms(self, field).best(value)
        key = tuple(
            frozenset(
                (frozenset((g, e) for g, e in zip(field.generators, exponents, strict=False) if e), c)
                for exponents, c in side.terms()
            )
            for side in (value.num, value.den)
        )
        if key not in self._by_value:
            self._by_value[key] = _Forms(self, field).best(value)
        return self._by_value[key]

    def _by_modes(self, expr: Expr) -> list[Expr]:
        """A sum of powers x^k or of exponentials, as partial fractions give it, with each term left whole;
        and then, if that is clearly shorter, with their common factor in front.
        """
        modes = [[f for f in Mul.make_args(term) if _is_mode(f)] for term in Add.make_args(expr)]
        if len(modes) < 2 or any(len(found) != 1 for found in modes) or len({found[0] for found in modes}) < len(modes):
            return []
        weights, written = [], []
        for term, (mode,) in zip(expr.args, modes, strict=True):
            weights.append(Mul(*(f for f in Mul.make_args(term) if f is not mode)))
            written.append(
                self.exponential(mode.args[0]) if isinstance(mode, exp) else self.write(mode.base) ** mode.exp
            )
        apart = Add(*(self.write(weight) * mode for weight, mode in zip(weights, written, strict=True)))
        together = self._with_common_factor(weights, written)
        return [apart] if together is None or _shown_size(together) > 0.85 * _shown_size(apart) else [apart, together]

    def _with_common_factor(self, weights: list[Expr], modes: list[Expr]) -> Expr | None:
        """Σ weight·mode as c(u·xᵏ + v·yᵏ), in which the terms of conjugate roots mirror each other."""
        field, values = normalize(weights, self.positive)
        if not all(0 < len(value.num) <= SMALL and len(value.den) <= SMALL for value in values):
            return None
        common = common_factor(values)
        for position, relation in field.relations.items():  # a 1/√Δ stays inside, also where it is held as √Δ/Δ
            common = common * Frac(gcd(common.den, coefficients(relation, position)[0] * field.ring.gen(position)))
        if max(len(common.num), len(common.den)) < 2:
            return None
        if self.product(field, common).as_coeff_Mul()[0] < 0:
            common = -common
        terms = (self._best(field, value / common) * mode for value, mode in zip(values, modes, strict=True))
        return self.product(field, common) * joined(terms)

    def exponential(self, exponent: Expr) -> Expr:
        """A decaying exponential shows its minus sign."""
        return exp(self.write(exponent) if self.looks_positive(exponent) else _negated(self.write(-exponent)))

    def generator(self, generator: Expr) -> Expr:
        """A generator with its arguments written in turn."""
        if generator.is_Atom or isinstance(generator, exp):
            return generator
        if isinstance(generator, Root):
            return Root(generator.rank, *map(self.write, generator.coefficients))
        if isinstance(generator, InverseLaplace):
            return InverseLaplace(self.write(generator.body), generator.time)
        if generator.is_Pow:
            return Pow(self._base(generator.base), generator.exp)
        if isinstance(generator, Sum | Product | Integral):
            return generator.func(self.write(generator.function), *generator.limits)
        return generator.func(*map(self._argument, generator.args)) if generator.is_Function else generator

    def _base(self, base: Expr) -> Expr:
        written = self.write(base)
        return written if written.is_Add or not base.is_Add else base

    def _argument(self, argument: Basic) -> Basic:
        if isinstance(argument, Tuple):
            return Tuple(*map(self._argument, argument))
        if not isinstance(argument, Expr) or argument.is_integer:
            return argument
        whole, rest = argument.expand().as_independent(
            *(s for s in argument.free_symbols if not s.is_integer), as_Add=True
        )
        return min(self.write(argument), whole + self.write(rest), key=size)


class _Forms:
    def __init__(self, writer: Writer, field: Field) -> None:
        self.writer = writer
        self.field = field
        self.generators = [writer.generator(g) for g in field.generators]
        self._known: dict[tuple[str, bool], Expr] = {}
        self.special = [i for i, g in enumerate(field.generators) if not g.is_Symbol or g in writer.named]

    def best(self, value: Frac) -> Expr:
        if not value:
            return S.Zero
        if len(value) > LARGE:
            flip = -1 if evident_signs(value.den, self.field) == NEGATIVE or not self._upright(value.den) else 1
            return self.field.polynomial(flip * value.num) / self.field.polynomial(flip * value.den)
        value = self._with_decaying_exponentials(value)
        candidates: list[tuple[float, Expr]] = [(size(product := self.product(value, whole=True)), product)]
        candidates += [(0.85 * size(collected) + 1, collected) for collected in self.collected(value)]
        open_below = any(degree(value.den, i) > 0 and g.has(Sum, hyper) for i, g in enumerate(self.generators))
        if open_below and not self.writer.named.intersection(self.generators):
            candidates += [(0.85 * size(inverse), 1 / inverse) for inverse in self.collected(1 / value)]
        if len(value) <= SMALL and value.den.total_degree() <= SMALL:
            candidates += [(weight * size(split) + 1, split) for weight, split in self.two_parts(value)]
        return min(candidates, key=lambda candidate: candidate[0])[1]

    def _with_decaying_exponentials(self, value: Frac) -> Frac:
        """Where eˣ stands in the denominator, e⁻ˣ becomes the generator: 1 − e⁻ˣ, not (eˣ − 1)/eˣ."""
        for position, generator in enumerate(self.generators):
            if isinstance(generator, exp) and degree(value.den, position) > 0:
                value = value.substitute(position, 1 / Frac(self.field.ring.gen(position)))
                self.generators[position] = 1 / generator
        return value

    def _expr(self, polynomial: Polynomial) -> Expr:
        return self.field.polynomial(polynomial, dict(zip(self.field.generators, self.generators, strict=True)))

    def product(self, value: Frac, *, nested: bool = True, whole: bool = False) -> Expr:
        """Factored, except where several simple factors are shorter multiplied out, as in 1 − ρ²."""
        (top, bottom), found = factor_fraction(value)
        factors: list[tuple[Expr, int]] = []
        for side in (1, -1):
            simple = [f for f, m in found if m == side and len(f) > 1]
            if len(simple) > 1:
                merged = simple[0]
                for other in simple[1:]:
                    merged = merged * other
                if len(merged) <= sum(map(len, simple)) - 2 or _is_geometric(merged):
                    found = [(f, m) for f, m in found if m != side or len(f) == 1] + [(merged, side)]
        for part, power in found:
            if len(part) > 1 and not self._upright(part):
                part, top = -part, top * (-1) ** abs(power)
            factors.append((self.polynomial(part, nested=nested), power))
        if top * bottom < 0 and whole:
            top = self._move_sign_inside(factors, top)
        return regroup(Rational(top, bottom), factors, self.writer)

    def _move_sign_inside(self, factors: list[tuple[Expr, int]], top: int) -> int:
        """A formula that can be positive somewhere should not start with a minus."""
        for i, (part, power) in enumerate(factors):
            mixed = part.is_Add and any(term.could_extract_minus_sign() for term in part.args)
            if mixed and power % 2 and not self.writer.positive(part):
                factors[i] = (Add(*(_negated(term) for term in part.args)), power)
                return -top
        return top

    def _upright(self, polynomial: Polynomial) -> bool:
        signs = {c > 0 for c in polynomial.coeffs()}
        if len(signs) == 1:
            return bool(signs.pop())
        return self.writer.looks_positive(self._expr(polynomial))

    def polynomial(self, polynomial: Polynomial, *, nested: bool) -> Expr:
        """Multiplied out, or collected in some of its generators if that is clearly shorter."""
        key = str(polynomial), nested
        if key not in self._known:
            self._known[key] = self._polynomial(polynomial, nested)
        return self._known[key]

    def _polynomial(self, polynomial: Polynomial, nested: bool) -> Expr:
        if len(polynomial) == 1 and polynomial.total_degree() == 1 and polynomial.leading_coefficient() == 1:
            return self.generators[[int(e) for e in polynomial.monomial(0)].index(1)]
        if len(polynomial) > SMALL and self.field.is_plain:
            return self.field.polynomial(polynomial)
        expanded = Add(*(self._monomial(exponents, int(c)) for exponents, c in polynomial.terms()))
        if not nested or not 2 < len(polynomial) <= SMALL:
            return expanded
        used = [i for i in range(len(self.generators)) if degree(polynomial, i) > 0]
        choices = [[i for i in self.special if i in used], *([i] for i in used if len(used) > 1)]
        # Writing a form out is the slow part, so only the most promising ones are.
        ranked = sorted(filter(None, choices), key=lambda positions: sum(map(_cost, grouped(polynomial, positions))))
        forms = [(0.85 * size(expanded), expanded)]
        for positions in ranked[:2]:
            form = joined(self.product(Frac(part), nested=False) for part in grouped(polynomial, positions))
            forms.append((size(form), form))
        return min(forms, key=lambda form: form[0])[1]

    def _monomial(self, exponents: tuple[int, ...], coefficient: int) -> Expr:
        factors = [(g, int(e)) for g, e in zip(self.generators, exponents, strict=False) if e]
        if all(g.is_Symbol for g, _ in factors):
            return Mul(coefficient, *(g**e for g, e in factors))
        return regroup(Rational(coefficient), factors, self.writer)

    def collected(self, value: Frac) -> Iterator[Expr]:
        """Sums with one term for each product of exponentials, sums and named pieces, or for each power of one."""
        free = [i for i in self.special if value.involves(i) and len(collect(value.den, [i])) == 1]
        named = [[i] for i in free if self.field.generators[i] in self.writer.named and len(free) > 1]
        for positions in [free, *named] if free else []:
            parts = [Frac(part, value.den) for part in islice(grouped(value.num, positions), SMALL + 1)]
            if 1 < len(parts) <= SMALL and not self._is_quadratic_formula(parts, positions):
                yield joined(map(self.product, parts))

    def _is_quadratic_formula(self, parts: list[Frac], positions: list[int]) -> bool:
        """(b − √Δ)/(2a) is known by sight, and is not to be split."""
        is_radical = all(i in self.field.relations for i in positions)
        return is_radical and not parts[0].den.is_constant() and all(part.den == parts[0].den for part in parts)

    def two_parts(self, value: Frac) -> Iterator[tuple[float, Expr]]:
        """Sums of two fractions, with a weight for their size: a pole split off, or the part without an exponential."""
        below = irreducibles(value.den)[1]
        splits = [
            (part, value - part, position in self.special)
            for position in range(len(self.generators))
            for part in self._parts_in(value, below, position)
        ]
        costs = [
            sum(_cost(side) for fraction in split[:2] for side in (fraction.num, fraction.den)) for split in splits
        ]
        whole = _cost(value.num) + _cost(value.den)
        for cost, (part, rest, special) in sorted(zip(costs, splits, strict=True), key=lambda pair: pair[0])[:3]:
            if part and rest and cost <= 1.2 * whole + 4:
                parts = self.product(part), self.product(rest)
                yield 0.95 if special else 1.1 if all(map(self.writer.positive, parts)) else 1.6, joined(parts)

    def _parts_in(self, value: Frac, below: list[tuple[Polynomial, int]], position: int) -> Iterator[Frac]:
        if position in self.special:
            if value.involves(position) and not coefficients(value.den, position)[0].is_zero():
                yield value.substitute(position, self.field.zero)
            return
        for pole, power in below if len(below) > 1 else ():
            if power == 1 and degree(pole, position) == 1:
                rest, slope = coefficients(pole, position)
                yield (value * Frac(pole)).substitute(position, Frac(-rest, slope)) / Frac(pole)


def grouped(polynomial: Polynomial, positions: list[int]) -> Iterator[Polynomial]:
    """The parts of a polynomial, one for each monomial in the generators at `positions`."""
    for exponents, part in collect(polynomial, positions).items():
        for position, exponent in zip(positions, exponents, strict=True):
            part = part * polynomial.context().gen(position) ** exponent
        yield part


def common_factor(values: Sequence[Frac]) -> Frac:
    """What all the numerators share, over what all the denominators share."""
    return Frac(reduce(gcd, (value.num for value in values)), reduce(gcd, (value.den for value in values)))


def _shown_size(expr: Expr) -> int:
    """The size once each radicand has a name."""
    radicals = (power for power in expr.atoms(Pow) if power.exp.is_Rational and not power.exp.is_Integer)
    return size(expr.xreplace({power: Dummy() for power in radicals}))


def _is_mode(part: Expr) -> bool:
    return isinstance(part, exp) or bool(part.is_Pow and not part.exp.is_Rational)


def _is_geometric(polynomial: Polynomial) -> bool:
    """Whether it is like 1 + ρ + ρ² + ρ³, which reads better than its cyclotomic factors."""
    return (
        all(c == 1 for c in polynomial.coeffs())
        and len(polynomial) == polynomial.total_degree() + 1
        and (sum(d > 0 for d in polynomial.degrees()) <= 2 and max(polynomial.degrees()) > 2)
    )


def _negated(term: Expr) -> Expr:
    constant, rest = term.as_coeff_Mul()
    return keep_apart(-constant, rest)


def joined(terms: Iterable[Expr]) -> Expr:
    """A sum in which no term is a bare −(a + b)."""
    pairs = (term.as_coeff_Mul() for term in terms)
    return Add(
        *(Add(*map(_negated, rest.args)) if c == -1 and rest.is_Add else keep_apart(c, rest) for c, rest in pairs)
    )


def _cost(polynomial: Polynomial) -> int:
    """A quick estimate of the size of a polynomial when factored."""
    factors = [part for part, _ in irreducibles(polynomial)[1]]
    return sum(1 + sum(map(bool, monomial)) for part in factors for monomial in part.monoms()) - len(factors) + 1
