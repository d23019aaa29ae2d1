"""The working for a list of results: first the steps that solve the model, then each result's own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any

import sympy
from sympy import Basic, S

from symq.algebra.assumptions.conditions import simplified
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import conjuncts
from symq.derivation.steps import Entry
from symq.derivation.terms import Named, Unknown
from symq.engine.answer import Answer
from symq.language.queries import Mean, Query
from symq.models.namespace import SIZE
from symq.rendering.escaping import Tex
from symq.rendering.media import Latex, Markdown, numbered
from symq.rendering.results import with_quantities
from symq.rendering.template_context import TemplateContext
from symq.rendering.terminal import Terminal
from symq.simplify.simplifier import Simplifier


@dataclass(frozen=True)
class Passage:
    """One rendered step, and the `subject` that its last chain finds, if that has a name."""

    rule: str
    text: Tex
    subject: Tex = field(default_factory=Tex)


@dataclass(frozen=True)
class Argument:
    """How one result follows: the steps under each condition on the parameters, the closing formula if needed, and
    the formulas of the `special` cases.
    """

    branches: list[tuple[Basic, list[Passage]]]
    conclusion: Tex
    special: Tex = field(default_factory=Tex)
    shared: int = 0
    """How many of the first branch's steps hold on every branch."""


@dataclass(frozen=True)
class Working:
    """The rendered steps that solve the model, and those of each result: as running text, and one by one."""

    foundation: Tex
    by_result: list[tuple[Any, Tex]]
    """Each answer, or in a chapter each result, with its own steps."""
    passages: list[Passage]
    arguments: list[Argument]


def working(answers: Sequence[Answer], pen: TemplateContext, *, is_brief: bool = False) -> Working:
    """A brief working solves the model from its balance equations, and leaves out how each result follows."""
    passages = _passages(entries := foundation_entries(answers, is_brief=is_brief), pen)
    if passages and (condition := _assumed(entries[0], answers[0])) is not S.true:
        opening = pen.render("within.tex", condition=Simplifier(Region()).condition(condition))
        passages[0] = replace(passages[0], text=Tex(opening + passages[0].text))
    arguments = [Argument([], Tex("")) if is_brief else _argument(answer, pen) for answer in answers]
    texts = [
        _joined([*(a.branches[0][1][: a.shared] if a.branches else ()), Passage("", Tex(""))])
        + pen.render("result.tex", branches=_own_steps(a), conclusion=a.conclusion)
        + (pen.render("special.tex", formulas=a.special) if a.special else "")
        for a in arguments
    ]
    return Working(_joined(passages), list(zip(answers, map(Tex, texts), strict=True)), passages, arguments)


def _own_steps(argument: Argument) -> list[tuple[Basic, Tex]]:
    own = ((c, steps[argument.shared * (i == 0) :]) for i, (c, steps) in enumerate(argument.branches))
    return [(condition, _joined(steps)) for condition, steps in own if steps]


def _assumed(entry: Entry, answer: Answer) -> Basic:
    """What a step takes for granted beyond the model's own conditions."""
    own = answer.engine.instance.region
    return simplified(sympy.And(*(fact.relation() for fact in entry.region.facts if fact not in own.facts)), own)


def foundation_entries(answers: Sequence[Answer], *, is_brief: bool = False) -> list[Entry]:
    """The steps that a working gives for solving the model."""
    # After a fallback, the method that answered has derived the stability condition too.
    fell_back = any(use.is_fallback for answer in answers for use in answer.engine.used)
    solving = [answer for answer in answers if not (fell_back and answer.is_condition)] or answers
    general = [entry for answer in solving for entry in answer.branches[0][1].value.context.entries]
    return [e for e in general if e.step.foundation and not (is_brief and e.step.is_detail)]


def branch_entries(answer: Answer) -> Iterator[tuple[Basic, list[Entry]]]:
    """The steps that a working gives for one result, under each condition, unless it has given them before."""
    for i, ((_, leaf), condition) in enumerate(zip(answer.branches, answer.branch_conditions, strict=False)):
        if i == 0 or not (leaf.value.value in (0, S.Infinity) or _is_special(condition)):
            yield (
                condition,
                [e for e in leaf.value.context.entries if i == 0 or not e.step.foundation or e.step.restated],
            )


def _is_special(condition: Basic) -> bool:
    """Whether a condition fixes a real parameter. Such a case follows the general one as a remark."""
    equalities = (part for part in conjuncts(condition) if isinstance(part, sympy.Eq))
    return any(not symbol.is_integer for part in equalities for symbol in part.free_symbols)


def _passages(entries: Sequence[Entry], pen: TemplateContext) -> list[Passage]:
    passages = []
    for entry in entries:
        before = len(pen.printed)
        if pen.first(entry) and (text := pen.step(entry).strip()):
            found = [head.latex for head, *_ in pen.printed[before:][-1:] if isinstance(head.term, Unknown | Named)]
            passages.append(Passage(entry.step.rule, Tex(text), Tex("".join(found))))
    return passages


def _joined(passages: Sequence[Passage]) -> Tex:
    return Tex("\n\n".join(passage.text for passage in passages))


def _argument(answer: Answer, pen: TemplateContext) -> Argument:
    (condition, entries), *others = branch_entries(answer)
    everywhere = [set(leaf.value.context.entries) for _, leaf in answer.branches]
    common = list(takewhile(lambda entry: all(entry in each for each in everywhere), entries))
    shared = _passages(common, pen)
    found = [(condition, [*shared, *_passages(entries, pen)]), *((c, _passages(each, pen)) for c, each in others)]
    branches = [(c, passages) for c, passages in found if passages]
    if answer.is_condition or not branches:
        return Argument(branches, Tex(""))
    special = [case for case in answer.cases[1:] if _is_special(case.condition)]
    general = [case for case in answer.cases if case not in special]
    conclusion = numbered(pen.cases(_subject(answer), general))
    if not conclusion.strip():  # the steps have ended in the result
        passages, formula = branches[-1][1], pen.print(general[-1].formula.expr)
        passages[-1] = replace(passages[-1], text=numbered(passages[-1].text, formula))
    remark = pen.cases(_subject(answer), special, again=True) if special else Tex("")
    return Argument(branches, conclusion, remark, len(shared) if found[0][1][len(shared) :] else 0)


def _subject(answer: Answer) -> Basic:
    """The query as the steps name it, so that their last line is not said again."""
    query, chain = answer.query, answer.names.chain
    if not isinstance(query, Query) or chain is None:
        return with_quantities(answer.written, answer.names)
    return Mean(chain.size) if query == Mean(SIZE) and chain.size.is_Symbol else query


def _in(medium: Latex, answers: Sequence[Answer]) -> str:
    done = working(answers, pen := TemplateContext(medium, answers[0].names))
    parts = [done.foundation, *(text for _, text in done.by_result)]
    if len(answers) == 1 and not parts[-1].strip() and not answers[0].is_condition:
        parts.append(pen.cases(with_quantities(answers[0].written, answers[0].names), answers[0].cases))
    return medium.finish("\n\n".join(parts)).strip()


def as_text(answers: Sequence[Answer], columns: int = 100) -> str:
    """The working of these answers for a terminal."""
    return _in(Terminal(columns), answers)


def as_markdown(answers: Sequence[Answer]) -> str:
    """The working of these answers in Markdown with LaTeX formulas."""
    return _in(Markdown(), answers)
