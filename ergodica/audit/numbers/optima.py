"""Claims about optima, and about the steps of Newton's method towards one.

The optima are in a table, one in each row, or there is a single one in `at`. For each row the
optimum is searched for again. `printed_optimum` judges the printed point against that search. If
the point stands, its last digits and the values printed with it are judged as in any table.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

from ergodica.audit import provisional
from ergodica.audit.numbers.printed import PrintedNumber, UndecidedError, judge, read_printed
from ergodica.audit.numbers.printed_optimum import PrintedOptimum, nearest
from ergodica.audit.numbers.tables import (
    ITERATION_HEADINGS,
    Row,
    judge_cells,
    outcome_of,
    rows_under,
    table_of,
)
from ergodica.audit.verdicts import VERDICTS, Finding, Outcome, worst
from ergodica.files.claims import Claim
from ergodica.files.printed_tables import PrintedTable
from ergodica.numeric.optimize.job import METHODS, STARTS, Job, untied
from ergodica.numeric.optimize.problem import ATTAINED, DIGITS, Candidate
from ergodica.numeric.optimize.ranking import Ranking
from ergodica.numeric.optimize.search.plain_newton import NoStepError
from ergodica.running.ranges import Range, read_over
from ergodica.running.searching import candidates, job_of, problem_of, search_among
from ergodica.running.workers import Workers
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import canonical
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text

_SPARE_DIGITS = 8  # to which points are located, beyond the longest printed number

_MOST_ITERATIONS = 1000  # a larger number is taken for a mistake in the table


def _ranges_of(claim: Claim, model: Model) -> list[Range]:
    return read_over(model, claim.fields.get("over"), place=claim.at("over"))


def _search_job(claim: Claim, model: Model, ranges: Sequence[Range]) -> tuple[Job, list[Range]]:
    """The search over the continuous variables, and the ranges of the discrete ones."""
    fields = claim.fields
    try:
        problem = problem_of(
            model, fields.get("minimize"), fields.get("maximize"), fields.get("subject_to"), ranges
        )
        return job_of(model, problem, ranges, claim.text("method", METHODS[0]), STARTS)
    except InputError as error:
        raise InputError(error.line, claim.place) from None


def _digits_for(cells: Sequence[PrintedNumber]) -> int:
    """The digits to which a point must be located. A fraction claims more digits than it has."""
    lengths = (len(cell.text) + (DIGITS if cell.decimals is None else 0) for cell in cells)
    return max(DIGITS, max(lengths, default=0) + _SPARE_DIGITS)


def _optima_table(claim: Claim) -> PrintedTable:
    """The claim's table, or the one row that its `at` stands for."""
    if "table" in claim.fields:
        return table_of(claim)
    at = checked.table(claim.fields.get("at"), claim.at("at"))
    if not at:
        raise InputError("say what the optimum is, with 'at' or 'table'", claim.place)
    return PrintedTable(str(claim.place), list(at), [(1, [str(value) for value in at.values()])])


def _searched(
    claim: Claim, row: Row, stated: Mapping[str, PrintedNumber], digits: int
) -> PrintedOptimum:
    """The search starts as `optimize` would, and from the printed point too."""
    ranges = _ranges_of(claim, row.model)
    continuous = [r for r in ranges if not r.is_discrete]
    printed_start = {
        r.name: Fraction(nearest(r, stated[r.name].value))
        for r in continuous
        if r.name in stated and not isinstance(stated[r.name].value, float)
    }
    values = row.model.values_of(r.name for r in continuous)
    moved = {  # the model's own values, where they lie outside their ranges
        r.name: printed_start.get(r.name, nearest(r, values[r.name]))
        for r in continuous
        if nearest(r, values[r.name]) != values[r.name]
    }
    job, discrete = _search_job(claim, row.model.set(moved), ranges)
    also = [printed_start] if printed_start else []
    job = replace(job, method=METHODS[0], also=also, digits=digits, traced=False)
    # Rows and claims that ask for the same search share it.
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
    job, discrete = _search_job(claim, row.model, _ranges_of(claim, row.model))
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


def _check_row(
    claim: Claim, row: Row, stated: dict[str, PrintedNumber], results: Row, count: str
) -> tuple[list[Finding], str]:
    """The findings on one printed optimum, and what could not be settled.

    `row` has the inputs, `stated` the printed point, `results` the values printed at that point,
    and `count` the printed number of iterations, if any.
    """
    digits = _digits_for([*stated.values(), *results.printed])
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
        findings += _judge_count(claim, row, judged[0], count) if count else []
    except UndecidedError as error:
        return findings, str(error)
    if any(f.verdict == "undecided" for f in findings):
        return findings, "the optimum may not be the only one, so its values are not settled"
    return findings, ""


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


def check_optimum(claim: Claim) -> Outcome:
    model, table = claim.given_model(), _optima_table(claim)
    ranges = _ranges_of(claim, model)
    point, start, results = _sort_columns(table.header, model, [r.name for r in ranges])
    before, after = rows_under(model, table, start), rows_under(model, table, results)
    findings: list[Finding] = []
    doubts: list[str] = []
    standing = 0
    for (line, cells), row, result in progress.tracked(
        claim.label, list(zip(table.rows, before, after, strict=True))
    ):
        cell = dict(zip(table.header, cells, strict=True))
        stated = {
            name: read_printed(cell[h], table.place(line, h))
            for h, name in point.items()
            if cell[h]
        }
        count = "".join(cell.get(h, "") for h in ITERATION_HEADINGS)
        found, doubt = _check_row(claim, row, stated, result, count)
        if doubt:
            doubts.append(f"at {point_text(row.inputs)}: {doubt}" if row.inputs else doubt)
        for finding in (f for f in found if f.cell is None):
            # A finding on the point as a whole is marked at the point's first column.
            has_column = finding.quantity.rstrip("*") in table.header
            finding.cell = line, finding.quantity if has_column else next(iter(point), "")
        findings += [*judge_cells(row), *found]
        if any(finding.verdict == "refuted" for finding in found):
            provisional.record(Outcome("refuted", "an optimum does not stand", list(findings)))
        elif not doubt:
            standing += 1
    direct = all(r.is_discrete for r in ranges)
    searched = "by direct search" if direct else "by Newton's method, so locally"
    detail = f"{standing} of {len(table.rows)} optima stand, checked {searched}"
    return outcome_of(table, detail, findings, doubts)


def _newton_points(job: Job, count: int, digits: int) -> tuple[list[dict[str, Fraction]], str]:
    """The start and up to `count` plain Newton steps, and why there are no more."""
    search, points = job.search({}), []
    try:
        for x, _ in itertools.islice(search.iterates(digits), count + 1):
            points.append(search.box.named(x))
    except NoStepError as error:
        return points, f"Newton's method cannot go on from iteration {len(points) - 1}: {error}"
    return points, ""


def check_iterations(claim: Claim) -> Outcome:
    """The first row is the start. Each later one is compared with the point after that many plain
    Newton steps with exact derivatives, and with the measures there.
    """
    model, table = claim.given_model(), table_of(claim, "iterations")
    names = [r.name for r in _ranges_of(claim, model)]
    varied = [h for h in table.header if canonical(h) in names]
    counter = next((h for h in table.header if h in ITERATION_HEADINGS), None)
    if counter is None or len(varied) < len(names):
        raise InputError(
            f"the table needs the columns iteration, {', '.join(names)}", Place(table.file)
        )
    rows = rows_under(model, table, [h for h in table.header if h != counter])
    job, discrete = _search_job(claim, rows[0].model, _ranges_of(claim, rows[0].model))
    if discrete:
        raise InputError("Newton's method varies parameters over intervals only", claim.at("over"))
    numbers, stated = [], []
    for line, cells in table.rows:
        cell = dict(zip(table.header, cells, strict=True))
        place = table.place(line, counter)
        number = read_printed(cell[counter], place).value
        if number not in range(_MOST_ITERATIONS):
            raise InputError("iterations are numbered 0, 1, 2 and so on", place)
        numbers.append(int(number))
        stated.append({h: read_printed(cell[h], table.place(line, h)) for h in varied})
    every = [
        c for own, row in zip(stated, rows, strict=True) for c in (*own.values(), *row.printed)
    ]
    points, trouble = _newton_points(job, max(numbers) - numbers[0], _digits_for(every))
    findings: list[Finding] = []
    count = 0
    for row, number, own in zip(rows, numbers, stated, strict=True):
        if number < numbers[0]:
            raise InputError("the first row must be the start", row.place)
        if number - numbers[0] >= len(points):
            continue
        point, at = points[number - numbers[0]], {"iteration": number}
        for heading, shown in own.items():
            if finding := judge(shown, point[canonical(heading)], heading, at):
                findings.append(replace(finding, cell=(row.line, heading)))
        findings += judge_cells(replace(row, model=row.model.set(point), inputs=at))
        count += len(row.cells) + len(varied)
    detail = f"{count - len(findings)} of {count} cells match Newton's steps with exact derivatives"
    return outcome_of(table, detail, findings, [trouble] if trouble else [])
