"""The value of an expression in fractions, by code that shares nothing with the package.

The text is read by Python's own parser, whose grammar is the models' but for `^` and `lambda`.
"""

import ast
import math
import operator
import re
from fractions import Fraction
from functools import lru_cache, reduce


class NoValue(Exception):
    """A division by zero, or the like."""


class NotRational(Exception):
    """The value may well exist, but it is no fraction."""


def whole(x):
    if x.denominator != 1:
        raise NoValue(f"{x} is not a whole number")
    return x.numerator


def _divide(a, b):
    if b == 0:
        raise NoValue("division by zero")
    return Fraction(a) / b


def _power(base, exponent):
    if exponent.denominator != 1:
        raise NotRational
    return (base if exponent >= 0 else _divide(1, base)) ** abs(exponent.numerator)


def _factorial(x):
    if x.denominator != 1:
        raise NotRational
    if x < 0:
        raise NoValue("factorial of a negative number")
    return math.factorial(x.numerator)


def _binomial(top, count):
    if whole(count) < 0:
        return 0
    return _divide(math.prod(top - k for k in range(whole(count))), _factorial(count))


_FUNCTIONS = {
    "min": min,
    "max": max,
    "abs": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "factorial": _factorial,
    "binomial": _binomial,
}
_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: _divide,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}


def value(text, names):
    """`names` has numbers, and functions for `f(x)` and `P[x]`.

    Such a function is called with `names` and then its arguments, each a function of names that is
    not yet evaluated, so that `mean(n)` can give `n` its values.
    """
    return _read(str(text))(names)


def function(argument, body):
    """The definition `f(argument) = body`, to put among the names."""
    return lambda names, x: value(body, {**names, argument: x(names)})


@lru_cache(maxsize=10_000)
def _read(text):
    source = re.sub(r"\blambda\b", "lambda_", text).replace("^", "**")
    return _code(ast.parse(source, mode="eval").body)


def _code(node):
    match node:
        case ast.Constant(number):
            exact = number if isinstance(number, int) else Fraction(repr(number))
            return lambda names: exact
        case ast.Name(name):
            name = name.removesuffix("_")
            return lambda names: names[name]
        case ast.UnaryOp(op, operand):
            apply, a = _OPERATORS[type(op)], _code(operand)
            return lambda names: apply(a(names))
        case ast.BinOp(left, op, right):
            apply, a, b = _OPERATORS[type(op)], _code(left), _code(right)
            return lambda names: apply(a(names), b(names))
        case ast.BoolOp(op, operands):
            join, parts = all if isinstance(op, ast.And) else any, [*map(_code, operands)]
            return lambda names: join(part(names) for part in parts)
        case ast.Compare(first, ops, rest):
            sides = [*map(_code, [first, *rest])]
            links = [(_OPERATORS[type(op)], *sides[k : k + 2]) for k, op in enumerate(ops)]
            return lambda names: all(holds(a(names), b(names)) for holds, a, b in links)
        case ast.IfExp(condition, then, otherwise):
            test, a, b = map(_code, (condition, then, otherwise))
            return lambda names: a(names) if test(names) else b(names)
        case ast.Call(ast.Name("sum" | "prod" as kind), [term, ast.Name(index), low, high]):
            return _series(kind, index, *map(_code, (term, low, high)))
        case ast.Call(ast.Name(name), arguments) if name in _FUNCTIONS:
            parts = [*map(_code, arguments)]
            return lambda names: _FUNCTIONS[name](*[part(names) for part in parts])
        case ast.Call(ast.Name(name), arguments) | ast.Subscript(
            ast.Name(name), ast.Tuple(arguments)
        ):
            parts = [*map(_code, arguments)]
            return lambda names: names[name](names, *parts)
        case ast.Subscript(name, index):
            return _code(ast.Call(name, [index], []))
    raise SyntaxError(ast.unparse(node))


def _series(kind, index, term, low, high):
    join, empty = (operator.add, 0) if kind == "sum" else (operator.mul, 1)

    def code(names):
        indices = range(whole(low(names)), whole(high(names)) + 1)
        return reduce(join, (term({**names, index: k}) for k in indices), empty)

    return code
