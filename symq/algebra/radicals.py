"""Expressions with radicals or named roots: their shortest form, and cancelling without the roots' equations."""

from collections.abc import Sequence

import sympy
from sympy import Dummy, Expr, Mul, Rational

from symq.algebra.normal_form import Positivity, canonical, normalize
from symq.algebra.polys.extensions import REWRITTEN_TERMS, is_simple, shortest_fraction
from symq.algebra.polys.field import Field, Frac, factor_fraction
from symq.algebra.roots import Root


def shortest_form(expr: Expr, positive: Positivity) -> Expr:
    """The shortest quotient that equals `expr` modulo the equations of its roots; free of them if they cancel."""
    if (
        not (_algebraic_atoms(expr) or expr.has(Root))
        or expr.has(sympy.Sum)
        or any(not p.exp.is_Rational for p in expr.atoms(sympy.Pow))
    ):
        return expr
    field, (value,) = normalize([expr], positive)
    if len(value) > REWRITTEN_TERMS or not is_simple(field, value) or expr.has(sympy.exp):
        return expr
    return field.expr(shortest_fraction(value, field))


def _algebraic_atoms(expr: Expr) -> list[Expr]:
    radicals = [p for p in expr.atoms(sympy.Pow) if p.exp.is_Rational and p.exp.q == 2]
    return [*(root for root in expr.atoms(Root) if root.rank.is_Integer), *radicals]


class RootPlaceholders:
    """Stands free symbols in for roots and radicals, so that a product of factors in them can be factored again."""

    def __init__(self) -> None:
        self.meanings: dict[Expr, Expr] = {}
        self._symbols: dict[Expr, Expr] = {}

    def hide(self, expr: Expr) -> Expr:
        """The expression with a symbol for each root."""
        changes = {}
        for atom in _algebraic_atoms(expr):
            root, power = (sympy.sqrt(atom.base), atom.exp.p) if atom.is_Pow else (atom, 1)
            if root not in self._symbols:
                self._symbols[root] = symbol = Dummy("root")
                self.meanings[symbol] = root
            changes[atom] = self._symbols[root] ** power
        return expr.xreplace(changes)

    def show(self, expr: Expr) -> Expr:
        """The inverse of `hide`."""
        return expr.xreplace(self.meanings)


def cancelled(expr: Expr, positive: Positivity) -> Expr:
    """One fraction whose denominator is left in factors, without use of the equations of its roots."""
    hidden = RootPlaceholders()
    field, (value,) = normalize([hidden.hide(expr)], positive)
    return hidden.show(in_factors(value, field))


def in_factors(value: Frac, field: Field) -> Expr:
    """A fraction with its denominator factored and its numerator expanded."""
    (top, bottom), below = factor_fraction(Frac(field.one.num, value.den))
    return Mul(Rational(top, bottom), field.polynomial(value.num), *(field.polynomial(f) ** m for f, m in below))


def quadratic_roots(coefficients: Sequence[Expr], positive: Positivity) -> list[Expr]:
    """The roots of c + bx + ax², from [c, b, a]; the one with the negative square root first."""
    c, b, a = coefficients
    radical = canonical(sympy.sqrt(canonical(b**2 - 4 * a * c)), positive)
    return [(-b - radical) / (2 * a), (-b + radical) / (2 * a)]
