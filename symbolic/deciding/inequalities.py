"""Whether conditions on polynomials can all be met by real numbers, and by which.

The methods go from cheap to dear. Factors whose terms have one sign are dropped. Then values over
many orders of magnitude are tried. Then each condition such as `p < 1` or `lambda < mu` is built
into the unknowns (`p = 1/(1 + d)` with d positive), which often leaves terms of one sign. What is
left goes to z3's nlsat (Jovanović and de Moura, 2012), which decides it or runs out of effort.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import z3
from flint import fmpq, fmpq_mpoly_ctx

from ergodica.symbolic import progress
from ergodica.symbolic.algebra.quotients import Quotient, factored
from ergodica.symbolic.deciding.unknowns import (
    NotDecided,
    Poly,
    Unknowns,
    one_sign,
    powers_of,
    replaced,
    used_in,
)
from ergodica.symbolic.errors import LimitError

Point: TypeAlias = dict[int, fmpq]  # a value for each unknown that has a name
Signs: TypeAlias = frozenset[int]

SIGNS: dict[str, Signs] = {
    "==": frozenset({0}),
    "!=": frozenset({-1, 1}),
    "<": frozenset({-1}),
    "<=": frozenset({-1, 0}),
    ">": frozenset({1}),
    ">=": frozenset({0, 1}),
}
ANY_SIGN = frozenset({-1, 0, 1})

_FACTORED = 1500  # terms of a polynomial that FLINT factors in well under a second
_FOR_Z3 = 400  # terms in all; past this it hardly ever answers
_EFFORT = 3_000_000  # in z3's own units, which do not depend on the machine
_MILLISECONDS = 4000  # since nlsat does not count all its effort
_BUILT_IN = 6  # conditions, each of which multiplies the terms
_SCATTERED = 60  # random points
_ORDERS = (1, 3, 6, 12)  # the powers of ten by which one or two parameters are moved


class IrrationalPoint(NotDecided):
    """The conditions can be met, but no point with rational values was found."""


class LikelyPoint(NotDecided):
    """`point` meets the conditions for some values of their irrational parts, if not the true."""

    def __init__(self, point: Point) -> None:
        super().__init__("it has irrational parts")
        self.point = point


@dataclass(frozen=True, eq=False)
class Condition:
    """`poly` has one of `signs`."""

    poly: Poly
    signs: Signs

    @property
    def opposite(self) -> Condition:
        return Condition(self.poly, ANY_SIGN - self.signs)

    @property
    def key(self) -> tuple[str, Signs]:
        return str(self.poly), self.signs

    def turned(self, sign: int) -> Condition:
        return Condition(self.poly, frozenset(s * sign for s in self.signs))


def condition_on(value: Quotient, signs: Signs, unknowns: Unknowns) -> Condition:
    """That `value`, whose denominator is not 0, has one of `signs`, with plain factors dropped."""
    value = unknowns.reduced(value)
    if value.top.is_zero():
        return Condition(value.top, signs)
    kept, sign = unknowns.one, 1
    symmetric = signs in (SIGNS["=="], SIGNS["!="])
    for poly in [value.top] if symmetric else [value.top, value.bottom]:
        factors: list[tuple[Poly, Any]] = [(poly, 1)]
        if not one_sign(poly, unknowns.positive) and len(poly) <= _FACTORED:
            content, factors = factored(poly)
            sign *= 1 if content > 0 else -1
        for factor, power in factors:
            if plain := one_sign(factor, unknowns.positive):
                sign *= plain ** int(power)
            else:
                kept *= factor if symmetric or power % 2 else factor * factor
    return Condition(kept, signs).turned(sign)


def value_at(poly: Poly, point: Mapping[int, fmpq]) -> fmpq:
    ring = poly.context()
    rational = fmpq_mpoly_ctx.get(("x", ring.nvars()), "lex").from_dict(poly.to_dict())
    return rational(*(point.get(k, fmpq(0)) for k in range(ring.nvars())))


def _sign(value: Any) -> int:
    return int(value > 0) - int(value < 0)


class InequalitySolver:
    """`usual` has the parameters' own values, near which points are preferred."""

    def __init__(self, unknowns: Unknowns, usual: Mapping[str, Fraction]) -> None:
        self.unknowns = unknowns
        self._usual = usual
        self._answers: dict[frozenset[Any], Point | NotDecided | None] = {}

    def point(self, conditions: Sequence[Condition]) -> Point | None:
        """None if there is no such point; `NotDecided` if that is not known."""
        for condition in conditions:
            if condition.poly.is_constant() and not self._holds(condition, {}):
                return None
        conditions = [c for c in conditions if not c.poly.is_constant()]
        key = frozenset(c.key for c in conditions)
        if key not in self._answers:
            progress.report("deciding for all rates", len(self._answers))
            try:
                self._answers[key] = self._search(conditions)
            except NotDecided as reason:
                self._answers[key] = reason
        answer = self._answers[key]
        if isinstance(answer, NotDecided):
            raise answer
        return None if answer is None else {**self.centre, **answer}

    @property
    def centre(self) -> Point:
        """The parameters' own values, but positive where they have to be."""
        found = {}
        for k, name in self.unknowns.names.items():
            value = self._usual.get(name) or Fraction(k + 2, k + 1)
            value = abs(value) if k in self.unknowns.positive else value
            found[k] = fmpq(value.numerator, value.denominator)
        return found

    @staticmethod
    def _holds(condition: Condition, point: Point) -> bool:
        return _sign(value_at(condition.poly, point)) in condition.signs

    def meeting(self, conditions: Sequence[Condition], points: Iterator[Point]) -> Iterator[Point]:
        """Those of `points` that meet the conditions which have no irrational part."""
        size = self.unknowns.ring.nvars()
        ring = fmpq_mpoly_ctx.get(("x", size), "lex")
        tests = [
            (ring.from_dict(c.poly.to_dict()), c.signs)
            for c in sorted(conditions, key=lambda c: len(c.poly))
            if used_in(c.poly) <= self.unknowns.names.keys()
        ]
        for count, point in enumerate(points):
            progress.report("trying rates", count)
            values = [point.get(k, fmpq(0)) for k in range(size)]
            if all(_sign(poly(*values)) in signs for poly, signs in tests):
                yield point

    def corners(self, moved: Sequence[int], orders: Sequence[int] = _ORDERS) -> Iterator[Point]:
        """The centre with one unknown, or two, very large or very small."""
        centre = self.centre
        for order in orders:
            for count in (1, 2):
                for chosen in itertools.combinations(moved[:8], count):
                    for powers in itertools.product((order, -order), repeat=count):
                        pairs = zip(chosen, powers, strict=True)
                        yield {**centre, **{k: fmpq(10) ** power for k, power in pairs}}

    def scattered(self, moved: Sequence[int]) -> Iterator[Point]:
        """Small whole numbers first, and then ever more orders of magnitude."""
        rng, centre = random.Random(0), self.centre
        for attempt in range(_SCATTERED):
            spread, point = max(attempt - 20, 0) // 4, dict(centre)
            for k in moved:
                sign = 1 if k in self.unknowns.positive else rng.choice((1, -1))
                digit = fmpq(rng.randint(1, 9), 10 if attempt > 10 and rng.random() < 0.5 else 1)
                point[k] = sign * digit * fmpq(10) ** rng.randint(-spread, spread)
            yield point

    def _search(self, conditions: Sequence[Condition]) -> Point | None:
        moved = sorted(set().union(*(used_in(c.poly) for c in conditions)))
        rational = self.unknowns.names.keys() >= set(moved)
        if rational and all(c.signs != SIGNS["=="] for c in conditions):
            tried = itertools.chain([self.centre], self.scattered(moved), self.corners(moved))
            if (found := next(self.meeting(conditions, tried), None)) is not None:
                return found
        if self._plainly_impossible(conditions):
            return None
        found = self._by_nlsat(conditions)
        if found is not None and not rational:
            raise LikelyPoint({**self.centre, **found})
        return found

    def _plainly_impossible(self, conditions: Sequence[Condition]) -> bool:
        allowed: dict[str, Signs] = {}
        for condition in conditions:
            text = str(condition.poly)
            allowed[text] = allowed.get(text, ANY_SIGN) & condition.signs
        if not all(allowed.values()):
            return True
        try:
            return self._impossible_once_built_in(list(conditions))
        except LimitError:  # the polynomials grew too large; nothing in there watches the clock
            return False

    def _impossible_once_built_in(self, conditions: list[Condition]) -> bool:
        """Build in one strict condition after another, until one is left that cannot be met."""
        unknowns = self.unknowns
        for _ in range(_BUILT_IN + 1):
            for condition in conditions:
                sign = one_sign(condition.poly, unknowns.positive)
                if (sign or condition.poly.is_zero()) and sign not in condition.signs:
                    return True
            conditions = [c for c in conditions if not one_sign(c.poly, unknowns.positive)]
            ordered = sorted(conditions, key=lambda c: len(c.poly))
            change = next(filter(None, map(self._building_in, ordered)), None)
            if change is None:
                return False
            # The new unknown takes the place of the old. A denominator has only positive terms,
            # and so has each of its factors up to a sign that `Quotient` makes positive.
            conditions = [Condition(replaced(c.poly, *change).top, c.signs) for c in conditions]
        return False

    def _building_in(self, condition: Condition) -> tuple[int, Quotient] | None:
        """For `x > e`, x as `e + d`; for `x < e`, x as `e/(1 + d)`; both with e positive."""
        unknowns = self.unknowns
        if condition.signs not in (SIGNS["<"], SIGNS[">"]):
            return None
        (wanted,) = condition.signs
        for position in sorted(used_in(condition.poly) & unknowns.positive):
            if condition.poly.degrees()[position] == 1:
                rest, slope = powers_of(condition.poly, position)
                rising = one_sign(slope, unknowns.positive)
                if rising and one_sign(rest, unknowns.positive) == -rising:
                    edge = unknowns.of(-rest) / unknowns.of(slope)
                    step = unknowns.of(unknowns.ring.gen(position))
                    above = rising == wanted
                    return position, edge + step if above else edge / (step + unknowns.constant(1))
        return None

    def _by_nlsat(self, conditions: Sequence[Condition]) -> Point | None:
        unknowns, stated = self.unknowns, list(conditions)
        used = set().union(*(used_in(c.poly) for c in stated))
        for position in sorted(unknowns.roots, reverse=True):
            if position in used:
                root, x = unknowns.roots[position], unknowns.ring.gen(position)
                defining = x**root.degree * root.radicand.bottom - root.radicand.top
                stated += [Condition(x, SIGNS[">="]), Condition(defining, SIGNS["=="])]
                used |= used_in(defining)
        if sum(len(c.poly) for c in stated) > _FOR_Z3:
            raise NotDecided("its polynomials are too large")
        # Conditions that scaling all rates leaves alone can be decided with one rate as 1.
        scalable = all(len({sum(m) for m in c.poly.monoms()}) == 1 for c in stated)
        unit = max(used & unknowns.positive, default=None) if scalable else None
        text = "".join(f"(declare-const x{k} Real)" for k in sorted(used))
        text += "".join(f"(assert (> x{k} 0))" for k in sorted(used & unknowns.positive))
        text += f"(assert (= x{unit} 1))" if unit is not None else ""
        text += "".join(f"(assert {_smt(c)})" for c in stated)
        home = z3.Context()
        solver = z3.Then("simplify", "propagate-values", "qfnra-nlsat", ctx=home).solver()
        solver.set(rlimit=_EFFORT, timeout=_MILLISECONDS, ctrl_c=False)
        solver.from_string(text)
        answer = solver.check()
        if answer == z3.unsat:
            return None
        if answer != z3.sat:
            raise NotDecided("z3 ran out of effort")
        model = solver.model()
        values = {k: model.eval(z3.Real(f"x{k}", home), True) for k in used & unknowns.names.keys()}
        near = ({k: _rational(x, digits) for k, x in values.items()} for digits in (3, 10, 40))
        if (found := next(self.meeting(conditions, near), None)) is not None:
            return found
        if not used <= unknowns.names.keys():
            raise NotDecided("it has irrational parts")
        raise IrrationalPoint("it turns on rates that are irrational")


def _rational(value: Any, digits: int) -> fmpq:
    exact = value.approx(digits) if z3.is_algebraic_value(value) else value
    return fmpq(exact.numerator_as_long(), exact.denominator_as_long())


def _smt(condition: Condition) -> str:
    """In z3's own language, which it reads far faster than it builds terms from Python."""
    terms = []
    for powers, c in condition.poly.terms():
        factors = "".join(f" x{k}" * int(power) for k, power in enumerate(powers))
        terms.append(f"(* 1 {c if c > 0 else f'(- {-c})'}{factors})")
    total = f"(+ 0 {' '.join(terms)})"
    (op,) = (op for op, signs in SIGNS.items() if signs == condition.signs)
    return f"({ {'==': '=', '!=': 'distinct'}.get(op, op) } {total} 0)"
