"""The states at every size, for a model that has no `where`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ergodica.symbolic.every_size.system.moves import Phase
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.linear import Condition, Lin, every, negation

if TYPE_CHECKING:
    from ergodica.symbolic.every_size.system.system import System


def inferred_states(system: System) -> dict[Phase, Condition]:
    """The strongest bounds, among those the rules mention, that every move preserves."""
    moves = [move for move in system.everywhere if move.fault is None]
    mentioned = [x for move in moves for x in move.region]
    mentioned += [x for c in (system.box, *system.initial.values()) for x in linear.literals_of(c)]
    reach = max([1, *(abs(d) for move in moves for d in move.step)])
    pool = dict.fromkeys(
        y + d for x in mentioned for y in (x, ~x) for d in range(-reach, reach + 1)
    )
    bounds = {phase: [Lin(-1), *pool] for phase in system.all_phases}

    def weakened(phase: Phase, arrivals: list[Condition], step: Sequence[int]) -> bool:
        before = len(bounds[phase])
        while point := system.space.point(
            *system.assumed.conditions,
            *arrivals,
            negation(system.shifted(every(bounds[phase]), step)),
        ):
            bounds[phase] = [
                x for x in bounds[phase] if linear.holds_at(system.shifted(x, step), point)
            ]
        return len(bounds[phase]) < before

    for phase, start in system.initial.items():
        weakened(phase, [system.box, start], [0] * len(system.levels))
    while [
        m for m in moves if weakened(m.target, [system.box, *bounds[m.phase], *m.region], m.step)
    ]:
        pass
    known = [*system.assumed.conditions, system.box]
    return {
        p: every([system.box, *system.space.pruned(kept, *known)])
        for p, kept in bounds.items()
        if Lin(-1) not in kept
    }
