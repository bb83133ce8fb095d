"""The test of a stationary point whose Hessian is singular: neighbours on ever smaller scales.

A term of higher order decides there, and it may rule only very close to the point: x^4 + e x^3 is
negative only for x between -e and 0. So neighbours are tried at distances 10^-3, 10^-5, 10^-8 and
so on, each at a precision that shows its effect. In a valley that bends, a straight step climbs
the *walls*, the directions of far greater curvature, so each neighbour first goes back down those.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Sequence

from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.space.functions import Jet
from ergodica.numeric.optimize.space.quadratic import SAFETY, Parabola, Quadratic
from ergodica.numeric.optimize.space.region import FeasiblePoint, FeasibleRegion
from ergodica.numeric.optimize.space.vectors import (
    Point,
    Vector,
    added,
    dot,
    max_norm,
    normalised,
    scaled,
)
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.balls import precision

_DEEPEST = 1000  # the nearest neighbours of an exactly stationary point are 10^-_DEEPEST away
_WIDEST_GAP = 100  # orders of magnitude between scales, which a line search can still cross
_STIFF = 10**6  # a direction with so many times the curvature is a wall
_CORRECTIONS = 4  # steps down the walls; each gains a power of the distance
_ROUNDING = 2**16  # a generous multiple of what rounding the point can cost


def _exponents(deepest: int) -> Iterator[int]:
    exponent = 3
    while exponent < deepest:
        yield exponent
        exponent += min(exponent // 2 + 1, _WIDEST_GAP)
    yield deepest


class SingularPointTest:
    """`jet` evaluates the function that is minimised, in a region, at a point, to some order.

    `quadratic` approximates it at `point`, or one last short step before it.
    """

    def __init__(
        self,
        region: FeasibleRegion,
        jet: Callable[[FeasibleRegion, Point, int], Jet | None],
        point: FeasiblePoint,
        held: Sequence[int],
        quadratic: Quadratic,
    ) -> None:
        self.region = region
        self.jet = jet
        self.point = point
        self.held = held
        self.quadratic = quadratic
        unseen = (p.slope.rad() ** 2 / p.curvature for p in quadratic.parabolas if p.curvature > 0)
        self._force = SAFETY * quadratic.total_row_force
        # What a neighbour may gain merely because `point` is not quite the stationary point.
        self._margin = (SAFETY * quadratic.gain + _ROUNDING * max_norm(unseen)).abs_upper()

    def lower_neighbour(self) -> tuple[FeasiblePoint, int] | None:
        """A lower point, and the number of decimal places at which it differs from this one."""
        deepest = self.region.digits - 2  # any nearer, the point's own error would show
        if max_norm(self.quadratic.step).is_zero():
            deepest = max(deepest, _DEEPEST)
        for direction, walls in self._directions():
            for exponent in _exponents(deepest):
                progress.report("trying neighbours", exponent)
                sides = [self._compared(direction, walls, side, exponent) for side in (1, -1)]
                for near, sign in sides:
                    if near is not None and sign < 0:
                        return near, exponent
                if all(near is not None and sign == 0 for near, sign in sides):
                    break  # smaller scales show even less
        return None

    def _directions(self) -> Iterator[tuple[Vector, list[Parabola]]]:
        """That of each parabola and each diagonal between two, with its walls."""
        parabolas = self.quadratic.parabolas

        def walls(*along: Parabola) -> list[Parabola]:
            own = max_norm(p.curvature for p in along)
            return [p for p in parabolas if p.curvature > own * _STIFF]

        for parabola in parabolas:
            yield normalised(parabola.direction), walls(parabola)
        for a, b in itertools.combinations(parabolas, 2):
            for side in (1, -1):
                yield added(normalised(a.direction), normalised(b.direction), side), walls(a, b)

    def _neighbour(
        self, region: FeasibleRegion, centre: FeasiblePoint, step: Vector, walls: Sequence[Parabola]
    ) -> FeasiblePoint | None:
        """The point after `step`, and after Newton steps from there down the walls."""
        near = region.after(centre, step, self.held)
        for _ in range(_CORRECTIONS if walls else 0):
            if near is None or (jet := self.jet(region, near.x, 1)) is None:
                break
            with precision(region.bits):
                back = [arb(0)] * len(step)
                for wall in walls:
                    move = -dot(jet.gradient, wall.direction).mid() / wall.curvature.mid()
                    back = added(back, [entry.mid() for entry in wall.direction], move)
            if not max_norm(back) < max_norm(step):
                break
            near = region.after(near, back, self.held) or near
        return near

    def _compared(
        self, direction: Vector, walls: Sequence[Parabola], side: int, exponent: int
    ) -> tuple[FeasiblePoint | None, int]:
        """A neighbour, and the sign of the change there; 0 if no precision shows one."""
        region = self.region.afresh()
        while region.bits < 3 * right_digits.bits_for(exponent) and region.raise_precision():
            pass  # the change is of third order or higher
        step = scaled(direction, side * arb(10) ** -exponent)
        while True:
            # Points lie a grain inside their constraints, which must not hide the change.
            region.grain = min(self.region.grain, arb(2) ** (-region.bits // 2))
            centre = region.entered(self.point.x, self.point.active, self.held) or self.point
            near = self._neighbour(region, centre, step, walls)
            if near is None or near.x == centre.x:
                return None, 0
            if (there := self.jet(region, near.x, 0)) is None:
                return None, 0
            if (here := self.jet(region, centre.x, 0)) is not None:
                with precision(region.bits):
                    inside = arb(0, self._force * centre.grain)
                    change = there.value - here.value + self._margin + inside
                if change != 0:
                    return near, 1 if change > 0 else -1
            if not region.raise_precision():
                return near, 0
