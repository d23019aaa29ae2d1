"""The plan of a book: a part for each method, and for each model what the models before it have already said."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf

from symq.measures.solver import Problem
from symq.models.model import Model
from symq.report.outline import Outline


@dataclass(frozen=True)
class Place:
    """Where a model stands. `number` counts in the input, and `rank` in the course. A variation is a section."""

    number: int
    rank: int
    is_variation: bool


@dataclass(frozen=True)
class Placement:
    """A model's place, and the earlier places that it refers to.

    `explained` has those of its rules that were explained before. Where an earlier model is the same chain, `solved`
    has the rules that were applied to it, and `repeated` the queries that were answered.
    """

    place: Place
    explained: dict[str, Place] = field(default_factory=dict)
    solved: dict[str, Place] = field(default_factory=dict)
    repeated: dict[str, Place] = field(default_factory=dict)


@dataclass(frozen=True)
class Part:
    """The models that one method solved, in order. `method` is empty for those that none solved."""

    method: str
    needs: str
    placements: list[Placement]


def plan(models: Sequence[Model], outlines: Sequence[Outline | None], *, repeats: bool = False) -> list[Part]:
    """The parts of the course. A file of identities has no outline, and is in none.

    Models go by their `order`, and those without one follow: the steady state first, and else as they were given.
    With `repeats`, a chain that comes twice is solved twice.
    """

    def rank(pair: tuple[int, Outline]) -> tuple[float, int]:
        order, problem = models[pair[0]].order, pair[1].problem
        return inf if order is None else order, [*Problem, None].index(problem)

    members: dict[str, list[tuple[int, Outline]]] = {}
    for i, outline in sorted(((i, outline) for i, outline in enumerate(outlines) if outline), key=rank):
        members.setdefault(outline.method, []).append((i, outline))
    said = _Said(repeats)
    parts: list[Part] = []
    for method, group in members.items():
        if any(models[i].is_leading and models[i].order is None for i, _ in group):
            group.sort(key=lambda pair: models[pair[0]].order is None and not models[pair[0]].is_leading)
        before = sum(len(part.placements) for part in parts)
        places = [
            Place(i + 1, before + k, bool(k and method and not models[i].is_leading)) for k, (i, _) in enumerate(group)
        ]
        placements = [said.placed(place, outline) for place, (_, outline) in zip(places, group, strict=True)]
        parts.append(Part(method, group[0][1].needs, placements))
    return parts


class _Said:
    """Where each rule was first explained, and where each chain was solved and each of its results derived."""

    def __init__(self, repeats: bool) -> None:
        self.repeats = repeats
        self.places: dict[tuple[str, ...], Place] = {}

    def _earlier(self, place: Place, keys: dict[str, tuple[str, ...]]) -> dict[str, Place]:
        """Where those keys were met before. The others are met at this place."""
        return {name: first for name, key in keys.items() if (first := self.places.setdefault(key, place)) != place}

    def placed(self, place: Place, outline: Outline) -> Placement:
        chain = str(place.number) if self.repeats or not outline.chain else outline.chain
        solved = self._earlier(place, {rule: ("step", chain, rule) for rule in outline.foundation})
        repeated = self._earlier(place, {r.query: ("result", chain, r.statement) for r in outline.results if r.rules})
        rules = [rule for rule in outline.foundation if rule not in solved]
        rules += [rule for result in outline.results if result.query not in repeated for rule in result.rules]
        return Placement(place, self._earlier(place, {rule: ("rule", rule) for rule in rules}), solved, repeated)
