"""Running text as slides: a sentence to a bullet, a few bullets and one chain to a slide."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

from symq.language.latex.lexer import lexer
from symq.rendering.escaping import Tex
from symq.rendering.media import DISPLAY, GOES_ON, punctuated
from symq.rendering.width import LINE, chain_rows, width

_BLOCK = re.compile(rf"{DISPLAY.pattern}|(?s:\\begin\{{(?P<name>center|itemize|enumerate)\}}.*?\\end\{{(?P=name)\}})")
_GOES_ON = re.compile(r"[a-z(,]|Here\b")
_LINES, _BULLETS, _CHARACTERS = 15, 4, 90
"""What a slide holds, and what a line of it does."""


@dataclass(frozen=True)
class Bullet:
    """A sentence with its displays. It appears on the `overlay` on which the chains above it are complete."""

    text: Tex
    overlay: int
    is_marked: bool


def slides(text: str, *, by_paragraph: bool = False) -> list[list[Bullet]]:
    """The bullets of each slide. A "where" stays with its formula, and a chain appears line by line."""
    pages: list[list[list[str]]] = []
    for sentence in _sentences(punctuated(text).replace("\\nopagebreak", ""), by_paragraph):
        pieces = [piece for earlier in (pages[-1] if pages else []) for piece in earlier]
        if pages and len(pages[-1]) < _BULLETS and (_fits([*pieces, *sentence]) or _height(pieces) <= 2):
            pages[-1].append(sentence)
        else:
            pages.append([sentence])
    # A last sentence or two are better on a full slide than alone on the next.
    if pages[1:] and len(pages[-1]) <= 2 and _fits([p for s in (*pages[-2], *pages[-1]) for p in s], _LINES + 3):
        pages[-2:] = [pages[-2] + pages[-1]]
    return [list(_bullets(page)) for page in pages]


def _sentences(text: str, by_paragraph: bool) -> list[list[str]]:
    """Each sentence as its pieces of prose and its blocks. A list of displays that fills a slide is cut."""
    sentences: list[list[str]] = []
    for piece in _pieces(text, by_paragraph):
        last = sentences[-1] if sentences else []
        if _BLOCK.match(piece):
            is_new = bool(last and _BLOCK.match(last[-1])) and not _fits([*last, piece])
        else:
            is_new = not _GOES_ON.match(piece)
        if is_new or not last:
            sentences.append([])
        sentences[-1].append(piece)
    return sentences


def _pieces(text: str, by_paragraph: bool) -> Iterator[str]:
    position = 0
    for block in [*_BLOCK.finditer(text), None]:
        for paragraph in re.split(r"\n\s*\n", text[position : block.start() if block else None]):
            yield from filter(None, map(str.strip, [paragraph] if by_paragraph else _cut_at_full_stops(paragraph)))
        if block:
            yield block[0]
            position = block.end()


def _cut_at_full_stops(prose: str) -> list[str]:
    parts, depth, in_math = [""], 0, False
    for token in lexer(r"[.?]\s+").findall(prose):
        parts[-1] += token
        depth += (token == "{") - (token == "}")
        in_math ^= token == "$"
        if token[0] in ".?" and token[1:] and not depth and not in_math:
            parts.append("")
    return parts


def _rows(piece: str) -> list[tuple[str, str]] | None:
    display = DISPLAY.match(piece)
    return chain_rows(re.sub(r"^\\fitted\{(.*)\}$", r"\1", display["body"])) if display else None


def _fits(pieces: list[str], lines: int = _LINES) -> bool:
    return _height(pieces) <= lines and sum(bool(_rows(piece)) for piece in pieces) <= 1


def _height(pieces: list[str]) -> float:
    """In lines of text, roughly."""
    total = 0.0
    for piece in pieces:
        rows = piece.split("\\\\")
        if "tikzpicture" in piece:
            total += 10
        elif _BLOCK.match(piece):
            wraps = ceil(width(piece) / LINE) if piece.startswith("\\begin{long") else 1
            total += 1 + wraps * sum(2.2 if re.search(r"\\(frac|sum|prod|int)", row) else 1.2 for row in rows)
        else:
            total += ceil(len(re.sub(r"\\[A-Za-z]+|[{}$]", "", piece)) / _CHARACTERS)
    return total


def _bullets(page: list[list[str]]) -> Iterator[Bullet]:
    overlay = 1
    for sentence in page:
        first, pieces = overlay, []
        for piece in sentence:
            lines, before = [], overlay
            for k, (left, right) in enumerate(_rows(piece) or ()):
                overlay += bool(k) and GOES_ON not in right
                cells = (left, "{}" + right)
                lines.append(" & ".join(rf"\uncover<{overlay}->{{{cell}}}" if k and cell else cell for cell in cells))
            head, tail = piece.partition("\\begin{aligned}")[0], piece.rpartition("\\end{aligned}")[2]
            chain = r"\begin{aligned} " + r" \\ ".join(lines) + r" \end{aligned}"
            piece = head + chain + tail if lines else piece
            pieces.append(f"\\uncover<{before}->{{%\n{piece}\n}}" if before > first else piece)
        yield Bullet(Tex("\n".join(pieces)), first, not _BLOCK.match(sentence[0]))
