"""The solver for one large chain at one time. The radii of its balls are estimates, not bounds."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from flint import arb

from ergodica.numeric.chains import graphs
from ergodica.numeric.chains.arithmetic import PAIRS
from ergodica.numeric.chains.measures import ArrayQuery
from ergodica.numeric.floats.arrays import Mask, SparseMatrix
from ergodica.numeric.solvers.request import TimeMethod
from ergodica.numeric.solvers.time.propagator import Moment, Propagator
from ergodica.symbolic.markov.queries import TIMED, Declined


@dataclass
class ArrayAtTime:
    """`rate_error` bounds the relative error of the rates, beyond their rounding to doubles.

    `named` and `thorough` are as for `choice.for_time`. `methods` lists those used so far.
    """

    rates: SparseMatrix
    rate_error: float
    start: Mask
    time: float
    named: TimeMethod | None
    thorough: bool
    _known: dict[bytes, tuple[Propagator, Moment, Mask]] = field(default_factory=dict)

    @property
    def methods(self) -> list[TimeMethod]:
        return [propagator.method for propagator, _, _ in self._known.values()]

    def answer(self, query: ArrayQuery) -> arb:
        if query.kind not in TIMED:
            raise Declined("a measure mixes the long run with a time of its own")
        propagator, moment, met = self._followed(query.target | query.barred)
        rewards = PAIRS.bounded(query.rewards)
        weights, whole = (moment.spent, self.time) if query.kind == "total" else (moment.p, 1.0)
        sizes = abs(rewards.high) * met
        radius = propagator.radius(weights @ sizes, sizes.max() * whole, self.time, self.rate_error)
        return arb(np.sum(weights * rewards.high), float(radius + np.sum(weights * rewards.error)))

    def _followed(self, stopped: Mask) -> tuple[Propagator, Moment, Mask]:
        """The chain that stops in these states, and the states that it may have been in."""
        key = stopped.tobytes()
        if key not in self._known:
            rates = graphs.stopped_in(self.rates, stopped)
            propagator = Propagator(rates, [self.time], self.named, self.thorough)
            (moment,) = propagator.run(self.start * 1.0)
            met = graphs.reached(rates, np.flatnonzero(self.start)) if self.time else self.start
            self._known[key] = propagator, moment, met
        return self._known[key]
