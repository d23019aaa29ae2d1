"""A report's LaTeX as one HTML page. It reads the part of LaTeX that docs/reports.md lists."""

import base64
import re
from html import escape

from symq.errors import Unsupported
from symq.language.latex.lexer import group_end, lexer
from symq.models.shipped import shipped
from symq.rendering.escaping import ESCAPED, Tex, unescape
from symq.rendering.width import LINE, chain_rows, width
from symq.report.mathml import in_pieces, mathml

SVG = re.compile(r"\\svg\{([\w+/=]*)\}\n?")
_TOKEN = lexer(ESCAPED.pattern, r"%[^\n]*\n?|\n\s*\n|\\(?!begin\b|end\b)[A-Za-z]+\*|---?|``|''|[^\\{}$%&~\n`'-]+")
_INLINE = {"textbf": "b", "emph": "em", "textit": "i", "texttt": "code", "paragraph": "b"}
_HEADINGS = ("chapter", "section", "subsection", "subsubsection")
_SKIPPED = {"renewcommand": 2, "vspace": 1, "vspace*": 1, "author": 1, "date": 1}
_SILENT = {
    "maketitle", "clearpage", "newpage", "nopagebreak", "noindent", "shrunk", "boldmath", "small", "centering", "hfill",
    "toprule", "midrule", "bottomrule", "hline", "medskip", "bigskip", "smallskip", "addlinespace", "protect",
    "tableofcontents",
}  # fmt: skip
_MARKS = {"~": "\xa0", "--": "–", "---": "—", "``": "“", "''": "”", "\\ ": " ", "\\,": "\u202f"}
_MARKS |= dict.fromkeys(["\\ldots", "\\dots"], "…")
_LISTS = {"itemize": "ul", "enumerate": "ol"}
_DISPLAYS = ("equation", "equation*", "longformula", "longformula*", "align", "align*")
_BREAK = "\0"
_REFERENCE = re.compile("\2(eqref|ref) (.*?)\2")


def svg_in_latex(markup: str) -> Tex:
    """A figure for the HTML page only; the .tex leaves it out."""
    return Tex(f"\\svg{{{base64.b64encode(markup.encode()).decode()}}}")


def page(source: str) -> str:
    """A whole LaTeX document as a self-contained HTML page, with a table of contents beside the text."""
    preamble, found, body = source.partition("\\begin{document}")
    title = re.search(r"(?m)^\\title\{(.*)\}$", preamble)
    name = escape(unescape(title[1])) if title else ""
    heading = f"<h1>{name}</h1>\n" * bool(name)
    head = f'<meta charset="utf-8">\n<meta name="viewport" content="width=device-width">\n<title>{name}</title>'
    content = fragment(body.rpartition("\\end{document}")[0] if found else source, heading, has_contents=True)
    return f'<!DOCTYPE html>\n<html lang="en">\n<head>\n{head}\n</head>\n<body>\n{content}\n</body>\n</html>\n'


def fragment(source: str, heading: str = "", *, has_contents: bool = False) -> str:
    """The body of a LaTeX document as HTML with its style, for a page or a notebook."""
    reader = _Reader(source)
    body = f'<div class="symq">\n{heading}{_paragraphs(reader.until(None))}\n</div>'
    if has_contents and len(reader.contents) > 1:
        entries = "\n".join(reader.contents)
        body = f'<div class="symq-page">\n<nav aria-label="Contents"><ol>\n{entries}\n</ol></nav>\n{body}\n</div>'

    def link(match: re.Match[str]) -> str:
        anchor, number = reader.labels.get(match[2], (match[2], "?"))
        return f'<a href="#{anchor}">{f"({number})" if match[1] == "eqref" else number}</a>'

    style = (shipped("templates") / "report.css").read_text("utf-8")
    return f"<style>\n{style}</style>\n{_REFERENCE.sub(link, body)}"


def _paragraphs(text: str) -> str:
    parts = (part.strip() for part in text.split(_BREAK))
    blocks = ("<div", "<h", "<table", "<ul", "<ol")
    return "\n".join(part if part.startswith(blocks) else f"<p>{part}</p>" for part in parts if part)


def _block(markup: str) -> str:
    return f"{_BREAK}{markup}{_BREAK}"


class _Reader:
    def __init__(self, source: str) -> None:
        self.source, self.position = source, 0
        self.levels = _HEADINGS if "\\chapter" in source else _HEADINGS[1:]
        self.counts = [0, 0]
        self.equations = self.parts = 0
        self.is_appendix = False
        self.place = "", "?"
        self.labels: dict[str, tuple[str, str]] = {}
        """The anchor and the number of each label. `place` has those of the latest heading."""
        self.contents: list[str] = []

    def until(self, closer: str | None) -> str:
        parts = []
        while match := _TOKEN.match(self.source, self.position):
            self.position = match.end()
            if match[0] == closer:
                break
            parts.append(self._item(match[0]))
        return "".join(parts)

    def _raw(self, closer: str) -> str:
        end = re.compile(rf"(?<!\\){re.escape(closer)}").search(self.source, self.position)
        if end is None:
            raise Unsupported(f"the template lacks a closing {closer}")
        text, self.position = self.source[self.position : end.start()], end.end()
        return text

    def _argument(self) -> str:
        self._raw("{")
        if (end := group_end(self.source, self.position - 1)) is None:
            raise Unsupported("the template lacks a closing }")
        text, self.position = self.source[self.position : end - 1], end
        return text

    def _read_argument(self) -> str:
        self._raw("{")
        return self.until("}")

    def _item(self, token: str) -> str:
        if ESCAPED.fullmatch(token):
            return escape(unescape(token))
        if token in ("$", "\\("):
            tex = self._raw("$" if token == "$" else "\\)")
            return mathml(tex, display=tex.startswith("\\displaystyle"))
        if token == "\\[":
            return self._display(self._raw("\\]"), numbered=False)
        if token.startswith("\\begin{"):
            return self._environment(token[7:-1])
        if token in _MARKS or not token.startswith("\\"):
            special = {"{": None, "&": "</td><td>"}.get(token, _MARKS.get(token, escape(token, quote=False)))
            is_break = token.isspace() and token.count("\n") > 1
            return self.until("}") if special is None else _BREAK if is_break else "" if token[0] == "%" else special
        return self._command(token[1:])

    def _command(self, name: str) -> str:
        if name in _INLINE:
            return f"<{_INLINE[name]}>{self._read_argument()}</{_INLINE[name]}>"
        if name.rstrip("*") in self.levels:
            return self._heading(self.levels.index(name.rstrip("*")), numbered=not name.endswith("*"))
        if name in ("eqref", "ref"):
            return f"\2{name} {escape(self._argument())}\2"
        if name == "item" and self.source.startswith("[", self.position):
            return f'<li class="marked">{escape(self._raw("]")[1:])}'
        if name == "part":
            return self._part()
        if name == "label":
            self.labels[escape(self._argument())] = self.place
            return ""
        if name == "appendix":
            self.is_appendix, self.counts = True, [0, 0]
            return ""
        if name == "svg":
            return base64.b64decode(self._argument()).decode()
        if name in _SILENT or name in _SKIPPED:
            for _ in range(_SKIPPED.get(name, 0)):
                self._argument()
            return ""
        marks = {"\\": "<br>", "item": "<li>", "par": _BREAK, "quad": "\u2003"}
        if name not in marks:
            raise Unsupported(f"\\{name} cannot be set in HTML; write a .tex or a .pdf instead")
        return marks[name]

    def _heading(self, level: int, *, numbered: bool) -> str:
        title = self._read_argument()
        if not numbered or level > 1:
            return _block(f"<h{level + 2}>{title}</h{level + 2}>")
        self.counts = [self.counts[0], self.counts[1] + 1] if level else [self.counts[0] + 1, 0]
        if not level:
            self.equations *= "chapter" not in self.levels
        number = self._top_number() + f".{self.counts[1]}" * level
        return self._listed(
            title, number, f"h{level + 2}", "sub" if level else "appendix" if self.is_appendix else "top"
        )

    def _top_number(self) -> str:
        return chr(ord("A") + self.counts[0] - 1) if self.is_appendix else str(self.counts[0])

    def _part(self) -> str:
        self.parts += 1
        return self._listed(self._read_argument(), _roman(self.parts), "h2", "part")

    def _listed(self, title: str, number: str, tag: str, kind: str) -> str:
        """A heading that is in the table of contents."""
        anchor = f"{'division' if kind == 'part' else 'part'}-{number}"
        self.place = anchor, number
        self.contents.append(f'<li class="{kind}"><a href="#{anchor}"><span>{number}</span> {title}</a></li>')
        return _block(f'<{tag} id="{anchor}" class="{kind}">{"Part " * (kind == "part")}{number}\u2003{title}</{tag}>')

    def _environment(self, name: str) -> str:
        closer = f"\\end{{{name}}}"
        if name in _DISPLAYS:
            tex = self._raw(closer)
            tex = rf"\begin{{array}}{{rl}}{tex}\end{{array}}" if "align" in name else tex
            return self._display(tex, numbered=not name.endswith("*"))
        if name == "tikzpicture":
            self._raw(closer)
            return ""
        if name == "tabular":
            self._argument()
            has_head = "\\midrule" in self.source[self.position : self.source.find(closer, self.position)]
            rows = (row for row in self.until(closer).replace(_BREAK, "").split("<br>") if row.strip())
            cells = "\n".join(f"<tr><td>{row.strip()}</td></tr>" for row in rows)
            return f'<table class="{"headed" if has_head else "plain"}">{cells}</table>'
        if name in _LISTS:
            return _block(f"<{_LISTS[name]}>{self.until(closer).replace(_BREAK, '')}</{_LISTS[name]}>")
        if name in ("center", "quote", "abstract"):
            return _block(f'<div class="{name}">{self.until(closer).replace(_BREAK, "")}</div>')
        raise Unsupported(f"the environment {name} cannot be set in HTML; write a .tex or a .pdf instead")

    def _display(self, tex: str, *, numbered: bool) -> str:
        self.equations += numbered
        number = f"{self._top_number()}." * ("chapter" in self.levels) + str(self.equations)
        anchor = ""
        if label := re.search(r"\\label\{([^}]*)\}", tex):
            self.labels[escape(label[1])], anchor = (escape(label[1]), number), f' id="{escape(label[1])}"'
            tex = tex.replace(label[0], "")
        tex = re.sub(r"(?s)^\\fitted\{(.*)\}$", r"\1", tex.strip())
        if rows := chain_rows(tex):
            # A grid, and not a MathML table, so that a long line can wrap.
            cells = (f"<div>{left and _formula(left)}</div><div>{_formula('{}' + right)}</div>" for left, right in rows)
            formula = f'<div class="chain">{"".join(cells)}</div>'
        else:
            formula = _formula(tex)
        return _block(
            f'<div class="equation"{anchor}><div>{formula}</div>{f"<span>({number})</span>" * numbered}</div>'
        )


def _formula(tex: str) -> str:
    return "\u200b".join(mathml(part, display=True) for part in (in_pieces(tex) if width(tex) > 0.7 * LINE else [tex]))


def _roman(number: int) -> str:
    return "X" * (number // 10) + ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")[number % 10]
