"""One optimisation, in a form that can be sent to a worker, and what is done with its best end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, TypeAlias, get_args

from ergodica.numeric.comparison import Quantity
from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.local import LocalSearch
from ergodica.numeric.optimize.problem import (
    ATTAINED,
    DIGITS,
    Candidate,
    NamedPoint,
    Problem,
    VariedParameter,
)
from ergodica.numeric.optimize.ranking import RUNNERS_UP, Ranking
from ergodica.symbolic import progress
from ergodica.symbolic.model.model import Model

SearchMethod: TypeAlias = Literal["safeguarded", "newton"]

METHODS: tuple[SearchMethod, ...] = get_args(SearchMethod)  # the default first
STARTS = 9  # by default: the model's own values, and eight scattered points
_MOST_DIGITS = 1000  # optima that still tie when located so closely are taken as equal


@dataclass(frozen=True)
class Job:
    """The optimisation over `variables`, to be run at each of some sizes and listed values.

    `also` has further starts. Optima are located to `digits`, and keep their steps if `traced`.
    """

    model: Model
    problem: Problem
    variables: Sequence[VariedParameter]
    method: SearchMethod = METHODS[0]
    starts: int = STARTS
    also: Sequence[Mapping[str, Fraction]] = ()
    digits: int = DIGITS
    traced: bool = True

    def search(self, sizes: NamedPoint) -> LocalSearch:
        return LocalSearch(self.model.set(sizes), self.problem, self.variables)

    def __call__(self, sizes: NamedPoint) -> list[Candidate]:
        """The distinct ends of the search at these sizes, the best first."""
        search = self.search(sizes)
        if self.method == "newton":
            ends = [search.plain()]
        else:
            ends = search.safeguarded(self.starts, self.also, self.digits, self.traced)
        return [replace(end, point={**sizes, **end.point}) for end in ends]

    def relocated(self, found: Candidate) -> Candidate:
        """An optimum located anew, to `digits`; or as it is, if that fails."""
        sizes = found.discrete_point
        closer = self.search(sizes).relocated(found, self.digits)
        if closer is None:
            return found
        return replace(closer, point={**sizes, **closer.point}, steps=found.steps)

    def finish(self, best: Candidate, digits: int | None, certify: bool) -> None:
        """Add to an optimum the digits and the proof that were asked for."""
        if best.status not in ATTAINED or not (digits or certify):
            return
        if not self.variables:
            value = Quantity(self.model.set(best.point), self.problem.objective)
            best.precise = {}, right_digits.to_mpf(value.settled(digits or 1))
            return
        search = self.search(best.discrete_point)
        if digits:
            search.refine(best, digits)
        if certify:
            search.certify(best)


def untied(job: Job, found: list[Candidate], ranking: Ranking) -> tuple[Job, list[Candidate]]:
    """Locate the optima that tie with the best to more digits, since they may yet differ.

    Returns the job with the digits that this took, and the candidates in their new order.
    """
    while job.variables and job.digits < _MOST_DIGITS:
        best = found[0]
        tied = [f for f, sign in ranking.rivals(found) if sign == 0 and _may_differ(f, best)]
        if not tied or not best.feasible:
            break
        job = replace(job, digits=4 * job.digits)
        closer = {
            id(f): job.relocated(f)
            for f in progress.tracked("settling ties", [best, *tied])
            if f.status in ATTAINED and f.error
        }
        found = ranking.ordered((closer.get(id(f), f) for f in found), 1 + RUNNERS_UP)
    return job, found


def _may_differ(tied: Candidate, best: Candidate) -> bool:
    """More digits part neither two exact values, nor two points on one ridge."""
    same_sizes = all(tied.point[name] == value for name, value in best.discrete_point.items())
    return bool(tied.error or best.error) and not (tied.singular and same_sizes)


def remark_on_best(job: Job, found: Sequence[Candidate], count: int, ranking: Ranking) -> None:
    """Say how the first of `found` stands among the `count` combinations of sizes tried."""
    best, feasible = found[0], [f for f in found if f.feasible]
    meeting = f", of which {len(feasible)} meet the constraints" if job.problem.constraints else ""
    best.remarks.insert(0, f"The best of {count} candidates{meeting}.")
    if undefined := sum(not f.has_value for f in feasible):
        best.remarks.append(f"The objective has no value at {undefined} of them.")
    signs = [sign for _, sign in ranking.rivals(found)]
    if unsettled := signs.count(None):
        best.note_doubt(f"It is too close to {_others(unsettled)} to settle which is best.")
    elif ties := signs.count(0):
        how = f"to about {job.digits} digits" if best.error else "exactly"
        best.remarks.append(f"It ties {how} with {_others(ties)}.")
    elif signs:
        best.remarks.append("A near tie was settled in higher precision.")


def _others(count: int) -> str:
    return "1 other" if count == 1 else f"{count} others"
