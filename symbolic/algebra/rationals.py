"""FLINT's fractions: conversions, and the language's functions where their value is rational."""

from __future__ import annotations

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import TypeAlias

from flint import fmpq, fmpz

from ergodica.symbolic import limits
from ergodica.symbolic.errors import DivisionByZero, UndefinedError
from ergodica.symbolic.language.operators import Operation, for_every_operation

Rational: TypeAlias = int | fmpq
Ratio: TypeAlias = tuple[int, int]  # a numerator and a denominator, which are quick to hash

_BITS_PER_DIGIT = 3.33  # log2(10), rounded up
POLE = "a negative whole number has no factorial, and gamma has no value at 0, -1, -2, ..."


def from_fraction(value: Fraction) -> Rational:
    return value.numerator if value.denominator == 1 else fmpq(value.numerator, value.denominator)


def to_fraction(value: Rational) -> Fraction:
    return Fraction(*to_ratio(value))


def to_ratio(value: Rational) -> Ratio:
    return int(value.numerator), int(value.denominator)


def binary_exponent(top: int, bottom: int) -> int:
    """The base 2 logarithm of the size of top/bottom, to within 1."""
    return top.bit_length() - bottom.bit_length()


def to_scaled_double(top: int, bottom: int) -> tuple[float, int]:
    """m and e with m 2^e = top/bottom, however far that is outside the range of doubles."""
    shift = binary_exponent(top, bottom)
    return (top << max(-shift, 0)) / (bottom << max(shift, 0)), shift


def whole(value: object) -> int | None:
    """`value` as an int, if it is one."""
    if isinstance(value, int):
        return int(value)
    return int(value.p) if isinstance(value, fmpq) and value.q == 1 else None


def bits(value: Rational) -> int:
    return value.bit_length() if isinstance(value, int) else value.height_bits()


def check_bits(count: int) -> None:
    """Refuse a number of this many bits before it is computed."""
    if count > limits.current().number_digits * _BITS_PER_DIGIT:
        raise limits.exceeded("number_digits", "a number here has too many digits")


def divide(top: Rational, bottom: Rational) -> Rational:
    if bottom == 0:
        raise DivisionByZero
    return fmpq(top) / bottom


def _power(base: Rational, exponent: Rational) -> Rational | None:
    top, degree = to_ratio(exponent)
    if base == 0 and top < 0:
        raise DivisionByZero
    if base < 0 and degree > 1:
        raise UndefinedError("a negative number has no real fractional power")
    if base == 0 or abs(base) == 1:
        if top == 0:
            return 1
        return base if top % 2 else base * base
    check_bits(abs(top) * max(bits(base) - 1, 1) // degree)
    if degree > 1:
        if degree > bits(base):
            return None
        root = fmpq(fmpz(base.numerator).root(degree), fmpz(base.denominator).root(degree))
        return root**top if root**degree == base else None
    return base**top if top >= 0 else fmpq(base) ** top


def _log(value: Rational) -> Rational | None:
    if value <= 0:
        raise UndefinedError("log needs a positive number")
    return 0 if value == 1 else None


def factorial(value: Rational) -> int | None:
    count = whole(value)
    if count is None:
        return None
    if count < 0:
        raise UndefinedError(POLE)
    check_bits(count * max(count.bit_length() - 2, 1))
    return int(fmpz.fac_ui(fmpz(count)))


def _polygamma(order: Rational, value: Rational) -> None:
    if whole(value) is not None and value <= 0:
        raise UndefinedError(POLE)


# Each operation on fractions. It gives None where its value is irrational.
FUNCTIONS: dict[Operation, Callable[..., Rational | None]] = for_every_operation(
    {
        "pow": _power,
        "sqrt": lambda x: _power(x, fmpq(1, 2)),
        "exp": lambda x: 1 if x == 0 else None,
        "log": _log,
        "cos": lambda x: 1 if x == 0 else None,
        "sin": lambda x: 0 if x == 0 else None,
        "factorial": factorial,
        "polygamma": _polygamma,
        "abs": abs,
        "min": min,
        "max": max,
        "floor": lambda x: int(fmpq(x).floor()),
        "lt": lambda a, b: int(a < b),
        "le": lambda a, b: int(a <= b),
        "eq": lambda a, b: int(a == b),
        "select": lambda condition, a, b: a if condition != 0 else b,
        "add": operator.add,
        "sub": operator.sub,
        "mul": operator.mul,
        "div": divide,
    },
    but=("hold", "rootsum"),
)
