"""Inequalities: against the values that a table prints, or against the model over a grid.

A `bound` with a table is the user's own test, which any right table must pass. It can show that a
table is wrong even where its inputs are in doubt, so it refutes only if the model's own values meet
it. A `statement` is the paper's own, and a table that breaks it refutes it whatever the model says.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ergodica.audit.number_texts import some_of
from ergodica.audit.numbers.courses import allowed_by, quantity_at
from ergodica.audit.numbers.directions import following
from ergodica.audit.numbers.elsewhere import on_its_table, paper_tables
from ergodica.audit.numbers.printed import written_like
from ergodica.audit.numbers.row_bounds import RowBound
from ergodica.audit.numbers.tables import (
    Row,
    judge_cells,
    marked,
    outcome_of,
    rows_of,
    table_of,
    true_values,
)
from ergodica.audit.numbers.wrong_cells import named, with_values
from ergodica.audit.slips import DISAGREES, Gravity, Slip
from ergodica.audit.verdicts import Finding, Inputs, Outcome
from ergodica.files.claims import Claim
from ergodica.numeric import comparison
from ergodica.numeric.grid import Grid
from ergodica.running.ranges import read_over
from ergodica.symbolic import limits, progress
from ergodica.symbolic.deciding.inequalities import SIGNS
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.scope import Use

_MOST_FINDINGS = 6  # for each comparison over a grid, where it may fail at thousands of points
_SHOWN_DIGITS = 5  # of the two sides at such a point


def _comparisons(claim: Claim, key: str) -> tuple[Expr, list[Expr]]:
    """The claim's condition, and the comparisons that it consists of."""
    for other in ("for", "assume", "abstract"):
        if other in claim.fields and "over" in claim.fields:
            raise InputError(f"'{other}' does not go with 'over'; remove one", claim.place)
    statement = checked.expression(claim.text(key), claim.at(key))
    for part in tree.conjuncts(statement):
        if part.op != "cmp":
            raise InputError(f"a {key} must compare, as in EN <= M", part.place)
    return statement, tree.conjuncts(statement)


def _where(row: Row) -> str:
    return f"at {point_text(row.inputs)}" if row.inputs else f"in line {row.line}"


@dataclass
class _Rows:
    """How the rows of a table fare against some comparisons."""

    broken: list[tuple[Expr, RowBound]] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    held: dict[int, bool] = field(default_factory=dict)  # by line, for the rows that were tested

    def tally(self, statement: Expr) -> str:
        met, count, text = sum(self.held.values()), len(self.held), to_text(statement)
        if count == 1:
            return f"the printed row {'meets' if met else 'does not meet'} {text}"
        return f"{some_of(met, count, 'printed rows')} meet {text}"


def _tested(parts: Sequence[Expr], rows: Sequence[Row]) -> _Rows:
    found = _Rows()
    for part in parts:
        usable = [own for row in rows if (own := RowBound(part, row)).is_printed]
        if not usable:
            found.doubts.append(f"no row prints all that {to_text(part)} needs")
        for own in progress.tracked("checking rows", usable):
            if (is_met := own.is_met()) is None:
                doubt = f"{to_text(part)} has no value, or cannot be settled, {_where(own.row)}"
                found.doubts.append(doubt)
            elif not is_met:
                found.broken.append((part, own))
            if own.headings:
                found.held[own.row.line] = found.held.get(own.row.line, True) and bool(is_met)
    return found


def _against_table(claim: Claim, key: str) -> tuple[Expr, list[Row], _Rows]:
    if "over" in claim.fields:
        raise InputError("'over' does not go with 'table'; remove one", claim.place)
    statement, parts = _comparisons(claim, key)
    rows = rows_of(claim.given_model(), table_of(claim))
    found = _tested(parts, rows)
    if not found.held:
        raise InputError(
            f"no row prints all the measures of this {key}; name columns of the table",
            claim.at(key),
        )
    return statement, rows, found


def _breach(part: Expr, own: RowBound, computed: str = "") -> Finding:
    """The finding at the first printed value that the comparison uses."""
    row, why = own.row, f"{to_text(part)} would read {own.reading()}"
    heading = next(iter(own.headings.values()), next(iter(row.cells)))
    text = row.cells[heading][1].text
    return Finding("refuted", row.inputs, heading, text, computed, why, cell=(row.line, heading))


def check_bound(claim: Claim) -> Outcome:
    statement, rows, found = _against_table(claim, "bound")
    table, findings = table_of(claim), []
    for part, own in found.broken:
        if (is_met := own.model_meets()) is None:
            where = f"{to_text(part)} {_where(own.row)}"
            found.doubts.append(f"it is not settled whether the model itself meets {where}")
        elif is_met:
            finding = _breach(part, own)
            true = dict(zip(own.row.cells, true_values(own.row), strict=True))[finding.quantity]
            finding.computed = written_like(own.row.cells[finding.quantity][1], true)
            findings.append(finding)
        else:
            detail = f"the model itself breaks {to_text(part)}, so it is no bound"
            return Outcome("undecided", detail, is_printed=False)
    outcome = outcome_of(table, found.tally(statement), findings, found.doubts)
    outcome.printed, outcome.is_printed = statement, False
    if findings:
        first, sources = findings[0], [x for x in on_its_table(claim) if not x.chosen]
        says = f"{named(first)} is printed {first.printed}, which cannot be: {first.suggestion}"
        through = sources[0].claim.label if sources else ""
        outcome.slips = [Slip([says], key=f"bound {to_text(statement)}", through=through)]
        if not any(source.lacks_inputs for source in sources):
            outcome.corrections = [with_values(table, [f for x in rows for f in judge_cells(x)])]
    return outcome


def check_statement(claim: Claim) -> Outcome:
    if "table" not in claim.fields:
        raise InputError("give the 'table' that it is about, or make it a formula", claim.place)
    statement, _, found = _against_table(claim, "statement")
    table, sources, findings = table_of(claim), on_its_table(claim), []
    name = sources[0].claim.label if sources else "its table"
    for part, own in found.broken:
        finding = _breach(part, own, own.reading())
        says = (
            f"{to_text(part)} is stated, but in {name} {_where(own.row)} it reads {own.reading()}"
        )
        findings.append(replace(finding, more={"says": says}))
    detail = f"{DISAGREES}: {found.tally(statement)}" if findings else found.tally(statement)
    outcome = outcome_of(table, detail, findings, found.doubts)
    outcome.printed, outcome.table = statement, marked(table, [])
    if findings:
        is_tables_fault = False
        with suppress(InputError):
            is_tables_fault = bool(sources) and all(own.model_meets() for _, own in found.broken)
        says = f"{DISAGREES}: {findings[0].more['says']}"
        through = name if is_tables_fault else ""
        outcome.slips = [Slip([says], gravity=Gravity.REMARK, through=through)]
    return outcome


def _source(claim: Claim, part: Expr) -> str:
    """The label of a table that meets a comparison, in rows at which the model does not."""
    for source in (x for x in paper_tables(claim) if not x.chosen):
        with suppress(InputError):
            every = (RowBound(part, row) for row in source.rows)
            usable = [own for own in every if own.headings and own.is_printed]
            if all(x.is_met() for x in usable) and any(x.model_meets() is False for x in usable):
                return source.claim.label
    return ""


def _over_grid(
    model: Model, part: Expr, points: Sequence[Inputs]
) -> tuple[list[Finding], list[str]]:
    """The clearest breaches of one comparison, and the points at which it is not settled.

    Doubles pass a point at which it clearly holds. Any other takes as many digits as it needs.
    """
    table = Grid(model, list(part.args), list(points[0])).with_digits(points)
    allowed, suspects = SIGNS[part.value[0]], []
    for point, (a, b) in zip(points, comparison.trusted(table).tolist(), strict=True):
        is_clear = any(map(comparison.in_range, (a, b))) and comparison.clearly_apart(a, b)
        if not (is_clear and math.isfinite(a - b) and (1 if a > b else -1) in allowed):
            suspects.append((abs(a - b) if is_clear else 0.0, point))
    findings: list[Finding] = []
    doubts = []
    for gap, point in sorted(suspects, key=lambda pair: -pair[0]):
        left, right = (quantity_at(model, side, point) for side in part.args)
        if (sign := comparison.sign(left, right)) is None:
            doubts.append(f"it has no value, or cannot be settled, at {point_text(point)}")
        elif sign not in allowed:
            value = comparison.number_text(left.number(), _SHOWN_DIGITS)
            reads = f"both sides are {value}"
            if sign:
                other, value = comparison.contrast(right, left, _SHOWN_DIGITS)
                reads = f"{to_text(part.args[0])} is {value}"
                if value.endswith(("more", "less")):
                    reads += f" than {other}"
                elif tree.free_names(part.args[1]):
                    reads += f" and {to_text(part.args[1])} is {other}"
            more = {"says": f"{to_text(part)} is stated, but at {point_text(point)} {reads}"}
            quantity = to_text(part.args[0])
            findings.append(
                Finding("refuted", point, quantity, to_text(part), value, "", more, gap=gap)
            )
            if len(findings) == _MOST_FINDINGS:
                break
    return findings, doubts


def check_bound_over_grid(claim: Claim) -> Outcome:
    model, (statement, parts) = claim.given_model(), _comparisons(claim, "bound")
    ranges = read_over(model, claim.fields["over"], True, claim.at("over"))
    names, axes = [r.name for r in ranges], [dict.fromkeys(r.values()) for r in ranges]
    model.scope.check(statement, Use.MEASURE if model.scope.time in names else Use.DISTRIBUTION)
    if (count := math.prod(map(len, axes))) > limits.current().points:
        raise limits.exceeded("points", f"this grid has {count} points", claim.at("over"))
    every = (dict(zip(names, values, strict=True)) for values in itertools.product(*axes))
    points = list(filter(allowed_by(model, names), every))
    if not points:
        return Outcome("undecided", "the ranges have no point that the model's assumptions allow")
    results = [_over_grid(model, part, points) for part in parts]
    findings, text = [f for own, _ in results for f in own], to_text(statement)
    if findings:
        part = next(part for part, (own, _) in zip(parts, results, strict=True) if own)
        label = _source(claim, part)
        outcome = Outcome("refuted", f"the model does not meet {text}", findings, printed=statement)
        outcome.slips = [Slip([findings[0].more["says"]], gravity=Gravity.REMARK)]
        return following(outcome, label) if label else outcome
    if doubts := [doubt for _, own in results for doubt in own]:
        return Outcome("undecided", f"{doubts[0]}; it fails nowhere else", printed=statement)
    where = f"the {len(points)} points tried" if len(points) > 1 else point_text(points[0])
    excluded = f"; the model's assumptions exclude {count - len(points)} more"
    detail = f"{text} holds at {where}{excluded if count > len(points) else ''}"
    return Outcome("confirmed", detail, printed=statement)
