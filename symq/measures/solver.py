"""What a method must provide. Every steady-state query is built from these few operations."""

from abc import ABC, abstractmethod

import sympy
from sympy import Basic, Expr, S

from symq.algebra.assumptions.cases import Reason, require
from symq.algebra.assumptions.conditions import ask
from symq.algebra.nodes import If, indicator
from symq.algebra.normal_form import canonical
from symq.derivation.context import DerivationContext
from symq.errors import InputError, NoSteadyState, Unsupported
from symq.language.printing import to_unicode
from symq.language.queries import LaplaceTransform, Mean, Probability, Quantity, Query
from symq.models.chain import Chain
from symq.models.namespace import L_AT_ARRIVAL
from symq.models.network import Station
from symq.simplify.simplifier import Simplifier


class Delay(ABC):
    """A time D, such as a joining customer's stay or a busy period, weighted by h(La).

    Each method returns E[h(La)·g(D)] for its g, so conditional laws are quotients of these.
    """

    def __init__(self, solver: "Solver", variable: Expr, weight: Expr) -> None:
        self.solver = solver
        self.variable = variable
        self.weight = weight

    def describe(self, query: Query) -> Query:
        """What a probability, a mean or a transform of the delay becomes under the weight."""
        if self.weight == 1:
            return query
        if isinstance(query, LaplaceTransform):
            function = sympy.exp(-query.point * query.variable)
        else:
            function = indicator(query.args[0]) if isinstance(query, Probability) else query.args[0]
        return Mean(function * self.weight.xreplace({self.solver.chain.size: L_AT_ARRIVAL}))

    @abstractmethod
    def transform(self, s: Expr, context: DerivationContext) -> Expr:
        """g = exp(−sD)."""

    @abstractmethod
    def moment(self, order: int, context: DerivationContext) -> Expr:
        """g = D^order."""

    @abstractmethod
    def tail(self, t: Expr, context: DerivationContext) -> Expr:
        """g = [D > t], for t ≥ 0."""

    def density(self, t: Expr, context: DerivationContext) -> Expr:
        """Of the part of the law that is spread out, at a symbol t > 0."""
        slope = -self.tail(t, context).diff(t)
        return slope if slope.has(sympy.Sum, If) else canonical(slope, context.region.is_positive)

    def mass_at(self, value: Expr) -> Expr:
        """g = [D = value], for a positive value."""
        return S.Zero


class Solver(ABC):
    """The steady state of a chain, as one method finds it."""

    method: str

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    @abstractmethod
    def stability(self, context: DerivationContext) -> Basic:
        """The condition for a unique steady state."""

    @abstractmethod
    def mean(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        """The mean of a function of the state, where the chain is stable. Steps call the result `subject`."""

    def waiting(self, context: DerivationContext) -> Expr:
        """Lq as a function of the state. A `fifo` model that does not define it has one server."""
        if self.chain.waiting is not None:
            return self.chain.waiting
        if self.chain.fifo:
            return sympy.Max(self.chain.size - 1, 0)
        raise InputError(
            'the model does not say how many are waiting; add Lq under [define], such as Lq = "max(n - 1, 0)"'
        )

    def delay(self, in_queue: bool, weight: Expr, context: DerivationContext) -> Delay:
        """Wq or W. `weight` is a function of the state that an arrival finds."""
        raise Unsupported(f"the {self.method} method gives only the means of W and Wq")

    def period(self, time: Expr, context: DerivationContext) -> Delay:
        """The busy or the idle period."""
        raise Unsupported(f"for this model symq gives the mean of {time.name}, but not its law")

    def confirm_mean(self, time: Expr, value: Expr, context: DerivationContext) -> None:  # noqa: B027 (most methods have none)
        """A second argument for the mean of W or Wq that Little's law gave."""

    def in_closed_form(self, value: Basic, context: DerivationContext) -> Basic:
        """An answer with the closed forms of the method's named roots put in."""
        return value

    def quantity(self, name: str, context: DerivationContext) -> Basic:
        """R, G, `decay`, or one of the blocks."""
        raise Unsupported(f"{name} belongs to a quasi-birth–death process, which this chain is not")

    def station_throughput(self, station: Station, context: DerivationContext) -> Expr:
        """The mean rate of completions at a station of a network."""
        subject = Quantity(sympy.Symbol(f"throughput_{station.number}"))
        return self.mean(If(station.size > 0, station.speed, 0), subject, context)

    def iterate(self, count: int, context: DerivationContext) -> Basic:
        """A step of the iteration for R."""
        return self.quantity("R", context)

    def require_stable(self, context: DerivationContext) -> None:
        condition = self.stability(context)
        if ask(condition, context.region) is not True:
            shown = condition if condition is S.false else Simplifier(self.chain.region).condition(condition)
            reason = self.instability(context) if shown is S.false else f"it needs {to_unicode(shown)}"
            require(
                condition,
                context.region,
                Reason.INADMISSIBLE,
                NoSteadyState(f"the chain is not stable, so it has no steady state: {reason}"),
            )

    def instability(self, context: DerivationContext) -> str:
        return "it drifts upwards or never settles"


class QueueSolver(Solver):
    """A steady state that comes without transition rates, and so says itself what joining customers do and see."""

    @abstractmethod
    def throughput(self, context: DerivationContext) -> Expr: ...

    @abstractmethod
    def seen(self, function: Expr, subject: Basic, context: DerivationContext) -> Expr:
        """The mean of a function of the state just before an arrival that joins."""
