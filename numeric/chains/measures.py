"""Measures of chains in arrays, as questions about values on the states."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ergodica.numeric.chains import ratios
from ergodica.numeric.chains.arithmetic import UNKNOWN, Number, doubles, negate, truth
from ergodica.numeric.chains.array_chains import Chains
from ergodica.numeric.chains.bounded import Bounded
from ergodica.numeric.chains.ratios import Ratio
from ergodica.numeric.chains.vectors import Frame, Vectors
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.scope import Use

MEANS = ("mean", "prob", "var", "throughput")  # and P[...]: the measures that ask for a mean


class Question(NamedTuple):
    """`kind` is mean, or a measure such as time_to; `values` are its arguments on the states."""

    kind: str
    values: list[Number]


class ArrayMeasures:
    """`answer` gives one value for each member of `chains`. Call with NumPy's warnings off."""

    def __init__(
        self, chains: Chains, vectors: Vectors, answer: Callable[[Question], Number]
    ) -> None:
        self.chains = chains
        self.vectors = vectors
        self._answer = answer
        self._answers: dict[Expr, Number] = {}

    def value(self, measure: Expr) -> Number:
        def of_chain(expr: Expr, frame: Frame) -> Number:
            return self._measure(expr, frame.local)

        return self.vectors.number(measure, Frame(self.chains.inputs, measure=of_chain))

    def _measure(self, expr: Expr, local: Mapping[str, Number]) -> Number:
        if local:
            return self._answer(self.question(expr, local))
        if expr not in self._answers:
            self._answers[expr] = self._answer(self.question(expr, local))
        return self._answers[expr]

    def _spread(self, values: Number) -> Number:
        """From one value for each member to one for each state."""
        return values.taken(self.chains.member if self.chains.count > 1 else 0)

    def _frame(self, expr: Expr, local: Mapping[str, Number]) -> Frame:
        scope = self.chains.model.scope
        own = {name: self._spread(x) for name, x in local.items() if name not in scope.variables}

        def nested(call: Expr, inner: Frame) -> Number:
            if scope.check(call, ~Use.CONSTANT, inner.local) & Use.STATE or any(
                np.ndim(doubles(x)) for x in inner.local.values()
            ):
                return UNKNOWN
            return self._spread(self._measure(call, inner.local))

        about_chain = Use.DISTRIBUTION in scope.check(expr, ~Use.CONSTANT, local)
        return Frame(self.chains.frame.shared, own, nested if about_chain else None)

    def _rewards(self, expr: Expr, local: Mapping[str, Number]) -> Number:
        chains = self.chains
        return chains.number_on_states(self.vectors, expr, chains.member, self._frame(expr, local))

    def _condition(self, expr: Expr, local: Mapping[str, Number]) -> Ratio:
        chains, frame = self.chains, self._frame(expr, local)
        return truth(chains.number_on_states(self.vectors, expr, chains.member, frame, 0.5))

    def _is_state(self, expr: Expr, local: Mapping[str, Number]) -> Ratio:
        def of_chain(call: Expr, inner: Frame) -> Number:
            return self._measure(call, inner.local)

        chains, same, unknown = self.chains, np.True_, np.False_
        for name, arg in zip(chains.model.scope.variables, expr.args, strict=True):
            index = self._spread(self.vectors.number(arg, Frame(chains.inputs, local, of_chain)))
            at = index.doubles() if isinstance(index, Ratio) else index.within(0.0)
            same, unknown = same & (chains.frame.shared[name] == at), unknown | np.isnan(at)
        return ratios.condition(same, unknown)

    def _throughput(self, name: str) -> Number:
        """The rule's rate in each state, and 0 where it does not fire."""
        chains = self.chains
        rule = next(rule for rule in chains.model.rules if rule.name == name)
        source = chains.moves[name][0]
        zero, move = self.vectors.arithmetic.constant(0), np.full(chains.size, -1)
        move[source] = np.arange(len(source))
        rates: Ratio | Bounded = (
            chains.rate(self.vectors, rule).taken(move) if len(source) else zero
        )
        return self.vectors.arithmetic.choose(move >= 0, rates, zero)

    def question(self, expr: Expr, local: Mapping[str, Number]) -> Question:
        first, arithmetic = expr.args[0], self.vectors.arithmetic
        if expr.op == "index":
            return Question("mean", [self._is_state(expr, local)])
        match expr.value:
            case "throughput":
                return Question("mean", [self._throughput(first.value)])
            case "prob":
                return Question("mean", [self._condition(first, local)])
            case "var":
                values = self._rewards(first, local)
                mean = self._spread(self._answer(Question("mean", [values])))
                deviation = arithmetic.add(values, negate(mean))
                return Question("mean", [arithmetic.multiply(deviation, deviation)])
            case "mean" | "total" | "total_to":
                targets = [self._condition(arg, local) for arg in expr.args[1:]]
                return Question(expr.value, [self._rewards(first, local), *targets])
        return Question(expr.value, [self._condition(arg, local) for arg in expr.args])
