"""The quick search in doubles, which only proposes points for the descent in balls to go on from.

It works in coordinates u: the logarithm of each positive variable, and any other as it is.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from ergodica.numeric.floats.arrays import Floats
from ergodica.numeric.functions.compiled import CompiledMeasures
from ergodica.numeric.optimize.problem import Problem
from ergodica.numeric.optimize.search.lagrangian import ArrayJets, minimise
from ergodica.numeric.optimize.space.box import SearchBox
from ergodica.numeric.optimize.space.functions import EXTREME
from ergodica.numeric.optimize.space.vectors import Point, to_doubles
from ergodica.symbolic.algebra.arithmetic import SPECIAL

_SCANNED = 500  # points, which in one call cost little more than one


class SearchInDoubles:
    """`compiled` has the problem's measures to second order. The search keeps to the usual box."""

    def __init__(self, compiled: CompiledMeasures, problem: Problem, box: SearchBox) -> None:
        self._compiled = compiled
        self._sense = problem.sense
        self._box = box
        self._positive = np.array(box.positive)
        self._typical = to_doubles(box.typical)
        self._low, self._high = map(to_doubles, box.usual)
        self._bottom, self._top = self._to_u(self._low), self._to_u(self._high)
        self._equations = np.array([c.relation == "==" for c in problem.constraints], dtype=bool)
        self._jets_in_x = lru_cache(maxsize=1000)(self._evaluate)  # each round asks for some again

    def _to_u(self, x: Floats) -> Floats:
        return np.where(self._positive, np.log(np.where(self._positive, x, 1.0)), x)

    def _to_x(self, u: Floats) -> Floats:
        """A coordinate on or past a side gives exactly that side."""
        x = np.where(self._positive, np.exp(np.where(self._positive, u, 0.0)), u)
        x = np.where(u <= self._bottom, self._low, x)
        return np.where(u >= self._top, self._high, x)

    def _table(self, *columns: Floats | np.float64) -> Floats:
        """Indexed by measure, entry of its row and perhaps point; NaN for an invalid model."""
        outputs, n = self._compiled.outputs, len(columns)
        flat = np.array(np.broadcast_arrays(*self._compiled.program.in_doubles(*columns)), float)
        values, guards = flat[: len(outputs)], flat[len(outputs) :]
        values[[isinstance(output, SPECIAL) for output in outputs]] = np.nan
        valid = np.where((guards > 0).all(axis=0), values, np.nan)
        return valid.reshape(-1, 1 + n + n * n, *flat.shape[1:])

    def _evaluate(self, x: tuple[float, ...]) -> ArrayJets:
        table, n = self._table(*map(np.float64, x)), len(x)
        sizes = abs(table[:, : n + 1]).max(axis=1)
        if ((sizes < 1 / EXTREME) | (sizes > EXTREME)).any():
            raise FloatingPointError  # balls are quicker out there than the program's wide numbers
        return table[:, 0], table[:, 1 : n + 1], table[:, n + 1 :].reshape(-1, n, n)

    def _jets_in_u(self, u: Floats) -> ArrayJets:
        """By the chain rule, and with the objective signed so that less is better."""
        x = self._to_x(u)
        values, gradients, hessians = self._jets_in_x(tuple(x))
        dx_du = np.where(self._positive, x, 1.0)
        diagonal = (gradients * x * self._positive)[:, None] * np.eye(len(x))
        hessians = hessians * np.outer(dx_du, dx_du) + diagonal
        signs = np.r_[self._sense, np.ones(len(values) - 1)]
        return values * signs, gradients * dx_du * signs[:, None], hessians * signs[:, None, None]

    def _latin_hypercube(self, count: int) -> Floats:
        """Points by row. Towards an open side they go a factor of 100, or 10 typical sizes."""
        rng, centre = np.random.default_rng(0), self._to_u(to_doubles(self._box.start))
        spread = np.where(self._positive, math.log(100), 10 * self._typical)
        closed_below, closed_above = zip(*self._box.closed, strict=True)
        low = np.where(closed_below, self._bottom, np.minimum(centre, self._top) - spread)
        high = np.where(closed_above, self._top, np.maximum(centre, self._bottom) + spread)
        shares = np.array([(rng.permutation(count) + 0.5) / max(count, 1) for _ in centre]).T
        return self._to_x(low + (high - low) * shares)

    def scattered(self, count: int) -> list[Point]:
        """Starts that are spread evenly over the range of each variable, the same in every run."""
        return [self._box.from_doubles(x) for x in self._latin_hypercube(count)]

    def best_scanned(self) -> list[Point]:
        """The best feasible one of many scattered points, if there is one."""
        points = self._latin_hypercube(_SCANNED)
        with np.errstate(all="ignore"):
            values = self._table(*points.T)[:, 0].reshape(len(self._equations) + 1, -1)
        usable = np.flatnonzero(np.isfinite(values[0]) & (values[1:] >= 0).all(axis=0))
        order = np.argsort(self._sense * values[0, usable])
        return [self._box.from_doubles(x) for x in points[usable[order[:1]]]]

    def path_from(self, x: Point) -> list[Point]:
        """The iterates after `x`; none where doubles cannot hold the values."""

        def scales(u: Floats) -> Floats:
            return np.where(self._positive, 1.0, np.maximum(abs(u), self._typical))

        start, sides = self._to_u(to_doubles(x)), (self._bottom, self._top)
        try:
            with np.errstate(all="ignore"):
                if not all(np.isfinite(part).all() for part in self._jets_in_u(start)):
                    return []
                path = minimise(self._jets_in_u, start, *sides, self._equations, scales)
        except (FloatingPointError, np.linalg.LinAlgError):
            return []
        return [self._box.from_doubles(self._to_x(u)) for u in path[1:] if np.isfinite(u).all()]

    def same(self, a: Point, b: Point) -> bool:
        """Whether two ends agree to about six digits, and so stand for one optimum."""
        units = np.where(self._positive, 1.0, self._typical)
        first, second = self._to_u(to_doubles(a)), self._to_u(to_doubles(b))
        return bool(np.allclose(first, second, rtol=1e-9, atol=1e-6 * units))
