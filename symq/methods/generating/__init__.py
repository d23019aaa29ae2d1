"""The generating-function method: one unbounded variable, finitely many phases, and jumps of any size."""
