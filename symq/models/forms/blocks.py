"""A quasi-birth–death process given by its blocks. Level 0 is the boundary, and may have other phases."""

import sympy
from sympy import Add, Basic, S

from symq.algebra.normal_form import canonical
from symq.errors import InputError
from symq.language.printing import to_unicode
from symq.models.chain import Chain, Transition
from symq.models.forms.matrix import Row, adds_up, entries
from symq.models.forms.reader import Reader
from symq.models.state_space import Variable

_SQUARE = ("local", "boundary_local")
_LEVELS = {
    "level 0": ("boundary_local", "boundary_up"),
    "level 1": ("boundary_down", "local", "up"),
    "the higher levels": ("down", "local", "up"),
}


def _blocks(reader: Reader) -> dict[str, list[Row]]:
    blocks = {key: entries(reader, key, starred=key in _SQUARE) for key in ("up", "local", "down", "boundary_local")}
    for key in ("up", "down"):
        given = f"boundary_{key}" in reader.keys
        blocks[f"boundary_{key}"] = entries(reader, f"boundary_{key}", starred=False) if given else blocks[key]
    m, first = len(blocks["local"]), len(blocks["boundary_local"])
    shapes = {"boundary_local": (first, first), "boundary_up": (first, m), "boundary_down": (m, first)}
    for key, rows in blocks.items():
        height, width = shapes.get(key, (m, m))
        columns = reader.matrix(key if key in reader.keys else key.removeprefix("boundary_")).width
        if (len(rows), columns) != (height, width):
            found = f"is {len(rows)} × {columns}" if key in reader.keys else "is missing"
            raise InputError(f"this block must be {height} × {width}, but {found}", key=key)
    return blocks


def read(reader: Reader) -> Chain:
    """The chain on (level, phase) that the six blocks describe."""
    reader.matrices.update(blocks := _blocks(reader))
    level, phase = reader.symbol("level", "up"), reader.symbol("phase", "up")
    m, first = len(blocks["local"]), len(blocks["boundary_local"])
    variables = Variable(level, S.Zero, S.Infinity), Variable(phase, S.Zero, S(max(m, first) - 1))
    places: dict[str, tuple[Basic, int]] = {
        "boundary_local": (sympy.Eq(level, 0), 0),
        "boundary_up": (sympy.Eq(level, 0), 1),
        "boundary_down": (sympy.Eq(level, 1), -1),
        "up": (level > 0, 1),
        "local": (level > 0, 0),
        "down": (level > 1, -1),
    }
    moves = tuple(
        Transition(
            sympy.And(where, sympy.Eq(phase, i)), (level + step, S(j)), rate, key=f"{key}, row {i + 1}, column {j + 1}"
        )
        for key, (where, step) in places.items()
        for i, row in enumerate(blocks[key])
        for j, rate in row.items()
        if rate is not None and (step or i != j)
    )
    absent = sympy.Or(sympy.And(sympy.Eq(level, 0), phase >= first), sympy.And(level > 0, phase >= m))
    return Chain(variables, moves, reader.start(variables), reader.is_discrete(), keeps_all_states=True, absent=absent)


def check_rows(chain: Chain, reader: Reader) -> Chain:
    """The chain, if each row across the blocks adds up to 0, or to 1 in discrete time."""
    wanted = S(int(chain.discrete))
    for place, keys in _LEVELS.items():
        for i, parts in enumerate(zip(*(reader.matrices[key] for key in keys), strict=True)):
            if not adds_up(row := [entry for part in parts for entry in part.values()], wanted):
                total = to_unicode(canonical(Add(*row)))
                raise InputError(f"at {place}, row {i + 1} adds up to {total}, not {wanted}", key=" + ".join(keys))
    return chain
