"""Descent to a local optimum in as many digits as that takes, and the test that it is one.

This is an active-set Newton's method that never leaves the feasible region (Nocedal and Wright,
2006, section 16.5, with each step drawn back onto the constraints). It has no penalty and no
absolute tolerance: a point is better only if its ball lies below the other's, and the precision
rises until the weakest direction can be seen. So a huge constant or a tiny factor changes nothing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from flint import arb

from ergodica.numeric.optimize.directions import Quadratic, axis, dot, length, scaled
from ergodica.numeric.optimize.probing import Probe
from ergodica.numeric.optimize.region import FeasibleRegion, Spot
from ergodica.numeric.optimize.surface import Jet, Point, Vector
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.balls import precision

Enough = Callable[[Spot, arb], bool]  # whether a point and its value are all that the caller wants

_ITERATIONS = 200
_HALVINGS = 40  # a step that must be cut more often than this has met a kink or a wall
_LONGEST_STEP = 1000  # past every bound, since the logarithm of a double is less
_TRUSTED_STEP = 1e-8  # so short a Newton step is taken even if its gain cannot be seen
_SMALL_STEPS = 8  # in a row and all within the tolerance, after which no more digits are sought
_NEIGHBOUR = 1e-6  # the distance of the points with which every optimum is compared
_RESTART = 1e-3  # the distance from which descents start again, where the Hessian is singular
_RESTART_ITERATIONS = 30
_FURTHER_DIGITS = 20  # to which a point is located, past the scale on which a neighbour was lower
_STEADY = 0.9  # what is left of the curvature after a step to a singular minimum is under 1/2


@dataclass
class End:
    """`kind` is one of these.

    | kind      | at `spot`                                                                  |
    |-----------|----------------------------------------------------------------------------|
    | strict    | the slope is 0 and the curvature positive, along the active constraints    |
    | singular  | the slope is 0, the Hessian singular, and nothing tried nearby is better   |
    | unsettled | the objective's change is hidden at the highest precision                  |
    | stalled   | no step was found, though the slope is not 0                               |
    | stopped   | the caller had seen enough                                                 |

    The optimum's value is within `error` of `value`. `pressed` are the variables that a bound
    holds back, and `path` the points passed after the start.
    """

    kind: str
    spot: Spot
    value: arb
    error: arb
    path: list[Point]
    pressed: list[int] = field(default_factory=list)

    @property
    def optimal(self) -> bool:
        return self.kind in ("strict", "singular")


class Descent:
    """Minimises `sign` times one row of the surface, within `region`."""

    def __init__(self, region: FeasibleRegion, row: int = 0, sign: int = 1) -> None:
        self.region = region
        self.row = row
        self.sign = sign

    def _jet(self, region: FeasibleRegion, x: Point, order: int) -> Jet | None:
        jet = region.at(x, [self.row], order).get(self.row)
        return -jet if jet is not None and self.sign < 0 else jet

    def value(self, spot: Spot | None) -> arb:
        """NaN, which is better than nothing and worse than nothing, where there is none."""
        jet = None if spot is None else self._jet(self.region, spot.x, 0)
        return arb("nan") if jet is None else jet.value

    def _model(self, spot: Spot, held: Sequence[int], thorough: bool) -> Quadratic | None:
        """At a precision that shows its weakest direction; if `thorough`, even a hidden one."""
        region = self.region
        while True:
            jets = region.at(spot.x, [self.row, *spot.active], 2)
            model = None
            if all(row in jets for row in (self.row, *spot.active)):
                own = jets[self.row] if self.sign > 0 else -jets[self.row]
                with precision(region.bits):
                    active = {row: jets[row] for row in spot.active}
                    model = Quadratic(own, active, held, len(spot.x))
                    blind = any(direction.blind for direction in model.directions)
                    if model.least > 0:
                        region.refine(model.least / model.greatest)
                        sharp = model.noise <= model.least * region.tolerance**2
                        if sharp and region.resolves() and not (thorough and blind):
                            return model
                    elif not blind:
                        return model
            if not region.sharpen(doubting=model is None):
                return model

    def _better(self, new: Spot | None, value: arb, old: Spot, before: arb) -> bool:
        """Where even the highest precision shows no change, the slope may still be definite."""
        if value < before:
            return True
        if new is None or new.active or not self.region.saturated or not value.overlaps(before):
            return False
        jet = self._jet(self.region, new.x, 1)
        with precision(self.region.bits):
            back = self.region.surface.step_between(new.x, old.x)
            return jet is not None and dot(jet.gradient, back) > 0

    def _along(
        self, spot: Spot, held: Sequence[int], model: Quadratic, enough: Enough
    ) -> Spot | None:
        """The best of Newton's step halved or doubled, again and again."""
        best, least, size = spot, model.value, length(model.step)

        def improves(power: int) -> bool:
            nonlocal best, least
            trial = self.region.after(spot, model.step, held, 2.0**power)
            value = self.value(trial)
            if trial is None or not self._better(trial, value, best, least):
                return False
            best, least = trial, value
            return True

        power = next((-k for k in range(_HALVINGS) if improves(-k)), None)
        if power is None:
            return None
        turn = -1 if power else 1
        while size * 2.0**power < _LONGEST_STEP and not enough(best, least):
            power += turn
            if not improves(power):
                break
        return best

    def _stepped(self, spot: Spot, held: Sequence[int], model: Quadratic) -> Spot | None:
        """After Newton's step, taken on trust; None if the objective has no value there."""
        following = self.region.after(spot, model.step, held)
        return following if self.value(following).is_finite() else None

    def _to_release(self, spot: Spot, model: Quadratic) -> tuple[int | None, int | None]:
        """The row or else the variable that the objective would most like to leave, if any."""
        region = self.region
        forces: dict[tuple[int | None, int | None], arb] = {
            (row, None): pull for row, pull in model.pulls.items() if region.ops[row] != "=="
        }
        for i, lean in model.leans.items():
            forces[None, i] = lean if spot.x[i] == region.low[i] else -lean
        weak = {key: force.mid() for key, force in forces.items() if not force > 0}
        return min(weak, key=weak.__getitem__, default=(None, None))

    def run(
        self,
        spot: Spot,
        enough: Enough = lambda spot, value: False,
        glance: bool = False,
    ) -> End:
        """With `glance`, it only looks for lower values: the end is not put to the test."""
        region = self.region
        path: list[Point] = []
        held, thorough, small, presses = region.on_bounds(spot.x), False, 0, 0
        last: Quadratic | None = None
        for _ in range(_RESTART_ITERATIONS if glance else _ITERATIONS):
            progress.report("settling the optimum", len(path))
            model = self._model(spot, held, thorough)
            if model is None:
                break
            if region.is_stale(spot) and (closer := region.entered(spot.x, spot.active, held)):
                spot = closer
                continue
            if enough(spot, model.value):
                return End("stopped", spot, model.value, arb(0), path)
            size = length(model.step)
            small = small + 1 if size < region.tolerance else 0
            still = small >= _SMALL_STEPS or (
                small > 0 and model.gain <= model.least * region.tolerance
            )
            following = None
            if not still and not small:
                following = self._along(spot, held, model, enough)
            if not still and following is None and size < _TRUSTED_STEP:
                following = self._stepped(spot, held, model)
            if not still and following is None and presses < len(spot.x):
                # A narrow valley runs into an edge, and a step that is cut off there leaves it.
                following, presses = region.against_edges(spot), presses + 1
            if following is None:
                row, variable = self._to_release(spot, model)
                if row is not None or variable is not None:
                    spot = Spot(spot.x, tuple(k for k in spot.active if k != row), spot.grain)
                    held, last = [i for i in held if i != variable], None
                    continue
                if not still or glance:
                    break
                if not thorough and any(direction.blind for direction in model.directions):
                    thorough = True
                    continue
                end = self._end(spot, held, model, last, path)
                following = self._lower_nearby(end, held, model)
                if following is None:
                    return end
            spot, held, last = following, region.on_bounds(following.x), model
            path.append(spot.x)
        return End("stalled", spot, self.value(spot), arb(0), path)

    def _end(
        self,
        spot: Spot,
        held: list[int],
        model: Quadratic,
        last: Quadratic | None,
        path: list[Point],
    ) -> End:
        """Towards a singular Hessian, the least curvature keeps shrinking from step to step."""
        size = length(model.step)
        final = (self._stepped(spot, held, model) if size > 0 else None) or spot
        if last is not None and length(last.step) <= _TRUSTED_STEP:
            steady = model.least > last.least * _STEADY
        else:
            ahead = model if final is spot else self._model(final, held, False)
            steady = ahead is not None and ahead.least >= model.least * _STEADY
        kind = "strict"
        if not (steady and all(d.curvature > 0 for d in model.directions)):
            kind = "singular"
        if size > 0 and any(d.curvature < -model.greatest / 2 for d in model.directions):
            kind = "stalled"  # at a pole or a cusp, where steps shrink as the slope grows
        # The factor 4 covers what the quadratic model misses at a singular minimum.
        error = 4 * (model.gain + length(model.pulls.values()) * len(model.pulls) * spot.grain)
        if model.directions:
            error += 4 * model.noise
        value = model.value if final is spot else self.value(final)
        return End(kind, final, value, error.abs_upper(), path, held)

    def _neighbours(
        self, spot: Spot, vector: Vector, held: Sequence[int], distance: float
    ) -> Iterator[Spot]:
        for factor in (distance, -distance):
            near = self.region.after(spot, vector, held, factor)
            if near is not None and near.x != spot.x:
                yield near

    def _lower_nearby(self, end: End, held: list[int], model: Quadratic) -> Spot | None:
        """Derivatives see neither a kink nor a jump, and little where the Hessian is singular."""
        spot, count = end.spot, len(end.spot.x)
        with precision(self.region.bits):
            floor = end.value - end.error
        ways = [(d.vector, held) for d in model.directions]
        ways += [(axis(i, count), [j for j in held if j != i]) for i in held]
        for vector, kept in ways:
            for near in self._neighbours(spot, vector, kept, _NEIGHBOUR):
                if self.value(near) < floor:
                    return near
        for direction in model.directions if end.kind == "singular" else []:
            with precision(self.region.bits):
                vector = scaled(direction.vector, 1 / length(direction.vector))
            alone = sum(entry != 0 for entry in vector) == 1
            for near in self._neighbours(spot, vector, held, _RESTART):
                if direction.blind and alone and self.value(near).overlaps(end.value):
                    end.kind = "unsettled"
                    continue
                again = Descent(self.region.afresh(), self.row, self.sign)
                other = again.run(near, lambda _, value: value < floor, glance=True)
                if self.value(other.spot) < floor:
                    return other.spot
        if end.kind != "singular":
            return None
        if (lower := Probe(self.region, self._jet, spot, held, model).lower()) is None:
            return None
        near, places = lower
        self.region.locate_to(max(self.region.digits, places + _FURTHER_DIGITS))
        return near


def feasible_from(region: FeasibleRegion, x: Point) -> tuple[Spot, bool]:
    """A feasible point and True; or the end of the attempt to reach one, and False.

    Each row that fails is improved in turn, while those that hold are kept.
    """
    spot = Spot(x, (), region.grain)
    for _ in range(len(region.ops) + 1):
        if (inside := region.near(spot.x)) is not None:
            return inside, True
        signs = region.signs(spot.x)
        failing = [row for row, op in region.ops.items() if not region.meets(op, signs.get(row))]
        movable = [row for row in failing if row in signs and region.has_slope(spot.x, row)]
        if not movable:
            return spot, not failing
        row = movable[-1]  # the model's own needs come first, as the others may rest on them
        met = {k: op for k, op in region.ops.items() if k not in failing or k in spot.active}
        met.pop(row, None)
        goal = region.afresh(ops={**met, row: region.ops[row]})
        active = tuple(k for k, op in met.items() if op == "==")
        start = Spot(spot.x, active, region.grain)
        end = Descent(region.afresh(ops=met), row, signs[row] or -1).run(
            start, lambda _, value: value < 0
        )
        reached = _crossing(goal, row, [spot.x, *end.path]) if end.kind == "stopped" else None
        if reached is None and (reached := goal.near(end.spot.x)) is None:
            return end.spot, False
        spot = reached
    return spot, False


def _crossing(region: FeasibleRegion, row: int, path: Sequence[Point]) -> Spot | None:
    """A point of the region, by bisecting the last step of `path`, where `row` changed sign."""
    before, after = path[max(len(path) - 2, 0)], path[-1]
    outside = region.signs(before).get(row)
    for _ in range(2 * _HALVINGS):
        if (inside := region.near(after)) is not None:
            return inside
        with precision(region.bits):
            half = scaled(region.surface.step_between(before, after), 0.5)
            middle = region.surface.moved(before, half)
        if region.signs(middle).get(row) == outside:
            before = middle
        else:
            after = middle
    return None
