"""The objective around an optimum, with the feasible region and the path that led there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ergodica.numeric.comparison import number_text
from ergodica.numeric.functions.compiled import CompiledMeasures
from ergodica.numeric.optimize.problem import Candidate, Problem, VariedParameter
from ergodica.pictures.figure import contour_map, label
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.model.model import Model

_RESOLUTION = 140  # points along each axis, enough for curves and contours to look smooth
_RUNAWAY = 30  # a step this many times the size of the start is left out of the window


def check_drawable(variables: Sequence[VariedParameter]) -> None:
    if len(variables) > 2:
        raise InputError(
            "a plot shows at most two parameters; --set the others", Place(key="--plot")
        )


def _window(variable: VariedParameter, visited: Sequence[float]) -> NDArray[np.float64]:
    """The values of `variable` to plot: those `visited` and a margin, within its bounds."""
    ordinary = [x for x in visited if abs(x) <= _RUNAWAY * abs(visited[0] or 1)]
    low, high = min(ordinary), max(ordinary)
    margin = max(high - low, abs(high), 1e-9) * 0.6
    low = max(low - margin, high / 100) if variable.positive else low - margin
    low, high = min(low, *ordinary) or high / 1e6, high + margin
    return np.linspace(
        low if variable.low is None else max(low, float(variable.low)),
        high if variable.high is None else min(high, float(variable.high)),
        _RESOLUTION,
    )


def _over_sizes(axes: Axes, name: str, found: Sequence[Candidate]) -> None:
    """The best objective at each value of the size `name`. `found` has the best first."""
    heights = [(f.point[name], float(f.objective), f.feasible) for f in reversed(found)]
    feasible = {x: height for x, height, meets in heights if meets}
    others = {x: height for x, height, _ in heights if x not in feasible}
    axes.plot(
        sorted(feasible), [feasible[x] for x in sorted(feasible)], "o-", ms=4, label="best feasible"
    )
    if others:
        axes.plot(list(others), list(others.values()), "x", color="grey", label="infeasible")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def _over_parameters(
    axes: Axes,
    model: Model,
    problem: Problem,
    variables: Sequence[VariedParameter],
    best: Candidate,
) -> list[Patch]:
    """A curve or a contour map, with the path. Returns what the legend needs besides."""
    names = [variable.name for variable in variables]
    path = [[step.point[name] for step in best.steps] for name in names]
    windows = [_window(v, visited) for v, visited in zip(variables, path, strict=True)]
    mesh = np.meshgrid(*windows)
    values = CompiledMeasures(model, problem.measures, names).where_regular(
        [m.ravel() for m in mesh]
    )
    values = values.reshape(-1, *mesh[0].shape)  # the objective, and then each constraint's slack
    slack = values[1:].min(axis=0, initial=np.inf)
    infeasible = slack < 0
    if len(names) == 2:
        contour_map(axes, windows[0], windows[1], values[0], label(problem.objective))
        if infeasible.any():
            axes.contourf(*windows, slack, [-np.inf, 0], colors=["#ffffffaa"], hatches=["///"])
        axes.set_ylim(windows[1][0], windows[1][-1])
    else:
        axes.plot(windows[0], values[0])
        full_height = axes.get_xaxis_transform()
        axes.fill_between(
            windows[0], 0, 1, infeasible, transform=full_height, fc="none", ec="grey", hatch="///"
        )
        path.append([float(step.objective) for step in best.steps])
    axes.plot(*path, "o-", color="#c1272d", ms=4, lw=1.2, label="Newton's path")
    axes.set_xlim(windows[0][0], windows[0][-1])
    key = Patch(fc="white", ec="grey", hatch="///", label="infeasible")
    return [key] if infeasible.any() else []


def draw(
    model: Model,
    problem: Problem,
    variables: Sequence[VariedParameter],
    discrete: Sequence[str],
    found: Sequence[Candidate],
) -> Figure:
    """The objective over the `variables`, or if there are none over the first `discrete` size."""
    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    axes, best = figure.add_subplot(), found[0]
    names = [v.name for v in variables] or [discrete[0]]
    is_map = len(names) == 2
    axes.set_xlabel(label(parse(names[0])))
    axes.set_ylabel(label(parse(names[1]) if is_map else problem.objective))
    keys = []
    if variables:
        keys = _over_parameters(axes, model, problem, variables, best)
    else:
        _over_sizes(axes, names[0], found)
    x, y = best.point[names[0]], best.point[names[1]] if is_map else float(best.objective)
    axes.plot(x, y, "*", ms=15, mfc="white", mec="black", label=best.status, clip_on=False)
    axes.legend(handles=[*axes.get_legend_handles_labels()[0], *keys], framealpha=0.9)
    sizes = ", ".join(f"{label(parse(name))} = {float(best.point[name]):g}" for name in discrete)
    title = f"{label(problem.objective)} = {number_text(best.objective, 6)}"
    axes.set_title(f"{title} at {sizes}" if sizes else title, size=11)
    return figure
