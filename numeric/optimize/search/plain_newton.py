"""Plain Newton steps, as papers tabulate them, with right digits.

From x the next point is x - inv(H) g, for the objective's gradient g and Hessian H in the
parameters themselves. Nothing damps a step or turns it downhill, and constraints are ignored.
"""

from __future__ import annotations

from collections.abc import Iterator

from flint import arb, arb_mat

from ergodica.numeric.optimize.space.functions import OBJECTIVE, ProblemFunctions
from ergodica.numeric.optimize.space.region import FeasibleRegion
from ergodica.numeric.optimize.space.vectors import Point, Vector, max_norm
from ergodica.symbolic.algebra.balls import midpoint, precision

_TOLERANCE = 1e-7  # on the largest partial derivative, which is the rule that papers use
_SHORT = 1e-4  # a small slope with a longer step than this is only a flat objective
_LONGEST = 1e300  # a longer step is past every box, and nearly past doubles


class NoStepError(Exception):
    """Why Newton's method cannot go on."""


def iterates(functions: ProblemFunctions, digits: int) -> Iterator[tuple[Point, bool]]:
    """From the start on, each point and whether the method would stop at it.

    It ends only by `NoStepError`: at a singular Hessian, a bound, or a model that is not valid.
    """
    validity = {k: r for k, r in functions.relations.items() if k not in functions.constraints}
    region = FeasibleRegion(functions, digits, wide=True, relations=validity)
    x = functions.box.start
    while True:
        try:
            step, slope = _step(region, x)
        except NoStepError:
            yield x, False
            raise
        size = max_norm(step)
        yield x, bool((slope < _TOLERANCE and size < _SHORT) or size < region.tolerance)
        if not size < _LONGEST:
            raise NoStepError("the next step leaves the allowed values")
        with precision(region.bits):
            moves = zip(x, region.box.scales(x), step, strict=True)
            x = tuple(midpoint(v + scale * move) if move != 0 else v for v, scale, move in moves)
        if not (region.in_box(x) and region.meets_all(x)):
            where = [round(float(arb(value)), 6) for value in x]
            raise NoStepError(f"the next step, to {where}, leaves the allowed values")


def _step(region: FeasibleRegion, x: Point) -> tuple[Vector, arb]:
    """The step, in units of the variables' scales, and the largest partial derivative."""
    while True:
        jet = region.at(x, [OBJECTIVE], 2).get(OBJECTIVE)
        if jet is not None:
            with precision(region.bits):
                if all(g.is_zero() for g in jet.gradient):
                    return jet.gradient, arb(0)
                hessian = arb_mat(jet.hessian)
                for i, positive in enumerate(region.box.positive):
                    if positive:  # take out the term that its logarithm brought in
                        hessian[i, i] -= jet.gradient[i]
                step = hessian.solve(arb_mat([[-g] for g in jet.gradient]), nonstop=True).entries()
                if all(move.rad() < region.grain for move in step):
                    scales = region.box.scales(x)
                    return step, max_norm(g / s for g, s in zip(jet.gradient, scales, strict=True))
        if not region.raise_precision(doubting=jet is None):
            raise NoStepError("the Hessian is singular" if jet else "the objective has no value")
