"""A *point* gives values to sizes and parameters. This is how they appear in JSON and messages."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction

from ergodica.symbolic.language.printers.text import fraction_text
from ergodica.symbolic.model.model import InputValue


def json_double(value: float) -> float | str | None:
    """JSON has neither NaN nor infinity, so the one becomes null and the other text."""
    if math.isnan(value):
        return None
    return str(value) if math.isinf(value) else float(value)


def json_input(value: InputValue) -> InputValue:
    """A size or parameter as a JSON number where that is exact, else as `p/q`."""
    if isinstance(value, tuple | list):
        return [json_input(item) for item in value]
    if not isinstance(value, Fraction):
        return value
    if value.denominator == 1 and abs(value) < 2**53:  # a reader of JSON may hold it in a double
        return int(value)
    if abs(value) < 1e300 and Fraction(repr(float(value))) == value:
        return float(value)
    return fraction_text(value)


def point_text(point: Mapping[str, object]) -> str:
    """Such as `M=4, S=[1, 2], mu=1/3`."""
    return ", ".join(
        f"{name}={json_input(value)}".replace("'", "") for name, value in point.items()
    )
