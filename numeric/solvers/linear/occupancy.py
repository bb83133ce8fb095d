"""The mean time spent in each state of a set before it is left, with a proven bound on each.

The times x solve x A = b, as the package describes. There are two methods.

`Eliminated`: a band is eliminated in pairs of doubles, without subtraction. By the Markov chain
tree theorem, a relative change of d in the rates out of one state moves each time by about 2d at
most, relatively, and many such changes by exp(2 sum d) - 1. That bounds the effect of every
rounding (compare O'Cinneide, 1993).

`Refined`: a solution from sparse LU or GMRES is corrected again and again, with the residual
b - x A computed in pairs of doubles. The inverse of A has no negative entry, so any z with
z A >= |residual| in every state has z >= |error| in every state. We solve for such a z roughly,
and check the inequality.

`pairs.UNIT` bounds the relative error of one operation on pairs.
"""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from ergodica.numeric.chains.array_chains import Edges
from ergodica.numeric.chains.graphs import Band
from ergodica.numeric.floats import pairs
from ergodica.numeric.floats.arrays import Floats, SparseMatrix
from ergodica.numeric.solvers.linear import pair_kernels
from ergodica.numeric.solvers.linear.factored import GAIN, STALLED, Factored, Unconverged
from ergodica.numeric.solvers.linear.weights import MARGIN, Weights
from ergodica.numeric.solvers.request import LinearMethod
from ergodica.symbolic import progress

LEAK = -1  # the target of a move that leaves the set

_HEADROOM = 512  # the power of two near which flows are kept, so that tiny ones do not underflow
_FLOOR = 1e-240  # the smallest residual that is told from 0; underflows stay far below it
_SLOW_ROUNDS = 12  # that gain less than two digits, after which refinement ends
_NO_PROGRESS = 0.9  # it also ends at a round that leaves more of the residual than this
_BOUND_ROUNDS = 8  # in which to find z, each of which must gain something
_WORK_IN_A_CALL = 20_000_000  # operations of the compiled loop between two reports of progress


def rates_inside(edges: Edges, size: int) -> SparseMatrix:
    """The rates between the states of the set, in doubles."""
    inside = edges.target != LEAK
    return sparse.coo_matrix(
        (edges.high[inside], (edges.source[inside], edges.target[inside])), (size, size)
    )


def in_doubles(edges: Edges, size: int) -> tuple[SparseMatrix, Floats]:
    """Those rates, and each state's leak."""
    leak = np.bincount(edges.source, edges.high * (edges.target == LEAK), size)
    return rates_inside(edges, size).tocsr(), leak.astype(float)


class Eliminated:
    """`edges` are the moves out of the set's states; `rate_error` is their relative error."""

    method: LinearMethod = "banded"

    def __init__(self, edges: Edges, rate_error: float, band: Band) -> None:
        width, place = band
        size, length, place = len(place), 2 * width + 1, place.astype(np.int32)
        self._width, self._place = width, place
        # Each rate is added to its cell of the band, and a leak to that on the diagonal. Those sums
        # are the flows out of one weight 1, along edges whose targets are the cells.
        ends = place[np.where(edges.target == LEAK, edges.source, edges.target)]
        cells = edges._replace(source=0, target=place[edges.source] * (length - 1) + ends + width)
        del ends
        self._band = Weights.one().flows(cells, size * length).table
        # Removing a state rounds the rates out of `width` + 1 others, each `width` + 3 times, and
        # each rounding counts twice. As much again is ample for the two passes of substitution.
        roundings = 4 * size * (width + 3) ** 2 + 2 * len(cells.high)
        self._error = float(np.expm1(2 * size * rate_error + roundings * pairs.UNIT))
        step = max(_WORK_IN_A_CALL // width**2, 1)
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
    """As `Eliminated`. It keeps each solution under a key, so that it can be refined further.

    Its vectors of pairs are arrays of shape (2, size): the high parts, and the low parts.
    """

    def __init__(
        self, edges: Edges, rate_error: float, size: int, named: LinearMethod | None
    ) -> None:
        leaving = edges.target == LEAK
        self._factored = Factored(*in_doubles(edges, size), banded=False, named=named)
        self.method = self._factored.method
        self._edges = edges
        self._rate_error = float(np.expm1(2 * size * rate_error))
        moves = np.bincount(np.r_[edges.source, edges.target[~leaving]], minlength=size)
        self._rounding = (moves + 2) * pairs.UNIT
        self._tolerance = np.inf  # the smallest so far
        self._solutions: dict[Hashable, tuple[Floats, float]] = {}

    def _residual(self, x: Floats, right: Floats) -> tuple[Floats, Floats]:
        """b - x A, and a bound on its rounding."""
        net, gross = right.copy(), abs(right[0])
        pair_kernels.balance(*self._edges, x, net, gross)
        return net[0], self._rounding * gross + _FLOOR

    def _corrected(self, x: Floats, residual: Floats, scale: Floats, gain: float) -> Floats:
        change = self._factored.approximate(residual, scale, gain)
        return np.array(pairs.add(x[0], x[1], change, 0.0))

    def solve(self, right: Weights, key: Hashable, tolerance: float) -> Weights:
        """x for b = `right`. Raises `Unconverged` if no bound on its error is found.

        LU is refined as far as it goes. GMRES is dearer, and stops once each residual is below its
        own rounding, or below `tolerance` (less than 1) times the largest entry of b.
        """
        powers = right.table[right.positive, 2]  # of two, as in `pair_kernels`
        if not len(powers):
            return right
        power = float(powers.max()) - _HEADROOM
        b = right.as_pairs(power)
        x, before = self._solutions.get(key, (np.zeros_like(b), power))
        x = x if before == power else np.zeros_like(b)
        # An error that all of b shares goes straight to x; any more of it is like a residual.
        shared = float(np.min(right.error))
        uncertain = (right.error - shared) * b[0]
        with np.errstate(all="ignore"):
            while True:
                self._tolerance = tolerance = min(tolerance, self._tolerance)
                x, residual, reached = self._refined(x, b, tolerance * b[0].max())
                self._solutions[key] = x, power
                if (error := self._bound(residual + uncertain)) is not None:
                    break
                if not reached:
                    raise Unconverged.of(self.method)
                # In the end the residual is only rounding, which in each state is in proportion
                # to the flow through it. For such a residual GMRES finds z more easily.
                tolerance = tolerance**2
            # An entry that is lost in its error still needs a positive value to be relative to.
            lost = x[0] < error
            high, low = np.where(lost, error, x[0]), np.where(lost, 0.0, x[1])
            relative = np.where(lost, 1.0, error / high)
        common = (1 + self._rate_error) * shared + self._rate_error
        return Weights.of_pairs(high, low, power, relative + common * (1 + relative))

    def _refined(self, x: Floats, b: Floats, enough: float) -> tuple[Floats, Floats, bool]:
        """A better x, a bound on its residual, and whether it stopped because that was `enough`."""
        enough = enough if self.method == "gmres" else 0.0
        least, slow = np.inf, 0
        while True:
            residual, noise = self._residual(x, b)
            level = float(np.max(abs(residual) - noise, initial=0))
            slow += level > least / 100
            if not enough < level < _NO_PROGRESS * least or slow > _SLOW_ROUNDS:
                return x, 2 * noise + MARGIN * level, 0 < level <= enough
            x, least = self._corrected(x, residual, noise + level, GAIN), level

    def _bound(self, residual: Floats) -> Floats | None:
        """A z for which z A is at least `residual` in every state, or None if none is found.

        We aim at z A = 2 `shape`, where `shape` is at least the residual. Then any z that misses by
        less than `shape` will do. Each round aims to bring the 2-norm of the relative misses down
        to 1/2, which is enough for every one of them.
        """
        shape = np.maximum(self._factored.carried(residual), residual)
        right = np.array([2 * shape, 0 * shape])
        z, missing = np.zeros_like(right), right[0]
        for _ in range(_BOUND_ROUNDS):
            length = np.linalg.norm(missing / shape)
            z = self._corrected(z, missing, shape, 0.5 / length)
            missing, noise = self._residual(z, right)
            if np.max((missing + noise) / shape) < 1:
                return MARGIN * z[0]
            if not np.linalg.norm(missing / shape) < STALLED * length:
                break
        return None
