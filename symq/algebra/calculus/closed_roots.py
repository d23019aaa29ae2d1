"""The closed form of a fixed point whose equation has a linear or a quadratic factor for it."""

from itertools import islice

from sympy import Dummy, Expr

from symq.algebra.assumptions.region import Region
from symq.algebra.assumptions.sampling import points
from symq.algebra.calculus.taylor import is_rational_in
from symq.algebra.normal_form import canonical, normalize
from symq.algebra.numeric.balls import PRECISIONS
from symq.algebra.numeric.evaluator import gap_at
from symq.algebra.numeric.fixed_point import FixedPoint
from symq.algebra.polys.factoring import irreducibles
from symq.algebra.polys.field import coefficients
from symq.algebra.radicals import quadratic_roots

_POINTS = 4


def closed_form(root: FixedPoint, region: Region) -> Expr | None:
    """The root is simple wherever it exists, so the branch that it follows at some points it follows throughout."""
    x = Dummy(positive=True)
    if not is_rational_in(body := region.apply(root.at(x)), x):
        return None
    field, (equation, _) = normalize([body - x, x], region.is_positive)
    candidates = []
    for part, _ in irreducibles(equation.num)[1]:
        terms = [field.polynomial(c) for c in coefficients(part, field.position[x])]
        if len(terms) == 2:
            candidates.append(canonical(-terms[0] / terms[1]))
        elif len(terms) == 3:
            candidates += quadratic_roots(terms, region.is_positive)
    samples = list(islice(points(region, root.free_symbols, generic=True), _POINTS))
    for candidate in candidates if samples else ():
        try:
            if not any(gap_at(candidate, root, point, PRECISIONS[0]) for point in samples):
                return candidate
        except ZeroDivisionError:  # a complex root
            continue
    return None
