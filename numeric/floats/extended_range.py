"""Arrays of doubles with a separate integer exponent, which neither overflow nor underflow.

The weights of a chain pass 1e308 at a few hundred states, though the probabilities are modest.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ergodica.numeric.floats import special

_ZERO = -(2**40)  # the exponent of 0: below every other


class Wide:
    """`mantissa * 2**exponent`, elementwise. Call its operations with NumPy's warnings off."""

    __slots__ = ("exponent", "mantissa")

    def __init__(self, mantissa: Any, exponent: Any = 0) -> None:
        self.mantissa, shift = np.frexp(mantissa)
        self.exponent = np.where(self.mantissa == 0, _ZERO, np.add(exponent, shift, dtype=np.int64))

    @classmethod
    def ratio(cls, top: int, bottom: int) -> Wide:
        shift = top.bit_length() - bottom.bit_length()
        return cls((top << max(-shift, 0)) / (bottom << max(shift, 0)), shift)

    def _scaled(self, exponent: Any) -> Any:
        shift = np.minimum(np.maximum(self.exponent - exponent, -4000), 4000)
        return np.ldexp(self.mantissa, shift.astype(np.int32))

    def narrow(self) -> Any:
        return self._scaled(0)

    def __add__(self, other: Wide) -> Wide:
        exponent = np.maximum(self.exponent, other.exponent)
        return Wide(self._scaled(exponent) + other._scaled(exponent), exponent)

    def __sub__(self, other: Wide) -> Wide:
        return self + Wide(-other.mantissa, other.exponent)

    def __mul__(self, other: Wide) -> Wide:
        return Wide(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: Wide) -> Wide:
        return Wide(self.mantissa / other.mantissa, self.exponent - other.exponent)


def _choose(first: Any, a: Wide, b: Wide) -> Wide:
    return Wide(np.where(first, a.mantissa, b.mantissa), np.where(first, a.exponent, b.exponent))


def _log(x: Wide) -> Wide:
    ordinary = abs(x.exponent) < 1000
    return Wide(
        np.where(ordinary, np.log(x.narrow()), np.log(x.mantissa) + x.exponent * math.log(2))
    )


def _exp(x: Wide) -> Wide:
    value = np.clip(x.narrow(), -1e11, 1e11)
    twos = np.where(abs(value) > 700, np.floor(value / math.log(2)), 0)
    return Wide(np.exp(value - twos * math.log(2)), twos.astype(np.int64))


def _pow(base: Wide, power: Wide) -> Wide:
    y = power.narrow()
    twos = np.where(base.mantissa == 0, 0, base.exponent * y)
    whole = np.floor(twos)
    modest = Wide(base.mantissa**y * 2 ** (twos - whole), np.nan_to_num(whole).astype(np.int64))
    sign = Wide(np.sign(base.mantissa) ** y)
    large = sign * _exp(_log(Wide(abs(base.mantissa), base.exponent)) * power)
    return _choose(abs(y) < 1000, modest, large)


def _factorial(x: Wide) -> Wide:
    value = x.narrow()
    sign, logarithm = special.log_factorial(value)
    modest = abs(logarithm) < 700
    return _choose(
        modest,
        Wide(special.factorial(np.where(modest, value, 0))),
        Wide(sign) * _exp(Wide(logarithm)),
    )


def _polygamma(order: Wide, x: Wide) -> Wide:
    """Far from 1 only the first term of its series counts, and that may leave the range."""
    k = int(order.narrow())
    sign, near = Wide((-1.0) ** (k + 1)), _pow(x, Wide(-k - 1.0)) * Wide(float(math.factorial(k)))
    far = sign * near * x / Wide(float(k)) if k else _log(x)
    value = special.polygamma(k, x.narrow(), strict=False)
    # Between the two, a value outside the range of doubles is left to more careful arithmetic.
    known = np.where((abs(value) > 1e-300) | (k == 0), value, np.inf)
    large, small = (x.exponent > 70) & (x.mantissa > 0), (x.exponent < -70) & (x.mantissa != 0)
    return _choose(large, far, _choose(small, sign * near, Wide(known)))


def _condition(test: Callable[[Any, int], Any]) -> Callable[[Wide, Wide], Wide]:
    return lambda a, b: Wide(test((a - b).mantissa, 0) * 1.0)


FUNCTIONS: dict[str, Callable[..., Wide]] = {
    "pow": _pow,
    "sqrt": lambda x: _pow(x, Wide(0.5)),
    "exp": _exp,
    "log": _log,
    "cos": lambda x: Wide(np.cos(x.narrow())),
    "sin": lambda x: _choose(x.exponent < -60, x, Wide(np.sin(x.narrow()))),
    "factorial": _factorial,
    "polygamma": _polygamma,
    "abs": lambda x: Wide(abs(x.mantissa), x.exponent),
    "min": lambda a, b: _choose((a - b).mantissa < 0, a, b),
    "max": lambda a, b: _choose((a - b).mantissa > 0, a, b),
    "floor": lambda x: _choose(x.exponent > 60, x, Wide(np.floor(x.narrow()))),
    "lt": _condition(np.less),
    "le": _condition(np.less_equal),
    "eq": _condition(np.equal),
    "select": lambda test, a, b: _choose(test.mantissa != 0, a, b),
}
