"""The one tokeniser for LaTeX. The reader, the macro expander and the renderers all work on its lexemes."""

import re
from collections.abc import Callable
from functools import cache
from typing import TypeVar

T = TypeVar("T")
_LEXEME = r"\\(?:begin|end)\s*\{[A-Za-z]+\*?\}|\\[A-Za-z]+|\\.|."


@cache
def lexer(*runs: str) -> re.Pattern[str]:
    r"""Matches an environment's start or end, a command, or one character. `runs` are patterns to keep whole.

    >>> lexer(r"\d+").findall(r"\frac{12}\mu")
    ['\\frac', '{', '12', '}', '\\mu']
    """
    return re.compile("|".join([*runs, _LEXEME]), re.DOTALL)


def group_end(source: str, start: int) -> int | None:
    """The position after the brace that closes the one at `start`; None if it is never closed."""
    depth = 0
    for match in lexer(r"[^\\{}]+").finditer(source, start):
        if not (depth := depth + (match[0] == "{") - (match[0] == "}")):
            return match.end()
    return None


def take_group(lexemes: list[str], item: Callable[[list[str]], T]) -> list[T]:
    """The items up to the closing brace, from lexemes that have the next one last."""
    found = []
    while lexemes and lexemes[-1] != "}":
        found.append(item(lexemes))
    del lexemes[-1:]
    return found
