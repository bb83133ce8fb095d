"""The state variables parted into levels, which stay symbols, and phases, which are listed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from typing import TypeAlias, TypeVar

from ergodica.symbolic import limits
from ergodica.symbolic.every_size.system.sizes import SymbolicSizes
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.algebra import Env
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm
from ergodica.symbolic.every_size.terms.normalizer import state_env
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import variable_ranges
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

T = TypeVar("T")

Phase: TypeAlias = tuple[int, ...]  # the values of the variables that are not levels

# The limit on phases is on those that occur. This many times as many may be listed and examined.
_LISTED_PER_PHASE = 4


def too_many_phases(count: int) -> Exception:
    remedy = "use `derive` at fixed sizes"
    return limits.exceeded("phases", f"there are {count} phases", remedy=remedy)


class StateLayout(SymbolicSizes):
    """Adds the state variables: those named in `levels`, and the `phase_variables`.

    `all_phases` has each combination of values in their declared ranges, whether or not it occurs.
    """

    def __init__(
        self,
        model: Model,
        levels: Sequence[str],
        fixed: Collection[str] = (),
        abstract: Collection[str] = (),
        negative: Collection[str] = (),
    ) -> None:
        super().__init__(model, fixed, abstract, negative)
        self.levels = list(levels)
        self.phase_variables = [v.name for v in model.variables if v.name not in levels]
        for v in model.variables:
            if v.name not in levels and self.on_parameters(tree.add(v.low, v.high)):
                raise BeyondMethod(f"the range of {v.name} depends on a parameter; --set that")
        ranges, _ = self.split_state(variable_ranges(model, Evaluator(model)))
        count = math.prod(r.stop - r.start for r in ranges)
        if count > _LISTED_PER_PHASE * limits.current().phases:
            raise too_many_phases(count)
        self.all_phases = list(itertools.product(*ranges))

    def split_state(self, state: Sequence[T]) -> tuple[tuple[T, ...], tuple[T, ...]]:
        """Something for each state variable, parted into that for the phase and for the levels."""
        values = dict(zip(self.model.scope.variables, state, strict=True))
        return tuple(values[v] for v in self.phase_variables), tuple(values[v] for v in self.levels)

    def env(self, phase: Phase, levels: Sequence[LinearForm] | None = None) -> Env:
        """The local names in the state of `phase` at `levels`, which by default are symbols."""
        state = dict(zip(self.phase_variables, map(LinearForm, phase), strict=True))
        state.update(zip(self.levels, levels or map(LinearForm.of, self.levels), strict=True))
        return state_env(state)

    def phase_values(self, phase: Phase) -> dict[str, Expr]:
        return dict(zip(self.phase_variables, map(tree.num, phase), strict=True))

    def phase_condition(self, phase: Phase) -> list[Expr]:
        return [tree.compare(tree.name(v), "==", x) for v, x in self.phase_values(phase).items()]

    def probability(self, phase: Phase, *levels: Expr) -> Expr:
        """The tree `P[...]` of a state."""
        given = {**self.phase_values(phase), **dict(zip(self.levels, levels, strict=True))}
        return tree.index("P", *(given[name] for name in self.model.scope.variables))

    def stepped(self, step: Sequence[int], times: int = 1) -> list[LinearForm]:
        """The symbolic levels after `step`; or, if `times` is -1, before it."""
        return [LinearForm.of(n) + d * times for n, d in zip(self.levels, step, strict=True)]

    def at_levels(self, condition: Condition, levels: Sequence[LinearForm]) -> Condition:
        """`condition` with `levels` in place of the symbolic ones."""
        return linear.substituted(condition, dict(zip(self.levels, levels, strict=True)))

    @cached_property
    def box(self) -> Condition:
        """The condition that the levels are within their declared ranges."""
        variables = [v for v in self.model.variables if v.name in self.levels]
        inside = [Expr("cmp", [v.low, tree.name(v.name), v.high], ("<=", "<=")) for v in variables]
        return self.condition_for(inside, self.assumed)

    @cached_property
    def initial(self) -> dict[Phase, Condition]:
        """For each phase, the condition under which a state in the box is the initial one."""
        tests = [tree.compare(tree.name(v.name), "==", v.initial) for v in self.model.variables]
        return {
            phase: self.condition_for(tests, self.assumed.also(self.box), self.env(phase))
            for phase in self.all_phases
        }

    @cached_property
    def piecewise(self) -> frozenset[str]:
        """The functions that rates call with a level, and whose form changes with it.

        Results are often shorter if they mention these by name, and do not split where they do.
        """
        model = self.model

        def nodes(exprs: list[Expr]) -> Iterator[Expr]:
            return (node for expr in model.closure(exprs) for node in expr.walk())

        def branches(name: str) -> bool:
            return any(
                node.op in ("if", "cmp") or node.value in ("min", "max", "abs")
                for node in nodes([tree.call(name)])
            )

        return frozenset(
            node.value
            for node in nodes([rule.rate for rule in model.rules])
            if node.op == "call" and model.scope.is_function(node.value)
            if not model.scope.uses[node.value] and branches(node.value)
            if any(tree.free_names(arg).intersection(self.levels) for arg in node.args)
        )
