"""The three ways to give a number: a double, an exact value, or so many right digits."""

from __future__ import annotations

import math
import sys
from dataclasses import dataclass
from decimal import MAX_EMAX, MIN_EMIN, ROUND_UP, Context, Decimal
from fractions import Fraction
from typing import Any, TypeAlias

import mpmath
from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.solvers.request import SolvedValue
from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.arithmetic import SPECIAL
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.fixed_size.closed_form import Formula, of_circuit
from ergodica.symbolic.language.printers.text import fraction_text
from ergodica.symbolic.model.points import json_double

# A number as the user gets it: a float, a `Fraction`, an mpmath number or the `Formula` of an
# irrational number, as the options of the call say; or over time a list of them.
UserNumber: TypeAlias = Any

_BOUND_DIGITS = 20  # more than the 60 bits of the bound on a `NearZero` fill


def rounded_up(bound: float | str, digits: int) -> Decimal:
    """To so many significant digits, and upwards so that a bound stays one."""
    return Context(digits, ROUND_UP, MIN_EMIN, MAX_EMAX).create_decimal(bound)


def _sure_digits(ball: arb) -> int:
    return max(int(-math.log10(right_digits.relative_error(ball))) - 1, 1)


@dataclass(frozen=True)
class Accuracy:
    """With neither `exact` nor `digits`, numbers are doubles."""

    exact: bool = False
    digits: int | None = None

    def __post_init__(self) -> None:
        if self.digits is not None:
            right_digits.check_digits(self.digits)
            if self.exact:
                raise InputError("give --exact or --digits, not both")

    @property
    def working_digits(self) -> int:
        return self.digits or right_digits.DOUBLE_DIGITS

    def public(self, value: SolvedValue) -> UserNumber:
        if self.digits:
            return right_digits.to_mpf(value, self.digits)
        if not self.exact or isinstance(value, SPECIAL):
            return right_digits.to_double(value)
        return of_circuit(value) if isinstance(value, Node) else rationals.to_fraction(value)

    def text(self, value: UserNumber, shown: int = right_digits.SHOWN_DIGITS) -> str:
        if isinstance(value, Fraction | Formula):
            return fraction_text(value) if isinstance(value, Fraction) else value.text
        if value != value:  # NaN, of a float or of mpmath
            return "undefined"
        if self.digits:
            return right_digits.digits_text(value, self.digits)
        if isinstance(value, right_digits.Rough):
            shown = min(shown, value.digits)
        return f"{value:.{shown}g}"

    def json(self, value: UserNumber) -> object:
        if isinstance(value, list):
            return [self.json(item) for item in value]
        if isinstance(value, float):
            return json_double(value)
        return None if value != value else self.text(value)

    def caveat(self, label: str, value: SolvedValue) -> str | None:
        """A note where the number given is not all that it seems."""
        if isinstance(value, right_digits.NearZero):
            size = right_digits.digits_text(right_digits.to_mpf(value.bound), _BOUND_DIGITS)
            bound = right_digits.digits_text(
                mpmath.mpf(str(rounded_up(size, 2)), dps=_BOUND_DIGITS), 2
            )
            return f"{label} is given as 0: it is below {bound} in size, but not proved to be 0."
        if self.exact or self.digits or isinstance(value, (*SPECIAL, float)) or value.is_zero():
            return None
        if sys.float_info.min <= abs(right_digits.to_float(value)) < math.inf:
            return None
        shown = right_digits.digits_text(right_digits.to_mpf(value), min(6, _sure_digits(value)))
        return f"{label} is {shown}, outside the range of doubles; use --digits."
