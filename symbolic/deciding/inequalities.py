"""Whether conditions on polynomials can all be met by real numbers, and by which.

A condition says that a polynomial has one of some signs. The methods go from cheap to dear.

1. Factors that plainly have one sign are dropped from each condition.
2. Values over many orders of magnitude are tried, which finds most points that exist.
3. A condition such as `p < 1` or `lambda < mu` is *built into* the unknowns: p becomes 1/(1 + d),
   which takes just the allowed values as d ranges over the positive numbers. If some other
   condition is then left with terms that all have the wrong sign, there is no point.
4. What is left goes to z3's nlsat (Jovanović and de Moura, 2012), which decides it or runs out of
   effort.

A point is returned only once it has been checked in exact arithmetic.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TypeAlias

import z3
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from ergodica.symbolic import progress
from ergodica.symbolic.algebra.quotients import Quotient, factored, powers_of, replaced
from ergodica.symbolic.deciding.unknowns import NotDecided, Poly, Unknowns, one_sign, used_in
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
_SCATTERED = 60  # random points, of which the last range over 9 orders of magnitude each way
_MOVED = 8  # unknowns that are taken to extremes; the pairs of them grow as the square
_ORDERS = (1, 3, 6, 12)  # the powers of ten by which one or two parameters are moved


class IrrationalPoint(NotDecided):
    """The conditions can be met, but no point with rational values was found."""


class LikelyPoint(NotDecided):
    """`point` meets the conditions for some values of their irrational parts, if not the true."""

    def __init__(self, point: Point) -> None:
        super().__init__("it has irrational parts")
        self.point = point


@dataclass(frozen=True, eq=False)
class SignCondition:
    """`poly` has one of `signs`."""

    poly: Poly
    signs: Signs

    @property
    def opposite(self) -> SignCondition:
        return SignCondition(self.poly, ANY_SIGN - self.signs)

    @property
    def key(self) -> tuple[str, Signs]:
        return str(self.poly), self.signs


def condition_on(value: Quotient, signs: Signs, unknowns: Unknowns) -> SignCondition:
    """That `value`, whose denominator is not 0, has one of `signs`, with plain factors dropped.

    A quotient has the sign of its numerator times its denominator. Of a repeated factor only the
    first or second power is kept, which has the same sign.
    """
    value = unknowns.reduced(value)
    if value.top.is_zero():
        return SignCondition(value.top, signs)
    kept, sign = unknowns.one, 1
    symmetric = signs in (SIGNS["=="], SIGNS["!="])  # then only the zeros matter
    for poly in [value.top] if symmetric else [value.top, value.bottom]:
        factors: list[tuple[Poly, int]] = [(poly, 1)]
        if not one_sign(poly, unknowns.positive) and len(poly) <= _FACTORED:
            content, factors = factored(poly)
            sign *= 1 if content > 0 else -1
        for factor, power in factors:
            if plain := one_sign(factor, unknowns.positive):
                sign *= plain ** int(power)
            else:
                kept *= factor if symmetric or power % 2 else factor * factor
    return SignCondition(kept, frozenset(s * sign for s in signs))


def _over_fractions(poly: Poly) -> fmpq_mpoly:
    return fmpq_mpoly_ctx.get(("x", poly.context().nvars()), "lex").from_dict(poly.to_dict())


def value_at(poly: Poly, point: Mapping[int, fmpq]) -> fmpq:
    """An unknown that `point` lacks is 0."""
    return _over_fractions(poly)(*(point.get(k, fmpq(0)) for k in range(poly.context().nvars())))


def _sign(value: fmpq) -> int:
    return int(value > 0) - int(value < 0)


class InequalitySolver:
    """`usual` has the parameters' own values, near which points are preferred."""

    def __init__(self, unknowns: Unknowns, usual: Mapping[str, Fraction]) -> None:
        self.unknowns = unknowns
        self._usual = usual
        self._answers: dict[frozenset[Hashable], Point | NotDecided | None] = {}

    def point(self, conditions: Sequence[SignCondition]) -> Point | None:
        """A point that meets them all, or None if there is none. May raise `NotDecided`."""
        constant = (c for c in conditions if c.poly.is_constant())
        if any(_sign(value_at(c.poly, {})) not in c.signs for c in constant):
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

    def meeting(
        self, conditions: Sequence[SignCondition], points: Iterator[Point]
    ) -> Iterator[Point]:
        """Those of `points` that meet the conditions which have no irrational part."""
        size = self.unknowns.ring.nvars()
        tests = [
            (_over_fractions(c.poly), c.signs)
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
                for chosen in itertools.combinations(moved[:_MOVED], count):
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

    def _search(self, conditions: Sequence[SignCondition]) -> Point | None:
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

    def _plainly_impossible(self, conditions: Sequence[SignCondition]) -> bool:
        """True if two conditions on one polynomial clash, or building in shows that some do."""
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

    def _impossible_once_built_in(self, conditions: list[SignCondition]) -> bool:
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
            conditions = [SignCondition(replaced(c.poly, *change).top, c.signs) for c in conditions]
        return False

    def _building_in(self, condition: SignCondition) -> tuple[int, Quotient] | None:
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
                    step = unknowns.at(position)
                    above = rising == wanted
                    return position, edge + step if above else edge / (step + unknowns.constant(1))
        return None

    def _by_nlsat(self, conditions: Sequence[SignCondition]) -> Point | None:
        """A root is tied to its radicand by an equation. Other functions may take any value."""
        unknowns, stated = self.unknowns, list(conditions)
        used = set().union(*(used_in(c.poly) for c in stated))
        for position in sorted(unknowns.roots, reverse=True):
            if position in used:
                root, x = unknowns.roots[position], unknowns.ring.gen(position)
                defining = x**root.degree * root.radicand.bottom - root.radicand.top
                stated += [SignCondition(x, SIGNS[">="]), SignCondition(defining, SIGNS["=="])]
                used |= used_in(defining)
        if sum(len(c.poly) for c in stated) > _FOR_Z3:
            raise NotDecided("its polynomials are too large")
        # Conditions that scaling all rates leaves alone can be decided with one rate as 1.
        scalable = all(len({sum(m) for m in c.poly.monoms()}) == 1 for c in stated)
        unit = max(used & unknowns.positive, default=None) if scalable else None
        text = "".join(f"(declare-const x{k} Real)" for k in sorted(used))
        text += "".join(f"(assert (> x{k} 0))" for k in sorted(used & unknowns.positive))
        if unit is not None:
            text += f"(assert (= x{unit} 1))"
        text += "".join(f"(assert {_smt(c)})" for c in stated)
        context = z3.Context()
        solver = z3.Then("simplify", "propagate-values", "qfnra-nlsat", ctx=context).solver()
        solver.set(rlimit=_EFFORT, timeout=_MILLISECONDS, ctrl_c=False)
        solver.from_string(text)
        answer = solver.check()
        if answer == z3.unsat:
            return None
        if answer != z3.sat:
            raise NotDecided("z3 ran out of effort")
        model = solver.model()
        named = used & unknowns.names.keys()
        values = {k: model.eval(z3.Real(f"x{k}", context), True) for k in named}
        near = ({k: _rational(x, digits) for k, x in values.items()} for digits in (3, 10, 40))
        if (found := next(self.meeting(conditions, near), None)) is not None:
            return found
        if not used <= unknowns.names.keys():
            raise NotDecided("it has irrational parts")
        raise IrrationalPoint("it turns on rates that are irrational")


def _rational(value: z3.ArithRef, digits: int) -> fmpq:
    exact = value.approx(digits) if z3.is_algebraic_value(value) else value
    return fmpq(exact.numerator_as_long(), exact.denominator_as_long())


def _smt(condition: SignCondition) -> str:
    """In z3's own language, which it reads far faster than it builds terms from Python."""
    terms = []
    for powers, c in condition.poly.terms():
        factors = "".join(f" x{k}" * int(power) for k, power in enumerate(powers))
        coefficient = str(c) if c > 0 else f"(- {-c})"
        terms.append(f"(* 1 {coefficient}{factors})")
    total = f"(+ 0 {' '.join(terms)})"
    (op,) = (op for op, signs in SIGNS.items() if signs == condition.signs)
    relation = {"==": "=", "!=": "distinct"}.get(op, op)
    return f"({relation} {total} 0)"
