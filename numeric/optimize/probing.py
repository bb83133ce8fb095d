"""The test of a stationary point whose Hessian is singular: neighbours on ever smaller scales.

A term of higher order decides there, and it may rule only very close to the point. So each scale
is compared at a precision that shows its effect.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.directions import Direction, Quadratic, added, dot, length, scaled
from ergodica.numeric.optimize.region import FeasibleRegion, Spot
from ergodica.numeric.optimize.surface import Jet, Point, Vector
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.balls import precision

DEEPEST = 1000  # the nearest neighbours of an exactly stationary point are 10^-DEEPEST away
_WIDEST_GAP = 100  # orders of magnitude between scales, which a line search can still cross
_STIFF = 10**6  # a direction with so many times the curvature is a wall of the valley
_CORRECTIONS = 4  # steps down the walls; each gains a power of the distance
_ROUNDING = 2**16  # a generous multiple of what rounding the point can cost

Evaluate = Callable[[FeasibleRegion, Point, int], Jet | None]


def _exponents(deepest: int) -> Iterator[int]:
    exponent = 3
    while exponent < deepest:
        yield exponent
        exponent += min(exponent // 2 + 1, _WIDEST_GAP)
    yield deepest


class Probe:
    """`model` is the objective at `spot`, or one last short step before it."""

    def __init__(
        self,
        region: FeasibleRegion,
        jet: Evaluate,
        spot: Spot,
        held: Sequence[int],
        model: Quadratic,
    ) -> None:
        self.region = region
        self.jet = jet
        self.spot = spot
        self.held = held
        self.model = model
        hidden = (d.slope.rad() ** 2 / d.curvature for d in model.directions if d.curvature > 0)
        self._pull = 4 * length(model.pulls.values()) * len(model.pulls)
        # What a neighbour may gain merely because `spot` is not quite on the stationary point.
        self._margin = (4 * model.gain + _ROUNDING * length(hidden)).abs_upper()

    def lower(self) -> tuple[Spot, int] | None:
        """A lower point, and the number of decimal places at which it differs from this one."""
        deepest = self.region.digits - 2
        if length(self.model.step).is_zero():
            deepest = max(deepest, DEEPEST)
        for vector, walls in self._ways():
            for exponent in _exponents(deepest):
                progress.report("trying neighbours", exponent)
                sides = [self._compared(vector, walls, side, exponent) for side in (1, -1)]
                for near, sign in sides:
                    if near is not None and sign < 0:
                        return near, exponent
                if all(near is not None and sign == 0 for near, sign in sides):
                    break  # smaller scales show even less
        return None

    def _ways(self) -> Iterator[tuple[Vector, list[Direction]]]:
        """Each direction and each diagonal between two, with the far stiffer directions."""
        directions = self.model.directions

        def walls(*along: Direction) -> list[Direction]:
            own = length(d.curvature for d in along)
            return [d for d in directions if d.curvature > own * _STIFF]

        units = [(d, scaled(d.vector, 1 / length(d.vector))) for d in directions]
        for direction, unit in units:
            yield unit, walls(direction)
        for (first, a), (second, b) in itertools.combinations(units, 2):
            for side in (1, -1):
                yield added(a, b, side), walls(first, second)

    def _neighbour(
        self, region: FeasibleRegion, centre: Spot, step: Vector, walls: Sequence[Direction]
    ) -> Spot | None:
        """After `step`, and back down to the floor of a valley that bends away from it."""
        near = region.after(centre, step, self.held)
        for _ in range(_CORRECTIONS if walls else 0):
            if near is None or (jet := self.jet(region, near.x, 1)) is None:
                break
            with precision(region.bits):
                back = [arb(0)] * len(step)
                for wall in walls:
                    move = -dot(jet.gradient, wall.vector).mid() / wall.curvature.mid()
                    back = added(back, [entry.mid() for entry in wall.vector], move)
            if not length(back) < length(step):
                break
            near = region.after(near, back, self.held) or near
        return near

    def _compared(
        self, vector: Vector, walls: Sequence[Direction], side: int, exponent: int
    ) -> tuple[Spot | None, int]:
        """A neighbour, and the sign of the change there; 0 if no precision shows one."""
        region = self.region.afresh()
        while region.bits < 3 * right_digits.bits_for(exponent) and region.sharpen():
            pass  # the change is of third order or higher
        step = scaled(vector, side * arb(10) ** -exponent)
        while True:
            # Points lie a grain inside their constraints, which must not hide the change.
            region.grain = min(self.region.grain, arb(2) ** (-region.bits // 2))
            centre = region.entered(self.spot.x, self.spot.active, self.held) or self.spot
            near = self._neighbour(region, centre, step, walls)
            if near is None or near.x == centre.x:
                return None, 0
            if (there := self.jet(region, near.x, 0)) is None:
                return None, 0
            if (here := self.jet(region, centre.x, 0)) is not None:
                with precision(region.bits):
                    inside = arb(0, self._pull * centre.grain)
                    change = there.value - here.value + self._margin + inside
                if change != 0:
                    return near, 1 if change > 0 else -1
            if not region.sharpen():
                return near, 0
