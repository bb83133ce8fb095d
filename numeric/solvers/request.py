"""What is asked of the solvers, and what comes back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.markov.measures import has_own_time
from ergodica.symbolic.model.model import Model

# For the linear systems of a chain in arrays, and for following a chain over time in doubles.
LinearMethod: TypeAlias = Literal["banded", "lu", "gmres"]
TimeMethod: TypeAlias = Literal["uniformisation", "squaring", "implicit"]
Method: TypeAlias = Literal["auto", "exact", "balls"] | LinearMethod | TimeMethod

LINEAR_METHODS: tuple[LinearMethod, ...] = get_args(LinearMethod)
TIME_METHODS: tuple[TimeMethod, ...] = get_args(TimeMethod)
METHODS: tuple[Method, ...] = ("auto", "exact", "balls", *LINEAR_METHODS, *TIME_METHODS)

# How a result names the method that was used.
DESCRIPTIONS: dict[LinearMethod | TimeMethod, str] = {
    "banded": "banded elimination in pairs of doubles",
    "lu": "sparse LU",
    "gmres": "GMRES with a Gauss-Seidel preconditioner",
    "uniformisation": "uniformisation",
    "squaring": "scaling and squaring",
    "implicit": "extrapolated implicit Euler",
}

# The type of a value follows from the request. It is a `right_digits.Outcome`, or with `exact` an
# `arithmetic.ExactOutcome`, and with `times` a list of them, one for each time. The probabilities
# of a large chain are mostly plain doubles.
SolvedValue: TypeAlias = Any


@dataclass(frozen=True)
class Request:
    """Some measures of a model, all of whose sizes and parameters have values."""

    model: Model
    measures: Sequence[Expr]
    exact: bool = False
    digits: int | None = None  # with neither this nor `exact`, doubles are enough
    times: Sequence[Rational] | None = None  # None for the long run
    initial: Mapping[State, Rational] | None = None  # None for the model's initial state
    distribution: bool = False  # whether the probability of every state is wanted too
    method: Method = "auto"

    @property
    def linear_method(self) -> LinearMethod | None:
        return next((method for method in LINEAR_METHODS if method == self.method), None)

    @property
    def time_method(self) -> TimeMethod | None:
        return next((method for method in TIME_METHODS if method == self.method), None)

    @property
    def has_time(self) -> bool:
        """Whether anything is asked at a finite time."""
        return self.times is not None or any(map(has_own_time, self.measures))

    @property
    def has_long_run(self) -> bool:
        lasting = self.distribution or not all(map(has_own_time, self.measures))
        return self.times is None and lasting


@dataclass
class Solved:
    """The `values` of the measures, in their order, and how they were found.

    Unless every digit is right, `error` is the largest relative error of a number that is not given
    as 0. It is a proven bound, unless it rests on a method over time.
    """

    values: list[SolvedValue]
    distribution: dict[State, SolvedValue]
    states: int
    closed_classes: int  # 0 if nothing was asked of the long run
    methods: list[str]
    error: float | None
    in_arrays: bool = False
    reason: str = ""  # why this route was taken, as a clause that can follow "because"
