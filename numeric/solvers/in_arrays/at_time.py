"""The solver for one large chain at one time. The radii of its balls are estimates, not bounds."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from flint import arb

from ergodica.numeric.chains import graphs
from ergodica.numeric.chains.arithmetic import PAIRS
from ergodica.numeric.chains.measures import ArrayQuery
from ergodica.numeric.floats.arrays import Mask, SparseMatrix
from ergodica.numeric.solvers.request import TimeMethod
from ergodica.numeric.solvers.time.propagator import Moment, Propagator
from ergodica.symbolic.markov.queries import TIMED, Declined


class _Followed(NamedTuple):
    propagator: Propagator
    moment: Moment
    met: Mask  # the states that the chain may have been in


class ArrayAtTime:
    """`rate_error` bounds the relative error of the rates, beyond their rounding to doubles.

    `named` and `thorough` are as for `choice.for_time`. `methods` lists those used so far.
    """

    def __init__(
        self,
        rates: SparseMatrix,
        rate_error: float,
        start: Mask,
        time: float,
        named: TimeMethod | None,
        thorough: bool,
    ) -> None:
        self._rates = rates
        self._rate_error = rate_error
        self._start = start
        self._time = time
        self._named = named
        self._thorough = thorough
        self._known: dict[bytes, _Followed] = {}

    @property
    def methods(self) -> list[TimeMethod]:
        return [followed.propagator.method for followed in self._known.values()]

    def answer(self, query: ArrayQuery) -> arb:
        if query.kind not in TIMED:
            raise Declined("a measure mixes the long run with a time of its own")
        propagator, moment, met = self._followed(query.target | query.barred)
        rewards = PAIRS.bounded(query.rewards)
        weights, whole = (moment.spent, self._time) if query.kind == "total" else (moment.p, 1.0)
        sizes = abs(rewards.high) * met
        radius = propagator.radius(
            weights @ sizes, sizes.max() * whole, self._time, self._rate_error
        )
        return arb(np.sum(weights * rewards.high), float(radius + np.sum(weights * rewards.error)))

    def _followed(self, stopped: Mask) -> _Followed:
        key = stopped.tobytes()
        if key not in self._known:
            rates = graphs.stopped_in(self._rates, stopped)
            propagator = Propagator(rates, [self._time], self._named, self._thorough)
            (moment,) = propagator.run(self._start * 1.0)
            met = graphs.reached(rates, np.flatnonzero(self._start)) if self._time else self._start
            self._known[key] = _Followed(propagator, moment, met)
        return self._known[key]
