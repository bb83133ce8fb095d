"""The solver over time in doubles. The radii of its balls are estimates, not bounds."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from flint import arb

from ergodica.numeric.chains.arithmetic import as_double
from ergodica.numeric.solvers.request import TimeMethod
from ergodica.numeric.solvers.time.propagator import Propagator
from ergodica.numeric.solvers.time.solver import OverTime, TimeProblem
from ergodica.symbolic.markov.queries import ChainQuery


class DoublesOverTime(OverTime):
    """`named` and `thorough` are as for `choice.for_time`. `methods` lists those used so far."""

    def __init__(
        self, problem: TimeProblem, named: TimeMethod | None = None, thorough: bool = False
    ) -> None:
        super().__init__(problem)
        self._named = named
        self._thorough = thorough
        self.methods: list[TimeMethod] = []

    def follow(self, stopped: frozenset[int], queries: Sequence[ChainQuery]) -> Iterator[list[arb]]:
        rates, start = self.problem.in_doubles(stopped)
        times = [as_double(time) for time in self.problem.sorted_times]
        propagator = Propagator(rates, times, self._named, self._thorough)
        self.methods.append(propagator.method)
        return self.read_doubles(queries, rates, propagator.run(start), propagator.radius)
