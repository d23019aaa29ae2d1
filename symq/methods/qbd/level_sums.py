"""Sums over the levels of a solved QBD."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property, partial
from itertools import islice

import sympy
from flint import fmpq
from sympy import Add, Basic, Dummy, Expr, Mul, S

from symq import limits
from symq.algebra.assumptions.cases import require
from symq.algebra.assumptions.conditions import ask, branch_on, split_cases
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.linalg.mixed import InField, in_sympy
from symq.algebra.numeric.balls import to_mpf
from symq.algebra.numeric.evaluator import Evaluator, value_at
from symq.algebra.polys.field import Frac
from symq.algebra.radicals import RootPlaceholders, shortest_form
from symq.derivation.chains import Equal, Fact, definition
from symq.derivation.operations import Coefficient
from symq.derivation.steps import ByFormula
from symq.derivation.terms import Group, Named, Term, Unknown, Value, add, as_term, multiplied_out, multiply
from symq.errors import QueryTooLarge, Undefined
from symq.measures.expansions import in_partial_fractions
from symq.measures.generating_sums import GeneratingSum
from symq.methods.qbd.boundary import Boundary
from symq.methods.qbd.rate_matrix import Eigenvalues
from symq.methods.shared.kernel import X
from symq.models.state_space import State
from symq.models.states import by_state

Z = Dummy("z", positive=True)
_LEVELS_ADDED = 400


class LevelSum(ByFormula, rule="level_sum"):
    """subject = Σ function(state)·p(state), by the `means` used: levels, moments, series or coefficients."""

    function: Expr
    boundary: Boundary
    means: frozenset[str]

    def chains(self, region: Region) -> dict[str, Fact]:
        def rows() -> list[Equal]:
            groups = dict.fromkeys(term for term in self.formula.walk() if isinstance(term, Group))
            return [Equal(group, group.filled()) for group in groups if not isinstance(group.operands[0], Named)]

        @cache
        def factors() -> tuple[Term, Term]:
            """With several boundary states, the probability of the first is kept outside."""
            boundary = self.boundary
            is_linear = (
                self.means <= {"levels", "moments"} and boundary.ring.blocks.is_small and not boundary.is_spectral
            )
            first, rest = (
                boundary.in_first(self.formula) if is_linear and boundary.below else (as_term(1), self.formula)
            )
            return first.filled(), rest.filled()

        lines = (
            lambda: multiply(factors()),
            lambda: multiplied_out(multiply(factors())),
            lambda: factors()[0] * Value(factors()[1].value),
        )
        result = Equal(Unknown(self.subject), self.formula, *lines, self.result, by=self.by)

        def fractions() -> list[Equal]:
            series = (term for term in self.formula.walk() if isinstance(term, Coefficient))
            return [chain for term in series for chain in in_partial_fractions(term)]

        return {"fractions": fractions, "rows": [] if self.boundary.below else rows, "result": result}

    def spot_check(self, region: Region) -> bool:
        """At the first sample point where that converges, adding up the levels in floating point gives the result."""
        symbols = self.result.free_symbols | self.function.free_symbols | self.boundary.symbols
        for point in islice(points(region, symbols - set(self.boundary.ring.blocks.chain.symbols), generic=True), 8):
            if (added := added_up(self.function, self.boundary, point)) is not None:
                return abs(added - float(value_at(self.result, point))) < 1e-7 * (1 + abs(added))
        return True


def added_up(function: Expr, boundary: Boundary, point: dict[Expr, Expr]) -> float | None:
    """Σ function·p level by level, or None if that does not converge soon."""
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
    """The probability vector of each level of a solved QBD, and means as sums over the levels."""

    def __init__(self, boundary: Boundary, eigenvalues: Callable[[], Eigenvalues]) -> None:
        self.boundary, self.ring, self.blocks = boundary, boundary.ring, boundary.ring.blocks
        self.eigenvalues = eigenvalues
        self.row, self.column = cache(self._row), cache(self._column)
        self.moment = cache(partial(boundary.basis.moment, boundary.weights))

    def _row(self, offset: int) -> Term:
        if offset > limits.LEVELS:
            raise QueryTooLarge(
                f"symq works out at most {limits.LEVELS} levels in symbols; ask for level k and use --at"
            )
        return self.boundary.basis.level(self.boundary.weights, offset)

    def vector(self, offset: int) -> list[Frac]:
        """The probabilities of the level base + offset."""
        return list(self.row(offset).value.rows[0])

    def selector(self, members: tuple[int, ...]) -> Term:
        """The column that adds up some phases."""
        ring = self.ring
        entries = [[ring.field.one if j in members else ring.field.zero] for j in range(ring.size)]
        return ring.column_of_ones if len(members) == ring.size else Value(InField(ring, entries))

    def _column(self, members: tuple[int, ...]) -> Term:
        return self.boundary.basis.column(self.selector(members))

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

    def series(self, members: tuple[int, ...]) -> Expr:
        """Σ p(base + i, phase)·z^i over some phases."""
        positive = self.ring.region.is_positive
        above = Add(
            *(shortest_form(Add(*(row[j] for j in members)), positive) * Z**i for i, row in enumerate(self._numerator))
        )
        return above / Mul(*(part**power for part, power in self.denominator))

    def mean(self, function: Expr, subject: Basic, region: Region) -> LevelSum:
        """The step that sums a function of the state: over the states below the base, and then phase by phase."""
        blocks, chain, exact = self.blocks, self.blocks.chain, defaultdict[Expr, list[Term]](list)
        value_at = by_state(function, chain, lambda value: split_cases(value, region))
        for state in self.boundary.below:
            _add_exactly(exact, value_at(state), self.boundary.probability(state))
        groups: dict[Expr, list[int]] = defaultdict(list)
        for j, phase in enumerate(blocks.phases):
            groups[chain.at(function, blocks.state(blocks.level, phase))].append(j)
        sums = [_SumOverLevels(self, tuple(members), exact, region) for members in groups.values()]
        for shape, total in zip(groups, sums, strict=True):
            total.add(shape)
        formula = add([*(weight * add(terms) for weight, terms in exact.items()), *(t for s in sums for t in s.terms)])
        by, means = definition(*(total.linearity() for total in sums)), frozenset().union(*(s.means for s in sums))
        return LevelSum(
            subject, formula, by, split_cases(in_sympy(formula.value), region), function, self.boundary, means
        )


def _add_exactly(exact: dict[Expr, list[Term]], weight: Expr, term: Term) -> None:
    """Rational multiples of exact probabilities are added in the field, where roots can cancel."""
    number, rest = weight.as_coeff_Mul()
    if number != 0:
        exact[rest].append(number * term)


def decay(eigenvalues: Eigenvalues, region: Region) -> Expr:
    """The spectral radius of R, which is an eigenvalue since R is non-negative."""
    best, *others = [root for root in eigenvalues.leading if root != 0] or [S.Zero]
    for root in others:
        best = best if ask(best >= root, region) or branch_on(best > root, region) else root
    return best


class _SumOverLevels(GeneratingSum):
    """Over the phases `members`. Probabilities and moments go to `exact`, by their weights."""

    def __init__(
        self, levels: LevelProbabilities, members: tuple[int, ...], exact: dict[Expr, list[Term]], region: Region
    ) -> None:
        super().__init__(levels.blocks.level, Z, S(levels.blocks.base), region)
        self.levels, self.members, self.exact = levels, members, exact
        self.means: set[str] = set()

    def series(self) -> Expr:
        self.means.add("series")
        return self.levels.series(self.members)

    def is_near(self, value: Expr) -> bool:
        """With numbers for the rates, a far level comes from partial fractions; in symbols, its high powers would have
        to be multiplied out.
        """
        return bool(value.is_Integer and (value - self.low <= limits.LEVELS or self.levels.boundary.symbols))

    def add_terms(self, function: Expr, low: Expr, high: Expr) -> None:
        self.means.add("levels")
        for level in range(low, high + 1):
            probability = self.levels.row(int(level - self.low)) * self.levels.selector(self.members)
            _add_exactly(self.exact, function.xreplace({self.n: S(level)}), probability)

    def add_binomial_moments(self, weights: list[Expr]) -> None:
        self.means.add("moments")
        for order, weight in enumerate(weights):
            _add_exactly(self.exact, weight, self.levels.moment(order) * self.levels.column(self.members))

    def coefficient(self, series: Expr, value: Expr, *, of_tail: bool) -> Term:
        self.means.add("coefficients")
        return Coefficient(series, Z, value - self.low, self.region)

    def require_convergence(self, ratio: Expr) -> None:
        within = sympy.And(ratio >= -1, ratio <= 1)
        if ratio.free_symbols and not any(ratio.has(s) for s in self.levels.ring.field.generators):
            require(within, self.region, Undefined("the series need not converge for |z| > 1"))
        elif not ask(within, self.region):
            radius = decay(self.levels.eigenvalues(), self.region)
            diverges = Undefined("the series over the levels does not converge")
            require(sympy.And(ratio * radius < 1, ratio * radius > -1), self.region, diverges)
