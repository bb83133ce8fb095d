"""A sweep: measures at every combination of some ranges, with the last range varying fastest.

The points are cut into tasks of equal length, which workers turn into rows through `Grid`. The rows
of each finished task go to a journal, if there is one, from which an interrupted sweep goes on.
"""

from __future__ import annotations

import hashlib
import itertools
import math
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import TypeAlias

from ergodica.files.result_tables import Journal
from ergodica.files.text import PathLike
from ergodica.numeric.grid import SHOWN_DIGITS, Grid
from ergodica.numeric.optimize.candidates import allowed_sizes
from ergodica.running.inputs import flat, read_measures
from ergodica.running.ranges import Coordinate, read_over
from ergodica.running.workers import Workers
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.model.model import Model

Row: TypeAlias = list[float]  # the inputs at one point, with sizes as ints, and then the measures
_Point: TypeAlias = tuple[Coordinate, ...]


def by_column(header: Sequence[str], rows: Sequence[Row]) -> dict[str, list[float]]:
    return {name: [row[k] for row in rows] for k, name in enumerate(header)}


def _rows_at(grid: Grid, points: list[_Point]) -> tuple[list[Row], list[int]]:
    """One task: its rows, rounded to the digits known, and the fewest known of each measure."""
    values, digits = grid.with_digits([dict(zip(grid.names, p, strict=True)) for p in points])
    for k, j in zip(*((digits > 0) & (digits < SHOWN_DIGITS)).nonzero(), strict=True):
        values[k, j] = float(f"{values[k, j]:.{digits[k, j]}g}")
    inputs = [[x if isinstance(x, int) else float(x) for x in point] for point in points]
    rows = [own + row for own, row in zip(inputs, values.tolist(), strict=True)]
    return rows, digits.min(axis=0).tolist()


def _digits_note(measure: str, fewest: int) -> str:
    note = f"At some points {measure} is rounded to the few digits that are known"
    return note + ("." if fewest else ", or given as 0 as none is; solve gives a bound there.")


class SweepPlan:
    """`axes` has the values of each input, and `measures` the tree of each measure, by its text."""

    def __init__(self, model: Model, measures: Collection[object], over: object) -> None:
        # A property may bring a name of its own for its time bound, and that can be varied too.
        texts = [text for text in flat(measures) if isinstance(text, str)]
        self._model = model = model.for_measures(texts, Place(key="measure"))
        ranges = read_over(model, over, timed=True)
        self._sizes = [r.name for r in ranges if r.kind == "size"]
        self.axes = {r.name: r.values() for r in ranges}
        asked = read_measures(model, measures, model.scope.time in self.axes, own_times=True)
        self.measures = {text: expr for text, expr in asked.items() if text not in self.axes}
        if not self.measures:
            raise InputError(
                "the model names no measure; give one, such as 'mean(n)'", Place(key="measure")
            )

    @property
    def header(self) -> list[str]:
        return [*self.axes, *self.measures]

    def journal(self, out: PathLike | None) -> Journal:
        """The journal beside the file `out`, signed so that no other sweep takes its rows over."""
        model = self._model
        rules = [(rule.name, rule.when, rule.to, rule.rate) for rule in model.rules]
        own = [model.sizes, model.settings, model.define, model.variables, rules, model.measures]
        signature = hashlib.sha256(repr([own, (self.axes, self.measures)]).encode()).hexdigest()
        return Journal(Path(f"{out}.partial") if out else None, signature, self.header)

    def _points(self) -> tuple[list[_Point], int]:
        """The points whose sizes meet the assumptions, and how many share each choice of sizes."""
        axes, sizes = self.axes, self._sizes
        valid = {tuple(p.values()) for p in allowed_sizes(self._model, {s: axes[s] for s in sizes})}
        places = [list(axes).index(name) for name in sizes]
        points = [
            point
            for point in itertools.product(*axes.values())
            if not sizes or tuple([point[k] for k in places]) in valid
        ]
        if not points:
            message = "no sizes in these ranges meet the model's assumptions; widen them"
            raise InputError(message, Place(key="--over"))
        return points, len(points) // max(len(valid), 1)

    def run(
        self, workers: Workers, journal: Journal | None = None, resume: bool = True
    ) -> tuple[list[Row], list[str]]:
        """The rows, and notes on them. The caller discards the journal once the rows are saved."""
        count = math.prod(map(len, self.axes.values()))
        if count > limits.current().points:
            what = f"the sweep has {count} points"
            raise limits.exceeded("points", what, remedy="narrow the ranges")
        points, per_size = self._points()
        grid = Grid(self._model, list(self.measures.values()), list(self.axes), per_size)
        length = grid.chunk({name: max(values) for name, values in self.axes.items()})
        journal = journal or self.journal(None)
        table = journal.recover(length) if resume else []
        notes = [f"{len(table)} rows were taken over from an interrupted run."] if table else []
        starts = range(len(table), len(points), length)
        tasks = (points[k : k + length] for k in starts)
        fewest = [SHOWN_DIGITS] * len(self.measures)
        with journal.continuing(table) as keep:
            for rows, digits in workers.map(
                partial(_rows_at, grid), tasks, len(starts), "sweeping"
            ):
                keep(rows)
                table += rows
                fewest = list(map(min, fewest, digits))
        known = zip(self.measures, fewest, strict=True)
        notes += [_digits_note(text, least) for text, least in known if least < SHOWN_DIGITS]
        if skipped := count - len(points):
            reason = "as their sizes do not meet the model's assumptions"
            notes.append(f"{skipped} points were left out, {reason}.")
        return table, notes
