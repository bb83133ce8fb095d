"""Stationary weights in fractions: by elimination, or by FLINT's modular and p-adic solvers.

Elimination in fractions pays for a gcd at every operation, on numbers that keep growing. A dense
solve modulo primes does more operations, but each on one machine word. It wins where there is
much fill-in.
"""

from __future__ import annotations

import math
from typing import Any

from flint import fmpq, fmpq_mat

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.elimination import Rows, removals, weights

_FEWEST, _MOST = 60, 6000  # states
_FILL = 12  # operations for each state from which the dense solve wins, at 300 states


def _pays(rows: Rows, root: int) -> bool:
    if not _FEWEST <= len(rows) <= _MOST:
        return False
    if max(abs(i - j) for i, row in rows.items() for j in row) ** 2 <= _FILL:
        return False
    pattern = {i: dict.fromkeys(row) for i, row in rows.items()}
    work, enough = 0, _FILL * len(rows) * max(len(rows) / 300, 1)
    with limits.limits(operations=10**18):
        for _, inflow, outflow in removals(pattern, root):
            work += len(inflow) * len(outflow)
            if work > enough:
                return True
            for i in inflow:
                pattern[i].update((j, None) for j in outflow if j != i)
    return False


def _dense(rows: Rows, root: int) -> dict[int, Any]:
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


def exact_weights(rows: Rows, root: int) -> dict[int, Any]:
    if _pays(rows, root):
        return _dense(rows, root)
    scale = math.lcm(*{int(rate.q) for row in rows.values() for rate in row.values()})
    if len(rows) < _FEWEST or scale.bit_length() > 64:
        return weights(rows, root, fmpq(1))
    whole = {i: {j: rate * scale for j, rate in row.items()} for i, row in rows.items()}
    return weights(whole, root, fmpq(1), whole=True)
