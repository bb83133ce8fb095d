"""A transition diagram laid out as papers draw it: levels across, phases down."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ergodica.symbolic import limits
from ergodica.symbolic.fixed_size.balance import Rates
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import symbolic_chain
from ergodica.symbolic.model.model import Model


@dataclass(frozen=True)
class Arrow:
    source: int
    target: int
    rate: Expr
    bend: float  # to the left, as a share of the arrow's length


@dataclass(frozen=True)
class Layout:
    """State 0 is the initial one. Positions are (column, row)."""

    labels: list[str]
    positions: list[tuple[int, int]]
    arrows: list[Arrow]


def layout(model: Model) -> Layout:
    chain = symbolic_chain(model)
    states = chain.states
    if len(states) > limits.current().drawn:
        raise limits.exceeded(
            "drawn", f"a diagram of {len(states)} states", remedy="use smaller sizes"
        )
    values = [sorted({state[k] for state in states}) for k in range(len(model.variables))]
    level = max(range(len(values)), key=lambda k: (len(values[k]), k))
    phases = sorted({state[:level] + state[level + 1 :] for state in states})
    positions = [
        (values[level].index(s[level]), phases.index(s[:level] + s[level + 1 :])) for s in states
    ]
    rates, arrows = Rates(chain), []
    for i, row in chain.rows.items():
        for j in row:
            dx, dy = (b - a for a, b in zip(positions[i], positions[j], strict=True))
            passes_states = math.gcd(dx, dy) > 1
            bend = 0.28 if passes_states else 0.2 if i in chain.rows[j] else 0.0
            arrows.append(Arrow(i, j, rates.between(i, j), bend))
    return Layout([",".join(map(str, state)) for state in states], positions, arrows)
