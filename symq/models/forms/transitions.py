"""Models given by guarded transitions, and the birth–death shorthand for them."""

from sympy import Basic, Expr, S

from symq.errors import InputError
from symq.language.names import canonical_name
from symq.models.chain import Chain, Transition
from symq.models.forms.reader import Reader, check_keys, typed
from symq.models.state_space import Variable


def read(reader: Reader) -> Chain:
    """The chain of a model given by `transitions`."""
    variables = reader.variables()
    found = []
    for number, raw in enumerate(reader.get("transitions", list), 1):
        key = f"transitions[{number}]"
        check_keys(typed(raw, dict, key), ("when", "to", "rate", "event"), f"{key}.")
        for needed in ("to", "rate"):
            if needed not in raw:
                raise InputError("this key is missing", key=f"{key}.{needed}")
        changes = reader.assignment(raw["to"], variables, f"{key}.to")
        found.append(
            Transition(
                guard=reader.condition(raw.get("when", True), f"{key}.when"),
                target=tuple(changes.get(variable.symbol, variable.symbol) for variable in variables),
                rate=reader.rate(raw["rate"], f"{key}.rate"),
                event=canonical_name(typed(raw["event"], str, f"{key}.event")) if "event" in raw else None,
                key=key,
            )
        )
    return Chain(variables, tuple(found), reader.start(variables), reader.is_discrete())


def read_birth_death(reader: Reader) -> Chain:
    """The chain of a model given by `birth` and `death`."""
    n = reader.symbol("n", "birth")
    if "death" not in reader.keys:
        raise InputError("this key is missing; write death = 0 for a pure birth process", key="death")
    variables = (Variable(n, S.Zero, reader.count(reader.keys.get("capacity", "oo"), "capacity")),)
    if variables[0].high.is_extended_negative:
        raise InputError("the capacity cannot be negative", key="capacity")
    birth, death = (reader.rate(reader.keys[key], key) for key in ("birth", "death"))
    moves = steps_up_and_down(variables[0], birth, death, ("birth", "death"))
    return Chain(variables, moves, reader.start(variables), reader.is_discrete())


def steps_up_and_down(variable: Variable, up: Expr, down: Expr, events: tuple[str, str]) -> tuple[Transition, ...]:
    """The two transitions of a birth–death chain that stays in the variable's range."""
    n = variable.symbol
    has_room: Basic = S.true if variable.high is S.Infinity else n < variable.high
    return (
        Transition(has_room, (n + 1,), up, events[0], events[0]),
        Transition(n > variable.low, (n - 1,), down, events[1], events[1]),
    )
