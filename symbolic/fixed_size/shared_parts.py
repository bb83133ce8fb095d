"""A circuit written out as a list of assignments, each repeated part once."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ergodica.symbolic.algebra import circuit, rationals
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr

_LONGEST = 12  # operations in one assignment, roughly
_RELATIONS = {"lt": "<", "le": "<=", "eq": "=="}


def symbol_tree(symbol: str) -> Expr:
    name, _, position = symbol.rstrip("]").partition("[")
    return tree.index(name, tree.num(int(position))) if position else tree.name(name)


def scaled(factor: rationals.Rational, term: Expr) -> Expr:
    """`3*x/2` rather than `(3/2)*x`."""
    if factor < 0:
        return tree.neg(scaled(-factor, term))
    product = tree.mul(tree.num(int(factor.numerator)), term)
    return tree.div(product, tree.num(int(factor.denominator)))


def operation_tree(op: str, args: Sequence[Expr]) -> Expr:
    """One operation of a circuit, in the expression language."""
    match op:
        case "hold":
            return args[0]
        case "add":
            return tree.add(*args)
        case "sub":
            return tree.add(args[0], tree.neg(args[1]))
        case "mul" if args[0] is args[1]:
            return tree.power(args[0], tree.num(2))
        case "mul":
            return tree.mul(*args)
        case "div":
            return tree.div(*args)
        case "pow":
            return tree.power(*args)
        case "select":
            return Expr("if", args)
    return (
        tree.compare(args[0], _RELATIONS[op], args[1]) if op in _RELATIONS else tree.call(op, *args)
    )


def assignments(
    outputs: Sequence[Any], taken: Collection[str], given: Mapping[Node, Expr] | None = None
) -> tuple[list[Expr], dict[str, Expr]]:
    """The trees of `outputs`, and the definitions they use, under names not in `taken`.

    `given` has trees for some nodes, which must include all queries.
    """
    stem = "x"
    while any(re.fullmatch(stem + r"_[0-9]+", name) for name in taken):
        stem += "x"
    nodes = circuit.ordered(outputs)
    uses = Counter(
        a for args in (outputs, *(n.args for n in nodes)) for a in args if isinstance(a, Node)
    )
    written: dict[Node, tuple[Expr, int]] = {}
    define: dict[str, Expr] = {}

    def part(value: Value) -> tuple[Expr, int]:
        if isinstance(value, Node):
            return written[value]
        return tree.num(rationals.to_fraction(value)), 0

    for node in nodes:
        if given and (node in given or node.op == "query"):
            written[node] = given.get(node, tree.ZERO), 0
            continue
        if node.op == "rootsum":
            raise InputError("a sum over roots is not rewritten; use `solve` for its value")
        if node.op == "symbol":
            written[node] = symbol_tree(node.label), 0
            continue
        trees, sizes = zip(*map(part, node.args), strict=True)
        multiple = node.op == "mul" and not isinstance(node.args[0], Node)
        expr = scaled(node.args[0], trees[1]) if multiple else operation_tree(node.op, trees)  # type: ignore[arg-type]
        size = 1 + sum(sizes)
        if size > _LONGEST or (uses[node] > 1 and not (multiple and size == 1)):
            name = f"{stem}_{len(define) + 1}"
            define[name], expr, size = expr, tree.name(name), 0
        written[node] = expr, size
    return [part(value)[0] for value in outputs], define
