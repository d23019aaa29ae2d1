"""Sums, products, integrals and roundings that SymPy does not take for numbers.

SymPy decides the sign of a constant by evaluating it, for these by quadrature or by extrapolating a series. Its
estimate would then settle a comparison, an `abs`, a `min` or a `floor` as if it were exact. So the expressions that
symq works on hold these subclasses, and a result has SymPy's own classes put back.
"""

import sympy
from sympy import Basic


class Sum(sympy.Sum):
    """A sum that SymPy never evaluates to decide a sign."""

    is_number = False


class Product(sympy.Product):
    """A product that SymPy never evaluates to decide a sign."""

    is_number = False


class Integral(sympy.Integral):
    """An integral that SymPy never evaluates to decide a sign."""

    is_number = False


def _is_near_integer(argument: Basic) -> bool:
    """Whether the constant term is so near an integer that SymPy would round it by an estimate."""
    constant = sympy.Add(*(term for term in sympy.Add.make_args(argument) if term.is_number))
    if constant.is_Rational or not (value := constant.evalf(40)).is_Float:
        return False
    return bool(abs(value - round(value)) < 1e-20)


class floor(sympy.floor):
    """A floor that stays unevaluated where an estimate would decide it."""

    is_number = False

    @classmethod
    def eval(cls, argument: Basic) -> Basic | None:
        return None if _is_near_integer(argument) else super().eval(argument)


class ceiling(sympy.ceiling):
    """A ceiling that stays unevaluated where an estimate would decide it."""

    is_number = False

    @classmethod
    def eval(cls, argument: Basic) -> Basic | None:
        return None if _is_near_integer(argument) else super().eval(argument)


class Mod(sympy.Mod):
    """A remainder that stays unevaluated where an estimate would decide it."""

    is_number = False

    @classmethod
    def eval(cls, dividend: Basic, divisor: Basic) -> Basic | None:
        return None if _is_near_integer(dividend / divisor) else super().eval(dividend, divisor)


FROM_SYMPY = {getattr(sympy, own.__name__): own for own in (Sum, Product, Integral, floor, ceiling, Mod)}
_TO_SYMPY = {own: stock for stock, own in FROM_SYMPY.items()}


def with_sympy_classes(expr: Basic) -> Basic:
    """The expression with SymPy's own classes in place of this module's."""
    if isinstance(expr, sympy.MatrixBase):
        return expr.applyfunc(with_sympy_classes)
    if not expr.has(*_TO_SYMPY):
        return expr
    arguments = [with_sympy_classes(argument) for argument in expr.args]
    if type(expr) in _TO_SYMPY:
        return _TO_SYMPY[type(expr)](*arguments)
    # Not `sympy.evaluate(False)`: that is global, and a timeout inside it would leave it switched off.
    is_lazy = isinstance(expr, sympy.Add | sympy.Mul | sympy.Pow | sympy.Function | sympy.Rel)
    return expr.func(*arguments, **({"evaluate": False} if is_lazy else {}))
