"""The two kinds of step that proofs are made of. Each raises `NoProof` if it is left open."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ergodica.symbolic.errors import LimitError, OutOfTime, UndefinedError
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.atoms import RingFull
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point, cases
from ergodica.symbolic.every_size.terms.linear import Condition, negation
from ergodica.symbolic.every_size.terms.normalizer import Meanings, Normalizer

_LARGER_RING = (
    6  # times as many atoms in a second try; a large ring is slow, so it is not the first
)


class NoProof(BeyondMethod):
    """An obligation was left open, at `point` among other places. It may yet be true."""

    def __init__(self, reason: str, point: Point | None = None) -> None:
        super().__init__(reason)
        self.point = point


def require_impossible(context: Context, reason: str, *conditions: Condition) -> None:
    """Show that no point of `context` meets `conditions`. If one does, `reason` is raised."""
    if context.possible(*conditions):
        raise NoProof(reason, context.also(*conditions).smallest())


def require_in_all_cases(
    meanings: Meanings, context: Context, holds: Callable[[Normalizer], bool], what: str
) -> list[Point]:
    """Show that `holds` is true throughout `context`, and return a witness of each case.

    Each case gets a new normalizer that trusts nothing. `what` names the obligation in messages.
    """

    def work(part: Context) -> None:
        try:
            try:
                done = holds(Normalizer(meanings, part))
            except RingFull:
                larger = replace(meanings, atoms=_LARGER_RING * meanings.atoms)
                done = holds(Normalizer(larger, part))
        except (BeyondMethod, UndefinedError) as error:
            raise NoProof(f"{what}: {error.message}", part.smallest()) from None
        except OutOfTime:
            raise
        except LimitError:
            raise NoProof(f"{what} grew too large to cancel", part.smallest()) from None
        if not done:
            raise NoProof(f"{what} does not cancel to 0", part.smallest())

    return [part.witness for part, _ in cases(context, work, "proving")]


def require_closed_states(system: System, context: Context) -> None:
    """Show that the chain starts among `system.states` and never leaves them.

    They come from the model's `where` or from inference, and neither is taken on trust.
    """
    for phase, start in system.initial.items():
        outside = negation(system.states_of(phase))
        reason = "the initial state is not among the states"
        require_impossible(context, reason, system.box, start, outside)
    for move in system.moves:
        lands = system.at_levels(system.states_of(move.target), system.stepped(move.step))
        reason = f"'{move.rule}' leaves the states"
        require_impossible(
            context, reason, system.states[move.phase], *move.region, negation(lands)
        )
