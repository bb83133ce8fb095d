"""A circuit as statements in some language, which reuse a few variables.

Each operation is a call of a function in the language's *runtime*, the text that is exported with
the statements. Its numbers are a double times a power of 2, so that they cannot overflow.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from ergodica.symbolic.algebra.arithmetic import Infinite
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.rationals import binary_exponent, to_ratio, to_scaled_double
from ergodica.symbolic.algebra.schedule import StatementWriter
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.operators import OPERATIONS, Operation, for_every_operation

_CALL = re.compile(r"\beg_\w+(?=\()")
_WIDEST = 48  # characters, past which a part is given a variable
_MODEST = 300  # a constant with a larger binary exponent is written as mantissa and exponent
_REFUSED: dict[Operation, str] = {
    "rootsum": "a sum over roots cannot be exported as code; use `solve`",
    "polygamma": "the derivative of a factorial cannot be exported as code; use `lambdify`",
}


@dataclass(frozen=True)
class Syntax:
    """A language's spellings, as format strings. Its runtime must have every operation."""

    argument: str  # of a position
    variable: str  # of a position
    number: str  # of a mantissa and a binary exponent
    infinity: str  # of a sign
    call: str  # of an operation and its arguments
    defined: Collection[str]  # the functions of the runtime, by the names that `call` takes
    first: int = 0  # the position of the first argument or variable
    # The operations that are written between their operands, which may be plain doubles.
    infix: Mapping[Operation, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        known = [op for op in OPERATIONS if op in self.defined or op in self.infix]
        for_every_operation(dict.fromkeys(known), but=("hold", *_REFUSED))


def _scaled(top: int, bottom: int) -> tuple[float, int]:
    if abs(binary_exponent(top, bottom)) < _MODEST:
        return top / bottom, 0
    return to_scaled_double(top, bottom)


class Listing(StatementWriter[str]):
    """`statements` are assignments, with no sign to end them. `results` then has each output."""

    def __init__(
        self, outputs: Sequence[Value | Infinite], names: Sequence[str], syntax: Syntax
    ) -> None:
        super().__init__(reuse=True)
        self.statements: list[str] = []
        self._names = names
        self._syntax = syntax
        finite = iter(self.write([x for x in outputs if not isinstance(x, Infinite)]))
        self.results = [
            self._infinity(x) if isinstance(x, Infinite) else next(finite) for x in outputs
        ]

    def _infinity(self, value: Infinite) -> str:
        return self._syntax.infinity.format("-" if value.sign < 0 else "")

    def constant(self, top: int, bottom: int) -> str:
        return self._syntax.number.format(*_scaled(top, bottom))

    def symbol(self, name: str) -> str:
        return self._syntax.argument.format(self._names.index(name) + self._syntax.first)

    def operation(self, node: Node, operands: list[str]) -> str:
        if node.op in _REFUSED:
            raise InputError(_REFUSED[node.op])
        if node.op not in self._syntax.infix:
            return self._syntax.call.format(node.op, ", ".join(operands))
        # Beside a number of the runtime, a modest constant can be a plain double.
        for k, (arg, other) in enumerate(zip(node.args, reversed(node.args), strict=True)):
            if isinstance(other, Node) and not isinstance(arg, Node):
                mantissa, exponent = _scaled(*to_ratio(arg))
                if not exponent:
                    operands[k] = repr(mantissa)
        return f"({self._syntax.infix[node.op].join(operands)})"

    def nests(self, node: Node, expression: str, size: int, uses: int) -> bool:
        return uses == 1 and len(expression) < _WIDEST

    def assign(self, variable: int, node: Node, expression: str) -> str:
        name = self._syntax.variable.format(variable + self._syntax.first)
        value = expression[1:-1] if expression[0] == "(" else expression
        self.statements.append(f"{name} = {value}")
        return name


def _definitions(runtime: str) -> dict[str, str]:
    """Each paragraph of a runtime, under the first `eg_name(` in it, which it defines."""
    return {_CALL.findall(text)[0]: text for text in runtime.strip().split("\n\n")}


def calling(runtime: str, argument: str, variable: str, first: int = 0) -> Syntax:
    """The syntax of a language whose `runtime` has `eg_num`, `eg_add` and so on."""
    return Syntax(
        argument,
        variable,
        number="eg_num({!r}, {})",
        infinity="eg_num({}1, 1e6)",
        call="eg_{}({})",
        defined={name.removeprefix("eg_") for name in _definitions(runtime)},
        first=first,
    )


def helpers(runtime: str, code: str) -> list[str]:
    """The paragraphs of `runtime` that `code` needs. C warns of a function that is not used."""
    defined = _definitions(runtime)
    needed: set[str] = set()
    waiting = set(_CALL.findall(code))
    while waiting := (waiting & defined.keys()) - needed:
        needed |= waiting
        waiting = {name for user in waiting for name in _CALL.findall(defined[user])}
    return [text for name, text in defined.items() if name in needed]
