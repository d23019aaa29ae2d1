"""Values in a model's own notation: its labels, its letters and its names for blocks."""

import re
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import ROUND_DOWN, Context, Decimal
from typing import Any

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.pieces import Piece
from symq.algebra.nodes import size, unused_name
from symq.language.names import canonical_name
from symq.language.nodes import Words
from symq.language.parser import Statement
from symq.language.printing import to_text
from symq.language.queries import AtTime, Conditional, Mean, StateProbability, Transform
from symq.models.namespace import ABANDONS, BLOCKS, Namespace
from symq.models.state_space import State, Variable
from symq.rendering.escaping import Tex
from symq.rendering.latex import to_latex
from symq.rendering.media import Latex
from symq.rendering.templates import rendered
from symq.simplify.naming import substitute

_LONGEST = 700
LONGEST_BITS = 500
"""Of a fraction that is shown in full: about two lines of digits."""
_OTHER_LETTERS = {
    "alpha": ("psi", "omega"), "beta": ("chi", "zeta"), "gamma": ("kappa", "upsilon"), "b": ("u", "B"), "d": ("v", "V"),
    "kappa": ("chi", "psi"), "tau": ("omega", "upsilon"), "nu": ("phi", "upsilon"), "delta": ("epsilon", "iota"),
}  # fmt: skip


class NotationPrinter:
    """Prints on a `medium`. Its public methods are a part of `pen`, and users' templates call them."""

    def __init__(self, medium: Latex, names: Namespace | None = None) -> None:
        self.medium, self.names = medium, names
        self.chain = names.chain if names else None
        self.block_names = names.block_names if names else {}
        self._abbreviated: Basic | None = None
        self._letters: dict[Expr, Expr] = {}
        if self.chain and self.chain.variables[0].name == "L":
            self._letters[self.chain.symbols[0]] = sympy.Dummy(self.letter("n", "i", "l"), integer=True)

    def letter(self, *preferred: str) -> str:
        """A letter that the model does not use."""
        return unused_name(preferred, self.names.own if self.names else ())

    def usual(self, letter: str) -> Expr:
        """The symbol for one of the methods' usual letters, or for another if the model uses that one."""
        stems = {name.partition("_")[0] for name in self.names.own} if self.names else set()
        return sympy.Symbol(
            unused_name((letter, *_OTHER_LETTERS[letter]), stems) if letter in _OTHER_LETTERS else letter
        )

    def symbol(self, *preferred: str) -> Expr:
        """A symbol with a letter that the model does not use."""
        return sympy.Symbol(self.letter(*preferred))

    def index(self, *preferred: str) -> Expr:
        """The same, as an integer from 0."""
        return sympy.Symbol(self.letter(*preferred), integer=True, nonnegative=True)

    @staticmethod
    def name(name: str) -> Expr:
        """The symbol for a name in any spelling."""
        return sympy.Symbol(canonical_name(name))

    def print(self, value: Any) -> Tex:
        """An expression as mathematics, or anything else as escaped text."""
        if isinstance(value, Tex):
            return value
        if isinstance(value, Basic | sympy.MatrixBase):
            return self._math(value, self.medium.printer)
        return Tex(value) if isinstance(value, int) else self.medium.text(str(value))

    def latex(self, value: Basic | int) -> str:
        """An expression as LaTeX, whatever the medium."""
        return to_latex(self._in_notation(S(value)))

    def factor(self, expr: Expr) -> Tex:
        """`expr`, in brackets if it is a sum or negative."""
        printer, expr = self.medium.printer, S(expr)
        if expr == 1:
            return Tex("")
        loose = expr.is_Add or expr.could_extract_minus_sign()
        return self._math(expr, (lambda e: printer.brackets(printer(e))) if loose else printer)

    def inline(self, expr: Basic) -> Tex:
        """With slashes for fractions, to stand in a line of text."""
        return self._math(expr, getattr(self.medium.printer, "script", self.medium.printer))

    def _math(self, expr: Basic, printer: Callable[[Basic], str]) -> Tex:
        if isinstance(expr, Expr) and size(expr) > _LONGEST:
            return Tex(rendered("too_long.tex", self.medium.template, {"pen": self, "marks": size(expr)}).strip())
        return self.medium.math(printer(self._in_notation(expr)))

    def _in_notation(self, expr: Basic) -> Basic:
        """Labels and a customer's fate for their codes, and a letter of its own for the state of a queue."""
        if isinstance(expr, sympy.Rational) and expr.p.bit_length() + expr.q.bit_length() > LONGEST_BITS:
            return _first_digits(expr)
        if self.chain is None or isinstance(expr, sympy.MatrixBase):
            return expr
        changes = (
            dict(self._letters) if not any(q.has(*self._letters) for q in expr.atoms(Conditional, Transform)) else {}
        )
        for variable in (v for v in self.chain.variables if v.labels):
            for relation in expr.atoms(sympy.Eq, sympy.Ne):
                side = relation.lhs.variable if isinstance(relation.lhs, AtTime) else relation.lhs
                if side == variable.symbol and relation.rhs in variable.values:
                    changes[relation] = relation.func(
                        relation.lhs, sympy.Symbol(variable.label(relation.rhs)), evaluate=False
                    )
        fates = (ABANDONS, sympy.Symbol(ABANDONS.name)) if self.chain.queue and self.chain.queue.patience else ()
        for fate in (r for r in expr.atoms(sympy.Eq, sympy.Ne) if r.lhs in fates and r.rhs in (0, 1)):
            changes[fate] = Words("abandons" if fate.xreplace({fate.lhs: S.One}) else "is served")
        if any(v.labels for v in self.chain.variables):
            changes |= {p: StateProbability(*self.labelled(p.args)) for p in expr.atoms(StateProbability)}
        return substitute(expr, changes) if changes else expr

    def labelled(self, state: Iterable[Expr | int]) -> list[Expr]:
        """A state's values, with labels for their codes."""
        assert self.chain is not None
        pairs = zip(self.chain.variables, state, strict=False)
        return [sympy.Symbol(v.label(x)) if v.labels and x in v.values else S(x) for v, x in pairs]

    def state(self, state: State, *, brackets: bool = True) -> Tex:
        """A state, with its labels."""
        parts = ", ".join(self.print(value) for value in self.labelled(state))
        return Tex(f"({parts})" if brackets and len(state) > 1 else parts)

    def phase(self, values: Sequence[Expr]) -> Tex:
        """The rest of a state, beside its level."""
        parts = ", ".join(map(self.print, values))
        return Tex(f"({parts})" if values[1:] else parts)

    def label(self, variable: Variable, value: int) -> Expr:
        return sympy.Symbol(variable.label(value)) if variable.labels else S(value)

    def probability(self, state: State) -> Basic:
        return StateProbability(*state)

    def block_symbol(self, name: str) -> Expr:
        """A block of a QBD, by the name that the model gives it; else up, local and down are A₀, A₁ and A₂."""
        shown = self.block_names.get(name, name)
        letter = next(x for x in "ABCQ" if not self.names or f"{x}_0" not in self.names.own)
        return sympy.Symbol(f"{letter}_{BLOCKS.index(name)}" if shown == name else shown)

    def block(self, name: str) -> Tex:
        """A block's name, printed."""
        return self.print(self.block_symbol(name))

    @staticmethod
    def row(entries: Sequence[Expr]) -> Basic:
        """A matrix with one row."""
        return sympy.ImmutableMatrix([list(entries)])

    def numbers(self, matrix: Any) -> Tex:
        """An mpmath matrix to four decimals."""
        rows = [[sympy.Symbol(f"{float(x):.4f}" if abs(x) > 1e-15 else "0") for x in row] for row in matrix.tolist()]
        return self.print(sympy.ImmutableMatrix(rows))

    def number(self, number: Any) -> Tex:
        """A value to six digits."""
        if isinstance(number, list):
            return self.print(
                sympy.ImmutableMatrix([[sympy.Symbol(entry.digits(6)) for entry in row] for row in number])
            )
        if isinstance(number, bool):
            return Tex(r"\text{yes}" if number else r"\text{no}")
        return Tex(
            re.sub(r"e([+-]\d+)", lambda m: rf" \times 10^{{{int(m[1])}}}", number.digits(6)).replace("+inf", r"\infty")
        )

    def digits(self, number: str) -> Tex:
        """A number as a witness shows it, which may be too long for one line."""
        parts = [number.replace("oo", r"\infty")] if len(number) < 30 else textwrap.wrap(number, 10)
        return Tex("$" + r"\allowbreak ".join(parts) + "$")

    def relation(self, relation: str) -> Tex:
        return Tex(r"\approx" if relation == "≈" else self.medium.printer.relations.get(relation, relation))

    def side(self, statement: Statement, position: int) -> Tex:
        """A side of a claim; a printed number keeps its decimals."""
        side, unit = statement.sides[position], statement.units[position]
        if unit is None or unit >= 1 or side.is_Matrix:
            return self.print(side)
        return Tex(f"{Decimal(int(side / unit)).scaleb(1 - len(str(unit.q))):f}")

    def short(self, subject: Basic) -> Basic:
        """The `abbreviated` subject, for a template that goes on to say what f is."""
        short = self.abbreviated(subject)
        self._abbreviated = self._abbreviated if short == subject else subject
        return short

    def abbreviated(self, subject: Basic) -> Basic:
        """The mean of a long function as E(f)."""
        return Mean(self.symbol("f", "g", "u")) if isinstance(subject, Mean) and size(subject) > 10 else subject

    def span(self, index: Expr, piece: Piece) -> Tex:
        """The range of a piece, as an inequality."""
        n, low = self.print(index), self.print(piece.low)
        return Tex(rf"{n} \ge {low}" if piece.high is S.Infinity else rf"{low} \le {n} \le {self.print(piece.high)}")

    def continued(self, corner: sympy.MatrixBase) -> Tex:
        """The corner of a banded matrix, with dots where the band goes on."""
        blank, dots = sympy.Symbol(""), sympy.Symbol("⋱")
        rows = [[blank if entry == 0 else entry for entry in row] + [blank] for row in corner.tolist()]
        return self.print(sympy.ImmutableMatrix([*rows, [blank] * (corner.cols - 2) + [dots] * 3]))

    def embedded_matrix(self, letter: str, *, at_departures: bool) -> Tex:
        """The corner of the transition matrix of a queue's embedded chain."""

        def entry(i: int, j: int) -> Expr:
            events = j - max(i - 1, 0) if at_departures else i + 1 - j
            if j == 0 and not at_departures:
                return sympy.Symbol(f"{self.usual('b')}_{i}")
            return sympy.Symbol(f"{letter}_{events}") if events >= 0 else S.Zero

        rows = [[*(entry(i, j) for j in range(5)), sympy.Symbol("⋯")] for i in range(4)]
        return self.print(sympy.ImmutableMatrix([*rows, [sympy.Symbol("⋮")] * 5 + [sympy.Symbol("⋱")]]))

    @staticmethod
    def at_values(expr: Expr, point: Mapping[str, Expr]) -> Expr:
        return expr.xreplace({symbol: point[symbol.name] for symbol in expr.free_symbols if symbol.name in point})


_NAME = r"(?P<name>[A-Za-z]\w*?)(?:_(?P<station>\d+))?(?P<of_class>\[\d+\])?"
_SHAPES = {
    "name": _NAME,
    "mean": rf"E\({_NAME}\)",
    "sized": rf"E\({_NAME} \| S == [a-z]\)",
    "variance": rf"Var\({_NAME}\)",
    "empty": rf"P\({_NAME} == 0\)",
    "law": rf"P\({_NAME} == [a-z]\)",
    "tail": rf"P\({_NAME} > [a-z]\)",
    "state": r"p\([\w, ]*\)",
    **{transform: rf"{transform}\({_NAME}, [a-z]\)" for transform in ("pgf", "lst", "pdf")},
}


def _first_digits(number: Expr) -> Expr:
    digits, mark, exponent = f"{Context(10, ROUND_DOWN).divide(number.p, number.q):g}".partition("e")
    return Words(f"{digits}…{mark}{exponent}")


def topic(query: Basic) -> tuple[str, str, str]:
    """The shape of a plain query, the name in it, and its station and class, as in 1[2]. Each may be empty."""
    for shape, pattern in _SHAPES.items():
        if match := re.fullmatch(pattern, to_text(query)):
            name, station, of_class = (match.groupdict().get(key) or "" for key in ("name", "station", "of_class"))
            station += of_class
            is_station = not station or name in ("L", "Lq", "W", "Wq", "throughput")
            return (shape, name, station) if is_station else (shape, f"{name}_{station}", "")
    return "", "", ""
