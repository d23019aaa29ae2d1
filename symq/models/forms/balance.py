"""Models given by balance equations: reading them. `recovery` finds the transitions behind them."""

from dataclasses import replace
from itertools import pairwise, product
from math import prod

import sympy
from sympy import Add, Basic, Expr, S

from symq.algebra.assumptions.conditions import ask, refine
from symq.algebra.nodes import write_out_short
from symq.errors import InputError, SymqError, located
from symq.language.parser import as_condition, as_value, parse_statement
from symq.language.queries import StateProbability
from symq.models.chain import Chain, Equation, EquationChain
from symq.models.forms.reader import Reader
from symq.models.forms.recovery import recover, terms_of
from symq.models.kinds import comparisons, populations, thresholds
from symq.models.state_space import Variable

_LARGEST_SYSTEM = 400


def read(reader: Reader) -> Chain:
    """The states of a model given by `balance`. Its equations are left in the reader, for `recover`."""
    variables = reader.variables()
    for number, raw in enumerate(reader.get("balance", list), 1):
        with located(key=(key := f"balance[{number}]")):
            reader.equations += _equations(reader, raw, variables, key)
    symbols = [variable.symbol for variable in variables]
    for equation in reader.equations:
        reader.counts += [index for p in equation.expr.atoms(StateProbability) for index in p.args]
        names = thresholds(comparisons(sympy.Tuple(equation.expr, equation.condition)), symbols)
        reader.counts += map(sympy.Symbol, names | populations(equation.expr, symbols))
    return Chain(variables, (), reader.start(variables), reader.is_discrete())


def _equations(reader: Reader, raw: object, variables: tuple[Variable, ...], key: str) -> list[Equation]:
    if isinstance(raw, str):
        statement = parse_statement(raw, replace(reader.vocabulary, queries=frozenset({"p"})))
        sides, relations, condition = statement.sides, statement.relations, statement.condition
    else:
        equation, guard = raw if isinstance(raw, tuple | list) and len(raw) == 2 else (raw, True)
        written, condition = reader.written(equation), as_condition(reader.written(guard))
        # SymPy turns n >= 1 into True if n was declared positive, so the symbol's assumption is the condition.
        names = {v.name for v in variables} & {symbol.name for symbol in written.free_symbols}
        condition = sympy.And(
            condition, *(sympy.Symbol(name) >= 1 for name in names if reader.originals[name].is_positive)
        )
        sides, relations = (written.args, (written.rel_op,)) if written.is_Relational else ((written, S.Zero), ("==",))
    if set(relations) != {"=="} or not any(side.has(StateProbability) for side in sides):
        raise InputError("expected an equation in p(…)")
    exprs = [as_value(a) - as_value(b) for a, b in pairwise(sides)]
    renaming = _own_indices(sympy.Tuple(*exprs), condition, variables, reader)
    resolved = [reader.scope.resolve(expr.xreplace(renaming)) for expr in (condition, *exprs)]
    return [Equation(expr, resolved[0], key) for expr in resolved[1:]]


def _own_indices(exprs: Basic, condition: Basic, variables: tuple[Variable, ...], reader: Reader) -> dict[Expr, Expr]:
    """An equation may run over letters of its own, as in p(k) … for k >= 1. They stand for the state variables."""
    probabilities = exprs.atoms(StateProbability)
    if any(len(p.args) != len(variables) for p in probabilities):
        raise InputError(f"p takes one index for each state variable: p({', '.join(v.name for v in variables)})")
    taken = {s.name for v in variables for s in v.low.free_symbols | v.high.free_symbols}
    taken |= reader.fixed.keys() | reader.definitions.keys()
    renaming = {}
    for position, variable in enumerate(variables):
        used = set().union(*(p.args[position].free_symbols for p in probabilities)) & exprs.free_symbols
        letters = {
            s for s in used if s.name not in taken and (s in condition.free_symbols or s.name in ("i", "j", "k", "n"))
        }
        if len(letters) == 1 and sympy.Symbol(variable.name) not in used:
            renaming[letters.pop()] = sympy.Symbol(variable.name)
    return renaming


def complete(chain: Chain, reader: Reader) -> Chain:
    """The chain behind the equations; failing that, for a finite model, the equations as a linear system."""
    with located(key="balance"):
        try:
            return recover(chain, reader.equations)
        except SymqError:
            if not all(v.is_listed for v in chain.variables):
                raise
            if prod(len(v.listing()) for v in chain.variables) > _LARGEST_SYSTEM:
                raise
    return _by_equations(chain, reader.equations)


def _by_equations(chain: Chain, equations: list[Equation]) -> EquationChain:
    states = tuple(product(*(variable.listing() for variable in chain.variables)))
    rows = []
    for equation in equations:
        instances = (chain.at(sympy.Tuple(equation.condition, equation.expr), state) for state in states)
        for condition, expr in dict.fromkeys(instances):
            applies = ask(condition, chain.region)
            if applies is None:
                raise InputError(
                    "give the parameters in this condition values, or write global balance equations", key=equation.key
                )
            if applies:
                with located(key=equation.key):
                    terms, constant = terms_of(refine(write_out_short(expr), chain.region))
                if any(not index.is_Integer for state in terms for index in state):
                    raise InputError("give the parameters inside p(…) values", key=equation.key)
                # A constant is that multiple of the total probability, which makes every row homogeneous.
                rows.append(tuple(Add(terms.get(tuple(map(S, state)), 0), constant) for state in states))
    kept = {name: getattr(chain, name) for name in ("discrete", "fifo", "size", "waiting", "conditions")}
    return EquationChain(
        chain.variables,
        (),
        chain.start,
        **kept,
        has_rates=False,
        keeps_all_states=True,
        states=states,
        rows=tuple(rows),
    )
