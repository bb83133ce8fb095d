"""The objective around an optimum, with the feasible region and the path that led there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ergodica.numeric.comparison import number_text
from ergodica.numeric.functions.function import Compiled
from ergodica.numeric.optimize.problem import Found, Problem, VariedParameter
from ergodica.pictures.curves import contour_map
from ergodica.pictures.figure import label
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.model.model import Model

_RESOLUTION = 140


def check_drawable(variables: Sequence[VariedParameter]) -> None:
    if len(variables) > 2:
        raise InputError(
            "a plot shows at most two parameters; --set the others", Place(key="--plot")
        )


def _window(variable: VariedParameter, visited: Sequence[float]) -> Any:
    ordinary = [x for x in visited if abs(x) <= 30 * abs(visited[0] or 1)]
    low, high = min(ordinary), max(ordinary)
    margin = max(high - low, abs(high), 1e-9) * 0.6
    low = max(low - margin, high / 100) if variable.positive else low - margin
    low, high = min(low, *ordinary) or high / 1e6, high + margin
    return np.linspace(
        low if variable.low is None else max(low, float(variable.low)),
        high if variable.high is None else min(high, float(variable.high)),
        _RESOLUTION,
    )


def _over_sizes(axes: Any, name: str, found: Sequence[Found]) -> None:
    heights = [(f.point[name], float(f.objective), f.feasible) for f in reversed(found)]
    feasible = {x: height for x, height, meets in heights if meets}
    others = {x: height for x, height, _ in heights if x not in feasible}
    axes.plot(
        sorted(feasible), [feasible[x] for x in sorted(feasible)], "o-", ms=4, label="best feasible"
    )
    if others:
        axes.plot(list(others), list(others.values()), "x", color="grey", label="infeasible")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))


def draw(
    model: Model,
    problem: Problem,
    variables: Sequence[VariedParameter],
    discrete: Sequence[str],
    found: Sequence[Found],
) -> Figure:
    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    axes, best = figure.add_subplot(), found[0]
    names = [v.name for v in variables] or [discrete[0]]
    axes.set(
        xlabel=label(parse(names[0])),
        ylabel=label(parse(names[1]) if names[1:] else problem.objective),
    )
    extra = []
    if variables:
        path = [[step.point[name] for step in best.steps] for name in names]
        windows = [_window(v, own) for v, own in zip(variables, path, strict=True)]
        mesh = np.meshgrid(*windows)
        values = (
            Compiled(model, problem.measures, names)
            .where_regular([m.ravel() for m in mesh])
            .reshape(-1, *mesh[0].shape)
        )
        slack = values[1:].min(axis=0, initial=np.inf)
        if names[1:]:
            contour_map(axes, windows[0], windows[1], values[0], label(problem.objective))
            if (slack < 0).any():
                axes.contourf(*windows, slack, [-np.inf, 0], colors=["#ffffffaa"], hatches=["///"])
            axes.set_ylim(windows[1][0], windows[1][-1])
        else:
            axes.plot(windows[0], values[0])
            axes.fill_between(
                windows[0],
                0,
                1,
                where=slack < 0,
                transform=axes.get_xaxis_transform(),
                fc="none",
                ec="grey",
                hatch="///",
            )
            path.append([float(step.objective) for step in best.steps])
        extra = (
            [Patch(fc="white", ec="grey", hatch="///", label="infeasible")]
            if (slack < 0).any()
            else []
        )
        axes.plot(*path, "o-", color="#c1272d", ms=4, lw=1.2, label="Newton's path")
        axes.set_xlim(windows[0][0], windows[0][-1])
    else:
        _over_sizes(axes, names[0], found)
    end = best.point[names[1]] if names[1:] else float(best.objective)
    axes.plot(
        best.point[names[0]],
        end,
        "*",
        ms=15,
        mfc="white",
        mec="black",
        label=best.status,
        clip_on=False,
    )
    axes.legend(handles=[*axes.get_legend_handles_labels()[0], *extra], framealpha=0.9)
    sizes = ", ".join(f"{label(parse(name))} = {float(best.point[name]):g}" for name in discrete)
    axes.set_title(
        f"{label(problem.objective)} = {number_text(best.objective, 6)}"
        + (f" at {sizes}" if sizes else ""),
        size=11,
    )
    return figure
