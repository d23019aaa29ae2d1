"""Find the chains of relations in a LaTeX or Markdown text."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

from symq.language.latex.conditions import is_aside
from symq.language.latex.tokens import RELATIONS, Token, split_at, tokens_of
from symq.verify.audit.macros import Macros

_DISPLAYS = "equation|align|alignat|flalign|gather|multline|eqnarray|displaymath|aligned|split"
_MATHEMATICS = re.compile(
    rf"\\begin\{{((?:{_DISPLAYS})\*?)\}}(?P<environment>.*?)\\end\{{\1\}}"
    r"|(?<!\\)\\\[(?P<brackets>.*?)\\\]|(?<!\\)\$\$(?P<dollars>.*?)\$\$"
    r"|(?<!\\)\\\((?P<round>.*?)\\\)|(?<!\\)\$(?P<inline>(?:[^$\n\\]|\\.|\n(?!\s*\n))+)\$"
    r"|(?<![\w/*+−-])(?P<prose>[α-ω] ?= ?[α-ω(][α-ωa-z\d()/·]*(?<=[α-ω\d)]))(?=[.,;]?(?:\s+(?![-+−*/^·×])|$))",
    re.DOTALL,
)
_WRAPPERS = re.compile(r"\\(begin|end)\{(aligned|split|gathered|align\*?|equation\*?)\}")
_ARROWS = ("to", "implies", "iff", "Rightarrow", "Leftrightarrow", "Longrightarrow", "Longleftrightarrow")
_IMPLICATIONS = {f"\\{name}" for name in _ARROWS}
_NUMBERED = re.compile(r"(?:\\q?quad|\\eqno|[.,;])\s*\(\d+(?:\.\d+)*[a-z]?\)\s*$|\s\(\d+\.\d+\)\s*$")
_NEXT_DISPLAY = re.compile(r"\$\$|\\\[|\\begin")
_CONTEXT = 160


@dataclass(frozen=True)
class Side:
    """One member of a chain of relations, with its line in the document."""

    text: str
    line: int


@dataclass
class DocumentFormula:
    """`sides` joined by `relations`. `asides` is what follows them, such as a range; `before` and `after` are prose."""

    sides: list[Side]
    relations: list[str]
    is_display: bool
    before: str
    after: str = ""
    asides: list[str] = field(default_factory=list)
    is_derived: bool = False
    """Whether it stands on either side of an arrow, and so is an equation being solved."""


def _blanked(text: str, spans: list[tuple[int, int]]) -> str:
    """With the same lines and positions."""
    characters = list(text)
    for start, end in spans:
        characters[start:end] = re.sub(r"[^\n]", " ", text[start:end])
    return "".join(characters)


class Document:
    """A LaTeX or Markdown text without its comments and code, and the formulas in it."""

    def __init__(self, text: str, *, is_markdown: bool) -> None:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
        if is_markdown:
            blocks = re.finditer(r"(?ms)^```(\w*)[^\n]*\n(.*?)^```", text)
            spans = [m.span() for m in blocks if m[1] not in ("tex", "latex", "math") and "\\begin" not in m[2]]
            spans += [m.span() for m in re.finditer(r"(?s)<!--.*?-->|(?<!`)`[^`\n]+`(?!`)", text)]
            text = re.sub(r"(?ms)^```math\n(.*?)^```", lambda m: f"$$     \n{m[1]}$$ ", text)
        else:
            hidden = (
                r"(?<!\\)%[^\n]*|\\begin\{(verbatim|lstlisting|comment|tikzpicture)\}.*?\\end\{\1\}|\\verb(\S).*?\2"
            )
            spans = [m.span() for m in re.finditer(hidden, text, re.DOTALL)]
        self.macros = Macros.of(text := _blanked(text, spans))
        self.text = _blanked(text, self.macros.spans)
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", text))]

    def _source(self, tokens: list[Token]) -> str:
        """The text of some tokens, without the marks of alignment between them."""
        parts = [self.text[a.end : b.start] + self.text[b.start : b.end] for a, b in pairwise(tokens)]
        whole = self.text[tokens[0].start : tokens[0].end] + "".join(parts)
        if "\\begin" not in (whole := _WRAPPERS.sub(" ", whole)):
            whole = re.sub(r"&|\\\\(\[[^\]]*\])?", " ", whole)
        return " ".join(whole.split())

    def _side(self, tokens: list[Token], mark: Token) -> Side:
        return Side(
            self._source(tokens) if tokens else "", bisect_right(self._line_starts, (tokens or [mark])[0].start)
        )

    def formulas(self) -> list[DocumentFormula]:
        found: list[DocumentFormula] = []
        end = 0
        for match in _MATHEMATICS.finditer(self.text):
            kind = str(match.lastgroup)
            prose, body = self.text[end : match.start()], _NUMBERED.sub("", match[kind])
            is_display, count = kind in ("environment", "brackets", "dollars"), len(found)
            # A display that starts with a relation goes on with the one before, if only its number stands between.
            adjacent = found and is_display and found[-1].is_display and not re.search(r"[A-Za-z]", prose)
            before = self.text[max(0, match.start() - _CONTEXT) : match.start()]
            for row in self._rows(tokens_of(body, match.start(kind))):
                self._add(row, found, is_display, before, goes_on=bool(adjacent) or len(found) > count)
            for formula in found[count:] or (found[-1:] if adjacent else ()):
                formula.after = _NEXT_DISPLAY.split(self.text[match.end() : match.end() + _CONTEXT])[0]
            end = match.end()
        return [formula for formula in found if formula.relations]

    @staticmethod
    def _rows(tokens: list[Token]) -> Iterator[list[Token]]:
        """The rows of a display, each joined with those after it that only continue a long side."""
        rows = split_at([token for token in tokens if not _WRAPPERS.fullmatch(token.text)], "\\\\".__eq__)[0]
        current: list[Token] = []
        for row in ([token for part in split_at(row, "&".__eq__)[0] for token in part] for row in rows):
            first = next((token.text for token in row if token.text != "\\quad"), "")
            starts = first not in ("+", "-", "*", "") or (
                first == "-" and bool(split_at(row, RELATIONS.__contains__)[1])
            )
            if current and starts and current[-1].text not in ("+", "-", "*", *RELATIONS):
                yield current
                current = []
            current += row[next((i for i, token in enumerate(row) if token.text != "\\quad"), len(row)) :]
        yield current

    def _add(
        self, row: list[Token], found: list[DocumentFormula], is_display: bool, before: str, *, goes_on: bool
    ) -> None:
        while row and row[-1].text in (".", ",", ";", "\\quad"):
            row = row[:-1]
        parts, marks = split_at(row, lambda text: is_aside(text) or text in _IMPLICATIONS)
        is_derived, started = any(mark.text in _IMPLICATIONS for mark in marks), False
        for i, part in enumerate(parts):
            sides, relations = split_at(part, RELATIONS.__contains__)
            if started and not self._is_statement(sides, relations):
                rest = row[row.index(marks[i - 1]) :]
                found[-1].asides.append(self._source(rest))
                return
            if not part:
                continue
            written = [self._side(side, mark) for side, mark in zip(sides, [part[0], *relations], strict=True)]
            if goes_on and not started and not sides[0]:
                found[-1].sides += written[1:]
                found[-1].relations += [mark.text for mark in relations]
            else:
                found.append(
                    DocumentFormula(
                        written, [mark.text for mark in relations], is_display, before, is_derived=is_derived
                    )
                )
            started = bool(relations)

    @staticmethod
    def _is_statement(sides: list[list[Token]], relations: list[Token]) -> bool:
        """After a comma, an equation starts a formula of its own, unless it gives a plain letter a number."""
        if not relations:
            return not sides[0]
        return relations[0].text in ("=", "≈") and (
            len(sides[0]) > 1
            or len(sides[1]) > 3
            or (bool(sides[0]) and sides[0][0].text.startswith("\\") and len(sides[1]) > 1)
        )
