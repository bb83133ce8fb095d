"""The states at every size, for a model that has no `where`.

We look for the strongest bounds that hold initially and that every move preserves. The candidates
are the literals that the rules mention, their opposites, and those shifted by up to the longest
step. Each phase starts with all of them, and with a false one that says it is never reached.
Whenever z3 finds a move from within the bounds to outside them, the bounds that it breaks are
dropped. What is left holds in every state that is reached. It may hold in others too, which
`samples.check_states` looks for.
"""

from __future__ import annotations

from collections.abc import Sequence

from ergodica.symbolic.every_size.system.layout import Phase, StateLayout
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.linear import (
    Condition,
    LinearForm,
    every,
    holds_at,
    negation,
)

_FALSE = LinearForm(-1)


def inferred_states(layout: StateLayout, all_moves: Sequence[Move]) -> dict[Phase, Condition]:
    """For each phase that may be reached, a condition on its levels."""
    moves = [move for move in all_moves if move.fault is None]
    mentioned = [x for move in moves for x in move.region]
    mentioned += [x for c in (layout.box, *layout.initial.values()) for x in linear.literals_of(c)]
    reach = max([1, *(abs(d) for move in moves for d in move.step)])
    candidates = dict.fromkeys(
        y + d for x in mentioned for y in (x, ~x) for d in range(-reach, reach + 1)
    )
    bounds = {phase: [_FALSE, *candidates] for phase in layout.all_phases}
    known = [*layout.assumed.conditions, layout.box]

    def weaken(phase: Phase, source: list[Condition], step: Sequence[int]) -> bool:
        """Drop the bounds of `phase` that a step from `source` can break. True if any were."""
        before, after = len(bounds[phase]), layout.stepped(step)
        while point := layout.space.point(
            *known, *source, negation(layout.at_levels(every(bounds[phase]), after))
        ):
            bounds[phase] = [
                x for x in bounds[phase] if holds_at(layout.at_levels(x, after), point)
            ]
        return len(bounds[phase]) < before

    for phase, start in layout.initial.items():
        weaken(phase, [start], [0] * len(layout.levels))
    changed = True
    while changed:
        changed = False
        for move in moves:
            changed |= weaken(move.target, [*bounds[move.phase], *move.region], move.step)
    return {
        phase: every([layout.box, *layout.space.pruned(kept, *known)])
        for phase, kept in bounds.items()
        if _FALSE not in kept
    }
