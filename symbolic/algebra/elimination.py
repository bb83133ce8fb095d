"""State elimination after Grassmann, Taksar and Heyman (1985), in any number type.

Removing state k from a chain, and adding q(i, k) q(k, j) / s(k) to each rate q(i, j), where s(k)
is the sum of the rates out of k, leaves a chain with the same stationary weights on the other
states. When only the root is left, the weights come back in reverse order:

    w(k) = sum of w(i) q(i, k) over the states i that outlived k, divided by s(k).

Nothing is subtracted, so tiny probabilities keep their relative accuracy. We depart from the
paper in the order: the next state is the one whose removal touches the fewest pairs (Markowitz).

A chain is given by its *rows*: `rows[i][j]` is q(i, j), present only where it is not 0 and i != j.

>>> weights({0: {1: 2.0}, 1: {0: 4.0, 2: 2.0}, 2: {1: 4.0}}, root=0, one=1.0)
{0: 1.0, 1: 0.5, 2: 0.25}
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from typing import TypeAlias, TypeVar

from flint import fmpq, fmpq_mat

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.circuit import total
from ergodica.symbolic.algebra.number import AnyNumber, N

T = TypeVar("T")
RowsOf: TypeAlias = dict[int, dict[int, T]]
Rows: TypeAlias = RowsOf[AnyNumber]

# The dense solve is considered between these numbers of states. With fewer, elimination is quick
# anyway; with more, the square matrix takes too much memory.
_FEWEST, _MOST = 60, 6000
_FILL = 12  # operations of elimination for each state from which the dense solve wins,
_FILL_AT = 300  # at this many states; with more, the threshold grows in proportion


def removals(rows: RowsOf[T], root: int) -> Iterator[tuple[int, dict[int, T], dict[int, T]]]:
    """Take all states but `root` out of `rows`, yielding each with its rates in and out.

    The caller adds the rates that bypass the state to `rows` before asking for the next.
    """
    sources: dict[int, dict[int, None]] = {k: {} for k in rows}
    for i, row in rows.items():
        for j in row:
            sources[j][i] = None

    def priority(k: int) -> tuple[int, int]:
        return len(sources[k]) * len(rows[k]), -k

    queue = [priority(k) for k in rows if k != root]
    heapq.heapify(queue)
    count, work, most = len(queue), 0, limits.current().operations
    while queue:
        entry = heapq.heappop(queue)
        k = -entry[1]
        if k not in rows or entry != priority(k):  # the queue has a newer entry for it
            continue
        work += entry[0]
        # What is left costs about as much a state as this one, the cheapest, or more.
        if work + entry[0] * max(len(rows) - len(rows[k]), 0) > most:
            raise limits.exceeded(
                "operations", f"eliminating these {count + 1} states", remedy="use smaller sizes"
            )
        progress.report("eliminating states", count + 1 - len(rows), count)
        outflow = rows.pop(k)
        inflow = {i: rows[i].pop(k) for i in sources.pop(k)}
        yield k, inflow, outflow
        for j in outflow:
            del sources[j][k]
            sources[j].update((i, None) for i in inflow if i != j)
        for neighbour in {*inflow, *outflow} - {root}:
            heapq.heappush(queue, priority(neighbour))


def _eliminate(rows: RowsOf[N], root: int) -> list[tuple[int, N, dict[int, N]]]:
    """Each state k in the order of removal, with its pivot s(k) and its rates q(i, k) then."""
    rows = {i: dict(row) for i, row in rows.items()}
    steps = []
    for k, inflow, outflow in removals(rows, root):
        pivot = total(outflow.values())
        steps.append((k, pivot, inflow))
        for j, rate in outflow.items():
            bypassing = [i for i in inflow if i != j]
            share = rate / pivot if bypassing and len(outflow) > 1 else None
            for i in bypassing:
                extra = inflow[i] if share is None else inflow[i] * share
                rows[i][j] = rows[i][j] + extra if j in rows[i] else extra
    return steps


def weights(rows: RowsOf[N], root: int, one: N, whole: bool = False) -> dict[int, N]:
    """The stationary weights of an irreducible chain, with weight `one` at `root`.

    With `whole`, the root's weight is the product of the pivots instead, a determinant. Rates
    that are integers or polynomials then give such weights, whose sums need no gcd.
    """
    steps = _eliminate(rows, root)
    found = {root: one}
    if whole:
        for _, pivot, _ in steps:
            found[root] *= pivot
    for k, pivot, inflow in progress.tracked("finding weights", steps[::-1]):
        found[k] = total([found[i] * rate for i, rate in inflow.items()]) / pivot
    return found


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
    """As `weights` for rates that are fractions, but perhaps by FLINT's modular or p-adic solver.

    Elimination in fractions pays for a gcd at every operation, on numbers that keep growing. A
    dense solve modulo primes does more operations, but each on one machine word. It wins where
    there is much fill-in.
    """
    if _dense_is_quicker(rows, root):
        return _dense(rows, root)
    # Rates scaled to whole numbers give whole weights, whose sums need no gcd.
    scale = math.lcm(*{int(rate.q) for row in rows.values() for rate in row.values()})
    if len(rows) < _FEWEST or scale.bit_length() > 64:
        return weights(rows, root, fmpq(1))
    whole = {i: {j: rate * scale for j, rate in row.items()} for i, row in rows.items()}
    return weights(whole, root, fmpq(1), whole=True)
