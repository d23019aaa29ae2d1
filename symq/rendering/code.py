"""A formula as code for another system. What that system would not read alike is refused."""

import keyword
import re
from collections.abc import Callable

import sympy
from sympy import Basic, Expr, Symbol
from sympy.printing.mathematica import MCodePrinter
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.pycode import PythonCodePrinter

from symq.algebra.nodes import Binding, Special, by_name
from symq.algebra.roots import Root
from symq.errors import InputError, Unsupported, suggestion
from symq.models.distributions.general import Tilted

FORMATS = ("text", "latex", "python", "mathematica", "matlab")
_MATLAB_WORDS = {"end", "if", "for", "case", "else", "while", "sum", "exp", "gamma", "sqrt", "pi", "factorial"}


class _Python(PythonCodePrinter):
    def _print_MatrixBase(self, matrix: sympy.MatrixBase) -> str:
        return "[" + ", ".join(f"[{', '.join(map(self._print, row))}]" for row in matrix.tolist()) + "]"

    _print_ImmutableDenseMatrix = _print_MatrixBase

    def _print_binomial(self, expr: Expr) -> str:
        if not all(argument.is_integer for argument in expr.args):
            raise NotImplementedError
        return f"math.comb({self._print(expr.args[0])}, {self._print(expr.args[1])})"

    def _print_factorial(self, expr: Expr) -> str:
        argument = expr.args[0]
        return (
            f"math.factorial({self._print(argument)})"
            if argument.is_integer
            else f"math.gamma({self._print(argument + 1)})"
        )

    def _print_Sum(self, expr: Expr) -> str:
        ((index, low, high),) = expr.limits if len(expr.limits) == 1 else [(None, None, sympy.oo)]
        if high.is_infinite:
            raise NotImplementedError
        return f"sum({self._print(expr.function)} for {index} in range({self._print(low)}, {self._print(high + 1)}))"


class _Matlab(OctaveCodePrinter):
    def _print_Unequality(self, expr: Expr) -> str:
        return f"{self._print(expr.lhs)} ~= {self._print(expr.rhs)}"

    def _print_Sum(self, expr: Expr) -> str:
        index, low, high = expr.limits[0]
        if len(expr.limits) > 1 or high.is_infinite:
            raise NotImplementedError
        return f"sum(arrayfun(@({index}) {self._print(expr.function)}, ({self._print(low)}):({self._print(high)})))"

    def _print_Piecewise(self, expr: Expr) -> str:
        """Only the chosen branch is evaluated, since another may be 0/0."""
        (value, condition), *rest = expr.args
        if not rest:
            return str(self._print(value))
        options = f"{{@() {self._print(sympy.Piecewise(*rest))}, @() {self._print(value)}}}"
        return f"feval(subsref({options}, substruct('{{}}', {{1 + ({self._print(condition)})}})))"


class _Mathematica(MCodePrinter):
    def _print_Piecewise(self, expr: Expr) -> str:
        return "Piecewise[{" + ", ".join(f"{{{self._print(v)}, {self._print(c)}}}" for v, c in expr.args) + "}]"

    def _print_Sum(self, expr: Expr) -> str:
        ranges = ", ".join("{" + ", ".join(map(self._print, limit)) + "}" for limit in reversed(expr.limits))
        return f"Sum[{self._print(expr.function)}, {ranges}]"

    def _print_hyper(self, expr: Expr) -> str:
        upper, lower = (", ".join(map(self._print, side)) for side in (expr.ap, expr.bq))
        return f"HypergeometricPFQ[{{{upper}}}, {{{lower}}}, {self._print(expr.argument)}]"


_LANGUAGES: dict[str, tuple[type, Callable[[str], str]]] = {
    "python": (_Python, lambda name: name + "_" * (keyword.iskeyword(name) or name in ("math", "sum", "range"))),
    "matlab": (_Matlab, lambda name: name + "_" * (name in _MATLAB_WORDS)),
    # An underscore makes a pattern, and capital letters belong to the system.
    "mathematica": (_Mathematica, lambda name: "v" * name[0].isupper() + name.replace("_", "")),
}


def _identifier(name: str) -> str:
    """A moment such as E(S^2) is a symbol, and as code it becomes E_S2."""
    return re.sub(r"\W", "", name.replace("(", "_"))


def code_of(expr: Basic, language: str) -> str:
    """The formula as an expression of the language, or Unsupported if a part has no form there."""
    if language not in _LANGUAGES:
        raise InputError(f"unknown format{suggestion(language, FORMATS)}", key=f"--format {language}")
    printer, renamed = _LANGUAGES[language]
    refusal = Unsupported(f"the formula has a part that {language} has no form for; use the text or latex format")
    moments = (m for m in expr.atoms(Tilted) if m.args[2].is_Integer and m.args[3] == 0)
    expr = expr.xreplace({m: Symbol(f"E({m.variable}^{m.args[2]})", positive=True) for m in moments})
    if expr.has(Root, Special, Binding):
        raise refusal
    changes: dict[Expr, Expr] = {}
    for symbol in [*by_name(expr.free_symbols), *by_name(expr.atoms(Symbol) - expr.free_symbols)]:
        name = renamed(_identifier(symbol.name))
        while any(other.name == name for other in changes.values()):
            name += "x"
        changes[symbol] = Symbol(name, **symbol.assumptions0)
    try:
        return str(printer({"strict": True}).doprint(expr.xreplace(changes)))
    except NotImplementedError:
        raise refusal from None
