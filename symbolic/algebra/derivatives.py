"""Exact derivatives of circuits, as circuits.

A gradient in many symbols is taken backwards from the output, at about three times the circuit's
size whatever their number (Baur and Strassen, 1983). A Hessian differentiates that forwards, once
for each symbol. At a kink of abs, min or max, or a jump of floor or of a condition, the result
is the derivative of the branch in force.

>>> from ergodica.symbolic.algebra.arithmetic import substituted
>>> x, y = circuit.symbol("x"), circuit.symbol("y")
>>> substituted(gradient(x * x / y, ["x", "y"]), {"x": 3, "y": 2})
[3, -9/4]
"""

from __future__ import annotations

from collections.abc import Sequence

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, ExactOutcome, Infinite
from ergodica.symbolic.algebra.circuit import Node, Value, apply, divide
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.language.operators import misplaced_operator, unknown_operator

FORWARD_UP_TO = 2  # symbols; with more, one pass backwards is shorter than one forwards for each


def _chain_rule(node: Node, position: int, change: Value) -> Value:
    """`change` times the partial derivative of `node` in one of its arguments."""
    op, a, b = node.op, node.args[0], node.args[-1]
    match op:
        case "add":
            return change
        case "sub":
            return -change if position else change
        case "mul":
            return change * (a if position else b)
        case "div":
            return -(change * divide(1, b) * node) if position else change * divide(1, b)
        case "pow" if position:
            return change * node * apply("log", a)
        case "pow":
            return change * b * apply("pow", a, b - 1)
        case "sqrt":
            return divide(change, 2 * node)
        case "exp":
            return change * node
        case "sin":
            return change * apply("cos", a)
        case "cos":
            return -(change * apply("sin", a))
        case "factorial":
            return change * node * apply("polygamma", 0, a + 1)
        case "polygamma":
            return change * apply("polygamma", a + 1, b)
        case "rootsum":
            raise UndefinedError("a sum over roots is only evaluated, not differentiated")
        case "log":
            return divide(change, a)
        case "abs":
            return apply("select", apply("lt", a, 0), -change, change)
        case "min" | "max":
            first = apply("le", a, b) if op == "min" else apply("le", b, a)
            return apply("select", first, *((0, change) if position else (change, 0)))
        case "select" if position:
            return apply("select", a, *((change, 0) if position == 1 else (0, change)))
        case "select" | "floor" | "lt" | "le" | "eq" | "hold":
            return 0
        case "symbol" | "query":
            misplaced_operator(op)
        case _:
            unknown_operator(op)


def forward(outputs: Sequence[ExactOutcome], name: str) -> list[Value]:
    """The derivative of each output in one symbol."""
    slopes: dict[Node, Value] = {circuit.symbol(name): 1}
    for node in circuit.ordered(outputs):
        moving = {
            k: slopes[a] for k, a in enumerate(node.args) if isinstance(a, Node) and a in slopes
        }
        if node.op == "div" and 1 in moving:
            slope = (moving.get(0, 0) - node * moving[1]) * divide(1, node.args[1])
        elif node.op == "sub":
            slope = moving.get(0, 0) - moving.get(1, 0)
        else:
            slope = circuit.total(_chain_rule(node, k, change) for k, change in moving.items())
        if slope != 0:
            slopes[node] = slope
    return [slopes.get(x, 0) if isinstance(x, Node) else 0 for x in outputs]


def _backward(output: Node, names: Sequence[str], nodes: list[Node]) -> list[Value]:
    """The gradient. The weight of a node is the derivative of `output` in that node's value."""
    moving = circuit.dependents(nodes, map(circuit.symbol, names))
    weights: dict[Node, Value] = {output: 1}
    for node in reversed(nodes):
        for k, arg in enumerate(node.args):
            if isinstance(arg, Node) and arg in moving and weights.get(node, 0) != 0:
                weights[arg] = weights.get(arg, 0) + _chain_rule(node, k, weights[node])
    return [weights.get(circuit.symbol(name), 0) for name in names]


def gradient(output: ExactOutcome, names: Sequence[str]) -> list[ExactOutcome]:
    if isinstance(output, Infinite):
        output = UndefinedError("an infinite value has no derivative")
    if not isinstance(output, Node):
        return [output if isinstance(output, UndefinedError) else 0] * len(names)
    nodes = circuit.ordered([output])
    # Backwards, a branch not taken would be multiplied by 0, and 0 times undefined is undefined.
    if len(names) <= FORWARD_UP_TO or any(node.op == "select" for node in nodes):
        return [forward([output], name)[0] for name in names]
    return list(_backward(output, names, nodes))


def hessian(slopes: Sequence[ExactOutcome], names: Sequence[str]) -> list[list[ExactOutcome]]:
    """The second derivatives, from the `gradient` in the same names. Symmetric entries are one."""
    if any(isinstance(slope, UndefinedError) for slope in slopes):
        return [list(slopes) for _ in names]
    lower = [forward(slopes[: j + 1], name) for j, name in enumerate(names)]
    return [[lower[max(i, j)][min(i, j)] for j in range(len(names))] for i in range(len(names))]


def up_to(order: int, output: ExactOutcome, names: Sequence[str]) -> list[ExactOutcome]:
    """The value; with order 1 also the gradient; with order 2 also the Hessian, row by row."""
    slopes = gradient(output, names) if order else []
    curves = hessian(slopes, names) if order > 1 else []
    return [output, *slopes, *(entry for row in curves for entry in row)]


def elasticity(value: ExactOutcome, slope: ExactOutcome, name: str) -> ExactOutcome:
    """The relative change of `value` for a relative change of one symbol."""
    if isinstance(slope, SPECIAL):
        return slope
    assert not isinstance(value, SPECIAL)  # or else its slope would be undefined
    return UndefinedError("it is 0") if value == 0 else divide(circuit.symbol(name) * slope, value)
