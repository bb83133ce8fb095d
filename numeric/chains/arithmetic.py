"""The language's operations on arrays: exact while the numbers are short, then with a bound."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from ergodica.numeric.chains import bounded, ratios
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.ratios import Ratio
from ergodica.numeric.floats import right_digits
from ergodica.symbolic.algebra.circuit import Node, Value

Number: TypeAlias = Ratio | Bounded

UNKNOWN = Ratio(np.float64(np.nan), 1.0)
_PAIR_DIGITS = 32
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


def doubles(x: Number) -> Any:
    """NaN where the value is in doubt, and so its sign and whether it is 0 are right."""
    return x.doubles() if isinstance(x, Ratio) else x.within(_SURE)


def truth(x: Number) -> Ratio:
    values = x.top if isinstance(x, Ratio) else x.within(0.5)
    return ratios.condition(values != 0, np.isnan(values))


def negate(x: Number) -> Number:
    return ratios.negate(x) if isinstance(x, Ratio) else bounded.negate(x)


@dataclass(frozen=True)
class ArrayArithmetic:
    """With `fine`, what is not exact is computed in pairs of doubles."""

    fine: bool = False

    def bounded(self, x: Number) -> Bounded:
        return Bounded.of_ratio(x, self.fine) if isinstance(x, Ratio) else x

    def constant(self, value: Value) -> Number:
        if isinstance(value, Node):
            return Bounded.of_ball(right_digits.of_exact([value], _PAIR_DIGITS)[0], self.fine)
        top, bottom = int(value.numerator), int(value.denominator)
        if max(abs(top), bottom) < ratios.LARGEST:
            return ratios.of_fraction(top, bottom)
        return Bounded.of_fraction(top, bottom, self.fine)

    def _either(
        self, exact: Callable[..., Ratio], rounded: Callable[..., Bounded], *args: Number
    ) -> Number:
        if all(isinstance(x, Ratio) for x in args) and (result := exact(*args)).fits:
            return result
        return rounded(*map(self.bounded, args))

    def add(self, a: Number, b: Number) -> Number:
        return self._either(ratios.add, bounded.add, a, b)

    def multiply(self, a: Number, b: Number) -> Number:
        return self._either(ratios.multiply, bounded.multiply, a, b)

    def invert(self, x: Number) -> Number:
        return self._either(ratios.invert, bounded.invert, x)

    def choose(self, first: Any, a: Number, b: Number) -> Number:
        if isinstance(a, Ratio) and isinstance(b, Ratio):
            return ratios.choose(first, a, b)
        return bounded.choose(first, self.bounded(a), self.bounded(b))

    def branch(self, test: Ratio, a: Number, b: Number) -> Number:
        """`a` where the condition holds, `b` where it fails, and no value elsewhere."""
        chosen, unknown = self.choose(test.top != 0, a, b), np.isnan(test.top)
        return self.choose(unknown, UNKNOWN, chosen) if unknown.any() else chosen

    def power(self, base: Number, exponent: Number) -> Number:
        if isinstance(exponent, Ratio) and exponent.is_whole:
            exact = ratios.power(base, exponent) if isinstance(base, Ratio) else None
            return exact or bounded.whole_power(self.bounded(base), exponent.top)
        return bounded.power(self.bounded(base), self.bounded(exponent))

    def compare(self, op: str, a: Number, b: Number) -> Ratio:
        gap = self.add(a, negate(b))
        values = gap.top if isinstance(gap, Ratio) else gap.within(0.5)
        return ratios.condition(_COMPARE[op](values, 0), np.isnan(values))

    def extreme(self, name: str, a: Number, b: Number) -> Number:
        """`name` is min or max. Where the two are too close to call, either will do."""
        gap = self.add(a, negate(b)) if name == "max" else self.add(b, negate(a))
        values = gap.top if isinstance(gap, Ratio) else gap.high
        chosen = self.branch(ratios.condition(values > 0, np.isnan(values)), a, b)
        if isinstance(gap, Ratio) or not np.any(close := gap.error > abs(values)):
            return chosen
        rough = self.bounded(chosen)
        return replace(rough, absolute=rough.absolute + close * gap.error)

    def floor(self, x: Number) -> Number:
        if isinstance(x, Ratio):
            return ratios.floor(x)
        values = bounded.floor(x)
        values = np.where(abs(values) < ratios.LARGEST, values, np.nan)
        return Ratio(values, ratios.of_whole(np.nan_to_num(values)).top_limit)

    def function(self, name: str, *args: Number) -> Number:
        """No value for a function that is not implemented here."""
        x = args[-1]
        match name:
            case "floor":
                return self.floor(x)
            case "ceil":
                return negate(self.floor(negate(x)))
            case "abs":
                return self.choose((x.top if isinstance(x, Ratio) else x.high) < 0, negate(x), x)
            case "factorial" if isinstance(x, Ratio) and x.is_whole and x.top_limit < 18:
                values = _FACTORIALS[np.where(x.top > 0, x.top, 0).astype(int)]
                return Ratio(np.where(x.top >= 0, values, np.nan), _FACTORIALS[int(x.top_limit)])
            case "factorial":
                return self.function("gamma", self.add(x, self.constant(1)))
            case "sqrt" | "exp" | "log" | "cos" | "sin" | "gamma":
                return bounded.function(name, self.bounded(x))
            case "polygamma" if not np.ndim(k := doubles(args[0])) and float(k) in range(100):
                return bounded.function(name, self.bounded(x), float(k))
        return UNKNOWN
