"""The mean time spent in each state of a set before it is left, with a proven bound on each.

The times x solve x A = b, as in `linear`. There are two methods.

A thin band is eliminated in pairs of doubles, without subtraction. By the Markov chain tree
theorem, a relative change of d in the rates out of one state moves each time by at most 2d,
relatively. That bounds the effect of every rounding (compare O'Cinneide, 1993).

Otherwise a solution from sparse LU or GMRES is refined, with residuals in pairs of doubles. The
inverse of A has no negative entry, so any z with z A above the residual in every state is above
the error in every state. We solve for such a z roughly, and check the inequality.
"""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
from scipy import sparse

from ergodica.numeric.chains.array_chains import Edges
from ergodica.numeric.floats import pairs
from ergodica.numeric.solvers.sparse import linear, pair_kernels
from ergodica.numeric.solvers.sparse.weights import Weights
from ergodica.symbolic import progress

LEAK = -1  # the target of a move that leaves the set

_THIN_WIDTH, _THIN_WORK = 8, 2_000_000  # up to either, elimination is about as quick as LU
_HEADROOM = 512  # the power of two near which flows are kept, so that tiny ones do not underflow
_FLOOR = 1e-240  # the smallest residual that is told from 0; underflows stay far below it
_SLOW_ROUNDS = 12  # that gain less than two digits, after which refinement ends
_GAIN = 1e-7  # by which one round of GMRES is to shrink the residual
_BOUND_ROUNDS = 8


class Unsettled(Exception):
    """Refinement found no bound. The argument is the name of the method."""


def matrix(edges: Edges, size: int) -> Any:
    """The rates inside the set, in doubles."""
    inside = edges.target != LEAK
    return sparse.coo_matrix(
        (edges.high[inside], (edges.source[inside], edges.target[inside])), (size, size)
    )


def is_thin(size: int, width: int) -> bool:
    return linear.fits_a_band(size, width) and (
        width <= _THIN_WIDTH or size * width**2 <= _THIN_WORK
    )


class Eliminated:
    """`place` puts the states in a band of this `width`; `rate_error` is relative."""

    method = "banded elimination in pairs of doubles"

    def __init__(self, edges: Edges, rate_error: float, width: int, place: Any) -> None:
        size, length, place = len(place), 2 * width + 1, place.astype(np.int32)
        self._width, self._place = width, place
        ends = place[np.where(edges.target == LEAK, edges.source, edges.target)]
        cells = edges._replace(source=0, target=place[edges.source] * (length - 1) + ends + width)
        del ends
        self._band = Weights.of_pairs(np.ones(1)).flows(cells, size * length).table
        # Removing a state rounds the rates out of `width` + 1 others, each `width` + 3 times.
        moved = (
            2 * size * rate_error + (4 * size * (width + 3) ** 2 + 2 * len(cells.high)) * pairs.UNIT
        )
        self._error = float(np.expm1(moved))
        step = max(20_000_000 // width**2, 1)
        for first in range(0, size, step):
            progress.report("eliminating states", first, size)
            pair_kernels.eliminate(self._band, width, first, min(first + step, size))

    def solve(self, right: Weights) -> Weights:
        x = right.placed(self._place, len(right)).table
        pair_kernels.substitute(self._band, self._width, x)
        return Weights(
            x.take(self._place, axis=0), self._error + np.max(right.error) * (1 + self._error)
        )


class Refined:
    """Keeps each solution under a key, so that it can be refined further."""

    def __init__(self, edges: Edges, rate_error: float, size: int) -> None:
        leaving = edges.target == LEAK
        leak = np.bincount(edges.source[leaving], edges.high[leaving], size)
        self._factored = linear.Factored(matrix(edges, size).tocsr(), leak, banded=False)
        self.method = self._factored.method
        self._edges = edges
        self._rate_error = float(np.expm1(2 * size * rate_error))
        moves = np.bincount(np.r_[edges.source, edges.target[~leaving]], minlength=size)
        self._rounding = (moves + 2) * pairs.UNIT
        self._depth = 1.0
        self._solutions: dict[Hashable, tuple[Any, float]] = {}

    def _residual(self, x: Any, right: Any) -> tuple[Any, Any]:
        """b - x A, and a bound on its rounding."""
        net, gross = right.copy(), abs(right[0])
        pair_kernels.balance(*self._edges, x, net, gross)
        return net[0], self._rounding * gross + _FLOOR

    def _corrected(self, x: Any, residual: Any, scale: Any, gain: float) -> Any:
        change = self._factored.approximate(residual, scale, gain)
        return np.array(pairs.add(x[0], x[1], change, 0.0))

    def solve(self, right: Weights, key: Hashable, depth: float) -> Weights:
        """GMRES goes on until no residual is above both its rounding and `depth` times b."""
        powers = right.table[right.table[:, 0] > 0, 2]
        if not len(powers):
            return right
        power = float(powers.max()) - _HEADROOM
        b = right.narrowed(power)
        x, before = self._solutions.get(key, (np.zeros_like(b), power))
        x = x if before == power else np.zeros_like(b)
        # An error that all of b shares goes straight to x; any more of it is like a residual.
        shared = float(np.min(right.error))
        doubt = (right.error - shared) * b[0]
        with np.errstate(all="ignore"):
            while True:
                self._depth = depth = min(depth, self._depth)
                x, residual, reached = self._refined(x, b, depth * b[0].max())
                self._solutions[key] = x, power
                if (error := self._bound(residual + doubt)) is not None:
                    break
                if not reached:
                    raise Unsettled(self.method)
                # Further down the residual is shaped like the flows, which GMRES finds easier.
                depth = depth**2
            # An entry that is lost in its error still needs a positive value to be relative to.
            lost = x[0] < error
            high, low = np.where(lost, error, x[0]), np.where(lost, 0.0, x[1])
            relative = np.where(lost, 1.0, error / high)
        common = (1 + self._rate_error) * shared + self._rate_error
        return Weights.of_pairs(high, low, power, relative + common * (1 + relative))

    def _refined(self, x: Any, b: Any, enough: float) -> tuple[Any, Any, bool]:
        """A better x, a bound on its residual, and whether it stopped because that was `enough`."""
        enough, least, slow = enough if self.method == linear.GMRES else 0.0, np.inf, 0
        while True:
            residual, noise = self._residual(x, b)
            level = np.max(abs(residual) - noise, initial=0)
            slow += level > least / 100
            if not enough < level < 0.9 * least or slow > _SLOW_ROUNDS:
                return x, 2 * noise + 1.001 * level, 0 < level <= enough
            x, least = self._corrected(x, residual, noise + level, _GAIN), level

    def _bound(self, residual: Any) -> Any:
        """A z for which z A is at least `residual`, or None."""
        shape = np.maximum(self._factored.carried(residual), residual)
        right = np.array([2 * shape, 0 * shape])
        z, missing = np.zeros_like(right), right[0]
        for _ in range(_BOUND_ROUNDS):
            length = np.linalg.norm(missing / shape)
            z = self._corrected(z, missing, shape, 0.5 / length)
            missing, noise = self._residual(z, right)
            if np.max((missing + noise) / shape) < 1:
                return 1.001 * z[0]
            if not np.linalg.norm(missing / shape) < 0.7 * length:
                break
        return None
