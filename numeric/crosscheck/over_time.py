"""Other solvers over time, for cross-checks. Both integrate the forward equations p' = p Q."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import mpmath
import numpy as np
from flint import arb
from scipy import integrate, sparse

from ergodica.numeric.chains.arithmetic import as_double
from ergodica.numeric.chains.graphs import rates_out
from ergodica.numeric.floats.arrays import Floats
from ergodica.numeric.floats.right_digits import to_mpf
from ergodica.numeric.solvers.time.solver import OverTime
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.balls import UNKNOWN
from ergodica.symbolic.markov.queries import ChainQuery

_EXPLICIT_STEPS = 5e4  # the largest rate times the time, past which explicit steps are too many
_SERIES_WORK = 3e6  # operations in mpmath, which take some tens of seconds
_SERIES_STATES = 3000  # past which that is surely exceeded
_DENSE_STATES = 16  # up to which mpmath's dense exponential is quick
_DIGITS = 50  # of the steps in mpmath, of which 40 are relied on
_STEP_LENGTH = 16  # times the mean stay in the quickest state. Its terms cancel some 14 digits.

Vector = list[mpmath.mpf]
Moves = list[tuple[int, int, mpmath.mpf]]  # from, to and the rate


class RungeKutta(OverTime):
    """Dormand-Prince (the method of ODE45), or Radau where the equations are stiff."""

    def follow(self, stopped: frozenset[int], queries: Sequence[ChainQuery]) -> Iterable[list[arb]]:
        rates, start = self.problem.in_doubles(stopped)
        out, size = rates_out(rates), len(start)
        # The unknowns are the distribution, and then the times spent, whose slope it is.
        generator, zero = rates.T - sparse.diags(out), sparse.csr_matrix((size, size))
        system = sparse.bmat([[generator, zero], [sparse.eye(size), None]], "csc")
        times = [as_double(time) for time in self.problem.sorted_times]
        steps = out.max() * times[-1]
        method = (
            {"method": "RK45"} if steps < _EXPLICIT_STEPS else {"method": "Radau", "jac": system}
        )

        def slope(time: float, y: Floats) -> Floats:
            progress.report("Runge-Kutta", int(100 * time / times[-1]), 100)
            return system @ y

        def radius(size: Floats, largest: Floats, time: float) -> Floats:
            # The error of the whole path is taken as 100 times `rtol` and 1000 times `atol`.
            # Rounding the generator's diagonal alone moves the result by `steps` units.
            return (1e-8 + 1e-15 * steps) * abs(size) + 1e-11 * largest if time else 2e-16 * size

        first = np.r_[start, np.zeros(size)]
        path = first[:, None]
        if times[-1]:
            path = integrate.solve_ivp(
                slope, (0, times[-1]), first, t_eval=times, rtol=1e-10, atol=1e-14, **method
            ).y
        if np.shape(path)[-1] < len(times):
            return [[UNKNOWN] * len(queries)] * len(times)
        return self.read_doubles(queries, rates, ((y[:size], y[size:]) for y in path.T), radius)


class MpmathOverTime(OverTime):
    """Taylor steps; for a few stiff states, `mpmath.expm`; and for many, no answer."""

    def follow(self, stopped: frozenset[int], queries: Sequence[ChainQuery]) -> Iterator[list[arb]]:
        context = mpmath.MPContext()
        context.dps = _DIGITS + 20
        rows, times = self.long_run.rows, self.problem.sorted_times
        moves, out = [], [context.zero] * len(rows)
        for i in rows.keys() - stopped:
            for j, rate in rows[i].items():
                moves.append((i, j, context.mpf(to_mpf(rate))))
                out[i] += moves[-1][2]
        steps = float(max(out)) * as_double(times[-1])
        work = 10 * steps * (len(moves) + len(rows)) + 40 * len(moves) * len(times)
        by_series = len(rows) < _SERIES_STATES and work <= _SERIES_WORK
        if not by_series and len(rows) > _DENSE_STATES:
            yield from [[UNKNOWN] * len(queries)] * len(times)
            return

        def as_balls(vector: Vector) -> dict[int, arb]:
            return {
                k: arb(context.nstr(x, _DIGITS)) + arb(0, 1e-40) * (1 + abs(float(x)))
                for k, x in enumerate(vector)
            }

        p = [context.mpf(to_mpf(self.long_run.start.get(k, arb(0)))) for k in range(len(rows))]
        spent, now = [context.zero] * len(rows), context.zero
        for time in progress.tracked("solving in mpmath", times):
            span = context.mpf(int(time.numerator)) / int(time.denominator) - now
            if by_series:
                p, more = _taylor(context, moves, p, span, max(out))
            else:
                p, more = _exponential(context, moves, p, span)
            spent, now = _added(spent, more), now + span
            yield self.read_balls(queries, as_balls(p), as_balls(spent))


def _added(a: Vector, b: Vector) -> Vector:
    return [x + y for x, y in zip(a, b, strict=True)]


def _taylor(
    context: mpmath.MPContext, moves: Moves, p: Vector, span: mpmath.mpf, quickest: mpmath.mpf
) -> tuple[Vector, Vector]:
    """`p` after `span`, and the times spent. Each step of length h sums p (Qh)^k / k!."""
    count = int(context.ceil(span * quickest / _STEP_LENGTH)) or 1
    h, spent = span / count, [context.zero] * len(p)
    for _ in progress.tracked("Taylor steps", range(count)):
        term, k = p, 0
        while max(map(abs, term)) > context.mpf(10) ** -_DIGITS:
            k += 1
            scaled, term = [x * h / k for x in term], [context.zero] * len(p)
            for i, j, rate in moves:
                flow = scaled[i] * rate
                term[i], term[j] = term[i] - flow, term[j] + flow
            spent, p = _added(spent, scaled), _added(p, term)
    return p, spent


def _exponential(
    context: mpmath.MPContext, moves: Moves, p: Vector, span: mpmath.mpf
) -> tuple[Vector, Vector]:
    """The same from a matrix exponential. One more row, that feeds in `p`, gives the times."""
    size = len(p)
    matrix = context.zeros(size + 1)
    for i, j, rate in moves:
        matrix[i, j], matrix[i, i] = rate * span, matrix[i, i] - rate * span
    for j in range(size):
        matrix[size, j] = p[j] * span
    exponential = context.expm(matrix)
    moved = list(context.matrix([[*p, 0]]) * exponential)[:size]
    return moved, [exponential[size, j] for j in range(size)]
