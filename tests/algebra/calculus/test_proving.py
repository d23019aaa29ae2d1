"""The prover, without the sample points that guard a verdict."""

import random
from fractions import Fraction
from math import comb, factorial

import mpmath
import pytest
import sympy
from plain_claims import proof_alone, read, resolved

from symq.algebra.assumptions.region import Region
from symq.algebra.calculus.proving import certificates
from symq.algebra.calculus.proving.domains import Range
from symq.algebra.calculus.proving.failure import if_possible
from symq.algebra.calculus.proving.integrals import integral_relation
from symq.algebra.calculus.proving.positivity import negative_points
from symq.algebra.calculus.proving.sums import sum_relation
from symq.algebra.calculus.proving.terms import with_own_indices
from symq.algebra.numeric.evaluator import holds_at, value_at

H = "sum(1/j, j, 1, k)"
PROVED = {
    "antidifference algebra": [
        "sum(k*k!, k, 1, n) = (n + 1)! - 1",
        "sum(1/(k*(k + 1)), k, 1, oo) = 1",
        "sum((-1)^k*binomial(n, k), k, 0, m) = (-1)^m*binomial(n - 1, m)",
        "integral(1/(1 + u^2), u, -oo, oo) = 4*atan(1)",
        "integral(exp(-s*u)*sin(a*u), u, 0, oo) = a/(a^2 + s^2)",
    ],
    "antidifference antidifference algebra": [
        f"sum((-1)^k*binomial(n, k)*{H}, k, 0, n) = -1/n",
        "integral(u^n*log(u), u, 0, 1) = -1/(n + 1)^2",
    ],
    "recurrence": [
        "sum(k*binomial(n, k)*x^k*(1 - x)^(n - k), k, 0, n) = n*x",
        "sum((-1)^(k + 1)/k, k, 1, 2*n) = sum(1/k, k, n + 1, 2*n)",
        "sum(binomial(k, m)*binomial(n - k, r), k, 0, n) = binomial(n + 1, m + r + 1)",
        "sum(binomial(n, k)*rising(a, k)*rising(b, n - k), k, 0, n) = rising(a + b, n)",
        "sum(binomial(k, m)*x^k, k, m, oo) = x^m/(1 - x)^(m + 1) | x < 1",
        f"sum(binomial(n, k)^2*{H}, k, 0, n) = binomial(2*n, n)*(2*sum(1/j, j, 1, n) - sum(1/j, j, 1, 2*n))",
        "integral(u^(n - 1)*exp(-u)/(n - 1)!, u, 0, t) = sum(exp(-t)*t^k/k!, k, n, oo)",
        "(n - 1/2)! = sqrt(4*atan(1))*(2*n)!/(4^n*n!)",
    ],
    "differential_equation": [
        "sum((-1)^k*x^(2*k + 1)/(2*k + 1), k, 0, oo) = atan(x) | x < 1",
        "sum((1 - q)^k/k, k, 1, oo) = -log(q) | q < 1",
        "sum(1/(k*(1 + a)^k), k, 1, oo) = log(1 + 1/a)",
        "sum((k - a)^2*exp(-a)*a^k/k!, k, 0, oo) = a",
        "integral(exp(-u^2), u, 0, t) = sum((-1)^k*t^(2*k + 1)/(k!*(2*k + 1)), k, 0, oo)",
    ],
    "rewriting differential_equation": ["besseli(1/2, x) = (exp(x) - exp(-x))/sqrt(8*atan(1)*x)"],
    "rewriting recurrence": ["sum(binomial(n, k), k, 0, oo) = 2^n"],
    "rewriting algebra": ["integral(u^2*exp(-(u - a)^2/(2*b^2)), u, -oo, oo) = sqrt(8*atan(1))*b*(a^2 + b^2)"],
    "lemma recurrence": ["sum(sum(binomial(n, k)*binomial(k, j), j, 0, k), k, 0, n) = 3^n"],
    "scaling recurrence": ["a^n/n!/sum(a^k/k!, k, 0, n) = 1/(a*integral(exp(-a*u)*(1 + u)^n, u, 0, oo))"],
    "cases": [
        "sum(binomial(n, 2*k), k, 0, floor(n/2)) = 2^(n - 1)",
        "integral(exp(-a*u - b*(t - u)), u, 0, t) = (exp(-a*t) - exp(-b*t))/(b - a)",
        "log(x) <= x - 1",
        "n^2 - 3*n + 2 >= 0 | n! > 0",
    ],
    "positivity": [
        "x^2 - x + 1 > 0",
        "x^4*y^2 + x^2*y^4 + 1 >= 3*x^2*y^2",
        "a*(a - b)*(a - c) + b*(b - a)*(b - c) + c*(c - a)*(c - b) >= 0",
        "(x - 1)^2 + (y - 2)^2 + 1/1000000 > 0",
        "x*y < 1/2 | x^2 + y^2 < 1",
    ],
    "squaring": ["sqrt(1 + x) < 1 + x/2"],
    "induction": ["n! >= 2^(n - 1)", "sum(1/k, k, 1, 2*n) - sum(1/k, k, 1, n) >= 1/2"],
    "monotonicity": ["exp(x) > 1 + x + x^2/2", "integral(exp(-u^2/2), u, t, oo) < exp(-t^2/2)/t"],
}

FALSE = [
    # Only at a zero of the leading coefficient, or at a starting value.
    "sum((-1)^k*binomial(n, k), k, 0, n) = 0 | n >= 0",
    "sum((-1)^k*k^2*binomial(n, k), k, 0, n) = 0",
    "sum((-1)^k*k^7*binomial(n, k), k, 0, n) = 0 | n >= 7",
    "sum((-1)^k*binomial(n, k)*binomial(k, m), k, 0, n) = 0",
    "sum(binomial(n, 2*k), k, 0, n) = 2^(n - 1) | n >= 0",
    "sum(binomial(n, k), k, 0, n) = 2^n + binomial(n, 25)",
    "sum(binomial(n - k, k), k, 0, n) = ((1 + sqrt(5))/2)^n | n >= 0",
    # Boundary terms.
    "sum(binomial(n, k), k, 0, n - 1) = 2^n",
    "sum(binomial(n + k, k)/2^k, k, 0, oo) = 2^n",
    "integral(u^n*exp(-u), u, 0, 100) = n!",
    "sum(1/k, k, 3, n) = sum(1/k, k, 1, n) - 3/2",
    # Poles inside the range, and divergence.
    "integral(1/u^2, u, -1, 1) = -2",
    "integral(1/(u - a)^2, u, 0, 1) = -1/(1 - a) - 1/a",
    "sum(1/((k - m)*(k - m + 1)), k, 0, n) = -1/m - 1/(n - m + 1)",
    "sum(x^k, k, 0, oo) = 1/(1 - x)",
    "sum(2^k, k, 0, oo) = -1",
    "integral(u^(-a), u, 0, 1) = 1/(1 - a)",
    "integral(exp((a - b)*u), u, 0, oo) = 1/(b - a)",
    "integral(sin(u), u, 0, oo) = 1",
    # Another solution of the same differential equation, or another branch.
    "sum(binomial(2*k, k)/(k + 1)*x^k, k, 0, oo) = (1 + sqrt(1 - 4*x))/(2*x) | x < 1/4",
    "sum(x^(2*k)/(2*k)!, k, 0, oo) = exp(x)",
    "sum(x^k/k!, k, 0, oo) = exp(x) + x^30",
    "sum(x^k/k!, k, 0, oo) = exp(x) + exp(-1/x)",
    "sum(x^k/k!, k, 0, oo) = exp(x)*sqrt((50 - x)^2)/(50 - x)",
    "sum(x^k/k!, k, 0, oo) = exp(x) + atan(2*x/(1 - x^2)) - 2*atan(x)",
    # What only looks like an instance of a rule.
    "integral(sum(1, k, 1, u), u, 0, 1) = 1/2",
    "integral(exp(-u + if(u > 1, 1, 0))/(1 + exp(-u))^2, u, 0, oo) = 1/2",
    "sum(2^k, k, -oo, 0) = sum(3^k, k, -oo, 0)",
    "sqrt(1 - x) < 1 | x > 1",
    "binomial(50, n)^2 > 0",
    "sum(binomial(50, k)^2/k, k, n, 2*n) > 0",
    "integral(log(1 - u), u, 1, sqrt(x - 2)) < 2 | x == 1",
    # Inequalities that fail on a small set, or are not strict.
    "(x - 1/3)^2 + (y - 2/7)^2 >= 10^(-30)",
    "(x^2 - 2)^2 > 0",
    "a^3 + b^3 + c^3 > 3*a*b*c",
    "x*y < 1/2 | x^2 + y^2 <= 1",
    "(a + b)/2 > sqrt(a*b)",
    "(a - b)/2 >= sqrt(a*b)",
    "n! >= 3^(n - 1)",
    "sum(1/k, k, 1, n) <= 100",
    "log(x) < x - 1",
    "integral(exp(-u^2/2), u, t, oo) > exp(-t^2/2)/(t + 1/2)",
]


@pytest.mark.parametrize(("rules", "text"), [(rules, text) for rules, texts in PROVED.items() for text in texts])
def test_what_is_proved_and_how(rules, text):
    assert [argument.rule for argument in proof_alone(*read(text))] == rules.split()


@pytest.mark.parametrize("text", FALSE)
def test_what_is_false_has_no_proof(text):
    assert proof_alone(*read(text)) is None


@pytest.mark.parametrize(
    ("text", "kinds"),
    [
        ("sum(x^(-k), k, -n, 0) = 5 | x == 0", {"x": "nonnegative"}),
        ("sum(1/(n - 1), k, 1, m) = 5 | n == 1", {"m": "count"}),
        ("sum(x^k/k!, k, 0, oo) = exp(sqrt(x^2))", {"x": "real"}),
        ("integral(x*exp(-x*u), u, 0, oo) = 1", {"x": "nonnegative"}),
        ("(1 + x)^n >= 1 + n*x", {"x": "real", "n": "integer"}),
    ],
)
def test_what_is_false_for_a_wider_kind_has_no_proof(text, kinds):
    assert proof_alone(*read(text, **kinds)) is None


@pytest.mark.parametrize("spoil", [lambda a, r: (a, r + 1), lambda a, r: ((a[0] + 1, *a[1:]), r)])
def test_a_wrong_certificate_proves_nothing(spoil, monkeypatch):
    search = certificates._search.__wrapped__
    monkeypatch.setattr(certificates, "_search", lambda *given: (found := search(*given)) and spoil(*found))
    assert proof_alone(*read("sum(binomial(n, k)^2, k, 0, n) = binomial(2*n, n)")) is None
    assert proof_alone(*read("integral(u^n*exp(-u), u, 0, t) = n!*(1 - sum(exp(-t)*t^k/k!, k, 0, n))")) is None


def choose(n, k):
    return comb(n, k) if k >= 0 else 0


FACTORS = {
    "binomial(n, k)": choose,
    "binomial(n + k, k)": lambda n, k: choose(n + k, k),
    "binomial(2*n, k + 1)": lambda n, k: choose(2 * n, k + 1),
    "binomial(n, 2*k)": lambda n, k: choose(n, 2 * k),
    "binomial(2*k, n)": lambda n, k: choose(2 * k, n),
    "binomial(n + 1, k - 1)": lambda n, k: choose(n + 1, k - 1),
    "(-1)^k": lambda n, k: (-1) ** k,
    "3^k/k!": lambda n, k: Fraction(3**k, factorial(k)),
    "(k - 2)": lambda n, k: k - 2,
    "(n - 2*k)": lambda n, k: n - 2 * k,
    "1/(n + k + 1)": lambda n, k: Fraction(1, n + k + 1),
}


def relation_of(text, relate):
    whole, _, _ = resolved(*read(f"{text} = 0", n="count"))
    (n,) = whole.free_symbols
    for margin in range(3):
        values = Range(n, Region(), margin)
        if found := if_possible(lambda: relate(with_own_indices(whole), n, values.steps)):  # noqa: B023
            facts = values.steps(found.operator.order).facts
            return found, n, [i for i in range(9) if all(holds_at(f.relation(), {n: sympy.S(i)}) for f in facts)]
    return None


def test_the_recurrences_of_random_sums_hold_term_by_term():
    generator, checked = random.Random(0), 0
    for _ in range(30):
        names = generator.sample(sorted(FACTORS), 2)
        low, (slope, shift) = generator.randrange(2), generator.choice([(1, 0), (1, 1), (2, 0)])
        if not (found := relation_of(f"sum({'*'.join(names)}, k, {low}, {slope}*n + {shift})", sum_relation)):
            continue
        relation, n, counts = found
        first, second = (FACTORS[name] for name in names)
        sums = [sum(first(i, k) * second(i, k) for k in range(low, slope * i + shift + 1)) for i in range(14)]
        for i in counts:
            total = sum(a.subs(n, i) * sums[i + j] for j, a in enumerate(relation.operator.coefficients))
            assert total == value_at(relation.rest, {n: sympy.S(i)}).exact, (names, i)
        checked += bool(counts)
    assert checked >= 25


@pytest.mark.parametrize(
    ("text", "function", "ends"),
    [
        ("u^n*exp(-u^2)", lambda n, u: u**n * mpmath.exp(-(u**2)), (1, 2)),
        ("(1 - u^2)^n/sqrt(u)", lambda n, u: (1 - u**2) ** n / mpmath.sqrt(u), (0, 1)),
        ("u^n/(1 + u + u^2)", lambda n, u: u**n / (1 + u + u**2), (0, 2)),
        ("(1 + u)^n*exp(-u)/u^2", lambda n, u: (1 + u) ** n * mpmath.exp(-u) / u**2, (1, "oo")),
    ],
)
def test_the_recurrences_of_integrals_hold_by_quadrature(text, function, ends):
    relation, n, counts = relation_of(f"integral({text}, u, {ends[0]}, {ends[1]})", integral_relation)
    limits = [mpmath.inf if end == "oo" else end for end in ends]
    values = [mpmath.quad(lambda u, i=i: function(i, u), limits) for i in range(8)]
    for i in counts[:3]:
        total = sum(float(a.subs(n, i)) * values[i + j] for j, a in enumerate(relation.operator.coefficients))
        assert float(total) == pytest.approx(float(value_at(relation.rest, {n: sympy.S(i)})), abs=1e-6)


def test_the_decomposition_decides_random_polynomials():
    generator, (x, y), outcomes = random.Random(0), sympy.symbols("x y", positive=True), set()
    grid = [Fraction(i, 4) for i in range(1, 13)]
    for _ in range(25):
        a, b, c, d, e = (generator.randint(-3, 3) for _ in range(5))

        def polynomial(x, y, a=a, b=b, c=c, d=d, e=e):
            return (x * y + a * x + b) ** 2 + (y**2 + c * x + d) ** 2 + e * x

        witnesses = list(negative_points(polynomial(x, y), Region()))
        is_proved = proof_alone(*read(f"{polynomial(x, y)} >= 0")) is not None
        assert is_proved != bool(witnesses)
        assert all(polynomial(point[x], point[y]) < 0 for point in witnesses)
        assert not is_proved or all(polynomial(p, q) >= 0 for p in grid for q in grid)
        outcomes.add(is_proved)
    assert outcomes == {True, False}
