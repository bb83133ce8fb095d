"""The solver for the long run of one large chain. Its answers are balls with proven radii.

The reductions are those of `markov.long_run`, on masks of states in place of lists. Each leads to
the mean times spent in a set of states that is left for sure, which `linear.occupancy` finds.

For a stationary distribution, one state of each closed class is taken as its *anchor*. The other
states are a set that is left for sure, and their weights are the times spent in them on the
*excursions* from the anchor, for each unit of time in the anchor. Elimination is accurate with any
anchor. LU and GMRES need a likely one, or the excursions would be all but endless. Where the chain
has several likely regions that seldom meet, no anchor helps, and they may not converge.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import assert_never

import numpy as np
from flint import arb
from scipy.sparse import csgraph

from ergodica.numeric.chains import graphs
from ergodica.numeric.chains.arithmetic import FIRST_DIGIT, PAIRS
from ergodica.numeric.chains.array_chains import Edges
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.measures import ArrayQuery
from ergodica.numeric.floats.arrays import Indices, Mask, SparseMatrix
from ergodica.numeric.solvers import choice
from ergodica.numeric.solvers.linear import factored, occupancy
from ergodica.numeric.solvers.linear.occupancy import LEAK, Eliminated, Refined
from ergodica.numeric.solvers.linear.weights import BITS, Weights
from ergodica.numeric.solvers.request import LinearMethod
from ergodica.symbolic.algebra.arithmetic import INF, Infinite
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.markov.queries import Declined

_EVERY_STATE = Bounded(np.float64(1), low=0.0)  # the reward 1, in pairs


class ArrayLongRun:
    """`graph` has the moves of `edges`, and `rate_error` bounds the relative error of their rates.

    `start` holds one state, from which every other can be reached.
    `named` is the only method to be used, if one is given. `methods` lists those used so far.
    """

    # The residuals, relative to the largest flow, at which GMRES pauses in turn. See `refine`.
    TOLERANCES = (1e-20, 1e-34, 1e-62, 1e-118, 1e-230, 0.0)

    def __init__(
        self,
        graph: SparseMatrix,
        edges: Edges,
        rate_error: float,
        start: Mask,
        named: LinearMethod | None = None,
    ) -> None:
        self._graph = graph
        self._edges = edges
        self._rate_error = rate_error
        self._start = start
        self._named = named
        self._size = len(start)
        self.methods: list[LinearMethod] = []
        self._tolerance = self.TOLERANCES[0]
        self._prefers_elimination = self._passed_over_a_band = False
        # A set of states is looked up by the bytes of its mask.
        self._systems: dict[bytes, Eliminated | Refined] = {}
        self._anchors: dict[bytes, Indices] = {}
        self._known: dict[Hashable, Weights] = {}

    def answer(self, query: ArrayQuery) -> arb | Infinite:
        rewards = PAIRS.bounded(query.rewards)
        match query.kind:
            case "mean":
                return self.distribution().dot(rewards)
            case "total":
                return self._total(rewards)
            case "reach":
                met, hopeful = self._before(query)
                if hopeful[met].all():
                    return arb(1)
                return self._flow(self._times(met & hopeful), query.target).ball(0)
            case "total_to":
                met, hopeful = self._before(query)
                return self._times(met).dot(rewards) if hopeful[met].all() else INF
            case "time_variance":
                met, hopeful = self._before(query)
                return self._time_variance(met) if hopeful[met].all() else INF
        assert_never(query.kind)

    def refine(self, tolerance: float) -> None:
        """From now on, GMRES brings its residuals down to `tolerance` times the largest flow."""
        self._tolerance = tolerance
        self._known.clear()

    def prefer_elimination(self) -> bool:
        """From now on eliminate every band that fits, however wide. False if that is no change."""
        if self._prefers_elimination or not self._passed_over_a_band:
            return False
        self._prefers_elimination = True
        self._known.clear()
        return True

    @property
    def closed_classes(self) -> int:
        labels, closed = self._classes
        return int(np.count_nonzero(np.bincount(labels[closed])))

    def distribution(self) -> Weights:
        """That of each closed class, times the probability of entering the class."""
        if "distribution" not in self._known:
            labels, closed = self._classes
            weights = self._stationary()
            present = np.flatnonzero(np.bincount(labels, closed))
            # Transient states have no weight, so they may be counted with any closed class.
            groups = np.minimum(np.searchsorted(present, labels), len(present) - 1)
            shares = Weights.one()
            if len(present) > 1:
                shares = self._flows(self._times(~closed), closed, groups, len(present))
            factors = shares / weights.summed(groups, len(present))
            self._known["distribution"] = weights * factors.taken(groups)
        return self._known["distribution"]

    # ---- From queries to times spent

    @cached_property
    def _classes(self) -> tuple[Indices, Mask]:
        """The label of each state's communicating class, and the states of the closed ones."""
        count, labels = csgraph.connected_components(self._graph, connection="strong")
        left = np.zeros(count, dtype=bool)
        if count > 1:
            source, target = labels[self._edges.source], labels[self._edges.target]
            left[source[source != target]] = True
        return labels, ~left[labels]

    def _before(self, query: ArrayQuery) -> tuple[Mask, Mask]:
        """The states that may be met before the target, and those from which it can be reached."""
        graph = graphs.stopped_in(self._graph, query.target | query.barred)
        met = graphs.reached(graph, np.flatnonzero(self._start)) & ~query.target
        return met, graphs.reached(graph.T, np.flatnonzero(query.target))

    def _total(self, rewards: Bounded) -> arb | Infinite:
        """Finite only if the closed classes earn nothing. A sign that is not known is NaN."""
        _, closed = self._classes
        lasting = np.broadcast_to(rewards.within(FIRST_DIGIT), self._size)[closed]
        signs = np.unique(np.sign(lasting[lasting != 0]))
        if len(signs) > 1 or np.isnan(signs).any():
            raise Declined("the reward of a total is not known to keep one sign")
        return Infinite(int(signs[0])) if len(signs) else self._times(~closed).dot(rewards)

    def _time_variance(self, inside: Mask) -> arb:
        mean = self._times(inside).dot(_EVERY_STATE)
        half_square = self._times(inside, twice=True).dot(_EVERY_STATE)
        with precision(BITS):
            return 2 * half_square - mean * mean

    def _stationary(self) -> Weights:
        """In each closed class, a multiple of its stationary distribution."""
        labels, closed = self._classes
        firsts = np.full(labels.max() + 1, self._size)
        np.minimum.at(firsts, labels[closed], np.flatnonzero(closed))
        firsts = firsts[firsts < self._size]
        others = _without(closed, firsts)
        if not others.any():
            return Weights.of_pairs(closed * 1.0)

        def from_likely_anchors() -> Weights:
            moving = closed & (np.bincount(labels)[labels] > 1)
            absorbing = np.flatnonzero(closed & ~moving)
            return self._excursions(closed, np.r_[self._likeliest(moving, labels), absorbing])

        return self._by_choice(
            others, lambda: self._excursions(closed, firsts), from_likely_anchors
        )

    def _times(self, inside: Mask, twice: bool = False) -> Weights:
        """The mean times x in the states of `inside`, from the start, until that set is left.

        With `twice`, the y with y A = x, whose sum is half the mean square of the time to leave.
        """
        if not inside.any():
            return Weights.of_pairs(np.zeros(self._size))
        key = inside.tobytes(), twice
        if key not in self._known:
            flow = self._times(inside) if twice else Weights.of_pairs(self._start * inside * 1.0)
            self._known[key] = self._by_choice(
                inside,
                lambda: self._solved(inside, flow, key),
                lambda: self._through_anchor(inside, flow, key),
            )
        return self._known[key]

    def _through_anchor(self, inside: Mask, flow: Weights, key: Hashable) -> Weights:
        """The times in `inside`, as those before the first visit to a likely state, and the rest.

        The time spent in that anchor is the flow that gets there, over the rate at which its
        excursions leave the set. Both parts end at the anchor, so are short even if leaving is not.
        """
        together = np.zeros(self._size, dtype=np.int64)
        anchor = self._likeliest(inside, together)
        others, excursions = _without(inside, anchor), self._excursions(inside, anchor)
        before = self._solved(others, flow, key)
        arriving = flow.taken(anchor) + self._flow(before, inside & ~others)
        stay = arriving / self._flow(excursions, ~inside)
        return before + excursions * stay.taken(together)

    def _excursions(self, members: Mask, anchors: Indices) -> Weights:
        """The time in each of `members`, for each unit of time in the `anchors` among them."""
        others = _without(members, anchors)
        edges = self._edges.taken(np.flatnonzero((members & ~others)[self._edges.source]))
        edges = edges.taken(others[edges.target])._replace(source=0)
        flow = Weights.one().flows(edges, self._size, self._rate_error)
        return self._solved(others, flow, anchors.tobytes()).with_ones(anchors)

    def _likeliest(self, members: Mask, labels: Indices) -> Indices:
        """One likely state for each of the labels that `members` have."""
        key = members.tobytes()
        if key not in self._anchors:
            rates, leak = occupancy.in_doubles(self._leaving(members), int(members.sum()))
            chosen = factored.likeliest(rates, leak, self._start[members] * 1.0, labels[members])
            self._anchors[key] = np.flatnonzero(members)[chosen]
        return self._anchors[key]

    def _flows(self, times: Weights, into: Mask, groups: Indices, count: int) -> Weights:
        """Times multiplied by rates: the flow into each of `count` groups of the states `into`."""
        flowing = times.positive[self._edges.source] & into[self._edges.target]
        edges = self._edges.taken(np.flatnonzero(flowing))
        return times.flows(edges._replace(target=groups[edges.target]), count, self._rate_error)

    def _flow(self, times: Weights, into: Mask) -> Weights:
        return self._flows(times, into, np.zeros(self._size, dtype=np.int64), 1)

    # ---- From times spent to linear systems

    def _leaving(self, inside: Mask) -> Edges:
        """The moves out of the states of `inside`, with those states numbered from 0."""
        number = np.where(inside, np.cumsum(inside, dtype=np.int32) - 1, LEAK)
        source = number[self._edges.source]
        edges = self._edges._replace(source=source, target=number[self._edges.target])
        return edges.taken(np.flatnonzero(source != LEAK))

    def _by_choice(
        self, inside: Mask, eliminated: Callable[[], Weights], refined: Callable[[], Weights]
    ) -> Weights:
        """As the selector says: `refined()`, or `eliminated()` after eliminating `inside`."""
        if not isinstance(self._systems.get(inside.tobytes()), Eliminated):
            edges, size = self._leaving(inside), int(inside.sum())
            rates = occupancy.rates_inside(edges, size)
            band = graphs.narrowest_band(rates)
            methods = choice.for_linear_system(size, band.width, rates.nnz, self._named)
            del rates
            if "banded" not in (methods if self._prefers_elimination else methods[:1]):
                self._passed_over_a_band |= "banded" in methods
                try:
                    return refined()
                except factored.Unconverged:
                    if "banded" not in methods:
                        raise
            self._systems[inside.tobytes()] = Eliminated(edges, self._rate_error, band)
            del edges  # to lower the peak of memory
        return eliminated()

    def _solved(self, inside: Mask, flow: Weights, key: Hashable) -> Weights:
        """The times in `inside`, by its elimination if it has one, and else by refinement."""
        if not inside.any():
            return Weights.of_pairs(np.zeros(self._size))
        system = self._systems.get(inside.tobytes())
        if system is None:
            system = Refined(
                self._leaving(inside), self._rate_error, int(inside.sum()), self._named
            )
            self._systems[inside.tobytes()] = system
        if isinstance(system, Refined):
            times = system.solve(flow.taken(inside), key, self._tolerance)
        else:
            times = system.solve(flow.taken(inside))
        self.methods.append(system.method)
        return times.placed(inside, self._size)


def _without(states: Mask, some: Indices) -> Mask:
    rest = states.copy()
    rest[some] = False
    return rest
