"""Places in a tree, and trees with the nodes at some places replaced.

>>> from ergodica.symbolic.language.parser import parse
>>> from ergodica.symbolic.language.printers.text import to_text
>>> to_text(replaced(parse("a*b + c"), {(0, 1): tree.ONE, (1,): parse("d - 1")}))
'a + d - 1'
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

Route: TypeAlias = tuple[int, ...]  # from the root to a node, by the position of each argument


def node_at(expr: Expr, route: Route) -> Expr:
    for k in route:
        expr = expr.args[k]
    return expr


def rebuilt(node: Expr, args: list[Expr]) -> Expr:
    """`node` with other arguments, less the factors that are 1 and the terms that are 0."""
    if node.op == "add":
        return tree.add(*args)
    if node.op == "mul":
        return tree.mul(*args)
    if node.op == "neg":
        return args[0] if args[0] == tree.ZERO else tree.neg(args[0])
    if node.op == "pow":
        return tree.power(*args)
    if node.op == "inv" and args[0] == tree.ONE:
        return tree.ONE
    return node.having(args)


def replaced(expr: Expr, changes: Mapping[Route, Expr]) -> Expr:
    """A change under another one takes effect only if the outer one keeps the node it replaces."""
    below: dict[int, dict[Route, Expr]] = {}
    for route, new in changes.items():
        if route:
            below.setdefault(route[0], {})[route[1:]] = new
    changed = expr
    if below:
        args = [replaced(arg, below[k]) if k in below else arg for k, arg in enumerate(expr.args)]
        changed = rebuilt(expr, args)
    if () not in changes:
        return changed
    return _around(changes[()], expr, changed) if below else changes[()]


def _around(new: Expr, old: Expr, changed: Expr) -> Expr:
    """`new`, which is made of `old`, made of `changed` instead."""
    if new == tree.neg(old):
        return tree.neg(changed)
    if new.op == old.op and len(new.args) == len(old.args) + 1 and new.op in ("add", "mul"):
        if new.args[1:] == old.args:
            return rebuilt(new, [new.args[0], changed])
        if new.args[:-1] == old.args:
            return rebuilt(new, [changed, new.args[-1]])
    return new.rewrite(lambda node: changed if node == old else node)


def difference(old: Expr, new: Expr) -> Route:
    """The route to the smallest node of `old` outside which the two are the same."""
    if (old.op, old.value, len(old.args)) != (new.op, new.value, len(new.args)):
        return ()
    differing = [k for k, (a, b) in enumerate(zip(old.args, new.args, strict=True)) if a != b]
    if len(differing) != 1:
        return ()
    (k,) = differing
    return (k, *difference(old.args[k], new.args[k]))
