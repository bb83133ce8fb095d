"""The picture of a sweep: which inputs go on the axes, and what the axes are called."""

from __future__ import annotations

from collections.abc import Sequence

from ergodica.files.text import PathLike
from ergodica.pictures import curves, figure
from ergodica.running.sweeping import Row, SweepPlan, by_column
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree


class SweepPlot:
    """Made before the sweep runs, so that one which cannot be drawn is refused at once."""

    def __init__(self, plan: SweepPlan, path: PathLike, contour: bool | None = None) -> None:
        figure.kind_of(path)
        self._inputs = curves.varied(plan.axes)
        self._plan = plan
        self._path = path
        self._contour = contour

    def save(self, rows: Sequence[Row]) -> None:
        plan = self._plan
        labels = {name: symbol_tree(name) for name in plan.axes} | plan.measures
        columns = by_column(plan.header, rows)
        drawn = curves.draw(columns, self._inputs, list(plan.measures), labels, self._contour)
        figure.save(drawn, self._path)
