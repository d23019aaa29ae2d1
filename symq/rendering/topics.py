"""What a query is about, so that a template can put it in words."""

import re

from sympy import Basic

from symq.language.printing import to_text

_NAME = r"(?P<name>[A-Za-z]\w*?)(?:_(?P<station>\d+))?"
_SHAPES = {
    "name": _NAME,
    "mean": rf"E\({_NAME}\)",
    "variance": rf"Var\({_NAME}\)",
    "empty": rf"P\({_NAME} == 0\)",
    "law": rf"P\({_NAME} == [a-z]\)",
    "tail": rf"P\({_NAME} > [a-z]\)",
    "state": r"p\([\w, ]*\)",
    **{transform: rf"{transform}\({_NAME}, [a-z]\)" for transform in ("pgf", "lst", "pdf")},
}


def topic(query: Basic) -> tuple[str, str, str]:
    """The shape of a plain query, the name in it, and the number of its station. Each may be empty."""
    for shape, pattern in _SHAPES.items():
        if match := re.fullmatch(pattern, to_text(query)):
            name, station = (match.groupdict().get(key) or "" for key in ("name", "station"))
            is_station = not station or name in ("L", "Lq", "W", "Wq", "throughput")
            return (shape, name, station) if is_station else (shape, f"{name}_{station}", "")
    return "", "", ""
