"""Many small chains at once: one banded elimination, with the chains along the last axis."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from ergodica.numeric.chains import bounded
from ergodica.numeric.chains.arithmetic import UNKNOWN, Number
from ergodica.numeric.chains.array_chains import Chains, NotForArrays
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.measures import ArrayMeasures, Question
from ergodica.numeric.floats.rounding import DOUBLE, TOLERANCE
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.model import Model

_ROUNDINGS = 4  # that each state adds to a probability, in its removal, its weight and the sums
_ENTRIES = 40_000_000  # of the band


def stationary(member: Any, source: Any, target: Any, rate: Any, count: int) -> Any:
    """By `algebra.elimination`'s method, from each member's last state to its first.

    NaN for a member whose first state is not reached from all, or whose weights leave the range
    of doubles.
    """
    starts = np.searchsorted(member, np.arange(count + 1))
    place, sizes = np.arange(len(member)) - starts[member], np.diff(starts)
    length, width = int(sizes.max()), int(abs(source - target).max(initial=1))
    if length * (2 * width + 1) * count > _ENTRIES:
        raise NotForArrays
    # band[i + width, j - i + width] is the rate from i to j; the first rows are padding.
    cells = ((place[source] + width) * (2 * width + 1) + target - source + width) * count + member[
        source
    ]
    band = np.bincount(cells, rate, (length + width) * (2 * width + 1) * count).reshape(
        length + width, -1, count
    )
    pivots, weights = np.ones((length, count)), np.zeros((length + width, count))
    near = np.arange(width)
    with np.errstate(all="ignore"):
        for k in range(length - 1, 0, -1):
            outflow = band[k + width, :width]
            pivots[k] = np.where(k < sizes, outflow.sum(axis=0), 1.0)
            share = outflow / pivots[k]
            for i in range(max(width - k, 0), width):
                band[k + i, width - i : 2 * width - i] += band[k + i, 2 * width - i] * share
        weights[width] = 1.0
        for k in range(1, length):
            weights[k + width] = (weights[k : k + width] * band[k + near, 2 * width - near]).sum(
                axis=0
            ) / pivots[k]
        found = weights[place + width, member]
        total = np.add.reduceat(found, starts[:-1])
        sound = (np.minimum.reduceat(found, starts[:-1]) > 1e-280 * total) & (
            pivots.min(axis=0) > 1e-280
        )
        return found / np.where(sound, total, np.nan)[member]


def evaluate(model: Model, measures: Sequence[Expr], points: Sequence[Mapping[str, Any]]) -> Any:
    """A row for each point, with NaN wherever the point needs a solve of its own."""
    try:
        chains = Chains(model, points)
        with np.errstate(all="ignore"):
            reader = _reader(chains)
            columns = [chains.vectors.arithmetic.bounded(reader.value(x)) for x in measures]
            table = np.array([np.broadcast_to(x.within(TOLERANCE), len(points)) for x in columns]).T
    except (NotForArrays, RecursionError):
        return np.full((len(points), len(measures)), np.nan)
    return np.where(chains.faulty[:, None], np.nan, table)


def _reader(chains: Chains) -> ArrayMeasures:
    starts = np.searchsorted(chains.member, np.arange(chains.count))

    @cache
    def distribution() -> tuple[Bounded, Any]:
        """With each member's relative error, which grows in step with its number of states."""
        edges, rate_error = chains.edges(chains.vectors)
        found = stationary(chains.member, edges.source, edges.target, edges.high, chains.count)
        states = np.diff(starts, append=chains.size)
        return Bounded(found), (states + 2) * (2 * rate_error + _ROUNDINGS * DOUBLE)

    def answer(question: Question) -> Number:
        if question.kind != "mean":
            return UNKNOWN
        probabilities, error = distribution()
        rewards = chains.vectors.arithmetic.bounded(question.values[0])
        terms = bounded.multiply(probabilities, rewards)
        total = np.add.reduceat(terms.high, starts)
        signed = not np.min(rewards.high) >= 0
        size = np.add.reduceat(abs(terms.high), starts) if signed else total
        carried = 0.0 if terms.only_relative else np.add.reduceat(terms.absolute, starts)
        return Bounded(total, None, 0.0, (error + terms.relative) * size + carried)

    return ArrayMeasures(chains, chains.vectors, answer)
