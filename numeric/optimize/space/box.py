"""The box in which parameters are searched, and the coordinates in which steps are made.

A side of the box is either a bound that the user gave, or is *open*: it then lies so far from the
start that a search which reaches it is suspected of running off to 0 or infinity.

Steps and derivatives are in *local coordinates*, in which a step of 1 is large for every variable,
whatever its unit. A step d takes a positive variable from x to x exp(d), so it never gets to 0.
It takes any other to x + s d, where the scale s is |x|, but at least a typical size.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from flint import arb, fmpq

from ergodica.numeric.floats.arrays import Floats
from ergodica.numeric.optimize.problem import VariedParameter
from ergodica.numeric.optimize.space.vectors import Point, Vector, max_norm, to_doubles, to_exact
from ergodica.symbolic.algebra.balls import midpoint, precision
from ergodica.symbolic.algebra.rationals import to_fraction

LOWER, UPPER = 0, 1  # the sides of a range
NEAR, FAR = 10, 100  # orders of magnitude to the open sides of the usual box and the wide one
WIDEST_START = 200  # orders of magnitude, so that the wide box is still within doubles


class SearchBox:
    """`usual` and `wide` each have the lowest and the highest point of a box.

    `closed[i][side]` is false for an open side. A lower bound of 0 on a positive variable leaves
    that side open, since no step reaches it.
    """

    def __init__(self, variables: Sequence[VariedParameter]) -> None:
        self.variables = list(variables)
        self.names = [v.name for v in variables]
        self.positive = [v.positive for v in variables]
        self.closed = [
            (bool(v.low) if v.positive else v.low is not None, v.high is not None)
            for v in variables
        ]
        self.typical = tuple(map(_typical_size, variables))
        self.start = tuple(
            typical if v.positive and not v.start else to_exact(v.start)
            for v, typical in zip(variables, self.typical, strict=True)
        )
        self.usual, self.wide = self._sides(NEAR), self._sides(FAR)

    def _sides(self, orders: int) -> tuple[Point, Point]:
        factor, low, high = fmpq(10) ** orders, [], []
        for i, typical in enumerate(self.typical):
            open_low = typical / factor if self.positive[i] else -typical * factor
            low.append(self.bounds(i)[LOWER] if self.closed[i][LOWER] else open_low)
            high.append(self.bounds(i).get(UPPER, typical * factor))
        return tuple(low), tuple(high)

    def bounds(self, i: int) -> dict[int, fmpq]:
        """Those that the user gave for a variable, by side."""
        ends = {LOWER: self.variables[i].low, UPPER: self.variables[i].high}
        return {side: to_exact(end) for side, end in ends.items() if end is not None}

    @property
    def small(self) -> bool:
        """Whether no range is longer than its variable is large."""
        ranges = zip(*self.usual, self.typical, strict=True)
        return all(high - low <= typical for low, high, typical in ranges)

    def corners(self) -> Iterator[Point]:
        """The points with each variable on one of its bounds, or at its start if it has none."""
        ends = [
            [self.usual[side][i] for side in self.bounds(i)] or [start]
            for i, start in enumerate(self.start)
        ]
        return itertools.product(*ends)

    def point(self, values: Mapping[str, Fraction]) -> Point:
        """A missing value is the start's, and a positive variable at 0 goes to its lower side."""
        x = []
        for i, name in enumerate(self.names):
            value = to_exact(values[name]) if name in values else self.start[i]
            x.append(self.usual[LOWER][i] if self.positive[i] and value <= 0 else value)
        return tuple(x)

    def from_doubles(self, doubles: Floats) -> Point:
        """A value that is the double of a side is put exactly on that side."""
        return tuple(
            next((side for side in sides if float(to_fraction(side)) == x), to_exact(x))
            for x, *sides in zip(doubles.tolist(), *self.usual, strict=True)
        )

    def named(self, x: Point) -> dict[str, Fraction]:
        return dict(zip(self.names, map(to_fraction, x), strict=True))

    def in_doubles(self, x: Point) -> dict[str, float]:
        return dict(zip(self.names, to_doubles(x).tolist(), strict=True))

    def scales(self, x: Point) -> list[fmpq]:
        """The derivative of each variable by its local coordinate."""
        return [
            value if positive else max(abs(value), typical)
            for value, positive, typical in zip(x, self.positive, self.typical, strict=True)
        ]

    def moved(self, x: Point, step: Vector) -> Point:
        """The point after a step, at the precision in force."""
        found = []
        for value, scale, positive, d in zip(x, self.scales(x), self.positive, step, strict=True):
            if (1 + d.mid()).mid() == 1:  # rounding would only move it off a bound
                found.append(value)
            elif positive:
                found.append(midpoint(value * d.mid().exp()))
            else:
                found.append(midpoint(value + scale * d.mid()))
        return tuple(found)

    def step_between(self, x: Point, other: Point) -> Vector:
        entries = zip(x, other, self.scales(x), self.positive, strict=True)
        return [
            arb(new / old).log() if positive else arb((new - old) / scale)
            for old, new, scale, positive in entries
        ]

    def distance(self, x: Point, other: Point) -> arb:
        """In local coordinates, at a precision that tells neighbouring doubles well apart."""
        with precision(128):
            return max_norm(self.step_between(x, other))


def _typical_size(variable: VariedParameter) -> fmpq:
    """That of the start; for a start of 0, half that of the upper bound, but at most 1."""
    if variable.start:
        return abs(to_exact(variable.start))
    return min(abs(to_exact(variable.high or 2)) / 2, fmpq(1))
