"""Models given by guarded transitions, and the birth–death shorthand for them."""

from typing import Any

from sympy import Basic, Expr, S, Symbol

from symq.errors import InputError, suggestion
from symq.language.names import canonical_name
from symq.models.chain import Chain, TimedChain, Transition
from symq.models.forms.reader import Reader, check_keys, typed
from symq.models.forms.timers import read_timers
from symq.models.state_space import Variable
from symq.models.timers import Timer
from symq.models.written import name_of


def read(reader: Reader) -> Chain:
    """The chain of a model given by `transitions`."""
    variables = reader.variables()
    conditions: list[Basic] = []
    timers = read_timers(reader, conditions)
    guards: dict[str, Basic] = {}  # in a long list, many transitions leave one state
    found = tuple(
        _transition(raw, f"transitions[{number}]", variables, timers, guards, reader)
        for number, raw in enumerate(reader.get("transitions", list), 1)
    )
    start = reader.start(variables)
    if not timers:
        return Chain(variables, found, start, reader.is_discrete())
    if reader.is_discrete():
        raise InputError("timers need continuous time", key="time")
    timed = TimedChain(variables, found, start, timers=tuple(timers.values()))
    for name in (name for name, timer in timers.items() if not timed.firings(timer)):
        raise InputError(f'no transition uses this timer; give one after = "{name}"', key=f"timers.{name}")
    return Chain(variables, (), start, conditions=tuple(conditions), timed=timed)


def _transition(
    raw: Any,
    key: str,
    variables: tuple[Variable, ...],
    timers: dict[str, Timer],
    guards: dict[str, Basic],
    reader: Reader,
) -> Transition:
    check_keys(typed(raw, dict, key), ("when", "to", "rate", "after", "probability", "event"), f"{key}.")
    if "rate" in raw and "after" in raw:
        raise InputError("a transition has a rate or fires after a timer, but not both", key=f"{key}.after")
    if "probability" in raw and "after" not in raw:
        raise InputError("this key goes with after; multiply the rate by it instead", key=f"{key}.probability")
    for needed in ("to", "after" if "after" in raw else "rate"):
        if needed not in raw:
            raise InputError("this key is missing", key=f"{key}.{needed}")
    changes = reader.assignment(raw["to"], variables, f"{key}.to")
    when, speed = raw.get("when", True), "probability" if "after" in raw else "rate"
    if isinstance(when, str) and when not in guards:
        guards[when] = reader.condition(when, f"{key}.when")
    guard = guards[when] if isinstance(when, str) else reader.condition(when, f"{key}.when")
    if (rate := reader.rate(raw.get(speed, 1), f"{key}.{speed}")).is_number and "after" in raw and not 0 <= rate <= 1:
        raise InputError("a probability lies between 0 and 1", key=f"{key}.probability")
    return Transition(
        guard,
        tuple(changes.get(variable.symbol, variable.symbol) for variable in variables),
        rate,
        canonical_name(typed(raw["event"], str, f"{key}.event")) if "event" in raw else None,
        key,
        _timer(raw["after"], timers, f"{key}.after") if "after" in raw else None,
    )


def _timer(raw: object, timers: dict[str, Timer], key: str) -> Timer:
    if (name := name_of(raw if isinstance(raw, Symbol) else typed(raw, str, key))) not in timers:
        hint = suggestion(name, timers) or '; declare one under [timers], such as S = "General"'
        raise InputError(f"there is no timer {name}{hint}", key=key)
    return timers[name]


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
