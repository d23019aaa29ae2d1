"""The stability of a queue that is solved from its distributions."""

from sympy import Basic, S

from symq.algebra.assumptions.region import Region
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact
from symq.derivation.steps import Step
from symq.derivation.terms import Style, Unknown, Value
from symq.measures.solver import STABLE
from symq.models.queueing import QueueSystem


class Load(Step, rule="load", foundation=True):
    """One server keeps up if and only if fewer customers arrive in a mean service time than it takes at once."""

    queue: QueueSystem
    condition: Basic

    results = ("condition",)

    def chains(self, region: Region) -> dict[str, Fact]:
        queue = self.queue
        if queue.capacity is not S.Infinity:
            by = theorems.FINITE_CHAIN.given(classes=queue.capacity >= 1)
            return {"result": Equal(Unknown(STABLE), True, self.condition, by=by)}
        keeps_up = queue.service.mean / queue.arrival.mean < queue.bulk
        by = theorems.DRIFT.given(means=queue.servers == 1 and queue.batch is None)
        return {"result": Equal(Unknown(STABLE), keeps_up, Value(self.condition, Style.OWN), by=by)}
