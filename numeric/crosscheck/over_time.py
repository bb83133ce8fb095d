"""Other routes to the distribution over time, for cross-checks: Runge-Kutta, and mpmath."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import mpmath
import numpy as np
from flint import arb
from scipy import integrate, sparse

from ergodica.numeric.chains.vectors import double
from ergodica.numeric.floats import right_digits
from ergodica.numeric.solvers.time.transient import Transient
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN
from ergodica.symbolic.markov.long_run import Solver
from ergodica.symbolic.markov.measures import Query

_EXPLICIT_STEPS = 5e4
_SERIES_WORK = 3e6
_DENSE_STATES = 16
_DIGITS = 50


def runge_kutta(
    transient: Transient, stopped: frozenset[int], queries: Sequence[Query]
) -> Iterator[list[arb]]:
    """Dormand-Prince (the method of ODE45), or Radau where the equations are stiff."""
    rates, start = transient.matrix(stopped)
    out, size = np.asarray(rates.sum(axis=1)).ravel(), len(start)
    system = sparse.bmat(
        [[rates.T - sparse.diags(out), sparse.csr_matrix((size, size))], [sparse.eye(size), None]],
        "csc",
    )
    times = [double(time) for time in transient.sorted]
    steps = out.max() * times[-1]
    options: dict[str, Any] = (
        {"method": "RK45"} if steps < _EXPLICIT_STEPS else {"method": "Radau", "jac": system}
    )

    def slope(time: float, y: Any) -> Any:
        progress.report("Runge-Kutta", int(100 * time / times[-1]), 100)
        return system @ y

    first = np.r_[start, np.zeros(size)]
    path = first[:, None]
    if times[-1]:
        path = integrate.solve_ivp(
            slope, (0, times[-1]), first, t_eval=times, rtol=1e-10, atol=1e-14, **options
        ).y
    if np.shape(path)[-1] < len(times):
        return iter([[UNKNOWN] * len(queries)] * len(times))
    # Rounding the generator's diagonal alone moves the result by `steps` units.
    relative = 1e-8 + 1e-15 * steps

    def radius(size: Any, largest: Any, time: float) -> Any:
        return relative * abs(size) + 1e-11 * largest if time else 2e-16 * size

    return transient.read_off(queries, rates, ((y[:size], y[size:]) for y in path.T), radius)


def in_mpmath(
    transient: Transient, stopped: frozenset[int], queries: Sequence[Query]
) -> Iterator[list[arb]]:
    """Taylor steps on the differential equations; for a few stiff states, `mpmath.expm`."""
    context = mpmath.MPContext()
    context.dps = _DIGITS + 20
    solver, size = (
        Solver(transient.chain, BALLS, start=transient.start),
        len(transient.chain.states),
    )
    moves = [
        (i, j, context.mpf(right_digits.to_mpf(q)))
        for i, row in solver.rows.items()
        if i not in stopped
        for j, q in row.items()
    ]
    top = (
        max([sum(q for i, _, q in moves if i == k) for k in range(size)])
        if size < 3000
        else context.inf
    )
    work = float(top) * double(transient.sorted[-1]) * 10 * (len(moves) + size) + 40 * len(
        moves
    ) * len(transient.sorted)
    p = [context.mpf(right_digits.to_mpf(solver.start.get(k, arb(0)))) for k in range(size)]
    spent, now = [context.zero] * size, context.zero
    for time in progress.tracked("solving in mpmath", transient.sorted):
        if not work <= _SERIES_WORK and size > _DENSE_STATES:
            yield [UNKNOWN] * len(queries)
            continue
        span = context.mpf(int(time.numerator)) / int(time.denominator) - now
        p, more = (
            _taylor(context, moves, p, span, top)
            if work <= _SERIES_WORK
            else _exponential(context, moves, p, span)
        )
        spent, now = [a + b for a, b in zip(spent, more, strict=True)], now + span
        vectors = [
            {
                k: arb(context.nstr(x, _DIGITS)) + arb(0, 1e-40) * (1 + abs(float(x)))
                for k, x in enumerate(v)
            }
            for v in (p, spent)
        ]
        yield [solver.dot(query.payoff, vectors[query.kind == "total"]) for query in queries]


def _taylor(
    context: Any, moves: Any, p: list[Any], span: Any, top: Any
) -> tuple[list[Any], list[Any]]:
    count = int(context.ceil(span * top / 16)) or 1
    h, spent = span / count, [context.zero] * len(p)
    for _ in progress.tracked("Taylor steps", range(count)):
        term, k = p, 0
        while max(map(abs, term)) > context.mpf(10) ** -_DIGITS:
            k += 1
            scaled, term = [x * h / k for x in term], [context.zero] * len(p)
            for i, j, rate in moves:
                flow = scaled[i] * rate
                term[i], term[j] = term[i] - flow, term[j] + flow
            spent, p = (
                [a + b for a, b in zip(old, new, strict=True)]
                for old, new in ((spent, scaled), (p, term))
            )
    return p, spent


def _exponential(context: Any, moves: Any, p: list[Any], span: Any) -> tuple[list[Any], list[Any]]:
    size = len(p)
    matrix = context.zeros(size + 1)
    for i, j, rate in moves:
        matrix[i, j], matrix[i, i] = rate * span, matrix[i, i] - rate * span
    for j in range(size):
        matrix[size, j] = p[j] * span
    exponential = context.expm(matrix)
    return list(context.matrix([[*p, 0]]) * exponential)[:size], [
        exponential[size, j] for j in range(size)
    ]
