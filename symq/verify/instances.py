"""A claim's model with a number for every parameter."""

from collections.abc import Collection
from functools import lru_cache, partial

import mpmath
import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.cases import leaves
from symq.algebra.assumptions.conditions import branch_on
from symq.algebra.numeric.evaluator import Point, holds_at
from symq.derivation.steps import DerivationContext
from symq.engine.engine import Engine
from symq.errors import SymqError, Unsupported
from symq.language.printing import to_text
from symq.language.queries import Query
from symq.models.chain import Chain
from symq.models.distributions.general import General, mean_name, specimen
from symq.models.model import Instance, Model, Values
from symq.models.queueing import LAW_KEYS
from symq.verify.reference.moves import DIGITS, Real
from symq.verify.reference.solver import NumericalSolver

_numerical_solver = lru_cache(maxsize=32)(NumericalSolver)


class Instances:
    """Builds a claim's model at the points that are tried, for a claim that has no symbolic derivation."""

    def __init__(self, model: Model, values: Values, free: Collection[Expr]) -> None:
        self.model = model
        self.values = values
        self.general = model.build(values)
        self.parameters = set().union(*(value.free_symbols for value in self.general.names.values.values()))
        self.free = set(free)
        queue = self.general.chain and self.general.chain.queue
        self._general_laws = [law for law in queue.laws.values() if isinstance(law, General)] if queue else []
        self.parameters |= {law.shape for law in self._general_laws}

    @property
    def has_general_law(self) -> bool:
        return bool(self._general_laws)

    def named(self, point: Point) -> dict[str, Expr]:
        """The values of a point by name: the parameters first, in the model's order."""
        order, laws = list(self.general.names.values), self._laws(point)
        symbols = sorted(point, key=lambda s: (order.index(s.name) if s.name in order else len(order), s.name))
        hidden = {*map(mean_name, laws), *laws}
        return {symbol.name: point[symbol] for symbol in symbols if symbol.name not in hidden} | laws

    def described(self, point: Point) -> str:
        return ", ".join(f"{name} = {to_text(value)}" for name, value in self.named(point).items())

    def _laws(self, point: Point) -> dict[str, Expr]:
        """The concrete law that each general one is at the point."""
        return {
            law.name: specimen(int(point[law.shape]), law.mean.xreplace(point), counts=law.counts)
            for law in self._general_laws
        }

    def _at(self, point: Point) -> Instance:
        model, keys = self.model, {variable.name: key for variable, key in LAW_KEYS.items()}
        if laws := self._laws(point):
            model = model.with_keys({keys[name]: law for name, law in laws.items()} | {"set": {}})
        values = self.general.names.values
        return model.build({name: value.xreplace(point) for name, value in values.items() if name in model.kinds})

    def _moved(self, expr: Basic, point: Point, instance: Instance) -> Basic:
        """`expr` at the point, in the state variables of the instance."""
        chains: list[Chain] = [chain for chain in (self.general.chain, instance.chain) if chain]
        times = [chain.network.times if chain.network else [] for chain in chains]
        point = {**point, **(dict(zip(*times, strict=True)) if times else {})}
        return expr.xreplace(
            {**point, **(dict(zip(*(chain.symbols for chain in chains), strict=False)) if chains else {})}
        )

    def numerical(self, expr: Expr, point: Point) -> Real:
        """The value of an expression at a point, by the independent solver."""
        instance = self._at(point)
        if instance.chain is None:
            raise Unsupported("there is no model to solve")
        return _numerical_solver(instance.chain).value(self._moved(expr, point, instance))

    def attempt(self, left: Basic, right: Basic, when: Basic, point: Point) -> tuple[Expr, Expr, bool] | None:
        """The two sides at the point, and whether they are exact. None if the claim says nothing there."""
        try:
            instance = self._at(point)
            engine, sides = Engine(instance), [self._moved(side, point, instance) for side in (when, left, right)]
            try:
                found = leaves(engine.explore(partial(_exact_sides, engine, sides)))
                pair = found[0].value.value if found else []
                return (
                    (pair[0], pair[1], True)
                    if pair and all(isinstance(v, Expr) and not v.is_Matrix and not v.free_symbols for v in pair)
                    else None
                )
            except Unsupported:
                if (
                    when.has(Query)
                    or not holds_at(when, point)
                    or not all(isinstance(side, Expr) for side in sides[1:])
                ):
                    return None
                first, second = (_rational(self.numerical(side, point)) for side in (left, right))
                return first, second, False
        except (SymqError, ZeroDivisionError, TypeError):
            return None


def _exact_sides(engine: Engine, exprs: list[Basic], context: DerivationContext) -> list[Basic]:
    when, *sides = exprs
    return (
        [engine.evaluate(side, context) for side in sides]
        if branch_on(engine.evaluate(when, context), context.region)
        else []
    )


def _rational(number: Real) -> Expr:
    return sympy.Rational(mpmath.nstr(number, DIGITS)) if number else S.Zero
