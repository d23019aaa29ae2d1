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


def _on_grid(tops, room, moves):
    """Each move is (its guard in a file, the same in Python, steps in a and b, rate). `room` is the value of K."""
    place = {state: i for i, state in enumerate(product(*(range((room if t == "K" else t) + 1) for t in tops)))}
    rates = {
        (i, place[a + da, b + db]): rate
        for (a, b), i in place.items()
        for _, applies, da, db, rate in moves
        if applies(a, b)
    }
    rows = ""
    for guard, _, *steps, rate in moves:
        changes = ", ".join(f'{name} = "{name} {step:+}"' for name, step in zip("ab", steps, strict=True) if step)
        rows += f'{{ when = "{guard}", to = {{ {changes} }}, rate = "{rate}" }},'
    state = f'{{ a = "0..{tops[0]}", b = "0..{tops[1]}" }}'
    return Workload(f"state = {state}\nset = {{ K = {room} }}\ntransitions = [{rows}]", "p(0, 0)", rates)


def tandem(room):
    moves = [
        ("a < K", lambda a, _: a < room, 1, 0, "lam"),
        ("a > 0 and b < K", lambda a, b: a > 0 and b < room, -1, 1, "mu_1"),
        ("b > 0", lambda _, b: b > 0, 0, -1, "mu_2"),
    ]
    return _on_grid(("K", "K"), room, moves)


def unreliable(room):
    moves = [
        ("a < K", lambda a, _: a < room, 1, 0, "lam"),
        ("a > 0 and b == 1", lambda a, b: a > 0 and b == 1, -1, 0, "mu"),
        ("b == 1", lambda _, b: b == 1, 0, -1, "eta"),
        ("b == 0", lambda _, b: b == 0, 0, 1, "theta"),
    ]
    return _on_grid(("K", 1), room, moves)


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
