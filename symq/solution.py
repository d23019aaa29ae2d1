"""What `symq.solve` returns: a model that answers queries, with formulas, values and derivations."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from math import inf, isfinite, nan
from typing import Any

import sympy
from sympy import Basic, Expr, Symbol

from symq import limits
from symq.algebra.assumptions.cases import Leaf, end_at
from symq.algebra.large_expressions import expand_cancelled
from symq.algebra.numeric.estimates import Estimate, value_or_estimate
from symq.algebra.numeric.evaluator import Real, holds_at
from symq.algebra.numeric.inverse_laplace import InverseLaplace
from symq.algebra.unevaluated import with_sympy_classes
from symq.derivation.checker import Grade
from symq.derivation.steps import Entry, Step
from symq.display import Displayable
from symq.engine.answer import Answer, as_piecewise
from symq.engine.engine import Engine
from symq.engine.overview import usual_queries
from symq.engine.rounding import rounding_hazards
from symq.errors import InputError, NoMethod, NoSteadyState, Undefined, Unsupported, located, suggestion, warn
from symq.language.names import HIGHER_MOMENT
from symq.language.parser import as_value
from symq.language.printing import to_text, to_unicode, with_pi_spelt_out
from symq.models.files import Source, as_model
from symq.models.model import Model, Values
from symq.models.namespace import Resolved
from symq.models.written import as_written, name_of
from symq.rendering.as_json import steps_as_json
from symq.rendering.code import code_of
from symq.rendering.latex import to_latex
from symq.rendering.notation import LONGEST_BITS
from symq.rendering.results import formula_lines, latex_of, number_text, to_grid
from symq.rendering.terminal import side_by_side
from symq.rendering.working import as_markdown, as_text
from symq.verify.verification import QUICK_SECONDS, Verification

CUSTOMARY_NAMES = frozenset("ijknstxz")
Number = Real | bool | list[list[Real]]


def solve(model: Source, *, set: Values | None = None, method: str | None = None) -> Solution:
    """Solve a model, a Kendall string or a model file. `set` binds parameters before anything is derived."""
    return Solution(as_model(model, set or ()), set or {}, method)


_OUTSIDE = "   (outside the formula's conditions, so derived for these values)"


class Solution(Displayable):
    """Answers queries lazily: `solution["E(L)"]` is a SymPy expression in the caller's own symbols."""

    def __init__(self, model: Model, values: Values, method: str | None = None) -> None:
        model, self.values = model.with_moments(values)
        self.model = model
        with located(file=model.file):
            self.instance = model.build(self.values)
            if self.instance.chain is None:
                raise InputError(
                    "the file declares no model: it needs transitions, birth, balance, a matrix or a queue"
                )
            self.engine = self.solver = Engine(self.instance, method)  # `solver` is what older templates call it
        self._answers: dict[object, Answer] = {}
        self._has_truncated = False

    def __repr__(self) -> str:
        return f"<symq solution of {self.model.name}>"

    @property
    def method(self) -> str:
        """The name of the method, chosen from the structure of the chain."""
        if not self.engine.used and self._has_truncated:
            return "truncation"
        if not self.engine.used:
            self.result("stable")
        return self.engine.main_use.method.name

    @property
    def symbols(self) -> dict[str, Symbol]:
        """The SymPy symbol of each parameter that has no value."""
        names = self.instance.names
        return {name: names.in_own_symbols(value) for name, value in names.values.items() if name not in names.bound}

    def __getitem__(self, query: str | Basic) -> Basic:
        result = self._result(query, None, None)
        with located(file=self.model.file, key=result.query):
            return result.expr

    def result(self, query: str | Basic, *, set: Values | None = None, at: Values | None = None) -> Result:
        """The answer with its conditions and forms. `set` binds names before deriving; `at` evaluates the formula."""
        result = self._result(query, set, at)
        with located(file=self.model.file, key=result.query):
            result.number  # noqa: B018 (bad values should fail here, not on a later look)
        return result

    def _result(self, query: str | Basic, set: Values | None, at: Values | None) -> Result:
        label = query if isinstance(query, str) else to_text(query)
        free = {name_of(name): value for name, value in (set or {}).items()}
        if own := {n: free.pop(n) for n in list(free) if self.model.owns(n) or HIGHER_MOMENT.fullmatch(n)}:
            return Solution(self.model, self.values | own, self.engine.forced)._result(query, free, at)
        model, rest = self.model.with_moments({**self.values, **(at or {})})
        if model is not self.model:
            bound = {name: rest.pop(name) for name in self.values if name in rest}
            return Solution(model, bound, self.engine.forced).result(query, set=set, at=rest)
        with located(file=self.model.file):
            self.model.build({**self.values, **{n: v for n, v in (at or {}).items() if self.model.owns(name_of(n))}})
        point = {name_of(name): value for name, value in (at or {}).items()}
        if "pi" in point and "pi" not in self.instance.names.own:  # with a value, it is no longer the constant
            set = {**(set or {}), "pi": point.pop("pi")}
        if overriding := point.keys() & self.instance.names.bound.keys() - self.values.keys():
            # The file's own `set` gives way, and there is no symbol left in for these.
            again = Solution(
                self.model, self.values | {name: point.pop(name) for name in overriding}, self.engine.forced
            )
            return again.result(query, set=set, at=point)
        with located(file=self.model.file, key=label):
            written = as_written(query, self.instance.names.vocabulary, self.model.originals)
            given = {name_of(name): as_value(as_written(value)) for name, value in (set or {}).items()}
            key = written, frozenset(given.items())
            if key not in self._answers:
                resolved = self.instance.names.resolve([written], given)
                is_echo = written.is_Symbol and resolved.exprs[0] in resolved.free and written.name not in point
                self.instance.names.question_free_names(resolved.free, is_whole_query=is_echo)
                try:
                    self._answers[key] = Answer(
                        self.engine.without_fallback() if at else self.engine, written, resolved
                    )
                except (Unsupported, NoSteadyState, InputError) as error:
                    # A probability of 0 or 1, say, can make a model that has none of the general one's faults.
                    if not at and isinstance(error, NoMethod):
                        return replace(self._truncated(query, given, error), no_formula=error.cause)
                    if not at:
                        raise
                    return replace(self.at_values(query, given, at), no_formula=error.cause)
        result = Result(self, label, written, given, self._answers[key], point)
        with located(file=self.model.file):
            if result.unsolved and not (at and result.answer.symbols <= (result.point() or {}).keys()):
                warn("; ".join(result.unsolved))
        return result

    def at_values(self, query: str | Basic, given: Mapping[str, Basic], at: Values) -> Result:
        """The query, derived with the values of `at` bound first."""
        values = {name_of(name): value for name, value in at.items()}
        own = {n: v for n, v in values.items() if self.model.owns(n) or n in self.instance.names.kinds}
        again = Solution(self.model, {**self.values, **own}, self.engine.forced)
        free = {**given, **{n: v for n, v in values.items() if n not in own}}
        result = again.result(query, set=free)
        self._has_truncated |= result.is_truncated
        self.engine.used.extend(again.engine.used)
        return result

    def _truncated(self, query: str | Basic, free: Values, refusal: NoMethod) -> Result:
        """The value from the independent solver, if every parameter is a number and the truncation settles."""
        from symq.verify.truncation import by_truncation  # a short run should not wait for it

        names, label = self.instance.names, query if isinstance(query, str) else to_text(query)
        if self.engine.forced or any(value.free_symbols for value in names.values.values()):
            raise refusal
        written = as_written(query, names.vocabulary, self.model.originals)
        given = {name: as_value(as_written(value)) for name, value in free.items()}
        try:
            value = by_truncation(self.engine.chain, names.resolve([written], given).exprs[0])
        except Unsupported as error:
            refusal.cause += f"; and {error.cause}"
            raise refusal from None
        answer, self._has_truncated = Answer(self.engine, written, Resolved((value,), {})), True
        return Result(self, label, written, given, answer, {}, is_truncated=True)

    def value(self, query: str | Basic, at: Values | None = None, **named: Any) -> Any:
        """The formula evaluated: a float, a Boolean or nested lists; None while symbols remain."""
        values = {**(at or {}), **named}
        self.check_names(map(name_of, values), [query])
        return self.result(query, at=values).value

    def derivation(self, query: str | Basic) -> Derivation:
        return self.result(query).derivation

    def verify(self, query: str | Basic, at: Values | None = None, **named: Any) -> Verification:
        """Compare the answer with the independent solver, as `Result.verify` does."""
        values = {**(at or {}), **named}
        self.check_names(map(name_of, values), [query])
        return self.result(query, at=values).verify()

    def usual_queries(self, at: Values | None = None) -> list[str]:
        """The stability condition, the distribution and the means that this model has, if need be at given values."""
        own = {name: value for name, value in (at or {}).items() if self.model.owns(name_of(name))}
        if not (own and self.engine.chain.is_stable_in_parts):
            try:
                with located(file=self.model.file):
                    return usual_queries(self.engine)
            except (Unsupported, NoSteadyState):
                if not own:
                    raise
        return Solution(self.model, {**self.values, **own}, self.engine.forced).usual_queries()

    def free_names(self, query: str | Basic) -> set[str]:
        """The names in a query that are not the model's."""
        with located(file=self.model.file, key=str(query)):
            written = as_written(query, self.instance.names.vocabulary, self.model.originals)
            return {symbol.name for symbol in self.instance.names.resolve([written]).free}

    def check_names(self, names: Iterator[str] | Sequence[str], queries: Sequence[str | Basic]) -> list[str]:
        """Refuse a value for an unknown name. Returns the customary free variables that no query uses."""
        names = [name for name in names if not HIGHER_MOMENT.fullmatch(name)]
        known = {"pi", *self.instance.names.kinds}.union(*map(self.free_names, queries))
        unknown = [name for name in names if name not in known and not self.model.owns(name)]
        for name in unknown:
            if name not in CUSTOMARY_NAMES or name.swapcase() in known:
                raise InputError(
                    f"no parameter or free variable has this name{suggestion(name, known)}",
                    file=self.model.file,
                    key=name,
                )
        return unknown


@dataclass(frozen=True)
class Result:
    """One answered query. If there is `no_formula` in symbols, this says why, and the answer is for given values."""

    solution: Solution
    query: str
    written: Basic
    given: Mapping[str, Basic]
    answer: Answer
    at: Mapping[str, Any]
    no_formula: str | None = None
    is_truncated: bool = False

    @cached_property
    def expr(self) -> Basic:
        """The formula, with every abbreviation written out."""
        answer, names = self.answer, self.solution.instance.names
        if answer.deferred is not None:
            return expand_cancelled(names.in_own_symbols(answer.deferred))
        return names.in_own_symbols(answer.expr if answer.large is not None else with_sympy_classes(answer.expr))

    @property
    def text(self) -> str:
        """The formula in the query language, with the model's abbreviations."""
        formula = as_piecewise(self.answer.cases)
        return to_text(with_pi_spelt_out(formula) if "pi" in self.answer.names.own else formula)

    @property
    def latex(self) -> str:
        return latex_of(self.answer.cases)

    def formatted(self, format: str) -> str:
        """The formula as "text", "latex", "python", "mathematica" or "matlab".

        Code has no abbreviations. It comes with a `SymqWarning` if it is seen to go wrong in floating point.
        """
        if format in ("text", "latex"):
            return self.text if format == "text" else self.latex
        with located(file=self.solution.model.file, key=self.query):
            code = code_of(self.answer.expr, format)
            if hazard := next(rounding_hazards(self.answer), None):
                warn(f"this code cannot be trusted in floating point: {hazard}; --at, --table and function() can")
            return code

    def function(self, *names: str) -> Callable[..., Any]:
        """The formula as a function of NumPy arrays, one for each name; by default the names in alphabetical order.

        Its values have at least ten right digits. It gives NaN where the model has no steady state or no value.
        """
        from symq.engine.arrays import array_function  # a short run should not wait for NumPy

        solution, model, names = self.solution, self.solution.model, tuple(map(name_of, names))
        defaults = {name_of(name): value for name, value in model.keys.get("set", {}).items()}
        if defaults.keys() & {*names} - solution.values.keys():  # the file's own `set` gives way
            model = model.with_keys({"set": {name: value for name, value in defaults.items() if name not in names}})
            again = Solution(model, solution.values, solution.engine.forced)
            return again.result(self.query, set=self.given).function(*names)
        with located(key=self.query):
            for name in sorted({*names} - solution.symbols.keys() - {symbol.name for symbol in self.answer.free}):
                if model.owns(name) or name in self.given:
                    raise InputError(f"{name} has a value or is an abbreviation, so it cannot be an argument")
                warn(f"the query does not use {name}")
            return array_function(self.answer, names, self._exactly)

    def _exactly(self, floats: Mapping[Expr, float]) -> float:
        """A float stands for the shortest decimal that gives it, so 0.1 is one tenth."""
        if not all(isfinite(value) or value == inf for value in floats.values()):
            return nan
        point = {symbol: sympy.oo if value == inf else sympy.Rational(repr(value)) for symbol, value in floats.items()}
        try:
            with suppress(InputError, NoSteadyState):
                # Building the model at each point is slow, and needed only outside the formula's conditions.
                number = None if inf in floats.values() else self.number_at(point)
                if number is None and (inf in floats.values() or not self.answer.excludes(point)):
                    at = {symbol.name: value for symbol, value in point.items()}
                    number = self.solution.result(self.query, set=self.given, at=at).number
                if getattr(number, "is_rough", False):
                    warn(f"{self.query} is computed numerically")
                return nan if number is None or isinstance(number, list) else float(number)
        except Unsupported as error:
            warn(f"{self.query} is given as NaN where it could not be computed: {error.cause}")
        return nan

    @property
    def conditions(self) -> list[str]:
        return [to_text(condition) for condition in self.answer.conditions]

    @property
    def methods(self) -> list[str]:
        """The names of the methods that gave this result; none for a query about the model's own distributions."""
        if self.is_truncated:
            return ["truncation"]
        return list(dict.fromkeys(name for _, leaf in self.answer.branches for name in leaf.value.context.methods))

    @property
    def derivation(self) -> Derivation:
        return Derivation(self, tuple(self.answer.entries))

    def verify(self, seconds: float | None = None, *, sample: bool = True) -> Verification:
        """Compare with the independent solver: at the values of `at` if it can, and else, with `sample`, at others.

        Raises CheckFailed if they disagree. `seconds` of processor time are allowed; by default `limits.SECONDS`.
        """
        formulas = dict.fromkeys([self.answer.in_parameters, self.answer.expr])  # as shown, and as exported
        return self._verified(list(formulas), limits.SECONDS if seconds is None else seconds, sample)

    @cached_property
    def verification(self) -> Verification:
        """Like `verify()`, for the formula as shown and within a time that a report can afford for every result."""
        return self._verified([self.answer.in_parameters], QUICK_SECONDS, sample=True)

    def _verified(self, formulas: list[Basic], seconds: float, sample: bool) -> Verification:
        # A short run that does not verify should not wait for these.
        from symq.verify.comparison import verify
        from symq.verify.instances import Instances

        if self.is_truncated:
            return Verification(reason="the value is the numerical solver's own")
        solution = self.solution
        with located(file=solution.model.file, key=self.query):
            instances = Instances(solution.model, solution.values, self.answer.free, solution.instance)
            if not self.is_rederived:
                return verify(
                    self.answer, formulas, instances, (self.at and self.point()) or {}, seconds, sample=sample
                )
            own = self.bound.verify(seconds / 2).placed({name: as_written(value) for name, value in self.at.items()})
            return own.with_formula(verify(self.answer, formulas, instances, {}, seconds / 2)) if sample else own

    @property
    def value(self) -> Any:
        """A float, a Boolean or nested lists; None while symbols remain."""
        return _plain(self.number)

    @cached_property
    def number(self) -> Number | None:
        """The value at `at`. Where the formula does not cover that point, it is derived again with the values bound."""
        if not self.at:
            is_large = self.answer.deferred is None and self.answer.large is not None
            try:
                return (
                    None
                    if is_large or self.answer.to_evaluate.free_symbols
                    else _evaluated(self.answer.to_evaluate, {})
                )
            except ZeroDivisionError as error:
                raise Undefined(f"the formula has no value: {error}") from None
        return self.bound.number if self._by_formula is None else self._by_formula

    @property
    def is_numerical(self) -> bool:
        """Whether the value is an estimate, or the formula holds a transform that is inverted numerically."""
        rows = self.number if isinstance(self.number, list) else [[self.number]]
        return self.is_inverted or any(isinstance(entry, Estimate) for row in rows for entry in row)

    @property
    def is_inverted(self) -> bool:
        return (
            self.answer.deferred is None and self.answer.large is None and self.answer.in_parameters.has(InverseLaplace)
        )

    @property
    def unsolved(self) -> list[str]:
        """For each part of the model that the formula leaves out for want of a method: which it is, and why."""
        return list(map(str, self.answer.unsolved))

    @property
    def is_rederived(self) -> bool:
        """Whether the value comes from a derivation of its own, since `at` lies outside the formula's conditions."""
        complete = {symbol.name for symbol in self.answer.symbols} <= self.at.keys()
        return bool(self.at) and complete and self._by_formula is None

    @cached_property
    def _by_formula(self) -> Number | None:
        point = self.point()
        return None if point is None or not self.answer.symbols <= point.keys() else self.number_at(point)

    def number_at(self, point: dict[Expr, Expr]) -> Number | None:
        """The formula's value at these numbers; None where it does not apply, or cannot be computed."""
        try:
            return _evaluated(self.answer.to_evaluate, point) if self.covers(point) else None
        except (ZeroDivisionError, Unsupported):
            return None

    @cached_property
    def bound(self) -> Result:
        """The same query, derived with the values of `at` bound first."""
        return self.solution.at_values(self.query, self.given, self.at)

    def point(self) -> dict[Expr, Expr] | None:
        """Numbers for the symbols; None if some value is no number, or lies outside what its symbol stands for."""
        solution, names = self.solution, self.solution.instance.names
        if twice := self.at.keys() & {*solution.values, *self.given}:
            raise InputError("this name is given a value twice", key=min(twice))
        own = {name: value for name, value in self.at.items() if solution.model.owns(name) or name in names.kinds}
        there = solution.model.build({**solution.values, **own}).names
        point = {
            value: there.values[name] for name, value in names.values.items() if value.is_Symbol and value.name == name
        }
        point = {symbol: value for symbol, value in point.items() if symbol != value}
        for symbol, kind in self.answer.free.items():
            if symbol.name in self.at:
                with located(key=symbol.name):
                    point[symbol] = there.resolve([as_value(as_written(self.at[symbol.name]))]).exprs[0]
                if not kind.admits(point[symbol]):
                    return None
        return point if all(value.is_number and value.is_finite for value in point.values()) else None

    def covers(self, point: dict[Expr, Expr]) -> bool:
        """Whether the formula applies at these numbers."""
        return self.answer.covers(point)

    def __str__(self) -> str:
        return self.summary(set())

    def summary(self, explained: set[str]) -> str:
        """The formula and its value, for a terminal. What is in `explained` is not said again; the rest is added."""
        indent = " " * min(len(self.query.strip()) + 1, 12)
        if why := self._why_withheld:
            return self._without_formula(why, indent, explained)
        lines = formula_lines(self.answer, self.query.strip(), indent, explained)
        if self.is_inverted:
            lines.append(indent + "  the transform has no closed inverse, so values come from numerical inversion")
        elif self.is_numerical:
            lines.append(indent + "  the value is a numerical estimate, with no bound on its error")
        lines += [f"{indent}  {note}" for note in self.unsolved if note not in explained]
        explained.update(self.unsolved)
        return "\n".join([*lines, *(side_by_side([indent, *parts]) for parts in self._value_lines())])

    def _without_formula(self, why: str, indent: str, explained: set[str]) -> str:
        if self.at and self.number is None and not self.bound.answer.why_withheld:
            return f"{self.bound.summary(explained)}\n{indent}  at the given values; without them {why}"
        value = f"≈ {self.number.digits()}{_OUTSIDE * self.is_rederived}" if isinstance(self.number, Real) else "= …"
        note = f"\n{indent}  {why}; --format text gives it" * (why not in explained)
        explained.add(why)
        return f"{self.query.strip()} {value}{note}"

    @property
    def _why_withheld(self) -> str | None:
        """A deferred number may have been found after all, since its enclosure left a doubt."""
        if why := self.answer.why_withheld:
            is_found = isinstance(self.number, Real) and self.number.exact is not None and not self.answer.symbols
            if not is_found:
                return why
        return "the exact value is too long to show here" if self._is_long_number else None

    @property
    def _is_long_number(self) -> bool:
        """Whether the formula is a number with more digits than anyone reads."""
        formula = self.answer.cases[0].formula
        if self.answer.cases[1:] or formula.where or formula.expr.free_symbols or not isinstance(self.number, Real):
            return False
        bits = sum(part.p.bit_length() + part.q.bit_length() for part in formula.expr.atoms(sympy.Rational))
        return bool(bits > LONGEST_BITS) and not self.is_numerical

    def _value_lines(self) -> list[list[str]]:
        """What the formula comes to at the given values, unless it is that already."""
        answer, number, formula = self.answer, self.number, self.answer.cases[0].formula.expr
        if (
            len(answer.cases) == 1
            and (formula.is_Integer or not isinstance(formula, Expr))
            and not (formula.free_symbols or self.is_rederived)
        ):
            return []
        if number is None:
            partly = self.bound.answer.cases if self.at else []
            is_news = len(partly) == 1 and not partly[0].formula.where and partly[0].formula.expr != formula
            own = self.bound.answer.entries if is_news else []
            is_other = answer.omits_unusual and any(entry.step.is_unusual for entry in own)
            return (
                [
                    [
                        "at these values: " if answer.is_condition else "= ",
                        to_grid(partly[0].formula.expr),
                        _OUTSIDE * is_other,
                    ]
                ]
                if is_news
                else []
            )
        if answer.is_condition:
            return [["at these values: ", number_text(number)]]
        text = (
            number.digits()
            if isinstance(number, Real) and formula.is_Rational and len(answer.cases) == 1
            else number_text(number)
        )
        exact = (
            isinstance(number, Real)
            and number.exact is not None
            and not formula.is_Rational
            and ("≈" in text or text == to_unicode(number.exact))
        )
        return [["= " if exact else "≈ ", text, _OUTSIDE * self.is_rederived]]

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {to_latex(self.written)} = {self.latex}$"


@dataclass(frozen=True)
class Derivation:
    """The checked steps that produced a result. Printing it gives the working; a notebook renders it."""

    result: Result
    entries: tuple[Entry, ...]

    @property
    def steps(self) -> list[Step]:
        return [entry.step for entry in self.entries]

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def __len__(self) -> int:
        return len(self.entries)

    def check(self) -> bool:
        """Verify every link of every step, and that each value which a step takes over is the one found before."""
        return all(entry.step.checked(entry.region, entry.premises).grade is not Grade.FAILED for entry in self.entries)

    def as_json(self, srepr: Callable[[Basic], str] = sympy.srepr) -> list[dict[str, Any]]:
        """Each step with how it was checked and its chains. With `at`, those of the branch on which the values lie."""
        result = self.result.bound if self.result.is_rederived else self.result
        point, entries = result.point() if result.at else None, result.answer.entries
        if (
            point
            and result.answer.split_on <= point.keys()
            and isinstance(end := end_at(result.answer.tree, point), Leaf)
        ):
            entries = end.value.context.entries
        return steps_as_json(entries, result.answer.names, srepr)

    def __str__(self) -> str:
        return as_text([self.result.answer])

    def _repr_markdown_(self) -> str:
        return as_markdown([self.result.answer])


def _evaluated(expr: Basic, point: dict[Expr, Expr]) -> Number:
    if isinstance(expr, sympy.MatrixBase):
        return [[value_or_estimate(entry, point) for entry in row] for row in expr.tolist()]
    if isinstance(expr, sympy.Piecewise):
        return _evaluated(next(value for value, condition in expr.args if holds_at(condition, point)), point)
    return value_or_estimate(expr, point) if isinstance(expr, Expr) else holds_at(expr, point)


def _plain(number: Any) -> Any:
    if isinstance(number, list):
        return [_plain(entry) for entry in number]
    return float(number) if isinstance(number, Real) else number
