"""From the ranges that a user gives to the jobs of `numeric.optimize`, run on some workers.

Ranges are of two kinds. Sizes and listed values are *discrete*, and all their combinations are
tried. A parameter with an interval is *continuous*, and is searched by a `Job` at each of those.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ergodica.numeric import comparison
from ergodica.numeric.grid import Grid
from ergodica.numeric.optimize.candidates import allowed_sizes, from_table
from ergodica.numeric.optimize.job import METHODS, Job, remark_on_best, untied
from ergodica.numeric.optimize.problem import (
    Candidate,
    NamedPoint,
    Problem,
    VariedParameter,
    constraints_of,
)
from ergodica.numeric.optimize.ranking import RUNNERS_UP, Ranking
from ergodica.numeric.optimize.space.box import WIDEST_START
from ergodica.running.inputs import flat, read_measure
from ergodica.running.ranges import Range, assumptions_on
from ergodica.running.workers import Workers
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.model import sampling
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import entries
from ergodica.symbolic.model.points import json_input

_LARGEST_CLOSING = 100  # a larger number in the assumptions is too far to search up to unasked


def problem_of(
    model: Model, minimize: object, maximize: object, subject_to: object, ranges: Sequence[Range]
) -> Problem:
    """The model's assumptions on continuous parameters become further constraints."""
    if (minimize is None) == (maximize is None):
        raise InputError("give one of --minimize and --maximize")
    text, sense = (maximize, -1) if minimize is None else (minimize, 1)
    objective = read_measure(model, text, key="objective")
    conditions = [
        read_measure(model, text, key="--subject-to") for text in flat([subject_to or []])
    ]
    for part in assumptions_on(model, [r.name for r in ranges if not r.is_discrete]):
        # The length of a list does not change as its entries vary.
        if part.op == "cmp" and not any(tree.is_call(node, "len") for node in part.walk()):
            conditions.append(part)
    return Problem(objective, sense, constraints_of(conditions))


def job_of(
    model: Model, problem: Problem, ranges: Sequence[Range], method: str, starts: int
) -> tuple[Job, list[Range]]:
    """The job for the continuous ranges, and the discrete ranges."""
    if method not in METHODS:
        raise unknown("method", method, METHODS, Place(key="--method"))
    if starts < 1:
        raise InputError("give 1 or more", Place(key="--starts"))
    variables = [_variable_of(model, r) for r in ranges if not r.is_discrete]
    return Job(model, problem, variables, method, starts), [r for r in ranges if r.is_discrete]


def _variable_of(model: Model, given: Range) -> VariedParameter:
    start = model.values_of([given.name])[given.name]
    below = given.low is not None and start < given.low
    if below or (given.high is not None and start > given.high):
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

    An open end is tried out to `beyond`, which is past the sum of all the numbers at hand; a size
    that gets there is taken to be unbounded. An open lower end that is not closed is 0.
    """
    sizes = (x for value in model.sizes.values() for x in entries(value))
    ends = (r.listed or [end for end in (r.low, r.high) if end is not None] for r in ranges)
    beyond = 2 + sum(map(abs, sizes)) + sum(int(max(map(abs, own), default=0)) for own in ends)
    numbers = (n.value for a in model.closure(model.assume) for n in a.find("num"))
    beyond += int(max((n for n in numbers if n <= _LARGEST_CLOSING), default=0))

    def allowed(negative: Sequence[Range]) -> list[dict[str, int]]:
        axes = {}
        for r in ranges:
            low = Fraction(-beyond if r in negative else 0) if r.low is None else r.low
            high = Fraction(beyond) if r.high is None else r.high
            axes[r.name] = replace(r, low=low, high=high).values()
        return allowed_sizes(model, axes)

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


def candidates(job: Job, ranges: Sequence[Range]) -> list[NamedPoint]:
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


def search_among(job: Job, points: Sequence[NamedPoint], workers: Workers) -> list[Candidate]:
    """The outcome at each of some sizes and listed values: every end, the best first at each."""
    if job.variables:
        searched = workers.map(job, points, len(points), "searching sizes")
        return [end for ends in searched for end in ends]
    slacks = [c.slack for c in job.problem.constraints if c.slack != job.problem.objective]
    grid = Grid(job.model, job.problem.measures, list(points[0]), compared=slacks)
    size = grid.chunk(points[-1])
    chunks = [points[k : k + size] for k in range(0, len(points), size)]
    parts = workers.map(grid.with_digits, chunks, len(chunks), "searching sizes")
    table = np.vstack([comparison.trusted(part) for part in parts])
    return from_table(job.model, job.problem, points, table)


def search(
    job: Job, discrete: Sequence[Range], workers: Workers, ranking: Ranking
) -> list[Candidate]:
    """The best end at each discrete point, or with no such ranges every end; the best first."""
    if not discrete:
        return untied(job, job({}), ranking)[1]
    points = candidates(job, discrete)
    firsts: dict[tuple[object, ...], Candidate] = {}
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
        remark_on_best(job, found, len(points), ranking)
        _note_ends_of_ranges(job.model, best, discrete)
    return found


def _note_ends_of_ranges(model: Model, best: Candidate, ranges: Sequence[Range]) -> None:
    for r in ranges:
        low, high = (min(r.listed), max(r.listed)) if r.listed else (r.low, r.high)
        value = best.point[r.name]
        if low == high or value not in (low, high):
            continue
        side, further = ("top", value + 1) if value == high else ("bottom", value - 1)
        closed = r.kind == "size" and not sampling.holds(
            model.set({**best.discrete_point, r.name: further}), model.assume
        )
        beyond = "the model allows no further" if closed else "a wider range may do better"
        best.note_bound(f"{r.name} is at the {side} of the searched range; {beyond}.")
