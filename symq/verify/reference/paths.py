"""A chain from its start, by brute force: uniformization for a time, and elimination for a first passage."""

from __future__ import annotations

from operator import mul

import mpmath
import sympy
from flint import acb, arb
from sympy import Dummy, Expr, S

from symq.algebra.linalg.graphs import communicating_classes
from symq.algebra.numeric.balls import to_mpf
from symq.algebra.numeric.evaluator import Evaluator
from symq.errors import Unsupported
from symq.language.queries import AtTime, FirstPassage
from symq.models.chain import Chain
from symq.models.state_space import State
from symq.verify.reference.stationary import NEGLIGIBLE, Real, Walker

_END: State = ()
_MOST_WORK = 400_000
_REACHES = (24, 48, 96, 192, 384)


def path_mean(chain: Chain, function: Expr) -> Real:
    """The cut-off is doubled until the value settles."""
    walker, previous = Walker(chain), None
    for reach in _REACHES:
        hits = sorted(function.atoms(FirstPassage), key=str)
        value, is_whole = _of_passage(walker, function, hits, reach) if hits else _at_time(walker, function, reach)
        if is_whole or (previous is not None and abs(value - previous) < 1e-16 * (1 + abs(value))):
            return value
        previous = value
    raise Unsupported("the value depends on states beyond the numerical solver's truncation")


def _states(walker: Walker, reach: int, stops: list[Expr]) -> tuple[dict[State, dict[State, Real]], set[State]]:
    """The moves among the states near the start, and the states that had a move left out."""
    queue, edge = [tuple(map(int, walker.chain.start))], set()
    out: dict[State, dict[State, Real]] = {queue[0]: {}}
    for state in queue:
        stopped = any(map(walker.evaluator(state).truth, stops))
        for target, rate in () if stopped else walker.moves(state):
            if max(a - b for a, b in zip(target, queue[0], strict=True)) > reach:
                edge.add(state)
            elif target != state:
                out[state][target] = out[state].get(target, 0) + rate
                if target not in out:
                    out[target] = {}
                    queue.append(target)
        if len(queue) > 2000:
            raise Unsupported("the numerical solver would need too many states")
    return out, edge


def _at_time(walker: Walker, function: Expr, reach: int) -> tuple[Real, bool]:
    nodes = function.atoms(AtTime)
    times = {node.time for node in nodes}
    if len(times) > 1 or not (time := times.pop()).is_Rational:
        raise Unsupported("the numerical solver gives the law at one finite time")
    (out, edge), plain = _states(walker, reach, []), function.xreplace({node: node.variable for node in nodes})
    values = [arb(to_mpf(walker.evaluator(state)(plain))) for state in out]
    discrete = walker.chain.discrete
    pace = 1 if discrete else max(sum(row.values()) for row in out.values()) + 1
    mean = pace * mpmath.mpf(time.p) / time.q
    if (mean + 40) * len(out) > _MOST_WORK / 8:
        raise Unsupported("the time is too long for the numerical solver")
    # FLINT's numbers are ten times as fast as mpmath's in this loop.
    place = {state: i for i, state in enumerate(out)}
    into = [[(i, arb(1 - mpmath.fsum(row.values()) / pace))] for i, row in enumerate(out.values())]
    for i, row in enumerate(out.values()):
        for target, rate in row.items():
            into[place[target]].append((i, arb(mpmath.mpf(rate) / pace)))
    law = [arb(int(i == 0)) for i in range(len(out))]
    total, left, probability, ticks = mpmath.mpf(0), mpmath.mpf(1), mpmath.exp(-mean), 0
    while left > NEGLIGIBLE:
        weight = int(ticks == time) if discrete else probability
        total += weight * to_mpf(acb(sum(map(mul, law, values), arb(0)).mid()))
        law = [sum([law[i] * share for i, share in sources]) for sources in into]
        left, ticks = left - weight, ticks + 1
        probability *= mean / ticks
    return total, not edge


def _of_passage(walker: Walker, function: Expr, hits: list[Expr], reach: int) -> tuple[Real, bool]:
    """For the time of one passage, or for a function of the order of passages. The cut-off counts as never."""
    if len(hits) > 2 or (len(hits) == 2 and function.has(S.Infinity)):
        raise Unsupported("the numerical solver follows a chain up to the first event only")
    events = [hit.args[0] for hit in hits]
    out, edge = _states(walker, reach, events)
    states, place = list(out), {state: i for i, state in enumerate(out)}
    holding = {state: [walker.evaluator(state).truth(event) for event in events] for state in states}
    closed = {
        states[i] for members in communicating_classes([[place[t] for t in out[s]] for s in states])[0] for i in members
    }
    if function in hits:
        if any(not any(holding[state]) for state in closed):
            raise Unsupported("the mean time is infinite")
        ends, cost = dict.fromkeys(closed, 0), 1
    else:
        time, ends, cost = Dummy(positive=True), {}, 0
        for state in closed:
            times = {
                hit: time if now else 2 * time if any(holding[state]) else S.Infinity
                for hit, now in zip(hits, holding[state], strict=True)
            }
            there = function.xreplace(times)
            there = there.xreplace({r: r.func(r.lhs - r.rhs, 0) for r in there.atoms(sympy.Rel)})
            ends[state] = to_mpf(Evaluator({})(there))
        ends |= dict.fromkeys(edge, to_mpf(Evaluator({})(function.xreplace(dict.fromkeys(hits, S.Infinity)))))
    return _absorbed(out, ends, cost), not edge


def _absorbed(out: dict[State, dict[State, Real]], ends: dict[State, Real], cost: int) -> Real:
    """The mean of the value at the end plus `cost` times the time, from the first state, by removing the others."""
    first, *others = out
    if first in ends:
        return ends[first]
    gain = {state: cost + sum(rate * ends[t] for t, rate in row.items() if t in ends) for state, row in out.items()}
    moves: dict[State, dict[State, Real]] = {
        s: {t if t not in ends else _END: 0 for t in row} for s, row in out.items() if s not in ends
    }
    for state, row in moves.items():
        for target, rate in out[state].items():
            row[target if target not in ends else _END] += rate
    for state in reversed([state for state in others if state not in ends]):
        row = moves.pop(state)
        leaving = sum(row.values())
        for source, other in moves.items():
            if share := other.pop(state, 0) / leaving:
                gain[source] += share * gain[state]
                for target, rate in row.items():
                    if target != source:
                        other[target] = other.get(target, 0) + share * rate
    return gain[first] / sum(moves[first].values())
