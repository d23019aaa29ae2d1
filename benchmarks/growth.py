"""Time and peak memory at a usual size and at ten times that size, beside the length of the answer."""

import resource
import subprocess
import sys
import time

from workloads import single_server, unreliable


def numerical(states):
    """The unreliable machine with numbers for its rates."""
    model = unreliable(states // 2 - 1).model
    return model.replace("set = {", "set = { lam = 1, mu = 3, eta = 1, theta = 2,"), "E(a)"


def symbolic(workload):
    return workload.model, workload.query


RUNS = {
    "M/M/1/200": lambda: symbolic(single_server(200)),
    "M/M/1/2000": lambda: symbolic(single_server(2000)),
    "unreliable, K = 4": lambda: symbolic(unreliable(4)),
    "unreliable, K = 40": lambda: symbolic(unreliable(40)),
    "numbers, 1,000 states": lambda: numerical(1000),
    "numbers, 10,000 states": lambda: numerical(10_000),
}


def one(name):
    import sympy

    import symq

    symq.solve("M/M/1/1")["E(L)"]  # imports
    (model, query), start = RUNS[name](), time.perf_counter()
    formula = symq.solve(symq.loads(model))[query]
    seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    marks = sum(
        1 + (n.p * n.q).bit_length() * 3 // 10 if n.is_Rational else 1 for n in sympy.preorder_traversal(formula)
    )
    print(f"| {name} | {seconds:.2f} | {peak / (2**20 if sys.platform == 'darwin' else 2**10):.0f} | {marks:,} |")


if __name__ == "__main__":
    if sys.argv[1:]:
        one(sys.argv[1])
    else:
        print("| Chain | Seconds | MB | Symbols and digits in the answer |\n|---|---|---|---|", flush=True)
        for name in RUNS:
            subprocess.run([sys.executable, __file__, name], check=True)
