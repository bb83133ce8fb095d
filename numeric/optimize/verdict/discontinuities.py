"""Jumps and holes of the objective at or beside a point, which its derivatives do not show.

A condition or a floor jumps, and a division has a hole, where some circuit is 0: its *gap*. That is
suspected wherever a gap is no larger than its own change on the way to a near neighbour.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from flint import arb, fmpq

from ergodica.numeric.optimize.problem import SHOWN_DIGITS
from ergodica.numeric.optimize.space.region import FeasiblePoint, FeasibleRegion
from ergodica.numeric.optimize.space.vectors import Point, axis, scaled
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.language.operators import misplaced_operator

_BESIDE = 10.0 ** (1 - SHOWN_DIGITS)  # a jump that is nearer may lie on the point as it is shown
_MISPLACED = 100  # tolerances, within which the true stationary point lies


def jumps_beside(region: FeasibleRegion, x: Point) -> bool:
    """Whether a condition or a floor changes at or beside `x`, within the region."""
    gaps: dict[Node, Value] = {}
    for node in region.functions.objective_parts:
        if node.op in circuit.CONDITIONS:
            gaps[node] = node.args[0] - node.args[1]
        elif node.op == "floor":  # the distance to the nearest whole number
            gaps[node] = node.args[0] - circuit.apply("floor", node.args[0] + fmpq(1, 2))
        elif node.op in circuit.STEPS:
            misplaced_operator(node.op)
    if not gaps:
        return False
    near = _neighbours(region, x, _BESIDE)
    nodes = list(itertools.compress(gaps, _closing(region, [*gaps.values()], x, near)))
    exactly = region.functions.exactly
    if any(gap != 0 for gap in exactly([gaps[node] for node in nodes], x)):
        return True
    # With `x` just on the jump and on the edge of the region, the other side may be outside it.
    outcomes = exactly(nodes, x)
    return any(exactly(nodes, point) != outcomes for point in near)


def hole_at(region: FeasibleRegion, x: Point) -> bool:
    """Whether a denominator may be 0 at the stationary point that `x` stands for."""
    gaps = [node.args[1] for node in region.functions.objective_parts if node.op == "div"]
    if not gaps:
        return False
    return any(_closing(region, gaps, x, _neighbours(region, x, region.tolerance * _MISPLACED)))


def _neighbours(region: FeasibleRegion, x: Point, distance: arb | float) -> list[Point]:
    """The feasible points at `distance` from `x` along each axis."""
    point = FeasiblePoint(x, tuple(region.equations), region.grain)
    moves = itertools.product(range(len(x)), (distance, -distance))
    found = (region.after(point, scaled(axis(i, len(x)), move), []) for i, move in moves)
    return [near.x for near in found if near is not None and near.x != x]


def _closing(
    region: FeasibleRegion, gaps: Sequence[Value], x: Point, near: Sequence[Point]
) -> list[bool]:
    """For each gap, whether it is no larger at `x` than its change on the way to a point `near`."""

    def closes(gap: object, *others: object) -> bool:
        if not isinstance(gap, arb):
            return False
        changes = (abs(other - gap) for other in others if isinstance(other, arb))
        return any(change > 0 and not abs(gap) > change for change in changes)

    with precision(2 * region.bits):
        by_point = [region.functions.in_balls(gaps, point) for point in (x, *near)]
        return [closes(*values) for values in zip(*by_point, strict=True)]
