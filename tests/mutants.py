"""Spoil proved claims, and see that the verifier proves no spoilt claim that differs in value.

Run as a script, it does so for every proved claim in derivations/. A spoilt identity that is refuted is also given
to the prover alone, since a witness ends the judging before a proof is looked for.
"""

import multiprocessing
import random
import sys
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import sympy
from plain_claims import proof_alone

import symq
from symq import limits
from symq.algebra.assumptions.sampling import points
from symq.algebra.numeric.evaluator import value_at
from symq.deadline import OutOfTime, deadline
from symq.errors import SymqError
from symq.language.parser import as_value
from symq.language.printing import to_text
from symq.language.queries import Query
from symq.models.written import as_written
from symq.verify.checking import finding_for
from symq.verify.instances import Instances

DERIVATIONS = Path(__file__).parents[1] / "derivations"


def _spoilt(node):
    if node.is_Add:
        yield "sign", node - 2 * node.args[-1]
    if node.is_Pow:
        yield "exponent", node.base ** (node.exp + 1)
    if node.is_Mul:
        yield "factor", node / node.args[-1]
    if node.is_Symbol and node.name in "ijkmnN":
        yield "index", node + 1
    if isinstance(node, sympy.Sum | sympy.Product):
        index, low, high = node.limits[0]
        yield "index", node.func(node.function, (index, low + 1, high), *node.limits[1:])
    if isinstance(node, Query):
        yield "factor", 2 * node


def mutants(side, generator):
    """One mutant of each kind that the side allows."""
    found = {}
    nodes = [node for node in sympy.preorder_traversal(side) if isinstance(node, sympy.Expr) and not node.is_Matrix]
    generator.shuffle(nodes)
    for node in nodes:
        for kind, other in _spoilt(node):
            with suppress(TypeError, ValueError, AttributeError):
                found.setdefault(kind, side.xreplace({node: other}))
    if isinstance(side, sympy.Expr) and not side.is_Matrix:
        found = {"sign": -side, "factor": 2 * side + int(side == 0)} | found
    return [mutant for mutant in found.values() if mutant != side]


def differs(model, claim, statement):
    """Whether the last link fails in some instance of the model, in which every parameter is a number."""
    own = {name: value for name, value in claim.set.items() if model.owns(name)}
    free = {name: as_value(as_written(value)) for name, value in claim.set.items() if name not in own}
    instance = model.build(own)
    resolved = instance.names.resolve([statement.condition, *statement.sides], free)
    when, left, right = resolved.exprs
    instances, tried = Instances(model, own, resolved.free), 0
    for point in islice(points(instance.region, instances.parameters | instances.free), 30):
        if tried < 4 and (sides := instances.attempt(left, right, when, point)) and sides[0].is_finite:
            tried += 1
            first, second = (value_at(side, {}).approximate for side in sides[:2])
            slack = 1e-9 * abs(first) + float(
                max(filter(None, statement.units), default=0) * ("≈" in statement.relations)
            )
            holds = {"<": first < second, ">": first > second, "<=": first <= second, ">=": first >= second}
            if not holds.get(statement.relations[0], abs(first - second) <= slack):
                return True
    return False


def outcomes(path):
    """(verdict, description) of each mutant; the verdict is "unsound" for a proof of one that differs."""
    model, found = symq.load(path), []
    for judgement in symq.check(model):
        whole, claim = judgement.statement, judgement.claim
        last = replace(whole, sides=whole.sides[-2:], relations=whole.relations[-1:], units=whole.units[-2:])
        for mutant in mutants(last.sides[1], random.Random(claim.ref)) if judgement.verdict == "proved" else ():
            statement = replace(last, sides=(last.sides[0], mutant))
            try:
                verdict = finding_for(model, statement, claim.set).verdict
                with deadline(limits.SECONDS):
                    verdict = "unsound" if verdict == "proved" and differs(model, claim, statement) else verdict
                if verdict == "refuted" and not model.form:
                    with suppress(OutOfTime), deadline(limits.SECONDS / 4):
                        verdict = "unsound" if proof_alone(model, statement) else verdict
            except SymqError:
                verdict = "meaningless"
            except OutOfTime:
                verdict = "proved but not compared"
            except Exception as error:
                verdict = f"fault ({error!r})"
            found.append((verdict, f"{Path(path).name} {claim.ref}: {to_text(mutant)}"))
    return found


if __name__ == "__main__":
    limits.SECONDS = 10
    tally = Counter()
    with multiprocessing.Pool() as pool:
        for found in pool.imap_unordered(outcomes, sys.argv[1:] or sorted(DERIVATIONS.rglob("*.toml"))):
            for verdict, description in found:
                tally[verdict.split(" (")[0]] += 1
                if verdict not in ("refuted", "meaningless", "undecided"):
                    print(f"{verdict}: {description}", flush=True)
    print(f"{tally.total()} mutants:", ", ".join(f"{count} {verdict}" for verdict, count in tally.most_common()))
    sys.exit(bool(tally["unsound"] or tally["fault"]))
