"""Claims about optima.

The optima are in a table, one in each row, or there is a single one in `at`. For each row the
optimum is searched for again. `printed_optimum` judges the printed point against that search. If
the point stands, its last digits and the values printed with it are judged as in any table. If it
does not, those values mean nothing, and are only replaced in the correction. A point that is close
to the optimum does not stand if its printed objective is its own, and not the optimum's.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction

from ergodica.audit import provisional
from ergodica.audit.number_texts import significant, some_of
from ergodica.audit.numbers.better_points import NOT_OPTIMAL, NotOptimal
from ergodica.audit.numbers.elsewhere import inputs_of
from ergodica.audit.numbers.narrower_optima import narrower_sense
from ergodica.audit.numbers.printed import (
    UndecidedError,
    judge,
    read_printed,
    rounded_like,
)
from ergodica.audit.numbers.printed_optimum import PrintedOptimum
from ergodica.audit.numbers.searches import digits_for, ranges_of, search_job, searched
from ergodica.audit.numbers.tables import (
    ITERATION_HEADINGS,
    Cell,
    Row,
    as_csv,
    judge_cells,
    marked,
    outcome_of,
    rows_under,
    table_of,
    with_cells,
)
from ergodica.audit.numbers.wrong_cells import (
    COMPUTED,
    WrongCells,
    cells_of,
    right_cells,
)
from ergodica.audit.slips import Correction, Slip
from ergodica.audit.verdicts import VERDICTS, Finding, Outcome, worst
from ergodica.files.claims import Claim
from ergodica.files.printed_tables import PrintedTable
from ergodica.numeric.optimize.problem import ATTAINED, Candidate
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.names import canonical
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import json_input, point_text

_FURTHER_DIGITS = 2  # to tell an optimum from a printed point that is its rounding


def _optima_table(claim: Claim) -> PrintedTable:
    """The claim's table, or the one row that its `at` stands for."""
    if "table" in claim.fields:
        return table_of(claim)
    at = checked.table(claim.fields.get("at"), claim.at("at"))
    if not at:
        raise InputError("say what the optimum is, with 'at' or 'table'", claim.place)
    return PrintedTable(str(claim.place), list(at), [(1, [str(value) for value in at.values()])])


def _at_optimum(optimum: PrintedOptimum, found: Candidate, results: Row) -> list[Finding]:
    """The findings on the last digits of the printed point, and on the values printed with it."""
    there = replace(results, model=optimum.job.model.set(found.exact_point), inputs=optimum.at)
    findings = judge_cells(there, "*")
    objective = optimum.job.problem.objective
    others = {f"{heading}*" for heading, (expr, _) in results.cells.items() if expr != objective}
    if found.singular:  # another optimum close by may have these values
        findings = [
            replace(f, verdict="undecided") if f.quantity in others else f for f in findings
        ]
    return [*optimum.last_digits(found), *findings]


def _judge_count(claim: Claim, row: Row, found: Candidate, count: str) -> list[Finding]:
    """Judge the printed number of plain Newton steps, from the row's start."""
    job, discrete = search_job(claim, row.model, ranges_of(claim, row.model))
    if not job.variables:
        raise UndecidedError("a direct search has no iterations to count")
    (end,) = replace(job, method="newton")({r.name: found.point[r.name] for r in discrete})
    if end.status not in ATTAINED:
        raise UndecidedError(" ".join(end.remarks))
    cell = read_printed(count, row.place)
    finding = judge(cell, Fraction(len(end.steps) - 1), "iterations", row.inputs)
    if finding and job.method != "newton":
        raise UndecidedError(
            'the count of iterations depends on the method; give method = "newton"'
        )
    return [finding] if finding else []


@dataclass
class _JudgedRow:
    """One printed optimum.

    row       its inputs, and any measures that are printed at the start
    results   the values that are printed at the optimum
    headings  of the printed variables, and of the count of "iterations" if there is one
    findings  on single cells
    """

    optimum: PrintedOptimum
    row: Row
    results: Row
    headings: Mapping[str, str]
    findings: list[Finding] = field(default_factory=list)
    refutation: NotOptimal | None = None
    doubt: str = ""

    def judge(self, claim: Claim, count: str) -> None:
        """`count` is the printed number of iterations, if any."""
        findings: list[Finding] = []
        try:
            judged = self.optimum.judge()
            if isinstance(judged, NotOptimal):
                self.refutation = judged
            else:
                findings = self._blame(judged[0], self._best_reading(judged))
                if count and not self.refutation:
                    findings += _judge_count(claim, self.row, judged[0], count)
        except UndecidedError as error:
            self.doubt = str(error)
        if not self.doubt and any(f.verdict == "undecided" for f in findings):
            self.doubt = "the optimum may not be the only one, so its values are not settled"
        for finding in findings:
            finding.cell = finding.cell or self._cell(finding.quantity.rstrip("*"))
        self.findings = [*judge_cells(self.row), *findings]

    def _best_reading(self, optima: Sequence[Candidate]) -> list[Finding]:
        """Where optima tie, the printed values may be those of any."""
        readings = []
        for found in optima:
            readings.append(_at_optimum(self.optimum, found, self.results))
            if not readings[-1]:
                break
        return min(readings, key=lambda own: VERDICTS.index(worst(f.verdict for f in own)))

    def _blame(self, optimum: Candidate, findings: list[Finding]) -> list[Finding]:
        """The `findings` at `optimum` that remain, if wrong values are those of the printed point.

        The point is at fault if the objective is one of them, or if the optimum does not round
        to it. Otherwise those values were only computed after rounding.
        """
        wrong = {f.quantity for f in findings if f.verdict == "refuted"}
        if not wrong or (printed := self.optimum.exactly(optimum)) is None:
            return findings
        there = replace(self.results, model=self.optimum.job.model.set(printed.exact_point))
        own = wrong - {f.quantity for f in judge_cells(there, "*") if f.verdict != "last-digit"}
        objective = self.optimum.job.problem.objective
        has_objective = any(x == objective and f"{h}*" in own for h, (x, _) in there.cells.items())
        if has_objective or (own == wrong and self.optimum.last_digits(optimum)):
            self.refutation = self.optimum.beaten_exactly(printed, optimum)
        if self.refutation:
            return []
        cause = "right only at the point as printed"
        return [replace(f, suggestion=cause) if f.quantity in own else f for f in findings]

    def _cell(self, name: str) -> Cell:
        return self.row.line, self.headings[name]

    @property
    def cells(self) -> list[Cell]:
        """Those that were judged one by one."""
        if self.refutation:
            return cells_of([self.row])
        starred = [(line, f"{heading}*") for line, heading in cells_of([self.results])]
        return [*cells_of([self.row]), *starred, *map(self._cell, self.headings)]

    def marks(self) -> list[Finding]:
        """A finding at each coordinate that is to blame, with the optimum's own if there is one."""
        if self.refutation is None:
            return []
        best, marks = self.refutation.optimum, []
        for name in self.refutation.blamed or self.optimum.stated:
            cell, right = self.optimum.stated[name], NOT_OPTIMAL
            if best and name in best.exact:
                right = rounded_like(cell, best.exact[name])
                if right == cell.text:  # the fault lies beyond its digits
                    right = significant(best.exact[name], len(cell.digits) + _FURTHER_DIGITS)
            elif best:
                right = str(json_input(best.point[name]))
            place = self._cell(name)
            marks.append(Finding("refuted", self.row.inputs, name, cell.text, right, cell=place))
        return marks

    def corrected(self) -> dict[Cell, str] | None:
        """The cells that make the row true; None if there are none."""
        cells = right_cells(self.findings)
        if self.refutation is None:
            return None if self.doubt else cells
        if (best := self.refutation.optimum) is None:
            return None
        there = replace(self.results, model=self.optimum.job.model.set(best.exact_point))
        cells.update(right_cells(judge_cells(there, "*")))
        cells.update({mark.cell: mark.computed for mark in self.marks() if mark.cell})
        if "iterations" in self.headings:  # they were steps towards another point
            cells[self._cell("iterations")] = ""
        return cells


def _sort_columns(
    header: Sequence[str], model: Model, varied: Collection[str]
) -> tuple[dict[str, str], list[str], list[str]]:
    """The headings of the optimal point (each with its variable), of the start, and of results.

    The start has the inputs, and any measures printed there. In a table with stars, those mark what
    is at the optimum. In one without, every measure is at the optimum.
    """
    bare = {h: canonical(h.rstrip("* ")) for h in header}
    starred = [h for h in header if h.endswith("*")]
    point, start, results = {}, [], []
    for heading in header:
        name = bare[heading]
        is_input = name.partition("[")[0] in (*model.sizes, *model.settings)
        if name in varied and (heading in starred or name not in map(bare.get, starred)):
            point[heading] = name
        elif heading in ITERATION_HEADINGS:
            continue
        elif heading in starred or not (starred or is_input):
            results.append(heading)
        else:
            start.append(heading)
    return point, start, results


def _slips(rows: Sequence[_JudgedRow], sense: str) -> list[Slip]:
    """One for each edge towards which the objective escapes, and one for the other wrong points."""
    groups: dict[str, list[tuple[_JudgedRow, NotOptimal]]] = {}
    for row in rows:
        if row.refutation:
            groups.setdefault(row.refutation.escape, []).append((row, row.refutation))
    slips = []
    for escape, group in groups.items():
        row, first = group[0]
        says, repair, key = first.says, "", escape
        if escape:
            says += f"; but {sense}" if sense else ""
        elif len(group) > 1:
            says = f"{len(group)} printed points are not optimal; for example, {says}"
        elif first.optimum:  # the text may repeat a row of a table
            repair = f"write {first.finding.computed} for {first.finding.printed}"
            key = repr((first.finding.quantity, repair, inputs_of(row.row.model)))
        slips.append(Slip([says], [repair] if repair else [], key))
    return slips


def _corrections(claim: Claim, table: PrintedTable, rows: Sequence[_JudgedRow]) -> list[Correction]:
    """A row for which there is no true optimum is left out."""
    by_line = {row.row.line: row.corrected() for row in rows}
    lost = [line for line, cells in by_line.items() if cells is None]
    if len(lost) == len(rows):
        return []
    table = with_cells(
        table, {k: x for cells in by_line.values() for k, x in (cells or {}).items()}
    )
    how = "with the computed optimum" if any(row.refutation for row in rows) else COMPUTED
    if "table" not in claim.fields:
        at = {k: x for k, x in zip(table.header, table.rows[0][1], strict=True) if x}
        return [Correction([{"at": at}], how)]
    how += ", and without the rows whose optimum was not found" if lost else ""
    return [Correction([{"table": as_csv(table, lost), "columns": None}], how)]


def _outcome(claim: Claim, table: PrintedTable, rows: Sequence[_JudgedRow], sense: str) -> Outcome:
    """`sense` is a narrower one in which the refuted points do stand."""
    cells = [cell for row in rows for cell in row.cells]
    wrong = WrongCells(cells, [f for row in rows for f in row.findings]).without_chance_causes()
    refutations = [row.refutation.finding for row in rows if row.refutation]
    standing = sum(not (row.refutation or row.doubt) for row in rows)
    detail = f"{some_of(standing, len(rows), 'optima')} stand"
    if len(rows) == 1:
        detail = "the printed optimum stands" if standing else "the printed optimum is not settled"
        detail = "the printed point is not optimal" if refutations else detail
    settled = [row for row in rows if not row.doubt]
    if any(f.quantity.rstrip("*") in row.optimum.stated for row in settled for f in row.findings):
        detail += " to within a last digit"
    if len(refutations) < len(rows):  # a better point is one, however it was found
        direct = all(r.is_discrete for r in rows[0].optimum.ranges)
        detail += ", checked by " + ("direct search" if direct else "Newton's method, so locally")
    detail += f"; but {sense}" if sense else ""
    if wrong.wrong:
        many = len(wrong.wrong) > 1
        detail += f"; {len(wrong.wrong)} printed values are wrong" if many else "; a value is wrong"
    doubts = [
        f"at {point_text(row.row.inputs)}: {row.doubt}" if row.row.inputs else row.doubt
        for row in rows
        if row.doubt
    ]
    outcome = outcome_of(table, detail, [*refutations, *wrong.findings], doubts)
    outcome.table = marked(table, [*wrong.findings, *(f for row in rows for f in row.marks())])
    outcome.slips = _slips(rows, sense)
    if wrong.wrong or not refutations:
        outcome.slips += wrong.slips(claim.label)
    return outcome


def check_optimum(claim: Claim) -> Outcome:
    model, table = claim.given_model(), _optima_table(claim)
    varied = [r.name for r in ranges_of(claim, model)]
    point, start, results = _sort_columns(table.header, model, varied)
    before, after = rows_under(model, table, start), rows_under(model, table, results)
    rows: list[_JudgedRow] = []
    for (line, cells), row, result in progress.tracked(
        "checking optima", list(zip(table.rows, before, after, strict=True))
    ):
        cell = dict(zip(table.header, cells, strict=True))
        headings = {name: h for h, name in point.items() if cell[h]}
        stated = {k: read_printed(cell[h], table.place(line, h)) for k, h in headings.items()}
        if counter := next(filter(cell.get, ITERATION_HEADINGS), None):
            headings["iterations"] = counter
        printed = {name: number.value for name, number in stated.items()}
        digits = digits_for([*stated.values(), *result.printed])
        search = searched(claim, row.model, ranges_of(claim, row.model), printed, digits)
        rows.append(_JudgedRow(PrintedOptimum(search, stated, row.inputs), row, result, headings))
        rows[-1].judge(claim, cell[counter] if counter else "")
        if (outcome := _outcome(claim, table, rows, "")).verdict == "refuted":
            provisional.record(outcome)
    if refuted := [(row.optimum, row.refutation) for row in rows if row.refutation]:
        subject = "each" if len(refuted) == len(rows) else "each point that fails"
        subject = "it" if len(rows) == 1 else subject
        outcome = _outcome(claim, table, rows, narrower_sense(claim, refuted, subject))
    if outcome.slips:
        outcome.corrections = _corrections(claim, table, rows)
    return outcome
