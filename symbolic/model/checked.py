"""Checked reading of the values in the tables of a model or a claims file.

Each function takes what TOML or a caller in Python gave, and the `place` that it came from. It
returns the value in the form that we use, or raises an `InputError` that names the place.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeAlias

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import canonical, is_name
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.parts import Frozen, Rule, Setting, Size, Variable
from ergodica.symbolic.model.scope import Scope, Use

# A value from a file or from a caller, of any type until it has been checked.
Raw: TypeAlias = Any


def table(
    value: Raw,
    place: Place,
    allowed: Collection[str] | None = None,
    required: Collection[str] = (),
) -> dict[str, Raw]:
    """A table with no key outside `allowed` and none of `required` missing."""
    if value is None:
        value = {}
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise InputError("this must be a table of name = value", place)
    for key in value:
        if allowed is not None and key not in allowed:
            raise unknown("key", key, allowed, place)
    for key in required:
        if key not in value:
            raise InputError(f"'{key}' is missing; add it", place)
    return dict(value)


def string(value: Raw, place: Place) -> str:
    if not isinstance(value, str):
        raise InputError("this must be text; put it in quotes", place)
    return value


def name(text: str, place: Place) -> str:
    """`text` as a name, in its canonical spelling."""
    if not is_name(text.strip()):
        raise InputError(
            f"'{text[:80]}' cannot be a name; use letters, digits and _, begin with a letter, "
            "and avoid and, or, not, if, else",
            place,
        )
    return canonical(text.strip())


def named(value: Raw, place: Place) -> Iterator[tuple[str, Raw, Place]]:
    """The entries of a table whose keys are names."""
    seen = set()
    for key, item in table(value, place).items():
        spelt = name(key, place)
        if spelt in seen:
            raise InputError(f"'{spelt}' is given twice, in two spellings; keep one", place)
        seen.add(spelt)
        yield spelt, item, place.under(key)


def expression(value: Raw, place: Place) -> Expr:
    """Text is parsed. A number is exact: the float 0.1 is read as the decimal it prints as."""
    if isinstance(value, Expr):
        return value
    if isinstance(value, str):
        return parse(value, place)
    if isinstance(value, numbers.Rational):
        exact = tree.num(Fraction(int(value.numerator), int(value.denominator)))
        return Expr(exact.op, exact.args, exact.value, place)
    if isinstance(value, Decimal | numbers.Real):
        if not (value.is_finite() if isinstance(value, Decimal) else math.isfinite(value)):
            raise InputError(f"{value} is not a finite number; give one", place)
        if hasattr(value, "man_exp"):  # a number of mpmath, which is taken exactly
            mantissa, exponent = value.man_exp
            magnitude = abs(int(mantissa)) * Fraction(2) ** exponent
            return expression(-magnitude if value < 0 else magnitude, place)
        return parse(str(value), place)
    raise InputError("this must be a number, or an expression in quotes", place)


def is_list(value: Raw) -> bool:
    """Whether `value` is a list, a tuple, a range or an array."""
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def expressions(value: Raw, place: Place) -> tuple[Expr, ...]:
    """None, one expression, or a list of them."""
    if value is None:
        return ()
    items = value if is_list(value) else [value]
    return tuple(expression(item, place) for item in items)


def split_list(text: str) -> list[str]:
    """`text` cut at the commas that are outside all brackets."""
    parts, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [part.strip() for part in parts] if text.strip() else []


def setting(value: Raw, place: Place) -> Setting:
    """The value of a size or parameter: one expression or a list of them."""
    if isinstance(value, str) and value.strip().startswith("[") and value.strip().endswith("]"):
        value = split_list(value.strip()[1:-1])
    if isinstance(value, bool):
        value = int(value)
    return expressions(value, place) if is_list(value) else expression(value, place)


def head(text: str, place: Place) -> tuple[str, tuple[str, ...] | None]:
    """The left side of a definition: `L`, or `fail(n)`."""
    if "(" not in text:
        return name(text, place), None
    function, _, rest = text.strip().partition("(")
    if not rest.endswith(")"):
        raise InputError(f"write '{text[:80]}' as name(arguments)", place)
    arguments = tuple(name(part, place) for part in split_list(rest[:-1]))
    if len(set(arguments)) < len(arguments):
        raise InputError(f"'{text[:80]}' has two arguments of one name; rename one", place)
    return name(function, place), arguments


def definitions(value: Raw, place: Place) -> dict[str, Definition]:
    """A table such as `[define]`, whose keys are as `head` reads them."""
    found = {}
    for key, body in table(value, place).items():
        spelt, arguments = head(key, place)
        if spelt in found:
            raise InputError(f"'{spelt}' is defined twice; keep one", place)
        found[spelt] = Definition(arguments, expression(body, place.under(key)))
    return found


def interval(text: Raw, place: Place) -> tuple[Expr | None, Expr | None]:
    """The ends of `low..high`; an end left open is None."""
    if not isinstance(text, str) or text.count("..") != 1 or "..." in text:
        raise InputError('write a range as "low..high", such as "0..M"', place)
    low, _, high = text.partition("..")
    padded = " " * (len(low) + 2) + high  # keeps the columns in errors right
    return (
        parse(low, place) if low.strip() else None,
        parse(padded, place) if high.strip() else None,
    )


def state_variables(states: dict[str, Raw], place: Place) -> tuple[Variable, ...]:
    """The variables of the table `[states]`, with their ranges and initial values."""
    ranges = {k: (v, at) for k, v, at in named(states["variables"], place.under("variables"))}
    if not ranges:
        raise InputError('give at least one variable, such as n = "0..M"', place.under("variables"))
    start = _assignments(states["initial"], ranges, place.under("initial"))
    variables = []
    for name, (text, at) in ranges.items():
        low, high = interval(text, at)
        if low is None or high is None:
            raise InputError("the chain must be finite; give both ends of the range", at)
        if name not in start:
            raise InputError(f"'{name}' has no initial value; add one", place.under("initial"))
        variables.append(Variable(name, low, high, start[name]))
    return tuple(variables)


def _assignments(value: Raw, variables: Iterable[str], place: Place) -> Frozen[Expr]:
    """A table that gives values to some of the state `variables`."""
    found = {}
    for name, item, at in named(value, place):
        if name not in variables:
            raise unknown("state variable", name, variables, place)
        found[name] = expression(item, at)
    return Frozen(found)


def rule(name: str, value: Raw, variables: Sequence[str], place: Place) -> Rule:
    parts = table(value, place, ("when", "to", "rate"), ("to", "rate"))
    return Rule(
        name,
        expression(parts.get("when", 1), place.under("when")),
        _assignments(parts["to"], variables, place.under("to")),
        expression(parts["rate"], place.under("rate")),
        place,
    )


def _whole(expr: Expr) -> int:
    for node in expr.find("name", "index"):
        raise InputError("a size is a whole number; put formulas under [define]", node.place)
    Scope().check(expr, Use.CONSTANT)
    number = rationals.whole(Evaluator().value(expr))
    if number is None:
        raise InputError("a size must be a whole number; reals go in [parameters]", expr.place)
    return number


def size(value: Raw, place: Place) -> Size:
    given = setting(value, place)
    return tuple(map(_whole, given)) if isinstance(given, tuple) else _whole(given)
