"""Probabilities and times, one for each state, with 31 digits and a bound on their error.

None of them is negative, so sums never cancel, and a relative bound is all that is needed. That of
a product or a quotient is about the sum of its operands' bounds; that of a sum is their mean,
weighted by the terms. Each operation adds its own rounding. Only `dot` subtracts, and it does so
last, in ball arithmetic.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass

import numpy as np
from flint import arb

from ergodica.numeric.chains.array_chains import Edges
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.floats import pairs
from ergodica.numeric.floats.arrays import Entries, Floats, Indices, Mask, taken
from ergodica.numeric.solvers.linear import pair_kernels
from ergodica.symbolic.algebra.balls import precision

BITS = 160  # of balls that are to lose nothing of a pair
MARGIN = 1.001  # covers the rounding of an error bound that is itself computed in doubles
_FAR = 3000  # a power of two that takes any weight out of the range of doubles


def _sums(table: Floats, edges: Edges, count: int) -> Floats:
    """The table of `count` sums: for each target, of its sources' weights times the rates."""
    sums = np.zeros((count, 3))
    # Numba compiles a function again for each layout of its arrays, so there is only one.
    source, target, high, low = [
        np.require(np.atleast_1d(x), kind, ["C", "W"])
        for x, kind in zip(edges, (np.int32, np.int32, float, float), strict=True)
    ]
    if np.broadcast(*edges).size:
        pair_kernels.accumulate(table, source, target, high, low, sums)
    return sums


def _scaled(values: Floats, powers: Floats) -> Floats:
    with np.errstate(over="ignore", under="ignore"):
        return np.ldexp(values, np.clip(powers, -_FAR, _FAR).astype(np.int32))


@dataclass(frozen=True)
class Weights:
    """`table` has a row (high, low, power) for each weight, as in `pair_kernels`.

    Each is off by at most `error` times itself, which is one number or an array. An error far
    above 1 is that of a weight of which only an upper bound is known.
    """

    table: Floats
    error: Entries = 0.0

    @classmethod
    def of_pairs(
        cls, high: Floats, low: Entries = 0.0, power: float = 0, error: Entries = 0.0
    ) -> Weights:
        """The weights (high + low) * 2^power, where `power` is a multiple of 256."""
        each = np.arange(len(high), dtype=np.int32)
        unit = np.array([[1.0, 0.0, power]])
        return cls(_sums(unit, Edges(0, each, high, low), len(high)), error)

    @classmethod
    def one(cls) -> Weights:
        return cls.of_pairs(np.ones(1))

    @property
    def positive(self) -> Mask:
        return self.table[:, 0] > 0

    def worst_error(self) -> float:
        """The largest relative error of those that may be in the range of doubles."""
        errors = np.broadcast_to(self.error, len(self))
        return float(errors[self.as_pairs()[0] * (1 + errors) >= sys.float_info.min].max(initial=0))

    def with_ones(self, where: Indices) -> Weights:
        """These weights, changed in place to be 1 at the entries `where`."""
        self.table[where] = 1.0, 0.0, 0.0
        return self

    def __len__(self) -> int:
        return len(self.table)

    def taken(self, chosen: Indices | Mask) -> Weights:
        rows = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Weights(self.table.take(rows, axis=0), taken(self.error, rows))

    def placed(self, where: Indices | Mask, count: int) -> Weights:
        """As the entries `where` of `count`, the others being 0."""
        table, error = np.zeros((count, 3)), self.error
        table[where] = self.table
        if np.ndim(error):
            error = np.zeros(count)
            error[where] = self.error
        return Weights(table, error)

    def flows(self, edges: Edges, count: int, rate_error: float = 0.0) -> Weights:
        """For each of `count` targets, the sum of its sources' weights times the rates."""
        sums = _sums(self.table, edges, count)
        error = taken(self.error, edges.source)
        if np.ndim(error):
            errors = _sums(self.table, edges._replace(high=edges.high * error, low=0.0), count)
            ratio = errors[:, 0] / np.where(sums[:, 0] > 0, sums[:, 0], 1.0)
            error = MARGIN * _scaled(ratio, errors[:, 2] - sums[:, 2])
        rounding = rate_error + (np.broadcast(*edges).size + 1) * pairs.UNIT
        return Weights(sums, error + rounding * (1 + error))

    def summed(self, groups: Indices, count: int) -> Weights:
        """The sum of each of `count` groups, given the group of each weight."""
        return self.flows(Edges(np.arange(len(self)), groups, 1.0, 0.0), count)

    def __add__(self, other: Weights) -> Weights:
        error = max(np.max(self.error), np.max(other.error))
        if np.ndim(self.error) or np.ndim(other.error):
            error = np.concatenate([np.broadcast_to(x.error, len(x)) for x in (self, other)])
        both = Weights(np.concatenate([self.table, other.table]), error)
        return both.summed(np.tile(np.arange(len(self)), 2), len(self))

    def __mul__(self, other: Weights) -> Weights:
        error = self.error + other.error + self.error * other.error + pairs.UNIT
        return Weights(pair_kernels.combine(self.table, other.table, False), error)

    def __truediv__(self, other: Weights) -> Weights:
        """Raises `ZeroDivisionError` if a divisor is not known to a digit."""
        if not (np.max(other.error) < 0.5 and other.table[:, 0].all()):
            raise ZeroDivisionError
        error = (self.error + other.error) / (1 - other.error) + pairs.UNIT
        return Weights(pair_kernels.combine(self.table, other.table, True), error)

    def as_pairs(self, power: float = 0) -> Floats:
        """The weights over 2^power, as a row of high parts and a row of low parts."""
        return _scaled(self.table[:, :2].T, self.table[:, 2] - power).copy()

    def ball(self, k: int) -> arb:
        high, low, power = self.table[k].tolist()
        with precision(BITS):
            spread = arb(1, float(taken(self.error, k)))
            return (arb(high) + arb(low)) * arb((1, int(power))) * spread

    def dot(self, rewards: Bounded) -> arb:
        """The sum of weight times reward. Positive and negative rewards are added up apart."""
        high, low = (np.broadcast_to(x, len(self)) for x in (rewards.high, rewards.low))
        earning = np.flatnonzero(high)
        high, low = high[earning], low[earning]
        edges = Edges(earning, (high < 0) * 1, abs(high), np.sign(high) * low)
        sides = self.flows(edges, 2, rewards.relative)
        gains, losses, doubt = sides.ball(0), sides.ball(1), arb(0)
        if not rewards.only_relative:
            doubt = self.flows(Edges(np.arange(len(self)), 0, rewards.absolute, 0.0), 1).ball(0)
        with precision(BITS):
            return gains - losses + arb(0, doubt.abs_upper())
