"""A queue as Kendall's notation describes it."""

from dataclasses import dataclass

from sympy import Basic, Dummy, Expr, S

from symq.models.distributions.catalogue import Distribution, exponential_rate

INTERARRIVAL, SERVICE = (Dummy(name, real=True) for name in "AS")
BATCH = Dummy("X", integer=True, positive=True)
LAW_KEYS = {INTERARRIVAL: "arrival", SERVICE: "service", BATCH: "batch"}


@dataclass(frozen=True, eq=False)
class QueueSystem:
    """`laws` has the law of A, of S and, with batches, of X; `written` has each as a model file would write it."""

    laws: dict[Expr, Distribution]
    written: dict[Expr, Basic]
    servers: Expr
    capacity: Expr
    population: Expr
    bulk: Expr
    patience: Expr | None = None
    """The rate at which each waiting customer leaves."""

    room = property(lambda self: self.capacity, doc="An older name, which users' templates may call.")

    @property
    def arrival(self) -> Distribution:
        return self.laws[INTERARRIVAL]

    @property
    def service(self) -> Distribution:
        return self.laws[SERVICE]

    @property
    def batch(self) -> Distribution | None:
        return self.laws.get(BATCH)

    @property
    def arrival_rate(self) -> Expr | None:
        """The rate, if arrivals are Poisson."""
        return exponential_rate(self.arrival)

    @property
    def service_rate(self) -> Expr | None:
        """The rate, if services are exponential."""
        return exponential_rate(self.service)

    @property
    def is_exponential(self) -> bool:
        return self.arrival_rate is not None and self.service_rate is not None

    @property
    def is_infinite_server(self) -> bool:
        """Whether it is M/G/∞."""
        return self.is_simple and self.arrival_rate is not None and (self.servers, self.capacity) == (S.Infinity,) * 2

    @property
    def is_simple(self) -> bool:
        """Whether customers come and go one at a time, from an infinite population, and all stay until served."""
        return self.batch is None and self.bulk == 1 and self.population is S.Infinity and self.patience is None
