"""The repeating blocks of a chain, read off its truncation, and R and G by plain iteration."""

from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import mpmath
from sympy import Expr

from symq.errors import Unsupported
from symq.verify.reference.moves import NEGLIGIBLE, Real
from symq.verify.reference.stationary import TruncatedChain

_LEVEL, _FAR, _STEPS = 20, 10_020, 5000


class NumericalBlocks:
    """The blocks of a QBD in numbers, and its R and G."""

    def __init__(self, truncated: TruncatedChain) -> None:
        chain = truncated.chain
        axes = chain.unbounded
        if not chain.has_transitions:
            raise Unsupported("the numerical solver finds no repeating blocks")
        if len(axes) != 1 or chain.discrete:
            raise Unsupported("the numerical solver finds blocks only in continuous time, with one unbounded variable")
        axis = axes[0]
        self._limits: dict[str, mpmath.matrix] = {}
        states = sorted(state for state in truncated.law if state[axis] == _LEVEL)
        place = {state[:axis] + state[axis + 1 :]: i for i, state in enumerate(states)}
        self.down, self.local, self.up = (mpmath.zeros(len(states)) for _ in range(3))
        for i, state in enumerate(states):
            far = truncated.moves((*state[:axis], _FAR, *state[axis + 1 :]))
            if [rate for _, rate in far] != [rate for _, rate in truncated.moves(state)]:
                raise Unsupported("the numerical solver finds no repeating blocks")
            for target, rate in truncated.moves(state):
                step, phase = target[axis] - _LEVEL, target[:axis] + target[axis + 1 :]
                if abs(step) > 1 or phase not in place:
                    raise Unsupported("the numerical solver finds no repeating blocks")
                (self.down, self.local, self.up)[step + 1][i, place[phase]] += rate
                self.local[i, i] -= rate
        if not states:
            raise Unsupported("the numerical solver finds no repeating blocks")

    def _iterates(self, name: str = "R") -> Iterator[mpmath.matrix]:
        """R ← −(up + R²·down)·local⁻¹, or G ← −local⁻¹·(down + up·G²), from zero."""
        inverse, current = self.local**-1, self.up * 0
        while True:
            yield current
            if name == "R":
                current = -(self.up + current**2 * self.down) * inverse
            else:
                current = -inverse * (self.down + self.up * current**2)

    def iterate(self, steps: int) -> mpmath.matrix:
        return next(islice(self._iterates(), steps, None))

    def named(self, name: str) -> mpmath.matrix:
        if name in ("up", "local", "down"):
            return getattr(self, name)
        if name in self._limits:
            return self._limits[name]
        for before, after in islice(pairwise(self._iterates(name)), _STEPS if name in ("R", "G") else 0):
            if mpmath.mnorm(after - before) < NEGLIGIBLE:
                return self._limits.setdefault(name, after)
        raise Unsupported(f"the numerical solver does not give {name}")

    def decay(self) -> Real:
        """The spectral radius of R. A multiple eigenvalue is too sensitive to the error in R."""
        rate = self.named("R")
        first, *others = sorted(map(abs, mpmath.eig(rate)[0]), reverse=True)
        if others and first - others[0] < 1e-3 * first:
            raise Unsupported("the numerical solver finds no single largest eigenvalue of R")
        return first


def entry(matrix: mpmath.matrix, indices: Sequence[Expr]) -> Real:
    """One entry of a numerical block, if the truncation has that many phases."""
    if max(indices) >= matrix.rows:
        raise Unsupported("the numerical solver finds fewer phases")
    return matrix[tuple(map(int, indices))]
