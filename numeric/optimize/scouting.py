"""The quick search in doubles, which only proposes points for the accurate descent to settle."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ergodica.numeric.functions.function import Compiled
from ergodica.numeric.optimize import newton
from ergodica.numeric.optimize.newton import Array
from ergodica.numeric.optimize.problem import Problem
from ergodica.numeric.optimize.surface import EXTREME
from ergodica.symbolic.algebra.arithmetic import SPECIAL

_SCANNED = 500  # points, which in one call cost little more than one


class Scout:
    """Searches between `low` and `high`; the `logged` variables by their logarithms."""

    def __init__(
        self,
        compiled: Compiled,
        problem: Problem,
        logged: Sequence[bool],
        typical: Array,
        low: Array,
        high: Array,
    ) -> None:
        self.compiled = compiled
        self.problem = problem
        self.logged = np.array(logged)
        self.typical = typical
        self.low = low
        self.high = high
        self._equal = np.array([c.op == "==" for c in problem.constraints], dtype=bool)
        self._raw = lru_cache(maxsize=1000)(self._evaluate)

    def _outputs(self, *columns: Array | np.float64) -> Array:
        """A row for each measure, with its value and derivatives; NaN where they do not hold."""
        count, n = len(self.compiled.outputs), len(columns)
        flat = np.array(np.broadcast_arrays(*self.compiled.program.in_doubles(*columns)), float)
        flat[:count][[isinstance(output, SPECIAL) for output in self.compiled.outputs]] = np.nan
        valid = np.where((flat[count:] > 0).all(axis=0), flat[:count], np.nan)
        return valid.reshape(-1, 1 + n + n * n, *flat.shape[1:])

    def _evaluate(self, x: tuple[float, ...]) -> tuple[Array, Array, Array]:
        table, n = self._outputs(*map(np.float64, x)), len(x)
        sizes = abs(table[:, : n + 1]).max(axis=1)
        if ((sizes < 1 / EXTREME) | (sizes > EXTREME)).any():
            raise FloatingPointError  # balls are quicker out there than the program's wide numbers
        return table[:, 0], table[:, 1 : n + 1], table[:, n + 1 :].reshape(-1, n, n)

    def _inward(self, x: Array) -> Array:
        return np.where(self.logged, np.log(np.where(self.logged, x, 1.0)), x)

    def _outward(self, u: Array) -> Array:
        x = np.where(self.logged, np.exp(np.where(self.logged, u, 0.0)), u)
        x = np.where(u <= self._inward(self.low), self.low, x)
        return np.where(u >= self._inward(self.high), self.high, x)

    def _smooth(self, u: Array) -> tuple[Array, Array, Array]:
        x = self._outward(u)
        values, gradients, hessians = self._raw(tuple(x))
        rate = np.where(self.logged, x, 1.0)
        bend = (gradients * x * self.logged)[:, None] * np.eye(len(x))
        curved = hessians * np.outer(rate, rate) + bend
        senses = np.r_[self.problem.sense, np.ones(len(values) - 1)]
        return values * senses, gradients * rate * senses[:, None], curved * senses[:, None, None]

    def scattered(
        self, start: Array, given: Sequence[tuple[bool, bool]], count: int
    ) -> list[Array]:
        """A Latin square of points: out to each bound that is `given`, else 100 times `start`."""
        rng, centre = np.random.default_rng(0), self._inward(start)
        spread = np.where(self.logged, math.log(100), 10 * self.typical)
        bottom, top = self._inward(self.low), self._inward(self.high)
        low = np.where([g[0] for g in given], bottom, np.minimum(centre, top) - spread)
        high = np.where([g[1] for g in given], top, np.maximum(centre, bottom) + spread)
        shares = np.array([(rng.permutation(count) + 0.5) / max(count, 1) for _ in start]).T
        return list(self._outward(low + (high - low) * shares))

    def best_scanned(self, start: Array, given: Sequence[tuple[bool, bool]]) -> list[Array]:
        """The best feasible one of many scattered points, if there is one."""
        points = np.array(self.scattered(start, given, _SCANNED))
        with np.errstate(all="ignore"):
            values = self._outputs(*points.T)[:, 0].reshape(len(self._equal) + 1, -1)
        usable = np.flatnonzero(np.isfinite(values[0]) & (values[1:] >= 0).all(axis=0))
        order = np.argsort(self.problem.sense * values[0, usable])
        return list(points[usable[order[:1]]])

    def path_from(self, x: Array) -> list[Array]:
        """The iterates after `x`; none where doubles cannot hold the values."""
        start = self._inward(x)
        try:
            with np.errstate(all="ignore"):
                if not all(np.isfinite(part).all() for part in self._smooth(start)):
                    return []
                path = newton.minimise(
                    self._smooth,
                    start,
                    self._inward(self.low),
                    self._inward(self.high),
                    self._equal,
                    lambda u: np.where(self.logged, 1.0, np.maximum(abs(u), self.typical)),
                )
        except (FloatingPointError, np.linalg.LinAlgError):
            return []
        return [self._outward(u) for u in path[1:] if np.isfinite(u).all()]

    def same(self, a: Array, b: Array) -> bool:
        return bool(np.allclose(self._inward(a), self._inward(b), 1e-9, 1e-6 * self._units))

    @property
    def _units(self) -> Array:
        return np.where(self.logged, 1.0, self.typical)
