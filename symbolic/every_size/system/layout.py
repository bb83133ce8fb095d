"""A model with its sizes and levels as integer symbols, and its phases listed."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TypeAlias, TypeVar

from ergodica.symbolic import limits
from ergodica.symbolic.deciding.sizes import AllowedSizes, Sizes
from ergodica.symbolic.errors import InputError, Place, UndefinedError, unknown
from ergodica.symbolic.every_size.system.definitions import recursive_names
from ergodica.symbolic.every_size.system.rule_normalizer import RuleNormalizer
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.algebra import Env
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import (
    BeyondMethod,
    Context,
    IntegerSpace,
    Point,
    Split,
    cases,
)
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm, every, some
from ergodica.symbolic.every_size.terms.normalizer import Meanings, state_env
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import variable_ranges
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

T = TypeVar("T")

Phase: TypeAlias = tuple[int, ...]  # the values of the variables that are not levels

# The limit on phases is on those that occur. This many times as many may be listed and examined.
_LISTED_PER_PHASE = 4


def too_many_phases(count: int) -> Exception:
    remedy = "use `derive` at fixed sizes"
    return limits.exceeded("phases", f"there are {count} phases", remedy=remedy)


class StateLayout:
    """The symbols are the state variables in `levels`, and the sizes that are not set or `fixed`.

    `abstract` names functions of the model that are to be taken as unknown. `negative` names sizes
    and parameters that may be below 0, though the model does not say so.

    `sizes` lists the sizes' symbols, with one for each entry of a list. `assumed` is the context of
    the model's assumptions, and `unstated` what is assumed beyond them: that a size is 0 or more.
    `all_phases` has each combination of values of the `phase_variables`, whether or not it occurs.
    """

    takes_jumps = False  # whether a move may change a level by more than a fixed number

    def __init__(
        self,
        model: Model,
        levels: Sequence[str],
        fixed: Collection[str] = (),
        abstract: Collection[str] = (),
        negative: Collection[str] = (),
    ) -> None:
        for name in abstract:
            if not model.scope.is_function(name):
                known = filter(model.scope.is_function, model.define)
                raise unknown("function", name, known, Place(key="--abstract"))
        self.model = model
        self.abstract = frozenset(abstract)
        self.fixed = {
            name: v for name, v in model.sizes.items() if name in fixed or name in model.fixed
        }
        self.sizes: list[str] = []
        forms = {name: self._declare(name, value) for name, value in model.sizes.items()}
        self.space = IntegerSpace(self.sizes)
        self.meanings = Meanings(
            model,
            forms,
            model.scope.definitions,
            opaque=self.abstract,
            recursive={
                name: Sign.UNKNOWN
                for name in recursive_names(model.scope.definitions)
                if not model.scope.has_matrices(tree.name(name))  # those are declined if used
            },
            facts=self.facts(model.assume),
            signed=frozenset({*sampling.signed_parameters(model), *negative}),
        )
        allowed = AllowedSizes(model, (), self.fixed, abstract)
        self.unstated = allowed.unstated
        counts = [LinearForm.of(slot) for slot in allowed.counts if slot not in negative]
        start = Context(self.space, counts)
        self.assumed = start.also(*self.conditions(model.assume, start))
        self._find_aliases()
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

    def _declare(
        self, name: str, value: int | tuple[int, ...]
    ) -> LinearForm | tuple[LinearForm, ...]:
        """The form of a size or of a list of them. New symbols are added to `sizes`."""

        def form(symbol: str, number: int) -> LinearForm:
            if name in self.fixed:
                return LinearForm(number)
            self.sizes.append(symbol)
            return LinearForm.of(symbol)

        if isinstance(value, tuple):
            return tuple(form(f"{name}[{k}]", entry) for k, entry in enumerate(value, 1))
        return form(name, value)

    def _find_aliases(self) -> None:
        """Note the definitions, such as `L = M + S`, by which sums of sizes can be written."""
        for name, definition in self.model.define.items():
            if definition.arguments is None and not self.model.scope.uses[name]:
                with suppress(InputError, Split):
                    form = self.normalizer(Context(self.space, [])).integer(definition.body)
                    if len(form.terms) > 1:
                        self.space.aliases[name] = form

    def on_parameters(self, expr: Expr) -> bool:
        """Whether `expr` depends on a parameter that is a symbol. The length of a list does not."""
        free = {self.model.spelt(symbol)[0] for symbol in self.model.free}
        lengths = {node.args[0].value for node in expr.walk() if tree.is_call(node, "len")}
        return bool((self.model.depends_on(expr) - lengths) & free)

    def facts(self, assumptions: Iterable[Expr]) -> tuple[Expr, ...]:
        """The parts of `assumptions` that compare parameters."""
        return tuple(
            p for p in tree.conjuncts_of(assumptions) if p.op == "cmp" and self.on_parameters(p)
        )

    def conditions(self, assumptions: Iterable[Expr], context: Context) -> list[Condition]:
        """The parts of `assumptions` that are linear. Leaving one out asks more of a proof."""
        found = []
        for part in tree.conjuncts_of(assumptions):
            with suppress(BeyondMethod, UndefinedError):
                found.append(self.condition_for([part], context))
        return found

    def condition_for(
        self, tests: Sequence[Expr], context: Context, env: Env | None = None
    ) -> Condition:
        """A linear condition that, within `context`, holds just where all of `tests` do."""

        def all_hold(part: Context) -> bool:
            normalizer = self.normalizer(part)
            return all(normalizer.truth(test, env) for test in tests)

        added = slice(len(context.conditions), None)
        return some(every(c.conditions[added]) for c, true in cases(context, all_hold) if true)

    def normalizer(
        self, context: Context, by_name: frozenset[str] = frozenset(), splitting: bool = True
    ) -> RuleNormalizer:
        """For the model's own expressions. The functions in `by_name` are not looked into."""
        meanings = replace(self.meanings, opaque=self.abstract | by_name)
        return RuleNormalizer(meanings, context, splitting)

    def point_of(self, sizes: Mapping[str, int | tuple[int, ...]]) -> Point:
        """The value of each symbol at the model's `sizes`, those such as `floor(M/2)` included."""
        evaluator = Evaluator(self.model)
        evaluator.constants.update(sizes)
        return {name: evaluator.integer(linear.name_tree(name)) for name in self.space.order}

    def sizes_at(self, point: Point) -> Sizes:
        """The reverse of `point_of`."""
        return {
            name: tuple(x.at(point) for x in size) if isinstance(size, tuple) else size.at(point)
            for name, size in self.meanings.sizes.items()
        }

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
