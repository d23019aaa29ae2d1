"""Laws from Python, with the names and arguments of a model file: `laws.Det(1) + laws.Exp(mu)`."""

from collections.abc import Callable
from typing import Any

import sympy
from sympy import Basic, Expr

from symq.language.nodes import law_call
from symq.models.written import as_written


def _argument(value: Any) -> Basic:
    if isinstance(value, Basic | sympy.MatrixBase):
        return sympy.ImmutableMatrix(value) if value.is_Matrix else value
    if not isinstance(value, list | tuple):
        return as_written(value)
    items = list(map(_argument, value))
    is_matrix = bool(items) and all(isinstance(row, sympy.Tuple) and len(row) == len(items) for row in items)
    return sympy.ImmutableMatrix([list(row) for row in items]) if is_matrix else sympy.Tuple(*items)


def _law(name: str) -> Callable[..., Expr]:
    return lambda *arguments: law_call(name, *map(_argument, arguments))


Exp, Erlang, Gamma, Det, Uniform = map(_law, ("Exp", "Erlang", "Gamma", "Det", "Uniform"))
HyperExp, PH, Discrete, Mix = map(_law, ("HyperExp", "PH", "Discrete", "Mix"))
Geometric, Moments = map(_law, ("Geometric", "Moments"))
General = "General"
