"""The normal form: any expression as a rational function of independent generators.

Powers split into (irreducible base)^(monomial), factorials and sums that differ by an integer shift share one
generator, and a radical gets its relation. Every rewriting is an identity, so a zero normal form proves that an
expression is zero wherever it is defined. The converse can fail: generators may have relations that are not seen.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from math import lcm
from typing import TypeVar

from sympy import (
    Add,
    Basic,
    Dummy,
    Expr,
    FallingFactorial,
    Integer,
    Integral,
    Mul,
    Pow,
    Product,
    Rational,
    RisingFactorial,
    S,
    Sum,
    Tuple,
    binomial,
    default_sort_key,
    exp,
    factorial,
    gamma,
    log,
    preorder_traversal,
)

from symq.algebra.guards import FINE_ROOT
from symq.algebra.nodes import Binding, is_undefined
from symq.algebra.polys.factoring import small_primes
from symq.algebra.polys.field import Field, Frac, factor_fraction
from symq.algebra.polys.packed import Deferred, Packed, is_at_symbols
from symq.algebra.roots import Root

Positivity = Callable[[Expr], bool]
Key = TypeVar("Key")

_LONGEST_SHIFT = 64
_BOUND = [Dummy(name, integer=True) for name in "jilmrq"]
_POSITIVE, _REAL = Dummy(positive=True), Dummy(real=True)


def plainly_positive(expr: Expr) -> bool:
    """The test of positivity that needs no region: SymPy's assumptions on the symbols."""
    return bool(expr.is_positive)


def normalize(exprs: Sequence[Expr], positive: Positivity = plainly_positive) -> tuple[Field, list[Frac]]:
    """One field that holds all of `exprs`, and their values in it. An undefined one raises ZeroDivisionError."""
    form = _Normalizer(positive)
    for expr in exprs:
        form.scan(expr)
    field = form.finish()
    return field, [field.reduce(form.convert(expr)) for expr in exprs]


def normalize_rows(
    rows: Sequence[Mapping[Key, Expr]], positive: Positivity = plainly_positive, extra: Sequence[Expr] = ()
) -> tuple[Field, list[dict[Key, Frac]], list[Frac]]:
    """Like `normalize`, for the rows of a sparse matrix and some `extra` expressions. Zero entries are dropped."""
    distinct = list(dict.fromkeys([*extra, *(entry for row in rows for entry in row.values())]))
    field, values = normalize(distinct, positive)
    known = dict(zip(distinct, values, strict=True))
    return field, [{j: known[x] for j, x in row.items() if known[x]} for row in rows], [known[x] for x in extra]


@lru_cache(maxsize=20_000)
def _remembered(expr: Expr, positive: Positivity) -> Expr:
    """For the arguments of sums and functions, which come up again and again."""
    return canonical(expr, positive)


@lru_cache(maxsize=2000)
def _over_range(kind: type, term: Expr, limits: tuple[Expr, ...]) -> Expr:
    """SymPy makes a sum slowly, and does not remember it."""
    return kind(term, limits)


def canonical(expr: Expr, positive: Positivity = plainly_positive) -> Expr:
    """`expr` as one cancelled fraction."""
    if expr.is_Atom:
        return expr
    field, (fraction,) = normalize([expr], positive)
    return field.expr(fraction)


@lru_cache(maxsize=20_000)
def factored(expr: Expr, positive: Positivity = plainly_positive) -> tuple[Rational, tuple[tuple[Expr, int], ...]]:
    """A rational constant and irreducible factors with their powers. Equal factors come out identical."""
    field, (fraction,) = normalize([expr], positive)
    constant, factors = factor_fraction(fraction)
    return Rational(*constant), tuple((field.polynomial(f), m) for f, m in factors)


@lru_cache(maxsize=20_000)
def additive_terms(expr: Expr) -> tuple[tuple[Rational, Expr], ...]:
    """`expr` as a sum of rational multiples of distinct terms."""
    field, (fraction,) = normalize([expr])
    content, den = fraction.den.primitive()
    below = field.polynomial(den)
    return tuple((Rational(int(c), int(content)), field.monomial(e) / below) for e, c in fraction.num.terms())


@lru_cache(maxsize=20_000)
def split_shift(expr: Expr) -> tuple[Expr, int]:
    """`expr` as a representative of its class modulo the integers, plus an integer."""
    terms = additive_terms(expr)
    shift = next((int(c.p // c.q) for c, term in terms if term == 1), 0)
    return Add(*(c * term for c, term in terms)) - shift, shift


class _Normalizer:
    def __init__(self, positive: Positivity) -> None:
        self.positive = positive
        self.seen: set[Expr] = set()
        self.plain: set[Expr] = set()
        self.rewritten: dict[Expr, Expr] = {}
        self.powers: dict[Expr, list[tuple[Expr, Expr, Rational]]] = {}
        self.denominators: dict[tuple[Expr, Expr], int] = defaultdict(lambda: 1)
        self.factorials: dict[Expr, dict[Expr, int]] = defaultdict(dict)
        self.sums: dict[tuple[Expr, ...], dict[Expr, int]] = defaultdict(dict)
        self.bindings: dict[tuple[object, ...], Expr] = {}
        self.values: dict[Expr, Frac] = {}

    def scan(self, expr: Expr) -> None:
        if expr.is_Rational or expr in self.seen:
            return
        self.seen.add(expr)
        if expr.is_Symbol:
            self.plain.add(expr)
        elif expr.is_Add or expr.is_Mul:
            for argument in expr.args:
                self.scan(argument)
        elif expr.is_Pow and expr.exp.is_Integer:
            self.scan(expr.base)
        elif isinstance(expr, Packed) and is_at_symbols(expr):
            self.plain.update(expr.values)
        elif isinstance(expr, Deferred):
            self._rewrite(expr, expr.unpacked())
        elif expr.is_Atom and not expr.is_finite:
            raise ZeroDivisionError(f"{expr} is not a finite number")
        elif expr.is_Pow or isinstance(expr, exp) or expr is S.Exp1:
            self._scan_power(expr, *((expr.base, expr.exp) if expr.is_Pow else expr.as_base_exp()))
        elif isinstance(expr, factorial):
            representative, shift = split_shift(expr.args[0])
            if representative == 0:
                self._rewrite(expr, factorial(shift))
            elif representative == S.Half and abs(shift) <= _LONGEST_SHIFT:
                self._rewrite(expr, gamma(representative + shift + 1))
            else:
                self.factorials[representative][expr] = shift
        elif (replacement := self._in_simpler_functions(expr)) != expr:
            self._rewrite(expr, replacement)
        elif isinstance(expr, Sum) and expr.limits[0][2].is_finite is not False:
            index, low, high = expr.limits[0]
            representative, shift = split_shift(high)
            self.sums[expr.function, index, low, representative][expr] = shift
        else:
            self.plain.add(expr)
            for coefficient in expr.coefficients if isinstance(expr, Root) else ():
                self.scan(coefficient)

    def _rewrite(self, atom: Expr, replacement: Expr) -> None:
        if replacement in self.rewritten and self.rewritten[replacement] == atom:
            self.plain.add(atom)
            return
        self.rewritten[atom] = replacement
        self.scan(replacement)

    def _in_simpler_functions(self, expr: Expr) -> Expr:
        if isinstance(expr, gamma):
            return factorial(expr.args[0] - 1)
        if isinstance(expr, binomial | RisingFactorial | FallingFactorial):
            top, count = expr.args
            if isinstance(expr, RisingFactorial):
                top = top + count - 1
            if count.is_Integer and 0 <= count <= _LONGEST_SHIFT:
                falling = Mul(*(top - i for i in range(count)))
            elif self.positive(top + 1) or (not isinstance(expr, binomial) and self.positive(top - count + 1)):
                # Not for a binomial with a negative top: at a negative count it is 0, and the factorials would cancel.
                falling = factorial(top) / factorial(top - count)
            else:
                return expr
            return falling / factorial(count) if isinstance(expr, binomial) else falling
        if isinstance(expr, log):
            return Add(*(power * log(base) for base, power in self._bases(expr.args[0], freely=False)))
        if isinstance(expr, Sum | Product):
            (index, low, high), *outer = expr.limits
            depth = len(outer) + sum(isinstance(e, Sum | Product) for e in preorder_traversal(expr.function))
            if outer or depth >= len(_BOUND):
                return expr
            term = _remembered(expr.function.xreplace({index: _BOUND[depth]}), self.positive)
            return _over_range(
                expr.func, term, (_BOUND[depth], _remembered(low, plainly_positive), self._argument(high))
            )
        if isinstance(expr, Integral) and len(expr.limits) == 1 and not expr.function.has(Integral):
            x, *ends = expr.limits[0]
            body = expr.function.xreplace({x: _POSITIVE if x.is_positive else _REAL})
            key = (end if end.is_infinite else self._argument(end) for end in (body, *ends))
            return self.bindings.setdefault((Integral, *key), expr)
        if isinstance(expr, Binding):
            # Its arguments keep the form that they were given, so the first of several equal ones stands for all.
            return self.bindings.setdefault((type(expr), *map(self._argument, expr.args)), expr)
        return expr.func(*map(self._argument, expr.args)) if expr.is_Function else expr

    def _argument(self, argument: Basic) -> Basic:
        if isinstance(argument, Tuple):
            return Tuple(*map(self._argument, argument))
        return _remembered(argument, self.positive) if isinstance(argument, Expr) else argument

    def _scan_power(self, atom: Expr, base: Expr, exponent: Expr) -> None:
        terms = additive_terms(exponent)
        whole = all(c.is_Integer and term.is_integer for c, term in terms)
        bases = [(base, 1)] if base is S.Exp1 else self._bases(base, freely=whole)
        if any(b == 0 for b, _ in bases) or any(c.q > FINE_ROOT for c, _ in terms):
            self.plain.add(atom)
            return
        self.powers[atom] = [part for b, m in bases for c, term in terms for part in _unnested(b, term, c * m)]
        for b, term, c in self.powers[atom]:
            self.denominators[b, term] = lcm(self.denominators[b, term], c.q)
            if term == 1 and b is not S.Exp1:
                self.scan(b)

    def _bases(self, base: Expr, *, freely: bool) -> list[tuple[Expr, int]]:
        """Factors of `base` over which a power distributes: all of them if `freely`, else the positive ones."""
        constant, factors = factored(base, self.positive)
        if constant == 0:
            return [(S.Zero, 1)]
        bases = [(Integer(p), m) for p, m in small_primes(abs(constant.p))]
        bases += [(Integer(p), -m) for p, m in small_primes(constant.q)]
        rest = S.One if constant > 0 else S.NegativeOne
        for f, m in (part for pair in factors for part in _decaying(*pair)):
            if self.positive(f):
                bases.append((f, m))
            elif self.positive(-f):
                bases.append((-f, m))
                rest *= S.NegativeOne**m
            elif freely:
                flip = bool(f.as_coeff_Add()[0] < 0)
                bases.append((-f if flip else f, m))
                rest *= S.NegativeOne ** (m * flip)
            else:
                rest *= f**m
        return bases if rest == 1 else [*bases, (rest, 1)]

    def finish(self) -> Field:
        while self.sums or self.factorials:
            self._align_sums() if self.sums else self._align_factorials()
        self.roots = {key: Pow(key[0], key[1] / q) for key, q in self.denominators.items() if not _is_whole(key, q)}
        self.field = Field(sorted(self.plain | set(self.roots.values()), key=_generator_order))
        self.values = {generator: self.field.generator(generator) for generator in self.plain}
        for (base, term), root in self.roots.items():
            generator, q = self.field.generator(root), self.denominators[base, term]
            if term == 1 and base is not S.Exp1:
                self.field.relations[self.field.position[root]] = (generator**q - self.convert(base)).num
            elif base == -1 and term.is_integer:
                self.field.relations[self.field.position[root]] = (generator ** (2 * q) - 1).num
        self._relate_roots()
        return self.field

    def _relate_roots(self) -> None:
        """The j-th root of one polynomial satisfies its (j − 1)-th divided difference at the earlier ones."""
        last: dict[tuple[Expr, ...], tuple[int, Frac]] = {}
        for position, root in enumerate(self.field.generators):
            if not isinstance(root, Root):
                continue
            x = self.field.generator(root)
            if root.rank.is_Integer and root.coefficients in last:
                earlier, relation = last[root.coefficients]
                gap = x - self.field.generator(self.field.generators[earlier])
                relation = (relation.substitute(earlier, x) - relation) / gap
            else:
                relation = self.field.total(self.convert(c) * x**i for i, c in enumerate(root.coefficients))
            if relation.involves(position):
                self.field.relations[position] = relation.num
                if root.rank.is_Integer:
                    last[root.coefficients] = position, relation

    def _align_sums(self) -> None:
        """Sums of one term from one start share the shortest, which is valid whenever any of them is."""
        (term, index, _low, end), members = self.sums.popitem()
        for run in _runs(members):
            shortest = min(run, key=members.__getitem__)
            self.plain.add(shortest)
            for member in run:
                extra = [term.xreplace({index: end + i + 1}) for i in range(members[shortest], members[member])]
                if any(map(is_undefined, extra)):
                    self.plain.add(member)
                elif extra:
                    self._rewrite(member, Add(shortest, *extra))

    def _align_factorials(self) -> None:
        """Factorials of one class share the largest, which is finite whenever any of them is."""
        representative, members = self.factorials.popitem()
        for run in _runs(members):
            top = max(members[member] for member in run)
            # 1/(−1)! is 0, but as a generator (−1)! could end up on both sides of a fraction.
            top += not self.positive(representative + top + 1) and self.positive(representative + top + 2)
            largest = factorial(representative + top)
            self.plain.add(largest)
            self.seen.add(largest)
            for member in run:
                if member != largest:
                    steps = (representative + i + 1 for i in range(members[member], top))
                    self._rewrite(member, largest / Mul(*steps))

    def convert(self, expr: Expr) -> Frac:
        if expr.is_Rational:
            return self.field.constant(expr.p, expr.q)
        if expr not in self.values:
            self.values[expr] = self._convert(expr)
        return self.values[expr]

    def _convert(self, expr: Expr) -> Frac:
        if expr in self.rewritten:
            return self.convert(self.rewritten[expr])
        if isinstance(expr, Packed):
            return expr.in_field(self.field)
        if expr.is_Add:
            return self.field.total(map(self.convert, expr.args))
        if expr in self.powers:
            factors: Iterable[Frac] = (self._power(*part) for part in self.powers[expr])
        elif expr.is_Mul:
            factors = map(self.convert, expr.args)
        else:
            return self.convert(expr.base) ** int(expr.exp)
        return self.field.product(factors)

    def _power(self, base: Expr, term: Expr, multiple: Rational) -> Frac:
        if (base, term) not in self.roots:
            return self.convert(base) ** int(multiple)
        q = self.denominators[base, term]
        root = self.field.generator(self.roots[base, term])
        if term == 1 and base is not S.Exp1:
            whole, part = divmod(int(multiple * q), q)
            return self.convert(base) ** whole * root**part
        return root ** int(multiple * q)


def _decaying(polynomial: Expr, power: int) -> list[tuple[Expr, int]]:
    """A factor without its leading exponential, so that a base reads 1 − exp(−x) and not exp(x) − 1."""
    if not polynomial.is_Add or not polynomial.has(exp):
        return [(polynomial, power)]
    split = [term.as_independent(exp, as_Add=False) for term in polynomial.args]
    if not all(isinstance(part, exp) or part == 1 for _, growth in split for part in Mul.make_args(growth)):
        return [(polynomial, power)]
    exponents = [Add(*(part.args[0] for part in Mul.make_args(growth) if part != 1)) for _, growth in split]
    lead = min((e for e in exponents if e != 0), key=lambda e: (str(e.as_coeff_Mul()[1]), -e.as_coeff_Mul()[0]))
    terms = (steady * exp(exponent - lead) for (steady, _), exponent in zip(split, exponents, strict=True))
    return [(Add(*terms), power), *((exp(part), power) for part in Add.make_args(lead))]


def _unnested(base: Expr, term: Expr, multiple: Rational) -> list[tuple[Expr, Expr, Rational]]:
    """The root of a power is a power: √exp(t) must be the generator exp(t/2), not a second name for it."""
    inner, exponent = base.as_base_exp()
    if term != 1 or (exponent.is_Rational and inner is not S.Exp1) or not (inner.is_positive and exponent.is_real):
        return [(base, term, multiple)]
    return [(inner, part, c * multiple) for c, part in additive_terms(exponent)]


def _is_whole(key: tuple[Expr, Expr], denominator: int) -> bool:
    return key[1] == 1 and denominator == 1 and key[0] is not S.Exp1


def _runs(shifts: dict[Expr, int]) -> list[list[Expr]]:
    """Members grouped so that no two in a group are far apart."""
    runs: list[list[Expr]] = []
    for member in sorted(shifts, key=shifts.__getitem__):
        if runs and shifts[member] - shifts[runs[-1][0]] <= _LONGEST_SHIFT:
            runs[-1].append(member)
        else:
            runs.append([member])
    return runs


@lru_cache(maxsize=20_000)
def _generator_order(generator: Expr) -> tuple[object, ...]:
    """Symbols first, and a generator after any that it contains."""
    return _height(generator), default_sort_key(generator)


def _height(expr: Basic) -> int:
    return 1 + max(map(_height, expr.args), default=0)
