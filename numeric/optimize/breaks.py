"""Jumps and holes of the objective at or beside a point, which its derivatives do not show."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from fractions import Fraction

from flint import arb, fmpq

from ergodica.numeric.optimize.box import exact
from ergodica.numeric.optimize.directions import axis
from ergodica.numeric.optimize.problem import SHOWN_DIGITS
from ergodica.numeric.optimize.region import FeasibleRegion, Spot
from ergodica.numeric.optimize.surface import Point
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.algebra.arithmetic import run, substituted
from ergodica.symbolic.algebra.balls import BALLS, precision
from ergodica.symbolic.algebra.circuit import Node, Value

_BESIDE = 10.0 ** (1 - SHOWN_DIGITS)  # a jump that is nearer may lie on the point as it is shown
_MISPLACED = 100  # tolerances, within which the true stationary point lies


def _neighbours(region: FeasibleRegion, x: Point, distance: arb | float) -> list[Point]:
    """The feasible ones, along each axis."""
    spot = Spot(x, tuple(row for row, op in region.ops.items() if op == "=="), region.grain)
    sides = itertools.product(range(len(x)), (distance, -distance))
    found = (region.after(spot, [e * side for e in axis(i, len(x))], []) for i, side in sides)
    return [near.x for near in found if near is not None and near.x != x]


def _gap(node: Node) -> Value:
    """What is 0 where a condition or a floor changes, or a division fails."""
    first, last = node.args[0], node.args[-1]
    if node.op == "floor":
        return first - circuit.apply("floor", first + fmpq(1, 2))
    return last if node.op == "div" else first - last


def _closing(
    region: FeasibleRegion, nodes: Sequence[Node], x: Point, near: Sequence[Point]
) -> list[Node]:
    """The nodes whose gap at `x` is no larger than its change on the way to a point `near`."""
    gaps = [_gap(node) for node in nodes]

    def at(point: Point) -> list[object]:
        given = dict(zip(region.surface.names, map(arb, point), strict=True))
        return run(gaps, BALLS, lambda node: given[node.label])

    def closes(gap: object, others: Sequence[object]) -> bool:
        if not isinstance(gap, arb):
            return False
        changes = (abs(other - gap) for other in others if isinstance(other, arb))
        return any(change > 0 and not abs(gap) > change for change in changes)

    with precision(2 * region.bits):
        rows = zip(nodes, *map(at, [x, *near]), strict=True)
        return [node for node, gap, *others in rows if closes(gap, others)]


def _parts(region: FeasibleRegion, wanted: Callable[[Node], bool]) -> list[Node]:
    return [n for n in circuit.ordered([region.surface.objective]) if wanted(n) and not n.constant]


def jumps_beside(region: FeasibleRegion, x: Point) -> bool:
    """Whether a condition or a floor changes at or beside `x`, within the region."""
    nodes = _parts(region, lambda node: node.op in (*circuit.CONDITIONS, "floor"))
    if not nodes:
        return False
    near = _neighbours(region, x, _BESIDE)
    if not (nodes := _closing(region, nodes, x, near)):
        return False

    def exactly(values: Sequence[Value], point: Point) -> list[object]:
        return substituted(values, dict(zip(region.surface.names, point, strict=True)), unhold=True)

    # On the edge of the region, the change may be wholly outside it.
    if any(gap != 0 for gap in exactly([_gap(node) for node in nodes], x)):
        return True
    outcomes = exactly(nodes, x)
    return any(exactly(nodes, point) != outcomes for point in near)


def hole_at(region: FeasibleRegion, x: Point) -> bool:
    """Whether a denominator may be 0 at the stationary point that `x` stands for."""
    nodes = _parts(region, lambda node: node.op == "div")
    if not nodes:
        return False
    return bool(_closing(region, nodes, x, _neighbours(region, x, region.tolerance * _MISPLACED)))


def round_points(region: FeasibleRegion, x: Point) -> list[Point]:
    """The feasible ones among `x` as it is shown, and the next such points along each axis."""
    context = Context(prec=SHOWN_DIGITS)
    centre = [context.divide(Decimal(int(v.p)), Decimal(int(v.q))) for v in x]
    points = [centre]
    for i, size in enumerate(region.surface.sizes(x)):
        unit = Decimal(1).scaleb(
            context.divide(int(size.p), int(size.q)).adjusted() + 1 - context.prec
        )
        for move in (context.add, context.subtract):
            points.append([*centre[:i], move(centre[i], unit), *centre[i + 1 :]])
    found = []
    for point in (region.clipped(tuple(exact(Fraction(v)) for v in p)) for p in points):
        signs = region.signs(point)
        if all(region.meets(op, signs.get(row)) for row, op in region.ops.items()):
            found.append(point)
    return found
