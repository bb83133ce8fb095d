"""Circuits: exact formulas in which every repeated part is stored once.

A value is a rational number or a `Node`. Arithmetic on values folds what is rational and
records the rest, so running an algorithm on values leaves its formula behind, in a size
proportional to the algorithm's running time. Nothing here recurses over a circuit, so it may be
of any depth.

>>> x = symbol("x")
>>> [node.op for node in ordered([(x + 1) / (x + 1) + apply("sqrt", 4)])]
['symbol', 'add', 'div', 'add']
"""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable, Iterable
from typing import Any, Literal, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

from flint import fmpq

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import DivisionByZero, UndefinedError
from ergodica.symbolic.language.operators import (
    OPERATIONS,
    Operation,
    for_every_operation,
    misplaced_operator,
)

# A symbol's name, a query's `markov.queries.ChainQuery`, or a root sum's `RootSum`; else None.
Label: TypeAlias = Any


class Traits(NamedTuple):
    """What is true of an operation in every number type.

    A `step` or a `condition` has whole values, and is constant between its jumps. `positive` says
    which of the arguments, by being positive, make the result so. `sign` is the infix spelling.
    """

    kind: Literal["arithmetic", "condition", "step", "other"]
    positive: Literal["always", "if all are", "if the first is", "unknown"]
    sign: str = ""


TRAITS = for_every_operation(
    {
        "add": Traits("arithmetic", "if all are", "+"),
        "sub": Traits("arithmetic", "unknown", "-"),
        "mul": Traits("arithmetic", "if all are", "*"),
        "div": Traits("arithmetic", "if all are", "/"),
        "lt": Traits("condition", "unknown", "<"),
        "le": Traits("condition", "unknown", "<="),
        "eq": Traits("condition", "unknown", "=="),
        "floor": Traits("step", "unknown"),
        "exp": Traits("other", "always"),
        "pow": Traits("other", "if the first is"),
        **dict.fromkeys(("sqrt", "factorial", "min", "max", "hold"), Traits("other", "if all are")),
        **dict.fromkeys(
            ("log", "cos", "sin", "polygamma", "abs", "select", "rootsum"),
            Traits("other", "unknown"),
        ),
    }
)
ARITHMETIC = frozenset(op for op, traits in TRAITS.items() if traits.kind == "arithmetic")
CONDITIONS = frozenset(op for op, traits in TRAITS.items() if traits.kind == "condition")
STEPS = CONDITIONS | {op for op, traits in TRAITS.items() if traits.kind == "step"}


class Node:
    """One of `operators.OPERATIONS` on values, or a leaf.

    Make nodes by arithmetic, `symbol` or `apply`, which see to it that equal nodes are one object.
    `constant` says that there is no leaf under a node, as in sqrt(2). In a product with a fraction,
    the fraction is the first argument.
    """

    __slots__ = ("__weakref__", "args", "constant", "label", "op")

    def __init__(self, op: Operation, args: tuple[Value, ...], label: Label = None) -> None:
        if op not in OPERATIONS:
            misplaced_operator(op)
        self.op: Operation = op
        self.args = args
        self.label = label
        self.constant: bool = bool(args) and all(a.constant for a in args if isinstance(a, Node))

    def __add__(self, other: Value) -> Value:
        return self if other == 0 else _make("add", self, other)

    __radd__ = __add__

    def __sub__(self, other: Value) -> Value:
        if other is self:
            return fmpq(0)
        return self if other == 0 else _make("sub", self, other)

    def __rsub__(self, other: Value) -> Value:
        return -self if other == 0 else _make("sub", other, self)

    def __neg__(self) -> Value:
        return self * -1

    def __mul__(self, other: Value) -> Value:
        if isinstance(other, Node):
            return _make("mul", self, other)
        if self.op == "mul" and not isinstance(self.args[0], Node):
            return self.args[1] * (self.args[0] * other)
        if other == 0:
            return fmpq(0)
        return self if other == 1 else _make("mul", other, self)

    __rmul__ = __mul__

    def __truediv__(self, other: Value) -> Value:
        if isinstance(other, Node):
            return _make("div", self, other)
        return self * rationals.divide(1, other)

    def __rtruediv__(self, other: Value) -> Value:
        return _make("div", other, self)


Value: TypeAlias = Rational | Node

# A node keeps its arguments alive, so their ids identify them for as long as its entry lasts.
_NODES: WeakValueDictionary[Hashable, Node] = WeakValueDictionary()
_adding = threading.RLock()  # or two threads could each add their own copy of one node


def _after_fork() -> None:
    """A thread that held the lock does not exist in a child process."""
    global _adding
    _adding = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _shared(key: Hashable, node: Node) -> Node:
    with _adding:
        return _NODES.setdefault(key, node)


def _make(op: Operation, *args: Value) -> Node:
    key = (op, *[id(a) if isinstance(a, Node) else (a.numerator, a.denominator) for a in args])
    node = _NODES.get(key)
    if node is None:
        return _shared(key, Node(op, tuple([a if isinstance(a, Node) else fmpq(a) for a in args])))
    return node


def symbol(name: str) -> Node:
    return _shared(name, Node("symbol", (), name))


def hold(value: Value) -> Node:
    """`value` as a node, so that arithmetic on it is recorded instead of growing a fraction."""
    return value if isinstance(value, Node) else _make("hold", value)


def divide(top: Value, bottom: Value) -> Value:
    if isinstance(top, Node):
        return top / bottom
    if isinstance(bottom, Node):
        return _make("div", top, bottom)
    return rationals.divide(top, bottom)


def apply(op: Operation, *args: Value) -> Value:
    """Any operation on values, folded where the result is known."""
    if op == "hold":
        return hold(args[0])
    if op == "div":
        return divide(*args)
    first = args[0]
    if op in ARITHMETIC or not any(isinstance(a, Node) for a in args):
        result: Value | None = rationals.FUNCTIONS[op](*args)
        if result is not None:
            return result
    elif op == "select" and not isinstance(first, Node):
        return args[1] if first != 0 else args[2]
    elif op == "pow" and not isinstance(exponent := args[1], Node):
        rationals.check_bits(abs(int(exponent.numerator // exponent.denominator)))
        if exponent in (0, 1):
            return first if exponent == 1 else 1
    elif op in CONDITIONS and first is args[1]:
        return int(op != "lt")
    return _make(op, *args)


def undefined(reason: UndefinedError | None = None) -> Node:
    """A node with no value, for a branch that may never be taken."""
    if reason is None or isinstance(reason, DivisionByZero):
        return _make("div", 1, 0)
    return _make("sqrt", -1)


def ordered(outputs: Iterable[object]) -> list[Node]:
    """The nodes under `outputs`, each after its arguments."""
    order: list[Node] = []
    seen: set[Node] = set()
    stack = [(x, False) for x in reversed(list(outputs)) if isinstance(x, Node)]
    while stack:
        node, ready = stack.pop()
        if ready:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            stack.extend([(a, False) for a in reversed(node.args) if isinstance(a, Node)])
    return order


def symbols_in(outputs: Iterable[object]) -> list[str]:
    return [node.label for node in ordered(outputs) if node.op == "symbol"]


def dependents(nodes: Iterable[Node], leaves: Iterable[Node]) -> set[Node]:
    """`leaves`, and those of the `ordered` nodes that have one of them underneath."""
    found = set(leaves)
    for node in nodes:
        if any(isinstance(a, Node) and a in found for a in node.args):
            found.add(node)
    return found


def topmost(values: Iterable[Value], wanted: Callable[[Node], bool]) -> list[Node]:
    """The `wanted` nodes that are reached from `values` without passing through another."""
    found, stack = [], [value for value in values if isinstance(value, Node)]
    seen = set(stack)
    while stack:
        node = stack.pop()
        if wanted(node):
            found.append(node)
            continue
        unseen = dict.fromkeys(a for a in node.args if isinstance(a, Node) and a not in seen)
        stack += unseen
        seen.update(unseen)
    return found


def total(values: Iterable[AnyNumber]) -> AnyNumber:
    """The sum of values of any number type; 0 if there are none."""
    rest = iter(values)
    result = next(rest, 0)
    for value in rest:
        result = result + value
    return result


def coefficient(node: Node) -> Rational | None:
    """The fraction c if `node` is c times its last argument, and otherwise None."""
    first = node.args[0] if node.op == "mul" else None
    return None if isinstance(first, Node) else first


def linear_parts(value: Value) -> dict[Node | None, Rational]:
    """`value` as a sum of fractions times nodes that are not such sums themselves.

    The result has the fraction of each node, and the constant term under None. The fractions are
    passed down from `value`, and a shared node passes its own on once all its parents have.
    """
    if not isinstance(value, Node):
        return {None: value}

    def operands(node: Node) -> list[tuple[Value, Rational]]:
        if node.op in ("add", "sub"):
            return [(node.args[0], 1), (node.args[1], 1 if node.op == "add" else -1)]
        factor = coefficient(node)
        return [] if factor is None else [(node.args[1], factor)]

    parents: dict[Node, int] = {value: 0}
    stack = [value]
    while stack:
        for operand, _ in operands(stack.pop()):
            if isinstance(operand, Node):
                parents[operand] = parents.get(operand, 0) + 1
                if parents[operand] == 1:
                    stack.append(operand)
    weights: dict[Node | None, Rational] = {value: 1}
    stack = [value]
    while stack:
        node = stack.pop()
        if below := operands(node):
            weight = weights.pop(node)
            for operand, factor in below:
                if isinstance(operand, Node):
                    weights[operand] = weights.get(operand, 0) + weight * factor
                    parents[operand] -= 1
                    if parents[operand] == 0:
                        stack.append(operand)
                else:
                    weights[None] = weights.get(None, 0) + weight * factor * operand
    return {part: weight for part, weight in weights.items() if weight != 0}


def positivity_conditions(values: Iterable[Value]) -> list[Node]:
    """Nodes such that, where all of them are positive, every one of `values` is."""
    found: dict[Node, None] = {}
    seen: set[Node] = set()
    stack = [v for v in values if isinstance(v, Node)]
    while stack:
        node = stack.pop()
        positive = TRAITS[node.op].positive if node.args else "unknown"
        if node in seen or positive == "always":
            continue
        seen.add(node)
        operands = node.args[:1] if positive == "if the first is" else node.args
        if positive != "unknown" and all(isinstance(a, Node) or a > 0 for a in operands):
            stack.extend(a for a in operands if isinstance(a, Node))
        else:
            found[node] = None
    return list(found)


def require_defined(value: object) -> None:
    if isinstance(value, UndefinedError):
        raise value
