"""A measure as a function of some parameters, for NumPy arrays or for mpmath numbers."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import mpmath
import numpy as np
from flint import arb

from ergodica.numeric.floats import right_digits, rounding
from ergodica.numeric.floats.arrays import Floats
from ergodica.numeric.floats.right_digits import Outcome
from ergodica.numeric.functions.compiled import CompiledMeasures
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

# A double or an array of them, as the arguments were; with the mpmath backend, mpmath's numbers.
Numbers: TypeAlias = Any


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
        self._compiled = CompiledMeasures(model, [measure], over, threads=threads)
        self._orders = {0: self._compiled}
        circuit.require_defined(self._compiled.outputs[0])

    @property
    def operations(self) -> int:
        """The number of arithmetic operations for one point."""
        return self._compiled.program.operations

    def __repr__(self) -> str:
        return f"<{self._backend} function of ({', '.join(self.over)})>"

    def __call__(self, *args: object, **named: object) -> Numbers:
        return self._evaluate(0, args, named)[0]

    def gradient(self, *args: object, **named: object) -> Numbers:
        """The exact partial derivatives, along a last axis."""
        return np.moveaxis(self._evaluate(1, args, named)[1:], 0, -1)

    def hessian(self, *args: object, **named: object) -> Numbers:
        """The exact second derivatives, along two last axes."""
        return self.derivatives(*args, **named)[2]

    def derivatives(self, *args: object, **named: object) -> tuple[Numbers, Numbers, Numbers]:
        """The value, the gradient and the Hessian, from one pass."""
        rows, n = np.moveaxis(self._evaluate(2, args, named), 0, -1), len(self.over)
        hessian = rows[..., n + 1 :].reshape(*rows.shape[:-1], n, n)
        return rows[..., 0][()], rows[..., 1 : n + 1], hessian

    def elasticity(self, *args: object, **named: object) -> Numbers:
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

    def _elasticities(self, point: Sequence[object], digits: int) -> list[Outcome]:
        value, *gradient = self._of_order(1).to_digits(point, digits + 1)
        if not isinstance(value, arb) or value.is_zero():
            return [UndefinedError("the value is 0, or there is none")] * len(gradient)
        evaluator = Evaluator(self._model.set(dict(zip(self.over, point, strict=True))))
        inputs = right_digits.of_exact([evaluator.parameter(x) for x in self.over], digits + 1)

        def elasticity(x: Outcome, slope: Outcome) -> Outcome:
            if not isinstance(slope, arb):
                return slope
            return x * slope / value if isinstance(x, arb) else x

        with precision(right_digits.bits_for(digits + 1)):
            return list(map(elasticity, inputs, gradient))

    def _in_mpmath(
        self, settle: Callable[[Sequence[object], int], Sequence[Outcome]], point: Sequence[object]
    ) -> Numbers:
        digits = self._digits or mpmath.mp.dps
        return np.array(
            [right_digits.to_mpf(x, digits) for x in settle(point, digits)], dtype=object
        )

    def _of_order(self, order: int) -> CompiledMeasures:
        if order not in self._orders:
            self._orders[order] = CompiledMeasures(
                self._model, self._compiled.measures, self.over, order, threads=self._threads
            )
        return self._orders[order]

    def _evaluate(self, order: int, args: Sequence[object], named: Mapping[str, object]) -> Numbers:
        """The value and its derivatives up to `order`, along the first axis."""
        values = arguments(self._model, self.over, args, named)
        compiled = self._of_order(order)
        if self._backend == "mpmath":
            return self._in_mpmath(compiled.to_digits, values)
        arrays, shape = broadcast(self.over, values)
        results = compiled.in_doubles(arrays, math.prod(shape))
        if np.isnan(results.min(initial=0)) and not any(np.isnan(a).any() for a in arrays):
            warnings.warn("the measure has no value at some points", RuntimeWarning, stacklevel=3)
        return results.reshape(len(results), *shape)


def arguments(
    model: Model, over: Sequence[str], args: Sequence[object], named: Mapping[str, object]
) -> list[object]:
    """The value of each of `over`, from those given by position and by name."""
    given = dict(zip(over, args, strict=False))
    given.update({key if key in over else model.spelt(key)[0]: x for key, x in named.items()})
    if len(args) + len(named) != len(over) or given.keys() != set(over):
        raise InputError(f"this function takes one value for each of: {', '.join(over)}")
    return [given[name] for name in over]


def broadcast(
    names: Sequence[str], values: Sequence[Numbers]
) -> tuple[list[Floats], tuple[int, ...]]:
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
