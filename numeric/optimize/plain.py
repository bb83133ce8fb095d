"""Plain Newton steps in the parameters themselves, as papers tabulate them, with right digits."""

from __future__ import annotations

from collections.abc import Iterator

from flint import arb, arb_mat

from ergodica.numeric.optimize.directions import length
from ergodica.numeric.optimize.region import FeasibleRegion
from ergodica.numeric.optimize.surface import Point
from ergodica.symbolic.algebra.balls import midpoint, precision

_TOLERANCE = 1e-7  # on the largest partial derivative, which is the rule that papers use
_SHORT = 1e-4  # a small slope with a longer step than this is only a flat objective


class NoStepError(Exception):
    """Why Newton's method cannot go on."""


def _step(region: FeasibleRegion, x: Point) -> tuple[list[arb], arb]:
    """In the local coordinates, taken as linear; and the largest partial derivative."""
    surface = region.surface
    while True:
        jet = region.at(x, [0], 2).get(0)
        if jet is not None:
            with precision(region.bits):
                if all(g.is_zero() for g in jet.gradient):
                    return jet.gradient, arb(0)
                hessian = arb_mat(jet.hessian)
                for i, logged in enumerate(surface.logged):
                    hessian[i, i] -= jet.gradient[i] * int(logged)
                right = arb_mat([[-g] for g in jet.gradient])
                step = hessian.solve(right, nonstop=True).entries()
                if all(move.rad() < region.grain for move in step):
                    sizes = surface.sizes(x)
                    return step, length(g / s for g, s in zip(jet.gradient, sizes, strict=True))
        if not region.sharpen(doubting=jet is None):
            raise NoStepError("the Hessian is singular" if jet else "the objective has no value")


def iterates(region: FeasibleRegion, x: Point) -> Iterator[tuple[Point, bool]]:
    """From `x` on, without end: each point, and whether the method would stop at it."""
    while True:
        try:
            step, slope = _step(region, x)
        except NoStepError:
            yield x, False
            raise
        size = length(step)
        yield x, bool((slope < _TOLERANCE and size < _SHORT) or size < region.tolerance)
        if not size < 1e300:
            raise NoStepError("the next step leaves the allowed values")
        with precision(region.bits):
            moves = zip(x, region.surface.sizes(x), step, strict=True)
            x = tuple(midpoint(v + scale * move) if move != 0 else v for v, scale, move in moves)
        signs = region.signs(x) if region.clipped(x) == x else {}
        valid = all(region.meets(op, signs.get(row)) for row, op in region.ops.items())
        if region.clipped(x) != x or not valid:
            where = [round(float(arb(value)), 6) for value in x]
            raise NoStepError(f"the next step, to {where}, leaves the allowed values")
