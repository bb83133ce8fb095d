"""Measures at many points, in doubles, by the quickest route that suits the points."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ergodica.numeric.floats import right_digits
from ergodica.numeric.solvers import doubles
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.arithmetic import SPECIAL
from ergodica.symbolic.algebra.rationals import from_fraction
from ergodica.symbolic.errors import ErgodicaError, SymbolError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain, box_size
from ergodica.symbolic.markov.measures import Measures, has_own_time
from ergodica.symbolic.model.model import Model

Point = Mapping[str, Any]

SHOWN_DIGITS = 10
COMPILED_FROM = 200  # points at one size that repay deriving and compiling the formula
_STATES_IN_A_TASK = 150_000


class GridValues(NamedTuple):
    """`digits` has the significant digits known of each value, up to those that a sweep shows."""

    values: Any
    digits: Any

    @classmethod
    def of_shape(cls, rows: int, columns: int) -> GridValues:
        return cls(np.full((rows, columns), np.nan), np.full((rows, columns), SHOWN_DIGITS))

    @classmethod
    def of_settled(cls, rows: Sequence[Sequence[Any]]) -> GridValues:
        values = [[right_digits.to_float(x) for x in row] for row in rows]
        return cls(np.array(values), np.array([[_digits(x) for x in row] for row in rows]))


def _digits(value: Any) -> int:
    """None are known of a 0 that stands for a value which may be in the range of doubles."""
    if isinstance(value, right_digits.NearZero):
        return SHOWN_DIGITS if right_digits.to_float(value.bound) < right_digits.UNDERFLOWING else 0
    if isinstance(value, SPECIAL) or right_digits.has_digits(value, SHOWN_DIGITS + 1):
        return SHOWN_DIGITS
    return right_digits.known_digits(
        right_digits.to_float(value), right_digits.to_float(value.rad()), SHOWN_DIGITS
    )


@dataclass
class Grid:
    """Called with points that give values to `names`; returns a row of measures for each.

    `per_size` is how many points share their sizes in the whole job. The route depends on that
    and not on the points at hand, so the results do not depend on how a job is divided.
    """

    model: Model
    measures: Sequence[Expr]
    names: Sequence[str]
    per_size: int = 1
    batch_from: int = 40  # points that repay solving them together in arrays
    _compiled: dict[Any, Any] = field(default_factory=dict, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_compiled": {}}

    @property
    def sizes(self) -> list[str]:
        return [name for name in self.names if self.model.spelt(name)[0] in self.model.sizes]

    def chunk(self, largest: Point) -> int:
        """How many points make a task of a few seconds at most."""
        if self._formula_pays:
            return 20_000
        states = max(box_size(self.model.set({name: largest[name] for name in self.sizes})), 1)
        return max(
            1, (_STATES_IN_A_TASK // 5 if self.clock in self.names else _STATES_IN_A_TASK) // states
        )

    @property
    def clock(self) -> str:
        return self.model.scope.time

    @property
    def _formula_pays(self) -> bool:
        timed = self.clock in self.names or any(map(has_own_time, self.measures))
        return self.per_size >= COMPILED_FROM and not timed

    def __call__(self, points: Sequence[Point]) -> Any:
        return self.with_digits(points)[0]

    def with_digits(self, points: Sequence[Point]) -> GridValues:
        if self.clock in self.names:
            return self._grouped(
                points, [name for name in self.names if name != self.clock], self._over_time
            )
        if self._formula_pays:
            with suppress(SymbolError):  # a parameter decides a guard
                return self._grouped(points, self.sizes, self._by_formula)
        table = GridValues.of_shape(len(points), len(self.measures))
        if len(points) >= self.batch_from and not any(
            isinstance(x, tuple) for x in points[0].values()
        ):
            from ergodica.numeric.solvers import batch

            table.values[:] = batch.evaluate(self.model, self.measures, points)
        again = np.flatnonzero(np.isnan(table.values).any(axis=1)).tolist()
        alone = self._grouped([points[k] for k in again], self.names, self._by_solving)
        table.values[again], table.digits[again] = alone
        return table

    def _grouped(self, points: Sequence[Point], fixed: Sequence[str], evaluate: Any) -> GridValues:
        groups: dict[tuple[Any, ...], list[int]] = {}
        for k, point in enumerate(points):
            groups.setdefault(tuple([point[name] for name in fixed]), []).append(k)
        table = GridValues.of_shape(len(points), len(self.measures))
        for values, members in progress.tracked("evaluating points", groups.items()):
            given = dict(zip(fixed, values, strict=True))
            try:
                table.values[members], table.digits[members] = evaluate(
                    self.model.set(given), values, [points[k] for k in members]
                )
            except ErgodicaError as error:
                where = ", ".join(f"{name}={value}" for name, value in given.items())
                error.message = f"with {where}: {error.message}" if given else error.message
                raise
        return table

    def _by_formula(self, model: Model, key: Any, points: Sequence[Point]) -> GridValues:
        from ergodica.numeric.functions.function import Compiled

        names = [name for name in self.names if name not in self.sizes]
        if key not in self._compiled:
            self._compiled[key] = Compiled(model, self.measures, names, decimal=False)
        exact = [[point[name] for point in points] for name in names]
        columns = [np.array([float(x) for x in column]) for column in exact]
        table = GridValues.of_shape(len(points), len(self.measures))
        return table._replace(values=self._compiled[key].in_doubles(columns, len(points), exact).T)

    def _by_solving(self, model: Model, key: Any, points: Sequence[Point]) -> GridValues:
        return GridValues.of_settled([doubles.settled(model, self.measures)])

    def _over_time(self, model: Model, key: Any, points: Sequence[Point]) -> GridValues:
        from ergodica.numeric.solvers.time.transient import Transient

        chain, times = Chain(model), [from_fraction(point[self.clock]) for point in points]
        table = Transient(chain, [*map(Measures(chain).value, self.measures)], times).doubles()
        return GridValues.of_settled(table)
