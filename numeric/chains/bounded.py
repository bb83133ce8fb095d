"""Arrays of doubles, or of pairs of doubles, that carry a bound on their error.

Call these operations with NumPy's warnings off. What has no value, or overflows, is NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from flint import arb

from ergodica.numeric.chains.ratios import Ratio, taken
from ergodica.numeric.floats import pairs, right_digits, special
from ergodica.numeric.floats.rounding import DOUBLE

UNDERFLOW = 1e-305  # bounds the error of an operation that underflows
_SMALLEST, _LARGEST = 1e-290, 1e290  # the range in which a pair keeps its digits
_LIBRARY = 4 * DOUBLE  # the error allowed to NumPy's exp, log and power
_GAMMA = 32 * DOUBLE  # and to SciPy's gamma and polygamma
_LINEAR = 1e-6  # the largest error of an argument, relative to its scale, that a slope describes


@dataclass(frozen=True)
class Bounded:
    """`high + low`, off by at most `relative * abs(high) + absolute`.

    `low` is None in plain doubles. `relative` is one number, which makes products and sums of
    positive terms as quick as without a bound.
    """

    high: Any
    low: Any = None
    relative: float = 0.0
    absolute: Any = 0.0

    @classmethod
    def of_ratio(cls, x: Ratio, fine: bool) -> Bounded:
        """With `fine`, in pairs."""
        if x.is_whole:
            return cls(x.top, 0.0 if fine else None)
        if fine:
            return cls(*pairs.divide(x.top, 0.0, x.bottom, 0.0), pairs.UNIT)
        return cls(x.doubles(), None, DOUBLE)

    @classmethod
    def of_fraction(cls, top: int, bottom: int, fine: bool) -> Bounded:
        if top and abs(top.bit_length() - bottom.bit_length()) > math.log2(_LARGEST):
            return cls(np.float64(np.nan), 0.0 if fine else None)
        high, low = map(np.float64, pairs.of_ratio(top, bottom))
        return cls(high, low, pairs.UNIT) if fine else cls(high, None, DOUBLE)

    @classmethod
    def of_ball(cls, ball: object, fine: bool) -> Bounded:
        """Of a value as `precise.settle` gives it."""
        if isinstance(ball, right_digits.NearZero):
            ball = arb(0, ball.bound)
        if not (isinstance(ball, arb) and abs(right_digits.to_float(ball)) < _LARGEST):
            return cls(np.float64(np.nan), 0.0 if fine else None)
        radius = right_digits.to_float(ball.rad())
        if abs(right_digits.to_float(ball)) < _SMALLEST:
            lost = 0.0 if ball.is_zero() else radius + _SMALLEST
            return cls(np.float64(0), 0.0 if fine else None, 0.0, lost)
        middle = right_digits.to_rational(ball)
        return replace(cls.of_fraction(int(middle.p), int(middle.q), fine), absolute=radius)

    @property
    def fine(self) -> bool:
        return self.low is not None

    @property
    def unit(self) -> float:
        return pairs.UNIT if self.fine else DOUBLE

    @property
    def only_relative(self) -> bool:
        return not (np.ndim(self.absolute) or self.absolute)

    @property
    def error(self) -> Any:
        return self.relative * abs(self.high) + self.absolute

    def within(self, tolerance: float) -> Any:
        """The doubles, with NaN where the relative error may be larger than `tolerance`."""
        if self.only_relative and self.relative <= tolerance:
            return self.high
        return np.where(self.error <= tolerance * abs(self.high), self.high, np.nan)

    def taken(self, chosen: Any) -> Bounded:
        high, low, absolute = (taken(x, chosen) for x in (self.high, self.low, self.absolute))
        return Bounded(high, low, self.relative, absolute)


def _in_range(
    operation: Callable[..., Any], *args: Any, exact_zero: Callable[[], Any]
) -> tuple[Any, Any, Any]:
    """The two parts of the result, and the error that comes of leaving the range of doubles."""
    try:
        with np.errstate(over="raise", under="raise"):
            high, low = operation(*args)
            return high, low, 0.0
    except FloatingPointError:
        high, low = operation(*args)
        lost = np.where((abs(high) < 1e-250) & ~exact_zero(), UNDERFLOW, 0.0)
        return np.where(np.isinf(high), np.nan, high), low, lost


def negate(x: Bounded) -> Bounded:
    return replace(x, high=-x.high, low=-x.low if x.fine else None)


def add(a: Bounded, b: Bounded) -> Bounded:
    operation = pairs.add if a.fine else lambda x, _, y, __: (x + y, None)
    high, low, _ = _in_range(operation, a.high, a.low, b.high, b.low, exact_zero=lambda: np.True_)
    if np.min(a.high, initial=0) >= 0 and np.min(b.high, initial=0) >= 0:
        return Bounded(high, low, max(a.relative, b.relative) + a.unit, a.absolute + b.absolute)
    return Bounded(high, low, a.unit, a.error + b.error)


def multiply(a: Bounded, b: Bounded) -> Bounded:
    operation = pairs.multiply if a.fine else lambda x, _, y, __: (x * y, None)
    high, low, absolute = _in_range(
        operation, a.high, a.low, b.high, b.low, exact_zero=lambda: (a.high == 0) | (b.high == 0)
    )
    for one, other in ((a, b), (b, a)):
        if not one.only_relative:
            largest = abs(other.high) + other.error
            share = one.absolute * largest
            absolute += share + np.where((one.absolute > 0) & (largest > 0), 5e-324, 0.0)
    return Bounded(high, low, a.relative + b.relative + a.relative * b.relative + a.unit, absolute)


def invert(x: Bounded) -> Bounded:
    sure = np.where(x.error < abs(x.high) / 2, x.high, np.nan)
    operation = pairs.divide if x.fine else lambda one, _, y, __: (one / y, None)
    high, low, lost = _in_range(operation, 1.0, 0.0, sure, x.low, exact_zero=lambda: np.False_)
    if x.only_relative and x.relative < _LINEAR:
        return Bounded(high, low, x.relative / (1 - x.relative) + x.unit, lost)
    return Bounded(high, low, x.unit, lost + abs(high) * (x.error / (abs(sure) - x.error)))


def choose(first: Any, a: Bounded, b: Bounded) -> Bounded:
    exact = a.only_relative and b.only_relative
    return Bounded(
        np.where(first, a.high, b.high),
        np.where(first, a.low, b.low) if a.fine else None,
        max(a.relative, b.relative),
        0.0 if exact else np.where(first, a.absolute, b.absolute),
    )


def floor(x: Bounded) -> Any:
    """NaN where it is too close to call."""
    margin = 2 * x.error + (abs(x.low) * 2 if x.fine else 0.0)
    below = np.floor(x.high)
    return np.where((x.high - below >= margin) & (below + 1 - x.high > margin), below, np.nan)


def _smooth(x: Bounded, value: Any, slope: Any, scale: Any, own: Any) -> Bounded:
    """A function of the high part, whose `slope` holds within `scale`, and whose error is `own`."""
    error = x.error + (abs(x.low) if x.fine else 0.0)
    value = np.where((error <= _LINEAR * scale) & np.isfinite(value), value, np.nan)
    carried = np.where(error == 0, 0.0, 1.01 * abs(slope) * error)
    return Bounded(value, 0.0 if x.fine else None, 0.0, own + carried)


def function(name: str, x: Bounded, order: float = 0) -> Bounded:
    """One of the language's functions; `order` is that of polygamma."""
    at = x.high
    if name == "sqrt":
        high, low = (np.where(at == 0, 0.0, y) for y in pairs.root(at, x.low if x.fine else 0.0))
        shared = 0.0 if x.only_relative else np.where(x.absolute > 0, x.absolute / high, 0.0)
        sure = np.where(x.error <= at, high, np.nan)
        return Bounded(sure, low if x.fine else None, x.relative + 2 * x.unit, shared)
    if name == "exp":
        value = np.exp(at)
        return _smooth(x, value, value, 1.0, _LIBRARY * value + UNDERFLOW)
    if name == "log":
        value = np.log(at)
        return _smooth(x, value, 1 / at, at, _LIBRARY * abs(value))
    if name in ("cos", "sin"):
        value = getattr(np, name)(at)
        return _smooth(x, value, 1.0, 1.0, _LIBRARY * abs(value))
    if name == "gamma":
        value = special.gamma(at, strict=False)
        slope, own = value * special.polygamma(0, at, strict=False), abs(value)
    else:
        value, slope = (special.polygamma(k, at, strict=False) for k in (order, order + 1))
        own = abs(value) + (at < 0) * math.factorial(int(order))
    to_pole = np.minimum(abs(at - np.minimum(np.round(at), 0)), 1.0)
    return _smooth(x, value, slope, to_pole, _GAMMA * own + UNDERFLOW)


def whole_power(base: Bounded, exponent: Any) -> Bounded:
    """By repeated squaring. The exponents are exact, and NaN where there is none."""
    result = Bounded(1 + 0 * exponent + 0 * base.high, 0.0 if base.fine else None)
    square, rest = base, np.nan_to_num(abs(exponent))
    if np.any(exponent < 0):
        square = choose(exponent < 0, invert(base), base)
    while np.any(rest):
        result = choose(rest % 2 == 1, multiply(result, square), result)
        rest = np.floor(rest / 2)
        square = multiply(square, square) if np.any(rest) else square
    return result


def power(base: Bounded, exponent: Bounded) -> Bounded:
    """For a base that is not negative."""
    value = np.where(base.high >= 0, base.high**exponent.high, np.nan) + 0 * exponent.high
    zero = (base.high == 0) & (base.error == 0) & (exponent.high > exponent.error)
    of_base, of_exponent = (x.error + (abs(x.low) if x.fine else 0.0) for x in (base, exponent))
    moved = (abs(exponent.high) + of_exponent) * (of_base / base.high)
    moved = moved + abs(np.log(base.high)) * of_exponent
    sure = zero | ((moved <= _LINEAR) & (of_base <= _LINEAR * base.high) & np.isfinite(value))
    error = np.where(zero, 0.0, value * (1.01 * moved + _LIBRARY) + UNDERFLOW)
    return Bounded(np.where(sure, value, np.nan), 0.0 if base.fine else None, 0.0, error)
