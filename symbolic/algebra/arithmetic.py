"""Number types, and the evaluation of a circuit in any of them.

Besides its own numbers, every type shares two kinds of outcome: `INF` or `-INF` (a mean time to
something that may never happen), and an `UndefinedError` carried as a value, so that one
measure's division by zero, or one in a branch not taken, does not spoil the others.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from flint import fmpq

from ergodica.symbolic.algebra import circuit, rational_weights
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.elimination import Rows, weights
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import UndefinedError


@dataclass(frozen=True)
class Infinite:
    sign: int

    def __float__(self) -> float:
        return self.sign * math.inf

    def __str__(self) -> str:
        return str(float(self))


INF = Infinite(1)
SPECIAL = (Infinite, UndefinedError)
OPERATORS = {"add": operator.add, "sub": operator.sub, "mul": operator.mul}


class Arithmetic:
    """A number type. Its numbers support `+ - * /`; this base class is that of exact values."""

    def constant(self, value: Rational) -> Any:
        return fmpq(value)

    def apply(self, node: Node, args: Sequence[Any]) -> Any:
        """The operation of `node` (neither add, sub nor mul) on `args`."""
        if node.op == "rootsum":
            return Node(node.op, tuple(args), node.label)
        result = circuit.apply(node.op, *args)
        return fmpq(result) if isinstance(result, int) else result

    def sign(self, value: Any) -> int | None:
        """-1, 0 or 1, with symbols taken as positive; None if that is not known."""
        if not isinstance(value, Node):
            return int(value > 0) - int(value < 0)
        conditions = circuit.positivity_conditions([value])
        return 1 if all(c.op == "symbol" for c in conditions) else None

    def weights(self, rows: Rows, root: int) -> dict[int, Any]:
        """A multiple of the stationary distribution of an irreducible chain."""
        if all(type(rate) is fmpq for row in rows.values() for rate in row.values()):
            return rational_weights.exact_weights(rows, root)
        return weights(rows, root, self.constant(1))


EXACT = Arithmetic()


def _extended(node: Node, args: list[Any], numbers: Arithmetic) -> Any:
    """An operation with an infinite or undefined argument."""
    op = node.op
    if op == "select" and not isinstance(args[0], SPECIAL):
        taken = numbers.sign(args[0])
        if taken is not None:
            return args[1] if taken else args[2]
        args = [circuit.undefined(a) if isinstance(a, UndefinedError) else a for a in args]
        if isinstance(args[0], Node) and not any(isinstance(a, Infinite) for a in args):
            return circuit.apply(op, *args)
        return UndefinedError("a branch that may be taken has no finite value")
    for arg in args:
        if isinstance(arg, UndefinedError):
            return arg
    # Beside an infinity only the sign of a finite number matters, and often not even that.
    signs = [float(a) if isinstance(a, Infinite) else numbers.sign(a) for a in args]
    if op in ("add", "sub", "min", "max", *circuit.CONDITIONS):
        signs = [s or 0 for s in signs]
    elif op == "div" and isinstance(args[1], Infinite) and not isinstance(args[0], Infinite):
        return numbers.constant(0)
    if op in ("min", "max"):
        return args[signs.index((min if op == "min" else max)(s or 0 for s in signs))]
    result = math.nan
    if None not in signs and op in _ON_INFINITY:
        result = _ON_INFINITY[op](*signs)
    if math.isnan(result):
        return UndefinedError("an infinite value enters it in a way that has no value")
    return (
        Infinite(int(math.copysign(1, result)))
        if math.isinf(result)
        else (numbers.constant(int(result)))
    )


_ON_INFINITY: dict[str, Callable[..., float]] = {
    **OPERATORS,
    "div": lambda a, b: a / b if b else math.nan,
    "pow": lambda a, b: a**b if a == math.inf else math.nan,
    "sqrt": lambda a: a if a > 0 else math.nan,
    "log": lambda a: a if a > 0 else math.nan,
    "factorial": lambda a: a if a > 0 else math.nan,
    "exp": math.exp,
    "abs": abs,
    "floor": float,
    "lt": operator.lt,
    "le": operator.le,
    "eq": operator.eq,
}


def operate(node: Node, args: list[Any], numbers: Arithmetic) -> Any:
    """The operation of `node` on the values of its arguments."""
    if (
        isinstance(args[0], SPECIAL)
        or isinstance(args[-1], SPECIAL)
        or (len(args) == 3 and isinstance(args[1], SPECIAL))
    ):
        return _extended(node, args, numbers)
    if node.op in OPERATORS:
        return OPERATORS[node.op](*args)
    try:
        return numbers.apply(node, args)
    except UndefinedError as error:
        return error


def run(
    outputs: Iterable[Any],
    numbers: Arithmetic,
    leaf: Callable[[Node], Any],
    values: dict[Node, Any] | None = None,
) -> list[Any]:
    """Evaluate `outputs` in `numbers`. `values` holds the nodes evaluated so far."""
    outputs = list(outputs)
    values = {} if values is None else values
    for node in circuit.ordered(outputs):
        if node in values:
            continue
        if not node.args:
            values[node] = leaf(node)
            continue
        args = [values[a] if isinstance(a, Node) else numbers.constant(a) for a in node.args]
        values[node] = operate(node, args, numbers)
    return [
        values[x] if isinstance(x, Node) else x if isinstance(x, SPECIAL) else numbers.constant(x)
        for x in outputs
    ]


class _Unholding(Arithmetic):
    def apply(self, node: Node, args: Sequence[Any]) -> Any:
        return args[0] if node.op == "hold" else super().apply(node, args)


def substituted(outputs: Iterable[Any], point: dict[str, Value], unhold: bool = False) -> list[Any]:
    """`outputs` with some symbols replaced by values; with `unhold`, every constant is folded."""

    def leaf(node: Node) -> Value:
        value = point.get(node.label, node) if node.op == "symbol" else node
        return fmpq(value) if isinstance(value, int) else value

    return run(outputs, _Unholding() if unhold else EXACT, leaf)
