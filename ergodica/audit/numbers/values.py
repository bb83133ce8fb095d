"""A table of values against the model, and what the rest of the paper says of its wrong cells.

`rereadings` looks for one cause of all the wrong cells. Failing that, a wrong row may be exactly
right for another value of one input: the model's own, one that the paper uses elsewhere, or a size
close by. The slip is then in that input. And where another table prints the right value of a wrong
cell, the paper disagrees with itself.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from ergodica.audit import provisional
from ergodica.audit.numbers.elsewhere import inputs_of, paper_tables, values_in_use
from ergodica.audit.numbers.printed import read_printed
from ergodica.audit.numbers.rereadings import MOST_VALUES, SHIFTS, cause_of, findings_at
from ergodica.audit.numbers.tables import (
    Row,
    as_csv,
    judge_cells,
    outcome_of,
    rows_of,
    table_of,
    with_cells,
)
from ergodica.audit.numbers.wrong_cells import (
    WrongCells,
    cells_of,
    clause,
    right_cells,
    with_values,
)
from ergodica.audit.slips import Correction, Gravity, Slip
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.files.printed_tables import PrintedTable
from ergodica.symbolic import progress
from ergodica.symbolic.model.points import json_input, point_text

_Input = tuple[str, int | Fraction]  # a name and its value

_TELLING_DIGITS = 4  # in a row; with fewer, one of the other values might give it by chance
_MOST_ROWS = 3  # for which all the other values are tried


def _gives(row: Row, other: _Input) -> bool:
    return findings_at(row, dict([other])) == []


def _other_inputs(claim: Claim, rows: Sequence[Row]) -> dict[int, _Input]:
    """By line, another value of one input that gives all the cells of a wrong row."""
    found: dict[int, _Input] = {}
    for count, row in enumerate(rows):
        tried = list(dict.fromkeys(found.values()))
        is_telling = sum(len(cell.digits) for cell in row.printed) >= _TELLING_DIGITS
        if is_telling and count < _MOST_ROWS and len(found) == count:
            own, sizes = inputs_of(row.model), row.model.values_of(row.model.sizes)
            others = (x for x in values_in_use(claim) if own.get(x[0], x[1]) != x[1])
            tried += itertools.islice(others, MOST_VALUES)
            tried += [(name, x + shift) for shift in SHIFTS for name, x in sizes.items()]
        if other := next((x for x in dict.fromkeys(tried) if _gives(row, x)), None):
            found[row.line] = other
    if len(values := dict.fromkeys(found.values())) > 1:  # an early row may fit several
        for other in values:
            if all(_gives(row, other) for row in rows if row.line in found):
                return dict.fromkeys(found, other)
    return found


def with_conflict(claim: Claim, row: Row, finding: Finding) -> Finding:
    """Add the other table, if there is one, that prints the right value of a wrong cell."""
    if finding.verdict != "refuted" or finding.quantity not in row.cells:
        return finding
    measure, time = row.cells[finding.quantity][0], row.model.scope.time
    true, own = read_printed(finding.more["value"], row.place).value, inputs_of(row.model)
    for source in (x for x in paper_tables(claim) if not x.lacks_inputs):
        for other in source.rows:
            for column, cell in other.cells.values():
                if column != measure or cell.verdict(true) != "confirmed":
                    continue
                shown = read_printed(finding.printed, row.place).value
                same = other.inputs.get(time) == row.inputs.get(time)
                if same and cell.verdict(shown) != "confirmed" and inputs_of(other.model) == own:
                    conflict = f"{source.claim.label} has {cell.text}"
                    remarks = [finding.suggestion, f"the paper disagrees with itself: {conflict}"]
                    return replace(finding, suggestion="; ".join(filter(None, remarks)))
    return finding


def _with_input(
    claim: Claim,
    table: PrintedTable,
    rows: Sequence[Row],
    outcome: Outcome,
    found: dict[int, _Input],
) -> None:
    """Put the slip in the input, if the same other value gives every wrong row."""
    wrong = [f for f in outcome.findings if f.verdict == "refuted"]
    if len({f.cell and found.get(f.cell[0]) for f in wrong} | {*found.values()}) != 1:
        return
    name, value = other = next(iter(found.values()))
    olds = {row.model.values_of([name])[name] for row in rows if row.line in found}
    rest = [f for f in outcome.findings if f.cell and f.cell[0] not in found]
    if name in table.header:
        cells = {(line, name): str(json_input(value)) for line in found}
        text = as_csv(with_cells(table, {**right_cells(rest), **cells}))
        keys: dict[str, object] = {"table": text, "columns": None}
    elif all(row.line in found or _gives(row, other) for row in rows):
        keys = {"given": {**claim.fields.get("given", {}), name: json_input(value)}}
    else:
        return
    new, old = point_text({name: value}), " and ".join(point_text({name: x}) for x in sorted(olds))
    example = clause(replace(wrong[0], suggestion=""))
    says = f"what is printed for {old} belongs to {new}: {example}"
    gravity = Gravity.RESULT if len(found) > 1 else Gravity.REMARK
    repair = f"write {new} for {old}"
    outcome.slips = [Slip([says], [repair], repair, gravity)]
    outcome.corrections.insert(0, Correction([keys], f"with {new}"))


def check_table(claim: Claim) -> Outcome:
    table = table_of(claim)
    rows = rows_of(claim.given_model(), table)
    findings = [f for row in progress.tracked("checking rows", rows) for f in judge_cells(row)]
    cells = WrongCells(cells_of(rows), findings).without_chance_causes()

    def outcome_with(findings: Sequence[Finding]) -> Outcome:
        outcome = outcome_of(table, "; ".join([cells.tally(), *table.notes]), list(findings))
        outcome.slips = WrongCells(cells.cells, findings).slips(claim.label)
        outcome.corrections = [with_values(table, findings)] if outcome.slips else []
        return outcome

    if not cells.wrong:
        return outcome_with(cells.findings)
    provisional.record(outcome_with(cells.findings))
    if cause := cause_of(claim, rows, cells):
        outcome = outcome_with([replace(f, suggestion="") for f in cells.findings])
        outcome.detail += f"; {cause.rereading.says}"
        outcome.slips = cause.slips(claim.label, clause(replace(cells.example, suggestion="")))
        outcome.corrections.insert(0, cause.correction(claim, table))
        return outcome
    by_line = {row.line: row for row in rows}
    unexplained = dict.fromkeys(f.cell[0] for f in cells.wrong if f.cell and not f.suggestion)
    found = _other_inputs(claim, [by_line[line] for line in unexplained])

    def explained(finding: Finding) -> Finding:
        line, _ = finding.cell or (0, "")
        if line in found:
            other = point_text(dict([found[line]]))
            return replace(finding, suggestion=f"the row is exactly right for {other}")
        return finding if cells.is_throughout else with_conflict(claim, by_line[line], finding)

    outcome = outcome_with([explained(finding) for finding in cells.findings])
    if found:
        _with_input(claim, table, rows, outcome, found)
    return outcome
