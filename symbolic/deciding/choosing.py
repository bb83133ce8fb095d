"""The sizes at which a statement about a model is tried.

If the assumptions leave only a few, it is all of them. Otherwise it is a sample of small ones, the
smallest on each side of every threshold in the rules and the statement, and those near each other
number that either mentions.
"""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ergodica.symbolic.deciding.sizes import SAMPLED, AllowedSizes, Sizes, entries_of
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import box_size
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model

# The most states with which a choice is tried. An exact solve and a claim about each state take
# some hundredths of a second with the first, and some seconds with the second.
FEW_STATES, MANY_STATES = 300, 1500
ANY_STATES = 10**18  # so the only limit is the user's own

# The time of an exact inverse grows about as the fifth power of its order, to 0.1 s at this one.
_STATES_TO_INVERT = 60

_ALL_OF_THEM = 200  # if the assumptions leave at most so many choices, every one is tried
_LOWEST = -8  # to which the sample goes; thresholds below it are found like any other


@dataclass(frozen=True)
class SizeChoice:
    """Sizes to try, unless the chain there has more than `most_states`.

    A `needed` choice lies at a threshold, past which nothing is known unless it is tried, or is one
    of the few that a statement is about.
    """

    sizes: Sizes
    most_states: int
    needed: bool = False

    @staticmethod
    def in_order(choices: Iterable[SizeChoice]) -> list[SizeChoice]:
        """Smallest first, and each only once, with the most that is asked of it."""
        merged: dict[tuple[int, ...], SizeChoice] = {}
        for choice in choices:
            old = merged.get(key := entries_of(choice.sizes), choice)
            most = max(old.most_states, choice.most_states)
            merged[key] = SizeChoice(choice.sizes, most, old.needed or choice.needed)
        return [merged[key] for key in sorted(merged, key=lambda k: (sum(map(abs, k)), k))]


def mentions(model: Model, expr: Expr, names: Collection[str]) -> bool:
    """Whether `expr`, or a definition that it uses, has one of `names`."""
    return any(not tree.free_names(x).isdisjoint(names) for x in model.closure([expr]))


class SizeChooser:
    """Chooses for a model under further `conditions`, with the sizes of `kept` as they are.

    Nothing is known of the functions in `abstract`.
    """

    def __init__(
        self,
        model: Model,
        conditions: Sequence[Expr],
        kept: Collection[str],
        abstract: Collection[str],
    ) -> None:
        self.model = model
        self.allowed = AllowedSizes(model, conditions, kept, abstract)
        known = [c for c in conditions if not mentions(model, c, abstract)]
        self._search = sampling.SizeSearch(model, known, kept)
        self.on_sizes = self._search.conditions
        self._conditions = [*model.assume, *conditions]
        self._boxes: dict[tuple[int, ...], int] = {}
        self._rules = [
            *(x for rule in model.rules for x in (rule.when, rule.rate, *rule.to.values())),
            *(x for v in model.variables for x in (v.low, v.high, v.initial)),
        ]

    @cached_property
    def _lowest(self) -> list[int]:
        return list(self.allowed.lowest(_LOWEST).values())

    @cached_property
    def _of_the_model(self) -> list[SizeChoice]:
        """A sample and the rules' thresholds. The smallest and default sizes have no limit."""
        sample = self._search.sample(random.Random(0), self._lowest)
        if self.allowed.smallest is not None:
            sample.append(self.allowed.smallest)
        choices = SizeChoice.in_order(SizeChoice(sizes, FEW_STATES) for sizes in sample)
        choices += [
            SizeChoice(choice.sizes, ANY_STATES)
            for choice in choices
            if choice is choices[0] or choice.sizes == dict(self.model.sizes)
        ]
        choices += self._at_thresholds(choices, None, None)
        # As in `K == 1 or K >= 1000`, a case of the assumptions may lie beyond the whole sample.
        if cases := [part for part in self.on_sizes if any(part.find("or", "not"))]:
            choices += self._at_thresholds(choices, cases, None)
        return choices

    @cached_property
    def _near_its_numbers(self) -> list[SizeChoice]:
        return self._near_numbers([*self._rules, *self._conditions], FEW_STATES)

    def _near_numbers(self, exprs: Sequence[Expr], most_states: int) -> list[SizeChoice]:
        """Sizes at and just past each large number in `exprs`, and 1 over each small one."""
        model = self.model
        numbers = {n.value for e in model.closure(exprs) for n in e.find("num")}
        given = model.depends_on(*exprs) & model.fixed & model.sizes.keys()
        numbers.update(map(abs, entries_of({name: model.sizes[name] for name in given})))
        marks = {math.ceil(max(x, 1 / x)) for x in numbers if x}
        count = len(self._lowest)
        return [
            SizeChoice(sizes, most_states)
            for mark in sorted(mark for mark in marks if SAMPLED < mark < most_states and count)
            for aim in (mark, mark + 2)
            for sizes in self._search.nearest([aim] * count, self._lowest)
        ]

    def beyond(self, sizes: Sizes) -> list[SizeChoice]:
        """Sizes past those of a large counterexample, to refute a repair that only moves it on."""
        values = self.model.changed(sizes=sizes).values_of(self.allowed.slots)
        if max(values.values(), default=0) <= SAMPLED:
            return []
        aims = [[value * factor + 3 for value in values.values()] for factor in (1, 2)]
        near = [x for aim in aims for x in self._search.nearest(aim, self._lowest)]
        return [SizeChoice(x, FEW_STATES) for x in near]

    def _at_thresholds(
        self, tried: Sequence[SizeChoice], exprs: Sequence[Expr] | None, indices: Indices | None
    ) -> list[SizeChoice]:
        # A choice with many states may be passed over, so only small ones count as tried.
        small = [c.sizes for c in tried if self._is_surely_tried(c)]
        found = self.allowed.at_thresholds(small, exprs, indices)
        return [SizeChoice(sizes, MANY_STATES, sharp) for sizes, sharp in found]

    def _is_surely_tried(self, choice: SizeChoice) -> bool:
        if choice.needed or choice.most_states == ANY_STATES:
            return True
        return self._box(choice) <= choice.most_states

    def _box(self, choice: SizeChoice) -> int:
        key = entries_of(choice.sizes)
        if key not in self._boxes:
            try:
                self._boxes[key] = box_size(self.model.changed(sizes=choice.sizes))
            except InputError:
                self._boxes[key] = ANY_STATES
        return self._boxes[key]

    def _affordable(self, choices: list[SizeChoice], exprs: Sequence[Expr]) -> list[SizeChoice]:
        """If `exprs` invert matrices, the larger half of a sample keeps only its small chains."""
        model = self.model
        nodes = (node for expr in model.closure(exprs) for node in expr.walk())
        inverts = any(tree.is_call(node, "inv", "det") or node.op == "pow" for node in nodes)
        if not (inverts and model.scope.has_matrices(*exprs)):
            return choices
        sample = sorted((c for c in choices if c.most_states == FEW_STATES), key=self._box)
        dear = [c for c in sample[len(sample) // 2 :] if self._box(c) > _STATES_TO_INVERT]
        return [choice for choice in choices if choice not in dear]

    def choose(
        self, exprs: Sequence[Expr], indices: Indices | None
    ) -> tuple[list[SizeChoice], bool]:
        """The choices for a statement made of `exprs`, and whether it is about no others."""
        ranges = [indices.condition] if indices else []
        about = self.model.depends_on(*exprs, *ranges, *self._rules)
        if (every := self.allowed.every(about, indices, _ALL_OF_THEM)) is not None:
            most = ANY_STATES if len(every) == 1 else MANY_STATES
            return SizeChoice.in_order(SizeChoice(sizes, most, True) for sizes in every), True
        choices = self._affordable(self._of_the_model, exprs)
        choices = choices + self._at_thresholds(choices, exprs, indices)
        near = self._near_its_numbers + self._near_numbers([*exprs, *ranges], FEW_STATES)
        choices += self._affordable(near, exprs)
        # An inequality may well fail only once a size has outgrown its numbers.
        inequalities = [e for e in exprs if any("==" not in c.value for c in e.find("cmp"))]
        choices += self._near_numbers([n for e in inequalities for n in e.find("num")], MANY_STATES)
        return SizeChoice.in_order(choices), False
