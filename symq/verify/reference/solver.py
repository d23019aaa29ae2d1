"""Answer queries from a truncated chain, as the independent check on a result or on the sides of a claim."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Protocol, Self

import flint
import mpmath
import sympy
from flint import acb, arb
from sympy import Basic, Expr, S

from symq.algebra.nodes import If, Special, conjuncts, indicator
from symq.algebra.numeric.balls import Imprecise, Number, to_mpf, to_rational
from symq.algebra.numeric.estimates import Estimator
from symq.algebra.numeric.evaluator import Evaluator
from symq.errors import Unsupported
from symq.language import queries
from symq.language.nodes import MatrixOperation
from symq.models.chain import Chain
from symq.models.namespace import ABANDONS, BUSY, IDLE, L_AT_ARRIVAL, MATRICES, SIZE, SOJOURN, WAIT, WAITING, times_of
from symq.models.network import Station
from symq.models.state_space import State
from symq.verify.reference.blocks import NumericalBlocks, entry
from symq.verify.reference.coarse import TOLERANCE, CoarseChain, is_coarse, with_ample_servers
from symq.verify.reference.customer import Customer
from symq.verify.reference.embedded import EmbeddedChain
from symq.verify.reference.moves import DIGITS, Real
from symq.verify.reference.paths import path_mean
from symq.verify.reference.percentiles import percentile
from symq.verify.reference.periods import Period
from symq.verify.reference.regenerative import RegenerativeChain
from symq.verify.reference.stability import is_stable
from symq.verify.reference.stationary import TruncatedChain

ACCURACY, _ROUNDING = 1e-13, 1e-36


class _Time(Protocol):
    """Each function gives a value for each first state."""

    @property
    def moment(self) -> Callable[[int], dict[State, Real]]: ...

    @property
    def transform(self) -> Callable[[Real], dict[State, Real]]: ...

    @property
    def tail(self) -> Callable[[Real], dict[State, Real]]: ...


class _WithQueries(Estimator):
    """`answer` gives the queries their values."""

    def __init__(self, values: Mapping[Expr, Number], answer: Callable[[Basic, Evaluator], Number]) -> None:
        super().__init__(values)
        self.answer = answer

    def at(self, values: Mapping[Expr, Number]) -> Self:
        return type(self)(values, self.answer)

    def _special(self, expr: Basic) -> Number:
        return super()._special(expr) if isinstance(expr, Special) else self.answer(expr, self)

    def _is_costly(self, expr: Expr) -> bool:
        return super()._is_costly(expr) or expr.has(queries.Query)


class NumericalSolver:
    """For a chain whose parameters are all numbers. Raises Unsupported for what it cannot do.

    If it `is_precise`, it takes the slow way to full accuracy where it has the choice.
    """

    def __init__(self, chain: Chain, *, is_precise: bool = False) -> None:
        self.chain = with_ample_servers(chain)
        self._is_coarse = is_coarse(self.chain) and not (is_precise and not (chain.queue or chain.network))
        self._known: dict[Basic, Real] = {}
        self._customers: dict[Expr, Customer] = {}
        self._periods: dict[Expr, Period] = {}

    def value(self, expr: Expr) -> Real:
        """An expression over queries, with no free variable left, within its `tolerance`."""
        if any(whole.has(queries.AtTime, SOJOURN, WAIT) for whole in expr.atoms(sympy.Integral)):
            raise Unsupported("the numerical solver does not integrate over time")
        with mpmath.workdps(DIGITS), flint.ctx.workprec(160):
            try:
                value = _WithQueries({}, self._hook)(expr)
                if (ball := acb(value)).rad() > ACCURACY * (1 + ball.abs_lower()) and not expr.has(
                    sympy.Sum, sympy.Integral
                ):
                    raise Imprecise
                return to_mpf(value)
            except (Imprecise, ZeroDivisionError):
                raise Unsupported("the numerical solver finds no value here") from None

    def tolerance(self, expr: Basic) -> float:
        """How far the `value` of an expression may be off, relative to 1 plus its size."""
        is_steady = any(not query.has(queries.AtTime, queries.FirstPassage) for query in expr.atoms(queries.Query))
        return TOLERANCE if is_steady and self._is_coarse else ACCURACY

    def matrix(self, expr: Basic) -> Basic:
        """An expression over the matrices of a QBD, with rationals for entries that are as accurate as a `value`."""
        if isinstance(expr, MatrixOperation):
            return expr.carried_out(list(map(self.matrix, expr.args)))
        if isinstance(expr, sympy.MatrixBase):
            return expr.applyfunc(self.matrix)
        with mpmath.workdps(DIGITS), flint.ctx.workprec(160):
            if isinstance(expr, queries.Quantity) and expr.label in MATRICES and not expr.indices:
                rows = self._blocks.named(expr.label).tolist()
                return sympy.ImmutableMatrix([[to_rational(_exact(x)) for x in row] for row in rows])
            return expr if expr.is_Rational else to_rational(_exact(self.value(expr)))

    @property
    def truncated(self) -> TruncatedChain:
        if isinstance(found := self._truncation, str):
            raise Unsupported(found)
        return found

    @property
    def _is_regenerative(self) -> bool:
        """Whether it has timers that are not phase-type, and is more than M/G/1 or M/G/1/K."""
        chain = self.chain
        return bool(chain.timed and not chain.has_transitions and not (chain.queue and chain.queue.is_simple))

    @cached_property
    def _truncation(self) -> TruncatedChain | str:
        """Or why there is none: finding that out is the most costly case, and is not repeated for each query."""
        general = RegenerativeChain if self._is_regenerative else EmbeddedChain
        kind = CoarseChain if self._is_coarse else TruncatedChain if self.chain.has_transitions else general
        try:
            return kind(self.chain)
        except Unsupported as error:
            return error.cause

    def _hook(self, node: Basic, outer: Evaluator) -> Number:
        if not isinstance(node, queries.Query):
            raise Unsupported("the numerical solver takes no derivatives or limits")
        node = node.xreplace(
            {
                symbol: to_rational(value)
                for symbol, value in outer.values.items()
                if symbol not in (WAITING, *self.chain.symbols)
            }
        )
        if node not in self._known:
            self._known[node] = self._answer(node)
        # With its rounding error, so that a jump or a cancellation in the expression does not pass for a value.
        return acb(arb(self._known[node]) * arb(1, _ROUNDING))

    def _answer(self, query: queries.Query) -> Real:
        if isinstance(query, queries.Conditional) and (start := self._given_start(query.given)):
            return NumericalSolver(replace(self.chain, start=start, start_law=()))._answer(query.func(query.subject))
        if isinstance(query, queries.Variance):
            first, second = (self._answer(queries.Mean(query.subject**k, query.given)) for k in (1, 2))
            return second - first**2
        if isinstance(query, queries.Conditional):
            function = indicator(query.subject) if isinstance(query, queries.Probability) else query.subject
            return self._mean(If(query.given, function, 0)) / (
                1 if query.given is S.true else self._mean(indicator(query.given))
            )
        if isinstance(query, queries.StateProbability):
            return mpmath.fsum(p for state, p in self.truncated.law.items() if state[: len(query.args)] == query.args)
        if isinstance(query, queries.GeneratingFunction):
            return self._mean(
                query.point**query.variable if query.point != 0 else indicator(sympy.Eq(query.variable, 0))
            )
        if isinstance(query, queries.LaplaceTransform):
            return self._mean(sympy.exp(-query.point * query.variable))
        if isinstance(query, queries.Quantile):
            variable = query.variable
            is_time = variable.has(*times_of(self.chain), queries.FirstPassage) and not self.chain.discrete
            return percentile(
                lambda x: self._mean(indicator(variable > x)), 1 - self._number(query.point), is_time=is_time
            )
        if isinstance(query, queries.Density):
            step = S(10) ** -9
            inside = sympy.And(query.variable > query.point + step, query.variable <= query.point + 3 * step)
            nearer = sympy.And(query.variable > query.point, query.variable <= query.point + 2 * step)
            return (2 * self._mean(indicator(nearer)) - self._mean(indicator(inside))) / (2 * mpmath.mpf(10) ** -9)
        if isinstance(query, queries.EventRate) and not self.chain.has_transitions:
            if isinstance(self.truncated, RegenerativeChain):
                return self.truncated.event_rate(query.args[0].name)
            return self._answer(queries.Quantity(sympy.Symbol("throughput")))
        if isinstance(query, queries.Quantity) and query.label == "stable":
            return mpmath.mpf(is_stable(self.chain))
        if isinstance(query, queries.Quantity) and query.label == "decay":
            return self._blocks.decay()
        if isinstance(query, queries.EventRate):
            return self._mean(self.chain.event_rate(query.args[0].name))
        if isinstance(query, queries.Quantity) and (network := self.chain.network):
            kind, _, number = query.label.partition("_")
            if kind == "throughput" and (number or network.population is not None):
                return mpmath.fsum(self._completions(s) for s in network.stations if number in ("", str(s.number)))
            if kind == "visits":
                flows = list(map(self._completions, network.stations))
                return flows[int(number) - 1] / mpmath.fsum(flows)
        if isinstance(query, queries.Quantity) and query.label == "throughput":
            return mpmath.fsum(flow * rise for flow, _, _, rise in self._arrivals)
        if isinstance(query, queries.Quantity) and query.label == "utilization" and (queue := self.chain.queue):
            return self._mean(sympy.Min(SIZE - WAITING, queue.servers)) / int(queue.servers)
        if isinstance(query, queries.Iterate):
            return entry(self._blocks.iterate(int(query.args[0])), query.args[1:])
        if isinstance(query, queries.Quantity) and query.indices:
            return entry(self._blocks.named(query.label), query.indices)
        if isinstance(query, queries.NormalisingConstant) and (network := self.chain.network):
            return self._constant(network.stations[0], query.args[0], network.population)
        raise Unsupported("the numerical solver does not give this quantity")

    @cached_property
    def _blocks(self) -> NumericalBlocks:
        return NumericalBlocks(self.truncated)

    def _constant(self, first: Station, customers: Expr, population: Expr) -> Real:
        """G(N) is the weight of the state with everyone at the first station, over that state's probability."""
        if customers != population:
            raise Unsupported("the numerical solver gives G only for the network's own population")
        visits = self._completions(first) / self._answer(queries.Quantity(sympy.Symbol("throughput")))
        speeds = (self._number(first.speed.xreplace({first.size: k})) for k in range(1, int(customers) + 1))
        return mpmath.fprod(visits / speed for speed in speeds) / self._mean(indicator(sympy.Eq(first.size, customers)))

    def _given_start(self, given: Basic) -> tuple[Expr, ...]:
        """The state, if the condition is that the chain starts in it."""
        parts = conjuncts(given.xreplace({SIZE: self.chain.size}))
        values = {part.lhs: part.rhs for part in parts if isinstance(part, sympy.Eq) and part.rhs.is_Integer}
        start = [values.get(queries.AtTime(n, 0)) for n in self.chain.symbols]
        return tuple(start) if len(parts) == len(start) and None not in start else ()

    def _completions(self, station: Station) -> Real:
        return self._mean(If(station.size > 0, station.speed, 0))

    def _size(self, state: State) -> Real:
        return to_mpf(self.truncated.evaluator(state)(self.chain.size))

    @cached_property
    def _arrivals(self) -> list[tuple[Real, State, State, Real]]:
        """(flow, state found, state after, customers brought) for each move that raises L."""
        moves = [(p * rate, s, t) for s, p in self.truncated.law.items() for t, rate in self.truncated.moves(s)]
        sizes = {state: self._size(state) for state in {state for _, s, t in moves for state in (s, t)}}
        return [(flow, s, t, sizes[t] - sizes[s]) for flow, s, t in moves if sizes[t] > sizes[s]]

    def _waiting(self, state: State) -> Real:
        """Lq as declared; else, in one dimension, the number in service is the death rate over its first value."""
        if self.chain.waiting is not None:
            return to_mpf(self.truncated.evaluator(state)(self.chain.waiting))
        has_more = len(state) > 1 or self.chain.timed is not None
        if has_more and self.chain.beyond_servers is not None:
            return to_mpf(self.truncated.evaluator(state)(self.chain.beyond_servers))
        if has_more or state[0] == 0:
            return max(self._size(state) - 1, 0)
        here, first = (sum(rate for target, rate in self.truncated.moves(s) if target < s) for s in (state, (1,)))
        served = here / first if first else mpmath.mpf(0.5)
        return state[0] - (mpmath.nint(served) if abs(served - mpmath.nint(served)) < 1e-30 else 1)

    def _mean(self, function: Expr) -> Real:
        if function.has(queries.AtTime, queries.FirstPassage):
            return path_mean(
                self.chain, function.xreplace({SIZE: self.chain.size, WAITING: self.chain.waiting or WAITING})
            )
        for station in self.chain.network.stations if self.chain.network else ():
            if function in (station.stay, station.wait):
                return self._mean(station.size if function is station.stay else station.waiting) / self._completions(
                    station
                )
        if function in (ABANDONS, indicator(sympy.Eq(ABANDONS, 1))) and (queue := self.chain.queue) and queue.patience:
            leaving = self._mean(WAITING) * self._number(queue.patience)
            return leaving / self._answer(queries.Quantity(sympy.Symbol("throughput")))
        if function.has(ABANDONS):
            raise Unsupported("the numerical solver does not follow a customer who may leave")
        if function.has(*self.chain.laws):
            raise Unsupported("the numerical solver does not give the model's own laws")
        times = [time for time in times_of(self.chain) if function.has(time)]
        if function in (BUSY, IDLE):
            starts = mpmath.fsum(flow for flow, before, *_ in self._arrivals if self._size(before) == 0)
            return self._mean(indicator(SIZE > 0 if function is BUSY else sympy.Eq(SIZE, 0))) / starts
        if times or function.has(L_AT_ARRIVAL):
            if len(times) > 1 or function.has(SIZE, WAITING, *self.chain.symbols):
                if not function.is_Add:
                    raise Unsupported("the numerical solver does not give this mean")
                return mpmath.fsum(map(self._mean, function.args))
            if times in ([BUSY], [IDLE]) and not function.has(L_AT_ARRIVAL):
                return self._over_periods(function, times[0])
            return self._over_customers(function, times[0] if times else None)
        function, uses_waiting = function.xreplace({SIZE: self.chain.size}), function.has(WAITING)
        terms = []
        for state, probability in self.truncated.law.items():
            values = dict(self.truncated.evaluator(state).values)
            if uses_waiting:
                values[WAITING] = _exact(self._waiting(state))
            terms.append(probability * to_mpf(_WithQueries(values, self._hook)(function)))
        if self.truncated.reaches_cut(terms):
            raise Unsupported("the mean depends on states beyond the truncation")
        return mpmath.fsum(terms)

    @cached_property
    def _can_follow(self) -> bool:
        """Whether customers come and go singly, none leaves the queue, and those in service are alike."""
        queue = self.chain.queue
        alike = queue is None or (
            queue.bulk == queue.threshold == 1
            and queue.patience is None
            and (queue.service_rate is not None or (queue.servers == 1 and self.chain.has_transitions))
        )
        return self.chain.fifo and alike and not self._is_regenerative and all(rise == 1 for *_, rise in self._arrivals)

    def _over_customers(self, function: Expr, time: Expr | None) -> Real:
        if time in (SOJOURN, WAIT) and function == time and not self._can_follow:
            return self._mean(SIZE if time is SOJOURN else WAITING) / self._answer(
                queries.Quantity(sympy.Symbol("throughput"))
            )
        if time in (SOJOURN, WAIT) and not self.chain.has_transitions and not self._can_follow:
            if self._is_regenerative:
                raise Unsupported(
                    "the numerical solver gives this function of a time only if the timers are phase-type"
                )
            return self._by_counts(function, time)
        groups: dict[Expr, list[tuple[Real, State]]] = defaultdict(list)
        for flow, before, after, _ in self._arrivals:
            found = {L_AT_ARRIVAL: to_rational(_exact(self._size(before)))} if function.has(L_AT_ARRIVAL) else {}
            groups[function.xreplace(found)].append((flow, after))
        total = mpmath.mpf(0)
        for shape, members in groups.items():
            mean_from = self._mean_from(shape, time)
            total += mpmath.fsum(flow * mean_from(after) for flow, after in members)
        return total / mpmath.fsum(flow for flow, *_ in self._arrivals)

    def _over_periods(self, function: Expr, time: Expr) -> Real:
        if not self.chain.has_transitions or self.chain.discrete or is_coarse(self.chain):
            raise Unsupported("the numerical solver gives only the mean of this period")
        if time not in self._periods:
            self._periods[time] = Period(self.truncated, lambda state: (self._size(state) > 0) == (time is BUSY))
        period = self._periods[time]
        mean_from = self._combined(function, time, period)
        return mpmath.fsum(f * mean_from(state) for f, state in period.entries) / mpmath.fsum(
            f for f, _ in period.entries
        )

    def _by_counts(self, function: Expr, time: Expr) -> Real:
        """In M/G/1, L is distributed as the number of arrivals during W, and Lq as that during Wq."""
        queue, count = self.chain.queue, SIZE if time is SOJOURN else WAITING
        at_zero = [r for r in function.atoms(sympy.Rel) if set(r.args) == {WAIT, S.Zero}]
        if not (found := function.xreplace({r: r.xreplace({WAIT: L_AT_ARRIVAL}) for r in at_zero})).has(time):
            return self._mean(found)
        if queue and (rate := queue.arrival_rate) and queue.capacity is S.Infinity and not function.has(L_AT_ARRIVAL):
            if function.is_polynomial(time) and not function.has(If):
                terms = function.as_poly(time).terms()
                falling = (c * sympy.Mul(*((count - i) / rate for i in range(k))) for (k,), c in terms)
                return self._mean(sympy.Add(*falling))
            if isinstance(function, sympy.exp) and not (s := -function.args[0] / time).has(time):
                return self._answer(queries.GeneratingFunction(count, 1 - s / rate))
        raise Unsupported("the numerical solver gives this function of a time only if the services are phase-type")

    def _number(self, expr: Expr) -> Real:
        return to_mpf(_WithQueries({}, self._hook)(expr))

    def _mean_from(self, shape: Expr, time: Expr | None) -> Callable[[State], Real]:
        """E[shape(time)] by the state that an arrival leaves."""
        if time is None or not shape.has(time):
            constant = self._number(shape)
            return lambda _: constant
        if time not in (SOJOURN, WAIT) or self.chain.discrete or (self.chain.fifo and not self._can_follow):
            raise Unsupported("the numerical solver gives only the mean of this time")
        if time not in self._customers:
            starts = [after for _, _, after, _ in self._arrivals]
            self._customers[time] = Customer(self.truncated, self._waiting, starts, in_queue=time is WAIT)
        return self._combined(shape, time, self._customers[time])

    def _combined(self, shape: Expr, time: Expr, law: _Time) -> Callable[[State], Real]:
        """E[shape(time)] by the first state: for a polynomial, an exponential or a step function."""
        relations = shape.atoms(sympy.Rel)
        if shape.is_polynomial(time) and not relations:
            parts = [(self._number(c), law.moment(k)) for (k,), c in shape.as_poly(time).terms()]
        elif isinstance(shape, sympy.exp) and not (s := -shape.args[0] / time).has(time):
            parts = [(1, law.transform(self._number(s)))]
        elif (
            not shape.xreplace(dict.fromkeys(relations, S.true)).has(time)
            and relations
            and not any(
                branch.has(time) for choice in shape.atoms(If) for branch in choice.args[1:] if not branch.has(If)
            )
        ):
            roots = {root for r in relations if r.has(time) for root in sympy.roots(r.lhs - r.rhs, time)}
            ends = sorted({S.Zero, *(root for root in roots if root > 0)})
            inside = [(a + b) / 2 for a, b in zip(ends, [*ends[1:], ends[-1] + 2], strict=True)]
            levels = [self._number(shape.xreplace({time: point})) for point in (S.Zero, *inside)]
            parts = [(levels[0], law.moment(0))]
            parts += [
                (b - a, law.tail(self._number(end)))
                for a, b, end in zip(levels, levels[1:], ends, strict=False)
                if a != b
            ]
        else:
            raise Unsupported("the numerical solver does not give this function of a time")
        return lambda state: mpmath.fsum(weight * values[state] for weight, values in parts)


def _exact(value: Real) -> Number:
    return flint.fmpq(int(value)) if value == int(value) else acb(arb(value))
