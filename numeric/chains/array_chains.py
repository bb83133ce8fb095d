"""The chains of one model at one or many points, found without a Python call for each state.

Where the box of the variables' ranges is modest, every rule is evaluated on all of it and a graph
search picks out what is reached. Otherwise the search goes a whole frontier at a time.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ergodica.numeric.chains.arithmetic import Number
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.ratios import Ratio
from ergodica.numeric.chains.vectors import Frame, Vectors, double
from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra.circuit import Value
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, describe
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model, Rule

_BOX = 4_000_000
_FEW_VARIABLES = 3
_RATE_ERROR = 1e-12  # relative, past which a rate is evaluated exactly


class NotForArrays(Exception):
    """These chains are better left to the exact code."""


class Edges(NamedTuple):
    """Moves with the rates `high + low`; several may join the same two states."""

    source: Any
    target: Any
    high: Any
    low: Any

    def taken(self, chosen: Any) -> Edges:
        return Edges(*(column[chosen] for column in self))


class Chains:
    """The disjoint union of the chain at each of `points`, its members.

    States are sorted by member and then by key, which has the longest variable first, so that
    neighbours lie close. `moves` has each rule's sources, targets and rates. A member that is in
    error, or whose `where` disagrees, is marked in `faulty`.
    """

    def __init__(self, model: Model, points: Sequence[Mapping[str, Any]] = ({},)) -> None:
        self.model = model
        self.count = len(points)
        self.inputs = {
            name: np.array([float(point[name]) for point in points]) for name in points[0]
        }
        self.vectors = Vectors(model, {model.spelt(name)[0] for name in self.inputs})
        self._evaluator = cache(lambda member: Evaluator(model.set(points[member])))
        self._names = model.scope.variables
        low, high, start = (
            [self._of_members(getattr(v, part)) for v in model.variables]
            for part in ("low", "high", "initial")
        )
        self._low, self._extent = np.array(low), np.array(high) - np.array(low) + 1
        inside = ((self._low <= start) & (start < self._low + self._extent)).all(axis=0)
        boxes = self._extent.prod(axis=0)
        if not (
            inside.all()
            and boxes.sum() < 2**52
            and (np.array([*low, *high, *start]) % 1 == 0).all()
        ):
            raise NotForArrays
        self.faulty = np.zeros(self.count, dtype=bool)
        for assumption in model.assume:
            self.faulty |= ~(abs(self._of_members(assumption)) > 0)
        self._order = np.argsort(-self._extent.max(axis=1), kind="stable")
        self._strides = np.ones_like(self._extent)
        for outer, inner in zip(self._order[-2::-1], self._order[:0:-1], strict=True):
            self._strides[outer] = self._strides[inner] * self._extent[inner]
        self._offsets = np.r_[0, np.cumsum(boxes)]
        first = (self._offsets[:-1] + ((start - self._low) * self._strides).sum(axis=0)).astype(
            np.int64
        )
        whole = self._offsets[-1] <= (_BOX if len(self._names) <= _FEW_VARIABLES else _BOX // 40)
        self._settle(np.arange(int(self._offsets[-1])) if whole else self._searched(first), first)

    def _of_members(self, expr: Expr) -> Any:
        return np.broadcast_to(self.vectors.value(expr, Frame(self.inputs)), self.count)

    def _own(self, values: Any, member: Any) -> Any:
        return values[0] if self.count == 1 else values[member]

    def _frame(self, keys: Any) -> tuple[Any, Frame]:
        member = (
            np.searchsorted(self._offsets, keys, "right") - 1
            if self.count > 1
            else np.zeros(len(keys), dtype=np.int32)
        )
        rest = keys - self._own(self._offsets, member)
        shared = {name: self._own(values, member) for name, values in self.inputs.items()}
        for k in self._order:
            stride = self._own(self._strides[k], member)
            digit = np.floor(rest / stride)
            rest = rest - digit * stride
            shared[self._names[k]] = digit + self._own(self._low[k], member)
        return member, Frame(shared)

    def on_states(self, expr: Expr, member: Any, frame: Frame) -> Any:
        """NaN is left only where `expr` is in error."""
        values = np.broadcast_to(self.vectors.value(expr, frame), len(member))
        doubtful = np.isnan(values)
        if doubtful.any():
            values = values.copy()
            for k, exact in self._exactly(expr, member, frame, doubtful):
                values[k] = double(exact)
        return values

    def _exactly(
        self, expr: Expr, member: Any, frame: Frame, chosen: Any
    ) -> Iterator[tuple[int, Value]]:
        """The value at each of the states in the mask `chosen` that has one."""
        if frame.local or frame.measure:
            return
        for k in progress.tracked("evaluating exactly", np.flatnonzero(chosen).tolist()):
            evaluator = self._evaluator(int(member[k]))
            state = evaluator.state([int(frame.shared[n][k]) for n in self._names])
            with suppress(InputError):
                yield k, evaluator.value(expr, state)

    def number_on_states(
        self,
        vectors: Vectors,
        expr: Expr,
        member: Any,
        frame: Frame,
        tolerance: float | None = None,
    ) -> Number:
        """Evaluated exactly where it is NaN, or where its relative error passes `tolerance`."""
        number, arithmetic = vectors.number(expr, frame), vectors.arithmetic
        if isinstance(number, Ratio):
            values = number.top
        else:
            values = number.within(tolerance) if tolerance else number.high + 0 * number.absolute
        doubtful = np.broadcast_to(np.isnan(values), len(member))
        if not doubtful.any():
            return number
        rough = arithmetic.bounded(number)
        parts = rough.high, rough.low if rough.fine else 0.0, rough.error
        high, low, error = (np.broadcast_to(x, len(member)).copy() for x in parts)
        for k, value in self._exactly(expr, member, frame, doubtful):
            exact = arithmetic.bounded(arithmetic.constant(value))
            high[k], low[k], error[k] = exact.high, exact.low or 0.0, exact.error
        return Bounded(high, low if rough.fine else None, 0.0, error)

    def rate(self, vectors: Vectors, rule: Rule) -> Number:
        """That of each of the rule's `moves`."""
        source = self.moves[rule.name][0]
        frame = Frame(_Taken(self.frame.shared, source))
        return self.number_on_states(vectors, rule.rate, self.member[source], frame, _RATE_ERROR)

    def _fire(
        self, keys: Any, member: Any, frame: Frame
    ) -> tuple[dict[str, tuple[Any, Any, Any]], Any]:
        """Each rule's sources (in `keys`), target keys and rates; and the states in error."""
        moves, bad = {}, np.zeros(len(keys), dtype=bool)
        for rule in self.model.rules:
            enabled = self.on_states(rule.when, member, frame)
            bad |= np.isnan(enabled)
            chosen = np.flatnonzero(abs(enabled) > 0)
            part, owner = Frame(_Taken(frame.shared, chosen)), member[chosen]
            rate, target = self.on_states(rule.rate, owner, part), keys[chosen] * 1.0
            valid = np.ones(len(chosen), dtype=bool)
            for name, expr in rule.to.items():
                k, new = self._names.index(name), self.on_states(expr, owner, part)
                digit = new - self._own(self._low[k], owner)
                valid &= (
                    (digit >= 0)
                    & (digit < self._own(self._extent[k], owner))
                    & (np.floor(new) == new)
                )
                target += (new - part.shared[name]) * self._own(self._strides[k], owner)
            valid &= rate > 0
            bad[chosen[~valid & (rate != 0)]] = True
            moves[rule.name] = chosen[valid], target[valid].astype(np.int64), rate[valid]
        return moves, bad

    def _searched(self, first: Any) -> Any:
        seen, frontier = set(first.tolist()), first
        while len(frontier):
            progress.report("finding states", len(seen))
            self._check_count(len(seen) // self.count)
            moves, _ = self._fire(frontier, *self._frame(frontier))
            new = (
                set(np.concatenate([first, *(target for _, target, _ in moves.values())]).tolist())
                - seen
            )
            seen |= new
            frontier = np.fromiter(new, np.int64, len(new))
        return np.sort(np.fromiter(seen, np.int64, len(seen)))

    def _check_count(self, count: int) -> None:
        if count > limits.current().states:
            raise limits.exceeded(
                "states",
                "there are too many states",
                Place(self.model.source, "states"),
                "use smaller sizes",
            )

    def _settle(self, keys: Any, first: Any) -> None:
        """Keep those of `keys` that are reached."""
        member, frame = self._frame(keys)
        moves, bad = self._fire(keys, member, frame)
        size, dense = len(keys), len(keys) == self._offsets[-1]
        moves = {
            name: (s, t if dense else np.searchsorted(keys, t), r)
            for name, (s, t, r) in moves.items()
        }
        first = np.searchsorted(keys, first)
        sources = np.concatenate(
            [np.full(self.count, size), *(s for s, _, _ in moves.values())]
        ).astype(np.int32)
        targets = np.concatenate([first, *(t for _, t, _ in moves.values())]).astype(np.int32)
        graph = sparse.csr_matrix((np.ones(len(sources)), (sources, targets)), (size + 1, size + 1))
        reached = np.zeros(size + 1, dtype=bool)
        reached[csgraph.breadth_first_order(graph, size, return_predecessors=False)] = True
        reached = reached[:size]
        wrong = bad & reached
        self._misplaced = np.zeros(size, dtype=bool)
        if self.model.where is not None:
            self._misplaced = (self.on_states(self.model.where, member, frame) != 0) != reached
        self.faulty[member[wrong | self._misplaced]] = True
        self._witness = [
            tuple(int(frame.shared[n][k]) for n in self._names)
            for mask in (wrong, self._misplaced)
            for k in np.flatnonzero(mask)[:1]
        ]
        self._in_error = bool(wrong.any())
        self.member, self.frame, self.initial, self.moves = member, frame, first, moves
        if not reached.all():
            number = np.cumsum(reached) - 1
            self.member, self.frame, self.initial = (
                member[reached],
                Frame(_Taken(frame.shared, reached)),
                number[first],
            )
            self.moves = {
                k: (number[s[reached[s]]], number[t[reached[s]]], r[reached[s]])
                for k, (s, t, r) in moves.items()
            }
        self.size = len(self.member)
        self._check_count(int(np.bincount(self.member).max()))

    def edges(self, vectors: Vectors) -> tuple[Edges, Any]:
        """All moves but self-loops, and for each member the largest relative error of a rate."""
        none, errors = np.zeros(0, dtype=np.int32), np.zeros(self.count)
        parts: list[tuple[Any, ...]] = [(none, none, none * 1.0, none * 1.0)]
        for rule in self.model.rules:
            source, target, _ = self.moves[rule.name]
            with np.errstate(all="ignore"):
                rate = vectors.arithmetic.bounded(self.rate(vectors, rule))
                if rate.only_relative:
                    errors = np.maximum(errors, rate.relative)
                else:
                    np.maximum.at(errors, self.member[source], rate.error / rate.high)
            high, low = rate.high, rate.low if rate.fine else 0.0
            ends = source.astype(np.int32), target.astype(np.int32)
            parts.append((*ends, *(np.broadcast_to(x, len(source)) for x in (high, low))))
        edges = Edges(*map(np.concatenate, zip(*parts, strict=True)))
        real = edges.source != edges.target
        return edges if real.all() else edges.taken(real), errors

    def require_sound(self) -> None:
        """For one member: raise the error that the exact code would."""
        if not self.faulty[0]:
            return
        if self._in_error or not self._witness:
            self._raise_from(self._witness[:1])
        values = self.model.values_of(self.model.symbols).values()
        if all(values) and self.model.where is not None:
            state = describe(self.model, self._witness[0])
            raise InputError(
                f"'where' and the rules disagree on {state}; correct one of them",
                self.model.where.place,
            )

    def _raise_from(self, states: Sequence[tuple[int, ...]]) -> NoReturn:
        Chain(self.model, starts=states)
        raise NotForArrays


class _Taken(Mapping[str, Any]):
    """Some entries of each array, picked when first asked for."""

    def __init__(self, arrays: Mapping[str, Any], chosen: Any) -> None:
        self._arrays = arrays
        self._chosen = chosen
        self._taken: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in self._taken:
            whole = self._arrays[name]
            self._taken[name] = whole[self._chosen] if np.ndim(whole) else whole
        return self._taken[name]

    def __iter__(self) -> Any:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)
