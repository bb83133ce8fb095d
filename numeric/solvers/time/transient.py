"""Measures at given times: each query is read off the distribution and the times spent."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from flint import arb
from scipy import sparse

from ergodica.numeric.chains.graphs import found
from ergodica.numeric.chains.vectors import double
from ergodica.numeric.floats import right_digits
from ergodica.numeric.solvers.time import balls
from ergodica.numeric.solvers.time.doubles import IMPLICIT, RELATIVE, Propagator
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import run
from ergodica.symbolic.algebra.balls import BALLS, precision
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import LimitError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.classes import reachable
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import TIMED, Measures, Query, own_time, queries_in

# Answers the queries that share one set of stopped states: a row of balls for each sorted time.
Follower = Callable[[frozenset[int], Sequence[Query]], Iterator[list[arb]]]
# From the size of some sums of rewards, the most that they could be, and the time: their errors.
Radius = Callable[[Any, Any, float], Any]

BALL_ARITHMETIC = "ball arithmetic"

_FEWEST_DIGITS = 10  # those of a sweep; with fewer, a slower method is worth its time
_UNDERFLOWING = arb(
    0, right_digits.UNDERFLOWING
)  # such values are common, and get no slower method
_WORK_IN_BALLS = 2e7  # operations to spend on that: about ten seconds' worth
_SLIGHT_WORK = 1e5  # and on the last digits that `solve` shows
_LEAST_STEPS = 100  # operations for each state, of any solve in balls


class Transient:
    """`outputs` are circuits of `chain`, which has no free parameter. Results are by time."""

    def __init__(
        self,
        chain: Chain,
        outputs: Sequence[Any],
        times: Sequence[Rational],
        start: Mapping[int, Rational] | None = None,
    ) -> None:
        self.chain = chain
        self.outputs = list(outputs)
        self.times = list(times)
        self.sorted = sorted(set(times))
        self.start = dict(start or {0: 1})
        self.methods: dict[str, None] = {}
        self._thorough = False
        self.groups: dict[frozenset[int], list[Query]] = {}
        for query in queries_in(outputs):
            if query.kind in TIMED:
                self.groups.setdefault(query.target | query.barred, []).append(query)

    def values(self, follow: Follower) -> list[list[Any]]:
        """At the precision in force."""
        answers: list[dict[Query, arb]] = [{} for _ in self.sorted]
        for stopped, queries in self.groups.items():
            for known, row in zip(answers, follow(stopped, queries), strict=True):
                known.update(zip(queries, row, strict=True))
        lasting = LongRun(self.chain, BALLS, start=self.start)
        nodes = [n for n in circuit.ordered(self.outputs) if n.op == "query"]
        steady = {n: lasting.answer(n.label) for n in nodes if n.label.kind not in TIMED}
        rows = {
            time: run(
                self.outputs,
                BALLS,
                lambda n: known[n.label] if n.op == "query" else arb(time),
                dict(steady),
            )
            for time, known in zip(self.sorted, answers, strict=True)
        }
        return [list(rows[time]) for time in self.times]

    def matrix(self, stopped: frozenset[int]) -> tuple[Any, Any]:
        """The rates and the initial distribution, in doubles."""
        rows, size = self.chain.rows, len(self.chain.states)
        moves = [
            (i, j, double(rate))
            for i, row in rows.items()
            if i not in stopped
            for j, rate in row.items()
        ]
        table = np.array(moves).reshape(-1, 3)
        if np.isnan(table).any():
            raise LimitError("a rate is past the limit of doubles; use --digits")
        start = np.zeros(size)
        start[list(self.start)] = [double(p) for p in self.start.values()]
        return sparse.csr_matrix(
            (table[:, 2], table[:, :2].T.astype(np.int32)), (size, size)
        ), start

    def read_off(
        self, queries: Sequence[Query], rates: Any, moments: Any, radius: Radius
    ) -> Iterator[list[arb]]:
        """`moments` are those of the chain with these `rates`, at the sorted times."""
        met = found(rates, np.isin(np.arange(rates.shape[0]), list(self.start)))
        entries = [
            (k, i, double(r))
            for k, query in enumerate(queries)
            for i, r in query.payoff.items()
            if met[i]
        ]
        table = np.array(entries).reshape(-1, 3)
        rewards = sparse.csr_matrix(
            (table[:, 2], table[:, :2].T.astype(np.int32)), (len(queries), len(self.chain.states))
        )
        sizes, totals = abs(rewards), np.array([query.kind == "total" for query in queries])
        largest = sizes.max(axis=1).toarray().ravel()
        for time, (p, spent) in zip(map(double, self.sorted), moments, strict=True):
            value, size = (
                np.where(totals, m @ spent, m @ p) if totals.any() else m @ p
                for m in (rewards, sizes)
            )
            radii = radius(size, largest * np.where(totals, time, 1.0), time)
            yield list(map(arb, value.tolist(), radii.tolist()))

    def in_doubles(self, stopped: frozenset[int], queries: Sequence[Query]) -> Iterator[list[arb]]:
        rates, start = self.matrix(stopped)
        propagator = Propagator(rates, [double(time) for time in self.sorted])
        if self._thorough:
            propagator.be_thorough()
        self.methods[propagator.method] = None
        return self.read_off(queries, rates, propagator.run(start), propagator.radius)

    def in_balls(self, stopped: frozenset[int], queries: Sequence[Query]) -> Iterator[list[arb]]:
        solver = LongRun(self.chain, BALLS, start=self.start)
        rows: Rows = {i: {} if i in stopped else row for i, row in solver.rows.items()}
        met = reachable(rows, solver.start)
        spent_too = any(query.kind == "total" for query in queries)
        for p, spent in balls.moments(rows, solver.start, [arb(t) for t in self.sorted], spent_too):
            vectors = [{k: own[k] for k in met} for own in (p, spent)]
            yield [solver.dot(query.payoff, vectors[query.kind == "total"]) for query in queries]

    def settled(self, digits: int) -> list[list[Any]]:
        count = len(self.outputs)
        flat = right_digits.settle(
            lambda: [x for row in self.values(self.in_balls) for x in row], digits, furthest=2000
        )
        self.methods = {BALL_ARITHMETIC: None}
        return [flat[k * count : (k + 1) * count] for k in range(len(self.times))]

    def doubles(self) -> list[list[Any]]:
        """Balls whose radii are estimates. Where they are wide, slower methods are tried."""
        table = self._in_doubles()
        if _poor(table) and self._is_large:
            self._thorough, self.methods = True, {}
            table = self._in_doubles()
        self._improve(table, _poor(table), _WORK_IN_BALLS)
        rough = [
            (k, j)
            for k, j in _poor(table, right_digits.DOUBLE_DIGITS - 2)
            if isinstance(right_digits.to_double(table[k][j]), right_digits.Rough)
        ]
        self._improve(table, rough, _SLIGHT_WORK)
        return [[right_digits.judged(x) for x in row] for row in table]

    def _improve(
        self, table: list[list[Any]], places: list[tuple[int, int]], budget: float
    ) -> None:
        """Compute these entries again in balls, if that takes at most `budget` operations."""
        if not places or len(self.chain.states) * _LEAST_STEPS > budget:
            return
        columns = {j: n for n, j in enumerate({j for _, j in places})}
        times = {time: n for n, time in enumerate({self.times[k] for k, _ in places})}
        again = Transient(self.chain, [self.outputs[j] for j in columns], list(times), self.start)
        better = again._affordable(min(budget, limits.current().operations))
        for k, j in places if better else ():
            new = better[times[self.times[k]]][columns[j]]
            if not isinstance(new, arb) or not table[k][j].rad() < new.rad():
                table[k][j], self.methods[BALL_ARITHMETIC] = new, None

    def _in_doubles(self) -> list[list[Any]]:
        with precision(128):
            return self.values(self.in_doubles)

    @property
    def _is_large(self) -> bool:
        return len(self.chain.states) > RELATIVE or IMPLICIT in self.methods

    def _affordable(self, budget: float) -> list[list[Any]]:
        """In balls, at a precision that rises for as long as the work is modest."""
        table: list[list[Any]] = []
        for bits in (160, 480, 1400):
            with precision(bits):
                rows = LongRun(self.chain, BALLS, start=self.start).rows
                budget -= len(self.groups) * min(balls.work(rows, [arb(t) for t in self.sorted]))
                if budget < 0:
                    break
                table = self.values(self.in_balls)
            if not _poor(table, right_digits.SHOWN_DIGITS + 3):
                break
        return table


def _poor(table: list[list[Any]], digits: int = _FEWEST_DIGITS) -> list[tuple[int, int]]:
    """The places of the values that lack these digits."""
    return [
        (k, j)
        for k, row in enumerate(table)
        for j, x in enumerate(row)
        if isinstance(x, arb) and not (right_digits.has_digits(x, digits) or x in _UNDERFLOWING)
    ]


def at_own_times(
    chain: Chain,
    measures: Sequence[Expr],
    digits: int | None = None,
    start: Mapping[int, Rational] | None = None,
) -> tuple[list[Any], list[str]]:
    """Of measures made by `at_time`: their values, and the methods."""
    reader = Measures(chain)
    groups: dict[Rational, list[Expr]] = {}
    for measure in measures:
        groups.setdefault(own_time(measure, chain.evaluator), []).append(measure)
    values: dict[Expr, Any] = {}
    methods: dict[str, None] = {}
    for time, group in groups.items():
        transient = Transient(chain, [reader.value(own.args[0]) for own in group], [time], start)
        (row,) = transient.settled(digits) if digits else transient.doubles()
        values.update(zip(group, row, strict=True))
        methods.update(transient.methods)
    return [values[measure] for measure in measures], list(methods)
