"""Dense linear algebra over a `Field`. A matrix is a list of rows; a vector is a matrix with one row or column."""

from collections.abc import Sequence

import sympy

from symq.algebra.polys.field import Field, Frac

Rows = list[list[Frac]]


class Matrices:
    """Operations on matrices whose entries lie in one field."""

    def __init__(self, field: Field) -> None:
        self.field = field

    def normal(self, value: Frac) -> Frac:
        """The form in which entries are kept."""
        return self.field.reduce(value)

    def is_pivot(self, value: Frac) -> bool:
        """Whether an entry whose normal form is not zero is really not zero."""
        return True

    def identity(self, size: int) -> Rows:
        """The identity matrix."""
        return [[self.field.one if i == j else self.field.zero for j in range(size)] for i in range(size)]

    def ones(self, size: int) -> Rows:
        """A column of ones."""
        return [[self.field.one] for _ in range(size)]

    def zeros(self, height: int, width: int) -> Rows:
        """The zero matrix."""
        return [[self.field.zero] * width for _ in range(height)]

    def add(self, *terms: Rows) -> Rows:
        """The sum of matrices of one shape."""
        return [
            [self.normal(self.field.total(entries)) for entries in zip(*rows, strict=True)]
            for rows in zip(*terms, strict=True)
        ]

    def scale(self, factor: Frac | int, matrix: Rows) -> Rows:
        """A scalar times a matrix."""
        return [[self.normal(entry * factor) for entry in row] for row in matrix]

    def subtract(self, left: Rows, right: Rows) -> Rows:
        """left − right."""
        return self.add(left, self.scale(-1, right))

    def multiply(self, first: Rows, *others: Rows) -> Rows:
        """The product, from left to right."""
        for other in others:
            columns = transpose(other)
            first = [[self._dot(row, column) for column in columns] for row in first]
        return first

    def _dot(self, row: Sequence[Frac], column: Sequence[Frac]) -> Frac:
        return self.normal(self.field.total(a * b for a, b in zip(row, column, strict=True) if a and b))

    def echelon(self, matrix: Rows, width: int | None = None) -> tuple[Rows, list[int]]:
        """The reduced row echelon form, with pivots in the first `width` columns, and the pivots' columns."""
        rows = [list(row) for row in matrix]
        pivots: list[int] = []
        for column in range(len(rows[0]) if width is None else width) if rows else ():
            done = len(pivots)
            candidates = sorted(
                (i for i in range(done, len(rows)) if rows[i][column]), key=lambda i: sum(map(len, rows[i]))
            )
            best = next((i for i in candidates if self.is_pivot(rows[i][column])), None)
            if best is None:
                continue
            rows[done], rows[best] = rows[best], rows[done]
            (rows[done],) = self.scale(self.normal(1 / rows[done][column]), [rows[done]])
            for i, row in enumerate(rows):
                if i != done and (weight := row[column]):
                    rows[i] = [self.normal(a - weight * b) if b else a for a, b in zip(row, rows[done], strict=True)]
            pivots.append(column)
        return rows, pivots

    def solve(self, matrix: Rows, right: Rows) -> Rows:
        """X with matrix·X = right, for a consistent system. Raises ZeroDivisionError unless X is unique."""
        width = len(matrix[0])
        rows, pivots = self.echelon([a + b for a, b in zip(matrix, right, strict=True)], width)
        if len(pivots) < width:
            raise ZeroDivisionError("the matrix is singular")
        return [row[width:] for row in rows[:width]]

    def divide(self, left: Rows, matrix: Rows) -> Rows:
        """X with X·matrix = left."""
        return transpose(self.solve(transpose(matrix), transpose(left)))

    def null_space(self, matrix: Rows) -> Rows:
        """A basis of the vectors v with matrix·v = 0."""
        rows, pivots = self.echelon(matrix)
        width, basis = len(matrix[0]), []
        for free in (column for column in range(width) if column not in pivots):
            vector = [self.field.one if column == free else self.field.zero for column in range(width)]
            for row, pivot in zip(rows, pivots, strict=False):
                vector[pivot] = -row[free]
            basis.append(vector)
        return basis

    def determinant(self, matrix: Rows) -> Frac:
        """By Gaussian elimination, with the shortest pivot."""
        rows, result = [list(row) for row in matrix], self.field.one
        while rows:
            best = min((i for i, row in enumerate(rows) if row[0]), key=lambda i: len(rows[i][0]), default=None)
            if best is None:
                return self.field.zero
            pivot = rows.pop(best)
            result = self.normal(result * pivot[0] * (-1) ** best)
            rows = [
                [
                    self.normal(a - row[0] / pivot[0] * b) if row[0] else a
                    for a, b in zip(row[1:], pivot[1:], strict=True)
                ]
                for row in rows
            ]
        return result

    def expr(self, matrix: Rows) -> sympy.ImmutableMatrix:
        """The matrix in SymPy."""
        return sympy.ImmutableMatrix([[self.field.expr(entry) for entry in row] for row in matrix])


def transpose(matrix: Rows) -> Rows:
    """The columns as rows."""
    return [list(column) for column in zip(*matrix, strict=True)]
