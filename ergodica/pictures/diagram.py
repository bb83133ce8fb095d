"""The transition diagram, drawn with Matplotlib."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from ergodica.pictures.figure import label, plain
from ergodica.pictures.layout import layout
from ergodica.symbolic.model.model import Model

_ACROSS, _DOWN, _RADIUS = 1.3, 1.35, 0.25  # inches


def draw(model: Model) -> Figure:
    plan = layout(model)
    points = [complex(column * _ACROSS, -row * _DOWN) for column, row in plan.positions]
    middles = []
    for arrow in plan.arrows:
        start, end = points[arrow.source], points[arrow.target]
        middles.append((start + end) / 2 + 0.5j * arrow.bend * (end - start))
    xs, ys = [p.real for p in points + middles], [p.imag for p in points + middles]
    left, right, bottom, top = min(xs) - 0.5, max(xs) + 0.5, min(ys) - 0.5, max(ys) + 0.5
    figure = Figure(figsize=(right - left, top - bottom))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(left, right), ylim=(bottom, top))
    axes.set_axis_off()
    for number, (text, point) in enumerate(zip(plan.labels, points, strict=True)):
        width = 2.0 if number == 0 else 0.9
        axes.add_patch(
            Circle((point.real, point.imag), _RADIUS, fc="#e8eef7", ec="#1f3a5f", lw=width)
        )
        axes.text(
            point.real, point.imag, text, ha="center", va="center", size=min(10, 48 / len(text))
        )
    for arrow, middle in zip(plan.arrows, middles, strict=True):
        start, end = points[arrow.source], points[arrow.target]
        axes.add_patch(
            FancyArrowPatch(
                (start.real, start.imag),
                (end.real, end.imag),
                arrowstyle="-|>",
                mutation_scale=9,
                connectionstyle=f"arc3,rad={-arrow.bend}",
                shrinkA=_RADIUS * 72,
                shrinkB=_RADIUS * 72,
                color="#555555",
                lw=0.8,
            )
        )
        along = (end - start) / abs(end - start)
        spot = middle + 0.12j * along * (along.imag == 0)
        backing = {"fc": "white", "ec": "none", "pad": 0.6}
        axes.text(
            spot.real,
            spot.imag,
            label(arrow.rate),
            ha="center",
            va="center",
            size=8.5,
            bbox=backing,
        )
    axes.set_title(
        plain(f"{model.name}   states ({', '.join(model.scope.variables)})".strip()), size=10
    )
    return figure
