"""The point and the value to report for the end of a descent, with every printed digit right.

A descent locates a point to some digits of each variable's scale. That is too little where the
objective or a variable is near 0 there, and rounding to doubles can make a point infeasible.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from decimal import Context, Decimal
from fractions import Fraction

from flint import arb, fmpq

from ergodica.numeric.comparison import Number, to_number
from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.problem import SHOWN_DIGITS
from ergodica.numeric.optimize.search.descent import Descent, DescentEnd
from ergodica.numeric.optimize.space.functions import OBJECTIVE, ProblemFunctions
from ergodica.numeric.optimize.space.region import FeasiblePoint, FeasibleRegion
from ergodica.numeric.optimize.space.vectors import Point, as_printed, max_norm, to_exact
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.algebra.rationals import to_fraction

_SIMPLE = 10**6  # the largest denominator tried; few points lie so near such a fraction by chance
_NEAR_SIMPLE = 16  # tolerances, which leaves room for the error of the located point
_RETRIES = 2  # with 4 times the digits each, for a value that is all but 0
_SPARE_DIGITS = 3  # of those to which a point is located, that a value or a variable may lose
_MARGINS = [2e-16 * 4**k for k in range(8)]  # from about one rounding of a double upwards


def value_and_slope(
    functions: ProblemFunctions, x: Point, row: int = OBJECTIVE, order: int = 1
) -> tuple[Number, Number]:
    """A row's value to a double's digits, and the size of its largest partial derivative to three.

    The objective has its own sign again. The slope is 0 for `order` 0, and both are NaN if the row
    has no value.
    """
    region, wanted = FeasibleRegion(functions), right_digits.bits_for(right_digits.DOUBLE_DIGITS)
    sign = functions.sense if row == OBJECTIVE else 1
    while (jet := region.at(x, [row], order).get(row)) is not None:
        zero = jet.value.contains(arb(0)) and functions.is_zero(row, x)
        with precision(region.bits):
            value = arb(0) if zero else jet.value * sign
            slopes = [g / s for g, s in zip(jet.gradient, functions.box.scales(x), strict=False)]
            slope, noise = max_norm(slopes), max_norm(g.rad() for g in slopes)
        has_digits = value.rel_accuracy_bits() >= wanted
        if has_digits and noise <= slope / 1000:
            return to_number(value), to_number(slope)
        if not region.raise_precision(doubting=has_digits):
            return (to_number(value) if value != 0 else 0.0), 0.0
    return math.nan, math.nan


def sharpened(region: FeasibleRegion, end: DescentEnd) -> tuple[FeasibleRegion, DescentEnd]:
    """An optimum located to more digits, if its value or a variable is so near 0 as to need it."""
    digits = region.digits
    for retry in range(_RETRIES + 1):
        if not end.optimal:
            break
        end = _at_simple_fractions(region, end)
        x = end.point.x
        least = min(abs(v) / scale or 1 for v, scale in zip(x, region.box.scales(x), strict=True))
        placed = least > fmpq(10) ** (digits - region.digits - _SPARE_DIGITS)
        if retry == _RETRIES or (placed and _has_digits(end, digits - _SPARE_DIGITS)):
            break
        finer = region.afresh(digits=4 * region.digits)
        again = Descent(finer).run(finer.near(x) or end.point)
        if not again.optimal:
            break
        region, end = finer, again
    return region, end


def _at_simple_fractions(region: FeasibleRegion, end: DescentEnd) -> DescentEnd:
    """An optimum at a simple fraction is put exactly there, where a 0 is exactly 0."""
    x = list(end.point.x)
    for i, scale in enumerate(region.box.scales(end.point.x)):
        simple = to_exact(to_fraction(x[i]).limit_denominator(_SIMPLE))
        if abs(arb((simple - x[i]) / scale)) < _NEAR_SIMPLE * region.tolerance:
            x[i] = simple
    point = replace(end.point, x=tuple(x))
    if point.x == end.point.x or not region.in_box(point.x) or not region.meets_all(point.x):
        return end
    value = Descent(region).value(point)
    if not value.is_finite() or value > end.value:
        return end
    if end.kind == "singular":  # the simple point may be an inflection beside the optimum
        again = Descent(region).run(point)
        if not again.optimal:
            return end
        if again.point.x != point.x:
            return again
    zero = region.functions.is_zero(OBJECTIVE, point.x)
    return replace(end, point=point, value=arb(0) if zero else value)


def _has_digits(end: DescentEnd, digits: int) -> bool:
    doubt = (end.error + end.value.rad()) * arb(10) ** digits
    return end.value.is_zero() or bool(abs(end.value) > doubt)


def is_near_zero(end: DescentEnd) -> bool:
    """Whether the optimum's value cannot be told from 0."""
    return end.optimal and not _has_digits(end, 1) and bool(end.error > 0)


def rounded_inwards(region: FeasibleRegion, point: FeasiblePoint) -> Point | None:
    """`point`, or one a few roundings further in, whose doubles meet its active inequalities.

    None if it has no such inequalities, or if none of those points does.
    """
    inequalities = {row for row in point.active if row not in region.equations}
    if not inequalities:
        return None
    held = [*region.sides_reached(point.x)]
    further = (region.entered(point.x, point.active, held, margin) for margin in _MARGINS)
    for inside in filter(None, itertools.chain([point], further)):
        if inequalities.isdisjoint(region.unmet(region.signs(as_printed(inside.x)))):
            return inside.x
    return None


def round_points(region: FeasibleRegion, x: Point) -> list[Point]:
    """The feasible ones among `x` as it is shown, and the next such points along each axis."""
    context = Context(prec=SHOWN_DIGITS)

    def shown(value: fmpq) -> Decimal:
        return context.divide(int(value.p), int(value.q))

    centre = [shown(value) for value in x]
    points = [centre]
    for i, scale in enumerate(region.box.scales(x)):
        unit = Decimal(1).scaleb(shown(scale).adjusted() + 1 - SHOWN_DIGITS)
        for move in (context.add, context.subtract):
            points.append([*centre[:i], move(centre[i], unit), *centre[i + 1 :]])
    exact = (region.clipped(tuple(to_exact(Fraction(v)) for v in point)) for point in points)
    return list(filter(region.meets_all, exact))
