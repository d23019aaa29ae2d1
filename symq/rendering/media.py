"""The media that a step's template can be rendered to. Templates are written once, in a small part of LaTeX."""

import re
from pathlib import Path

from symq.language.printing import TextPrinter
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
        """A user's text, escaped."""
        return escape(text)

    def is_wide(self, body: str) -> bool:
        """Whether a formula is wider than a line."""
        return width(body) > LINE

    def is_too_wide(self, body: str) -> bool:
        """Whether a matrix would have to shrink too far, or was left out for its length."""
        return width(body) > 1.4 * LINE or "too long" in body

    def display(self, body: str, label: str = "") -> Tex:
        """A displayed formula."""
        body, mark = " ".join(body.split()), f"\\label{{{self.prefix}:{label}}}" * bool(label)
        if width(body) >= 1.1 * LINE and "\\begin" not in body:
            return Tex(f"\\begin{{longformula}}{mark}\n  {body}\n\\end{{longformula}}")
        body = body if width(body) < 0.8 * LINE else f"\\fitted{{{body}}}"
        return Tex(f"\\begin{{equation}}{mark}\n  {body}\n\\end{{equation}}")

    def aligned(self, left: str, lines: list[str], label: str = "") -> Tex:
        """left = line = line …, with one line below the other. Each line begins with its relation."""
        return self.display(rf"\begin{{aligned}} {left} &" + r" \\ &".join(lines) + r" \end{aligned}", label)

    def cases(self, rows: list[tuple[Tex, str]]) -> Tex:
        """Values and their conditions, under a brace."""
        lines = (rf"\displaystyle {value} & \text{{if }} {condition}" for value, condition in rows)
        return Tex(r"\begin{cases} " + r" \\[8pt] ".join(lines) + r" \end{cases}")

    def finish(self, source: str) -> str:
        """The rendered source, with its displays punctuated and its blank lines tidied."""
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
