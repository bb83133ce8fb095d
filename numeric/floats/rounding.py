"""Where a circuit loses its digits in floating point, said by a second circuit.

Each node gets a count c of roundings and a size M, such that its error is at most c u M to first
order, with u the unit of rounding. The count is known beforehand. Where nothing can cancel the
size is the node's own, so a formula without subtraction needs no check at all. Elsewhere the size
is a circuit, in which the terms that might cancel are added instead.

Adding up errors through an elimination would double them at every state, though the true error
only grows by a few roundings a state (O'Cinneide, 1993). So there the larger of two counts goes
on, and a rate that has itself cancelled enlarges u for the whole formula.
"""

from __future__ import annotations

import math
import random
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import partial, reduce
from typing import Any, NamedTuple

from flint import fmpq, fmpz_mod_ctx

from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import EXACT, RING_OPERATIONS, run
from ergodica.symbolic.algebra.circuit import Node, Value, apply, divide
from ergodica.symbolic.algebra.rationals import to_fraction, whole

UNIT = "#unit"  # the symbol for u; no name in a model is spelt so
DOUBLE = 2.0**-53
TOLERANCE = 1e-11  # relative; a sweep shows ten digits

_SLOPE_ALLOWANCE = 100  # times the tolerance, for derivatives: nearly every one cancels a little
_SLOPE_ROUNDINGS = 4  # times the root of the count: there roundings add up like a random walk
_LIBRARY_ROUNDINGS = 16  # allowed to exp, gamma and the like, which promise no exact rounding
_LINEAR = 1000  # times its error that an argument must keep from a pole, for first order to hold
_MODEST_POWER = 1000  # past it, `Wide` takes a power through the logarithm


class Estimate(NamedTuple):
    """`size` is None where it is the node's own, and `sign` is 0 where that is not known."""

    roundings: int
    sign: int = 0
    size: Value | None = None


_EXACT = Estimate(0, 1)


def _of_constant(value: Value) -> Estimate:
    assert not isinstance(value, Node)
    bottom = int(value.denominator)
    exact = bottom & (bottom - 1) == 0 and int(value.numerator).bit_length() <= 53
    return Estimate(int(not exact), -1 if value < 0 else 1)


class _Estimates:
    """Those of the nodes under some outputs. `doubts` are 1 where first order does not hold.

    `known` has the estimates to start from, and `eliminated` the nodes that an elimination made.
    With `decimal`, each input is the decimal that its double prints as.
    """

    def __init__(
        self,
        known: Mapping[Node, Estimate],
        eliminated: Collection[Node] = (),
        decimal: bool = False,
    ) -> None:
        self.found = dict(known)
        self.doubts: list[Value] = []
        self.tight_products = True
        self._eliminated = eliminated
        self._decimal = decimal
        self._whole: set[Node] = set()

    def add(self, outputs: Iterable[Value]) -> None:
        for node in circuit.ordered(outputs):
            if node not in self.found:
                self.found[node] = self._estimate(node)

    def __getitem__(self, value: Value) -> Estimate:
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
        """Of conditions, floors and what is made of them, which doubles hold exactly."""
        if isinstance(value, Node):
            return value in self._whole
        return whole(value) is not None and not self[value].roundings

    def _is_decimal(self, value: Value) -> bool:
        """Such numbers are in the same order as their doubles."""
        if isinstance(value, Node):
            return self._decimal and value.op == "symbol"
        exact = to_fraction(value)
        return abs(exact) < 1e300 and Fraction(repr(float(exact))) == exact

    def _keep_away(self, value: Value, distance: Value) -> None:
        if self[value].size is not None:
            self.doubts.append(apply("lt", distance, _LINEAR * self.error(value)))

    def _tie(self, a: Value, b: Value) -> Value:
        return apply("lt", apply("abs", a - b), 2 * (self.error(a) + self.error(b)))

    def _estimate(self, node: Node) -> Estimate:
        if not node.args:
            return Estimate(1)
        if node.op in (*circuit.CONDITIONS, "floor"):
            return self._step(node)
        if node.op in ("add", "sub", "mul", "select") and all(map(self._is_whole, node.args)):
            self._whole.add(node)
            return Estimate(0)
        match node.op:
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
        return self._function(node)

    def _step(self, node: Node) -> Estimate:
        """A condition or a floor is exact, unless it is too close to call."""
        self._whole.add(node)
        a, b = node.args[0], node.args[-1]
        if not (all(map(self._is_whole, node.args)) or all(map(self._is_decimal, node.args))):
            if node.op == "floor":
                gap = apply("min", a - node, node + 1 - a)
                self.doubts.append(apply("lt", gap, 2 * self.error(a)))
            else:
                self.doubts.append(self._tie(a, b))
        return Estimate(0, int(node.op != "floor"))

    def _sum(self, node: Node) -> Estimate:
        a, b = self[node.args[0]], self[node.args[1]]
        sign = a.sign if a.sign == (b.sign if node.op == "add" else -b.sign) else 0
        roundings = max(a.roundings, b.roundings) + 1
        if sign and a.size is None and b.size is None:
            return Estimate(roundings, sign)
        return Estimate(roundings, sign, self.size(node.args[0]) + self.size(node.args[1]))

    def _product(self, node: Node) -> Estimate:
        x, y = node.args
        a, b = self[x], self[y]
        shared = all(isinstance(arg, Node) and arg in self._eliminated for arg in node.args)
        roundings = 1 + (max(a.roundings, b.roundings) if shared else a.roundings + b.roundings)
        sign = 1 if x is y else a.sign * b.sign
        if a.size is None and b.size is None:
            return Estimate(roundings, sign)
        if node.op == "div":
            self._keep_away(y, self.absolute(y))
            size = divide(self.size(x), self.absolute(y))
            loss = 1 if b.size is None else divide(b.size, self.absolute(y))
            if self.tight_products and a.size is not None and b.size is not None:
                return Estimate(roundings, sign, size + apply("abs", node) * loss)
            return Estimate(roundings, sign, size * loss)
        if a.size is None or b.size is None or not self.tight_products:
            return Estimate(roundings, sign, self.size(x) * self.size(y))
        # The error of y counts here too, or else two factors that cancel to 0 would seem exact.
        size = a.size * (self.absolute(y) + self.error(y)) + self.absolute(x) * b.size
        return Estimate(roundings, sign, size)

    def _choice(self, node: Node) -> Estimate:
        x, y = node.args[-2:]
        a, b = self[x], self[y]
        roundings, sign = max(a.roundings, b.roundings), a.sign if a.sign == b.sign else 0
        if a.size is None and b.size is None:
            return Estimate(roundings, sign)
        sizes = self.size(x), self.size(y)
        if node.op == "select":
            return Estimate(roundings, sign, apply("select", node.args[0], *sizes))
        chosen = apply("select", apply("eq", node, x), *sizes)
        return Estimate(roundings, sign, apply("select", self._tie(x, y), sum(sizes), chosen))

    def _power(self, node: Node, x: Value, y: Value) -> Estimate:
        a, b = self[x], self[y]
        even_or_root = not isinstance(y, Node) and (whole(y) or 0) % 2 == 0
        sign, size = int(a.sign > 0 or even_or_root), apply("abs", node)
        if not (isinstance(y, Node) or b.roundings or abs(to_fraction(y)) >= _MODEST_POWER):
            count = math.ceil(abs(to_fraction(y)))
            roundings = count * (a.roundings + 1) + 2
            if a.size is None:
                return Estimate(roundings, sign)
            if whole(y) is not None and y > 0:
                largest = self.absolute(x) + self.error(x)
                return Estimate(roundings, sign, a.size * apply("pow", largest, y - 1))
            self._keep_away(x, self.absolute(x))
            return Estimate(roundings, sign, size * divide(a.size, self.absolute(x)))
        self._keep_away(x, self.absolute(x))
        self._keep_away(y, 1)
        loss = 1 if a.size is None else divide(a.size, self.absolute(x))
        base = apply("select", apply("eq", x, 0), 1, self.absolute(x))
        growth = 1 + self.absolute(y) * loss + apply("abs", apply("log", base)) * self.size(y)
        return Estimate(max(a.roundings, b.roundings) + 4, sign, size * growth)

    def _function(self, node: Node) -> Estimate:
        """The size of f(x) is |f(x)| + |f'(x)| M."""
        x, size = node.args[-1], apply("abs", node)
        self._keep_away(x, self.absolute(x) if node.op == "log" else 1)
        spread, sign = self.size(x), 0
        if node.op in ("factorial", "polygamma"):
            last_pole = -1 if node.op == "factorial" else 0
            pole = apply("min", apply("floor", x + fmpq(1, 2)), last_pole)
            self.doubts.append(apply("lt", apply("abs", x - pole), _LINEAR * self.error(x)))
        match node.op:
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
            case _:
                slope = 1
        return Estimate(self[x].roundings + _LIBRARY_ROUNDINGS, sign, size + slope * spread)


class Rounding:
    """Judges circuits that are made of `answers`, which an elimination found from `rates`.

    What it says holds where every rate is positive. `decimal` is as for `_Estimates`.
    """

    def __init__(self, rates: Sequence[Value], answers: Sequence[Value], decimal: bool) -> None:
        self._decimal = decimal
        given = set(circuit.ordered(rates))
        self._eliminated = {n for n in circuit.ordered(answers) if n.op != "hold"} - given
        guards = circuit.positivity_conditions(rates)
        positive = {g: Estimate(1, 1) for g in guards if g.op == "symbol"}
        inside = _Estimates(positive, decimal=decimal)
        inside.add(rates)
        self._known = dict(positive)
        losses: list[Value] = [1]
        for node in _sources(rates, inside):
            self._known[node] = Estimate(inside[node].roundings, 1)
            if (size := inside[node].size) is not None:
                losses.append(divide(size, apply("abs", node)))
        self._doubts = inside.doubts
        self._loss = reduce(partial(apply, "max"), losses)

    def doubt(
        self,
        values: Sequence[Value],
        names: Sequence[str],
        order: int,
        guards: Sequence[Node],
        zeros: Collection[Node],
    ) -> Value:
        """A circuit that is 0 wherever `values` and their derivatives are within the tolerance.

        There `guards` have the right sign too. `zeros` are outputs that need not be computed.
        """
        estimates = _Estimates(self._known, self._eliminated, self._decimal)
        estimates.add([*values, *guards])
        unit = circuit.symbol(UNIT) * self._loss
        allowed = divide(fmpq(*TOLERANCE.as_integer_ratio()), unit)
        most = max([estimates[value].roundings for value in values], default=0)
        doubts = [1 - apply("le", most + 1, allowed)]
        doubts += [
            _exceeds(x, estimates[x].roundings * size, allowed)
            for x in values
            if (size := estimates[x].size) is not None and x not in zeros
        ]
        doubts += [*self._doubts, *estimates.doubts]
        if order:
            for slope, error in self._slopes(estimates, values, names, order):
                if slope not in zeros:
                    doubts.append(_exceeds(slope, error, allowed * _SLOPE_ALLOWANCE))
        return circuit.total(dict.fromkeys(doubts))

    def _slopes(
        self, estimates: _Estimates, values: Sequence[Value], names: Sequence[str], order: int
    ) -> list[tuple[Value, Value]]:
        """Each derivative that is no constant, with an estimate of its error in units of u.

        Following the error through a differentiated elimination would double the cost and
        overstate it by far. But a result q of the elimination is a ratio of sums of positive terms,
        so the terms of its k-th derivative in x are about q (d/x)^k, where d adds up the
        elasticities of q and of its denominator. We put a stand-in with just those derivatives in
        the place of q, and follow the error from there.
        """
        meaning: dict[Node, Value] = {}

        def constant(value: Value, estimate: Estimate) -> Node:
            leaf = Node("symbol", (), object())
            meaning[leaf], estimates.found[leaf] = value, estimate
            return leaf

        frontier = _frontier(values, self._eliminated, estimates)
        stand_ins: dict[Node, Value] = {q: constant(q, estimates[q]) for q in frontier}
        for name in names:
            x = circuit.symbol(name)
            step = x * constant(divide(1, apply("abs", x)), _EXACT)  # 0, with the slope 1/|x|
            assert isinstance(step, Node)
            meaning[step], estimates.found[step] = fmpq(0), _EXACT
            forwards = order > 1 or len(names) <= 2
            for q, degree in _degrees(frontier, x, estimates, forwards).items():
                change = constant(degree, _EXACT) * step
                stand_ins[q] = stand_ins[q] * (1 + change + change * change)
        found: dict[Value, Value] = {}
        estimates.tight_products = False
        for value, model in zip(values, run(values, EXACT, lambda n: n, stand_ins), strict=True):
            slopes, models = (derivatives.up_to(order, x, names)[1:] for x in (value, model))
            estimates.add(models)
            share = _SLOPE_ROUNDINGS * math.isqrt(estimates[value].roundings + 1)
            for slope, own in zip(slopes, models, strict=True):
                if isinstance(slope, Node):
                    found[slope] = share * estimates.size(own)
        return list(zip(found, run(found.values(), EXACT, lambda n: n, meaning), strict=True))


def vanishing(outputs: Sequence[Value]) -> set[Node]:
    """The outputs that are 0 at every point, where no precision would find them a digit.

    They are told at one random point modulo a prime of 255 bits, which errs with a probability of
    their degree over that prime (Schwartz, 1980). A function other than a power gets any value.
    """
    field, draw = fmpz_mod_ctx(2**255 - 19), random.Random(0).getrandbits
    found: dict[Node, Any] = {}
    for node in circuit.ordered(outputs):
        args = [
            found[a] if isinstance(a, Node) else field(a.numerator) / field(a.denominator)
            for a in node.args
        ]
        if node.op in RING_OPERATIONS:
            found[node] = RING_OPERATIONS[node.op](*args)
        elif node.op == "hold":
            found[node] = args[0]
        elif node.op == "div" and args[1] != 0:
            found[node] = args[0] / args[1]
        elif node.op == "pow" and args[0] != 0 and (exponent := whole(node.args[1])):
            found[node] = args[0] ** exponent
        else:
            found[node] = field(draw(256))
    return {x for x in outputs if isinstance(x, Node) and found[x] == 0}


def _exceeds(value: Value, error: Value, allowed: Value) -> Value:
    """A value that is NaN, though no argument was in doubt, simply has none."""
    size = apply("abs", value)
    return apply("le", 0, size) - apply("le", error - allowed * size, 0)


def _degrees(
    frontier: Sequence[Node], x: Node, estimates: _Estimates, forwards: bool
) -> dict[Node, Value]:
    """The d of each node that depends on `x`.

    Derivatives taken `forwards` have the elasticities among their parts. Otherwise those would be
    dear, and the count of roundings stands for the highest power of x.
    """
    if not forwards:
        moving = {x}
        for node in circuit.ordered(frontier):
            if any(isinstance(a, Node) and a in moving for a in node.args):
                moving.add(node)
        return {q: 1 + estimates[q].roundings // 4 for q in frontier if q in moving}
    bottoms = [q.args[1] if q.op == "div" else 1 for q in frontier]
    parts = [*frontier, *bottoms]
    slopes = dict(zip(parts, derivatives.forward(parts, x.label), strict=True))
    return {
        q: 1 + sum(apply("abs", divide(slopes[part] * x, part)) for part in (q, bottom))
        for q, bottom in zip(frontier, bottoms, strict=True)
        if slopes[q] != 0
    }


def _sources(rates: Iterable[Value], estimates: _Estimates) -> list[Node]:
    """The positive parts of the rates, beyond which nothing cancels."""
    guards = set(circuit.positivity_conditions(rates))
    found, stack = [], [rate for rate in rates if isinstance(rate, Node)]
    seen = set(stack)
    while stack:
        node = stack.pop()
        operands = [a for a in node.args if isinstance(a, Node)]
        if node in guards or node.op in ("exp", "pow", "factorial"):
            found.append(node)
        else:
            stack += [a for a in operands if a not in seen]
            seen.update(operands)
    return found


def _frontier(
    values: Iterable[Value], eliminated: Collection[Node], estimates: _Estimates
) -> list[Node]:
    """The last nodes of the elimination in which nothing has cancelled."""
    found, stack = [], [value for value in values if isinstance(value, Node)]
    seen = set(stack)
    while stack:
        node = stack.pop()
        if node in eliminated and estimates[node].size is None:
            found.append(node)
            continue
        operands = dict.fromkeys(a for a in node.args if isinstance(a, Node) and a not in seen)
        stack += operands
        seen.update(operands)
    return found
