"""Measures at many points, in doubles, by the routes that `choice.for_points` picks."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.arrays import Floats, Indices
from ergodica.numeric.floats.right_digits import Outcome
from ergodica.numeric.solvers import choice
from ergodica.numeric.solvers.request import Request
from ergodica.numeric.solvers.solving import solve
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.rationals import from_fraction
from ergodica.symbolic.errors import ErgodicaError, SymbolError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import box_size
from ergodica.symbolic.markov.measures import has_own_time
from ergodica.symbolic.model.model import Model

if TYPE_CHECKING:
    from ergodica.numeric.functions.compiled import CompiledMeasures

Point: TypeAlias = Mapping[str, Any]  # whole numbers, fractions, or tuples of them for lists

SHOWN_DIGITS = 10  # of each value in a sweep
# What takes a few seconds at most: points of a formula, or states that are solved.
_POINTS_IN_A_TASK = 20_000
_STATES_IN_A_TASK, _COST_OF_TIME = 150_000, 5


class GridValues(NamedTuple):
    """Both have a row for each point and a column for each measure."""

    values: Floats
    digits: Indices  # the significant digits known, up to those that a sweep shows

    @classmethod
    def of_shape(cls, rows: int, columns: int) -> GridValues:
        return cls(np.full((rows, columns), np.nan), np.full((rows, columns), SHOWN_DIGITS))


def _digits(value: Outcome) -> int:
    """None are known of a 0 that stands for a value which may be in the range of doubles."""
    if isinstance(value, right_digits.NearZero):
        return SHOWN_DIGITS if right_digits.to_float(value.bound) < right_digits.UNDERFLOWING else 0
    if not isinstance(value, arb) or right_digits.has_digits(value, SHOWN_DIGITS + 1):
        return SHOWN_DIGITS
    return right_digits.known_digits(
        right_digits.to_float(value), right_digits.to_float(value.rad()), SHOWN_DIGITS
    )


@dataclass
class Grid:
    """Called with points that give values to `names`; returns a row of measures for each.

    `per_size` is how many points share their sizes in the whole job. The route depends on that
    and not on the points at hand, so the results do not depend on how a job is divided.
    `compared` has those of `measures` that are only compared, and never shown.
    """

    model: Model
    measures: Sequence[Expr]
    names: Sequence[str]
    per_size: int = 1
    batch_from: int = choice.BATCH_FROM
    compared: Sequence[Expr] = ()
    _compiled: dict[Hashable, CompiledMeasures] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, object]:
        """Compiled code is not sent to other processes."""
        return {**vars(self), "_compiled": {}}

    @property
    def sizes(self) -> list[str]:
        return [name for name in self.names if self.model.spelt(name)[0] in self.model.sizes]

    def chunk(self, largest: Point) -> int:
        """How many points make a task of a few seconds at most."""
        if "formula" in self._routes(0):
            return _POINTS_IN_A_TASK
        states = max(box_size(self.model.set({name: largest[name] for name in self.sizes})), 1)
        cost = _COST_OF_TIME if self.clock in self.names else 1
        return max(1, _STATES_IN_A_TASK // cost // states)

    @property
    def clock(self) -> str:
        return self.model.scope.time

    def _routes(self, count: int) -> list[choice.PointsRoute]:
        timed = self.clock in self.names or any(map(has_own_time, self.measures))
        return choice.for_points(count, self.per_size, timed, self.batch_from)

    def __call__(self, points: Sequence[Point]) -> Floats:
        return self.with_digits(points).values

    def with_digits(self, points: Sequence[Point]) -> GridValues:
        routes = self._routes(len(points))
        if "formula" in routes:
            with suppress(SymbolError):  # a parameter decides a guard, so there is no one formula
                return self._grouped(points, self.sizes, self._by_formula)
        table = GridValues.of_shape(len(points), len(self.measures))
        if "batch" in routes and not any(isinstance(x, tuple) for x in points[0].values()):
            from ergodica.numeric.solvers.in_arrays import batch

            table.values[:] = batch.evaluate(self.model, self.measures, points, self.compared)
        left = np.flatnonzero(np.isnan(table.values).any(axis=1)).tolist()
        inputs = [name for name in self.names if name != self.clock]
        alone = self._grouped([points[k] for k in left], inputs, self._by_solving)
        table.values[left], table.digits[left] = alone
        return table

    def _grouped(
        self,
        points: Sequence[Point],
        shared: Sequence[str],
        evaluate: Callable[[Model, Sequence[Point]], GridValues],
    ) -> GridValues:
        """`evaluate` each group of points that agree on the names `shared`, with those set."""
        groups: dict[tuple[Hashable, ...], list[int]] = {}
        for k, point in enumerate(points):
            groups.setdefault(tuple([point[name] for name in shared]), []).append(k)
        table = GridValues.of_shape(len(points), len(self.measures))
        for values, members in progress.tracked("evaluating points", groups.items()):
            given = dict(zip(shared, values, strict=True))
            try:
                found = evaluate(self.model.set(given), [points[k] for k in members])
            except ErgodicaError as error:
                where = ", ".join(f"{name}={value}" for name, value in given.items())
                error.message = f"with {where}: {error.message}" if given else error.message
                raise
            table.values[members], table.digits[members] = found
        return table

    def _by_formula(self, model: Model, points: Sequence[Point]) -> GridValues:
        from ergodica.numeric.functions.compiled import CompiledMeasures

        sizes = tuple(points[0][name] for name in self.sizes)
        names = [name for name in self.names if name not in self.sizes]
        if sizes not in self._compiled:
            self._compiled[sizes] = CompiledMeasures(model, self.measures, names, decimal=False)
        exact = [[point[name] for point in points] for name in names]
        columns = [np.array([float(x) for x in column]) for column in exact]
        values = self._compiled[sizes].in_doubles(columns, len(points), exact).T
        return GridValues(values, np.full(values.shape, SHOWN_DIGITS))

    def _by_solving(self, model: Model, points: Sequence[Point]) -> GridValues:
        """One solve serves all these points: they are the same, but for their times."""
        if self.clock in self.names:
            times = [from_fraction(point[self.clock]) for point in points]
            rows = [*zip(*solve(Request(model, self.measures, times=times)).values, strict=True)]
        else:
            rows = [tuple(solve(Request(model, self.measures)).values)]
        values = [[right_digits.to_float(x) for x in row] for row in rows]
        return GridValues(np.array(values), np.array([[_digits(x) for x in row] for row in rows]))
