"""Points, which are exact, and vectors of balls. Each has one entry for each varied parameter."""

from __future__ import annotations

from collections.abc import Iterable
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from flint import arb, fmpq

from ergodica.numeric.floats.arrays import Floats
from ergodica.symbolic.algebra.rationals import to_fraction

Point: TypeAlias = tuple[fmpq, ...]
Vector: TypeAlias = list[arb]


def to_exact(value: Fraction | float) -> fmpq:
    """A double stands for the decimal that it prints as.

    >>> print(to_exact(0.1))
    1/10
    """
    fraction = Fraction(repr(value)) if isinstance(value, float) else Fraction(value)
    return fmpq(fraction.numerator, fraction.denominator)


def to_doubles(x: Iterable[fmpq]) -> Floats:
    return np.array([float(to_fraction(value)) for value in x])


def as_printed(x: Point) -> Point:
    """The point that a user gets by copying `x` from a result in doubles."""
    return tuple(map(to_exact, to_doubles(x).tolist()))


def dot(a: Vector, b: Vector) -> arb:
    return sum((x * y for x, y in zip(a, b, strict=True)), arb(0))


def max_norm(vector: Iterable[arb]) -> arb:
    """The size of the largest midpoint, with no radius; 0 for no entries."""
    return max((abs(x.mid()) for x in vector), default=arb(0))


def scaled(vector: Vector, factor: arb | float) -> Vector:
    return [x * factor for x in vector]


def normalised(vector: Vector) -> Vector:
    return scaled(vector, 1 / max_norm(vector))


def added(a: Vector, b: Vector, factor: arb | float = 1) -> Vector:
    """`a + factor*b`."""
    return [x + y * factor for x, y in zip(a, b, strict=True)]


def axis(i: int, count: int) -> Vector:
    return [arb(int(i == j)) for j in range(count)]
