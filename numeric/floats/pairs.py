"""Numbers of about 31 digits, each the sum of a high and a low double (Dekker, 1971).

The functions take and give the two parts, as floats or as arrays, and Numba can compile them.
A number past 1e300 overflows, and one below 1e-290 loses its low part.

>>> add(1.0, 0.0, 1e-20, 0.0)
(1.0, 1e-20)
"""

from __future__ import annotations

import numpy as np

from ergodica.numeric.floats.arrays import Entries

UNIT = 2.0**-101  # bounds the relative error of one operation: 32 times the square of 2^-53
_SPLITTER = 2.0**27 + 1  # cuts a double into halves whose products are exact


def exact_sum(a: Entries, b: Entries) -> tuple[Entries, Entries]:
    """The rounded sum, and exactly what the rounding lost."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def normalised(large: Entries, small: Entries) -> tuple[Entries, Entries]:
    """As `exact_sum` but quicker, where it is known which of the two is the larger."""
    total = large + small
    return total, small - (total - large)


def exact_product(a: Entries, b: Entries) -> tuple[Entries, Entries]:
    """The rounded product, and exactly what the rounding lost."""
    product, a_scaled, b_scaled = a * b, _SPLITTER * a, _SPLITTER * b
    a_top, b_top = a_scaled - (a_scaled - a), b_scaled - (b_scaled - b)
    a_rest, b_rest = a - a_top, b - b_top
    return product, ((a_top * b_top - product) + a_top * b_rest + a_rest * b_top) + a_rest * b_rest


def add(a: Entries, a_low: Entries, b: Entries, b_low: Entries) -> tuple[Entries, Entries]:
    high, rest = exact_sum(a, b)
    low, lowest = exact_sum(a_low, b_low)
    high, rest = normalised(high, rest + low)
    return normalised(high, rest + lowest)


def multiply(a: Entries, a_low: Entries, b: Entries, b_low: Entries) -> tuple[Entries, Entries]:
    high, rest = exact_product(a, b)
    return normalised(high, rest + (a * b_low + a_low * b))


def divide(a: Entries, a_low: Entries, b: Entries, b_low: Entries) -> tuple[Entries, Entries]:
    first = a / b
    product, rest = exact_product(first, b)
    return normalised(first, (((a - product) - rest) + (a_low - first * b_low)) / b)


def root(a: Entries, a_low: Entries) -> tuple[Entries, Entries]:
    """The square root of a positive number, by one step of Newton's method from doubles."""
    first = np.sqrt(a)
    square, rest = exact_product(first, first)
    return normalised(first, (((a - square) - rest) + a_low) / (2 * first))


def of_ratio(top: int, bottom: int) -> tuple[float, float]:
    high = top / bottom
    near_top, near_bottom = high.as_integer_ratio()
    return high, (top * near_bottom - near_top * bottom) / (bottom * near_bottom)
