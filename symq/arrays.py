"""A result as a function on NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import sympy
from sympy import Expr

from symq.algebra.nodes import by_name
from symq.algebra.numeric import Value
from symq.errors import InputError, SymqError, Unsupported

if TYPE_CHECKING:
    from symq.solution import Result


def array_function(result: Result, names: tuple[str, ...]) -> Callable[..., Any]:
    try:
        import numpy
    except ImportError:
        raise Unsupported("a function on arrays needs NumPy: pip install numpy") from None
    answer, known = result.answer, {symbol.name: symbol for symbol in by_name(result.answer.symbols)}
    if missing := known.keys() - set(names or known):
        raise InputError(f"the formula also depends on {', '.join(sorted(missing))}", key=result.query)
    if answer.in_parameters.is_Matrix:
        raise Unsupported("ask for one entry of the matrix", key=result.query)
    symbols = [known.get(name, sympy.Dummy()) for name in names or known]
    ranges = [sympy.Gt(s, 0, evaluate=False) for s in symbols if s.is_positive]
    ranges += [sympy.Ge(s, 0, evaluate=False) for s in symbols if s.is_nonnegative]

    def exactly(*values: float) -> float:
        with suppress(SymqError, ValueError, TypeError):
            point = {s: sympy.Rational(repr(float(v))) for s, v in zip(symbols, values, strict=True) if s.name in known}
            # Building the model at each point is slow, and needed only outside the formula's conditions.
            is_typed = all(x > 0 and (x.is_Integer or not s.is_integer) for s, x in point.items())
            if is_typed and isinstance(number := result.number_at(point), Value | bool):
                return float(number)
            at = {symbol.name: value for symbol, value in point.items()}
            return float(result.solution.result(result.query, set=result.given, at=at).value)
        return float("nan")

    def in_floats(*arrays: Any) -> Any:
        with numpy.errstate(all="ignore"):
            value, *holds = compiled(*arrays)
        holds += [a == (numpy.floor(a) if s.is_integer else a) for s, a in zip(symbols, arrays, strict=True)]
        return numpy.where(numpy.all(numpy.broadcast_arrays(True, *holds), axis=0), value, numpy.nan)

    evaluate: Callable[..., Any] = numpy.vectorize(exactly, otypes=[float])
    if _is_elementary(answer.in_parameters) and not answer.domain.has(sympy.Sum, sympy.Function):
        conditions = [*ranges, answer.domain, *result.solution.instance.conditions, *answer.ranges]
        compiled = sympy.lambdify(symbols, [answer.in_parameters, *conditions], "numpy", dummify=True)
        evaluate = in_floats

    def function(*arrays: Any) -> Any:
        if len(arrays) != len(symbols):
            raise InputError(f"the function takes {', '.join(names or known)}", key=result.query)
        return evaluate(*(numpy.asarray(array, dtype=float) for array in arrays))[()]

    function.__doc__ = f"{result.query} as a function of {', '.join(names or known)}."
    return function


def _is_elementary(expr: Any) -> bool:
    """One branch, without the sums and factorials that overflow in floating point."""
    plain = (sympy.Add, sympy.Mul, sympy.Pow, sympy.exp, sympy.log, sympy.Symbol, sympy.Rational)
    return isinstance(expr, Expr) and all(isinstance(node, plain) for node in sympy.preorder_traversal(expr))
