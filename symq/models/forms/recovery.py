"""Find the transitions whose balance equations are the given ones.

A global balance equation has one state on one side, its owner; every other term is a transition into the owner.
The reading is accepted only if each state owns one equation and what its equation says leaves it is what the other
equations receive from it. Equations may be scaled, and a finite model may omit one. In one dimension, equations
between neighbours may instead be the cut equations of a birth–death chain.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice, product
from operator import methodcaller
from typing import TypeVar

import sympy
from sympy import Add, Basic, Dummy, Expr, S

from symq.algebra.assumptions.cases import explore, leaves
from symq.algebra.assumptions.conditions import branch_on, split_cases
from symq.algebra.assumptions.pieces import in_range
from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.linalg.matrices import Matrices
from symq.algebra.nodes import If, indicator, write_out_short
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.numeric.evaluator import holds_at, sign_at
from symq.algebra.polys.field import Frac, collect
from symq.algebra.zero_test import is_zero
from symq.errors import InputError, SymqError, Unsupported
from symq.language.printing import to_unicode
from symq.language.queries import StateProbability
from symq.models.chain import Chain, Equation, Transition

T = TypeVar("T")
Index = tuple[Expr, ...]
_READINGS = 64


@dataclass(frozen=True)
class _Owned:
    """An equation as the balance of the states that meet `covers`."""

    covers: Basic
    leaving: Expr
    inflows: tuple[Transition, ...]


def terms_of(expr: Expr) -> tuple[dict[Index, Expr], Expr]:
    """The coefficient of each p(…), and the constant term."""
    unknowns = {p: Dummy() for p in sorted(expr.atoms(StateProbability), key=str)}
    plain = expr.xreplace(unknowns)
    terms = {tuple(p.args): _slope(plain, unknown) for p, unknown in unknowns.items()}
    if any(c.has(*unknowns.values()) for c in terms.values()):
        raise InputError("the equation must be linear in p(…)")
    return {index: c for index, c in terms.items() if c != 0}, plain.xreplace(dict.fromkeys(unknowns.values(), S.Zero))


def _slope(expr: Expr, unknown: Expr) -> Expr:
    """The derivative, which for a linear expression is the coefficient, also under a choice."""
    if not expr.has(unknown):
        return S.Zero
    if isinstance(expr, If):
        return If(expr.args[0], *(_slope(side, unknown) for side in expr.args[1:]))
    if expr.is_Add:
        return Add(*(_slope(term, unknown) for term in expr.args))
    steady, moving = expr.as_independent(unknown, as_Add=False)
    return steady * _slope(moving, unknown) if steady != 1 else S.One if expr == unknown else unknown


def recover(chain: Chain, equations: Sequence[Equation]) -> Chain:
    """The chain with transitions, if some reading of the equations is the balance of a Markov chain."""
    equations = [replace(e, expr=write_out_short(e.expr)) for e in equations if not _is_normalisation(e, chain)]
    sweeping = [e for e in equations if e.expr.has(sympy.Sum) or terms_of(e.expr)[1] != 0]
    if len(sweeping) > 1 or any(e.expr.free_symbols & set(chain.symbols) for e in sweeping):
        raise Unsupported("symq reads equations with a fixed number of terms in p(…), and one more for a fixed state")
    equations = [e for e in equations if e not in sweeping]
    failures: list[SymqError] = []
    try:
        for reading in islice(product(*(list(_readings(e, chain)) for e in equations)), _READINGS):
            try:
                return _as_global_balance(chain, reading, *sweeping)
            except _Overlap as overlap:
                failures.append(overlap)
            except InputError as error:
                failures.insert(0, error)
    except Unsupported as error:
        failures.append(error)
    if not sweeping and (cuts := _as_cuts(chain, equations)) is not None:
        return cuts
    raise failures[0] if failures else Unsupported("these are neither global balance equations nor cut equations")


class _Overlap(InputError):
    pass


def _is_normalisation(equation: Equation, chain: Chain) -> bool:
    if not equation.expr.has(sympy.Sum):
        every = [StateProbability(*state) for state in islice(_listed_states(chain), 1000)]
        return bool(every) and equation.expr in (Add(*every) - 1, 1 - Add(*every))
    for whole in (equation.expr + 1, 1 - equation.expr):
        if isinstance(whole, sympy.Sum) and isinstance(whole.function, StateProbability):
            ranges = {index: (low, high) for index, low, high in whole.limits}
            return [ranges.get(index) for index in whole.function.args] == [(v.low, v.high) for v in chain.variables]
    return False


def _listed_states(chain: Chain) -> Iterator[tuple[int, ...]]:
    if all(v.is_listed for v in chain.variables):
        yield from product(*(v.listing() for v in chain.variables))


def _readings(equation: Equation, chain: Chain) -> Iterator[_Owned]:
    """The equation with each term as its owner whose sign no other term shares."""
    terms = terms_of(equation.expr)[0]
    signs = {index: _usual_sign(c, equation.condition, chain) for index, c in terms.items()}
    for owner, sign in signs.items():
        if list(signs.values()).count(sign) == 1 and (owned := _owned_by(owner, sign, terms, equation, chain)):
            yield owned


def _usual_sign(coefficient: Expr, condition: Basic, chain: Chain) -> int:
    region = chain.on_states(chain.region)
    for point in islice(points(region, coefficient.free_symbols | condition.free_symbols), 60):
        try:
            if holds_at(condition, point) and (sign := sign_at(coefficient, point)):
                return sign
        except ZeroDivisionError:
            continue
    return -1 if coefficient.could_extract_minus_sign() else 1


def _seen_from(index: Index, equation: Equation, chain: Chain) -> tuple[dict[Expr, Expr], Basic] | None:
    """The change of variables that makes `index` the current state, and the states for which the equation has it."""
    running = equation.expr.free_symbols | equation.condition.free_symbols
    change, conditions = {}, []
    for variable, value in zip(chain.variables, index, strict=True):
        n = variable.symbol
        if n not in running and not value.has(*chain.symbols):
            conditions.append(sympy.Eq(n, value))
        elif not (value - n).has(*chain.symbols):
            change[n] = 2 * n - value
            conditions.append(variable.contains(change[n]))
        else:
            return None
    return change, sympy.And(equation.condition.xreplace(change), *conditions)


def _owned_by(owner: Index, sign: int, terms: dict[Index, Expr], equation: Equation, chain: Chain) -> _Owned | None:
    views = {index: _seen_from(index, equation, chain) for index in terms}
    if _somewhere(chain, sympy.And(equation.condition, sympy.Not(chain.contains(owner)))):
        return None
    inflows, covers, leaving = [], S.false, S.Zero
    for index, view in views.items():
        if view is None:
            return None
        change, condition = view
        coefficient = (sign * terms[index]).xreplace(change)
        if index == owner:
            covers, leaving = condition, coefficient
        else:
            inflows.append(
                Transition(condition, tuple(i.xreplace(change) for i in owner), -coefficient, key=equation.key)
            )
    return _Owned(covers, leaving, tuple(inflows))


def _over_states(
    chain: Chain, compute: Callable[[Callable[[Basic], Basic], Region], T]
) -> Iterator[tuple[Index, Region, T]]:
    """`compute` on every class of states that it treats alike, with a description of each class."""
    listed = [v for v in chain.variables if v.values or (v.is_listed and len(v.listing()) <= 8)]
    region = chain.region
    for variable in chain.variables:
        region = region if variable in listed else in_range(variable.symbol, variable.low, variable.high, region)
    for values in product(*(v.listing() for v in listed)):
        fixed = {v.symbol: S(value) for v, value in zip(listed, values, strict=True)}
        for leaf in leaves(explore(partial(compute, methodcaller("xreplace", fixed)), region)):
            state = tuple(leaf.region.apply(n.xreplace(fixed)) for n in chain.symbols)
            yield state, leaf.region, leaf.value


def _example(chain: Chain, state: Index, region: Region) -> str:
    varying = sympy.Tuple(*state).has(*chain.symbols)
    point = next(points(region, chain.symbols), {}) if varying else {}
    return chain.describe([value.xreplace(point) for value in state])


def _somewhere(chain: Chain, condition: Basic) -> list[tuple[Index, Region]]:
    found = _over_states(chain, lambda fix, region: branch_on(fix(condition), region))
    return [(state, region) for state, region, true in found if true]


def _as_global_balance(chain: Chain, reading: Sequence[_Owned], sweeping: Equation | None = None) -> Chain:
    owners = Add(*(indicator(owned.covers) for owned in reading))
    for state, region in _somewhere(chain, owners > 1):
        raise _Overlap(
            f"two equations balance the state {_example(chain, state, region)}, and may contradict each other"
        )
    # An equation with one term says that its states are never visited.
    absent = sympy.Or(*(owned.covers for owned in reading if not owned.inflows))
    chain, reading = replace(chain, absent=absent), [owned for owned in reading if owned.inflows]
    flows = [If(o.covers, o.leaving, 0) - Add(*(If(t.guard, t.rate, 0) for t in o.inflows)) for o in reading]
    surplus = [If(absent, 0, flow) for flow in flows]
    if missing := _somewhere(chain, sympy.Eq(owners, 0)):
        rest = _omitted_equation(chain, missing, If(owners > 0, Add(*surplus), 0), is_given=sweeping is not None)
        found = _with_transitions(chain, [*(transition for owned in reading for transition in owned.inflows), *rest])
        if sweeping is not None:
            _require_balance_of(missing[0][0], sweeping, found)
        return found
    if sweeping is not None:
        raise Unsupported(
            "every state has its balance equation, and symq cannot check this further one", key=sweeping.key
        )
    scales = _scales(chain, surplus)
    return _with_transitions(
        chain,
        [replace(t, rate=t.rate * scale) for owned, scale in zip(reading, scales, strict=True) for t in owned.inflows],
    )


def _omitted_equation(
    chain: Chain, missing: list[tuple[Index, Region]], surplus: Expr, *, is_given: bool
) -> list[Transition]:
    """The moves into a state without an equation: it receives whatever the other equations do not."""
    state, region = missing[0]
    signs = set().union(
        *(s for *_, s in _over_states(chain, lambda fix, part: part.signs(split_cases(fix(surplus), part))))
    )
    single = len({s for s, _ in missing}) == 1 and not sympy.Tuple(*state).has(*chain.symbols)
    if not single or (signs != {0} and not is_given and any(v.high is S.Infinity for v in chain.variables)):
        raise InputError(
            f"no equation balances the state {_example(chain, state, region)}, which leaves the solution open"
        )
    if -1 in signs:
        raise Unsupported("with an equation left out, the others must be global balance equations, unscaled")
    return [] if signs == {0} else [Transition(S.true, state, surplus, key="balance")]


def _require_balance_of(state: Index, equation: Equation, chain: Chain) -> None:
    """An equation with sums or a constant must be a multiple of the balance of `state`; a constant c is c·Σ p."""

    def at(index: Index) -> Basic:
        return sympy.And(*map(sympy.Eq, chain.symbols, index))

    sums = {whole: StateProbability(Dummy()) for whole in equation.expr.atoms(sympy.Sum)}
    terms, weight = terms_of(equation.expr.xreplace(sums))
    for whole, stand_in in sums.items():
        factor, inner = terms.pop(stand_in.args, S.Zero), terms_of(whole.function)[0]
        (index, low, high), *outer = whole.limits
        for place, coefficient in inner.items():
            moving = [(n, value) for n, value in zip(chain.symbols, place, strict=True) if value.has(index)]
            if outer or len(moving) != 1 or (moving[0][1] - index).has(index):
                raise Unsupported("symq reads a sum of p(…) over one index that runs in single steps", key=equation.key)
            running = {index: moving[0][0] - moving[0][1] + index}
            inside = sympy.And(at(place), index >= low, S.true if high is S.Infinity else index <= high)
            weight += factor * If(inside.xreplace(running), coefficient.xreplace(running), 0)
    weight += Add(*(If(at(index), c, 0) for index, c in terms.items()))
    flow = Add(
        *(
            If(t.guard, t.rate * (indicator(chain.at(at(state), t.target)) - indicator(at(state))), 0)
            for t in chain.transitions
        )
    )
    gap = weight * chain.at(flow, state) - flow * chain.at(weight, state)
    if _somewhere(chain, sympy.Ne(gap, 0)) or not _somewhere(chain, sympy.Ne(weight, 0)):
        raise InputError(
            f"the equations are inconsistent: this is not the balance of the state {chain.describe(state)} "
            "that the others imply",
            key=equation.key,
        )


def _with_transitions(chain: Chain, transitions: Sequence[Transition]) -> Chain:
    # Equations say nothing of where the chain starts, so all the states that they cover count.
    present = [replace(t, guard=sympy.And(t.guard, sympy.Not(chain.absent))) for t in transitions]
    return replace(chain, transitions=tuple(present), keeps_all_states=True)


def _scales(chain: Chain, surplus: list[Expr]) -> list[Expr]:
    """Multipliers of the equations under which no state has a surplus of outflow."""
    found = list(_over_states(chain, lambda fix, region: [region.apply(split_cases(fix(s), region)) for s in surplus]))

    def unbalanced(scales: list[Expr]) -> Iterator[tuple[Index, Region, Expr]]:
        for state, region, parts in found:
            if not is_zero(gap := region.apply(Add(*(s * part for s, part in zip(scales, parts, strict=True))))):
                yield state, region, gap

    scales = [S.One] * len(surplus)
    if (fault := next(unbalanced(scales), None)) is None:
        return scales
    general = [parts for _, region, parts in found if region.substitution.keys() <= set(chain.symbols)]
    scales = _null_vector(general, chain.symbols)
    if scales and all(map(chain.region.is_positive, scales)) and next(unbalanced(scales), None) is None:
        return scales
    state, region, gap = fault
    raise InputError(
        f"the equations are inconsistent: the rate out of the state {_example(chain, state, region)} in its own "
        f"equation differs by {to_unicode(canonical(gap))} from the rates at which the other equations receive from it"
    )


def _null_vector(rows: list[list[Expr]], variables: Sequence[Expr]) -> list[Expr]:
    """The one combination of the columns, free of `variables`, that vanishes in every row; else an empty list."""
    unknowns = [Dummy() for _ in rows[0]] if rows else []
    field, values = normalize(
        [*(Add(*(u * part for u, part in zip(unknowns, row, strict=True))) for row in rows), *unknowns]
    )
    moving = [i for i, generator in enumerate(field.generators) if generator.has(*variables)]
    system = [
        [Frac(part.derivative(field.position[u])) for u in unknowns]
        for value in values[: len(rows)]
        for part in collect(value.num, moving).values()
    ]
    basis = Matrices(field).null_space(system) if system else []
    return [field.expr(entry) for entry in basis[0]] if len(basis) == 1 else []


def _as_cuts(chain: Chain, equations: Sequence[Equation]) -> Chain | None:
    """The birth–death chain whose cut equations these are, if they are one for each pair of neighbours."""
    if len(chain.variables) > 1:
        return None
    (n,), transitions, cuts, bare = chain.symbols, [], [], False
    for equation in equations:
        terms = terms_of(equation.expr)[0]
        pairs = [(low, high) for low in terms for high in terms if high[0] - low[0] == 1]
        if len(terms) != 2 or not pairs:
            return None
        low, high = pairs[0]
        sign = _usual_sign(terms[low], equation.condition, chain)
        below, above = _owned_by(low, sign, terms, equation, chain), _owned_by(high, -sign, terms, equation, chain)
        if below is None or above is None or _usual_sign(terms[high], equation.condition, chain) == sign:
            return None
        transitions += [*below.inflows, *above.inflows]
        cuts.append(indicator(below.covers))
        bare = bare or (any(c in (1, -1) for c in terms.values()) and any(not c.is_Integer for c in terms.values()))
    if _somewhere(chain, sympy.And(chain.contains((n + 1,)), sympy.Ne(Add(*cuts), 1))):
        return None
    # p(n + 1) = ρ·p(n) gives the ratio of two rates, not the rates.
    return replace(_with_transitions(chain, transitions), has_rates=not bare)
