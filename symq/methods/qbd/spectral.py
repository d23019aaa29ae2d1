"""Spectral expansion: the roots of det(up + x·local + x²·down) in the unit disc, and the solutions that belong to them.

A stable QBD with m phases has m such roots, with multiplicity; they are the eigenvalues of R.
Let g be a factor whose roots are all inside the disc, to its full power. A row y(x) of polynomials with
y(x)·(up + x·local + x²·down) ≡ 0 (mod g) gives the solution p(i) = Σ Res x^i·y(x)/g(x), which is the leading
coefficient of x^i·y(x) mod g. For a simple root that is an eigenvector times the root's power. Conjugate roots stay
together, so the arithmetic needs no complex numbers, and repeated roots need no special case.
"""

from dataclasses import dataclass
from functools import cached_property

from sympy import Expr, ImmutableMatrix, Mul

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import typical_point
from symq.algebra.calculus.taylor import divide_series
from symq.algebra.linalg.matrices import Rows, transpose
from symq.algebra.linalg.mixed import InField
from symq.algebra.normal_form import canonical
from symq.algebra.numeric.evaluator import gap_at
from symq.algebra.polys.field import Frac, coefficients, remainder
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact
from symq.derivation.steps import Step
from symq.derivation.terms import Name, Unknown, Value, add, plain
from symq.methods.qbd.blocks import BlockAlgebra, Blocks
from symq.methods.shared.kernel import Factor, X, factors_of, require_same_roots


class Spectrum(Step, rule="spectrum", foundation=True):
    """The factors of det(up + x·local + x²·down), each with its number of roots in the unit disc."""

    blocks: Blocks
    determinant: Expr
    factors: list[Factor]
    variable: Expr = X

    @property
    def inner(self) -> list[Factor]:
        return [part for part in self.factors if part.inside]

    results = ("factors",)

    def chains(self, region: Region) -> dict[str, Fact]:
        """The factors have the determinant's roots: the two differ by a factor that is free of x."""
        factors = Mul(*(part.polynomial**part.power for part in self.factors))
        counted = sum(part.inside * part.power for part in self.factors)
        is_factored = not canonical(self.determinant / factors, region.is_positive).has(X)
        by = theorems.ROOT_COUNT.given(count=[is_factored, counted == len(self.blocks.phases)])
        return {"result": Equal(Unknown(Name("det")), plain(self.determinant), by=by)}

    def spot_check(self, region: Region) -> bool:
        """At a sample point, the determinant is that of the blocks."""
        matrix = region.apply(self.blocks.up + X * self.blocks.local + X**2 * self.blocks.down)
        point = typical_point(region, matrix.free_symbols)
        if point is None or not all(entry.is_Rational for entry in matrix.xreplace(point)):
            return True
        return not gap_at(self.determinant, matrix.xreplace(point).det(method="domain-ge"), point)


def spectrum(ring: BlockAlgebra) -> Spectrum:
    """Factor the determinant, and count each factor's roots in the unit disc. Refuses if the counts may vary."""
    determinant = ring.determinant(ring.quadratic(ring.x))
    factors = factors_of(determinant, ring)
    require_same_roots(factors, ring.region)
    return Spectrum(ring.blocks, ring.field.expr(determinant), factors)


@dataclass(frozen=True)
class Mode:
    """A basis `vectors` of the rows y(x) for the monic `modulus` g."""

    factor: Factor
    modulus: Frac
    vectors: Rows


class Modes(Step, rule="modes", foundation=True):
    """A basis of the solutions of the repeating equations that decay with the level."""

    ring: BlockAlgebra
    modes: list[Mode]
    variable: Expr = X

    def level(self, offset: int) -> Rows:
        """Each basis solution at one level."""
        rows = []
        for mode in self.modes:
            for vector in mode.vectors:
                moved = [residue(entry * self.ring.x**offset, mode.modulus, self.ring) for entry in vector]
                rows.append([terms[-1] for terms in moved])
        return rows

    @cached_property
    def first(self) -> Rows:
        return self.level(0)

    @cached_property
    def second(self) -> Rows:
        return self.level(1)

    def sums(self, order: int) -> Rows:
        """Σ C(i, order)·p(i) for each basis solution: a Taylor coefficient at z = 1 of y(1/z)/(z·g(1/z))."""
        ring, z = self.ring, self.ring.x + 1

        def coefficient(entry: Frac) -> Frac:
            moved = entry.substitute(ring.position, 1 / z) / z
            above, below = ([Frac(c) for c in coefficients(side, ring.position)] for side in (moved.num, moved.den))
            return ring.normal(divide_series(above, below, order, ring.field)[-1])

        return [[coefficient(entry / mode.modulus) for entry in row] for mode in self.modes for row in mode.vectors]

    def shown(self, mode: Mode) -> tuple[Expr, ImmutableMatrix]:
        """The modulus, and the basis; for simple roots one row, of which the others are multiples."""
        rows = sorted(mode.vectors, key=lambda row: sum(map(len, row)))
        return self.ring.field.expr(mode.modulus), self.ring.expr(rows[:1] if mode.factor.power == 1 else rows)

    results = ("modes",)

    def chains(self, region: Region) -> dict[str, Fact]:
        """There is one solution for each phase, and each satisfies the repeating equations."""
        levels = (Value(InField(self.ring, rows)) for rows in (self.first, self.second, self.level(2)))
        equation = Equal(add(level * block for level, block in zip(levels, self.ring.terms, strict=True)), 0)
        return {"equation": equation, "count": len(self.first) == self.ring.size}


def residue(polynomial: Frac, modulus: Frac, ring: BlockAlgebra) -> list[Frac]:
    """The coefficients of a polynomial in x modulo another, from the constant up."""
    rest = remainder(polynomial.num, modulus.num, ring.position) / Frac(polynomial.den)
    terms = [ring.normal(Frac(c, rest.den)) for c in coefficients(rest.num, ring.position)]
    return terms + [ring.field.zero] * (ring.order(modulus) - len(terms))


def modes(spectrum: Spectrum, region: Region) -> Modes:
    """For each factor f with roots in the disc, the vectors v(x) with v(x)·(up + x·local + x²·down) ≡ 0 modulo f."""
    ring = BlockAlgebra(spectrum.blocks, region, [part.inner**part.power for part in spectrum.inner])
    quadratic, found = ring.quadratic(ring.x), []
    for part, modulus in zip(spectrum.inner, ring.extra, strict=True):
        order = ring.order(modulus)
        images = [
            [c for entry in row for c in residue(entry * ring.x**power, modulus, ring)]
            for row in quadratic
            for power in range(order)
        ]
        vectors = [
            [
                ring.field.total(c * ring.x**i for i, c in enumerate(flat[j : j + order]))
                for j in range(0, len(flat), order)
            ]
            for flat in ring.null_space(transpose(images))
        ]
        found.append(Mode(part, modulus, vectors))
    return Modes(ring, found)
