"""The compiled loops of `factored`, in doubles. They solve x A = b, as the package describes it.

In band storage, `band[i, j - i + width]` is the rate from i to j. The elimination is that of
Grassmann, Taksar and Heyman (1985). Removing state k sends each move into k on to where k leads, in
proportion to its rates. The *pivot* of k, its total rate out, is found as a sum of rates and never
as a difference, so nothing cancels.
"""

from __future__ import annotations

import math

import numpy as np

from ergodica.numeric.floats.arrays import Floats, Indices
from ergodica.numeric.floats.compiling import compiled

_SMALLEST_PIVOT = 1e-280  # below it, digits are lost to underflow
_NEGLIGIBLE = 1e-300  # a smaller share carries no probability that a double could hold
_FAR = 2000  # a power of two that takes any double to 0
_NO_EXPONENT = -(1 << 60)  # below that of any entry
_MODEST = 1e60  # an entry is rescaled once it is past this, or below its inverse


@compiled
def eliminate(band: Floats, leak: Floats, pivots: Floats, first: int, last: int) -> bool:
    """Remove states `first` to `last - 1`, in place. False if a pivot has underflowed."""
    size, width = band.shape[0], band.shape[1] // 2
    for k in range(first, last):
        reach = min(width, size - 1 - k)
        ahead = band[k, width + 1 : width + 1 + reach]
        pivot = leak[k]
        for j in range(reach):
            pivot += ahead[j]
        if not pivot > _SMALLEST_PIVOT:
            return False
        pivots[k] = pivot
        for i in range(1, reach + 1):
            share = band[k + i, width - i] / pivot
            if share > _NEGLIGIBLE:
                leak[k + i] += share * leak[k]
                row = band[k + i, width + 1 - i : width + 1 - i + reach]
                for j in range(reach):
                    row[j] += share * ahead[j]
    return True


@compiled
def substitute(band: Floats, pivots: Floats, right: Floats) -> Floats:
    """x, times a power of two that brings its largest entries into the range of doubles.

    A forward pass carries the flow `right` on past each removed state. The backward pass then finds
    the times, which may span more than the range of doubles, so each has its own exponent.
    """
    size, width = band.shape[0], band.shape[1] // 2
    x = right.copy()
    for k in range(size):
        if x[k] != 0.0:
            flow = x[k] / pivots[k]
            for j in range(1, min(width, size - 1 - k) + 1):
                x[k + j] += flow * band[k, width + j]
    exponents = np.zeros(size, np.int64)
    top = _NO_EXPONENT
    for k in range(size - 1, -1, -1):
        total, exponent = x[k], 0
        for i in range(1, min(width, size - 1 - k) + 1):
            term = x[k + i] * band[k + i, width - i]
            gap = exponents[k + i] - exponent
            if gap == 0 or term == 0.0:
                total += term
            elif gap > 0 or total == 0.0:
                total = math.ldexp(total, -min(max(gap, 0), _FAR)) + term
                exponent = exponents[k + i]
            else:
                total += math.ldexp(term, max(gap, -_FAR))
        total /= pivots[k]
        if total != 0.0 and not 1 / _MODEST < abs(total) < _MODEST:
            total, shift = math.frexp(total)
            exponent += shift
        x[k], exponents[k] = total, exponent
        if total != 0.0:
            top = max(top, exponent)
    for k in range(size):
        if exponents[k] != top:
            x[k] = math.ldexp(x[k], min(max(exponents[k] - top, -_FAR), 0))
    return x


@compiled
def sweep(
    starts: Indices, sources: Indices, rates: Floats, out: Floats, right: Floats, x: Floats
) -> None:
    """One Gauss-Seidel pass forwards and one back: each x[j] becomes its inflow over `out[j]`.

    `starts`, `sources` and `rates` are a compressed sparse matrix whose row j has the rates into j.
    """
    size = len(x)
    for step in range(2 * size):
        j = step if step < size else 2 * size - 1 - step
        total = right[j]
        for entry in range(starts[j], starts[j + 1]):
            total += rates[entry] * x[sources[entry]]
        x[j] = total / out[j]
