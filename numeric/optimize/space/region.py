"""The feasible region: what lies in it, how to get back to it, and the precision that this takes.

A region has three measures of accuracy, which a search makes finer as it goes. Optima are located
to within the `tolerance`, 10^-digits. The `grain`, at most its square, is a distance too short to
matter. And `bits` is the precision of the balls, which must be enough to resolve the grain.

A point "on" an inequality is kept one grain inside it, so that balls can show it to be feasible.
Each step of getting there is finer than the next needs: a row's place is known to 1/64 of a grain,
a point is moved to within 1/4 of a grain of its goal, and an equation holds if within 16 grains.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from flint import arb

from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.problem import DIGITS, Relation, meets
from ergodica.numeric.optimize.space.box import LOWER, UPPER
from ergodica.numeric.optimize.space.functions import Jet, ProblemFunctions
from ergodica.numeric.optimize.space.quadratic import Face
from ergodica.numeric.optimize.space.vectors import Point, Vector, max_norm, scaled
from ergodica.symbolic.algebra.balls import BALLS, precision

_MOST_BITS = 65_536  # about 20,000 digits; an evaluation then takes up to seconds
_DOUBTING_BITS = 4096  # what has no value yet is probably undefined, not merely cancelled
_SPARE_BITS = 72  # beyond those of the grain, for what the formulas lose in rounding
_RESOLVING_BITS = 32  # by which a rounding must be smaller than the grain
_STALE = 2**20  # grains; nearer its constraints than this, a point need not be put on them again
_CORRECTIONS = 30  # Newton steps back to the constraints, which is ample if they converge at all
_FIRST_CORRECTION = 4  # with the next constant, limits the first of them to a modest step
_CONTRACTION = 0.6  # each must be this much shorter than the last; at a double root they halve
_TOUCHING = 1e-6  # the distance within which the search in doubles ends on a constraint
_PRESSING = 1e-10  # the distance within which halved steps stall before a bound


@dataclass(frozen=True)
class FeasiblePoint:
    """A point, and the `active` rows that it lies on to within `grain`."""

    x: Point
    active: tuple[int, ...]
    grain: arb


class FeasibleRegion:
    """The points of the usual or the `wide` box at which the rows meet their `relations`.

    By default those are all the relations of `functions`.
    """

    def __init__(
        self,
        functions: ProblemFunctions,
        digits: int = DIGITS,
        wide: bool = False,
        relations: Mapping[int, Relation] | None = None,
    ) -> None:
        self.functions = functions
        self.box = functions.box
        self._wide = wide
        self.low, self.high = self.box.wide if wide else self.box.usual
        self.relations = functions.relations if relations is None else relations
        self.equations = [row for row, relation in self.relations.items() if relation == "=="]
        self.bits, self.grain = 0, arb(1)
        self.locate_to(digits)

    def afresh(
        self, digits: int | None = None, relations: Mapping[int, Relation] | None = None
    ) -> FeasibleRegion:
        """A copy at the lowest precision, perhaps with other digits or relations."""
        relations = self.relations if relations is None else relations
        return FeasibleRegion(self.functions, digits or self.digits, self._wide, relations)

    # Accuracy

    def locate_to(self, digits: int) -> None:
        """Set the digits, with a precision and a grain that are at least fine enough for them."""
        self.digits = digits
        least = 2 * right_digits.bits_for(digits) + _SPARE_BITS
        self.bits = max(self.bits, least)
        self._most_bits = max(_MOST_BITS, 4 * least)
        self.tolerance = (arb(10) ** -digits).mid()
        self.grain = min(self.grain, (self.tolerance**2).mid())

    @property
    def at_most_bits(self) -> bool:
        return self.bits >= self._most_bits

    def raise_precision(self, doubting: bool = False) -> bool:
        """False if it is at its limit, which is lower for a caller `doubting` that it will help."""
        if self.at_most_bits or (doubting and self.bits >= _DOUBTING_BITS):
            return False
        self.bits = min(4 * self.bits, self._most_bits)
        return True

    def refine_grain(self, ratio: arb) -> None:
        """Make the grain harmless to an effect that is `ratio` times as strong as the strongest."""
        finest = arb(2) ** (2 * _RESOLVING_BITS - self._most_bits)  # which can still be resolved
        self.grain = min(self.grain, max((self.tolerance**2 * ratio).mid(), finest))

    def resolves_grain(self) -> bool:
        return bool(arb(2) ** (_RESOLVING_BITS - self.bits) < self.grain)

    def is_stale(self, point: FeasiblePoint) -> bool:
        """Whether it was put on its constraints when the grain was far coarser."""
        return bool(point.active and point.grain > self.grain * _STALE)

    # The box

    def sides_reached(self, x: Point) -> dict[int, int]:
        """The variables that are on a side of the box, each with that side."""
        on_sides = (i for i, value in enumerate(x) if value in (self.low[i], self.high[i]))
        return {i: UPPER if x[i] == self.high[i] else LOWER for i in on_sides}

    def open_sides(self, x: Point) -> dict[int, int]:
        """Those of the sides reached that are no bounds."""
        reached = self.sides_reached(x).items()
        return {i: side for i, side in reached if not self.box.closed[i][side]}

    def clipped(self, x: Point) -> Point:
        return tuple(min(max(v, a), b) for v, a, b in zip(x, self.low, self.high, strict=True))

    def in_box(self, x: Point) -> bool:
        return self.clipped(x) == x

    # The rows

    def at(self, x: Point, rows: Iterable[int], order: int) -> dict[int, Jet]:
        with precision(self.bits):
            return self.functions.at(x, list(dict.fromkeys(rows)), order)

    def varies(self, x: Point, row: int) -> bool:
        """Whether a row has any slope or curvature. One that is a truth value has none."""
        jet = self.at(x, [row], 2).get(row)
        entries = [*jet.gradient, *(h for line in jet.hessian for h in line)] if jet else []
        return not all(entry.is_zero() for entry in entries)

    def signs(self, x: Point, skipped: Sequence[int] = ()) -> dict[int, int]:
        """The sign of each row that has a value. One that no precision tells from 0 counts as 0."""
        found: dict[int, int] = {}
        rows, bits = [row for row in self.relations if row not in skipped], self.bits
        while rows:
            with precision(bits):
                jets = self.functions.at(x, rows, 0)
            for row, jet in jets.items():
                sign = BALLS.sign(jet.value)
                if sign is not None or bits >= self._most_bits or self.functions.is_zero(row, x):
                    found[row] = sign or 0
            rows, bits = [row for row in jets if row not in found], 4 * bits
        return found

    def unmet(self, signs: Mapping[int, int]) -> list[int]:
        """The rows that have a wrong sign, or none."""
        relations = self.relations.items()
        return [row for row, relation in relations if not meets(relation, signs.get(row))]

    def meets_all(self, x: Point) -> bool:
        return not self.unmet(self.signs(x))

    def touches(self, x: Point, row: int, distance: arb) -> bool:
        """Whether `row` is 0 within `distance` of `x`, to first order."""
        if (jets := self._sharp_jets(x, [row])) is None:
            return False
        jet = jets[row]
        return abs(jet.value) <= max_norm(jet.gradient) * distance or self.functions.is_zero(row, x)

    def _sharp_jets(self, x: Point, rows: Sequence[int]) -> dict[int, Jet] | None:
        """Values and gradients, at a precision that places each row to well within the grain."""

        def is_sharp(jet: Jet) -> bool:
            noise = max_norm(entry.rad() for entry in (jet.value, *jet.gradient))
            level = all(g.is_zero() for g in jet.gradient)
            return level or noise < max_norm(jet.gradient) * self.grain / 64

        while len(jets := self.at(x, rows, 1)) == len(rows):
            if self.resolves_grain() and all(map(is_sharp, jets.values())):
                return jets
            if not self.raise_precision():
                break
        return None

    # The way back into the region

    def _projected(
        self, x: Point, rows: Sequence[int], held: Iterable[int], margin: arb
    ) -> Point | None:
        """Newton's method for the nearest point on `rows`, and `margin` inside the inequalities."""
        if not rows:
            return x
        held, before = list(held), arb(_FIRST_CORRECTION)
        for _ in range(_CORRECTIONS):
            if (jets := self._sharp_jets(x, rows)) is None:
                return None
            with precision(self.bits):
                changes = {}
                for row, jet in jets.items():
                    wanted = 0 if row in self.equations else max_norm(jet.gradient) * margin
                    changes[row] = wanted - jet.value
                step = Face(jets, held, len(x)).shortest_step(changes)
                size = max_norm(step)
                if size < self.grain / 4:
                    return x
                if not size < before * _CONTRACTION:
                    return None
                unclipped = self.box.moved(x, step)
            x, before = self.clipped(unclipped), size
            if x != unclipped:  # begin again, with those variables held on their sides
                held += [i for i in range(len(x)) if x[i] != unclipped[i]]
                before = arb(_FIRST_CORRECTION)
        return None

    def entered(
        self, x: Point, active: Sequence[int], held: Sequence[int], margin: float = 0
    ) -> FeasiblePoint | None:
        """From `x`, onto the `active` rows and any others that fail. None if that is too far."""
        rows = list(active)
        while (projected := self._projected(x, rows, held, arb(margin or self.grain))) is not None:
            x, equations = projected, [row for row in rows if row in self.equations]
            signs = self.signs(x, skipped=equations)
            failing = [row for row, sign in signs.items() if not meets(self.relations[row], sign)]
            failing += [row for row in equations if not self.touches(x, row, self.grain * 16)]
            all_have_values = len(signs) + len(equations) == len(self.relations)
            if all_have_values and not failing:
                return FeasiblePoint(x, tuple(rows), self.grain)
            if not (new := [row for row in failing if row not in rows]):
                break
            rows += new
        return None

    def near(self, x: Point) -> FeasiblePoint | None:
        """A feasible point at or near `x`, on the constraints that `x` all but touches."""
        touched = [
            row
            for row, jet in self.at(x, self.relations, 1).items()
            if row not in self.equations and abs(jet.value) < max_norm(jet.gradient) * _TOUCHING
        ]
        on_all = self.entered(x, self.equations + touched, [*self.sides_reached(x)])
        return on_all or self.entered(x, self.equations, [])

    def against_edges(self, point: FeasiblePoint) -> FeasiblePoint | None:
        """On the sides and constraints that `point` all but touches; None if there are no more."""
        x = list(point.x)
        for i, scale in enumerate(self.box.scales(point.x)):
            for side in (self.low[i], self.high[i]):
                if abs(arb((side - x[i]) / scale)) < _PRESSING:
                    x[i] = side
        if (pressed := self.near(tuple(x))) is None:
            return None
        more_sides = len(self.sides_reached(pressed.x)) > len(self.sides_reached(point.x))
        return pressed if more_sides or len(pressed.active) > len(point.active) else None

    def after(
        self, point: FeasiblePoint, step: Vector, held: Sequence[int], factor: float = 1
    ) -> FeasiblePoint | None:
        """After `factor` times a step, cut off at the box and drawn back into the region."""
        with precision(self.bits):
            x = self.clipped(self.box.moved(point.x, scaled(step, factor)))
        return self.entered(x, point.active, held)
