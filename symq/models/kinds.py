"""The kinds of parameters and free variables, and how symq infers them from the way a name is used."""

from collections.abc import Collection, Iterable, Iterator
from enum import Enum

import sympy
from sympy import Add, Basic, Expr, S, Symbol

from symq.errors import InputError
from symq.models.chain import Chain


class Kind(Enum):
    """The values that a parameter or a free variable may take."""

    POSITIVE = "positive"
    PROBABILITY = "probability"
    INTEGER = "integer"
    COUNT = "count"
    NONNEGATIVE = "nonnegative"
    REAL = "real"

    def symbol(self, name: str) -> Symbol:
        """A SymPy symbol with the assumptions of this kind."""
        return Symbol(name, **_ASSUMPTIONS[self])

    @property
    def description(self) -> str:
        return _DESCRIPTIONS[self]

    def range_of(self, value: Expr) -> Basic:
        """The condition on a given value. A probability may be set to 0 or 1, though a symbol stays between them."""
        if self is Kind.PROBABILITY:
            return sympy.And(value >= 0, value <= 1) if value.is_number else sympy.And(value > 0, value < 1)
        return S.true if self is Kind.REAL else value > 0 if self in (Kind.POSITIVE, Kind.INTEGER) else value >= 0

    def admits(self, value: Expr) -> bool:
        """Whether the value may be of this kind."""
        if value is S.Infinity:
            return self is Kind.INTEGER
        if value.is_number and not value.is_real:
            return False
        whole = self not in (Kind.INTEGER, Kind.COUNT) or bool(value.is_integer)
        return whole and self.range_of(value) is not S.false

    def check(self, name: str, value: Expr) -> None:
        """Raise InputError unless the value may be of this kind."""
        if not self.admits(value):
            raise InputError(f"{name} must be {self.description}, not {value}")


_ASSUMPTIONS = {
    Kind.POSITIVE: {"positive": True},
    Kind.PROBABILITY: {"positive": True},
    Kind.INTEGER: {"integer": True, "positive": True},
    Kind.COUNT: {"integer": True, "nonnegative": True},
    Kind.NONNEGATIVE: {"nonnegative": True},
    Kind.REAL: {"real": True},
}
_DESCRIPTIONS = {
    Kind.POSITIVE: "a positive number",
    Kind.PROBABILITY: "a probability",
    Kind.INTEGER: "a positive integer",
    Kind.COUNT: "a non-negative integer",
    Kind.NONNEGATIVE: "a number from 0 up",
    Kind.REAL: "a real number",
}


def counted(expr: Basic) -> set[str]:
    """The names that are added, with integer coefficients, to make up `expr`."""
    terms = (term.as_coeff_Mul() for term in Add.make_args(expr))
    return {rest.name for c, rest in terms if c.is_Integer and rest.is_Symbol and not rest.is_Dummy}


def comparisons(expr: Basic) -> Iterator[Expr]:
    """The differences whose signs `expr` depends on."""
    for relation in expr.atoms(sympy.Rel):
        yield relation.lhs - relation.rhs
    yield from (magnitude.args[0] for magnitude in expr.atoms(sympy.Abs))
    for extreme in expr.atoms(sympy.Min, sympy.Max):
        yield from (a - b for a, b in zip(extreme.args, extreme.args[1:], strict=False))


def thresholds(differences: Iterable[Expr], variables: Collection[Expr]) -> set[str]:
    """The names that a difference sets against one of `variables`, as c in n − c."""
    found: set[str] = set()
    for difference in differences:
        terms = [term.as_coeff_Mul() for term in Add.make_args(difference)]
        if any(
            c.is_Integer and (rest in variables or (rest.is_integer and rest.atoms(sympy.Dummy))) for c, rest in terms
        ):
            found |= counted(difference)
    return found


def summation_bounds(expr: Basic) -> set[str]:
    """The names that the ends of sums and products use as counts."""
    ends = (end for whole in expr.atoms(sympy.Sum, sympy.Product) for limit in whole.limits for end in limit[1:])
    return set().union(*map(counted, ends))


def counts_in(chain: Chain, others: Iterable[Basic]) -> set[str]:
    """The parameters that count something in a chain read with plain symbols."""
    whole = [*chain.start, *(end for v in chain.variables for end in (v.low, v.high))]
    whole += [value for transition in chain.all_transitions for value in transition.target]
    exprs = [*whole, *others, *(part for t in chain.all_transitions for part in (t.guard, t.rate))]
    exprs += [timer.paused for timer in chain.timed.timers] if chain.timed else []
    found = set().union(*(counted(value) for value in whole if not value.is_Integer))
    # A matrix has a guard such as n == 3 for each row, in which no parameter can be.
    for expr in {expr for expr in exprs if any(not (part.is_Dummy or part.is_Number) for part in expr.args)}:
        found |= thresholds(comparisons(expr), chain.symbols) | summation_bounds(expr)
    for rate in {transition.rate for transition in chain.all_transitions}:
        found |= populations(rate, chain.symbols)
    return found


def populations(rate: Expr, variables: Collection[Expr]) -> set[str]:
    """The names from which a rate takes a state variable away, as N in (N − n)·λ or in (1 − n/N)·λ."""
    found = set()
    for difference in rate.atoms(Add):
        terms = difference.as_coefficients_dict()
        for sign in {terms[v] for v in variables if v in terms} & {1, -1}:
            found |= {name for name in counted(difference) if terms[Symbol(name)] == -sign}
        found |= {
            (v / term).name for v in variables for term in terms if (v / term).is_Symbol and difference == 1 - term
        }
    return found
