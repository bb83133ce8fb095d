"""Stationary weights in fractions: by elimination, or by FLINT's modular and p-adic solvers.

Elimination in fractions pays for a gcd at every operation, on numbers that keep growing. A dense
solve modulo primes does more operations, but each on one machine word. It wins where there is
much fill-in.
"""

from __future__ import annotations

import math

from flint import fmpq, fmpq_mat

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.elimination import RowsOf, removals, weights

# The dense solve is considered between these numbers of states. With fewer, elimination is quick
# anyway; with more, the square matrix takes too much memory.
_FEWEST, _MOST = 60, 6000
_FILL = 12  # operations of elimination for each state from which the dense solve wins,
_FILL_AT = 300  # at this many states; with more, the threshold grows in proportion


def _dense_is_quicker(rows: RowsOf[fmpq], root: int) -> bool:
    """Count the operations of an elimination, by running it on the pattern of the rates."""
    if not _FEWEST <= len(rows) <= _MOST:
        return False
    if max(abs(i - j) for i, row in rows.items() for j in row) ** 2 <= _FILL:
        return False
    pattern = {i: dict.fromkeys(row) for i, row in rows.items()}
    work, enough = 0, _FILL * len(rows) * max(len(rows) / _FILL_AT, 1)
    with limits.limits(operations=10**18):
        for _, inflow, outflow in removals(pattern, root):
            work += len(inflow) * len(outflow)
            if work > enough:
                return True
            for i in inflow:
                pattern[i].update((j, None) for j in outflow if j != i)
    return False


def _dense(rows: RowsOf[fmpq], root: int) -> dict[int, fmpq]:
    """Solve the balance equations of all states but the root, whose weight is 1."""
    others = {state: k for k, state in enumerate(state for state in rows if state != root)}
    matrix, right = fmpq_mat(len(others), len(others)), fmpq_mat(len(others), 1)
    for i, row in rows.items():
        for j, rate in row.items():
            if i != root:
                matrix[others[i], others[i]] += rate
            if i == root:
                right[others[j], 0] = rate
            elif j != root:
                matrix[others[j], others[i]] = -rate
    progress.report("solving modulo primes", 0)
    return {root: fmpq(1), **dict(zip(others, matrix.solve(right).entries(), strict=True))}


def exact_weights(rows: RowsOf[fmpq], root: int) -> dict[int, fmpq]:
    if _dense_is_quicker(rows, root):
        return _dense(rows, root)
    # Rates scaled to whole numbers give whole weights, whose sums need no gcd.
    scale = math.lcm(*{int(rate.q) for row in rows.values() for rate in row.values()})
    if len(rows) < _FEWEST or scale.bit_length() > 64:
        return weights(rows, root, fmpq(1))
    whole = {i: {j: rate * scale for j, rate in row.items()} for i, row in rows.items()}
    return weights(whole, root, fmpq(1), whole=True)
