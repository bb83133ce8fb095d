"""Measures of chains in arrays, as queries whose rewards and sets of states are arrays.

`markov.questions` says what each measure asks. Here its rewards and conditions are evaluated on all
states at once. A solver's answer has one value for each member of the chains.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TypeAlias, assert_never

import numpy as np

from ergodica.numeric.chains import ratios
from ergodica.numeric.chains.arithmetic import FIRST_DIGIT, UNKNOWN, ArrayNumber, doubles, truth
from ergodica.numeric.chains.array_chains import ArrayChains
from ergodica.numeric.chains.evaluator import ArrayEvaluator, Frame
from ergodica.numeric.chains.ratios import Ratio
from ergodica.numeric.floats.arrays import Mask
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov import questions
from ergodica.symbolic.markov.queries import Declined, Query
from ergodica.symbolic.markov.questions import Combination, Holds, IsState, Question, RateOf, Reward
from ergodica.symbolic.model.scope import Use

ArrayQuery: TypeAlias = Query[ArrayNumber, Mask]
# The indices of the sums, and the arguments of the functions, that a measure stands in.
Local: TypeAlias = Mapping[str, ArrayNumber]


class ArrayMeasures:
    """Evaluates measures, given a solver's `answer`. Call with NumPy's warnings off."""

    def __init__(
        self,
        chains: ArrayChains,
        evaluator: ArrayEvaluator,
        answer: Callable[[ArrayQuery], ArrayNumber],
    ) -> None:
        self._chains = chains
        self._evaluator = evaluator
        self._answer = answer
        self._known: dict[Expr, ArrayNumber] = {}

    def value(self, expr: Expr, local: Local | None = None) -> ArrayNumber:
        """An expression in measures, sizes and parameters, for each member."""
        return self._evaluator.number(expr, Frame(self._chains.inputs, local or {}, self._measure))

    def _measure(self, measure: Expr, frame: Frame) -> ArrayNumber:
        if not frame.local and measure in self._known:
            return self._known[measure]
        value = questions.answered(
            questions.meaning(measure, centred=True),
            lambda question: self._answer(self.query(question, frame.local)),
            self.value,
        )
        if not frame.local:
            self._known[measure] = value
        return value

    def query(self, question: Question, local: Local) -> ArrayQuery:
        target = barred = np.zeros(self._chains.size, dtype=bool)
        if question.target is not None:
            target = self._where(question.target, local)
        if question.allowed is not None:
            barred = ~self._where(question.allowed, local) & ~target
        if question.kind == "reach":
            return Query("reach", Ratio(target * 1.0, 1.0), target, barred)
        return Query(question.kind, self.rewards(question.reward, local), target, barred)

    def rewards(self, reward: Reward | Question, local: Local) -> ArrayNumber:
        """The reward in each state, and NaN where it is not known."""
        match reward:
            case Expr():
                return self._on_states(reward, local)
            case Holds(condition):
                return truth(self._on_states(condition, local, FIRST_DIGIT))
            case IsState(indices):
                return self._is_state(indices, local)
            case RateOf(rule):
                return self._rate_of(rule)
            case Question():
                return self._spread(self._answer(self.query(reward, local)))
            case Combination():
                parts = {name: self.rewards(part, local) for name, part in reward.parts.items()}
                return self._evaluator.number(reward.formula, Frame({}, parts))
        assert_never(reward)

    def _where(self, condition: Expr, local: Local) -> Mask:
        holds = doubles(self.rewards(Holds(condition), local))
        if np.isnan(holds).any():
            raise Declined("a condition in a measure cannot be decided in doubles")
        return np.broadcast_to(holds != 0, self._chains.size)

    def _spread(self, values: ArrayNumber) -> ArrayNumber:
        """From one value for each member to one for each state."""
        return values.taken(self._chains.member if self._chains.count > 1 else 0)

    def _on_states(self, expr: Expr, local: Local, tolerance: float | None = None) -> ArrayNumber:
        """`expr` in each state. It may hold measures of its own, as `n - mean(n)` does."""
        chains, scope = self._chains, self._chains.model.scope

        def inner_measure(measure: Expr, frame: Frame) -> ArrayNumber:
            on_the_state = Use.STATE in scope.check(measure, ~Use.CONSTANT, frame.local)
            if on_the_state or any(np.ndim(doubles(x)) for x in frame.local.values()):
                return UNKNOWN  # such as P[n], which would take a query for each state
            return self._spread(self._measure(measure, frame))

        own = {name: self._spread(x) for name, x in local.items() if name not in scope.variables}
        has_measures = Use.DISTRIBUTION in scope.check(expr, ~Use.CONSTANT, local)
        frame = Frame(chains.frame.shared, own, inner_measure if has_measures else None)
        return chains.on_states(self._evaluator, expr, chains.member, frame, tolerance)

    def _is_state(self, indices: tuple[Expr, ...], local: Local) -> Ratio:
        chains, same, unknown = self._chains, np.True_, np.False_
        for name, expr in zip(chains.model.scope.variables, indices, strict=True):
            index = self._spread(self.value(expr, local))
            at = index.doubles() if isinstance(index, Ratio) else index.within(0.0)
            same, unknown = same & (chains.frame.shared[name] == at), unknown | np.isnan(at)
        return ratios.condition(same, unknown)

    def _rate_of(self, name: str) -> ArrayNumber:
        chains, arithmetic = self._chains, self._evaluator.arithmetic
        rule = next(rule for rule in chains.model.rules if rule.name == name)
        source = chains.moves[name].source
        zero, move = arithmetic.constant(0), np.full(chains.size, -1)
        move[source] = np.arange(len(source))
        rates = chains.rate(self._evaluator, rule).taken(move) if len(source) else zero
        return arithmetic.choose(move >= 0, rates, zero)
