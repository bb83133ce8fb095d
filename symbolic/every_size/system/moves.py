"""One rule, read in one context, as a move with a fixed target, step and rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.algebra import Algebra
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context
from ergodica.symbolic.every_size.terms.linear import Lin, every
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.model import Rule

if TYPE_CHECKING:
    from ergodica.symbolic.every_size.system.system import System

Phase = tuple[int, ...]


@dataclass(frozen=True)
class Move:
    """From `phase`, where `region` holds, to `target` with the levels changed by `step`.

    `folded` is the rate with the model's piecewise functions left by name. `fault` says why the
    move is an error, or outside our class, should a state lie in its region.
    """

    rule: str
    phase: Phase
    region: tuple[Lin, ...]
    target: Phase = ()
    step: tuple[int, ...] = ()
    rate: Expr = tree.ZERO
    folded: Expr = tree.ZERO
    fault: InputError | None = None


def read_move(
    system: System, rule: Rule, phase: Phase, context: Context, opaque: frozenset[str]
) -> Move | None:
    algebra, env = system.algebra(context, opaque=system.theory.opaque | opaque), system.env(phase)
    move = Move(rule.name, phase, ())
    try:
        if not algebra.truth(rule.when, env):
            return None
        if (rate := algebra.of(rule.rate, env)).top.is_zero():
            return None
        _split_at_zeros(algebra, rate)
        if algebra.signs.of(-rate, context) == Sign.POSITIVE:
            raise UndefinedError(f"the rate of '{rule.name}' is negative", rule.place)
        names = system.model.scope.variables
        new = [algebra.integer(rule.to.get(name, tree.name(name)), env) for name in names]
        target, step = _target(system, rule, algebra, *system.split_state(new))
    except (UndefinedError, BeyondMethod) as error:
        return replace(move, fault=error)
    folding = system.algebra(context, opaque=system.theory.opaque | system.piecewise)
    folded = folding.writer.tree(folding.of(rule.rate, env))
    return replace(move, target=target, step=step, rate=algebra.writer.tree(rate), folded=folded)


def _split_at_zeros(algebra: Algebra, rate: Any) -> None:
    """Give each place where a rate vanishes a region of its own, as it is no move there."""
    for poly, _ in algebra.ring.factors(rate)[1]:
        if algebra.signs.oriented(poly, algebra.context)[1] < Sign.POSITIVE:
            for _, coefficient in algebra.ring.grouped(poly):
                for part, _ in algebra.ring.factors(algebra.ring.of(coefficient))[1]:
                    if (form := algebra.ring.to_linear(part)) is not None:
                        _ = algebra.at_least(form - 1) or algebra.at_least(form)


def _target(
    system: System, rule: Rule, algebra: Algebra, phase: Sequence[Lin], levels: Sequence[Lin]
) -> tuple[Phase, tuple[int, ...]]:
    context = algebra.context
    target = next(
        (
            p
            for p in system.all_phases
            if context.decide(
                every(x for a, b in zip(phase, p, strict=True) for x in (a - b, -a + b))
            )
        ),
        None,
    )
    if target is None or not context.decide(
        linear.moved(system.box, dict(zip(system.levels, levels, strict=True)))
    ):
        raise UndefinedError(f"'{rule.name}' leaves the range of the states", rule.place)
    steps = [
        (new - Lin.of(name)).where(context.solved)
        for name, new in zip(system.levels, levels, strict=True)
    ]
    for name, step in zip(system.levels, steps, strict=True):
        if step.terms:
            raise BeyondMethod(
                f"'{rule.name}' moves {name} by {to_text(step.tree())}, not by a fixed step",
                rule.place,
            )
    return target, tuple(step.constant for step in steps)
