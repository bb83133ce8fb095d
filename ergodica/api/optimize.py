"""`optimize`: the best sizes and parameters, and what kind of answer that is."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import TypedDict

import mpmath

from ergodica.api.arguments import ModelLike, Settings, Texts, model_of, needs
from ergodica.api.result import JsonObject, Tabular, TextTable
from ergodica.files.text import PathLike
from ergodica.numeric import comparison
from ergodica.numeric.comparison import Number
from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.job import METHODS, STARTS
from ergodica.numeric.optimize.problem import ATTAINED, SHOWN_DIGITS, Candidate, NamedPoint, Problem
from ergodica.numeric.optimize.ranking import RUNNERS_UP, Ranking
from ergodica.running.ranges import Range, read_over
from ergodica.running.searching import job_of, problem_of, search
from ergodica.running.workers import Workers
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import json_double, json_input

_SHOWN_STEPS = 30  # about a screenful; of a longer table, only the first and last ten are shown


class StepRecord(TypedDict):
    iteration: int
    point: dict[str, float]
    objective: Number
    gradient: Number


class CandidateRecord(TypedDict):
    status: str
    point: NamedPoint
    objective: Number


def _record(found: Candidate) -> CandidateRecord:
    point, objective = found.reported
    return {"status": found.status, "point": point, "objective": objective}


def _slope_text(slope: Number) -> str:
    return f"{slope:.1e}" if isinstance(slope, float) else right_digits.digits_text(slope, 2)


class Optimum(Tabular):
    """`status`, `point` and `objective` are the answer, and `steps` the iterations that led to it.

    `runners_up` has the next best candidates, or the other ends reached from other starts.
    `profile` has, in a search over several sizes, the best for each value of the first.
    A value that doubles cannot hold is an mpmath number, and a string in the JSON.
    """

    def __init__(
        self,
        ranking: Ranking,
        found: list[Candidate],
        discrete: Sequence[Range],
        digits: int | None,
    ) -> None:
        best = self._best = found[0]
        self._name = to_text(ranking.problem.objective)
        self._digits = digits if best.precise else None
        self.status = best.status
        self.point, self.objective = best.reported
        if best.precise:
            precise_point, self.objective = best.precise
            self.point.update(precise_point)
        self.active = best.active
        self.certificate = best.certificate
        self.message = " ".join(best.remarks)
        self.steps = [
            StepRecord(iteration=k, point=step.point, objective=step.objective, gradient=step.slope)
            for k, step in enumerate(best.steps)
        ]
        feasible = [f for f in found if f.feasible]
        distinct = [
            f
            for before, f in itertools.pairwise(feasible)
            if discrete or comparison.clearly_apart(f.reported[1], before.reported[1])
        ]
        self.runners_up = [_record(f) for f in distinct[:RUNNERS_UP]]
        groups: dict[Number, list[Candidate]] = {}
        if len(discrete) > 1:
            for f in feasible:
                groups.setdefault(f.point[discrete[0].name], []).append(f)
        self.profile = [_record(ranking.ordered(groups[k])[0]) for k in sorted(groups)]

    @property
    def exit_status(self) -> int:
        return int(self.status not in ATTAINED)

    def _digits_of(self, value: object) -> int | None:
        """Only the answer itself has the digits that were asked for."""
        answer = (self.objective, *self.point.values())
        return self._digits if any(value is part for part in answer) else None

    def _json(self, value: object) -> object:
        match value:
            case dict():
                return {key: self._json(item) for key, item in value.items()}
            case list():
                return [self._json(item) for item in value]
            case float():
                return json_double(value)
            case mpmath.mpf():
                digits = self._digits_of(value) or right_digits.DOUBLE_DIGITS
                return right_digits.digits_text(value, digits)
        return json_input(value)

    def to_json(self) -> JsonObject:
        keys = "status point objective message active steps runners_up profile certificate"
        fields = {key: self._json(getattr(self, key)) for key in keys.split()}
        return {**fields, "certified": self.certificate is not None}

    def _text(self, value: object) -> str:
        long = isinstance(value, mpmath.mpf)
        if isinstance(value, float) or (long and not self._digits_of(value)):
            return comparison.number_text(value, SHOWN_DIGITS)
        return str(self._json(value))

    def _cells(self, record: StepRecord | CandidateRecord) -> list[str]:
        return [self._text(value) for value in (*record["point"].values(), record["objective"])]

    def tables(self) -> list[TextTable]:
        tables, steps = [], self.steps
        if len(steps) > _SHOWN_STEPS:
            steps = steps[:10] + steps[-10:]
        if steps:
            rows = [
                [str(s["iteration"]), *self._cells(s), _slope_text(s["gradient"])] for s in steps
            ]
            tables.append([["step", *steps[0]["point"], self._name, "max |gradient|"], *rows])
        for title, records in (("best for each", self.profile), ("runner-up", self.runners_up)):
            rows = [
                ["" if r["status"] == "optimal" else r["status"], *self._cells(r)] for r in records
            ]
            if rows:
                tables.append([[title, *self.point, self._name], *rows])
        return tables

    def summary(self) -> str:
        point = ", ".join(f"{name} = {self._text(value)}" for name, value in self.point.items())
        answer = f"{self.status}: {self._name} = {self._text(self.objective)} at {point}"
        return "\n".join([answer, *self._best.remarks])


def _require_numbers(model: Model, problem: Problem) -> None:
    """Raise an error at the place of a side of a constraint that is a whole matrix."""
    sides = [tree.unsigned(side) for x in problem.constraints for side in tree.terms(x.slack)]
    if not (sides := [side for side in sides if model.scope.has_matrices(side)]):
        return
    try:
        reader = Measures(Chain(model))
    except InputError:  # the search need not come to the model's own values
        return
    for side in sides:
        reader.value(side)


def optimize(
    model: ModelLike,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    over: Texts | Mapping[str, object] | None = None,
    subject_to: Texts | None = None,
    method: str = METHODS[0],
    starts: int = STARTS,
    digits: int | None = None,
    certify: bool = False,
    plot: PathLike | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    set: Settings = None,
) -> Optimum:
    """Optimise a measure over sizes (by direct search) and parameters (by Newton's method).

    `over` is a list such as `["M=3..11", "mu"]` or a mapping from names to ranges. Parameters
    start from their values in the model, and from `starts - 1` other points.
    """
    model = model_of(model, set)
    ranges = read_over(model, over)
    problem = problem_of(model, minimize, maximize, subject_to, ranges)
    _require_numbers(model, problem)
    job, discrete = job_of(model, problem, ranges, method, starts)
    if digits is not None:
        right_digits.check_digits(digits)
    if not job.variables:
        needs("a parameter in --over", certify=certify)
    if plot is not None:
        from ergodica.pictures import figure, optimum

        figure.kind_of(plot)
        optimum.check_drawable(job.variables)
    ranking = Ranking(model, problem)
    found = search(job, discrete, Workers(jobs, scheduler), ranking)
    job.finish(found[0], digits, certify)
    if plot is not None:
        sized, names = model.set(found[0].discrete_point), [r.name for r in discrete]
        figure.save(optimum.draw(sized, problem, job.variables, names, found), plot)
    return Optimum(ranking, found, discrete, digits)
