"""Write a product of generators as a textbook would: ρ^(k + 1), (cρ)^c, one exponential, (c − 1)!, a binomial."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import combinations
from typing import Protocol

from sympy import Add, Expr, Mul, Pow, Rational, RisingFactorial, S, binomial, default_sort_key, factorial

from symq.algebra.normal_form import Positivity

Powers = dict[Expr, Expr]


def keep_apart(constant: Rational, rest: Expr) -> Expr:
    """constant·rest, without the distribution over a sum that SymPy would make."""
    return Mul(constant, rest, evaluate=False) if rest.is_Add and constant != 1 else constant * rest


class Style(Protocol):
    """What writing a monomial needs from its caller: signs, and how to write the parts inside a generator."""

    positive: Positivity

    def write(self, expr: Expr) -> Expr: ...

    def exponential(self, exponent: Expr) -> Expr: ...


def regroup(constant: Rational, factors: Iterable[tuple[Expr, int]], style: Style) -> Expr:
    """The product, with its exponents written in `style`."""
    powers: Powers = defaultdict(lambda: S.Zero)
    for part, multiple in factors:
        base, exponent = (part.base, part.exp) if part.is_Pow else part.as_base_exp()
        powers[base] += exponent * multiple
    growth = powers.pop(S.Exp1, S.Zero)
    _absorb_into_factorials(powers, style.positive)
    _pair_factorials(powers)
    parts = _group_bases(powers, style.write)
    if growth != 0:
        parts.append(style.exponential(growth))
    coefficient, rest = Mul(*parts).as_coeff_Mul()
    return keep_apart(constant * coefficient, rest)


def _factorials(powers: Powers) -> list[Expr]:
    return sorted((b for b, e in powers.items() if isinstance(b, factorial) and e in (1, -1)), key=default_sort_key)


def _absorb_into_factorials(powers: Powers, positive: Positivity) -> None:
    for whole in _factorials(powers):
        side, top = powers.pop(whole), whole.args[0]
        while True:
            if powers.get(top + 1, S.Zero) == side:
                top += 1
                powers[top] -= side
            elif powers.get(top, S.Zero) == -side and positive(top):
                powers[top] += side
                top -= 1
            else:
                break
        powers[factorial(top)] += side


def _pair_factorials(powers: Powers) -> None:
    for top in _factorials(powers):
        side = powers[top]
        opposite = [f for f in _factorials(powers) if powers[f] == -side]
        whole = top.args[0]
        pair = next((p for p in combinations(opposite, 2) if (whole - p[0].args[0] - p[1].args[0]).expand() == 0), None)
        below = next((f for f in opposite if (whole - f.args[0]).expand().is_integer), None)
        used: tuple[Expr, ...]
        if pair:
            chosen = min((f.args[0] for f in pair), key=lambda argument: len(Add.make_args(argument)))
            joined, used = binomial(whole, chosen), (top, *pair)
        elif (
            below is not None and not whole.is_integer and len(Add.make_args(whole)) > len(Add.make_args(below.args[0]))
        ):
            joined, used = RisingFactorial(below.args[0] + 1, (whole - below.args[0]).expand()), (top, below)
        else:
            continue
        powers.update(dict.fromkeys(used, S.Zero))
        powers[joined] += side


def _group_bases(powers: Powers, inner: Callable[[Expr], Expr]) -> list[Expr]:
    """Bases whose exponents are integer multiples of one expression go under one exponent."""
    parts, groups = [], defaultdict(list)
    # Several numbers are the primes of fractions, such as (1/2)^a·(4/5)^b, and go back under each index.
    primes = [base for base, exponent in powers.items() if base.is_Rational and len(exponent.free_symbols) > 1]
    split = {base: Add.make_args(powers[base].expand()) for base in primes if len(primes) > 1}
    for base, exponent in [(b, term) for b, whole in powers.items() for term in split.get(b, [whole])]:
        shift, varying = exponent.expand().as_coeff_Add()
        if varying == 0:
            parts.append(Pow(base, shift))
            continue
        multiple, unit = varying.as_content_primitive()
        if not multiple.is_Integer:
            multiple, unit = S.One, varying
        if all(term.could_extract_minus_sign() for term in Add.make_args(unit)) or -unit in groups:
            multiple, unit = -multiple, -unit
        groups[unit].append((base, multiple, shift))
    for unit, members in groups.items():
        shifts = {shift / multiple for _, multiple, shift in members}
        common = shifts.pop() if len(shifts) == 1 and all(s.is_Integer for s in shifts) else S.Zero
        side = -1 if all(multiple < 0 and not base.is_Rational for base, multiple, _ in members) else 1
        joined = Mul(*(base ** (side * multiple) for base, multiple, _ in members))
        parts.append(Pow(joined, inner(side * (unit + common))))
        parts += [Pow(base, shift - common * multiple) for base, multiple, shift in members]
    return parts
