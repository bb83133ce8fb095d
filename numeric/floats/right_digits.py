"""Values with every digit right: balls at a rising precision, and fractions where those fail.

To *settle* a value is to compute it in balls, with more bits each time, until its ball is narrow
enough for the digits that are wanted. The result is an `Outcome`. The second half of this file
turns an outcome into a double, an mpmath number, a fraction or a text.

>>> from ergodica.symbolic.algebra import circuit
>>> root = circuit.apply("sqrt", 2)
>>> ball, zero = of_exact([root, root * root - 2], digits=20)
>>> digits_text(to_mpf(ball), 20), type(zero).__name__
('1.4142135623730950488', 'NearZero')
"""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import mpmath
from flint import arb, fmpq

from ergodica.symbolic import limits
from ergodica.symbolic.algebra.arithmetic import SPECIAL, ExactOutcome, Infinite, Special, run
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN, midpoint, precision
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import InputError, UndefinedError

DOUBLE_DIGITS = 17  # enough to tell any two doubles apart
SHOWN_DIGITS = 12  # of a double, by `solve`
TRUSTED_DIGITS = 9  # that a double must have in order to be compared
UNDERFLOWING = 1e-280  # below it, methods in doubles lose digits to underflow
ROUGHEST = 0.05  # the relative error past which not even the first digit is known
_NEGLIGIBLE = 1e-6  # a value with no known digit that is surely larger must not be given as 0
_GUARD_BITS = 24  # beyond the digits wanted, so that the last of them is seldom rounded wrongly
_FURTHEST_BITS = 16_000  # the precision at which `settle` gives up, unless more was asked for
_DOUBLE_BITS = 60  # a few more than the 53 of a double
_BELOW_DOUBLES = arb(0, (1, -1076))  # every number in it rounds to the double 0


@dataclass(frozen=True)
class NearZero:
    """A value that could not be told from 0; it is below `bound` in size."""

    bound: arb


# What a computation in balls gives for one value.
Outcome: TypeAlias = arb | NearZero | Special


class Rough(float):
    """A double of which only the first `digits` significant digits are known."""

    digits: int


def relative_error(ball: arb) -> float:
    """A bound on the relative error of the midpoint, once that is rounded to 53 bits."""
    if ball.is_zero():
        return 0.0
    middle, radius = abs(float(ball)), float(ball.rad())
    if not UNDERFLOWING < middle < math.inf:
        with precision(_DOUBLE_BITS):
            middle, radius = 1.0, float(ball.rad() / abs(ball.mid()))
    return 1.001 * radius / (middle - radius) + 2.0**-53 if radius < middle else math.inf


def has_digits(ball: arb, digits: int) -> bool:
    return ball.is_finite() and (relative_error(ball) < 10.0**-digits or ball in _BELOW_DOUBLES)


def judged(value: Outcome) -> Outcome:
    """A ball as it is, if its first digit is known; otherwise what can be said of it."""
    if not isinstance(value, arb) or (value.is_finite() and relative_error(value) < ROUGHEST):
        return value
    if not value.is_finite():
        return UndefinedError(
            "it divides by a value too small to be known in doubles; use --digits"
        )
    with precision(_DOUBLE_BITS):
        if value.abs_lower() < _NEGLIGIBLE:
            return NearZero(value.abs_upper())
        low, high = (mpmath.nstr(to_mpf(end), 3) for end in (value.lower(), value.upper()))
    return UndefinedError(f"doubles only place it between about {low} and {high}; use --digits")


def to_double(value: Outcome | float) -> float:
    """As `to_float`, but `Rough` if fewer digits are known than are usually shown."""
    number = value if isinstance(value, float) else to_float(value)
    if not math.isfinite(number) or number == 0:
        return number
    error = to_float(value.rad()) if isinstance(value, arb) else 0.0
    if error <= math.ulp(number) and abs(number) >= sys.float_info.min:
        return number
    digits = known_digits(number, error)
    if digits >= SHOWN_DIGITS:
        return number
    rough = Rough(number)
    rough.digits = digits
    return rough


def known_digits(number: float, error: float, most: int = SHOWN_DIGITS) -> int:
    """The most digits, and at least one, to which all within `error` of `number` round alike."""
    ends = [number + sign * (error + math.ulp(number)) for sign in (-1, 1)]
    agreeing = (k for k in range(most, 1, -1) if len({f"{x:.{k - 1}e}" for x in ends}) == 1)
    return next(agreeing, 1)


def check_digits(digits: int) -> None:
    if isinstance(digits, bool) or not isinstance(digits, int) or digits < 1:
        raise InputError("the number of digits must be a whole number, 1 or more")
    if digits > limits.current().digits:
        raise limits.exceeded("digits", f"{digits} digits were asked for")


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10)) + _GUARD_BITS


def has_bits(bits: int, value: arb | Special) -> bool:
    """Whether so many bits of a ball are right. A special value needs none."""
    if isinstance(value, SPECIAL):
        return True
    return value.is_finite() and value.rel_accuracy_bits() >= bits


def settle(
    in_balls: Callable[[], Sequence[arb | Special]],
    digits: int,
    exactly: Callable[[], Sequence[ExactOutcome]] | None = None,
    extra_bits: int = 40,
    furthest: int = _FURTHEST_BITS,
) -> list[Outcome]:
    """Balls good to `digits` significant digits, or `NearZero`, or infinite or undefined values.

    `in_balls` computes the values at the precision in force. That starts `extra_bits` above what
    the digits need, and is quadrupled until it reaches `furthest`.

    No precision settles a value that cancels to exactly 0, or a condition that is an exact tie.
    So after two attempts the values come from `exactly`, if it is given.
    """
    bits, good = bits_for(digits) + extra_bits, partial(has_bits, bits_for(digits))
    furthest = max(furthest, 8 * bits)
    exact = None
    found: list[arb | Special] = []
    for attempt in itertools.count():
        if attempt == 2 and exactly is not None:
            exact = exactly()
        with precision(bits):
            new = in_balls() if exact is None else run(exact, BALLS, lambda _: UNKNOWN)
        found = [old if good(old) else value for old, value in zip(found or new, new, strict=True)]
        if all(map(good, found)) or bits >= furthest:
            break
        bits = min(bits * 4, furthest)
    return [_unsettled(x, bits) if isinstance(x, arb) and not good(x) else x for x in found]


def fits_a_double(ball: arb) -> bool:
    """Whether a ball is narrow enough to be rounded to a double, which may be 0."""
    return ball.is_finite() and (ball.rel_accuracy_bits() >= _DOUBLE_BITS or ball in _BELOW_DOUBLES)


def _unsettled(ball: arb, bits: int) -> NearZero | UndefinedError:
    with precision(_DOUBLE_BITS):
        if ball.is_finite() and ball.contains(arb(0)) and ball.abs_upper() < arb((1, -bits // 2)):
            return NearZero(ball.abs_upper())
    return UndefinedError(f"its digits did not settle with {bits} bits; it may divide by zero")


def of_exact(values: Sequence[ExactOutcome], digits: int) -> list[Outcome]:
    """Exact values without symbols, settled."""

    def no_symbol(node: Node) -> arb:
        raise AssertionError(f"{node.label} has no value")

    return settle(lambda: run(values, BALLS, no_symbol), digits)


def to_mpf(value: Outcome, digits: int | None = None) -> mpmath.mpf:
    """The midpoint as an mpmath number, whatever mpmath's precision.

    It keeps all its bits, or a few more than `digits` need: mpmath cannot print thousands of them.
    """
    if isinstance(value, SPECIAL):
        return mpmath.mp.make_mpf(mpmath.libmp.from_float(to_float(value)))
    if isinstance(value, NearZero):
        return mpmath.mpf(0)
    mantissa, exponent = map(int, value.mid().man_exp())
    bits = bits_for(digits) + 64 if digits else 0
    return mpmath.mp.make_mpf(mpmath.libmp.from_man_exp(mantissa, exponent, bits, "n"))


def to_rational(value: arb | NearZero) -> fmpq:
    return fmpq(0) if isinstance(value, NearZero) else midpoint(value)


def to_float(value: Outcome | float) -> float:
    """The nearest double, or NaN if there is no value."""
    if isinstance(value, UndefinedError):
        return math.nan
    if isinstance(value, Infinite | float):
        return float(value)
    if isinstance(value, NearZero) or value in _BELOW_DOUBLES:
        return 0.0
    if sys.float_info.min <= abs(nearest := float(value)) < math.inf:
        return nearest
    midpoint_bits = mpmath.libmp.from_man_exp(*map(int, value.mid().man_exp()))
    return mpmath.libmp.to_float(midpoint_bits, rnd="n")


def digits_text(value: mpmath.mpf, digits: int) -> str:
    """`digits` significant digits of an mpmath number, trailing zeros kept."""
    if value == 0 or not mpmath.isfinite(value):
        return "0" if value == 0 else str(float(value))
    short = mpmath.fadd(value, 0, prec=bits_for(digits) + 64)
    text: str = mpmath.nstr(
        short, digits, strip_zeros=False, min_fixed=-6, max_fixed=max(digits, 1) + 1
    )
    return text.replace(".e", "e").removesuffix(".")
