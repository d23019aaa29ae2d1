"""Quasi-birth–death processes: one unbounded level that moves by one, finitely many phases, and rates that repeat."""

from dataclasses import replace
from functools import partial

from symq.methods.method import Method
from symq.methods.qbd.blocks import find_blocks
from symq.methods.qbd.solver import QBDSolver

MATRIX_GEOMETRIC = Method(
    "matrix-geometric",
    "a quasi-birth–death process: one unbounded variable that moves by single steps, and finitely many phases",
    find_blocks,
    QBDSolver,
    quantities=("R", "G", "decay", "up", "local", "down", "iterate"),
)
SPECTRAL = replace(MATRIX_GEOMETRIC, name="spectral", solve=partial(QBDSolver, spectral=True))
