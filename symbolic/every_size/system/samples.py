"""Particular sizes, with exact solutions, against which results for every size are compared.

A *sample* is the model at one choice of sizes and random rational parameters. Its chain is built
and solved by the code for fixed sizes, which shares nothing with the normal forms.
"""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache, cached_property, partial

from flint import fmpq

from ergodica.symbolic import limits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.errors import InputError, LimitError, Place
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms.context import Point
from ergodica.symbolic.every_size.terms.linear import LinearForm, every, holds_at, negation
from ergodica.symbolic.markov.chain import Chain, State, describe
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Frozen

# These bound the time that comparing takes. Each sample is solved exactly, in fractions.
_MOST_SAMPLES = 260
_MOST_STATES = 600
_WITNESS_STATES = 3000  # an exact solve of these takes some seconds
_GRID_POINTS, _GRID_WIDTH = 30_000, 12  # the sizes looked through: in all, and values of each
_ALL_KEPT = 40  # so many of the smallest sizes are samples even if they are alike
_REACH = 3  # as far from 0 as the deriver puts the bounds of a case
_LEAST_SIZES = range(-40, 400)  # where the least value of a size is looked for
_DRAWS = 8  # of random parameters, before the model is taken to be in error


def random_functions(names: Collection[str]) -> dict[str, Callable[..., fmpq]]:
    """Positive functions with no pattern, which stand in for unknown ones."""

    @cache
    def value(name: str, *args: object) -> fmpq:
        return fmpq(random.Random(f"{name}{[str(a) for a in args]}").randint(10, 999), 101)

    return {name: partial(value, name) for name in names}


class Sample:
    """The model at the sizes of `point`, with random rational parameters."""

    def __init__(self, system: System, point: Point, most_states: int = _MOST_STATES) -> None:
        self.system = system
        self._most_states = most_states
        self.sizes = system.sizes_at(point)
        self.point = system.point_of(self.sizes)

    @property
    def label(self) -> str:
        return ", ".join(f"{name}={value}" for name, value in self.sizes.items())

    @cached_property
    def chain(self) -> Chain | None:
        """None if the model is in error at these sizes, or too large."""
        model = self.system.model.changed(sizes=Frozen(self.sizes))
        if not sampling.holds(model, [a for a in model.assume if not self.system.on_parameters(a)]):
            return None
        functions = random_functions(self.system.abstract)
        draws = sampling.random_models(model, random.Random(1), self.system.provisos, grain=101)
        for candidate in itertools.islice(draws, _DRAWS):
            try:
                with limits.limits(states=self._most_states):
                    return Chain(candidate, functions=functions, check_where=False)
            except LimitError:
                break
            except InputError:
                continue
        return None

    @cached_property
    def distribution(self) -> dict[State, circuit.Value]:
        """The exact long-run distribution, up to a factor."""
        assert self.chain is not None
        found: dict[State, circuit.Value] = dict.fromkeys(self.chain.states, fmpq(0))
        for share, weights, whole in LongRun(self.chain).classes:
            for k, weight in weights.items():
                found[self.chain.states[k]] = weight if share is None else weight * share / whole
        return found


def small_samples(system: System, directions: Sequence[LinearForm]) -> list[Sample]:
    """Small sizes, one for each way that `directions` can lie within `_REACH` of 0."""
    names, domain = system.sizes, system.domain
    least = {}
    for name in names:
        reached = (v for v in _LEAST_SIZES if domain.possible(-LinearForm.of(name) + v))
        least[name] = next(reached, domain.witness[name])
    width = min(_GRID_WIDTH, int(_GRID_POINTS ** (1 / max(len(names), 1))))
    allowed = every(domain.conditions)
    has_floors = len(system.space.order) > len(names)  # sizes such as floor(M/2)
    found: dict[tuple[int, ...], Point] = {}
    for offsets in sorted(itertools.product(range(width), repeat=len(names)), key=sum):
        point = {name: least[name] + offset for name, offset in zip(names, offsets, strict=True)}
        if has_floors:
            point = system.point_of(system.sizes_at(point))
        if holds_at(allowed, point):
            kind = tuple([max(-_REACH, min(_REACH, d.at(point))) for d in directions])
            found.setdefault(offsets if len(found) < _ALL_KEPT else kind, point)
    points = list(found.values())
    if len(points) > _MOST_SAMPLES:
        half = _MOST_SAMPLES // 2
        points = points[:half] + random.Random(0).sample(points[half:], half)
    return [Sample(system, point) for point in points or [domain.witness]]


def at_witnesses(system: System, points: Iterable[Point]) -> list[Sample]:
    """One sample for each choice of sizes among `points`."""
    distinct = {tuple(point[name] for name in system.sizes): point for point in points}
    return [Sample(system, distinct[key], _WITNESS_STATES) for key in sorted(distinct)]


def check_states(system: System, samples: Iterable[Sample]) -> None:
    """Raise an `InputError` unless the system's states are just those reached in each sample.

    One choice of sizes outside the domain is tried too, in case wrong states put it there.
    """
    outside = negation(every(system.domain.conditions))
    samples = list(samples)
    if left_out := system.space.point(*system.assumed.conditions, outside):
        samples.append(Sample(system, left_out))
    for sample in samples:
        if (chain := sample.chain) is None:
            continue
        for state in itertools.product(*chain.ranges):
            if system.has_state(state, sample.point) != (state in chain.index):
                verb = "is" if state in chain.index else "is not"
                fact = f"at {sample.label}, {describe(system.model, state)} {verb} reached"
                raise _wrong_states(system.model, fact)


def _wrong_states(model: Model, fact: str) -> InputError:
    if model.where is not None:
        message = f"'where' is wrong: {fact}; correct it or add to 'assume'"
        return InputError(message, model.where.place)
    return InputError(
        f"the set of states could not be inferred for every size ({fact}); "
        "give it as where = \"...\", or exclude such sizes in 'assume'",
        Place(model.source, "states"),
    )
