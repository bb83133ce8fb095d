"""Claims about optima, and about the iterations that lead to them."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ergodica.audit import clock, printed
from ergodica.audit.printed import PrintedNumber
from ergodica.audit.printed_optimum import PrintedOptimum, UndecidedError, nearest
from ergodica.audit.tables import Row, judge_cells, marked, read_sheet, rows_of
from ergodica.audit.verdicts import VERDICTS, Finding, Outcome, worst
from ergodica.files.claims import Claim
from ergodica.files.tables import PrintedTable
from ergodica.numeric.optimize.plain import NoStepError
from ergodica.numeric.optimize.problem import ATTAINED, Found
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.numeric.optimize.settling import DIGITS
from ergodica.running.ranges import Range, read_over
from ergodica.running.searching import (
    METHODS,
    Job,
    candidates,
    job_of,
    problem_of,
    search_among,
    untied,
)
from ergodica.running.workers import Workers
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import canonical
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text

_COUNTS = ("iteration", "iterations")
_STARTS = 9
_SPARE_DIGITS = 8  # to which points are located, beyond the longest printed number
_MOST_ITERATIONS = 1000


def _ranges(claim: Claim, model: Model) -> list[Range]:
    return read_over(model, claim.fields.get("over"), place=claim.at("over"))


def _job(claim: Claim, model: Model, ranges: Sequence[Range]) -> tuple[Job, list[Range]]:
    fields = claim.fields
    try:
        problem = problem_of(
            model, fields.get("minimize"), fields.get("maximize"), fields.get("subject_to"), ranges
        )
        return job_of(model, problem, ranges, claim.text("method", METHODS[0]), _STARTS)
    except InputError as error:
        raise InputError(error.line, claim.place) from None


def _digits(cells: Sequence[PrintedNumber]) -> int:
    """A fraction claims more digits than it has."""
    lengths = (len(cell.text) + (DIGITS if cell.decimals is None else 0) for cell in cells)
    return max(DIGITS, max(lengths, default=0) + _SPARE_DIGITS)


def _sheet(claim: Claim) -> PrintedTable:
    """The claim's table, or the one row that its `at` stands for."""
    if "table" in claim.fields:
        return read_sheet(claim)
    at = checked.table(claim.fields.get("at"), claim.at("at"))
    if not at:
        raise InputError("say what the optimum is, with 'at' or 'table'", claim.place)
    return PrintedTable(str(claim.place), list(at), [(1, [str(value) for value in at.values()])])


def _columns(table: PrintedTable, keep: Sequence[str]) -> PrintedTable:
    places = [table.header.index(heading) for heading in keep]
    rows = [(line, [cells[k] for k in places]) for line, cells in table.rows]
    return PrintedTable(table.file, [heading.rstrip("* ") for heading in keep], rows)


def _searched(
    claim: Claim, row: Row, stated: Mapping[str, PrintedNumber], digits: int
) -> PrintedOptimum:
    """The search starts as `optimize` would, and from the printed point too."""
    ranges = _ranges(claim, row.model)
    continuous = [r for r in ranges if r.kind != "size" and not r.listed]
    own = {
        r.name: Fraction(nearest(r, stated[r.name].value))
        for r in continuous
        if r.name in stated and not isinstance(stated[r.name].value, float)
    }
    values = row.model.values_of(r.name for r in continuous)
    moved = {
        r.name: own.get(r.name, nearest(r, values[r.name]))
        for r in continuous
        if nearest(r, values[r.name]) != values[r.name]
    }
    job, discrete = _job(claim, row.model.set(moved), ranges)
    job = replace(job, method=METHODS[0], also=[own] if own else [], digits=digits, traced=False)
    searched = [(r.name, r.low, r.high, r.listed) for r in discrete]
    model = (dict(job.model.sizes), dict(job.model.settings), dict(job.model.define))
    key = ("optimum", repr((model, replace(job, model=claim.model), searched)))
    ranking = Ranking(job.model, job.problem)
    if key not in claim.shared:
        points = candidates(job, discrete) if discrete else [{}]
        found = ranking.ordered(search_among(job, points, Workers()))
        claim.shared[key] = untied(job, found, ranking)
    job, found = claim.shared[key]
    return PrintedOptimum(job, ranges, found, ranking, stated, row.inputs)


def _at_optimum(optimum: PrintedOptimum, found: Found, results: Row) -> list[Finding]:
    """The last digits of the printed point, and the values printed with it."""
    there = replace(results, model=optimum.job.model.set(found.exact_point), inputs=optimum.at)
    findings = judge_cells(there, "*")
    objective = optimum.job.problem.objective
    others = {f"{heading}*" for heading, (expr, _) in results.cells.items() if expr != objective}
    if found.singular:  # another optimum close by may have these values
        findings = [
            replace(f, verdict="undecided") if f.quantity in others else f for f in findings
        ]
    return [*optimum.last_digits(found), *findings]


def _count(claim: Claim, row: Row, found: Found, count: str) -> list[Finding]:
    """The printed number of plain Newton steps, from the row's start."""
    job, discrete = _job(claim, row.model, _ranges(claim, row.model))
    if not job.variables:
        raise UndecidedError("a direct search has no iterations to count")
    (end,) = replace(job, method="newton")({r.name: found.point[r.name] for r in discrete})
    if end.status not in ATTAINED:
        raise UndecidedError(" ".join(end.remarks))
    cell = printed.read_printed(count, row.place)
    finding = printed.judge(cell, Fraction(len(end.steps) - 1), "iterations", row.inputs)
    if finding and job.method != "newton":
        raise UndecidedError(
            'the count of iterations depends on the method; give method = "newton"'
        )
    return [finding] if finding else []


def _check_row(
    claim: Claim, row: Row, stated: dict[str, PrintedNumber], results: Row, count: str
) -> tuple[list[Finding], str]:
    """The findings, and what could not be settled."""
    digits = _digits([*stated.values(), *(cell for _, cell in results.cells.values())])
    optimum = _searched(claim, row, stated, digits)
    findings: list[Finding] = []
    try:
        judged = optimum.judge()
        if isinstance(judged, Finding):
            return [judged], ""
        readings = []
        for found in judged:  # where optima tie, the printed values may be those of any
            readings.append(_at_optimum(optimum, found, results))
            if not readings[-1]:
                break
        findings = min(readings, key=lambda own: VERDICTS.index(worst(f.verdict for f in own)))
        findings += _count(claim, row, judged[0], count) if count else []
    except UndecidedError as error:
        return findings, str(error)
    doubtful = any(f.verdict == "undecided" for f in findings)
    return findings, "the optimum may not be the only one, so its values are not settled" * doubtful


def check_optimum(claim: Claim) -> Outcome:
    model, table = claim.given()[0], _sheet(claim)
    ranges = _ranges(claim, model)
    names = [r.name for r in ranges]
    starred = [h for h in table.header if h.endswith("*")]
    bare = {h: canonical(h.rstrip("* ")) for h in table.header}
    chosen = [
        h
        for h in table.header
        if bare[h] in names and (h in starred or bare[h] not in map(bare.get, starred))
    ]
    others = [h for h in table.header if h not in chosen and h not in _COUNTS]
    inputs = [
        h
        for h in others
        if h not in starred and bare[h].partition("[")[0] in (*model.sizes, *model.settings)
    ]
    results = [h for h in others if h not in inputs and (h in starred or not starred)]
    before = rows_of(
        model, _columns(table, [h for h in others if h not in results]), keep_empty=True
    )
    after = rows_of(model, _columns(table, results), keep_empty=True)
    findings: list[Finding] = []
    doubts: list[str] = []
    standing = 0
    for (line, cells), row, result in progress.tracked(
        claim.label, list(zip(table.rows, before, after, strict=True))
    ):
        cell = dict(zip(table.header, cells, strict=True))
        stated = {
            bare[h]: printed.read_printed(cell[h], table.place(line, h)) for h in chosen if cell[h]
        }
        count = "".join(cell.get(h, "") for h in _COUNTS)
        found, doubt = _check_row(claim, row, stated, result, count)
        if doubt:
            doubts.append(f"at {point_text(row.inputs)}: {doubt}" if row.inputs else doubt)
        for finding in (f for f in found if f.cell is None):
            finding.cell = (
                line,
                finding.quantity
                if finding.quantity.rstrip("*") in table.header
                else "".join(chosen[:1]),
            )
        findings += [*judge_cells(row), *found]
        standing += not doubt and all(finding.verdict != "refuted" for finding in found)
        if any(finding.verdict == "refuted" for finding in found):
            clock.so_far(Outcome("refuted", "an optimum does not stand", list(findings)))
    direct = all(r.kind == "size" or r.listed for r in ranges)
    searched = "by direct search" if direct else "by Newton's method, so locally"
    detail = f"{standing} of {len(table.rows)} optima stand, checked {searched}"
    verdict = worst([*(f.verdict for f in findings), *["undecided"] * len(doubts)])
    return Outcome(
        verdict, "; ".join([detail, *doubts[:1]]), findings, table=marked(table, findings)
    )


def _newton_points(job: Job, count: int, digits: int) -> tuple[list[dict[str, Fraction]], str]:
    """The start and up to `count` plain Newton steps, and why there are no more."""
    search, points = job.search({}), []
    try:
        for x, _ in itertools.islice(search.iterates(digits), count + 1):
            points.append(search.settler.named(x))
    except NoStepError as error:
        return points, f"Newton's method cannot go on from iteration {len(points) - 1}: {error}"
    return points, ""


def check_iterations(claim: Claim) -> Outcome:
    """The first row is the start; each later one is compared with that many Newton steps."""
    model, table = claim.given()[0], read_sheet(claim, "iterations")
    names = [r.name for r in _ranges(claim, model)]
    varied = [h for h in table.header if canonical(h) in names]
    counter = next((h for h in table.header if h in _COUNTS), None)
    if counter is None or len(varied) < len(names):
        raise InputError(
            f"the table needs the columns iteration, {', '.join(names)}", Place(table.file)
        )
    rows = rows_of(
        model, _columns(table, [h for h in table.header if h != counter]), keep_empty=True
    )
    job, discrete = _job(claim, rows[0].model, _ranges(claim, rows[0].model))
    if discrete:
        raise InputError("Newton's method varies parameters over intervals only", claim.at("over"))
    numbers, stated = [], []
    for line, cells in table.rows:
        cell = dict(zip(table.header, cells, strict=True))
        number = printed.read_printed(cell[counter], table.place(line, counter)).value
        if number not in range(_MOST_ITERATIONS):
            raise InputError(
                "iterations are numbered 0, 1, 2 and so on", table.place(line, counter)
            )
        numbers.append(int(number))
        stated.append({h: printed.read_printed(cell[h], table.place(line, h)) for h in varied})
    every = [
        *(c for own in stated for c in own.values()),
        *(c for r in rows for _, c in r.cells.values()),
    ]
    points, trouble = _newton_points(job, max(numbers) - numbers[0], _digits(every))
    findings: list[Finding] = []
    count = 0
    for row, number, own in zip(rows, numbers, stated, strict=True):
        if number < numbers[0]:
            raise InputError("the first row must be the start", row.place)
        if number - numbers[0] >= len(points):
            continue
        point, at = points[number - numbers[0]], {"iteration": number}
        for heading, shown in own.items():
            if finding := printed.judge(shown, point[canonical(heading)], heading, at):
                findings.append(replace(finding, cell=(row.line, heading)))
        findings += judge_cells(replace(row, model=row.model.set(point), inputs=at))
        count += len(row.cells) + len(varied)
    detail = f"{count - len(findings)} of {count} cells match Newton's steps with exact derivatives"
    verdict = worst([*(f.verdict for f in findings), *["undecided"] * bool(trouble)])
    return Outcome(
        verdict, "; ".join(filter(None, [detail, trouble])), findings, table=marked(table, findings)
    )
