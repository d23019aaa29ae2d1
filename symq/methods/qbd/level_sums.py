"""Sums over the levels of a solved QBD."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property
from itertools import islice

import sympy
from flint import fmpq
from sympy import Add, Basic, Dummy, Expr, Mul, S

from symq import limits
from symq.algebra.assumptions.cases import Reason, require
from symq.algebra.assumptions.conditions import ask, branch_on, split_cases
from symq.algebra.assumptions.pieces import Piece, pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.calculus.convergence import term_ratio
from symq.algebra.calculus.residues import series_coefficient
from symq.algebra.calculus.summation import polynomial_times_kernel
from symq.algebra.normal_form import canonical
from symq.algebra.numeric.balls import to_mpf
from symq.algebra.numeric.evaluator import Evaluator, value_at
from symq.algebra.polys.field import Frac
from symq.algebra.radicals import RootPlaceholders, cancelled, shortest_form
from symq.derivation.steps import Step
from symq.errors import InputError, LimitReached, Unsupported
from symq.methods.qbd.boundary import Boundary
from symq.methods.qbd.rate_matrix import Eigenvalues
from symq.methods.shared.kernel import X
from symq.models.chain import State
from symq.models.states import by_state

Z = Dummy("z", positive=True)
_LEVELS_ADDED = 400


class LevelSum(Step, rule="level_sum"):
    """subject = Σ function(state)·p(state), by the `means` used: levels, moments, series or coefficients."""

    subject: Basic
    function: Expr
    boundary: Boundary
    means: frozenset[str]
    result: Expr

    def check(self, region: Region) -> bool:
        """At the first sample point where that settles, adding up the levels in floating point gives the result."""
        symbols = self.result.free_symbols | self.function.free_symbols | self.boundary.symbols
        for point in islice(points(region, symbols - set(self.boundary.ring.blocks.chain.symbols), generic=True), 8):
            if (added := added_up(self.function, self.boundary, point)) is not None:
                return abs(added - float(value_at(self.result, point))) < 1e-7 * (1 + abs(added))
        return True


def added_up(function: Expr, boundary: Boundary, point: dict[Expr, Expr]) -> float | None:
    """Σ function·p level by level, or None if that does not settle soon."""
    blocks, (below, vector, rate) = boundary.ring.blocks, boundary.numbers(point)
    values = {symbol: fmpq(value.p, value.q) for symbol, value in point.items() if value.is_Rational}
    last = max([blocks.base, *(int(value) for value in point.values() if value.is_Integer)]) + 8

    def at(state: State) -> float:
        return float(
            to_mpf(Evaluator(values | dict(zip(blocks.chain.symbols, map(fmpq, state), strict=True)))(function))
        )

    if len(values) < len(point):
        return None
    total = sum(p * at(state) for state, p in below.items())
    for level in range(blocks.base, last + _LEVELS_ADDED):
        term = sum(p * at(blocks.state(level, phase)) for p, phase in zip(vector, blocks.phases, strict=True))
        total += term
        if level > last and abs(term) + sum(vector) < 1e-13:
            return total
        vector = [sum(p * row[j] for p, row in zip(vector, rate, strict=True)) for j in range(len(vector))]
    return None


class LevelProbabilities:
    def __init__(self, boundary: Boundary, eigenvalues: Callable[[], Eigenvalues]) -> None:
        self.boundary, self.ring, self.blocks = boundary, boundary.ring, boundary.ring.blocks
        self.eigenvalues = eigenvalues
        self.vector, self.sums = cache(self._vector), cache(self._sums)

    def _vector(self, offset: int) -> list[Frac]:
        if offset > limits.LEVELS:
            raise LimitReached(
                f"symq works out at most {limits.LEVELS} levels in symbols; ask for level k and use --at"
            )
        return self.boundary.basis.level(self.boundary.weights, offset)[0]

    def _sums(self, order: int) -> list[Frac]:
        return self.boundary.basis.sums(self.boundary.weights, order)[0]

    @cached_property
    def denominator(self) -> list[tuple[Expr, int]]:
        """The factors of det(I − zR), with their powers."""
        found = []
        for polynomial, power in self.eigenvalues().factors:
            hidden = RootPlaceholders()
            terms = sympy.Poly(hidden.hide(polynomial), X).all_coeffs()
            found.append((hidden.show(Add(*(c * Z**i for i, c in enumerate(terms)))), power))
        return [(part, power) for part, power in found if part.has(Z)]

    def numerator(self, start: int) -> list[list[Expr]]:
        """The rows N(i) with Σ p(start + i)·z^i = Σ N(i)·z^i / det(I − zR); levels count from the base."""
        ring, hidden = self.ring, RootPlaceholders()
        whole = sympy.Poly(hidden.hide(Mul(*(part**power for part, power in self.denominator))), Z)
        terms = [hidden.show(c) for c in reversed(whole.all_coeffs())]
        vectors = [[ring.field.expr(entry) for entry in self.vector(start + i)] for i in range(ring.size)]
        return [
            [
                shortest_form(
                    Add(*(c * vectors[i - k][j] for k, c in enumerate(terms[: i + 1]))), ring.region.is_positive
                )
                for j in range(ring.size)
            ]
            for i in range(ring.size)
        ]

    @cached_property
    def _numerator(self) -> list[list[Expr]]:
        return self.numerator(0)

    def series(self, members: list[int]) -> Expr:
        """Σ p(base + i, phase)·z^i over some phases."""
        positive = self.ring.region.is_positive
        above = Add(
            *(shortest_form(Add(*(row[j] for j in members)), positive) * Z**i for i, row in enumerate(self._numerator))
        )
        return above / Mul(*(part**power for part, power in self.denominator))

    def mean(self, function: Expr, subject: Basic, region: Region) -> LevelSum:
        blocks, chain = self.blocks, self.blocks.chain
        tally = _Tally(self, region)
        value_at = by_state(function, chain, lambda value: split_cases(value, region))
        for state, probability in self.boundary.below.items():
            tally.add(value_at(state), probability)
        groups: dict[Expr, list[int]] = defaultdict(list)
        for j, phase in enumerate(blocks.phases):
            groups[chain.at(function, blocks.state(blocks.level, phase))].append(j)
        for shape, members in groups.items():
            for piece in pieces(shape, blocks.level, S(blocks.base), S.Infinity, region):
                if piece.value != 0:
                    tally.add_piece(piece, members)
        return LevelSum(subject, function, self.boundary, frozenset(tally.means), tally.result())


def decay(eigenvalues: Eigenvalues, region: Region) -> Expr:
    """The spectral radius of R, which is an eigenvalue since R is non-negative."""
    best, *others = [root for root in eigenvalues.leading if root != 0] or [S.Zero]
    for root in others:
        best = best if ask(best >= root, region) or branch_on(best > root, region) else root
    return best


class _Tally:
    """Collects a sum. Multiples of exact probabilities are added in the field, where roots can cancel."""

    def __init__(self, levels: LevelProbabilities, region: Region) -> None:
        self.levels, self.region = levels, region
        self.field, self.n, self.base = levels.ring.field, levels.blocks.level, levels.blocks.base
        self.exact: dict[Expr, list[Frac]] = defaultdict(list)
        self.rest: list[Expr] = []
        self.means: set[str] = set()

    def add(self, weight: Expr, value: Frac) -> None:
        number, rest = weight.as_coeff_Mul()
        if number != 0:
            self.exact[rest].append(value * self.field.constant(number.p, number.q))

    def result(self) -> Expr:
        short = self.levels.ring.short
        return Add(*(weight * short(self.field.total(values)) for weight, values in self.exact.items()), *self.rest)

    def _add_levels(self, function: Expr, low: Expr, high: Expr, members: list[int]) -> None:
        for level in range(low, high + 1):
            vector = self.levels.vector(level - self.base)
            self.add(function.xreplace({self.n: S(level)}), self.field.total(vector[j] for j in members))

    def _is_stepped_to(self, level: Expr) -> bool:
        """Whether to reach a level one by one. With numbers for the rates, a far one comes from partial fractions;
        in symbols, its high powers would have to be multiplied out."""
        return bool(level.is_Integer and (level - self.base <= limits.LEVELS or self.levels.boundary.symbols))

    def add_piece(self, piece: Piece, members: list[int]) -> None:
        if self._is_stepped_to(piece.high) and piece.low.is_Integer:
            self.means.add("levels")
            self._add_levels(piece.value, piece.low, piece.high, members)
        elif piece.low == piece.high:
            self.means.add("coefficients")
            coefficient = self._coefficient(self.levels.series(members), piece.low)
            self.rest.append(piece.value.xreplace({self.n: piece.low}) * coefficient)
        else:
            for terms, kernel in polynomial_times_kernel(piece.value, self.n, self.region):
                polynomial = Add(*(c * self.n**i for i, c in enumerate(terms)))
                self._add_tail(polynomial, kernel, piece.low, members)
                if piece.high is not S.Infinity:
                    self._add_tail(-polynomial, kernel, piece.high + 1, members)

    def _add_tail(self, polynomial: Expr, kernel: Expr, low: Expr, members: list[int]) -> None:
        """Σ polynomial(n)·kernel(n)·p(n) from `low` up, for a geometric kernel."""
        n, ratio = self.n, term_ratio(kernel, self.n, self.region)
        if ratio.has(n):
            raise Unsupported("for a QBD symq sums polynomials and powers of the level, not this function of it")
        stepped = self._is_stepped_to(low)
        if ratio == 1 and stepped:
            self.means.add("moments")
            difference, order = polynomial * kernel, 0
            while difference != 0:
                sums = self.levels.sums(order)
                self.add(difference.xreplace({n: S(self.base)}), self.field.total(sums[j] for j in members))
                difference, order = canonical(difference.xreplace({n: n + 1}) - difference), order + 1
        else:
            self._require_convergence(ratio)
            series, weighted = self.levels.series(members), S.Zero
            for coefficient in reversed(sympy.Poly(polynomial.xreplace({n: n + self.base}), n).all_coeffs()):
                weighted, series = weighted + coefficient * series, Z * series.diff(Z)
            weighted = kernel.xreplace({n: S(self.base)}) * weighted.xreplace({Z: ratio * Z})
            whole = weighted.xreplace({Z: S.One})
            self.means.add("series" if stepped else "coefficients")
            self.rest.append(whole if stepped else self._tail_coefficient(weighted, low))
        if stepped:
            self._add_levels(-polynomial * kernel, S(self.base), low - 1, members)

    def _tail_coefficient(self, series: Expr, low: Expr) -> Expr:
        """The tails of a sequence with the series F(z) have the series (F(1) − z·F(z))/(1 − z)."""
        series = cancelled(series, self.region.is_positive)
        return self._coefficient((series.xreplace({Z: S.One}) - Z * series) / (1 - Z), low)

    def _coefficient(self, series: Expr, level: Expr) -> Expr:
        return split_cases(series_coefficient(series, Z, level - self.base, self.region), self.region)

    def _require_convergence(self, ratio: Expr) -> None:
        within = sympy.And(ratio >= -1, ratio <= 1)
        if ratio.free_symbols and not any(ratio.has(s) for s in self.levels.ring.field.generators):
            require(within, self.region, Reason.UNDEFINED, InputError("the series need not converge for |z| > 1"))
        elif not ask(within, self.region):
            radius = decay(self.levels.eigenvalues(), self.region)
            diverges = InputError("the series over the levels does not converge")
            require(sympy.And(ratio * radius < 1, ratio * radius > -1), self.region, Reason.UNDEFINED, diverges)
