"""A formula in terms of a named root, made shorter by the root's equation."""

from collections.abc import Iterator
from dataclasses import dataclass

from sympy import Basic, Expr, Pow, S, Symbol, sqrt

from symq.algebra.assumptions.region import Region
from symq.algebra.normal_form import canonical
from symq.algebra.polys.factoring import Polynomial, irreducibles
from symq.algebra.polys.field import Field, Frac, coefficients, degree, remainder


@dataclass(frozen=True)
class NamedRoot:
    """`symbol` stands for `meaning`, at which the polynomial `equation` vanishes. It replaces the square root
    `atom`, which is `image` in terms of the symbol.
    """

    symbol: Symbol
    meaning: Expr
    equation: Expr
    atom: Expr
    image: Expr

    @staticmethod
    def of(symbol: Symbol, meaning: Expr, atom: Expr) -> "NamedRoot | None":
        """The name of u + v√Δ, whose equation is (x − u)² = v²Δ. None if the meaning is not of that form."""
        line = meaning.xreplace({atom: symbol})
        if radicals(line) or not line.has(symbol):
            return None
        slope = canonical(line.diff(symbol))
        if slope.has(symbol) or slope == 0:
            return None
        image = (symbol - line.xreplace({symbol: S.Zero})) / slope
        return NamedRoot(symbol, meaning, image**2 - atom.base, atom, image)

    def put_into(self, expr: Expr) -> Expr:
        """`expr` in terms of the symbol."""
        powers = (p for p in expr.atoms(Pow) if _is_radical(p) and p.base.expand() == self.atom.base.expand())
        return expr.xreplace({p: self.image**p.exp.p for p in powers})


def _is_radical(power: Expr) -> bool:
    return bool(power.exp.is_Rational and power.exp.q == 2)


def radicals(expr: Basic) -> set[Expr]:
    """The square roots of sums in `expr`. A √μ is left out, since it is mostly a part of one: √μ·√(μ + 8λ)."""
    return {sqrt(p.base) for p in expr.atoms(Pow) if _is_radical(p) and p.base.is_Add}


def reparametrised(
    value: Frac, equation: Polynomial, root: int, field: Field, region: Region
) -> Iterator[tuple[Frac, Frac]]:
    """Forms of `value` modulo the equation of the generator x at position `root`. None has a needless pole.

    If the equation is s·θ + t = 0 for a parameter θ, then θ = −t/s makes the value a rational function of x and the
    other parameters. These are independent, so that factors cancel which the radical hid. Where s ≠ 0 this change of
    variables is regular, and so a denominator in lowest terms vanishes only at a true pole. Each form comes with
    a fraction of value 1, here −sθ/t, by which a term can be given θ back.

    A quadratic that is linear in no parameter leaves u + vx and 1/(u + vx).
    """

    def never_zero(polynomial: Polynomial) -> bool:
        # The resultant vanishes wherever the factor does, at this root or at a conjugate.
        factors = (f for f, _ in irreducibles(polynomial)[1])
        norms = (f.resultant(equation, root) if degree(f, root) > 0 else f for f in factors)
        return all(0 not in region.signs(field.polynomial(norm)) for norm in norms)

    linear = [i for i, g in enumerate(field.generators) if i != root and degree(equation, i) == 1 and not g.is_integer]
    for position in sorted(linear, key=lambda i: len(coefficients(equation, i)[1])):
        rest, slope = coefficients(equation, position)
        if never_zero(slope):
            parameter, image = field.generators[position], Frac(-rest, slope)
            yield (
                value.substitute(position, image),
                field.generator(parameter) / image if parameter.is_positive else field.one,
            )
    if not linear and degree(equation, root) == 2 and value:
        for form in (_on_a_line(value, equation, root), 1 / _on_a_line(1 / value, equation, root)):
            if never_zero(form.den):
                yield form, field.one


def _on_a_line(value: Frac, equation: Polynomial, root: int) -> Frac:
    """As u + vx, by multiplying above and below with the denominator at the conjugate root −b/a − x."""
    _, b, a = coefficients(equation, root)
    conjugate = Frac(value.den).substitute(root, Frac(-b, a) - Frac(equation.context().gen(root))).num
    return remainder(value.num * conjugate, equation, root) / remainder(value.den * conjugate, equation, root)
