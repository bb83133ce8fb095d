"""What is to be optimised, and the candidates that a search returns."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, TypeAlias, get_args

from ergodica.numeric.comparison import Number
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

Relation: TypeAlias = Literal[">", ">=", "=="]  # of a slack to 0
Status: TypeAlias = Literal["optimal", "on-bound", "not-attained", "not-converged", "infeasible"]
# Values by name: ints for sizes, fractions for listed values, and doubles for varied parameters.
NamedPoint: TypeAlias = dict[str, Number]
# The "centre" and the "radius" of a box that is proved to hold an optimum, as decimals by name.
Certificate: TypeAlias = dict[str, dict[str, str]]

STATUSES: tuple[Status, ...] = get_args(Status)  # from the best to the worst
ATTAINED = ("optimal", "on-bound")
DIGITS = 20  # to which an optimum is located by default: the 17 of a double, and some to spare
SHOWN_DIGITS = 9  # of the numbers in the text of an answer

_SIGNS: dict[Relation, tuple[int, ...]] = {">": (1,), ">=": (0, 1), "==": (0,)}


def meets(relation: Relation, sign: int | None) -> bool:
    """Whether a slack of this sign stands in `relation` to 0. An unknown sign meets none."""
    return sign in _SIGNS[relation]


@dataclass(frozen=True)
class Constraint:
    """A condition in the form `slack relation 0`: `Av >= 0.9` has the slack `Av - 0.9`."""

    text: str
    slack: Expr
    relation: Relation

    def holds(self, sign: int | None) -> bool:
        return meets(self.relation, sign)


def constraints_of(conditions: Sequence[Expr]) -> list[Constraint]:
    """One constraint for each part of each conjunction."""
    return [_constraint(part) for part in tree.conjuncts_of(conditions)]


def _constraint(condition: Expr) -> Constraint:
    text = to_text(condition)
    match condition:
        case Expr(op="or" | "not") | Expr(op="cmp", value=("!=",)):
            # No difference measures these. Their truth value, 0 or 1, must be above 1/2.
            return Constraint(text, tree.add(condition, tree.div(tree.num(-1), tree.num(2))), ">")
        case Expr(op="cmp", value=(sign,), args=(left, right)):
            larger, smaller = (right, left) if "<" in sign else (left, right)
            slack = Expr("add", [larger, tree.neg(smaller)])
            return Constraint(text, slack, sign.replace("<", ">"))
    raise InputError("a constraint must compare, as in Av >= 0.9", condition.place)


@dataclass(frozen=True)
class Problem:
    """`sense` is 1 to minimise `objective` and -1 to maximise it."""

    objective: Expr
    sense: int
    constraints: Sequence[Constraint] = ()

    @property
    def measures(self) -> list[Expr]:
        return [self.objective, *(constraint.slack for constraint in self.constraints)]

    @property
    def extremum(self) -> str:
        return "minimum" if self.sense > 0 else "maximum"


@dataclass(frozen=True)
class VariedParameter:
    """A parameter to vary over an interval. A bound is None unless the user gave it."""

    name: str
    start: Fraction | float
    low: Fraction | None = None
    high: Fraction | None = None

    @property
    def positive(self) -> bool:
        """Whether it is kept above 0, as a rate is unless its start or a bound says otherwise."""
        if self.low is not None:
            return self.low >= 0
        return self.start >= 0 and (self.high is None or self.high > 0)


@dataclass(frozen=True)
class Iterate:
    """A line in the table of steps. `slope` is the size of the largest partial derivative."""

    point: dict[str, float]
    objective: Number
    slope: Number = math.nan


@dataclass
class Candidate:
    """A point at which a search ended, or one combination of sizes, with the verdict on it."""

    status: Status
    point: NamedPoint
    objective: Number  # NaN if it has no value
    remarks: list[str] = field(default_factory=list)  # sentences that explain the status
    steps: list[Iterate] = field(default_factory=list)
    active: list[str] = field(default_factory=list)  # the constraints whose slack is 0
    violation: Number = 0.0  # the most by which a constraint fails
    exact: dict[str, Fraction] = field(default_factory=dict)  # the parameters before rounding
    error: Number = 0.0  # the most by which the objective at `exact` differs from the optimum's
    singular: bool = False  # whether the Hessian is singular, so that nearby points may be as good
    # Beside a jump or a pole, rounding the point changes the objective. A round point is then
    # reported in its place, with its own value.
    shown: tuple[NamedPoint, Number] | None = None
    precise: tuple[NamedPoint, Number] | None = None  # point and value to the digits asked for
    certificate: Certificate | None = None
    unreached: str = ""  # if no optimum is attained, where the search leads: "as mu tends to 0"

    @property
    def reported(self) -> tuple[NamedPoint, Number]:
        """The point and the objective to tell the user."""
        point, objective = self.shown or ({}, self.objective)
        return {**self.point, **point}, objective

    @property
    def exact_point(self) -> NamedPoint:
        return {**self.point, **self.exact}

    @property
    def discrete_point(self) -> NamedPoint:
        """The sizes and listed values alone."""
        return {name: value for name, value in self.point.items() if name not in self.exact}

    @property
    def feasible(self) -> bool:
        return self.status != "infeasible"

    @property
    def has_value(self) -> bool:
        return bool(self.objective == self.objective)

    @property
    def comparable(self) -> bool:
        return self.feasible and self.has_value

    def note_bound(self, remark: str) -> None:
        """Record that it lies at an end of a range. A worse status than `on-bound` stays."""
        if self.status == "optimal":
            self.status = "on-bound"
        self.remarks.append(remark)

    def note_doubt(self, remark: str) -> None:
        self.status = "not-converged"
        self.remarks.append(remark)
