"""Sums, products and integrals that SymPy does not take for numbers.

SymPy decides the sign of a constant by evaluating it, for these by quadrature or by extrapolating a series. Its
estimate would then settle a comparison, an `abs`, a `min` or a `floor` as if it were exact. So the expressions that
symq works on hold these subclasses, and a result has SymPy's own classes put back.
"""

import sympy
from sympy import Basic


class Sum(sympy.Sum):
    is_number = False


class Product(sympy.Product):
    is_number = False


class Integral(sympy.Integral):
    is_number = False


FROM_SYMPY = {sympy.Sum: Sum, sympy.Product: Product, sympy.Integral: Integral}
_TO_SYMPY = {own: stock for stock, own in FROM_SYMPY.items()}


def with_sympy_classes(expr: Basic) -> Basic:
    if isinstance(expr, sympy.MatrixBase):
        return expr.applyfunc(with_sympy_classes)
    if not expr.has(*_TO_SYMPY):
        return expr
    arguments = [with_sympy_classes(argument) for argument in expr.args]
    if type(expr) in _TO_SYMPY:
        return _TO_SYMPY[type(expr)](*arguments)
    with sympy.evaluate(False):
        return expr.func(*arguments)
