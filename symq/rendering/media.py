"""The media that a step's template can be rendered to. Templates are written once, in a small part of LaTeX."""

import re
import textwrap
from itertools import zip_longest
from pathlib import Path

import sympy

from symq.language.names import GREEK, SUBSCRIPTS, SUPERSCRIPTS
from symq.language.printing import TextPrinter, UnicodePrinter
from symq.rendering.escaping import Tex, escape
from symq.rendering.latex import LatexPrinter
from symq.rendering.width import LINE, width


class Latex:
    """For the article, whose preamble defines `\\fitted` and `longformula`."""

    printer: TextPrinter = LatexPrinter(breakable=True)

    has_numbers = True

    def __init__(self, template: Path | None = None, prefix: str = "m") -> None:
        """`template` is the user's own file or folder, and `prefix` starts the labels of equations."""
        self.template, self.prefix = template, prefix

    def math(self, text: str) -> Tex:
        """What `printer` gave, ready to stand in a template."""
        return Tex(text)

    def text(self, text: str) -> Tex:
        return escape(text)

    def is_wide(self, body: str) -> bool:
        return width(body) > LINE

    def is_too_wide(self, body: str) -> bool:
        """Whether a matrix would have to shrink too far, or was left out for its length."""
        return width(body) > 1.4 * LINE or "too long" in body

    def display(self, body: str, label: str = "") -> Tex:
        body, mark = " ".join(body.split()), f"\\label{{{self.prefix}:{label}}}" * bool(label)
        if width(body) >= 1.1 * LINE and "\\begin" not in body:
            return Tex(f"\\begin{{longformula}}{mark}\n  {body}\n\\end{{longformula}}")
        body = body if width(body) < 0.8 * LINE else f"\\fitted{{{body}}}"
        return Tex(f"\\begin{{equation}}{mark}\n  {body}\n\\end{{equation}}")

    def cases(self, rows: list[tuple[Tex, str]]) -> Tex:
        lines = (rf"\displaystyle {value} & \text{{if }} {condition}" for value, condition in rows)
        return Tex(r"\begin{cases} " + r" \\[8pt] ".join(lines) + r" \end{cases}")

    def finish(self, source: str) -> str:
        source = re.sub(r"\n\s*\n(?=\\begin\{(equation|longformula))", "\n", re.sub(r"[ \t]+\n", "\n", source))
        source = re.sub(r"(\\end\{equation\})\n+(?=[a-z])", "\\1\n", _DISPLAYED.sub(_punctuated, source))
        return re.sub(r"\n{3,}", "\n\n", source)


_DISPLAYED = re.compile(r"(?m)^  (\S.*)(?=\n\\end\{(?:equation|longformula)\}\s*(\\begin\{(?:equation|long)|\S*))")


def _punctuated(match: re.Match[str]) -> str:
    """A display is a part of its sentence: it ends in a full stop unless the sentence goes on."""
    body, following = match[1], match[2]
    closer = "}" * body.startswith("\\fitted{")
    if body.removesuffix(closer).endswith((".", ",")) or following in ("for", "if", "is", "with"):
        return match[0]
    if body.removesuffix(closer).rstrip().endswith("\\end{cases}"):
        return match[0]
    goes_on = following.startswith(("\\begin{e", "\\begin{l", "(")) or following[:1].islower()
    return f"  {body.removesuffix(closer)}{',' if goes_on else '.'}{closer}"


class Markdown(Latex):
    """For a notebook."""

    printer = LatexPrinter()
    has_numbers = False

    def text(self, text: str) -> Tex:
        return Tex(re.sub(r"([\\`*_$<>\[\]#&])", r"\\\1", text))

    def display(self, body: str, label: str = "") -> Tex:
        return Tex(f"\n\n$${' '.join(body.split())}$$\n\n")


_OPEN, _CLOSE, _DISPLAY = "\ue000", "\ue001", "\ue002"
_COMMANDS = {
    **GREEK, "le": " ≤ ", "ge": " ≥ ", "ne": " ≠ ", "to": " → ", "infty": "∞", "cdots": "⋯", "ldots": "…", "sum": "Σ",
    "prod": "∏", "quad": "  ", "qquad": "    ", ",": " ", " ": " ", "cdot": "·", "approx": " ≈ ", "times": "×",
    "leftarrow": " ← ", "det": "det", "mid": " | ", "{": "{", "}": "}", "max": "max", "lvert": "|", "rvert": "|",
    "int": "∫", "partial": "∂", "lim": "lim", "in": " ∈ ",
}  # fmt: skip
_TOKEN = re.compile(rf"{_OPEN}\d+{_CLOSE}|\\[A-Za-z]+ ?|\\.|.", re.DOTALL)


class GridPrinter(UnicodePrinter):
    """Matrices over several lines."""

    def matrix(self, matrix: sympy.MatrixBase) -> str:
        cells = [[self(entry) for entry in row] for row in matrix.tolist()]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        fences = ["()"] if len(cells) == 1 else ["⎛⎞", *["⎜⎟"] * (len(cells) - 2), "⎝⎠"]
        rows = ("   ".join(cell.center(w) for cell, w in zip(row, widths, strict=True)) for row in cells)
        return "\n".join(f"{fence[0]} {row} {fence[1]}" for fence, row in zip(fences, rows, strict=True))


class Terminal(Latex):
    """Unicode text. Printed expressions are set aside while the LaTeX around them is converted."""

    printer = GridPrinter()
    has_numbers = False

    def __init__(self, columns: int = 100) -> None:
        super().__init__()
        self.columns = columns
        self._aside: list[str] = []
        self._in_math = False

    def math(self, text: str) -> Tex:
        self._aside.append(text)
        return Tex(f"{_OPEN}{len(self._aside) - 1}{_CLOSE}")

    text = math

    def is_wide(self, body: str) -> bool:
        return True

    def is_too_wide(self, body: str) -> bool:
        return any(
            len(self._aside[int(i)].partition("\n")[0]) > self.columns for i in re.findall(rf"{_OPEN}(\d+)", body)
        )

    def display(self, body: str, label: str = "") -> Tex:
        return Tex(f"\n\n{_DISPLAY}{' '.join(body.split())}\n\n")

    def cases(self, rows: list[tuple[Tex, str]]) -> Tex:
        texts = [[self.finish(f"{_DISPLAY}{part}").strip() for part in row] for row in rows]
        column = max(len(value) for value, _ in texts)
        fences = ["⎧", *["⎨"] * (len(rows) - 2), "⎩"]
        return self.math(
            "\n".join(f" {fence} {v:<{column}}   if {c}" for fence, (v, c) in zip(fences, texts, strict=True))
        )

    def finish(self, source: str) -> str:
        blocks = []
        for block in filter(str.strip, re.split(r"\n\s*\n", source)):
            tokens = _TOKEN.findall(" ".join(block.strip().removeprefix(_DISPLAY).split()))[::-1]
            parts, self._in_math = [], block.strip().startswith(_DISPLAY)
            while tokens:
                parts.append(self._item(tokens))
            if block.strip().startswith(_DISPLAY):
                blocks.append(textwrap.indent(side_by_side(parts), "    "))
            else:
                blocks.append(textwrap.fill(re.sub(" +", " ", "".join(parts)), self.columns, break_long_words=False))
        return re.sub(r"(?m)(^    .*)\n\n(?=    [^⎛])", r"\1\n", "\n\n".join(blocks))

    def _item(self, tokens: list[str]) -> str:
        token = tokens.pop()
        if token.startswith(_OPEN):
            return self._aside[int(token[1:-1])]
        if token == "{":
            parts = []
            while tokens[-1] != "}":
                parts.append(self._item(tokens))
            tokens.pop()
            return "".join(parts)
        if token in "^_":
            script, small = self._item(tokens).strip(), SUPERSCRIPTS if token == "^" else SUBSCRIPTS
            if script.isdigit() or ((token, script[:1]) == ("^", "−") and script[1:].isdigit()):
                return script.translate(str.maketrans("0123456789−", small + "⁻"))
            return token + (script if len(script) == 1 else f"({script})")
        if token.startswith("\\"):
            name = token[1:].rstrip() or " "
            return self._command(name, tokens) + " " * (name in GREEK and token.endswith(" "))
        if token == "$":
            self._in_math = not self._in_math
            return ""
        return "−" if token == "-" and self._in_math else " " if token == "~" else token

    def _command(self, name: str, tokens: list[str]) -> str:
        if name == "frac":
            top, bottom = self._item(tokens).strip(), self._item(tokens).strip()
            return f"{_tight(top, ' ')}/{_tight(bottom, '')}"
        if name == "widetilde":
            return self._item(tokens) + "\u0303"
        if name in ("sum", "prod", "int") and tokens[-1] == "_":
            tokens.pop()
            low = self._item(tokens).replace("=", " = ").replace("  ", " ")
            high = f" to {self._item(tokens)}" if tokens[-1] == "^" and tokens.pop() else ""
            return f"{_COMMANDS[name]}[{low}{high}]"
        return _COMMANDS.get(name, "")


def _tight(text: str, loose: str) -> str:
    """`text` in brackets unless it binds tightly: below the line only a single item does."""
    outside = text
    while (reduced := re.sub(r"\([^()]*\)", "", outside)) != outside:
        outside = reduced
    needs = (
        " " in outside or "/" in outside
        if loose
        else len(re.sub(f"^d|[{SUPERSCRIPTS}{SUBSCRIPTS}]|[a-z]{{4,}}", "", outside)) > 1
    )
    return f"({text})" if needs else text


def side_by_side(parts: list[str]) -> str:
    """Pieces of text, some of several lines, set next to each other and centred vertically."""
    if not any("\n" in part for part in parts):
        return re.sub(r"(?<=\S)  (?=[≤≥≠→≈←])|(?<=[≤≥≠→≈←])  (?=\S)", " ", "".join(parts)).rstrip()
    height, columns = max(part.count("\n") for part in parts) + 1, []
    for part in parts:
        lines = part.split("\n")
        lines = [""] * ((height - len(lines)) // 2) + lines
        columns.append(
            [line.ljust(max(map(len, lines))) for line, _ in zip_longest(lines, range(height), fillvalue="")]
        )
    return "\n".join("".join(row).rstrip() for row in zip(*columns, strict=True))
