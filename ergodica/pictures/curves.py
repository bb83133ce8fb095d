"""A sweep as curves, families of curves, or contour maps: one panel for each measure."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ergodica.pictures.figure import label
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.tree import Expr

_CURVES = 8  # the most in one family before a contour map is clearer
_MARKED = 25  # points on a curve up to which each is marked
_STYLES = ("-", "--", "-.", ":")
_MARKERS = "osD^v<>p"


def varied(axes: Mapping[str, Sequence[object]]) -> list[str]:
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


def contour_map(
    axes: Axes, x: NDArray[np.float64], y: NDArray[np.float64], z: NDArray[np.float64], title: str
) -> None:
    """Draw `z`, which has a row for each `y` and a column for each `x`.

    The levels are quantiles, closer together at the low end, so that a shallow valley shows.
    """
    finite = z[np.isfinite(z)]
    shares = np.linspace(0.002, 0.97, 15) ** 1.5
    quantiles = np.quantile(finite, shares) if finite.size else finite
    levels = np.unique([float(f"{value:.4g}") for value in quantiles])
    if len(levels) < 2:
        axes.text(0.5, 0.5, "constant or undefined", ha="center", transform=axes.transAxes)
        return
    norm = BoundaryNorm(levels, 256, extend="both")
    filled = axes.contourf(x, y, z, levels, cmap="viridis_r", norm=norm, extend="both")
    axes.contour(x, y, z, levels, colors="white", linewidths=0.4)
    axes.figure.colorbar(filled, ax=axes, label=title, format="%.4g")


def draw(
    columns: Mapping[str, Sequence[float]],
    inputs: Sequence[str],
    measures: Sequence[str],
    labels: Mapping[str, Expr],
    contour: bool | None = None,
) -> Figure:
    """`columns` has the value of each input and each measure at every point of the sweep.

    With two `inputs`, `contour` chooses between a map and a curve for each value of the second.
    """
    across = min(len(measures), 2 if len(measures) == 4 else 3)
    down = math.ceil(len(measures) / across)
    figure = Figure(figsize=(5.0 * across, 3.7 * down), layout="constrained")
    has_family = len(inputs) > 1
    x = np.array(columns[inputs[0]])
    family = np.array(columns[inputs[1]]) if has_family else np.zeros(len(x))
    (xs, column), (members, row) = (
        np.unique(values, return_inverse=True) for values in (x, family)
    )
    as_map = len(members) > 1 and (len(members) > _CURVES if contour is None else contour)
    for position, name in enumerate(measures, 1):
        axes = figure.add_subplot(down, across, position)
        z = np.full((len(members), len(xs)), np.nan)
        z[row, column] = columns[name]
        z[np.isinf(z)] = np.nan
        axes.set_xlabel(label(labels[inputs[0]]))
        axes.xaxis.set_major_locator(MaxNLocator(integer=x.dtype.kind == "i", steps=[1, 2, 5, 10]))
        if as_map:
            contour_map(axes, xs, members, z, label(labels[name]))
            axes.set_ylabel(label(labels[inputs[1]]))
            continue
        for k, (member, values) in enumerate(zip(members, z, strict=True)):
            marker = _MARKERS[k % len(_MARKERS)] if len(xs) <= _MARKED else ""
            legend = f"{label(labels[inputs[1]])} = {member:g}" if has_family else None
            axes.plot(
                xs, values, _STYLES[k % len(_STYLES)], marker=marker, ms=4, lw=1.3, label=legend
            )
        axes.set_ylabel(label(labels[name]))
        axes.grid(alpha=0.3)
        if has_family:
            axes.legend(frameon=False)
    return figure
