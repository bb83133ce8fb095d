"""Numbers as a finding writes them.

>>> fixed(Fraction(1, 8), 2), significant(Fraction(2000, 3), 5), counted(2, "size")
('0.13', '666.67', '2 sizes')
"""

from __future__ import annotations

import math
from decimal import Decimal
from fractions import Fraction
from typing import TypeAlias

from ergodica.numeric.floats import right_digits
from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Infinite
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.language.printers.text import fraction_text

# A finite value is a `Fraction`. Only infinity and "no value" (NaN) are floats.
Real: TypeAlias = Fraction | float

_SHOWN_DIGITS = 10  # of a value in a counterexample
_SHORT = 12  # an exact value with fewer characters is no longer than its rounding


def to_real(value: AnyNumber) -> Real:
    """Convert a value whose digits are settled; a ball gives its midpoint."""
    if isinstance(value, Infinite | UndefinedError):
        return right_digits.to_float(value)
    return rationals.to_fraction(right_digits.to_rational(value))


def fixed(value: Fraction, decimals: int) -> str:
    """Round half away from zero. An exponent is written in place of a long run of zeros."""
    units = math.floor(abs(value) * Fraction(10) ** decimals + Fraction(1, 2))
    number = Decimal((value < 0 and units > 0, Decimal(units).as_tuple().digits, -decimals))
    return f"{number:f}" if -6 < decimals < 20 + len(number.as_tuple().digits) else f"{number:e}"


def magnitude(value: Fraction) -> int:
    """The power of ten of the first digit."""
    return math.floor(math.log10(abs(value.numerator)) - math.log10(value.denominator))


def significant(value: Real, digits: int) -> str:
    if isinstance(value, float):
        return "undefined" if math.isnan(value) else str(value)
    return fixed(value, digits - 1 - magnitude(value)) if value else "0"


def value_texts(value: AnyNumber, allow_fraction: bool = True) -> tuple[str, str]:
    """An exact value in full, for the JSON, and in a form that is short enough for a sentence."""
    if isinstance(value, UndefinedError):
        return "undefined", f"undefined ({value.message})"
    (settled,) = right_digits.of_exact([value], 2 * _SHOWN_DIGITS)
    rounded = significant(to_real(settled), _SHOWN_DIGITS)
    if isinstance(value, (Node, *SPECIAL)):
        return rounded, rounded
    exact = fraction_text(rationals.to_fraction(value))
    if len(exact) < _SHORT and (allow_fraction or "/" not in exact):
        return exact, exact
    return exact, rounded.rstrip("0") if "." in rounded and "e" not in rounded else rounded


def some_of(count: int, total: int, plural: str) -> str:
    """Such as "3 of 4 cells" or "none of the 4 cells". A single one needs words of its own."""
    return f"{count} of {total} {plural}" if count else f"none of the {total} {plural}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"
