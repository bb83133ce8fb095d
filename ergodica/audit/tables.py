"""Table claims: every printed cell against the value computed for its row."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cache, partial
from typing import Any

from flint import arb

from ergodica.audit import printed
from ergodica.audit.printed import PrintedNumber
from ergodica.audit.verdicts import Finding, Marked, Outcome, worst
from ergodica.files import marks
from ergodica.files.cells import heads_remarks
from ergodica.files.claims import Claim
from ergodica.files.notices import warn
from ergodica.files.tables import PrintedTable, read_table
from ergodica.numeric.solvers.settled import of_model
from ergodica.running import request
from ergodica.running.ranges import read_range
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.rationals import from_fraction
from ergodica.symbolic.errors import ErgodicaError, InputError, LimitError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import canonical
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use


@dataclass(frozen=True)
class Row:
    """`model` has the row's `inputs` set."""

    model: Model
    inputs: dict[str, Any]
    cells: dict[str, tuple[Expr, PrintedNumber]]
    place: Place
    line: int


def _is_input(model: Model, column: Expr) -> bool:
    named = column.op in ("name", "index")
    return named and (column.value in model.sizes or column.value in model.settings)


def _heading(model: Model, text: str) -> str | None:
    """As the model spells it: `\\mu_{v}` is `mu_v`, and `en` is `EN` if only that fits."""
    bare = text.rstrip("* ")
    star = "*" * (bare != text)
    plain = re.sub(r"_\{(\w+)\}", r"_\1", re.sub(r"^P_\{([^{}]*)\}$", r"P[\1]", bare)).replace(
        "\\", ""
    )
    known = [*model.scope.kinds, model.scope.time, "iteration", "iterations"]
    if canonical(plain) in known:
        return plain + star
    for loose in (str.lower, lambda name: re.sub(r"[\W_]", "", name).lower()):
        if len(
            alike := [name for name in known if loose(name) == loose(canonical(plain))]
        ) == 1 and not re.search(r"[-+*/^<>=]", plain):
            return alike[0] + star
    with suppress(ErgodicaError):
        if tree.free_names(expr := parse(plain)):
            model.scope.check(expr, Use.MEASURE)
            return plain + star
    return plain + star if plain in model.scope.lists else None


def _is_value(model: Model, cell: str) -> bool:
    """Whether a cell could be a printed value, or the value of a size or a parameter."""
    if marks.is_missing(cell):
        return False
    with suppress(ErgodicaError):
        printed.read_printed(cell, Place())
        return True
    with suppress(ErgodicaError):
        given = checked.setting(cell, Place())
        for expr in given if isinstance(given, tuple) else [given]:
            model.scope.check(expr, Use.CONSTANT)
        return True
    return False


def _is_words(model: Model, heading: str, cells: Sequence[str]) -> bool:
    """Numbers under an unknown heading are no remarks: the heading may be misspelt."""
    if _heading(model, heading) is not None:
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


def read_sheet(claim: Claim, key: str = "table") -> PrintedTable:
    """The claim's table, with only its `columns` if it names some, or else without its remarks."""
    table = read_table(
        claim.folder / claim.text(key).replace("\\", "/"), cache(partial(_heading, claim.model))
    )
    keep = [
        checked.string(c, claim.at("columns"))
        for c in request.flat([claim.fields.get("columns", [])])
    ]
    keep = [_heading(claim.model, heading) or heading for heading in keep]
    for heading in (heading for heading in keep if heading not in table.header):
        raise unknown("column", heading, table.header, claim.at("columns"))
    if keep:
        return table.only([table.header.index(heading) for heading in keep])
    return _without_words(claim.model, table)


def _input(model: Model, cell: str, place: Place) -> str:
    """A number, or an expression in the other inputs."""
    remedy = "give this input its value, or remove the row"
    if cell and cell not in model.scope.kinds:
        marks.refuse_marks(cell, remedy, place)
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
    columns = [_column(text, Place(table.file, "header")) for text in table.header]
    clock = tree.name(model.scope.time)
    for column in columns:
        if columns.count(column) > 1:
            raise InputError(f"'{to_text(column)}' heads two columns; keep one", column.place)
        try:
            if not _is_input(model, column):
                model.scope.check(column, Use.MEASURE if clock in columns else Use.DISTRIBUTION)
        except InputError as error:
            raise _hinted(error, to_text(column)) from None
    rows = []
    for line, cells in table.rows:
        settings, values = {}, {}
        for heading, column, cell in zip(table.header, columns, cells, strict=True):
            if _is_input(model, column) or column == clock:
                settings[to_text(column)] = cell
            elif cell.strip("-–— "):
                values[heading] = column, printed.read_printed(cell, table.place(line, heading))
        if not values and not keep_empty:
            continue
        place = Place(table.file, f"line {line}")
        if empty := [name for name, cell in settings.items() if not cell]:
            raise InputError(
                f"the input '{empty[0]}' is empty; repeat its value in every row", place
            )
        settings = {k: _input(model, cell, table.place(line, k)) for k, cell in settings.items()}
        moment = settings.pop(clock.value, None)
        set_model = model.given(settings, place)
        inputs = set_model.values_of(settings)
        if moment is not None:
            (inputs[clock.value],) = read_range(
                set_model, clock.value, "time", [moment], place
            ).values()
        rows.append(Row(set_model, inputs, values, place, line))
    if not rows:
        raise InputError("the table prints no value; add a measure's column", Place(table.file))
    return rows


def _at_time(row: Row, measures: list[Expr], moment: Fraction, digits: int) -> list[Any]:
    """Doubles serve, unless a printed value claims more or lies near a rounding boundary."""
    from ergodica.numeric.solvers.time.transient import Transient

    chain = Chain(row.model)
    transient = Transient(chain, [*map(Measures(chain).value, measures)], [from_fraction(moment)])
    (values,) = transient.doubles()
    for (_, cell), value in zip(row.cells.values(), values, strict=True):
        ends = (
            [printed.true_value(end) for end in (value.lower(), value.upper())]
            if isinstance(value, arb)
            else []
        )
        if (
            not ends
            or ends[1] - ends[0] > cell.unit / 1000
            or cell.verdict(ends[0]) != cell.verdict(ends[1])
        ):
            return transient.settled(digits)[0]
    return values


def true_values(row: Row) -> list[Any]:
    digits = max(len(cell.text) for _, cell in row.cells.values()) + printed.SPARE_DIGITS
    measures = [expr for expr, _ in row.cells.values()]
    try:
        if (moment := row.inputs.get(row.model.scope.time)) is None:
            values = of_model(row.model, measures, digits)
        else:
            values = _at_time(row, measures, moment, digits)
    except (InputError, LimitError) as error:
        raise type(error)(error.line, row.place) from None
    return [printed.true_value(value) for value in values]


def judge_cells(row: Row, suffix: str = "") -> list[Finding]:
    findings = []
    for (heading, (_, cell)), true in zip(
        row.cells.items(), true_values(row) if row.cells else [], strict=True
    ):
        if finding := printed.judge(cell, true, heading + suffix, row.inputs):
            findings.append(replace(finding, cell=(row.line, heading + suffix)))
    return findings


def marked(table: PrintedTable, findings: Sequence[Finding]) -> Marked:
    lines = [line for line, _ in table.rows]
    wrong = {}
    for finding in findings:
        line, heading = finding.cell or (0, "")
        heading = heading if heading in table.header else heading.removesuffix("*")
        if line in lines and heading in table.header:
            wrong[lines.index(line), table.header.index(heading)] = finding
    return Marked(table.header, [cells for _, cells in table.rows], wrong)


def check_table(claim: Claim) -> Outcome:
    table = read_sheet(claim)
    rows = rows_of(claim.given()[0], table)
    findings = [
        finding for row in progress.tracked(claim.label, rows) for finding in judge_cells(row)
    ]
    count = sum(len(row.cells) for row in rows)
    detail = f"{count - len(findings)} of {count} cells are right to the last digit"
    detail = "; ".join([detail, *table.notes])
    return Outcome(
        worst(f.verdict for f in findings), detail, findings, table=marked(table, findings)
    )
