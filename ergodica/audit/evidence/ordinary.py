"""Counterexamples that a reader can trust and follow: ordinary sizes, and simple rates.

The first trial at which a claim fails has the smallest sizes, and rates that are random or come
from z3. That is a poor one to show. At M = N = 1 a reader cannot tell an N that was printed for M,
and may take the fault for an edge case.

So the claim is tried at `ordinary_sizes`. Where it fails only at special or large sizes, those are
kept, and the others are moved one at a time. The rates are 1, 2, 3, ... if it fails there;
otherwise each rate of a failing point in turn is made as simple as it can be.

Nothing here bears on a verdict, and every trial that is given has been seen to fail.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import TypeAlias

from ergodica.audit.evidence.ordinary_sizes import flaws, ordinary_sizes, size_search, with_room
from ergodica.audit.evidence.premises import Premises, Trials, TrialsAtSizes
from ergodica.audit.evidence.trials import Trial, guards_and_rates
from ergodica.audit.number_texts import magnitude
from ergodica.symbolic import progress
from ergodica.symbolic.deciding.choosing import FEW_STATES, SizeChoice
from ergodica.symbolic.deciding.sizes import Sizes, entries_of
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.points import json_input

_Point: TypeAlias = dict[str, Fraction]  # the free parameters, and values such as "phi(2)"

# These bound the work for one claim, to some tenths of a second for a model with five sizes.
_MISSES = 6  # ordinary sizes at which the claim holds, before its fault is taken to be special
_KNOWN = 32  # failing trials among which the least special is sought
_CHAINS = 300  # that are made while rates are simplified

_SPARE = 6  # whole numbers to choose from, beyond one for each size or rate
_SHARES = [Fraction(x) for x in ("1/2", "1/4", "3/4", "1/5", "2/5", "3/5", "4/5", "1/10", "9/10")]
_ROUND = [digit * Fraction(10) ** power for power in (1, 2, 3, 4, -2, -3, -4) for digit in (1, 2)]
# For each round of `clearest`: its high rate, and the clarity that makes the round needless.
_ROUNDS = [(10, 1), (9, 1), (20, 0.01), (50, 0.001)]
_DIGITS = 12  # to which a rate is rounded at most; a longer one is no better than the fraction


def ordinary_trials(
    trials: Trials,
    fails: Callable[[Trial], bool],
    indices: Indices | None = None,
    about: Sequence[Expr] = (),
) -> Iterator[Trial]:
    """Trials at which a claim `fails`, the most ordinary first, each at sizes of its own.

    There is at least one if it fails at one of `trials`. With `indices`, sizes that leave them
    room come first. The parameters of `about` get the smallest values.
    """
    failing = filter(fails, trials)
    if (first := next(failing, None)) is None:
        return
    search = _Search(trials.premises, fails, about)
    hint, misses, seen = search.point_of(first), 0, []
    for sizes in with_room(ordinary_sizes(trials), trials.premises, indices):
        if (found := search.at_sizes(sizes, hint)) is not None:
            seen.append(sizes)
            yield found
        elif (misses := misses + 1) == _MISSES:
            break
    known = [first, *itertools.islice(failing, _KNOWN)]
    # Sizes that are merely large are no better for having fewer flaws, so the first few compete.
    best = min(known[: _KNOWN // 4], key=lambda t: flaws(entries_of(_sizes_of(t))))
    if _sizes_of(found := search.moved(search.simplified(best))) not in seen:
        yield found


def clearest(trials: Trials, trial: Trial, clarity: Callable[[Trial], float]) -> Trial:
    """`trial`, or one at other whole rates where the fault is easier to see.

    `clarity` is 0 where the claim holds, and 1 where its failure is plain enough. In each round
    the best single change is made: one rate becomes the lowest or a high one.
    """
    search = _Search(trials.premises, lambda other: clarity(other) > 0, ())
    point, best = search.point_of(trial), clarity(trial)
    if trial.function_values or any(x.denominator > 1 or x < 1 for x in point.values()):
        return trial
    for high, enough in _ROUNDS:
        if best >= enough:
            break
        start = point
        for value, name in itertools.product((Fraction(1), Fraction(high)), start):
            # A rate that has this value already takes the old one, so that all stay distinct.
            other = {k: start[name] if x == value else x for k, x in start.items()} | {name: value}
            found = search.failing(search.sized(_sizes_of(trial)), other)
            if found is not None and best < (clear := clarity(found)):
                trial, point, best = found, other, clear
            if best >= 1:
                break
    return trial


def _sizes_of(trial: Trial) -> Sizes:
    return dict(trial.chain.model.sizes)


def _length(value: Fraction) -> int:
    """The number of characters with which it is shown."""
    return len(str(json_input(value)))


def _simpler(value: Fraction, taken: Collection[Fraction]) -> Iterator[Fraction]:
    """What might stand for `value`, the simplest first: unused small numbers, then roundings."""
    sign = -1 if value < 0 else 1
    small = [sign * x for x in (*map(Fraction, range(1, len(taken) + _SPARE)), *_SHARES)]
    near = [sign * x for x in _ROUND]
    for digits in range(_DIGITS if value else 0):
        unit = Fraction(10) ** (magnitude(value) - digits)
        near += [math.floor(value / unit) * unit, math.ceil(value / unit) * unit]
        near.append(value.limit_denominator(10 ** (digits + 1)))
    unused = [x for x in small if x not in taken]
    for other in dict.fromkeys([*unused, *sorted(near, key=_length), value]):
        if other == value:
            return
        if other and (other in unused or _length(other) < _length(value)):
            yield other


def _moves(trial: Trial) -> int:
    return sum(map(len, trial.chain.moves.values()))


class _Search:
    """The trials that are made for one claim."""

    def __init__(
        self, premises: Premises, fails: Callable[[Trial], bool], about: Sequence[Expr]
    ) -> None:
        self._premises, self._fails = premises, fails
        self._chains_left = _CHAINS
        model = premises.model
        self._first = model.depends_on(*about)
        self._in_chain = model.depends_on(*guards_and_rates(model))

    def sized(self, sizes: Sizes) -> TrialsAtSizes:
        return self._premises.at(SizeChoice(sizes, FEW_STATES))

    def point_of(self, trial: Trial) -> _Point:
        values = trial.chain.model.values_of(self._premises.model.free)
        return {**{k: Fraction(x) for k, x in values.items()}, **trial.function_values}

    def failing(self, sized: TrialsAtSizes, point: Mapping[str, Fraction]) -> Trial | None:
        """The trial at `point`, if the claim fails there and no move is lost, as at p = 1."""
        progress.report("simplifying a counterexample", _CHAINS - self._chains_left)
        self._chains_left -= 1
        with suppress(InputError):
            trial = sized.simple_at(point)
            fewest = min((_moves(t) for t in sized.trials if t.is_generic), default=0)
            if trial is not None and _moves(trial) >= fewest and self._fails(trial):
                return trial
        return None

    def _whole_points(self) -> Iterator[_Point]:
        """1, 2, 3, ... in the order of the model's own values, and then in the opposite order."""
        model = self._premises.model
        own = model.values_of(model.free)
        for way in (1, -1):

            def rank(symbol: str) -> tuple[bool, bool, Fraction]:
                name = model.spelt(symbol)[0]
                return name not in self._first, name not in self._in_chain, way * abs(own[symbol])

            order = enumerate(sorted(own, key=rank), 1)
            yield {symbol: Fraction(-k if own[symbol] < 0 else k) for k, symbol in order}

    def _at_whole_rates(self, sized: TrialsAtSizes) -> Trial | None:
        return next(filter(None, (self.failing(sized, x) for x in self._whole_points())), None)

    def at_sizes(self, sizes: Sizes, hint: _Point) -> Trial | None:
        """A failing trial with simple rates. `hint` has the rates of a failure at other sizes."""
        sized = self.sized(sizes)
        if sized.too_large or not sized.trials:
            return None
        if found := self._at_whole_rates(sized):
            return found
        with suppress(InputError):
            found = next(filter(self._fails, sized.trials), None) or self.failing(sized, hint)
        return found and self.simplified(found)

    def simplified(self, trial: Trial) -> Trial:
        """A failing trial at the same sizes, whose rates are as simple as could be found."""
        sized, point = self.sized(_sizes_of(trial)), self.point_of(trial)
        if found := self._at_whole_rates(sized):
            return found
        free = self._premises.model.free
        # The model's own functions need no values shown.
        if trial.function_values and (own := self.failing(sized, {k: point[k] for k in free})):
            trial, point = own, self.point_of(own)
        # A narrow region is mostly one of ratios, so a change of the unit of time stays inside it.
        for unit in sorted({abs(point[k]) for k in free} - {Fraction(0)}):
            scaled = {k: x / unit if k in free else x for k, x in point.items()}
            if max(map(_length, point.values())) > 3 and (found := self.failing(sized, scaled)):
                trial, point = found, scaled
                break
        for name in [*point, *point]:  # twice, as each change makes room for the others
            taken = [x for k, x in point.items() if k != name and (k in free) == (name in free)]
            for value in _simpler(point[name], taken):
                if self._chains_left <= 0:
                    return trial
                if found := self.failing(sized, {**point, name: value}):
                    trial, point = found, {**point, name: value}
                    break
        return trial

    def moved(self, trial: Trial) -> Trial:
        """`trial`, with each flawed size moved to an ordinary value where it still fails."""
        search, point = size_search(self._premises), self.point_of(trial)
        for k in range(len(search.slots)):
            sizes = _sizes_of(trial)
            values = entries_of({name: sizes[name] for name, _ in search.slots})
            others = range(2, len(values) + _SPARE)
            changed = ((*values[:k], x, *values[k + 1 :]) for x in others)
            better = (x for x in changed if flaws(x) < flaws(values))
            allowed = (x for x in better if search.meets(x, search.conditions))
            for new in itertools.islice(allowed, 2):
                sized = self.sized(search.sizes(new))
                if not sized.too_large and (found := self.failing(sized, point)):
                    trial = found
                    break
        return trial
