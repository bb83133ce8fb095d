"""The search behind `optimize` and claims about optima: over sizes, with parameters at each."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np

from ergodica.numeric import comparison
from ergodica.numeric.grid import Grid
from ergodica.numeric.optimize import sizes
from ergodica.numeric.optimize.box import WIDEST_START
from ergodica.numeric.optimize.problem import (
    ATTAINED,
    Found,
    Problem,
    VariedParameter,
    constraints_of,
)
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.numeric.optimize.settling import DIGITS
from ergodica.running import request
from ergodica.running.ranges import Range, assumptions_on
from ergodica.running.workers import Workers
from ergodica.symbolic import limits, progress
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import json_input

if TYPE_CHECKING:
    from ergodica.numeric.optimize.parameters import ParameterSearch

METHODS = ("safeguarded", "newton")
RUNNERS_UP = 5
_LARGEST_CLOSING = 100  # a larger number in the assumptions is too far to search up to unasked
_MOST_DIGITS = 1000  # optima that still tie when located so closely are taken as equal


@dataclass(frozen=True)
class Job:
    """The optimisation over `variables`, to be run at each of some sizes.

    `also` has further starts. Optima are located to `digits`, and keep their steps if `traced`.
    """

    model: Model
    problem: Problem
    variables: Sequence[VariedParameter]
    method: str = METHODS[0]
    starts: int = 9
    also: Sequence[Mapping[str, Fraction]] = ()
    digits: int = DIGITS
    traced: bool = True

    def search(self, point: dict[str, Any]) -> ParameterSearch:
        from ergodica.numeric.optimize.parameters import ParameterSearch

        return ParameterSearch(self.model.set(point), self.problem, self.variables)

    def __call__(self, point: dict[str, Any]) -> list[Found]:
        search = self.search(point)
        if self.method == "newton":
            ends = [search.plain()]
        else:
            ends = search.safeguarded(self.starts, self.also, self.digits, self.traced)
        return [replace(end, point={**point, **end.point}) for end in ends]

    def again(self, found: Found) -> Found:
        """An optimum located anew, to `digits`; or as it is, if that fails."""
        sizes = {name: x for name, x in found.point.items() if name not in found.exact}
        closer = self.search(sizes).again(found, self.digits)
        if closer is None:
            return found
        return replace(closer, point={**sizes, **closer.point}, steps=found.steps)


def variable_of(model: Model, given: Range) -> VariedParameter:
    start = model.values_of([given.name])[given.name]
    if (given.low is not None and start < given.low) or (
        given.high is not None and start > given.high
    ):
        raise InputError(
            f"the start, {given.name} = {json_input(start)}, is outside its bounds; "
            f"widen them, or --set {given.name} inside them",
            given.place,
        )
    if given.low is not None and given.low == given.high:
        raise InputError(f"the range of {given.name} is one point; use --set for that", given.place)
    extreme = Fraction(10) ** WIDEST_START
    if any(x and not 1 / extreme <= abs(x) <= extreme for x in (start, given.low, given.high)):
        raise InputError(
            f"the start and the bounds of {given.name} must be 0 or between 1e-{WIDEST_START} and "
            f"1e{WIDEST_START} in size; use another unit",
            given.place,
        )
    return VariedParameter(given.name, start, given.low, given.high)


def _size_points(model: Model, ranges: Sequence[Range]) -> list[dict[str, int]]:
    """Where a range is left open, the model's assumptions have to close it.

    An open lower end that they do not close is 0.
    """
    entries = (x for v in model.sizes.values() for x in (v if isinstance(v, tuple) else [v]))
    ends = (r.listed or [end for end in (r.low, r.high) if end is not None] for r in ranges)
    beyond = 2 + sum(map(abs, entries)) + sum(int(max(map(abs, own), default=0)) for own in ends)
    numbers = (n.value for a in model.closure(model.assume) for n in a.walk() if n.op == "num")
    beyond += int(max((n for n in numbers if n <= _LARGEST_CLOSING), default=0))

    def allowed(negative: Sequence[Range]) -> list[dict[str, int]]:
        axes = {}
        for r in ranges:
            low = Fraction(-beyond if r in negative else 0) if r.low is None else r.low
            high = Fraction(beyond) if r.high is None else r.high
            axes[r.name] = replace(r, low=low, high=high).values()
        return sizes.allowed(model, axes)

    negative = [
        r
        for r in ranges
        if r.low is None and not r.listed
        if -beyond < min((p[r.name] for p in allowed([r])), default=0) < 0
    ]
    points = allowed(negative)
    for r in ranges:
        if not r.listed and r.high is None and any(p[r.name] == beyond for p in points):
            raise InputError(
                f"the model does not bound {r.name}; give a range, such as {r.name}=1..20", r.place
            )
    return points


def candidates(job: Job, ranges: Sequence[Range]) -> list[dict[str, Any]]:
    """The combinations of sizes and listed values that the model's assumptions allow."""
    model = job.model
    sized = _size_points(model, [r for r in ranges if r.kind == "size"])
    listed = {r.name: r.values() for r in ranges if r.kind != "size"}
    if len(sized) * math.prod(map(len, listed.values())) > limits.current().points:
        raise limits.exceeded(
            "points", "there are too many combinations", remedy="narrow the ranges"
        )
    points = [
        {**p, **dict(zip(listed, rest, strict=True))}
        for p in sized
        for rest in itertools.product(*map(dict.fromkeys, listed.values()))
    ]
    # Those on sizes alone are met by now, and those on a continuous variable are constraints.
    continuous = {model.spelt(v.name)[0] for v in job.variables}
    assumed = [
        part
        for part in assumptions_on(model, [r.name for r in ranges])
        if (used := model.depends_on(part)) & {*model.settings} and not used & continuous
    ]
    points = [p for p in points if not assumed or sampling.holds(model.set(p), assumed)]
    if not points:
        raise InputError(
            "no sizes in these ranges meet the model's assumptions; widen them", ranges[0].place
        )
    return points


def _at_edges(model: Model, best: Found, ranges: Sequence[Range]) -> None:
    for r in ranges:
        ends = (min(r.listed), max(r.listed)) if r.listed else (r.low, r.high)
        for end, step in zip(ends, (-1, 1), strict=True):
            if best.point[r.name] == end and ends[0] != ends[1]:
                best.status = "on-bound" if best.status == "optimal" else best.status
                discrete = {other.name: best.point[other.name] for other in ranges}
                closed = r.kind == "size" and not sampling.holds(
                    model.set({**discrete, r.name: end + step}), model.assume
                )
                beyond = "the model allows no further" if closed else "a wider range may do better"
                best.remarks.append(
                    f"{r.name} is at the {'top' if step > 0 else 'bottom'} "
                    f"of the searched range; {beyond}."
                )


def search_among(job: Job, points: Sequence[dict[str, Any]], workers: Workers) -> list[Found]:
    """The outcome at each of some sizes and listed values: every end, the best first at each."""
    if job.variables:
        searched = workers.map(job, points, len(points), "searching sizes")
        return [end for ends in searched for end in ends]
    grid = Grid(job.model, job.problem.measures, list(points[0]))
    size = grid.chunk(points[-1])
    chunks = [points[k : k + size] for k in range(0, len(points), size)]
    parts = workers.map(grid.with_digits, chunks, len(chunks), "searching sizes")
    table = np.vstack([comparison.trusted(part) for part in parts])
    return sizes.judged(job.model, job.problem, points, table)


def untied(job: Job, found: list[Found], ranking: Ranking) -> tuple[Job, list[Found]]:
    """Optima that tie with the best are located to more digits, since they may yet differ.

    Returns the job with the digits that it took. Points of one ridge are left alone.
    """
    while job.variables and job.digits < _MOST_DIGITS:
        best = found[0]
        tied = [f for f, sign in ranking.rivals(found) if sign == 0 and (f.error or best.error)]
        same = [k for k in best.point if k not in best.exact]
        tied = [f for f in tied if not f.singular or any(f.point[k] != best.point[k] for k in same)]
        if not tied or not best.feasible:
            break
        job = replace(job, digits=4 * job.digits)
        closer = {
            id(f): job.again(f)
            for f in progress.tracked("settling ties", [best, *tied])
            if f.status in ATTAINED and f.error
        }
        found = ranking.ordered((closer.get(id(f), f) for f in found), 1 + RUNNERS_UP)
    return job, found


def _close_calls(job: Job, found: Sequence[Found], ranking: Ranking) -> None:
    best, signs = found[0], [sign for _, sign in ranking.rivals(found)]
    unsettled, ties = signs.count(None), signs.count(0)
    if unsettled:
        best.status = "not-converged"
        others = f"{unsettled} other{'s' * (unsettled > 1)}"
        best.remarks.append(f"It is too close to {others} to settle which is best.")
    elif ties:
        how = f"to about {job.digits} digits" if best.error else "exactly"
        best.remarks.append(f"It ties {how} with {ties} other{'s' * (ties > 1)}.")
    elif signs:
        best.remarks.append("A near tie was settled in higher precision.")


def search(job: Job, discrete: Sequence[Range], workers: Workers, ranking: Ranking) -> list[Found]:
    """All candidates, or all distinct ends of the searches from several starts; the best first."""
    if not discrete:
        return untied(job, job({}), ranking)[1]
    points = candidates(job, discrete)
    firsts: dict[tuple[Any, ...], Found] = {}
    for end in search_among(job, points, workers):
        firsts.setdefault(tuple(end.point[r.name] for r in discrete), end)
    job, found = untied(job, ranking.ordered(firsts.values(), 1 + RUNNERS_UP), ranking)
    best = found[0]
    if not best.feasible:
        best.remarks = [
            f"None of the {len(points)} candidates meets the constraints; this one comes closest."
        ]
    elif not best.has_value:
        raise InputError(
            "the objective has no value at any of these sizes; check it",
            job.problem.objective.place,
        )
    else:
        feasible = [f for f in found if f.feasible]
        meeting = f", of which {len(feasible)} meet the constraints" * bool(job.problem.constraints)
        best.remarks.insert(0, f"The best of {len(points)} candidates{meeting}.")
        if undefined := sum(not f.has_value for f in feasible):
            best.remarks.append(f"The objective has no value at {undefined} of them.")
        _close_calls(job, found, ranking)
        _at_edges(job.model, best, discrete)
    return found


def problem_of(
    model: Model, minimize: Any, maximize: Any, subject_to: Any, ranges: Sequence[Range]
) -> Problem:
    if (minimize is None) == (maximize is None):
        raise InputError("give one of --minimize and --maximize")
    objective = request.measure(model, maximize if minimize is None else minimize, key="objective")
    conditions = [
        request.measure(model, text, key="--subject-to")
        for text in request.flat([subject_to or []])
    ]
    varied = [r.name for r in ranges if r.kind != "size" and not r.listed]
    assumed = [part for part in assumptions_on(model, varied) if part.op == "cmp"]
    steady = [p for p in assumed if not any(n.op == "call" and n.value == "len" for n in p.walk())]
    return Problem(objective, -1 if minimize is None else 1, constraints_of([*conditions, *steady]))


def job_of(
    model: Model, problem: Problem, ranges: Sequence[Range], method: str, starts: int
) -> tuple[Job, list[Range]]:
    """The continuous part, and the ranges that are searched directly."""
    if method not in METHODS:
        raise unknown("method", method, METHODS, Place(key="--method"))
    if starts < 1:
        raise InputError("give 1 or more", Place(key="--starts"))
    discrete = [r for r in ranges if r.kind == "size" or r.listed]
    variables = [variable_of(model, r) for r in ranges if r not in discrete]
    return Job(model, problem, variables, method, starts), discrete
