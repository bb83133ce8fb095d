"""Measures of one large chain, each with a bound on its error.

A measure becomes a circuit of questions about the chain. Their answers are balls, and so is the
circuit's value, which therefore shows whatever cancels in it.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from flint import arb
from scipy import sparse

from ergodica.numeric.chains.arithmetic import Number, doubles
from ergodica.numeric.chains.array_chains import Chains, NotForArrays
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.graphs import bandwidth
from ergodica.numeric.chains.measures import MEANS, ArrayMeasures, Question
from ergodica.numeric.chains.vectors import MOST_TERMS, Vectors, double
from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.rounding import DOUBLE
from ergodica.numeric.solvers.time.large import AtTime
from ergodica.symbolic import limits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import EXACT, SPECIAL, run
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.precision import precision
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.measures import has_own_time, own_time
from ergodica.symbolic.model.evaluate import Env, Evaluator
from ergodica.symbolic.model.model import Model

if TYPE_CHECKING:
    from ergodica.numeric.solvers.sparse.long_run import LargeLongRun
    from ergodica.numeric.solvers.sparse.weights import Weights

# Up to these, elimination in balls takes about a second and gives every digit.
_BALL_STATES, _BALL_WORK = 12_000, 250_000
_BITS = 192
# The residuals at which GMRES pauses to see whether the measures have their digits yet.
_DEPTHS = (1e-20, 1e-34, 1e-62, 1e-118, 1e-230, 0.0)
_WANTED_DIGITS = (
    right_digits.SHOWN_DIGITS + 2
)  # two more, so that the last one shown rounds rightly
_FEWEST_DIGITS = 9  # below which a slow solve in balls is worth its time


@dataclass
class Solved:
    """`balls` are the measures' values, as `precise.judged` gives them.

    `error` bounds the relative error of each number that is not given as 0; but if `estimated`, it
    rests on the estimate of a method over time.
    """

    balls: list[Any]
    states: int
    method: str
    error: float
    estimated: bool
    closed_classes: int
    distribution: dict[tuple[int, ...], Any]

    @property
    def values(self) -> list[float]:
        return [right_digits.to_double(ball) for ball in self.balls]


@dataclass(frozen=True, eq=False)
class _Query:
    """The label of a circuit's leaf. Its arrays are made only when it is answered."""

    question: Callable[[], Question]
    is_mean: bool


class _Reader:
    """Evaluates measures, given what answers the questions."""

    def __init__(self, chains: Chains, vectors: Vectors, source: LargeLongRun | AtTime) -> None:
        self._size = chains.size
        self._source = source
        self._arithmetic = vectors.arithmetic
        self._measures = ArrayMeasures(
            chains, vectors, lambda question: Bounded.of_ball(self._answer(question), True)
        )
        self._evaluator = Evaluator(chains.model)
        self._evaluator.measure = self._query
        self._queries: dict[Any, Node] = {}
        self._answers: dict[Node, Any] = {}

    def value(self, measure: Expr) -> Any:
        try:
            return self._ball(self._folded(self._evaluator.value(measure)))
        except InputError:
            raise NotForArrays from None

    def _query(self, expr: Expr, env: Env) -> Value:
        key = expr, *env.items()
        if key not in self._queries:
            if len(self._queries) > MOST_TERMS:
                raise NotForArrays
            local = {name: self._number(value) for name, value in env.items()}
            question = partial(self._measures.question, expr, local)
            is_mean = expr.op == "index" or expr.value in MEANS
            self._queries[key] = Node("query", (), _Query(question, is_mean))
        return self._queries[key]

    def _number(self, value: Value) -> Number:
        if isinstance(value, Node):
            return Bounded.of_ball(self._ball(value), True)
        return self._arithmetic.constant(value)

    def _folded(self, value: Value) -> Value:
        """With each difference of means as one mean, so that `1 - P[0]` cancels exactly."""
        nonlinear = [n for n in circuit.ordered([value]) if n.op not in ("add", "sub")]
        merged: dict[Node, Any] = {}
        for node in [value, *(arg for n in nonlinear for arg in n.args)]:
            if not (isinstance(node, Node) and node.op in ("add", "sub")):
                continue
            parts = circuit.linear_parts(node)
            means = {p: w for p, w in parts.items() if p is None or _is_mean(p)}
            if len({weight > 0 for weight in means.values()}) > 1:
                mean = Node("query", (), _Query(partial(self._combined, means), True))
                rest = [p * w for p, w in parts.items() if p is not None and p not in means]
                merged[node] = circuit.total([mean, *rest])
        return run([value], EXACT, lambda leaf: leaf, merged)[0] if merged else value

    def _combined(self, means: Mapping[Node | None, Rational]) -> Question:
        arithmetic = self._arithmetic
        rewards = arithmetic.constant(means.get(None, 0))
        for node, weight in means.items():
            if node is not None:
                own = node.label.question().values[0]
                rewards = arithmetic.add(
                    rewards, arithmetic.multiply(arithmetic.constant(weight), own)
                )
        return Question("mean", [rewards])

    def _ball(self, value: Value) -> Any:
        for node in circuit.ordered([value]):
            if node.op == "query" and node not in self._answers:
                self._answers[node] = self._answer(node.label.question())
        with precision(_BITS):
            return run([value], BALLS, lambda leaf: self._answers.get(leaf, UNKNOWN))[0]

    def _answer(self, question: Question) -> Any:
        values = [self._arithmetic.bounded(x) for x in question.values]
        if any(np.isnan(x.high + x.absolute).any() for x in values):
            raise NotForArrays
        source, first = self._source, values[0]
        masks = [np.broadcast_to(doubles(x) != 0, self._size) for x in question.values]
        match question.kind:
            case "mean":
                return source.mean(first)
            case "total":
                return source.total(first)
            case "reach":
                return source.reach(masks[0], masks[1] if masks[1:] else np.True_)
        if isinstance(source, AtTime):
            raise NotForArrays
        if question.kind == "total_to":
            return source.total_to(masks[1], first)
        return (source.total_to if question.kind == "time_to" else source.time_variance)(masks[0])


def _is_mean(node: Node) -> bool:
    return node.op == "query" and node.label.is_mean


def _has_digits(value: Any, digits: int) -> bool:
    return isinstance(value, SPECIAL) or right_digits.has_digits(value, digits)


class _Large:
    def __init__(self, chains: Chains) -> None:
        self.chains = chains
        empty = np.zeros(0, dtype=np.int64)
        source, target, rate = (
            np.concatenate([empty, *(move[k] for move in chains.moves.values())]) for k in range(3)
        )
        self.rates = sparse.csr_matrix(
            (rate * (source != target), (source, target)), (chains.size, chains.size)
        )
        self.rates.eliminate_zeros()

    def work_in_balls(self) -> int:
        return self.chains.size * bandwidth(self.rates)[0] ** 2

    def solve(self, measures: Sequence[Expr], everywhere: bool) -> Solved | None:
        from ergodica.numeric.solvers.sparse.long_run import LargeLongRun

        chains, vectors = self.chains, Vectors(self.chains.model, fine=True)
        edges, (rate_error,) = chains.edges(vectors)
        if not rate_error * chains.size < 1e-3:
            return None
        start = np.arange(chains.size) == chains.initial[0]
        long_run = LargeLongRun(self.rates, edges, float(rate_error), start)

        @cache
        def at(time: float) -> AtTime:
            rates = sparse.csr_matrix((edges.high, edges[:2]), self.rates.shape)
            return AtTime(rates, start * 1.0, time, float(rate_error))

        times = {m: double(own_time(m, vectors.scalars)) for m in measures if has_own_time(m)}
        found = {m: _Reader(chains, vectors, at(t)).value(m.args[0]) for m, t in times.items()}
        for measure, time in times.items():
            if not _has_digits(found[measure], _FEWEST_DIGITS):
                at(time).be_thorough()
                found[measure] = _Reader(chains, vectors, at(time)).value(measure.args[0])
        lasting = [measure for measure in measures if measure not in times]
        result = self._refined(long_run, vectors, lasting, everywhere)
        if (result is None or not _enough(*result, _FEWEST_DIGITS)) and long_run.stop_refining():
            result = self._refined(long_run, vectors, lasting, everywhere)
        if result is None:
            return None
        values, weights = result
        found.update(zip(lasting, values, strict=True))
        if any(isinstance(x, UndefinedError) for x in found.values()):
            return None
        if not _enough(values, None, _FEWEST_DIGITS) and self._may_redo():
            return None
        balls = [right_digits.judged(found[measure]) for measure in measures]
        errors = [right_digits.relative_error(x) for x in balls if isinstance(x, arb)]
        methods = [*long_run.methods, *(m for t in times.values() for m in at(t).methods)]
        distribution = {} if weights is None else self._listed(weights)
        if weights is not None:
            errors.append(min(_worst(weights), right_digits.ROUGHEST) + DOUBLE)
        return Solved(
            balls,
            chains.size,
            " and ".join(dict.fromkeys(methods)) or "no solve",
            max([DOUBLE, *errors]),
            bool(times),
            long_run.closed_classes,
            distribution,
        )

    def _refined(
        self, long_run: LargeLongRun, vectors: Vectors, measures: Sequence[Expr], everywhere: bool
    ) -> tuple[list[Any], Weights | None] | None:
        """The values and the distribution, once they have their digits or can get no more."""
        result = None
        for depth in _DEPTHS:
            long_run.refine(depth)
            reader = _Reader(self.chains, vectors, long_run)
            with suppress(ZeroDivisionError):
                values = [reader.value(measure) for measure in measures]
                result = values, long_run.distribution() if everywhere else None
            if not long_run.iterates or (result and _enough(*result, _WANTED_DIGITS)):
                break
        return result

    def _may_redo(self) -> bool:
        """A good order of elimination saves about nine tenths of the work in a wide band."""
        return self.work_in_balls() <= 10 * limits.current().operations

    def _listed(self, weights: Weights) -> dict[tuple[int, ...], Any]:
        """Doubles; but balls where those have few digits, and for the first that underflows."""
        chains, values = self.chains, weights.narrowed()[0]
        listed = values.tolist()
        tiny = (values < sys.float_info.min) & (weights.table[:, 0] > 0)
        rough = (tiny | (weights.error > DOUBLE)) & (values > 0)
        for k in [*np.flatnonzero(rough), *np.flatnonzero(tiny & ~rough)[:1]]:
            listed[k] = right_digits.judged(weights.ball(k))
        names = chains.model.scope.variables
        columns = [chains.frame.shared[name].astype(np.int64).tolist() for name in names]
        return dict(sorted(zip(zip(*columns, strict=True), listed, strict=True)))


def _enough(values: Sequence[Any], weights: Weights | None, digits: int) -> bool:
    spread = weights is None or _worst(weights) < 10.0**-digits
    return spread and all(_has_digits(value, digits) for value in values)


def _worst(weights: Weights) -> float:
    """The largest relative error of those that may be in the range of doubles."""
    errors = np.broadcast_to(weights.error, len(weights))
    return float(errors[weights.narrowed()[0] * (1 + errors) >= sys.float_info.min].max(initial=0))


def solve(model: Model, measures: Sequence[Expr], everywhere: bool = False) -> Solved | None:
    """None if the exact code should do it: the chain is small, or a measure is beyond this one."""
    try:
        chains = Chains(model)
        chains.require_sound()
        large = _Large(chains)
        if chains.size <= _BALL_STATES and large.work_in_balls() <= _BALL_WORK:
            return None
        with np.errstate(all="ignore"):
            return large.solve(measures, everywhere)
    except (NotForArrays, RecursionError):
        return None
