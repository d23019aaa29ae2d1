"""A working as exercises, whose parts are its steps."""

from collections.abc import Iterator
from dataclasses import dataclass

from sympy import Basic, S

from symq.rendering.escaping import Tex
from symq.rendering.width import width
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
    is_short = width(passage.subject) <= _LONGEST_SUBJECT
    return ExercisePart(passage.text, passage.rule, passage.subject if is_short else Tex(""))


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
