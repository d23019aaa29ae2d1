"""Models given by a generator or a transition matrix."""

import re
from collections.abc import Sequence
from itertools import count

import sympy
from sympy import Add, Expr, S

from symq.algebra.normal_form import canonical
from symq.algebra.zero_test import is_zero
from symq.errors import InputError, located, warn
from symq.language.printing import to_unicode
from symq.models.chain import Chain, Transition
from symq.models.forms.reader import Reader, whole_number
from symq.models.row_sums import is_rounding_of, rescaled
from symq.models.state_space import Variable

Row = dict[int, Expr | None]
"""The entries that are not zero, by their columns. None is a starred one."""
_ROUNDED = sympy.Rational(1, 20)


def entries(reader: Reader, key: str, *, starred: bool, square: bool = False) -> list[Row]:
    """The rows of a matrix. If `starred`, a diagonal entry may be "*"."""
    width, rows = reader.matrix(key)
    if square and len(rows) != width:
        raise InputError(f"the matrix must be square, but has {len(rows)} rows and {width} columns", key=key)
    known: dict[tuple[type, object], Expr] = {}

    def entry(raw: object, i: int, j: int) -> Expr | None:
        if isinstance(raw, str) and raw.strip() == "*":
            if i != j or not starred:
                raise InputError('"*" can only stand on the diagonal', key=_place(key, i, j))
            return None
        if not isinstance(raw, str | int | float | sympy.Expr):
            return reader.rate(raw, _place(key, i, j))
        if (seen := (type(raw), raw)) not in known:
            known[seen] = reader.rate(raw, _place(key, i, j))
        return known[seen]

    return [{j: x for j, raw in row.items() if (x := entry(raw, i, j)) is not S.Zero} for i, row in enumerate(rows)]


def _place(key: str, i: int, j: int) -> str:
    return f"{key}, row {i + 1}, column {j + 1}"


def _key(reader: Reader) -> str:
    return "generator" if "generator" in reader.keys else "transition_matrix"


def read(reader: Reader) -> Chain:
    """The chain of a `generator` or a `transition_matrix`."""
    key = _key(reader)
    # A rate may well be called n, so the entries are read before that name goes to the state.
    rows, discrete = entries(reader, key, starred=True, square=True), key == "transition_matrix"
    rows = [with_total_one(row) for row in rows] if discrete else rows
    used = {s.name for entry in {x for row in rows for x in row.values()} - {None} for s in S(entry).free_symbols}
    n = sympy.Dummy("n", integer=True) if "n" in used else reader.symbol("n", key)
    variable = Variable(n, S.Zero, S(len(rows) - 1))
    if "states" in reader.keys:
        if len(labels := reader.get("states", list)) != len(rows):
            raise InputError(f"there are {len(labels)} labels for {len(rows)} rows", key="states")
        variable = _labelled(reader, n, labels, used)
    states = list(map(sympy.Integer, variable.listing()))
    guards = [sympy.Eq(n, state, evaluate=False) for state in states]
    moves = tuple(
        Transition(guards[i], (states[j],), rate, key=_place(key, i, j))
        for i, row in enumerate(rows)
        for j, rate in row.items()
        if i != j and rate is not None
    )
    reader.matrices[key] = rows
    if not isinstance(reader.keys.get("start"), list | tuple):
        return Chain((variable,), moves, reader.start((variable,)), discrete, keeps_all_states=True)
    law = _start_law(reader, variable)
    conditions = tuple(p >= 0 for _, p in law if p.free_symbols)
    return Chain((variable,), moves, law[0][0], discrete, conditions=conditions, keeps_all_states=True, start_law=law)


def _start_law(reader: Reader, variable: Variable) -> tuple[tuple[tuple[Expr, ...], Expr], ...]:
    """From a probability for each row."""
    if len(raw := reader.keys["start"]) != len(variable.listing()):
        raise InputError(f"there are {len(raw)} probabilities for {len(variable.listing())} rows", key="start")
    shares = rescaled([reader.value(entry, "start") for entry in raw])
    if not is_zero(Add(*shares) - 1) or any(share.is_negative for share in shares):
        raise InputError("the probabilities must be at least 0, and add up to 1", key="start")
    return tuple(((S(value),), share) for value, share in zip(variable.listing(), shares, strict=True) if share != 0)


def _labelled(reader: Reader, n: Expr, labels: list[object], used: set[str]) -> Variable:
    """A label that is an integer is the value of n. Any other stands for its row, if that number is free."""
    numbers = [whole_number(label) for label in labels]
    given = [number for number in numbers if number is not None]
    if len(set(given)) < len(given):
        raise InputError("expected a list of different labels", key="states")
    if len(given) == len(labels):
        return Variable(n, S(min(given)), S(max(given)), tuple(given))
    spare = count(max(*given, 0, len(labels) - 1) + 1)
    codes = [
        number if number is not None else next(spare) if row in given else row for row, number in enumerate(numbers)
    ]
    variable = reader.labelled(n, labels, "states", codes)
    if clash := used & reader.labels.keys():
        raise InputError(f"{min(clash)} is both a label and a parameter", key="states")
    with located(key="states"):
        if codes != list(range(len(codes))) or any(re.fullmatch(r"-?\d*\.\d+", str(label)) for label in labels):
            pairs = ", ".join(f'{code} for "{label}"' for label, code in zip(labels, codes, strict=True))
            warn(f"not every label is an integer, so n is {pairs}")
    return variable


def check_rows(chain: Chain, reader: Reader) -> Chain:
    """The chain, if each row adds up to 0, or to 1 in discrete time."""
    key = _key(reader)
    rows, wanted = reader.matrices[key], S(int(chain.discrete))
    for row in dict.fromkeys(lines := [tuple(row.values()) for row in rows]):
        if not adds_up(row, wanted):
            columns: list[list[Expr | None]] = [[] for _ in rows]
            for j, entry in (item for line in rows for item in line.items()):
                columns[j].append(entry)
            total, hint = canonical(Add(*row)), ""
            if all(adds_up(column, wanted) for column in columns):
                hint = "; the columns do, so transpose the matrix"
            elif all(S(x).is_Rational for x in row) and abs(total - wanted) <= _ROUNDED * _largest(row):
                hint = '; if it was rounded, write fractions such as "1/3", or "*" on the diagonal for the rest'
            raise InputError(f"row {lines.index(row) + 1} adds up to {to_unicode(total)}, not {wanted}{hint}", key=key)
    return chain


def _largest(row: Sequence[Expr | None]) -> Expr:
    return max((abs(entry) for entry in row if entry is not None), default=S.Zero)


def adds_up(row: Sequence[Expr | None], wanted: Expr) -> bool:
    """Whether the row has this total, exactly or within rounding. A starred entry, None, takes up the rest."""
    if any(entry is None for entry in row):
        return True
    total = Add(*row)
    return bool(total == wanted) or is_rounding_of(wanted, row) or is_zero(total - wanted)


def with_total_one(row: Row) -> Row:
    """Without the rounding error that a row of probabilities has if it was computed in floating point."""
    scaled = iter(rescaled([entry for entry in row.values() if entry is not None]))
    return {j: None if entry is None else next(scaled) for j, entry in row.items()}
