"""Text to SymPy expressions in plain symbols. Nothing here evaluates text as Python; `scope` gives names meaning."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, lru_cache
from importlib.resources import files
from itertools import filterfalse
from typing import Any

import sympy
from lark import Lark, Token, Tree
from lark.exceptions import UnexpectedInput
from sympy import Basic, Expr, Rational, S, Symbol
from sympy.core.symbol import Str
from sympy.logic.boolalg import Boolean

from symq import limits
from symq.algebra.guards import check_power, guarded_factorial, power
from symq.algebra.nodes import If, by_name, compared, is_undefined
from symq.errors import InputError, LimitReached, Unsupported, warn
from symq.language.functions import MATHEMATICS, OF_CLOSED_NETWORKS, QUERIES, Signature
from symq.language.latex.reader import from_latex, is_latex
from symq.language.names import SUPERSCRIPTS, canonical_name
from symq.language.nodes import LAWS, MatrixPower, MatrixProduct, MatrixSum, is_matrix, law_call
from symq.language.queries import Applied, AtTime, Quantity
from symq.language.readings import Bracket, division_note, has_loose_denominator, read_bracket, unit_notes
from symq.language.vocabulary import PLAIN, Vocabulary

_OPERATORS = {"=": "==", "≤": "<=", "≥": ">=", "≠": "!="}
_OF_PLAIN_ARGUMENTS = ("exp", "log", "sqrt", "sin", "cos", "atan", "abs", "min", "max", "floor", "ceiling")
_RAISED = str.maketrans(SUPERSCRIPTS + "⁻", "0123456789-")


@dataclass(frozen=True)
class Statement:
    """`sides` joined by `relations`, where `condition` holds. `units[i]` is the last printed digit of a number.

    `cancelled` are the terms and reciprocals that SymPy dropped from the sides, as it does in n/n and in x − x.
    The statement has a meaning only where they are finite.
    """

    sides: tuple[Basic, ...]
    relations: tuple[str, ...]
    condition: Basic
    units: tuple[Expr | None, ...]
    cancelled: tuple[Basic, ...] = ()


@cache
def _grammar() -> Lark:
    return Lark((files(__package__) / "grammar.lark").read_text("utf-8"), parser="lalr", lexer="basic")


def parse(text: str, vocabulary: Vocabulary = PLAIN) -> Basic:
    """An expression or a condition."""
    body, condition = _tree(text, vocabulary).children
    if condition is not None:
        raise InputError("'for' belongs only after a balance equation or a claim")
    return Builder(vocabulary).run(body)


def parse_statement(text: str, vocabulary: Vocabulary = PLAIN, builder: "Builder | None" = None) -> Statement:
    """A chain of comparisons, kept apart so that each link can be judged."""
    body, condition = _tree(text, vocabulary, is_statement=True).children
    if body.data != "chain":
        raise InputError("expected an equation or an inequality, such as E(L) = rho/(1 - rho)")
    builder, sides = builder or Builder(vocabulary), body.children[::2]
    built = tuple(map(builder.run, sides))
    return Statement(
        built,
        tuple(_OPERATORS.get(str(token), str(token)) for token in body.children[1::2]),
        S.true if condition is None else as_condition(builder.run(condition)),
        tuple(map(_printed_unit, sides)),
        tuple(
            dict.fromkeys(part for tree, side in zip(sides, built, strict=True) for part in builder.lost(tree, side))
        ),
    )


def _printed_unit(side: Tree[Token]) -> Expr | None:
    """Of a matrix of printed numbers, it is that of the entry with the most digits."""
    if side.data == "listing":
        units = [_printed_unit(entry) for entry in side.children if isinstance(entry, Tree)]
        return min(filter(None, units)) if units and None not in units else None
    tokens: list[Any] = list(side.scan_values(lambda value: value is not None))
    if side.data in ("number", "negative") and [token.type for token in tokens if token.type != "MINUS"] == ["NUMBER"]:
        return Rational(10) ** int(Decimal(str(tokens[-1])).as_tuple().exponent)
    return None


def _tree(text: str, vocabulary: Vocabulary, *, is_statement: bool = False) -> Any:
    tree, notes = tree_and_notes(text, vocabulary, is_statement)
    for note in () if vocabulary.is_quiet else notes:
        warn(note)
    return tree


@lru_cache(maxsize=4096)
def tree_and_notes(text: str, vocabulary: Vocabulary, is_statement: bool) -> tuple[Any, list[str]]:
    """The parse tree of a text, and the warnings about its readings."""
    given, notes = text, []
    if re.search(r"[\x00-\x08\x0b\x0c]|[\t\r\n](heta|au|imes|ho|u|frac)\b", text):
        raise InputError("a backslash was read as an escape; put LaTeX in single quotes, or leave out the backslash")
    text, labels = _without_quotes(text)
    text = re.sub(f"⁻?[{SUPERSCRIPTS}]+", lambda match: f"^({match[0].translate(_RAISED)})", text)
    if is_latex(text, vocabulary):
        latex, text = text, from_latex(text, vocabulary, is_statement=is_statement)
        if "/" in latex and text != from_latex(latex, vocabulary, is_statement=is_statement, tight_division=True):
            notes.append(division_note(given))
    # "k != 1" is a comparison, but a factorial can also stand before "==".
    text = text.replace("!==", "! ==")
    try:
        # Lark.lex would build a new lexer for each text.
        parser = _grammar().parse_interactive(text)
        tokens = _with_classes(list(parser.lexer_thread.lex(parser.parser_state)), vocabulary)
        tokens = _with_calls(tokens, vocabulary, notes)
        for token in tokens:
            parser.feed_token(token.update(value=labels[token]) if token in labels else token)
        tree = parser.feed_eof(tokens[-1] if tokens else None)
    except UnexpectedInput as error:
        raise InputError(_syntax_message(text, error)) from None
    is_loose = "/" in text and has_loose_denominator(tree)
    return tree, [*notes, *unit_notes(tokens), *([division_note(given)] if is_loose else [])]


def _without_quotes(text: str) -> tuple[str, dict[str, str]]:
    """The text with a name in place of each quoted label, and the labels by those names."""
    labels: dict[str, str] = {}

    def named(match: re.Match[str]) -> str:
        if re.fullmatch(r"-?\d+", label := match[3].strip()):
            return match[1] + label
        labels[name := f"Label_{len(labels)}"] = f'"{label}"'
        return match[1] + name

    return re.sub(r"""([(,=≠]\s*)(["'])((?:(?!\2).)+)\2""", named, text), labels


def _syntax_message(text: str, error: Any) -> str:
    shown = text if len(text) <= 80 else text[:77] + "…"
    if getattr(error, "token", None) is not None and error.token.type == "$END":
        return f'"{shown}" ends too early' if text.strip() else "the expression is empty"
    position = error.pos_in_stream or 0
    if re.search(r"\bquantile\s*\([^(),]*\|", text):
        return f'cannot read "{shown}": a percentile takes no condition'
    if re.search(r"\d,\d", text[max(0, position - 1) : position + 2]):
        return f'cannot read "{shown}": write a decimal point, not a decimal comma'
    if re.search(r"[A-Za-z]\.", text[max(0, position - 1) : position + 1]):
        return f'cannot read "{shown}": put a label with a dot in quotes, as in p("St. Ives")'
    return f"cannot read \"{shown}\": unexpected '{text[position]}' at character {position + 1}"


def _with_classes(tokens: list[Token], vocabulary: Vocabulary) -> list[Token]:
    """A name with the number of a class after it, such as L[2], is one name."""
    found: list[Token] = []
    for token in tokens:
        found.append(token)
        if len(found) > 3 and token == "]" and found[-2].isdigit() and found[-3] == "[" and found[-4].type == "NAME":
            head, name = found[-4], canonical_name(found[-4])
            if name not in (*MATHEMATICS, *QUERIES, *LAWS, *vocabulary.matrices):
                found[-4:] = [Token("NAME", f"{name}[{int(found[-2])}]", head.start_pos, end_pos=token.end_pos)]
    return found


def _with_calls(tokens: list[Token], vocabulary: Vocabulary, notes: list[str]) -> list[Token]:
    depth = 0
    for i, token in enumerate(tokens):
        depth += (token in "([{") - (token in ")]}")
        if depth > limits.NESTING:
            raise LimitReached(f"brackets are nested deeper than the limit of {limits.NESTING}")
        following = tokens[i + 1] if i + 1 < len(tokens) else None
        if token.type == "NUMBER" and following is not None and following.type == "NUMBER":
            raise InputError(f"two numbers, {token} and {following}, stand side by side; put an operator between them")
        if token.type == "NAME" and following in ("(", "["):
            reading, note = read_bracket(Bracket.after(token, tokens[i + 1 :]), vocabulary)
            tokens[i] = Token.new_borrow_pos(reading, str(token), token)
            notes += filter(None, [note])
    return tokens


def as_condition(expr: Basic) -> Basic:
    """The expression itself, or an InputError if it is no condition."""
    if not isinstance(expr, Boolean) or expr.is_Symbol:
        raise InputError("expected a condition, such as n > 0")
    return expr


def as_value(expr: Basic) -> Expr:
    """The expression itself, or an InputError if it is a condition or a list."""
    if not isinstance(expr, Expr):
        raise InputError("expected a value, not a condition or a list; if(condition, 1, 0) makes a condition a number")
    return expr


class Builder:
    """Turns a parse tree into an expression; each method is named after a rule of the grammar."""

    def __init__(self, vocabulary: Vocabulary) -> None:
        self.vocabulary = vocabulary

    def run(self, tree: Tree[Token]) -> Basic:
        try:
            expr = self._build(tree)
        except RecursionError:
            raise LimitReached("the expression is nested too deeply") from None
        except NotImplementedError as error:
            raise Unsupported(f"symq cannot work the expression out ({str(error).strip()})") from None
        except (TypeError, ValueError, ZeroDivisionError) as error:
            raise InputError(f"the expression has no value ({str(error).strip()})") from None
        if is_undefined(expr):
            raise InputError("the expression divides by zero")
        for merged in expr.atoms(sympy.Pow):  # such as x^9000*x^9000
            check_power(*merged.args)
        return expr

    def lost(self, tree: Any, whole: Basic) -> Iterator[Basic]:
        """The operands in `tree` that may be infinite or undefined, and of which `whole` has no trace."""
        if not isinstance(tree, Tree):
            return
        if tree.data in ("name", "call") and not whole.has(part := self._build(tree)) and not part.is_number:
            yield from [part] if isinstance(part, Expr) else []
        if tree.data in ("divisor", "raise_to") and not self._is_matrix(part := self._build(tree)):
            below = {power.base for power in whole.atoms(sympy.Pow) if power.exp.could_extract_minus_sign()}
            poles = (f for f in sympy.Mul.make_args(part) if f.is_Pow and f.exp.could_extract_minus_sign())
            yield from (pole for pole in poles if pole.base not in below and not pole.is_number)
        name = canonical_name(tree.children[0]) if tree.data == "call" else ""
        if name in ("if", "sum", "prod", "integral"):
            first, second, third, *_ = tree.children[1].children
            if name == "if":
                yield from (If(self._build(first), part, 0) for part in self.lost(second, whole))
                yield from (If(self._build(first), 0, part) for part in self.lost(third, whole))
            else:
                yield from (part for part in self.lost(first, whole) if self._build(second) not in part.free_symbols)
        elif not name or name in _OF_PLAIN_ARGUMENTS:
            for child in tree.children:
                yield from self.lost(child, whole)

    def _build(self, tree: Any) -> Any:
        return getattr(self, tree.data)(*map(self._build, tree.children)) if isinstance(tree, Tree) else tree

    def number(self, token: Token) -> Expr:
        if re.search(r"[eE][+-]?0*[1-9]\d{9}", token):
            raise LimitReached(f"a number is too long (limit: {limits.DIGITS} digits)")
        _, digits, exponent = Decimal(str(token)).as_tuple()
        whole = sympy.Integer(int(Decimal((0, digits, 0))))
        return whole * power(S(10), S(int(exponent))) if exponent else whole

    def name(self, token: Token) -> Expr:
        return Symbol(canonical_name(token))

    def infinity(self, _token: Token) -> Expr:
        return S.Infinity

    def listing(self, *items: Basic | None) -> Basic:
        entries = [item for item in items if item is not None]
        if entries and all(isinstance(row, sympy.Tuple) and len(row) == len(entries[0]) > 0 for row in entries):
            return sympy.ImmutableMatrix([list(row) for row in entries])
        return sympy.Tuple(*map(as_value, entries))

    def any_of(self, *parts: Basic) -> Basic:
        return sympy.Or(*map(self._event, parts))

    def all_of(self, *parts: Basic) -> Basic:
        return sympy.And(*map(self._event, parts))

    def negate(self, part: Basic) -> Basic:
        return sympy.Not(self._event(part))

    def chain(self, *items: Any) -> Basic:
        sides, relations = [as_value(side) for side in items[::2]], items[1::2]
        if "≈" in relations:
            raise InputError("≈ can only join the two sides of a claim")
        links = zip(sides, sides[1:], relations, strict=False)
        return sympy.And(*(compared(a, b, _OPERATORS.get(str(op), str(op))) for a, b, op in links))

    def _is_matrix(self, expr: Basic) -> bool:
        return is_matrix(expr, self.vocabulary.matrices | self.vocabulary.defined_matrices)

    def add(self, first: Basic, *rest: Any) -> Expr:
        signed = zip(rest[::2], rest[1::2], strict=True)
        terms = [
            as_value(first),
            *(as_value(term) if op.type == "PLUS" else self.negative(op, term) for op, term in signed),
        ]
        return (MatrixSum if any(map(self._is_matrix, terms)) else sympy.Add)(*terms)

    def multiply(self, *factors: Basic) -> Expr:
        parts = [part for f in factors for part in (f.args if isinstance(f, MatrixProduct) else [as_value(f)])]
        number, matrices = sympy.Mul(*filterfalse(self._is_matrix, parts)), list(filter(self._is_matrix, parts))
        return MatrixProduct(*([number] if number != 1 else []), *matrices) if matrices else number

    def factor(self, value: Basic) -> Basic:
        return value

    adjacent = factor

    def divisor(self, value: Basic) -> Expr:
        if self._is_matrix(value):
            raise InputError("nothing can be divided by a matrix; multiply by its power -1")
        return 1 / as_value(value)

    def negative(self, _sign: Token, value: Basic) -> Expr:
        return self.multiply(S.NegativeOne, value) if self._is_matrix(value) else -as_value(value)

    def positive(self, _sign: Token, value: Basic) -> Expr:
        return as_value(value)

    def raise_to(self, base: Basic, exponent: Basic) -> Expr:
        return (MatrixPower if self._is_matrix(base) else power)(as_value(base), as_value(exponent))

    def factorial(self, value: Basic) -> Expr:
        return guarded_factorial(as_value(value))

    def arguments(self, *items: Basic | None) -> tuple[Basic | None, ...]:
        return items

    def subscript(self, token: Token, items: tuple[Any, ...]) -> Basic:
        name = canonical_name(token)
        if name not in self.vocabulary.matrices:
            return self.call(token, items)
        if len(items) != 3 or items[-1] is not None:
            raise InputError(f"write {name}[row, column]")
        return Quantity(Symbol(name), *map(as_value, items[:-1]))

    def call(self, token: Token, items: tuple[Any, ...]) -> Basic:
        name, (*arguments, given) = canonical_name(token), items
        if name in self.vocabulary.laws and given is None:
            return law_call(name, *arguments)
        if token.type == "DEFINITION":
            signature = Signature("v+", lambda *values: self._applied(name, values), f"{name}(…), with values")
        elif name in self.vocabulary.queries:
            signature = (QUERIES | OF_CLOSED_NETWORKS)[name]
            if signature.conditional or name in ("pgf", "lst", "pdf", "quantile"):
                arguments[0], given = self._in_time(arguments[0]), given if given is None else self._in_time(given)
        elif name in self.vocabulary.random:
            signature = Signature("v", lambda time: AtTime(Symbol(name), time), f"{name}(t)")
        else:
            signature = MATHEMATICS.get(name) or Signature("", sympy.Tuple, LAWS[name])
        if name in ("P", "if") and arguments and self._is_event(arguments[0]):
            arguments[0] = self._event(arguments[0])
        kinds = "".join(map(_kind, arguments))
        pattern = signature.kinds.replace("v", "[vn]")
        if not re.fullmatch(pattern, kinds) or (given is not None and not signature.conditional):
            raise InputError(f"{token} is written {signature.usage}")
        return signature.build(*arguments, *([] if given is None else [self._event(given)]))

    def _is_event(self, expr: Basic) -> bool:
        """`abandons` is the one name that is an event, in a queue with impatience."""
        is_named = expr == Symbol("abandons") and "abandons" in self.vocabulary.random
        return is_named and "abandons" not in self.vocabulary.uses

    def _event(self, expr: Basic) -> Basic:
        return sympy.Eq(expr, 1) if self._is_event(expr) else as_condition(expr)

    def _applied(self, name: str, values: tuple[Expr, ...]) -> Expr:
        """The values stand for the state variables that the definition uses, or for those that they mention."""
        uses, state = self.vocabulary.uses[name], self.vocabulary.state
        own = [variable for variable in state if variable in uses and variable not in self.vocabulary.uses]
        mentioned = [s.name for value in values for s in by_name(value.free_symbols) if s.name in (own or uses)]
        variables = next((names for names in (own, mentioned, state) if len(names) == len(values)), ())
        return Applied(Symbol(name), sympy.Tuple(*map(Str, variables)), *values)

    def _in_time(self, subject: Basic) -> Basic:
        """In a probability or a mean, a function of the state that is applied to no state is taken at a time."""
        state = set(self.vocabulary.state)
        return subject.xreplace(
            {
                call: AtTime(call.name, call.values[0])
                for call in subject.atoms(Applied)
                if len(call.values) == 1
                and self.vocabulary.uses[call.name.name] & state
                and not {symbol.name for symbol in call.values[0].free_symbols} & state
            }
        )


def _kind(argument: Basic) -> str:
    if isinstance(argument, Expr):
        return "n" if argument.is_Symbol else "v"
    return "l" if isinstance(argument, sympy.Tuple) else "c"
