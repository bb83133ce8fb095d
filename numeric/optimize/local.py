"""Local optimisation over parameters at fixed sizes: search, verdict and proof, joined together."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import mpmath
from flint import arb

from ergodica.numeric.comparison import Quantity
from ergodica.numeric.floats import right_digits
from ergodica.numeric.functions.compiled import CompiledMeasures
from ergodica.numeric.optimize import proof
from ergodica.numeric.optimize.candidates import at_point
from ergodica.numeric.optimize.problem import (
    ATTAINED,
    DIGITS,
    Candidate,
    Certificate,
    Iterate,
    Problem,
    VariedParameter,
)
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.numeric.optimize.search import plain_newton
from ergodica.numeric.optimize.search.descent import Descent, runs_off
from ergodica.numeric.optimize.search.feasibility import feasible_start
from ergodica.numeric.optimize.search.in_doubles import SearchInDoubles
from ergodica.numeric.optimize.space.box import SearchBox
from ergodica.numeric.optimize.space.functions import ProblemFunctions
from ergodica.numeric.optimize.space.region import FeasiblePoint, FeasibleRegion
from ergodica.numeric.optimize.space.vectors import Point, to_doubles, to_exact
from ergodica.numeric.optimize.verdict.judge import OptimumJudge
from ergodica.numeric.optimize.verdict.sharpening import value_and_slope
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.balls import precision
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.model.model import Model

_PLAIN_STEPS = 100  # plain Newton steps may cycle for ever
_PLAIN_REACH = 1e-3  # an optimum further than this from the last plain step is another point
_CORNERS = 16  # the most corners of the box that are tried: all those of four variables
_SPARE_DIGITS = 8  # to which a point is located, beyond those to be shown
_VISIBLE_STEP = 1e-13  # a shorter step does not show in a table of doubles

Ending = tuple[Candidate, list[Point]]  # the verdict on a search, and the points that it passed


class LocalSearch:
    """Derives the problem's formulas in `variables` once, for any number of searches."""

    def __init__(
        self, model: Model, problem: Problem, variables: Sequence[VariedParameter]
    ) -> None:
        self.model = model
        self.problem = problem
        self.box = SearchBox(variables)
        self.compiled = CompiledMeasures(model, problem.measures, self.box.names, order=2)
        self.functions = ProblemFunctions(self.compiled, problem, self.box)
        self._ranking = Ranking(model, problem)
        self._judge = OptimumJudge(self._ranking, self.functions, self._best_with_fixed)
        self._in_doubles = SearchInDoubles(self.compiled, problem, self.box)

    def _search_from(self, x: Point, digits: int) -> Ending | None:
        """Search in balls, and judge the end. None if the objective has no value there."""
        region, point, feasible = feasible_start(self.functions, x, digits)
        path = [point.x] if (to_doubles(point.x) != to_doubles(x)).any() else []
        if not feasible:
            found = self._judge.infeasible(region, point.x)
            return None if found is None else (found, path)
        end = Descent(region).run(point)
        if not end.value.is_finite():
            return None
        if region.open_sides(end.point.x) and not runs_off(region, end):
            path += end.path
            region = FeasibleRegion(self.functions, digits, wide=True)
            end = Descent(region).run(end.point)
        return self._judge.verdict(region, end), path + end.path

    def _best_with_fixed(
        self, fixed: Mapping[str, Fraction], start: Mapping[str, Fraction], digits: int
    ) -> Candidate | None:
        """Search over the other variables, with formulas derived anew for the `fixed` values."""
        rest = [v for v in self.box.variables if v.name not in fixed]
        if not rest:
            return at_point(self.model, self.problem, fixed)
        try:
            search = LocalSearch(self.model.set({**start, **fixed}), self.problem, rest)
        except InputError:  # the model is not valid there
            return None
        if (ending := search._search_from(search.box.point(start), digits)) is None:
            return None
        found, _ = ending
        point = {k: float(fixed[k]) if k in fixed else found.point[k] for k in self.box.names}
        return replace(found, point=point, exact={**found.exact, **fixed})

    def _steps(self, path: Sequence[Point]) -> list[Iterate]:
        return [Iterate(self.box.in_doubles(x), *value_and_slope(self.functions, x)) for x in path]

    def safeguarded(
        self, count: int, also: Sequence[Mapping[str, Fraction]], digits: int, traced: bool
    ) -> list[Candidate]:
        """The distinct ends of searches from `count` starts and from `also`, the best first.

        If `traced`, the best has the steps that led to it.
        """
        ends: list[Candidate] = []
        paths: dict[int, list[Point]] = {}

        def go_on(path: list[Point]) -> None:
            ending = self._search_from(path[-1], digits)
            if ending is None and len(path) > 1:  # doubles went where there is no value
                go_on(path[:1])
            elif ending is not None and all(ending[0].point != end.point for end in ends):
                ends.append(ending[0])
                paths[id(ending[0])] = path + ending[1]

        for path in self._proposals(count, also):
            go_on(path)
        if count > 1:
            best = next((f for f in self._ranking.ordered(ends) if f.feasible), None)
            for x in self._overlooked(best, digits):
                go_on([x])
        if not ends:
            raise InputError(
                "the objective has no finite value at any start; check the ranges and the measure"
            )
        found = self._ranking.ordered(ends, len(ends))
        if traced:
            path = paths[id(found[0])]
            pairs = itertools.pairwise(path)
            visible = [b for a, b in pairs if self.box.distance(a, b) > _VISIBLE_STEP]
            found[0].steps = self._steps([path[0], *visible])
        return found

    def _proposals(
        self, count: int, also: Sequence[Mapping[str, Fraction]]
    ) -> Iterator[list[Point]]:
        """The path in doubles from each start, unless it ends where an earlier one did."""
        box, in_doubles = self.box, self._in_doubles
        starts = [box.start, *map(box.point, also), *in_doubles.scattered(count - 1)]
        region = FeasibleRegion(self.functions)
        # One descent in a small box is quicker than making the program for doubles.
        worthwhile = not self.functions.objective_is_constant and not (count == 1 and box.small)
        seen: list[Point] = []
        for start in progress.tracked("trying starts", starts):
            path = [start]
            if worthwhile and region.in_box(start) and self.functions.suits_doubles(start):
                path += in_doubles.path_from(start)
            if not any(in_doubles.same(path[-1], x) for x in seen):
                seen.append(path[-1])
                yield path

    def _overlooked(self, best: Candidate | None, digits: int) -> Iterator[Point]:
        """Scanned points and corners of the box that are better than the best end so far."""
        region = FeasibleRegion(self.functions, digits)
        corners = itertools.islice(self.box.corners(), _CORNERS)
        for x in filter(region.meets_all, [*self._in_doubles.best_scanned(), *corners]):
            there = self._judge.candidate("optimal", x)
            if there.has_value and (best is None or self._ranking.compare(there, best) == -1):
                yield x

    def iterates(self, digits: int = DIGITS) -> Iterator[tuple[Point, bool]]:
        """Plain Newton steps from the start, each with whether the method would stop there."""
        return plain_newton.iterates(self.functions, digits)

    def plain(self) -> Candidate:
        """The end of plain Newton steps. The constraints only enter the verdict."""
        path, trouble = [], f"{_PLAIN_STEPS} steps were not enough"
        try:
            for x, stationary in itertools.islice(self.iterates(), _PLAIN_STEPS + 1):
                path.append(x)
                if stationary:
                    return replace(self._judge_stationary(x), steps=self._steps(path))
        except plain_newton.NoStepError as error:
            trouble = str(error)
        steps = self._steps(path)
        seen = [
            self._judge.candidate("not-converged", x, step.objective)
            for x, step in zip(path, steps, strict=True)
        ]
        remark = f"Plain Newton steps failed: {trouble}. The default method is safeguarded."
        return replace(self._ranking.ordered(seen)[0], remarks=[remark], steps=steps)

    def _judge_stationary(self, x: Point) -> Candidate:
        """A stationary point is an optimum if a descent from it stays close by."""
        region = FeasibleRegion(self.functions, wide=True)
        if (infeasible := self._judge.infeasible(region, x)) is not None:
            return infeasible
        end = Descent(region).run(
            FeasiblePoint(x, (), region.grain),
            lambda point, _: self.box.distance(x, point.x) > _PLAIN_REACH,
        )
        if end.kind != "stopped":
            return self._judge.verdict(region, end)
        remark = f"This is a stationary point, but not a {self.problem.extremum}."
        return replace(self._judge.candidate("not-converged", x), remarks=[remark])

    def relocated(self, found: Candidate, digits: int) -> Candidate | None:
        """The same optimum with `digits` digits right; None if it then proves to be none."""
        ending = self._search_from(self.box.point(found.exact), max(digits + _SPARE_DIGITS, DIGITS))
        return ending[0] if ending is not None and ending[0].status in ATTAINED else None

    def refine(self, found: Candidate, digits: int) -> None:
        """Set `found.precise`, or remark that this failed."""
        closer = self.relocated(found, digits)
        if closer is None or 0 < abs(closer.objective) < mpmath.mpf(closer.error) * 10**digits:
            found.remarks.append(
                f"It could not be refined to {digits} digits, and is given in doubles."
            )
            return
        with precision(right_digits.bits_for(digits + _SPARE_DIGITS)):
            point = {k: right_digits.to_mpf(arb(to_exact(closer.exact[k]))) for k in self.box.names}
        value = Quantity(self.model.set(closer.exact), self.problem.objective).settled(digits)
        found.precise = point, right_digits.to_mpf(value if closer.objective else arb(0))

    def certify(self, found: Candidate) -> None:
        """Set `found.certificate` if the proof goes through, and remark on the outcome."""
        names = self.box.names
        x = [to_exact(found.exact[name]) for name in names]
        if found.active or any(value in self.box.bounds(i).values() for i, value in enumerate(x)):
            found.remarks.append("Not certified: the proof is for interior optima only.")
            return
        proved = found.certificate = None if found.singular else self._certificate(found)
        if proved is None:
            found.remarks.append("Not certified: the interval test did not succeed.")
            return
        box = ", ".join(f"{k} = {proved['centre'][k]} +/- {proved['radius'][k]}" for k in names)
        definite = "positive" if self.problem.sense > 0 else "negative"
        found.remarks.append(
            f"Proved: the box {box} holds exactly one stationary point, and "
            f"the Hessian is {definite} definite on it."
        )

    def _certificate(self, found: Candidate) -> Certificate | None:
        for places in proof.PLACES:
            if (closer := self.relocated(found, places + _SPARE_DIGITS)) is None:
                return None
            x = self.box.point(closer.exact)
            if proved := proof.certificate(self.compiled, self.problem.sense, x, places):
                return proved
        return None
