"""Table claims: every printed cell against the value computed for its row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from flint import arb

from ergodica.audit.number_texts import Real, to_real
from ergodica.audit.numbers.printed import SPARE_DIGITS, PrintedNumber, judge
from ergodica.audit.numbers.rows import Row, rows_of, table_of
from ergodica.audit.verdicts import Finding, Marked, Outcome, worst
from ergodica.files.claims import Claim
from ergodica.files.printed_tables import PrintedTable
from ergodica.numeric.solvers.request import Request
from ergodica.numeric.solvers.solving import solve
from ergodica.symbolic import progress
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.algebra.rationals import from_fraction
from ergodica.symbolic.errors import InputError, LimitError
from ergodica.symbolic.language.tree import Expr

_NARROW = 1000  # an enclosure serves only if it is narrower than this part of a printed unit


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


def _marked(table: PrintedTable, findings: Sequence[Finding]) -> Marked:
    """The table for a report, with each finding at its cell."""
    lines = [line for line, _ in table.rows]
    wrong = {}
    for finding in findings:
        line, heading = finding.cell or (0, "")
        heading = heading if heading in table.header else heading.removesuffix("*")
        if line in lines and heading in table.header:
            wrong[lines.index(line), table.header.index(heading)] = finding
    return Marked(table.header, [cells for _, cells in table.rows], wrong)


def outcome_of(
    table: PrintedTable, detail: str, findings: list[Finding], doubts: Sequence[str] = ()
) -> Outcome:
    """The worst verdict of the findings; at best undecided if there are `doubts`."""
    verdicts = [finding.verdict for finding in findings]
    if doubts:
        verdicts.append("undecided")
        detail += f"; {doubts[0]}"
    return Outcome(worst(verdicts), detail, findings, table=_marked(table, findings))


def check_table(claim: Claim) -> Outcome:
    table = table_of(claim)
    rows = rows_of(claim.given_model(), table)
    findings = [
        finding for row in progress.tracked(claim.label, rows) for finding in judge_cells(row)
    ]
    count = sum(len(row.cells) for row in rows)
    detail = f"{count - len(findings)} of {count} cells are right to the last digit"
    return outcome_of(table, "; ".join([detail, *table.notes]), findings)
