"""The long run of a chain from its start, in any number type.

Everything rests on one operation, the stationary weights of an irreducible chain, which each number
type provides (`NumberType.weights`).

- The limit distribution is that of each closed class, times the probability of entering the class.
- The mean times spent in a set of states that is left for sure are stationary weights too: send
  every exit to one extra state, `RESTART`, which starts the chain again at rate 1, and give that
  state weight 1.
- The probability of entering a target is the flow into it: those times, multiplied by the rates.
- Starting from the mean times in place of the initial distribution, the times add up to half the
  mean square of the time until the set is left.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import NamedTuple, assert_never

from ergodica.symbolic.algebra.arithmetic import INF, Infinite
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.markov.classes import reachable, reverse
from ergodica.symbolic.markov.queries import ChainQuery
from ergodica.symbolic.markov.solver import ChainSolver

RESTART = -1


class ClosedClass(NamedTuple):
    """`weights` over their sum `whole` is the stationary distribution within the class."""

    share: AnyNumber | None  # the probability of entering it; None if no other can be entered
    weights: dict[int, AnyNumber]
    whole: AnyNumber


class LongRun(ChainSolver):
    """Answers every query in the limit of long times."""

    def answer(self, query: ChainQuery) -> AnyNumber:
        match query.kind:
            case "mean":
                return self._mean(query.rewards)
            case "total":
                return self._total(query.rewards)
            case "reach":
                return self._reach(query)
            case "total_to" | "time_variance":
                return self._until_target(query)
        assert_never(query.kind)

    @cached_property
    def _transient(self) -> dict[int, AnyNumber]:
        """The mean time spent in each transient state."""
        return self._times(self._before({k for members in self.chain.closed for k in members}))

    @cached_property
    def classes(self) -> list[ClosedClass]:
        """The closed classes that may be entered from the start."""
        possible = set(reachable(self.chain.rows, self.start))
        entered = [members for members in self.chain.closed if members[0] in possible]
        found = []
        for members in entered:
            weights = self.numbers.weights({k: self.rows[k] for k in members}, members[0])
            share = self._entering(set(members), self._transient) if len(entered) > 1 else None
            found.append(ClosedClass(share, weights, self.total(weights.values())))
        return found

    def _before(self, stop: Collection[int]) -> list[int]:
        """The states that may be visited before any of `stop`."""
        return reachable(self.chain.rows, self.start, stop)

    def _times(
        self, inside: list[int], start: Mapping[int, AnyNumber] | None = None
    ) -> dict[int, AnyNumber]:
        """The mean time in each state of `inside` before it is left."""
        if not inside:
            return {}
        members = set(inside)
        rows: Rows = {RESTART: {k: p for k, p in (start or self.start).items() if k in members}}
        for i in inside:
            rows[i] = {j: rate for j, rate in self.rows[i].items() if j in members}
            if exits := [rate for j, rate in self.rows[i].items() if j not in members]:
                rows[i][RESTART] = self.total(exits)
        weights = self.numbers.weights(rows, RESTART)
        scale = weights.pop(RESTART)
        return {k: weight / scale for k, weight in weights.items()}

    def _entering(self, target: Collection[int], times: Mapping[int, AnyNumber]) -> AnyNumber:
        """The probability of starting in `target` or of moving there from the states of `times`."""
        back = self._back
        flows = [times[i] * self.rows[i][j] for j in sorted(target) for i in back[j] if i in times]
        return self.total([*(p for k, p in self.start.items() if k in target), *flows])

    @cached_property
    def _back(self) -> dict[int, list[int]]:
        return reverse(self.chain.rows)

    def _mean(self, rewards: Mapping[int, Rational]) -> AnyNumber:
        terms = []
        for share, weights, whole in self.classes:
            if any(k in weights for k in rewards):
                mean = self.dot(rewards, weights) / whole
                terms.append(mean if share is None else share * mean)
        return self.total(terms)

    def _total(self, rewards: Mapping[int, Rational]) -> AnyNumber:
        """Finite only if the closed classes earn nothing; else the long-run mean gives the sign."""
        lasting = [r for _, weights, _ in self.classes for k, r in rewards.items() if k in weights]
        if not lasting:
            return self.dot(rewards, self._transient)
        signs = {1 if reward > 0 else -1 for reward in lasting}
        sign = signs.pop() if len(signs) == 1 else self.numbers.sign(self._mean(rewards))
        if not sign:
            return UndefinedError("total(x) has no known limit where x keeps changing sign")
        return Infinite(sign)

    def _hopeful(self, query: ChainQuery) -> set[int]:
        """The states from which the target can be reached."""
        return set(reachable(self._back, query.target, query.barred))

    def _reach(self, query: ChainQuery) -> AnyNumber:
        hopeful = self._hopeful(query)
        if hopeful.issuperset(self._before(query.target)):
            return self.numbers.constant(1)
        inside = self._before({*query.target, *(self.chain.rows.keys() - hopeful)})
        return self._entering(query.target, self._times(inside))

    def _until_target(self, query: ChainQuery) -> AnyNumber:
        inside = self._before(query.target)
        if not self._hopeful(query).issuperset(inside):
            return INF
        times = self._times(inside)
        if query.kind == "total_to":
            return self.dot(query.rewards, times)
        mean = self.total(times.values())
        half_square = self.total(self._times(inside, times).values())
        return half_square + half_square - mean * mean
