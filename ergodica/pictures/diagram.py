"""The transition diagram, drawn with Matplotlib."""

from __future__ import annotations

from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch
from matplotlib.path import Path

from ergodica.pictures.figure import label, plain
from ergodica.pictures.geometry import FILL, LINE, RIM, ROOM_ALONE, TYPE_SIZE, drawing
from ergodica.pictures.layout import layout
from ergodica.symbolic.model.model import Model

_POINTS = 0.9  # to a pixel
_TYPE = 0.7  # points to a pixel for type, since Matplotlib's font is a wide one


def _xy(point: complex) -> tuple[float, float]:
    return point.real, point.imag


def draw(model: Model) -> Figure:
    drawn = drawing(layout(model), ROOM_ALONE)
    corner, opposite = drawn.corners()
    figure = Figure(figsize=_xy((opposite - corner) * _POINTS / 72))
    axes = figure.add_axes(
        (0, 0, 1, 1), xlim=(corner.real, opposite.real), ylim=(opposite.imag, corner.imag)
    )
    axes.set_axis_off()
    for circle in drawn.circles:
        centre, rim = _xy(circle.centre), 2.0 if circle.is_initial else 0.9
        axes.add_patch(Circle(centre, drawn.radius, fc=FILL, ec=RIM, lw=rim))
        axes.text(*centre, circle.label, ha="center", va="center", size=_TYPE * circle.type_size)
    backing = {"fc": "white", "ec": "none", "pad": 0.6}
    for curve in drawn.curves:
        points = [_xy(curve.start), _xy(curve.control), _xy(curve.end)]
        path = Path(points, [Path.MOVETO, Path.CURVE3, Path.CURVE3])
        axes.add_patch(
            FancyArrowPatch(path=path, arrowstyle="-|>", mutation_scale=9, color=LINE, lw=0.8)
        )
        rate, size = label(curve.arrow.rate), _TYPE * TYPE_SIZE
        axes.text(*_xy(curve.rate_at), rate, ha="center", va="center", size=size, bbox=backing)
    title = f"{model.name}   states ({', '.join(model.scope.variables)})"
    axes.set_title(plain(title.strip()), size=10)
    return figure
