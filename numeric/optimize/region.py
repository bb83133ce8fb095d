"""The feasible region, at a precision that rises when asked: what lies in it, and how to get back.

A point on an inequality is kept a hair inside it, so that balls can show it to be feasible.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.directions import Face, length, scaled
from ergodica.numeric.optimize.problem import SIGNS
from ergodica.numeric.optimize.surface import Jet, Point, Surface, Vector
from ergodica.symbolic.algebra.balls import BALLS, precision

_FURTHEST_BITS = 65_536  # about 20,000 digits; an evaluation then takes up to seconds
_DOUBTING_BITS = 4096  # what has no value yet is probably undefined, not merely cancelled
_CORRECTIONS = 30  # Newton steps back to the constraints; each must be well short of the last
_TOUCHING = 1e-6  # the distance within which the search in doubles ends on a constraint
_PRESSING = 1e-10  # the distance within which halved steps stall before a bound


@dataclass(frozen=True)
class Spot:
    """A feasible point, and the rows that it lies on to within `grain`."""

    x: Point
    active: tuple[int, ...]
    grain: arb


class FeasibleRegion:
    """The points between `low` and `high` at which each row of `ops` compares rightly with 0.

    Optima are located to `digits` digits. `grain` is the distance that is too short to matter.
    """

    def __init__(
        self, surface: Surface, low: Point, high: Point, digits: int, ops: Mapping[int, str]
    ) -> None:
        self.surface = surface
        self.low = low
        self.high = high
        self.ops = dict(ops)
        self.bits, self.grain = 0, arb(1)
        self.locate_to(digits)

    def locate_to(self, digits: int) -> None:
        """Set the digits, with a precision and a grain that are at least fine enough for them."""
        self.digits = digits
        least = 2 * right_digits.bits_for(digits) + 72
        self.bits = max(self.bits, least)
        self._furthest = max(_FURTHEST_BITS, 4 * least)
        self.tolerance = (arb(10) ** -digits).mid()
        self.grain = min(self.grain, (self.tolerance**2).mid())

    def afresh(self, ops: Mapping[int, str] | None = None) -> FeasibleRegion:
        """A copy at the lowest precision."""
        ops = self.ops if ops is None else ops
        return FeasibleRegion(self.surface, self.low, self.high, self.digits, ops)

    @property
    def saturated(self) -> bool:
        return self.bits >= self._furthest

    def sharpen(self, doubting: bool = False) -> bool:
        """Raise the precision, if it may rise."""
        if self.saturated or (doubting and self.bits >= _DOUBTING_BITS):
            return False
        self.bits = min(4 * self.bits, self._furthest)
        return True

    def refine(self, ratio: arb) -> None:
        """Make the grain harmless to an effect that is `ratio` times as strong as the strongest."""
        finest = arb(2) ** (64 - self._furthest)
        self.grain = min(self.grain, max((self.tolerance**2 * ratio).mid(), finest))

    def resolves(self) -> bool:
        return bool(arb(2) ** (32 - self.bits) < self.grain)

    def is_stale(self, spot: Spot) -> bool:
        """Whether it was put on its constraints when the grain was far coarser."""
        return bool(spot.active and spot.grain > self.grain * 2**20)

    def at(self, x: Point, rows: Iterable[int], order: int) -> Mapping[int, Jet]:
        with precision(self.bits):
            return self.surface.at(x, list(dict.fromkeys(rows)), order)

    def on_bounds(self, x: Point) -> list[int]:
        return [i for i, value in enumerate(x) if value in (self.low[i], self.high[i])]

    def clipped(self, x: Point) -> Point:
        return tuple(min(max(v, a), b) for v, a, b in zip(x, self.low, self.high, strict=True))

    def has_slope(self, x: Point, row: int) -> bool:
        jet = self.at(x, [row], 2).get(row)
        entries = [*jet.gradient, *(h for line in jet.hessian for h in line)] if jet else []
        return not all(entry.is_zero() for entry in entries)

    @staticmethod
    def meets(op: str, sign: int | None) -> bool:
        return sign in SIGNS[op]

    def signs(self, x: Point, skipped: Sequence[int] = ()) -> dict[int, int]:
        """Of the rows that have a value. One that no precision tells from 0 counts as 0."""
        found: dict[int, int] = {}
        rows, bits = [row for row in self.ops if row not in skipped], self.bits
        while rows:
            with precision(bits):
                jets = self.surface.at(x, rows, 0)
            for row, jet in jets.items():
                sign = BALLS.sign(jet.value)
                if sign is not None or bits >= self._furthest or self.surface.is_zero(row, x):
                    found[row] = sign or 0
            rows, bits = [row for row in jets if row not in found], 4 * bits
        return found

    def _gradients(self, x: Point, rows: Sequence[int]) -> Mapping[int, Jet] | None:
        """At a precision that places each of `rows` to well within the grain."""
        while True:
            jets = self.at(x, rows, 1)
            if len(jets) < len(rows):
                return None
            sloping = [j for j in jets.values() if not all(g.is_zero() for g in j.gradient)]
            if self.resolves() and all(
                length(e.rad() for e in (j.value, *j.gradient))
                < length(j.gradient) * self.grain / 64
                for j in sloping
            ):
                return jets
            if not self.sharpen():
                return None

    def _drawn_onto(
        self, x: Point, rows: Sequence[int], held: Sequence[int], margin: arb
    ) -> Point | None:
        """Newton's method for the nearest point that lies `margin` inside each of `rows`."""
        held, before = list(held), arb(4)
        for _ in range(_CORRECTIONS if rows else 0):
            if (jets := self._gradients(x, rows)) is None:
                return None
            with precision(self.bits):
                face = Face({row: jet.gradient for row, jet in jets.items()}, held, len(x))
                step = face.shortest_step(
                    {
                        row: length(jet.gradient) * margin * int(self.ops[row] != "==") - jet.value
                        for row, jet in jets.items()
                    }
                )
                size = length(step)
                if size < self.grain / 4:
                    return x
                if not size < before * 0.6:
                    return None
                free = self.surface.moved(x, step)
            x, before = self.clipped(free), size
            if x != free:
                held += [i for i in range(len(x)) if x[i] != free[i]]
                before = arb(4)
        return None if rows else x

    def _failing(self, x: Point, active: Sequence[int]) -> list[int] | None:
        """None if all that is wrong is that some row has no value."""
        equations = [row for row in active if self.ops[row] == "=="]
        signs = self.signs(x, equations)
        failing = [row for row, sign in signs.items() if not self.meets(self.ops[row], sign)]
        failing += [row for row in equations if not self.touches(x, row, self.grain * 16)]
        return failing if failing or len(signs) + len(equations) == len(self.ops) else None

    def touches(self, x: Point, row: int, distance: arb | float) -> bool:
        jet = (self._gradients(x, [row]) or {}).get(row)
        if jet is None:
            return False
        return bool(abs(jet.value) <= length(jet.gradient) * distance) or self.surface.is_zero(
            row, x
        )

    def entered(
        self, x: Point, active: Sequence[int], held: Sequence[int], margin: float = 0
    ) -> Spot | None:
        """From `x`, onto the `active` rows and any others that fail. None if that is too far."""
        rows = list(active)
        while (drawn := self._drawn_onto(x, rows, held, arb(margin or self.grain))) is not None:
            x, failing = drawn, self._failing(drawn, rows)
            if failing == []:
                return Spot(x, tuple(rows), self.grain)
            if not (new := [row for row in failing or [] if row not in rows]):
                break
            rows += new
        return None

    def near(self, x: Point) -> Spot | None:
        """A feasible point at or near `x`, on the constraints that `x` all but touches."""
        equations = [row for row, op in self.ops.items() if op == "=="]
        jets = self.at(x, self.ops, 1)
        touched = [
            row
            for row, jet in jets.items()
            if row not in equations and abs(jet.value) < length(jet.gradient) * _TOUCHING
        ]
        attempts = [(equations + touched, self.on_bounds(x)), (equations, [])]
        return next(filter(None, (self.entered(x, *attempt) for attempt in attempts)), None)

    def against_edges(self, spot: Spot) -> Spot | None:
        """On the bounds and constraints that `spot` all but touches; None if there are no more."""
        x = list(spot.x)
        for i, size in enumerate(self.surface.sizes(spot.x)):
            for side in (self.low[i], self.high[i]):
                if abs(arb((side - x[i]) / size)) < _PRESSING:
                    x[i] = side
        pressed = self.near(tuple(x))
        if pressed is None:
            return None
        more = len(self.on_bounds(pressed.x)) > len(self.on_bounds(spot.x))
        return pressed if more or len(pressed.active) > len(spot.active) else None

    def after(
        self, spot: Spot, step: Vector, held: Sequence[int], factor: float = 1
    ) -> Spot | None:
        """`factor` times a step, cut off at the bounds and drawn back into the region."""
        with precision(self.bits):
            x = self.clipped(self.surface.moved(spot.x, scaled(step, factor)))
        return self.entered(x, spot.active, held)
