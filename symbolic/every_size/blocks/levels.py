"""A model's chain at every size, parted into levels by the value of one state variable."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property

from ergodica.symbolic import limits
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.system.system import System, likely_levels, sizes_in_ranges
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Split
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm
from ergodica.symbolic.fixed_size.blocks import position_of
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import variable_ranges
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

_ANY = "#any"  # an integer for which a form is put in later


class JumpSystem(System):
    """Its symbols are the variables whose ranges grow, and those too long to list as phases."""

    takes_jumps = True

    def __init__(
        self, model: Model, abstract: Collection[str] = (), negative: Collection[str] = ()
    ) -> None:
        ranges, sized = variable_ranges(model, Evaluator(model)), sizes_in_ranges(model)
        lengths = {v.name: r.stop - r.start for v, r in zip(model.variables, ranges, strict=True)}
        listed = [name for name in likely_levels(model) if not sized[name]]
        while math.prod(lengths[name] for name in listed) > limits.current().phases:
            listed.pop(0)
        if len(listed) == len(lengths):
            listed.pop(0)
        super().__init__(model, [v for v in lengths if v not in listed], (), abstract, negative)


class BlockSystem(JumpSystem):
    """Every state has `low <= variable <= high`."""

    def __init__(
        self,
        model: Model,
        variable: str,
        abstract: Collection[str] = (),
        negative: Collection[str] = (),
    ) -> None:
        self.position = position_of(model, variable)
        self.variable = model.variables[self.position].name
        super().__init__(model, abstract, negative)

    def level(self, phase: Phase, levels: Sequence[LinearForm] | None = None) -> LinearForm:
        """The variable's value in the state of `phase` at `levels`; by default at symbols."""
        value = self.env(phase, levels)[self.variable]
        assert isinstance(value, LinearForm)
        return value

    def rise(self, move: Move) -> LinearForm:
        """By how much a move changes the variable."""
        return self.level(move.target, move.after) - self.level(move.phase)

    def compared(self, form: LinearForm, op: str, expr: Expr) -> Condition:
        """The condition `form op expr`, for an expression in the sizes that may be piecewise."""
        test = tree.compare(tree.name(_ANY), op, expr)
        return linear.substituted(self.condition_for([test], self.domain), {_ANY: form})

    def shifted(self, level: Expr, by: int) -> Expr:
        """`level + by`, tidied if it is linear in the sizes."""
        if by:
            with suppress(BeyondMethod, Split):
                normalizer = self.normalizer(Context(self.space, self.domain.conditions, {}))
                return self.space.written(normalizer.integer(level) + by)
        return tree.add(level, tree.num(by))

    def states_at(self, level: Expr) -> dict[Phase, Condition]:
        """For each phase, the condition that its state is in this level."""
        return {phase: self.compared(self.level(phase), "==", level) for phase in self.states}

    @cached_property
    def low(self) -> Expr:
        return self._bound(self.model.variables[self.position].low, -1)

    @cached_property
    def high(self) -> Expr:
        return self._bound(self.model.variables[self.position].high, 1)

    def _bound(self, declared: Expr, side: int) -> Expr:
        """The end of the declared range, or the bounds that the states show to be tighter."""
        domain = self.domain
        candidates = [self.level(phase) for phase in self.states]
        for literal in (x for states in self.states.values() for x in linear.literals_of(states)):
            candidates += [literal.root(name) for name in self.levels if abs(literal[name]) == 1]
        before, beyond = ("<", ">")[::side]

        def is_tighter(bound: LinearForm) -> bool:
            return not any(
                domain.possible(states, (self.level(phase) - bound) * side - 1)
                for phase, states in self.states.items()
            ) and domain.possible(self.compared(bound, before, declared))

        on_sizes = [x for x in dict.fromkeys(candidates) if set(x.names).isdisjoint(self.levels)]
        bounds = list(filter(is_tighter, on_sizes))
        for bound in list(bounds):
            if any(x != bound and domain.implies((bound - x) * side) for x in bounds):
                bounds.remove(bound)
        parts = list(map(self.space.written, bounds))
        if all(domain.possible(self.compared(bound, beyond, declared)) for bound in bounds):
            parts.insert(0, declared)
        return parts[0] if len(parts) == 1 else tree.call("min" if side > 0 else "max", *parts)
