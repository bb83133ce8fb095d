"""Tree to SymPy. Every name is a plain `Symbol`, whatever SymPy itself would call by it."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import Any, TypeAlias

import sympy

from ergodica.symbolic.language.operators import misplaced_operator, unknown_operator
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

SymPy: TypeAlias = Any  # an expression or a function of SymPy, which has no type annotations

_FUNCTIONS = {
    "min": sympy.Min,
    "max": sympy.Max,
    "abs": sympy.Abs,
    "floor": sympy.floor,
    "ceil": sympy.ceiling,
    "factorial": sympy.factorial,
    "gamma": sympy.gamma,
    "polygamma": sympy.polygamma,
    "binomial": sympy.binomial,
    "sqrt": sympy.sqrt,
    "exp": sympy.exp,
    "log": sympy.log,
    "cos": sympy.cos,
    "sin": sympy.sin,
}
# SymPy changes mpmath's precision for a moment, and two threads at once would leave it changed.
_BUILDING = threading.RLock()


def to_sympy(expr: Expr, known: Mapping[str, SymPy] | None = None) -> SymPy:
    """`known` gives what SymPy has for some names and functions. `P[1, n]` becomes an `Indexed`."""
    with _BUILDING:
        return _number(expr, known or {})


def _condition(expr: Expr, known: Mapping[str, SymPy]) -> SymPy:
    """SymPy keeps conditions apart from numbers. A number is true if it is not zero."""
    if expr.op == "cmp":
        sides = [_number(a, known) for a in expr.args]
        return sympy.And(*map(sympy.Rel, sides, sides[1:], expr.value))
    if join := {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}.get(expr.op):
        return join(*[_condition(a, known) for a in expr.args])
    return sympy.Ne(_number(expr, known), 0)


def _number(expr: Expr, known: Mapping[str, SymPy]) -> SymPy:
    args = (_number(a, known) for a in expr.args)  # lazy, since a condition reads its own
    match op := expr.op:
        case "num":
            return sympy.Rational(expr.value.numerator, expr.value.denominator)
        case "name":
            return known[expr.value] if expr.value in known else sympy.Symbol(expr.value)
        case "index":
            indices = tuple(args)
            if expr.value != "P" and all(index.is_Integer for index in indices):
                return sympy.Symbol(to_text(expr))
            return sympy.IndexedBase(expr.value)[indices]
        case "call" if expr.value in known:
            return known[expr.value](*args)
        case "call":  # a measure, or a function of the model, stays an undefined function
            return (_FUNCTIONS.get(expr.value) or sympy.Function(expr.value))(*args)
        case "add":
            return sympy.Add(*args)
        case "mul":
            return sympy.Mul(*args)
        case "neg":
            return -next(args)
        case "inv":
            return 1 / next(args)
        case "pow":
            base, exponent = args
            return base**exponent
        case "cmp" | "and" | "or" | "not":
            return sympy.Piecewise((1, _condition(expr, known)), (0, True))
        case "if":
            then, otherwise = (_number(a, known) for a in expr.args[1:])
            return sympy.Piecewise((then, _condition(expr.args[0], known)), (otherwise, True))
        case "sum" | "prod":
            term, low, high = args
            series = sympy.Sum if op == "sum" else sympy.Product
            return series(term, (sympy.Symbol(expr.value), low, high))
        case "rootsum":
            root, (term, polynomial) = sympy.Symbol(expr.value), args
            return sympy.RootSum(sympy.Poly(polynomial, root), sympy.Lambda(root, term), auto=False)
        case "mark":
            misplaced_operator(op)
        case _:
            unknown_operator(op)
