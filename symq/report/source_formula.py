"""A claim as LaTeX, from its parse tree: terms, factors and decimals stay as they were written."""

import re
import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import sympy
from lark import Token

from symq.language.names import canonical_name
from symq.language.parser import tree_and_notes
from symq.models.namespace import CONDITIONS, Namespace
from symq.rendering.escaping import Tex, escape
from symq.rendering.latex import LatexPrinter
from symq.rendering.results import with_quantities
from symq.verify.verdicts import Judgement

_RELATIONS = {
    "==": "=",
    "!=": r"\ne",
    "≠": r"\ne",
    "<=": r"\le",
    "≤": r"\le",
    ">=": r"\ge",
    "≥": r"\ge",
    "≈": r"\approx",
}
_ATOMS = ("number", "name", "infinity", "call", "subscript", "listing")
_OPEN_ENDED = ("sum", "prod", "integral", "limit", "diff")
_LAYOUTS = {
    "sqrt": r"\sqrt{{{0}}}",
    "abs": r"\lvert {0}\rvert ",
    "floor": r"\lfloor {0}\rfloor ",
    "ceiling": r"\lceil {0}\rceil ",
    "binomial": r"\binom{{{0}}}{{{1}}}",
}
_HEADS = {"atan": r"\arctan", **{name: f"\\{name}" for name in ("min", "max", "log", "sin", "cos")}}


def source_formula(judgement: Judgement, names: Namespace) -> Tex:
    """The statement with its conditions. The claim must be one that could be read."""
    claim, printer = judgement.claim, _Printer(names, LatexPrinter(breakable=True))
    body, condition = tree_and_notes(claim.states, names.vocabulary, True)[0].children
    when = None if claim.when is None else tree_and_notes(claim.when, names.vocabulary, False)[0].children[0]
    conditions = [tree for tree in (condition, when) if tree is not None]
    shown = printer.all_of(*conditions) if conditions[1:] else "".join(map(printer, conditions))
    return Tex(printer(body) + (rf" \qquad \text{{if }} {shown}" if shown else ""))


def _function(tree: Any) -> str:
    return canonical_name(tree.children[0]) if tree.data in ("call", "subscript") else ""


class _Printer:
    """Each public method is named after a rule of the grammar, and takes that rule's children."""

    def __init__(self, names: Namespace, latex: LatexPrinter) -> None:
        self.names, self.latex = names, latex

    def __call__(self, tree: Any) -> str:
        return str(getattr(self, tree.data)(*tree.children))

    def _script(self, tree: Any) -> str:
        return _Printer(self.names, LatexPrinter(inline=True))(tree)

    def _bracketed(self, tree: Any, loose: Sequence[str] = ("add", "negative", "positive", "chain")) -> str:
        is_signed = "negative" in loose and tree.data == "multiply" and tree.children[0].data == "negative"
        return self.latex.brackets(self(tree)) if tree.data in loose or is_signed else self(tree)

    def _operand(self, tree: Any) -> str:
        is_tight = tree.data in _ATOMS and _function(tree) not in (*_OPEN_ENDED, "exp", "factorial", "if")
        return self(tree) if is_tight else self.latex.brackets(self._flat_if_short(tree))

    def _flat_if_short(self, tree: Any) -> str:
        """With a slash for a quotient of names and numbers, where a second storey would be hard to read."""
        is_short = tree.data == "multiply" and all(len(list(c.iter_subtrees())) <= 2 for c in tree.children)
        return self._script(tree) if is_short else self(tree)

    def number(self, token: Token) -> str:
        digits, _, exponent = token.lower().partition("e")
        digits = r"\allowbreak ".join(textwrap.wrap(digits, 10)) if len(digits) > 30 else digits
        return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits

    def name(self, token: Token) -> str:
        return self.latex(with_quantities(sympy.Symbol(canonical_name(token)), self.names))

    def infinity(self, _token: Token) -> str:
        return self.latex.infinity

    def listing(self, *items: Any) -> str:
        entries = [item for item in items if item is not None]
        if not entries or any(entry.data != "listing" for entry in entries):
            return self.latex.brackets(", ".join(map(self, entries)))
        flat = _Printer(self.names, LatexPrinter())
        rows = (" & ".join(map(flat, filter(None, row.children))) for row in entries)
        return r"\begin{pmatrix} " + r" \\[4pt] ".join(rows) + r" \end{pmatrix}"

    def any_of(self, *parts: Any) -> str:
        return self.latex.word("or").join(self._bracketed(part, ["all_of"]) for part in parts)

    def all_of(self, *parts: Any) -> str:
        return self.latex.word("and").join(self._bracketed(part, ["any_of"]) for part in parts)

    def negate(self, part: Any) -> str:
        return r"\text{not }" + self.latex.brackets(self(part))

    def chain(self, first: Any, *rest: Any) -> str:
        signs = [_RELATIONS.get(str(token), str(token)) for token in rest[::2]]
        name = canonical_name(first.children[0]) if first.data == "name" else ""
        if name in CONDITIONS and name not in self.names.own and signs[0] == "=":
            signs[0] = r"\quad\Leftrightarrow\quad"
        return self(first) + "".join(f" {sign} {self(side)}" for sign, side in zip(signs, rest[1::2], strict=True))

    def add(self, first: Any, *rest: Any) -> str:
        terms = zip(rest[::2], rest[1::2], strict=True)
        head = self._bracketed(first, ["add"])
        return head + "".join(f" {'+' if sign.type == 'PLUS' else '-'} {self._bracketed(term)}" for sign, term in terms)

    def multiply(self, first: Any, *rest: Any) -> str:
        """What stands before a slash, back to the previous fraction, is its numerator."""
        is_negative = first.data == "negative"
        done: list[str] = []
        above = [first.children[1] if is_negative else first]
        for item in rest:
            (operand,) = item.children
            if item.data != "divisor":
                above.append(operand)
            elif above:
                top = self._flat_if_short(above[0]) if len(above) == 1 else self._product(above)
                flat = self._product(above, is_followed=True)
                done, above = [*done, self._fraction(top, flat, operand)], []
            else:
                done[-1] = self._fraction(done[-1], done[-1], operand)
        return "-" * is_negative + self._joined([*done, self._product(above)] if above else done)

    def _fraction(self, top: str, flat_top: str, below: Any) -> str:
        bottom = self._flat_if_short(below)
        if not (self.latex.inline or self.latex.is_too_wide(top) or self.latex.is_too_wide(bottom)):
            return rf"\frac{{{top}}}{{{bottom}}}"
        under = self._bracketed(below, ("add", "negative", "multiply"))
        return flat_top + ("/" if self.latex.inline else r" \mathbin{\big/} ") + under

    def _product(self, factors: Sequence[Any], *, is_followed: bool = False) -> str:
        parts = [self._bracketed(factor) for factor in factors]
        for i, factor in enumerate(factors if is_followed else factors[:-1]):
            last = factor.children[-1].children[0] if factor.data == "multiply" else factor
            if _function(last) in (*_OPEN_ENDED, "if"):  # it would seem to take in what follows
                parts[i] = self.latex.brackets(parts[i])
        return self._joined(parts)

    def _joined(self, parts: Sequence[str]) -> str:
        text = parts[0]
        for previous, part in pairwise(parts):
            # Side by side, 2 and 1/3 would be a mixed number, and a/b and c would be a/(bc).
            is_number = re.match(r"[\d.]", part) or (previous[-1].isdigit() and re.match(r"\\frac\{\d", part))
            is_unclear = is_number or ("/" in previous and (self.latex.inline or "\\big/" in previous))
            is_call = re.match(r"\\(operatorname|math|widetilde)|[A-Za-z](\(|\\bigl|\\left)|e\^", part)
            gap = r"\," if is_call or previous.startswith("\\math") or previous.endswith("!") else " "
            text += (r" \cdot " if is_unclear or self.latex.is_too_wide(text + part) else gap) + part
        return text

    def negative(self, _sign: Token, value: Any) -> str:
        return "-" + self._bracketed(value)

    def positive(self, _sign: Token, value: Any) -> str:
        return "+" + self._bracketed(value)

    def raise_to(self, base: Any, exponent: Any) -> str:
        return f"{self._operand(base)}^{{{self._script(exponent)}}}"

    def factorial(self, value: Any) -> str:
        return self._operand(value) + "!"

    def subscript(self, token: Token, arguments: Any) -> str:
        if canonical_name(token) not in self.names.vocabulary.matrices:
            return self.call(token, arguments)
        head, indices = self.name(token), ",".join(map(self._script, arguments.children[:-1]))
        return (f"({head})" if "_" in head else head) + f"_{{{indices}}}"

    def call(self, token: Token, arguments: Any) -> str:
        name, (*trees, given) = canonical_name(token), arguments.children
        is_own = token.type == "DEFINITION" or name in self.names.vocabulary.random
        if not is_own and (text := self._notation(name, trees)):
            return text
        head = _HEADS.get(name) or (name if len(name) == 1 else rf"\operatorname{{{escape(name)}}}")
        inside = ", ".join(map(self, trees)) + ("" if given is None else rf" \mid {self(given)}")
        return (self.latex(sympy.Symbol(name)) if is_own else head) + self.latex.brackets(inside)

    def _notation(self, name: str, trees: list[Any]) -> str:
        """A function that is not written as its name and its arguments; else empty."""
        brackets, small = self.latex.brackets, self._script
        match name, trees:
            case "exp", [exponent]:
                return f"e^{{{small(exponent)}}}"
            case "factorial", [value]:
                return self.factorial(value)
            case (("sum" | "prod"), [term, index, low, high]):
                return rf"\{name}_{{{self(index)}={small(low)}}}^{{{small(high)}}} {self._bracketed(term)}"
            case "integral", [term, x, low, high]:
                return rf"\int_{{{small(low)}}}^{{{small(high)}}} {self._bracketed(term)}\,d{self(x)}"
            case "limit", [term, x, point]:
                return rf"\lim_{{{self(x)} \to {small(point)}}} {self._bracketed(term)}"
            case "diff", [term, x, *order]:
                raised = "".join(f"^{{{small(k)}}}" for k in order)
                return rf"\frac{{d{raised}}}{{d{self(x)}{raised}}} {self._bracketed(term)}"
            case "rising", [base, count]:
                return f"{brackets(self(base))}_{{{small(count)}}}"
            case "besseli", [order, x]:
                return f"I_{{{small(order)}}}{brackets(self(x))}"
            case "hyper", [upper, lower, x]:
                lists = [[self(entry) for entry in side.children if entry is not None] for side in (upper, lower)]
                inside = "; ".join([*(", ".join(side) or "-" for side in lists), self(x)])
                return f"{{}}_{{{len(lists[0])}}}F_{{{len(lists[1])}}}{brackets(inside)}"
            case "root", [polynomial, _, rank]:
                return rf"\operatorname{{root}}_{{{small(rank)}}}{brackets(self(polynomial))}"
            case "fixpoint", [body, x]:
                return r"\operatorname{root}_{(0,1)}" + brackets(f"{self(x)} = {self(body)}")
            case "invlaplace", [body, s, t]:
                return rf"\mathcal{{L}}^{{-1}}_{{{self(s)}}}{brackets(self(body))}{brackets(self(t))}"
            case "if", _:
                return self._cases(trees)
        if name in _LAYOUTS:
            return _LAYOUTS[name].format(*map(self, trees))
        return self.latex.notation(name, [small(tree) for tree in trees])

    def _cases(self, trees: list[Any]) -> str:
        flat, rows = _Printer(self.names, LatexPrinter()), []
        while True:
            condition, value, other = trees
            rows.append(rf"{flat(value)} & \text{{if }} {flat(condition)}")
            if _function(other) != "if":
                break
            trees = other.children[1].children[:-1]
        rows.append(rf"{flat(other)} & \text{{otherwise}}")
        return r"\begin{cases} " + r" \\ ".join(rows) + r" \end{cases}"
