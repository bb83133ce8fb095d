"""The language's operations on arrays: exact while the numbers are short, then with a bound.

A value is a `Ratio` (exact) or a `Bounded` (rounded). An operation on ratios gives a ratio if that
still fits, and otherwise both operands are rounded first. A condition is always a ratio: 1, 0, or
NaN where the error bounds leave it open.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

import numpy as np

from ergodica.numeric.chains import bounded, ratios
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.ratios import Ratio
from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.arrays import Entries
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.language.operators import misplaced_operator

ArrayNumber: TypeAlias = Ratio | Bounded

UNKNOWN = Ratio(np.float64(np.nan), 1.0)
FIRST_DIGIT = 0.5  # with a smaller relative error, the sign of a value is known
_PAIR_DIGITS = 32  # to which an irrational constant is computed, so as to fill a pair
_HIGHEST_POLYGAMMA = 99  # beyond which the factorial in its error bound grows useless
_SURE = 1e-9  # the relative error up to which a value may pass as a plain double
_FACTORIALS = np.array([math.factorial(k) for k in range(18)], dtype=float)  # all below 2^52
_COMPARE = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_ROUNDED: dict[str, Callable[[Bounded], Bounded]] = {
    "sqrt": bounded.sqrt,
    "exp": bounded.exp,
    "log": bounded.log,
    "cos": partial(bounded.wave, np.cos),
    "sin": partial(bounded.wave, np.sin),
    "gamma": bounded.gamma,
}


def as_double(value: Value) -> float:
    """An exact value, rounded. NaN if it is so large or small that it might lose digits."""
    try:
        if isinstance(value, Node):
            (ball,) = right_digits.of_exact([value], right_digits.DOUBLE_DIGITS)
            number = right_digits.to_float(ball)
        else:
            number = int(value.numerator) / int(value.denominator)
    except OverflowError:
        return np.nan
    return number if bounded.SMALLEST < abs(number) < bounded.LARGEST or value == 0 else np.nan


def doubles(x: ArrayNumber) -> Entries:
    """Plain doubles, with NaN where few digits are known. So every sign, and every 0, is right."""
    return x.doubles() if isinstance(x, Ratio) else x.within(_SURE)


def _signed(x: ArrayNumber) -> Entries:
    """Numbers with the signs of `x`, and NaN where the sign is not known."""
    return x.top if isinstance(x, Ratio) else x.within(FIRST_DIGIT)


def truth(x: ArrayNumber) -> Ratio:
    """The condition that `x` is not 0."""
    values = _signed(x)
    return ratios.condition(values != 0, np.isnan(values))


def negate(x: ArrayNumber) -> ArrayNumber:
    return ratios.negate(x) if isinstance(x, Ratio) else bounded.negate(x)


@dataclass(frozen=True)
class ArrayArithmetic:
    """What is not exact is computed in doubles, or with `in_pairs` in pairs of them."""

    in_pairs: bool = False

    def bounded(self, x: ArrayNumber) -> Bounded:
        return Bounded.of_ratio(x, self.in_pairs) if isinstance(x, Ratio) else x

    def constant(self, value: Value) -> ArrayNumber:
        if isinstance(value, Node):
            return Bounded.of_ball(right_digits.of_exact([value], _PAIR_DIGITS)[0], self.in_pairs)
        top, bottom = int(value.numerator), int(value.denominator)
        if max(abs(top), bottom) < ratios.LARGEST:
            return ratios.of_fraction(top, bottom)
        return Bounded.of_fraction(top, bottom, self.in_pairs)

    def _either(
        self, exact: Callable[..., Ratio], rounded: Callable[..., Bounded], *args: ArrayNumber
    ) -> ArrayNumber:
        if all(isinstance(x, Ratio) for x in args) and (result := exact(*args)).fits:
            return result
        return rounded(*map(self.bounded, args))

    def add(self, a: ArrayNumber, b: ArrayNumber) -> ArrayNumber:
        return self._either(ratios.add, bounded.add, a, b)

    def multiply(self, a: ArrayNumber, b: ArrayNumber) -> ArrayNumber:
        return self._either(ratios.multiply, bounded.multiply, a, b)

    def invert(self, x: ArrayNumber) -> ArrayNumber:
        return self._either(ratios.invert, bounded.invert, x)

    def choose(self, first: Entries, a: ArrayNumber, b: ArrayNumber) -> ArrayNumber:
        if isinstance(a, Ratio) and isinstance(b, Ratio):
            return ratios.choose(first, a, b)
        return bounded.choose(first, self.bounded(a), self.bounded(b))

    def branch(self, test: Ratio, a: ArrayNumber, b: ArrayNumber) -> ArrayNumber:
        """`a` where the condition holds, `b` where it fails, and no value elsewhere."""
        chosen, unknown = self.choose(test.top != 0, a, b), np.isnan(test.top)
        return self.choose(unknown, UNKNOWN, chosen) if unknown.any() else chosen

    def power(self, base: ArrayNumber, exponent: ArrayNumber) -> ArrayNumber:
        if isinstance(exponent, Ratio) and exponent.is_whole:
            exact = ratios.power(base, exponent) if isinstance(base, Ratio) else None
            return exact or bounded.whole_power(self.bounded(base), exponent.top)
        return bounded.power(self.bounded(base), self.bounded(exponent))

    def compare(self, op: str, a: ArrayNumber, b: ArrayNumber) -> Ratio:
        values = _signed(self.add(a, negate(b)))
        return ratios.condition(_COMPARE[op](values, 0), np.isnan(values))

    def extreme(self, name: str, a: ArrayNumber, b: ArrayNumber) -> ArrayNumber:
        """`name` is min or max. Where the two are too close to call, the error bound grows."""
        gap = self.add(a, negate(b)) if name == "max" else self.add(b, negate(a))
        values = gap.top if isinstance(gap, Ratio) else gap.high
        chosen = self.branch(ratios.condition(values > 0, np.isnan(values)), a, b)
        if isinstance(gap, Ratio) or not np.any(close := gap.error > abs(values)):
            return chosen
        rough = self.bounded(chosen)
        return replace(rough, absolute=rough.absolute + close * gap.error)

    def floor(self, x: ArrayNumber) -> ArrayNumber:
        if isinstance(x, Ratio):
            return ratios.floor(x)
        values = bounded.floor(x)
        values = np.where(abs(values) < ratios.LARGEST, values, np.nan)
        return Ratio(values, ratios.of_whole(np.nan_to_num(values)).top_limit)

    def function(self, name: str, *args: ArrayNumber) -> ArrayNumber:
        """One of `operators.FUNCTIONS` but `min`, `max` and `len`."""
        x = args[-1]
        if name in _ROUNDED:
            return _ROUNDED[name](self.bounded(x))
        match name:
            case "floor":
                return self.floor(x)
            case "ceil":
                return negate(self.floor(negate(x)))
            case "abs":
                return self.choose((x.top if isinstance(x, Ratio) else x.high) < 0, negate(x), x)
            case "factorial" if (
                isinstance(x, Ratio) and x.is_whole and x.top_limit < len(_FACTORIALS)
            ):
                values = _FACTORIALS[np.where(x.top > 0, x.top, 0).astype(int)]
                return Ratio(np.where(x.top >= 0, values, np.nan), _FACTORIALS[int(x.top_limit)])
            case "factorial":
                return self.function("gamma", self.add(x, self.constant(1)))
            case "polygamma":
                order = doubles(args[0])
                if np.ndim(order) or float(order) not in range(_HIGHEST_POLYGAMMA + 1):
                    return UNKNOWN
                return bounded.polygamma(float(order), self.bounded(x))
            case "binomial":
                return UNKNOWN  # which leaves it to be evaluated exactly, state by state
        misplaced_operator(name)


DOUBLES, PAIRS = ArrayArithmetic(), ArrayArithmetic(in_pairs=True)
