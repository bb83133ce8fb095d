"""The objective and the constraints with their derivatives, in balls, at exact points.

Each of them is a row: first the objective, signed so that less is better, then the slacks of the
constraints, then what the model needs to be valid (its rates, and its assumptions).

Derivatives are taken in local coordinates in which a step of 1 is large for every variable: the
logarithm of a positive one, and any other divided by its size.
"""

from __future__ import annotations

import random
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from flint import arb, fmpq, nmod

from ergodica.numeric.functions.function import Compiled
from ergodica.numeric.optimize.problem import Problem, VariedParameter
from ergodica.symbolic.algebra import circuit, derivatives, rationals
from ergodica.symbolic.algebra.arithmetic import Arithmetic, run, substituted
from ergodica.symbolic.algebra.balls import BALLS, midpoint, precision
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.markov.chain import Chain

Point = tuple[fmpq, ...]
Vector = list[arb]

_PRIME = 2**61 - 1
EXTREME = 1e150  # the square of anything larger overflows


@dataclass(frozen=True)
class Jet:
    """A value, and as many derivatives as were asked for."""

    value: arb
    gradient: Vector
    hessian: list[Vector]

    def __neg__(self) -> Jet:
        return Jet(
            -self.value, [-g for g in self.gradient], [[-h for h in row] for row in self.hessian]
        )


class _Residues(Arithmetic):
    """Numbers modulo a large prime, in which what cancels exactly comes out as 0.

    Anything else does so with a chance of about its degree in 10^18 (Schwartz, 1980). An operation
    that is not rational gives an arbitrary number, the same for the same arguments.
    """

    def constant(self, value: rationals.Rational) -> nmod:
        return nmod(value.numerator, _PRIME) / (nmod(value.denominator, _PRIME) or 1)

    def sign(self, value: Any) -> None:
        return None

    def apply(self, node: Node, args: Sequence[nmod]) -> nmod:
        power = rationals.whole(node.args[-1]) if node.op == "pow" else None
        if node.op == "hold" or (node.op == "select" and args[1] == args[2]):
            return args[-1]
        if node.op != "div" and power is None:
            key = f"{node.op} {[int(a) for a in args]}"
            return nmod(random.Random(key).getrandbits(60), _PRIME)
        if not args[node.op == "div"] and (power is None or power < 0):
            raise UndefinedError("division by zero")
        return args[0] / args[1] if power is None else args[0] ** power


def _validity(compiled: Compiled, positive: set[str]) -> tuple[list[Node], list[Node]]:
    """The rates that may fail to be positive, less constant factors; and the open assumptions."""

    def sure(guards: Sequence[Node]) -> bool:
        return all(g.op == "symbol" and g.label in positive for g in guards)

    if sure(compiled.guards):
        return [], []
    chain = Chain(compiled.model, compiled.names)
    rates: dict[Node, None] = {}
    for rate in dict.fromkeys(r for r in chain.rates if isinstance(r, Node) and not r.constant):
        if not sure(circuit.positivity_conditions([rate])):
            factor, rest = rate.args if rate.op == "mul" else (0, rate)
            scaled = not isinstance(factor, Node) and factor > 0 and isinstance(rest, Node)
            rates[rest if scaled and isinstance(rest, Node) else rate] = None
    return list(rates), chain.conditions


class Surface:
    """`ops` says for each row but the first how it must compare with 0.

    `typical` has, for each variable, a size to measure it by when it is near 0.
    """

    def __init__(
        self,
        compiled: Compiled,
        problem: Problem,
        variables: Sequence[VariedParameter],
        typical: Sequence[fmpq],
    ) -> None:
        self.names = compiled.names
        self.logged = [v.positive for v in variables]
        self.typical = list(typical)
        self.sense = problem.sense
        count = len(self.names)
        width = 1 + count + count * count
        rates, conditions = _validity(compiled, {v.name for v in variables if v.positive})
        self._rows = [
            *(compiled.outputs[k : k + width] for k in range(0, len(compiled.outputs), width)),
            *(derivatives.up_to(2, rate, self.names) for rate in rates),
            *([2 * condition - 1, *[0] * (width - 1)] for condition in conditions),
        ]
        ops = [*(c.op for c in problem.constraints), *[">"] * len(rates), *[">="] * len(conditions)]
        self.ops = dict(enumerate(ops, 1))
        first = 1 + len(problem.constraints)
        self.rates = range(first, first + len(rates))
        self._drop_what_cancels()

    def _vanishing(self, outputs: Sequence[Any], point: Sequence[Any]) -> list[bool]:
        numbers = _Residues()
        given = dict(zip(self.names, map(numbers.constant, point), strict=True))
        found = run(outputs, numbers, lambda node: given[node.label])
        return [isinstance(value, nmod) and not value for value in found]

    def _drop_what_cancels(self) -> None:
        """No ball can show that a row does not depend on a variable, so that is found first."""
        count, draw = len(self.names), random.Random(0).getrandbits
        places = [(row, i) for row in self._rows for i in range(count)]
        slopes = [row[1 + i] for row, i in places]
        zeros = self._vanishing(slopes, [draw(60) for _ in self.names])
        for (row, i), zero in zip(places, zeros, strict=True):
            if zero:
                row[1 + i] = 0
                for j in range(count):
                    row[1 + count * (1 + i) + j] = row[1 + count * (1 + j) + i] = 0

    @property
    def objective(self) -> object:
        """Its circuit, or its value if that is fixed."""
        return self._rows[0][0]

    @property
    def constant(self) -> bool:
        """Whether the objective's slope is 0 everywhere."""
        return all(slope == 0 for slope in self._rows[0][1 : 1 + len(self.names)])

    def is_zero(self, row: int, x: Point) -> bool:
        return self._vanishing(self._rows[row][:1], x)[0]

    def suits_doubles(self, x: Point) -> bool:
        """Whether every value on the way to the rows is far from overflow and underflow."""
        given, nodes = dict(zip(self.names, x, strict=True)), dict[Node, Any]()
        with precision(64):
            run([row[0] for row in self._rows], BALLS, lambda n: arb(given[n.label]), nodes)
            sizes = (abs(v) for v in nodes.values() if isinstance(v, arb) and v != 0)
            return not any(size > EXTREME or size < 1 / EXTREME for size in sizes)

    def sizes(self, x: Point) -> list[fmpq]:
        """What a small step in each local coordinate is multiplied by."""
        return [
            value if logged else max(abs(value), typical)
            for value, logged, typical in zip(x, self.logged, self.typical, strict=True)
        ]

    def at(self, x: Point, rows: Sequence[int], order: int) -> Mapping[int, Jet]:
        """At the precision in force. Rows that have no finite value are left out."""
        count = len(x)
        width = sum(count**k for k in range(order + 1))
        given = dict(zip(self.names, map(arb, x), strict=True))
        outputs = [entry for row in rows for entry in self._rows[row][:width]]
        flat = run(outputs, BALLS, lambda node: given[node.label])
        sizes, found = [arb(size) for size in self.sizes(x)], {}
        for k, row in enumerate(rows):
            own = flat[k * width : (k + 1) * width]
            if not all(isinstance(entry, arb) and entry.is_finite() for entry in own):
                continue
            gradient = [own[1 + i] * sizes[i] for i in range(count if order else 0)]
            hessian = [
                [own[1 + count * (1 + i) + j] * sizes[i] * sizes[j] for j in range(count)]
                for i in range(count if order > 1 else 0)
            ]
            for i, line in enumerate(hessian):
                line[i] += gradient[i] * int(self.logged[i])
            jet = Jet(own[0], gradient, hessian)
            found[row] = -jet if row == 0 and self.sense < 0 else jet
        return found

    def moved(self, x: Point, step: Vector) -> Point:
        """After a step in the local coordinates, at the precision in force."""
        found = []
        for value, size, logged, move in zip(x, self.sizes(x), self.logged, step, strict=True):
            if (1 + move.mid()).mid() == 1:
                found.append(value)
            elif logged:
                found.append(midpoint(value * move.mid().exp()))
            else:
                found.append(midpoint(value + size * move.mid()))
        return tuple(found)

    def step_between(self, x: Point, other: Point) -> Vector:
        return [
            arb(new / old).log() if logged else arb((new - old) / size)
            for old, new, size, logged in zip(x, other, self.sizes(x), self.logged, strict=True)
        ]

    def exactly_on(self, x: Point, rows: Sequence[int]) -> Point | None:
        """A point next to `x` at which `rows` are 0, if each is linear in some variable."""
        for row in rows:
            given: dict[str, Any] = dict(zip(self.names, x, strict=True))
            value, *slopes = substituted(self._rows[row][: 1 + len(x)], given, unhold=True)
            trials = (
                (*x[:i], x[i] - value / slope, *x[i + 1 :])
                for i, slope in enumerate(slopes)
                if isinstance(value, fmpq) and isinstance(slope, fmpq) and slope != 0
            )
            x = next((trial for trial in trials if self.is_zero(row, trial)), x)
        return x if all(self.is_zero(row, x) for row in rows) else None
