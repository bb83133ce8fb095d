"""Seeded choices of sizes and parameter values that meet a model's assumptions."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any

from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

FINE = 100_003  # a prime, so that random values are in lowest terms and seldom related
_TRIES = 30_000  # values tried in one search for sizes
_LARGEST = 30  # of a size in the sample; larger ones come from the integers in a claim


def holds(
    model: Model,
    conditions: Iterable[Expr],
    functions: Mapping[str, Callable[..., Any]] | None = None,
) -> bool:
    try:
        return all(map(Evaluator(model, functions=functions).decide, conditions))
    except InputError:
        return False


def signed_parameters(model: Model, conditions: Iterable[Expr] = ()) -> set[str]:
    """Those that may be negative: by their own value, or by a bound that is stated for them.

    Any other parameter is taken to be positive.
    """
    values = model.values_of(model.free)
    signed = {symbol for symbol, value in values.items() if value < 0}
    for part in (part for c in (*model.assume, *conditions) for part in tree.conjuncts(c)):
        if part.op != "cmp" or part.value[0] in ("==", "!="):
            continue
        low, high = part.args if "<" in part.value[0] else part.args[::-1]
        if _is_negative(model, low, "<"):
            signed.add(to_text(high))
        if _is_negative(model, high, "<="):
            signed.add(to_text(low))
        if low.op == "call" and low.value == "abs":
            signed.add(to_text(low.args[0]))
    return signed & values.keys()


def said_to_reach_zero(model: Model, conditions: Iterable[Expr]) -> list[Expr]:
    """The parameters for which `0 <= p` is stated."""
    found: list[Expr] = []
    for part in (part for c in (*model.assume, *conditions) for part in tree.conjuncts(c)):
        if part.op == "cmp" and part.value[0] in ("<=", ">="):
            low, high = part.args if part.value[0] == "<=" else part.args[::-1]
            found += [high] * (low == tree.ZERO and to_text(high) in model.free)
    return list(dict.fromkeys(found))


def _is_negative(model: Model, bound: Expr, op: str) -> bool:
    """`-1` or `-mu` is meant to be negative; `lambda - mu` only happens to be."""
    first = bound.args[0] if bound.op == "mul" else bound
    meant = first.op == "neg" or not model.depends_on(bound)
    return meant and holds(model, [tree.compare(bound, op, tree.ZERO)])


def random_models(
    model: Model,
    rng: random.Random,
    conditions: Sequence[Expr] = (),
    grain: int = FINE,
    attempts: int = 200,
) -> Iterator[Model]:
    """Copies of `model` at random parameters that meet its assumptions and `conditions`.

    Each free parameter is its own value times a multiple of `1/grain` between 0.1 and 10; at every
    fourth attempt between 0.9 and 1.1, since the valid values may lie close by. One that may be
    negative takes either sign.
    """
    values, signed = model.values_of(model.free), signed_parameters(model, conditions)
    for attempt in range(attempts):
        spread = 0.04 if attempt % 4 == 3 else 1
        point = {
            name: (Fraction(value) or Fraction(1, 2))
            * Fraction(round(grain * 10 ** rng.uniform(-spread, spread)), grain)
            * (rng.choice((1, -1)) if name in signed else 1)
            for name, value in values.items()
        }
        if holds(candidate := model.set(point), [*model.assume, *conditions]):
            yield candidate


class SizeSearch:
    """Finds sizes by backtracking; a list keeps its length and varies its entries."""

    def __init__(
        self, model: Model, conditions: Sequence[Expr] = (), keep: Collection[str] = ()
    ) -> None:
        self.model = model
        self.slots = [
            (name, position)
            for name, value in model.sizes.items()
            if name not in keep
            for position in (range(len(value)) if isinstance(value, tuple) else [None])
        ]
        parts = [part for c in (*model.assume, *conditions) for part in tree.conjuncts(c)]
        self.conditions = [p for p in parts if not model.depends_on(p) & model.settings.keys()]
        # Each condition is tried as soon as the last size that it mentions has a value.
        self._due: list[list[Expr]] = [[] for _ in self.slots]
        for part in self.conditions:
            used = model.depends_on(part)
            last = max((k for k, (name, _) in enumerate(self.slots) if name in used), default=0)
            self._due[last : last + 1] = [[*due, part] for due in self._due[last : last + 1]]
        self.defaults = tuple(self._entry(model.sizes[name], k) for name, k in self.slots)
        self._tries = 0

    @staticmethod
    def _entry(value: Any, position: int | None) -> int:
        return int(value if position is None else value[position])

    def sizes(self, values: Sequence[int]) -> dict[str, Any]:
        sizes: dict[str, Any] = dict(self.model.sizes)
        for (name, k), value in zip(self.slots, values, strict=False):
            sizes[name] = value if k is None else (*sizes[name][:k], value, *sizes[name][k + 1 :])
        return sizes

    def meets(self, values: Sequence[int], conditions: Sequence[Expr]) -> bool:
        if not conditions:
            return True
        evaluator = Evaluator(self.model)
        evaluator.constants.update(self.sizes(values))
        try:
            return all(map(evaluator.decide, conditions))
        except InputError:
            return False

    def solutions(
        self, choices: Callable[[int], Iterable[int]], tries: float = _TRIES
    ) -> Iterator[tuple[int, ...]]:
        """Depth first, trying `choices(k)` for the k-th size."""
        self._tries = 0

        def extend(values: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
            if len(values) == len(self.slots):
                yield values
                return
            for value in choices(len(values)):
                self._tries += 1
                if self._tries > tries:
                    return
                if self.meets((*values, value), self._due[len(values)]):
                    yield from extend((*values, value))

        return extend(()) if self.slots or self.meets((), self.conditions) else iter(())

    def sample(
        self, rng: random.Random, lowest: Sequence[int], count: int = 40
    ) -> list[dict[str, Any]]:
        """About `count` sizes, smallest first: the edge cases, the defaults and some larger ones.

        `lowest` has the value from which each size is searched.
        """
        pools = [sorted(range(low, _LARGEST), key=abs) for low in lowest]
        found = set(itertools.islice(self.solutions(pools.__getitem__), 1))
        if self.meets(self.defaults, self.conditions):
            found.add(self.defaults)
        least = min(found, key=sum, default=self.defaults)
        small: list[tuple[int, ...]] = []
        for width in range(1, count):
            near_least = [
                range(min(x, max(low, -width) if x < 5 else x - 1), x + width + 1)
                for x, low in zip(least, lowest, strict=True)
            ]
            small = list(itertools.islice(self.solutions(near_least.__getitem__, _TRIES // 5), 600))
            if len(small) >= count // 2:
                break
        small.sort(key=lambda values: sum(map(abs, values)))
        found.update(small[: count // 3], rng.sample(small, min(len(small), count // 4)))
        for centre in [*[3, 4, 5, 6] * (count // 10), 9, 12, 20]:

            def around(k: int, centre: int = centre) -> list[int]:
                if centre > 6:
                    aim = rng.uniform(0.9, 1.1) * centre
                else:
                    aim = rng.uniform(max(lowest[k], -centre), 2 * centre)
                return sorted(pools[k], key=lambda value: abs(value - aim))

            found.update(itertools.islice(self.solutions(around, _TRIES // 10), 1))
        return [self.sizes(values) for values in sorted(found, key=lambda v: (sum(map(abs, v)), v))]

    def nearest(self, aims: Sequence[int], lowest: Sequence[int]) -> list[dict[str, Any]]:
        """The allowed sizes that are each in turn nearest their aim, if a short search has them."""

        def choices(k: int) -> list[int]:
            pool = range(lowest[k], 2 * max(aims) + _LARGEST)
            return sorted(pool, key=lambda value: (abs(value - aims[k]), -value))

        return [*map(self.sizes, itertools.islice(self.solutions(choices, _TRIES // 10), 1))]
