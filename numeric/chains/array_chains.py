"""The chains of one model at one or many points: the states that are reached, and their moves.

The states that the variables' ranges allow form a box. Where the box is modest, every rule is
evaluated on all of it, and a graph search picks out what is reached. Otherwise the search comes
first, and fires the rules on a whole frontier of new states at a time.

A model's `where` is a condition that is to hold in just the states that are reached. It is compared
on the whole box, or after a search only on those states.

A chain that has an error, or an assumption that doubles cannot decide, is only marked `faulty`.
`require_sound` then has the exact code (`markov.chain`) say what and where it is.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ergodica.numeric.chains import graphs
from ergodica.numeric.chains.arithmetic import ArrayNumber, as_double
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.evaluator import ArrayEvaluator, Frame
from ergodica.numeric.chains.numbering import Numbering
from ergodica.numeric.chains.ratios import Ratio
from ergodica.numeric.floats.arrays import Entries, Floats, Indices, Mask, SparseMatrix, taken
from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.circuit import Value
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, State, describe, too_many_states
from ergodica.symbolic.markov.queries import Declined
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import Rule

# The largest box on which the rules are evaluated whole: twice the default limit on states. With
# more than a few variables most of a box is seldom reached, and the search pays much sooner.
_BOX, _BOX_OF_MANY_VARIABLES = 4_000_000, 100_000
_FEW_VARIABLES = 3
_RATE_ERROR = 1e-12  # relative; a rate that cancels further than this is evaluated exactly


class Moves(NamedTuple):
    """Those of one rule, with an entry for each state in which it fires."""

    source: Indices
    target: Indices
    rate: Floats


class Edges(NamedTuple):
    """Moves whose rates are the pairs `high + low`. Several may join the same two states."""

    source: Entries
    target: Entries
    high: Entries
    low: Entries

    def taken(self, chosen: Indices | Mask) -> Edges:
        return Edges(*(column[chosen] for column in self))


class ArrayChains:
    """The chain at each of `points`, its *members*, side by side as one disjoint union.

    The `size` states are numbered from 0 in the order of their keys (see `numbering`).

    | attribute | has an entry for each | which is                                        |
    |-----------|-----------------------|-------------------------------------------------|
    | `member`  | state                 | the member that it belongs to                   |
    | `frame`   | state                 | the values of the variables and the inputs      |
    | `inputs`  | member                | the values that its point gives                 |
    | `initial` | member                | the number of its initial state                 |
    | `faulty`  | member                | whether a rule, `assume` or `where` fails in it |
    """

    def __init__(self, model: Model, points: Sequence[Mapping[str, Entries]] = ({},)) -> None:
        self.model = model
        self.count = len(points)
        self.inputs = {
            name: np.array([float(point[name]) for point in points]) for name in points[0]
        }
        varied = {model.spelt(name)[0] for name in self.inputs}  # of an entry `S[2]`, the list
        self.evaluator = ArrayEvaluator(model, varied)
        self._exact_evaluator = cache(lambda member: Evaluator(model.set(points[member])))
        self._names = model.scope.variables
        self._numbering = numbering = Numbering(
            self._names,
            np.array([self._of_members(v.low) for v in model.variables]),
            np.array([self._of_members(v.high) for v in model.variables]),
            np.array([self._of_members(v.initial) for v in model.variables]),
        )
        self.faulty = np.zeros(self.count, dtype=bool)
        for assumption in model.assume:
            self.faulty |= ~(abs(self._of_members(assumption)) > 0)
        largest = _BOX if len(self._names) <= _FEW_VARIABLES else _BOX_OF_MANY_VARIABLES
        whole = numbering.total <= largest
        self._keep_reached(np.arange(numbering.total) if whole else self._searched())

    def _of_members(self, expr: Expr) -> Floats:
        return np.broadcast_to(self.evaluator.value(expr, Frame(self.inputs)), self.count)

    def _decoded(self, keys: Indices) -> tuple[Indices, Frame]:
        member, variables = self._numbering.decoded(keys)
        inputs = {name: self._numbering.spread(x, member) for name, x in self.inputs.items()}
        return member, Frame({**inputs, **variables})

    def _state(self, frame: Frame, k: int) -> State:
        return tuple(int(frame.shared[name][k]) for name in self._names)

    def _doubles_on_states(self, expr: Expr, member: Indices, frame: Frame) -> Floats:
        """`expr` in each state of `frame`. NaN is left only where it is in error."""
        values = np.broadcast_to(self.evaluator.value(expr, frame), len(member))
        unknown = np.isnan(values)
        if unknown.any():
            values = values.copy()
            for k, exact in self._exactly(expr, member, frame, unknown):
                values[k] = as_double(exact)
        return values

    def _exactly(
        self, expr: Expr, member: Indices, frame: Frame, chosen: Mask
    ) -> Iterator[tuple[int, Value]]:
        """The exact value in each of the `chosen` states that has one.

        There is none to be had if `expr` uses local names or measures, which are only arrays here.
        """
        if frame.local or frame.measure:
            return
        for k in progress.tracked("evaluating exactly", np.flatnonzero(chosen).tolist()):
            evaluator = self._exact_evaluator(int(member[k]))
            with suppress(InputError):
                yield k, evaluator.value(expr, evaluator.state(self._state(frame, k)))

    def on_states(
        self,
        evaluator: ArrayEvaluator,
        expr: Expr,
        member: Indices,
        frame: Frame,
        tolerance: float | None = None,
    ) -> ArrayNumber:
        """`expr` in each state of `frame`, with its error.

        Where it is NaN, or its relative error passes `tolerance`, it is evaluated again exactly.
        """
        number, arithmetic = evaluator.number(expr, frame), evaluator.arithmetic
        if isinstance(number, Ratio):
            unknown = np.isnan(number.top)
        else:
            unknown = np.isnan(number.within(tolerance)) if tolerance else number.unknown
        unknown = np.broadcast_to(unknown, len(member))
        if not unknown.any():
            return number
        rough = arithmetic.bounded(number)
        parts = rough.high, rough.low if rough.in_pairs else 0.0, rough.error
        high, low, error = (np.broadcast_to(x, len(member)).copy() for x in parts)
        for k, value in self._exactly(expr, member, frame, unknown):
            exact = arithmetic.bounded(arithmetic.constant(value))
            high[k], low[k], error[k] = exact.high, exact.low or 0.0, exact.error
        return Bounded(high, low if rough.in_pairs else None, absolute=error)

    def rate(self, evaluator: ArrayEvaluator, rule: Rule) -> ArrayNumber:
        """The rate of each of the rule's `moves`, with its error."""
        source = self.moves[rule.name].source
        frame = Frame(_Taken(self.frame.shared, source))
        return self.on_states(evaluator, rule.rate, self.member[source], frame, _RATE_ERROR)

    def _fire(self, keys: Indices, member: Indices, frame: Frame) -> tuple[dict[str, Moves], Mask]:
        """Each rule's moves, from positions in `keys` to keys; and the states that are in error."""
        moves, in_error = {}, np.zeros(len(keys), dtype=bool)
        for rule in self.model.rules:
            enabled = self._doubles_on_states(rule.when, member, frame)
            in_error |= np.isnan(enabled)
            chosen = np.flatnonzero(abs(enabled) > 0)
            part, owner = Frame(_Taken(frame.shared, chosen)), member[chosen]
            rate = self._doubles_on_states(rule.rate, owner, part)
            new = {name: self._doubles_on_states(x, owner, part) for name, x in rule.to.items()}
            target, valid = self._numbering.moved(keys[chosen], owner, part.shared, new)
            valid &= rate > 0
            in_error[chosen[~valid & (rate != 0)]] = True
            moves[rule.name] = Moves(chosen[valid], target[valid].astype(np.int64), rate[valid])
        return moves, in_error

    def _searched(self) -> Indices:
        """The sorted keys of the states that are reached, found a frontier at a time."""
        first = frontier = self._numbering.first
        seen = set(first.tolist())
        while len(frontier):
            progress.report("finding states", len(seen))
            if len(seen) // self.count > limits.current().states:
                raise too_many_states(self.model)
            moves, _ = self._fire(frontier, *self._decoded(frontier))
            targets = np.concatenate([first, *(own.target for own in moves.values())])
            new = set(targets.tolist()) - seen
            seen |= new
            frontier = np.fromiter(new, np.int64, len(new))
        return np.sort(np.fromiter(seen, np.int64, len(seen)))

    def _keep_reached(self, keys: Indices) -> None:
        """Make the chains of those states among the sorted `keys` that are reached."""
        member, frame = self._decoded(keys)
        moves, in_error = self._fire(keys, member, frame)
        if len(keys) < self._numbering.total:  # or else each key is its own position
            moves = {
                k: m._replace(target=np.searchsorted(keys, m.target)) for k, m in moves.items()
            }
        first = np.searchsorted(keys, self._numbering.first)
        reached = graphs.reached(_graph(len(keys), moves), first)
        in_error &= reached
        misplaced = np.zeros(len(keys), dtype=bool)
        if self.model.where is not None:
            listed = self._doubles_on_states(self.model.where, member, frame)
            misplaced = np.isnan(listed) | ((listed != 0) != reached)
        self.faulty[member[in_error | misplaced]] = True
        self._in_error = [self._state(frame, k) for k in np.flatnonzero(in_error)[:1]]
        self._misplaced = [self._state(frame, k) for k in np.flatnonzero(misplaced)[:1]]
        if not reached.all():
            number = np.cumsum(reached) - 1
            member, first = member[reached], number[first]
            frame = Frame(_Taken(frame.shared, reached))
            for name, (source, target, rate) in moves.items():
                kept = reached[source]
                moves[name] = Moves(number[source[kept]], number[target[kept]], rate[kept])
        self.member, self.frame, self.initial, self.moves = member, frame, first, moves
        self.size = len(member)
        if np.bincount(member).max() > limits.current().states:
            raise too_many_states(self.model)

    def graph(self) -> SparseMatrix:
        """The rates between different states, roughly: good for searches and estimates of work."""
        return _graph(self.size, self.moves)

    def edges(self, evaluator: ArrayEvaluator) -> tuple[Edges, Floats]:
        """All moves but self-loops, and for each member the largest relative error of a rate."""
        none, errors = np.zeros(0, dtype=np.int32), np.zeros(self.count)
        parts = [Edges(none, none, none * 1.0, none * 1.0)]
        for rule in self.model.rules:
            source, target, _ = self.moves[rule.name]
            with np.errstate(all="ignore"):
                rate = evaluator.arithmetic.bounded(self.rate(evaluator, rule))
                if rate.only_relative:
                    errors = np.maximum(errors, rate.relative)
                else:
                    np.maximum.at(errors, self.member[source], rate.error / rate.high)
            high = np.broadcast_to(rate.high, len(source))
            low = np.broadcast_to(rate.low if rate.in_pairs else 0.0, len(source))
            parts.append(Edges(source.astype(np.int32), target.astype(np.int32), high, low))
        edges = Edges(*map(np.concatenate, zip(*parts, strict=True)))
        real = edges.source != edges.target
        return edges if real.all() else edges.taken(real), errors

    def require_sound(self) -> None:
        """Of a single chain: if it is faulty, raise the error that `markov.chain` would."""
        if not self.faulty[0]:
            return
        if self._in_error or not self._misplaced or self.model.where is None:
            # Starting from a state that is in error spares the search for it.
            Chain(self.model, starts=self._in_error)
            raise Declined("a rule or an assumption cannot be evaluated in doubles")
        exact, (state,) = self._exact_evaluator(0), self._misplaced
        exact.decide(self.model.where, exact.state(state))  # it raises if `where` has no value
        # `where` is about the chain with no parameter at 0, which may have more states than this.
        if all(self.model.values_of(self.model.symbols).values()):
            message = f"'where' and the rules disagree on {describe(self.model, state)}"
            raise InputError(f"{message}; correct one of them", self.model.where.place)


def _graph(size: int, moves: Mapping[str, Moves]) -> SparseMatrix:
    none = np.zeros(0, dtype=np.int64)
    source, target, rate = (
        np.concatenate([none, *(own[k] for own in moves.values())]) for k in range(3)
    )
    graph = sparse.csr_matrix((rate * (source != target), (source, target)), (size, size))
    graph.eliminate_zeros()
    return graph


class _Taken(Mapping[str, Entries]):
    """Some entries of each array. They are picked on first use, as a rule needs few of them."""

    def __init__(self, arrays: Mapping[str, Entries], chosen: Indices | Mask) -> None:
        self._arrays = arrays
        self._chosen = chosen
        self._taken: dict[str, Entries] = {}

    def __getitem__(self, name: str) -> Entries:
        if name not in self._taken:
            self._taken[name] = taken(self._arrays[name], self._chosen)
        return self._taken[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)
