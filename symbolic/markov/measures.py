"""Measures as circuits over queries, which any solver can then answer in its own numbers."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit, rationals
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.model.evaluate import Env, Evaluator, compiled, known_integer, truth


@dataclass(frozen=True, eq=False)
class Query:
    """One question about a chain, with a rational reward for each state (0 if absent).

    | kind          | asks for                                                      |
    |---------------|---------------------------------------------------------------|
    | mean          | the mean reward now                                           |
    | total         | the reward accumulated up to now                              |
    | reach         | the probability of `target` by now, without entering `barred` |
    | total_to      | the mean reward accumulated until `target`                    |
    | time_variance | the variance of the time to `target`                          |
    """

    kind: str
    rewards: dict[int, Rational] = field(default_factory=dict)
    target: frozenset[int] = frozenset()
    barred: frozenset[int] = frozenset()

    @property
    def payoff(self) -> dict[int, Rational]:
        """For `reach`, 1 on the target, which is then never left; otherwise the rewards."""
        return dict.fromkeys(self.target, 1) if self.kind == "reach" else self.rewards


TIMED = ("mean", "total", "reach")  # the kinds whose answer changes with the time


_AT_TIME = "at time"  # no name of the language, so that it meets none of a model's


def at_time(measure: Expr, time: Expr) -> Expr:
    """A measure that is taken at a time of its own. It is never a part of another."""
    return Expr("call", [measure, time], _AT_TIME)


def has_own_time(measure: Expr) -> bool:
    return measure.op == "call" and measure.value == _AT_TIME


def own_time(measure: Expr, evaluator: Evaluator) -> Rational:
    time = evaluator.value(measure.args[1])
    if isinstance(time, Node) or time < 0:
        raise InputError("a time must be a rational number, 0 or more", measure.args[1].place)
    return time


def ask(query: Query) -> Value:
    if query.kind in ("mean", "total") and not query.rewards:
        return 0
    return Node("query", (), query)


def queries_in(values: Iterable[Any]) -> list[Query]:
    return [node.label for node in circuit.ordered(values) if node.op == "query"]


class Measures:
    """Turns expressions into circuits for one chain.

    With `centred`, a variance is the mean square deviation, which is stable in floating point;
    otherwise it is the difference of two means, which is shorter.
    """

    def __init__(self, chain: Chain, centred: bool = False) -> None:
        self.chain = chain
        self.centred = centred
        self.evaluator = chain.evaluator
        self.evaluator.measure = self._measure
        self._states: dict[int, Value] = {}

    def value(self, expr: Expr, env: Env | None = None) -> Any:
        """The circuit of `expr`, or the `UndefinedError` that stands for it."""
        try:
            return self._folded(self.evaluator.value(expr, env or {}))
        except UndefinedError as error:
            return error

    def probability(self, state: int) -> Value:
        if state not in self._states:
            self._states[state] = ask(Query("mean", {state: 1}))
        return self._states[state]

    def _folded(self, value: Value) -> Value:
        """Merge a rational combination of means into one, so that `1 - P[0]` cancels exactly."""
        parts = circuit.linear_parts(value)
        means = [p for p in parts if p is not None and p.op == "query" and p.label.kind == "mean"]
        if len(means) + (None in parts) < 2:
            return value
        shift = parts.pop(None, 0)
        rewards: dict[int, Rational] = dict.fromkeys(self.chain.rows, shift) if shift != 0 else {}
        for mean in means:
            weight = parts.pop(mean)
            for state, reward in mean.label.rewards.items():
                rewards[state] = rewards.get(state, 0) + weight * reward
        merged = ask(Query("mean", {state: r for state, r in rewards.items() if r != 0}))
        return circuit.total([merged, *(p * w for p, w in parts.items() if p is not None)])

    def _each(self, expr: Expr, env: Env) -> Iterator[tuple[int, Value]]:
        evaluator, code, steps = self.evaluator, compiled(expr), self.evaluator.steps
        for number, state in enumerate(self.chain.states):
            if number % 4096 == 4095:
                progress.report("evaluating measures", number, len(self.chain.states))
            evaluator.steps = steps
            yield number, code(evaluator, evaluator.state(state, env))
        evaluator.spend(len(self.chain.states) // 50 + 1, expr)

    def _where(self, condition: Expr, env: Env) -> frozenset[int]:
        known = self.evaluator.known
        return frozenset(k for k, v in self._each(condition, env) if known(v, condition))

    def _linear(
        self, kind: str, rewards: Iterable[tuple[int, Value]], target: frozenset[int] = frozenset()
    ) -> Value:
        """A query that is linear in its rewards, split so that each part's are rational."""
        groups: dict[Node | None, dict[int, Rational]] = {}
        for state, reward in rewards:
            for part, weight in circuit.linear_parts(reward).items():
                if weight != 0:
                    group = groups.setdefault(part, {})
                    group[state] = group.get(state, 0) + weight
        answers = {part: ask(Query(kind, r, target)) for part, r in (groups or {None: {}}).items()}
        return circuit.total(a if part is None else part * a for part, a in answers.items())

    def _variance(self, values: list[tuple[int, Value]]) -> Value:
        mean = self._linear("mean", values)
        if not self.centred:
            return self._linear("mean", [(k, x * x) for k, x in values]) - mean * mean
        return self._linear("mean", [(k, (x - mean) * (x - mean)) for k, x in values])

    def _measure(self, expr: Expr, env: Env) -> Value:
        first = expr.args[0]
        if expr.op == "index":
            return self._state_probability(expr, env)
        match expr.value:
            case "mean" | "total":
                return self._linear(expr.value, self._each(first, env))
            case "prob":
                return self._linear("mean", [(k, truth(x)) for k, x in self._each(first, env)])
            case "var":
                return self._variance(list(self._each(first, env)))
            case "throughput":
                return self._linear("mean", [(k, r) for k, _, r in self.chain.moves[first.value]])
            case "total_to":
                return self._linear(
                    "total_to", self._each(first, env), self._where(expr.args[1], env)
                )
        target = self._where(first, env)
        if expr.value == "reach":
            allowed = self._where(expr.args[1], env) if expr.args[1:] else self.chain.rows.keys()
            return ask(
                Query("reach", {}, target, frozenset(self.chain.rows.keys() - allowed - target))
            )
        if expr.value == "time_to":
            return ask(Query("total_to", dict.fromkeys(self.chain.rows, 1), target))
        return ask(Query("time_variance", {}, target))

    def _state_probability(self, expr: Expr, env: Env) -> Value:
        values = [compiled(a)(self.evaluator, env) for a in expr.args]
        for value, arg in zip(values, expr.args, strict=True):
            if isinstance(value, Node):
                known_integer(value, arg)
        number = self.chain.index.get(tuple(map(rationals.whole, values)))  # type: ignore[arg-type]
        return 0 if number is None else self.probability(number)
