"""The way from any point to a feasible one.

Each row that fails is mended in turn. A descent moves its value towards 0 while keeping the rows
that already hold, and stops once the sign changes. Bisecting the last step then finds the border.
"""

from __future__ import annotations

from collections.abc import Sequence

from ergodica.numeric.optimize.search.descent import Descent
from ergodica.numeric.optimize.space.functions import ProblemFunctions
from ergodica.numeric.optimize.space.region import FeasiblePoint, FeasibleRegion
from ergodica.numeric.optimize.space.vectors import Point, scaled
from ergodica.symbolic.algebra.balls import precision

_BISECTIONS = 80  # which leave less of the longest step than an optimum's usual tolerance


def feasible_start(
    functions: ProblemFunctions, x: Point, digits: int
) -> tuple[FeasibleRegion, FeasiblePoint, bool]:
    """A region, a point reached in it from `x`, and whether that point is feasible after all.

    The region is in the usual box, unless `x` or the way from it leaves that.
    """
    region = FeasibleRegion(functions, digits)
    if not region.in_box(x):
        region = FeasibleRegion(functions, digits, wide=True)
    point, feasible = _mended(region, region.clipped(x))
    if not feasible and region.open_sides(point.x):
        region = FeasibleRegion(functions, digits, wide=True)
        point, feasible = _mended(region, point.x)
    return region, point, feasible


def _mended(region: FeasibleRegion, x: Point) -> tuple[FeasiblePoint, bool]:
    point, relations = FeasiblePoint(x, (), region.grain), region.relations
    for _ in range(len(relations) + 1):
        if (inside := region.near(point.x)) is not None:
            return inside, True
        signs = region.signs(point.x)
        failing = region.unmet(signs)
        movable = [row for row in failing if row in signs and region.varies(point.x, row)]
        if not movable:
            return point, not failing
        row = movable[-1]  # the model's own needs come first, as the others may rest on them
        kept = {k: r for k, r in relations.items() if k not in failing or k in point.active}
        kept.pop(row, None)
        keeping = region.afresh(relations=kept)
        goal = region.afresh(relations={**kept, row: relations[row]})
        start = FeasiblePoint(point.x, tuple(keeping.equations), region.grain)
        end = Descent(keeping, row, signs[row] or -1).run(start, lambda _, value: value < 0)
        reached = _crossing(goal, row, [point.x, *end.path]) if end.kind == "stopped" else None
        if reached is None and (reached := goal.near(end.point.x)) is None:
            return end.point, False
        point = reached
    return point, False


def _crossing(region: FeasibleRegion, row: int, path: Sequence[Point]) -> FeasiblePoint | None:
    """A point of the region, by bisecting the last step of `path`, where `row` changed sign."""
    before, after = path[max(len(path) - 2, 0)], path[-1]
    outside = region.signs(before).get(row)
    for _ in range(_BISECTIONS):
        if (inside := region.near(after)) is not None:
            return inside
        with precision(region.bits):
            middle = region.box.moved(before, scaled(region.box.step_between(before, after), 0.5))
        if region.signs(middle).get(row) == outside:
            before = middle
        else:
            after = middle
    return None
