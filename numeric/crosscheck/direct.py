"""Direct solves of the generator's linear systems, in SciPy and in mpmath, for cross-checks.

On purpose this shares neither classification nor elimination with the formulas. With Q the
generator and U a set of states that is left for sure, A = -Q[U, U] is a nonsingular M-matrix.
Stationary weights solve x A = Q[a, U], where U is a closed class less its anchor a; mean rewards
until U is left solve A h = r. Each solve returns balls that estimate its own error.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import assert_never

import mpmath
import numpy as np
from flint import arb
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from ergodica.numeric.floats.arrays import SparseMatrix
from ergodica.numeric.floats.right_digits import to_mpf
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.arithmetic import INF, Infinite, Special
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.queries import ChainQuery
from ergodica.symbolic.markov.solver import ChainSolver

Matrix = dict[tuple[int, int], arb]  # the entries that are not 0

_MPMATH_DIGITS = [60 * 2**k for k in range(8)]  # subtraction may lose thousands of them
_ROUNDING = 1e-15  # of a residual in doubles, relative to its terms: a few units in the last place
_ROUGHEST = 1e-3  # with a larger relative error, the solve for the error is itself in doubt


class Direct(ChainSolver):
    """Answers queries in balls; a subclass solves the linear systems."""

    def __init__(self, chain: Chain) -> None:
        super().__init__(chain, BALLS)

    def linear(self, matrix: Matrix, right: list[arb]) -> list[arb]:
        """The x with `matrix` x = `right`; balls of infinite radius if it cannot be found."""
        raise NotImplementedError

    def anchor(self, members: list[int]) -> int:
        return members[0]

    def graph(self, stopped: Collection[int] = ()) -> SparseMatrix:
        pairs = [(i, j) for i, row in self.chain.rows.items() if i not in stopped for j in row]
        ends = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
        return sparse.csr_matrix((np.ones(len(pairs)), tuple(ends)), (len(self.chain.rows),) * 2)

    def matrix(self, states: list[int], transposed: bool) -> Matrix:
        """A for these states, or its transpose."""
        position = {state: k for k, state in enumerate(states)}
        entries = {}
        for i, k in position.items():
            entries[k, k] = sum(self.rows[i].values(), arb(0))
            for j, rate in self.rows[i].items():
                if j in position:
                    entries[(position[j], k) if transposed else (k, position[j])] = -rate
        return entries

    def _solved(
        self, states: list[int], right: Mapping[int, arb | Rational], transposed: bool = False
    ) -> dict[int, arb]:
        if not states:
            return {}
        values = self.linear(
            self.matrix(states, transposed), [arb(right.get(k, 0)) for k in states]
        )
        return dict(zip(states, values, strict=True))

    def _leading_to(self, target: Collection[int], stopped: Collection[int]) -> set[int]:
        if not target:
            return set()
        steps = csgraph.dijkstra(self.graph(stopped).T, indices=sorted(target), min_only=True)
        return set(np.flatnonzero(np.isfinite(steps)).tolist())

    def _reach(self, target: Collection[int], barred: Collection[int] = ()) -> arb:
        hopeful = self._leading_to(target, {*target, *barred})
        if 0 in target or 0 not in hopeful:
            return arb(int(0 in target))
        inside = sorted(hopeful.difference(target))
        into = {i: sum((q for j, q in self.rows[i].items() if j in target), arb(0)) for i in inside}
        return self._solved(inside, into)[0]

    @cached_property
    def distribution(self) -> dict[int, arb]:
        _, labels = csgraph.connected_components(self.graph(), connection="strong")
        left = {
            labels[i] for i, row in self.chain.rows.items() for j in row if labels[j] != labels[i]
        }
        closed = sorted(set(labels) - left)
        found = {}
        for label in closed:
            members = np.flatnonzero(labels == label).tolist()
            anchor = self.anchor(members)
            others = [k for k in members if k != anchor]
            weights = {anchor: arb(1), **self._solved(others, self.rows[anchor], transposed=True)}
            share = self._reach(set(members)) if len(closed) > 1 else arb(1)
            scale = share / sum(weights.values(), arb(0))
            found.update({k: weight * scale for k, weight in weights.items()})
        return found

    def answer(self, query: ChainQuery) -> arb | Special:
        match query.kind:
            case "mean":
                return self.dot(query.rewards, self.distribution)
            case "reach":
                return self._reach(query.target, query.barred)
            case "total":
                if query.rewards.keys().isdisjoint(self.distribution):
                    return self._until(frozenset(self.distribution), query.rewards)
                sign = BALLS.sign(self.dot(query.rewards, self.distribution))
                return Infinite(sign) if sign else UndefinedError("total(x) has no known limit")
            case "total_to":
                return self._until(query.target, query.rewards)
            case "time_variance":
                return self._until(query.target, None)
        assert_never(query.kind)

    def _until(
        self, target: frozenset[int], rewards: Mapping[int, Rational] | None
    ) -> arb | Special:
        """The mean reward until `target`; with no `rewards`, the variance of the time."""
        if 0 in target:
            return arb(0)
        met = csgraph.breadth_first_order(self.graph(target), 0, return_predecessors=False)
        inside = sorted(set(met.tolist()) - target)
        if not self._leading_to(target, target).issuperset(inside):
            return INF
        if rewards is not None:
            return self._solved(inside, rewards)[0]
        means = self._solved(inside, dict.fromkeys(inside, 1))
        return 2 * self._solved(inside, means)[0] - means[0] ** 2


def _sparse(matrix: Matrix, size: int) -> SparseMatrix:
    data = [float(value) for value in matrix.values()]
    return sparse.csc_matrix((data, tuple(np.array(list(matrix)).T)), (size, size))


class DirectInDoubles(Direct):
    """SuperLU. Since the inverse of A has no negative entry, one more solve bounds the error."""

    def anchor(self, members: list[int]) -> int:
        """The likeliest state, so that no weight overflows."""
        if len(members) == 1:
            return members[0]
        system = _sparse(self.matrix(members, True), len(members)).tolil()
        system[-1, :] = 1.0
        try:
            rough = splu(system.tocsc()).solve(np.eye(1, len(members), len(members) - 1)[0])
        except RuntimeError:
            return members[0]
        return members[int(np.argmax(rough))]

    def linear(self, matrix: Matrix, right: list[arb]) -> list[arb]:
        a, b = _sparse(matrix, len(right)), np.array([float(value) for value in right])
        try:
            factors = splu(a, diag_pivot_thresh=0.0, permc_spec="MMD_AT_PLUS_A")
        except RuntimeError:
            return [UNKNOWN] * len(right)
        with np.errstate(all="ignore"):
            x = factors.solve(b)
            noise = abs(b - a @ x) + _ROUNDING * (abs(a) @ abs(x) + abs(b))
            noise += [float(r.rad()) for r in right]
            # With a margin for the error of this solve, and room for what has underflowed.
            error = 4 * abs(factors.solve(noise)) + 1e-300
        if not error.max() <= _ROUGHEST * abs(x).max() + 1e-290:
            return [UNKNOWN] * len(right)
        return [arb(float(value), float(radius)) for value, radius in zip(x, error, strict=True)]


class DirectInMpmath(Direct):
    """Sparse Gaussian elimination in mpmath, its precision doubled until 40 digits stand."""

    def linear(self, matrix: Matrix, right: list[arb]) -> list[arb]:
        context, previous = mpmath.MPContext(), None
        for digits in _MPMATH_DIGITS:
            context.dps = digits
            try:
                values = _gauss(context, matrix, right)
            except ZeroDivisionError:
                continue
            pairs = zip(values, previous or values, strict=True)
            if previous and all(abs(new - old) <= abs(new) / 10**40 for new, old in pairs):
                return [arb(context.nstr(value, 50)) * arb(1, 1e-40) for value in values]
            previous = values
        return [UNKNOWN] * len(right)


def _gauss(context: mpmath.MPContext, matrix: Matrix, right: list[arb]) -> list[mpmath.mpf]:
    """No pivoting: A or its transpose is diagonally dominant."""
    size = len(right)
    rows: list[dict[int, mpmath.mpf]] = [{size: context.mpf(to_mpf(value))} for value in right]
    for (i, j), value in matrix.items():
        rows[i][j] = context.mpf(to_mpf(value))
    for i, row in enumerate(rows):
        progress.report("solving in mpmath", i, size)
        while (k := min(row)) < i:
            factor = row.pop(k) / rows[k][k]
            for j, value in rows[k].items():
                if j > k:
                    row[j] = row.get(j, 0) - factor * value
    x: list[mpmath.mpf] = [None] * size
    for i in reversed(range(size)):
        known = context.fsum(value * x[j] for j, value in rows[i].items() if i < j < size)
        x[i] = (rows[i][size] - known) / rows[i][i]
    return x
