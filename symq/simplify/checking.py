"""The check that simplifying has not changed a value."""

from sympy import Basic

from symq.algebra.assumptions.spot_checks import equal_or_sampled
from symq.algebra.nodes import size
from symq.errors import CheckFailed
from symq.simplify.naming import Formula
from symq.simplify.simplifier import Simplifier

_CHECKED_SIZE = 5000


def checked_formula(raw: Basic, simplifier: Simplifier, *, recast: bool = True) -> Formula:
    """The textbook form of a value. Raises CheckFailed if it is not equal to the value."""
    formula = simplifier.formula(raw, recast=recast)
    if (formula.is_recast or size(raw) < _CHECKED_SIZE) and not all(
        equal_or_sampled(form.xreplace(simplifier.meanings), raw, simplifier.region)
        for form in (formula.with_meanings(), formula.unnamed)
        if form is not None
    ):
        raise CheckFailed("simplifying changed a formula's value, so no result is given; this is a fault in symq")
    return formula
