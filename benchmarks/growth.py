"""Time and peak memory of large questions, each in a new process, from the model to the answer and without start-up."""

import random
import resource
import subprocess
import sys
import time

from workloads import single_server, unreliable


def formula(model, query):
    """The SymPy expression."""
    import symq

    return lambda: symq.solve(symq.loads(model))[query]


def printed(model, query, **values):
    """What `symq solve` prints, with `--set` for the values."""
    import symq

    return lambda: str(symq.solve(model, set=values).result(query))


def random_generator(states=2000):
    """A ring with three more random targets for each state, and rates from 1 to 9."""
    from scipy.sparse import dok_array

    choose, matrix = random.Random(1), dok_array((states, states), dtype=int)
    for i in range(states):
        for j in {(i + 1) % states, *(choose.randrange(states) for _ in range(3))} - {i}:
            matrix[i, j] = rate = choose.randint(1, 9)
            matrix[i, i] -= rate
    return matrix.tocsc()


def sparse(ask):
    import symq

    matrix = random_generator()
    return lambda: ask(symq.solve(symq.Generator(matrix)))


def by_scipy():
    import numpy
    from scipy.sparse.linalg import spsolve

    system = random_generator().T.tocsc().astype(float)

    def mean():
        weights = numpy.r_[1, spsolve(system[1:, 1:], -system[1:, [0]].toarray())]
        return weights @ numpy.arange(len(weights)) / weights.sum()

    return mean


def with_numbers(states):
    return unreliable(states // 2 - 1).model.replace("set = {", "set = { lam = 1, mu = 3, eta = 1, theta = 2,")


RUNS = {
    "M/M/1/2000: p(0)": lambda: formula(single_server(2000).model, "p(0)"),
    "M/M/2/3000: Var(L), printed": lambda: printed("M/M/2/3000", "Var(L)"),
    "M/M/2000, λ = 1950, μ = 1: P(Wq > 0), printed": lambda: printed("M/M/2000", "P(Wq > 0)", **{"λ": 1950, "μ": 1}),
    "unreliable, K = 40: p(0, 0)": lambda: formula(unreliable(40).model, "p(0, 0)"),
    "unreliable, K = 100: p(0, 0)": lambda: formula(unreliable(100).model, "p(0, 0)"),
    "unreliable with numbers, 10,000 states: the exact mean": lambda: formula(with_numbers(10_000), "E(a)"),
    "2,000 states with random targets: the exact mean": lambda: sparse(lambda solution: solution["E(n)"]),
    "the same: its value, with a bound": lambda: sparse(lambda solution: solution.value("E(n)")),
    "the same by SciPy's `spsolve`, without one": by_scipy,
}


def one(name):
    import symq

    symq.solve("M/M/1/1")["E(L)"]  # imports
    run, start = RUNS[name](), time.perf_counter()
    run()
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"| {name} | {seconds:.2f} | {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} |")


if __name__ == "__main__":
    if sys.argv[1:]:
        one(sys.argv[1])
    else:
        print("| Question | Seconds | MB |\n|---|---|---|", flush=True)
        for name in RUNS:
            subprocess.run([sys.executable, __file__, name], check=True)
