"""Proofs that, at every size, each state leads to a *goal*: a set of states, or one single state.

There are finitely many states at each size. So it is enough to order them in such a way that none
outside the goal is *stuck*, that is, without a path at positive rates to a later state or into the
goal. With no goal, we allow one stuck state at each size. Every state then leads to that one, so
the chain has one closed class.

The orders tried are lexicographic: first by some of the levels, each taken upwards or downwards,
then by the phase, and then by the other levels, in a way that is chosen for each phase. The order
of the phases is built from its end. A phase can be placed before those placed so far if none of its
states is then stuck. Where that is not enough, we allow paths of two moves, and a phase may also be
sorted towards a *threshold* from both sides: a level at which one of its moves begins or ends.

One order need not serve for all sizes. "This order has a stuck state" is a linear condition on the
sizes and on that state, so the sizes at which all orders so far have failed are a context, with a
copy of the levels for each order. We find an order for its smallest sizes, until it is empty.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

from ergodica.symbolic import progress
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.moves import Move
from ergodica.symbolic.every_size.system.rule_normalizer import RuleNormalizer
from ergodica.symbolic.every_size.system.system import System
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import Context, Point, cases
from ergodica.symbolic.every_size.terms.linear import Condition, LinearForm, every, negation, some

Goal: TypeAlias = Mapping[Phase, Condition]  # for each phase, the levels that are in it
_Keys: TypeAlias = tuple[tuple[int, int], ...]  # the positions of levels, each with 1 or -1

_TRUE, _FALSE = every([]), some([])
# These bound the time of a search that is getting nowhere.
_MOST_ORDERS = 16  # that share the sizes between them
_MOST_KEYS = 80  # ways of sorting by levels; three levels have 79
_COPY = "#copy"


class _Path(NamedTuple):
    """One or two moves at positive rates, which the states of a phase have in `region`."""

    region: Condition
    target: Phase
    after: Sequence[LinearForm]


# For a path within one phase, the condition that it goes to a later state.
_Sorting: TypeAlias = Callable[[_Path], Condition]


def _has_positive_rate(system: System, context: Context, move: Move) -> bool:
    """Whether the rate was shown to be positive in every state that has the move."""
    meanings = system.meanings.assuming(system.provisos)

    def sign(part: Context) -> Sign:
        normalizer = RuleNormalizer(meanings, part)
        return normalizer.sign(system.rate(normalizer, move))

    signs = cases(context.also(system.sources(move)), sign)
    return all(found == Sign.POSITIVE for _, found in signs)


def _keys(positions: Sequence[int], lengths: Collection[int]) -> list[_Keys]:
    """Ways of sorting by so many of the levels at `positions`."""
    ways = (
        tuple(zip(chosen, signs, strict=True))
        for length in lengths
        for chosen in itertools.permutations(positions, length)
        for signs in itertools.product((1, -1), repeat=length)
    )
    return list(itertools.islice(ways, _MOST_KEYS))


class Paths:
    """Where the states lead at the sizes of `context`. No move may leave `system.states`."""

    def __init__(self, system: System, context: Context) -> None:
        self._system = system
        self._context = context
        self._here = [LinearForm.of(name) for name in system.levels]
        self._single: dict[Phase, list[_Path]] = {phase: [] for phase in system.states}
        for move in system.moves:
            if move.target in system.states and _has_positive_rate(system, context, move):
                self._single[move.phase].append(_Path(every(move.region), move.target, move.after))

    @cached_property
    def _up_to_two(self) -> dict[Phase, list[_Path]]:
        """With pairs of moves too, for a chain that has to step back before it can go on."""

        def joined(first: _Path, second: _Path) -> _Path:
            between = dict(zip(self._system.levels, first.after, strict=True))
            region = every([first.region, linear.substituted(second.region, between)])
            return _Path(region, second.target, [x.substituted(between) for x in second.after])

        return {
            phase: [*paths, *(joined(a, b) for a in paths for b in self._single[a.target])]
            for phase, paths in self._single.items()
        }

    def _rises(self, path: _Path, keys: _Keys, on_a_tie: Condition) -> Condition:
        """The condition that `path` goes to a later state when sorted by `keys`."""
        rises = on_a_tie
        for position, sign in reversed(keys):
            gain = (path.after[position] - self._here[position]) * sign
            if gain.terms:
                rises = some([gain - 1, every([gain, rises])])
            elif gain.constant:
                rises = _TRUE if gain.constant > 0 else _FALSE
        return rises

    def _approaches(self, path: _Path, position: int, threshold: LinearForm) -> Condition:
        """The condition that `path` brings a level nearer to `threshold`, without passing it."""
        before, after = self._here[position], path.after[position]
        return some(every([(after - before) * s - 1, (threshold - after) * s]) for s in (1, -1))

    def _sortings(self, phase: Phase, rest: Sequence[int], thorough: bool) -> Iterator[_Sorting]:
        """Ways of sorting the states of a phase by the levels at the positions `rest`."""
        for keys in _keys(rest, [len(rest)]):
            yield partial(self._rises, keys=keys, on_a_tie=_FALSE)
        if thorough and len(rest) == 1:
            name, levels = self._system.levels[rest[0]], set(self._system.levels)
            literals = (x for path in self._single[phase] for x in linear.literals_of(path.region))
            for threshold in dict.fromkeys(x.root(name) for x in literals if abs(x[name]) == 1):
                if levels.isdisjoint(threshold.names):
                    yield partial(self._approaches, position=rest[0], threshold=threshold)

    def _copied(self, condition: Condition, mark: str) -> tuple[Condition, list[LinearForm]]:
        """`condition` on a new copy of the levels, and that copy."""
        copy = [LinearForm.of(f"{_COPY}{mark} {name}") for name in self._system.levels]
        return self._system.at_levels(condition, copy), copy

    def _twice(self, stuck: Condition, mark: str) -> Condition:
        """The condition that two different states are stuck."""
        second, copy = self._copied(stuck, f"{mark}'")
        differ = some(a - b - 1 for a, b in zip(copy, self._here, strict=True))
        return every([stuck, second, differ])

    def _failure_of_some_order(
        self, context: Context, goal: Goal | None, mark: str = "", thorough: bool = False
    ) -> Condition | None:
        """The condition under which an order fails, for one that does not fail in `context`."""
        system, positions = self._system, range(len(self._here))
        paths = self._up_to_two if thorough else self._single

        def failures(outer: _Keys, later: Collection[Phase], phase: Phase) -> Iterator[Condition]:
            """One for each way of sorting the states within `phase`."""
            rest = [k for k in positions if k not in dict(outer)]
            for is_later in self._sortings(phase, rest, thorough):
                onward = [goal[phase]] if goal else []
                for path in paths[phase]:
                    tie: Condition = _TRUE if path.target in later else _FALSE
                    if path.target == phase:
                        tie = is_later(path)
                    if (rises := self._rises(path, outer, tie)) != _FALSE:
                        onward.append(every([path.region, rises]))
                    if goal:
                        arrives = system.at_levels(goal[path.target], path.after)
                        onward.append(every([path.region, arrives]))
                stuck = every([system.states[phase], negation(some(onward))])
                yield stuck if goal or later else self._twice(stuck, mark)

        def placed_from(outer: _Keys, last: Sequence[Phase]) -> dict[Phase, Condition]:
            placed: dict[Phase, Condition] = {}
            count = -1
            while count < len(placed):
                count = len(placed)
                for phase in [p for p in (system.states if placed else last) if p not in placed]:
                    safe = (x for x in failures(outer, placed, phase) if not context.possible(x))
                    if (failure := next(safe, None)) is not None:
                        placed[phase] = failure
            return placed

        # Without a goal, the phase that is placed first is special, so each is tried there.
        ends = [list(system.states)] if goal else [[phase] for phase in system.states]
        orders = list(itertools.product(_keys(positions, range(len(positions) + 1)), ends))
        for outer, last in progress.tracked("ordering the states", orders):
            if len(placed := placed_from(outer, last)) == len(system.states):
                return self._copied(some(placed.values()), mark)[0]
        return None

    def one_order_will_do(self) -> bool:
        """Whether a single order, with single moves, shows that there is one closed class."""
        return self._failure_of_some_order(self._context, None) is not None

    def doubtful_sizes(self, goal: Goal | None) -> Point | None:
        """Sizes at which it was not shown that all states lead to `goal`; None if it is proved.

        Without a goal, what is to be shown is that there is one closed class.
        """
        left = self._context
        for mark in map(str, range(_MOST_ORDERS)):
            if self._failure_of_some_order(left, goal, mark) is not None:
                return None
            point = {k: x for k, x in left.smallest().items() if not k.startswith(_COPY)}
            gaps = [LinearForm.of(name) - value for name, value in point.items()]
            there = self._context.also(*gaps, *(-gap for gap in gaps))
            failure = self._failure_of_some_order(there, goal, mark)
            for context in (left, there):
                failure = failure or self._failure_of_some_order(context, goal, mark, thorough=True)
            if failure is None:
                return point
            if not (left := left.also(failure)).possible():
                return None
        return left.smallest()
