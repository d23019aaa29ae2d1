"""P(T > t) for a law, as one formula."""

from __future__ import annotations

from sympy import Add, Dummy, Expr

from symq.algebra.cases import as_expr, explore
from symq.algebra.laplace import InverseLaplace
from symq.algebra.region import Region
from symq.algebra.residues import inverse_with_delays
from symq.models.laws.catalogue import Distribution, Mixture


def tail_of(law: Distribution, t: Expr, region: Region | None = None) -> Expr:
    """With a choice for each delay. Without a region, the branches for the law's parameters become choices too."""
    if region is None:
        return as_expr(explore(lambda part: tail_of(law, t, part), Region()))
    if isinstance(law, Mixture):
        return Add(
            *(
                probability * tail_of(part, t, region)
                for part, probability in zip(law.parts, law.probabilities, strict=True)
            )
        )
    if (own := law.tail(t)) is not None:
        return own
    s = Dummy(positive=True)
    image = (1 - law.transform(s)) / s
    closed = inverse_with_delays(image, s, t, region)
    return InverseLaplace.of(image, s, t) if closed is None else closed
