"""What the solvers over time have in common. A subclass follows the chain through the times.

A `reach` query is about the chain that stops in its target and in its barred states. Queries that
stop the same states are answered together, in one pass over the times. Those that do not depend on
the time, such as the mean time to a target, are passed on to the solver for the long run.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from flint import arb
from scipy import sparse

from ergodica.numeric.chains.arithmetic import as_double
from ergodica.numeric.chains.graphs import reached
from ergodica.numeric.floats.arrays import Floats, SparseMatrix
from ergodica.symbolic.algebra.arithmetic import ExactOutcome, Special, run
from ergodica.symbolic.algebra.balls import BALLS
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import LimitError
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.queries import TIMED, ChainQuery, queries_in

# The errors of some sums of rewards, from each sum with its rewards made positive, the most that it
# could be, and the time.
Radius = Callable[[Floats, Floats, float], Floats]


@dataclass(frozen=True)
class TimeProblem:
    """`outputs` are circuits of `chain`, which has no free parameter."""

    chain: Chain
    outputs: Sequence[ExactOutcome]
    times: Sequence[Rational]
    start: Mapping[int, Rational] = field(default_factory=lambda: {0: 1})

    @cached_property
    def sorted_times(self) -> list[Rational]:
        return sorted(set(self.times))

    @cached_property
    def groups(self) -> dict[frozenset[int], list[ChainQuery]]:
        """The timed queries, by the states that they stop."""
        groups: dict[frozenset[int], list[ChainQuery]] = {}
        for query in queries_in(self.outputs):
            if query.kind in TIMED:
                groups.setdefault(query.target | query.barred, []).append(query)
        return groups

    def in_doubles(self, stopped: frozenset[int]) -> tuple[SparseMatrix, Floats]:
        """The rates of the chain that stops in these states, and the initial distribution."""
        rows, size = self.chain.rows, len(self.chain.states)
        moves = [(i, j, as_double(q)) for i in rows if i not in stopped for j, q in rows[i].items()]
        rates = _matrix(moves, (size, size))
        if np.isnan(rates.data).any():
            raise LimitError("a rate is past the limit of doubles; use --digits")
        start = np.zeros(size)
        start[list(self.start)] = [as_double(p) for p in self.start.values()]
        return rates, start


class OverTime:
    """A `Solver` whose answers have a ball for each sorted time, at the precision in force."""

    def __init__(self, problem: TimeProblem) -> None:
        self.problem = problem
        self.long_run = LongRun(problem.chain, BALLS, start=problem.start)
        self._answers: dict[ChainQuery, Sequence[arb | Special]] = {}

    def follow(self, stopped: frozenset[int], queries: Sequence[ChainQuery]) -> Iterable[list[arb]]:
        """For each sorted time, the answers to `queries`, all of which stop these states."""
        raise NotImplementedError

    def answer(self, query: ChainQuery) -> Sequence[arb | Special]:
        """`query` is one of those in the problem's outputs."""
        if query in self._answers:
            return self._answers[query]
        if query.kind in TIMED:
            stopped = query.target | query.barred
            group = self.problem.groups[stopped]
            columns = zip(*self.follow(stopped, group), strict=True)
            self._answers.update(zip(group, columns, strict=True))
        else:
            self._answers[query] = [self.long_run.answer(query)] * len(self.problem.sorted_times)
        return self._answers[query]

    def values(self) -> list[list[arb | Special]]:
        """A row of the outputs for each time, in the order given. The one symbol is the time."""
        rows = {
            time: run(
                self.problem.outputs,
                BALLS,
                lambda leaf: self.answer(leaf.label)[k] if leaf.op == "query" else arb(time),
            )
            for k, time in enumerate(self.problem.sorted_times)
        }
        return [list(rows[time]) for time in self.problem.times]

    def read_balls(
        self, queries: Sequence[ChainQuery], p: Mapping[int, arb], spent: Mapping[int, arb]
    ) -> list[arb]:
        """The answers at one moment that is given in balls."""
        return [self.long_run.dot(q.rewards, spent if q.kind == "total" else p) for q in queries]

    def read_doubles(
        self,
        queries: Sequence[ChainQuery],
        rates: SparseMatrix,
        moments: Iterable[tuple[Floats, Floats]],
        radius: Radius,
    ) -> Iterator[list[arb]]:
        """The answers at each of the `moments` of the chain with these `rates`, in doubles."""
        met = reached(rates, np.array(list(self.problem.start)))
        entries = [
            (k, state, as_double(reward))
            for k, query in enumerate(queries)
            for state, reward in query.rewards.items()
            if met[state]
        ]
        rewards = _matrix(entries, (len(queries), len(met)))
        sizes, totals = abs(rewards), np.array([query.kind == "total" for query in queries])
        largest = sizes.max(axis=1).toarray().ravel()
        for time, (p, spent) in zip(
            map(as_double, self.problem.sorted_times), moments, strict=True
        ):
            value, size = (
                np.where(totals, m @ spent, m @ p) if totals.any() else m @ p
                for m in (rewards, sizes)
            )
            radii = radius(size, largest * np.where(totals, time, 1.0), time)
            yield list(map(arb, value.tolist(), radii.tolist()))


def _matrix(entries: Sequence[tuple[int, int, float]], shape: tuple[int, int]) -> SparseMatrix:
    table = np.array(entries).reshape(-1, 3)
    return sparse.csr_matrix((table[:, 2], table[:, :2].T.astype(np.int32)), shape)
