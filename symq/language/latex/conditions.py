"""What an author says after a formula about where it holds, as a condition of the plain language."""

import re
from collections.abc import Callable, Sequence

from symq.errors import InputError
from symq.language.latex.cursor import FONTS
from symq.language.latex.tokens import RELATIONS, Token, split_at, words_of

Read = Callable[[Sequence[Token]], str]
_CONDITION_WORDS = re.compile(r"(for all|for|if|when|where|with|provided( that)?|and)?[\s,]*")


def is_aside(text: str) -> bool:
    """Whether a token parts a formula from what is said about it."""
    words = words_of(text)
    return text in (",", ";", "\\quad", "for", "\\forall") or (
        words is not None and (" " in words or bool(_CONDITION_WORDS.fullmatch(words)))
    )


def read_condition(tokens: Sequence[Token], read: Read) -> str:
    """Comparisons, `n = 1, 2, \\dots, K`, and `n \\in \\mathbb{N}`, joined by commas."""
    said = [token for token in tokens if not is_aside(token.text)]
    if len(said) > 2 and (said[0].text, tokens[-1].text) == ("(", ")"):
        tokens = tokens[list(tokens).index(said[0]) + 1 : -1]
    parts, marks = split_at(tokens, is_aside)
    for words in filter(None, (words_of(mark.text) for mark in marks)):
        if not _CONDITION_WORDS.fullmatch(words):
            raise InputError(f'the condition "{words}" is in words')
    found: list[str] = []
    items = [part for part in parts if part]
    while items:
        item = items.pop(0)
        texts = [token.text for token in item]
        if "\\in" in texts:
            found.append(_membership(read, item[: texts.index("\\in")], texts[texts.index("\\in") + 1 :]))
            continue
        more = []
        while (
            items and not RELATIONS.intersection(t.text for t in items[0]) and "\\in" not in [t.text for t in items[0]]
        ):
            more.append(items.pop(0))
        found.append(_listed(read, item, more) if more else read(item))
    return " and ".join(found)


def _membership(read: Read, name: list[Token], rest: list[str]) -> str:
    letters = "".join(text for text in rest if text not in ("{", "}", *FONTS))
    if letters not in ("N", "N_0"):
        raise InputError("of the sets, only the natural numbers are read")
    return f"{read(name)} >= {int(letters == 'N')}"


def _listed(read: Read, first: list[Token], more: list[list[Token]]) -> str:
    sides, marks = split_at(first, RELATIONS.__contains__)
    if [mark.text for mark in marks] != ["="]:
        raise InputError("a list of values must follow an equals sign")
    name, dots = read(sides[0]), [item[0].text == "..." for item in more]
    values = [read(item) for item in (sides[1], *more) if item[0].text != "..."]
    if not any(dots):
        return "(" + " or ".join(f"{name} == {value}" for value in values) + ")"
    if dots.index(True) and values[1].isdigit() and values[0].isdigit() and int(values[1]) != int(values[0]) + 1:
        raise InputError("a list of values must rise in single steps")
    return f"{name} >= {values[0]}" + ("" if dots[-1] else f" and {name} <= {values[-1]}")
