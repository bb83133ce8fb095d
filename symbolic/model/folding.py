"""Tidying a tree in which some names have been replaced by numbers."""

from __future__ import annotations

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import FUNCTIONS, OVERRIDABLE
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator

_SURELY_BUILT_IN = FUNCTIONS.keys() - OVERRIDABLE


def _only_numbers(expr: Expr) -> bool:
    """Whether `expr` needs no model. A parameter may be named like a built-in function."""
    names = {node.value for node in expr.find("name", "index")}
    return tree.free_names(expr) <= _SURELY_BUILT_IN - names


def _tidied(node: Expr) -> Expr:
    """`node`, whose arguments are tidy already, with what numbers decide worked out."""
    args = node.args
    if args and node.op != "inv" and _only_numbers(node):
        try:
            value = Evaluator().value(node)
        except InputError:
            return node
        return node if isinstance(value, Node) else tree.num(rationals.to_fraction(value))
    match node.op:
        case "if" if args[0].op == "num":
            return args[1] if args[0].value else args[2]
        case "and" | "or" if all(a.op == "num" or tree.is_condition(a) for a in args):
            decisive = node.op == "or"
            if any(a.op == "num" and bool(a.value) == decisive for a in args):
                return tree.num(int(decisive))
            rest = [a for a in args if a.op != "num"]
            return rest[0] if len(rest) == 1 else node.having(rest)
        case "mul":
            return tree.ZERO if tree.ZERO in args else tree.mul(*args)
        case "add":
            return tree.add(*args)
    return node


def folded(expr: Expr, values: dict[str, Expr]) -> Expr:
    """`expr` with `values` put in, and without the arithmetic and the cases that they settle."""
    return tree.substitute(expr, values).rewrite(_tidied)
