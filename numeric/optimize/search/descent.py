"""Descent to a local minimum in as many digits as that takes, and the test that it is one.

This is an active-set Newton's method that never leaves the feasible region (Nocedal and Wright,
2006, section 16.5, with each step drawn back onto the constraints). It repeats these moves.

1. Take Newton's step along the present face (see `space.quadratic`), with a line search. A
   constraint or a side of the box that the step runs into joins the face.
2. If no step helps, release a row or a variable that the objective does not press against.
3. If there is none and the point is stationary, try its neighbours, and go on from a lower one.

It has no penalty and no absolute tolerance: a point is better only if its ball lies below the
other's, and the precision rises until the weakest direction can be seen. So a huge constant or a
tiny factor in the objective changes nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

from flint import arb, fmpq

from ergodica.numeric.optimize.search.singular import SingularPointTest
from ergodica.numeric.optimize.space.box import FAR, NEAR, UPPER
from ergodica.numeric.optimize.space.functions import OBJECTIVE, Jet
from ergodica.numeric.optimize.space.quadratic import SAFETY, Quadratic
from ergodica.numeric.optimize.space.region import FeasiblePoint, FeasibleRegion
from ergodica.numeric.optimize.space.vectors import Point, Vector, axis, dot, max_norm, normalised
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.balls import precision

EndKind: TypeAlias = Literal["strict", "singular", "unsettled", "stalled", "stopped"]
# Whether a point and its value are all that the caller wants.
Enough: TypeAlias = Callable[[FeasiblePoint, arb], bool]

_ITERATIONS = 200  # a smooth problem needs far fewer, so a descent that uses them up has stalled
_HALVINGS = 40  # a step that must be cut more often than this has met a kink or a wall
_LONGEST_STEP = 1000  # past every bound, since the logarithm of a double is less
_TRUSTED_STEP = 1e-8  # so short a Newton step is taken even if its gain cannot be seen
_SMALL_STEPS = 8  # in a row and all within the tolerance, after which no more digits are sought
_NEIGHBOUR = 1e-6  # the distance of the points with which every optimum is compared
_RESTART = 1e-3  # the distance from which descents start again, where the Hessian is singular
_RESTART_ITERATIONS = 30  # few, since such a descent need only find some lower value
_FURTHER_DIGITS = 20  # to which a point is located, past the scale on which a neighbour was lower
_STEADY = 0.9  # what is left of the curvature after a step to a singular minimum is under 1/2
_BEYOND = (3, 10, 30, FAR - NEAR)  # orders of magnitude past the usual box, up to the wide one


@dataclass
class DescentEnd:
    """Where a descent ended, and why.

    | kind      | at `point`                                                                 |
    |-----------|----------------------------------------------------------------------------|
    | strict    | the slope is 0 and the curvature positive, along the active constraints    |
    | singular  | the slope is 0, the Hessian singular, and nothing tried nearby is better   |
    | unsettled | the objective's change is hidden at the highest precision                  |
    | stalled   | no step was found, though the slope is not 0                               |
    | stopped   | the caller had seen enough                                                 |

    The optimum's value is within `error` of `value`. `path` has the points passed after the start,
    and `held` the variables that a side of the box holds back.
    """

    kind: EndKind
    point: FeasiblePoint
    value: arb
    error: arb
    path: list[Point]
    held: list[int] = field(default_factory=list)

    @property
    def optimal(self) -> bool:
        return self.kind in ("strict", "singular")


class Descent:
    """Minimises `sign` times one row within `region`, whose precision it raises as it goes."""

    def __init__(self, region: FeasibleRegion, row: int = OBJECTIVE, sign: int = 1) -> None:
        self.region = region
        self.row = row
        self.sign = sign

    def _jet(self, region: FeasibleRegion, x: Point, order: int) -> Jet | None:
        jet = region.at(x, [self.row], order).get(self.row)
        with precision(region.bits):  # even negating a ball rounds it
            return -jet if jet is not None and self.sign < 0 else jet

    def value(self, point: FeasiblePoint | None) -> arb:
        """Where there is no point or no value it is NaN, with which every comparison is false."""
        jet = None if point is None else self._jet(self.region, point.x, 0)
        return arb("nan") if jet is None else jet.value

    def run(
        self,
        point: FeasiblePoint,
        enough: Enough = lambda point, value: False,
        restart: bool = False,
    ) -> DescentEnd:
        """A `restart` only looks for lower values, briefly, and does not test its end."""
        region = self.region
        path: list[Point] = []
        held, thorough, small_steps, presses = [*region.sides_reached(point.x)], False, 0, 0
        previous: Quadratic | None = None
        for _ in range(_RESTART_ITERATIONS if restart else _ITERATIONS):
            progress.report("settling the optimum", len(path))
            if (quadratic := self._quadratic(point, held, thorough)) is None:
                break
            if region.is_stale(point) and (closer := region.entered(point.x, point.active, held)):
                point = closer
                continue
            if enough(point, quadratic.value):
                return DescentEnd("stopped", point, quadratic.value, arb(0), path)

            size = max_norm(quadratic.step)
            small_steps = small_steps + 1 if size < region.tolerance else 0
            stationary = small_steps >= _SMALL_STEPS or (
                small_steps > 0 and quadratic.gain <= quadratic.weakest * region.tolerance
            )
            following = None
            if not stationary:
                if not small_steps:
                    following = self._line_search(point, held, quadratic, enough)
                if following is None and size < _TRUSTED_STEP:
                    following = self._full_step(point, held, quadratic)
                if following is None and presses < len(point.x):
                    # A narrow valley runs into an edge, and a step that is cut off there leaves it.
                    following, presses = region.against_edges(point), presses + 1

            if following is None:
                if (released := self._released(point, held, quadratic)) is not None:
                    (point, held), previous = released, None
                    continue
                if not stationary or restart:
                    break
                if not thorough and quadratic.has_hidden_direction:
                    thorough = True
                    continue
                end = self._end(point, held, quadratic, previous, path)
                if (following := self._lower_nearby(end, quadratic)) is None:
                    return end
            point, held, previous = following, [*region.sides_reached(following.x)], quadratic
            path.append(point.x)
        return DescentEnd("stalled", point, self.value(point), arb(0), path)

    def _quadratic(
        self, point: FeasiblePoint, held: Sequence[int], thorough: bool
    ) -> Quadratic | None:
        """At a precision that shows its weakest direction; if `thorough`, even a hidden one."""
        region, rows = self.region, (self.row, *point.active)
        while True:
            jets, quadratic = region.at(point.x, rows, 2), None
            if all(row in jets for row in rows):
                with precision(region.bits):
                    own = jets[self.row] if self.sign > 0 else -jets[self.row]
                    quadratic = Quadratic(own, {row: jets[row] for row in point.active}, held)
                    hidden = quadratic.has_hidden_direction
                    if quadratic.weakest > 0:
                        region.refine_grain(quadratic.weakest / quadratic.strongest)
                        sharp = quadratic.noise <= quadratic.weakest * region.tolerance**2
                        if sharp and region.resolves_grain() and not (thorough and hidden):
                            return quadratic
                    elif not hidden:
                        return quadratic
            if not region.raise_precision(doubting=quadratic is None):
                return quadratic

    def _is_lower(self, new: FeasiblePoint, value: arb, old: FeasiblePoint, before: arb) -> bool:
        """Where even the highest precision shows no change, a slope up towards `old` decides."""
        if value < before:
            return True
        if new.active or not self.region.at_most_bits or not value.overlaps(before):
            return False
        jet = self._jet(self.region, new.x, 1)
        with precision(self.region.bits):
            back = self.region.box.step_between(new.x, old.x)
            return jet is not None and dot(jet.gradient, back) > 0

    def _line_search(
        self, point: FeasiblePoint, held: Sequence[int], quadratic: Quadratic, enough: Enough
    ) -> FeasiblePoint | None:
        """Halve Newton's step until it helps. Go on halving, or else doubling, while that does."""
        best, least, size = point, quadratic.value, max_norm(quadratic.step)

        def improves(power: int) -> bool:
            nonlocal best, least
            trial = self.region.after(point, quadratic.step, held, 2.0**power)
            value = self.value(trial)
            if trial is None or not self._is_lower(trial, value, best, least):
                return False
            best, least = trial, value
            return True

        power = next((-k for k in range(_HALVINGS) if improves(-k)), None)
        if power is None:
            return None
        change = 1 if power == 0 else -1
        while size * 2.0**power < _LONGEST_STEP and not enough(best, least):
            power += change
            if not improves(power):
                break
        return best

    def _full_step(
        self, point: FeasiblePoint, held: Sequence[int], quadratic: Quadratic
    ) -> FeasiblePoint | None:
        """After Newton's step, taken on trust; None if the objective has no value there."""
        following = self.region.after(point, quadratic.step, held)
        return following if self.value(following).is_finite() else None

    def _released(
        self, point: FeasiblePoint, held: list[int], quadratic: Quadratic
    ) -> tuple[FeasiblePoint, list[int]] | None:
        """The face less the inequality or side that is most worth leaving; None if none is."""
        choices: list[tuple[arb, tuple[FeasiblePoint, list[int]]]] = []
        for row, force in quadratic.row_forces.items():
            if row not in self.region.equations and not force > 0:
                others = tuple(k for k in point.active if k != row)
                choices.append((force.mid(), (replace(point, active=others), held)))
        for i, slope in quadratic.held_slopes.items():
            force = slope if point.x[i] == self.region.low[i] else -slope
            if not force > 0:
                choices.append((force.mid(), (point, [j for j in held if j != i])))
        return min(choices, key=lambda choice: choice[0])[1] if choices else None

    def _end(
        self,
        point: FeasiblePoint,
        held: list[int],
        quadratic: Quadratic,
        previous: Quadratic | None,
        path: list[Point],
    ) -> DescentEnd:
        """Take a last step from a stationary point, and classify it by its curvature."""
        moving = max_norm(quadratic.step) > 0
        final = (self._full_step(point, held, quadratic) if moving else None) or point
        # Towards a singular Hessian, the least curvature keeps shrinking from step to step.
        if previous is not None and max_norm(previous.step) <= _TRUSTED_STEP:
            steady = quadratic.weakest > previous.weakest * _STEADY
        else:
            ahead = quadratic if final is point else self._quadratic(final, held, False)
            steady = ahead is not None and ahead.weakest >= quadratic.weakest * _STEADY
        curvatures = [parabola.curvature for parabola in quadratic.parabolas]
        kind: EndKind = "strict" if steady and all(c > 0 for c in curvatures) else "singular"
        if moving and any(c < -quadratic.strongest / 2 for c in curvatures):
            kind = "stalled"  # at a pole or a cusp, where steps shrink as the slope grows
        error = SAFETY * (quadratic.gain + quadratic.total_row_force * point.grain)
        if curvatures:
            error += SAFETY * quadratic.noise
        value = quadratic.value if final is point else self.value(final)
        return DescentEnd(kind, final, value, error.abs_upper(), path, held)

    def _neighbours(
        self, point: FeasiblePoint, direction: Vector, held: Sequence[int], distance: float
    ) -> Iterator[FeasiblePoint]:
        for factor in (distance, -distance):
            near = self.region.after(point, direction, held, factor)
            if near is not None and near.x != point.x:
                yield near

    def _lower_nearby(self, end: DescentEnd, quadratic: Quadratic) -> FeasiblePoint | None:
        """Derivatives see neither a kink nor a jump, and little where the Hessian is singular.

        If a direction shows no change even in the values, `end` is marked as unsettled.
        """
        region, point, held = self.region, end.point, end.held
        with precision(region.bits):
            floor = end.value - end.error
        ways = [(parabola.direction, held) for parabola in quadratic.parabolas]
        ways += [(axis(i, len(point.x)), [j for j in held if j != i]) for i in held]
        for direction, still_held in ways:
            for near in self._neighbours(point, direction, still_held, _NEIGHBOUR):
                if self.value(near) < floor:
                    return near
        if end.kind != "singular":
            return None
        unsettled = False
        for parabola in quadratic.parabolas:
            with precision(region.bits):
                direction = normalised(parabola.direction)
            along_axis = sum(entry != 0 for entry in direction) == 1
            for near in self._neighbours(point, direction, held, _RESTART):
                if parabola.hidden and along_axis and self.value(near).overlaps(end.value):
                    unsettled = True
                    continue
                again = Descent(region.afresh(), self.row, self.sign)
                other = again.run(near, lambda _, value: value < floor, restart=True)
                if self.value(other.point) < floor:
                    return other.point
        if unsettled:
            end.kind = "unsettled"
            return None
        lower = SingularPointTest(region, self._jet, point, held, quadratic).lower_neighbour()
        if lower is None:
            return None
        near, places = lower
        region.locate_to(max(region.digits, places + _FURTHER_DIGITS))
        return near


def runs_off(region: FeasibleRegion, end: DescentEnd) -> bool:
    """Whether the objective gets no worse far beyond the open sides that a descent reached."""
    sides = region.open_sides(end.point.x)
    wide = FeasibleRegion(region.functions, region.digits, wide=True)
    wide.bits, before = region.bits, end.value
    for orders in _BEYOND:
        x = list(end.point.x)
        for i, side in sides.items():
            growing = side == UPPER or x[i] < 0
            x[i] *= fmpq(10) ** (orders if growing else -orders)
        point = wide.entered(wide.clipped(tuple(x)), end.point.active, end.held or [*sides])
        value = Descent(wide).value(point)
        with precision(wide.bits):
            if not value.is_finite() or value > before + end.error:
                return False
        before = value
    return True
