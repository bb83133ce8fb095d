"""Whether the values that several routes give for one measure agree.

Each value is a ball that holds its route's own estimate of its error, carried through the measure.
Two agree if their balls overlap. So there is no tolerance to choose, and a value that cancels to
zero is judged by the size of its parts.
"""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Mapping
from dataclasses import dataclass

from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.right_digits import Outcome
from ergodica.numeric.floats.rounding import TOLERANCE
from ergodica.symbolic.algebra.arithmetic import Infinite

SHOWN_DIGITS = 15  # all that a double can be relied on for
_COMPARED_DIGITS = 6  # that a value needs for its relative difference to mean something


@dataclass(frozen=True)
class RouteValues:
    """One measure at one point. A method that could not tell has None for its value.

    `errors` has each method's own estimate of its absolute error. `beyond_doubles` has, as text,
    the values that are too large or too small for `values`.
    """

    point: Mapping[str, object]
    measure: str
    values: dict[str, float | None]
    difference: float
    disagreeing: list[str]
    errors: dict[str, float]
    beyond_doubles: dict[str, str]


def _as_ball(value: Outcome | float) -> Outcome | float:
    """A float comes from the lambdified function, which promises `TOLERANCE`."""
    if isinstance(value, right_digits.NearZero):
        return arb(0, value.bound)
    if isinstance(value, float) and math.isfinite(value):
        return arb(value, TOLERANCE * abs(value) + math.ulp(value))
    return value


def _is_beyond_doubles(ball: arb) -> bool:
    """Whether it has digits that a double would lose to overflow or underflow."""
    if ball.is_zero() or sys.float_info.min <= abs(right_digits.to_float(ball)) < math.inf:
        return False
    return right_digits.relative_error(ball) < right_digits.ROUGHEST


def _difference(a: arb, b: arb) -> float:
    """Relative to the larger. It is 0 if they overlap and one has too few digits to compare."""
    if a.overlaps(b):
        if any(right_digits.relative_error(x) >= 10.0**-_COMPARED_DIGITS for x in (a, b)):
            return 0.0
        if not (_is_beyond_doubles(a) or _is_beyond_doubles(b)):
            x, y = right_digits.to_float(a), right_digits.to_float(b)
            return abs(x - y) / max(abs(x), abs(y)) if x != y else 0.0
    return float(abs(a.mid() - b.mid()) / abs(a.mid()).max(abs(b.mid())))


def compare(
    point: Mapping[str, object], measure: str, values: Mapping[str, Outcome | float]
) -> RouteValues:
    """Each value against the first, within the errors of the two."""
    reference = _as_ball(next(iter(values.values())))
    expected = right_digits.to_float(reference)
    shown: dict[str, float | None] = {}
    errors, beyond, disagreeing, largest = {}, {}, [], 0.0
    for method, value in values.items():
        ball = _as_ball(value)
        if isinstance(ball, arb) and not ball.is_finite():
            shown[method] = None
            continue
        number = shown[method] = right_digits.to_float(ball)
        if isinstance(ball, arb) and _is_beyond_doubles(ball):
            beyond[method] = re.sub(r"\.?0*e", "e", ball.str(SHOWN_DIGITS, radius=False))
        if isinstance(ball, arb) and isinstance(reference, arb):
            same = ball.overlaps(reference)
            errors[method] = right_digits.to_float(ball.rad())
            gap = _difference(ball, reference)
        elif {type(ball), type(reference)} == {arb, Infinite}:  # however large the finite one is
            same, gap = False, math.inf
        else:
            same = number == expected or (math.isnan(number) and math.isnan(expected))
            gap = 0.0 if same else math.inf
        largest = max(largest, gap)
        if not same:
            disagreeing.append(method)
    return RouteValues(point, measure, shown, largest, disagreeing, errors, beyond)
