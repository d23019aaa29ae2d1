"""The generating-function method: one unbounded variable, finitely many phases, and jumps of any size."""

from symq.methods.generating.bulk import BulkSolver, match_large_bulk
from symq.methods.generating.solver import GeneratingFunctionSolver
from symq.methods.method import Method
from symq.methods.shared.levels import find_levels

BY_KERNEL = Method(
    "generating-function",
    "one unbounded variable, finitely many phases, and rates that repeat",
    find_levels,
    GeneratingFunctionSolver,
)
LARGE_BULK = Method(BY_KERNEL.name, "M/M/1 with bulk service of a symbolic or large size", match_large_bulk, BulkSolver)
