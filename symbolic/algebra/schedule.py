"""The order in which a circuit is computed, and the variables that hold its parts.

Everything that turns a circuit into code or text is a subclass of one of two classes, and says
only how it spells a constant, a symbol and an operation. The operations keep the circuit's own
order and grouping, because the bounds on rounding errors are found for that grouping.

A `CircuitWriter` writes each node once, after its arguments. That is all that is needed where each
result has a register of its own. A `StatementWriter` also decides which parts are nested in a
larger expression and which are assigned to a variable, and it frees a variable for reuse after the
last statement that reads it. A circuit of any length then often needs only a few.
"""

from __future__ import annotations

import heapq
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar

from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.rationals import Ratio, to_ratio
from ergodica.symbolic.language.operators import misplaced_operator

T = TypeVar("T")  # what stands for a value in the writer's language: a text, a tree, a register


class CircuitWriter(ABC, Generic[T]):
    """`constants` has each distinct constant that was met, in the order of their first use."""

    def __init__(self) -> None:
        self.constants: dict[Ratio, T] = {}

    @abstractmethod
    def constant(self, top: int, bottom: int) -> T:
        """Write the fraction top/bottom. This is called once for each distinct one."""

    @abstractmethod
    def symbol(self, name: str) -> T: ...

    @abstractmethod
    def operation(self, node: Node, operands: list[T]) -> T:
        """Write the operation of `node`, which is neither a leaf nor `hold`."""

    def write(self, outputs: Sequence[Value], given: Mapping[Node, T] | None = None) -> list[T]:
        """What stands for each output. `given` has nodes that are written already."""
        nodes, written = circuit.ordered(outputs), dict(given or {})
        self._begin(nodes, outputs)

        def operand(value: Value) -> T:
            return written[value] if isinstance(value, Node) else self.pooled(to_ratio(value))

        for node in nodes:
            if node in written:
                continue
            if node.op == "symbol":
                written[node] = self.symbol(node.label)
            elif node.op == "query":
                misplaced_operator(node.op)
            else:
                operands = [operand(arg) for arg in node.args]
                expression = operands[0] if node.op == "hold" else self.operation(node, operands)
                written[node] = self._place(node, expression)
        return [operand(value) for value in outputs]

    def pooled(self, ratio: Ratio) -> T:
        """The constant `ratio`, written now unless it is among `constants`."""
        if ratio not in self.constants:
            self.constants[ratio] = self.constant(*ratio)
        return self.constants[ratio]

    def _begin(self, nodes: list[Node], outputs: Sequence[Value]) -> None:
        """Prepare to write `nodes`."""
        return

    def _place(self, node: Node, expression: T) -> T:
        """What later operations are to use for `node`, whose value is `expression`."""
        return expression


class StatementWriter(CircuitWriter[T]):
    """`variables` counts the variables used, which are numbered from 0.

    With `reuse` a variable is assigned many times, and `nests` must then refuse every node that is
    used more than once.
    """

    def __init__(self, reuse: bool) -> None:
        super().__init__()
        self.variables = 0
        self._reuse = reuse

    @abstractmethod
    def nests(self, node: Node, expression: T, size: int, uses: int) -> bool:
        """Whether to write `expression` where it is used, rather than assign it to a variable.

        It has `size` operations, and is an argument or an output `uses` times.
        """

    @abstractmethod
    def assign(self, variable: int, node: Node, expression: T) -> T:
        """Add the statement that assigns `expression`, and give what stands for the variable."""

    def _begin(self, nodes: list[Node], outputs: Sequence[Value]) -> None:
        operands = (outputs, *(node.args for node in nodes))
        self._uses_left = Counter(a for args in operands for a in args if isinstance(a, Node))
        # For each nested node, its size and the stored nodes that its expression reads.
        self._nested: dict[Node, tuple[int, list[Node]]] = {}
        self._stored: dict[Node, int] = {}
        self._vacant: list[int] = []

    def _place(self, node: Node, expression: T) -> T:
        size, reads = 1, []
        for arg in node.args:
            if not isinstance(arg, Node):
                continue
            if arg in self._nested:
                size += self._nested[arg][0]
                reads += self._nested[arg][1]
            elif self._reuse and arg in self._stored:
                reads.append(arg)
        if self.nests(node, expression, size, self._uses_left[node]):
            self._nested[node] = size, reads
            return expression
        for read in reads:
            self._uses_left[read] -= 1
            if self._uses_left[read] == 0:
                heapq.heappush(self._vacant, self._stored[read])
        if not self._vacant:
            self._vacant.append(self.variables)
            self.variables += 1
        self._stored[node] = heapq.heappop(self._vacant)
        return self.assign(self._stored[node], node, expression)
