"""A circuit as a list of instructions, run in pairs of doubles by one compiled loop."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ergodica.numeric.floats import pairs
from ergodica.numeric.floats.compiling import compiled
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.rationals import whole

_OPERATIONS = ("add", "sub", "mul", "div", "sqrt", "abs", "min", "max", "lt", "le", "eq", "select")
_ADD, _SUB, _MUL, _DIV, _SQRT, _ABS, _MIN, _MAX, _LT, _LE, _EQ, _SELECT = range(len(_OPERATIONS))
_BLOCK = 32  # points at a time: enough for vector instructions, and few enough for the cache
_SMALLEST, _LARGEST = 1e-280, 1e290  # between which a pair keeps its digits


class Tape:
    """Computes `outputs` from the symbols `names`, if it is `usable`: it knows no exp or log."""

    def __init__(self, outputs: Sequence[Value], names: Sequence[str]) -> None:
        self.usable = True
        self._rows: dict[Any, int] = {circuit.symbol(name): k for k, name in enumerate(names)}
        self._start: list[tuple[float, float]] = [(0.0, 0.0)] * len(names)
        self._steps: list[tuple[int, ...]] = []
        for node in circuit.ordered(outputs):
            args = [self._row(arg) for arg in node.args]
            if node.op in _OPERATIONS:
                self._rows[node] = self._step(_OPERATIONS.index(node.op), *args)
            elif node.op == "hold":
                self._rows[node] = args[0]
            elif node.op == "pow" and (exponent := whole(node.args[1])) is not None:
                self._rows[node] = self._power(args[0], exponent)
            elif node.op != "symbol":
                self.usable = False
                return
        self._outputs = np.array([self._row(x) for x in outputs])
        self._tables = np.array(self._steps).reshape(-1, 5), np.array(self._start)

    def _row(self, value: Value) -> int:
        if isinstance(value, Node):
            return self._rows[value]
        top, bottom = key = int(value.numerator), int(value.denominator)
        if key not in self._rows:
            self.usable &= abs(top.bit_length() - bottom.bit_length()) < 900
            self._rows[key] = len(self._start)
            self._start.append(pairs.of_ratio(top, bottom) if self.usable else (0.0, 0.0))
        return self._rows[key]

    def _step(self, operation: int, *args: int) -> int:
        self._start.append((0.0, 0.0))
        self._steps.append((operation, len(self._start) - 1, *(args * 3)[:3]))
        return len(self._start) - 1

    def _power(self, base: int, exponent: int) -> int:
        result = base
        for bit in f"{abs(exponent):b}"[1:]:
            result = self._step(_MUL, result, result)
            result = self._step(_MUL, result, base) if bit == "1" else result
        return result if exponent > 0 else self._step(_DIV, self._row(1), result)

    def __call__(self, inputs: Any) -> tuple[Any, Any]:
        """The outputs rounded to doubles, and the mask of points that stayed in range.

        `inputs[k, point]` has the two parts of the value of the k-th name.
        """
        return _run(*self._tables, self._outputs, inputs)


@compiled
def _run(steps: Any, start: Any, outputs: Any, inputs: Any) -> tuple[Any, Any]:
    count = inputs.shape[1]
    results, sound = np.empty((len(outputs), count)), np.empty(count, np.bool_)
    rows = np.empty((len(start), 2, _BLOCK))
    for k in range(len(start)):
        for p in range(_BLOCK):
            rows[k, 0, p], rows[k, 1, p] = start[k, 0], start[k, 1]
    for first in range(0, count, _BLOCK):
        size, lost = min(_BLOCK, count - first), np.zeros(_BLOCK, np.int64)
        for k in range(len(inputs)):
            for p in range(size):
                rows[k, 0, p], rows[k, 1, p] = inputs[k, first + p, 0], inputs[k, first + p, 1]
        for k in range(len(steps)):
            z, a, b, c = rows[steps[k, 1]], rows[steps[k, 2]], rows[steps[k, 3]], rows[steps[k, 4]]
            if steps[k, 0] <= _DIV:
                _arithmetic(steps[k, 0], z, a, b, lost, size)
            else:
                _other(steps[k, 0], z, a, b, c, size)
        for p in range(size):
            sound[first + p] = lost[p] == 0
            for k in range(len(outputs)):
                results[k, first + p] = rows[outputs[k], 0, p]
    return results, sound


@compiled
def _arithmetic(operation: int, z: Any, a: Any, b: Any, lost: Any, size: int) -> None:
    if operation <= _SUB:
        sign = 1.0 if operation == _ADD else -1.0
        for p in range(size):
            z[0, p], z[1, p] = pairs.add(a[0, p], a[1, p], sign * b[0, p], sign * b[1, p])
        return
    if operation == _MUL:
        for p in range(size):
            z[0, p], z[1, p] = pairs.multiply(a[0, p], a[1, p], b[0, p], b[1, p])
    else:
        for p in range(size):
            z[0, p], z[1, p] = pairs.divide(a[0, p], a[1, p], b[0, p], b[1, p])
    for p in range(size):
        ordinary = (abs(z[0, p]) > _SMALLEST) & (abs(z[0, p]) < _LARGEST)
        zero = (z[0, p] == 0) & ((a[0, p] == 0) | (b[0, p] == 0))
        lost[p] += not (ordinary | zero)


@compiled
def _other(operation: int, z: Any, a: Any, b: Any, c: Any, size: int) -> None:
    for p in range(size):
        x, y = (a[0, p], a[1, p]), (b[0, p], b[1, p])
        if operation == _SQRT:
            value = pairs.root(*x) if x[0] != 0 else x
        elif operation == _ABS:
            value = (-x[0], -x[1]) if x[0] < 0 else x
        elif operation == _SELECT:
            value = y if x[0] != 0 else (c[0, p], c[1, p])
        elif operation in (_MIN, _MAX):
            value = x if (x < y) == (operation == _MIN) else y
        else:
            holds = (operation != _EQ and x < y) or (operation != _LT and x == y)
            value = (1.0 * holds, 0.0)
        z[0, p], z[1, p] = value
