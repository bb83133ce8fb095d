"""A measure as a function of some parameters, for NumPy arrays or for mpmath numbers.

The formula holds where every rate is positive. Elsewhere the chain itself is another one, so
such points are set aside: those with parameters at zero go to the formula derived for that case,
and any that remain to a solve of their own, which also reports a negative rate.

Points at which `rounding` doubts the digits are computed again: in pairs of doubles if they are
many, then in balls, and last by a solve.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import mpmath
import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray

from ergodica.numeric.floats import pairs, right_digits, rounding
from ergodica.numeric.functions import native
from ergodica.numeric.functions.native import cores
from ergodica.numeric.functions.program import Program
from ergodica.numeric.solvers import derivatives as slopes
from ergodica.numeric.solvers.settled import of_model
from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import SPECIAL, substituted
from ergodica.symbolic.algebra.circuit import Value
from ergodica.symbolic.algebra.precision import precision
from ergodica.symbolic.errors import InputError, Place, UndefinedError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

if TYPE_CHECKING:
    from ergodica.numeric.functions.tape import Tape

Array = NDArray[np.float64]

_CHUNK = 8192
_NATIVE_FROM = 100_000  # points
_NATIVE_SIZE = 40_000  # operations, past which LLVM takes too long
_PAIRS_FROM = 500_000  # operations at all doubted points, which repay loading the compiled loop
_OVERHEAD = 200  # of a point in balls, in operations
# Beyond the bits asked for. The second tells a value that cancels to 0 from any double.
_EXTRA_BITS = (110, 1300, 8000)


class Compiled:
    """Several measures of one model, as one program of the parameters `names`.

    With `order` 1 each measure is followed by its gradient, and with 2 by its Hessian too.
    Without `decimal`, the doubles that it is called with only stand for exact values.
    """

    def __init__(
        self,
        model: Model,
        measures: Sequence[Expr],
        names: Sequence[str],
        order: int = 0,
        decimal: bool = True,
    ) -> None:
        self.model = model
        self.measures = list(measures)
        self.names = list(names)
        self.order = order
        self.threads: int | None = None
        self._decimal = decimal
        self._kernels: dict[tuple[bool, ...], native.Native] = {}
        chain = Chain(model, names)
        reader, solver = Measures(chain, centred=True), LongRun(chain, slopes.Recording())
        asked = [reader.value(measure) for measure in measures]
        self._values = solver.values(asked)
        self._answers = solver.values(n for n in circuit.ordered(asked) if n.op == "query")
        self._rates = list(dict.fromkeys(r for r in chain.rates if isinstance(r, circuit.Node)))
        self.outputs = [x for value in self._values for x in self._expanded(value)]
        self.guards = [
            *dict.fromkeys([*circuit.positivity_conditions(chain.rates), *chain.conditions])
        ]
        self._at_zero: dict[tuple[bool, ...], Compiled] = {}

    def _expanded(self, value: Any) -> list[Any]:
        return derivatives.up_to(self.order, value, self.names)

    @cached_property
    def _finite(self) -> list[Value]:
        """The outputs, with 0 for those that need no computing."""
        zeros = rounding.vanishing(self.outputs)
        return [0 if isinstance(x, SPECIAL) or x in zeros else x for x in self.outputs]

    @cached_property
    def program(self) -> Program:
        """The outputs and then the guards, with no check of their digits."""
        return Program([*self._finite, *self.guards], self.names)

    @cached_property
    def _checks(self) -> list[Value]:
        """The guards that take computing, and last the doubt; or nothing if there is no need."""
        judge = rounding.Rounding(self._rates, self._answers, self._decimal)
        values = [x for x in self._values if not isinstance(x, SPECIAL)]
        zeros = {x for x in self.outputs if isinstance(x, circuit.Node)}.difference(self._finite)
        doubt = judge.doubt(values, self.names, self.order, self.guards, zeros)
        guards = [guard for guard in self.guards if guard.args]
        if not guards and circuit.symbols_in([doubt]) == [rounding.UNIT]:
            unit = fmpq(*rounding.DOUBLE.as_integer_ratio())
            if substituted([doubt], {rounding.UNIT: unit}) == [0]:
                return []
        return [*guards, doubt]

    @cached_property
    def _operations(self) -> int:
        return len(circuit.ordered(self._finite))

    @cached_property
    def _checked(self) -> Program:
        return Program([*self._finite, *self._checks], [*self.names, rounding.UNIT])

    @cached_property
    def _tape(self) -> Tape:
        from ergodica.numeric.functions.tape import Tape

        return Tape([*self._finite, *self._checks], [*self.names, rounding.UNIT])

    def in_doubles(
        self, points: Sequence[Array], count: int, exact: Sequence[Sequence[Any]] | None = None
    ) -> Array:
        """One row for each measure, from one array of `count` values for each name.

        `exact` has the numbers that these were rounded from.
        """
        results, regular = self._by_program(points, count, exact or points)
        if not regular.all():
            others = np.flatnonzero(~regular)
            given = [_picked(column, others) for column in exact] if exact else None
            results[:, others] = self._irregular(np.array([x[others] for x in points]), given)
        return results

    def where_regular(self, points: Sequence[Array]) -> Array:
        """As `in_doubles`, but NaN wherever a rate is not positive."""
        results, regular = self._by_program(points, len(points[0]), points)
        return np.where(regular, results, np.nan)

    def _by_program(
        self, points: Sequence[Array], count: int, exact: Sequence[Any]
    ) -> tuple[Array, Any]:
        results, checks = np.empty((len(self.outputs), count)), np.empty((len(self._checks), count))
        rows, inputs = [*results, *checks], [*points, np.broadcast_to(rounding.DOUBLE, count)]
        for left in self._natively(inputs, rows, count):
            for start in range(left.start, left.stop, _CHUNK):
                progress.report("evaluating", start, count)
                part = slice(start, min(start + _CHUNK, left.stop))
                values = self._checked.in_doubles(
                    *(x[0] if count == 1 or not x.strides[0] else x[part] for x in inputs)
                )
                for row, value in zip(rows, values, strict=True):
                    row[part] = value
        plain = [points[self.names.index(g.label)] for g in self.guards if not g.args]
        failing = [guard > 0 for guard in (*plain, *checks[:-1]) if not guard.min(initial=1) > 0]
        regular = np.logical_and.reduce(failing) if failing else np.True_
        if len(checks) and checks[-1].any():
            doubted = np.flatnonzero((checks[-1] != 0) & regular)
            for x in points:
                doubted = doubted[~np.isnan(x[doubted])]
            for start in range(0, len(doubted), _CHUNK):
                progress.report("regaining digits", start, len(doubted))
                chosen = doubted[start : start + _CHUNK]
                results[:, chosen] = self._again([_picked(x, chosen) for x in exact], len(chosen))
        for row, output in zip(results, self.outputs, strict=True):
            if isinstance(output, SPECIAL):
                row[:] = right_digits.to_float(output)
        return results, regular

    def _natively(self, points: Sequence[Array], rows: Sequence[Array], count: int) -> list[slice]:
        """Large batches repay compiling to machine code. Returns the parts that are left."""
        arrays = tuple(bool(x.strides[0]) for x in points)
        if arrays not in self._kernels:
            outputs = [*self._finite, *self._checks]
            nodes = circuit.ordered(outputs) if count >= _NATIVE_FROM else []
            if not (
                0 < len(nodes) <= _NATIVE_SIZE
                and count >= _NATIVE_FROM * len(nodes) / 3000
                and native.can_compile(nodes)
            ):
                return [slice(0, count)]
            self._kernels[arrays] = native.Native(outputs, [*self.names, rounding.UNIT], arrays)
        return self._kernels[arrays](points, rows, count, self.threads or cores())

    def _again(self, columns: Sequence[Sequence[Any]], count: int) -> Array:
        """The outputs at points where doubles would not do."""
        results, left = np.empty((len(self.outputs), count)), np.arange(count)
        ratios = [_ratios(column) for column in columns]
        if count * (self._operations + _OVERHEAD) >= _PAIRS_FROM and self._tape.usable:
            inputs = [[pairs.of_ratio(*ratio) for ratio in own] for own in ratios]
            table, sound = self._tape(np.array([*inputs, [(pairs.UNIT, 0.0)] * count]))
            results, guards = table[: len(results)], table[len(results) : -1]
            left = np.flatnonzero(~sound | (table[-1] != 0) | ~(guards > 0).all(axis=0))
        points = [tuple([own[k] for own in ratios]) for k in left.tolist()]
        distinct = list(dict.fromkeys(points))
        settled = self._in_balls(
            lambda k: [arb(top) / bottom for top, bottom in distinct[k]],
            len(distinct),
            right_digits.DOUBLE_DIGITS,
            right_digits.fits_a_double,
        )
        found = {}
        for point, own in zip(distinct, settled, strict=True):
            values = own or self.solved([Fraction(*x) for x in point], right_digits.DOUBLE_DIGITS)
            found[point] = [right_digits.to_float(x) for x in values]
        if points:
            results[:, left] = np.array([found[point] for point in points]).T
        return results

    def _in_balls(
        self,
        inputs: Callable[[int], list[arb]],
        count: int,
        digits: int,
        good: Callable[[arb], bool],
    ) -> list[list[arb] | None]:
        """At each of `count` points, outputs that are all `good`; None if there are none."""
        found: list[list[arb] | None] = [None] * count
        waiting, size = list(range(count)), len(self.outputs)
        for extra in _EXTRA_BITS:
            if waiting:
                with precision(right_digits.bits_for(digits) + extra):
                    function = self.program.in_balls()
                    for k in progress.tracked("evaluating in balls", waiting):
                        row = function(*inputs(k))
                        if all(map(good, row[:size])) and all(guard > 0 for guard in row[size:]):
                            found[k] = row[:size]
                waiting = [k for k in waiting if found[k] is None]
        return found

    def _irregular(self, points: Array, exact: Sequence[Sequence[Any]] | None) -> Array:
        results = np.full((len(self.outputs), points.shape[1]), np.nan)
        known = np.flatnonzero(~np.isnan(points).any(axis=0))
        columns = np.array(exact, dtype=object) if exact else points
        patterns, groups = np.unique(columns[:, known] == 0, axis=1, return_inverse=True)
        for group, zeros in enumerate(patterns.T):
            chosen = known[groups.ravel() == group]
            if zeros.any() and not self.order:
                rest, given = (list(table[~zeros][:, chosen]) for table in (points, columns))
                function = self._with_zeros(tuple(zeros))
                results[:, chosen] = function.in_doubles(
                    rest, len(chosen), given if exact else None
                )
                continue
            own = [tuple(point) for point in columns[:, chosen].T.tolist()]
            solved = {p: self.solved(p, right_digits.DOUBLE_DIGITS) for p in dict.fromkeys(own)}
            results[:, chosen] = np.array(
                [list(map(right_digits.to_float, solved[p])) for p in own]
            ).T
        return results

    def _with_zeros(self, zeros: tuple[bool, ...]) -> Compiled:
        if zeros not in self._at_zero:
            gone = {name: 0 for name, zero in zip(self.names, zeros, strict=True) if zero}
            rest = [name for name in self.names if name not in gone]
            self._at_zero[zeros] = Compiled(
                self.model.set(gone), self.measures, rest, 0, self._decimal
            )
        return self._at_zero[zeros]

    def solved(self, point: Sequence[Any], digits: int) -> list[Any]:
        """The settled values at one point, from the chain at that point."""
        model = self.model.set(dict(zip(self.names, point, strict=True)))
        if not self.order:
            return of_model(model, self.measures, digits)
        return [
            x
            for group in slopes.at_point(model, self.measures, self.names, self._expanded, digits)
            for x in group
        ]

    def to_digits(self, point: Sequence[Any], digits: int) -> list[Any]:
        """The settled values at one point, from the formula if it holds there."""
        exact = [
            checked.expression(x, Place(key=n)) for x, n in zip(point, self.names, strict=True)
        ]
        at_point = self.model.set(dict(zip(self.names, exact, strict=True)))
        values = {name: Evaluator(at_point).parameter(name) for name in self.names}
        found = None
        if not any(isinstance(x, SPECIAL) for x in self.outputs):
            (found,) = self._in_balls(
                lambda _: slopes.in_balls(list(values.values()), {}),
                1,
                digits,
                lambda x: x.is_finite() and x.rel_accuracy_bits() >= right_digits.bits_for(digits),
            )
        return found or self.solved(exact, digits)


def _picked(column: Any, chosen: NDArray[np.intp]) -> list[Any]:
    if isinstance(column, np.ndarray):
        return list(column[chosen].tolist())
    return [column[k] for k in chosen.tolist()]


def _ratios(column: Sequence[Any]) -> list[tuple[int, int]]:
    """A float is the decimal that it prints as, here as everywhere."""
    if len(column) > 1 and all(x == column[0] for x in column):
        return _ratios(column[:1]) * len(column)
    return [(Decimal(str(x)) if isinstance(x, float) else x).as_integer_ratio() for x in column]


class Function:
    """What `lambdify` returns. Call it with one value for each of `over`, by position or name."""

    def __init__(
        self,
        model: Model,
        measure: Expr,
        over: Sequence[str],
        backend: str,
        digits: int | None,
        threads: int | None,
    ) -> None:
        self.over = tuple(over)
        self._model = model
        self._backend = backend
        self._digits = digits
        self._threads = threads
        self._compiled = Compiled(model, [measure], over)
        self._orders = {0: self._compiled}
        circuit.require_defined(self._compiled.outputs[0])

    @property
    def operations(self) -> int:
        """The number of arithmetic operations for one point."""
        return self._compiled.program.operations

    def __repr__(self) -> str:
        return f"<{self._backend} function of ({', '.join(self.over)})>"

    def __call__(self, *args: Any, **named: Any) -> Any:
        return self._evaluate(0, args, named)[0]

    def gradient(self, *args: Any, **named: Any) -> Any:
        """The exact partial derivatives, along a last axis."""
        return np.moveaxis(self._evaluate(1, args, named)[1:], 0, -1)

    def hessian(self, *args: Any, **named: Any) -> Any:
        """The exact second derivatives, along two last axes."""
        return self.derivatives(*args, **named)[2]

    def derivatives(self, *args: Any, **named: Any) -> tuple[Any, Any, Any]:
        """The value, the gradient and the Hessian, from one pass."""
        rows, n = np.moveaxis(self._evaluate(2, args, named), 0, -1), len(self.over)
        return (
            rows[..., 0][()],
            rows[..., 1 : n + 1],
            rows[..., n + 1 :].reshape(*rows.shape[:-1], n, n),
        )

    def elasticity(self, *args: Any, **named: Any) -> Any:
        """The relative change of the value for a relative change of each parameter."""
        given = arguments(self._model, self.over, args, named)
        if self._backend == "mpmath":
            return self._in_mpmath(self._elasticities, given)
        rows = self._evaluate(1, args, named)
        arrays, shape = broadcast(self.over, given)
        rows, point = rows.reshape(len(rows), -1), np.array(arrays)
        with np.errstate(all="ignore"):
            results = point * (rows[1:] / rows[0])
        # A value may leave the range of doubles though its elasticities are modest.
        outside = (abs(rows[0]) < sys.float_info.min / rounding.DOUBLE) | np.isinf(rows).any(axis=0)
        for k in np.flatnonzero(outside & ~np.isnan(point).any(axis=0)):
            found = self._elasticities(point[:, k].tolist(), right_digits.DOUBLE_DIGITS)
            results[:, k] = [right_digits.to_float(x) for x in found]
        return results.T.reshape(*shape, len(self.over))

    def _elasticities(self, point: Sequence[Any], digits: int) -> list[Any]:
        value, *rates = self._of_order(1).to_digits(point, digits + 1)
        at_point = self._model.set(dict(zip(self.over, point, strict=True)))
        if not isinstance(value, arb) or value.is_zero():
            return [UndefinedError("the value is 0, or there is none")] * len(rates)
        inputs = right_digits.of_exact(
            list(map(Evaluator(at_point).parameter, self.over)), digits + 1
        )
        with precision(right_digits.bits_for(digits + 1)):
            return [
                x * rate / value if isinstance(rate, arb) else rate
                for x, rate in zip(inputs, rates, strict=True)
            ]

    def _in_mpmath(self, settle: Callable[[Any, int], list[Any]], point: Sequence[Any]) -> Any:
        digits = self._digits or mpmath.mp.dps
        return np.array(
            [right_digits.to_mpf(x, digits) for x in settle(point, digits)], dtype=object
        )

    def _of_order(self, order: int) -> Compiled:
        if order not in self._orders:
            self._orders[order] = Compiled(self._model, self._compiled.measures, self.over, order)
        return self._orders[order]

    def _evaluate(self, order: int, args: Sequence[Any], named: dict[str, Any]) -> Any:
        values = arguments(self._model, self.over, args, named)
        compiled = self._of_order(order)
        compiled.threads = self._threads
        if self._backend == "mpmath":
            return self._in_mpmath(compiled.to_digits, values)
        arrays, shape = broadcast(self.over, values)
        results = compiled.in_doubles(arrays, int(np.prod(shape)))
        if np.isnan(results.min(initial=0)) and not any(np.isnan(a).any() for a in arrays):
            warnings.warn("the measure has no value at some points", RuntimeWarning, stacklevel=3)
        return results.reshape(len(results), *shape)


def arguments(
    model: Model, over: Sequence[str], args: Sequence[Any], named: dict[str, Any]
) -> list[Any]:
    given = dict(zip(over, args, strict=False))
    given.update({key if key in over else model.spelt(key)[0]: x for key, x in named.items()})
    if len(args) + len(named) != len(over) or given.keys() != set(over):
        raise InputError(f"this function takes one value for each of: {', '.join(over)}")
    return [given[name] for name in over]


def broadcast(names: Sequence[str], values: Sequence[Any]) -> tuple[list[Array], tuple[int, ...]]:
    """Flat arrays of one length (a single number is not copied), and their common shape."""
    try:
        if any(np.iscomplexobj(value) for value in values):
            raise TypeError("a value is complex")
        arrays = [np.asarray(value, dtype=float) for value in values]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(
            f"give real numbers, or arrays that broadcast together ({error})"
        ) from None
    for name, array in zip(names, arrays, strict=True):
        if np.isinf(array).any():
            raise InputError(f"{name} is infinite; give a finite value")
    return [np.broadcast_to(array, shape).reshape(-1) for array in arrays], shape
