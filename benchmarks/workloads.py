"""The chains on which symq and its peers are timed, each as a model file and as a plain table of rates."""

from dataclasses import dataclass
from itertools import product


@dataclass(frozen=True)
class Workload:
    """`query` is the probability of the first state; `rates` maps (from, to) to the name of a rate."""

    model: str
    query: str
    rates: dict

    @property
    def size(self):
        return 1 + max(map(max, self.rates))

    @property
    def names(self):
        return sorted(set(self.rates.values()))


def _on_grid(tops, moves):
    """Each move is (steps in a and b, rate, least value of b)."""
    place = {state: i for i, state in enumerate(product(*(range(top + 1) for top in tops)))}
    rates = {
        (i, place[a + da, b + db]): rate
        for (a, b), i in place.items()
        for da, db, rate, least in moves
        if (a + da, b + db) in place and b >= least
    }
    rows = "".join(
        f'{{ when = "0 <= a + {da} <= {tops[0]} and {max(least + db, 0)} <= b + {db} <= {tops[1]}", '
        f'to = {{ a = "a + {da}", b = "b + {db}" }}, rate = "{rate}" }},'
        for da, db, rate, least in moves
    )
    return Workload(f'state = {{ a = "0..{tops[0]}", b = "0..{tops[1]}" }}\ntransitions = [{rows}]', "p(0, 0)", rates)


def tandem(room):
    return _on_grid((room, room), [(1, 0, "lam", 0), (-1, 1, "mu_1", 0), (0, -1, "mu_2", 0)])


def unreliable(room):
    return _on_grid((room, 1), [(1, 0, "lam", 0), (-1, 0, "mu", 1), (0, -1, "eta", 0), (0, 1, "theta", 0)])


def dense(size):
    rates = {(i, j): f"q_{i + 1}{j + 1}" for i in range(size) for j in range(size) if i != j}
    return Workload(
        f"generator = {[[rates.get((i, j), '*') for j in range(size)] for i in range(size)]}", "p(0)", rates
    )


def single_server(room):
    rates = {(i, i + 1): "lam" for i in range(room)} | {(i + 1, i): "mu" for i in range(room)}
    return Workload(f'queue = "M/M/1/{room}"\narrival = "Exp(lam)"', "p(0)", rates)


WORKLOADS = {
    "tandem, B = 5": tandem(5),
    "unreliable, K = 10": unreliable(10),
    "unreliable, K = 30": unreliable(30),
    "dense, 6 states": dense(6),
    "M/M/1/200": single_server(200),
}
