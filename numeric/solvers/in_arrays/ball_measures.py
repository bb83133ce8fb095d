"""The measures of one large chain, as circuits of queries that are evaluated in balls.

A solver's answers are balls, and so is the circuit's value, which therefore shows whatever cancels
in it. The arrays of a query are made only at the moment that it is answered: a sum of a thousand
measures must not hold a thousand arrays of a million states.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from flint import arb

from ergodica.numeric.chains.arithmetic import PAIRS, ArrayNumber
from ergodica.numeric.chains.array_chains import ArrayChains
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.evaluator import MOST_TERMS, ArrayEvaluator
from ergodica.numeric.chains.measures import ArrayMeasures, ArrayQuery
from ergodica.numeric.floats.arrays import Mask
from ergodica.numeric.floats.right_digits import Outcome
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import EXACT, ExactOutcome, Infinite, run
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN, precision
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.matrices import Matrix
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov import questions
from ergodica.symbolic.markov.queries import Declined, Kind, Solver
from ergodica.symbolic.markov.questions import Question
from ergodica.symbolic.model.closures import Env, compiled
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.values import number

_BITS = 192  # well beyond the 106 of a pair, so that the circuit adds no error of its own


class _Pending(NamedTuple):
    """The label of a circuit's leaf: a query whose arrays are yet to be made."""

    kind: Kind
    query: Callable[[], ArrayQuery]


class BallMeasures:
    """Evaluates measures by asking `solver`. Call with NumPy's warnings off."""

    def __init__(
        self,
        chains: ArrayChains,
        evaluator: ArrayEvaluator,
        solver: Solver[ArrayNumber, Mask, arb | Infinite],
    ) -> None:
        self._solver = solver
        self._arrays = ArrayMeasures(
            chains, evaluator, lambda query: Bounded.of_ball(self._answer(query), in_pairs=True)
        )
        self._circuits = Evaluator(chains.model)
        self._circuits.measure = self._measure
        self._measures: dict[Hashable, Value] = {}
        self._answers: dict[Node, arb | Infinite] = {}

    def value(self, expr: Expr) -> Outcome:
        try:
            return self._ball(self._folded(self._circuits.value(expr)))
        except InputError:
            raise Declined("a measure has no value, or none that arrays can find") from None

    def _measure(self, measure: Expr, env: Env) -> Value:
        if self._circuits.scope.has_matrices(measure) or Matrix in map(type, env.values()):
            raise Declined("a measure is built from matrices, which need the states listed")
        key = measure, *env.items()
        if key not in self._measures:
            if len(self._measures) > MOST_TERMS:
                raise Declined("a measure asks too many queries")
            local = {name: self._as_array_number(value) for name, value in env.items()}

            def leaf(question: Question) -> Value:
                query = partial(self._arrays.query, question, local)
                return Node("query", (), _Pending(question.kind, query))

            self._measures[key] = questions.answered(
                questions.meaning(measure, centred=True),
                leaf,
                lambda formula, parts: number(compiled(formula)(self._circuits, parts), formula),
            )
        return self._measures[key]

    def _as_array_number(self, value: Value) -> ArrayNumber:
        if isinstance(value, Node):
            return Bounded.of_ball(self._ball(value), in_pairs=True)
        return PAIRS.constant(value)

    def _folded(self, value: Value) -> ExactOutcome:
        """With each difference of means as one mean, so that `1 - P[0]` cancels exactly."""
        others = [node for node in circuit.ordered([value]) if not _is_sum(node)]
        outermost = [value, *(arg for node in others for arg in node.args)]
        merged: dict[Node, AnyNumber] = {}
        for node in (x for x in outermost if isinstance(x, Node) and _is_sum(x)):
            parts = circuit.linear_parts(node)
            means = {p: weight for p, weight in parts.items() if p is None or _is_mean(p)}
            if len({weight > 0 for weight in means.values()}) > 1:
                mean = Node("query", (), _Pending("mean", partial(_one_mean, means)))
                rest = [p * w for p, w in parts.items() if p is not None and p not in means]
                merged[node] = circuit.total([mean, *rest])
        return run([value], EXACT, lambda leaf: leaf, merged)[0] if merged else value

    def _ball(self, value: ExactOutcome) -> Outcome:
        for node in circuit.ordered([value]):
            if node.op == "query" and node not in self._answers:
                self._answers[node] = self._answer(node.label.query())
        with precision(_BITS):
            return run([value], BALLS, lambda leaf: self._answers.get(leaf, UNKNOWN))[0]

    def _answer(self, query: ArrayQuery) -> arb | Infinite:
        rewards = PAIRS.bounded(query.rewards)
        if np.any(rewards.unknown):
            raise Declined("a measure has no value in some state, or none that arrays can find")
        return self._solver.answer(replace(query, rewards=rewards))


def _is_sum(node: Node) -> bool:
    return node.op in ("add", "sub")


def _is_mean(node: Node) -> bool:
    return node.op == "query" and node.label.kind == "mean"


def _one_mean(means: Mapping[Node | None, Rational]) -> ArrayQuery:
    """The query for a rational combination of means, at least one, and of 1 (the key None)."""
    rewards = PAIRS.constant(means.get(None, 0))
    for node, weight in means.items():
        if node is not None:
            query: ArrayQuery = node.label.query()
            rewards = PAIRS.add(rewards, PAIRS.multiply(PAIRS.constant(weight), query.rewards))
    return replace(query, rewards=rewards)
