"""The lines of working between a transform and what is read off it: the division of series, and partial fractions.

Each is made only when the working is wanted, and is None where it would be too long to read.
"""

from collections.abc import Callable
from functools import cached_property
from math import factorial

import sympy
from sympy import Basic, Dummy, Expr, Mul, S

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.convergence import term_ratio
from symq.algebra.calculus.summation import polynomial_times_kernel
from symq.algebra.calculus.taylor import taylor, transcendental_parts
from symq.algebra.nodes import If, size, unused_name
from symq.algebra.normal_form import canonical
from symq.derivation import theorems
from symq.derivation.chains import Equal
from symq.derivation.operations import Coefficient, Derivative, Expansion, ImplicitExpansion, UpTo
from symq.derivation.terms import Name, Named, Term, Unknown, Value, add, written

_READABLE_SIZE, _READABLE_ORDER, _DEEPEST_ZERO = 150, 3, 2


def unchanged(expr: Expr) -> Expr:
    """The identity function."""
    return expr


def _distance(expansion: Expansion) -> Expr:
    taken = {symbol.name for symbol in expansion.function.free_symbols}
    return expansion.x if expansion.point == 0 else Dummy(unused_name("uvw", taken))


def series_variable_of(expansion: Expansion) -> Basic:
    """The variable in whose powers a series is written, or its definition such as u = z − 1."""
    u = _distance(expansion)
    return u if u == expansion.x else sympy.Eq(u, expansion.x - expansion.point, evaluate=False)


class LongDivision:
    """How the Taylor coefficients of a quotient come from those of its numerator and its denominator."""

    def __init__(self, expansion: Expansion, name: Basic | Name) -> None:
        self.expansion, self.name = expansion, name
        self.u = _distance(expansion)

    def _coefficients(self, function: Expr, order: int) -> list[Expr]:
        e = self.expansion
        return taylor(e.region.apply(function), e.x, e.point, order, e.region.is_positive)

    @cached_property
    def _sides(self) -> tuple[list[Expr], list[Expr], int] | None:
        """The coefficients of the numerator and the denominator, and the order of their common zero."""
        e = self.expansion
        if isinstance(e, ImplicitExpansion) or size(e.function) > _READABLE_SIZE or not 0 < e.order <= _READABLE_ORDER:
            return None
        constant, moving = e.function.as_independent(e.x, as_Add=False)
        above, below = sympy.fraction(moving) if moving.is_Mul else moving.as_numer_denom()
        above *= constant
        if (growth := Mul(*(f for f in Mul.make_args(below) if isinstance(f, sympy.exp)))) != 1:
            above, below = above / growth, below / growth  # SymPy takes exp(−x) for a quotient
        if e.point != 0 and below.is_polynomial(e.x) and (first := below.xreplace({e.x: S.Zero})) != 0:
            above, below = above / first, below / first  # as it is printed, with 1 as its constant term
        zeros = next((i for i in range(_DEEPEST_ZERO + 1) if self._coefficients(below, i)[i] != 0), None)
        if zeros is None or not below.has(e.x):
            return None
        return self._coefficients(above, e.order + zeros), self._coefficients(below, e.order + zeros), zeros

    @cached_property
    def _scaled(self) -> list[list[Expr]]:
        """Both, without their common zero, and with 1 as the denominator's first coefficient."""
        assert self._sides is not None
        *sides, zeros = self._sides
        return [[canonical(c / self._sides[1][zeros]) for c in side[zeros:]] for side in sides]

    @property
    def needs_no_series(self) -> bool:
        """Whether the quotient rule is enough: for a first derivative, where there is no 0/0."""
        return self._sides is not None and self._sides[2] == 0 and self.expansion.order == 1

    def _polynomial(self, coefficients: list[Expr]) -> Term:
        return add(Value(c) * written(self.u**power) for power, c in enumerate(coefficients))

    def _up_to(self, term: Term, order: int, *, has_remainder: bool = True) -> Term:
        return UpTo((term,), self.expansion, self.u, order, has_remainder)

    def parts(self) -> list[Equal]:
        """The series of each transform or exponential in the function."""
        if self._sides is None:
            return []
        order, parts = len(self._sides[0]) - 1, transcendental_parts(self.expansion.function, self.expansion.x)
        return [
            Equal(
                self._up_to(Value(part), order, has_remainder=False),
                self._up_to(self._polynomial(self._coefficients(part, order)), order),
            )
            for part in sorted(parts, key=sympy.default_sort_key)
        ]

    def quotient(self) -> Equal | list[Equal]:
        """function = numerator/denominator, both as series = the series of the quotient."""
        if self._sides is None or self.needs_no_series:
            return []
        e, fractions = self.expansion, (self._sides[:2], self._scaled)
        lines = [*(self._polynomial(a) / self._polynomial(b) for a, b in fractions), self._polynomial(e.coefficients)]
        first = self._up_to(Named(self.name, e.region.apply(e.function)), e.order, has_remainder=False)
        return Equal(first, *(self._up_to(line, e.order) for line in lines))

    def _coefficient(self, j: int) -> Term | None:
        if self._sides is None:
            return None
        if self.needs_no_series:
            (n, dn), (d, dd) = (map(Value, side) for side in self._sides[:2])
            return (dn * d - n * dd) / d**2 if j else None
        (above, below), found = self._scaled, self.expansion.coefficients
        return add([above[j], *(-(Value(below[i]) * Value(found[j - i])) for i in range(1, j + 1) if below[i] != 0)])

    def derivative(
        self, subject: Basic | Name, order: int, result: Expr, reading: Callable[[Expr], Expr], scale: Expr = S.One
    ) -> Equal:
        """subject = scale·(the derivative) = its step of the division = that for a general law = the result."""
        formula = scale * Derivative(self.expansion, order)
        return Equal(
            Unknown(subject),
            formula,
            lambda: (line := self._coefficient(order)) and Value(scale * factorial(order)) * line,
            lambda: Value(formula.value),
            result,
            by=theorems.TRANSFORMS.given(),
            reading=reading,
        )


def _elementary_terms(function: Expr, x: Expr, region: Region) -> list[tuple[list[Expr], Expr]]:
    if size(function) > _READABLE_SIZE or function.has(sympy.Sum, sympy.cos, sympy.sin, If):
        return []
    return polynomial_times_kernel(function, x, region)


def laplace_fractions(function: Expr, t: Expr, s: Expr, region: Region) -> Term | None:
    """The Laplace transform of a sum of terms c·tʲ·exp(−at), as the sum of c·j!/(s + a)^(j + 1)."""
    fractions = []
    for coefficients, kernel in _elementary_terms(function, t, region):
        if (rate := canonical(-kernel.diff(t) / kernel)).has(t):
            return None
        weights = (c * factorial(j) * kernel.xreplace({t: S.Zero}) for j, c in enumerate(coefficients))
        fractions += [Value(c) / (written(s) + rate) ** (j + 1) for j, c in enumerate(weights) if c != 0]
    return add(fractions) if fractions else None


def in_partial_fractions(coefficient: Coefficient) -> list[Equal]:
    """A rational function as a sum of terms c/(1 − xz), if its coefficients are sums of terms c·xᵏ."""
    k, region, fractions = Dummy("k", integer=True, nonnegative=True), coefficient.region, []
    if len(symbols := coefficient.k.free_symbols) != 1 or (coefficient.k - (index := symbols.pop())).has(index):
        return []
    for (constant, *higher), kernel in _elementary_terms(
        coefficient.value.xreplace({index: k + index - coefficient.k}), k, region
    ):
        if higher or (ratio := term_ratio(kernel, k, region)).has(k):
            return []
        fractions.append(Value(constant * kernel.xreplace({k: S.Zero})) / (1 - Value(ratio) * written(coefficient.z)))
    return (
        [Equal(coefficient.function, add(fractions))] if fractions[1:] and not coefficient.function.has(index) else []
    )
