"""Which members of a chain are printed, and as what."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial
from math import inf
from typing import Any

from sympy import Basic

from symq.algebra.linalg.mixed import in_sympy
from symq.derivation.chains import Equal
from symq.derivation.terms import Name, Term, Value
from symq.errors import Unsupported
from symq.language.queries import Quantity
from symq.models.namespace import BLOCKS
from symq.rendering.latex import to_latex
from symq.rendering.simplified import SimplifyingPrinter
from symq.rendering.terms import TermPrinter, expression, length
from symq.rendering.width import LINE, width
from symq.simplify.naming import Formula

_LONGEST_TRIED, _WIDEST = 1000, 2


@dataclass(frozen=True)
class Member:
    """A member of a chain as it was printed: its `text` on the medium, and the same as `latex`."""

    term: Term
    text: str
    latex: str
    printer: TermPrinter
    chain: Equal

    @cached_property
    def expr(self) -> Basic | None:
        """The member in the parameters alone; None if it mentions an unknown."""
        found = expression(self.term, self.printer.shows_value)
        try:
            return self.chain.reading(found) if found is not None and self.chain.reading else found
        except Unsupported:  # a moment that the model does not give
            return found


def printed_members(chain: Equal, pen: SimplifyingPrinter, *, ends_only: bool = False) -> list[Member]:
    """The members that are worth a line: none that is too long to read, and none that repeats an earlier one."""
    styled = cache(pen.styled)

    def tidy(value: Value) -> Formula:
        return styled(in_sympy(value.value), value.style)

    in_latex = TermPrinter(lambda v: tidy(v).expr, pen.latex, partial(_name, write=pen.latex, pen=pen), to_latex)
    name = partial(_name, write=pen.print, pen=pen, short=pen.introduced)
    on_medium = TermPrinter(lambda v: pen.noted(tidy(v)), pen.print, name, pen.medium.printer)
    first, *middle, last = chain.members()
    tried = (term for term in middle if not ends_only and length(term) <= _LONGEST_TRIED)
    lines: dict[str, Term] = {}
    for term in (first, *(term for term in tried if width(in_latex(term)) <= _WIDEST * LINE), last):
        if length(term) < inf:
            key = _essence(in_latex(term))
            while key in lines:
                lines.popitem()
            lines[key] = term
    return [Member(term, on_medium(term), in_latex(term), in_latex, chain) for term in lines.values()]


def first_member(chain: Equal, pen: SimplifyingPrinter) -> str:
    """The LaTeX of a chain's first member, which must be made of names."""
    name = partial(_name, write=pen.latex, pen=pen)
    return TermPrinter(lambda value: in_sympy(value.value), pen.latex, name, to_latex)(chain.members()[0])


def _essence(latex: str) -> str:
    return re.sub(r"\\,|\\cdot|\\(big[lr]|left|right)|[\s{}]", "", latex)


def _name(
    name: Basic | Name,
    write: Callable[[Any], str],
    pen: SimplifyingPrinter,
    short: Callable[[Basic], Basic] | None = None,
) -> str:
    if isinstance(name, Quantity) and name.label in BLOCKS:
        return write(pen.block_symbol(name.label))
    if not isinstance(name, Name):
        return write((short or pen.abbreviated)(name))
    index = ",".join(map(write, pen.labelled(name.index) if name.is_of_state else name.index))
    primes = "'" * name.primes if name.primes < 4 else f"^{{({name.primes})}}"
    arguments = f"({', '.join(map(write, name.arguments))})" * bool(name.arguments)
    return f"{write(pen.usual(name.letter))}{f'_{{{index}}}' * bool(index)}{primes}{arguments}"
