"""Balance equations, state by state, as chains."""

from collections.abc import Callable, Iterable, Mapping

from sympy import Add, Expr

from symq.derivation import theorems
from symq.derivation.chains import Equal
from symq.derivation.terms import Term, Unknown, add, plain
from symq.language.queries import StateProbability
from symq.models.state_space import State

Rates = Mapping[State, Mapping[State, Expr]]


def balance_equation(leaving: Expr, state: State, entering: Iterable[tuple[Expr, State]]) -> Equal:
    """leaving·p(state) = Σ rate·p(source), for probabilities that are not known yet."""
    inflow = add(plain(rate) * Unknown(StateProbability(*source)) for rate, source in entering)
    return Equal(plain(leaving) * Unknown(StateProbability(*state)), inflow, by=theorems.FLOW_BALANCE.given())


def balance_equations(states: Iterable[State], rates: Rates) -> list[Equal]:
    """The equations of some states, from the `rates` out of every state that can lead to them."""
    return [balance_equation(Add(*rates[state].values()), state, _entering(state, rates)) for state in states]


def satisfied_by(probability: Callable[[State], Term], states: Iterable[State], rates: Rates) -> list[Equal]:
    """The same equations, with the solution put in."""
    return [
        Equal(
            plain(Add(*rates[state].values())) * probability(state),
            add(plain(rate) * probability(source) for rate, source in _entering(state, rates)),
        )
        for state in states
    ]


def _entering(state: State, rates: Rates) -> list[tuple[Expr, State]]:
    return [(row[state], source) for source, row in rates.items() if state in row]
