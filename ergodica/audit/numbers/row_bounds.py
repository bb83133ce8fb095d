"""One comparison, against the values that one row of a table prints.

The values of a row stand for a *box*: all those that round to them. The row meets the comparison if
some point of the box does. The corners, the middle and the points between are tried. Then the box
is halved, again and again, until a point meets it or ball arithmetic shows that none can.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeAlias

from flint import arb

from ergodica.audit.number_texts import Real, value_texts
from ergodica.audit.numbers.tables import Row, true_values
from ergodica.numeric.floats import right_digits
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Infinite, run, substituted
from ergodica.symbolic.algebra.balls import BALLS, precision
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import from_fraction
from ergodica.symbolic.deciding.inequalities import SIGNS
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.scope import Use

# For each printed value: the middle and half the width of what it may stand for.
_Box: TypeAlias = Mapping[str, tuple[Real, Fraction]]

_BOXES = 300  # into which the roundings of a row may be cut, before it is left undecided
_BITS = 256  # beyond those of the printed numbers
_TRUE_WITHIN = Fraction(1, 1000)  # of a printed unit: the box around the model's own values


def _exact(value: Real) -> AnyNumber:
    if isinstance(value, Fraction):
        return from_fraction(value)
    if math.isnan(value):
        return UndefinedError("it has no value")
    return Infinite(1 if value > 0 else -1)


class RowBound:
    """One comparison of a bound in one row, as a function of the values that the row prints.

    In `bound`, each printed measure is replaced by a new name, whose heading is in `headings`.
    """

    def __init__(self, bound: Expr, row: Row) -> None:
        taken = {*row.model.scope.kinds, *tree.free_names(bound)}
        parts, self.headings = set(bound.walk()), dict[str, str]()
        names: dict[Expr, Expr] = {}
        for heading, (column, _) in row.cells.items():
            if column in parts:
                name = tree.fresh("cell", {*taken, *self.headings})
                self.headings[name], names[column] = heading, tree.name(name)

        def named(expr: Expr) -> Expr:
            return names.get(expr) or expr.having(map(named, expr.args))

        self.bound, self.row = named(bound), row
        self.headings = {k: h for k, h in self.headings.items() if k in tree.free_names(self.bound)}
        self.allowed = set(SIGNS[bound.value[0]])

    @property
    def is_printed(self) -> bool:
        """Whether the row gives all that the comparison needs."""
        scope = self.row.model.scope
        needs = scope.check(self.bound, Use.MEASURE, self.headings)
        timeless = scope.time in tree.free_names(self.bound) and scope.time not in self.row.inputs
        return Use.DISTRIBUTION not in needs and not timeless

    def _circuits(self) -> list[AnyNumber]:
        clock = self.row.model.scope.time
        env: dict[str, Value] = {name: circuit.symbol(name) for name in self.headings}
        env[clock] = from_fraction(self.row.inputs.get(clock, 0))
        try:
            return [Evaluator(self.row.model).value(side, env) for side in self.bound.args]
        except UndefinedError as error:
            return [error, error]

    def sides(self, values: Mapping[str, Real]) -> list[AnyNumber]:
        return substituted(self._circuits(), {k: _exact(x) for k, x in values.items()})

    def _sign_at(self, values: Mapping[str, Real]) -> int | None:
        left, right = self.sides(values)
        if any(isinstance(side, UndefinedError) for side in (left, right)):
            return None
        if any(isinstance(side, Infinite) for side in (left, right)):
            a, b = (x.sign if isinstance(x, Infinite) else 0 for x in (left, right))
            return (a > b) - (a < b)
        gap = left - right
        if isinstance(gap, Node):
            (gap,) = right_digits.of_exact([gap], 1)
            if not isinstance(gap, arb):
                return None
        return int(gap > 0) - int(gap < 0)

    def _has_one_sign(self, box: _Box) -> bool:
        """Whether left - right is shown to keep its sign throughout the box, by balls."""
        sizes = (x.denominator.bit_length() + x.numerator.bit_length() for _, x in box.values())
        with precision(_BITS + max(sizes, default=0)):
            balls = {
                k: _exact(x) if isinstance(x, float) else arb(_exact(x)) + arb(0, 1) * _exact(half)
                for k, (x, half) in box.items()
            }
            left, right = run(self._circuits(), BALLS, lambda node: balls[node.label])
            if isinstance(left, SPECIAL) or isinstance(right, SPECIAL):
                sign = self._sign_at({k: x for k, (x, _) in box.items()})
                infinite = not any(isinstance(x, UndefinedError) for x in (left, right))
                return infinite and sign is not None
            return BALLS.sign(left - right) is not None

    def is_met_in(self, whole: _Box) -> bool | None:
        """Whether some values in the box meet the bound; None if that is not settled."""
        signs: set[int | None] = set()
        waiting = deque([whole])
        for _ in range(_BOXES):
            box = waiting.popleft()
            choices = [{x - half, x, x + half} if half else {x} for x, half in box.values()]
            for values in itertools.product(*choices):
                signs.add(self._sign_at(dict(zip(box, values, strict=True))))
            # An equation is met somewhere between values of opposite signs.
            if signs & self.allowed or (self.allowed == {0} and signs >= {1, -1}):
                return True
            widest = max(box, key=lambda k: box[k][1] / (whole[k][1] or 1), default=None)
            if widest is not None and box[widest][1] and not self._has_one_sign(box):
                x, half = box[widest]
                waiting += [{**box, widest: (x + side * half / 2, half / 2)} for side in (-1, 1)]
            if not waiting:
                return None if None in signs else False
        return None

    def around(self, values: Mapping[str, Real], units: Fraction) -> _Box:
        """Some units of the last printed digit on each side of a value for each heading."""
        box = {}
        for name, heading in self.headings.items():
            cell, value = self.row.cells[heading][1], values[heading]
            exact = isinstance(value, float) or isinstance(cell.value, float)
            box[name] = value, Fraction(0) if exact else units * cell.unit
        return box

    def _shown(self) -> _Box:
        values = {heading: self.row.cells[heading][1].value for heading in self.headings.values()}
        return self.around(values, Fraction(1, 2))

    def is_met(self) -> bool | None:
        """Whether some values that round to the printed ones meet the bound."""
        return self.is_met_in(self._shown())

    def model_meets(self) -> bool | None:
        true = dict(zip(self.row.cells, true_values(self.row), strict=True))
        return self.is_met_in(self.around(true, _TRUE_WITHIN))

    def reading(self) -> str:
        """The comparison with the printed values in it."""
        sides = self.sides({name: middle for name, (middle, _) in self._shown().items()})
        left, right = (value_texts(side, allow_fraction=False)[1] for side in sides)
        return f"{left} {self.bound.value[0]} {right}"
