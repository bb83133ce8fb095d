"""The factorial of real numbers and its kin, on arrays of doubles. NaN at the poles.

SciPy's functions do not signal when they leave the range of doubles, so these do it for them.
"""

from __future__ import annotations

from typing import Any

import numpy as np

_SMALLEST = 1e-300


def _at_pole(x: Any) -> Any:
    return (x <= 0) & (np.floor(x) == x)


def gamma(x: Any, strict: bool = True) -> Any:
    """With `strict`, a result outside the range of doubles raises `FloatingPointError`."""
    from scipy import special

    return _in_range(np.where(_at_pole(x), np.nan, special.gamma(x)), strict)


def factorial(x: Any) -> Any:
    return gamma(x + 1)


def log_factorial(x: Any) -> tuple[Any, Any]:
    """The sign of x!, and the logarithm of its size."""
    from scipy import special

    return np.where(_at_pole(x + 1), np.nan, special.gammasgn(x + 1)), special.gammaln(x + 1)


def polygamma(order: Any, x: Any, strict: bool = True) -> Any:
    """Far to the left of 0, where SciPy would add up a term for each unit, it is infinite."""
    from scipy import special

    far = (x < -1e4) & (order > 0)
    value = np.where(far, np.inf, special.polygamma(order, np.where(far, 1, x)))
    return _in_range(np.where(_at_pole(x), np.nan, value), strict)


def _in_range(values: Any, strict: bool) -> Any:
    if strict and (np.isinf(values) | (abs(values) < _SMALLEST)).any():
        raise FloatingPointError
    return values
