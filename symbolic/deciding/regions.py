"""Sets of parameter values, and reasoning by cases over them.

A computation asks its region whether a condition holds. If that depends on the values, `Fork` is
raised, and `by_cases` runs the computation again under each answer. An equation is solved for one
parameter where it can be, so that what vanishes on it then vanishes identically.

A question that cannot be settled counts as "it may hold", so a region may in truth be empty. What
is shown throughout all the regions is still true, but a failure in one needs a point to confirm it.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeVar

from ergodica.symbolic.algebra.quotients import Quotient, factored, powers_of, replaced
from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.deciding.inequalities import (
    SIGNS,
    InequalitySolver,
    Point,
    SignCondition,
    Signs,
    condition_on,
    value_at,
)
from ergodica.symbolic.deciding.unknowns import NotDecided, Poly, one_sign, used_in
from ergodica.symbolic.errors import DivisionByZero
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

T = TypeVar("T")

_MOST_CASES = 300  # of one computation, since each further condition can double them
_WRITTEN = 8  # terms of an equation that is short enough to show


class Fork(Exception):
    """The computation has to be run again in each of `regions`."""

    def __init__(self, regions: Sequence[Region]) -> None:
        self.regions = regions


@dataclass(frozen=True, eq=False)
class Region:
    """The points where `conditions` hold and the equations in `solved` do.

    `solved` gives the unknowns at some positions as functions of the others.
    """

    solver: InequalitySolver
    conditions: tuple[SignCondition, ...] = ()
    solved: dict[int, Quotient] = field(default_factory=dict)
    narrowed: bool = False  # whether values were left out for making a rate 0 or negative

    def restricted(self, value: Quotient) -> Quotient:
        """`value` in the unknowns that are not solved for."""
        for position, solution in self.solved.items():
            top, bottom = (replaced(p, position, solution) for p in (value.top, value.bottom))
            value = top / bottom
        return value

    def condition(self, value: Quotient, signs: Signs) -> SignCondition:
        return condition_on(value, signs, self.solver.unknowns)

    def point(self, *more: SignCondition) -> Point | None:
        """One that also meets `more`, or None if there is none. May raise `NotDecided`."""
        found = self.solver.point([*self.conditions, *more])
        return None if found is None else self.completed(found)

    def completed(self, point: Point) -> Point:
        """With the values of the unknowns that are solved for."""
        rational = self.solver.unknowns.names.keys()
        for position, value in self.solved.items():
            bottom = value_at(value.bottom, point)
            if bottom == 0 or not used_in(value.top) | used_in(value.bottom) <= rational:
                raise NotDecided("an equation among the rates has no plain solution")
            point = {**point, position: value_at(value.top, point) / bottom}
        return point

    def samples(self, count: int, far: bool) -> Iterator[Point]:
        """Points of the region, as far as its rational conditions tell: ordinary ones, or far."""
        solver = self.solver
        moved = [k for k in solver.unknowns.names if k not in self.solved]
        tried = solver.corners(moved, (6,)) if far else solver.scattered(moved)
        for point in itertools.islice(solver.meeting(self.conditions, tried), count):
            with suppress(NotDecided):
                yield self.completed(point)

    def named(self, point: Point) -> dict[str, Fraction]:
        return {name: to_fraction(point[k]) for k, name in self.solver.unknowns.names.items()}

    def text(self, poly: Poly) -> str:
        """The equation that the smallest factor of `poly` is 0, as in `lambda == mu`."""
        names = self.solver.unknowns.names
        factor = min((f for f, _ in factored(poly)[1]), key=len, default=poly)
        if not used_in(factor) <= names.keys() or len(factor) > _WRITTEN:
            return "at special rates"
        left: list[Expr] = []
        right: list[Expr] = []
        for powers, c in factor.terms():
            bases = [(tree.name(names[k]), int(x)) for k, x in enumerate(powers) if x]
            factors = [tree.power(base, tree.num(power)) for base, power in bases]
            side = left if c > 0 else right
            side.append(tree.mul(tree.num(abs(int(c))), *factors))
        return to_text(tree.compare(tree.add(*left), "==", tree.add(*right)))

    def allows(self, condition: SignCondition, *more: SignCondition) -> bool:
        """Whether the conditions may hold somewhere here: true unless they are shown not to."""
        # A multiple of what is 0 here is 0 too.
        if condition.signs == SIGNS["!="] and any(
            own.signs == SIGNS["=="] and (condition.poly % own.poly).is_zero()
            for own in self.conditions
        ):
            return False
        if any(own.key == condition.opposite.key for own in self.conditions):
            return False
        try:
            return self.solver.point([*self.conditions, condition, *more]) is not None
        except NotDecided:
            return True

    def always(self, value: Quotient, signs: Signs) -> bool:
        """Whether `value` is shown to have one of `signs` throughout. This never forks."""
        return not self.allows(self.condition(value, signs).opposite)

    def decide(self, value: Quotient, signs: Signs) -> bool:
        """Whether `value` has one of `signs`. Raises `Fork` if that varies over the region."""
        condition = self.condition(value, signs)
        if not self.allows(condition.opposite):
            return True
        if not self.allows(condition):
            return False
        raise Fork([*self.where(condition), *self.where(condition.opposite)])

    def where(self, condition: SignCondition) -> list[Region]:
        """The part in which `condition` holds; for an equation, one for each of its factors."""
        if condition.signs != SIGNS["=="] or condition.poly.is_constant():
            return [replace(self, conditions=(*self.conditions, condition))]
        parts = [self._zeros_of(factor) for factor, _ in factored(condition.poly)[1]]
        anything = SignCondition(self.solver.unknowns.one, SIGNS[">"])
        return [part for part in parts if part is not None and part.allows(anything)]

    def _zeros_of(self, factor: Poly) -> Region | None:
        """Where an irreducible polynomial is 0, solved for an unknown in which it is linear."""
        unknowns = self.solver.unknowns
        if used_in(factor) <= unknowns.names.keys():
            for position in sorted(used_in(factor)):
                rest, slope, *higher = powers_of(factor, position)
                if not higher and one_sign(slope, unknowns.positive):
                    return self._substituted(position, unknowns.of(-rest) / unknowns.of(slope))
        return replace(self, conditions=(*self.conditions, SignCondition(factor, SIGNS["=="])))

    def _substituted(self, position: int, value: Quotient) -> Region | None:
        """The part where one unknown is `value`; None if an earlier solution has a pole there."""
        unknowns, change = self.solver.unknowns, Region(self.solver, (), {position: value})
        try:
            solved = {k: change.restricted(x) for k, x in self.solved.items()}
        except DivisionByZero:
            return None
        conditions = [
            self.condition(change.restricted(unknowns.of(c.poly)), c.signs) for c in self.conditions
        ]
        if position in unknowns.positive:
            conditions.append(self.condition(value, SIGNS[">"]))
        return replace(self, conditions=tuple(conditions), solved={**solved, position: value})


def by_cases(region: Region, work: Callable[[Region], T]) -> Iterator[tuple[Region, T]]:
    """The result of `work` in each of some parts that together cover `region`."""
    waiting = [region]
    for count in itertools.count():
        if not waiting:
            return
        if count == _MOST_CASES:
            raise NotDecided("it branches on the rates in too many ways")
        current = waiting.pop()
        try:
            result = work(current)
        except Fork as fork:
            waiting += reversed(fork.regions)
        else:
            yield current, result
