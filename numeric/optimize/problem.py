"""What is to be optimised, and what comes of it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from ergodica.numeric.comparison import Number
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

SIGNS = {">": (1,), ">=": (0, 1), "==": (0,)}  # that a slack may have
SHOWN_DIGITS = 9  # of the numbers in the text of an answer
ATTAINED = ("optimal", "on-bound")
STATUSES = (*ATTAINED, "not-attained", "not-converged", "infeasible")  # from best to worst


@dataclass(frozen=True)
class Constraint:
    """`slack` must be at least 0; more than 0 if `op` is `>`; exactly 0 if it is `==`."""

    text: str
    slack: Expr
    op: str

    def holds(self, sign: int | None) -> bool:
        return sign in SIGNS[self.op]


def constraints_of(conditions: Sequence[Expr]) -> list[Constraint]:
    found = []
    for part in (part for condition in conditions for part in tree.conjuncts(condition)):
        if part.op in ("or", "not") or (part.op == "cmp" and part.value == ("!=",)):
            found.append(
                Constraint(to_text(part), tree.add(part, tree.div(tree.num(-1), tree.num(2))), ">")
            )
            continue
        if part.op != "cmp":
            raise InputError("a constraint must compare, as in Av >= 0.9", part.place)
        larger, smaller = part.args[::-1] if "<" in part.value[0] else part.args
        slack = Expr("add", [larger, tree.neg(smaller)])
        found.append(Constraint(to_text(part), slack, part.value[0].replace("<", ">")))
    return found


@dataclass(frozen=True)
class Problem:
    """`sense` is 1 to minimise `objective` and -1 to maximise it."""

    objective: Expr
    sense: int
    constraints: Sequence[Constraint] = ()

    @property
    def measures(self) -> list[Expr]:
        return [self.objective, *(constraint.slack for constraint in self.constraints)]


@dataclass(frozen=True)
class VariedParameter:
    """A parameter to vary. A bound is None unless it was given; `positive` ones stay above 0."""

    name: str
    start: Any
    low: Any = None
    high: Any = None

    @property
    def positive(self) -> bool:
        if self.low is not None:
            return bool(self.low >= 0)
        return bool(self.start >= 0 and (self.high is None or self.high > 0))


@dataclass(frozen=True)
class Iterate:
    point: dict[str, Any]
    objective: Number
    slope: Number = math.nan  # the largest partial derivative, in size


@dataclass
class Found:
    """`remarks` say what kind of answer it is. `precise` has the point and value to many digits.

    `exact` has the parameters before they were rounded to doubles; the objective there is within
    `error` of the optimum's. With `singular`, other points nearby may be as good. Beside a jump
    or a pole, rounding the point changes the objective, so `shown` has a round point and its value.
    """

    status: str
    point: dict[str, Any]
    objective: Number
    remarks: list[str] = field(default_factory=list)
    steps: list[Iterate] = field(default_factory=list)
    active: list[str] = field(default_factory=list)
    violation: Number = 0.0
    precise: tuple[dict[str, Any], Any] | None = None
    certificate: dict[str, Any] | None = None
    exact: dict[str, Fraction] = field(default_factory=dict)
    error: Number = 0.0
    singular: bool = False
    shown: tuple[dict[str, float], Number] | None = None

    @property
    def reported(self) -> tuple[dict[str, Any], Number]:
        """The point and the objective to tell the user."""
        point, objective = self.shown or ({}, self.objective)
        return {**self.point, **point}, objective

    @property
    def exact_point(self) -> dict[str, Any]:
        return {**self.point, **self.exact}

    @property
    def feasible(self) -> bool:
        return self.status != "infeasible"

    @property
    def has_value(self) -> bool:
        return bool(self.objective == self.objective)
