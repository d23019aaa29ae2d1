"""Take groups, arguments, scripts and symbols off a run of LaTeX tokens."""

import re
from collections.abc import Sequence

from symq.errors import InputError
from symq.language.functions import MATHEMATICS
from symq.language.latex.tokens import CLOSERS, RELATIONS, Token, depth_change, split_at, tokens_of, words_of
from symq.language.names import GREEK, canonical_name
from symq.language.vocabulary import Vocabulary

JOINS = {"+", "-", ",", "and", "or", "not", "for", "\\mid", *RELATIONS}
FONTS = {
    f"\\{name}"
    for name in ("mathrm", "mathbb", "mathbf", "mathit", "mathsf", "mathcal", "operatorname", "boldsymbol", "bm")
}
_ACCENTS = {f"\\{wide}{name}": name for name in ("hat", "tilde") for wide in ("", "wide")}
_ACCENTS |= {"\\bar": "bar", "\\overline": "bar"}


class TokenCursor:
    """`tokens` has those that are left, the next one last."""

    def __init__(self, vocabulary: Vocabulary, tokens: Sequence[Token]) -> None:
        self.vocabulary = vocabulary
        self.tokens = [part for token in tokens if token.text != "\\quad" for part in self._letters(token)][::-1]

    def _letters(self, token: Token) -> list[Token]:
        """A short run of letters is a product, unless it is a name."""
        known = token.text in (*GREEK, *MATHEMATICS, *JOINS, "oo", "inf") or token.text in self.vocabulary.stems
        if not token.text.isalpha() or not token.text.isascii() or known or len(token.text) > 3:
            return [token]
        return [Token(letter, token.start + i, token.start + i + 1) for i, letter in enumerate(token.text)]

    def peek(self) -> str:
        """The text of the next token, or "" at the end."""
        return self.tokens[-1].text if self.tokens else ""

    def take(self, text: str) -> bool:
        """Consume the next token if it has this text."""
        return self.peek() == text and bool(self.tokens.pop())

    def group(self) -> list[Token]:
        """What stands between the next token and its partner."""
        opener, depth = self.tokens.pop().text, 1
        inside: list[Token] = []
        while self.tokens:
            token = self.tokens.pop()
            if (depth := depth + depth_change(token.text)) == 0:
                if token.text != CLOSERS.get(opener, opener.replace("begin", "end")):
                    raise InputError(f"{opener} is closed by {token.text}")
                return inside
            inside.append(token)
        raise InputError(f"{opener} is never closed")

    def argument(self, *, one_digit: bool = False) -> list[Token]:
        """The tokens of a command's next argument."""
        if not self.tokens:
            raise InputError("the formula ends too early")
        if self.peek() in ("{", "("):
            return self.group()
        token = self.tokens.pop()
        if one_digit and token.text.isdigit() and len(token.text) > 1:
            self.tokens.append(Token(token.text[1:], token.start + 1, token.end))
            return [Token(token.text[0], token.start, token.start + 1)]
        return [token, *self.argument()] if token.text == "-" else [token]

    def scripts(self) -> dict[str, list[Token]]:
        """The subscript and the superscript that follow."""
        found: dict[str, list[Token]] = {}
        while self.peek() in ("_", "^") and self.peek() not in found:
            mark = self.tokens.pop().text
            found[mark] = self.argument()
        return found

    def drop_font(self, letter: str) -> None:
        if [token.text for token in self.tokens[-4:]] == ["}", letter, "{", "\\mathrm"]:
            self.tokens[-4:] = [self.tokens[-3]]

    def head(self) -> str:
        """A letter or a word, without its font, and with its accent spelled out."""
        text = self.tokens.pop().text
        if text in FONTS or text in _ACCENTS:
            inside = self.argument()
            return "".join(canonical_name(t.text) for t in inside if t.text not in ("{", "}", *FONTS)) + _ACCENTS.get(
                text, ""
            )
        name = canonical_name(words_of(text) or {"\\Pr": "P", "\\ell": "l"}.get(text, text))
        if text == "...":
            raise InputError("dots are not read")
        if not re.fullmatch(r"[A-Za-z]+", name) or (
            text.startswith("\\") and name not in (*GREEK, "P", "l") and not words_of(text)
        ):
            raise InputError(f"{text} is not read" if text else "the formula ends too early")
        return name

    def indices(self) -> list[list[Token]]:
        if not self.take("_"):
            return []
        inside = self.argument()
        is_pair = (
            len(inside) > 2
            and (inside[0].text, inside[-1].text) == ("(", ")")
            and split_at(inside[1:-1], ",".__eq__)[1]
        )
        return split_at(inside[1:-1] if is_pair else inside, ",".__eq__)[0]


def notation_key(text: str) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """The head, the subscripts and the arguments of a symbol such as \\hat{\\pi}_k or P(z)."""
    cursor = TokenCursor(Vocabulary(), tokens_of(text))
    if not cursor.tokens:
        raise InputError("expected a symbol")
    head, indices = cursor.head(), cursor.indices()
    while not indices and cursor.peek().isalpha():
        head += cursor.tokens.pop().text
    indices = indices or cursor.indices()
    arguments = split_at(cursor.group(), ",".__eq__)[0] if cursor.peek() in ("(", "[") else []
    if cursor.tokens:
        raise InputError("expected one symbol, perhaps with a subscript or arguments")
    first, second = (
        tuple("".join(words_of(t.text) or canonical_name(t.text) for t in part) for part in parts)
        for parts in (indices, arguments)
    )
    return head, first, second
