"""Concrete sizes, with exact solutions, against which results for every size are compared."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, cached_property
from typing import Any

from flint import fmpq

from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, LimitError, Place
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.context import Point
from ergodica.symbolic.every_size.terms.linear import Lin, every, holds_at, negation
from ergodica.symbolic.markov.chain import Chain, State, describe
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.checked import Frozen

_MOST = 260
_STATES = 600
_WITNESS_STATES = 3000  # an exact solve of these takes some seconds


def random_functions(names: Collection[str]) -> dict[str, Callable[..., fmpq]]:
    """Positive functions with no pattern, which stand in for unknown ones."""

    def function(name: str) -> Callable[..., fmpq]:
        @cache
        def value(*args: Any) -> fmpq:
            return fmpq(random.Random(f"{name}{[str(a) for a in args]}").randint(10, 999), 101)

        return value

    return {name: function(name) for name in names}


class Sample:
    """The model at some sizes, with random rational parameters."""

    def __init__(self, system: System, point: Point, most_states: int = _STATES) -> None:
        self.system = system
        self._most_states = most_states
        self.sizes = system.sizes_at(point)
        self.point = system.point_of(self.sizes)
        self.functions = random_functions(system.theory.opaque)

    @cached_property
    def chain(self) -> Chain | None:
        """None if the model is in error at these sizes, or too large."""
        model = self.system.model.changed(sizes=Frozen(self.sizes))
        if not sampling.holds(model, [a for a in model.assume if not self.system.on_parameters(a)]):
            return None
        candidates = sampling.random_models(
            model, random.Random(1), self.system.provisos, grain=101
        )
        for candidate in itertools.islice(candidates, 8):
            try:
                with limits.limits(states=self._most_states):
                    return Chain(candidate, functions=self.functions, check_where=False)
            except LimitError:
                break
            except InputError:
                continue
        return None

    @cached_property
    def distribution(self) -> dict[State, Any]:
        """Up to a factor."""
        assert self.chain is not None
        found = dict.fromkeys(self.chain.states, fmpq(0))
        for share, weights, whole in LongRun(self.chain).classes:
            for k, weight in weights.items():
                found[self.chain.states[k]] = weight if share is None else weight * share / whole
        return found


def small_samples(system: System, directions: Sequence[Lin], reach: int = 3) -> list[Sample]:
    """Small sizes, one for each way that `directions` can lie within `reach` of 0."""
    names, domain = system.sizes, every(system.domain.conditions)
    least = {}
    known = system.domain
    for name in names:
        least[name] = next(
            (v for v in range(-40, 400) if known.possible(-Lin.of(name) + v)), known.witness[name]
        )
    width = min(12, int(30_000 ** (1 / max(len(names), 1))))
    derived = len(system.space.order) > len(names)
    found: dict[tuple[int, ...], Point] = {}
    for offsets in sorted(itertools.product(range(width), repeat=len(names)), key=sum):
        point = {name: least[name] + offset for name, offset in zip(names, offsets, strict=True)}
        point = system.point_of(system.sizes_at(point)) if derived else point
        if holds_at(domain, point):
            kind = tuple([max(-reach, min(reach, d.at(point))) for d in directions])
            found.setdefault(offsets if len(found) < 40 else kind, point)
    points = list(found.values())
    if len(points) > _MOST:
        points = points[: _MOST // 2] + random.Random(0).sample(points[_MOST // 2 :], _MOST // 2)
    return [Sample(system, point) for point in points or [known.witness]]


def at_witnesses(system: System, points: Iterable[Point]) -> list[Sample]:
    """One sample for each choice of sizes among `points`."""
    distinct = {tuple(point[name] for name in system.sizes): point for point in points}
    return [Sample(system, distinct[key], _WITNESS_STATES) for key in sorted(distinct)]


def check_states(system: System, samples: Iterable[Sample]) -> None:
    """The states that `where` gives, or that were inferred, must be those that are reached."""
    left_out = system.space.point(
        *system.assumed.conditions, negation(every(system.domain.conditions))
    )
    for sample in [*samples, *([Sample(system, left_out)] if left_out else [])]:
        if (chain := sample.chain) is None:
            continue
        for state in itertools.product(*chain.ranges):
            if system.has_state(state, sample.point) != (state in chain.index):
                sizes = ", ".join(f"{name}={value}" for name, value in sample.sizes.items())
                fact = (
                    f"at {sizes}, {describe(system.model, state)} is "
                    f"{'' if state in chain.index else 'not '}reached"
                )
                if system.model.where is not None:
                    raise InputError(
                        f"'where' is wrong: {fact}; correct it or add to 'assume'",
                        system.model.where.place,
                    )
                raise InputError(
                    f"the set of states could not be inferred for every size ({fact}); "
                    "give it as where = \"...\", or exclude such sizes in 'assume'",
                    Place(system.model.source, "states"),
                )
