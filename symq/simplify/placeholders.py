"""The names that the simplifier makes up. Each is a placeholder until a formula with it is chosen."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from sympy import Basic, Dummy, Expr, Symbol, Tuple

from symq.algebra.normal_form import canonical
from symq.simplify.naming import Formula, Letters, substitute


class Role(Enum):
    """What a name is for, and its preferred letters. A meaning may use the names of later roles."""

    DENOMINATOR = ("D", "Z")
    LOAD = ("rho",)
    ROOT = ("r", "sigma", "xi")


@dataclass(frozen=True)
class Definition:
    """`key` is the meaning in normal form, by which it keeps its letter; `shown` is how it is printed."""

    role: Role
    key: Expr
    shown: Expr


class Placeholders:
    """The made-up names of one region. `meanings` has their values in the parameters."""

    def __init__(self, letters: Letters) -> None:
        self.letters = letters
        self.meanings: dict[Expr, Expr] = {}
        self._definitions: dict[Expr, Definition] = {}

    def name(self, role: Role, meaning: Expr, shown: Expr) -> Symbol:
        """The placeholder for `meaning`."""
        key = canonical(meaning)
        symbol = next((s for s, known in self._definitions.items() if known.key == key), None)
        if symbol is None:
            symbol = Dummy(role.value[0], positive=True)
            self._definitions[symbol], self.meanings[symbol] = Definition(role, key, shown), meaning
        return symbol

    def used_by(self, form: Basic) -> dict[Expr, Definition]:
        """The placeholders in `form` and in their meanings, each before those that its meaning uses."""
        symbols, found = set(form.free_symbols), {}
        for role in Role:
            for symbol, definition in self._definitions.items():
                if definition.role is role and symbol in symbols:
                    found[symbol] = definition
                    symbols |= definition.shown.free_symbols
        return found

    def formula(self, form: Basic, avoid: frozenset[str], explained: Callable[[Basic], Formula]) -> Formula:
        """`form` with a letter, none of `avoid`, for each placeholder. `explained` adds the other names."""
        used = self.used_by(form)
        if form.is_Symbol and form in used:  # "r, where r = …" explains nothing
            form = used.pop(form).shown
        letters: dict[Expr, Expr] = {}
        for symbol, definition in used.items():
            letters[symbol] = self.letters.positive_name(definition.key, definition.role.value, avoid)
            avoid |= {letters[symbol].name}
        where = {symbol: (letters[symbol], substitute(d.shown, letters)) for symbol, d in used.items()}
        # A root keeps its radical whole: a name for the radicand would only add a line.
        rational = [where[symbol][1] for symbol, definition in used.items() if definition.role is not Role.ROOT]
        others = explained(Tuple(substitute(form, letters), *rational))
        known = {name for name, _ in others.where}  # a method may have offered the same name
        return Formula(others.expr[0], (*(pair for pair in where.values() if pair[0] not in known), *others.where))
