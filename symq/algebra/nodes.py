"""Expression nodes that SymPy lacks, and small tests on expressions."""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, ClassVar

from sympy import Add, And, Basic, Expr, Mul, Pow, Product, Rel, S, Sum, Symbol, false, true

from symq.algebra.roots import Root

WRITTEN_OUT = 30
"""The most terms of a symbolic sum that are written one by one."""


def named_argument(position: int | slice) -> Any:
    """A property that names an argument of a SymPy node, or a run of them."""
    return property(lambda node: node.args[position])


class If(Expr):
    """`then` where `condition` holds, else `otherwise`.

    Unlike SymPy's Piecewise it never rewrites its condition, and sums do not pull it out of their terms.
    """

    is_commutative = True

    def __new__(cls, condition: Basic, then: Basic, otherwise: Basic) -> Expr:
        then, otherwise = S(then), S(otherwise)
        if condition is true or condition is True or then == otherwise:
            return then
        if condition is false or condition is False:
            return otherwise
        return Expr.__new__(cls, condition, then, otherwise)

    def _eval_derivative(self, symbol: Expr) -> Expr:
        """Away from where the choice changes."""
        return If(self.args[0], self.args[1].diff(symbol), self.args[2].diff(symbol))


class Special(Expr):
    """A quantity with no closed form, which says for itself what the algebra needs to know of it."""

    is_commutative = True
    is_named: ClassVar[bool] = False
    """Whether a formula shows it as one letter, which is explained below."""

    def enclosure(self, evaluate: Any) -> Any:
        """A ball that holds its value, given a `symq.algebra.numeric.Evaluator`."""
        raise NotImplementedError

    def estimate(self, evaluate: Any) -> Any:
        """Its value, given a `symq.algebra.estimates.Estimator`, also where it has no enclosure."""
        return self.enclosure(evaluate)

    def is_below_one(self, is_positive: Callable[[Expr], bool]) -> bool:
        """Whether the quantity is known to be less than 1."""
        return False

    def notation(self) -> Basic | None:
        """What to print in its place."""
        return None


class Binding(Special):
    """A special quantity whose first argument is a function of the class's own `variable`."""

    variable: ClassVar[Expr]

    @classmethod
    def of(cls, body: Expr, variable: Expr, *others: Expr) -> Expr:
        """The node in which `variable` is bound in `body`."""
        return cls(body.xreplace({variable: cls.variable}), *others)

    body = named_argument(0)

    def at(self, value: Expr) -> Expr:
        """The body at a value. An inner quantity of the same class keeps its own variable."""
        return self.body.xreplace({inner: inner for inner in self.body.atoms(type(self))} | {self.variable: value})

    @property
    def free_symbols(self) -> set[Expr]:
        return (self.body.free_symbols - {self.variable}).union(*(other.free_symbols for other in self.args[1:]))


@lru_cache(maxsize=20_000)
def free_symbols(expr: Basic) -> frozenset[Expr]:
    """SymPy walks the whole expression each time that it is asked."""
    return frozenset(expr.free_symbols)


def indicator(condition: Basic) -> Expr:
    """1 where the condition holds, else 0."""
    return If(condition, S.One, S.Zero)


def compared(left: Expr, right: Expr, operator: str) -> Basic:
    """SymPy's comparison, without its slow search for a verdict where a term that takes any sign rules one out."""
    left_terms, right_terms = (side.as_coefficients_dict() for side in (left, right))
    terms = {
        term: left_terms.get(term, 0) - right_terms.get(term, 0) for term in left_terms.keys() | right_terms.keys()
    }
    is_linear = all((term is S.One or term.is_Symbol) and c.is_Rational for term, c in terms.items())
    is_open = is_linear and any(c != 0 and _takes_any_sign(term) for term, c in terms.items())
    if is_open and (
        operator not in ("==", "!=") or all(c in (1, -1) or (t is S.One and c.is_Integer) for t, c in terms.items())
    ):
        return Rel(left, right, operator, evaluate=False)
    return Rel(left, right, operator)


def _takes_any_sign(term: Expr) -> bool:
    return bool(term.is_Symbol and term.assumptions0.get("nonnegative") is None is term.assumptions0.get("nonpositive"))


def is_infinite(expr: Basic) -> bool:
    """SymPy's own test reasons about every part, which is slow; an infinite value has ∞ as a factor of a term."""
    factors = (factor for term in Add.make_args(expr) for factor in Mul.make_args(term))
    return any(factor.is_Atom and factor.is_infinite for factor in factors) and bool(expr.is_infinite)


def is_undefined(expr: Basic) -> bool:
    """Whether a part of the expression is NaN or a division by zero."""
    return bool(expr.has(S.NaN, S.ComplexInfinity))


def has_long_sum(expr: Basic, terms: int) -> bool:
    """Whether any node has more than this many arguments."""
    return len(expr.args) > terms or any(has_long_sum(argument, terms) for argument in expr.args)


def long_powers(expr: Basic) -> set[Expr]:
    """The powers whose integer exponent is too high to expand."""
    return {p for p in expr.atoms(Pow) if p.exp.is_Integer and abs(p.exp) >= WRITTEN_OUT}


def parts_of(whole: Expr) -> tuple[Expr, Expr, Expr, Expr]:
    """The term, the index and the ends of a sum, a product or an integral, of which the outermost range is taken."""
    *inner, (index, low, high) = whole.limits
    return whole.func(whole.function, *inner) if inner else whole.function, index, low, high


def at(expr: Expr, index: Expr, value: Expr) -> Expr:
    """`expr` at one value of the index, with the sums and products that become short written out."""
    return write_out_short(expr.xreplace({index: S(value)}))


def write_out_short(expr: Expr, *, over_roots: bool = False) -> Expr:
    """`expr` with its short sums and products written out. Sums over a polynomial's roots read better unwritten."""

    def is_short(node: Expr) -> bool:
        if not isinstance(node, Sum | Product):
            return False
        running, first, last = node.limits[-1]
        if not over_roots and any(root.rank == running for root in node.atoms(Root)):
            return False
        return bool((last - first).is_Integer and last - first < WRITTEN_OUT)

    def written(node: Expr) -> Expr:
        term, running, first, last = parts_of(node)
        terms = (at(term, running, first + i) for i in range(last - first + 1))
        return (Add if isinstance(node, Sum) else Mul)(*terms)

    return expr.replace(is_short, written) if expr.has(Sum, Product) else expr


def conjuncts(condition: Basic) -> tuple[Basic, ...]:
    """The parts of an `And`, in an order that is the same in every run, as that of `And.make_args` is not."""
    return condition.args if isinstance(condition, And) else (S(condition),)


def by_name(symbols: Iterable[Symbol]) -> list[Symbol]:
    """The symbols in the order of their names, which is the same in every run."""
    return sorted(symbols, key=lambda symbol: symbol.name)


def unused_name(preferred: Iterable[str], taken: Iterable[str]) -> str:
    """The first of `preferred` that is not taken, else the first one with a number added."""
    names, used = list(preferred), set(taken)
    numbered = (f"{names[0].split('_')[0]}_{i}" for i in range(1, len(used) + 2))
    return next(name for name in (*names, *numbered) if name not in used)


SMALL = 60
"""Terms up to which alternative forms are tried."""
LARGE = 400
"""Terms past which an expression is only cancelled."""


@lru_cache(maxsize=20_000)
def size(expr: Basic) -> int:
    """Roughly, the number of symbols, numbers and operators in `expr`."""
    if expr.is_Atom:
        return 0 if expr is S.NegativeOne else 2 if expr.is_Rational and not expr.is_Integer and abs(expr.p) > 1 else 1
    if isinstance(expr, Root) or (isinstance(expr, Special) and expr.is_named):
        return 1
    if isinstance(expr, Special) and expr.is_Function:
        return 1 + size(expr.args[-1])
    return sum(map(size, expr.args)) + (len(expr.args) - 1 if expr.is_Add else 0 if expr.is_Mul or expr.is_Pow else 1)
