"""What each built-in measure asks of a chain. This is the one place where measures are defined.

A `Question` is a query (see `queries`) whose reward and sets are still expressions in the state.
`measures` evaluates them state by state, and `numeric.chains.measures` on arrays of states; so a
measure that is defined here works with every solver.

>>> from ergodica.symbolic.language.parser import parse
>>> question = meaning(parse("time_to(n == 0)"))
>>> question.kind, question.reward == tree.ONE, question.target == parse("n == 0")
('total_to', True, True)
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Generic, TypeAlias, TypeVar

from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import misplaced_operator
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.queries import Kind

Part = TypeVar("Part", covariant=True)
Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Holds:
    """The reward that is 1 where `condition` holds, and 0 elsewhere."""

    condition: Expr


@dataclass(frozen=True)
class IsState:
    """The reward that is 1 in the state with these indices, and 0 elsewhere."""

    indices: tuple[Expr, ...]


@dataclass(frozen=True)
class RateOf:
    """The reward that is the rate of `rule` where it fires, and 0 elsewhere."""

    rule: str


@dataclass(frozen=True)
class Combination(Generic[Part]):
    """Arithmetic on named parts. `text` is in the model language, and uses no other names."""

    text: str
    parts: Mapping[str, Part]

    @property
    def formula(self) -> Expr:
        return _parsed(self.text)


_parsed = cache(parse)


@dataclass(frozen=True)
class Question:
    """`target` and `allowed` are conditions on the state. With no `allowed`, none is barred."""

    kind: Kind
    reward: Reward = tree.ZERO
    target: Expr | None = None
    allowed: Expr | None = None


# A value for each state. A question among the parts has the same value, its answer, in all states.
Reward: TypeAlias = Expr | Holds | IsState | RateOf | Combination["Reward | Question"]
Meaning: TypeAlias = Question | Combination[Question]


def meaning(measure: Expr, centred: bool = False) -> Meaning:
    """What `P[...]`, or a call of one of `operators.MEASURES`, asks.

    With `centred`, a variance is the mean square deviation, which is stable in floating point.
    Otherwise it is the difference of two means, which gives a shorter formula.
    """
    if tree.is_probability(measure):
        return Question("mean", IsState(measure.args))
    x, *more = measure.args
    match measure.value:
        case "mean":
            return Question("mean", x)
        case "prob":
            return Question("mean", Holds(x))
        case "throughput":
            return Question("mean", RateOf(x.value))
        case "var" if centred:
            parts: dict[str, Reward | Question] = {"x": x, "m": Question("mean", x)}
            return Question("mean", Combination("(x - m)*(x - m)", parts))
        case "var":
            square = Question("mean", Combination("x*x", {"x": x}))
            return Combination("square - m*m", {"m": Question("mean", x), "square": square})
        case "total":
            return Question("total", x)
        case "reach":
            return Question("reach", target=x, allowed=more[0] if more else None)
        case "time_to":
            return Question("total_to", tree.ONE, target=x)
        case "total_to":
            return Question("total_to", x, target=more[0])
        case "var_time_to":
            return Question("time_variance", target=x)
    misplaced_operator(measure.value)


def answered(
    asked: Meaning,
    ask: Callable[[Question], Answer],
    evaluate: Callable[[Expr, dict[str, Answer]], Answer],
) -> Answer:
    """The value of a measure, given how to answer a question and to do arithmetic on answers."""
    if isinstance(asked, Question):
        return ask(asked)
    return evaluate(asked.formula, {name: ask(part) for name, part in asked.parts.items()})
