"""What a chain with one unbounded variable, the level, does at high levels."""

from __future__ import annotations

import sympy
from sympy import Expr, S

from symq.algebra.assumptions.pieces import Piece, pieces
from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import If
from symq.errors import Unsupported
from symq.language.printing import to_unicode
from symq.models.chain import Chain, State, Transition

Phase = tuple[int, ...]


def state_at(level: int, phase: Phase, axis: int) -> State:
    return (*phase[:axis], level, *phase[axis:])


def phase_of(state: State, axis: int) -> Phase:
    return (*state[:axis], *state[axis + 1 :])


class FarEffects:
    def __init__(self, chain: Chain, axis: int, region: Region) -> None:
        self.chain, self.axis, self.region = chain, axis, region
        self._known: dict[sympy.Basic, Piece] = {}

    def last_piece(self, transition: Transition, phase: Phase) -> Piece | Unsupported:
        """(rate, change of level, new phase…) from the level on which it last changes its form; or why it
        never does.
        """
        variable = self.chain.variables[self.axis]
        n = variable.symbol
        effect = (transition.rate, transition.target[self.axis] - n, *phase_of(transition.target, self.axis))
        shape = self.chain.at(
            sympy.Tuple(*(If(transition.guard, part, 0) for part in effect)), state_at(n, phase, self.axis)
        )
        counts = {s.name for d in shape.atoms(sympy.Rel, sympy.Min, sympy.Max) if d.has(n) for s in d.free_symbols}
        if counts := counts - {n.name}:
            cause = f"the level at which the rates start to repeat depends on {', '.join(sorted(counts))}"
            raise Unsupported(f"{cause}; give it a value with --set", key=transition.key)
        try:
            if shape not in self._known:
                self._known[shape] = pieces(shape, n, variable.low, S.Infinity, self.region)[-1]
        except Unsupported:
            cause = f"the rates do not repeat from level to level: this transition keeps depending on {n.name}"
            return Unsupported(cause, key=transition.key)
        return self._known[shape]


def why_not_repeating(effect: sympy.Tuple, n: Expr) -> str | None:
    rate, _, *phase = effect
    if rate.has(n):
        return f"the rates do not repeat from level to level: this one is {to_unicode(rate)} however large {n.name} is"
    if rate != 0 and sympy.Tuple(*phase).has(n):
        return f"the transitions do not repeat from level to level: the new phase keeps depending on {n.name}"
    return None
