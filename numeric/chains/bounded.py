"""Arrays of doubles, or of pairs of doubles, that carry a bound on their error.

This is a running error analysis. With u the unit of rounding (about 1e-16, or 1e-31 in pairs):

- a product, or a sum of terms that are not negative, keeps a relative bound: the sum or the larger
  of its operands' bounds, plus u;
- any other sum may cancel, so its operands' errors become absolute ones, entry by entry;
- a smooth function f turns an error e of its argument into about |f'| e, plus the library's own.
  That holds only for small e, so beyond `_LINEAR` the result is NaN.

NaN also stands for what has no value, and for what overflows. Call these operations with NumPy's
warnings off.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from flint import arb

from ergodica.numeric.chains.ratios import Ratio
from ergodica.numeric.floats import pairs, right_digits, special
from ergodica.numeric.floats.arrays import Entries, taken
from ergodica.numeric.floats.rounding import DOUBLE

UNDERFLOW = 1e-305  # bounds the error of an operation that underflows
SMALLEST, LARGEST = 1e-290, 1e290  # the range in which a pair keeps its digits
_LIBRARY = 4 * DOUBLE  # the error allowed to NumPy's exp, log and power
_GAMMA = 32 * DOUBLE  # and to SciPy's gamma and polygamma
_LINEAR = 1e-6  # the largest error of an argument, relative to its scale, that a slope describes
_SLOPE_MARGIN = 1.01  # covers the change of a slope over so small an error
_NEAR_UNDERFLOW = 1e-250  # once NumPy has seen an underflow, a smaller result may have lost digits


@dataclass(frozen=True)
class Bounded:
    """`high + low`, off by at most `relative * abs(high) + absolute`.

    `low` is None in plain doubles. `relative` is one number for all the entries, and `absolute` is
    mostly the one number 0; so products and sums of positive terms are as quick as without a bound.
    """

    high: Entries
    low: Entries = None
    relative: float = 0.0
    absolute: Entries = 0.0

    @classmethod
    def of_ratio(cls, x: Ratio, in_pairs: bool) -> Bounded:
        if x.is_whole:
            return cls(x.top, 0.0 if in_pairs else None)
        if in_pairs:
            return cls(*pairs.divide(x.top, 0.0, x.bottom, 0.0), pairs.UNIT)
        return cls(x.doubles(), None, DOUBLE)

    @classmethod
    def of_fraction(cls, top: int, bottom: int, in_pairs: bool) -> Bounded:
        if top and abs(top.bit_length() - bottom.bit_length()) > math.log2(LARGEST):
            return cls(np.float64(np.nan), 0.0 if in_pairs else None)
        high, low = map(np.float64, pairs.of_ratio(top, bottom))
        return cls(high, low, pairs.UNIT) if in_pairs else cls(high, None, DOUBLE)

    @classmethod
    def of_ball(cls, ball: object, in_pairs: bool) -> Bounded:
        """Of one value as `right_digits.settle` gives it; NaN unless that is a finite number."""
        if isinstance(ball, right_digits.NearZero):
            ball = arb(0, ball.bound)
        if not (isinstance(ball, arb) and abs(right_digits.to_float(ball)) < LARGEST):
            return cls(np.float64(np.nan), 0.0 if in_pairs else None)
        radius = right_digits.to_float(ball.rad())
        if abs(right_digits.to_float(ball)) < SMALLEST:
            lost = 0.0 if ball.is_zero() else radius + SMALLEST
            return cls(np.float64(0), 0.0 if in_pairs else None, 0.0, lost)
        middle = right_digits.to_rational(ball)
        return replace(cls.of_fraction(int(middle.p), int(middle.q), in_pairs), absolute=radius)

    @property
    def in_pairs(self) -> bool:
        return self.low is not None

    @property
    def unit(self) -> float:
        return pairs.UNIT if self.in_pairs else DOUBLE

    @property
    def only_relative(self) -> bool:
        return not (np.ndim(self.absolute) or self.absolute)

    @property
    def error(self) -> Entries:
        return self.relative * abs(self.high) + self.absolute

    @property
    def error_of_high(self) -> Entries:
        """The error if `low` is left out."""
        return self.error + (abs(self.low) if self.in_pairs else 0.0)

    @property
    def unknown(self) -> Entries:
        """Where there is no value, or no bound."""
        return np.isnan(self.high + 0 * self.absolute)

    def within(self, tolerance: float) -> Entries:
        """The doubles, with NaN where the relative error may be larger than `tolerance`."""
        if self.only_relative and self.relative <= tolerance:
            return self.high
        return np.where(self.error <= tolerance * abs(self.high), self.high, np.nan)

    def taken(self, chosen: Entries) -> Bounded:
        high, low, absolute = (taken(x, chosen) for x in (self.high, self.low, self.absolute))
        return Bounded(high, low, self.relative, absolute)


def _in_range(
    operation: Callable[..., Entries], *args: Entries, exact_zero: Callable[[], Entries]
) -> tuple[Entries, Entries, Entries]:
    """The high and low parts of `operation(*args)`, and the absolute error due to underflow.

    `exact_zero` tells where a result of 0 is exact. What overflows becomes NaN.
    """
    try:
        with np.errstate(over="raise", under="raise"):
            high, low = operation(*args)
            return high, low, 0.0
    except FloatingPointError:
        high, low = operation(*args)
        lost = np.where((abs(high) < _NEAR_UNDERFLOW) & ~exact_zero(), UNDERFLOW, 0.0)
        return np.where(np.isinf(high), np.nan, high), low, lost


def negate(x: Bounded) -> Bounded:
    return replace(x, high=-x.high, low=-x.low if x.in_pairs else None)


def add(a: Bounded, b: Bounded) -> Bounded:
    operation = pairs.add if a.in_pairs else lambda x, _, y, __: (x + y, None)
    high, low, _ = _in_range(operation, a.high, a.low, b.high, b.low, exact_zero=lambda: np.True_)
    if np.min(a.high, initial=0) >= 0 and np.min(b.high, initial=0) >= 0:
        return Bounded(high, low, max(a.relative, b.relative) + a.unit, a.absolute + b.absolute)
    return Bounded(high, low, a.unit, a.error + b.error)


def multiply(a: Bounded, b: Bounded) -> Bounded:
    operation = pairs.multiply if a.in_pairs else lambda x, _, y, __: (x * y, None)
    high, low, absolute = _in_range(
        operation, a.high, a.low, b.high, b.low, exact_zero=lambda: (a.high == 0) | (b.high == 0)
    )
    for one, other in ((a, b), (b, a)):
        if not one.only_relative:
            largest = abs(other.high) + other.error
            share = one.absolute * largest
            # The least double is added, since the bound itself must not underflow to 0.
            absolute += share + np.where((one.absolute > 0) & (largest > 0), math.ulp(0), 0.0)
    return Bounded(high, low, a.relative + b.relative + a.relative * b.relative + a.unit, absolute)


def invert(x: Bounded) -> Bounded:
    sure = np.where(x.error < abs(x.high) / 2, x.high, np.nan)
    operation = pairs.divide if x.in_pairs else lambda one, _, y, __: (one / y, None)
    high, low, lost = _in_range(operation, 1.0, 0.0, sure, x.low, exact_zero=lambda: np.False_)
    if x.only_relative and x.relative < _LINEAR:
        return Bounded(high, low, x.relative / (1 - x.relative) + x.unit, lost)
    return Bounded(high, low, x.unit, lost + abs(high) * (x.error / (abs(sure) - x.error)))


def choose(first: Entries, a: Bounded, b: Bounded) -> Bounded:
    """`a` where `first` is true, and `b` elsewhere."""
    exact = a.only_relative and b.only_relative
    return Bounded(
        np.where(first, a.high, b.high),
        np.where(first, a.low, b.low) if a.in_pairs else None,
        max(a.relative, b.relative),
        0.0 if exact else np.where(first, a.absolute, b.absolute),
    )


def floor(x: Bounded) -> Entries:
    """Exact whole numbers, and NaN where the error bound reaches across one."""
    below, margin = np.floor(x.high), 2 * x.error_of_high
    return np.where((x.high - below >= margin) & (below + 1 - x.high > margin), below, np.nan)


def _smooth(x: Bounded, value: Entries, slope: Entries, scale: Entries, own: Entries) -> Bounded:
    """f(x), given `value` and `slope` of f at the high part, and the error `own` of that value.

    `scale` is a distance over which the slope may change by as much as itself.
    """
    error = x.error_of_high
    value = np.where((error <= _LINEAR * scale) & np.isfinite(value), value, np.nan)
    carried = np.where(error == 0, 0.0, _SLOPE_MARGIN * abs(slope) * error)
    return Bounded(value, 0.0 if x.in_pairs else None, 0.0, own + carried)


def sqrt(x: Bounded) -> Bounded:
    at = x.high
    high, low = (np.where(at == 0, 0.0, y) for y in pairs.root(at, x.low if x.in_pairs else 0.0))
    absolute = 0.0 if x.only_relative else np.where(x.absolute > 0, x.absolute / high, 0.0)
    sure = np.where(x.error <= at, high, np.nan)
    return Bounded(sure, low if x.in_pairs else None, x.relative + 2 * x.unit, absolute)


def exp(x: Bounded) -> Bounded:
    value = np.exp(x.high)
    return _smooth(x, value, value, 1.0, _LIBRARY * value + UNDERFLOW)


def log(x: Bounded) -> Bounded:
    value = np.log(x.high)
    return _smooth(x, value, 1 / x.high, x.high, _LIBRARY * abs(value))


def wave(function: np.ufunc, x: Bounded) -> Bounded:
    """The sine or the cosine, whose slope is at most 1."""
    value = function(x.high)
    return _smooth(x, value, 1.0, 1.0, _LIBRARY * abs(value))


def gamma(x: Bounded) -> Bounded:
    value = special.gamma(x.high, strict=False)
    slope = value * special.polygamma(0, x.high, strict=False)
    return _smooth(x, value, slope, _to_pole(x), _GAMMA * abs(value) + UNDERFLOW)


def polygamma(order: float, x: Bounded) -> Bounded:
    value, slope = (special.polygamma(k, x.high, strict=False) for k in (order, order + 1))
    # Left of 0 it comes from the reflection formula, whose terms may cancel.
    size = abs(value) + (x.high < 0) * math.factorial(int(order))
    return _smooth(x, value, slope, _to_pole(x), _GAMMA * size + UNDERFLOW)


def _to_pole(x: Bounded) -> Entries:
    """The distance to the nearest of 0, -1, -2, ..., or 1 if that is less."""
    return np.minimum(abs(x.high - np.minimum(np.round(x.high), 0)), 1.0)


def whole_power(base: Bounded, exponent: Entries) -> Bounded:
    """By repeated squaring. The exponents are exact, and NaN where there is none."""
    result = Bounded(1 + 0 * exponent + 0 * base.high, 0.0 if base.in_pairs else None)
    square, rest = base, np.nan_to_num(abs(exponent))
    if np.any(exponent < 0):
        square = choose(exponent < 0, invert(base), base)
    while np.any(rest):
        result = choose(rest % 2 == 1, multiply(result, square), result)
        rest = np.floor(rest / 2)
        square = multiply(square, square) if np.any(rest) else square
    return result


def power(base: Bounded, exponent: Bounded) -> Bounded:
    """For a base that is not negative. `moved` bounds the error of exponent times log(base)."""
    value = np.where(base.high >= 0, base.high**exponent.high, np.nan) + 0 * exponent.high
    zero = (base.high == 0) & (base.error == 0) & (exponent.high > exponent.error)
    of_base, of_exponent = base.error_of_high, exponent.error_of_high
    moved = (abs(exponent.high) + of_exponent) * (of_base / base.high)
    moved = moved + abs(np.log(base.high)) * of_exponent
    sure = zero | ((moved <= _LINEAR) & (of_base <= _LINEAR * base.high) & np.isfinite(value))
    error = np.where(zero, 0.0, value * (_SLOPE_MARGIN * moved + _LIBRARY) + UNDERFLOW)
    return Bounded(np.where(sure, value, np.nan), 0.0 if base.in_pairs else None, 0.0, error)
