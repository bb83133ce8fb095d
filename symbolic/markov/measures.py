"""An expression in measures, as a circuit whose leaves are queries about one `Chain`.

A query's rewards are rational numbers, so that any solver can take them. A reward that holds
parameters, such as `n*mu + 1`, is therefore split: its mean is `mu` times the mean of `n`, plus 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import assert_never

from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit, matrices, rationals
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.matrices import Quantity
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov import questions
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.queries import Kind, Query
from ergodica.symbolic.markov.questions import Combination, Holds, IsState, Question, RateOf, Reward
from ergodica.symbolic.markov.state_matrices import generator_block, state_row
from ergodica.symbolic.model.closures import Env, compiled
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.values import known_integer, number, truth

_AT_TIME = "at time"  # no name of the language, so that it meets none of a model's
_NOWHERE: frozenset[int] = frozenset()
_REPORT_EVERY = 4096  # states: seldom enough to cost nothing
# A pass over the states is charged to the limit on steps at this discount, so that one pass over
# the largest chain is allowed, but not a long sum of them.
_STATES_IN_A_STEP = 50


def at_time(measure: Expr, time: Expr) -> Expr:
    """A measure that is taken at a time of its own, as in PRISM. It is never a part of another."""
    return tree.call(_AT_TIME, measure, time)


def has_own_time(measure: Expr) -> bool:
    return tree.is_call(measure, _AT_TIME)


def own_time(measure: Expr, evaluator: Evaluator) -> Rational:
    time = evaluator.value(measure.args[1])
    if isinstance(time, Node) or time < 0:
        raise InputError("a time must be a rational number, 0 or more", measure.args[1].place)
    return time


def _leaf(
    kind: Kind,
    rewards: Mapping[int, Rational],
    target: frozenset[int] = _NOWHERE,
    barred: frozenset[int] = _NOWHERE,
) -> Value:
    if kind in ("mean", "total") and not rewards:
        return 0
    return Node("query", (), Query(kind, rewards, target, barred))


class Measures:
    """Turns expressions into circuits for one chain. `centred` is as for `questions.meaning`.

    `solved` may give the value of a query at once. `dist` then holds those values, as a product of
    matrices is far quicker in fractions than in circuits.
    """

    def __init__(
        self, chain: Chain, centred: bool = False, solved: Callable[[Value], Value] = lambda x: x
    ) -> None:
        self._solved = solved
        self.chain = chain
        self.centred = centred
        self.evaluator = chain.evaluator
        self.evaluator.measure = self._measure
        self.evaluator.rates = lambda: chain.rates
        self._probabilities: dict[int, Value] = {}

    def value(self, expr: Expr, env: Env | None = None) -> Value | UndefinedError:
        """The circuit of `expr`, or the error that says why it has no value."""
        try:
            return self._folded(self.evaluator.value(expr, env or {}))
        except UndefinedError as error:
            return error

    def quantity(self, expr: Expr, env: Env | None = None) -> Quantity | UndefinedError:
        """As `value`, for an expression that may be a matrix."""
        try:
            found = self.evaluator.quantity(expr, env or {})
        except UndefinedError as error:
            return error
        return found if isinstance(found, matrices.Matrix) else self._folded(found)

    def probability(self, state: int) -> Value:
        if state not in self._probabilities:
            self._probabilities[state] = _leaf("mean", {state: 1})
        return self._probabilities[state]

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
        merged = _leaf("mean", {state: r for state, r in rewards.items() if r != 0})
        return circuit.total([merged, *(p * w for p, w in parts.items() if p is not None)])

    def _measure(self, measure: Expr, env: Env) -> Quantity:
        if self.evaluator.scope.is_matrix_call(measure):
            return self._over_states(measure, env)
        asked = questions.meaning(measure, self.centred)
        return questions.answered(asked, lambda question: self._ask(question, env), self._evaluated)

    def _over_states(self, call: Expr, env: Env) -> Quantity:
        chain, first = self.chain, call.args[0]
        states = self._where(call.args[-1], env)
        if call.value == "block":
            return generator_block(chain, self._where(first, env), states)
        if call.value == "dist":
            return state_row(chain, states, lambda k: self._solved(self.probability(k)))

        def entry(state: int) -> Value:
            return self._evaluated(first, self.evaluator.state(chain.states[state], env))

        row = state_row(chain, states, entry)
        return row if call.value == "row" else matrices.transposed(row)

    def _evaluated(self, expr: Expr, env: Env) -> Value:
        """As a part of the evaluation under way, whose count of steps goes on."""
        return number(compiled(expr)(self.evaluator, env), expr)

    def _ask(self, question: Question, env: Env) -> Value:
        if question.kind == "mean" and isinstance(question.reward, IsState):
            state = self._state(question.reward, env)
            return 0 if state is None else self.probability(state)
        target = _NOWHERE if question.target is None else self._where(question.target, env)
        match question.kind:
            case "mean" | "total" | "total_to":
                return self._split(question.kind, self._rewards(question.reward, env), target)
            case "reach":
                barred = _NOWHERE
                if question.allowed is not None:
                    barred = frozenset(self.chain.rows) - self._where(question.allowed, env)
                return _leaf("reach", dict.fromkeys(target, 1), target, barred - target)
            case "time_variance":
                return _leaf("time_variance", {}, target)
        assert_never(question.kind)

    def _split(
        self, kind: Kind, rewards: Iterable[tuple[int, Value]], target: frozenset[int]
    ) -> Value:
        """A query that is linear in its rewards, split so that each part's are rational."""
        groups: dict[Node | None, dict[int, Rational]] = {}
        for state, reward in rewards:
            for part, weight in circuit.linear_parts(reward).items():
                if weight != 0:
                    group = groups.setdefault(part, {})
                    group[state] = group.get(state, 0) + weight
        answers = {part: _leaf(kind, r, target) for part, r in (groups or {None: {}}).items()}
        return circuit.total(a if part is None else part * a for part, a in answers.items())

    def _rewards(self, reward: Reward, env: Env) -> Iterable[tuple[int, Value]]:
        """Each state's number with its reward. States that have none may be left out."""
        match reward:
            case Expr():
                return self._each(reward, env)
            case Holds(condition):
                return [(state, truth(x)) for state, x in self._each(condition, env)]
            case IsState():
                state = self._state(reward, env)
                return [] if state is None else [(state, 1)]
            case RateOf(rule):
                return [(source, rate) for source, _, rate in self.chain.moves[rule]]
            case Combination():
                return self._combined(reward, env)
        assert_never(reward)

    def _combined(
        self, reward: Combination[Reward | Question], env: Env
    ) -> Iterator[tuple[int, Value]]:
        columns = {
            name: dict.fromkeys(self.chain.rows, self._ask(part, env))
            if isinstance(part, Question)
            else dict(self._rewards(part, env))
            for name, part in reward.parts.items()
        }
        for state in self.chain.rows:
            parts = {name: column.get(state, 0) for name, column in columns.items()}
            yield state, self._evaluated(reward.formula, parts)

    def _each(self, expr: Expr, env: Env) -> Iterator[tuple[int, Value]]:
        """The value of `expr` in every state. Each state may take as many steps as are left."""
        evaluator, code, steps = self.evaluator, compiled(expr), self.evaluator.steps
        count = len(self.chain.states)
        for k, state in enumerate(self.chain.states):
            if (k + 1) % _REPORT_EVERY == 0:
                progress.report("evaluating measures", k, count)
            evaluator.steps = steps
            yield k, number(code(evaluator, evaluator.state(state, env)), expr)
        evaluator.spend(count // _STATES_IN_A_STEP + 1, expr)

    def _where(self, condition: Expr, env: Env) -> frozenset[int]:
        known = self.evaluator.known
        return frozenset(k for k, v in self._each(condition, env) if known(v, condition))

    def _state(self, reward: IsState, env: Env) -> int | None:
        """The number of the state with these indices; None if there is no such state."""
        values = [self._evaluated(index, env) for index in reward.indices]
        for value, index in zip(values, reward.indices, strict=True):
            if isinstance(value, Node):
                known_integer(value, index)
        state = tuple(x for x in map(rationals.whole, values) if x is not None)
        return self.chain.index.get(state) if len(state) == len(values) else None
