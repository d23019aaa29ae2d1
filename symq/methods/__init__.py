"""The solution methods. They return expressions and steps; words and LaTeX belong to `symq.report`."""
