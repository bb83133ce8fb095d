"""The status of the end of a descent, and the sentences that explain it.

| status        | the descent ended                                                              |
|---------------|--------------------------------------------------------------------------------|
| optimal       | at a smooth local optimum, perhaps on a constraint                             |
| on-bound      | at such an optimum, with a variable on one of its bounds                       |
| not-attained  | still falling, at an open side of the box or at a point that is excluded       |
| not-converged | at a kink, a jump or a hole, or where no precision shows whether it is optimal |
| infeasible    | before it began, since no feasible point was found                             |

The formulas hold only while every rate is positive. Where a descent ends as a rate vanishes, the
chain at the edge itself is another one, so its value is computed separately and compared.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TypeAlias

from ergodica.numeric.comparison import Number, number_text, to_number
from ergodica.numeric.optimize.candidates import at_point
from ergodica.numeric.optimize.problem import ATTAINED, Candidate, NamedPoint, Status
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.numeric.optimize.search.descent import DescentEnd
from ergodica.numeric.optimize.space.box import UPPER
from ergodica.numeric.optimize.space.functions import OBJECTIVE, ProblemFunctions
from ergodica.numeric.optimize.space.region import FeasibleRegion
from ergodica.numeric.optimize.space.vectors import Point, as_printed, to_exact
from ergodica.numeric.optimize.verdict import discontinuities, sharpening
from ergodica.symbolic.algebra.rationals import to_fraction

# Finds the best point with some variables fixed, from a start for the others, to some digits.
BestWithFixed: TypeAlias = Callable[
    [Mapping[str, Fraction], Mapping[str, Fraction], int], Candidate | None
]

_AT_BOUND = 1e-9  # a descent that ends so near a bound was kept from it by a rate that vanishes
_SINGULAR = (
    "The Hessian is singular here, so nearby points may be as good; none that was tried is "
    "better, which is a test and no proof."
)
_UNSETTLED = (
    "The objective changes by too little near this point to settle whether it is an optimum."
)
_STALLED = (
    "The search stopped at a point that is not stationary: a kink, a very narrow valley, a pole, "
    "or the edge of the values at which the model is valid and the objective defined."
)
_JUMP = (
    "A condition or a floor in the objective changes at or beside this point, so it is no smooth "
    "optimum, and the best value may not be attained."
)
_HOLE = (
    "The objective divides by zero at or beside this point, so the best value may not be attained."
)


class OptimumJudge:
    """Turns the points at which searches over `functions` end into candidates."""

    def __init__(
        self, ranking: Ranking, functions: ProblemFunctions, best_with_fixed: BestWithFixed
    ) -> None:
        self.model = ranking.model
        self.problem = ranking.problem
        self.functions = functions
        self.box = functions.box
        self._best_with_fixed = best_with_fixed
        self._ranking = ranking
        self._local_optimum = f"local {self.problem.extremum}; it is not proved to be global."

    def _value(self, x: Point, row: int) -> Number:
        return sharpening.value_and_slope(self.functions, x, row, order=0)[0]

    def candidate(self, status: Status, x: Point, objective: Number | None = None) -> Candidate:
        """With no remarks yet. The objective is computed unless it is given."""
        objective = self._value(x, OBJECTIVE) if objective is None else objective
        return Candidate(status, self.box.in_doubles(x), objective, exact=self.box.named(x))

    def infeasible(self, region: FeasibleRegion, x: Point) -> Candidate | None:
        """None unless some of the problem's constraints fail at `x`, each with a value there."""
        signs, constraints = region.signs(x), self.functions.constraints
        unmet = [row for row in region.unmet(signs) if row in constraints]
        if not unmet or any(row not in signs for row in unmet):
            return None
        texts = " and ".join(constraints[row].text for row in unmet)
        found = self.candidate("infeasible", x)
        found.violation = max(abs(self._value(x, row)) for row in unmet)
        found.remarks.append(f"No point was found that meets {texts}; this one comes closest.")
        return found

    def verdict(self, region: FeasibleRegion, end: DescentEnd) -> Candidate:
        """The end starts out as optimal, and each test in turn may say otherwise."""
        region, end = sharpening.sharpened(region, end)
        x, near_zero = end.point.x, sharpening.is_near_zero(end)
        found = self.candidate("optimal", x, 0.0 if near_zero else None)
        found.error, found.singular = to_number(end.error), end.kind == "singular"
        touched = [
            row
            for row in region.relations
            if row in end.point.active or region.touches(x, row, region.tolerance)
            if region.varies(x, row)
        ]
        found.active = [c.text for row, c in self.functions.constraints.items() if row in touched]
        vanishing_rates = [row for row in touched if row in self.functions.rates]

        if (on_bounds := self._on_unreached_bounds(region, end, found)) is not None:
            return on_bounds
        open_sides = region.open_sides(x)
        for i, side in open_sides.items():
            self._note_no_optimum(found, f"as {self.box.names[i]} tends to {self._limit(i, side)}")
        if not open_sides and end.optimal:
            self._test_open_edge(found, end, vanishing_rates)
            self._test_excluded_point(region, found, x)
        if found.status == "optimal" and (flaw := _flaw(region, end, bool(vanishing_rates))):
            found.note_doubt(flaw)
            found.shown = self._best_round_point(region, x)
        for i, side in region.sides_reached(x).items():
            if i not in open_sides:
                self._note_bound(found, i, side)

        if found.status in ATTAINED:
            self._name_the_optimum(found)
        if not vanishing_rates and (inside := sharpening.rounded_inwards(region, end.point)):
            found.point = self.box.in_doubles(inside)
        if near_zero and found.shown is None:
            bound = number_text(to_number((abs(end.value) + end.error).abs_upper()), 1)
            found.remarks.append(f"The objective is 0 to within about {bound}.")
        found.remarks += [f"The constraint {text} is active." for text in found.active]
        return found

    def _on_unreached_bounds(
        self, region: FeasibleRegion, end: DescentEnd, found: Candidate
    ) -> Candidate | None:
        """The optimum on bounds that the descent could only approach, since a rate is 0 there."""
        x, open_sides = end.point.x, region.open_sides(end.point.x)
        blocked = not end.optimal or any(row in self.functions.rates for row in end.point.active)
        sides: dict[int, int] = {}
        for i, scale in enumerate(self.box.scales(x)):
            for side, bound in self.box.bounds(i).items():
                close = 0 < abs(bound - x[i]) / scale < to_exact(_AT_BOUND)
                if open_sides.get(i) == side or (close and blocked):
                    sides[i] = side
        if not sides:
            return None
        fixed = {self.box.names[i]: to_fraction(self.box.bounds(i)[s]) for i, s in sides.items()}
        edge = self._best_with_fixed(fixed, found.exact, region.digits)
        if edge is None or not self._is_no_worse(edge, found):
            return None
        for i, side in sides.items():
            self._note_bound(edge, i, side)
        if edge.status in ATTAINED:
            others = [remark for remark in edge.remarks if "not proved" not in remark]
            edge.remarks = [f"A {self._local_optimum}", *others]
        return edge

    def _is_no_worse(self, edge: Candidate, found: Candidate) -> bool:
        """It is worse where the objective jumps as the edge is reached."""
        return edge.comparable and self._ranking.compare(edge, found) != 1

    def _test_open_edge(self, found: Candidate, end: DescentEnd, rates: Sequence[int]) -> None:
        """The descent may be held back by a strict inequality, or by `rates` that vanish."""
        constraints = self.functions.constraints
        strict = [
            c.text for c in constraints.values() if c.relation == ">" and c.text in found.active
        ]
        if strict and any(row in constraints or row in rates for row in end.point.active):
            where = f"up to the edge of {' and '.join(strict)}, which is excluded"
            self._note_no_optimum(found, where)
            return
        if not rates:
            return
        if (x := self.functions.exactly_on(end.point.x, rates)) is None:
            found.note_doubt(_STALLED)
            return
        edge = at_point(self.model, self.problem, self.box.named(x))
        if edge is None or not self._is_no_worse(edge, found):
            self._note_no_optimum(found, "as a rate tends to 0")
            return
        found.point, found.exact, found.objective = edge.point, edge.exact, edge.objective
        found.remarks.append("A rate is 0 here, and would be negative further on.")

    def _test_excluded_point(self, region: FeasibleRegion, found: Candidate, x: Point) -> None:
        """A condition such as `mu != 3` has no slope, so a descent creeps up to its edge."""
        signs = region.signs(as_printed(x))
        for row, c in self.functions.constraints.items():
            if row in signs and not c.holds(signs[row]) and not region.varies(x, row):
                self._note_no_optimum(found, f"up to a point that {c.text} excludes")

    def _best_round_point(
        self, region: FeasibleRegion, x: Point
    ) -> tuple[NamedPoint, Number] | None:
        points = map(self.box.named, sharpening.round_points(region, x))
        tried = (at_point(self.model, self.problem, point) for point in points)
        valued = [found for found in tried if found is not None and found.has_value]
        best = min(valued, key=lambda found: self.problem.sense * found.objective, default=None)
        return None if best is None else (best.point, best.objective)

    def _limit(self, i: int, side: int) -> str:
        if side == UPPER:
            return "infinity"
        return "0" if self.box.positive[i] else "minus infinity"

    def _note_no_optimum(self, found: Candidate, where: str) -> None:
        word = "falls" if self.problem.sense > 0 else "rises"
        found.status, found.unreached = "not-attained", where
        found.remarks.append(f"There is no optimum: the objective still {word} {where}.")

    def _note_bound(self, found: Candidate, i: int, side: int) -> None:
        which = "upper" if side == UPPER else "lower"
        found.note_bound(f"{self.box.names[i]} is on its {which} bound.")

    def _name_the_optimum(self, found: Candidate) -> None:
        interior = found.status == "optimal" and not (found.active or found.remarks)
        found.remarks.insert(0, f"{'An interior' if interior else 'A'} {self._local_optimum}")
        if self.functions.objective_is_constant:
            found.remarks.append("The objective does not change here, so nearby points tie.")
        elif found.singular:
            found.remarks.append(_SINGULAR)


def _flaw(region: FeasibleRegion, end: DescentEnd, rate_vanishes: bool) -> str | None:
    """The remark that says why the end is no smooth optimum; None if it is one."""
    if discontinuities.jumps_beside(region, end.point.x):
        return _JUMP
    if not end.optimal:
        return _UNSETTLED if end.kind == "unsettled" else _STALLED
    return _HOLE if not rate_vanishes and discontinuities.hole_at(region, end.point.x) else None
