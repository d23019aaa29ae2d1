"""Find the unknowns of the transform equations.

F(z) = −Σ u·source(z)·kernel(z)⁻¹ converges on the closed unit disc and starts at the power of the base level. So
each root of its denominator in that disc must cancel. That fixes the unknowns up to a factor, and F(1) fixes
the factor.
"""

from collections.abc import Iterator

from sympy import Add, Expr, Mul, S, Symbol

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.taylor import is_rational_in, taylor
from symq.algebra.linalg.matrices import Rows
from symq.algebra.normal_form import canonical
from symq.algebra.polys.field import Frac, coefficients, common_denominator, remainder
from symq.algebra.radicals import cancelled
from symq.derivation import theorems
from symq.derivation.chains import Equal, Fact, definition
from symq.derivation.steps import Step
from symq.derivation.terms import At, Named, Unknown, add, plain
from symq.errors import CheckFailed, NoSteadyState, Unsupported
from symq.methods.generating.equations import TransformEquations
from symq.methods.shared.kernel import Factor, PolynomialAlgebra, X, factors_of, require_same_roots
from symq.methods.shared.levels import Phase

_SHOWN = 8


class KernelRoots(Step, rule="kernel_roots", foundation=True):
    """The `values` of the unknowns, and for each phase its generating function, `numerators` over `denominator`.

    `determinant` is the denominator before cancelling, and `factors` are its factors in x = 1/z; both are None for a
    kernel that is not rational.
    """

    equations: TransformEquations
    determinant: Expr | None
    factors: list[Factor] | None
    values: list[Expr]
    numerators: dict[Phase, Expr]
    denominator: Expr

    def pgf(self, phases: list[Phase]) -> Expr:
        """The generating function of the level, on the event that the phase is one of these."""
        return Add(*(self.numerators[phase] for phase in phases)) / self.denominator

    results = ("values", "numerators", "denominator")

    def chains(self, region: Region) -> dict[str, Fact]:
        """The functions satisfy the transform equations, begin with the boundary probabilities, and total 1."""
        equations, jumps, z = self.equations, self.equations.jumps, self.equations.z
        known = {
            name: Named(name, value)
            for name, value in zip(map(equations.name, equations.unknowns), self.values, strict=True)
        }
        functions = {phase: Named(equations.function(phase), self.pgf([phase])) for phase in jumps.far}
        sides = [equations.equation(k, functions.__getitem__, known.__getitem__) for k in range(len(jumps.far))]
        first = {phase: taylor(self.pgf([phase]), z, S.Zero, max(jumps.base - jumps.low - 1, 0)) for phase in jumps.far}
        starts = [
            Equal(first[u.phase][u.state[jumps.axis] - jumps.low], value)
            for u, value in zip(equations.unknowns, self.values, strict=True)
            if u.state is not None and u.phase in first
        ]
        whole = Equal(taylor(self.pgf(list(self.numerators)), z, S.One, 0)[0], 1)
        by = theorems.UNIQUENESS.given(solves=[[Equal(*pair) for pair in sides], starts, whole])
        return {
            "working": lambda: (
                self._working(known, functions, region) if len(self.numerators) == 1 and len(known) <= _SHOWN else []
            ),
            "values": [Equal(Unknown(name), term.value, by=by) for name, term in known.items()],
            "functions": [Equal(Unknown(term.name), term.value, by=by) for term in functions.values()],
        }

    def _working(self, known: dict[Expr, Named], functions: dict[Phase, Named], region: Region) -> list[Fact]:
        """For one phase: P(z) in the unknowns, the conditions at the simplest roots in the disc, and P(1) = 1."""
        equations, z, (function,) = self.equations, self.equations.z, functions.values()
        kernel, right = equations.kernel[0, 0], equations.right_side(0)
        shares = [(cancelled(coefficient / kernel, region.is_positive), known[name]) for coefficient, name in right]
        # The factors are in 1/z. A quadratic with one root on each side of the circle has real ones.
        single = (part for part in self.factors or () if part.degree <= 2 and part.inside == part.degree - 1)
        found = (canonical(1 / part.root(part.degree)) for part in single if part.coefficients[0] != 0)
        roots = {Symbol(f"{z.name}_{i}"): root for i, root in enumerate((r for r in found if r != 1), 1)}
        at_roots = [
            [
                Equal(Unknown(letter), plain(root), by=definition(Equal(kernel.xreplace({z: root}), 0))),
                Equal(add(At(c, z, letter, root) * known[name] for c, name in right), 0),
            ]
            for letter, root in roots.items()
        ]
        solved = Equal(function, add(plain(share) * value for share, value in shares))
        try:
            total = [Equal(1, add(taylor(share, z, S.One, 0)[0] * value for share, value in shares))]
        except ZeroDivisionError:  # only the whole sum is finite there
            total = []
        return [solved, at_roots, total]


def solve_transform_equations(equations: TransformEquations, region: Region) -> KernelRoots:
    """Find the boundary probabilities: the transforms have no pole in the unit disc, and total 1 at z = 1."""
    return (_by_roots if is_rational_in(equations.batch, equations.z) else _without_roots)(equations, region)


def _one_solution(basis: Rows) -> list[Frac]:
    if len(basis) > 1:
        raise NoSteadyState("there is no unique steady state, since the chain has more than one closed class")
    if not basis:
        raise CheckFailed("the conditions at the roots of the kernel have no solution; this is a fault in symq")
    return basis[0]


class _System:
    """The equations in one field, with `extra` expressions in it too. The ring's variable stands for z."""

    def __init__(self, equations: TransformEquations, region: Region, extra: list[Expr]) -> None:
        self.jumps, self.unknowns = equations.jumps, equations.unknowns
        exprs = [*equations.kernel, *(part for u in self.unknowns for part in u.source.values())]
        self.ring = ring = PolynomialAlgebra(region, [*(e.xreplace({equations.z: X}) for e in exprs), *extra])
        known, self.extra = dict(zip(exprs, ring.values, strict=False)), ring.values[len(exprs) :]
        self.sources = [{phase: known[part] for phase, part in u.source.items()} for u in self.unknowns]
        kernel = [[known[entry] for entry in row] for row in equations.kernel.tolist()]
        inflows = [[-source.get(phase, ring.field.zero) for phase in self.jumps.far] for source in self.sources]
        self.lift = ring.x ** (self.jumps.base - self.jumps.low)
        self.shares = ring.scale(1 / self.lift, ring.divide(inflows, kernel))
        self.denominator = Frac(common_denominator(entry for row in self.shares for entry in row))

    def vanishing(self, polynomials: list[Frac]) -> Iterator[list[Frac]]:
        """The conditions under which Σ u·polynomial is zero: one for each power of z."""
        ring = self.ring
        terms = [[Frac(c, p.den) for c in coefficients(p.num, ring.position)] for p in polynomials]
        for power in range(max(map(len, terms))):
            yield [ring.normal(each[power]) if power < len(each) else ring.field.zero for each in terms]


def _by_roots(equations: TransformEquations, region: Region) -> KernelRoots:
    plain = _System(equations, region, [])
    reflected = Frac(plain.denominator.substitute(plain.ring.position, 1 / plain.ring.x).num)
    factors = factors_of(reflected, plain.ring)
    require_same_roots(factors, region)
    kept = [part for part in factors if part.inside]
    outer = [canonical(X**part.inside * part.inner.xreplace({X: 1 / X})) for part in kept]
    system = _System(equations, region, outer)
    ring, field, far, zero = system.ring, system.ring.field, list(system.jumps.far), system.ring.field.zero
    below = field.one
    for part, value in zip(kept, system.extra, strict=True):
        below *= value**part.power
    conditions: Rows = []
    quotients = {}
    for k, phase in enumerate(far):
        # share = quotient/below exactly when share·denominator·below is a multiple of the denominator.
        lifted = [row[k] * system.denominator * below for row in system.shares]
        rests = [remainder(p.num, system.denominator.num, ring.position) / Frac(p.den) for p in lifted]
        quotients[phase] = [(p - rest) / system.denominator for p, rest in zip(lifted, rests, strict=True)]
        conditions += system.vanishing(rests)
    for phase in {phase for source in system.sources for phase in source} - set(far):
        conditions += system.vanishing([source.get(phase, zero) for source in system.sources])

    def at_one(value: Frac) -> Frac:
        return ring.normal(value.substitute(ring.position, field.one))

    for i, unknown in enumerate(system.unknowns):
        if unknown.state is None:
            conditions.append([at_one(q - (below if j == i else 0)) for j, q in enumerate(quotients[unknown.phase])])
    values = _one_solution(ring.null_space(conditions or [[zero] * len(system.unknowns)]))
    above = {
        phase: system.lift * field.total(u * q for u, q in zip(values, quotients[phase], strict=True)) for phase in far
    }
    for unknown, value in zip(system.unknowns, values, strict=True):
        if unknown.state is not None:
            term = value * ring.x ** (unknown.state[system.jumps.axis] - system.jumps.low) * below
            above[unknown.phase] = above.get(unknown.phase, zero) + term
    scale, z = ring.normal(at_one(below) / at_one(field.total(above.values()))), equations.z

    def written(polynomial: Frac) -> Expr:
        terms = (ring.normal(scale * row[0]) for row in system.vanishing([polynomial]))
        return Add(*(ring.short(term) * z**power for power, term in enumerate(terms)))

    return KernelRoots(
        equations,
        plain.ring.field.expr(plain.denominator).xreplace({X: z}),
        factors,
        [ring.short(ring.normal(scale * value)) for value in values],
        {phase: written(polynomial) for phase, polynomial in above.items()},
        Mul(*(value.xreplace({X: z}) ** part.power for part, value in zip(kept, outer, strict=True))),
    )


def _without_roots(equations: TransformEquations, region: Region) -> KernelRoots:
    """With one phase and single steps down, z = 1 is the kernel's only root in the disc, and it cancels by itself."""
    jumps, z, unknowns = equations.jumps, equations.z, equations.unknowns
    steps = [jump.step for moves in jumps.far.values() for jump in moves]
    if len(jumps.chain.variables) > 1 or any(step is None or (step.is_Integer and step < -1) for step in steps):
        raise Unsupported("with phases or bulk service, the batch law must have a rational generating function")
    shares = [-unknown.source[()] / equations.kernel[0, 0] for unknown in unknowns]
    order = jumps.base - jumps.low
    ring = PolynomialAlgebra(region, [c for share in shares for c in taylor(share, z, S.Zero, order - 1)])
    solution = _one_solution(ring.null_space([ring.values[power::order] for power in range(order)]))
    values = [ring.field.expr(value) for value in solution]
    whole = Add(*(u * (z**power + share) for power, (u, share) in enumerate(zip(values, shares, strict=True))))
    scale = 1 / taylor(whole, z, S.One, 0)[0]
    above, below = canonical(scale * whole).as_numer_denom()
    return KernelRoots(equations, None, None, [canonical(scale * value) for value in values], {(): above}, below)
