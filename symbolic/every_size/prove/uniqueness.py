"""A proof that the chain has one closed class at every size, so one stationary distribution.

It is enough to order the states so that each but the last has a move, at a positive rate, to a
later one. We look for an order by phase and then by level (either way in each phase), or by level
and then by phase.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

from ergodica.symbolic.every_size.system.moves import Move, Phase
from ergodica.symbolic.every_size.system.rule_algebra import RuleAlgebra
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import Context, cases
from ergodica.symbolic.every_size.terms.linear import Lin, every, negation, some

# Whether a move goes to a later state, given a direction and the phases already placed later.
Advances = Callable[[Move, int, Collection[Phase]], bool]


def _by_phase(move: Move, direction: int, later: Collection[Phase]) -> bool:
    return move.target in later or (move.target == move.phase and move.step[0] * direction > 0)


def _by_level(move: Move, direction: int, later: Collection[Phase]) -> bool:
    return move.step[0] * direction > 0 or (move.step[0] == 0 and move.target in later)


def _positive(system: System, context: Context, move: Move) -> bool:
    theory = replace(system.theory, facts=system.theory.facts + system.provisos)

    def sign(part: Context) -> Sign:
        algebra = RuleAlgebra(theory, part)
        return algebra.sign(system.rate(algebra, move))

    where = context.also(system.states[move.phase], *move.region)
    return all(found == Sign.POSITIVE for _, found in cases(where, sign))


def one_closed_class(system: System, context: Context) -> bool:
    moves = [move for move in system.moves if _positive(system, context, move)]
    level, other = Lin.of(system.levels[0]), Lin.of("#other")

    def placeable(
        advances: Advances, directions: tuple[int, ...], later: list[Phase], phase: Phase
    ) -> bool:
        for direction in directions:
            ways = [
                every(m.region) for m in moves if m.phase == phase and advances(m, direction, later)
            ]
            stuck = every([system.states[phase], negation(some(ways))])
            # The phase that is placed first holds the last state, which may be stuck.
            second = (
                [] if later else [linear.moved(stuck, {system.levels[0]: other}), other - level - 1]
            )
            if not context.possible(stuck, *second):
                return True
        return False

    for advances, directions in ((_by_phase, (1, -1)), (_by_level, (1,)), (_by_level, (-1,))):
        for root in filter(partial(placeable, advances, directions, []), system.states):
            later = [root]
            while more := [
                p
                for p in system.states
                if p not in later and placeable(advances, directions, later, p)
            ]:
                later += more
            if len(later) == len(system.states):
                return True
    return False
