"""The long run of one large chain, by the reductions of `markov.long_run`. Answers are balls."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb
from scipy import sparse
from scipy.sparse import csgraph

from ergodica.numeric.chains.array_chains import Edges, NotForArrays
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.graphs import bandwidth, found
from ergodica.numeric.solvers.sparse import linear, occupancy
from ergodica.numeric.solvers.sparse.occupancy import LEAK, Eliminated, Refined, Unsettled
from ergodica.numeric.solvers.sparse.weights import BITS, Weights
from ergodica.symbolic.algebra.arithmetic import INF, Infinite
from ergodica.symbolic.algebra.precision import precision

_ONE = Bounded(np.float64(1), 0.0)


class LargeLongRun:
    """`graph` has the moves of `edges`; `rate_error` bounds their rates' relative error."""

    def __init__(self, graph: Any, edges: Edges, rate_error: float, start: Any) -> None:
        self.graph = graph
        self.edges = edges
        self.rate_error = rate_error
        self.start = start
        self.size = len(start)
        self.methods: dict[str, None] = {}
        self._depth = 1.0
        self._eliminating = self._passed_over = False
        self._solvers: dict[bytes, Eliminated | Refined] = {}
        self._anchors: dict[bytes, Any] = {}
        self._known: dict[Hashable, Weights] = {}

    @property
    def iterates(self) -> bool:
        return linear.GMRES in self.methods

    def refine(self, depth: float) -> None:
        """From now on, GMRES brings its residuals down to `depth` times the largest flow."""
        self._depth = depth
        self._known.clear()

    def stop_refining(self) -> bool:
        """From now on eliminate every band that fits, however wide. False if there is none."""
        if self._eliminating or not self._passed_over:
            return False
        self._eliminating = True
        self._known.clear()
        return True

    def _inside(self, inside: Any) -> Edges:
        """The moves out of the states of a mask, with those states numbered from 0."""
        number = np.where(inside, np.cumsum(inside, dtype=np.int32) - 1, LEAK)
        source = number[self.edges.source]
        edges = self.edges._replace(source=source, target=number[self.edges.target])
        return edges.taken(np.flatnonzero(source != LEAK))

    def _flows(self, weights: Weights, into: Any, groups: Any, count: int) -> Weights:
        """From `weights` into the states of the mask `into`, added up by the states' `groups`."""
        flowing = (weights.table[:, 0] > 0)[self.edges.source] & into[self.edges.target]
        edges = self.edges.taken(np.flatnonzero(flowing))
        return weights.flows(edges._replace(target=groups[edges.target]), count, self.rate_error)

    def _out_of(self, states: Any, into: Any) -> Weights:
        """The rates from the numbered `states` into each state of the mask `into`."""
        chosen = np.zeros(self.size, dtype=bool)
        chosen[states] = True
        edges = self.edges.taken(np.flatnonzero(chosen[self.edges.source]))
        edges = edges.taken(into[edges.target])._replace(source=0)
        return Weights.of_pairs(np.ones(1)).flows(edges, self.size, self.rate_error)

    def _solved(self, inside: Any, right: Weights, key: Hashable) -> Weights:
        """By the solver that `inside` has already, or else by refinement."""
        solver = self._solvers.get(inside.tobytes())
        if solver is None:
            solver = Refined(self._inside(inside), self.rate_error, int(inside.sum()))
            self._solvers[inside.tobytes()] = solver
        if isinstance(solver, Refined):
            times = solver.solve(right.taken(inside), key, self._depth)
        else:
            times = solver.solve(right.taken(inside))
        self.methods[solver.method] = None
        return times.placed(inside, self.size)

    def _either(
        self, inside: Any, eliminated: Callable[[], Weights], refined: Callable[[], Weights]
    ) -> Weights:
        """Elimination of `inside` is for thin bands, and for wider ones where refinement fails."""
        if not isinstance(self._solvers.get(inside.tobytes()), Eliminated):
            edges, size = self._inside(inside), int(inside.sum())
            width, place = bandwidth(occupancy.matrix(edges, size))
            fits = linear.fits_a_band(size, width)
            if not (occupancy.is_thin(size, width) or (fits and self._eliminating)):
                self._passed_over |= fits
                try:
                    return refined()
                except Unsettled as failure:
                    if not fits:
                        raise linear.unconverged(str(failure)) from None
            self._solvers[inside.tobytes()] = Eliminated(edges, self.rate_error, width, place)
            del edges
        return eliminated()

    def _likeliest(self, members: Any, labels: Any) -> Any:
        """The numbers of one state of each class. Refinement is quickest relative to these."""
        if members.tobytes() not in self._anchors:
            edges, numbers = self._inside(members), np.flatnonzero(members)
            rates = occupancy.matrix(edges, len(numbers)).tocsr()
            leak = np.bincount(edges.source, edges.high * (edges.target == LEAK), len(numbers))
            chosen = linear.likeliest(rates, leak, self.start[members] * 1.0, labels[members])
            self._anchors[members.tobytes()] = numbers[chosen]
        return self._anchors[members.tobytes()]

    def _excursions(self, members: Any, anchors: Any) -> tuple[Any, Weights]:
        """The other members, and the time in each member for a unit of time in the anchors."""
        others = members.copy()
        others[anchors] = False
        weights = self._solved(others, self._out_of(anchors, others), anchors.tobytes())
        weights.table[anchors] = 1.0, 0.0, 0.0
        return others, weights

    def _times(self, inside: Any, again: bool = False) -> Weights:
        """Those in the mask `inside` from the start; with `again`, from those times."""
        key = inside.tobytes(), again
        if key not in self._known:
            right = self._times(inside) if again else Weights.of_pairs(self.start * inside * 1.0)
            if inside.any():
                right = self._either(
                    inside,
                    lambda: self._solved(inside, right, key),
                    lambda: self._through_anchor(inside, right, key),
                )
            self._known[key] = right
        return self._known[key]

    def _through_anchor(self, inside: Any, right: Weights, key: Hashable) -> Weights:
        """Split the times at the first visit to a likely state.

        Both parts are well conditioned, even if the set is left only after ages.
        """
        together = np.zeros(self.size, dtype=np.int64)
        anchor = self._likeliest(inside, together)
        others, excursion = self._excursions(inside, anchor)
        before = self._solved(others, right, key)
        arriving = right.taken(anchor) + self._flows(before, inside & ~others, together, 1)
        stay = arriving / self._flows(excursion, ~inside, together, 1)
        return before + excursion * stay.taken(together)

    @cached_property
    def classes(self) -> tuple[Any, Any]:
        """Each state's class, and the mask of the states in closed ones."""
        count, labels = csgraph.connected_components(self.graph, connection="strong")
        left = np.zeros(count, dtype=bool)
        if count > 1:
            source, target = labels[self.edges.source], labels[self.edges.target]
            left[source[source != target]] = True
        return labels, ~left[labels]

    @property
    def closed_classes(self) -> int:
        labels, closed = self.classes
        return int(np.count_nonzero(np.bincount(labels[closed])))

    def _stationary(self) -> Weights:
        """In each closed class, a multiple of its stationary distribution."""
        labels, closed = self.classes
        firsts = np.full(labels.max() + 1, self.size)
        np.minimum.at(firsts, labels[closed], np.flatnonzero(closed))
        firsts = firsts[firsts < self.size]
        others = closed.copy()
        others[firsts] = False
        if not others.any():
            return Weights.of_pairs(closed * 1.0)
        moving = closed & (np.bincount(labels)[labels] > 1)

        def refined() -> Weights:
            anchors = np.r_[self._likeliest(moving, labels), np.flatnonzero(closed & ~moving)]
            return self._excursions(closed, anchors)[1]

        return self._either(others, lambda: self._excursions(closed, firsts)[1], refined)

    def distribution(self) -> Weights:
        if "distribution" not in self._known:
            labels, closed = self.classes
            weights, count = self._stationary(), int(labels.max()) + 1
            # Transient states have no weight, so they may be counted with any closed class.
            present = np.flatnonzero(np.bincount(labels, closed, count))
            groups = np.minimum(np.searchsorted(present, labels), len(present) - 1)
            shares = Weights.of_pairs(np.ones(1))
            if len(present) > 1:
                shares = self._flows(self._times(~closed), closed, groups, len(present))
            factors = shares / weights.summed(groups, len(present))
            self._known["distribution"] = weights * factors.taken(groups)
        return self._known["distribution"]

    def mean(self, rewards: Bounded) -> arb:
        return self.distribution().dot(rewards)

    def total(self, rewards: Bounded) -> arb | Infinite:
        closed = self.classes[1]
        lasting = np.broadcast_to(rewards.within(0.5), self.size)[closed]
        signs = np.unique(np.sign(lasting[lasting != 0]))
        if len(signs) > 1 or np.isnan(signs).any():
            raise NotForArrays
        return Infinite(int(signs[0])) if len(signs) else self._times(~closed).dot(rewards)

    def _before(self, target: Any, allowed: Any) -> tuple[Any, Any]:
        """The states met before `target`, and those from which it can be reached."""
        graph = (sparse.diags((allowed & ~target) * 1.0) @ self.graph).tocsr()
        graph.eliminate_zeros()
        return found(graph, self.start) & ~target, found(graph.T.tocsr(), target)

    def reach(self, target: Any, allowed: Any) -> arb:
        met, hopeful = self._before(target, allowed)
        if hopeful[met].all():
            return arb(1)
        together = np.zeros(self.size, dtype=np.int64)
        return self._flows(self._times(met & hopeful), target, together, 1).ball(0)

    def total_to(self, target: Any, rewards: Bounded = _ONE) -> arb | Infinite:
        met, hopeful = self._before(target, np.True_)
        return self._times(met).dot(rewards) if hopeful[met].all() else INF

    def time_variance(self, target: Any) -> arb | Infinite:
        met, hopeful = self._before(target, np.True_)
        if not hopeful[met].all():
            return INF
        mean, half_square = (self._times(met, again).dot(_ONE) for again in (False, True))
        with precision(BITS):
            return 2 * half_square - mean * mean
