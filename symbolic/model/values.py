"""Conditions, comparisons and built-in functions, applied to values.

A value is a rational number, or a node of a circuit if it depends on a free parameter or is
irrational. A condition on a node is settled at once where that is possible, and is otherwise a
node itself, whose value will be 1 or 0.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import TypeVar

from ergodica.symbolic.algebra import circuit, rationals
from ergodica.symbolic.algebra.balls import settled
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.matrices import Matrix, Quantity, described, plain
from ergodica.symbolic.errors import (
    ErgodicaError,
    InputError,
    MisfitError,
    SymbolError,
    UndefinedError,
)
from ergodica.symbolic.language.operators import Operation, misplaced_operator
from ergodica.symbolic.language.tree import Expr

T = TypeVar("T")

_HIGHEST_POLYGAMMA = 100  # its value passes the range of doubles soon after
COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


def number(value: Quantity, expr: Expr) -> Value:
    """`value`, which is that of `expr` and has to be a number."""
    if isinstance(value, Matrix) and isinstance(value := plain(value), Matrix):
        raise InputError(
            f"this is {described(value)}, but a number is needed here; "
            "take one with entry(A, i, j), or sum a row with A*ones(columns(A), 1)",
            expr.place,
        )
    return value


def bounded(value: Quantity, expr: Expr) -> Quantity:
    """`value`, checked against the limit on digits unless it fits a machine word."""
    if not isinstance(value, (Node, Matrix)) and (size := rationals.bits(value)) > 64:
        at_place(expr, rationals.check_bits, size)
    return value


def at_place(expr: Expr, function: Callable[..., T], *args: object) -> T:
    """`function(*args)`. An error that has no place yet is given that of `expr`."""
    try:
        return function(*args)
    except ErgodicaError as error:
        error.place = error.place or expr.place
        if isinstance(error, MisfitError):
            error.part = error.part or expr
        raise


def _not_known(value: Node, expr: Expr, wanted: str) -> InputError:
    names = circuit.symbols_in([value])
    if not names:
        reason = "it depends on a measure or an irrational number; write it without"
        return InputError(f"this must be {wanted}, but {reason}", expr.place)
    reason = f"it depends on {', '.join(names)}, a symbol here; give it a value with --set"
    error = SymbolError(f"this must be {wanted}, but {reason}", expr.place)
    error.names = tuple(names)
    return error


def known_integer(value: Quantity, expr: Expr) -> int:
    """`value`, which is that of `expr` and has to be a whole number already."""
    if type(value) is int:
        return value
    if isinstance(value := number(value, expr), Node):
        raise _not_known(value, expr, "a whole number")
    whole = rationals.whole(value)
    if whole is None:
        message = f"this must be a whole number, but it is {value}; use floor or ceil"
        raise UndefinedError(message, expr.place)
    return whole


def known_truth(value: Value, expr: Expr) -> bool:
    """Whether `value` is true. It is that of the condition `expr`, and has to be known already."""
    if isinstance(value, Node) and isinstance(value := truth(value), Node):
        raise _not_known(value, expr, "true or false")
    return value != 0


def truth(value: Value) -> Value:
    """1 if `value` is not zero and 0 if it is, or a node for that if it cannot be told yet."""
    if not isinstance(value, Node):
        return int(value != 0)
    if value.op in circuit.CONDITIONS:
        return settled(value)
    return 1 - settled(circuit.apply("eq", value, 0))


# Circuits have three comparisons. The others are made by swapping the sides, or by negation.
_TESTS: dict[str, Operation] = {
    "==": "eq",
    "!=": "eq",
    "<": "lt",
    ">": "lt",
    "<=": "le",
    ">=": "le",
}


def compare(op: str, a: Value, b: Value) -> Value:
    if not (isinstance(a, Node) or isinstance(b, Node)):
        return int(COMPARISONS[op](a, b))
    if op in (">", ">="):
        a, b = b, a
    result = settled(circuit.apply(_TESTS[op], a, b))
    return 1 - result if op == "!=" else result


def _binomial(top: Value, count: Value) -> Value:
    """top (top - 1) ... (top - count + 1) / count!, where `top` need not be a whole number."""
    k = rationals.whole(count)
    if k is None:
        raise UndefinedError("the second argument of binomial must be a whole number")
    if (n := rationals.whole(top)) is not None and n >= 0:
        k = min(k, n - k)
    if k < 0:
        return 0
    rationals.check_bits(
        k * (k.bit_length() + (0 if isinstance(top, Node) else rationals.bits(top)))
    )
    factors = [top - j for j in range(k)] or [1]
    while len(factors) > 1:  # in pairs, so that long numbers meet only near the end
        odd = factors[-1:] if len(factors) % 2 else []
        factors = [*map(operator.mul, factors[::2], factors[1::2]), *odd]
    return circuit.divide(factors[0], circuit.apply("factorial", k))


def built_in(name: str, args: Sequence[Value]) -> Value:
    """One of `operators.FUNCTIONS`. A list, as in `max(S)`, arrives as a tuple in `args[0]`."""
    first: Value | tuple[Value, ...] = args[0]
    if isinstance(first, tuple):
        args = first
        if not args and name != "len":
            raise UndefinedError(f"{name} of an empty list has no value")
    match name:
        case "len":
            return len(args)
        case "min" | "max":
            return reduce(lambda a, b: circuit.apply(name, a, b), args)
        case "floor":
            return settled(circuit.apply("floor", args[0]))
        case "ceil":
            return -settled(circuit.apply("floor", -args[0]))
        case "gamma":
            return circuit.apply("factorial", args[0] - 1)
        case "polygamma" if rationals.whole(args[0]) not in range(_HIGHEST_POLYGAMMA + 1):
            raise InputError(
                f"write polygamma(k, x) with a whole number k from 0 to {_HIGHEST_POLYGAMMA}"
            )
        case "binomial":
            return _binomial(*args)
        case "abs" | "sqrt" | "exp" | "log" | "cos" | "sin" | "factorial" | "polygamma":
            return circuit.apply(name, *args)
    misplaced_operator(name)
