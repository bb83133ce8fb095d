"""Tree to text that the parser reads back with the same value."""

from __future__ import annotations

from fractions import Fraction

from flint import fmpz

from ergodica.symbolic.language.operators import (
    ADD,
    ATOM,
    IF,
    MUL,
    NOT,
    OPERATORS,
    OR,
    POWER,
    unknown_operator,
)
from ergodica.symbolic.language.tree import Expr

_PLACES = 20  # the most digits after the point in a number that is shown as a decimal


def binding(expr: Expr) -> int:
    """How tightly the top of `expr` binds."""
    if expr.op == "mark":
        return binding(expr.args[0])
    if expr.op == "num" and "/" in number_text(expr):
        return MUL
    return OPERATORS[expr.op].binding


def fraction_text(value: Fraction | int) -> str:
    """`p/q` of any length: Python's own `str` stops at 4,300 digits."""
    top = str(fmpz(value.numerator))
    return top if value.denominator == 1 else f"{top}/{fmpz(value.denominator)}"


def number_text(number: Expr) -> str:
    """A number that a user typed as a short decimal stays one."""
    value = number.value
    if number.place is None or value.denominator == 1 or 10**_PLACES % value.denominator:
        return fraction_text(value)
    whole, part = divmod(value.numerator * 10**_PLACES // value.denominator, 10**_PLACES)
    return f"{fraction_text(whole)}.{part:0{_PLACES}d}".rstrip("0")


def to_text(expr: Expr, least: int = IF) -> str:
    """The text of `expr`, bracketed if it binds less tightly than `least`."""
    text = _bare(expr)
    return f"({text})" if binding(expr) < least else text


def _bare(expr: Expr) -> str:
    args = expr.args
    match op := expr.op:
        case "num":
            return number_text(expr)
        case "name":
            return str(expr.value)
        case "call":
            return f"{expr.value}({', '.join([to_text(a) for a in args])})"
        case "index":
            return f"{expr.value}[{', '.join([to_text(a) for a in args])}]"
        case "sum" | "prod":
            term, low, high = map(to_text, args)
            return f"{op}({term}, {expr.value}, {low}, {high})"
        case "rootsum":
            return f"rootsum({to_text(args[0])}, {expr.value}, {to_text(args[1])})"
        case "add":
            rest = [
                f" - {to_text(a.args[0], MUL)}" if a.op == "neg" else f" + {to_text(a, ADD)}"
                for a in args[1:]
            ]
            return to_text(args[0], ADD) + "".join(rest)
        case "mul":
            rest = [
                f"/{to_text(a.args[0], POWER)}" if a.op == "inv" else f"*{to_text(a, MUL)}"
                for a in args[1:]
            ]
            return to_text(args[0], MUL) + "".join(rest)
        case "neg":
            return "-" + to_text(args[0], MUL)
        case "inv":
            return "1/" + to_text(args[0], POWER)
        case "pow":
            return f"{to_text(args[0], ATOM)}^{to_text(args[1], ATOM)}"
        case "cmp":
            links = zip(expr.value, args[1:], strict=True)
            rest = [f" {sign} {to_text(a, ADD)}" for sign, a in links]
            return to_text(args[0], ADD) + "".join(rest)
        case "not":
            return "not " + to_text(args[0], NOT)
        case "and" | "or":
            return f" {op} ".join([to_text(a, binding(expr) + 1) for a in args])
        case "if":
            return f"{to_text(args[1], OR)} if {to_text(args[0], OR)} else {to_text(args[2])}"
        case "mark":  # plain text cannot highlight
            return _bare(args[0])
        case _:
            unknown_operator(op)
