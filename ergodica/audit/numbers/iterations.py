"""A printed table of the steps of Newton's method towards an optimum."""

from __future__ import annotations

import itertools
from dataclasses import replace
from fractions import Fraction

from ergodica.audit.numbers.printed import (
    judge,
    read_printed,
)
from ergodica.audit.numbers.searches import digits_for, ranges_of, search_job
from ergodica.audit.numbers.tables import (
    ITERATION_HEADINGS,
    Row,
    judge_cells,
    outcome_of,
    rows_under,
    table_of,
)
from ergodica.audit.numbers.values import with_conflict
from ergodica.audit.numbers.wrong_cells import (
    WrongCells,
    cells_of,
    with_values,
)
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.numeric.optimize.job import Job
from ergodica.numeric.optimize.search.plain_newton import NoStepError
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import canonical

_MOST_ITERATIONS = 1000  # a larger number is taken for a mistake in the table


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
    names = [r.name for r in ranges_of(claim, model)]
    varied = [h for h in table.header if canonical(h) in names]
    counter = next((h for h in table.header if h in ITERATION_HEADINGS), None)
    if counter is None or len(varied) < len(names):
        raise InputError(
            f"the table needs the columns iteration, {', '.join(names)}", Place(table.file)
        )
    rows = rows_under(model, table, [h for h in table.header if h != counter])
    job, discrete = search_job(claim, rows[0].model, ranges_of(claim, rows[0].model))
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
    points, trouble = _newton_points(job, max(numbers) - numbers[0], digits_for(every))
    findings: list[Finding] = []
    judged: list[Row] = []
    for row, number, own in zip(rows, numbers, stated, strict=True):
        if number < numbers[0]:
            raise InputError("the first row must be the start", row.place)
        if number - numbers[0] >= len(points):
            continue
        point, at = points[number - numbers[0]], {"iteration": number}
        for heading, shown in own.items():
            if finding := judge(shown, point[canonical(heading)], heading, at):
                findings.append(replace(finding, cell=(row.line, heading)))
        judged.append(replace(row, model=row.model.set(point), inputs=at))
        findings += judge_cells(judged[-1])
    places = [*cells_of(judged), *((row.line, heading) for row in judged for heading in varied)]
    wrong = WrongCells(places, findings).without_chance_causes()
    findings = [
        with_conflict(claim, row, finding)
        for row in judged
        for finding in wrong.findings
        if finding.cell and finding.cell[0] == row.line
    ]
    detail = wrong.tally("match Newton's steps with exact derivatives")
    outcome = outcome_of(table, detail, findings, [trouble] if trouble else [])
    outcome.slips = WrongCells(places, findings).slips(claim.label, "iterations wrong throughout")
    if outcome.slips and not trouble:
        outcome.corrections = [with_values(table, findings, "iterations")]
    return outcome
