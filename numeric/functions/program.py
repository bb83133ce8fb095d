"""A circuit as a Python function, made by SymPy's `lambdify`.

The circuit already has its common subexpressions, so its schedule is handed over in place of `cse`.
The statements reuse a few variables, which keeps NumPy's temporary arrays in the cache. Constants
are arguments and functions are global names, so the one piece of code runs on doubles, on
`ExtendedFloat` numbers and on balls. No name from a model's file enters that code.

>>> from ergodica.symbolic.algebra.circuit import apply, symbol
>>> program = Program([apply("sqrt", symbol("x")) / 2], ["x"])
>>> program.in_doubles(np.array([1.0, 9.0]))
[array([0.5, 1.5])]
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from types import FunctionType

import numpy as np
import sympy
from flint import arb, fmpq
from sympy.printing.printer import Printer

from ergodica.numeric.floats import extended_range, special
from ergodica.numeric.floats.arrays import Entries
from ergodica.numeric.floats.extended_range import ORDINARY_EXPONENT, ExtendedFloat
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.balls import BALLS, UNKNOWN
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.number import N
from ergodica.symbolic.algebra.rationals import binary_exponent, to_scaled_double
from ergodica.symbolic.algebra.schedule import StatementWriter
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.language.operators import Operation, for_every_operation

_LONGEST = 16  # operations in one statement; printing and compiling it recurse that deep

_IN_DOUBLES: dict[Operation, Callable[..., Entries]] = for_every_operation(
    {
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
    },
    but=(*circuit.ARITHMETIC, "hold", "rootsum"),
)


def _of_balls(operation: Node, *args: arb) -> arb:
    try:
        return BALLS.apply(operation, args)
    except UndefinedError:  # perhaps in a branch that is not taken
        return UNKNOWN


_IN_BALLS = {op: partial(_of_balls, Node(op, ())) for op in _IN_DOUBLES}


class _Applied(sympy.Basic):  # type: ignore[misc]
    """An operation in SymPy: a symbol with its name, and then its operands.

    SymPy's own `Add` and `Mul` would regroup the operands, and with that change the rounding.
    """

    __slots__ = ()


class _CodePrinter(Printer):  # type: ignore[misc]
    def doprint(self, expr: sympy.Basic) -> str:
        if not isinstance(expr, _Applied):
            return expr.name
        op, *operands = map(self.doprint, expr.args)
        if op in circuit.ARITHMETIC:
            return f"({circuit.TRAITS[op].sign.join(operands)})"
        return f"f_{op}({', '.join(operands)})"


class _SympyWriter(StatementWriter[sympy.Basic]):
    def __init__(self, names: Sequence[str]) -> None:
        super().__init__(reuse=True)
        self.inputs = {name: sympy.Symbol(f"a{k}") for k, name in enumerate(names)}
        self.statements: list[tuple[sympy.Symbol, sympy.Basic]] = []

    def constant(self, top: int, bottom: int) -> sympy.Basic:
        return sympy.Symbol(f"c{len(self.constants)}")

    def symbol(self, name: str) -> sympy.Basic:
        return self.inputs[name]

    def operation(self, node: Node, operands: list[sympy.Basic]) -> sympy.Basic:
        if node.op == "rootsum":
            raise InputError("a sum over roots cannot be made a fast function; use `solve`")
        return _Applied(sympy.Symbol(node.op), *operands)

    def nests(self, node: Node, expression: sympy.Basic, size: int, uses: int) -> bool:
        return uses == 1 and size < _LONGEST

    def assign(self, variable: int, node: Node, expression: sympy.Basic) -> sympy.Basic:
        target = sympy.Symbol(f"x{variable}")
        self.statements.append((target, expression))
        return target


class Program:
    """Computes `outputs` from the symbols `names`."""

    def __init__(self, outputs: Sequence[Value], names: Sequence[str]) -> None:
        self._outputs = outputs
        writer = _SympyWriter(names)
        results = writer.write(outputs)
        self._constants = list(writer.constants)
        self._code = sympy.lambdify(
            [*writer.constants.values(), *writer.inputs.values()],
            results,
            modules=[{}],
            printer=_CodePrinter(),
            use_imps=False,
            cse=lambda expr: (writer.statements, expr),
            docstring_limit=0,
        ).__code__

    @cached_property
    def operations(self) -> int:
        return sum(bool(node.args) for node in circuit.ordered(self._outputs))

    def _with(self, functions: Mapping[Operation, Callable[..., N]]) -> Callable[..., list[N]]:
        return FunctionType(self._code, {f"f_{op}": f for op, f in functions.items()})

    @cached_property
    def _extended_constants(self) -> list[ExtendedFloat]:
        return [ExtendedFloat(*to_scaled_double(*ratio)) for ratio in self._constants]

    @cached_property
    def _double_constants(self) -> list[np.float64] | None:
        """None if one of them is outside the range of doubles."""
        if any(abs(binary_exponent(*ratio)) > ORDINARY_EXPONENT for ratio in self._constants):
            return None
        return [np.float64(top / bottom) for top, bottom in self._constants]

    def in_doubles(self, *inputs: Entries) -> list[Entries]:
        """In plain doubles, unless the processor signals an overflow or an underflow on the way."""
        if self._double_constants is not None:
            with (
                suppress(FloatingPointError),
                np.errstate(over="raise", under="raise", divide="ignore", invalid="ignore"),
            ):
                return self._with(_IN_DOUBLES)(*self._double_constants, *inputs)
        return self.in_extended_range(*inputs)

    def in_extended_range(self, *inputs: Entries) -> list[Entries]:
        function = self._with(extended_range.FUNCTIONS)
        with np.errstate(all="ignore"):
            results = function(*self._extended_constants, *map(ExtendedFloat, inputs))
            return [result.to_double() for result in results]

    def in_balls(self) -> Callable[..., list[arb]]:
        """The function on balls, for the precision in force."""
        return partial(self._with(_IN_BALLS), *[arb(fmpq(*ratio)) for ratio in self._constants])
