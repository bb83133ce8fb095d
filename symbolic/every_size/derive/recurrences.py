"""Scalar recurrences: each state's probability from those that are already known.

One state, the anchor, is taken as given. The other recurrent states are split into blocks that feed
one another without a cycle, and each block is solved in turn by a sweep or by ratios. The first
attempts take all the states as one block.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from graphlib import TopologicalSorter

from ergodica.symbolic.every_size.derive.prototype import PhaseLevel, Prototype
from ergodica.symbolic.every_size.derive.ratios import by_ratios
from ergodica.symbolic.every_size.derive.relations import RecurrencePlan, StateBlock
from ergodica.symbolic.every_size.derive.sweeps import swept
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.markov.classes import reachable


def plans(prototype: Prototype, ratios: bool) -> Iterator[RecurrencePlan]:
    """The ways found to solve the prototype, the most natural first; with `ratios`, by those too.

    The anchors tried are the initial state, the two ends, and the states that change phase in a way
    that their neighbours do not.
    """
    recurrent = prototype.recurrent
    by_level = sorted(recurrent, key=lambda s: s[1])
    ends = [recurrent[0], by_level[0], by_level[-1]]

    def changes(phase: Phase, level: int) -> set[tuple[object, ...]]:
        moves = [*prototype.out.get((phase, level), []), *prototype.into.get((phase, level), [])]
        return {(m.phase, m.target, m.step) for m, _ in moves if m.phase != m.target}

    special = [(p, n) for p, n in by_level if changes(p, n) - changes(p, n - 1) - changes(p, n + 1)]
    whole = ((a, [[s for s in recurrent if s != a]]) for a in dict.fromkeys(ends) if not ratios)
    split = ((a, _blocks(prototype, a)) for a in dict.fromkeys([ends[0], *special, *ends]))
    for anchor, blocks in itertools.chain(whole, split):
        if (plan := _planned(prototype, anchor, blocks, ratios)) is not None:
            yield plan


def _blocks(prototype: Prototype, anchor: PhaseLevel) -> list[list[PhaseLevel]]:
    """The phases (the anchor's in two halves), joined if they feed each other; feeders first."""
    numbers: dict[tuple[Phase, bool], int] = {}
    part = {
        s: numbers.setdefault((s[0], s[0] == anchor[0] and s[1] > anchor[1]), len(numbers))
        for s in prototype.recurrent
        if s != anchor
    }
    graph = {
        k: {part[t] for s in part if part[s] == k for _, t in prototype.out[s] if t in part}
        for k in numbers.values()
    }
    reach = {k: reachable(graph, [k]) for k in graph}
    leader = {k: min(j for j in reach[k] if k in reach[j]) for k in graph}
    feeders = {k: {leader[j] for j in graph if k in reach[j]} - {k} for k in leader.values()}
    order = TopologicalSorter(feeders).static_order()
    return [[s for s in part if leader[part[s]] == k] for k in order]


def _planned(
    prototype: Prototype, anchor: PhaseLevel, blocks: Sequence[Sequence[PhaseLevel]], ratios: bool
) -> RecurrencePlan | None:
    plan = RecurrencePlan(anchor)
    for states in filter(None, blocks):
        block = StateBlock(prototype, states)
        found = swept(block)
        if found is None and ratios:
            found = by_ratios(block, plan)
        if found is None:
            return None
        plan.recurrences.update(found)
    return plan
