"""The usual ways to ask for a distribution, from which each solver picks."""

from collections.abc import Iterable, Sequence

from sympy import S

from symq.language.names import is_name
from symq.models.chain import Chain
from symq.models.state_space import Variable

_LISTED_STATES, LISTED_PHASES = 40, 8


def state_queries(chain: Chain, states: Iterable[Sequence[int | str]]) -> list[str]:
    """The probability of each state, or only of the first if they are many. Text stands for a free index."""

    def shown(variable: Variable, value: int | str) -> str:
        return variable.label(value) if is_name(variable.label(value)) else str(value)

    queries = [f"p({', '.join(map(shown, chain.variables, state))})" for state in states]
    return queries if len(queries) <= _LISTED_STATES else queries[:1]


def count_queries(chain: Chain, index: str) -> list[str]:
    """The distribution of the first variable: in an index, or value by value for a small matrix."""
    first = chain.variables[0]
    is_short = chain.is_table and len(first.listing()) <= LISTED_PHASES
    return [f"p({value})" for value in first.listing()] if is_short else [f"P({first.name} == {index})"]


def queue_queries(chain: Chain, index: str, z: str) -> list[str]:
    """The distribution of L in the form in which a queue with these distributions has a closed one."""
    queue, top = chain.queue, chain.variables[0].high
    assert queue is not None
    if top.is_Integer:
        return [f"P(L == {k})" for k in range(top + 1 if top < _LISTED_STATES else 1)]
    if queue.arrival_rate is None:
        return [f"P(La == {index})", f"P(L == {index})"]
    geometric = queue.is_exponential and queue.batch is None
    return [f"P(L == {index})"] if geometric or queue.servers is S.Infinity else ["P(L == 0)", f"pgf(L, {z})"]
