"""Notebook output for objects of any layer. `symq.report.notebook` registers how each is shown."""

from functools import singledispatch


@singledispatch
def html_of(value: object) -> str | None:
    """None makes a notebook fall back on the plain `repr`."""
    return None


class Displayable:
    """An object that a notebook shows by `html_of`."""

    def _repr_html_(self) -> str | None:
        return html_of(self)
