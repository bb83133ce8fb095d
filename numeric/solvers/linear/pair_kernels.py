"""The compiled loops of `occupancy` and `weights`, in pairs of doubles.

A *weight* is a number that is not negative, held as three doubles (high, low, power), and equal to
(high + low) * 2^power. So it has 31 digits, and neither overflows nor underflows. The power is a
multiple of 256, which spares most operations any scaling. A *table* is an array of shape (n, 3),
with a weight in each row.
"""

from __future__ import annotations

import numpy as np

from ergodica.numeric.floats import pairs
from ergodica.numeric.floats.arrays import Floats, Indices
from ergodica.numeric.floats.compiling import compiled, helper

Weight = tuple[float, float, float]

_STEP = 256.0
_UP, _DOWN = 2.0**256, 2.0**-256
_LARGE, _SMALL = 2.0**200, 2.0**-200  # a term two steps down is then below the rounding of a sum


@helper
def _weight(high: float, low: float, power: float) -> Weight:
    """The same number, with its high part brought between `_SMALL` and `_LARGE`."""
    while _LARGE < high < np.inf:
        high, low, power = high * _DOWN, low * _DOWN, power + _STEP
    while 0.0 < high < _SMALL:
        high, low, power = high * _UP, low * _UP, power - _STEP
    return high, low, power


@helper
def _add(a: Weight, b: Weight) -> Weight:
    if a[0] == 0.0 or (b[0] != 0.0 and b[2] > a[2]):
        a, b = b, a
    if b[0] == 0.0 or a[2] - b[2] > _STEP:
        return a
    scale = 1.0 if a[2] == b[2] else _DOWN
    high, rest = pairs.exact_sum(a[0], b[0] * scale)
    high, low = pairs.normalised(high, rest + (a[1] + b[1] * scale))
    return _weight(high, low, a[2])


@helper
def _multiply(a: Weight, b: Weight) -> Weight:
    high, low = pairs.multiply(a[0], a[1], b[0], b[1])
    return _weight(high, low, a[2] + b[2])


@helper
def _divide(a: Weight, b: Weight) -> Weight:
    high, low = pairs.divide(a[0], a[1], b[0], b[1])
    return _weight(high, low, a[2] - b[2])


@helper
def _get(table: Floats, row: int) -> Weight:
    return table[row, 0], table[row, 1], table[row, 2]


@helper
def _put(table: Floats, row: int, value: Weight) -> None:
    table[row, 0], table[row, 1], table[row, 2] = value


@compiled
def accumulate(
    x: Floats, source: Indices, target: Indices, high: Floats, low: Floats, sums: Floats
) -> None:
    """For each k, add x[source[k]] times the pair (high[k], low[k]) to sums[target[k]].

    An array of one entry stands for that entry at every k.
    """
    for k in range(max(len(source), len(target), len(high))):
        factor = _weight(high[min(k, len(high) - 1)], low[min(k, len(low) - 1)], 0.0)
        i, j = source[min(k, len(source) - 1)], target[min(k, len(target) - 1)]
        _put(sums, j, _add(_get(sums, j), _multiply(_get(x, i), factor)))


@compiled
def combine(a: Floats, b: Floats, dividing: bool) -> Floats:
    """The products or the quotients, entry by entry."""
    result = np.empty_like(a)
    for k in range(len(a)):
        x, y = _get(a, k), _get(b, k)
        _put(result, k, _divide(x, y) if dividing else _multiply(x, y))
    return result


@compiled
def eliminate(band: Floats, width: int, first: int, last: int) -> None:
    """Remove states `first` to `last - 1`, in place, as `kernels.eliminate` does.

    Row `i * (2 * width + 1) + j - i + width` of `band` is the rate from i to j. That from i to i is
    its leak at first, and its pivot afterwards.
    """
    length = 2 * width + 1
    size = len(band) // length
    for k in range(first, last):
        own, reach = k * length + width, min(width, size - 1 - k)
        leak = pivot = _get(band, own)
        for j in range(1, reach + 1):
            pivot = _add(pivot, _get(band, own + j))
        _put(band, own, pivot)
        for i in range(1, reach + 1):
            into = own + i * length - i
            if band[into, 0] != 0.0:
                share = _divide(_get(band, into), pivot)
                for j in range(1, reach + 1):
                    rate = leak if j == i else _get(band, own + j)
                    if rate[0] != 0.0:
                        _put(band, into + j, _add(_get(band, into + j), _multiply(share, rate)))


@compiled
def substitute(band: Floats, width: int, x: Floats) -> None:
    """Turn the table `x` from b into the solution, given the `band` that `eliminate` left."""
    length, size = 2 * width + 1, len(x)
    for k in range(size):
        if x[k, 0] != 0.0:
            own = k * length + width
            flow = _divide(_get(x, k), _get(band, own))
            for j in range(1, min(width, size - 1 - k) + 1):
                _put(x, k + j, _add(_get(x, k + j), _multiply(flow, _get(band, own + j))))
    for k in range(size - 1, -1, -1):
        own, total = k * length + width, _get(x, k)
        for i in range(1, min(width, size - 1 - k) + 1):
            if band[own + i * length - i, 0] != 0.0:
                total = _add(total, _multiply(_get(x, k + i), _get(band, own + i * length - i)))
        _put(x, k, _divide(total, _get(band, own)))


@compiled
def balance(
    source: Indices,
    target: Indices,
    high: Floats,
    low: Floats,
    x: Floats,
    net: Floats,
    gross: Floats,
) -> None:
    """Add each state's inflow less its outflow to `net`, and their sizes to `gross`.

    `x` and `net` are plain pairs, of either sign, as two rows. A negative target is a leak.
    """
    for k in range(len(source)):
        i, j = source[k], target[k]
        flow, rest = pairs.multiply(x[0, i], x[1, i], high[k], low[k])
        net[0, i], net[1, i] = pairs.add(net[0, i], net[1, i], -flow, -rest)
        gross[i] += abs(flow)
        if j >= 0:
            net[0, j], net[1, j] = pairs.add(net[0, j], net[1, j], flow, rest)
            gross[j] += abs(flow)
