"""Numbers of about 31 digits, each the sum of a high and a low double (Dekker, 1971).

The functions take and give the two parts, as floats or as arrays, and Numba can compile them.
A number past 1e300 overflows, and one below 1e-290 loses its low part.

>>> add(1.0, 0.0, 1e-20, 0.0)
(1.0, 1e-20)
"""

from __future__ import annotations

import numpy as np

from ergodica.numeric.floats.arrays import Doubles

UNIT = 2.0**-101  # bounds the relative error of one operation: 32 times the square of 2^-53
_SPLITTER = 2.0**27 + 1  # cuts a double into halves whose products are exact


def exact_sum(a: Doubles, b: Doubles) -> tuple[Doubles, Doubles]:
    """The rounded sum, and exactly what the rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def normalised(large: Doubles, small: Doubles) -> tuple[Doubles, Doubles]:
    """As `exact_sum` but quicker, where it is known which of the two is the larger."""
    total = large + small
    return total, small - (total - large)


def exact_product(a: Doubles, b: Doubles) -> tuple[Doubles, Doubles]:
    """The rounded product, and exactly what the rounding lost."""
    product, a_scaled, b_scaled = a * b, _SPLITTER * a, _SPLITTER * b
    a_top, b_top = a_scaled - (a_scaled - a), b_scaled - (b_scaled - b)
    a_rest, b_rest = a - a_top, b - b_top
    return product, ((a_top * b_top - product) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest


def add(a: Doubles, a_low: Doubles, b: Doubles, b_low: Doubles) -> tuple[Doubles, Doubles]:
    high, rest = exact_sum(a, b)
    low, lowest = exact_sum(a_low, b_low)
    high, rest = normalised(high, rest + low)
    return normalised(high, rest + lowest)


def multiply(a: Doubles, a_low: Doubles, b: Doubles, b_low: Doubles) -> tuple[Doubles, Doubles]:
    high, rest = exact_product(a, b)
    return normalised(high, rest + (a * b_low + a_low * b))


def divide(a: Doubles, a_low: Doubles, b: Doubles, b_low: Doubles) -> tuple[Doubles, Doubles]:
    first = a / b
    product, rest = exact_product(first, b)
    return normalised(first, (((a - product) - rest) + (a_low - first * b_low)) / b)


def root(a: Doubles, a_low: Doubles) -> tuple[Doubles, Doubles]:
    """The square root of a positive number, by one step of Newton's method from doubles."""
    first = np.sqrt(a)
    square, rest = exact_product(first, first)
    return normalised(first, (((a - square) - rest) + a_low) / (2 * first))


def of_ratio(top: int, bottom: int) -> tuple[float, float]:
    high = top / bottom
    near_top, near_bottom = high.as_integer_ratio()
    return high, (top * near_bottom - near_top * bottom) / (bottom * near_bottom)
