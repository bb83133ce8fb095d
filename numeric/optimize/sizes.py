"""The candidates of a direct search. Doubles judge them; close calls are settled exactly."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ergodica.numeric import comparison
from ergodica.numeric.chains.vectors import Frame, Vectors
from ergodica.numeric.comparison import Quantity
from ergodica.numeric.floats import right_digits
from ergodica.numeric.optimize.problem import Found, Problem
from ergodica.symbolic import limits
from ergodica.symbolic.language import tree
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.sampling import SizeSearch, holds

_CLOSE = 1e-8  # of the largest slack, within which a double's sign is not trusted


def allowed(model: Model, axes: Mapping[str, Sequence[int]]) -> list[dict[str, int]]:
    """The combinations of sizes that meet the model's assumptions."""
    if math.prod(map(len, axes.values())) > limits.current().points:
        raise limits.exceeded(
            "points", "there are too many combinations of sizes", remedy="narrow the ranges"
        )
    grid = np.meshgrid(*(np.array(values, dtype=float) for values in axes.values()), indexing="ij")
    columns = {name: values.ravel() for name, values in zip(axes, grid, strict=True)}
    conditions = SizeSearch(model).conditions
    vectors = Vectors(model, {model.spelt(name)[0] for name in axes})
    met = np.broadcast_to(
        vectors.value(tree.both(*conditions), Frame(columns)), math.prod(map(len, axes.values()))
    )
    kept = np.flatnonzero(met != 0)
    rows = (
        np.array([*columns.values()], dtype=np.int64)
        .reshape(len(axes), len(met))[:, kept]
        .T.tolist()
    )
    points = [dict(zip(axes, row, strict=True)) for row in rows]
    return [
        p
        for p, sure in zip(points, met[kept].tolist(), strict=True)
        if sure == sure or holds(model.set(p), conditions)
    ]


def _with_signs(model: Model, problem: Problem, found: Found) -> None:
    """Settle whether a candidate meets the constraints."""
    for constraint in problem.constraints:
        slack = Quantity(model, constraint.slack)
        sign = comparison.sign(slack)
        if sign == 0:
            found.active.append(constraint.text)
        if sign is None and isinstance(slack.settled(1), right_digits.NearZero):
            found.status = "not-converged"
            found.remarks.append(f"Whether it meets {constraint.text} could not be settled.")
        elif not constraint.holds(sign):
            size = math.inf if sign is None else abs(slack.number())
            found.violation = max(found.violation, size or math.ulp(0))
    if found.violation:
        found.status = "infeasible"


def judged(
    model: Model, problem: Problem, points: Sequence[dict[str, Any]], table: Any
) -> list[Found]:
    """A candidate for each point. `table` has the doubles of `problem.measures` at each."""
    slacks = table[:, 1:]
    typical = np.where(np.isfinite(slacks), abs(slacks), 0).max(axis=0, initial=1)
    close = ~(abs(slacks) > _CLOSE * typical)
    equations = [c.op == "==" for c in problem.constraints]
    violations = np.where(close, 0, np.where(equations, abs(slacks), np.maximum(-slacks, 0)))
    rows = zip(
        points,
        table[:, 0].tolist(),
        violations.max(axis=1, initial=0).tolist(),
        close.any(axis=1).tolist(),
        strict=True,
    )
    candidates = []
    for point, value, violation, doubtful in rows:
        found = Found("infeasible" if violation else "optimal", point, value, violation=violation)
        if doubtful and not violation:
            _with_signs(model.set(point), problem, found)
        if not comparison.in_range(value):
            found.objective = Quantity(model.set(point), problem.objective).number()
        candidates.append(found)
    return candidates
