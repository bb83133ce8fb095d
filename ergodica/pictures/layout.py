"""A transition diagram laid out as papers draw it: levels across, phases down.

The *level* is the state variable that takes the most values (the last such), and a *phase* is a
combination of the others. Each level has a column, and each phase a row.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from ergodica.symbolic import limits
from ergodica.symbolic.fixed_size.balance import RateTrees
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import symbolic_chain
from ergodica.symbolic.model.model import Model

# An arrow bends to keep clear of the one that comes back, and further to pass other states.
_BEND_OF_A_PAIR, _BEND_PAST_STATES = 0.2, 0.28


@dataclass(frozen=True)
class Arrow:
    source: int
    target: int
    rate: Expr
    bend: float  # how far its control point lies to the left, as a share of its length


@dataclass(frozen=True)
class Layout:
    """A label and a position (column, row) for each state. The first is the initial state."""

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
    rates, arrows = RateTrees(chain), []
    for i, row in chain.rows.items():
        for j in row:
            dx, dy = (b - a for a, b in zip(positions[i], positions[j], strict=True))
            bend = 0.0
            if math.gcd(dx, dy) > 1:  # the straight line meets another point of the grid
                bend = _BEND_PAST_STATES
            elif i in chain.rows[j]:
                bend = _BEND_OF_A_PAIR
            arrows.append(Arrow(i, j, rates.between(i, j), bend))
    return Layout([",".join(map(str, state)) for state in states], positions, arrows)
