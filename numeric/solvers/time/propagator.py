"""The distribution at given times, and the time spent in each state until then, in doubles.

With q at least the largest rate out of a state, U = I + Q/q is a stochastic matrix, and exp(Qt) is
the mean of U^k over a Poisson(qt) number of steps (Jensen, 1953). Three methods:

- Uniformisation sums that series on a vector. It costs qt products.
- Scaling and squaring sums it on a dense matrix for a step of 1/q and squares that. It costs
  log(qt) products, so stiffness does not matter. Rows are put back to sum 1 after each squaring.
- Implicit Euler steps, extrapolated, serve a chain that is both large and stiff.

`choice.for_time` picks one. The first two never subtract, and keep the relative accuracy of
small probabilities.

Uniformisation of a large chain stops early once a step changes nothing. If it changes each entry by
a share e at most, plus a rest of 1-norm d, then j more steps change it by about je and jd at most,
since U has no negative entry and keeps sums. Both go into the error, however slow the mixing.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple, assert_never

import numpy as np
from scipy import sparse

from ergodica.numeric.chains.graphs import narrowest_band, rates_out
from ergodica.numeric.floats.arrays import Entries, Floats, SparseMatrix
from ergodica.numeric.solvers import choice
from ergodica.numeric.solvers.request import TimeMethod
from ergodica.symbolic import progress
from ergodica.symbolic.errors import LimitError

SLACK = 1.02  # q over the largest rate out. Every state then has a loop, so U^k cannot oscillate.
_MOST_STEPS = 1e280  # qt, beyond which doubles overflow on the way
_ROUNDING = 2e-16  # of one step
_UNDERFLOW = 1e-300  # the probability that may be lost to it
_LEAST_RADIUS = 1e-320  # a subnormal double, so that a radius does not itself underflow to 0
# Subnormal numbers are very slow, so entries of a vector, or of a dense matrix, below these are set
# to 0. However many are, they add up to less than `_FLUSHED`.
_VECTOR_FLOOR, _MATRIX_FLOOR, _FLUSHED = 1e-250, 1e-305, 1e-200
_SETTLED = 1e-18  # a term that is so small a share of a sum is lost in its rounding
# The series may end once its tail is below the first and each entry has settled; or, if entries
# are not watched, below the second, which is then the least probability that has a digit.
_WATCHED_TAIL, _UNWATCHED_TAIL = 1e-20, 1e-40
_REPORT_EVERY, _TEST_EVERY = 256, 64  # steps: seldom enough to cost little
_STILL, _STILL_REST = 2e-15, 1e-24  # e and d: a few roundings, and far less than one
_STEP_ERROR = 1e-11  # of an implicit step, in the 1-norm
_STEP_ROUNDING = 1e-15  # what its extrapolation, which subtracts, adds to that
_EASY_STEP = _STEP_ERROR / 64  # an error at which a step of twice the length is likely to pass
_SUBSTEPS = (1, 2, 4, 8, 16, 32)  # into which an implicit step is cut, for the extrapolation
_IMPLICIT_STEPS = 5000  # each may factorise, so more would take hours


class Moment(NamedTuple):
    p: Floats  # the distribution
    spent: Floats  # the time spent in each state so far


def _settled(term: Floats, total: Floats) -> bool:
    return bool((term <= _SETTLED * total).all())


class Propagator:
    """Follows the chain with these `rates` through sorted `times`. See `choice.for_time`.

    `error` estimates the error so far, in the 1-norm. For a method that does not subtract, it is
    also relative to each entry, but for a rest of 1-norm `neglected`.
    """

    def __init__(
        self,
        rates: SparseMatrix,
        times: Sequence[float],
        named: TimeMethod | None = None,
        thorough: bool = False,
    ) -> None:
        self.rates = rates
        self.times = list(times)
        self.size = rates.shape[0]
        out = rates_out(rates)
        self._absorbing = out == 0
        self.q = float(out.max(initial=0)) * SLACK or 1.0
        self.step = (rates / self.q + sparse.diags(1 - out / self.q)).T.tocsr()  # U, transposed
        self.steps = self.q * max(self.times)
        if not self.steps < _MOST_STEPS:
            raise LimitError(
                "the time is past the limit of doubles for these rates; "
                "leave out --time for the long run"
            )
        self.method, self._each_entry = choice.for_time(
            self.size,
            rates.nnz,
            self.steps,
            len(self.times),
            lambda: narrowest_band(rates).width,
            named,
            thorough,
        )
        self.error = self.neglected = 0.0

    def radius(
        self, size: Entries, largest: Entries, time: float, rate_error: float = 0.0
    ) -> Entries:
        """Estimates the error of a sum of rewards over the last moment, which was at `time`.

        `size` is that sum with every reward made positive, and `largest` the most it could be. A
        probability p is about as sensitive to each rate as its logarithm is large.
        """
        if not time:
            return _ROUNDING * size
        with np.errstate(all="ignore"):
            depth = np.where(size > 0, np.log(largest) - np.log(size), 0.0)
            moved = (_ROUNDING + rate_error) * (2 * abs(depth) + 10)
            lost = np.where(largest > 0, np.maximum(_UNDERFLOW * largest, _LEAST_RADIUS), 0.0)
        if self.method == "implicit":
            return moved * size + self.error * largest
        return (moved + self.error) * size + self.neglected * largest + lost

    def run(self, start: Floats) -> Iterator[Moment]:
        """The moment at each of `times`, from the distribution `start`."""
        match self.method:
            case "squaring":
                return self._by_squaring(start)
            case "uniformisation":
                return self._stepwise(start, self._uniformised)
            case "implicit":
                return self._stepwise(start, self._implicit)
        assert_never(self.method)

    def _stepwise(
        self, start: Floats, advance: Callable[[Floats, float], Moment]
    ) -> Iterator[Moment]:
        now, p, spent = 0.0, start, np.zeros(self.size)
        for time in progress.tracked("following the chain", self.times):
            if time > now:
                p, more = advance(p, time - now)
                now, p, spent = time, p / p.sum(), spent + more
            yield Moment(p, spent)

    def _uniformised(self, p: Floats, span: float) -> Moment:
        """`p` moved on by `span`. Step k counts for `weights[k]` of p and `tails[k]`/q of time."""
        mean = self.q * span
        # The Poisson weights are built outwards from their mode, up to where they underflow: as
        # exp(-39^2/2) does for a large mean, and 1/180! for a small one.
        mode, last = int(mean), int(mean + 39 * mean**0.5 + 180)
        weights = np.r_[
            np.cumprod(np.arange(mode, 0, -1) / mean)[::-1],
            1.0,
            np.cumprod(mean / np.arange(mode + 1, last)),
        ]
        weights /= weights.sum()
        tails = np.r_[np.cumsum(weights[::-1])[-2::-1], 0.0]
        result, spent = np.zeros(self.size), np.zeros(self.size)
        for k, (weight, tail) in enumerate(zip(weights.tolist(), tails.tolist(), strict=True)):
            if (k + 1) % _REPORT_EVERY == 0:
                progress.report("uniformisation", k, last)
            if weight:
                result += weight * p
            spent += tail * p
            if self._each_entry:
                if tail < _WATCHED_TAIL and _settled(weight * p, result):
                    break
            elif tail < _UNWATCHED_TAIL:
                break
            before, p = p, self.step @ p
            if (k + 1) % _TEST_EVERY == 0 and not self._each_entry:
                p[p < _VECTOR_FLOOR] = 0
                change = np.maximum(abs(p - before) - _STILL * before, 0)
                # However rare, what still flows into an absorbing state may be the whole answer.
                if (rest := change.sum()) <= _STILL_REST and not change[self._absorbing].any():
                    self.error += _STILL * (last - k) + _ROUNDING * k
                    self.neglected += rest * (last - k) + _FLUSHED
                    return Moment(result + tail * p, (spent + tails[k + 1 :].sum() * p) / self.q)
        self.error += _ROUNDING * k
        self.neglected += 0.0 if self._each_entry else tail + _FLUSHED
        return Moment(result, spent / self.q)

    def _short(self, columns: Floats, means: Floats) -> Moment:
        """Each column, a distribution, moved on by its mean number of steps, which is at most 1."""
        weights = [np.exp(-means)]
        while weights[-1].any():
            weights.append(weights[-1] * means / len(weights))
        tails = np.cumsum(weights[::-1], axis=0)[-2::-1]
        result, spent = np.zeros_like(columns), np.zeros_like(columns)
        for k, (weight, tail) in enumerate(zip(weights, tails, strict=False)):
            term = columns * weight
            result += term
            spent += columns * tail
            # The test is dear, so it is made seldom, and not before 1/k! is near `_SETTLED`.
            if k % 4 == 3 and k >= 19 and _settled(term, result):
                break
            columns = self.step @ columns
        return Moment(result, spent / self.q)

    def _by_squaring(self, start: Floats) -> Iterator[Moment]:
        """Each time is a fraction of a step, and then whole steps, taken by their binary digits.

        The columns of `jump` and `during` are the moments after `span`, from each single state.
        """
        counts = np.array(self.times) * self.q
        whole = np.floor(counts)
        with np.errstate(under="ignore"):
            p, spent = self._short(np.repeat(start[:, None], len(counts), axis=1), counts - whole)
            jump, during = self._short(np.eye(self.size)[:, : self.size * whole.any()], np.ones(1))
            span, squarings = 1 / self.q, 0
            while whole.any():
                progress.report("squaring", squarings, int(math.log2(self.steps)) + 1)
                for matrix in (jump, during):
                    matrix[matrix < _MATRIX_FLOOR] = 0
                jump, during = jump / jump.sum(axis=0), during * (span / during.sum(axis=0))
                odd, whole = whole % 2 == 1, np.floor(whole / 2)
                spent[:, odd] += during @ p[:, odd]
                p[:, odd] = jump @ p[:, odd]
                if whole.any():
                    jump, during = jump @ jump, during + during @ jump
                    span, squarings = 2 * span, squarings + 1
        # Some twenty terms and each squaring round once; the roundings of a sum add up at random.
        self.error = _ROUNDING / 2 * (20 + squarings) * self.size**0.5
        yield from map(Moment, (p / p.sum(axis=0)).T, spent.T)

    def _implicit(self, p: Floats, span: float) -> Moment:
        """Euler's implicit step of length h solves x (I/h - Q) = p/h: a chain with a leak of 1/h.

        Each step is done with 1, 2, 4, ... substeps, and extrapolated to substeps of length 0. The
        last two orders tell its error, by which the next step is halved or doubled.
        """
        from ergodica.numeric.solvers.linear.factored import Factored  # this loads Numba

        factored = lru_cache(len(_SUBSTEPS) + 2)(
            lambda h: Factored(self.rates, np.full(self.size, 1 / h))
        )

        def euler(h: float, count: int) -> Floats:
            x, spent = p, np.zeros(self.size)
            for _ in range(count):
                x = factored(h).proportions(x)
                x /= x.sum()
                spent += x
            return np.array([x, spent * h])

        # Steps are `span` over powers of two, so that factorisations are used again.
        spent, done, parts = np.zeros(self.size), 0, 2 ** int(math.log2(self.q * span + 1))
        for count in range(_IMPLICIT_STEPS):
            progress.report("implicit steps", count)
            h = span / parts
            row: list[Floats] = []
            for substeps in _SUBSTEPS:
                previous, row = row, [euler(h / substeps, substeps)]
                for order, older in enumerate(previous, 1):
                    row.append(row[-1] + (row[-1] - older) / (2**order - 1))
                error = abs(row[-1][0] - row[-2][0]).sum() if row[1:] else math.inf
                if error < _EASY_STEP and len(row) > 2:
                    break
            if error > _STEP_ERROR:
                done, parts = 2 * done, 2 * parts
                continue
            p, spent, done = np.maximum(row[-1][0], 0), spent + np.maximum(row[-1][1], 0), done + 1
            self.error += error + _STEP_ROUNDING
            if done == parts:
                return Moment(p, spent)
            if error < _EASY_STEP and done % 2 == 0:
                done, parts = done // 2, parts // 2
        raise LimitError(
            f"the implicit solver is past its limit of {_IMPLICIT_STEPS} "
            "steps; use smaller sizes or times"
        )
