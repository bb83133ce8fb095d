"""Optimisation over parameters: from several starts, or by plain Newton steps from one.

Doubles propose points (`scouting`). A descent in balls goes on from each until it stands at a
local optimum (`descent`), and `settling` says what kind of answer that is.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import mpmath
from flint import arb

from ergodica.numeric.comparison import Quantity
from ergodica.numeric.floats import right_digits
from ergodica.numeric.functions.function import Compiled
from ergodica.numeric.optimize import plain
from ergodica.numeric.optimize.box import FAR, NEAR, Box, doubles, exact
from ergodica.numeric.optimize.descent import Descent
from ergodica.numeric.optimize.directions import length
from ergodica.numeric.optimize.polish import PLACES, Accurate
from ergodica.numeric.optimize.problem import ATTAINED, Found, Iterate, Problem, VariedParameter
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.numeric.optimize.region import FeasibleRegion, Spot
from ergodica.numeric.optimize.scouting import Scout
from ergodica.numeric.optimize.settling import DIGITS, Settler, at_point
from ergodica.numeric.optimize.surface import Point, Surface
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.model.model import Model

_PLAIN_STEPS = 100
_PLAIN_REACH = 1e-3  # an optimum further than this from the last plain step is another point
_CORNERS = 16  # the most corners of the box that are tried
_SPARE_DIGITS = 8  # beyond those to be shown
_SHOWN = 1e-13  # a step that is shorter does not show in a table of doubles


class ParameterSearch:
    def __init__(
        self, model: Model, problem: Problem, variables: Sequence[VariedParameter]
    ) -> None:
        self.model = model
        self.problem = problem
        self.variables = list(variables)
        self.names = [v.name for v in variables]
        self.box = Box(variables)
        self.compiled = Compiled(model, problem.measures, self.names, order=2)
        self.surface = Surface(self.compiled, problem, variables, self.box.typical)
        self.settler = Settler(model, problem, self.surface, self.box, self._pinned)
        self.ranking = Ranking(model, problem)
        sides = (doubles(self.box.typical), *map(doubles, self.box.sides(NEAR)))
        self.scout = Scout(self.compiled, problem, self.surface.logged, *sides)

    def _point(self, values: Mapping[str, Fraction | float]) -> Point:
        """The start's values stand in for any that are missing, and a tiny one for a rate of 0."""
        lowest = self.box.sides(NEAR)[0]
        x = [
            exact(values[k]) if k in values else v
            for k, v in zip(self.names, self.box.start, strict=True)
        ]
        return tuple(
            low if logged and value <= 0 else value
            for value, low, logged in zip(x, lowest, self.surface.logged, strict=True)
        )

    def _pinned(
        self, fixed: Mapping[str, Fraction], start: Mapping[str, Fraction], digits: int
    ) -> Found | None:
        """The best point with some variables `fixed`, from `start`."""
        rest = [v for v in self.variables if v.name not in fixed]
        if not rest:
            return at_point(self.model, self.problem, fixed)
        try:
            search = ParameterSearch(self.model.set({**start, **fixed}), self.problem, rest)
        except InputError:  # the model is not valid there
            return None
        if (settled := search.settler.settle(search._point(start), digits)) is None:
            return None
        found = settled[0]
        point = {name: found.point.get(name, float(fixed.get(name, 0))) for name in self.names}
        return replace(found, point=point, exact={**found.exact, **fixed})

    def _steps(self, path: Sequence[Point]) -> list[Iterate]:
        return [
            Iterate(
                dict(zip(self.names, doubles(x).tolist(), strict=True)),
                *self.settler.accurately(x, 0, 1),
            )
            for x in path
        ]

    def _distance(self, x: Point, other: Point) -> arb:
        with precision(128):
            return length(self.surface.step_between(x, other))

    def _distinct(self, path: Sequence[Point]) -> list[Point]:
        pairs = itertools.pairwise(path)
        return [path[0], *(b for a, b in pairs if self._distance(a, b) > _SHOWN)]

    def _overlooked(self, best: Found | None, digits: int) -> Iterator[Point]:
        """Corners of the box and scattered points that are better than the best end so far."""
        start, given = doubles(self.box.start), self.box.given
        low, high = self.box.sides(NEAR)
        ends = [
            [(low, high)[side][i] for side in self.box.bounds(i)] or [self.box.start[i]]
            for i in range(len(start))
        ]
        points = [
            *map(self.box.rounded, self.scout.best_scanned(start, given)),
            *itertools.islice(itertools.product(*ends), _CORNERS),
        ]
        region = self.settler.region(digits)
        for x in points:
            signs = region.signs(x)
            if all(region.meets(op, signs.get(row)) for row, op in region.ops.items()):
                value = self.settler.accurately(x, 0)[0]
                there = Found("optimal", {}, value, exact=self.settler.named(x))
                if there.has_value and (best is None or self.ranking.compare(there, best) == -1):
                    yield x

    def safeguarded(
        self,
        count: int,
        also: Sequence[Mapping[str, Fraction]] = (),
        digits: int = DIGITS,
        traced: bool = True,
    ) -> list[Found]:
        """The distinct ends of searches from `count` starts and from `also`, the best first.

        If `traced`, the best has the steps that led to it.
        """
        scout, box, region = self.scout, self.box, self.settler.region()
        others = scout.scattered(doubles(box.start), box.given, count - 1)
        starts = [box.start, *map(self._point, also), *map(box.rounded, others)]
        ends: list[Found] = []
        paths: dict[int, list[Point]] = {}
        seen: list[Point] = []

        def settle(path: list[Point]) -> None:
            settled = self.settler.settle(path[-1], digits)
            if settled is None and len(path) > 1:  # doubles went where there is no value
                path = path[:1]
                settled = self.settler.settle(path[0], digits)
            if settled is not None and all(settled[0].point != end.point for end in ends):
                ends.append(settled[0])
                paths[id(settled[0])] = path + settled[1]

        # One descent in a small box is quicker than making the program for doubles.
        scouting = not self.surface.constant and not (count == 1 and box.small)
        for start in progress.tracked("trying starts", starts):
            path = [start]
            inside = region.clipped(start) == start
            if scouting and inside and self.surface.suits_doubles(start):
                path += map(box.rounded, scout.path_from(doubles(start)))
            if not any(scout.same(doubles(path[-1]), doubles(x)) for x in seen):
                seen.append(path[-1])
                settle(path)
        if count > 1:
            best = next((f for f in self.ranking.ordered(ends) if f.feasible), None)
            for x in self._overlooked(best, digits):
                settle([x])
        if not ends:
            raise InputError(
                "the objective has no finite value at any start; check the ranges and the measure"
            )
        found = self.ranking.ordered(ends, len(ends))
        if traced:
            found[0].steps = self._steps(self._distinct(paths[id(found[0])]))
        return found

    def iterates(self, digits: int = DIGITS) -> Iterator[tuple[Point, bool]]:
        """Of plain Newton steps, which only the model's validity and the bounds can stop."""
        first = 1 + len(self.problem.constraints)
        ops = {row: op for row, op in self.surface.ops.items() if row >= first}
        region = FeasibleRegion(self.surface, *self.box.sides(FAR), digits, ops)
        return plain.iterates(region, self.box.start)

    def plain(self) -> Found:
        """Full Newton steps in the parameters themselves; bounds and constraints only judge."""
        path, trouble = [], f"{_PLAIN_STEPS} steps were not enough"
        try:
            for x, stationary in itertools.islice(self.iterates(), _PLAIN_STEPS + 1):
                path.append(x)
                if stationary:
                    return replace(self._where_it_stopped(x), steps=self._steps(path))
        except plain.NoStepError as error:
            trouble = str(error)
        steps = self._steps(path)
        seen = [
            Found("not-converged", step.point, step.objective, exact=self.settler.named(x))
            for x, step in zip(path, steps, strict=True)
        ]
        remark = f"Plain Newton steps failed: {trouble}. The default method is safeguarded."
        return replace(self.ranking.ordered(seen)[0], remarks=[remark], steps=steps)

    def _where_it_stopped(self, x: Point) -> Found:
        region = self.settler.region(DIGITS, FAR)
        if (infeasible := self.settler.infeasible(region, x)) is not None:
            return infeasible
        end = Descent(region).run(
            Spot(x, (), region.grain), lambda spot, _: self._distance(x, spot.x) > _PLAIN_REACH
        )
        if end.kind != "stopped":
            return self.settler.verdict(region, end)
        kind = "minimum" if self.problem.sense > 0 else "maximum"
        (step,) = self._steps([x])
        remark = f"This is a stationary point, but not a {kind}."
        return Found(
            "not-converged", step.point, step.objective, [remark], exact=self.settler.named(x)
        )

    def again(self, found: Found, digits: int) -> Found | None:
        """The same optimum, with `digits` digits right."""
        x = self._point(found.exact)
        settled = self.settler.settle(x, max(digits + _SPARE_DIGITS, DIGITS))
        return settled[0] if settled is not None and settled[0].status in ATTAINED else None

    def refine(self, found: Found, digits: int) -> None:
        again = self.again(found, digits)
        if again is None or 0 < abs(again.objective) < mpmath.mpf(again.error) * 10**digits:
            found.remarks.append(
                f"It could not be refined to {digits} digits, and is given in doubles."
            )
            return
        with precision(right_digits.bits_for(digits + _SPARE_DIGITS)):
            point = {
                name: right_digits.to_mpf(arb(exact(again.exact[name]))) for name in self.names
            }
        value = Quantity(self.model.set(again.exact), self.problem.objective).settled(digits)
        found.precise = point, right_digits.to_mpf(value if again.objective else arb(0))

    def _certificate(self, found: Found) -> dict[str, dict[str, str]] | None:
        accurate = Accurate(self.compiled, self.problem.sense)
        for places in PLACES:
            if (again := self.again(found, places + _SPARE_DIGITS)) is None:
                return None
            for bits in (8 * places + 256, 4096):
                with precision(bits):
                    point = [arb(value) for value in self._point(again.exact)]
                    if (certificate := accurate.certify(point, places)) is not None:
                        return certificate
        return None

    def certify(self, found: Found) -> None:
        bounded = any(
            exact(found.exact[k]) in self.box.bounds(i).values() for i, k in enumerate(self.names)
        )
        if bounded or found.active:
            found.remarks.append("Not certified: the proof is for interior optima only.")
            return
        found.certificate = None if found.singular else self._certificate(found)
        if found.certificate is None:
            found.remarks.append("Not certified: the interval test did not succeed.")
            return
        box = ", ".join(
            f"{n} = {found.certificate['centre'][n]} +/- {found.certificate['radius'][n]}"
            for n in self.names
        )
        definite = "positive" if self.problem.sense > 0 else "negative"
        found.remarks.append(
            f"Proved: the box {box} holds exactly one stationary point, and "
            f"the Hessian is {definite} definite on it."
        )
