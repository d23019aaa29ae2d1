"""List the states of a chain and the moves between them, checking each move against the model's declarations."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import product
from math import prod
from typing import Any, TypeVar

import sympy
from sympy import Add, Basic, Expr, S

from symq import limits
from symq.algebra.assumptions.cases import require
from symq.algebra.assumptions.conditions import Split, ask, branch_on, branch_on_zero, split_cases
from symq.algebra.assumptions.fourier_motzkin import integer_form
from symq.algebra.assumptions.region import Region
from symq.algebra.linalg.graphs import reachable
from symq.algebra.nodes import If, by_name, conjuncts, is_undefined, write_out_short
from symq.errors import InputError, LimitReached, NoSteadyState, Unsupported, located
from symq.language.printing import to_unicode
from symq.models.chain import Chain, Transition
from symq.models.row_sums import rescaled
from symq.models.state_space import State

_SIZES_TRIED, _MANY_TERMS = 4, 30
Target = TypeVar("Target")


@dataclass(frozen=True)
class Move:
    """One transition as it acts on one state."""

    target: State
    rate: Expr
    transition: Transition


_Reading = Callable[[State], Basic]
_Rule = tuple[Transition, list[_Reading], _Reading, list[_Reading]]


_PLAIN: dict[type, Callable[..., Any]] = {
    Add: lambda *terms: sum(terms), sympy.Mul: lambda *factors: prod(factors), sympy.Min: min, sympy.Max: max,
    sympy.And: lambda *parts: all(parts), sympy.Or: lambda *parts: any(parts), sympy.Not: operator.not_,
    sympy.Eq: operator.eq, sympy.Ne: operator.ne, sympy.Lt: operator.lt, sympy.Le: operator.le,
    sympy.Gt: operator.gt, sympy.Ge: operator.ge,
}  # fmt: skip


def _in_whole_numbers(expr: Basic, place: dict[Expr, int]) -> Callable[[State], Any] | None:
    """`expr` as a function on Python's integers, if it is plain arithmetic on the state. That is far faster."""
    if expr in place:
        return operator.itemgetter(place[expr])
    if expr.is_Integer:
        return lambda _: expr.p
    operation = _PLAIN.get(type(expr))
    parts = list(filter(None, (_in_whole_numbers(part, place) for part in expr.args))) if operation else []
    if operation is None or len(parts) < len(expr.args):
        return None
    return lambda state: operation(*[part(state) for part in parts])


def _only_state(guard: Basic, chain: Chain) -> State | None:
    """The state of a guard like n == 3, so that a matrix's entries need not all be tried at each state."""
    parts = conjuncts(guard)
    values = {part.lhs: int(part.rhs) for part in parts if isinstance(part, sympy.Eq) and part.rhs.is_Integer}
    complete = len(parts) == len(values) and values.keys() == set(chain.symbols)
    return tuple(values[symbol] for symbol in chain.symbols) if complete else None


def _terms_by_state(total: Expr, chain: Chain) -> dict[State, list[Expr]] | None:
    """The terms of a sum, such as the rate of an event in a matrix, if each is zero in all states but one."""
    table = defaultdict(list)
    for term in total.args:
        factor, choice = term.as_coeff_Mul()
        if not isinstance(choice, If) or choice.args[2] != 0 or not (state := _only_state(choice.args[0], chain)):
            return None
        table[state].append(factor * choice.args[1])
    return table


def by_state(expr: Basic, chain: Chain, finish: Callable[[Basic], Basic]) -> _Reading:
    """`finish` of `expr` at a state, computed once for each value of the variables that `expr` uses."""
    if expr.is_Rational:
        constant = finish(expr)
        return lambda _: constant
    if expr.is_Add and len(expr.args) > _MANY_TERMS and (table := _terms_by_state(expr, chain)):
        reading = cache(lambda terms: by_state(Add(*terms), chain, finish))
        return lambda state: reading(tuple(table.get(state, ())))(state)
    used = [(i, symbol) for i, symbol in enumerate(chain.symbols) if expr.has(symbol)]
    known: dict[State, Basic] = {}
    counted = _in_whole_numbers(expr, {symbol: i for i, symbol in used})
    if counted is not None and used:
        finished = cache(lambda value: finish(S(value)))
        return lambda state: finished(counted(state))

    def value(state: State) -> Basic:
        key = tuple(state[i] for i, _ in used)
        if key not in known:
            try:
                there = expr.xreplace({symbol: S(state[i]) for i, symbol in used})
            except TypeError:  # SymPy's way to refuse a comparison with an undefined side
                there = S.NaN
            if is_undefined(there):
                raise InputError(f"the expression divides by zero in the state {chain.describe(state)}")
            known[key] = finish(there)
        return known[key]

    return value


class MoveFinder:
    """The moves out of any state, on a region of the parameters. It raises Split where they depend on a parameter."""

    def __init__(self, chain: Chain, region: Region) -> None:
        self.chain = chain
        self.region = region
        self._positive: dict[Expr, bool] = {}
        self._rules: dict[State | None, list[_Rule]] = defaultdict(list)
        self._inside = [by_state(v.contains(v.symbol), chain, self._truth) for v in chain.variables]
        # A matrix has the same few guards, targets and rates in many of its transitions.
        only_state, reading = (
            cache(partial(_only_state, chain=chain)),
            cache(lambda expr: by_state(expr, chain, self._value)),
        )
        for transition in chain.transitions:
            pinned = only_state(transition.guard)
            guards = [] if pinned else [by_state(g, chain, self._truth) for g in conjuncts(transition.guard)]
            targets = list(map(reading, transition.target))
            self._rules[pinned].append((transition, guards, reading(transition.rate), targets))

    def _truth(self, condition: Basic) -> bool:
        return branch_on(condition, self.region)

    def _value(self, expr: Expr) -> Expr:
        return expr if expr.is_Rational else write_out_short(self.region.apply(split_cases(expr, self.region)))

    def contains(self, state: State) -> bool:
        return all(inside(state) for inside in self._inside)

    def __call__(self, state: State, *, checked: bool = True) -> list[Move]:
        moves = []
        for transition, guards, rate_at, targets in (*self._rules.get(state, ()), *self._rules.get(None, ())):
            with located(key=transition.key):
                if all(guard(state) for guard in guards) and self._is_active(rate := rate_at(state), state):
                    moves.append(Move(self._target([t(state) for t in targets], state, checked), rate, transition))
        if self.chain.discrete:
            moves = [replace(m, rate=rate) for m, rate in zip(moves, rescaled([m.rate for m in moves]), strict=True)]
            self._check_total(Add(*(move.rate for move in moves)), state)
        return moves

    def rates(self, state: State) -> dict[State, Expr]:
        """The total rate to each other state."""
        return total_rates((move.target, move.rate) for move in self(state) if move.target != state)

    def _is_active(self, rate: Expr, state: State) -> bool:
        if rate not in self._positive:
            self._positive[rate] = is_active(rate, self.region, f"in the state {self.chain.describe(state)}")
        return self._positive[rate]

    def _target(self, values: list[Expr], state: State, checked: bool) -> State:
        if not all(value.is_Integer for value in values):
            if any(value.free_symbols for value in values):
                names = ", ".join(sorted({s.name for value in values for s in value.free_symbols}))
                raise Unsupported(f"the size of a jump must be a number here; give {names} a value with --set")
            raise InputError(f"from the state {self.chain.describe(state)} it leads to a value that is not an integer")
        target = tuple(map(int, values))
        if checked and not self.contains(target):
            raise leaves_range(self.chain, state, target)
        return target

    def _check_total(self, total: Expr, state: State) -> None:
        if total != 1 and -1 in self.region.signs(1 - total):
            place = self.chain.describe(state)
            cause = f"the probabilities of leaving the state {place} add up to {to_unicode(total)}, above 1"
            require(total <= 1, self.region, InputError(cause))


def total_rates(moves: Iterable[tuple[Target, Expr]]) -> dict[Target, Expr]:
    """The rates of moves, added up by their targets."""
    rates: dict[Target, Expr] = {}
    for target, rate in moves:
        rates[target] = rates[target] + rate if target in rates else rate
    return rates


def leaves_range(
    chain: Chain, state: Iterable[Expr | int], target: Iterable[Expr | int], key: str | None = None
) -> InputError:
    """The error for a move to a state outside the declared ranges."""
    cause = f"it leaves the declared range, from {chain.describe(list(state))} to {chain.describe(list(target))}"
    return InputError(f"{cause}; restrict it with 'when'", key=key)


def is_active(rate: Expr, region: Region, place: str) -> bool:
    """Whether a rate is not zero. A rate such as a − b is taken to be positive, and that becomes a condition."""
    signs = region.signs(rate)
    if signs in ({0}, {1}):
        return 1 in signs
    if any(integer_form(f) and branch_on_zero(f, region) for f, power in region.open_factors(rate)[1] if power > 0):
        return False
    error = InputError(f"the rate is negative {place}: {to_unicode(rate)}")
    if 1 not in signs:
        raise error
    require(rate > 0, region, error)
    return True


@dataclass(frozen=True)
class StateGraph:
    """States in ascending order, and the total rate from each to each other one, by position."""

    states: list[State]
    rates: list[dict[int, Expr]]
    can_stay: list[bool]


def state_order(chain: Chain) -> Callable[[State], tuple[int, ...]]:
    """The sort key of states: lexicographic, with labels in the order declared."""
    return lambda state: tuple(
        v.values.index(x) if v.values else x for v, x in zip(chain.variables, state, strict=True)
    )


def starting_states(chain: Chain, region: Region) -> list[State]:
    """Where the search for states begins: at every row of a matrix, or else at the start."""
    if chain.is_table:
        if prod(len(v.listing()) for v in chain.variables) > limits.STATES:
            raise LimitReached(f"the chain has more states than the limit of {limits.STATES}")
        is_absent = by_state(chain.absent, chain, lambda condition: branch_on(condition, region))
        return [state for state in product(*(v.listing() for v in chain.variables)) if not is_absent(state)]
    start = [region.apply(value) for value in chain.start]
    if not all(value.is_Integer for value in start):
        raise Unsupported("this method needs a starting state made of numbers; give it values with --set", key="start")
    return [tuple(map(int, start))]


def numeric_state(chain: Chain, state: tuple[Expr, ...], region: Region) -> State:
    """A state in numbers. If it has symbols and the ranges are short, the region is split on their values."""
    found = []
    for variable, value in zip(chain.variables, map(region.apply, state), strict=True):
        if not value.is_Integer and not (variable.is_listed and len(variable.listing()) <= limits.PHASES):
            raise Unsupported(
                "this method needs a starting state made of numbers; give it values with --set", key="start"
            )
        found.append(
            int(value)
            if value.is_Integer
            else next(x for x in variable.listing() if branch_on(sympy.Eq(value, x), region))
        )
    return tuple(found)


def _refuse_endless_cases(chain: Chain, bound: Expr, region: Region) -> None:
    """Listing the states takes each value of a symbolic size as a case of its own, and would never end."""
    if integer_form(bound) and not all(variable.is_listed for variable in chain.variables):
        counts = by_name(s for s in bound.free_symbols if not ask(s <= limits.PHASES, region))
        tried = sum(bool(fact.expr.free_symbols.intersection(counts)) for fact in region.facts)
        if tried >= _SIZES_TRIED or any(
            variable.high.free_symbols.intersection(counts) for variable in chain.variables
        ):
            names = ", ".join(count.name for count in counts)
            raise Unsupported(f"only a birth–death chain can have a symbolic size; give {names} a value with --set")


def state_graph(
    chain: Chain, region: Region, most: int | None = None, stops: Callable[[State], object] = lambda _: False
) -> StateGraph:
    """All the states of a finite chain, which goes no further where it `stops`. Raises LimitReached past `most`."""
    find_moves = MoveFinder(chain, region)
    try:
        moves = reachable(
            starting_states(chain, region),
            lambda state: {} if stops(state) else find_moves.rates(state),
            most or limits.STATES,
        )
    except Split as split:
        _refuse_endless_cases(chain, split.fact.expr, region)
        raise
    states = sorted(moves, key=state_order(chain))
    position = {state: i for i, state in enumerate(states)}
    rates = [{position[target]: rate for target, rate in moves[state].items()} for state in states]
    can_stay = [not chain.discrete or region.signs(1 - Add(*row.values())) != {0} for row in rates]
    return StateGraph(states, rates, can_stay)


def several_classes(chain: Chain, closed: list[list[State]]) -> NoSteadyState:
    """The error for a chain with more than one closed class."""

    def listed(states: list[State]) -> str:
        return "{" + "; ".join(map(chain.describe, states[:4])) + ("; …}" if len(states) > 4 else "}")

    names = ", ".join(map(listed, closed[:6])) + (", …" if len(closed) > 6 else "")
    return NoSteadyState(f"there is no unique steady state, since the chain has {len(closed)} closed classes: {names}")
