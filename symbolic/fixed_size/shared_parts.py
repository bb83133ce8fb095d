"""A circuit written in the expression language, with a name for each repeated or long part.

>>> from ergodica.symbolic.algebra.circuit import symbol
>>> from ergodica.symbolic.language.printers.text import to_text
>>> total = symbol("a") + symbol("b")
>>> (result,), define = assignments([total / (total + 1)], taken=())
>>> to_text(define["x_1"]), to_text(result)
('a + b', 'x_1/(x_1 + 1)')
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from fractions import Fraction

from ergodica.symbolic.algebra import circuit, rationals
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.schedule import StatementWriter
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import Operation, misplaced_operator, unknown_operator
from ergodica.symbolic.language.tree import Expr

_LONGEST = 12  # operations, past which a part gets a name, so that an assignment fits on a line


def symbol_tree(symbol: str) -> Expr:
    """The tree of a parameter such as `mu`, or of a list's entry such as `alpha[2]`."""
    name, _, position = symbol.rstrip("]").partition("[")
    return tree.index(name, tree.num(int(position))) if position else tree.name(name)


def scaled(factor: rationals.Rational, term: Expr) -> Expr:
    """`factor` times `term`, written as `3*x/2` rather than `(3/2)*x`."""
    if factor < 0:
        return tree.neg(scaled(-factor, term))
    product = tree.mul(tree.num(int(factor.numerator)), term)
    return tree.div(product, tree.num(int(factor.denominator)))


def operation_tree(op: Operation, args: Sequence[Expr]) -> Expr:
    """One operation of a circuit, in the expression language."""
    match op:
        case "add":
            return tree.add(*args)
        case "sub":
            return tree.add(args[0], tree.neg(args[1]))
        case "mul":
            return tree.power(args[0], tree.num(2)) if args[0] is args[1] else tree.mul(*args)
        case "div":
            return tree.div(*args)
        case "pow":
            return tree.power(*args)
        case "select":
            return Expr("if", args)
        case "lt" | "le" | "eq":
            return tree.compare(args[0], circuit.TRAITS[op].sign, args[1])
        case "sqrt" | "exp" | "log" | "cos" | "sin" | "factorial" | "polygamma":
            return tree.call(op, *args)
        case "abs" | "min" | "max" | "floor":
            return tree.call(op, *args)
        case "rootsum":
            raise InputError("a sum over roots is not rewritten; use `solve` for its value")
        case "hold" | "symbol" | "query":
            misplaced_operator(op)
        case _:
            unknown_operator(op)


class _TreeWriter(StatementWriter[Expr]):
    def __init__(self, stem: str) -> None:
        super().__init__(reuse=False)
        self.define: dict[str, Expr] = {}
        self._stem = stem

    def constant(self, top: int, bottom: int) -> Expr:
        return tree.num(Fraction(top, bottom))

    def symbol(self, name: str) -> Expr:
        return symbol_tree(name)

    def operation(self, node: Node, operands: list[Expr]) -> Expr:
        factor = circuit.coefficient(node)
        return operation_tree(node.op, operands) if factor is None else scaled(factor, operands[1])

    def nests(self, node: Node, expression: Expr, size: int, uses: int) -> bool:
        """A multiple of a name, such as `3*mu`, is clearer repeated than named."""
        plain_multiple = size == 1 and circuit.coefficient(node) is not None
        return plain_multiple or (uses == 1 and size <= _LONGEST)

    def assign(self, variable: int, node: Node, expression: Expr) -> Expr:
        name = f"{self._stem}_{variable + 1}"
        self.define[name] = expression
        return tree.name(name)


def assignments(
    outputs: Sequence[Value], taken: Collection[str], given: Mapping[Node, Expr] | None = None
) -> tuple[list[Expr], dict[str, Expr]]:
    """The trees of `outputs`, and the definitions they use, under names not in `taken`.

    `given` has trees for some nodes. Each query must be one of those, or lie under one.
    """
    stem = "x"
    while any(re.fullmatch(stem + r"_[0-9]+", name) for name in taken):
        stem += "x"
    if given:
        hidden = {node: tree.ZERO for node in circuit.ordered(given) if node.op == "query"}
        given = {**hidden, **given}
    writer = _TreeWriter(stem)
    return writer.write(outputs, given), writer.define
