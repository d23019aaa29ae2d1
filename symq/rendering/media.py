"""The media that a step's template can be rendered to. Templates are written once, in a small part of LaTeX."""

import re
from pathlib import Path

from symq.language.printing import TextPrinter
from symq.rendering.escaping import Tex, escape
from symq.rendering.latex import LatexPrinter
from symq.rendering.width import LINE, in_lines, width

DISPLAY = re.compile(
    r"\\begin\{(?P<kind>equation|longformula)(?P<star>\*?)\}(?:\\label\{(?P<label>m-?\d*:[^}]*)\})?"
    r"\n  (?P<body>.*)\n\\end\{(?P=kind)(?P=star)\}"
)
"""What `Latex.display` writes."""
GOES_ON = r"\qquad {}"
"""Begins a row of a chain that continues the row above."""

_DISPLAYED = re.compile(r"(?m)^  (\S.*)(?=\n\\end\{(?:equation|longformula)\*?\}\s*(\\begin\{(?:equation|long)|\S*))")
_ROOM, _LONGEST_LINE = 0.9 * LINE, 5 * LINE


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
        """A user's text, escaped."""
        return escape(text)

    def is_wide(self, body: str) -> bool:
        """Whether a formula is wider than a line."""
        return width(body) > LINE

    def is_too_wide(self, body: str) -> bool:
        """Whether a matrix would have to shrink too far, or was left out for its length."""
        return width(body) > 1.4 * LINE or "too long" in body

    def display(self, body: str, label: str = "") -> Tex:
        """A displayed formula. It has a number only if its label is cited, or begins with `result`."""
        body = " ".join(body.split())
        kind = "longformula" if width(body) >= 1.1 * LINE and "\\begin" not in body else "equation"
        if kind == "equation" and width(body) >= 0.8 * LINE:
            body = f"\\fitted{{{body}}}"
        kind, mark = (kind, f"\\label{{{self.prefix}:{label}}}") if label else (f"{kind}*", "")
        return Tex(f"\\begin{{{kind}}}{mark}\n  {body}\n\\end{{{kind}}}")

    def aligned(self, left: str, lines: list[str], label: str = "") -> Tex:
        """left = line = line …, with one line below the other. Each line begins with its relation.

        A long line goes on below, and a long left side stands above the lines.
        """
        if len(lines) == 1 or max(map(width, lines)) > _LONGEST_LINE:
            return self.display(" ".join([left, *lines]), label)  # TeX can break this across pages
        is_apart = width(left) > 0.25 * LINE and width(left) + max(map(width, lines)) > _ROOM
        indent, room = (r"\quad ", _ROOM - 2) if is_apart else ("", _ROOM - width(left))
        rows = [indent + rf" \\ &{indent}{GOES_ON}".join(in_lines(line, room)) for line in lines]
        head = rf"&{left} \\ &" if is_apart else f"{left} &"
        return self.display(rf"\begin{{aligned}} {head}" + r" \\ &".join(rows) + r" \end{aligned}", label)

    def cases(self, rows: list[tuple[Tex, str]]) -> Tex:
        """Values and their conditions, under a brace."""
        lines = (rf"\displaystyle {value} & \text{{if }} {condition}" for value, condition in rows)
        return Tex(r"\begin{cases} " + r" \\[8pt] ".join(lines) + r" \end{cases}")

    def finish(self, source: str) -> str:
        """The rendered source, with its displays numbered and punctuated, and its blank lines tidied."""
        cited = set(re.findall(r"\\(?:eq)?ref\{([^}]*)\}", source))

        def settled(match: re.Match[str]) -> str:
            label = match["label"]
            if not label or label in cited:
                return match[0]
            return _set_as(match, is_numbered=label.partition(":")[2].startswith("result"))

        source = re.sub(r"[ \t]+\n", "\n", DISPLAY.sub(settled, source))
        source = re.sub(r"\n\s*\n(?=\\begin\{(equation|longformula))", "\n", source)
        source = re.sub(r"(\\end\{equation\*?\})\n+(?=[a-z])", "\\1\n", punctuated(source))
        return re.sub(r"\n{3,}", "\n\n", source)


def _set_as(display: re.Match[str], *, is_numbered: bool) -> str:
    kind = display["kind"] + "*" * (not is_numbered)
    return f"\\begin{{{kind}}}\n  {display['body']}\n\\end{{{kind}}}"


def numbered(text: str, formula: str = "") -> Tex:
    """The text with a number for its result: the last display that ends in `formula`, or else the first displays."""
    displays = list(DISPLAY.finditer(text))
    if formula:
        ending = re.compile(rf"= *{re.escape(' '.join(formula.split()))}[.,]? *(\\end\{{aligned\}})?[.,]?\}}?$")
        chosen = [display for display in displays if ending.search(display["body"])][-1:]
    else:
        chosen = displays[:1]
        for display in displays[1:]:
            chosen += [display] * (not text[chosen[-1].end() : display.start()].strip())
    for display in reversed(chosen):
        if not display["label"]:
            text = text[: display.start()] + _set_as(display, is_numbered=True) + text[display.end() :]
    return Tex(text)


def punctuated(source: str) -> str:
    """A display is a part of its sentence: it ends in a full stop unless the sentence goes on."""
    return _DISPLAYED.sub(_punctuated, source)


def _punctuated(match: re.Match[str]) -> str:
    body, following = match[1], match[2]
    closer = "}" * body.startswith("\\fitted{")
    body = body.removesuffix(closer)
    # After its environment, the mark of a chain would stand halfway up.
    if chain := re.fullmatch(r"(.*?) ?\\end\{aligned\} ?([.,]?)", body):
        body, closer = chain[1] + chain[2], " \\end{aligned}" + closer
    ending = (body.removesuffix("}") if "\\uncover" in body else body).rstrip()
    if ending.endswith((".", ",", "\\end{cases}")) or following in ("for", "if", "is", "with"):
        return f"  {body}{closer}"
    goes_on = following.startswith(("\\begin{eq", "\\begin{l", "(")) or following[:1].islower()
    return f"  {body}{',' if goes_on else '.'}{closer}"


class Markdown(Latex):
    """For a notebook."""

    printer = LatexPrinter()
    has_numbers = False

    def text(self, text: str) -> Tex:
        return Tex(re.sub(r"([\\`*_$<>\[\]#&])", r"\\\1", text))

    def display(self, body: str, label: str = "") -> Tex:
        return Tex(f"\n\n$${' '.join(body.split())}$$\n\n")
