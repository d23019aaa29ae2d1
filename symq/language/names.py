"""One spelling for each name: `lambda`, `λ` and `\\lambda` agree, and so do `mu_1`, `mu1`, `μ₁` and `\\mu_{1}`."""

import re
from functools import lru_cache

from sympy import Expr

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu "
    "nu xi omicron pi rho sigma tau upsilon phi chi psi omega"
)
GREEK = dict(zip(_LOWER.split(), "αβγδεζηθικλμνξοπρστυφχψω", strict=True))
GREEK |= {
    name.capitalize(): GREEK[name].upper()
    for name in ["gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega"]
}
SUBSCRIPTS = "₀₁₂₃₄₅₆₇₈₉"
SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"

_SPELLED = str.maketrans(
    {letter: name for name, letter in GREEK.items()}
    | {"µ": "mu", "ϕ": "phi", "ϵ": "epsilon", "ϑ": "theta", "\\": "", "{": "", "}": ""}
    | dict(zip(SUBSCRIPTS, "0123456789", strict=True))
)
_VARIANTS = {"varphi": "phi", "varepsilon": "epsilon", "vartheta": "theta", "varrho": "rho"}


HIGHER_MOMENT = re.compile(r"E\((\w+) ?(?:\^|\*\*) ?([2-9])\)|Var\((\w+)\)")
"""How the value of a moment of a general law is named, as in --at "E(S^2)=13" or "Var(S)=4"."""


@lru_cache(maxsize=4096)
def canonical_name(spelling: str) -> str:
    """The one spelling of a name.

    >>> canonical_name("μ₁"), canonical_name("mu1")
    ('mu_1', 'mu_1')
    """
    name = re.sub(r"^([A-Za-z]+)(?=\d+(_|$))", r"\1_", spelling.strip().translate(_SPELLED))
    stem, mark, rest = name.partition("_")
    return _VARIANTS.get(stem, stem) + mark + rest


def is_name(text: str) -> bool:
    """Whether the text can name a parameter or a variable."""
    return re.fullmatch(r"[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*", canonical_name(text)) is not None


def stem_and_subscript(symbol: Expr) -> tuple[str, str]:
    """The name before and after its first underscore."""
    stem, _, subscript = symbol.name.partition("_")
    return stem, subscript
