"""Long-run measures with every digit right."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ergodica.numeric.floats.right_digits import settle
from ergodica.symbolic.algebra.balls import BALLS
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.model import Model

_EXACT_STATES = 3000  # past this, settling a zero in fractions could take minutes


def long_run(chain: Chain, outputs: Sequence[Any], digits: int, start: Any = None) -> list[Any]:
    """The settled values of measures of a chain that has no free parameter."""
    count = len(chain.states)
    return settle(
        lambda: LongRun(chain, BALLS, start=start).values(outputs),
        digits,
        (lambda: LongRun(chain, start=start).values(outputs)) if count <= _EXACT_STATES else None,
        extra_bits=40 + 3 * count.bit_length(),
    )


def of_model(model: Model, measures: Sequence[Expr], digits: int) -> list[Any]:
    chain = Chain(model)
    reader = Measures(chain)
    return long_run(chain, [reader.value(measure) for measure in measures], digits)
