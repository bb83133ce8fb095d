"""A sweep as curves, families of curves, or contour maps: one panel for each measure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ergodica.files.text import PathLike
from ergodica.pictures.figure import contour_map, kind_of, label, save
from ergodica.running.sweeping import Row, SweepPlan, by_column
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree

_CURVES = 8  # the most in one family before a contour map is clearer
_MARKED = 25  # points on a curve up to which each is marked
_STYLES = ("-", "--", "-.", ":")
_MARKERS = "osD^v<>p"


def _varied(axes: Mapping[str, Sequence[object]]) -> list[str]:
    """The one or two inputs that take more than one value; the first goes along the x axis.

    For a family of curves that is the one with more values, and for a map the first given.
    """
    names = sorted(
        (name for name in axes if len(axes[name]) > 1), key=lambda name: -len(axes[name])
    )
    if len(names) not in (1, 2):
        raise InputError(
            "a plot needs one or two inputs that vary; --set the others", Place(key="--plot")
        )
    return names if len(axes[names[-1]]) <= _CURVES else [name for name in axes if name in names]


class SweepPlot:
    """Made before the sweep runs, so that one which cannot be drawn is refused at once.

    If two inputs vary, `contour` chooses between a map and a curve for each value of the second.
    """

    def __init__(self, plan: SweepPlan, path: PathLike, contour: bool | None = None) -> None:
        kind_of(path)
        self._inputs = _varied(plan.axes)
        self._plan = plan
        self._path = path
        self._contour = contour

    def save(self, rows: Sequence[Row]) -> None:
        columns, measures = by_column(self._plan.header, rows), self._plan.measures
        across = min(len(measures), 2 if len(measures) == 4 else 3)
        down = math.ceil(len(measures) / across)
        figure = Figure(figsize=(5.0 * across, 3.7 * down), layout="constrained")
        for position, name in enumerate(measures, 1):
            self._panel(figure.add_subplot(down, across, position), columns, name)
        save(figure, self._path)

    def _panel(self, axes: Axes, columns: Mapping[str, Sequence[float]], measure: str) -> None:
        """`columns` has the value of each input and each measure at every point of the sweep."""
        inputs, has_family = self._inputs, len(self._inputs) > 1
        trees = {name: symbol_tree(name) for name in inputs} | self._plan.measures
        xs, column = np.unique(columns[inputs[0]], return_inverse=True)
        family = columns[inputs[1]] if has_family else np.zeros(len(column))
        members, row = np.unique(family, return_inverse=True)
        z = np.full((len(members), len(xs)), np.nan)
        z[row, column] = columns[measure]
        z[np.isinf(z)] = np.nan
        axes.set_xlabel(label(trees[inputs[0]]))
        axes.xaxis.set_major_locator(MaxNLocator(integer=xs.dtype.kind == "i", steps=[1, 2, 5, 10]))
        as_map = len(members) > _CURVES if self._contour is None else self._contour
        if as_map and len(members) > 1:
            contour_map(axes, xs, members, z, label(trees[measure]))
            axes.set_ylabel(label(trees[inputs[1]]))
            return
        for k, (member, values) in enumerate(zip(members, z, strict=True)):
            style = _STYLES[k % len(_STYLES)]
            marker = _MARKERS[k % len(_MARKERS)] if len(xs) <= _MARKED else ""
            legend = f"{label(trees[inputs[1]])} = {member:g}" if has_family else None
            axes.plot(xs, values, style, marker=marker, ms=4, lw=1.3, label=legend)
        axes.set_ylabel(label(trees[measure]))
        axes.grid(alpha=0.3)
        if has_family:
            axes.legend(frameon=False)
