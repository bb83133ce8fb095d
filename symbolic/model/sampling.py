"""Seeded choices of sizes and parameter values that meet a model's assumptions."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from fractions import Fraction

from ergodica.symbolic.algebra.circuit import Value
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import InputValue, Model
from ergodica.symbolic.model.parts import entries

FINE = 100_003  # a prime, so that random values are in lowest terms and seldom related
_TRIES = 30_000  # values tried in one search for sizes
_LARGEST = 30  # of a size in the sample; larger ones come from the integers in a claim


def holds(
    model: Model,
    conditions: Iterable[Expr],
    functions: Mapping[str, Callable[..., Value]] | None = None,
) -> bool:
    """Whether all `conditions` are true at the model's values. One that has no value is not."""
    return _all_true(Evaluator(model, functions=functions), conditions)


def _all_true(evaluator: Evaluator, conditions: Iterable[Expr]) -> bool:
    try:
        return all(map(evaluator.decide, conditions))
    except InputError:
        return False


def _premises(model: Model, conditions: Iterable[Expr]) -> list[Expr]:
    """The model's assumptions and `conditions`, split into single comparisons where they can be."""
    return tree.conjuncts_of([*model.assume, *conditions])


def _inequalities(model: Model, conditions: Iterable[Expr]) -> Iterator[tuple[Expr, str, Expr]]:
    """The premises that are inequalities, each turned to read `low < high` or `low <= high`."""
    for part in _premises(model, conditions):
        if part.op == "cmp" and part.value[0] not in ("==", "!="):
            low, high = part.args if "<" in part.value[0] else part.args[::-1]
            yield low, part.value[0].replace(">", "<"), high


def signed_parameters(model: Model, conditions: Iterable[Expr] = ()) -> set[str]:
    """The parameters that may be negative: by their own value, or by a bound that is stated.

    Any other parameter is taken to be positive.
    """
    values = model.values_of(model.free)
    signed = {symbol for symbol, value in values.items() if value < 0}
    for low, _, high in _inequalities(model, conditions):
        if _is_negative(model, low, "<"):
            signed.add(to_text(high))
        if _is_negative(model, high, "<="):
            signed.add(to_text(low))
        if tree.is_call(low, "abs"):
            signed.add(to_text(low.args[0]))
    return signed & values.keys()


def said_to_reach_zero(model: Model, conditions: Iterable[Expr]) -> list[Expr]:
    """The parameters for which `0 <= p` is stated."""
    found = [
        high
        for low, sign, high in _inequalities(model, conditions)
        if low == tree.ZERO and sign == "<=" and to_text(high) in model.free
    ]
    return list(dict.fromkeys(found))


def _is_negative(model: Model, bound: Expr, op: str) -> bool:
    """`-1` or `-mu` is meant to be negative; `lambda - mu` only happens to be."""
    meant = tree.factors(bound)[0].op == "neg" or not model.depends_on(bound)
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
    """Finds sizes that meet the model's assumptions and `conditions`, by backtracking.

    Each of the `slots` is a size, or one entry of a list of sizes, as a name and a position from
    0. Lists keep their lengths, and the sizes in `keep` their values. A choice is a tuple with a
    number for each slot. Conditions that involve parameters are left out.
    """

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
        parts = _premises(model, conditions)
        self.conditions = [p for p in parts if not model.depends_on(p) & model.settings.keys()]
        # Each condition is tried as soon as the last size that it mentions has a value.
        self._due: list[list[Expr]] = [[] for _ in self.slots]
        for part in self.conditions:
            used = model.depends_on(part)
            last = max((k for k, (name, _) in enumerate(self.slots) if name in used), default=0)
            if self.slots:
                self._due[last].append(part)
        self.defaults = tuple(entries(model.sizes[name])[k or 0] for name, k in self.slots)

    def sizes(self, values: Sequence[int]) -> dict[str, InputValue]:
        """The model's sizes, with `values` in the first slots."""
        sizes: dict[str, InputValue] = dict(self.model.sizes)
        for (name, k), value in zip(self.slots, values, strict=False):
            sizes[name] = value if k is None else (*sizes[name][:k], value, *sizes[name][k + 1 :])
        return sizes

    def meets(self, values: Sequence[int], conditions: Sequence[Expr]) -> bool:
        if not conditions:
            return True
        evaluator = Evaluator(self.model)
        evaluator.constants.update(self.sizes(values))
        return _all_true(evaluator, conditions)

    def solutions(
        self, choices: Callable[[int], Iterable[int]], tries: float = _TRIES
    ) -> Iterator[tuple[int, ...]]:
        """The choices that meet the conditions, depth first, with `choices(k)` for slot k."""
        tried = itertools.count(1)

        def extend(values: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
            if len(values) == len(self.slots):
                yield values
                return
            for value in choices(len(values)):
                if next(tried) > tries:
                    return
                if self.meets((*values, value), self._due[len(values)]):
                    yield from extend((*values, value))

        return extend(()) if self.slots or self.meets((), self.conditions) else iter(())

    def sample(
        self, rng: random.Random, lowest: Sequence[int], count: int = 40
    ) -> list[dict[str, InputValue]]:
        """About `count` sizes, smallest first: the edge cases, the defaults and some larger ones.

        `lowest` has the value from which each size is searched.
        """
        # First the allowed sizes nearest to zero, and the model's own.
        pools = [sorted(range(low, _LARGEST), key=abs) for low in lowest]
        found = set(itertools.islice(self.solutions(pools.__getitem__), 1))
        if self.meets(self.defaults, self.conditions):
            found.add(self.defaults)
        least = min(found, key=sum, default=self.defaults)
        # Then small ones, from a box around the least that widens until it holds enough.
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
        # Last, scattered ones of moderate size, and one each with all sizes near 9, 12 and 20.
        for centre in [*[3, 4, 5, 6] * (count // 10), 9, 12, 20]:

            def around(k: int) -> list[int]:
                if centre > 6:
                    aim = rng.uniform(0.9, 1.1) * centre
                else:
                    aim = rng.uniform(max(lowest[k], -centre), 2 * centre)
                return sorted(pools[k], key=lambda value: abs(value - aim))

            found.update(itertools.islice(self.solutions(around, _TRIES // 10), 1))
        return [self.sizes(values) for values in sorted(found, key=lambda v: (sum(map(abs, v)), v))]

    def nearest(self, aims: Sequence[int], lowest: Sequence[int]) -> list[dict[str, InputValue]]:
        """The allowed sizes that are each in turn nearest their aim, if a short search has them."""

        def choices(k: int) -> list[int]:
            pool = range(lowest[k], 2 * max(aims) + _LARGEST)
            return sorted(pool, key=lambda value: (abs(value - aims[k]), -value))

        return [*map(self.sizes, itertools.islice(self.solutions(choices, _TRIES // 10), 1))]
