"""Matrices as other programs print them: Matlab, NumPy, Mathematica, Python, and the cells of a spreadsheet."""

import csv
import re
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any

from symq.errors import InputError, warn

_WRAPPER = re.compile(
    r"^\s*(?:\w+\s*=\s*)?(?:(?:\w+\.)*(?:array|[Mm]atrix|asarray)\s*\((.*?)(?:,\s*dtype=[^)]*)?\)|(.*?));?\s*$",
    re.DOTALL,
)
_NUMBER = r"[-+−]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_NEAR = Fraction(1, 20)


def _cell(text: str) -> str:
    """`1.` is 1, and Mathematica's 1*^-3 is 1e-3."""
    return re.sub(r"(\d)\.(?!\d)", r"\1", text.strip().strip("'\"")).replace("*^", "e").replace("**", "^")


def _split(row: str) -> list[str]:
    """At commas outside brackets; without any, at spaces, as Matlab does: `a -b` is two entries, and `a - b` one."""
    depth, commas, spaces = 0, [], []
    for i, character in enumerate(row := row.strip()):
        depth += (character in "([") - (character in ")]")
        if depth == 0 and character == ",":
            commas.append(i)
        if depth == 0 and character.isspace():
            before, after = row[:i].rstrip(), row[i:].lstrip()
            is_inside = re.search(r"[-+/^]$|\S\*$", before) or re.match(r"[/^]|\*\S|[-+]\s", after)
            spaces += [i] * (not is_inside and not row[i - 1].isspace())
    cuts = [-1, *(commas or spaces), len(row)]
    return [_cell(row[a + 1 : b]) for a, b in pairwise(cuts) if row[a + 1 : b].strip()]


def pasted_rows(text: str) -> list[list[str]]:
    """The entries of a matrix that was given as one string."""
    match = _WRAPPER.match(re.sub(r"\.\.\.[ \t]*\n", " ", text))
    body = ((match[1] or match[2] or "") if match else text).strip().replace("{", "[").replace("}", "]")
    if "..." in body:
        raise InputError("the matrix was printed with entries left out; print it in full")
    if re.match(rf"{_NUMBER}\s*\*[ \t]*\n", body):
        raise InputError("Matlab has taken a common factor out of the entries; print the matrix after format long g")
    if re.search(r"[\])]\s*(\.?'|\.T)$", body):
        raise InputError("the matrix is followed by a transpose; give the transposed matrix itself")
    if re.match(r"\[\s*\[", body):
        if not re.fullmatch(r"\[(\s*\[[^\[\]]*\]\s*[,;]?)+\s*\]", body):
            raise InputError("expected only rows in brackets; put a factor into the entries")
        rows = [" ".join(row.split()) for row in re.findall(r"\[([^\[\]]*)\]", body)]
    else:
        rows = re.split(r"[;\n]", body[1:-1] if body.startswith("[") and body.endswith("]") else body)
    if not (found := [cells for row in rows if (cells := _split(row))]):
        raise InputError('expected a matrix, such as "[0.5 0.5; 0.2 0.8]"')
    return found


@lru_cache(maxsize=1024)  # most cells of a large table are 0
def _value(cell: str) -> Fraction | None:
    try:
        return Fraction(cell)
    except (ValueError, ZeroDivisionError):
        return None


@lru_cache(maxsize=1024)
def _spelt(cell: str, delimiter: str) -> str:
    """Without a spreadsheet's spellings. A comma in a number is a decimal comma, if it does not separate the cells."""
    cell = cell.strip().replace("−", "-").replace("\xa0", " ").removeprefix("'")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+", cell) and delimiter != ";":
        raise InputError(f"{cell} may have a decimal comma or a thousands separator; write it with a point, or without")
    cell = re.sub(r"^([-+]?\d+),(\d+)", r"\1.\2", cell)
    if percent := re.fullmatch(rf"({_NUMBER})\s*%", cell):
        return str(Fraction(percent[1]) / 100)
    return re.sub(r"^\((\d+\.?\d*)\)$", r"-\1", _cell(cell))


def _table(text: str) -> list[list[str]]:
    """The cells, without empty rows and columns, comments and titles."""
    lines = [line for line in text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").split("\n") if line.strip()]
    lines = [line for line in lines if not re.match(r'"?(#|```|sep=.$)', line)]
    delimiter = next((d for d in "\t;|," if 2 * sum(d in line for line in lines) > len(lines)), " ")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    whole = [[_spelt(cell, delimiter) for cell in row] for row in reader]
    rows = [row for row in whole if any(row)]
    while rows[1:] and sum(map(bool, rows[0])) == 1 and _value(max(rows[0])) is None and sum(map(bool, rows[-1])) > 1:
        rows = rows[1:]
    width = max(map(len, rows), default=0)
    used = [j for j in range(width) if any(row[j : j + 1] not in ([], [""]) for row in rows)]
    if len(rows) != len(used) and all(len(row) == len(whole) for row in whole):
        return whole  # the empty row or column is one of zeros
    return [[row[j] if j < len(row) else "" for j in used] for row in rows]


def _are_words(cells: list[str]) -> bool:
    """A row of a matrix with symbols has a minus or a star somewhere, or its sum could not be fixed."""
    return not any(re.search(r"[-*]", cell) for cell in cells)


def _are_labels(cells: list[str]) -> bool:
    """And not one row or column too many."""
    return all(cell and (_value(cell) or Fraction()).denominator == 1 for cell in cells)


def _without_labels(rows: list[list[str]]) -> tuple[list[list[str]], list[str] | None]:
    """Labels may stand above the columns, before the rows, or in both places."""
    above, beside = rows[0], [row[0] for row in rows]
    if len(rows) == len(above) > 1 and not above[-1] and above[:-1] == beside[1:]:  # R writes no corner
        return [row[1:] for row in rows[1:]], beside[1:]
    if len(rows) == len(above) + 1 and _are_labels(above):
        return rows[1:], above
    if len(above) == len(rows) + 1 and _are_labels(beside):
        return [row[1:] for row in rows], beside
    is_header = not above[0] or (_value(above[0]) is None and not re.search(r"^-|[*+]|\d ?-", above[0]))
    columns, names = ([label.casefold() for label in labels[1:]] for labels in (above, beside))
    if len(rows) == len(above) > 1 and is_header and all(columns) and sorted(columns) == sorted(names):
        own = (above[1:], beside[1:]) if len(set(names)) < len(names) else (columns, names)
        order = [1 + own[0].index(label) for label in own[1] if label in own[0]]
        return [[row[j] for j in order] for row in rows[1:]], beside[1:]
    numbers = (sum(_value(cell) is not None for cell in row) for row in rows)
    if (
        len(rows) == len(above) > 2
        and not next(numbers)
        and all(count == len(above) - 1 for count in numbers)
        and _are_words(above)
    ):
        raise InputError(
            f"the first row has the labels {', '.join(above[1:])}, but the first column {', '.join(beside[1:])}; "
            "they must be the same"
        )
    if len(rows) != len(above):
        raise InputError(f"the matrix must be square, but has {len(rows)} rows and {len(above)} columns")
    return rows, None


def keys_of_table(text: str) -> dict[str, Any]:
    """The model in a CSV or TSV file: a generator if its rows add up to 0, and else a transition matrix."""
    try:
        if not (rows := _table(text)):
            raise InputError("the file has no matrix in it")
    except csv.Error as error:
        raise InputError(f"not a valid table: {error}") from None
    rows, labels = _without_labels(rows)
    rows = [[cell or "0" for cell in row] for row in rows]
    values = ([_value(cell) for cell in row if cell != "0"] for row in rows)
    totals = [sum(filter(None, row), Fraction()) for row in values if None not in row]
    has_minus = any(row[i].startswith("-") for i, row in enumerate(rows))
    if has_minus or (totals and all(abs(total) < _NEAR for total in totals)):
        key = "generator"
    elif any(row[i] == "*" for i, row in enumerate(rows)) and not totals:
        warn('a table with "*" on its diagonal is read as a generator')
        key = "generator"
    else:
        key = "transition_matrix"
    return {key: rows, **({"states": labels} if labels else {})}
