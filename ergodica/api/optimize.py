"""`optimize`: the best sizes and parameters, and what kind of answer that is."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ergodica.api.result import Tabular
from ergodica.files.models import PathLike
from ergodica.numeric import comparison
from ergodica.numeric.comparison import Quantity
from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.problem import ATTAINED, SHOWN_DIGITS, Found
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.running import request
from ergodica.running.ranges import Range, read_over
from ergodica.running.request import ModelLike, Settings
from ergodica.running.searching import METHODS, RUNNERS_UP, job_of, problem_of, search
from ergodica.running.workers import Workers
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model.points import json_double, json_input

_SHOWN_STEPS = 30


def _slope_text(slope: comparison.Number) -> str:
    return f"{slope:.1e}" if isinstance(slope, float) else right_digits.digits_text(slope, 2)


class Optimum(Tabular):
    """`status`, `point` and `objective` are the answer, and `steps` the iterations that led to it.

    `runners_up` has the next best candidates, or the other ends reached from other starts.
    `profile` has, in a search over several sizes, the best for each value of the first.
    A value that doubles cannot hold is an mpmath number, and a string in the JSON.
    """

    def __init__(
        self, ranking: Ranking, found: list[Found], discrete: Sequence[Range], digits: int | None
    ) -> None:
        best = self._best = found[0]
        self._name = to_text(ranking.problem.objective)
        self._digits = digits if best.precise else None
        self.status = best.status
        point, objective = best.reported
        self.point = {**point, **(best.precise[0] if best.precise else {})}
        self.objective = best.precise[1] if best.precise else objective
        self.active = best.active
        self.certificate = best.certificate
        self.message = " ".join(best.remarks)
        self.steps: list[dict[str, Any]] = [
            {
                "iteration": k,
                "point": step.point,
                "objective": step.objective,
                "gradient": step.slope,
            }
            for k, step in enumerate(best.steps)
        ]
        feasible = [f for f in found if f.feasible]
        distinct = [
            f
            for f, before in zip(feasible[1:], feasible, strict=False)
            if discrete or comparison.clearly_apart(f.reported[1], before.reported[1])
        ]
        self.runners_up = [self._entry(f) for f in distinct[:RUNNERS_UP]]
        groups: dict[Any, list[Found]] = {}
        for f in feasible if len(discrete) > 1 else []:
            groups.setdefault(f.point[discrete[0].name], []).append(f)
        self.profile = [self._entry(ranking.ordered(groups[k])[0]) for k in sorted(groups)]

    @staticmethod
    def _entry(found: Found) -> dict[str, Any]:
        point, objective = found.reported
        return {"status": found.status, "point": point, "objective": objective}

    @property
    def exit_status(self) -> int:
        return int(self.status not in ATTAINED)

    def _digits_of(self, value: Any) -> int | None:
        """Only the answer itself has the digits that were asked for."""
        answer = (self.objective, *self.point.values())
        return self._digits if any(value is part for part in answer) else None

    def _json(self, value: Any) -> Any:
        if isinstance(value, dict | list):
            return (
                {k: self._json(v) for k, v in value.items()}
                if isinstance(value, dict)
                else [*map(self._json, value)]
            )
        if hasattr(value, "man_exp"):
            return right_digits.digits_text(
                value, self._digits_of(value) or right_digits.DOUBLE_DIGITS
            )
        return json_double(value) if isinstance(value, float) else json_input(value)

    def to_json(self) -> dict[str, Any]:
        keys = (
            "status",
            "point",
            "objective",
            "message",
            "active",
            "steps",
            "runners_up",
            "profile",
            "certificate",
        )
        return {
            **{key: self._json(getattr(self, key)) for key in keys},
            "certified": self.certificate is not None,
        }

    def _text(self, value: Any) -> str:
        if isinstance(value, float) or (hasattr(value, "man_exp") and not self._digits_of(value)):
            return comparison.number_text(value, SHOWN_DIGITS)
        return str(self._json(value))

    def tables(self) -> list[list[list[str]]]:
        steps = (
            self.steps if len(self.steps) <= _SHOWN_STEPS else self.steps[:10] + self.steps[-10:]
        )
        rows = [
            [
                str(s["iteration"]),
                *map(self._text, s["point"].values()),
                self._text(s["objective"]),
                _slope_text(s["gradient"]),
            ]
            for s in steps
        ]
        tables = (
            [[["step", *self._best.steps[0].point, self._name, "max |gradient|"], *rows]]
            if rows
            else []
        )
        for title, entries in (("best for each", self.profile), ("runner-up", self.runners_up)):
            listed = [
                [
                    "" if e["status"] == "optimal" else e["status"],
                    *map(self._text, e["point"].values()),
                    self._text(e["objective"]),
                ]
                for e in entries
            ]
            tables += [[[title, *self.point, self._name], *listed]] if listed else []
        return tables

    def summary(self) -> str:
        point = ", ".join(f"{name} = {self._text(value)}" for name, value in self.point.items())
        return "\n".join(
            [
                f"{self.status}: {self._name} = {self._text(self.objective)} at {point}",
                *self._best.remarks,
            ]
        )


def optimize(
    model: ModelLike,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    over: Any = None,
    subject_to: Any = None,
    method: str = METHODS[0],
    starts: int = 9,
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
    model = request.model_of(model, set)
    ranges = read_over(model, over)
    job, discrete = job_of(
        model, problem_of(model, minimize, maximize, subject_to, ranges), ranges, method, starts
    )
    if digits is not None:
        right_digits.check_digits(digits)
    if not job.variables:
        request.needs("a parameter in --over", certify=certify)
    if plot is not None:
        from ergodica.pictures import figure, optimum

        figure.kind_of(plot)
        optimum.check_drawable(job.variables)
    ranking = Ranking(model, job.problem)
    found = search(job, discrete, Workers(jobs, scheduler), ranking)
    best = found[0]
    fixed = {r.name: best.point[r.name] for r in discrete}
    if best.status in ATTAINED and (digits or certify):
        if not job.variables:
            value = Quantity(model.set(fixed), job.problem.objective).settled(digits or 1)
            best.precise = {}, right_digits.to_mpf(value)
        else:
            again = job.search(fixed)
            if digits:
                again.refine(best, digits)
            if certify:
                again.certify(best)
    if plot is not None:
        figure.save(
            optimum.draw(
                model.set(fixed), job.problem, job.variables, [r.name for r in discrete], found
            ),
            plot,
        )
    return Optimum(ranking, found, discrete, digits)
