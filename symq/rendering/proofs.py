"""A proof in words, from a template for each kind of argument, and as data."""

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import sympy
from sympy import Basic, Expr, S

from symq.algebra.calculus.proving.arguments import (
    Algebra,
    Annihilation,
    Argument,
    Cases,
    Derived,
    Enclosure,
    Entries,
    EvidentSign,
    Operator,
    Proof,
    Rewriting,
    Undefined,
)
from symq.algebra.nodes import parts_of, unused_name
from symq.language.printing import to_text
from symq.rendering.escaping import Tex
from symq.rendering.notation import NotationPrinter

_ROUTINE = (Algebra, Cases, Derived, Enclosure, Entries, EvidentSign, Undefined)
_LETTERS = {"sum": "STUVYZ", "integral": "JKMNYZ", "difference": "DHL", "term": "FAC", "primitive": "GQB"}


class ProofWriter:
    """The templates in proofs/ know it as `writer`, and their argument as `it`."""

    def __init__(self, pen: NotationPrinter, render: Callable[..., Tex], proof: Proof) -> None:
        self.pen, self.render = pen, render
        self.taken = {symbol.name for expr in _expressions(proof) for symbol in expr.atoms(sympy.Symbol)}
        self._names: dict[Expr, Expr] = {}

    def __call__(self, proof: Proof) -> Tex:
        parts = (
            self.render(f"proofs/{it.rule}.tex", it=it, writer=self, pi=S.Pi, half=S.Half, goes_on=i > 0).strip()
            for i, it in enumerate(proof)
        )
        return Tex("\n\n".join(filter(None, parts)))

    def letter(self, role: str) -> Expr:
        """The usual letter for a part of a proof, or another if the claim uses that one."""
        return sympy.Symbol(unused_name(_LETTERS[role], self.taken))

    def new_letter(self, role: str) -> Expr:
        """The same, for one use only."""
        self.taken.add((letter := self.letter(role)).name)
        return letter

    def name(self, whole: Expr) -> Expr:
        """A letter of its own for each sum and integral."""
        if whole not in self._names:
            self._names[whole] = self.new_letter("sum" if isinstance(whole, sympy.Sum) else "integral")
        return self._names[whole]

    @staticmethod
    def index(whole: Expr) -> Expr:
        """The variable that a sum or an integral runs over."""
        return parts_of(whole)[1]

    @staticmethod
    def end(whole: Expr) -> Expr:
        """The upper end of its range."""
        return parts_of(whole)[3]

    def call(self, letter: Expr, *arguments: Expr) -> Tex:
        return Tex(f"{self.pen.print(letter)}({', '.join(self.pen.inline(a) for a in arguments)})")

    def applied(self, operator: Operator, letter: Expr, *others: Expr) -> Tex:
        """The operator on a function of its variable and of `others`, the highest order first."""
        x, text = operator.variable, ""
        for i, coefficient in reversed(list(enumerate(operator.coefficients))):
            if coefficient == 0:
                continue
            if x.is_integer or not i:
                image = self.call(letter, x + i, *others)
            elif others:
                power, top, bottom = f"^{{{i}}}" * (i > 1), self.pen.print(letter), self.pen.print(x)
                image = Tex(rf"\frac{{\partial{power or ' '}{top}}}{{\partial {bottom}{power}}}")
            else:
                image = Tex(f"{self.pen.print(letter)}{chr(39) * i}({self.pen.print(x)})")
            if text and coefficient.could_extract_minus_sign():
                text += f" - {self.times(-coefficient)}{image}"
            else:
                text += f"{' + ' * bool(text)}{self.times(coefficient)}{image}"
        return Tex(text)

    def times(self, factor: Expr) -> Tex:
        """A factor that stands before a function."""
        if factor.could_extract_minus_sign() and not factor.is_Add:
            return Tex(f"-{self.times(-factor)}")
        return Tex(f"{self.pen.factor(factor)}\\," if factor != 1 else "")

    @staticmethod
    def has_pole(certificate: Expr, index: Expr) -> bool:
        """Whether the index is in a denominator, so that a reader needs the form in which that has cancelled."""
        return bool(certificate.as_numer_denom()[1].has(index))

    @staticmethod
    def other_side(equation: Annihilation) -> str:
        """The side, "left" or "right", that just satisfies the relation of the sum which is the other side."""
        if len(equation.relations) != 1 or equation.remainder != 0:
            return ""
        (relation,) = equation.relations
        sides = {equation.left: "right", equation.right: "left"}
        return sides.get(relation.whole, "") if relation.operator == equation.operator else ""


def is_routine(proof: Proof) -> bool:
    """Whether the proof says no more than that the sides were derived and compared."""
    for it in proof:
        inner = (
            [case.proof for case in it.cases] if isinstance(it, Cases) else it.proofs if isinstance(it, Entries) else ()
        )
        is_plain = isinstance(it, _ROUTINE) or (isinstance(it, Rewriting) and it.reason == "factor")
        if not is_plain or not all(map(is_routine, inner)):
            return False
    return True


def proof_as_json(part: Any) -> Any:
    """Each argument as its `rule` and its fields, with formulas in the query language."""
    if is_dataclass(part):
        own = {field.name: proof_as_json(getattr(part, field.name)) for field in fields(part)}
        return {"rule": part.rule, **own} if isinstance(part, Argument) else own
    if isinstance(part, tuple):
        return [proof_as_json(each) for each in part]
    return None if part is S.true else to_text(part) if isinstance(part, Basic) else part


def _expressions(part: Any) -> Iterator[Basic]:
    if isinstance(part, Basic):
        yield part
    elif is_dataclass(part) or isinstance(part, tuple):
        for each in part if isinstance(part, tuple) else (getattr(part, field.name) for field in fields(part)):
            yield from _expressions(each)
