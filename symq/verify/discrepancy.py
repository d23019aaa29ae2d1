"""Say how a refuted formula differs from the derived one, where that is simple."""

from sympy import Basic, Expr, Sum

from symq.algebra.assumptions.region import Region
from symq.algebra.nodes import Binding, size
from symq.algebra.normal_form import canonical
from symq.language.queries import Query
from symq.models.namespace import Namespace
from symq.simplify.long_powers import UncancelledSimplifier
from symq.verify.verdicts import Discrepancy

_SIMPLE, _READABLE = 7, 120


def discrepancy(
    written: tuple[Basic, Basic], values: tuple[Expr, Expr], region: Region, names: Namespace
) -> Discrepancy | None:
    """The side that asks the model, or else the left side, is taken to be the right one."""
    if not all(isinstance(side, Expr) and not side.is_Matrix for side in written) or any(v.is_infinite for v in values):
        return None
    flipped = written[1].has(Query) and not written[0].has(Query)
    true, printed = values[::-1] if flipped else values
    if size(true) + size(printed) > 10 * _READABLE:
        return None
    simplifier, side = UncancelledSimplifier(region, names.abbreviations, names.letters), "left" if flipped else "right"
    derived = simplifier.formula(true).written_out() if written[int(flipped)].has(Query) else None
    derived = derived if derived is not None and derived.free_symbols and size(derived) <= _READABLE else None
    options = []
    if true != 0 and printed != 0 and (true.free_symbols or printed.free_symbols):
        ratio = canonical(printed / true, region.is_positive)
        larger, smaller = simplifier.expression(ratio), simplifier.expression(1 / ratio)
        is_smaller = ratio.as_numer_denom()[0].is_number and (not ratio.is_number or 0 < ratio < 1)
        options.append(("sign", larger) if ratio == -1 else ("divisor", smaller) if is_smaller else ("factor", larger))
    if true.free_symbols or printed.free_symbols:
        gap = canonical(printed - true, region.is_positive)
        options.append(
            ("lack", simplifier.expression(-gap))
            if region.is_positive(-gap)
            else ("excess", simplifier.expression(gap))
        )
    options = [option for option in options if not option[1].has(Binding, Sum) and len(str(option[1])) < 50]
    simple = [option for option in options if size(option[1]) <= min(_SIMPLE, size(printed) - 1) or option[0] == "sign"]
    kind, amount = min(simple, key=lambda option: size(option[1])) if simple else ("", None)
    return Discrepancy(side, kind, amount, derived) if kind or derived is not None else None
