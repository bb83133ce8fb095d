"""Sizes, parameter values and doubles as they are written in JSON and in messages."""

from __future__ import annotations

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ergodica.symbolic.language.printers.text import fraction_text


def json_double(value: float) -> float | str | None:
    """JSON has no infinity and no NaN."""
    return None if math.isnan(value) else str(value) if math.isinf(value) else float(value)


def json_input(value: Any) -> Any:
    """A size or parameter as a JSON number where that is exact, else as `p/q`."""
    if isinstance(value, tuple | list):
        return [json_input(item) for item in value]
    if not isinstance(value, Fraction):
        return value
    if value.denominator == 1 and abs(value) < 2**53:
        return int(value)
    if abs(value) < 1e300 and Fraction(repr(float(value))) == value:
        return float(value)
    return fraction_text(value)


def point_text(point: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{name}={json_input(value)}".replace("'", "") for name, value in point.items()
    )
