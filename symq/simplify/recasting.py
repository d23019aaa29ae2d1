"""A second look at a long formula: as a sum of short terms, with names for a root, a load and a long denominator."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from math import prod

from sympy import Basic, Expr, ImmutableMatrix, Mul, Pow, S, Tuple, sqrt

from symq.algebra.assumptions.region import Region
from symq.algebra.large_expressions import expand_deferred
from symq.algebra.nodes import size
from symq.algebra.normal_form import canonical, normalize, plainly_positive
from symq.algebra.polys.factoring import Polynomial, irreducibles
from symq.algebra.polys.field import Field, Frac, collect, degree
from symq.simplify.forms import Writer, common_factor, grouped, joined
from symq.simplify.loads import Load, Speller, factored_length, length, stability_ratio
from symq.simplify.monomials import keep_apart
from symq.simplify.naming import Abbreviation, Formula, Letters, substitute
from symq.simplify.partial_fractions import shortest_sum
from symq.simplify.placeholders import Placeholders, Role
from symq.simplify.quadratics import unit_quadratic
from symq.simplify.root_forms import NamedRoot, radicals, reparametrised

_SHORT, _LONGEST = 16, 30_000
"""The sizes between which a formula is worth a second look."""
_SEARCHED, _GROUPED, _REPARAMETRISED = 120, 600, 5000
"""The most terms of a fraction that is split into partial fractions, grouped by its powers, or put in a root."""
_LONG_DENOMINATOR = 18
"""The size, multiplied out, from which a factor of a denominator gets a name."""
_CLEARLY = 0.9
"""A new form must be this much shorter, or the first one stays."""
_MINUS = 4
"""What a negative term costs: a sum of positive terms can be read as a decomposition."""
_EXPLAINED_ONCE = 0.3
"""The weight of a name's meaning, which all the formulas of a model share."""


class Recaster:
    """Improves the formulas of one region. The meanings of the `abbreviations` are in the parameters alone.

    `writer` wrote the first forms, `explained` adds the meanings of a form's names, and `typical` is the value of an
    expression at a typical point.
    """

    def __init__(
        self,
        region: Region,
        abbreviations: Sequence[Abbreviation],
        letters: Letters,
        writer: Writer,
        explained: Callable[[Basic], Formula],
        typical: Callable[[Expr], float],
    ) -> None:
        self.region, self.abbreviations = region, abbreviations
        self._first_writer, self._explained, self._typical = writer, explained, typical
        self._meanings = {a.symbol: a.meaning for a in abbreviations}
        self._names = Placeholders(letters)
        self._roots: dict[Expr, NamedRoot | None] = {}
        self._found: dict[Basic, Formula] = {}
        self._writer = Writer(plainly_positive, lambda e: writer.looks_positive(e.xreplace(self._names.meanings)))

    def improved(self, expr: Basic, written: Basic, first: Formula) -> Formula:
        """The best formula for `expr`. `written` is its first form, and `first` is that form with its names."""
        entries = _entries(written)
        longest = _LONGEST if first.where else _LONGEST // 15  # only a root makes the very long short
        if not all(size(entry) < longest and _is_elementary(entry) for entry in entries):
            return first
        if max(map(size, entries), default=0) < _SHORT and not radicals(Tuple(*(m for _, m in first.where))):
            return first
        offered = written.free_symbols & self._first_writer.named
        if not all(radicals(self._meanings[name]) for name in offered):  # the method's own names come first
            return first
        key = ImmutableMatrix(expr) if expr.is_Matrix else expr
        if key not in self._found:
            bar = _effort(first.expr) + (0 if offered else _EXPLAINED_ONCE * sum(size(m) for _, m in first.where))
            self._found[key] = self._shorter(key, first, _CLEARLY * bar) or first
        return self._found[key]

    def _shorter(self, expr: Basic, first: Formula, bar: float) -> Formula | None:
        entries = [self.region.apply(expand_deferred(entry).xreplace(self._meanings)) for entry in _entries(expr)]
        atoms = radicals(Tuple(*entries))
        root = self._root(*atoms) if len(atoms) == 1 else None
        if (atoms and root is None) or not all(map(_is_elementary, entries)):
            return None
        forms = [self._arranged(entry, root if radicals(entry) else None) for entry in entries]
        if any(form is None for form in forms):
            return None
        form = ImmutableMatrix(*expr.shape, forms) if expr.is_Matrix else forms[0]
        meanings = sum(size(definition.shown) for definition in self._names.used_by(form).values())
        if _effort(form) + _EXPLAINED_ONCE * meanings >= bar:
            return None
        avoid = frozenset(symbol.name for symbol in (*Tuple(*entries).free_symbols, *self._meanings))
        formula = replace(self._names.formula(form, avoid, self._explained), is_recast=True)
        # Written out, a root repeats b − √Δ, which loses digits; it takes a clear gain to accept that.
        margin = 0.8 if root else 1
        if formula.where and _size(formula.with_meanings()) > margin * _size(unnamed := first.written_out()):
            return replace(formula, unnamed=unnamed)
        return formula

    def _root(self, atom: Expr) -> NamedRoot | None:
        """The root that has been named for this radical, or else that of its quadratic in (0, 1)."""
        if atom not in self._roots:
            self._roots[atom] = next(filter(None, self._possible_roots(atom)), None)
        return self._roots[atom]

    def _possible_roots(self, atom: Expr) -> Iterator[NamedRoot | None]:
        for symbol, meaning in self._meanings.items():
            for other in radicals(meaning):
                if other.base.expand() == atom.base.expand():
                    yield NamedRoot.of(symbol, meaning, other)
        if quadratic := unit_quadratic(atom.base, self.region):
            a, b, c = quadratic
            number, rate = (2 * a).as_content_primitive()
            meaning = (b - atom) / (2 * a)
            shown = keep_apart(1 / number, (b - sqrt(b**2 + keep_apart(S(-4), a * c))) / rate)
            yield NamedRoot.of(self._names.name(Role.ROOT, meaning, shown), meaning, atom)

    @cached_property
    def _own_loads(self) -> list[Load]:
        return list(filter(None, (Load.of(a.symbol, a.meaning, self.region) for a in self.abbreviations)))

    @cached_property
    def _new_loads(self) -> list[Load]:
        """For a model without a load of its own, the ratio that is below 1 when the chain is stable."""
        if self._own_loads or "rho" in self._names.letters.taken or (ratio := stability_ratio(self.region)) is None:
            return []
        field, (value,) = normalize([ratio])
        load = Load.of(self._names.name(Role.LOAD, ratio, self._writer.product(field, value)), ratio, self.region)
        return [load] if load else []

    def _arranged(self, expr: Expr, root: NamedRoot | None) -> Expr | None:
        """The shortest sum that is found, or None if the value is too large or has other radicals."""
        if expr.is_Atom:
            return expr
        loads = self._own_loads or self._new_loads
        field, (value, equation, *ratios) = normalize(
            [
                *((root.put_into(expr), root.equation) if root else (expr, S.Zero)),
                *(load.symbol / load.meaning for load in loads),
            ],
            lambda e: bool(e.is_positive) or self._first_writer.positive(e.xreplace(self._names.meanings)),
        )
        # The generators that are no symbols are powers such as rᵏ.
        modes = [
            i for i, g in enumerate(field.generators) if not g.is_Symbol and (value.involves(i) or equation.involves(i))
        ]
        if not value or len(value) > (_REPARAMETRISED if root else _SEARCHED) or field.relations.keys() & modes:
            return None
        bases = {field.generators[i].base for i in modes}
        if len(collect(value.den, modes)) > 1 or (root and any(b.has(root.symbol) for b in bases - {root.symbol})):
            return None
        speller, one = Speller(field, list(zip(loads, ratios, strict=True))), field.one
        if root:
            forms = list(reparametrised(value, equation.num, field.position[root.symbol], field, self.region))
            if not forms or min(len(form) for form, _ in forms) > (_GROUPED if modes else 1.5 * _SEARCHED):
                return None
            # The first is favoured, so that the formulas of a model leave out the same parameter.
            value, one = min(forms, key=lambda form: factored_length(form[0]) * (0.7 if form is forms[0] else 1))
        if self._new_loads and not _is_worth_a_load(value, speller):
            speller, loads = Speller(field, []), []

        def write(term: Frac) -> Expr:
            return self._term(min((term, term * one, term / one), key=speller.cost), speller)

        if modes:
            form = _by_modes(value, modes, write)
        else:
            terms = self._partial_fractions(value, speller)
            if len(terms) > 2 and all(factored_length(term) < speller.cost(term) for term in terms):
                speller = Speller(field, [])  # Σ 1/(μᵢ − λ) gains nothing from loads
            form = joined(map(write, terms))
        shown = {p.base for p in form.atoms(Pow) if not p.exp.is_Rational}
        return substitute(form, {b: load.symbol for b in shown for load in loads if canonical(b - load.meaning) == 0})

    def _partial_fractions(self, value: Frac, speller: Speller) -> list[Frac]:
        field = speller.field
        point = [self._typical(g.xreplace(self._names.meanings)) if g.is_Symbol else 1 for g in field.generators]
        return shortest_sum(
            value, field, lambda t: speller.cost(t) + _MINUS * _may_be_negative(t, point), speller.known
        )

    def _term(self, term: Frac, speller: Speller) -> Expr:
        """One fraction in its factors, with a name for each long one below the line."""
        field, term, names = speller.field, speller.spelled(term), []
        for factor, power in irreducibles(term.den)[1]:
            if _deserves_a_name(factor, field):
                upright = Frac(factor if self._writer.looks_positive(field.polynomial(factor)) else -factor)
                meaning = field.expr(upright).xreplace(self._meanings | self._names.meanings)
                term = term * upright**power
                names.append(
                    self._names.name(Role.DENOMINATOR, meaning, self._writer.product(field, upright)) ** -power
                )
        return Mul(self._writer.product(field, term), *names) if names else self._writer.product(field, term)


def _by_modes(value: Frac, modes: list[int], write: Callable[[Frac], Expr]) -> Expr:
    """One term for each power such as rᵏ, with their common factor in front if that is shorter."""
    terms = [Frac(part, value.den) for part in grouped(value.num, modes)]
    if len(terms) == 1:
        return write(value)
    common = common_factor(terms)
    for position in modes:  # each power stays with its term
        excess = degree(common.num, position) - degree(common.den, position)
        common = common / Frac(value.num.context().gen(position)) ** excess
    if write(common).as_coeff_Mul()[0] < 0:
        common = -common
    return min(joined(map(write, terms)), write(common) * joined(write(term / common) for term in terms), key=size)


def _deserves_a_name(factor: Polynomial, field: Field) -> bool:
    """A polynomial in one or two letters, such as 1 + 2ρ + 2ρ² + 2ρ³ + 2ρ⁴, is read at a glance however long."""
    used = [g for g, power in zip(field.generators, factor.degrees(), strict=False) if power > 0]
    is_constant = all(g.is_Symbol and g.is_positive for g in used)  # not a function of z or of an index
    return is_constant and len(used) > 2 and len(factor) > 4 and length(factor) >= _LONG_DENOMINATOR


def _is_worth_a_load(value: Frac, speller: Speller) -> bool:
    """It is decided by the long denominator alone, so that this has one spelling in all the formulas of a model."""
    long = (f for f, _ in irreducibles(value.den)[1] if _deserves_a_name(f, speller.field))
    return any(length(speller.core(f)[0]) < 0.75 * length(f) for f in long)


def _may_be_negative(value: Frac, point: list[float]) -> bool:
    """Whether it is negative at the point, or has a factor on top whose sign a reader cannot tell, as λμ − θ²."""
    if any(f.total_degree() > 1 and min(f.coeffs()) < 0 for f, _ in irreducibles(value.num)[1]):
        return True

    def at(polynomial: Polynomial) -> float:
        return sum(
            int(c) * prod(x ** int(e) for x, e in zip(point, exponents, strict=False) if e)
            for exponents, c in polynomial.terms()
        )

    try:
        return at(value.num) * at(value.den) < 0
    except OverflowError:
        return False


def _entries(expr: Basic) -> list[Basic]:
    return list(expr) if expr.is_Matrix else [expr]


def _size(expr: Basic) -> int:
    return sum(map(size, _entries(expr)))


def _effort(form: Basic) -> float:
    """What it takes to read. A term that mirrors an earlier one, as 1/(μ₂ − λ) does 1/(μ₁ − λ), counts for half."""
    if not form.is_Add:
        return _size(form)
    shapes = Counter((size(term), *sorted(s.name.partition("_")[0] for s in term.free_symbols)) for term in form.args)
    mirrored = sum(shape[0] * (count - 1) for shape, count in shapes.items())
    return size(form) - mirrored / 2 + _MINUS * sum(term.could_extract_minus_sign() for term in form.args)


def _is_elementary(expr: Basic) -> bool:
    """Whether it has only arithmetic and powers."""
    if expr.is_Atom:
        return bool(expr.is_Symbol or expr.is_Rational)
    return bool(expr.is_Add or expr.is_Mul or expr.is_Pow) and all(map(_is_elementary, expr.args))
