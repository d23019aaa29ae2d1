"""Evaluate an expression: answer its queries, make its choices, and do its sums, integrals, derivatives and limits."""

from collections.abc import Callable
from contextlib import suppress

import sympy
from sympy import Basic, Dummy, Expr, S, Symbol

from symq.algebra.assumptions.cases import Excluded, function_of, require
from symq.algebra.assumptions.conditions import BINDING, BRANCHING, ask, branch_on, branch_on_zero, split_cases
from symq.algebra.assumptions.pieces import in_range
from symq.algebra.assumptions.region import Contradiction, Fact, Region, linear_solutions
from symq.algebra.assumptions.signs import ZERO
from symq.algebra.calculus.integrals import integral
from symq.algebra.calculus.limit_rules import limit_of
from symq.algebra.calculus.products import product
from symq.algebra.nodes import WRITTEN_OUT, If, is_infinite, is_undefined, parts_of, write_out_short
from symq.algebra.normal_form import canonical
from symq.algebra.numeric.fixed_point import FixedPoint
from symq.algebra.polys.packed import Deferred, power_or_long_root
from symq.algebra.unevaluated import Product
from symq.algebra.zero_test import is_zero
from symq.derivation.chains import definition
from symq.derivation.steps import DerivationContext
from symq.errors import InputError, NoSteadyState, Undefined, Unsupported
from symq.language.nodes import MatrixOperation, PendingDerivative, PendingLimit
from symq.language.queries import (
    AtTime,
    Average,
    Conditional,
    FirstPassage,
    Least,
    Mean,
    OverParameter,
    Probability,
    Quantile,
    Quantity,
    Query,
    Solve,
    Transform,
    UpTo,
)
from symq.measures.inverse.optimum import optimum
from symq.measures.inverse.quantiles import quantile
from symq.measures.inverse.targets import least, solve
from symq.measures.sums import SumOfQueries, sum_over
from symq.models.chain import Chain
from symq.models.distributions.partial import average, knots
from symq.models.namespace import L_AT_ARRIVAL, SIZE, WAITING

Ask = Callable[[Query, DerivationContext], Basic]
NO_VALUE = "the expression is not defined: it divides by zero, or subtracts infinite values"
_PENDING = (Query, MatrixOperation, PendingDerivative, PendingLimit, Average, *BINDING, *BRANCHING)


def undefined(cause: str) -> Excluded:
    """The exception that excludes the part of the region on which an expression has no value."""
    return Excluded(Undefined(cause))


def nonzero(divisor: Expr, context: DerivationContext, cause: str) -> Expr:
    """`divisor`, on the part of the region where it is not zero.

    A sum over a range of counts is zero where the range is empty, so each count is tried at the ends of its own range.
    Other zeros are not searched for, but kept in the context, to be tested when the formula gets values.
    """
    region = context.region
    if (signs := region.signs(divisor)) == {0}:
        raise undefined(cause)
    if 0 in signs:
        for end in region.integer_bounds(divisor.free_symbols):
            if not (edge := region.with_fact(Fact(end, ZERO))).empty and _is_zero_on(divisor, edge):
                require(sympy.Ne(end, 0), region, Undefined(cause))
        context.divisors.append(divisor)
    return divisor


def _is_zero_on(expr: Expr, region: Region) -> bool:
    with suppress(ZeroDivisionError):
        return is_zero(write_out_short(region.apply(expr)), region.is_positive)
    return False


class Evaluation:
    """`ask` answers the queries about the `chain`, if there is one."""

    def __init__(self, ask: Ask, chain: Chain | None) -> None:
        self.ask, self.chain, self.laws = ask, chain, chain.laws if chain else {}

    def __call__(self, expr: Basic, context: DerivationContext) -> Basic:
        try:
            result = self._evaluate(expr, context)
            result = context.region.apply(result)
        except Contradiction:
            raise
        except ZeroDivisionError:
            result = S.NaN
        if is_undefined(result):
            raise undefined(NO_VALUE)
        return result

    def _evaluate(self, expr: Basic, context: DerivationContext) -> Basic:
        if not expr.has(*_PENDING):
            return expr
        if isinstance(expr, sympy.MatrixBase):
            return expr.applyfunc(lambda entry: self(entry, context))
        if isinstance(expr, Quantile):
            return quantile(expr, self._lowest(expr.variable, context.region), self, context)
        if isinstance(expr, OverParameter):
            answer: Callable[..., Basic] = (
                solve if isinstance(expr, Solve) else least if isinstance(expr, Least) else optimum
            )
            return answer(expr, self._where_stable, context)
        if isinstance(expr, Query):
            return self.ask(expr, context)
        if isinstance(expr, BRANCHING):
            if not isinstance(expr, If):
                return split_cases(expr.func(*(self(argument, context) for argument in expr.args)), context.region)
            condition, then, otherwise = expr.args
            return self(then if branch_on(self(condition, context), context.region) else otherwise, context)
        if isinstance(expr, BINDING):
            return self._over_range(expr, context)
        if isinstance(expr, Average):
            return self._average(expr, context)
        if isinstance(expr, FixedPoint):
            inside = context.region.given(expr.variable < 1)
            return FixedPoint(function_of(expr.variable, lambda region: self(expr.body, context.on(region)), inside))
        if isinstance(expr, PendingDerivative | PendingLimit):
            return self._in_variable(expr, context)
        arguments = [self(argument, context) for argument in expr.args]
        if isinstance(expr, MatrixOperation):
            return expr.carried_out(arguments)
        if any(isinstance(a, sympy.MatrixBase) for a in arguments):
            raise Unsupported(
                "matrices can be added, multiplied and raised to integer powers; for more, use entries such as R[0, 1]"
            )
        if isinstance(expr, Expr) and not all(isinstance(a, Expr | sympy.Tuple) for a in arguments):
            raise InputError("'stable' is a condition, not a number")
        if expr.is_Mul and any(is_infinite(a) for a in arguments):
            signs = context.region.signs(sympy.Mul(*(a for a in arguments if not is_infinite(a))))
            return sympy.Mul(*(a for a in arguments if is_infinite(a)), sum(signs)) if len(signs) == 1 else S.NaN
        if expr.is_Pow and expr.exp.is_negative and not is_infinite(arguments[0]):
            context.divisors.append(divisor := arguments[0])
            if divisor.has(Deferred) and not divisor.free_symbols and context.region.signs(divisor) == {0}:
                raise ZeroDivisionError  # SymPy would not see it
        return power_or_long_root(*arguments) if expr.is_Pow else expr.func(*arguments)

    def _where_stable(self, expr: Basic, context: DerivationContext) -> Basic:
        """The value, where a question about the steady state has one."""
        if not expr.has(AtTime, FirstPassage):
            require(self.ask(Quantity(Symbol("stable")), context), context.region, NoSteadyState("it is not stable"))
        return self(expr, context)

    def _lowest(self, variable: Expr, region: Region) -> Expr | None:
        """A lower bound of a count; None for a time."""
        assert self.chain is not None
        if isinstance(variable, FirstPassage):
            return S.Zero if self.chain.discrete else None
        plain = variable.xreplace({node: node.variable for node in variable.atoms(AtTime)})
        if not all(term.is_Dummy for term in sympy.Add.make_args(plain)):
            raise Unsupported("symq gives the percentiles of a time, a count or a sum of counts")
        if not plain.is_integer:
            return S.Zero if self.chain.discrete else None
        waiting = WAITING if self.chain.waiting is None else self.chain.waiting
        count = plain.xreplace({SIZE: self.chain.size, L_AT_ARRIVAL: self.chain.size, WAITING: waiting})
        if not count.has(*self.chain.symbols):
            return S.Zero
        states, lows = self.chain.on_states(region), (S(1 - 4**k) for k in range(8))
        if not count.is_integer or (low := next((k for k in lows if ask(count >= k, states)), None)) is None:
            raise Unsupported("symq gives the percentiles of a count only if it is whole, and bounded below")
        return low

    def _average(self, expr: Average, context: DerivationContext) -> Expr:
        if (law := self.laws.get(expr.args[1])) is None or expr.args[1].is_integer:
            raise InputError("average(f, x, S) needs a time whose law the model gives, such as S")
        x = Dummy(context.fresh_name("x", "y", "u"), positive=True)

        def at(size: Expr, region: Region) -> Expr:
            return function_of(x, lambda part: self(expr.at(size), context.on(part)), region)

        return average(law, at, x, knots([law], context.region), context.region)

    def _over_range(self, expr: Expr, context: DerivationContext) -> Expr:
        body, index, low, high = parts_of(expr)
        low, high = self(low, context), self(high, context)
        if isinstance(expr, sympy.Integral) and _is_mean_at(body, index) and body.given is S.true and low.is_finite:
            return self(_at_time(body, UpTo(high)), context) - self(_at_time(body, UpTo(low)), context)
        if isinstance(expr, sympy.Integral):
            x = (
                Dummy(index.name, positive=True)
                if context.region.signs(low) <= {0, 1} and branch_on(high >= low, context.region)
                else index
            )
            function = body.xreplace({index: x})
            if function.has(Query, PendingDerivative, PendingLimit):
                function = function_of(
                    x, lambda region: self(body.xreplace({index: x}), context.on(region)), context.region
                )
            return integral(function, x, low, high, context.region)
        if not all(end.is_integer or end.is_infinite for end in (low, high)):
            raise InputError('the bounds of a sum or a product must be integers; declare them "integer"')
        if isinstance(expr, sympy.Sum):
            total = sum_over(lambda value, part: self(body.xreplace({index: value}), part), index, low, high, context)
            if body.has(Query) and not is_undefined(total.value):
                context.record(SumOfQueries(expr, total, definition(), total.value))
            return total.value
        if (high - low).is_Integer and high - low < WRITTEN_OUT:
            return sympy.Mul(*(self(body.xreplace({index: low + i}), context) for i in range(high - low + 1)))
        inside = in_range(index, low, high, context.region)
        if body.has(*_PENDING) or high.is_infinite or 0 in inside.signs(body) or -1 in inside.signs(body):
            if body.has(Query):
                raise Unsupported("symq cannot take a product of queries over a symbolic range")
            return Product(body, (index, low, high))
        if -1 in context.region.signs(high - low + 1) and branch_on(high < low, context.region):
            return S.One
        return product(body, index, low, high, inside)

    def _in_variable(self, expr: Expr, context: DerivationContext) -> Expr:
        """A derivative or a limit in a parameter, or in an abbreviation with the other parameters held fixed."""
        body, variable, extra = expr.args
        if isinstance(expr, PendingLimit) and extra is S.Infinity and variable.is_Symbol:
            timed = {query: _at_time(query, extra) for query in body.atoms(Query) if _is_asked_at(query, variable)}
            if timed and not body.xreplace(timed).has(variable):
                return self(body.xreplace(timed), context)
        function, x, back = self(body, context), variable, {}
        if not variable.is_Symbol:
            x = Dummy(positive=True) if context.region.is_positive(variable) else Dummy(real=True)
            solutions = [pair for pair in linear_solutions(variable - x, Region()) if pair[0] != x]
            if not solutions:
                raise InputError("a derivative or a limit needs a variable that has not been given a value")
            back = dict(solutions[:1])
        moving = set(back) or {x}
        if isinstance(expr, PendingDerivative):
            _require_smooth(body, function, moving, context.region)
        if any(
            s in moving or value.free_symbols & moving
            for s, value in context.region.substitution.items()
            if isinstance(expr, PendingLimit) or not s.is_integer
        ):
            raise Excluded(Unsupported("symq does not differentiate or take limits on a special branch"))
        function = function.xreplace(back)
        if isinstance(expr, PendingDerivative):
            if x.is_integer:
                raise InputError(f"{x.name} is an integer, so there is no derivative in it")
            if function.is_infinite:
                raise undefined("what is to be differentiated diverges")
            return function.diff(x, extra).xreplace({x: variable})
        return _limit(function, x, self(extra, context), back, context.region)


def _require_smooth(written: Expr, function: Expr, moving: set[Expr], region: Region) -> None:
    """A derivative is taken branch by branch, so it has no value where branches of an if, min, max or abs meet."""
    jumps = (
        j for whole in function.atoms(sympy.Integral) for j in whole.atoms(If, sympy.floor, sympy.ceiling, sympy.Mod)
    )
    if any((jump.args[0] if isinstance(jump, If) else jump).free_symbols & moving for jump in jumps):
        raise Unsupported("symq does not differentiate an integral whose integrand has a jump that moves")
    outside = written.xreplace({query: Dummy() for query in written.atoms(Query)})
    for fact in region.facts if outside.has(*BRANCHING) else ():
        if fact.expr.free_symbols & moving and 0 in fact.signs and branch_on_zero(fact.expr, region):
            raise undefined("a derivative is not taken where two cases meet")


def _is_asked_at(query: Basic, time: Expr) -> bool:
    """Whether a query depends on the symbol only as the time of its subject's random variables."""
    if not isinstance(query, Conditional | Transform):
        return False
    nodes = query.args[0].atoms(AtTime)
    return {node.time for node in nodes} == {time} and not _at_time(query, S.One).has(time)


def _is_mean_at(query: Basic, time: Expr) -> bool:
    return isinstance(query, Probability | Mean) and _is_asked_at(query, time)


def _at_time(query: Basic, time: Expr) -> Basic:
    subject = query.args[0]
    return query.func(subject.xreplace({n: AtTime(n.variable, time) for n in subject.atoms(AtTime)}), *query.args[1:])


def _limit(function: Expr, x: Expr, point: Expr, back: dict[Expr, Expr], region: Region) -> Expr:
    """The limit from inside the region. A branch of the region that does not come near the point is left out."""
    at_edge = point.is_infinite or (point == 0 and x.is_nonnegative)
    sides = ["+"] if at_edge else ["+", "-"]
    for fact in region.facts:
        bound = canonical(fact.expr.xreplace(back))
        if x in bound.free_symbols:
            there = limit_of(bound, x, point, "+", region)
            if there == 0:
                slope = region.signs(bound.diff(x).xreplace({x: point}))
                if len(fact.signs - {0}) == 1 and slope in ({1}, {-1}):
                    sides = ["+" if slope <= fact.signs else "-"]
            else:
                far = InputError("the limit is taken where the model has no steady state")
                require(Fact(there, fact.signs).relation(), region, far)
    values = {limit_of(function, x, point, side, region) for side in sides}
    if len(values) > 1:
        raise undefined("the limit does not exist: it differs from the two sides")
    return values.pop()
