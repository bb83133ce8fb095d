"""The solver for many small chains at once, as a search over sizes needs.

The stationary distributions come from one banded elimination without subtraction (Grassmann, Taksar
and Heyman, 1985), with the chains side by side along the last axis of every array. The loop in
Python is thus as long as the longest chain, however many there are.

Only means are answered. Everything else is NaN, which tells the caller to solve that point alone.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from ergodica.numeric.chains import bounded
from ergodica.numeric.chains.arithmetic import DOUBLES, UNKNOWN, ArrayNumber
from ergodica.numeric.chains.array_chains import ArrayChains, Edges
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.measures import ArrayMeasures, ArrayQuery
from ergodica.numeric.floats.arrays import Entries, Floats, Indices
from ergodica.numeric.floats.right_digits import TRUSTED_DIGITS, UNDERFLOWING
from ergodica.numeric.floats.rounding import DOUBLE, TOLERANCE
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.queries import Declined
from ergodica.symbolic.model.model import Model

_ROUNDINGS = 4  # that each state adds to a probability, in its removal, its weight and the sums
_COMPARED = 10.0**-TRUSTED_DIGITS  # the relative error of a value that is only compared
_BAND_ENTRIES = 40_000_000  # of all the chains together: 320 MB


def evaluate(
    model: Model,
    measures: Sequence[Expr],
    points: Sequence[Mapping[str, Entries]],
    compared: Collection[Expr] = (),
) -> Floats:
    """A row for each point, with NaN wherever the point needs a solve of its own.

    The measures in `compared` are never shown, so they may have a larger error.
    """
    try:
        chains = ArrayChains(model, points)
        with np.errstate(all="ignore"):
            reader = ArrayMeasures(chains, chains.evaluator, BatchLongRun(chains).answer)
            columns = [
                DOUBLES.bounded(reader.value(x)).within(_COMPARED if x in compared else TOLERANCE)
                for x in measures
            ]
    except (Declined, RecursionError):
        return np.full((len(points), len(measures)), np.nan)
    table = np.array([np.broadcast_to(column, len(points)) for column in columns]).T
    return np.where(chains.faulty[:, None], np.nan, table)


class BatchLongRun:
    """A `Solver` whose answers have an entry for each member of `chains`."""

    def __init__(self, chains: ArrayChains) -> None:
        self._chains = chains
        self._firsts = np.searchsorted(chains.member, np.arange(chains.count))

    @cached_property
    def _distribution(self) -> tuple[Bounded, Floats]:
        """With each member's relative error, which grows in step with its number of states."""
        edges, rate_error = self._chains.edges(self._chains.evaluator)
        states = np.diff(self._firsts, append=self._chains.size)
        found = _stationary(self._chains.member, self._firsts, edges)
        return Bounded(found), (states + 2) * (2 * rate_error + _ROUNDINGS * DOUBLE)

    def answer(self, query: ArrayQuery) -> ArrayNumber:
        if query.kind != "mean":
            return UNKNOWN
        probabilities, error = self._distribution
        rewards = DOUBLES.bounded(query.rewards)
        terms = bounded.multiply(probabilities, rewards)
        total = np.add.reduceat(terms.high, self._firsts)
        signed = not np.min(rewards.high) >= 0
        size = np.add.reduceat(abs(terms.high), self._firsts) if signed else total
        carried = 0.0 if terms.only_relative else np.add.reduceat(terms.absolute, self._firsts)
        return Bounded(total, None, 0.0, (error + terms.relative) * size + carried)


def _stationary(member: Indices, firsts: Indices, edges: Edges) -> Floats:
    """The probability of each state, given its member and each member's first state.

    States are removed from each member's last to its second. The first then has weight 1, and each
    next one its inflow from those before, over its rate back to them (its pivot). The result is NaN
    for a member whose first state is not reached from all, or whose weights underflow.
    """
    count, sizes = len(firsts), np.diff(firsts, append=len(member))
    place = np.arange(len(member)) - firsts[member]
    source, target = edges.source, edges.target
    length, width = int(sizes.max()), int(abs(source - target).max(initial=1))
    span = 2 * width + 1
    if length * span * count > _BAND_ENTRIES:
        raise Declined("the chains are too wide for one band")
    # band[i + width, j - i + width, m] is member m's rate from i to j. The first rows are padding.
    cells = ((place[source] + width) * span + target - source + width) * count + member[source]
    band = np.bincount(cells, edges.high, (length + width) * span * count).reshape(-1, span, count)
    pivots, weights = np.ones((length, count)), np.zeros((length + width, count))
    for k in range(length - 1, 0, -1):
        outflow = band[k + width, :width]
        pivots[k] = np.where(k < sizes, outflow.sum(axis=0), 1.0)
        share = outflow / pivots[k]
        for i in range(max(width - k, 0), width):  # state k - width + i now skips state k
            band[k + i, width - i : 2 * width - i] += band[k + i, 2 * width - i] * share
    weights[width], near = 1.0, np.arange(width)
    for k in range(1, length):
        inflow = weights[k : k + width] * band[k + near, 2 * width - near]
        weights[k + width] = inflow.sum(axis=0) / pivots[k]
    found = weights[place + width, member]
    total = np.add.reduceat(found, firsts)
    sound = np.minimum.reduceat(found, firsts) > UNDERFLOWING * total
    sound &= pivots.min(axis=0) > UNDERFLOWING
    return found / np.where(sound, total, np.nan)[member]
