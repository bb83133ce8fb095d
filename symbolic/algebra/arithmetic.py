"""Number types, and the evaluation of a circuit in any of them.

Besides its own numbers, every type shares two *special* outcomes. One is `Infinite`, such as the
mean time to something that may never happen. The other is an `UndefinedError` that is carried as a
value, so that a division by zero in one measure, or in a branch that is not taken, does not spoil
the others.

>>> x = circuit.symbol("x")
>>> substituted([x * x + 1, 1 / (x - 3)], {"x": 3})
[10, DivisionByZero('division by zero', None)]
"""

from __future__ import annotations

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeAlias

from flint import fmpq

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.elimination import RowsOf, exact_weights, weights
from ergodica.symbolic.algebra.number import AnyNumber, N
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.language.operators import Operation, for_every_operation


@dataclass(frozen=True)
class Infinite:
    sign: int

    def __float__(self) -> float:
        return self.sign * math.inf

    def __str__(self) -> str:
        return str(float(self))


INF = Infinite(1)
Special: TypeAlias = Infinite | UndefinedError
SPECIAL = (Infinite, UndefinedError)  # the same for `isinstance`, which is quicker with a tuple
ExactOutcome: TypeAlias = Value | Special

# The operations that cannot fail, and that every number therefore does by itself.
RING_OPERATIONS: dict[Operation, Callable[..., AnyNumber]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
}


class NumberType(ABC, Generic[N]):
    """What is needed, besides `+ - * /`, to evaluate circuits and solve chains in numbers `N`."""

    @abstractmethod
    def constant(self, value: Rational) -> N: ...

    @abstractmethod
    def apply(self, node: Node, args: Sequence[N]) -> N:
        """The operation of `node`, which is not in `RING_OPERATIONS`, on `args`.

        It raises `UndefinedError` where there is no value.
        """

    def sign(self, value: N) -> int | None:
        """-1, 0 or 1, with symbols taken as positive; None if that is not known."""
        return None

    def weights(self, rows: RowsOf[N], root: int) -> dict[int, N]:
        """A multiple of the stationary distribution of an irreducible chain."""
        return weights(rows, root, self.constant(1))


class ExactNumbers(NumberType[Value]):
    """Fractions where the result is rational, and circuits otherwise."""

    def constant(self, value: Rational) -> Value:
        return fmpq(value)

    def apply(self, node: Node, args: Sequence[Value]) -> Value:
        if node.op == "rootsum":
            return Node(node.op, tuple(args), node.label)
        result = circuit.apply(node.op, *args)
        return fmpq(result) if isinstance(result, int) else result

    def sign(self, value: Value) -> int | None:
        if not isinstance(value, Node):
            return int(value > 0) - int(value < 0)
        conditions = circuit.positivity_conditions([value])
        return 1 if all(c.op == "symbol" for c in conditions) else None

    def weights(self, rows: RowsOf[AnyNumber], root: int) -> dict[int, AnyNumber]:
        if all(type(rate) is fmpq for row in rows.values() for rate in row.values()):
            return exact_weights(rows, root)
        return super().weights(rows, root)


EXACT = ExactNumbers()


def _if_positive(a: float) -> float:
    return a if a > 0 else math.nan


# Each operation where an argument is infinite. A finite argument is given as its sign, and NaN
# stands for no value.
_AT_INFINITY: dict[Operation, Callable[..., float]] = for_every_operation(
    {
        **RING_OPERATIONS,
        "div": lambda a, b: a / b if b else math.nan,
        "pow": lambda a, b: a**b if a == math.inf else math.nan,
        "sqrt": _if_positive,
        "log": _if_positive,
        "factorial": _if_positive,
        "exp": math.exp,
        "abs": abs,
        "floor": float,
        "lt": operator.lt,
        "le": operator.le,
        "eq": operator.eq,
        **dict.fromkeys(
            ("cos", "sin", "polygamma", "select", "hold", "rootsum"), lambda *_: math.nan
        ),
    },
    but=("min", "max"),  # these give one of their arguments
)


def _with_infinity(op: Operation, args: list[AnyNumber], numbers: NumberType[N]) -> N | Special:
    """An operation on arguments of which some are infinite and none is undefined."""
    signs = [float(a) if isinstance(a, Infinite) else numbers.sign(a) for a in args]
    known = [sign or 0 for sign in signs]
    if op in ("min", "max"):
        return args[known.index(min(known) if op == "min" else max(known))]
    if op == "div" and not isinstance(args[0], Infinite):
        return numbers.constant(0)
    # In a sum or a comparison with an infinity, not even the sign of a finite number matters.
    decided = None not in signs or op in ("add", "sub", *circuit.CONDITIONS)
    result = _AT_INFINITY[op](*known) if decided else math.nan
    if math.isnan(result):
        return UndefinedError("an infinite value enters it in a way that has no value")
    if math.isinf(result):
        return Infinite(1 if result > 0 else -1)
    return numbers.constant(int(result))


def _with_special(op: Operation, args: list[AnyNumber], numbers: NumberType[N]) -> AnyNumber:
    """An operation with an infinite or undefined argument."""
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
    return _with_infinity(op, args, numbers)


def operate(node: Node, args: list[AnyNumber], numbers: NumberType[N]) -> N | Special:
    """The operation of `node` on the values of its arguments, which may be special."""
    if (
        isinstance(args[0], SPECIAL)
        or isinstance(args[-1], SPECIAL)
        or (len(args) == 3 and isinstance(args[1], SPECIAL))
    ):
        return _with_special(node.op, args, numbers)
    if node.op in RING_OPERATIONS:
        return RING_OPERATIONS[node.op](*args)
    try:
        return numbers.apply(node, args)
    except UndefinedError as error:
        return error


def run(
    outputs: Iterable[ExactOutcome],
    numbers: NumberType[N],
    leaf: Callable[[Node], N | Special],
    values: dict[Node, AnyNumber] | None = None,
) -> list[N | Special]:
    """Evaluate `outputs` in `numbers`, with `leaf` giving the value of each symbol and query.

    `values` has the nodes whose values are known already, and gains all the others.
    """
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

    def result(output: ExactOutcome) -> N | Special:
        if isinstance(output, Node):
            return values[output]
        return output if isinstance(output, SPECIAL) else numbers.constant(output)

    return [result(output) for output in outputs]


class _Unholding(ExactNumbers):
    def apply(self, node: Node, args: Sequence[Value]) -> Value:
        return args[0] if node.op == "hold" else super().apply(node, args)


def substituted(
    outputs: Iterable[ExactOutcome], point: Mapping[str, Value], unhold: bool = False
) -> list[ExactOutcome]:
    """`outputs` with some symbols replaced by values; with `unhold`, every constant is folded."""

    def leaf(node: Node) -> Value:
        value = point.get(node.label, node) if node.op == "symbol" else node
        return fmpq(value) if isinstance(value, int) else value

    return run(outputs, _Unholding() if unhold else EXACT, leaf)
