"""Printed values against an inequality that any right table must meet.

This can show that a table is wrong even where its inputs are in doubt. The values of a row stand
for a *box*: all those that round to them. The row meets the bound if some point of the box does.
The corners, the middle and the points between are tried. Then the box is halved, again and again,
until a point meets the bound or ball arithmetic shows that none can. A row that breaks the bound is
refuted only if the model's own values meet it.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import TypeAlias

from flint import arb

from ergodica.audit.number_texts import Real, value_texts
from ergodica.audit.numbers.printed import UndecidedError, written_like
from ergodica.audit.numbers.tables import Row, outcome_of, rows_of, table_of, true_values
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.numeric.floats import right_digits
from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import SPECIAL, Infinite, run, substituted
from ergodica.symbolic.algebra.balls import BALLS, precision
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import from_fraction
from ergodica.symbolic.deciding.inequalities import SIGNS
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.points import point_text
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


class _RowBound:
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


class _NoBound(Exception):
    """The model's own values break the inequality, so no row can be held to it."""


def _breach(bound: Expr, own: _RowBound) -> Finding | None:
    """The finding that the row breaks the bound, or None if it meets it."""
    row = own.row
    cells = {heading: row.cells[heading][1] for heading in own.headings.values()}
    shown = own.around({h: cell.value for h, cell in cells.items()}, Fraction(1, 2))
    if is_met := own.is_met_in(shown):
        return None
    where = f"at {point_text(row.inputs)}" if row.inputs else f"in line {row.line}"
    if is_met is None:
        raise UndecidedError(f"{to_text(bound)} has no value, or cannot be settled, {where}")
    true = dict(zip(row.cells, true_values(row), strict=True))
    model_meets_it = own.is_met_in(own.around(true, _TRUE_WITHIN))
    if model_meets_it is None:
        raise UndecidedError(
            f"it is not settled whether the model itself meets {to_text(bound)} {where}"
        )
    if not model_meets_it:
        raise _NoBound(f"the model itself breaks {to_text(bound)}, so it is no bound")
    heading, cell = next(iter(cells.items()))
    sides = own.sides({name: middle for name, (middle, _) in shown.items()})
    left, right = (value_texts(side, allow_fraction=False)[1] for side in sides)
    why = f"{to_text(bound)} would read {left} {bound.value[0]} {right}"
    computed = written_like(cell, true[heading])
    return Finding(
        "refuted", row.inputs, heading, cell.text, computed, why, cell=(row.line, heading)
    )


def check_bound(claim: Claim) -> Outcome:
    statement = checked.expression(claim.text("bound"), claim.at("bound"))
    table = table_of(claim)
    rows = rows_of(claim.given_model(), table)
    findings: list[Finding] = []
    doubts: list[str] = []
    held: dict[int, bool] = {}  # by line, for the rows that were tested
    for bound in tree.conjuncts(statement):
        if bound.op != "cmp":
            raise InputError("a bound must compare, as in EN <= M", bound.place)
        usable = [own for row in rows if (own := _RowBound(bound, row)).is_printed]
        if not usable:
            doubts.append(f"no row prints all that {to_text(bound)} needs")
        for own in progress.tracked(claim.label, usable):
            is_met = False
            try:
                if finding := _breach(bound, own):
                    findings.append(finding)
                is_met = finding is None
            except UndecidedError as doubt:
                doubts.append(str(doubt))
            except _NoBound as error:
                return Outcome("undecided", str(error))
            if own.headings:
                held[own.row.line] = held.get(own.row.line, True) and is_met
    if not held:
        raise InputError(
            "no row prints all the measures of this bound; name columns of the table",
            claim.at("bound"),
        )
    detail = f"{sum(held.values())} of {len(held)} printed rows meet {to_text(statement)}"
    return replace(outcome_of(table, detail, findings, doubts), printed=statement)
