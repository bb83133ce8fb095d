"""The mean times x that solve x A = b, in plain doubles. `occupancy` gets more digits out of them.

| method | is                                             | its error is bounded |
|--------|------------------------------------------------|----------------------|
| banded | elimination without subtraction, in `kernels`  | in each entry        |
| lu     | SuperLU, with its pivots on the diagonal       | in the sum of them   |
| gmres  | GMRES, preconditioned by Gauss-Seidel sweeps   | in the sum of them   |

`choice.for_linear_system` says which to try. The inverse of A has no negative entry, so solving
once more, with the size of the residual for b, bounds the error of the last two.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ergodica.numeric.chains.graphs import narrowest_band, rates_out
from ergodica.numeric.floats.arrays import Floats, Indices, SparseMatrix
from ergodica.numeric.solvers import choice
from ergodica.numeric.solvers.linear import kernels
from ergodica.numeric.solvers.request import DESCRIPTIONS, LinearMethod
from ergodica.symbolic import progress
from ergodica.symbolic.errors import LimitError

_TOLERANCE = 1e-8  # the largest error with which an answer is given
_ROUNDS = 12  # of refinement in doubles; it mostly ends after two, when nothing more is gained
STALLED = 0.7  # a round that leaves more of the residual than this is not worth another
GAIN = 1e-7  # by which one run of GMRES shrinks the residual, well within what doubles can do
# GMRES keeps a vector for each step until it restarts. Short runs are tried first, then long ones
# within 400 MB.
_SHORT_RESTART, _LONGEST_RESTART, _BASIS_ENTRIES = 40, 150, 50_000_000
_WORK_IN_A_CALL = 200_000_000  # operations of the compiled loop between two reports of progress
_ROUNDING = 2e-16  # of a residual, relative to the flows that it is the balance of
_ANCHOR_SWEEPS = 150  # an anchor need only be fairly likely, so these need not converge


class Unconverged(LimitError):
    """A method found no answer whose error it could bound."""

    @classmethod
    def of(cls, method: LinearMethod) -> Unconverged:
        return cls(
            f"{DESCRIPTIONS[method]} did not reach the limit of {_TOLERANCE:g} on its error; "
            "use smaller sizes, or --digits 16 for a slower method that always settles"
        )


class Factored:
    """A, prepared for any number of right sides b by the first method that works.

    With `banded`, a band that fits is always eliminated, and without it never.
    """

    def __init__(
        self,
        rates: SparseMatrix,
        leak: Floats,
        banded: bool = True,
        named: LinearMethod | None = None,
    ) -> None:
        self.rates = rates
        self.out = rates_out(rates) + leak
        size, (width, place) = len(leak), narrowest_band(rates)
        methods = choice.for_linear_system(size, width, rates.nnz, named)
        self.method: LinearMethod = "banded"
        if banded and "banded" in methods:
            # The states far from the leak go first; then every pivot holds one of the given rates.
            ways = sorted([place, size - 1 - place], key=lambda way: -(way @ (leak > 0)))
            if any(self._eliminated(leak, width, way) for way in ways):
                return
        self._into = rates.T.tocsr()
        self.method = "gmres"
        if "lu" in methods:
            matrix = (sparse.diags(self.out) - self._into).tocsc()
            try:
                self._lu = linalg.splu(
                    matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
                )
                self.method = "lu"
            except RuntimeError:  # singular in doubles
                if "gmres" not in methods:
                    raise Unconverged.of("lu") from None

    def _eliminated(self, leak: Floats, width: int, place: Indices) -> bool:
        """Eliminate the band in this order of the states. False if a pivot underflows."""
        edges, size = self.rates.tocoo(), len(leak)
        self._band, self._pivots = np.zeros((size, 2 * width + 1)), np.empty(size)
        self._place = place
        self._band[place[edges.row], place[edges.col] - place[edges.row] + width] = edges.data
        own, step = np.empty(size), max(_WORK_IN_A_CALL // width**2, 1)
        own[place] = leak
        for first in range(0, size, step):
            progress.report("eliminating states", first, size)
            if not kernels.eliminate(self._band, own, self._pivots, first, min(first + step, size)):
                return False
        return True

    def approximate(self, right: Floats, scale: Floats | None = None, gain: float = GAIN) -> Floats:
        """A rough x, by LU or GMRES.

        GMRES divides each state's equation by its `scale`, so that it attends to tiny flows as much
        as to large ones, and shrinks the residual of those equations by `gain`.
        """
        if self.method == "lu":
            return self._lu.solve(right)
        if scale is None:
            return _gmres(self._into, self.out, right, gain)
        into = self._into.copy()
        into.data *= scale[into.indices] / np.repeat(scale, np.diff(into.indptr))
        return scale * _gmres(into, self.out, right / scale, gain)

    def carried(self, right: Floats) -> Floats:
        """For GMRES, the flows that `right` soon causes. It solves for such a shape more easily."""
        if self.method != "gmres":
            return right
        return self.out * _sweeps(self._into, self.out, right, count=20)

    def proportions(self, right: Floats) -> Floats:
        """A positive multiple of x. It may raise `Unconverged`."""
        if self.method == "banded":
            ordered = np.empty(len(right))
            ordered[self._place] = right
            return kernels.substitute(self._band, self._pivots, ordered)[self._place]
        x, before = np.zeros(len(right)), np.inf
        with np.errstate(all="ignore"):
            for _ in range(_ROUNDS):
                x += self.approximate(self._residual(right, x))
                noise = _ROUNDING * (self.out * abs(x) + self._into @ abs(x))
                residual = abs(self._residual(right, x))
                # Stop once the residual is near its own rounding, or has hardly shrunk.
                if not 4 * noise.sum() < residual.sum() < STALLED * before:
                    break
                before = residual.sum()
            residual += noise
            bound = self.approximate(residual)
            # The bound is only as good as the solve behind it.
            solved = abs(self._residual(residual, bound)).sum() < 0.1 * residual.sum()
            error = 2 * abs(bound).sum() / abs(x).sum()
        if not (solved and error <= _TOLERANCE):
            raise Unconverged.of(self.method)
        return np.maximum(x, 0)

    def _residual(self, right: Floats, x: Floats) -> Floats:
        return right - self.out * x + self._into @ x


def _sweeps(into: SparseMatrix, out: Floats, right: Floats, count: int = 2) -> Floats:
    """A rough x, from Gauss-Seidel sweeps that start at 0. It is linear in `right`."""
    x = np.zeros(len(right))
    for _ in range(count):
        kernels.sweep(into.indptr, into.indices, into.data, out, right, x)
    return x


def _gmres(into: SparseMatrix, out: Floats, right: Floats, gain: float) -> Floats:
    """One run of GMRES. It finds the y whose sweeps give the solution."""

    def product(y: Floats) -> Floats:
        progress.report("iterating", 0)
        x = _sweeps(into, out, y)
        return out * x - into @ x

    operator = linalg.LinearOperator(into.shape, product, dtype=float)
    y, unfinished = linalg.gmres(operator, right, rtol=gain, restart=_SHORT_RESTART, maxiter=5)
    if unfinished:  # short restarts stall where the chain drifts slowly
        restart = max(min(_LONGEST_RESTART, _BASIS_ENTRIES // len(right)), _SHORT_RESTART)
        y = linalg.gmres(operator, right, y, rtol=gain, restart=restart, maxiter=2)[0]
    return _sweeps(into, out, y)


def likeliest(rates: SparseMatrix, leak: Floats, start: Floats, labels: Indices) -> Indices:
    """Roughly, the state of each class that is entered most often. No move joins two classes.

    What leaks comes in again at `start`.
    """
    into, out = rates.T.tocsr(), rates_out(rates) + leak
    x = np.ones(len(out))
    for done in range(_ANCHOR_SWEEPS):
        progress.report("choosing an anchor", done, _ANCHOR_SWEEPS)
        kernels.sweep(into.indptr, into.indices, into.data, out, start * (x @ leak), x)
        x = np.nan_to_num(x, nan=1e290, posinf=1e290)
        x /= np.bincount(labels, x)[labels]
    order = np.lexsort((-x * out, labels))
    return order[np.unique(labels[order], return_index=True)[1]]
