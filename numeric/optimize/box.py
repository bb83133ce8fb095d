"""The box in which parameters are searched: the bounds given, and far limits where none are."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np
from flint import fmpq

from ergodica.numeric.optimize.newton import Array
from ergodica.numeric.optimize.problem import VariedParameter
from ergodica.numeric.optimize.surface import Point
from ergodica.symbolic.algebra.rationals import to_fraction

NEAR, FAR = 10, 100  # orders of magnitude: the box to search first, and the widest one
WIDEST_START = 200  # orders of magnitude, so that the widest box is still within doubles


def exact(value: Fraction | float) -> fmpq:
    """A double stands for the decimal that it prints as."""
    fraction = Fraction(repr(value)) if isinstance(value, float) else Fraction(value)
    return fmpq(fraction.numerator, fraction.denominator)


def doubles(x: Iterable[fmpq]) -> Array:
    return np.array([float(to_fraction(value)) for value in x])


class Box:
    """`given` says of each variable whether its lower and its upper side are true bounds.

    A lower bound of 0 is none, since the logarithm never gets there.
    """

    def __init__(self, variables: Sequence[VariedParameter]) -> None:
        self.variables = list(variables)
        self.given = [
            (bool(v.low) if v.positive else v.low is not None, v.high is not None)
            for v in variables
        ]
        self.typical = tuple(
            exact(abs(v.start) or Fraction(min(abs(v.high or 2), 2)) / 2) for v in variables
        )
        self.start = tuple(
            typical if v.positive and not v.start else exact(v.start)
            for v, typical in zip(variables, self.typical, strict=True)
        )

    def sides(self, orders: int) -> tuple[Point, Point]:
        """The lowest and highest points, with open sides `orders` of magnitude away."""
        far, low, high = fmpq(10) ** orders, [], []
        for v, typical, given in zip(self.variables, self.typical, self.given, strict=True):
            open_low = typical / far if v.positive else -typical * far
            low.append(exact(v.low) if given[0] else open_low)
            high.append(exact(v.high) if given[1] else typical * far)
        return tuple(low), tuple(high)

    @property
    def small(self) -> bool:
        """Whether no side is longer than its variable is large."""
        sides = zip(*self.sides(NEAR), self.typical, strict=True)
        return all(high - low <= typical for low, high, typical in sides)

    def bounds(self, i: int) -> dict[int, fmpq]:
        """Those that the user gave, by side: 0 below and 1 above."""
        ends = (self.variables[i].low, self.variables[i].high)
        return {side: exact(end) for side, end in enumerate(ends) if end is not None}

    def rounded(self, path: Array) -> Point:
        """A point in doubles as an exact one, on a side of the box if the double is."""
        sides = list(zip(*self.sides(NEAR), strict=True))
        return tuple(
            next((side for side in own if float(to_fraction(side)) == x), exact(x))
            for own, x in zip(sides, path.tolist(), strict=True)
        )
