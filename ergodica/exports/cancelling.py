"""Which results of exported code can lose their digits, which that code does not check.

It cannot give NaN there instead: in doubles, a difference that has lost its digits looks just like
one that is rightly 0, as at a break-even point.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from flint import fmpq

from ergodica.numeric.floats import rounding
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import substituted
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.markov.chain import Chain

_NAMED = 8  # measures in the note; there may be one for each state


def _can_cancel(judge: rounding.Rounding, value: Node) -> bool:
    doubt = judge.doubt([value], (), 0, (), ())
    if set(circuit.symbols_in([doubt])) - {rounding.UNIT}:
        return True
    unit = fmpq(*rounding.DOUBLE.as_integer_ratio())
    return substituted([doubt], {rounding.UNIT: unit}) != [0]


def cancellation_notes(
    chain: Chain, answers: Sequence[Value], values: Mapping[str, Any], with_slopes: bool
) -> list[str]:
    """A note, unless all of `values` keep their digits at every point. Derivatives seldom do.

    `answers` are the results of the elimination, of which the values are made.
    """
    rates = list(dict.fromkeys(rate for rate in chain.rates if isinstance(rate, Node)))
    judge = rounding.Rounding(rates, answers, decimal=True)
    risky = [text for text, x in values.items() if isinstance(x, Node) and _can_cancel(judge, x)]
    if len(risky) > _NAMED:
        risky[_NAMED:] = [f"{len(risky) - _NAMED} more"]
    risky += ["the derivatives"] * with_slopes
    if not risky:
        return []
    return [
        f"Digits can be lost in: {'; '.join(risky)}. A subtraction or another step there can "
        "cancel, as 1 - p and log(p) do near p = 1, and this code works in doubles without "
        "checking. A result far smaller than its terms may be wrong in every digit, and in its "
        "sign. Ergodica's lambdify (for values) and solve check for this, and use more digits."
    ]
