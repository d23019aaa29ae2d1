"""A user's text in LaTeX: it appears as typed and is never read as a command."""

import re
import unicodedata

from symq.language.names import GREEK, SUBSCRIPTS, SUPERSCRIPTS


class Tex(str):
    """Text that is LaTeX already."""


_SPECIAL = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r"\textquotedbl{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}",
    "[": "{[}", "]": "{]}", "\n": " ", "\r": " ", "\t": " ", "\xa0": "~",
}  # fmt: skip
_MATHEMATICAL = {
    **{letter: "o" if name == "omicron" else "\\" + name for name, letter in GREEK.items()},
    **{mark: f"{{}}_{digit}" for digit, mark in enumerate(SUBSCRIPTS)},
    **{mark: f"{{}}^{digit}" for digit, mark in enumerate(SUPERSCRIPTS)},
    "µ": r"\mu", "−": "-", "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "→": r"\to",
    "·": r"\cdot", "×": r"\times", "∈": r"\in", "√": r"\surd", "∑": r"\Sigma",
}  # fmt: skip
_TYPESET = frozenset("–—‘’“”„…€£§©®°±«»¿¡ßæÆœŒøØłŁđĐðÐþÞ")
_ACCENTS = frozenset("\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327\u0328")


def escape(text: str) -> Tex:
    """LaTeX that prints the text as typed."""
    escaped = "".join(map(_character, unicodedata.normalize("NFC", text)))
    for pair in ("--", "--", "''", ",,"):  # TeX would join these into one mark
        escaped = escaped.replace(pair, pair[0] + "{}" + pair[1])
    return Tex(escaped)


_ORIGINALS = {
    **{tex: mark for mark, tex in _SPECIAL.items() if not mark.isspace()},
    **{rf"\ensuremath{{{tex}}}": mark for mark, tex in reversed(_MATHEMATICAL.items())},
    "{}": "",
}
ESCAPED = re.compile("|".join([*map(re.escape, _ORIGINALS), r"\{\[U\+[0-9A-F]+\]\}"]))


def unescape(tex: str) -> str:
    """The text that `escape` was given."""
    return ESCAPED.sub(
        lambda m: _ORIGINALS[m[0]] if m[0] in _ORIGINALS else _coded(int(m[0][4:-2], 16)), tex.replace("~", "\xa0")
    )


def _coded(number: int) -> str:
    return chr(number) if chr(number).isprintable() else f"[U+{number:04X}]"


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character in _MATHEMATICAL:
        return rf"\ensuremath{{{_MATHEMATICAL[character]}}}"
    base, *accents = list(unicodedata.normalize("NFD", character))
    latin = ord(character) < 0x180 and base.isascii() and base.isprintable() and _ACCENTS.issuperset(accents)
    return character if latin or character in _TYPESET else f"{{[U+{ord(character):04X}]}}"
