"""The interface of a method. docs/architecture.md shows how to write one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from symq.derivation.steps import DerivationContext
from symq.measures.solver import Problem, Solver
from symq.models.chain import Chain

Structure = TypeVar("Structure")


@dataclass(frozen=True, eq=False)
class Method(Generic[Structure]):
    """A way to solve the chains that have what it `needs`. `--method` takes its `name`.

    `match` returns the structure that it finds in a chain, or None if the chain is not of its kind. It raises
    Unsupported to give a more exact reason. `solve` makes a solver from the structure. `quantities` are those that only
    this method gives, through `Solver.quantity`. `alias` is another name that selects it, after the
    methods that have that name.
    """

    name: str
    needs: str
    match: Callable[[Chain, DerivationContext], Structure | None]
    solve: Callable[[Structure, DerivationContext], Solver]
    problem: Problem = Problem.STEADY_STATE
    quantities: tuple[str, ...] = ()
    alias: str = ""

    def solver(self, chain: Chain, context: DerivationContext) -> Solver | None:
        """A solver for the chain, or None if it does not match."""
        structure = self.match(chain, context)
        return None if structure is None else self.solve(structure, context)
