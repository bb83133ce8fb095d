"""From any point to a verdict: an optimum, a bound, a limit that is never reached, or none."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from flint import arb, fmpq

from ergodica.numeric import comparison
from ergodica.numeric.comparison import Quantity, to_number
from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize import breaks
from ergodica.numeric.optimize.box import FAR, NEAR, Box, doubles, exact
from ergodica.numeric.optimize.descent import Descent, End, feasible_from
from ergodica.numeric.optimize.directions import length
from ergodica.numeric.optimize.problem import ATTAINED, Found, Problem
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.numeric.optimize.region import FeasibleRegion, Spot
from ergodica.numeric.optimize.surface import Point, Surface
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.model.model import Model

DIGITS = 20  # of an optimum's place; doubles need 17
# The best point with some variables fixed, from a start for the others, to some digits.
Pinning = Callable[[Mapping[str, Fraction], Mapping[str, Fraction], int], Found | None]

_BEYOND = (3, 10, 30, FAR - NEAR)  # orders of magnitude past the box at which a limit is tested
_SIMPLE = 10**6  # the largest denominator of a fraction that an optimum is tried at
_RETRIES = 2  # with 4 times the digits each, for a value that is all but 0
_AT_BOUND = 1e-9  # a descent that ends so near a bound was kept from it by a rate that vanishes
_REMARKS = {
    "singular": "The Hessian is singular here, so nearby points may be as good; none that was "
    "tried is better, which is a test and no proof.",
    "unsettled": "The objective changes by too little near this point to settle whether it is an "
    "optimum.",
    "stalled": "The search stopped at a point that is not stationary: a kink, a very narrow "
    "valley, a pole, or the edge of the values at which the model is valid and the objective "
    "defined.",
    "jump": "A condition or a floor in the objective changes at or beside this point, so it is no "
    "smooth optimum, and the best value may not be attained.",
    "hole": "The objective divides by zero at or beside this point, so the best value may not be "
    "attained.",
}


class Settler:
    def __init__(
        self, model: Model, problem: Problem, surface: Surface, box: Box, pinned: Pinning
    ) -> None:
        self.model = model
        self.problem = problem
        self.surface = surface
        self.box = box
        self.pinned = pinned
        self.names = surface.names
        kind = "minimum" if problem.sense > 0 else "maximum"
        self._optimum = f"local {kind}; it is not proved to be global."

    def region(self, digits: int = DIGITS, orders: int = NEAR) -> FeasibleRegion:
        return FeasibleRegion(self.surface, *self.box.sides(orders), digits, self.surface.ops)

    def named(self, x: Point) -> dict[str, Fraction]:
        return dict(zip(self.names, map(to_fraction, x), strict=True))

    def settle(self, x: Point, digits: int = DIGITS) -> tuple[Found, list[Point]] | None:
        """The verdict and the points passed after `x`; None if the objective has no value there."""
        region = self.region(digits)
        if region.clipped(x) != x:
            region = self.region(digits, FAR)
        spot, feasible = feasible_from(region, region.clipped(x))
        if not feasible and self._open_sides(region, spot.x):
            region = self.region(digits, FAR)
            spot, feasible = feasible_from(region, spot.x)
        path = [spot.x] if (doubles(spot.x) != doubles(x)).any() else []
        if not feasible:
            found = self.infeasible(region, spot.x)
            return None if found is None else (found, path)
        end = Descent(region).run(spot)
        if not end.value.is_finite():
            return None
        if self._open_sides(region, end.spot.x) and not self._runs_off(region, end):
            path += end.path
            region = self.region(digits, FAR)
            end = Descent(region).run(end.spot)
        return self.verdict(region, end), path + end.path

    def infeasible(self, region: FeasibleRegion, x: Point) -> Found | None:
        """None unless it is one of the constraints that fails, in a model that is valid."""
        signs, constraints = region.signs(x), self.problem.constraints
        unmet = {k: c for k, c in enumerate(constraints, 1) if not c.holds(signs.get(k))}
        if not unmet or any(k not in signs for k in unmet):
            return None
        texts = " and ".join(c.text for c in unmet.values())
        found = self._found("infeasible", x, self.accurately(x, 0)[0])
        found.violation = max(abs(self.accurately(x, k)[0]) for k in unmet)
        found.remarks.append(f"No point was found that meets {texts}; this one comes closest.")
        return found

    def accurately(self, x: Point, row: int, order: int = 0) -> list[comparison.Number]:
        """A row's value, and with order 1 its largest partial derivative, in size."""
        region, wanted = self.region(), right_digits.bits_for(right_digits.DOUBLE_DIGITS)
        while (jet := region.at(x, [row], order).get(row)) is not None:
            zero = jet.value.contains(arb(0)) and self.surface.is_zero(row, x)
            with precision(region.bits):
                value = arb(0) if zero else jet.value * (1 if row else self.problem.sense)
                slopes = [g / s for g, s in zip(jet.gradient, self.surface.sizes(x), strict=False)]
                slope, noise = length(slopes), length(g.rad() for g in slopes)
            seen = noise <= slope / 1000
            if value.rel_accuracy_bits() >= wanted and seen:
                return [to_number(value), to_number(slope)]
            if not region.sharpen(doubting=value.rel_accuracy_bits() >= wanted):
                return [to_number(value) if value != 0 else 0.0, 0.0]
        return [float("nan")] * 2

    def _found(self, status: str, x: Point, objective: comparison.Number) -> Found:
        point = dict(zip(self.names, doubles(x).tolist(), strict=True))
        return Found(status, point, objective, exact=self.named(x))

    def _open_sides(self, region: FeasibleRegion, x: Point) -> dict[int, int]:
        """The variables that have reached a side of the box which is no bound, and that side."""
        sides = {i: int(x[i] == region.high[i]) for i in region.on_bounds(x)}
        return {i: side for i, side in sides.items() if not self.box.given[i][side]}

    def _runs_off(self, region: FeasibleRegion, end: End) -> bool:
        """Whether the objective gets no worse far beyond the sides of the box that were reached."""
        sides, wide = self._open_sides(region, end.spot.x), self.region(region.digits, FAR)
        wide.bits, before = region.bits, end.value
        for orders in _BEYOND:
            x = list(end.spot.x)
            for i, side in sides.items():
                x[i] *= fmpq(10) ** (orders if side or x[i] < 0 else -orders)
            spot = wide.entered(wide.clipped(tuple(x)), end.spot.active, end.pressed or [*sides])
            value = Descent(wide).value(spot)
            with precision(wide.bits):
                if not value.is_finite() or value > before + end.error:
                    return False
            before = value
        return True

    def verdict(self, region: FeasibleRegion, end: End) -> Found:
        region, end = self._sharpened(region, end)
        x = end.spot.x
        found = self._found("optimal", x, 0.0 if self._is_lost(end) else self.accurately(x, 0)[0])
        found.error, found.singular = to_number(end.error), end.kind == "singular"
        touched = [
            row
            for row in region.ops
            if row in end.spot.active or region.touches(x, row, region.tolerance)
            if region.has_slope(x, row)
        ]
        constraints = dict(enumerate(self.problem.constraints, 1))
        active = [constraints[row] for row in touched if row in constraints]
        found.active = [c.text for c in active]
        running = self._open_sides(region, x)
        if (better := self._on_closed_edge(region, end, found, running)) is not None:
            return better
        for i, side in running.items():
            self._never_reached(found, i, side)
        rates = [row for row in touched if row in self.surface.rates]
        if not running and end.optimal:
            self._on_open_edge(found, end, rates)
            self._at_excluded_point(region, found, x)
        if found.status == "optimal" and (flaw := self._flaw(region, end, bool(rates))):
            found.status = "not-converged"
            found.remarks.append(_REMARKS[flaw])
            found.shown = self._best_round_point(region, x)
        for i in (i for i in region.on_bounds(x) if i not in running):
            self._on_bound(found, self.names[i], int(x[i] == region.high[i]))
        if found.status in ATTAINED:
            self._name_the_optimum(found)
        if not rates:
            self._round_inwards(region, found, end.spot)
        if self._is_lost(end) and found.shown is None:
            bound = comparison.number_text(to_number((abs(end.value) + end.error).abs_upper()), 1)
            found.remarks.append(f"The objective is 0 to within about {bound}.")
        found.remarks += [f"The constraint {text} is active." for text in found.active]
        return found

    @staticmethod
    def _flaw(region: FeasibleRegion, end: End, rate_vanishes: bool) -> str:
        """Why the end is no smooth optimum, as a key of the remarks; empty if it is one."""
        if breaks.jumps_beside(region, end.spot.x):
            return "jump"
        if not end.optimal:
            return end.kind
        return "hole" if not rate_vanishes and breaks.hole_at(region, end.spot.x) else ""

    def _best_round_point(
        self, region: FeasibleRegion, x: Point
    ) -> tuple[dict[str, float], comparison.Number] | None:
        points = (self.named(point) for point in breaks.round_points(region, x))
        tried = (at_point(self.model, self.problem, point) for point in points)
        valued = [found for found in tried if found is not None and found.has_value]
        best = min(valued, key=lambda found: self.problem.sense * found.objective, default=None)
        return None if best is None else (best.point, best.objective)

    def _simplest(self, region: FeasibleRegion, end: End) -> End:
        """An optimum at a simple fraction is put exactly there, where a 0 is exactly 0."""
        x = list(end.spot.x)
        for i, size in enumerate(self.surface.sizes(end.spot.x)):
            simple = exact(to_fraction(x[i]).limit_denominator(_SIMPLE))
            if abs(arb((simple - x[i]) / size)) < 16 * region.tolerance:
                x[i] = simple
        spot = replace(end.spot, x=tuple(x))
        if spot.x == end.spot.x or region.clipped(spot.x) != spot.x:
            return end
        signs, value = region.signs(spot.x), Descent(region).value(spot)
        feasible = all(region.meets(op, signs.get(row)) for row, op in region.ops.items())
        if not feasible or not value.is_finite() or value > end.value:
            return end
        if end.kind == "singular":  # the simple point may be an inflection beside the optimum
            again = Descent(region).run(spot)
            if not again.optimal:
                return end
            if again.spot.x != spot.x:
                return again
        return replace(end, spot=spot, value=arb(0) if self.surface.is_zero(0, spot.x) else value)

    def _sharpened(self, region: FeasibleRegion, end: End) -> tuple[FeasibleRegion, End]:
        """More digits of the point, if a value near 0 needs them for its own."""
        digits = region.digits
        for retry in range(_RETRIES + 1):
            if not end.optimal:
                break
            end = self._simplest(region, end)
            shares = zip(end.spot.x, self.surface.sizes(end.spot.x), strict=True)
            least = min(abs(value) / size or 1 for value, size in shares)
            placed = least > fmpq(10) ** (digits - region.digits - 3)
            if retry == _RETRIES or (placed and self._has_digits(end, digits - 3)):
                break
            finer = FeasibleRegion(
                self.surface, region.low, region.high, 4 * region.digits, region.ops
            )
            again = Descent(finer).run(finer.near(end.spot.x) or end.spot)
            if not again.optimal:
                break
            region, end = finer, again
        return region, end

    @staticmethod
    def _has_digits(end: End, digits: int) -> bool:
        doubt = (end.error + end.value.rad()) * arb(10) ** digits
        return end.value.is_zero() or bool(abs(end.value) > doubt)

    def _is_lost(self, end: End) -> bool:
        """Whether the optimum's value cannot be told from 0."""
        return end.optimal and not self._has_digits(end, 1) and bool(end.error > 0)

    def _on_closed_edge(
        self, region: FeasibleRegion, end: End, found: Found, running: Mapping[int, int]
    ) -> Found | None:
        """The optimum on bounds at which a rate is 0, where the formula does not hold."""
        pins: dict[int, int] = {}
        for i, size in enumerate(self.surface.sizes(end.spot.x)):
            for side, bound in self.box.bounds(i).items():
                close = 0 < abs(bound - end.spot.x[i]) / size < exact(_AT_BOUND)
                blocked = not end.optimal or any(k in self.surface.rates for k in end.spot.active)
                if running.get(i) == side or (close and blocked):
                    pins[i] = side
        if not pins:
            return None
        values = {self.names[i]: to_fraction(self.box.bounds(i)[side]) for i, side in pins.items()}
        edge = self.pinned(values, found.exact, region.digits)
        if edge is None or not (edge.feasible and edge.has_value):
            return None
        if Ranking(self.model, self.problem).compare(edge, found) == 1:
            return None  # the objective jumps at the bound
        for i, side in pins.items():
            self._on_bound(edge, self.names[i], side)
        if edge.status in ATTAINED:
            others = [remark for remark in edge.remarks if "not proved" not in remark]
            edge.remarks = [f"A {self._optimum}", *others]
        return edge

    def _on_open_edge(self, found: Found, end: End, rates: Sequence[int]) -> None:
        """Where the descent is held back by a strict inequality, or by a rate that vanishes."""
        constraints = dict(enumerate(self.problem.constraints, 1))
        strict = [c.text for c in constraints.values() if c.op == ">" and c.text in found.active]
        if strict and any(row in constraints or row in rates for row in end.spot.active):
            self._no_optimum(found, f"up to the edge of {' and '.join(strict)}, which is excluded")
            return
        if not rates:
            return
        x = self.surface.exactly_on(end.spot.x, rates)
        if x is None:
            found.status = "not-converged"
            found.remarks.append(_REMARKS["stalled"])
            return
        edge = at_point(self.model, self.problem, self.named(x))
        ranking = Ranking(self.model, self.problem)
        if edge is None or not edge.has_value or ranking.compare(edge, found) == 1:
            self._no_optimum(found, "as a rate tends to 0")
            return
        found.point, found.exact, found.objective = edge.point, edge.exact, edge.objective
        found.remarks.append("A rate is 0 here, and would be negative further on.")

    def _at_excluded_point(self, region: FeasibleRegion, found: Found, x: Point) -> None:
        """A condition such as `mu != 3` has no slope, so a descent creeps up to its edge."""
        rounded = tuple(map(exact, doubles(x).tolist()))
        signs = region.signs(rounded)
        for row, c in enumerate(self.problem.constraints, 1):
            if not c.holds(signs.get(row)) and row in signs and not region.has_slope(x, row):
                self._no_optimum(found, f"up to a point that {c.text} excludes")

    def _no_optimum(self, found: Found, where: str) -> None:
        word = "falls" if self.problem.sense > 0 else "rises"
        found.status = "not-attained"
        found.remarks.append(f"There is no optimum: the objective still {word} {where}.")

    def _never_reached(self, found: Found, i: int, side: int) -> None:
        below = "0" if self.surface.logged[i] else "minus infinity"
        self._no_optimum(found, f"as {self.names[i]} tends to {'infinity' if side else below}")

    @staticmethod
    def _on_bound(found: Found, name: str, side: int) -> None:
        found.status = "on-bound" if found.status == "optimal" else found.status
        found.remarks.append(f"{name} is on its {'upper' if side else 'lower'} bound.")

    def _name_the_optimum(self, found: Found) -> None:
        inside = found.status == "optimal" and not (found.active or found.remarks)
        article = "An interior" if inside else "A"
        found.remarks.insert(0, f"{article} {self._optimum}")
        if self.surface.constant:
            found.remarks.append("The objective does not change here, so nearby points tie.")
        elif found.singular:
            found.remarks.append(_REMARKS["singular"])

    def _round_inwards(self, region: FeasibleRegion, found: Found, spot: Spot) -> None:
        """Rounding to doubles may cross an active constraint; step back by a few units if so."""
        sided = [row for row in spot.active if region.ops[row] != "=="]
        held = region.on_bounds(spot.x)
        margins = (2e-16 * 4**k for k in range(8))
        inward = (region.entered(spot.x, spot.active, held, margin) for margin in margins)
        for inside in filter(None, itertools.chain([spot], inward)) if sided else []:
            point = doubles(inside.x).tolist()
            signs = region.signs(tuple(map(exact, point)))
            if all(region.meets(region.ops[row], signs.get(row)) for row in sided):
                found.point = dict(zip(self.names, point, strict=True))
                return


def at_point(model: Model, problem: Problem, point: Mapping[str, Fraction]) -> Found | None:
    """The candidate at a point, from the chain itself; None unless it is valid and feasible."""
    model = model.set(point)
    try:
        Chain(model)
    except InputError:
        return None
    if not all(c.holds(comparison.sign(Quantity(model, c.slack))) for c in problem.constraints):
        return None
    value = Quantity(model, problem.objective).number()
    return Found("optimal", {k: float(x) for k, x in point.items()}, value, exact=dict(point))
