"""LaTeX mathematics as MathML."""

import html
import re
from functools import lru_cache

from latex2mathml.converter import convert

from symq.errors import Unsupported
from symq.language.latex.lexer import lexer
from symq.rendering.escaping import unescape

_WORDS = re.compile(r"\\text\{((?:[^{}\\]|\\.|\{(?:[^{}\\]|\\.|\{[^{}]*\})*\})*)\}")
_DROPPED = re.compile(r"\\(allowbreak|fitted|boldmath|[bB]ig[lr]?(?![a-z])|mathbin)|(?<=\\\\)\[\d+pt\]")
_DEPTH = {"{": 1, r"\left": 1, r"\begin": 1, "}": -1, r"\right": -1, r"\end": -1}
_PLACE = 0xF0000


@lru_cache(maxsize=4096)
def mathml(tex: str, *, display: bool = False) -> str:
    """Words are set aside during the conversion, and put back escaped, so that they stay text."""
    words: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        words.append(html.escape(unescape(match[1])).replace(" ", "\xa0"))
        return rf"\text{{{chr(_PLACE + len(words) - 1)}}}"

    source = _DROPPED.sub("", _WORDS.sub(set_aside, tex))
    try:
        markup = convert(source)
    except Exception as error:
        raise Unsupported(f"this formula cannot be set in HTML: {tex}") from error
    markup = re.sub(r"<math[^>]*>", '<math displaystyle="true">' if display else "<math>", markup)
    markup = re.sub(r"&#x([0-9A-F]+);", lambda m: html.escape(chr(int(m[1], 16))), markup)
    markup = re.sub(r"<mo>([|{}/])</mo>", r'<mo stretchy="false">\1</mo>', markup)
    markup = re.sub(r"<mo[^>]*>(/|min|max)</mo>", r'<mo lspace="0" rspace="0">\1</mo>', markup)
    markup = re.sub(r'<mo lspace="0"( rspace="0">m)', r'<mo lspace="0.15em"\1', markup)
    return re.sub("[\U000f0000-\U000fffff]", lambda match: words[ord(match[0]) - _PLACE], markup)


def in_pieces(tex: str) -> list[str]:
    """A long formula cut before its outer signs, since browsers break lines only between formulas."""
    pieces, depth = [""], 0
    for token in lexer().findall(tex):
        if not depth and token in ("+", "-", "=", r"\cdot", r"\qquad") and len(pieces[-1]) > 30:
            pieces.append("{}")
        depth += _DEPTH.get(token[:1] + token[1:].partition("{")[0], 0)
        pieces[-1] += token
    return pieces
