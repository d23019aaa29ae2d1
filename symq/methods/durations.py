"""Means of functions of a waiting time, reduced to its tail, its moments and its transform."""

import itertools
from collections.abc import Iterator

import sympy
from sympy import Add, Basic, Dummy, Expr, S

from symq.algebra.conditions import BRANCHING, as_if, decide, holds, resolve
from symq.algebra.integrals import integral
from symq.algebra.nodes import If, indicator
from symq.algebra.normal import canonical
from symq.algebra.region import Region
from symq.errors import InputError, Unsupported
from symq.language.queries import Mean
from symq.methods.arrivals import little, require_rates, seen_on_arrival
from symq.methods.inputs import GivenTime
from symq.methods.law import Delay, Law
from symq.methods.periods import mean_period
from symq.methods.work import Work
from symq.models.namespace import BUSY, FOUND, IDLE, PASSAGE, SOJOURN, WAIT


def delay_of(law: Law, time: Expr, weight: Expr, work: Work) -> Delay:
    if time not in (SOJOURN, WAIT) and weight != 1:
        raise InputError(f"La is what a customer finds, and has no joint law with {time.name}")
    if law.chain.queue and time in law.chain.queue.laws:
        return GivenTime(law, time, law.chain.queue.laws[time])
    require_rates(law.chain)
    if law.chain.discrete:
        raise Unsupported("in discrete time symq gives only the means of W, Wq, BP and IP")
    if time in (BUSY, IDLE, PASSAGE):
        return work.once((law, time, "law"), lambda inner: law.period(time, inner))
    if law.chain.network:
        raise Unsupported(
            f"for a whole network symq gives the mean of {time.name}; for one visit ask about {time.name}_1"
        )
    if not law.chain.fifo:
        raise Unsupported(
            f"beyond its mean, {time.name} depends on the order of service; add fifo = true if customers are served "
            "in order of arrival and later ones never delay or speed them"
        )
    on_state = weight.xreplace({FOUND: law.chain.size})
    return work.once((law, "delay", time, weight), lambda inner: law.delay(time is WAIT, on_state, inner))


def density(law: Law, time: Expr, t: Expr, work: Work) -> Expr:
    """The density of the part of the law that is not at 0."""
    if holds(t < 0, work.region):
        return S.Zero
    x = Dummy("t", positive=True)
    return resolve(delay_of(law, time, S.One, work).density(x, work).xreplace({x: t}), work.region)


def mean_with_time(law: Law, function: Expr, time: Expr, work: Work) -> Expr:
    """The mean of a function of `time` and La. Between its thresholds on the time it must be smooth."""
    function = function.replace(lambda e: isinstance(e, BRANCHING) and e.has(time), as_if)
    relations = [r for r in function.atoms(sympy.Rel) if r.has(time)]
    ends = [S.Zero, *_thresholds(relations, time, work.region), S.Infinity]
    smooth = []
    for low, high in itertools.pairwise(ends):
        between = work.region.given(time > low, S.true if high is S.Infinity else time < high)
        smooth.append(S.Zero if between.empty else function.xreplace({r: S(holds(r, between)) for r in relations}))
    parts = [
        _over_interval(law, time, shape, weight, low, high, work)
        for expr, low, high in zip(smooth, ends, ends[1:], strict=False)
        for shape, weight in _separated(expr, time)
    ]
    # The integrals above count time = 0 only where one smooth piece covers the whole half-line.
    at_zero = function.xreplace({r: S(holds(r.xreplace({time: S.Zero}), work.region)) for r in relations})
    atom = (at_zero - (smooth[0] if len(smooth) == 1 else 0)).xreplace({time: S.Zero})
    if atom != 0:
        steady, weight = atom.as_independent(FOUND, as_Add=False)
        parts.append(steady * (_mass(law, weight, work) - delay_of(law, time, weight, work).tail(S.Zero, work)))
    if _may_have_atoms(law):
        for low, point, before in zip(ends, ends[1:-1], smooth, strict=False):
            there = function.xreplace({r: S(holds(r.xreplace({time: point}), work.region)) for r in relations})
            if (jump := (there - before).xreplace({time: point})) != 0 and holds(point > low, work.region):
                steady, weight = jump.as_independent(FOUND, as_Add=False)
                parts.append(steady * delay_of(law, time, weight, work).mass_at(point))
    return resolve(Add(*parts), work.region)


def _may_have_atoms(law: Law) -> bool:
    """Whether a time may take a positive value with positive probability, which no time in a Markov chain does."""
    queue = law.chain.queue
    return queue is not None and not (queue.arrival.phases() and queue.service.phases())


def _mass(law: Law, weight: Expr, work: Work) -> Expr:
    return seen_on_arrival(law, weight.xreplace({FOUND: law.chain.size}), Mean(weight), work)


def _thresholds(relations: list[Basic], time: Expr, region: Region) -> list[Expr]:
    """The points from 0 up at which a relation can change, in order; two of them may coincide."""
    found: list[Expr] = []
    for relation in sorted(relations, key=sympy.default_sort_key):
        line = (relation.lhs - relation.rhs).as_poly(time)
        if line is None or line.degree() != 1 or relation.has(FOUND, *BRANCHING):
            raise Unsupported(f"a condition on {time.name} must compare it with a constant")
        point = canonical(-line.nth(0) / line.nth(1))
        if point != 0 and point not in found and (decide(point >= 0, region) or holds(point > 0, region)):
            later = (
                i for i, other in enumerate(found) if decide(point <= other, region) or holds(point < other, region)
            )
            found.insert(next(later, len(found)), point)
    return found


def _separated(expr: Expr, time: Expr) -> Iterator[tuple[Expr, Expr]]:
    """`expr` as a sum of (function of the time)·(function of La)."""
    expr = expr.replace(
        lambda e: isinstance(e, If) and e.has(time),
        lambda e: indicator(e.args[0]) * e.args[1] + indicator(sympy.Not(e.args[0])) * e.args[2],
    )
    hidden = {choice: Dummy() for choice in expr.atoms(*BRANCHING)}
    restored = {dummy: choice for choice, dummy in hidden.items()}
    for term in Add.make_args(expr.xreplace(hidden).expand(power_exp=False, power_base=False)):
        shape, weight = term.xreplace(restored).as_independent(FOUND, as_Add=False)
        if weight.has(time):
            raise Unsupported(f"symq cannot separate {time.name} from La in this expression")
        if shape != 0:
            yield shape, weight


def _over_interval(law: Law, time: Expr, shape: Expr, weight: Expr, low: Expr, high: Expr, work: Work) -> Expr:
    steady, shape = shape.as_independent(time, as_Add=False)
    everywhere = low == 0 and high is S.Infinity
    if everywhere and shape == 1:
        return steady * _mass(law, weight, work)
    if everywhere and shape == time and weight == 1 and time in (SOJOURN, WAIT):
        return steady * little(law, time, work)
    if everywhere and shape == time and weight == 1 and time in (BUSY, IDLE):
        return steady * work.once((law, time), lambda inner: mean_period(law, time, inner))
    delay = delay_of(law, time, weight, work)
    if shape == 1:
        return steady * (delay.tail(low, work) - (0 if high is S.Infinity else delay.tail(high, work)))
    base, exponent = shape.as_base_exp()
    if everywhere and base == time and exponent.is_Integer and exponent > 0:
        return steady * delay.moment(int(exponent), work)
    if everywhere and base is S.Exp1 and not (s := canonical(-exponent / time)).has(time):
        return steady * delay.transform(s, work)
    x = Dummy("t", positive=True)
    if _may_have_atoms(law) and delay.mass_at(x) != 0:
        raise Unsupported(f"{time.name} has atoms; symq gives its probabilities, its moments and its transform")
    body = integral(shape.xreplace({time: x}) * delay.density(x, work), x, low, high, work.region)
    at_zero = shape.xreplace({time: S.Zero}) if everywhere else S.Zero
    if at_zero != 0 and (atom := _mass(law, weight, work) - delay.tail(S.Zero, work)) != 0:
        if not at_zero.is_finite:
            raise InputError(f"the function has no value at {time.name} = 0, which has positive probability")
        body += at_zero * atom
    return steady * body
