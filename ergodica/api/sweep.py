"""`sweep`: a table of measures over a grid of sizes, parameters and times."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, overload

from ergodica.api.arguments import ModelLike, Settings, Texts, model_of
from ergodica.api.result import JsonObject, Tabular, TextTable
from ergodica.files.result_tables import WRITERS, kind_of, number_text
from ergodica.files.text import PathLike, write_file
from ergodica.numeric.grid import SHOWN_DIGITS
from ergodica.running.sweeping import Row, SweepPlan, by_column
from ergodica.running.workers import Workers
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.markov.matrix_measures import whole_matrices
from ergodica.symbolic.model.points import json_double

if TYPE_CHECKING:
    import pandas

_SHOWN_WITH_FILE = 10  # rows to print as a sample, when a file has them all


class Sweep(Tabular, Sequence[dict[str, float]]):
    """A sequence of rows, each a dictionary of the inputs and measures. A name gives a column."""

    def __init__(self, plan: SweepPlan, table: list[Row], written: bool) -> None:
        self.inputs = list(plan.axes)
        self.measures = list(plan.measures)
        self.table = table
        self._written = written

    @property
    def _header(self) -> list[str]:
        return self.inputs + self.measures

    @property
    def columns(self) -> dict[str, list[float]]:
        return by_column(self._header, self.table)

    @property
    def rows(self) -> list[dict[str, float]]:
        header = self._header
        return [dict(zip(header, row, strict=True)) for row in self.table]

    @overload
    def __getitem__(self, position: int) -> dict[str, float]: ...
    @overload
    def __getitem__(self, position: slice) -> list[dict[str, float]]: ...
    @overload
    def __getitem__(self, position: str) -> list[float]: ...
    def __getitem__(self, position: int | slice | str) -> object:
        if isinstance(position, str):
            return self.columns[position]
        if isinstance(position, slice):
            return self.rows[position]
        return dict(zip(self._header, self.table[position], strict=True))

    def __len__(self) -> int:
        return len(self.table)

    def to_pandas(self) -> pandas.DataFrame:
        """A `pandas.DataFrame`; pandas must be installed."""
        try:
            import pandas
        except ImportError:
            raise InputError("this needs pandas; install it, or use .columns") from None
        return pandas.DataFrame(self.columns)

    def to_json(self) -> JsonObject:
        rows = [
            {k: json_double(v) if isinstance(v, float) else v for k, v in row.items()}
            for row in self.rows
        ]
        return {"rows": rows, "notes": list(self.notes)}

    def tables(self) -> list[TextTable]:
        shown = self.table[:_SHOWN_WITH_FILE] if self._written else self.table
        return [[self._header, *(list(map(_cell, row)) for row in shown)]]

    def content(self, kind: str) -> str:
        """The text of a `csv`, `json` or `tex` file."""
        if kind == "json":
            return json.dumps(self.to_json(), indent=1) + "\n"
        return WRITERS[kind](self._header, self.table)


def _cell(value: float) -> str:
    """The smallest doubles have fewer digits: one near 1e-322, and one more for each factor 10."""
    held = int(math.log10(abs(value)) + 323) if 0 < abs(value) < 1 else SHOWN_DIGITS
    return number_text(value, max(min(held, SHOWN_DIGITS), 1))


def sweep(
    model: ModelLike,
    *measures: Texts,
    over: Texts | Mapping[str, object] | None = None,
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
    model = model_of(model, set)
    plan = SweepPlan(model, measures, over)
    left_out = [] if measures else whole_matrices(model)
    if numbers := left_out and [text for text in plan.measures if text not in left_out]:
        plan = SweepPlan(model, numbers, over)
    if out is not None:
        kind = kind_of(out)
    if plot is not None:
        from ergodica.pictures.sweep import SweepPlot

        picture = SweepPlot(plan, plot, contour)
    journal = plan.journal(out)
    table, notes = plan.run(Workers(jobs, scheduler), journal, resume)
    notes += [
        f"'{name}' is a matrix, and is left out; sweep entry({name}, 1, 1)." for name in left_out
    ]
    result = Sweep(plan, table, written=out is not None)
    if out is not None:
        write_file(out, result.content(kind))
        journal.discard()
        notes.append(f"All {len(table)} rows are in {out}.")
    if plot is not None:
        picture.save(table)
    result.notes = notes
    return result
