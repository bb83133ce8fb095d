"""The factorial of real numbers and its kin, on arrays of doubles. NaN at the poles.

SciPy's functions do not signal when they leave the range of doubles, so these do it for them.
"""

from __future__ import annotations

import numpy as np

from ergodica.numeric.floats.arrays import Entries

SMALLEST = 1e-300  # a smaller result may have lost digits to underflow
_FAR_LEFT = -1e4  # SciPy would add up a term of polygamma for each unit from there to 0


def _at_pole(x: Entries) -> Entries:
    return (x <= 0) & (np.floor(x) == x)


def gamma(x: Entries, strict: bool = True) -> Entries:
    """With `strict`, a result outside the range of doubles raises `FloatingPointError`."""
    from scipy import special

    return _in_range(np.where(_at_pole(x), np.nan, special.gamma(x)), strict)


def factorial(x: Entries) -> Entries:
    return gamma(x + 1)


def log_factorial(x: Entries) -> tuple[Entries, Entries]:
    """The sign of x!, and the logarithm of its size."""
    from scipy import special

    return np.where(_at_pole(x + 1), np.nan, special.gammasgn(x + 1)), special.gammaln(x + 1)


def polygamma(order: Entries, x: Entries, strict: bool = True) -> Entries:
    """Far to the left of 0 it is given as infinite, which leaves the value to other arithmetic."""
    from scipy import special

    far = (x < _FAR_LEFT) & (order > 0)
    value = np.where(far, np.inf, special.polygamma(order, np.where(far, 1, x)))
    return _in_range(np.where(_at_pole(x), np.nan, value), strict)


def _in_range(values: Entries, strict: bool) -> Entries:
    if strict and (np.isinf(values) | (abs(values) < SMALLEST)).any():
        raise FloatingPointError
    return values
