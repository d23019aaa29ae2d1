"""Laws as they are written, such as Erlang(2, mu). `symq.models.laws` gives them meaning."""

from __future__ import annotations

from itertools import count
from typing import Any

import sympy
from sympy import Basic, Expr, S
from sympy.core.symbol import Str

LAWS = {
    "Exp": "Exp(rate)",
    "Erlang": "Erlang(phases, rate of a phase)",
    "Gamma": "Gamma(shape, rate)",
    "Det": "Det(value)",
    "Uniform": "Uniform(low, high)",
    "HyperExp": "HyperExp([rates], [probabilities])",
    "PH": "PH([start], [[generator]])",
    "Discrete": "Discrete([values], [probabilities])",
    "Mix": "Mix([laws], [probabilities])",
    "Geometric": "Geometric(p)",
    "Moments": "Moments(mean, second moment, …)",
    "General": "General",
}
_SERIAL = count()


class LawCall(Expr):
    """LawCall(name, serial number, arguments…). The number keeps Exp(1) + Exp(1) from becoming 2·Exp(1)."""

    is_commutative = True

    @property
    def name(self) -> str:
        return str(self.args[0].name)

    @property
    def arguments(self) -> tuple[Basic, ...]:
        return tuple(self.args[2:])


def law_call(name: str, *arguments: Any) -> Expr:
    """Each argument is a SymPy object, a whole number or a list of them."""
    converted = (sympy.Tuple(*a) if isinstance(a, list) else S(a) for a in arguments)
    return LawCall(Str(name), S(next(_SERIAL)), *converted)
