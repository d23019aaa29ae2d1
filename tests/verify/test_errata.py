"""Refutations in derivations/ that are hard for the numerical solver, confirmed again by a direct computation."""

import mpmath
import pytest
from support import ROOT

import symq

CHAPTER = ROOT / "derivations/queueing-systems-and-networks"


def witness(name, ref):
    model = symq.load(CHAPTER / name)
    return symq.check(model, claims=[claim for claim in model.claims if claim.ref == ref])[0].witness


def test_the_queue_of_the_computer_centre():
    times = {0.1: 0.2, 0.2: 0.4, 0.3: 0.3, 0.4: 0.1}
    size, load = 500, 4 * sum(t * p for t, p in times.items())
    arrivals = [
        sum(p * mpmath.exp(-4 * t) * (4 * t) ** k / mpmath.factorial(k) for t, p in times.items()) for k in range(40)
    ]
    more = [float(sum(arrivals[k + 1 :])) for k in range(40)] + [0] * size
    law = [1 - load]
    for n in range(1, size):  # at departures, the flow down from n equals the flow up past n − 1
        law.append((law[0] * more[n - 1] + sum(law[i] * more[n - i] for i in range(1, n))) / float(arrivals[0]))
    waiting = sum((n - 1) * p for n, p in enumerate(law) if n)
    assert float(witness("6.8-computer-centre.toml", "Footnote 77").left) == pytest.approx(waiting)


def test_the_busy_period_with_hyperexponential_arrivals():
    found = witness("6.7-gm1.toml", "(6.207)")
    mu, s = (float(found.at[name]) for name in ("mu", "s"))
    rates, weights = ([float(x) for x in part] for part in found.at["A"].arguments)
    values = [[1.0] * len(rates)] + [[0.0] * len(rates) for _ in range(41)]
    for _ in range(300):  # E exp(−s·time to empty), by the number present and the phase of the next arrival
        for n in range(1, 41):
            above = sum(w * v for w, v in zip(weights, values[n + 1], strict=True))
            values[n] = [(mu * v + r * above) / (mu + r + s) for r, v in zip(rates, values[n - 1], strict=True)]
    assert float(found.left) == pytest.approx(sum(w * v for w, v in zip(weights, values[1], strict=True)))
