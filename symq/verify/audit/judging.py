"""Judge the links of a document's formulas.

An equals sign can state an identity, define a symbol, give a value, or pose an equation. Only an identity can be
wrong, so a link that does not hold is refuted only if nothing suggests one of the others.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import sympy
from sympy import Basic, Expr, S, Symbol

from symq.algebra.assumptions.conditions import BINDING
from symq.errors import InputError, SymqError, located
from symq.language.latex.reader import Reading
from symq.language.latex.tokens import tokens_of
from symq.language.nodes import is_matrix
from symq.language.parser import Statement, as_condition, parse, parse_statement
from symq.language.queries import Conditional, FirstPassage, Mean, Query, StateProbability, Transform
from symq.language.vocabulary import Notation
from symq.models.files import Source, as_model, read_text
from symq.models.model import Model
from symq.verify.audit.formulas import Document, DocumentFormula, Side
from symq.verify.checking import finding_for
from symq.verify.verdicts import REFUTED, UNDECIDED, WEAKEST_FIRST, Finding

_SUPPOSED = re.compile(
    r"\b(if|iff|when|whenever|suppose|supposing|assum\w+|provided|unless|case|condition|such that|solv\w+|roots?|"
    r"satisf\w+|set|setting|choose|choosing|put|putting|substitut\w+|requir\w+|"
    r"characteristic|quadratic|try|trying|approximat\w+)\b[^.]*$",
    re.IGNORECASE,
)
_SOLVED = re.compile(r"^[^.]*\b(roots?|solutions?|solv\w+)\b", re.IGNORECASE)
_WORKED_OUT = (sympy.Sum, sympy.Product, sympy.Integral, sympy.Derivative, sympy.Limit)
_VARIABLES = set("ijknmstxz")
_ROUNDING = 0.02
_RELATED = {"rho": {"lambda", "mu"}}


@dataclass(frozen=True)
class AuditedLink:
    """`line` is where the right side starts."""

    line: int
    left: str
    relation: str
    right: str
    finding: Finding

    @property
    def verdict(self) -> str:
        return self.finding.verdict

    def as_json(self) -> dict[str, Any]:
        sides = {"line": self.line, "left": self.left, "relation": self.relation, "right": self.right}
        return sides | self.finding.as_json()


@dataclass(frozen=True)
class Remark:
    """A formula that was not judged, with the reason: it could not be read, or it is a definition."""

    line: int
    text: str
    reason: str


@dataclass
class Audit:
    """What an audit found in one document."""

    file: str
    links: list[AuditedLink] = field(default_factory=list)
    unread: list[Remark] = field(default_factory=list)
    definitions: list[Remark] = field(default_factory=list)

    @property
    def refuted(self) -> list[AuditedLink]:
        return [link for link in self.links if link.verdict == REFUTED]

    def as_json(self) -> dict[str, Any]:
        return {
            "links": [link.as_json() for link in self.links],
            "unread": [vars(remark) for remark in self.unread],
            "definitions": [{"line": remark.line, "text": remark.text} for remark in self.definitions],
        }


def audit(document: str | os.PathLike[str], model: Source | None = None) -> Audit:
    """Judge each link of each formula in a LaTeX or Markdown file. With a model, its quantities have meaning."""
    path = Path(document)
    with located(file=path.as_posix()):
        if "\0" in (text := read_text(path)) or text.startswith("%PDF"):
            raise InputError("this is not a LaTeX or a Markdown text")
    source = Document(text, is_markdown=path.suffix.lower() not in (".tex", ".ltx", ".latex"))
    auditor = _Auditor(source, Model({}) if model is None else as_model(model), Audit(path.as_posix()))
    for formula in source.formulas():
        auditor.judge(formula)
    return auditor.found


@dataclass(frozen=True)
class _ReadSide:
    """With the unit of its last digit if it is a printed number, the ranges that its cases cover, and the series and
    integrals that cancelled in it.
    """

    expr: Basic
    unit: Expr | None
    covered: list[str]
    cancelled: list[Basic]


class _Auditor:
    def __init__(self, document: Document, model: Model, found: Audit) -> None:
        self.macros, self.model, self.found = document.macros, model, found
        self.names = model.build().names
        self.vocabulary = replace(self.names.vocabulary, is_quiet=True)
        if self.names.chain is not None:
            usual = [Notation("V", (), ("x",), "Var(x)")]
            self.vocabulary = replace(self.vocabulary, notation=(*self.vocabulary.notation, *usual))
        self.defined: dict[Expr, Basic] = {}
        self.unclear: set[str] = set()

    def _read(self, text: str, *, tight: bool) -> _ReadSide:
        reading = Reading(self.vocabulary, tight_division=tight)
        plain = reading.sequence(tokens_of(self.macros.expanded(text)))
        statement = parse_statement(f"{plain} = 0", self.vocabulary)
        if len(statement.sides) != 2:
            raise InputError("a relation is hidden in a macro or a bracket")
        cancelled = [self._as_meant(part) for part in statement.cancelled if part.has(*BINDING)]
        return _ReadSide(self._as_meant(statement.sides[0]), statement.units[0], reading.covered, cancelled)

    def _as_meant(self, expr: Basic) -> Basic:
        """Authors write N for the number in the system, and L, Lq, W and Wq for means."""
        inner = expr.atoms(Conditional, Transform, FirstPassage)
        is_spare = "N" not in self.names.own and Symbol("N") not in self.defined
        sizes = {q: q.xreplace({Symbol("N"): Symbol("L")}) if is_spare and not q.has(Symbol("L")) else q for q in inner}
        usual = {"L", "L_s", "Lq", "L_q", "W", "W_s", "Wq", "W_q"} & self.vocabulary.random
        return expr.xreplace({**{Symbol(name): Mean(Symbol(name)) for name in usual}, **sizes})

    def judge(self, formula: DocumentFormula) -> None:
        for i, relation in enumerate(formula.relations):
            left, right = formula.sides[i : i + 2]
            try:
                if (finding := self._link(formula, i)) is not None:
                    self.found.links.append(AuditedLink(right.line, left.text, relation, right.text, finding))
            except SymqError as error:
                self.found.unread.append(Remark(right.line, f"{left.text} {relation} {right.text}", error.cause))

    def _condition(self, formula: DocumentFormula, covered: list[str]) -> tuple[Basic, bool]:
        """The stated conditions, and whether all of them could be read."""
        parts, is_whole = [parse(text, self.vocabulary) for text in covered], True
        for aside in formula.asides:
            try:
                text = Reading(self.vocabulary).condition(tokens_of(self.macros.expanded(aside)))
                parts.append(as_condition(parse(text, self.vocabulary)))
            except SymqError:
                is_whole = False
        return sympy.And(*parts), is_whole

    def _link(self, formula: DocumentFormula, i: int) -> Finding | None:
        """None for a definition."""
        sides, relation = formula.sides[i : i + 2], formula.relations[i]
        name = self._defined_name(sides[0], relation) if i == 0 else None
        try:
            readings = [[self._read(side.text, tight=tight) for side in sides] for tight in (False, True)]
        except SymqError:
            if name is not None:
                self.defined.pop(name, None)
                self.unclear.add(name.name)
            raise
        if readings[0] == readings[1]:
            del readings[1]
        if name is not None and self._defines(name, [reading[1].expr for reading in readings], formula, sides):
            return None
        findings = [self._finding(formula, i, reading) for reading in readings]
        return max(findings, key=lambda finding: WEAKEST_FIRST.index(finding.verdict))

    def _defined_name(self, side: Side, relation: str) -> Expr | None:
        """The left side, if it is a bare symbol that the model does not have as a parameter or a quantity."""
        try:
            name = self._read(side.text, tight=False).expr
        except SymqError:
            return None
        is_free = name.is_Symbol and name.name not in {*self.names.values, *self.vocabulary.random}
        return name if is_free and relation == "=" and not self._has_meaning(name, only_built_in=True) else None

    def _has_meaning(self, name: Expr, *, only_built_in: bool = False) -> bool:
        if name.name in self.names.own:
            return not only_built_in or (
                name.name in self.names.definitions and self.names.definitions[name.name].has(Query)
            )
        try:
            return not self.names.resolve([name]).free
        except SymqError:
            return True

    def _defines(self, name: Expr, meanings: list[Basic], formula: DocumentFormula, sides: list[Side]) -> bool:
        """Take `name` = meaning as a definition, unless it has that meaning already."""
        meaning = meanings[-1].xreplace(self.defined)
        is_formula = isinstance(meaning, Expr | sympy.MatrixBase) and not meaning.has(name)
        is_exact = not re.search(r"\.\d", sides[1].text)
        if not is_formula or formula.asides or not (meaning.free_symbols or (meaning.is_Matrix and is_exact)):
            if not is_formula or meaning.is_Matrix:
                self.unclear.add(name.name)
            if meaning.is_Matrix or self.defined.get(name, name).is_Matrix:
                self.defined.pop(name, None)
            raise InputError(f"it gives {name.name} a value, or poses an equation for it")
        if name in self.defined or name.name in self.names.definitions:
            same = Statement((name.xreplace(self.defined), meaning), ("==",), S.true, (None, None))
            if finding_for(self.model, same, lenient=True).holds:
                return False
        if _SUPPOSED.search(formula.before) and meaning.is_Symbol:
            raise InputError("it is a supposition")
        self.defined = {other: value for other, value in self.defined.items() if not value.has(name)} | {name: meaning}
        matrices = frozenset(other.name for other, value in self.defined.items() if is_matrix(value))
        self.vocabulary = replace(self.vocabulary, defined_matrices=self.names.vocabulary.defined_matrices | matrices)
        self.unclear = (self.unclear - {name.name}) | ({name.name} if len(meanings) > 1 else set())
        self.found.definitions.append(Remark(sides[1].line, f"{sides[0].text} = {sides[1].text}", ""))
        return True

    def _finding(self, formula: DocumentFormula, i: int, reading: list[_ReadSide]) -> Finding:
        written = [side.expr for side in reading]
        sides, units = tuple(side.xreplace(self.defined) for side in written), tuple(side.unit for side in reading)
        condition, is_whole = self._condition(formula, [text for side in reading for text in side.covered])
        relation = {"=": "=="}.get(formula.relations[i], formula.relations[i])
        is_rounded = any(unit is not None and unit < 1 for unit in units)
        if relation == "≈" and not any(units):
            raise InputError("an approximation has no stated accuracy")
        doubt = self._doubt(formula, i, written, sides) or ("" if is_whole else "its condition cannot be read")
        if doubt and (relation != "==" or any(side.is_Symbol and not self._has_meaning(side) for side in sides)):
            raise InputError(doubt)
        condition = sympy.And(condition.xreplace(self.defined), *self._within_ranges(sympy.Tuple(*sides)))
        cancelled = tuple(part.xreplace(self.defined) for side in reading for part in side.cancelled)
        statement = Statement(
            sides, ("≈" if is_rounded and relation == "==" else relation,), condition, units, cancelled
        )
        finding = finding_for(self.model, statement, lenient=True)
        if finding.holds:
            return finding
        if doubt:
            raise InputError(doubt)
        texts = zip(formula.sides[i:], units, strict=False)
        digits = [len(d) for side, unit in texts if unit is None for d in re.findall(r"\.(\d+)", side.text)]
        if finding.witness and digits:
            left, right = float(finding.witness.left), float(finding.witness.right)
            if abs(left - right) < max(_ROUNDING * abs(left), 2 * 10 ** -max(digits)):
                return Finding(UNDECIDED, reason="the rounding of the printed numbers could explain the difference")
        return finding

    def _within_ranges(self, sides: Basic) -> Iterator[Basic]:
        """An author who writes p(n − 1) means those n for which that is a state."""
        chain = self.names.chain
        for p in sides.atoms(StateProbability) if chain else ():
            for variable, index in zip(chain.variables if chain else (), p.args, strict=False):
                if index.free_symbols and index.free_symbols <= sides.free_symbols and not variable.values:
                    plain = {
                        symbol: Symbol(symbol.name) for symbol in variable.high.free_symbols | variable.low.free_symbols
                    }
                    yield variable.contains(index).xreplace(plain)

    def _doubt(self, formula: DocumentFormula, i: int, written: list[Basic], sides: tuple[Basic, ...]) -> str:
        """Why a link that does not hold need not be a mistake; empty if it is one."""
        unknown = [{s.name for s in side.free_symbols if not self._has_meaning(s)} for side in sides]
        indices = {s.name for q in sympy.Tuple(*written).atoms(Query) for s in q.free_symbols} & _VARIABLES
        if lone := sorted((unknown[0] ^ unknown[1]) - indices):
            return f"one side has {', '.join(lone)}, with no meaning here"
        used, both = {s.name for side in written for s in side.free_symbols}, unknown[0] | unknown[1]
        related = {name for name, others in _RELATED.items() if name in both and others & both}
        if unclear := sorted((used & self.unclear if len(used) > 1 else set()) | related):
            return f"{', '.join(unclear)} has a meaning that could not be read"
        asks = [side.has(Query) for side in sides]
        if formula.relations[i] not in ("=", "≈") and not all(asks):
            return "an inequality is taken as a condition"
        is_general = any(value.free_symbols for value in self.names.values.values())
        varies = [bool(side.free_symbols) or (is_general and side.has(Query)) for side in written]
        if not any(varies):
            return ""
        if not all(varies):
            number, other = sides[::-1] if varies[0] else sides
            if number not in (0, 1) or not other.has(Query, *_WORKED_OUT) or isinstance(other, Query):
                return "it may be meant for particular values only"
        if any(asks) or any(side.has(*_WORKED_OUT) for side in sides):
            return ""
        is_step = len(formula.relations) > 1 and "0" not in (formula.sides[0].text, formula.sides[-1].text)
        posed = formula.is_derived or _SUPPOSED.search(formula.before) or _SOLVED.search(formula.after)
        if (i == 0 and any(side.is_Symbol for side in written)) or (not is_step and (posed or not formula.is_display)):
            return "it reads as a condition or an equation to solve, not as an identity"
        return ""
