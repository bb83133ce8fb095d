"""Tree to SymPy. Every name is a plain `Symbol`, whatever SymPy itself would call by it."""

from __future__ import annotations

import threading
from collections.abc import Mapping
from typing import Any

import sympy

from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr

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
_CONDITIONS = ("cmp", "and", "or", "not")
# SymPy changes mpmath's precision for a moment, and two threads at once would leave it changed.
_BUILDING = threading.RLock()


def condition_to_sympy(expr: Expr, known: Mapping[str, Any] | None = None) -> Any:
    if expr.op not in _CONDITIONS:
        return sympy.Ne(to_sympy(expr, known), 0)
    if expr.op == "cmp":
        sides = [to_sympy(a, known) for a in expr.args]
        return sympy.And(*map(sympy.Rel, sides, sides[1:], expr.value))
    join = {"and": sympy.And, "or": sympy.Or, "not": sympy.Not}[expr.op]
    return join(*[condition_to_sympy(a, known) for a in expr.args])


def to_sympy(expr: Expr, known: Mapping[str, Any] | None = None) -> Any:
    """`known` gives what SymPy has for some names and functions. `P[1, n]` becomes an `Indexed`."""
    with _BUILDING:
        return _built(expr, known)


def _built(expr: Expr, known: Mapping[str, Any] | None) -> Any:
    if expr.op in _CONDITIONS:
        return sympy.Piecewise((1, condition_to_sympy(expr, known)), (0, True))
    if expr.op == "if":
        then, otherwise = (to_sympy(a, known) for a in expr.args[1:])
        return sympy.Piecewise((then, condition_to_sympy(expr.args[0], known)), (otherwise, True))
    args = [to_sympy(a, known) for a in expr.args]
    match expr.op:
        case "num":
            return sympy.Rational(expr.value.numerator, expr.value.denominator)
        case "name":
            return known[expr.value] if known and expr.value in known else sympy.Symbol(expr.value)
        case "index" if expr.value != "P" and all(a.is_Integer for a in args):
            return sympy.Symbol(to_text(expr))
        case "index":
            return sympy.IndexedBase(expr.value)[tuple(args)]
        case "call" if known and expr.value in known:
            return known[expr.value](*args)
        case "call":
            return (_FUNCTIONS.get(expr.value) or sympy.Function(expr.value))(*args)
        case "add":
            return sympy.Add(*args)
        case "mul":
            return sympy.Mul(*args)
        case "neg":
            return -args[0]
        case "inv":
            return 1 / args[0]
        case "pow":
            return args[0] ** args[1]
        case "rootsum":
            root = sympy.Symbol(expr.value)
            return sympy.RootSum(sympy.Poly(args[1], root), sympy.Lambda(root, args[0]), auto=False)
        case _:
            big = sympy.Sum if expr.op == "sum" else sympy.Product
            return big(args[0], (sympy.Symbol(expr.value), args[1], args[2]))
