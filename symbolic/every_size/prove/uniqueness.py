"""A proof that the chain has one closed class at every size, so one stationary distribution.

It is enough to order the states so that each but the last has a move, at a positive rate, to a
later one. Every state then leads to the last, so every closed class contains it. We try orders of
two kinds: by phase and then by level (up or down, chosen for each phase), and by level and then by
phase.

The order of the phases is built from its end. A phase can be placed before those placed so far if
none of its states is *stuck*, that is, without a move to a later state. The first phase to be
placed may have one stuck state at each size, which is then the state that all others lead to.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial
from typing import TypeAlias

from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.system.rule_normalizer import RuleNormalizer
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import Context, cases
from ergodica.symbolic.every_size.terms.linear import LinearForm, every, negation, some

# Whether a move goes to a later state, given the direction in which levels are ordered (1 or -1)
# and the phases that come later than the move's own.
_Advances: TypeAlias = Callable[[Move, int, Collection[Phase]], bool]


def _phase_first(move: Move, direction: int, later: Collection[Phase]) -> bool:
    return move.target in later or (move.target == move.phase and move.step[0] * direction > 0)


def _level_first(move: Move, direction: int, later: Collection[Phase]) -> bool:
    return move.step[0] * direction > 0 or (move.step[0] == 0 and move.target in later)


def _has_positive_rate(system: System, context: Context, move: Move) -> bool:
    """Whether the rate was shown to be positive in every state that has the move."""
    meanings = system.meanings.assuming(system.provisos)

    def sign(part: Context) -> Sign:
        normalizer = RuleNormalizer(meanings, part)
        return normalizer.sign(system.rate(normalizer, move))

    signs = cases(context.also(system.sources(move)), sign)
    return all(found == Sign.POSITIVE for _, found in signs)


def one_closed_class(system: System, context: Context) -> bool:
    """Whether such an order was found for the sizes of `context`. The system has one level."""
    moves = [move for move in system.moves if _has_positive_rate(system, context, move)]
    level, other = LinearForm.of(system.levels[0]), LinearForm.of("#other")

    def can_place(
        advances: _Advances, directions: tuple[int, ...], later: list[Phase], phase: Phase
    ) -> bool:
        for direction in directions:
            onward = [m for m in moves if m.phase == phase and advances(m, direction, later)]
            stuck = every([system.states[phase], negation(some(every(m.region) for m in onward))])
            # In the first phase to be placed, only a second stuck state is one too many.
            second = [] if later else [system.at_levels(stuck, [other]), other - level - 1]
            if not context.possible(stuck, *second):
                return True
        return False

    orders = [(_phase_first, (1, -1)), (_level_first, (1,)), (_level_first, (-1,))]
    for advances, directions in orders:
        fits = partial(can_place, advances, directions)
        for last in filter(partial(fits, []), system.states):
            placed = [last]
            while more := [p for p in system.states if p not in placed and fits(placed, p)]:
                placed += more
            if len(placed) == len(system.states):
                return True
    return False
