"""Compiled loops in doubles. They take plain arrays.

All solve x A = b, where A has the rates between states, negated, off its diagonal, and on it each
state's total rate out, `leak` included. In band storage `band[i, j - i + width]` is the rate from
i to j. The elimination is that of Grassmann, Taksar and Heyman: pivots are sums, never differences.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ergodica.numeric.floats.compiling import compiled

SMALLEST_PIVOT = 1e-280


@compiled
def eliminate(band: Any, leak: Any, pivots: Any, first: int, last: int) -> bool:
    """Remove states `first` to `last - 1`, in place. False if a pivot has underflowed."""
    size, width = band.shape[0], band.shape[1] // 2
    for k in range(first, last):
        reach = min(width, size - 1 - k)
        ahead = band[k, width + 1 : width + 1 + reach]
        pivot = leak[k]
        for j in range(reach):
            pivot += ahead[j]
        if not pivot > SMALLEST_PIVOT:
            return False
        pivots[k] = pivot
        for i in range(1, reach + 1):
            share = band[k + i, width - i] / pivot
            if share > 1e-300:  # what is dropped is no probability that a double could hold
                leak[k + i] += share * leak[k]
                row = band[k + i, width + 1 - i : width + 1 - i + reach]
                for j in range(reach):
                    row[j] += share * ahead[j]
    return True


@compiled
def substitute(band: Any, pivots: Any, right: Any) -> tuple[Any, int]:
    """x as an array and a power of two; each entry has its own exponent on the way."""
    size, width = band.shape[0], band.shape[1] // 2
    x = right.copy()
    for k in range(size):
        if x[k] != 0.0:
            flow = x[k] / pivots[k]
            for j in range(1, min(width, size - 1 - k) + 1):
                x[k + j] += flow * band[k, width + j]
    exponents = np.zeros(size, np.int64)
    top = -(1 << 60)
    for k in range(size - 1, -1, -1):
        total, exponent = x[k], 0
        for i in range(1, min(width, size - 1 - k) + 1):
            term = x[k + i] * band[k + i, width - i]
            gap = exponents[k + i] - exponent
            if gap == 0 or term == 0.0:
                total += term
            elif gap > 0 or total == 0.0:
                total, exponent = (
                    math.ldexp(total, -min(max(gap, 0), 2000)) + term,
                    exponents[k + i],
                )
            else:
                total += math.ldexp(term, max(gap, -2000))
        total /= pivots[k]
        if total != 0.0 and not 1e-60 < abs(total) < 1e60:
            total, shift = math.frexp(total)
            exponent += shift
        x[k], exponents[k] = total, exponent
        if total != 0.0:
            top = max(top, exponent)
    for k in range(size):
        if exponents[k] != top:
            x[k] = math.ldexp(x[k], min(max(exponents[k] - top, -2000), 0))
    return x, max(top, -(1 << 30))


@compiled
def sweep(starts: Any, sources: Any, rates: Any, out: Any, right: Any, x: Any) -> None:
    """Gauss-Seidel forwards and back, in place. Row j of the sparse matrix has the rates into j."""
    size = len(x)
    for step in range(2 * size):
        j = step if step < size else 2 * size - 1 - step
        total = right[j]
        for entry in range(starts[j], starts[j + 1]):
            total += rates[entry] * x[sources[entry]]
        x[j] = total / out[j]
