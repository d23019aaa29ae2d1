"""A model as declared. Building it with values for some parameters gives a `Chain` and the names that go with it."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from sympy import Basic, Expr, S, Symbol

from symq.algebra.assumptions.conditions import ask
from symq.algebra.assumptions.region import Region, linear_solutions
from symq.algebra.nodes import conjuncts
from symq.display import Displayable
from symq.errors import InputError, located, suggestion, warn
from symq.language.functions import QUERIES
from symq.language.latex.cursor import notation_key
from symq.language.names import HIGHER_MOMENT, is_name
from symq.language.parser import as_value, parse
from symq.language.printing import to_text, to_unicode
from symq.language.queries import Query
from symq.language.readings import unit_note
from symq.language.vocabulary import Notation, Vocabulary
from symq.models.chain import Chain
from symq.models.claims import Claim, read_claims
from symq.models.distributions.general import General
from symq.models.forms.reader import Reader, check_keys, typed
from symq.models.forms.registry import form_of
from symq.models.forms.typeset import with_matrices_read
from symq.models.kinds import Kind, counted, counts_in
from symq.models.namespace import BLOCKS, MATRICES, Namespace
from symq.models.queueing import LAW_KEYS
from symq.models.scope import Scope, plain_symbol
from symq.models.written import Originals, as_written, dependencies, name_of, read_definitions

Values = Mapping[Any, Any]
_UNIT_LETTERS = frozenset("smhd")


@dataclass(frozen=True)
class Instance:
    """A model with some parameters bound. `chain` is None for a file of plain identities."""

    chain: Chain | None
    names: Namespace
    region: Region
    conditions: tuple[Basic, ...]
    memo: dict[Hashable, Any] = field(default_factory=dict, compare=False)
    """What has been derived about it."""


class Model(Displayable):
    """A declaration: the keys of a model file, whose values may also be SymPy objects."""

    def __init__(self, keys: Mapping[str, Any], file: str | None = None) -> None:
        self.file = file
        self.originals: Originals = {}
        self._instances: dict[frozenset[tuple[str, Basic]], Instance] = {}
        with located(file=file):
            self.keys = with_matrices_read(keys)
            self.form = form_of(self.keys)
            self.title: str = typed(self.keys.get("title", ""), str, "title")
            self.description: str = typed(self.keys.get("description", ""), str, "description")
            self.source: str = typed(self.keys.get("source", ""), str, "source")
            self.order: int | None = _order(self.keys.get("order"))
            self.is_leading: bool = typed(self.keys.get("leading", False), bool, "leading")
            self.shows_iteration: bool = typed(self.keys.get("iteration", False), bool, "iteration")
            self.results: list[str] = [
                typed(q, str, "results") for q in typed(self.keys.get("results", []), list, "results")
            ]
            meanings = typed(self.keys.get("meanings", {}), dict, "meanings").items()
            self.meanings: dict[str, str] = {
                name_of(name): typed(text, str, f"meanings.{name}") for name, text in meanings
            }
            self.block_names = _block_names(self.keys.get("block_names", {}))
            self._notation = _notation(self.keys.get("notation", {}))
            self.claims: tuple[Claim, ...] = read_claims(self.keys.get("claim", []))
            self._survey()
            self._defaults = {
                name_of(name): value for name, value in typed(self.keys.get("set", {}), dict, "set").items()
            }

    def __repr__(self) -> str:
        return f"<symq model {self.name}>"

    @property
    def name(self) -> str:
        queue = "-".join(str(self.keys[key]) for key in ("queue", "discipline") if {"queue", key} <= self.keys.keys())
        return self.title or queue or PurePath(self.file or "Markov chain").stem

    def _survey(self) -> None:
        """Read everything with plain symbols, to learn the parameters and what they count."""
        self._declared = self._declared_kinds()
        table = typed(self.keys.get("define", {}), dict, "define")
        self._defined = {name_of(name, self.originals): raw for name, raw in table.items()}
        self._read_definitions()
        seen: dict[str, Expr] = {}
        reader = self._reader(Scope({}, {}, lambda name: seen.setdefault(name, plain_symbol(name))))
        chain, _conditions = self._read(reader)
        counts = set().union(
            *map(counted, reader.counts), counts_in(chain, [chain.size, chain.waiting or S.Zero]) if chain else ()
        )
        counts |= {name for name, symbol in self.originals.items() if symbol.is_integer}
        self.kinds = {
            name: self._declared.get(name, Kind.INTEGER if name in counts else Kind.POSITIVE) for name in seen
        }
        self._state_names = set(reader.fixed)
        moves = chain.all_transitions if chain else ()
        in_rates = {s.name for rate in {t.rate for t in moves} for s in rate.free_symbols if not s.is_Dummy}
        self._doubtful = in_rates - self._declared.keys()
        for name in sorted(self._doubtful):
            if name == "t":
                warn(
                    "t is read as a constant, since rates cannot depend on time; to confirm it, list it in [parameters]"
                )
            elif (index := name.partition("_")[2]) in self._state_names and not self.keys.get("queue"):
                warn(f"{name} is read as one constant; write a rate that depends on {index} as a formula in {index}")
        self._abbreviated = set(reader.definitions) | reader.aliases.keys() - seen.keys()
        for name in reader.definitions:
            with located(key=f"define.{name}"):
                replace(reader.scope, unknown=plain_symbol).resolve(Symbol(name))

    def _declared_kinds(self) -> dict[str, Kind]:
        kinds = {}
        for name, kind in typed(self.keys.get("parameters", {}), dict, "parameters").items():
            choices = [choice.value for choice in Kind]
            if kind not in choices:
                raise InputError(f"unknown kind{suggestion(str(kind), choices)}", key=f"parameters.{name}")
            kinds[name_of(name, self.originals)] = Kind(kind)
        return kinds

    def _read_definitions(self) -> None:
        state = self.keys["state"] if isinstance(self.keys.get("state"), dict) else ["n"] * ("birth" in self.keys)
        with located(key="state"):
            plain_names = Vocabulary(state=tuple(name_of(name, self.originals) for name in state))
        timers = self.keys["timers"] if isinstance(self.keys.get("timers"), dict) else {}
        matrices = frozenset(MATRICES) - {*self._defined, *plain_names.state, *map(str, timers)}
        with_queries = replace(plain_names, queries=frozenset(QUERIES), matrices=matrices)
        self._definitions = read_definitions(self._defined, with_queries, self.originals)
        self._vocabulary = replace(plain_names, definitions=dependencies(self._definitions))

    def _reader(self, scope: Scope) -> Reader:
        scope = replace(scope, written=self._definitions | dict(scope.written))
        return Reader(self.keys, scope, self.originals, self._vocabulary)

    def _read(self, reader: Reader) -> tuple[Chain | None, list[Basic]]:
        chain = self.form.read(reader) if self.form else None
        if chain is not None:
            first = chain.size if chain.network or chain.groups else chain.symbols[0]
            # L and Lq need not be the model's own names to be usable in its definitions.
            inner = replace(reader.scope, unknown=lambda name: first if name == "L" else reader.scope.unknown(name))
            sizes = {}
            for name in ("L", "Lq"):
                if name in reader.fixed or name in reader.definitions:
                    with located(key=f"define.{name}"):
                        sizes[name] = as_value(inner.resolve(Symbol(name)))
            fifo = chain.fifo or reader.get("fifo", bool, False)
            chain = replace(chain, size=sizes.get("L", first), waiting=sizes.get("Lq", chain.waiting), fifo=fifo)
        assumed = self.keys.get("assume", [])
        assumed = assumed if isinstance(assumed, list | tuple) else [assumed]
        conditions = [reader.condition(raw, f"assume[{i}]") for i, raw in enumerate(assumed, 1)]
        for i, condition in enumerate(conditions, 1):
            if any(symbol.is_Dummy for symbol in condition.free_symbols):
                raise InputError("an assumption is about parameters, not about the state", key=f"assume[{i}]")
            if condition is S.false:
                raise InputError(f"{assumed[i - 1]} does not hold at these values", key=f"assume[{i}]")
        return chain, conditions

    def with_keys(self, keys: Mapping[str, Any]) -> Model:
        """The same declaration, with some keys replaced."""
        return Model({**self.keys, **keys}, self.file)

    def with_laws(self, laws: Mapping[str, str]) -> Model:
        """The same declaration, with other laws for the times or the batch size of these names."""
        if "class" in self.keys:
            tables = enumerate(self.keys["class"], 1)
            own = [{**t, **({"service": laws[f"S_{k}"]} if f"S_{k}" in laws else {})} for k, t in tables]
            return self.with_keys({"class": own})
        if "queue" in self.keys:
            keys = {variable.name: key for variable, key in LAW_KEYS.items()}
            return self.with_keys({keys[name]: law for name, law in laws.items()})
        timers = {name_of(name): t if isinstance(t, dict) else {"law": t} for name, t in self.keys["timers"].items()}
        return self.with_keys({"timers": timers | {name: timers[name] | {"law": law} for name, law in laws.items()}})

    def with_moments(self, values: Values) -> tuple[Model, dict[str, Any]]:
        """If Var(S), E(S^2) or a higher moment of a general law has a value: that law as `Moments`, and the rest."""
        rest, laws = {name_of(name): value for name, value in values.items()}, dict[str, str]()
        asked = [(m[1] or m[3], int(m[2] or 2), name) for name in rest if (m := HIGHER_MOMENT.fullmatch(name))]
        chain = self.build().chain if asked else None
        general = {law.name for law in chain.laws.values() if isinstance(law, General)} if chain else set()
        for law in dict.fromkeys(law for law, _, _ in asked):
            given = {1: f"E({law})"} | {order: name for own, order, name in asked if own == law}
            if law not in general:
                raise InputError(f"the model has no general law {law}", file=self.file, key=given[max(given)])
            if not all(given.get(order) in rest for order in range(1, max(given) + 1)):
                raise InputError(f"give all lower moments too, from E({law}) on", file=self.file, key=given[max(given)])
            if len(given) <= sum(own == law for own, _, _ in asked):
                raise InputError(f"a moment of {law} is given twice", file=self.file, key=given[2])
            moments = [as_value(as_written(rest.pop(given[order]))) for order in sorted(given)]
            moments[1] += moments[0] ** 2 if given[2].startswith("Var") else 0
            laws[law] = f"Moments({', '.join(map(to_text, moments))})"
        return self.with_laws(laws) if laws else self, rest

    def owns(self, name: str) -> bool:
        """Whether `name` can be given a value: a parameter, or an abbreviation."""
        return name in self.kinds or name in self._abbreviated

    def build(self, values: Values | None = None) -> Instance:
        """The instance of the model with these parameters bound."""
        with located(file=self.file):
            bound = self.bindings(
                {**self._defaults, **{name_of(name): value for name, value in (values or {}).items()}}
            )
            key = frozenset(bound.items())
            if key not in self._instances:
                if len(self._instances) > 64:
                    self._instances.clear()
                self._instances[key] = self._build(bound)
            return self._instances[key]

    def bindings(self, values: Values) -> dict[str, Basic]:
        """Values for parameters, as written. A value for an abbreviation fixes one of the parameters in it."""
        given = {}
        for raw_name, raw in values.items():
            name = name_of(raw_name)
            with located(key=name):
                if not self.owns(name):
                    raise InputError(f"the model has no such parameter{suggestion(name, self.kinds)}")
                given[name] = as_value(as_written(raw, originals=self.originals))
                for unit in {s.name for s in given[name].free_symbols} & _UNIT_LETTERS - self.kinds.keys():
                    if isinstance(raw, str) and re.search(rf"[\d/] ?{unit}\b", raw):
                        warn(unit_note(unit))
        bound = {name: value for name, value in given.items() if name in self.kinds}
        for name in given.keys() - bound.keys():
            scope = self._build(bound).names.scope(lambda other: Kind.POSITIVE.symbol(other))
            equation = scope.resolve(Symbol(name) - given[name])
            if equation != 0:
                solutions = [pair for pair in linear_solutions(equation, Region()) if pair[0].name in self.kinds]
                if not solutions or any(symbol.is_Dummy for symbol in equation.free_symbols):
                    raise InputError("this value contradicts the others, or fixes no parameter", key=name)
                bound[solutions[0][0].name] = as_written(solutions[0][1])
        return bound

    def _build(self, bound: dict[str, Basic]) -> Instance:
        kinds = dict(self.kinds)
        for name, value in bound.items():
            whole = kinds[name] in (Kind.INTEGER, Kind.COUNT)
            for symbol in value.free_symbols:
                if symbol.name in self._state_names:
                    raise InputError(f"a value cannot depend on the state variable {symbol.name}", key=name)
                if symbol.name not in self._abbreviated:
                    kinds.setdefault(
                        symbol.name, self._declared.get(symbol.name, Kind.INTEGER if whole else Kind.POSITIVE)
                    )
        reader = self._reader(Scope({}, bound, lambda name: kinds[name].symbol(name), frozenset(kinds)))
        values = {name: reader.scope.resolve(Symbol(name)) for name in kinds}
        for name in bound:
            kinds[name].check(name, values[name])
        chain, assumed = self._read(reader)
        conditions = [kind.range_of(values[name]) for name, kind in kinds.items() if values[name] is not S.Infinity]
        conditions += [*assumed, *(chain.conditions if chain else ())]
        conditions += [chain.contains(chain.start)] if chain else []
        if conditions and conditions[-1] is S.false:
            raise InputError("the starting state is outside the ranges of the state variables", key="start")
        parts = tuple(dict.fromkeys(p for c in conditions for p in conjuncts(c) if p is not S.true))
        chain = replace(chain, conditions=parts) if chain else None
        region = (chain or Chain((), (), (), conditions=parts)).region
        if _is_empty(region, parts):
            raise InputError(f"these conditions cannot all hold: {', '.join(map(to_unicode, parts))}", key="assume")
        if chain and self.form:
            chain = self.form.complete(chain, reader)
        aliases = {name: value for name, value in reader.aliases.items() if name not in {*kinds, *reader.definitions}}
        names = Namespace(
            chain,
            values,
            kinds,
            self._declared,
            reader.fixed,
            reader.definitions,
            self.originals,
            aliases,
            self._notation,
            self.block_names,
            "t" in self._doubtful,
        )
        self._reread_queries(reader.definitions, names.vocabulary)
        return Instance(chain, names, region, parts)

    def _reread_queries(self, definitions: dict[str, Basic], vocabulary: Vocabulary) -> None:
        """Only the model's own names tell n(t) and G(N) from products, so definitions with queries are read again."""
        for name, raw in self._defined.items():
            if definitions[name].has(Query) or ("G" in vocabulary.queries and definitions[name].has(Symbol("G"))):
                with located(key=f"define.{name}"):
                    definitions[name] = as_written(raw, vocabulary, self.originals)


def _is_empty(region: Region, conditions: tuple[Basic, ...]) -> bool:
    try:
        return region.empty or any(ask(condition, region) is False for condition in conditions)
    except ZeroDivisionError:  # the conditions contradict each other, or one has no value wherever the others hold
        return True


def _order(value: object) -> int | None:
    if value is not None and (not isinstance(value, int) or isinstance(value, bool)):
        raise InputError("expected an integer", key="order")
    return value


def _block_names(table: object) -> dict[str, str]:
    """How a report prints the blocks of a QBD."""
    check_keys(names := typed(table, dict, "block_names"), BLOCKS, "block_names.")
    for block, name in names.items():
        if not is_name(typed(name, str, f"block_names.{block}")):
            raise InputError("expected a name, such as A_0", key=f"block_names.{block}")
    return {block: name_of(names.get(block, block)) for block in BLOCKS}


def _notation(table: object) -> tuple[Notation, ...]:
    """An author's symbols, in LaTeX, with the queries that they stand for."""
    found = []
    for symbol, meaning in typed(table, dict, "notation").items():
        with located(key=(key := f"notation.{symbol}")):
            found.append(Notation(*notation_key(str(symbol)), typed(meaning, str, key)))
            parse(meaning, Vocabulary(frozenset(QUERIES), matrices=frozenset(MATRICES), is_quiet=True))
    return tuple(sorted(found, key=lambda entry: (not entry.arguments, bool(entry.names.intersection(entry.indices)))))
