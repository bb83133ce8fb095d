"""The distribution at given times, and the time spent in each state until then, in doubles.

With q at least the largest rate out of a state, U = I + Q/q is a stochastic matrix, and exp(Qt) is
the mean of U^k over a Poisson(qt) number of steps (Jensen, 1953). Three methods:

- Uniformisation sums that series on a vector. It costs qt products.
- Scaling and squaring sums it on a dense matrix for a step of 1/q and squares that. It costs
  log(qt) products, so stiffness does not matter. Rows are put back to sum 1 after each squaring.
- Implicit Euler steps, extrapolated, serve a chain that is both large and stiff.

The first two never subtract, and keep the relative accuracy of small probabilities.

Uniformisation of a large chain stops early once a step changes nothing. If it changes each entry by
a share e at most, plus a rest of 1-norm d, then j more steps change it by about je and jd at most,
since U has no negative entry and keeps sums. Both go into the error, however slow the mixing.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse

from ergodica.numeric.chains.graphs import bandwidth
from ergodica.symbolic import progress
from ergodica.symbolic.errors import LimitError

SQUARING = "scaling and squaring"
UNIFORMISATION = "uniformisation"
IMPLICIT = "extrapolated implicit Euler"

_ROUNDING = 2e-16  # of one step
_UNDERFLOW = 1e-300  # the probability that may be lost to it
_DENSE = 2500  # states
RELATIVE = 3000  # states up to which a series is summed until each entry has settled
_SERIES_WORK = 6e9  # entries touched by uniformisation before the implicit method is preferred
_LONGEST_SERIES = 4e11  # the same, where factorising is dearer still
_THOROUGH_WORK = 6e10  # the same, where only uniformisation finds the digits: about a minute
_STILL, _STILL_REST = 2e-15, 1e-24  # e and d
_STEP_ERROR = 1e-11
_SUBSTEPS = (1, 2, 4, 8, 16, 32)
_IMPLICIT_STEPS = 5000

Moment = tuple[Any, Any]  # the distribution, and the time spent in each state


class Propagator:
    """`rates` is a sparse matrix without a diagonal. `error` is in the 1-norm.

    Without subtraction it is also relative to each entry, but for a rest of 1-norm `neglected`.
    """

    def __init__(self, rates: Any, times: Sequence[float], method: str | None = None) -> None:
        self.rates = rates
        self.times = list(times)
        self.size = rates.shape[0]
        out = np.asarray(rates.sum(axis=1)).ravel()
        self._absorbing = out == 0
        self.q = float(out.max(initial=0)) * 1.02 or 1.0
        self.step = (rates / self.q + sparse.diags(1 - out / self.q)).T.tocsr()
        self.steps = self.q * max(self.times)
        if not self.steps < 1e280:
            raise LimitError(
                "the time is past the limit of doubles for these rates; "
                "leave out --time for the long run"
            )
        gap = self.steps / len(self.times)
        series = len(self.times) * (gap + 12 * gap**0.5 + 40) * (rates.nnz + 4 * self.size + 8000)
        squaring = (math.log2(self.steps + 2) * self.size / 25 + 300) * self.size**2
        if self.size <= _DENSE and squaring < series:
            quickest = SQUARING
        elif series < _SERIES_WORK or series < min(_LONGEST_SERIES, self._implicit_work()):
            quickest = UNIFORMISATION
        else:
            quickest = IMPLICIT
        self.method = method or quickest
        self.error = self.neglected = 0.0
        self._series_work = series
        self._each_entry = self.size <= RELATIVE

    def _implicit_work(self) -> float:
        """Roughly: some tens of factorisations of a band, and some thousands of solves."""
        width = bandwidth(self.rates)[0]
        return float(self.size * width * (40 * width + 6000))

    def be_thorough(self) -> None:
        """Keep the digits of tiny probabilities even in a large chain, if that can be afforded."""
        if self.method != SQUARING and self._series_work < _THOROUGH_WORK:
            self.method, self._each_entry = UNIFORMISATION, True

    def radius(self, size: Any, largest: Any, time: float, rate_error: float = 0.0) -> Any:
        """Estimates the error of a sum of rewards over the last moment, which was at `time`.

        `size` is that sum with every reward made positive, and `largest` the most it could be. A
        probability p is about as sensitive to each rate as its logarithm is large.
        """
        if not time:
            return _ROUNDING * size
        with np.errstate(all="ignore"):
            depth = np.where(size > 0, np.log(largest) - np.log(size), 0.0)
            moved = (_ROUNDING + rate_error) * (2 * abs(depth) + 10)
            lost = np.where(largest > 0, np.maximum(_UNDERFLOW * largest, 1e-320), 0.0)
        if self.method == IMPLICIT:
            return moved * size + self.error * largest
        return (moved + self.error) * size + self.neglected * largest + lost

    def run(self, start: Any) -> Iterator[Moment]:
        """For each of `times`, which must be sorted."""
        if self.method == SQUARING:
            return self._by_squaring(start)
        return self._stepwise(
            start, self._uniformised if self.method == UNIFORMISATION else self._implicit
        )

    def _stepwise(self, start: Any, advance: Any) -> Iterator[Moment]:
        now, p, spent = 0.0, start, np.zeros(self.size)
        for time in progress.tracked("following the chain", self.times):
            if time > now:
                p, more = advance(p, time - now)
                now, p, spent = time, p / p.sum(), spent + more
            yield p, spent

    def _uniformised(self, p: Any, span: float) -> Moment:
        mean = self.q * span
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
            if k % 256 == 255:
                progress.report("uniformisation", k, last)
            if weight:
                result += weight * p
            spent += tail * p
            if tail < 1e-20 and (
                self._settled(weight * p, result) if self._each_entry else tail < 1e-40
            ):
                break
            before, p = p, self.step @ p
            if k % 64 == 63 and not self._each_entry:
                p[p < 1e-250] = 0  # subnormal numbers are very slow
                change = np.maximum(abs(p - before) - _STILL * before, 0)
                # However rare, what still flows into an absorbing state may be the whole answer.
                if (rest := change.sum()) <= _STILL_REST and not change[self._absorbing].any():
                    self.error += _STILL * (last - k) + _ROUNDING * k
                    self.neglected += rest * (last - k) + 1e-200
                    return result + tail * p, (spent + tails[k + 1 :].sum() * p) / self.q
        self.error += _ROUNDING * k
        self.neglected += 0.0 if self._each_entry else tail + 1e-200
        return result, spent / self.q

    def _settled(self, term: Any, total: Any) -> bool:
        return bool((term <= 1e-18 * total).all())

    def _short(self, columns: Any, means: Any) -> Moment:
        """Each column moved on by at most one expected step."""
        weights = [np.exp(-means)]
        while weights[-1].any():
            weights.append(weights[-1] * means / len(weights))
        tails = np.cumsum(weights[::-1], axis=0)[-2::-1]
        result, spent = np.zeros_like(columns), np.zeros_like(columns)
        for k, (weight, tail) in enumerate(zip(weights, tails, strict=False)):
            term = columns * weight
            result += term
            spent += columns * tail
            if k % 4 == 3 and k > 16 and self._settled(term, result):
                break
            columns = self.step @ columns
        return result, spent / self.q

    def _by_squaring(self, start: Any) -> Iterator[Moment]:
        counts = np.array(self.times) * self.q
        whole = np.floor(counts)
        with np.errstate(under="ignore"):
            p, spent = self._short(np.repeat(start[:, None], len(counts), axis=1), counts - whole)
            jump, during = self._short(np.eye(self.size)[:, : self.size * whole.any()], np.ones(1))
            span, squarings = 1 / self.q, 0
            while whole.any():
                progress.report("squaring", squarings, int(math.log2(self.steps)) + 1)
                jump[jump < 1e-305], during[during < 1e-305] = (
                    0,
                    0,
                )  # subnormal numbers are very slow
                jump, during = jump / jump.sum(axis=0), during * (span / during.sum(axis=0))
                odd, whole = whole % 2 == 1, np.floor(whole / 2)
                spent[:, odd] += during @ p[:, odd]
                p[:, odd] = jump @ p[:, odd]
                if whole.any():
                    jump, during, span, squarings = (
                        jump @ jump,
                        during + during @ jump,
                        2 * span,
                        squarings + 1,
                    )
        self.error = 1e-16 * (20 + squarings) * self.size**0.5
        yield from zip((p / p.sum(axis=0)).T, spent.T, strict=True)

    def _implicit(self, p: Any, span: float) -> Moment:
        from ergodica.numeric.solvers.sparse.linear import Factored

        factored = lru_cache(len(_SUBSTEPS) + 2)(
            lambda h: Factored(self.rates, np.full(self.size, 1 / h))
        )

        def euler(h: float, count: int) -> Any:
            x, spent = p, np.zeros(self.size)
            for _ in range(count):
                x = factored(h).solve(x)[0]
                x /= x.sum()
                spent += x
            return np.array([x, spent * h])

        # Steps are `span` over powers of two, so that factorisations are used again.
        spent, done, parts = np.zeros(self.size), 0, 2 ** max(int(math.log2(self.q * span + 1)), 0)
        for count in range(_IMPLICIT_STEPS):
            progress.report("implicit steps", count)
            h, row = span / parts, []  # type: ignore[var-annotated]
            for substeps in _SUBSTEPS:
                previous, row = row, [euler(h / substeps, substeps)]
                for order, older in enumerate(previous, 1):
                    row.append(row[-1] + (row[-1] - older) / (2**order - 1))
                error = abs(row[-1][0] - row[-2][0]).sum() if row[1:] else math.inf
                if error < _STEP_ERROR / 64 and len(row) > 2:
                    break
            if error > _STEP_ERROR:
                done, parts = 2 * done, 2 * parts
                continue
            p, spent, done = np.maximum(row[-1][0], 0), spent + np.maximum(row[-1][1], 0), done + 1
            self.error += error + 1e-15
            if done == parts:
                return p, spent
            if error < _STEP_ERROR / 64 and done % 2 == 0:
                done, parts = done // 2, parts // 2
        raise LimitError(
            f"the implicit solver is past its limit of {_IMPLICIT_STEPS} "
            "steps; use smaller sizes or times"
        )
