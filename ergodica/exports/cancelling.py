"""Which results of exported code can lose their digits, which that code does not check.

It cannot give NaN there instead: in doubles, a difference that has lost its digits looks just like
one that is rightly 0, as at a break-even point.
"""

from __future__ import annotations

from collections.abc import Sequence

from ergodica.numeric.floats.rounding import doubles_always_suffice
from ergodica.numeric.functions.measure_circuits import MeasureCircuits
from ergodica.symbolic.algebra.circuit import Node

_NAMED = 8  # measures in the note; there may be one for each state


def cancellation_notes(
    texts: Sequence[str], circuits: MeasureCircuits, with_derivatives: bool
) -> list[str]:
    """A note, unless the measures `texts` keep their digits everywhere. Derivatives seldom do."""
    check = circuits.rounding_check(decimal=True)
    risky = [
        text
        for text, value in zip(texts, circuits.values, strict=True)
        if isinstance(value, Node) and not doubles_always_suffice(check.doubt([value]))
    ]
    if len(risky) > _NAMED:
        risky[_NAMED:] = [f"{len(risky) - _NAMED} more"]
    if with_derivatives:
        risky.append("the derivatives")
    if not risky:
        return []
    return [
        f"Digits can be lost in: {'; '.join(risky)}. A subtraction or another step there can "
        "cancel, as 1 - p and log(p) do near p = 1, and this code works in doubles without "
        "checking. A result far smaller than its terms may be wrong in every digit, and in its "
        "sign. Ergodica's lambdify (for values) and solve check for this, and use more digits."
    ]
