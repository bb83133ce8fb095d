"""A rate that is given as a SymPy expression, as a tree of ours. SymPy is not imported."""

from __future__ import annotations

import re
from fractions import Fraction
from typing import Any

from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import Op
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked

SympyValue = Any  # SymPy has no type annotations

# Our operator or function for each class of SymPy's.
_OPERATORS: dict[str, Op] = {"Add": "add", "Mul": "mul", "Pow": "pow"}
_FUNCTIONS = {
    **{name: name.lower() for name in "Abs Min Max floor exp log cos sin".split()},
    "ceiling": "ceil",
    "factorial": "factorial",
    "binomial": "binomial",
}


def is_sympy(value: object) -> bool:
    return hasattr(value, "free_symbols") and hasattr(value, "is_Symbol")


def has_floats(value: SympyValue) -> bool:
    return any(atom.is_Float for atom in value.atoms())


def tree_of(value: SympyValue, place: Place, depth: int = 1) -> Expr:
    if depth > limits.current().nesting:
        raise limits.exceeded("nesting", "the rate is nested too deeply", place)
    kind = type(value).__name__
    if value.is_Symbol and not value.args:
        return Expr("name", (), checked.name(re.sub(r"[\\{}]", "", value.name), place), place)
    if value.is_Rational:
        return tree.num(Fraction(int(value.p), int(value.q)))
    if value.is_Float:
        return checked.expression(float(value), place)
    if kind == "Exp1":
        return tree.call("exp", tree.ONE)
    if kind in ("Infinity", "NegativeInfinity", "ComplexInfinity", "NaN"):
        raise InputError(f"{value} is not a finite number; give one", place)
    if kind not in _OPERATORS and kind not in _FUNCTIONS:
        remedy = f"write the rate with + - * / ** and {', '.join(_FUNCTIONS)}"
        raise InputError(f"SymPy's {kind} is not supported; {remedy}", place)
    args = [tree_of(arg, place, depth + 1) for arg in value.args]
    if kind in _FUNCTIONS:
        return Expr("call", args, _FUNCTIONS[kind], place)
    if kind == "Pow" and value.exp.is_Rational and value.exp < 0:
        return tree.div(tree.ONE, tree.power(args[0], tree.neg(args[1])))
    return Expr(_OPERATORS[kind], args, None, place)
