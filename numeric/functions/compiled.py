"""Measures and their derivatives at many points, each point by the quickest method that is right.

The circuit of a measure holds where its *guards* are positive: the parts of the rates, and the
model's assumptions. Such a point is *regular*. Every regular point is first computed in doubles,
together with the doubt of `floats.rounding`. A doubted point is computed again: in pairs of doubles
if there are many, then in balls, and last by solving the chain at that point.

At any other point the chain is a different one. If some parameters are 0 there, the circuit for
that case is derived and used. Any point that remains is solved, which also reports a negative rate.

Points come as *columns*, one for each parameter, with an entry for each point. Results have a row
for each output and an entry for each point.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from flint import arb
from numpy.typing import NDArray

from ergodica.numeric.floats import pairs, right_digits, rounding
from ergodica.numeric.floats.arrays import Floats, Mask
from ergodica.numeric.floats.error_estimates import UNIT
from ergodica.numeric.floats.right_digits import DOUBLE_DIGITS, Outcome
from ergodica.numeric.floats.vanishing import vanishing
from ergodica.numeric.functions import native
from ergodica.numeric.functions.measure_circuits import MeasureCircuits
from ergodica.numeric.functions.program import Program
from ergodica.numeric.solvers.derivatives import at_point, in_balls
from ergodica.numeric.solvers.request import Request
from ergodica.numeric.solvers.solving import solve
from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import SPECIAL, ExactOutcome, Special
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.rationals import Ratio
from ergodica.symbolic.errors import Place
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

if TYPE_CHECKING:
    from ergodica.numeric.functions.tape import PairTape

# The exact values of one parameter. A float stands for the decimal that it prints as.
Column: TypeAlias = Sequence[float | Fraction] | Floats

_CHUNK = 8192  # points at a time, so that NumPy's temporary arrays stay in the cache
_NATIVE_FROM = 100_000  # points, from which compiling to machine code is repaid
_NATIVE_AT = 3000  # operations; a longer circuit needs more points than that, in proportion
_NATIVE_SIZE = 40_000  # operations, past which LLVM takes too long
_PAIRS_FROM = 500_000  # operations at all doubted points, which repay loading the compiled loop
_BALL_OVERHEAD = 200  # what a point in balls costs besides its circuit, in operations
# The precisions tried, beyond the bits asked for. The second tells 0 from the least double.
_EXTRA_BITS = (110, 1300, 8000)


class CompiledMeasures:
    """Several measures of one model, as one function of the parameters `names`.

    `outputs` has the circuit of each measure. With `order` 1 each is followed by its gradient, and
    with 2 by its Hessian too. Without `decimal`, the doubles that it is called with may have been
    rounded from other numbers. Native code runs on `threads` cores, by default all.
    """

    def __init__(
        self,
        model: Model,
        measures: Sequence[Expr],
        names: Sequence[str],
        order: int = 0,
        decimal: bool = True,
        threads: int | None = None,
    ) -> None:
        self.model = model
        self.measures = list(measures)
        self.names = list(names)
        self.order = order
        self._decimal = decimal
        self._threads = threads
        chain = Chain(model, names)
        self._circuits = MeasureCircuits(chain, measures)
        self.outputs = [x for value in self._circuits.values for x in self._with_derivatives(value)]
        guards = [*circuit.positivity_conditions(chain.rates), *chain.conditions]
        self.guards = list(dict.fromkeys(guards))
        # These are keyed by which of the parameters are arrays, and by which are 0.
        self._kernels: dict[tuple[bool, ...], native.NativeKernel] = {}
        self._at_zero: dict[tuple[bool, ...], CompiledMeasures] = {}

    def _with_derivatives(self, value: ExactOutcome) -> list[ExactOutcome]:
        return derivatives.up_to(self.order, value, self.names)

    @cached_property
    def _zeros(self) -> set[Node]:
        return vanishing(self.outputs)

    @cached_property
    def _finite(self) -> list[Value]:
        """The outputs, with 0 for those that need no computing."""
        return [0 if isinstance(x, SPECIAL) or x in self._zeros else x for x in self.outputs]

    @cached_property
    def _checks(self) -> list[Value]:
        """The guards that take computing, and last the doubt; or nothing if there is no need."""
        values = [x for x in self._circuits.values if not isinstance(x, SPECIAL)]
        check = self._circuits.rounding_check(self._decimal)
        doubt = check.doubt(values, self.names, self.order, self.guards, self._zeros)
        guards = [guard for guard in self.guards if guard.args]
        return [] if not guards and rounding.doubles_always_suffice(doubt) else [*guards, doubt]

    @cached_property
    def _operations(self) -> int:
        return len(circuit.ordered(self._finite))

    @cached_property
    def program(self) -> Program:
        """The outputs and then the guards, with no check of their digits."""
        return Program([*self._finite, *self.guards], self.names)

    @cached_property
    def _checked_program(self) -> Program:
        return Program([*self._finite, *self._checks], [*self.names, UNIT])

    @cached_property
    def _tape(self) -> PairTape:
        from ergodica.numeric.functions.tape import PairTape

        return PairTape([*self._finite, *self._checks], [*self.names, UNIT])

    def in_doubles(
        self, points: Sequence[Floats], count: int, exact: Sequence[Column] | None = None
    ) -> Floats:
        """The outputs at `count` points. `points` may have been rounded from `exact`."""
        results, regular = self._at_regular(points, count, exact or points)
        if not regular.all():
            others = np.flatnonzero(~regular)
            given = [_picked(column, others) for column in exact] if exact else None
            results[:, others] = self._at_irregular(np.array([x[others] for x in points]), given)
        return results

    def where_regular(self, points: Sequence[Floats]) -> Floats:
        """As `in_doubles`, but NaN wherever a rate is not positive."""
        results, regular = self._at_regular(points, len(points[0]), points)
        return np.where(regular, results, np.nan)

    def to_digits(self, point: Sequence[object], digits: int) -> Sequence[Outcome]:
        """The outputs at one point as a user gives it, from the circuit if that holds there."""
        exact = [
            checked.expression(x, Place(key=n)) for x, n in zip(point, self.names, strict=True)
        ]
        evaluator = Evaluator(self.model.set(dict(zip(self.names, exact, strict=True))))
        values = [evaluator.parameter(name) for name in self.names]
        good = partial(right_digits.has_bits, right_digits.bits_for(digits))
        found = None
        if not any(isinstance(x, SPECIAL) for x in self.outputs):
            (found,) = self._in_balls(lambda _: in_balls(values, {}), 1, digits, good)
        return found or self._solved(exact, digits)

    def _at_regular(
        self, points: Sequence[Floats], count: int, exact: Sequence[Column]
    ) -> tuple[Floats, Mask | np.bool_]:
        """The results, and the mask of the regular points, at which alone they hold."""
        results, checks = self._first_pass(points, count)
        plain = [points[self.names.index(g.label)] for g in self.guards if not g.args]
        masks = [guard > 0 for guard in (*plain, *checks[:-1]) if not guard.min(initial=1) > 0]
        regular = np.logical_and.reduce(masks) if masks else np.True_
        if len(checks) and checks[-1].any():
            doubted = np.flatnonzero((checks[-1] != 0) & regular)
            for x in points:
                doubted = doubted[~np.isnan(x[doubted])]
            for start in range(0, len(doubted), _CHUNK):
                progress.report("regaining digits", start, len(doubted))
                chosen = doubted[start : start + _CHUNK]
                results[:, chosen] = self._redone([_picked(x, chosen) for x in exact], len(chosen))
        for row, output in zip(results, self.outputs, strict=True):
            if isinstance(output, SPECIAL):
                row[:] = right_digits.to_float(output)
        return results, regular

    def _first_pass(self, points: Sequence[Floats], count: int) -> tuple[Floats, Floats]:
        """The outputs and the checks in doubles. A column with a stride of 0 is a single number."""
        results, checks = np.empty((len(self.outputs), count)), np.empty((len(self._checks), count))
        rows, inputs = [*results, *checks], [*points, np.broadcast_to(rounding.DOUBLE, count)]
        for left in self._natively(inputs, rows, count):
            for start in range(left.start, left.stop, _CHUNK):
                progress.report("evaluating", start, count)
                part = slice(start, min(start + _CHUNK, left.stop))
                values = self._checked_program.in_doubles(
                    *(x[0] if count == 1 or not x.strides[0] else x[part] for x in inputs)
                )
                for row, value in zip(rows, values, strict=True):
                    row[part] = value
        return results, checks

    def _natively(
        self, points: Sequence[Floats], rows: Sequence[Floats], count: int
    ) -> list[slice]:
        """Fill `rows` by machine code, if that is worth making. Give the parts that are left."""
        arrays = tuple(bool(x.strides[0]) for x in points)
        if arrays not in self._kernels:
            outputs = [*self._finite, *self._checks]
            nodes = circuit.ordered(outputs) if count >= _NATIVE_FROM else []
            repaid = count >= _NATIVE_FROM * len(nodes) / _NATIVE_AT
            if not (0 < len(nodes) <= _NATIVE_SIZE and repaid and native.can_compile(nodes)):
                return [slice(0, count)]
            self._kernels[arrays] = native.NativeKernel(outputs, [*self.names, UNIT], arrays)
        return self._kernels[arrays](points, rows, count, self._threads or native.cores())

    def _redone(self, columns: Sequence[Column], count: int) -> Floats:
        """The outputs at regular points where doubles would not do."""
        results: Floats = np.empty((len(self.outputs), count))
        left = np.arange(count)
        ratios = [_ratios(column) for column in columns]
        if count * (self._operations + _BALL_OVERHEAD) >= _PAIRS_FROM and self._tape.usable:
            inputs = [[pairs.of_ratio(*ratio) for ratio in own] for own in ratios]
            table, in_range = self._tape(np.array([*inputs, [(pairs.UNIT, 0.0)] * count]))
            results, guards, doubt = table[: len(results)], table[len(results) : -1], table[-1]
            left = np.flatnonzero(~in_range | (doubt != 0) | ~(guards > 0).all(axis=0))
        points = [tuple([own[k] for own in ratios]) for k in left.tolist()]
        distinct = list(dict.fromkeys(points))
        settled = self._in_balls(
            lambda k: [arb(top) / bottom for top, bottom in distinct[k]],
            len(distinct),
            DOUBLE_DIGITS,
            right_digits.fits_a_double,
        )
        found = {}
        for point, balls in zip(distinct, settled, strict=True):
            values = balls or self._solved([Fraction(*x) for x in point], DOUBLE_DIGITS)
            found[point] = [right_digits.to_float(x) for x in values]
        if points:
            results[:, left] = np.array([found[point] for point in points]).T
        return results

    def _in_balls(
        self,
        inputs: Callable[[int], Sequence[arb | Special]],
        count: int,
        digits: int,
        good: Callable[[arb], bool],
    ) -> list[list[arb] | None]:
        """The outputs at each of `count` points, or None unless some precision makes all `good`.

        `inputs(k)` gives the parameters at point k, at the precision in force.
        """
        found: list[list[arb] | None] = [None] * count
        waiting, size = list(range(count)), len(self.outputs)
        for extra in _EXTRA_BITS:
            if not waiting:
                break
            with precision(right_digits.bits_for(digits) + extra):
                function = self.program.in_balls()
                for k in progress.tracked("evaluating in balls", waiting):
                    row = function(*inputs(k))
                    if all(map(good, row[:size])) and all(guard > 0 for guard in row[size:]):
                        found[k] = row[:size]
            waiting = [k for k in waiting if found[k] is None]
        return found

    def _at_irregular(self, points: Floats, exact: Sequence[Column] | None) -> Floats:
        """The outputs where a guard fails, for one pattern of zero parameters at a time."""
        results = np.full((len(self.outputs), points.shape[1]), np.nan)
        known = np.flatnonzero(~np.isnan(points).any(axis=0))
        columns = np.array(exact, dtype=object) if exact else points
        patterns, groups = np.unique(columns[:, known] == 0, axis=1, return_inverse=True)
        for group, zeros in enumerate(patterns.T):
            chosen = known[groups.ravel() == group]
            if zeros.any() and not self.order:
                rest = list(points[~zeros][:, chosen])
                given = list(columns[~zeros][:, chosen]) if exact else None
                function = self._with_zeros(tuple(zeros))
                results[:, chosen] = function.in_doubles(rest, len(chosen), given)
                continue
            own = [tuple(point) for point in columns[:, chosen].T.tolist()]
            solved = {point: self._solved(point, DOUBLE_DIGITS) for point in dict.fromkeys(own)}
            rows = [[right_digits.to_float(x) for x in solved[point]] for point in own]
            results[:, chosen] = np.array(rows).T
        return results

    def _with_zeros(self, zeros: tuple[bool, ...]) -> CompiledMeasures:
        """The same measures as a function of the other parameters, with those marked set to 0."""
        if zeros not in self._at_zero:
            gone = {name: 0 for name, zero in zip(self.names, zeros, strict=True) if zero}
            rest = [name for name in self.names if name not in gone]
            self._at_zero[zeros] = CompiledMeasures(
                self.model.set(gone), self.measures, rest, 0, self._decimal, self._threads
            )
        return self._at_zero[zeros]

    def _solved(self, point: Sequence[object], digits: int) -> list[Outcome]:
        """The outputs at one point, from the chain at that point."""
        model = self.model.set(dict(zip(self.names, point, strict=True)))
        if not self.order:
            return solve(Request(model, self.measures, digits=digits)).values
        groups = at_point(model, self.measures, self.names, self._with_derivatives, digits)
        return [x for group in groups for x in group]


def _picked(column: Column, chosen: NDArray[np.intp]) -> list[float | Fraction]:
    if isinstance(column, np.ndarray):
        return column[chosen].tolist()
    return [column[k] for k in chosen.tolist()]


def _ratios(column: Column) -> list[Ratio]:
    if len(column) > 1 and all(x == column[0] for x in column):
        return _ratios(column[:1]) * len(column)
    return [(Decimal(str(x)) if isinstance(x, float) else x).as_integer_ratio() for x in column]
