"""The rounding error of each node of a circuit, to first order.

Let u be the unit of rounding. Each node gets a count c of *roundings* and a *size* M, such that its
error is at most c u M. The count is a number, known beforehand. Where nothing can cancel, the size
is the node's own absolute value, so a formula without subtraction needs no check at any point.
Elsewhere the size is a circuit, in which the terms that might cancel are added instead: that of
a - b is |a| + |b|.

First order does not hold near a pole, or where a condition is too close to call. A *doubt* is a
condition that is 1 at such points.

The counts of two factors add up. Through an elimination that would double them at every state,
though the true error only grows by a few roundings a state (O'Cinneide, 1993). So there the larger
of the two counts goes on.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from fractions import Fraction
from typing import Literal, NamedTuple

from flint import fmpq

from ergodica.numeric.floats.extended_range import MODEST_POWER
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.circuit import Node, Value, apply, divide
from ergodica.symbolic.algebra.rationals import Rational, to_fraction, to_ratio, whole
from ergodica.symbolic.language.operators import unknown_operator

UNIT = "#unit"  # the symbol for u; no name in a model is spelt so

_LIBRARY_ROUNDINGS = 16  # allowed to exp, gamma and the like, which promise no exact rounding
_LINEAR = 1000  # times its error that an argument must keep from a pole, for first order to hold


class ErrorEstimate(NamedTuple):
    """`size` is None where it is the node's own, and `sign` is 0 where that is not known."""

    roundings: int
    sign: int = 0
    size: Value | None = None


NO_ERROR = ErrorEstimate(0, 1)


def _of_constant(value: Rational) -> ErrorEstimate:
    """A fraction is a double if it has 53 bits over a power of 2."""
    top, bottom = to_ratio(value)
    exact = bottom.bit_count() == 1 and top.bit_length() <= 53
    return ErrorEstimate(int(not exact), -1 if value < 0 else 1)


class ErrorEstimates:
    """The estimates of the nodes under some outputs, and their `doubts`.

    `known` has the estimates to start from, and `eliminated` the nodes that an elimination made.
    With `decimal`, each input is the decimal that its double prints as. Without
    `tight_products`, the size of a product is the product of the sizes, a shorter circuit.
    """

    def __init__(
        self,
        known: Mapping[Node, ErrorEstimate],
        eliminated: Collection[Node] = (),
        decimal: bool = False,
    ) -> None:
        self.found = dict(known)
        self.doubts: list[Value] = []
        self.tight_products = True
        self.eliminated = eliminated
        self._decimal = decimal
        self._whole: set[Node] = set()

    def add(self, outputs: Iterable[Value]) -> None:
        for node in circuit.ordered(outputs):
            if node not in self.found:
                self.found[node] = self._estimate(node)

    def __getitem__(self, value: Value) -> ErrorEstimate:
        return self.found[value] if isinstance(value, Node) else _of_constant(value)

    def absolute(self, value: Value) -> Value:
        sign = self[value].sign
        return value * sign if sign else apply("abs", value)

    def size(self, value: Value) -> Value:
        size = self[value].size
        return self.absolute(value) if size is None else size

    def error(self, value: Value) -> Value:
        return self.size(value) * (self[value].roundings * circuit.symbol(UNIT))

    def _is_whole(self, value: Value) -> bool:
        """Whether it is a whole number that doubles hold exactly, such as a sum of conditions."""
        if isinstance(value, Node):
            return value in self._whole
        return whole(value) is not None and not self[value].roundings

    def _is_decimal(self, value: Value) -> bool:
        """Whether it is the decimal that a double prints as. Those compare as their doubles do."""
        if isinstance(value, Node):
            return self._decimal and value.op == "symbol"
        exact = to_fraction(value)
        return abs(exact) < 1e300 and Fraction(repr(float(exact))) == exact

    def _keep_away(self, value: Value, distance: Value) -> None:
        """Doubt the points at which the error of `value` is not small beside `distance`."""
        if self[value].size is not None:
            self.doubts.append(apply("lt", distance, _LINEAR * self.error(value)))

    def _tie(self, a: Value, b: Value) -> Value:
        """The condition that `a` and `b` are too close for their order to be known."""
        return apply("lt", apply("abs", a - b), 2 * (self.error(a) + self.error(b)))

    def _estimate(self, node: Node) -> ErrorEstimate:
        op = node.op
        if op in ("add", "sub", "mul", "select") and all(map(self._is_whole, node.args)):
            self._whole.add(node)
            return ErrorEstimate(0)
        match op:
            case "symbol" | "query":
                return ErrorEstimate(1)
            case "lt" | "le" | "eq" | "floor":
                return self._step(node)
            case "hold":
                return self[node.args[0]]
            case "abs":
                return self[node.args[0]]._replace(sign=1)
            case "add" | "sub":
                return self._sum(node)
            case "mul" | "div":
                return self._product(node)
            case "min" | "max" | "select":
                return self._choice(node)
            case "pow":
                return self._power(node, *node.args)
            case "sqrt":
                return self._power(node, node.args[0], fmpq(1, 2))
            case "exp" | "log" | "cos" | "sin" | "factorial" | "polygamma":
                return self._function(node, op)
            case "rootsum":  # never computed in doubles: each writer of code refuses it
                return ErrorEstimate(_LIBRARY_ROUNDINGS)
            case _:
                unknown_operator(op)

    def _step(self, node: Node) -> ErrorEstimate:
        """A condition or a floor is exact, unless it is too close to call."""
        self._whole.add(node)
        a, b = node.args[0], node.args[-1]
        if not (all(map(self._is_whole, node.args)) or all(map(self._is_decimal, node.args))):
            if node.op == "floor":
                gap = apply("min", a - node, node + 1 - a)
                self.doubts.append(apply("lt", gap, 2 * self.error(a)))
            else:
                self.doubts.append(self._tie(a, b))
        return ErrorEstimate(0, int(node.op != "floor"))

    def _sum(self, node: Node) -> ErrorEstimate:
        a, b = self[node.args[0]], self[node.args[1]]
        sign = a.sign if a.sign == (b.sign if node.op == "add" else -b.sign) else 0
        roundings = max(a.roundings, b.roundings) + 1
        if sign and a.size is None and b.size is None:
            return ErrorEstimate(roundings, sign)
        return ErrorEstimate(roundings, sign, self.size(node.args[0]) + self.size(node.args[1]))

    def _product(self, node: Node) -> ErrorEstimate:
        x, y = node.args
        a, b = self[x], self[y]
        shared = all(isinstance(arg, Node) and arg in self.eliminated for arg in node.args)
        roundings = 1 + (max(a.roundings, b.roundings) if shared else a.roundings + b.roundings)
        sign = 1 if x is y else a.sign * b.sign
        if a.size is None and b.size is None:
            return ErrorEstimate(roundings, sign)
        if node.op == "div":
            self._keep_away(y, self.absolute(y))
            size = divide(self.size(x), self.absolute(y))
            loss = 1 if b.size is None else divide(b.size, self.absolute(y))
            if self.tight_products and a.size is not None and b.size is not None:
                return ErrorEstimate(roundings, sign, size + apply("abs", node) * loss)
            return ErrorEstimate(roundings, sign, size * loss)
        if a.size is None or b.size is None or not self.tight_products:
            return ErrorEstimate(roundings, sign, self.size(x) * self.size(y))
        # The error of y counts here too, or else two factors that cancel to 0 would seem exact.
        size = a.size * (self.absolute(y) + self.error(y)) + self.absolute(x) * b.size
        return ErrorEstimate(roundings, sign, size)

    def _choice(self, node: Node) -> ErrorEstimate:
        """The size is that of the argument chosen; near a tie of min or max, that of both."""
        x, y = node.args[-2:]
        a, b = self[x], self[y]
        roundings, sign = max(a.roundings, b.roundings), a.sign if a.sign == b.sign else 0
        if a.size is None and b.size is None:
            return ErrorEstimate(roundings, sign)
        sizes = self.size(x), self.size(y)
        if node.op == "select":
            return ErrorEstimate(roundings, sign, apply("select", node.args[0], *sizes))
        chosen = apply("select", apply("eq", node, x), *sizes)
        return ErrorEstimate(roundings, sign, apply("select", self._tie(x, y), sum(sizes), chosen))

    def _power(self, node: Node, x: Value, y: Value) -> ErrorEstimate:
        """x^y is like a repeated product if y is a modest double, and else like exp(y log x)."""
        a, b = self[x], self[y]
        even_or_root = not isinstance(y, Node) and (whole(y) or 0) % 2 == 0
        sign, size = int(a.sign > 0 or even_or_root), apply("abs", node)
        if not (isinstance(y, Node) or b.roundings or abs(to_fraction(y)) >= MODEST_POWER):
            count = math.ceil(abs(to_fraction(y)))
            roundings = count * (a.roundings + 1) + 2
            if a.size is None:
                return ErrorEstimate(roundings, sign)
            if whole(y) is not None and y > 0:
                largest = self.absolute(x) + self.error(x)
                return ErrorEstimate(roundings, sign, a.size * apply("pow", largest, y - 1))
            self._keep_away(x, self.absolute(x))
            return ErrorEstimate(roundings, sign, size * divide(a.size, self.absolute(x)))
        self._keep_away(x, self.absolute(x))
        self._keep_away(y, 1)
        loss = 1 if a.size is None else divide(a.size, self.absolute(x))
        base = apply("select", apply("eq", x, 0), 1, self.absolute(x))
        growth = 1 + self.absolute(y) * loss + apply("abs", apply("log", base)) * self.size(y)
        return ErrorEstimate(max(a.roundings, b.roundings) + 4, sign, size * growth)

    def _function(
        self, node: Node, op: Literal["exp", "log", "cos", "sin", "factorial", "polygamma"]
    ) -> ErrorEstimate:
        """The size of f(x) is |f(x)| + |f'(x)| M, where M is the size of x."""
        x, size = node.args[-1], apply("abs", node)
        self._keep_away(x, self.absolute(x) if op == "log" else 1)
        spread, sign = self.size(x), 0
        if op in ("factorial", "polygamma"):
            last_pole = -1 if op == "factorial" else 0
            pole = apply("min", apply("floor", x + fmpq(1, 2)), last_pole)
            self.doubts.append(apply("lt", apply("abs", x - pole), _LINEAR * self.error(x)))
        match op:
            case "exp":
                slope, sign = size, 1
            case "log":
                slope = divide(1, self.absolute(x))
            case "factorial":
                slope = size * apply("abs", apply("polygamma", 0, x + 1))
                spread, sign = spread + 1, int(self[x].sign > 0)
            case "polygamma":
                slope = apply("abs", apply("polygamma", node.args[0] + 1, x))
                # Left of 0 it is a sum of terms of both signs, the largest of which is about k!.
                size = size + apply("lt", x, 0) * apply("factorial", node.args[0])
            case "cos" | "sin":
                slope = 1
            case _:
                unknown_operator(op)
        return ErrorEstimate(self[x].roundings + _LIBRARY_ROUNDINGS, sign, size + slope * spread)
