"""Arrays of exact fractions with short numerators and denominators, held in doubles.

Doubles add and multiply whole numbers below 2^52 without rounding. States, sizes and most rates are
quotients of such numbers, so a condition on them, even a tie such as `n*0.1 <= 0.3`, is decided
exactly. Fractions are not reduced. Once one may have grown too long, `arithmetic` goes over to
`bounded`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ergodica.numeric.floats.arrays import Entries, taken

LARGEST = 2.0**52  # below it doubles add and multiply whole numbers exactly
_ONE = np.float64(1)


class Ratio(NamedTuple):
    """`top / bottom`, with `bottom` positive and NaN in `top` where there is no value.

    No entry of `top` is larger in size than `top_limit`, and likewise for `bottom`. Each operation
    works the limits out from those of its operands, so that it need not look at the entries. The
    entries are exact only if the ratio `fits`.
    """

    top: Entries
    top_limit: float
    bottom: Entries = _ONE
    bottom_limit: float = 1.0

    @property
    def fits(self) -> bool:
        return max(self.top_limit, self.bottom_limit) < LARGEST

    @property
    def is_whole(self) -> bool:
        return self.bottom_limit == 1

    def doubles(self) -> Entries:
        return self.top if self.is_whole else self.top / self.bottom

    def taken(self, chosen: Entries) -> Ratio:
        return self._replace(top=taken(self.top, chosen), bottom=taken(self.bottom, chosen))


def of_whole(values: Entries) -> Ratio:
    return Ratio(values, float(max(np.max(values, initial=0), -np.min(values, initial=0))))


def of_fraction(top: int, bottom: int) -> Ratio:
    return Ratio(np.float64(top), float(abs(top)), np.float64(bottom), float(bottom))


def condition(true: Entries, unknown: Entries) -> Ratio:
    """1 where `true`, 0 elsewhere, and no value where `unknown`."""
    return Ratio(np.where(unknown, np.nan, true) if np.any(unknown) else true * 1.0, 1.0)


def _expanded(x: Ratio, factor: Entries, limit: float) -> Ratio:
    """Top and bottom multiplied by `factor`, which is at most `limit`."""
    if limit == 1:
        return x
    return Ratio(x.top * factor, x.top_limit * limit, x.bottom * factor, x.bottom_limit * limit)


def _alike(a: Ratio, b: Ratio) -> tuple[Ratio, Ratio]:
    """The same two with one denominator."""
    if np.ndim(a.bottom) or np.ndim(b.bottom):
        return _expanded(a, b.bottom, b.bottom_limit), _expanded(b, a.bottom, a.bottom_limit)
    common = math.gcd(int(a.bottom), int(b.bottom))
    for_a, for_b = b.bottom / common, a.bottom / common
    return _expanded(a, for_a, float(for_a)), _expanded(b, for_b, float(for_b))


def add(a: Ratio, b: Ratio) -> Ratio:
    a, b = _alike(a, b)
    return a._replace(top=a.top + b.top, top_limit=a.top_limit + b.top_limit)


def negate(x: Ratio) -> Ratio:
    return x._replace(top=-x.top)


def multiply(a: Ratio, b: Ratio) -> Ratio:
    return Ratio(
        a.top * b.top,
        a.top_limit * b.top_limit,
        a.bottom * b.bottom,
        a.bottom_limit * b.bottom_limit,
    )


def invert(x: Ratio) -> Ratio:
    size = abs(x.top)
    top = np.where(size > 0, np.copysign(x.bottom, x.top), np.nan)
    return Ratio(top, x.bottom_limit, np.where(size > 0, size, 1.0), max(x.top_limit, 1.0))


def power(base: Ratio, exponent: Ratio) -> Ratio | None:
    """For whole exponents. None if one is negative, or the result may be too long."""
    longest = math.log2(max(base.top_limit, base.bottom_limit)) * exponent.top_limit
    if not (longest < math.log2(LARGEST) and np.min(exponent.top, initial=0) >= 0):
        return None
    top = np.where(np.isnan(base.top), np.nan, np.round(base.top**exponent.top))
    bottom = _ONE if base.is_whole else np.round(base.bottom**exponent.top)
    top_limit = max(base.top_limit, 1.0) ** exponent.top_limit
    return Ratio(top, top_limit, bottom, base.bottom_limit**exponent.top_limit)


def floor(x: Ratio) -> Ratio:
    return Ratio(np.floor(x.doubles()), x.top_limit)


def choose(first: Entries, a: Ratio, b: Ratio) -> Ratio:
    """`a` where `first` is true, and `b` elsewhere."""
    same = not (np.ndim(a.bottom) or np.ndim(b.bottom)) and a.bottom == b.bottom
    return Ratio(
        np.where(first, a.top, b.top),
        max(a.top_limit, b.top_limit),
        a.bottom if same else np.where(first, a.bottom, b.bottom),
        max(a.bottom_limit, b.bottom_limit),
    )
