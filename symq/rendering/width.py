"""A rough width for a piece of LaTeX mathematics, in characters, to decide where it must be broken."""

import re

from symq.language.latex.lexer import lexer, take_group

LINE = 74
"""What fits on a line of the article."""

_SILENT = {"\\left", "\\right", "\\bigl", "\\bigr", "\\Bigl", "\\Bigr", "\\mathit", "\\mathrm", "\\mathbf", "\\text",
           "\\operatorname", "\\displaystyle", "\\allowbreak", "\\widetilde", "\\mathcal"}  # fmt: skip
_WIDE = {"\\sum": 1.0, "\\prod": 1.0, "\\quad": 2.0, "\\qquad": 4.0, "\\cdots": 3.0, "\\,": 0.3, "(": 0.8, ")": 0.8,
         **dict.fromkeys(["+", "-", "=", "<", ">", "\\le", "\\ge", "\\ne", "\\approx", "\\to"], 2.4)}  # fmt: skip


def width(tex: str) -> float:
    """The estimated width. A fraction counts as its wider half, and a matrix as its columns."""

    def matrix(match: re.Match[str]) -> str:
        rows = [[width(cell) + 2 for cell in row.split("&")] for row in match[2].split("\\\\")]
        return "x" * round(2 + sum(max(row[j] for row in rows if j < len(row)) for j in range(max(map(len, rows)))))

    tex = re.sub(r"\\begin\{(pmatrix|cases|aligned)\}(.*?)\\end\{\1\}", matrix, tex, flags=re.DOTALL)
    tokens = [token for token in reversed(lexer().findall(tex)) if not token.isspace()]
    total = 0.0
    while tokens:
        total += _item(tokens)
    return total


def _item(tokens: list[str]) -> float:
    token = tokens.pop() if tokens else "}"
    if token == "{":
        return sum(take_group(tokens, _item))
    if token in ("\\frac", "\\dfrac", "\\binom"):
        return max(_item(tokens), _item(tokens)) + 0.5
    if token in ("^", "_"):
        return 0.6 * _item(tokens)
    return 0.0 if token in _SILENT else _WIDE.get(token, 1.05)
