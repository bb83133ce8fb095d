"""The solver over time in ball arithmetic, at the precision in force. Its radii are proven.

It takes the cheaper of two methods: the series of uniformisation (see `propagator`), whose tail is
bounded and added to the radii, or Arb's exponential of the dense generator.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from flint import arb, arb_mat, ctx

from ergodica.numeric.solvers.time.propagator import SLACK
from ergodica.numeric.solvers.time.solver import OverTime
from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.elimination import Rows
from ergodica.symbolic.markov.classes import reachable
from ergodica.symbolic.markov.queries import ChainQuery

_DENSE_PACE = 40  # how many times quicker an operation is inside Arb than from Python
_CHEAP_STEPS = 10  # of these operations to one that the limit counts, which is set for fractions


class BallsOverTime(OverTime):
    def work(self) -> float:
        """About how many operations `values` would take."""
        return len(self.problem.groups) * min(self._work(self.long_run.rows))

    def _work(self, rows: Rows) -> tuple[float, float]:
        """The operations that the series and the dense matrix would take."""
        size, edges, times = len(rows), sum(map(len, rows.values())), self.problem.sorted_times
        mean = min(float(_uniform_rate(_rates_out(rows)) * arb(times[-1])), 1e300)
        terms = mean + len(times) * (ctx.prec / 3 + (mean * ctx.prec / len(times)) ** 0.5)
        dense = len(times) * size**3 * (math.log2(mean + 2) + ctx.prec**0.5) / _DENSE_PACE
        return terms * (edges + 3 * size), dense

    def follow(self, stopped: frozenset[int], queries: Sequence[ChainQuery]) -> Iterator[list[arb]]:
        rows: Rows = {i: {} if i in stopped else row for i, row in self.long_run.rows.items()}
        series, dense = self._work(rows)
        if min(series, dense) > _CHEAP_STEPS * limits.current().operations:
            raise limits.exceeded(
                "operations", "this many states, digits and time", remedy="leave out --digits"
            )
        start, out = self.long_run.start, _rates_out(rows)
        met = reachable(rows, start)  # elsewhere the probability is exactly 0
        spent_too = any(query.kind == "total" for query in queries)
        p, spent, now = [start.get(i, arb(0)) for i in rows], [arb(0)] * len(rows), arb(0)
        for time in map(arb, progress.tracked("following the chain", self.problem.sorted_times)):
            if not time.is_zero():
                if series < dense:
                    p, more = _by_series(rows, out, p, time - now)
                else:
                    p, more = _by_matrix(rows, out, p, time - now, spent_too)
                spent, now = [a + b for a, b in zip(spent, more, strict=True)], time
            yield self.read_balls(queries, {k: p[k] for k in met}, {k: spent[k] for k in met})


def _rates_out(rows: Rows) -> list[arb]:
    return [sum(row.values(), arb(0)) for row in rows.values()]


def _uniform_rate(out: Sequence[arb]) -> arb:
    """An exact, positive number above every rate out of a state."""
    return (max((x.upper() for x in out), key=float) * SLACK + 2.0**-200).mid()


def _by_matrix(
    rows: Rows, out: list[arb], p: list[arb], span: arb, spent_too: bool
) -> tuple[list[arb], list[arb]]:
    """One more row that feeds the chain with `p` gives the times spent (Van Loan, 1978)."""
    size = len(p)
    matrix = arb_mat(size + 1, size + 1)
    for i, row in rows.items():
        matrix[i, i] = -out[i] * span
        matrix[size, i] = p[i] * span if spent_too else 0
        for j, rate in row.items():
            matrix[i, j] = rate * span
    exponential = matrix.exp()
    moved = (arb_mat([[*p, arb(0)]]) * exponential).entries()
    return moved[:size], [exponential[size, j] for j in range(size)]


def _by_series(rows: Rows, out: list[arb], p: list[arb], span: arb) -> tuple[list[arb], list[arb]]:
    """`p` after `span`, and the time spent in each state meanwhile."""
    q = _uniform_rate(out)
    size, mean = len(p), q * span
    into: list[list[tuple[int, arb]]] = [[(j, 1 - out[j] / q)] for j in range(size)]
    for i, row in rows.items():
        for j, rate in row.items():
            into[j].append((i, rate / q))
    weights, small = [(-mean).exp()], arb(2) ** -ctx.prec * mean.min(arb(1))
    # Past twice the mean each weight is under half the last, so the rest sum to less than it.
    while len(weights) < max(2 * float(mean), min(size, ctx.prec)) + 2 or not weights[-1] < small:
        weights.append(weights[-1] * mean / len(weights))
    cut = arb(0, weights[-1].upper())
    tails = [cut]
    for weight in weights[:0:-1]:
        tails.append(tails[-1] + weight)
    result, spent = [arb(0)] * size, [arb(0)] * size
    for weight in progress.tracked("uniformisation", weights):
        tail = tails.pop()
        result = [r + weight * x for r, x in zip(result, p, strict=True)]
        spent = [s + tail * x for s, x in zip(spent, p, strict=True)]
        p = [sum([p[i] * share for i, share in sources], arb(0)) for sources in into]
    return [r + cut for r in result], [(s + cut) / q for s in spent]
