"""A fraction as a short sum, by partial fractions in whichever of its variables gives the shortest."""

from collections.abc import Callable, Iterator, Sequence

from symq.algebra.assumptions.signs import NEGATIVE, POSITIVE, evident_signs
from symq.algebra.polys.factoring import irreducibles
from symq.algebra.polys.field import Field, Frac, coefficients, degree

_MOST_TERMS, _BRANCHES = 5, 2
_PLUS = 2
"""What one more term costs."""


def shortest_sum(value: Frac, field: Field, cost: Callable[[Frac], float], known: Sequence[Frac] = ()) -> list[Frac]:
    """Terms that add up to `value`, at a low total `cost`. None has a pole that `value` has not.

    If fᵐ divides the denominator and f is linear in x, the leading term of the Laurent series in x is
    (value·fᵐ at f = 0)/fᵐ. Taking it away lowers the order of that pole. If xʲ divides the value, so does taking
    away xʲ times that term of value/xʲ, which keeps the behaviour in light traffic: ρ²/(1 − ρ), not 1/(1 − ρ).
    Each f and x gives such terms, and each `known` fraction is another. The search follows the most promising, and
    goes on with what is left.
    """
    poles = [f for f, _ in irreducibles(value.den)[1]]

    def is_regular(part: Frac) -> bool:
        return all(f in poles or evident_signs(f, field) in (POSITIVE, NEGATIVE) for f, _ in irreducibles(part.den)[1])

    def search(rest: Frac, room: int, branches: int) -> tuple[float, list[Frac]]:
        best = whole, _ = cost(rest), [rest]
        if room == 1:
            return best
        parts: list[Frac] = []
        for part in (*_leading_terms(rest), *known):
            if part not in parts and part != rest and is_regular(part) and cost(part) + _PLUS < whole:
                parts.append(part)
        splits = [(cost(part) + _PLUS + cost(left := rest - part), part, left) for part in parts]
        for total, part, left in sorted(splits, key=lambda split: split[0])[:branches]:
            if total < 1.15 * whole + _PLUS:
                further, terms = search(left, room - 1, 1)
                best = min(best, (cost(part) + _PLUS + further, [part, *terms]), key=lambda option: option[0])
        return best

    return search(value, _MOST_TERMS, _BRANCHES)[1]


def _leading_terms(value: Frac) -> Iterator[Frac]:
    below, orders = irreducibles(value.den)[1], value.num.term_content().degrees()
    for pole, power in below if len(below) > 1 else ():
        others = value.den / pole**power
        for position in range(value.den.context().nvars()):
            if degree(pole, position) == 1:
                rest, slope = coefficients(pole, position)
                zero = value.den.context().gen(position) ** int(orders[position])
                for kept in (zero**0, zero) if orders[position] and not rest.is_zero() else (zero**0,):
                    cleared = Frac(value.num / kept, others, coprime=True)
                    yield cleared.substitute(position, Frac(-rest, slope)) * Frac(kept, pole**power)
