"""What a solver can be asked about a chain. Every measure is put together from these queries.

Let X(t) be the chain from its start, r a reward for each state, and T the time at which X first
enters `target`. "Now" is the time t at which the solver looks, or the limit as t grows.

| kind          | asks for                                                           |
|---------------|--------------------------------------------------------------------|
| mean          | E r(X(t)), the mean reward now                                     |
| total         | the integral of that from 0 to now                                 |
| reach         | the probability that T has come by now, before any `barred` state  |
| total_to      | the mean of the integral of r(X(t)) from 0 to T                    |
| time_variance | the variance of T                                                  |

For `reach` the reward is 1 on the target. It is then the `mean` of the chain that stops in the
states of `target` and `barred`, which is how the solvers over time answer it. The last two kinds
are infinite, whatever the reward, unless the target is reached for sure.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Generic, Literal, Protocol, TypeAlias, TypeVar

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.rationals import Rational

Kind: TypeAlias = Literal["mean", "total", "reach", "total_to", "time_variance"]
TIMED: tuple[Kind, ...] = ("mean", "total", "reach")  # their answers change with the time

Rewards = TypeVar("Rewards")
States = TypeVar("States")
Answer = TypeVar("Answer", covariant=True)


@dataclass(frozen=True, eq=False)
class Query(Generic[Rewards, States]):
    """One query. How rewards and sets of states are held depends on how the chain is."""

    kind: Kind
    rewards: Rewards
    target: States
    barred: States


# About a `Chain`: states are their numbers, and a state that is not listed has no reward.
ChainQuery: TypeAlias = Query[Mapping[int, Rational], frozenset[int]]


class Solver(Protocol[Rewards, States, Answer]):
    """Answers queries about one chain, in its own kind of number."""

    def answer(self, query: Query[Rewards, States]) -> Answer:
        """The answer, which may be infinite or undefined. It may raise `Declined`."""


class Declined(Exception):
    """A quick method cannot vouch for an answer, though a slower one may.

    The argument says why, as a clause that can follow "because".
    """


def queries_in(values: Iterable[object]) -> list[ChainQuery]:
    """The queries among the leaves of some circuits."""
    return [node.label for node in circuit.ordered(values) if node.op == "query"]
