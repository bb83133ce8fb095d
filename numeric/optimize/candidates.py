"""Candidates at given points, with no search: one from its chain, or many from a table."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

import numpy as np

from ergodica.numeric import comparison
from ergodica.numeric.chains.evaluator import ArrayEvaluator, Frame
from ergodica.numeric.comparison import Quantity
from ergodica.numeric.floats import right_digits
from ergodica.numeric.floats.arrays import Floats
from ergodica.numeric.optimize.problem import Candidate, NamedPoint, Problem
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.sampling import SizeSearch, holds

# The sign of a double is not trusted within this share of its constraint's largest slack (or of
# 1). It is ten times the relative error that `comparison.trusted` lets through.
_CLOSE = 1e-8


def allowed_sizes(model: Model, axes: Mapping[str, Sequence[int]]) -> list[dict[str, int]]:
    """The combinations of a value from each of `axes` that meet the model's assumptions."""
    count = math.prod(map(len, axes.values()))
    if count > limits.current().points:
        raise limits.exceeded(
            "points", "there are too many combinations of sizes", remedy="narrow the ranges"
        )
    grid = np.meshgrid(*(np.array(values, dtype=float) for values in axes.values()), indexing="ij")
    columns = {name: values.ravel() for name, values in zip(axes, grid, strict=True)}
    conditions = SizeSearch(model).conditions
    vectors = ArrayEvaluator(model, {model.spelt(name)[0] for name in axes})
    # For each combination: 1 or 0, or NaN where doubles cannot tell.
    met = np.broadcast_to(vectors.value(tree.both(*conditions), Frame(columns)), count)
    kept = np.flatnonzero(met != 0)
    table = np.array([*columns.values()], dtype=np.int64).reshape(len(axes), count)
    points = [dict(zip(axes, row, strict=True)) for row in table[:, kept].T.tolist()]
    return [
        point
        for point, unsure in zip(points, np.isnan(met[kept]).tolist(), strict=True)
        if not unsure or holds(model.set(point), conditions)
    ]


def at_point(model: Model, problem: Problem, point: Mapping[str, Fraction]) -> Candidate | None:
    """The candidate at a point, from the chain itself; None unless it is valid and feasible."""
    model = model.set(point)
    try:
        Chain(model)
    except InputError:
        return None
    if not all(c.holds(comparison.sign(Quantity(model, c.slack))) for c in problem.constraints):
        return None
    value = Quantity(model, problem.objective).number()
    return Candidate("optimal", {k: float(x) for k, x in point.items()}, value, exact=dict(point))


def from_table(
    model: Model, problem: Problem, points: Sequence[NamedPoint], table: Floats
) -> list[Candidate]:
    """A candidate for each point. `table[point, measure]` has the doubles of `problem.measures`.

    Slacks near 0, and objectives that doubles cannot hold, are computed again from the chain.
    """
    slacks = table[:, 1:]
    largest = np.where(np.isfinite(slacks), abs(slacks), 0).max(axis=0, initial=1)
    close = ~(abs(slacks) > _CLOSE * largest)
    equations = [c.relation == "==" for c in problem.constraints]
    shortfalls = np.where(equations, abs(slacks), np.maximum(-slacks, 0))
    violations = np.where(close, 0, shortfalls).max(axis=1, initial=0)
    columns = (table[:, 0].tolist(), violations.tolist(), close.any(axis=1).tolist())
    candidates = []
    for point, value, violation, doubtful in zip(points, *columns, strict=True):
        found = Candidate("optimal", point, value, violation=violation)
        if doubtful and not violation:
            _settle_constraints(model.set(point), problem, found)
        if found.violation:
            found.status = "infeasible"
        if not comparison.in_range(value):
            found.objective = Quantity(model.set(point), problem.objective).number()
        candidates.append(found)
    return candidates


def _settle_constraints(model: Model, problem: Problem, found: Candidate) -> None:
    for constraint in problem.constraints:
        slack = Quantity(model, constraint.slack)
        sign = comparison.sign(slack)
        if sign == 0:
            found.active.append(constraint.text)
        if sign is None and isinstance(slack.settled(1), right_digits.NearZero):
            found.note_doubt(f"Whether it meets {constraint.text} could not be settled.")
        elif not constraint.holds(sign):
            size = math.inf if sign is None else abs(slack.number())
            # A strict inequality can fail with a slack of 0, which must still count.
            found.violation = max(found.violation, size or math.ulp(0))
