"""LaTeX mathematics as MathML."""

import html
import re
from functools import lru_cache

from latex2mathml.converter import convert

from symq.errors import Unsupported
from symq.rendering.escaping import unescape
from symq.rendering.width import cut_before

_WORDS = re.compile(r"\\text\{((?:[^{}\\]|\\.|\{(?:[^{}\\]|\\.|\{[^{}]*\})*\})*)\}")
_DROPPED = re.compile(r"\\(allowbreak|fitted|boldmath|[bB]ig[lr]?(?![a-z])|mathbin)|(?<=\\\\)\[\d+pt\]")
_PLACE = 0xF0000


@lru_cache(maxsize=4096)
def mathml(tex: str, *, display: bool = False) -> str:
    """Words are set aside during the conversion, and put back escaped, so that they stay text."""
    words: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        words.append(html.escape(unescape(match[1])).replace(" ", "\xa0"))
        return rf"\text{{{chr(_PLACE + len(words) - 1)}}}"

    source = _DROPPED.sub("", _WORDS.sub(set_aside, tex))
    source = source.replace(r"\begin{aligned}", r"\begin{array}{rl}").replace(r"\end{aligned}", r"\end{array}")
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
    pieces = [""]
    for term in cut_before(tex, ("+", "-", "=", r"\cdot", r"\qquad")):
        if len(pieces[-1]) > 30:
            pieces.append("{}")
        pieces[-1] += term
    return pieces
