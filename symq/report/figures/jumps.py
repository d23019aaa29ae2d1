"""The diagram of a chain that jumps: the moves out of a typical state, far from the boundary."""

from __future__ import annotations

import sympy
from sympy import Expr, S

from symq.algebra.assumptions.sampling import points
from symq.algebra.numeric.evaluator import holds_at
from symq.derivation.sketches import EmbeddedSketch
from symq.models.chain import Chain
from symq.models.queueing import BATCH
from symq.rendering.escaping import Tex
from symq.rendering.template_context import TemplateContext
from symq.rendering.width import width
from symq.report.figures.shapes import CENTIMETRES, Arrow, Diagram, Node

_FAR, _ANY, _MOST = 1000, 500, 8
Move = tuple[int, Expr, Tex]
"""How far it goes for some values of the parameters, its target, and its label."""


def embedded_diagram(sketch: EmbeddedSketch, pen: TemplateContext) -> Diagram:
    n, i = pen.index("n", "j"), pen.index("i", "k")
    letter, sign = sketch.letter, sketch.sign
    moves = [
        (sign * (size - 1), n + sign * (events - 1), pen.print(sympy.Symbol(f"{letter}_{events}")))
        for size, events in ((0, 0), (1, 1), (2, 2), (_ANY, i))
    ]
    return _row(n, moves, pen, "embedded")


def jump_diagram(chain: Chain, pen: TemplateContext) -> Diagram | None:
    if len(chain.variables) > 1 or chain.variables[0].labels or not 0 < len(chain.transitions) <= _MOST:
        return None
    n, moves = chain.symbols[0], []
    parts = sympy.Tuple(*(part for t in chain.transitions for part in (t.guard, t.target[0])), chain.variables[0].high)
    point = next(points(chain.region, parts.free_symbols - {n, BATCH}), {})
    point[n] = sympy.Min(_FAR, sympy.floor(chain.variables[0].high.xreplace(point) / 2))
    for transition in (t for t in chain.transitions if holds_at(t.guard, point)):
        target, rate = transition.target[0], pen.factor(pen.plain(transition.rate))
        if not target.has(BATCH):
            moves.append((int((target - n).xreplace(point)), target, pen.inline(pen.plain(transition.rate))))
            continue
        assert chain.queue is not None and chain.queue.batch is not None
        if (mean := chain.queue.batch.mean).is_Integer and chain.queue.batch.mass_at(mean) == 1:
            moves.append((int(mean), n + mean, pen.inline(pen.plain(transition.rate))))
            continue
        for size, shown in ((1, S.One), (2, S(2)), (_ANY, pen.index("k", "i"))):
            moves.append((size, n + shown, Tex(rf"{rate}\,P(X = {pen.print(shown)})")))
    return _row(n, moves, pen, "jumps") if moves else None


def _row(n: Expr, moves: list[Move], pen: TemplateContext, kind: str) -> Diagram:
    targets = sorted({n: 0, **{target: reach for reach, target, _ in moves}}.items(), key=lambda pair: pair[1])
    labels = {target: Tex(" + ".join(label for _, t, label in moves if t == target)) for _, target, _ in moves}
    names = {target: pen.print(target) for target, _ in targets}
    gap = max(2.5, CENTIMETRES * max(map(width, [*labels.values(), *names.values()])) + 1.0)
    nodes: list[Node] = []
    place, x = {}, 0.0
    for (target, _), (before, _) in zip(targets, [targets[0], *targets], strict=False):
        if target - before not in (0, 1):
            nodes.append(Node(x - gap / 2 + 0.2, 0, None))
            x += 0.4
        place[target] = len(nodes)
        nodes.append(Node(x, 0, names[target]))
        x += gap
    arrows = []
    for target, label in labels.items():
        distance = abs(list(place).index(target) - list(place).index(n))
        # The loop lies on the side that has fewer arcs.
        bend = (20, 52, 70)[min(distance, 3) - 1] if distance else 90 if place[n] > len(nodes) / 2 else -90
        arrows.append(Arrow(place[n], place[target], label, bend, 0.5 if distance > 1 else 0.6))
    return Diagram(nodes, arrows, kind)
