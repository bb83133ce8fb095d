"""State elimination after Grassmann, Taksar and Heyman (1985), in any number type.

Removing state k from a chain, and adding q(i, k) q(k, j) / s(k) to each rate q(i, j), where s(k)
is the sum of the rates out of k, leaves a chain with the same stationary weights on the other
states. When only the root is left, the weights come back in reverse order:

    w(k) = sum of w(i) q(i, k) over the states i that outlived k, divided by s(k).

Nothing is subtracted, so tiny probabilities keep their relative accuracy. We depart from the
paper in the order: the next state is the one whose removal touches the fewest pairs (Markowitz).
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.circuit import total

Rows: TypeAlias = dict[int, dict[int, Any]]


class RemovedState(NamedTuple):
    """One removed state, with the sum of its rates and the rates into it at that moment."""

    state: int
    pivot: Any
    inflow: dict[int, Any]


def removals(rows: Rows, root: int) -> Iterator[tuple[int, dict[int, Any], dict[int, Any]]]:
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
        if k not in rows or entry != priority(k):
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


def eliminate(rows: Rows, root: int) -> list[RemovedState]:
    rows = {i: dict(row) for i, row in rows.items()}
    steps = []
    for k, inflow, outflow in removals(rows, root):
        pivot = total(outflow.values())
        steps.append(RemovedState(k, pivot, inflow))
        for j, rate in outflow.items():
            bypassing = [i for i in inflow if i != j]
            share = rate / pivot if bypassing and len(outflow) > 1 else None
            for i in bypassing:
                extra = inflow[i] if share is None else inflow[i] * share
                rows[i][j] = rows[i][j] + extra if j in rows[i] else extra
    return steps


def weights(rows: Rows, root: int, one: Any, whole: bool = False) -> dict[int, Any]:
    """The stationary weights of an irreducible chain, with weight `one` at `root`.

    With `whole`, the root's weight is the product of the pivots instead, a determinant. Rates
    that are integers or polynomials then give such weights, whose sums need no gcd.
    """
    steps = eliminate(rows, root)
    found = {root: math.prod((step.pivot for step in steps if whole), start=one)}
    for k, pivot, inflow in progress.tracked("finding weights", steps[::-1]):
        found[k] = total([found[i] * rate for i, rate in inflow.items()]) / pivot
    return found
