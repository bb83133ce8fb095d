"""Expressions in PRISM's syntax, each with its type and how tightly it binds.

Our language lets a condition be a number and a number be a condition. PRISM's does not, so a text
is converted by asking for its `number`, `truth`, `whole` or `real`.

>>> infix("/", infix("<", literal(1), literal(2)), literal(3)).text
'1.0*(1 < 2 ? 1 : 0)/3'
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import partial, reduce
from typing import Literal, TypeAlias

from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.operators import misplaced_operator

CHOICE, OR, AND, NOT, COMPARE, ADD, MUL, ATOM = range(8)  # from the loosest to the tightest
_E = "2.718281828459045"  # PRISM has no exp, and its log needs a base
_LARGEST_INT = 2**31 - 1
_LONGEST_SUM = 50  # terms; a longer one is bracketed by halves, since parsers recurse along it

PrismType: TypeAlias = Literal["int", "double", "bool"]


@dataclass(frozen=True)
class PrismText:
    text: str
    type: PrismType
    binding: int = ATOM

    def within(self, least: int) -> str:
        """The text, in brackets if it binds less tightly than `least`."""
        return f"({self.text})" if self.binding < least else self.text

    @property
    def number(self) -> PrismText:
        return choice(self, literal(1), literal(0)) if self.type == "bool" else self

    @property
    def truth(self) -> PrismText:
        if self.text in ("0", "1"):
            return PrismText("true" if self.text == "1" else "false", "bool")
        return self if self.type == "bool" else infix("!=", self, literal(0))

    @property
    def whole(self) -> PrismText:
        if self.type != "double":
            return self.number
        return PrismText(f"floor({self.within(ADD)} + 0.5)", "int")

    @property
    def real(self) -> PrismText:
        """PRISM's whole numbers have 32 bits, and their powers are whole."""
        if self.type == "double":
            return self
        if self.text.isdigit():
            return PrismText(self.text + ".0", "double")
        return PrismText(f"1.0*{self.number.within(MUL)}", "double", MUL)


def literal(value: Fraction | int) -> PrismText:
    if value < 0:
        size = literal(-value)
        return PrismText("-" + size.text, size.type, ADD)
    if value.denominator == 1 and value <= _LARGEST_INT:
        return PrismText(str(value), "int")
    if not Fraction(1, 10**307) < value < 10**308:
        raise InputError("a number is past the range of PRISM's doubles; rescale the rates")
    if Fraction(repr(float(value))) != value and max(value.as_integer_ratio()) <= _LARGEST_INT:
        return PrismText(f"{value.numerator}.0/{value.denominator}", "double", MUL)
    return PrismText(repr(float(value)), "double")


def _type(terms: Sequence[PrismText]) -> PrismType:
    return "double" if any(term.type == "double" for term in terms) else "int"


def infix(op: str, a: PrismText, b: PrismText) -> PrismText:
    if op in ("&", "|"):
        level = AND if op == "&" else OR
        return PrismText(f"{a.truth.within(level)} {op} {b.truth.within(level)}", "bool", level)
    a, b = a.number, b.number
    if op in ("+", "-"):
        return PrismText(f"{a.within(ADD)} {op} {b.within(MUL)}", _type([a, b]), ADD)
    if op in ("*", "/"):
        a = a.real if op == "/" and b.type == "int" else a  # Storm may divide whole numbers
        return PrismText(f"{a.within(MUL)}{op}{b.within(ATOM)}", _type([a, b]), MUL)
    if op not in ("==", "!=", "<", "<=", ">", ">="):
        misplaced_operator(op)
    return PrismText(f"{a.within(ADD)} {op.replace('==', '=')} {b.within(ADD)}", "bool", COMPARE)


def joined(op: str, terms: Sequence[PrismText]) -> PrismText:
    if len(terms) > _LONGEST_SUM:
        return infix(op, joined(op, terms[: len(terms) // 2]), joined(op, terms[len(terms) // 2 :]))
    return reduce(partial(infix, op), terms)


def choice(test: PrismText, a: PrismText, b: PrismText) -> PrismText:
    kind: PrismType = "bool" if a.type == b.type == "bool" else _type([a, b])
    if kind != "bool":
        a, b = a.number, b.number
    return PrismText(f"{test.truth.within(OR)} ? {a.within(OR)} : {b.within(OR)}", kind, CHOICE)


def function(name: str, args: Sequence[PrismText]) -> PrismText:
    """A built-in function of our language, or `pow`."""
    args = [arg.number for arg in args]
    first = args[0]
    match name:
        case "min" | "max" if len(args) > 1:
            return PrismText(f"{name}({', '.join(arg.text for arg in args)})", _type(args))
        case "min" | "max":
            return first
        case "abs":
            return PrismText(f"max({first.text}, -{first.within(ATOM)})", first.type)
        case "floor" | "ceil":
            return PrismText(f"{name}({first.text})", "int")
        case "pow":
            return PrismText(f"pow({first.real.text}, {args[1].text})", "double")
        case "sqrt":
            return PrismText(f"pow({first.real.text}, 0.5)", "double")
        case "exp":
            return PrismText(f"pow({_E}, {first.text})", "double")
        case "log":
            return PrismText(f"log({first.real.text}, {_E})", "double")
        case "cos" | "sin" | "factorial" | "gamma" | "polygamma" | "binomial" | "len" | "rootsum":
            raise InputError(f"PRISM has no function '{name}'; write the model without it")
    misplaced_operator(name)
