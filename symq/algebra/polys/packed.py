"""A long polynomial or number as one node, so that a derivation can compute with it without writing it out."""

from functools import cached_property
from itertools import count
from typing import Any

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx
from sympy import Atom, Basic, Expr, Pow, Symbol

from symq.algebra.nodes import Special, named_argument
from symq.algebra.polys.conversion import are_plain, polynomial_in
from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Field, Frac

_SHORT, _LONG_BITS = 10, 6000
_serials = count()


class Handle(Atom):
    """Any data as an argument of a node. It equals only itself."""

    def __init__(self) -> None:
        self.serial = next(_serials)

    def __new__(cls, *_: Any) -> Any:
        return Atom.__new__(cls)

    def _hashable_content(self) -> tuple[int]:
        return (self.serial,)

    def _sympystr(self, _printer: Any) -> str:
        return f"<{self.serial}>"


class Deferred(Special):
    """A value that is costly to write out."""

    def unpacked(self) -> Expr:
        """The value in plain SymPy."""
        raise NotImplementedError

    def notation(self) -> Basic:
        return self.unpacked()


class LongRoot(Deferred):
    """A fractional power of a long positive fraction. SymPy would spend minutes on looking for its factors."""

    def unpacked(self) -> Expr:
        return Pow(*self.args, evaluate=False)

    def enclosure(self, evaluate: Any) -> Any:
        return evaluate(self.unpacked())

    def _eval_is_positive(self) -> bool:
        return True


def power_or_long_root(base: Expr, exponent: Expr) -> Expr:
    """`base**exponent`, deferred if it is a root of a number with thousands of digits."""
    is_long = base.is_Rational and base > 0 and max(base.p, base.q).bit_length() > _LONG_BITS
    return LongRoot(base, exponent) if is_long and exponent.is_Rational and exponent.q > 1 else base**exponent


class _Terms(Handle):
    """A polynomial of `field`."""

    def __init__(self, polynomial: Polynomial, field: Field) -> None:
        super().__init__()
        self.polynomial, self.field = polynomial, field

    def _sympystr(self, _printer: Any) -> str:
        return f"<{len(self.polynomial)} terms>"

    @cached_property
    def expr(self) -> Expr:
        return self.field.polynomial(self.polynomial)


class Packed(Deferred):
    """Packed(terms, *values): the polynomial at these values of its generators."""

    @property
    def polynomial(self) -> Polynomial:
        return self.args[0].polynomial

    values = named_argument(slice(1, None))

    def unpacked(self) -> Expr:
        """The polynomial, expanded."""
        changes = {g: x for g, x in zip(self.args[0].field.generators, self.values, strict=True) if g != x}
        if changes and are_plain(self.values):
            return polynomial_in(self.values, self.polynomial)
        return self.args[0].expr.xreplace(changes) if changes else self.args[0].expr

    def in_field(self, field: Field) -> Frac:
        """For values that are generators of `field`."""
        places = {i: field.position[symbol] for i, symbol in enumerate(self.values)}
        return Frac(self.polynomial.project_to_context(field.ring, mapping=places))

    def enclosure(self, evaluate: Any) -> Any:
        numbers = [evaluate(value) for value in self.values]
        if not all(isinstance(number, fmpq) for number in numbers):
            return evaluate(self.unpacked())
        return fmpq_mpoly(self.polynomial, fmpq_mpoly_ctx.from_context(self.polynomial.context()))(*numbers)

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self.unpacked().diff(symbol)

    def _eval_is_positive(self) -> bool | None:
        return (all(x.is_positive for x in self.values) and min(self.polynomial.coeffs()) > 0) or None


class Packer:
    """Packs the polynomials of one field. One that comes again gets the same node, so SymPy can cancel it."""

    def __init__(self, field: Field) -> None:
        self.field = field
        self._nodes: list[Packed] = []

    def __call__(self, polynomial: Polynomial) -> Expr:
        if len(polynomial) <= _SHORT:
            return self.field.polynomial(polynomial)
        if (node := next((node for node in self._nodes if node.polynomial == polynomial), None)) is None:
            self._nodes.append(node := Packed(_Terms(polynomial, self.field), *self.field.generators))
        return node


def unpacked(expr: Basic) -> Basic:
    """The expression with each deferred value written out."""
    nodes = expr.atoms(Deferred)
    return expr.xreplace({node: node.unpacked() for node in nodes}) if nodes else expr


def is_at_symbols(node: Packed) -> bool:
    """Whether the polynomial's variables stand for plain symbols."""
    return all(isinstance(value, Symbol) for value in node.values)
