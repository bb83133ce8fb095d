"""A claim's table, read as rows, and every printed cell against the value computed for its row.

`files.printed_tables` splits the file into cells. What the columns mean depends on the model, and
is settled here: a column is an input (a size, a parameter or the time), a measure, or remarks.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from typing import TypeAlias

from flint import arb

from ergodica.audit.number_texts import Real, to_real
from ergodica.audit.numbers.printed import SPARE_DIGITS, PrintedNumber, judge, read_printed
from ergodica.audit.verdicts import Finding, Inputs, Marked, Outcome, worst
from ergodica.files.cells.contents import is_missing, refuse_missing
from ergodica.files.cells.rows import heads_remarks
from ergodica.files.claims import Claim
from ergodica.files.notices import warn
from ergodica.files.printed_tables import PrintedTable
from ergodica.numeric.solvers.request import Request
from ergodica.numeric.solvers.solving import solve
from ergodica.running.inputs import strings
from ergodica.running.ranges import read_range
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import from_fraction
from ergodica.symbolic.errors import ErgodicaError, InputError, LimitError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import canonical
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.parts import entries
from ergodica.symbolic.model.scope import Use

ITERATION_HEADINGS = ("iteration", "iterations")

Cell: TypeAlias = tuple[int, str]  # the line of the file, and the heading

_NARROW = 1000  # an enclosure serves only if it is narrower than this part of a printed unit


@dataclass(frozen=True)
class Row:
    model: Model  # with the row's inputs set
    inputs: Inputs
    cells: dict[str, tuple[Expr, PrintedNumber]]  # by heading: the measure, and its printed value
    place: Place
    line: int  # of the file

    @property
    def printed(self) -> list[PrintedNumber]:
        return [cell for _, cell in self.cells.values()]


def is_input(model: Model, column: Expr) -> bool:
    named = column.op in ("name", "index")
    return named and (column.value in model.sizes or column.value in model.settings)


def heading_of(model: Model, text: str) -> str | None:
    """The heading as the model spells it, or None if it means nothing to the model.

    `\\mu_{v}` is `mu_v`, and `en` is `EN` if only that fits. The star of an optimum is kept.
    """
    bare = text.rstrip("* ")
    star = "" if bare == text else "*"
    plain = re.sub(r"^P_\{([^{}]*)\}$", r"P[\1]", bare)
    plain = re.sub(r"_\{(\w+)\}", r"_\1", plain).replace("\\", "")
    known = [*model.scope.kinds, model.scope.time, *ITERATION_HEADINGS]
    if canonical(plain) in known:
        return plain + star
    if not re.search(r"[-+*/^<>=]", plain):  # a name, which may be spelt loosely
        for loose in (str.lower, lambda name: re.sub(r"[\W_]", "", name).lower()):
            alike = [name for name in known if loose(name) == loose(canonical(plain))]
            if len(alike) == 1:
                return alike[0] + star
    with suppress(ErgodicaError):
        if tree.free_names(expr := parse(plain)):
            model.scope.check(expr, Use.MEASURE)
            return plain + star
    return plain + star if plain in model.scope.lists else None


def _is_value(model: Model, cell: str) -> bool:
    """Whether a cell could be a printed value, or the value of a size or a parameter."""
    if is_missing(cell):
        return False
    with suppress(ErgodicaError):
        read_printed(cell, Place())
        return True
    with suppress(ErgodicaError):
        for expr in entries(checked.setting(cell, Place())):
            model.scope.check(expr, Use.CONSTANT)
        return True
    return False


def _is_words(model: Model, heading: str, cells: Sequence[str]) -> bool:
    """Numbers under an unknown heading are no remarks: the heading may be misspelt."""
    if heading_of(model, heading) is not None:
        return False
    numeric = (re.match(r"[-+−(<>≈~ ]*\.?\d[^A-Za-z]*$", x) or _is_value(model, x) for x in cells)
    return heads_remarks(heading) or not any(numeric)


def _without_words(model: Model, table: PrintedTable) -> PrintedTable:
    columns = list(zip(*(cells for _, cells in table.rows), strict=True))
    words = [k for k, own in enumerate(columns) if _is_words(model, table.header[k], own)]
    if len(words) == len(columns):
        return table
    notes = [f"the column '{table.header[k]}' holds words, and is passed over" for k in words]
    for note in notes:
        warn(note, Place(table.file))
    kept = [k for k in range(len(columns)) if k not in words]
    return replace(table.only(kept), notes=tuple(notes))


def table_of(claim: Claim, key: str = "table") -> PrintedTable:
    """The claim's table, with only its `columns` if it names some, or else without its remarks."""
    table = claim.table(key, cache(partial(heading_of, claim.model)))
    keep = strings(claim.fields.get("columns", []), claim.at("columns"))
    keep = [heading_of(claim.model, heading) or heading for heading in keep]
    for heading in keep:
        if heading not in table.header:
            raise unknown("column", heading, table.header, claim.at("columns"))
    if keep:
        return table.only([table.header.index(heading) for heading in keep])
    return _without_words(claim.model, table)


def rows_under(model: Model, table: PrintedTable, headings: Sequence[str]) -> list[Row]:
    """Every row, with only these columns, and the star of an optimum taken off their headings."""
    kept = table.only([table.header.index(heading) for heading in headings])
    bare = [heading.rstrip("* ") for heading in headings]
    return rows_of(model, replace(kept, header=bare), keep_empty=True)


def _input(model: Model, cell: str, place: Place) -> str:
    """Check the cell of an input, which is a number or an expression in the other inputs."""
    remedy = "give this input its value, or remove the row"
    if cell and cell not in model.scope.kinds:
        refuse_missing(cell, remedy, place)
        if not _is_value(model, cell):
            raise InputError(f"'{cell[:40]}' is not a number; {remedy}", place)
    return cell


def _hinted(error: InputError, heading: str) -> InputError:
    hint = "To pass over a column, list the others under `columns`"
    if any("\x80" <= letter <= "\xff" or letter == "\ufffd" for letter in heading):
        hint = "If letters look wrong, save the file as UTF-8"
    return InputError(f"{error.message.rstrip('.')} ({hint})", error.place)


def _column(heading: str, place: Place) -> Expr:
    try:
        return parse(heading, place)
    except InputError as error:
        raise _hinted(error, heading) from None


def rows_of(model: Model, table: PrintedTable, keep_empty: bool = False) -> list[Row]:
    """A row that prints no measure is left out, unless `keep_empty`."""
    columns = [_column(text, Place(table.file, "header")) for text in table.header]
    time = tree.name(model.scope.time)
    for column in columns:
        if columns.count(column) > 1:
            raise InputError(f"'{to_text(column)}' heads two columns; keep one", column.place)
        try:
            if not is_input(model, column):
                model.scope.check(column, Use.MEASURE if time in columns else Use.DISTRIBUTION)
        except InputError as error:
            raise _hinted(error, to_text(column)) from None
    rows = []
    for line, cells in table.rows:
        settings, values = {}, {}
        for heading, column, cell in zip(table.header, columns, cells, strict=True):
            if is_input(model, column) or column == time:
                settings[to_text(column)] = cell
            elif cell.strip("-–— "):
                values[heading] = column, read_printed(cell, table.place(line, heading))
        if not values and not keep_empty:
            continue
        place = Place(table.file, f"line {line}")
        if empty := [name for name, cell in settings.items() if not cell]:
            raise InputError(
                f"the input '{empty[0]}' is empty; repeat its value in every row", place
            )
        settings = {k: _input(model, cell, table.place(line, k)) for k, cell in settings.items()}
        moment = settings.pop(time.value, None)
        set_model = model.given(settings, place)
        inputs = set_model.values_of(settings)
        if moment is not None:
            times = read_range(set_model, time.value, "time", [moment], place)
            (inputs[time.value],) = times.values()
        rows.append(Row(set_model, inputs, values, place, line))
    if not rows:
        raise InputError("the table prints no value; add a measure's column", Place(table.file))
    return rows


def _is_clear(cell: PrintedNumber, value: AnyNumber) -> bool:
    """Whether `value` is a narrow ball, and gives the cell one verdict at both of its ends."""
    if not isinstance(value, arb):
        return False
    low, high = to_real(value.lower()), to_real(value.upper())
    return high - low <= cell.unit / _NARROW and cell.verdict(low) == cell.verdict(high)


def _at_time(row: Row, measures: list[Expr], moment: Fraction, digits: int) -> list[AnyNumber]:
    """Doubles serve, unless a printed value claims more or lies near a rounding boundary."""
    request = Request(row.model, measures, times=[from_fraction(moment)])
    values = [value for (value,) in solve(request).values]
    if all(map(_is_clear, row.printed, values)):
        return values
    return [value for (value,) in solve(replace(request, digits=digits)).values]


def true_values(row: Row) -> list[Real]:
    """The model's value for each cell, with many more digits than any of them has."""
    digits = max(len(cell.text) for cell in row.printed) + SPARE_DIGITS
    measures = [expr for expr, _ in row.cells.values()]
    try:
        if (moment := row.inputs.get(row.model.scope.time)) is None:
            values = solve(Request(row.model, measures, digits=digits)).values
        else:
            values = _at_time(row, measures, moment, digits)
    except (InputError, LimitError) as error:
        raise type(error)(error.line, row.place) from None
    return [to_real(value) for value in values]


def judge_cells(row: Row, suffix: str = "") -> list[Finding]:
    """The findings on a row's wrong cells, whose headings are given the `suffix`."""
    findings = []
    values = true_values(row) if row.cells else []
    for (heading, (_, cell)), true in zip(row.cells.items(), values, strict=True):
        if finding := judge(cell, true, heading + suffix, row.inputs):
            findings.append(replace(finding, cell=(row.line, heading + suffix)))
    return findings


def position_of(table: PrintedTable, cell: Cell | None) -> tuple[int, int] | None:
    """The row and column of a cell. The heading may have a star that the table's lacks."""
    line, heading = cell or (0, "")
    lines = [line for line, _ in table.rows]
    heading = heading if heading in table.header else heading.removesuffix("*")
    if line in lines and heading in table.header:
        return lines.index(line), table.header.index(heading)
    return None


def marked(table: PrintedTable, findings: Sequence[Finding]) -> Marked:
    """The table for a report, with each finding at its cell."""
    wrong = {place: f for f in findings if (place := position_of(table, f.cell))}
    return Marked(table.header, [cells for _, cells in table.rows], wrong)


def with_cells(table: PrintedTable, new: Mapping[Cell, str]) -> PrintedTable:
    rows = [(line, list(cells)) for line, cells in table.rows]
    for cell, text in new.items():
        if place := position_of(table, cell):
            rows[place[0]][1][place[1]] = text
    return replace(table, rows=rows)


def as_csv(table: PrintedTable, without: Collection[int] = ()) -> str:
    """The table as text that a claim can hold, `without` some of its lines."""
    text = io.StringIO()
    kept = [cells for line, cells in table.rows if line not in without]
    csv.writer(text, lineterminator="\n").writerows([table.header, *kept])
    return text.getvalue()


def outcome_of(
    table: PrintedTable, detail: str, findings: list[Finding], doubts: Sequence[str] = ()
) -> Outcome:
    """The worst verdict of the findings; at best undecided if there are `doubts`."""
    verdicts = [finding.verdict for finding in findings]
    if doubts:
        verdicts.append("undecided")
        detail += f"; {doubts[0]}"
    return Outcome(worst(verdicts), detail, findings, table=marked(table, findings))
