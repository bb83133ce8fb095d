"""Arrays of doubles with a separate integer exponent, which neither overflow nor underflow.

The weights of a chain pass 1e308 at a few hundred states, though the probabilities are modest.

>>> huge = ExtendedFloat(1e300)
>>> float((huge * huge / (huge * huge + huge)).to_double())
1.0
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ergodica.numeric.floats import special
from ergodica.numeric.floats.arrays import Entries
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.language.operators import Operation, for_every_operation

ORDINARY_EXPONENT = 1000  # a binary exponent of about this size is safely that of a double
MODEST_POWER = 1000  # a mantissa to a smaller power stays in range; others go through the logarithm

_ZERO = -(2**40)  # the exponent of 0: below every other
_LARGEST_LOG = 1e11  # an argument of exp is cut to this, so that its exponent stays above _ZERO
_ORDINARY_LOG = 700  # exp of a smaller size is a double
_FAR_SHIFT = 4000  # shifting any mantissa by this many bits gives 0 or infinity
_NEGLIGIBLE = 60  # bits, a few more than a double has


class ExtendedFloat:
    """`mantissa * 2**exponent`, elementwise. Call its operations with NumPy's warnings off."""

    __slots__ = ("exponent", "mantissa")

    def __init__(self, mantissa: Entries, exponent: Entries = 0) -> None:
        self.mantissa, shift = np.frexp(mantissa)
        self.exponent = np.where(self.mantissa == 0, _ZERO, np.add(exponent, shift, dtype=np.int64))

    def _scaled(self, exponent: Entries) -> Entries:
        """This number over 2**exponent, as a double."""
        shift = np.minimum(np.maximum(self.exponent - exponent, -_FAR_SHIFT), _FAR_SHIFT)
        return np.ldexp(self.mantissa, shift.astype(np.int32))

    def to_double(self) -> Entries:
        return self._scaled(0)

    def __add__(self, other: ExtendedFloat) -> ExtendedFloat:
        exponent = np.maximum(self.exponent, other.exponent)
        return ExtendedFloat(self._scaled(exponent) + other._scaled(exponent), exponent)

    def __sub__(self, other: ExtendedFloat) -> ExtendedFloat:
        return self + ExtendedFloat(-other.mantissa, other.exponent)

    def __mul__(self, other: ExtendedFloat) -> ExtendedFloat:
        return ExtendedFloat(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: ExtendedFloat) -> ExtendedFloat:
        return ExtendedFloat(self.mantissa / other.mantissa, self.exponent - other.exponent)


def _choose(first: Entries, a: ExtendedFloat, b: ExtendedFloat) -> ExtendedFloat:
    return ExtendedFloat(
        np.where(first, a.mantissa, b.mantissa), np.where(first, a.exponent, b.exponent)
    )


def _log(x: ExtendedFloat) -> ExtendedFloat:
    ordinary = abs(x.exponent) < ORDINARY_EXPONENT
    return ExtendedFloat(
        np.where(ordinary, np.log(x.to_double()), np.log(x.mantissa) + x.exponent * math.log(2))
    )


def _exp(x: ExtendedFloat) -> ExtendedFloat:
    value = np.clip(x.to_double(), -_LARGEST_LOG, _LARGEST_LOG)
    twos = np.where(abs(value) > _ORDINARY_LOG, np.floor(value / math.log(2)), 0)
    return ExtendedFloat(np.exp(value - twos * math.log(2)), twos.astype(np.int64))


def _pow(base: ExtendedFloat, power: ExtendedFloat) -> ExtendedFloat:
    y = power.to_double()
    twos = np.where(base.mantissa == 0, 0, base.exponent * y)
    whole = np.floor(twos)
    modest = ExtendedFloat(
        base.mantissa**y * 2 ** (twos - whole), np.nan_to_num(whole).astype(np.int64)
    )
    sign = ExtendedFloat(np.sign(base.mantissa) ** y)
    large = sign * _exp(_log(ExtendedFloat(abs(base.mantissa), base.exponent)) * power)
    return _choose(abs(y) < MODEST_POWER, modest, large)


def _factorial(x: ExtendedFloat) -> ExtendedFloat:
    value = x.to_double()
    sign, logarithm = special.log_factorial(value)
    modest = abs(logarithm) < _ORDINARY_LOG
    return _choose(
        modest,
        ExtendedFloat(special.factorial(np.where(modest, value, 0))),
        ExtendedFloat(sign) * _exp(ExtendedFloat(logarithm)),
    )


def _polygamma(order: ExtendedFloat, x: ExtendedFloat) -> ExtendedFloat:
    """Past 2^70 or 2^-70 only the first term of its series counts, which may leave the range."""
    k = int(order.to_double())
    sign = ExtendedFloat((-1.0) ** (k + 1))
    near = _pow(x, ExtendedFloat(-k - 1.0)) * ExtendedFloat(float(math.factorial(k)))
    far = sign * near * x / ExtendedFloat(float(k)) if k else _log(x)
    value = special.polygamma(k, x.to_double(), strict=False)
    # Between the two, a value outside the range of doubles is left to more careful arithmetic.
    known = np.where((abs(value) > special.SMALLEST) | (k == 0), value, np.inf)
    large, small = (x.exponent > 70) & (x.mantissa > 0), (x.exponent < -70) & (x.mantissa != 0)
    return _choose(large, far, _choose(small, sign * near, ExtendedFloat(known)))


def _condition(
    test: Callable[[Entries, int], Entries],
) -> Callable[[ExtendedFloat, ExtendedFloat], ExtendedFloat]:
    return lambda a, b: ExtendedFloat(test((a - b).mantissa, 0) * 1.0)


FUNCTIONS: dict[Operation, Callable[..., ExtendedFloat]] = for_every_operation(
    {
        "pow": _pow,
        "sqrt": lambda x: _pow(x, ExtendedFloat(0.5)),
        "exp": _exp,
        "log": _log,
        "cos": lambda x: ExtendedFloat(np.cos(x.to_double())),
        "sin": lambda x: _choose(
            x.exponent < -_NEGLIGIBLE, x, ExtendedFloat(np.sin(x.to_double()))
        ),
        "factorial": _factorial,
        "polygamma": _polygamma,
        "abs": lambda x: ExtendedFloat(abs(x.mantissa), x.exponent),
        "min": lambda a, b: _choose((a - b).mantissa < 0, a, b),
        "max": lambda a, b: _choose((a - b).mantissa > 0, a, b),
        "floor": lambda x: _choose(
            x.exponent > _NEGLIGIBLE, x, ExtendedFloat(np.floor(x.to_double()))
        ),
        "lt": _condition(np.less),
        "le": _condition(np.less_equal),
        "eq": _condition(np.equal),
        "select": lambda test, a, b: _choose(test.mantissa != 0, a, b),
    },
    but=(*circuit.ARITHMETIC, "hold", "rootsum"),
)
