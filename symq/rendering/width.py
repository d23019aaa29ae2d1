"""A rough width for a piece of LaTeX mathematics, in characters, and the places where it can be broken."""

import re
from collections.abc import Collection

from symq.language.latex.lexer import lexer, take_group

LINE = 74
"""What fits on a line of the article."""

_SILENT = {"\\left", "\\right", "\\bigl", "\\bigr", "\\Bigl", "\\Bigr", "\\mathit", "\\mathrm", "\\mathbf", "\\text",
           "\\operatorname", "\\displaystyle", "\\allowbreak", "\\widetilde", "\\mathcal"}  # fmt: skip
_WIDE = {"\\sum": 1.0, "\\prod": 1.0, "\\quad": 2.0, "\\qquad": 4.0, "\\cdots": 3.0, "\\,": 0.3, "(": 0.8, ")": 0.8,
         **dict.fromkeys(["+", "-", "=", "<", ">", "\\le", "\\ge", "\\ne", "\\approx", "\\to"], 2.4)}  # fmt: skip

_DEPTH = {"{": 1, r"\left": 1, r"\begin": 1, "}": -1, r"\right": -1, r"\end": -1}
_INNERMOST = re.compile(r"\\begin\{(pmatrix|cases|aligned)\}((?:(?!\\begin\{).)*?)\\end\{\1\}", re.DOTALL)
_CHAIN = re.compile(r"\\begin\{aligned\}((?:(?!\\end\{aligned\}).)*)\\end\{aligned\}\s*([.,]?)", re.DOTALL)


def width(tex: str) -> float:
    """The estimated width. A fraction counts as its wider half, and a matrix as its columns."""

    def matrix(match: re.Match[str]) -> str:
        rows = [[width(cell) + 2 for cell in row.split("&")] for row in match[2].split("\\\\")]
        return "x" * round(2 + sum(max(row[j] for row in rows if j < len(row)) for j in range(max(map(len, rows)))))

    while _INNERMOST.search(tex):
        tex = _INNERMOST.sub(matrix, tex)
    tokens = [token for token in reversed(lexer().findall(tex)) if not token.isspace()]
    total = 0.0
    while tokens:
        total += _item(tokens)
    return total


def cut_before(tex: str, marks: Collection[str]) -> list[str]:
    """The formula in pieces, cut before each of the marks that is in no group, environment or `\\left` bracket."""
    pieces, depth = [""], 0
    for token in lexer().findall(tex):
        if not depth and token in marks:
            pieces.append("")
        depth += _DEPTH.get(token[:1] + token[1:].partition("{")[0], 0)
        pieces[-1] += token
    return pieces


def in_lines(tex: str, room: float) -> list[str]:
    """The formula in lines of that width, cut before its outer signs. A term that is wider has a line of its own."""
    first, *terms = cut_before(tex, ("+", "-", "=", r"\cdot", r"\mathbin", r"\qquad"))
    lines = [first]
    for term in terms:
        # A sign after a relation or an opening bracket belongs to its term.
        if width(lines[-1]) > 6 and not lines[-1].rstrip().endswith(("(", "=")) and width(lines[-1] + term) > room:
            lines.append("")
        lines[-1] += term
    return lines


def chain_rows(tex: str) -> list[tuple[str, str]] | None:
    """The two columns of a formula that is one `aligned` environment; None for any other formula."""
    if (match := _CHAIN.fullmatch(tex.strip())) is None:
        return None
    rows = [re.sub(r"^\\\\(\[\d+pt\])?", "", row) for row in cut_before(match[1].rstrip() + match[2], ["\\\\"])]
    cells = [[cell.removeprefix("&").strip() for cell in cut_before(row, "&")] for row in rows]
    return [(row[0], r" \quad ".join(row[1:])) for row in cells]


def _item(tokens: list[str]) -> float:
    token = tokens.pop() if tokens else "}"
    if token == "{":
        return sum(take_group(tokens, _item))
    if token in ("\\frac", "\\dfrac", "\\binom"):
        return max(_item(tokens), _item(tokens)) + 0.5
    if token in ("^", "_"):
        return 0.6 * _item(tokens)
    return 0.0 if token in _SILENT else _WIDE.get(token, 1.05)
