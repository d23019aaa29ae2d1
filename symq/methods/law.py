"""What a method must provide. Every steady-state query is built from these few operations."""

from abc import ABC, abstractmethod

import sympy
from sympy import Basic, Expr, S

from symq.algebra.cases import Reason, require
from symq.algebra.conditions import decide
from symq.algebra.nodes import If, indicator
from symq.algebra.normal import canonical
from symq.algebra.tidy import Tidier
from symq.errors import InputError, NoSteadyState, Unsupported
from symq.language.printing import to_unicode
from symq.language.queries import LaplaceTransform, Mean, Probability, Quantity, Query
from symq.methods.work import Work
from symq.models.chain import Chain
from symq.models.namespace import FOUND
from symq.models.network import Station


class Delay(ABC):
    """A time D, such as a joining customer's stay or a busy period, weighted by h(La).

    Each method returns E[h(La)·g(D)] for its g, so conditional laws are quotients of these.
    """

    def __init__(self, law: "Law", variable: Expr, weight: Expr) -> None:
        self.law = law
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
        return Mean(function * self.weight.xreplace({self.law.chain.size: FOUND}))

    @abstractmethod
    def transform(self, s: Expr, work: Work) -> Expr:
        """g = exp(−sD)."""

    @abstractmethod
    def moment(self, order: int, work: Work) -> Expr:
        """g = D^order."""

    @abstractmethod
    def tail(self, t: Expr, work: Work) -> Expr:
        """g = [D > t], for t ≥ 0."""

    def density(self, t: Expr, work: Work) -> Expr:
        """Of the part of the law that is spread out, at a symbol t > 0."""
        slope = -self.tail(t, work).diff(t)
        return slope if slope.has(sympy.Sum, If) else canonical(slope, work.region.is_positive)

    def mass_at(self, value: Expr) -> Expr:
        """g = [D = value], for a positive value."""
        return S.Zero


class Law(ABC):
    """The steady state of a chain, as one method finds it."""

    method: str

    def __init__(self, chain: Chain) -> None:
        self.chain = chain

    @abstractmethod
    def stability(self, work: Work) -> Basic:
        """The condition for a unique steady state."""

    @abstractmethod
    def mean(self, function: Expr, subject: Basic, work: Work) -> Expr:
        """The mean of a function of the state, where the chain is stable. Steps call the result `subject`."""

    def waiting(self, work: Work) -> Expr:
        """Lq as a function of the state. A `fifo` model that does not define it has one server."""
        if self.chain.waiting is not None:
            return self.chain.waiting
        if self.chain.fifo:
            return sympy.Max(self.chain.size - 1, 0)
        raise InputError(
            'the model does not say how many are waiting; add Lq under [define], such as Lq = "max(n - 1, 0)"'
        )

    def delay(self, in_queue: bool, weight: Expr, work: Work) -> Delay:
        """Wq or W. `weight` is a function of the state that an arrival finds."""
        raise Unsupported(f"the {self.method} method gives only the means of W and Wq")

    def period(self, time: Expr, work: Work) -> Delay:
        """The busy or the idle period."""
        raise Unsupported(f"for this model symq gives the mean of {time.name}, but not its law")

    def confirm_mean(self, time: Expr, value: Expr, work: Work) -> None:  # noqa: B027 (most methods have none)
        """A second argument for the mean of W or Wq that Little's law gave."""

    def in_closed_form(self, value: Basic, work: Work) -> Basic:
        """An answer with the closed forms of the method's named roots put in."""
        return value

    def quantity(self, name: str, work: Work) -> Basic:
        """R, G, `decay`, or one of the blocks."""
        raise Unsupported(f"{name} belongs to a quasi-birth–death process, which this chain is not")

    def station_throughput(self, station: Station, work: Work) -> Expr:
        """The mean rate of completions at a station of a network."""
        subject = Quantity(sympy.Symbol(f"throughput_{station.number}"))
        return self.mean(If(station.size > 0, station.speed, 0), subject, work)

    def iterate(self, count: int, work: Work) -> Basic:
        """A step of the iteration for R."""
        return self.quantity("R", work)

    def require_stable(self, work: Work) -> None:
        condition = self.stability(work)
        if decide(condition, work.region) is not True:
            shown = condition if condition is S.false else Tidier(self.chain.region).condition(condition)
            reason = self.instability(work) if shown is S.false else f"it needs {to_unicode(shown)}"
            require(
                condition,
                work.region,
                Reason.INADMISSIBLE,
                NoSteadyState(f"the chain is not stable, so it has no steady state: {reason}"),
            )

    def instability(self, work: Work) -> str:
        return "it drifts upwards or never settles"


class CustomerLaw(Law):
    """A steady state that comes without transition rates, and so says itself what joining customers do and see."""

    @abstractmethod
    def throughput(self, work: Work) -> Expr: ...

    @abstractmethod
    def seen(self, function: Expr, subject: Basic, work: Work) -> Expr:
        """The mean of a function of the state just before an arrival that joins."""
