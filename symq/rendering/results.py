"""One result, as terminal text or as a LaTeX formula."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy
from sympy import Basic, Expr, S

from symq.algebra.nodes import conjuncts
from symq.algebra.numeric.evaluator import Real
from symq.algebra.numeric.fixed_point import FixedPoint
from symq.engine.answer import Case
from symq.language.printing import to_unicode
from symq.rendering.latex import to_latex
from symq.rendering.media import GridPrinter, side_by_side
from symq.simplify.naming import substitute

if TYPE_CHECKING:
    from symq.solution import Result

_grid = GridPrinter()


def explanations(cases: list[Case]) -> list[tuple[Basic, Basic, Basic]]:
    """(name, meaning, condition) for the coined names. The condition is true unless the cases differ on a name."""
    meanings: dict[Basic, dict[Basic, list[Basic]]] = {}
    for case in cases:
        for name, meaning in case.formula.where:
            meanings.setdefault(name, {}).setdefault(meaning, []).append(case.condition)
    return [
        (name, meaning, S.true if len(options) == 1 else _shared(conditions))
        for name, options in meanings.items()
        for meaning, conditions in options.items()
    ]


def defining_side(name: Basic, meaning: Basic) -> Basic:
    """What a name equals; for a fixed point, the right side of its equation."""
    return substitute(meaning.body, {meaning.variable: name}) if isinstance(meaning, FixedPoint) else meaning


def _shared(conditions: list[Basic]) -> Basic:
    common = set.intersection(*(set(conjuncts(condition)) for condition in conditions))
    return sympy.And(*common) if common else sympy.Or(*conditions)


def latex_of(cases: list[Case]) -> str:
    formula = to_latex(cases[0].formula.expr)
    if len(cases) > 1:
        rows = (rf"{to_latex(case.formula.expr)} & \text{{if }} {to_latex(case.condition)}" for case in cases)
        formula = r"\begin{cases}" + r" \\ ".join(rows) + r"\end{cases}"
    where = [
        to_latex(name)
        + (rf" \in (0, 1) \text{{ solves }} {to_latex(name)}" if isinstance(meaning, FixedPoint) else "")
        + f" = {to_latex(defining_side(name, meaning))}"
        + ("" if c is S.true else rf" \text{{ if }} {to_latex(c)}")
        for name, meaning, c in explanations(cases)
    ]
    return formula + (r", \quad\text{where } " + r", \quad ".join(where) if where else "")


def notebook_form_of(result: Result) -> str:
    return rf"$\displaystyle {to_latex(result.written)} = {latex_of(result.answer.cases)}$"


def number_text(number: Any) -> str:
    if isinstance(number, list):
        return _grid(sympy.Matrix([[sympy.Symbol(entry.digits()) for entry in row] for row in number]))
    if not isinstance(number, Real):
        return "yes" if number else "no"
    exact = number.exact
    if exact is not None and (exact.is_infinite or (exact.is_Integer and abs(exact) < 10**15)):
        return to_unicode(exact)
    return f"{to_unicode(exact)} ≈ {number.digits()}" if exact is not None and exact.q < 10**6 else number.digits()


def _fitting(expr: Basic) -> str:
    """A matrix as a grid, or where that is too wide as one entry a line."""
    text = _grid(expr)
    if not expr.is_Matrix or len(text.partition("\n")[0]) < 110:
        return text
    return "\n".join(f"[{i}, {j}]: {_grid(expr[i, j])}" for i in range(expr.rows) for j in range(expr.cols))


def plain_text_of(result: Result, explained: set[str] | None = None) -> str:
    """The formula, its branches and its value. Names in `explained` are not explained again; new ones are added."""
    answer, label, lines = result.answer, result.query.strip(), []
    explained = set() if explained is None else explained
    if answer.is_condition:
        condition = answer.cases[0].formula.expr
        lines.append(
            f"{label}: {to_unicode(condition)}" if condition.is_Atom else f"{label} if {to_unicode(condition)}"
        )
    else:
        formulas = [_fitting(case.formula.expr) for case in answer.cases]
        column = min(60, max(map(len, formulas)))
        for i, (formula, case) in enumerate(zip(formulas, answer.cases, strict=True)):
            guard = (
                ""
                if case.condition is S.true
                else f"{' ' * max(0, column - len(formula))}   if {to_unicode(case.condition)}"
            )
            lines.append(side_by_side([f"{label if i == 0 else ' ' * len(label)} = ", formula, guard]))
    indent = " " * min(len(label) + 1, 12)
    for name, meaning, condition in explanations(answer.cases):
        equation = f"{to_unicode(name)} = {to_unicode(defining_side(name, meaning))}"
        root = f"{to_unicode(name)} is the root in (0, 1) of " * isinstance(meaning, FixedPoint)
        line = f"where {root}{equation}" + ("" if condition is S.true else f"   if {to_unicode(condition)}")
        if line not in explained:
            explained.add(line)
            lines.append(indent + "  " + line)
    if result.is_inverted:
        lines.append(indent + "  the transform has no closed inverse, so values come from numerical inversion")
    elif result.is_numerical:
        lines.append(indent + "  the value is a numerical estimate, with no bound on its error")
    lines += [f"{indent}  {note}" for note in result.unsolved if note not in explained]
    explained.update(result.unsolved)
    return "\n".join([*lines, *(side_by_side([indent, *parts]) for parts in _value_lines(result))])


def _value_lines(result: Result) -> list[list[str]]:
    """What the formula comes to at the given values, unless it is that already."""
    answer, number, formula = result.answer, result.number, result.answer.cases[0].formula.expr
    if len(answer.cases) == 1 and (formula.is_Integer or not isinstance(formula, Expr)) and not formula.free_symbols:
        return []
    if number is None:
        partly = result.bound.answer.cases if result.at else []
        is_news = len(partly) == 1 and not partly[0].formula.where and partly[0].formula.expr != formula
        return (
            [["at these values: " if answer.is_condition else "= ", _grid(partly[0].formula.expr)]] if is_news else []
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
    note = "   (outside the formula's conditions, so derived for these values)" if result.is_rederived else ""
    return [["= " if exact else "≈ ", text, note]]
