"""`sweep`: a table of measures over a grid of sizes, parameters and times."""

from __future__ import annotations

import hashlib
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ergodica.api.result import Tabular
from ergodica.files import sheets
from ergodica.files.models import PathLike
from ergodica.files.text import write_file
from ergodica.numeric.grid import SHOWN_DIGITS, Grid
from ergodica.numeric.optimize.sizes import allowed
from ergodica.running import request
from ergodica.running.ranges import read_over
from ergodica.running.request import ModelLike, Settings
from ergodica.running.workers import Workers
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.fixed_size.shared_parts import symbol_tree
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import json_double

_SHOWN_WITH_FILE = 10


class Sweep(Tabular, Sequence[dict[str, Any]]):
    """A sequence of rows, each a dictionary of the inputs and the measures."""

    def __init__(
        self, inputs: list[str], measures: list[str], table: list[list[Any]], written: bool = False
    ) -> None:
        self.inputs = inputs
        self.measures = measures
        self.table = table
        self._written = written

    @property
    def columns(self) -> dict[str, list[Any]]:
        return {
            name: [row[k] for row in self.table]
            for k, name in enumerate(self.inputs + self.measures)
        }

    @property
    def rows(self) -> list[dict[str, Any]]:
        return [dict(zip(self.inputs + self.measures, row, strict=True)) for row in self.table]

    def __getitem__(self, position: Any) -> Any:
        if isinstance(position, str):
            return self.columns[position]
        if isinstance(position, slice):
            return self.rows[position]
        return dict(zip(self.inputs + self.measures, self.table[position], strict=True))

    def __len__(self) -> int:
        return len(self.table)

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`; pandas must be installed."""
        try:
            import pandas
        except ImportError:
            raise InputError("this needs pandas; install it, or use .columns") from None
        return pandas.DataFrame(self.columns)

    def to_json(self) -> dict[str, Any]:
        rows = [
            {k: json_double(v) if isinstance(v, float) else v for k, v in row.items()}
            for row in self.rows
        ]
        return {"rows": rows, "notes": list(self.notes)}

    def tables(self) -> list[list[list[str]]]:
        shown = self.table[:_SHOWN_WITH_FILE] if self._written else self.table
        return [[self.inputs + self.measures, *(list(map(_cell, row)) for row in shown)]]

    def content(self, kind: str) -> str:
        if kind == "json":
            return json.dumps(self.to_json(), indent=1) + "\n"
        return sheets.WRITERS[kind](self.inputs + self.measures, self.table)


@dataclass
class _Rows:
    """Turns points into rows, on whichever worker it finds itself."""

    grid: Grid

    def __call__(self, points: list[tuple[Any, ...]]) -> tuple[list[list[Any]], list[int]]:
        """The rows, with no digit that is not known; and the fewest digits of each measure."""
        named = [dict(zip(self.grid.names, point, strict=True)) for point in points]
        values, digits = self.grid.with_digits(named)
        for k, j in zip(*((digits > 0) & (digits < SHOWN_DIGITS)).nonzero(), strict=True):
            values[k, j] = float(f"{values[k, j]:.{digits[k, j]}g}")
        inputs = [[x if isinstance(x, int) else float(x) for x in point] for point in points]
        rows = [own + row for own, row in zip(inputs, values.tolist(), strict=True)]
        return rows, digits.min(axis=0).tolist()


def _digits_note(measure: str, fewest: int) -> str:
    note = f"At some points {measure} is rounded to the few digits that are known"
    return note + ("." if fewest else ", or given as 0 as none is; solve gives a bound there.")


def _cell(value: Any) -> str:
    """The smallest doubles, from 1e-323 up, have a digit more for each power of ten."""
    room = int(math.log10(abs(value)) + 323) if 0 < abs(value) < 1 else SHOWN_DIGITS
    return sheets.cell(value, max(min(room, SHOWN_DIGITS), 1))


def _points(
    model: Model, axes: dict[str, Sequence[Any]], sizes: list[str]
) -> tuple[list[tuple[Any, ...]], int]:
    """The points whose sizes meet the assumptions, and how many share each choice of sizes."""
    count = math.prod(map(len, axes.values()))
    if count > limits.current().points:
        raise limits.exceeded("points", f"the sweep has {count} points", remedy="narrow the ranges")
    valid = {
        tuple(point.values()) for point in allowed(model, {name: axes[name] for name in sizes})
    }
    places = [list(axes).index(name) for name in sizes]
    points = [
        p
        for p in itertools.product(*axes.values())
        if not sizes or tuple([p[k] for k in places]) in valid
    ]
    if not points:
        raise InputError(
            "no sizes in these ranges meet the model's assumptions; widen them", Place(key="--over")
        )
    return points, len(points) // max(len(valid), 1)


def _signature(model: Model, *parts: Any) -> str:
    """Tells whether a journal was left by this very sweep."""
    rules = [(rule.name, rule.when, rule.to, rule.rate) for rule in model.rules]
    own = [model.sizes, model.settings, model.define, model.variables, rules, model.measures]
    return hashlib.sha256(repr([own, parts]).encode()).hexdigest()


def sweep(
    model: ModelLike,
    *measures: Any,
    over: Any = None,
    out: PathLike | None = None,
    plot: PathLike | None = None,
    contour: bool | None = None,
    resume: bool = True,
    jobs: int = 1,
    scheduler: str | None = None,
    set: Settings = None,
) -> Sweep:
    """Measures at every combination of the ranges in `over`, the last varying fastest.

    `out` is a .csv, .json or .tex file; rows are kept beside it as they come, and a sweep that was
    interrupted goes on from there. Two inputs are plotted as a `contour` map or as curves.
    """
    model = request.for_measures(request.model_of(model, set), measures)
    ranges = read_over(model, over, timed=True)
    axes = {r.name: r.values() for r in ranges}
    asked = request.measures_of(model, measures, model.scope.time in axes, own_times=True)
    asked = {text: expr for text, expr in asked.items() if text not in axes}
    if not asked:
        raise InputError(
            "the model names no measure; give one, such as 'mean(n)'", Place(key="measure")
        )
    kind = None if out is None else sheets.kind_of(out)
    if plot is not None:
        from ergodica.pictures import curves, figure

        figure.kind_of(plot)
        curves.varied(axes)
    points, per_size = _points(model, axes, [r.name for r in ranges if r.kind == "size"])
    grid = Grid(model, list(asked.values()), list(axes), per_size)
    size = grid.chunk({name: max(values) for name, values in axes.items()})
    journal = sheets.Journal(
        out and Path(f"{out}.partial"), _signature(model, axes, asked), [*axes, *asked]
    )
    table = journal.recover(size) if resume else []
    notes = [f"{len(table)} rows were taken over from an interrupted run."] if table else []
    starts = range(len(table), len(points), size)
    chunks: Iterator[Any] = (points[k : k + size] for k in starts)
    fewest, workers = [SHOWN_DIGITS] * len(asked), Workers(jobs, scheduler)
    with journal.continuing(table) as keep:
        for rows, digits in workers.map(_Rows(grid), chunks, len(starts), "sweeping"):
            keep(rows)
            table += rows
            fewest = list(map(min, fewest, digits))
    notes += [
        _digits_note(*own) for own in zip(asked, fewest, strict=True) if own[1] < SHOWN_DIGITS
    ]
    result = Sweep(list(axes), list(asked), table, out is not None)
    if skipped := math.prod(map(len, axes.values())) - len(points):
        notes.append(
            f"{skipped} points were left out, as their sizes do not meet the model's assumptions."
        )
    if out is not None and kind is not None:
        write_file(out, result.content(kind))
        journal.discard()
        notes.append(f"All {len(table)} rows are in {out}.")
    if plot is not None:
        labels = {**{name: symbol_tree(name) for name in axes}, **asked}
        figure.save(
            curves.draw(result.columns, curves.varied(axes), list(asked), labels, contour), plot
        )
    result.notes = notes
    return result
