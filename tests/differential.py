"""Ask random models the same question by every route, and see that the answers agree.

The routes are `--at`, `--set`, `function()`, exported Python code, and the independent numerical solver. A route may
refuse. It may not crash, give another number, or give a number where another route finds that there is none.
Run as a script, it goes on until it has compared as many values as its first argument says.
"""

import math
import multiprocessing
import sys
import warnings
from collections import Counter
from random import Random

from random_models import FAMILIES, PROBABILITIES, value
from support import numerical_value

import symq
from symq.deadline import OutOfTime, deadline

NO_VALUE, REFUSED = "no value", "refused"
QUERIES, POINTS, SECONDS = 4, 5, 10


class Crash(str):
    pass


def attempt(route):
    try:
        with deadline(SECONDS):
            number = route()
    except (symq.NoSteadyState, symq.InputError):
        return NO_VALUE
    except (symq.Unsupported, OutOfTime):
        return REFUSED
    except Exception as error:
        return Crash(repr(error))
    return number if number == REFUSED else NO_VALUE if math.isnan(number) else float(number)


def with_warnings(compute):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return compute(), [str(warning.message) for warning in caught]


class Routes:
    """One query of one model."""

    def __init__(self, solution, query, names):
        self.solution, self.query, self.names = solution, query, names
        self.result = self.function = self.code = None
        self.derived = attempt(self._derive)
        if self.result:
            self.exported = attempt(self._export)

    def _derive(self):
        self.result = self.solution.result(self.query)
        self.function = self.result.function(*self.names)
        return 0

    def _export(self):
        code, doubts = with_warnings(lambda: self.result.formatted("python"))
        self.code = None if doubts else compile(code, self.query, "eval")
        return 0

    def by_at(self, point):
        return self.solution.result(self.query, at=point).value if self.derived != REFUSED else REFUSED

    def by_set(self, point):
        own = {name: x for name, x in point.items() if self.solution.model.owns(name)}
        free = {name: x for name, x in point.items() if name not in own}
        return symq.solve(self.solution.model, set=own).result(self.query, set=free).value

    def by_function(self, point):
        if not self.function:
            return REFUSED
        floats = {name: float(point[name]) for name in self.names}
        number, doubts = with_warnings(lambda: self.function(*floats.values()))
        # A third is no float, and near an edge the nearest one may be on the other side.
        if any(x.denominator % 3 == 0 for x in point.values()):
            has_crossed = attempt(lambda: self.by_at(point)) == NO_VALUE != attempt(lambda: self.by_at(floats))
            if has_crossed or not abs(number) < 1e12:
                return REFUSED
        return REFUSED if any("NaN" in doubt for doubt in doubts) else number

    def by_code(self, point):
        """Only inside the formula's conditions, and only if it came without a warning."""
        if not self.code or attempt(lambda: self.solution.result(self.query, at=point).is_rederived) != 0:
            return REFUSED
        values = {name + "_" * (name == "lambda"): int(x) if name in "cKNk" else float(x) for name, x in point.items()}
        return eval(self.code, {"math": math, **values})

    def by_reference(self, point):
        number = attempt(lambda: numerical_value(self.solution.model, self.query, point))
        return number if isinstance(number, float | Crash) else REFUSED

    def answers(self, point):
        routes = (self.by_at, self.by_set, self.by_function, self.by_code, self.by_reference)
        found = {route.__name__[3:]: attempt(lambda route=route: route(point)) for route in routes}
        stages = {"deriving": self.derived, "exporting": self.result and self.exported}
        return found | {stage: outcome for stage, outcome in stages.items() if isinstance(outcome, Crash)}


def verdict_on(answers):
    given = [answer for answer in answers.values() if answer != REFUSED]
    if any(isinstance(answer, Crash) for answer in given):
        return "crash"
    if len(given) < 2:
        return "not compared"
    if NO_VALUE in given:
        return "without a value" if set(given) == {NO_VALUE} else "wrong"
    return "agreed" if all(math.isclose(x, given[0], rel_tol=1e-8, abs_tol=1e-12) for x in given) else "wrong"


def compare(seed, queries=QUERIES, points=POINTS):
    """(verdict, description) for each value of the model with this seed."""
    random = Random(seed)
    keys, suitable = FAMILIES[seed % len(FAMILIES)](random)
    keys["parameters"] = keys.get("parameters", {}) | PROBABILITIES
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", symq.SymqWarning)
        solution, found = symq.solve(symq.Model(keys)), []
        names = [*solution.symbols, *"ktsz"]
        everywhere = [
            {name: value(name, keys["parameters"].get(name) == "nonnegative", random) for name in names}
            for _ in range(points)
        ]
        for query in dict.fromkeys(random.sample(suitable, min(queries, len(suitable)))):
            routes = Routes(solution, query, sorted({*solution.symbols, *solution.free_names(query)}))
            for values in dict.fromkeys(tuple(point[name] for name in routes.names) for point in everywhere):
                answers = routes.answers(point := dict(zip(routes.names, values, strict=True)))
                place = ", ".join(f"{name}={x}" for name, x in point.items())
                found.append((verdict_on(answers), f"seed {seed}: {query} at {place}: {answers} in {keys}"))
    return found


if __name__ == "__main__":
    wanted, first = (int(number) for number in [*sys.argv[1:], 0][:2])
    tally, models = Counter(), 0
    with multiprocessing.Pool(maxtasksperchild=20) as pool:
        for outcomes in pool.imap_unordered(compare, range(first, first + wanted)):
            models += 1
            for verdict, description in outcomes:
                tally[verdict] += 1
                if verdict in ("wrong", "crash"):
                    print(f"{verdict}: {description}", flush=True)
            if tally["agreed"] + tally["wrong"] >= wanted:
                break
    print(f"{models} models:", ", ".join(f"{number} {verdict}" for verdict, number in tally.most_common()))
    sys.exit(bool(tally["wrong"] or tally["crash"]))
