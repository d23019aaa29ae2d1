"""The solution, up to scale, of independent linear equations in one unknown more, with polynomial coefficients."""

from symq.algebra.polys.factoring import Polynomial
from symq.algebra.polys.field import Field

Equation = dict[int, Polynomial]
"""Σ coefficient·unknown = 0, by the unknown's position."""


def cramer(equations: list[Equation], field: Field) -> list[Polynomial]:
    """Cramer's rule for one unknown more than equations. On balance equations it is the matrix-tree theorem.

    Expanding equation by equation shares the smaller minors between all the unknowns, and divides nothing.
    """
    minors = {0: field.one.num}
    for equation in equations:
        larger: dict[int, Polynomial] = {}
        signed = {i: (coefficient, -coefficient) for i, coefficient in equation.items()}
        for used, minor in minors.items():
            for i, coefficients in signed.items():
                if not used >> i & 1:
                    term, key = minor * coefficients[(used >> i).bit_count() % 2], used | 1 << i
                    larger[key] = larger[key] + term if key in larger else term
        minors = larger
    size = len(equations) + 1
    return [minors[(1 << size) - 1 ^ 1 << i] * (-1) ** (size - 1 - i) for i in range(size)]


def bareiss(equations: list[Equation], field: Field) -> list[Polynomial]:
    """The same minors, up to one sign, by Bareiss's elimination. It divides, but its cost is not exponential."""
    rows, zero, last = [dict(equation) for equation in equations], field.zero.num, field.one.num
    solved = []
    while rows:
        _, place, unknown = min((len(c), i, j) for i, row in enumerate(rows) for j, c in row.items() if not c.is_zero())
        others = rows.pop(place)
        pivot = others.pop(unknown)
        for i, row in enumerate(rows):
            share = row.pop(unknown, zero)
            rows[i] = {j: (row.get(j, zero) * pivot - share * others.get(j, zero)) / last for j in row.keys() | others}
        solved.append((unknown, last := pivot, others))
    values = dict.fromkeys(set(range(len(equations) + 1)) - {unknown for unknown, _, _ in solved}, last)
    for unknown, pivot, others in reversed(solved):
        values[unknown] = -sum((c * values[j] for j, c in others.items()), zero) / pivot
    return [values[i] for i in range(len(values))]
