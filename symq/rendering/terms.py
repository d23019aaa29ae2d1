"""The members of a chain as mathematics, in the shape in which they were built, and as stock SymPy."""

from collections.abc import Callable
from enum import IntEnum
from functools import reduce
from operator import add, mul
from typing import NamedTuple

import sympy
from sympy import Basic, Expr, S

from symq.algebra.linalg.mixed import in_sympy
from symq.algebra.nodes import size
from symq.derivation import operations as ops
from symq.derivation import terms
from symq.derivation.terms import Known, Name, Term, Value
from symq.language.printing import TextPrinter
from symq.rendering.latex import LatexPrinter, to_latex
from symq.simplify.naming import substitute

_MOST_PARTS = 6
_UNEVALUATED = (ops.Summation, ops.Derivative, ops.Slope, ops.Coefficient, ops.Inverse)


class Binding(IntEnum):
    """How tightly a piece of mathematics holds together."""

    SUM = 0
    OPERATOR = 1
    PRODUCT = 2
    ATOM = 3


class _Text(NamedTuple):
    body: str
    binding: Binding
    is_negative: bool = False
    is_name: bool = False
    is_fraction: bool = False

    def __str__(self) -> str:
        return "-" * self.is_negative + self.body


class TermPrinter:
    """Writes terms in the templates' part of LaTeX.

    `tidy` gives a value its textbook form, `write` prints an expression, `name` a name, and `style` gives the brackets.
    """

    def __init__(
        self,
        tidy: Callable[[Value], Basic],
        write: Callable[[Basic], str],
        name: Callable[[Basic | Name], str],
        style: TextPrinter,
    ) -> None:
        self.tidy, self.write, self.name, self.brackets = tidy, write, name, style.brackets
        self._is_flat = not isinstance(style, LatexPrinter)

    def __call__(self, term: Term) -> str:
        return str(self._text(term))

    def shows_value(self, term: Term) -> bool:
        """Whether a name gives way to its value, as it does if that is a single symbol or number."""
        if not isinstance(term, Known):
            return False
        return term.is_quiet or (size(term.value) < 200 and bool(self.tidy(Value(term.value)).is_Symbol))

    def _within(self, term: Term, least: Binding) -> str:
        text = self._text(term)
        return self.brackets(str(text)) if text.binding < least or text.is_negative else text.body

    def _text(self, term: Term) -> _Text:
        match term:
            case Value():
                return self._value(self.tidy(term))
            case terms.Named() if self.shows_value(term):
                return self._text(Value(term.value))
            case terms.Named() | terms.Unknown():
                return _Text(self.name(term.name), Binding.ATOM, is_name=True)
            case terms.At():
                return self._value(substitute(self.tidy(terms.plain(term.function)), {term.x: term.letter}))
            case terms.Group():
                return self._text(term.operands[0])
            case terms.Plus():
                return self._sum([self._text(operand) for operand in term.operands])
            case terms.Negative():
                text = self._text(term.operands[0])
                body = self.brackets(text.body) if text.binding is Binding.SUM else text.body
                return _Text(body, max(text.binding, Binding.OPERATOR), not text.is_negative)
            case terms.Times():
                return self._product([self._text(operand) for operand in term.operands])
            case terms.Quotient():
                above, below = map(self._text, term.operands)
                fraction = _Text(
                    rf"\frac{{{above.body}}}{{{below}}}", Binding.PRODUCT, above.is_negative, is_fraction=True
                )
                if r"\frac" in above.body and not self._is_flat:  # a tower of fractions would be set too small
                    top, bottom = (
                        self._within(term.operands[0], Binding.PRODUCT),
                        self._within(term.operands[1], Binding.ATOM),
                    )
                    fraction = _Text(rf"{top} \mathbin{{\big/}} {bottom}", Binding.OPERATOR)
                return above if str(below) == "1" else fraction
            case terms.Power():
                base = self._within(term.operands[0], Binding.ATOM)
                return _Text(f"{base}^{{{term.exponent}}}", Binding.PRODUCT, is_name=True)
        return self._operation(term)

    def _value(self, expr: Basic) -> _Text:
        if not isinstance(expr, Expr) or expr.is_Matrix:
            return _Text(self.write(expr), Binding.ATOM, is_name=True)
        if expr.is_Add:
            return _Text(self.write(expr), Binding.SUM)
        if (latex := to_latex(expr)).startswith("-"):
            text = self._value(-expr)
            return (
                text._replace(is_negative=True) if text.binding else _Text(self.brackets(text.body), Binding.ATOM, True)
            )
        is_atom = expr.is_Symbol or expr.is_Integer
        binding = Binding.OPERATOR if isinstance(expr, sympy.Sum) else Binding.ATOM if is_atom else Binding.PRODUCT
        is_letter = expr.as_base_exp()[0].is_Symbol and r"\frac" not in latex
        return _Text(
            "1" if expr == 1 else "0" if expr == 0 else self.write(expr), binding, False, is_letter, r"\frac" in latex
        )

    def _sum(self, parts: list[_Text]) -> _Text:
        first, *rest = [part for part in parts if part.body != "0"] or parts[:1]
        later = (
            (" - " if part.is_negative else " + ")
            + (self.brackets(part.body) if part.binding is Binding.SUM else part.body)
            for part in rest
        )
        return _Text(str(first) + "".join(later), Binding.SUM) if rest else first

    def _product(self, parts: list[_Text]) -> _Text:
        is_negative = sum(part.is_negative for part in parts) % 2 == 1
        parts = [part for part in parts if part.body != "1"] or parts[:1]
        if len(parts) == 1 and not is_negative:
            return parts[0]._replace(is_negative=False)
        body = ""
        for i, part in enumerate(parts):
            # An operator such as Σ takes all that follows it, so only the last factor may be one.
            is_loose = part.binding < (Binding.OPERATOR if i == len(parts) - 1 else Binding.PRODUCT)
            sign = r"\," if is_loose or part.is_name or part.binding is Binding.OPERATOR else r"\cdot "
            if i and parts[i - 1].is_fraction and (self._is_flat or part.body.startswith(r"\frac")):
                sign = r"\cdot "  # or it would seem to divide
            body += sign * bool(i) + (self.brackets(part.body) if is_loose else part.body)
        binding = Binding.OPERATOR if parts[-1].binding is Binding.OPERATOR else Binding.PRODUCT
        return _Text(body, binding, is_negative, parts[0].is_name)

    def _operation(self, term: Term) -> _Text:
        write = self.write
        match term:
            case ops.Summation():
                return self._sum([self._part(part) for part in term.parts] or [_Text("0", Binding.ATOM)])
            case ops.Derivative():
                e, power = term.expansion, f"^{{{term.order}}}" * (term.order > 1)
                derivative = rf"\frac{{d{power}}}{{d{write(e.x)}{power}}}\," * bool(term.order)
                function = self._within(Value(e.function), Binding.PRODUCT)
                return _Text(rf"\lim_{{{write(e.x)} \to {write(e.point)}}} {derivative}{function}", Binding.OPERATOR)
            case ops.Slope():
                function = self._within(term.operands[0], Binding.PRODUCT)
                return _Text(rf"\frac{{d}}{{d{write(term.x)}}}\,{function}", Binding.OPERATOR)
            case ops.UpTo():
                remainder = f" + O({write(term.u ** (term.order + 1))})" * term.has_remainder
                return _Text(self(term.operands[0]) + remainder, Binding.SUM)
            case ops.Coefficient():
                function = self._within(Value(term.function), Binding.PRODUCT)
                return _Text(rf"[{write(term.z**term.k)}]\,{function}", Binding.OPERATOR)
            case ops.Inverse():
                return _Text(r"\mathcal{L}^{-1}" + self.brackets(self(term.operands[0])), Binding.ATOM)
        raise TypeError(f"{type(term).__name__} cannot be printed")

    def _part(self, part: ops.PartialSum) -> _Text:
        if part.low == part.high:
            return self._text(Value(part.value))
        whole = sympy.Sum(part.term, (part.index, part.low, part.high))
        index, body = TextPrinter.renamed(part.index, self.tidy(Value(part.term)), whole)
        limits = f"_{{{self.write(index)}={self.write(part.low)}}}^{{{self.write(part.high)}}}"
        return _Text(rf"\sum{limits} {self._within(terms.written(body), Binding.PRODUCT)}", Binding.OPERATOR)


def length(term: Term) -> float:
    """Roughly, the number of marks in a term before it is simplified; ∞ if it has no printed form."""
    match term:
        case Value():
            value = in_sympy(term.value)
            return sum(map(size, value)) if value.is_Matrix else size(value)
        case ops.Summation() if len(term.parts) <= _MOST_PARTS:
            return sum(4 + size(part.term) for part in term.parts)
        case ops.Derivative() if not isinstance(term.expansion, ops.ImplicitExpansion):
            return 2 * size(term.expansion.function)
        case ops.Coefficient():
            return size(term.function)
        case ops.Summation() | ops.Derivative() | ops.Converges():
            return float("inf")
        case Known() if term.is_quiet:
            return size(term.value)
    return 1 + sum(map(length, term.operands))


def expression(term: Term, shows_value: Callable[[Term], bool]) -> Basic | None:
    """A term in SymPy with its sums, limits and inverses unevaluated; None if it mentions a quantity by its name."""
    if any(isinstance(part, terms.Named | terms.Unknown) and not shows_value(part) for part in term.walk()):
        return None
    return _expression(term)


def _expression(term: Term) -> Basic:
    if not any(isinstance(part, _UNEVALUATED) for part in term.walk()):
        return in_sympy(term.value)
    parts = [_expression(operand) for operand in term.operands]
    match term:
        case ops.Summation():
            return sympy.Add(*(sympy.Sum(part.term, (part.index, part.low, part.high)) for part in term.parts))
        case ops.Derivative():
            e = term.expansion
            function = sympy.Derivative(e.function, (e.x, term.order)) if term.order else e.function
            return sympy.Limit(function, e.x, e.point, "-" if e.point == 1 else "+")
        case ops.Slope():
            return sympy.Derivative(parts[0], term.x)
        case ops.Coefficient():
            return sympy.Subs(sympy.Derivative(term.function, (term.z, term.k)), term.z, 0) / sympy.factorial(term.k)
        case ops.Inverse():
            time = sympy.Dummy("time", positive=True)
            return sympy.Subs(sympy.InverseLaplaceTransform(parts[0], term.s, time, S.Zero), time, term.t)
        case terms.Plus():
            return reduce(add, parts)
        case terms.Times():
            return reduce(mul, parts)
        case terms.Negative():
            return -parts[0]
        case terms.Quotient():
            return parts[0] / parts[1]
        case terms.Power():
            return parts[0] ** term.exponent
    return parts[0]
