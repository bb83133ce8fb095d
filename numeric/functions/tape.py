"""A circuit as a table of instructions, run in pairs of doubles by one compiled loop.

The loop is compiled once for all circuits. Each input, constant and result has a *row* of memory,
of shape (2, _BLOCK): the high and the low parts at a block of points. An instruction has five
entries: the code of an operation, the row of its result, and the rows of three arguments.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ergodica.numeric.floats import pairs
from ergodica.numeric.floats.arrays import Floats, Mask
from ergodica.numeric.floats.compiling import compiled
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.rationals import binary_exponent, whole
from ergodica.symbolic.algebra.schedule import CircuitWriter
from ergodica.symbolic.language.operators import Operation, for_every_operation

_ADD, _SUB, _MUL, _DIV, _SQRT, _ABS, _MIN, _MAX, _LT, _LE, _EQ, _SELECT = range(12)
# None where the loop cannot do it. A whole power is written as products instead.
_CODES: dict[Operation, int | None] = for_every_operation(
    {
        "add": _ADD,
        "sub": _SUB,
        "mul": _MUL,
        "div": _DIV,
        "sqrt": _SQRT,
        "abs": _ABS,
        "min": _MIN,
        "max": _MAX,
        "lt": _LT,
        "le": _LE,
        "eq": _EQ,
        "select": _SELECT,
        **dict.fromkeys(("pow", "exp", "log", "cos", "sin", "floor")),
        **dict.fromkeys(("factorial", "polygamma", "rootsum")),
    },
    but=["hold"],
)
_BLOCK = 32  # points at a time: enough for vector instructions, and few enough for the cache
_SMALLEST, _LARGEST = 1e-280, 1e290  # between which a pair keeps its digits
_LARGEST_EXPONENT = 900  # of a constant, in binary, which keeps it between those two


class PairTape(CircuitWriter[int]):
    """Computes `outputs` from the symbols `names`, if it is `usable`. Values are row numbers."""

    def __init__(self, outputs: Sequence[Value], names: Sequence[str]) -> None:
        super().__init__()
        self.usable = True
        self._names = list(names)
        self._rows = [(0.0, 0.0)] * len(names)  # what each holds at the start
        self._steps: list[tuple[int, ...]] = []
        results = np.array(self.write(outputs))
        self._tables = np.array(self._steps).reshape(-1, 5), np.array(self._rows), results

    def constant(self, top: int, bottom: int) -> int:
        self.usable &= abs(binary_exponent(top, bottom)) < _LARGEST_EXPONENT
        self._rows.append(pairs.of_ratio(top, bottom) if self.usable else (0.0, 0.0))
        return len(self._rows) - 1

    def symbol(self, name: str) -> int:
        return self._names.index(name)

    def operation(self, node: Node, operands: list[int]) -> int:
        if (code := _CODES[node.op]) is not None:
            return self._step(code, *operands)
        if node.op == "pow" and (exponent := whole(node.args[1])) is not None:
            return self._power(operands[0], exponent)
        self.usable = False
        return 0

    def _step(self, code: int, a: int, b: int = 0, c: int = 0) -> int:
        self._steps.append((code, len(self._rows), a, b, c))
        self._rows.append((0.0, 0.0))
        return len(self._rows) - 1

    def _power(self, base: int, exponent: int) -> int:
        """By repeated squaring. The exponent is never 0, since circuits fold that."""
        result = base
        for bit in f"{abs(exponent):b}"[1:]:
            result = self._step(_MUL, result, result)
            if bit == "1":
                result = self._step(_MUL, result, base)
        return result if exponent > 0 else self._step(_DIV, self.pooled((1, 1)), result)

    def __call__(self, inputs: Floats) -> tuple[Floats, Mask]:
        """The outputs rounded to doubles, and the mask of the points that stayed in range.

        `inputs[k, point]` has the two parts of the value of the k-th name.
        """
        return _run(*self._tables, inputs)


@compiled
def _run(
    steps: NDArray[np.int64], start: Floats, outputs: NDArray[np.int64], inputs: Floats
) -> tuple[Floats, Mask]:
    count = inputs.shape[1]
    results, in_range = np.empty((len(outputs), count)), np.empty(count, np.bool_)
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
            in_range[first + p] = lost[p] == 0
            for k in range(len(outputs)):
                results[k, first + p] = rows[outputs[k], 0, p]
    return results, in_range


@compiled
def _arithmetic(
    operation: int, z: Floats, a: Floats, b: Floats, lost: NDArray[np.int64], size: int
) -> None:
    """Set the row z, and count in `lost` the results that leave the range of pairs."""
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
def _other(operation: int, z: Floats, a: Floats, b: Floats, c: Floats, size: int) -> None:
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
        else:  # _LT, _LE or _EQ
            holds = (operation != _EQ and x < y) or (operation != _LT and x == y)
            value = (1.0 * holds, 0.0)
        z[0, p], z[1, p] = value
