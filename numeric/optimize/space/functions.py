"""The objective and the constraints with their derivatives, in balls, at exact points.

Each function is a numbered *row*. Row 0 is the objective, signed so that less is better. Then come
the slacks of the problem's constraints, and last what the model needs in order to be valid: rates
that might turn negative, and its assumptions.

For n variables a row is stored as 1 + n + n*n circuits: the value, the gradient, and the lines of
the Hessian. Derivatives are returned in the local coordinates of `box`. With the scales s, the
gradient is s[i] f[i] and the Hessian s[i] s[j] f[i, j], plus s[i] f[i] on the diagonal for a
positive variable, whose coordinate is a logarithm.
"""

from __future__ import annotations

import random
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from flint import arb, fmpq, nmod

from ergodica.numeric.functions.compiled import CompiledMeasures
from ergodica.numeric.optimize.problem import Problem, Relation
from ergodica.numeric.optimize.space.box import SearchBox
from ergodica.numeric.optimize.space.vectors import Point, Vector
from ergodica.symbolic.algebra import circuit, derivatives, rationals
from ergodica.symbolic.algebra.arithmetic import ExactOutcome, NumberType, Special, run, substituted
from ergodica.symbolic.algebra.balls import BALLS, precision
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.algebra.number import N
from ergodica.symbolic.algebra.rationals import Rational
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.markov.chain import Chain

OBJECTIVE = 0  # its row
EXTREME = 1e150  # the square of a much larger double overflows
_PRIME = 2**61 - 1  # large, but within the machine word that `nmod` uses


@dataclass(frozen=True)
class Jet:
    """A value with its gradient and Hessian, each of which is empty unless it was asked for."""

    value: arb
    gradient: Vector
    hessian: list[Vector]

    def __neg__(self) -> Jet:
        return Jet(
            -self.value, [-g for g in self.gradient], [[-h for h in row] for row in self.hessian]
        )


class ProblemFunctions:
    """`relations` says for each row but the objective how it must compare with 0.

    `constraints` has the problem's own by their rows, and `rates` the rows that are rates.
    """

    def __init__(self, compiled: CompiledMeasures, problem: Problem, box: SearchBox) -> None:
        self.box = box
        self.sense = problem.sense
        n = len(box.names)
        width = 1 + n + n * n
        self._rows = [
            compiled.outputs[k : k + width] for k in range(0, len(compiled.outputs), width)
        ]
        self.constraints = dict(enumerate(problem.constraints, 1))
        self.relations = {row: c.relation for row, c in self.constraints.items()}
        rates, assumptions = _needs_of_model(
            compiled, {v.name for v in box.variables if v.positive}
        )
        self.rates = [self._add(derivatives.up_to(2, rate, box.names), ">") for rate in rates]
        for truth in assumptions:  # 1 where it holds and else 0, with no slope
            self._add([2 * truth - 1, *[0] * (width - 1)], ">=")
        self._drop_what_cancels()

    def _add(self, circuits: list[ExactOutcome], relation: Relation) -> int:
        row = len(self._rows)
        self._rows.append(circuits)
        self.relations[row] = relation
        return row

    def _drop_what_cancels(self) -> None:
        """No ball can show that a row does not depend on a variable, so that is found first."""
        n, draw = len(self.box.names), random.Random(0).getrandbits
        places = [(row, i) for row in self._rows for i in range(n)]
        zeros = self._vanishing([row[1 + i] for row, i in places], [draw(60) for _ in range(n)])
        for (row, i), zero in zip(places, zeros, strict=True):
            if zero:
                row[1 + i] = 0
                for j in range(n):
                    row[1 + n * (1 + i) + j] = row[1 + n * (1 + j) + i] = 0

    def _vanishing(self, outputs: Sequence[ExactOutcome], x: Sequence[Rational]) -> list[bool]:
        found = self._evaluate(outputs, x, _ModuloPrime())
        return [isinstance(value, nmod) and not value for value in found]

    def _evaluate(
        self,
        outputs: Sequence[ExactOutcome],
        x: Sequence[Rational],
        numbers: NumberType[N],
        nodes: dict[Node, object] | None = None,
    ) -> list[N | Special]:
        given = dict(zip(self.box.names, map(numbers.constant, x), strict=True))
        return run(outputs, numbers, lambda node: given[node.label], nodes)

    def in_balls(self, outputs: Sequence[ExactOutcome], x: Point) -> list[arb | Special]:
        """The values of any circuits in the variables, at the precision in force."""
        return self._evaluate(outputs, x, BALLS)

    def exactly(self, outputs: Sequence[ExactOutcome], x: Point) -> list[ExactOutcome]:
        """As `in_balls`, but in fractions, and circuits where those are irrational."""
        return substituted(outputs, dict(zip(self.box.names, x, strict=True)), unhold=True)

    @property
    def objective_parts(self) -> list[Node]:
        """The operations in the objective's circuit that depend on the variables."""
        return [node for node in circuit.ordered(self._rows[OBJECTIVE][:1]) if not node.constant]

    @property
    def objective_is_constant(self) -> bool:
        return all(slope == 0 for slope in self._rows[OBJECTIVE][1 : 1 + len(self.box.names)])

    def is_zero(self, row: int, x: Point) -> bool:
        """Whether a row cancels to exactly 0, which no ball can show."""
        return self._vanishing(self._rows[row][:1], x)[0]

    def suits_doubles(self, x: Point) -> bool:
        """Whether every value on the way to the rows is far from overflow and underflow."""
        nodes: dict[Node, object] = {}
        with precision(64):  # only sizes matter
            self._evaluate([row[0] for row in self._rows], x, BALLS, nodes)
            sizes = (abs(v) for v in nodes.values() if isinstance(v, arb) and v != 0)
            return not any(size > EXTREME or size < 1 / EXTREME for size in sizes)

    def at(self, x: Point, rows: Sequence[int], order: int) -> dict[int, Jet]:
        """With derivatives up to `order`, at the precision in force.

        A row is left out unless its value and those derivatives are all finite.
        """
        n = len(x)
        width = sum(n**k for k in range(order + 1))
        flat = self.in_balls([entry for row in rows for entry in self._rows[row][:width]], x)
        scales, found = [arb(scale) for scale in self.box.scales(x)], {}
        for k, row in enumerate(rows):
            entries = flat[k * width : (k + 1) * width]
            own = [entry for entry in entries if isinstance(entry, arb) and entry.is_finite()]
            if len(own) < width:
                continue
            gradient = [own[1 + i] * scales[i] for i in range(n) if order >= 1]
            hessian = [
                [own[1 + n * (1 + i) + j] * scales[i] * scales[j] for j in range(n)]
                for i in range(n)
                if order == 2
            ]
            for i, line in enumerate(hessian):
                if self.box.positive[i]:
                    line[i] += gradient[i]
            jet = Jet(own[0], gradient, hessian)
            found[row] = -jet if row == OBJECTIVE and self.sense < 0 else jet
        return found

    def exactly_on(self, x: Point, rows: Sequence[int]) -> Point | None:
        """A point next to `x` at which `rows` are 0, if each is linear in some variable."""
        for row in rows:
            value, *slopes = self.exactly(self._rows[row][: 1 + len(x)], x)
            trials = (
                (*x[:i], x[i] - value / slope, *x[i + 1 :])
                for i, slope in enumerate(slopes)
                if isinstance(value, fmpq) and isinstance(slope, fmpq) and slope != 0
            )
            x = next((trial for trial in trials if self.is_zero(row, trial)), x)
        return x if all(self.is_zero(row, x) for row in rows) else None


def _needs_of_model(
    compiled: CompiledMeasures, positive: Collection[str]
) -> tuple[list[Node], list[Node]]:
    """The rates and the assumptions that may fail, though the `positive` variables are so."""

    def sure(guards: Sequence[Node]) -> bool:
        return all(g.op == "symbol" and g.label in positive for g in guards)

    if sure(compiled.guards):
        return [], []
    chain = Chain(compiled.model, compiled.names)
    varying = dict.fromkeys(r for r in chain.rates if isinstance(r, Node) and not r.constant)
    doubtful = (rate for rate in varying if not sure(circuit.positivity_conditions([rate])))
    return list(dict.fromkeys(map(_without_factor, doubtful))), chain.conditions


def _without_factor(rate: Node) -> Node:
    """Positive multiples of one rate, such as `n*q` in each state n, make one row."""
    match rate:
        case Node(op="mul", args=(fmpq() as factor, Node() as rest)) if factor > 0:
            return rest
    return rate


class _ModuloPrime(NumberType[nmod]):
    """Numbers modulo a large prime, in which what cancels exactly comes out as 0.

    At a random point, anything else does so with a chance of about its degree in 10^18 (Schwartz,
    1980). Of an operation that is not rational nothing is assumed but that it is a function: it
    gives an arbitrary number, the same for the same arguments. So, unlike `floats.vanishing`, this
    sees that sqrt(x) - sqrt(2) is 0 at x = 2.
    """

    def constant(self, value: Rational) -> nmod:
        return nmod(value.numerator, _PRIME) / (nmod(value.denominator, _PRIME) or 1)

    def apply(self, node: Node, args: Sequence[nmod]) -> nmod:
        first, last = args[0], args[-1]
        match node.op:
            case "hold":
                return first
            case "select" if args[1] == last:
                return last
            case "div":
                return first / _divisor(last)
            case "pow" if (power := rationals.whole(node.args[-1])) is not None:
                return (_divisor(first) if power < 0 else first) ** power
        seed = f"{node.op} {[int(a) for a in args]}"
        return nmod(random.Random(seed).getrandbits(60), _PRIME)


def _divisor(value: nmod) -> nmod:
    if not value:
        raise UndefinedError("division by zero")
    return value
