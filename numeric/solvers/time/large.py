"""A measure of one large chain at one time, in doubles, without a Python call for each state."""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import arb
from scipy import sparse

from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.graphs import found
from ergodica.numeric.solvers.time.doubles import Moment, Propagator


class AtTime:
    """Answers as `LargeLongRun` does, but the radii of its balls are estimates.

    `rate_error` bounds the relative error of the rates, beyond their rounding to doubles.
    """

    def __init__(self, rates: Any, start: Any, time: float, rate_error: float) -> None:
        self.rates = rates
        self.start = start
        self.time = time
        self.rate_error = rate_error
        self.methods: dict[str, None] = {}
        self._thorough = False
        self._known: dict[bytes, tuple[Propagator, Moment, Any]] = {}

    def be_thorough(self) -> None:
        """From now on, take the time that tiny probabilities need."""
        if not self._thorough:
            self._thorough = True
            self._known.clear()

    def _read(self, going: Any, rewards: Bounded, spent: bool) -> arb:
        """Only the states of the mask `going` are ever left."""
        going = np.broadcast_to(going, len(self.start))
        if going.tobytes() not in self._known:
            rates = (sparse.diags(going * 1.0) @ self.rates).tocsr()
            rates.eliminate_zeros()
            propagator = Propagator(rates, [self.time])
            if self._thorough:
                propagator.be_thorough()
            (moment,) = propagator.run(self.start)
            met = found(rates, self.start > 0) if self.time else self.start > 0
            self._known[going.tobytes()] = propagator, moment, met
            self.methods[propagator.method] = None
        propagator, moment, met = self._known[going.tobytes()]
        weights, sizes = moment[spent], abs(rewards.high) * met
        size, largest = weights @ sizes, sizes.max() * (self.time if spent else 1.0)
        radius = propagator.radius(size, largest, self.time, self.rate_error)
        return arb(np.sum(weights * rewards.high), float(radius + np.sum(weights * rewards.error)))

    def mean(self, rewards: Bounded) -> arb:
        return self._read(np.True_, rewards, spent=False)

    def total(self, rewards: Bounded) -> arb:
        return self._read(np.True_, rewards, spent=True)

    def reach(self, target: Any, allowed: Any) -> arb:
        return self._read(allowed & ~target, Bounded(target * 1.0), spent=False)
