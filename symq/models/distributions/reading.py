"""From a law as written to a `Distribution`, with the conditions under which its parameters make a law."""

import re

import sympy
from sympy import Add, Basic, Expr, S

from symq.algebra.linalg.graphs import communicating_classes
from symq.algebra.zero_test import is_zero
from symq.errors import InputError, suggestion
from symq.language.nodes import LAWS, LawCall
from symq.language.printing import to_unicode
from symq.models.distributions.catalogue import (
    Constant,
    Distribution,
    Gamma,
    Geometric,
    IndependentSum,
    Mixture,
    Moments,
    PhaseType,
    Uniform,
)
from symq.models.row_sums import is_rounding_of, rescaled

_ARGUMENTS = {"Exp": "v", "Erlang": "vv", "Gamma": "vv", "Det": "v", "Uniform": "vv", "HyperExp": "ll", "PH": "lm",
              "Discrete": "ll", "Mix": "Ll", "Geometric": "v", "Moments": "v+", "General": "v"}  # fmt: skip


def counted_in(expr: Basic, *, counts: bool) -> list[Expr]:
    """The arguments that are integers: numbers of phases and, if the law `counts`, its values."""
    found = []
    for call in expr.atoms(LawCall):
        if call.arguments and (call.name == "Erlang" or (counts and call.name in ("Det", "Discrete"))):
            found += call.arguments[0] if isinstance(call.arguments[0], sympy.Tuple) else call.arguments[:1]
    return found


def _kind(argument: Basic) -> str:
    if isinstance(argument, sympy.MatrixBase):
        return "m"
    if isinstance(argument, sympy.Tuple):
        return "L" if argument.has(LawCall) else "l"
    return "v" if isinstance(argument, Expr) and not argument.has(LawCall) else "?"


class LawReader:
    """Reads the concrete laws of the variable `name`, and collects the `conditions` on their parameters."""

    def __init__(self, name: str, counts: bool) -> None:
        self.name, self.counts = name, counts
        self.conditions: list[Basic] = []

    def need(self, condition: Basic, cause: str) -> None:
        if condition is S.false:
            raise InputError(cause)
        self.conditions.append(condition)

    def law(self, expr: Basic, *, whole: bool = False) -> Distribution:
        if expr.is_Add:
            return IndependentSum(tuple(self.law(term) for term in sorted(expr.args, key=sympy.default_sort_key)))
        if not isinstance(expr, LawCall):
            hint = suggestion(expr.name, LAWS) if expr.is_Symbol else ""
            raise InputError(f"expected a law, such as Exp(mu), or a sum of laws, not {to_unicode(expr)}{hint}")
        if not re.fullmatch(_ARGUMENTS[expr.name], "".join(map(_kind, expr.arguments))):
            raise InputError(f"{expr.name} is written {LAWS[expr.name]}")
        if expr.name in ("General", "Moments") and not whole:
            raise InputError(f"{expr.name} cannot be a part of another law")
        if expr.has(S.Infinity, S.NegativeInfinity, S.ImaginaryUnit) or any(s.is_Dummy for s in expr.free_symbols):
            raise InputError("the parameters of a law are finite real numbers that do not depend on the state")
        law: Distribution = getattr(self, f"_{expr.name.lower()}")(*expr.arguments)
        return law

    def _exp(self, rate: Expr) -> Distribution:
        return self._gamma(S.One, rate)

    def _erlang(self, phases: Expr, rate: Expr) -> Distribution:
        if phases.is_integer is False:
            raise InputError("Erlang needs an integer number of phases; for any other shape write Gamma")
        return self._gamma(phases, rate)

    def _gamma(self, shape: Expr, rate: Expr) -> Distribution:
        self.need(rate > 0, "the rate must be positive")
        self.need(shape > 0, "the shape, or the number of phases, must be positive")
        return Gamma(shape, rate)

    def _det(self, value: Expr) -> Distribution:
        if self.counts:
            self.need(S.false if value.is_integer is False else value > 0, "a batch has 1, 2, 3, … customers")
        self.need(value >= 0, "a time cannot be negative")
        return Constant(value)

    def _uniform(self, low: Expr, high: Expr) -> Distribution:
        self.need(low >= 0, "a time cannot be negative")
        self.need(low < high, "the lower end must be below the upper end")
        return Uniform(low, high)

    def _geometric(self, success: Expr) -> Distribution:
        self.need(success > 0, "the probability must be above 0")
        self.need(success <= 1, "a probability cannot be above 1")
        return Constant(S.One) if success == 1 else Geometric(success)

    def _probabilities(self, probabilities: sympy.Tuple, count: int) -> tuple[Expr, ...]:
        if len(probabilities) != count:
            raise InputError(f"there are {len(probabilities)} probabilities for {count} choices")
        probabilities = sympy.Tuple(*rescaled(probabilities))
        for probability in probabilities:
            self.need(
                probability >= 0 if probability.is_number else probability > 0, "a probability cannot be negative"
            )
        # The first reading has no values for the parameters yet, and may still see abbreviations.
        total = Add(*probabilities)
        if all(symbol.is_real for symbol in total.free_symbols) and not is_zero(total - 1):
            hint = "; write the last as 1 minus the others" if total.free_symbols else ""
            raise InputError(f"the probabilities add up to {to_unicode(total)}, not 1{hint}")
        return tuple(probabilities)

    def _mix(self, laws: sympy.Tuple, probabilities: sympy.Tuple) -> Distribution:
        return Mixture(tuple(map(self.law, laws)), self._probabilities(probabilities, len(laws)))

    def _hyperexp(self, rates: sympy.Tuple, probabilities: sympy.Tuple) -> Distribution:
        return Mixture(tuple(map(self._exp, rates)), self._probabilities(probabilities, len(rates)))

    def _discrete(self, values: sympy.Tuple, probabilities: sympy.Tuple) -> Distribution:
        return Mixture(tuple(map(self._det, values)), self._probabilities(probabilities, len(values)))

    def _ph(self, start: sympy.Tuple, moves: sympy.ImmutableMatrix) -> Distribution:
        if not moves.is_square:
            raise InputError("the generator of the phases must be square")
        # A row that adds up to 0 within rounding has no way out of the phases.
        excess = [Add(*row) if is_rounding_of(0, row) else 0 for row in moves.tolist()]
        moves -= sympy.diag(*excess)
        law, size = PhaseType(self._probabilities(start, moves.rows), moves), moves.rows
        rows = [[*(S.Zero if i == j else moves[i, j] for j in range(size)), law.exits[i]] for i in range(size)]
        for i, row in enumerate(rows):
            for rate in filter(None, row):
                self.need(rate > 0, f"row {i + 1} of the generator has a negative rate, or adds up to more than 0")
        if len(communicating_classes([*([j for j, rate in enumerate(row) if rate != 0] for row in rows), []])[0]) > 1:
            raise InputError("from some phase the time never ends")
        return law

    def _moments(self, *known: Expr) -> Distribution:
        law = Moments(self.name, known)
        for condition in law.conditions():
            self.need(condition, f"no law has these moments; the second is E({self.name}^2), not the variance")
        if self.counts:
            self.need(known[0] >= 1, "a batch has at least one customer")
        return law
