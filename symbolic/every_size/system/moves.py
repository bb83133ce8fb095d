"""The rules of a model, read by cases as moves; and the states to which the moves lead.

A rule is evaluated in each phase with the levels as symbols. Wherever its guard, its rate or its
target changes form, the context splits. Each part in which the rule fires is the region of a move.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from ergodica.symbolic.algebra.quotients import Quotient
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.every_size.system.layout import Phase, StateLayout
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, cases
from ergodica.symbolic.every_size.terms.linear import (
    Condition,
    LinearForm,
    every,
    holds_at,
    negation,
)
from ergodica.symbolic.every_size.terms.normalizer import Normalizer
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.parts import Rule

_FALSE = LinearForm(-1)
_FURTHEST_SHIFT = 4  # of a candidate bound; the time grows as the square of their number


@dataclass(frozen=True)
class Move:
    """From `phase`, where `region` holds, to `target` with the levels changed by `step`.

    `after` has the levels that it leads to. A *jump*, as from n to 0, has those but no `step`; it
    is a fault unless the layout takes jumps. `folded` is the rate with the model's piecewise
    functions left by name. `fault` says why the move is an error, or outside our class, should a
    state lie in its region; such a move has no target, step or rate.
    """

    rule: str
    phase: Phase
    region: tuple[LinearForm, ...]
    target: Phase = ()
    step: tuple[int, ...] = ()
    rate: Expr = tree.ZERO
    folded: Expr = tree.ZERO
    after: tuple[LinearForm, ...] = ()
    fault: InputError | None = None

    @property
    def is_loop(self) -> bool:
        """Whether it leads back to the same state, and so has no part in a balance equation."""
        return self.target == self.phase and self.step == (0,) * len(self.after)


def read_moves(layout: StateLayout, by_name: frozenset[str] = frozenset()) -> list[Move]:
    """The moves from everywhere in the box, with the functions in `by_name` not looked into."""
    start, moves = layout.assumed.also(layout.box), []
    for phase, rule in itertools.product(layout.all_phases, layout.model.rules):
        read = partial(_read_move, layout, rule, phase, by_name)
        for context, move in cases(start, read, "reading the rules"):
            if move is not None:
                added = context.literals[len(start.literals) :]
                region = layout.space.pruned(added, *start.conditions)
                moves.append(replace(move, region=tuple(region)))
    return moves


def _read_move(
    layout: StateLayout, rule: Rule, phase: Phase, by_name: frozenset[str], context: Context
) -> Move | None:
    """The move, as yet without its region, or None if the rule does not fire. May raise `Split`."""
    normalizer, env = layout.normalizer(context, by_name), layout.env(phase)
    try:
        if not normalizer.truth(rule.when, env):
            return None
        if (rate := normalizer.of(rule.rate, env)).top.is_zero():
            return None
        _split_at_zeros(normalizer, rate)
        if normalizer.signs.of(-rate, context) == Sign.POSITIVE:
            raise UndefinedError(f"the rate of '{rule.name}' is negative", rule.place)
        names = layout.model.scope.variables
        new = [normalizer.integer(rule.to.get(name, tree.name(name)), env) for name in names]
        target, step, after = _target_and_step(layout, rule, context, new)
    except UndefinedError as error:
        return Move(rule.name, phase, (), fault=error)
    except BeyondMethod as error:
        message = error.message
        if f"'{rule.name}'" not in message:
            message = f"in rule '{rule.name}': {message}"
        if message.partition(": ")[2].startswith("could not show"):
            message += "; state in `assume` the bounds that it needs, or work at fixed sizes"
        return Move(rule.name, phase, (), fault=BeyondMethod(message, error.place or rule.place))
    folding = layout.normalizer(context, layout.piecewise)
    folded = folding.writer.tree(folding.of(rule.rate, env))
    return Move(rule.name, phase, (), target, step, normalizer.writer.tree(rate), folded, after)


def _split_at_zeros(normalizer: Normalizer, rate: Quotient) -> None:
    """Give each place where a rate vanishes a region of its own, as it is no move there.

    For `(M - n)*lambda`, this splits the context until `M - n` is positive, zero or negative.
    """
    ring = normalizer.ring
    for poly, _ in ring.factors(rate)[1]:
        if normalizer.signs.oriented(poly, normalizer.context)[1] == Sign.POSITIVE:
            continue
        for _, coefficient in ring.grouped(poly):
            for form in map(ring.to_linear, ring.irreducibles(coefficient)):
                if form is not None and not normalizer.is_nonnegative(form - 1):
                    normalizer.is_nonnegative(form)


def _target_and_step(
    layout: StateLayout, rule: Rule, context: Context, new_state: Sequence[LinearForm]
) -> tuple[Phase, tuple[int, ...], tuple[LinearForm, ...]]:
    values, levels = layout.split_state(new_state)

    def is_target(phase: Phase) -> bool:
        pairs = zip(values, phase, strict=True)
        return context.decide(every(x for a, b in pairs for x in (a - b, -a + b)))

    target = next(filter(is_target, layout.all_phases), None)
    if target is None or not context.decide(layout.at_levels(layout.box, levels)):
        raise UndefinedError(f"'{rule.name}' leaves the range of the states", rule.place)
    steps, after = [], []
    for name, level in zip(layout.levels, levels, strict=True):
        step = (level - LinearForm.of(name)).substituted(context.solved)
        if step.terms and not layout.takes_jumps:
            message = f"'{rule.name}' moves {name} by {to_text(step.tree())}, not by a fixed step"
            raise BeyondMethod(message, rule.place)
        steps += [] if step.terms else [step.constant]
        after.append(level if step.terms else step + LinearForm.of(name))
    return target, tuple(steps) if len(steps) == len(after) else (), tuple(after)


def inferred_states(layout: StateLayout, all_moves: Sequence[Move]) -> dict[Phase, Condition]:
    """For a model without `where`: each phase that may be reached, with a condition on its levels.

    We look for the strongest bounds that hold initially and that every move preserves. The
    candidates are the literals that the rules mention, their opposites, and those shifted by up to
    the longest step. Each phase starts with all of them, and with a false one that says it is never
    reached. Whenever z3 finds a move from within the bounds to outside them, the bounds that it
    breaks are dropped. What is left holds in every state that is reached. It may hold in others
    too, which `samples.check_states` looks for.
    """
    moves = [move for move in all_moves if move.fault is None]
    mentioned = [x for move in moves for x in move.region]
    mentioned += [x for c in (layout.box, *layout.initial.values()) for x in linear.literals_of(c)]
    reach = max([1, *(abs(d) for move in moves for d in move.step)])
    if layout.takes_jumps:  # a fall to 0 from one high level is a long step
        reach = min(reach, _FURTHEST_SHIFT)
    candidates = dict.fromkeys(
        y + d for x in mentioned for y in (x, ~x) for d in range(-reach, reach + 1)
    )
    bounds = {phase: [_FALSE, *candidates] for phase in layout.all_phases}
    known = [*layout.assumed.conditions, layout.box]

    def weaken(phase: Phase, source: list[Condition], after: Sequence[LinearForm]) -> bool:
        """Drop the bounds of `phase` that a move from `source` can break. True if any were."""
        before = len(bounds[phase])
        moved = {x: layout.at_levels(x, after) for x in bounds[phase]}
        while point := layout.space.point(*known, *source, negation(every(moved.values()))):
            moved = {x: there for x, there in moved.items() if holds_at(there, point)}
        bounds[phase] = list(moved)
        return len(bounds[phase]) < before

    for phase, start in layout.initial.items():
        weaken(phase, [start], list(map(LinearForm.of, layout.levels)))
    changed = True
    while changed:
        changed = False
        for move in moves:
            changed |= weaken(move.target, [*bounds[move.phase], *move.region], move.after)
    return {
        phase: every([layout.box, *layout.space.pruned(kept, *known)])
        for phase, kept in bounds.items()
        if _FALSE not in kept
    }
