"""A circuit as a Python function, made by SymPy's `lambdify`.

The circuit already has its common subexpressions, so we hand them over in place of `cse`. They
reuse a few variables, which keeps NumPy's temporaries in the cache. Constants are arguments, so
the one function runs on doubles, on `Wide` numbers and on balls. No name from a model's file enters
the generated code.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from types import FunctionType
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq
from sympy.printing.printer import Printer

from ergodica.numeric.floats import extended_range, special
from ergodica.numeric.floats.extended_range import Wide
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.language.operators import OPERATIONS

_DEEPEST = 8  # operations nested in one statement

_NUMPY: dict[str, Callable[..., Any]] = {
    "pow": np.power,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "cos": np.cos,
    "sin": np.sin,
    "factorial": special.factorial,
    "polygamma": special.polygamma,
    "abs": np.abs,
    "min": np.minimum,
    "max": np.maximum,
    "floor": np.floor,
    "lt": lambda a, b: np.less(a, b) * 1.0,
    "le": lambda a, b: np.less_equal(a, b) * 1.0,
    "eq": lambda a, b: np.equal(a, b) * 1.0,
    "select": lambda test, a, b: np.where(test != 0, a, b),
}


def _of_balls(operation: Node, *args: arb) -> arb:
    try:
        return BALLS.apply(operation, args)
    except UndefinedError:  # perhaps in a branch that is not taken
        return UNKNOWN


_BALLS: dict[str, Callable[..., Any]] = {
    op: partial(_of_balls, Node(op, ())) for op in OPERATIONS if op in _NUMPY
}


class _AsWritten(Printer):  # type: ignore[misc]
    """Prints binary operations in the order given, which is what keeps the rounding benign."""

    printmethod = None

    def _print(self, expr: Any, **_: Any) -> str:
        if isinstance(expr, list):
            return f"[{', '.join(map(self._print, expr))}]"
        if expr.is_Symbol:
            return str(expr.name)
        if not (expr.is_Add or expr.is_Mul):
            return f"{expr.func.__name__}({', '.join(map(self._print, expr.args))})"
        left, right = expr.args
        if right.is_Mul and right.args[0] is sympy.S.NegativeOne:
            return f"({self._print(left)} - {self._print(right.args[1])})"
        if right.is_Pow:
            return f"({self._print(left)}/{self._print(right.base)})"
        return f"({self._print(left)}{' + ' if expr.is_Add else '*'}{self._print(right)})"


def _operation(op: str, args: list[Any]) -> Any:
    if op == "rootsum":
        raise InputError("a sum over roots cannot be made a fast function; use `solve`")
    if op == "sub":
        args[1] = sympy.Mul._from_args((sympy.S.NegativeOne, args[1]), True)
    elif op == "div":
        args[1] = sympy.Pow(args[1], sympy.S.NegativeOne, evaluate=False)
    if op in circuit.ARITHMETIC:
        return (sympy.Add if op in ("add", "sub") else sympy.Mul)._from_args(args, True)
    return args[0] if op == "hold" else sympy.Function("f_" + op)(*args)


class Program:
    """Computes `outputs` from the symbols `names`."""

    def __init__(self, outputs: Sequence[Value], names: Sequence[str]) -> None:
        nodes = circuit.ordered(outputs)
        self.operations = sum(bool(node.args) for node in nodes)
        self._constants: dict[tuple[int, int], Any] = {}
        inputs = [sympy.Symbol(f"a{k}") for k in range(len(names))]
        steps, results = self._statements(nodes, outputs, dict(zip(names, inputs, strict=True)))
        self._code = sympy.lambdify(
            [*self._constants.values(), *inputs],
            results,
            modules=[{}],
            printer=_AsWritten(),
            use_imps=False,
            cse=lambda expr: (steps, expr),
            docstring_limit=0,
        ).__code__

    def _statements(
        self, nodes: list[Node], outputs: Sequence[Value], inputs: Mapping[str, Any]
    ) -> tuple[list[tuple[Any, Any]], list[Any]]:
        uses = Counter(
            a for args in (outputs, *(n.args for n in nodes)) for a in args if isinstance(a, Node)
        )
        # For each node: its expression, its depth, and the stored nodes that it reads.
        written: dict[Node, tuple[Any, int, list[Node]]] = {}
        slots: dict[Node, int] = {}
        vacant: list[int] = []
        variables: list[Any] = []
        steps = []

        def part(value: Value) -> tuple[Any, int, list[Node]]:
            if isinstance(value, Node):
                return written[value]
            key = int(value.numerator), int(value.denominator)
            if key not in self._constants:
                self._constants[key] = sympy.Symbol(f"c{len(self._constants)}")
            return self._constants[key], 0, []

        for node in nodes:
            if node.op == "symbol":
                written[node] = inputs[node.label], 0, []
                continue
            parts = [part(a) for a in node.args]
            expr = _operation(node.op, [p[0] for p in parts])
            depth, reads = 1 + max(p[1] for p in parts), [n for p in parts for n in p[2]]
            if uses[node] == 1 and depth < _DEEPEST:
                written[node] = expr, depth, reads
                continue
            for read in reads:
                uses[read] -= 1
                if uses[read] == 0:
                    heapq.heappush(vacant, slots[read])
            if not vacant:
                vacant.append(len(variables))
                variables.append(sympy.Symbol(f"x{len(variables)}"))
            slots[node] = heapq.heappop(vacant)
            steps.append((variables[slots[node]], expr))
            written[node] = variables[slots[node]], 0, [node]
        return steps, [part(value)[0] for value in outputs]

    def _with(self, functions: Mapping[str, Callable[..., Any]]) -> Callable[..., list[Any]]:
        return FunctionType(self._code, {"f_" + name: f for name, f in functions.items()})

    @cached_property
    def _wide_constants(self) -> list[Wide]:
        return [Wide.ratio(top, bottom) for top, bottom in self._constants]

    @cached_property
    def _doubles(self) -> list[Any] | None:
        if any(
            abs(top.bit_length() - bottom.bit_length()) > 1000 for top, bottom in self._constants
        ):
            return None
        return [np.float64(top / bottom) for top, bottom in self._constants]

    def in_doubles(self, *inputs: Any) -> list[Any]:
        """Plain doubles, unless the processor signals an overflow or an underflow on the way."""
        if self._doubles is not None:
            try:
                with np.errstate(over="raise", under="raise", divide="ignore", invalid="ignore"):
                    return self._with(_NUMPY)(*self._doubles, *inputs)
            except FloatingPointError:
                pass
        with np.errstate(all="ignore"):
            results = self._with(extended_range.FUNCTIONS)(
                *self._wide_constants, *map(Wide, inputs)
            )
            return [result.narrow() for result in results]

    def in_balls(self) -> Callable[..., list[arb]]:
        """The function on balls, for the precision in force."""
        return partial(self._with(_BALLS), *[arb(fmpq(*ratio)) for ratio in self._constants])
