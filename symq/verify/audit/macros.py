"""The simple macros that a document defines."""

from __future__ import annotations

import re
from dataclasses import dataclass

from symq.errors import InputError
from symq.language.latex.lexer import group_end, lexer

_DEFINITION = re.compile(
    r"\\(?:(?:re)?newcommand|providecommand|(DeclareMathOperator))\*?\s*\{?\s*(\\[A-Za-z]+)\s*\}?\s*(?:\[(\d)\])?\s*(?=\{)"
    r"|\\def\s*(\\[A-Za-z]+)((?:#\d)*)\s*(?=\{)"
)
_LONGEST = 20_000


@dataclass(frozen=True)
class Macros:
    """Each name has its number of arguments and its body. `spans` are where the definitions stand."""

    bodies: dict[str, tuple[int, str]]
    spans: list[tuple[int, int]]

    @staticmethod
    def of(text: str) -> Macros:
        bodies, spans = {}, []
        for match in _DEFINITION.finditer(text):
            body = text[match.end() + 1 : (end := group_end(text, match.end()) or len(text)) - 1]
            count = int(match[3] or 0) + len(match[5] or "") // 2
            bodies[match[2] or match[4]] = count, f"\\operatorname{{{body}}}" if match[1] else body
            spans.append((match.start(), end))
        return Macros(bodies, spans)

    def expanded(self, text: str) -> str:
        position, budget = 0, _LONGEST
        while match := lexer(r"[^\\]+").match(text, position):
            position = match.end()
            if match[0] not in self.bodies:
                continue
            count, body = self.bodies[match[0]]
            for number in range(1, count + 1):
                if not (argument := re.compile(r"\s*(\{|\\[A-Za-z]+|\S)").match(text, position)):
                    raise InputError(f"{match[0]} lacks an argument")
                start = argument.start(1)
                position = (group_end(text, start) or len(text)) if argument[1] == "{" else argument.end()
                body = body.replace(
                    f"#{number}", f" {text[start + 1 : position - 1] if argument[1] == '{' else argument[1]} "
                )
            text, position = f"{text[: match.start()]} {body} {text[position:]}", match.start()
            if (budget := budget - len(body) - 1) < 0:
                raise InputError(f"{match[0]} expands without end")
        return text
