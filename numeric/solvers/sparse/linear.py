"""The mean times x that solve x A = b for a set of states with a leak, by the method that suits it.

| when                                   | method                          | error                |
|----------------------------------------|---------------------------------|----------------------|
| some order of the states is a thin band | elimination without subtraction | of each entry        |
| the graph is about as thin as a plane  | sparse LU                       | of the sum, by bound |
| otherwise                              | GMRES with Gauss-Seidel         | of the sum, by bound |

The inverse of A has no negative entry, so solving once more for the residual bounds the error.
All this is in doubles; `occupancy` gets more digits out of it.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ergodica.numeric.chains.graphs import bandwidth
from ergodica.numeric.solvers.sparse import kernels
from ergodica.symbolic import limits, progress
from ergodica.symbolic.errors import LimitError

ELIMINATION = "banded elimination in doubles"
GMRES = "GMRES with a Gauss-Seidel preconditioner"
TOLERANCE = 1e-8  # the largest error with which an answer is given

_BAND_ENTRIES = 75_000_000
_BAND_WORK = 300  # times the limit on operations, which is set for Python's pace
_FEW_STATES = 4000  # for which LU is quick however much it fills in
_ROUNDS = 12
_LONGEST_RESTART, _BASIS_ENTRIES = 150, 50_000_000


def fits_a_band(size: int, width: int) -> bool:
    return (
        size * (2 * width + 1) <= _BAND_ENTRIES
        and size * width**2 <= _BAND_WORK * limits.current().operations
    )


class Factored:
    """Solves for any number of right sides. Without `banded`, LU takes the band's place."""

    def __init__(self, rates: Any, leak: Any, banded: bool = True) -> None:
        self.rates = rates
        self.out = np.asarray(rates.sum(axis=1)).ravel() + leak
        size = len(leak)
        width, place = bandwidth(rates)
        self.method, fits = ELIMINATION, fits_a_band(size, width)
        # The states far from the leak go first; then every pivot holds one of the given rates.
        ways = sorted([place, size - 1 - place], key=lambda way: -(way @ (leak > 0)))
        if banded and fits and any(self._eliminated(leak, width, way) for way in ways):
            return
        self._into = rates.T.tocsr()
        self._gain = 1e-7
        self._approximate: Callable[[Any], Any] = self._iterate
        self.method = GMRES
        if fits or width <= 3 * size**0.5 or size <= _FEW_STATES or rates.nnz < 3.2 * size:
            try:
                matrix = (sparse.diags(self.out) - self._into).tocsc()
                self._approximate = linalg.splu(
                    matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
                ).solve
                self.method = "sparse LU"
            except RuntimeError:  # singular in doubles
                pass

    def _eliminated(self, leak: Any, width: int, place: Any) -> bool:
        edges, size = self.rates.tocoo(), len(leak)
        self._band, self._pivots, self._place = (
            np.zeros((size, 2 * width + 1)),
            np.empty(size),
            place,
        )
        self._band[place[edges.row], place[edges.col] - place[edges.row] + width] = edges.data
        own, step = np.empty(size), max(200_000_000 // width**2, 1)
        own[place] = leak
        for first in range(0, size, step):
            progress.report("eliminating states", first, size)
            if not kernels.eliminate(self._band, own, self._pivots, first, min(first + step, size)):
                return False
        return True

    def _sweeps(self, right: Any, count: int = 2) -> Any:
        x, into = np.zeros(len(right)), self._into
        for _ in range(count):
            kernels.sweep(into.indptr, into.indices, into.data, self.out, right, x)
        return x

    def _iterate(self, right: Any) -> Any:
        def product(x: Any) -> Any:
            progress.report("iterating", 0)
            y = self._sweeps(x)
            return self.out * y - self._into @ y

        operator = linalg.LinearOperator(self.rates.shape, product, dtype=float)
        y, unfinished = linalg.gmres(operator, right, rtol=self._gain, restart=40, maxiter=5)
        if unfinished:  # short restarts stall where the chain drifts slowly
            restart = max(min(_LONGEST_RESTART, _BASIS_ENTRIES // len(right)), 40)
            y = linalg.gmres(operator, right, y, rtol=self._gain, restart=restart, maxiter=2)[0]
        return self._sweeps(y)

    def approximate(self, right: Any, scale: Any, gain: float) -> Any:
        """Roughly x, not from a band. GMRES shrinks the residual over `scale` by `gain`."""
        if self.method != GMRES:
            return self._approximate(right)
        scaled, into = copy.copy(self), self._into.copy()
        into.data *= scale[into.indices] / np.repeat(scale, np.diff(into.indptr))
        scaled._into, scaled._gain = into, gain
        return scale * scaled._iterate(right / scale)

    def carried(self, right: Any) -> Any:
        """For GMRES, the flows that `right` soon causes. It solves for such a shape more easily."""
        return self.out * self._sweeps(right, 20) if self.method == GMRES else right

    def solve(self, right: Any) -> tuple[Any, int]:
        """x, as an array and a power of two to multiply it by."""
        if self.method == ELIMINATION:
            ordered = np.empty(len(right))
            ordered[self._place] = right
            x, exponent = kernels.substitute(self._band, self._pivots, ordered)
            return x[self._place], exponent
        x, before = np.zeros(len(right)), np.inf
        with np.errstate(all="ignore"):
            for _ in range(_ROUNDS):
                x += self._approximate(right - self.out * x + self._into @ x)
                noise = 2e-16 * (self.out * abs(x) + self._into @ abs(x))
                residual = abs(right - self.out * x + self._into @ x)
                if not 4 * noise.sum() < residual.sum() < 0.7 * before:
                    break
                before = residual.sum()
            bound = self._approximate(residual + noise)
            # The bound is only as good as the solve behind it.
            solved = (
                abs(residual + noise - self.out * bound + self._into @ bound).sum()
                < 0.1 * (residual + noise).sum()
            )
            error = 2 * abs(bound).sum() / abs(x).sum()
        if not (solved and error <= TOLERANCE):
            raise unconverged(self.method)
        return np.maximum(x, 0), 0


def unconverged(method: str) -> LimitError:
    return LimitError(
        f"{method} did not reach the limit of {TOLERANCE:g} on its error; "
        "use smaller sizes, or --digits 16 for a slower method that always settles"
    )


def likeliest(rates: Any, leak: Any, start: Any, labels: Any) -> Any:
    """Roughly, the state of each class that is entered most often. No move joins two classes.

    What leaks comes in again at `start`.
    """
    into, out = rates.T.tocsr(), np.asarray(rates.sum(axis=1)).ravel() + leak
    x = np.ones(len(out))
    for done in range(150):
        progress.report("choosing an anchor", done, 150)
        kernels.sweep(into.indptr, into.indices, into.data, out, start * (x @ leak), x)
        x = np.nan_to_num(x, nan=1e290, posinf=1e290)
        x /= np.bincount(labels, x)[labels]
    order = np.lexsort((-x * out, labels))
    return order[np.unique(labels[order], return_index=True)[1]]
