"""The prover by itself. A verdict also tries sample points, which would hide most of its false proofs."""

import sympy

from symq.algebra.calculus.proving.identities import prove_equal
from symq.algebra.calculus.proving.inequalities import prove_positive
from symq.language.parser import parse, parse_statement
from symq.models.model import Model


def resolved(model, statement):
    """The sides of a statement with one link, and the region on which it is made."""
    instance = model.build()
    when, left, right = instance.names.resolve([statement.condition, *statement.sides]).exprs
    return left, right, instance.region.given(when)


def read(text, **kinds):
    """`text` may end in "| condition"."""
    states, _, when = text.partition("|")
    statement = parse_statement(states)
    condition = parse(when) if when else sympy.true
    return Model({"parameters": kinds}), type(statement)(statement.sides, statement.relations, condition, ())


def proof_alone(model, statement):
    left, right, region = resolved(model, statement)
    (relation,) = statement.relations
    if relation == "==":
        return prove_equal(left, right, region)
    return prove_positive(left - right if ">" in relation else right - left, region, is_strict="=" not in relation)
