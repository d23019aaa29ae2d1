"""A working as exercises, whose parts are its steps."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from sympy import Basic, S

from symq.rendering.escaping import Tex
from symq.rendering.media import DISPLAY
from symq.rendering.width import chain_rows, cut_before, width
from symq.rendering.working import Argument, Passage

_LONGEST_SUBJECT = 24


@dataclass(frozen=True)
class ExercisePart:
    """The application of one `rule`, which finds `subject` if that is not empty; a whole other `case`; or the
    formulas of the special cases.
    """

    answer: Tex
    rule: str = ""
    subject: Tex = Tex("")  # noqa: RUF009 (a string)
    case: Basic = S.true
    is_special: bool = False


def part_for(passage: Passage) -> ExercisePart:
    """The part whose answer is this step."""
    return ExercisePart(passage.text, passage.rule, _subject(passage.text))


def parts_of(argument: Argument) -> Iterator[ExercisePart]:
    """A part for each step of the main case, one for each other case, the conclusion, and the special cases."""
    for i, (condition, passages) in enumerate(argument.branches):
        if i == 0:
            yield from map(part_for, passages)
        else:
            yield ExercisePart(Tex("\n\n".join(passage.text for passage in passages)), case=condition)
    if argument.conclusion.strip():
        yield ExercisePart(argument.conclusion)
    if argument.special:
        yield ExercisePart(argument.special, is_special=True)


def _subject(text: str) -> Tex:
    """The left side of the step's last equation, apart from those that explain a name."""
    main, position, is_naming = [], 0, False
    for display in DISPLAY.finditer(text):
        lead, position = text[position : display.start()].strip(), display.end()
        is_naming = lead.startswith("where") or (is_naming and not re.search(r"(^|\n\n)[A-Z]", lead))
        main += [display] * (not is_naming)
    for display in main[-1:]:
        body = re.sub(r"^\\fitted\{(.*)\}$", r"\1", display["body"])
        rows = chain_rows(body)
        left, *rest = cut_before(" ".join(cell for row in rows for cell in row) if rows else body, "=")
        if rest and width(left) <= _LONGEST_SUBJECT and not left.strip().isdigit():
            return Tex(left.strip().removesuffix("\\quad"))
    return Tex("")
