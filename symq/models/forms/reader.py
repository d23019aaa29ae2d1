"""Typed access to the keys of a declaration, with errors that name the key."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import sympy
from sympy import Basic, Dummy, Expr, S

from symq.errors import InputError, located, suggestion
from symq.language.names import canonical_name, is_name
from symq.language.parser import as_condition, as_value
from symq.language.queries import Query
from symq.language.vocabulary import Vocabulary
from symq.models.chain import Equation
from symq.models.scope import Scope
from symq.models.state_space import Variable
from symq.models.written import Originals, as_written, name_of

_TYPE_NAMES = {str: "text", bool: "true or false", list: "a list", dict: "a table"}
_PLAIN_TYPES = frozenset({int, float, str, type(S.Zero)})


def check_keys(table: Mapping[Any, Any], known: Collection[str], prefix: str = "") -> None:
    """Raise an InputError for the first unknown key, with the nearest known one."""
    for key in table:
        if key not in known:
            raise InputError(f"unknown key{suggestion(str(key), known)}", key=f"{prefix}{key}")


def typed(value: Any, kind: type, key: str) -> Any:
    """The value, which must be of this type. Tuples, arrays and matrices pass as lists."""
    if (kind is list and isinstance(value, tuple | sympy.MatrixBase)) or hasattr(value, "tolist"):
        value = value.tolist() if hasattr(value, "tolist") else list(value)
    if not isinstance(value, kind):
        raise InputError(f"expected {_TYPE_NAMES[kind]}", key=key)
    return value


class Sparse(NamedTuple):
    """A matrix as it was written, by the entries of each row that are not plainly zero."""

    width: int
    rows: list[dict[int, Any]]


def _sparse(matrix: Any, key: str) -> Sparse:
    if hasattr(matrix, "todok") and len(matrix.shape) == 2:  # SymPy's matrices, and SciPy's sparse ones
        found = Sparse(matrix.shape[1], [{} for _ in range(matrix.shape[0])])
        for (i, j), raw in sorted(matrix.todok().items()):
            found.rows[i][int(j)] = raw.item() if hasattr(raw, "item") else raw
    else:
        rows = [typed(row, list, f"{key}, row {i + 1}") for i, row in enumerate(typed(matrix, list, key))]
        found = Sparse(len(rows[0]) if rows else 0, [])
        for i, row in enumerate(rows):
            if len(row) != found.width and found.width:
                raise InputError(f"row {i + 1} has {len(row)} entries, but row 1 has {found.width}", key=key)
            found.rows.append({j: x for j, x in enumerate(row) if type(x) not in _PLAIN_TYPES or x not in (0, "0")})
    if not found.rows or not found.width:
        raise InputError("the matrix is empty", key=key)
    return found


def whole_number(label: object) -> int | None:
    """A label such as "2" is the number, as a spreadsheet or a careful author writes it."""
    return int(str(label)) if re.fullmatch(r"\s*[+-]?[0-9]{1,18}\s*", str(label)) else None


class Reader:
    """Reads one declaration. A form declares its state variables and labels here before it reads expressions."""

    def __init__(self, keys: Mapping[str, Any], scope: Scope, originals: Originals, vocabulary: Vocabulary) -> None:
        self.keys = keys
        self.vocabulary = vocabulary
        self.originals = originals
        self.fixed: dict[str, Expr] = {}
        self.definitions: dict[str, Basic] = dict(scope.written)
        self.scope = replace(scope, fixed=self.fixed, written=self.definitions)
        self.labels: dict[str, int] = {}
        self.counts: list[Basic] = []
        # Names that a form offers for queries, where the model has no other use for them.
        self.aliases: dict[str, Basic] = {}
        # What a form keeps between reading and completing.
        self.matrices: dict[str, list[dict[int, Expr | None]]] = {}
        self.equations: list[Equation] = []

    def get(self, key: str, kind: type, default: Any = None) -> Any:
        """The value of a key, which must have this type."""
        if key not in self.keys:
            if default is None:
                raise InputError("this key is missing", key=key)
            return default
        return typed(self.keys[key], kind, key)

    def written(self, raw: object, vocabulary: Vocabulary | None = None) -> Basic:
        return as_written(raw, vocabulary or self.vocabulary, self.originals)

    def _expression(self, raw: object) -> Basic:
        expr = self.scope.resolve(self.written(raw))
        if expr.has(Query):
            raise InputError("a model cannot depend on a query about itself")
        return expr

    def value(self, raw: object, key: str) -> Expr:
        """An expression in the parameters and the state."""
        with located(key=key):
            return as_value(self._expression(raw))

    def rate(self, raw: object, key: str) -> Expr:
        """An expression that must be a rate."""
        rate = self.value(raw, key)
        # SymPy's test is slow, and a polynomial in the parameters passes it.
        is_complex = rate.has(S.ImaginaryUnit, sympy.Pow, sympy.Function) and rate.is_extended_real is False
        if is_complex or (rate.has(S.Infinity, S.NegativeInfinity) and not rate.has(sympy.Sum)):
            raise InputError("a rate must be a finite real number", key=key)
        return rate

    def with_written(self, raw: object, renaming: Mapping[Expr, Expr], key: str) -> Expr:
        """A rate in which some names stand for others."""
        with located(key=key):
            return as_value(self.scope.resolve(self.written(raw).xreplace(renaming)))

    def condition(self, raw: object, key: str) -> Basic:
        """A condition on the parameters and the state."""
        with located(key=key):
            return as_condition(self._expression(raw))

    def count(self, raw: object, key: str) -> Expr:
        """An integer, a symbolic one, or ∞."""
        value = self.value(raw, key)
        self.counts.append(value)
        varying = any(symbol.is_Dummy for symbol in value.free_symbols)
        if varying or (value.is_number and not value.is_Integer and not value.is_infinite):
            raise InputError("expected an integer, a parameter or oo", key=key)
        return value

    def matrix(self, key: str) -> Sparse:
        """The matrix under a key."""
        if key not in self.keys:
            raise InputError("this key is missing", key=key)
        return _sparse(self.keys[key], key)

    def declare(self, name: str, meaning: Expr, key: str) -> None:
        if name in self.fixed or name in self.definitions:
            raise InputError(f"the name {name} has two meanings", key=key)
        self.fixed[name] = meaning

    def symbol(self, name: str, key: str) -> Expr:
        self.declare(name, symbol := Dummy(name, integer=True), key)
        return symbol

    def labelled(self, symbol: Expr, raw: list[Any], key: str, own_codes: Sequence[int] = ()) -> Variable:
        """A variable with listed values. A label has one code throughout a model, so that variables can share it.

        With `own_codes` the variable is also a number, and a label need not be a name.
        """
        labels, numeric = [str(label) for label in raw], bool(own_codes)
        if not labels or len(set(map(canonical_name, labels))) < len(labels):
            raise InputError("expected a list of different labels", key=key)
        numbers = [whole_number(label) for label in labels]
        if not numeric and None not in numbers and len(set(numbers)) == len(numbers):
            values = sorted(int(label) for label in labels)
            return Variable(symbol, S(values[0]), S(values[-1]), tuple(values))
        codes: list[int] = []
        for label in map(canonical_name, labels):
            is_new = label not in self.labels
            codes.append(self.labels.setdefault(label, own_codes[len(codes)] if own_codes else len(self.labels)))
            if is_new and (is_name(label) or (numeric and whole_number(label) is None)):  # the others are quoted
                self.declare(label, S(codes[-1]), key)
            elif is_new and not numeric:
                raise InputError(f'the label "{label}" must be a name made of letters, digits and _', key=key)
        return Variable(symbol, S(min(codes)), S(max(codes)), tuple(codes), tuple(labels), numeric)

    def variables(self) -> tuple[Variable, ...]:
        """The variables that the key `state` declares."""
        table = self.get("state", dict)
        if not table:
            raise InputError('declare at least one variable, such as n = "0..oo"', key="state")
        found = []
        for raw_name, values in table.items():
            name = name_of(raw_name, self.originals)
            key = f"state.{name}"
            if not is_name(name):
                raise InputError("a name is made of letters, digits and _", key=key)
            symbol = self.symbol(name, key)
            if isinstance(values, list):
                found.append(self.labelled(symbol, values, key))
            else:
                found.append(self._ranged(symbol, values, key))
        return tuple(found)

    def _ranged(self, symbol: Expr, raw: object, key: str) -> Variable:
        ends = re.split(r"\.\.\.?|…", raw) if isinstance(raw, str) else raw
        ends = (ends.start, ends.stop - 1) if isinstance(ends, range) and ends.step == 1 else ends
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError('expected a range such as "0..oo", or a list of labels', key=key)
        low, high = (self.count(end, key) for end in ends)
        if low.is_infinite:
            raise InputError("a range must have a lowest value", key=key)
        if (high - low).is_extended_negative:
            raise InputError(f"the range {low}..{high} is empty", key=key)
        return Variable(symbol, low, high)

    def assignment(self, raw: object, variables: tuple[Variable, ...], key: str) -> dict[Expr, Expr]:
        """A table that gives values to state variables."""
        known = {variable.name: variable for variable in variables}
        table = {name_of(name, self.originals): value for name, value in typed(raw, dict, key).items()}
        check_keys(table, known, f"{key}.")
        values = {}
        for name, value in table.items():
            variable = known[name]
            if variable.labels and str(value) in variable.labels:
                values[variable.symbol] = S(variable.values[variable.labels.index(str(value))])
                continue
            known_names = self.fixed.keys() | self.definitions.keys()
            if (
                variable.labels
                and isinstance(value, str)
                and is_name(value)
                and canonical_name(value) not in known_names
            ):
                raise InputError(
                    f"{name} has no label {value}{suggestion(value, variable.labels)}", key=f"{key}.{name}"
                )
            values[variable.symbol] = self.value(value, f"{key}.{name}")
        return values

    def start(self, variables: tuple[Variable, ...]) -> tuple[Expr, ...]:
        """The starting state, by default the first."""
        raw = self.keys.get("start", {})
        is_value = isinstance(raw, int | str | Expr) and not isinstance(raw, bool)
        given = self.assignment({variables[0].name: raw} if is_value else raw, variables, "start")
        return tuple(given.get(v.symbol, S(v.values[0]) if v.values else v.low) for v in variables)

    def is_discrete(self) -> bool:
        time = self.get("time", str, "continuous")
        if time not in ("continuous", "discrete"):
            raise InputError('expected "continuous" or "discrete"', key="time")
        return bool(time == "discrete")
