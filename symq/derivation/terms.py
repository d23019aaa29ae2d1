"""The members of a chain of equalities: formulas that keep the shape in which they are written.

SymPy would cancel (1 − ρ)·ρ/(1 − ρ)² on sight, and a line of working would be lost. A term prints as it was built,
and computes its `value` only when asked. Python's operators build terms.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property, reduce
from typing import Any, TypeAlias

from sympy import Basic, Expr, S

from symq.algebra.linalg import mixed
from symq.algebra.nodes import is_infinite


class Term:
    """A formula with a `value`: a SymPy expression, matrix or condition, or a matrix `InField`."""

    operands: tuple[Term, ...] = ()

    @cached_property
    def value(self) -> Any:
        return self._evaluate()

    def _evaluate(self) -> Any:
        raise NotImplementedError

    def is_certified(self) -> bool:
        """Whether an independent test of an operation's own result passes."""
        return True

    def walk(self) -> Iterator[Term]:
        """This term and all the terms in it."""
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def mapped(self, change: Callable[[Term], Term]) -> Term:
        """The same arithmetic, on `change` of each term that is no arithmetic."""
        return change(self)

    def filled(self, style: Style | None = None) -> Term:
        """The next line of a calculation: each name replaced by its value, and each operation carried out."""
        line = self.mapped(lambda term: term.carried_out())
        return line.mapped(lambda term: Value(term.value, style)) if style else line

    def carried_out(self) -> Term:
        """What `filled` puts in place of this term."""
        return Value(self.value)

    def __add__(self, other: Operand) -> Term:
        return add([self, other])

    def __radd__(self, other: Operand) -> Term:
        return add([other, self])

    def __neg__(self) -> Term:
        return Negative((self,))

    def __sub__(self, other: Operand) -> Term:
        return add([self, -as_term(other)])

    def __rsub__(self, other: Operand) -> Term:
        return add([other, -self])

    def __mul__(self, other: Operand) -> Term:
        return multiply([self, other])

    def __rmul__(self, other: Operand) -> Term:
        return multiply([other, self])

    def __truediv__(self, other: Operand) -> Term:
        return self if _is(as_term(other), 1) else Quotient((self, as_term(other)))

    def __rtruediv__(self, other: Operand) -> Term:
        return as_term(other) / self

    def __pow__(self, exponent: int) -> Term:
        return Value(S.One) if exponent == 0 else self if exponent == 1 else Power((self,), exponent)


Operand: TypeAlias = Term | Basic | int


class Style(Enum):
    """Which abbreviations a value is printed with."""

    ALL = "those of the model, and those that the derivation has introduced"
    OWN = "only those of the model, as in the line that introduces another"
    PLAIN = "none, as for a rate"
    WRITTEN = "none, and it is not simplified"


@dataclass(frozen=True, eq=False)
class Value(Term):
    """An expression in the parameters, printed in its textbook form."""

    content: Any
    style: Style = Style.ALL

    def _evaluate(self) -> Any:
        return self.content

    def carried_out(self) -> Term:
        return self


def plain(content: Any) -> Value:
    """A value that is printed without abbreviations."""
    return Value(content, Style.PLAIN)


def written(content: Basic) -> Value:
    """A value that is printed as it stands."""
    return Value(content, Style.WRITTEN)


@dataclass(frozen=True)
class Name:
    """A name that is no query, such as R, pₙ or P′(1). If it `is_of_state`, its index is a state."""

    letter: str
    index: tuple[Basic | int, ...] = ()
    arguments: tuple[Basic | int, ...] = ()
    primes: int = 0
    is_of_state: bool = False


@dataclass(frozen=True, eq=False)
class Unknown(Term):
    """A quantity that has no value yet. Only a theorem or a definition can link it to anything."""

    name: Basic | Name


@dataclass(frozen=True, eq=False)
class Named(Term):
    """A name for a value that the step holds, or for another term."""

    name: Basic | Name
    content: Any

    def _evaluate(self) -> Any:
        return self.content.value if isinstance(self.content, Term) else self.content


@dataclass(frozen=True, eq=False)
class Known(Named):
    """A result of an earlier step. The checker compares it with what that step concluded. If `is_quiet`, its value
    is printed in place of its name.
    """

    is_quiet: bool = False


@dataclass(frozen=True, eq=False)
class At(Term):
    """A function of x at a `point`, which is printed as a `letter`."""

    function: Expr
    x: Expr
    letter: Expr
    point: Expr

    def _evaluate(self) -> Expr:
        return self.function.xreplace({self.x: self.point})


@dataclass(frozen=True, eq=False)
class Arithmetic(Term):
    """An operation of a ring on `operands`."""

    operands: tuple[Term, ...] = field()

    def mapped(self, change: Callable[[Term], Term]) -> Term:
        return replace(self, operands=tuple(operand.mapped(change) for operand in self.operands))


class Plus(Arithmetic):
    """A sum, in the order written."""

    def _evaluate(self) -> Any:
        return mixed.total([operand.value for operand in self.operands])


class Times(Arithmetic):
    """A product, in the order written."""

    def _evaluate(self) -> Any:
        return reduce(_times, self.operands[1:], self.operands[0].value)

    def mapped(self, change: Callable[[Term], Term]) -> Term:
        return multiply(operand.mapped(change) for operand in self.operands)


def _times(left: Any, right: Term) -> Any:
    """A row is multiplied by a matrix again and again, which is cheaper than raising the matrix to a power."""
    if isinstance(right, Power) and isinstance(base := right.operands[0].value, mixed.InField):
        return reduce(mixed.product, [base if right.exponent > 0 else base.inverse] * abs(right.exponent), left)
    return mixed.product(left, right.value)


class Negative(Arithmetic):
    """Minus its operand."""

    def _evaluate(self) -> Any:
        return mixed.product(S.NegativeOne, self.operands[0].value)


class Quotient(Arithmetic):
    """A fraction of two scalars."""

    def _evaluate(self) -> Any:
        return mixed.product(self.operands[0].value, mixed.inverse(self.operands[1].value))


@dataclass(frozen=True, eq=False)
class Power(Arithmetic):
    """An integer power; of a matrix, a negative one is that of its inverse."""

    exponent: int

    def _evaluate(self) -> Any:
        base = self.operands[0].value
        return reduce(mixed.product, [base if self.exponent > 0 else mixed.inverse(base)] * abs(self.exponent))


@dataclass(frozen=True, eq=False)
class Group(Term):
    """Prints as its operand, but is `filled` with one value."""

    operands: tuple[Term] = field()

    def _evaluate(self) -> Any:
        return self.operands[0].value


def as_term(operand: Operand) -> Term:
    """A term for a term, an expression or an integer."""
    return operand if isinstance(operand, Term) else Value(S(operand))


def _is(term: Term, number: int) -> bool:
    return isinstance(term, Value) and isinstance(term.content, Basic) and term.content == number


def add(operands: Iterable[Operand]) -> Term:
    """The sum, without its zeros."""
    terms = (part for t in map(as_term, operands) for part in (t.operands if isinstance(t, Plus) else [t]))
    kept = tuple(t for t in terms if not _is(t.operands[0] if isinstance(t, Negative) else t, 0))
    return Plus(kept) if len(kept) > 1 else kept[0] if kept else Value(S.Zero)


def multiply(operands: Iterable[Operand]) -> Term:
    """The product, without its ones; zero if a factor is."""
    terms = [part for t in map(as_term, operands) for part in (t.operands if isinstance(t, Times) else [t])]
    kept = tuple(term for term in terms if not _is(term, 1))
    if any(_is(term, 0) for term in kept):
        return Value(S.Zero)
    return Times(kept) if len(kept) > 1 else kept[0] if kept else Value(S.One)


def quotient(above: Term, below: Term) -> Term:
    """above/below for a positive `below`. An infinite `above` is left alone, as SymPy would not know the sign."""
    return above if is_infinite(above.value) else above / below


def multiplied_out(term: Term) -> Term:
    """The term with each product of a row and a column of values written as a sum of products."""
    if isinstance(term, Times) and all(isinstance(t, Value) for t in term.operands[-2:]):
        *scalars, row, column = (t.value for t in term.operands)
        if isinstance(row, mixed.InField) and isinstance(column, mixed.InField) and len(column.rows) > 1:
            pairs = ((a, b) for a, (b,) in zip(row.rows[0], column.rows, strict=True) if a and b)
            products = (multiply(Value(mixed.InField.scalar(row.algebra, x).expr) for x in pair) for pair in pairs)
            return multiply([*term.operands[: len(scalars)], add(products)])
    return replace(term, operands=tuple(map(multiplied_out, term.operands))) if isinstance(term, Arithmetic) else term
