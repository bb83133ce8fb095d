"""That a measure rises, falls or stays the same over a range.

A trend is one of the model, unless the claim has a `table` or is about an optimum. If the paper
omits some inputs, a coarse grid of those is searched for values that give the trend.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from ergodica.audit import provisional
from ergodica.audit.number_texts import significant
from ergodica.audit.numbers.courses import Course, Line, quantity_at
from ergodica.audit.numbers.directions import Trend, direction_of, following
from ergodica.audit.numbers.elsewhere import paper_tables
from ergodica.audit.numbers.optimum_trends import check_optimum_trend
from ergodica.audit.numbers.printed_trends import (
    bears_out,
    check_printed_trend,
    column_for,
    printed_lines,
)
from ergodica.audit.numbers.searches import nearest, ranges_of
from ergodica.audit.numbers.unreproduced import no_value_searched
from ergodica.audit.verdicts import Inputs, Outcome, inputs_json
from ergodica.files.claims import Claim
from ergodica.numeric import comparison
from ergodica.numeric.grid import Grid
from ergodica.running.ranges import Range, read_over
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.scope import Use

_INSIDE = 1000  # a point this many times nearer to an end than the next one shows the slope there
# Values of each unknown parameter, by how many there are: some 60 guesses, each a whole trend.
_GUESSES = {1: 12, 2: 7, 3: 4}
_FEWEST_GUESSES = 3  # both ends and the middle
_OF_OPTIMA = ("minimize", "maximize", "choose", "subject_to")


def _inside(first: Range) -> list[Fraction]:
    """For an interval, two values that show a turn in its first or last step."""
    values = sorted(set(first.values()))
    if first.is_discrete or len(values) < 2:
        return []
    nudge = Fraction(values[1] - values[0], _INSIDE)
    return [values[0] + nudge, values[-1] - nudge]


def _in_doubles(grid: Grid, points: Sequence[Inputs]) -> Line:
    doubles = comparison.trusted(grid.with_digits(points))[:, 0].tolist()
    return list(zip(points, doubles, strict=True))


def _source(claim: Claim, course: Course, measure: Expr) -> str:
    """The label of a table that keeps the trend, in rows at which the model does not."""
    trend = course.trend
    for source in (x for x in paper_tables(claim) if not x.chosen):
        model = source.claim.given_model()
        if (heading := column_for(model, source.table, measure)) is None:
            continue
        with suppress(InputError):
            lines = printed_lines(model, source.table, heading, trend.along)
            if not bears_out(trend.direction, trend.along, lines):
                continue
            if source.lacks_inputs:
                missing = {r.name for r in ranges_of(source.claim, model, "unknown")}
                model = model.set({k: x for k, x in course.findings[0].at.items() if k in missing})
            for line in lines:
                points = [stop.row.inputs for stop in line]
                if course.clearly_fails(_in_doubles(Grid(model, [measure], [*points[0]]), points)):
                    return source.claim.label
    return ""


def _coarse(given: Range, count: int) -> Range:
    """Round values from end to end, on a logarithmic scale if they are positive."""
    if given.is_discrete:
        return given
    low, high = float(given.values()[0]), float(given.values()[-1])
    parts = (k / (count - 1) for k in range(count))
    spread = (low * (high / low) ** u if low > 0 else low + (high - low) * u for u in parts)
    values = {nearest(given, Fraction(significant(Fraction(x), 2))) for x in spread}
    return replace(given, listed=sorted(values))


def _movement(lines: Sequence[Line]) -> float:
    """The guess at which the measure moves the most makes the clearest example."""
    return math.fsum(x for line in lines if math.isfinite(x := abs(line[-1][1] - line[0][1])))


def _with_unknowns(claim: Claim, course: Course, measure: Expr) -> Outcome:
    """Confirmed if some guess gives the trend. It is never refuted, as the guesses are ours."""
    unknown = ranges_of(claim, course.model, "unknown")
    names = [r.name for r in unknown]
    for name in {r.name for r in course.ranges} & {*names}:
        raise InputError(f"{name} is in both 'over' and 'unknown'; remove one", claim.place)
    count = _GUESSES.get(sum(not r.is_discrete for r in unknown), _FEWEST_GUESSES)
    whole = replace(course, ranges=[*course.ranges, *(_coarse(r, count) for r in unknown)])
    most = limits.current().points
    lines = list(itertools.islice(whole.points(), most))
    if sum(map(len, lines)) > most:
        raise limits.exceeded("points", "there are too many guesses", claim.at("unknown"))
    if not lines:
        return whole.outcome()
    grid = Grid(course.model, [measure], list(lines[0][0]))
    values = iter(_in_doubles(grid, [point for line in lines for point in line]))
    by_guess: dict[tuple[object, ...], list[Line]] = {}
    for points in lines:
        guess = tuple(points[0][name] for name in names)
        by_guess.setdefault(guess, []).append(list(itertools.islice(values, len(points))))
    hopeful = [own for own in by_guess.values() if not any(map(course.clearly_fails, own))]
    outcomes = []
    for own in [*hopeful, max(by_guess.values(), key=_movement)]:
        tried = replace(course)
        for line in own:
            tried.follow(line)
        outcomes.append(tried.outcome(is_whole=False))
        if outcomes[-1].holds:
            found = {name: own[0][0][0][name] for name in names}
            detail = f"with {point_text(found)}, {outcomes[-1].detail}"
            if failing := len(by_guess) - len(hopeful):
                detail += f"; it fails for {failing} of the {len(by_guess)} values searched"
            return Outcome("confirmed", detail, more={"reproduced_with": [inputs_json(found)]})
    if undecided := [outcome for outcome in outcomes if outcome.verdict == "undecided"]:
        return undecided[0]
    detail = f"{no_value_searched(unknown)} gives the trend that {course.trend}"
    findings = [replace(f, verdict="unreproducible") for f in outcomes[-1].findings]
    slips = [replace(slip, says=[detail]) for slip in outcomes[-1].slips]
    return Outcome("unreproducible", detail, findings, slips=slips)


def _check_model_trend(claim: Claim) -> Outcome:
    model, direction = claim.given_model(), direction_of(claim)
    ranges = read_over(model, claim.fields.get("over"), True, claim.at("over"))
    names = [r.name for r in (*ranges[1:], ranges[0])]
    measure = checked.expression(claim.text("trend"), claim.at("trend"))
    model.scope.check(measure, Use.MEASURE if model.scope.time in names else Use.DISTRIBUTION)
    trend = Trend(to_text(measure), direction, ranges[0].name)
    inside = [] if direction.within else _inside(ranges[0])
    course = Course(trend, model, ranges, lambda p: quantity_at(model, measure, p), inside)
    if "unknown" in claim.fields:
        outcome = _with_unknowns(claim, course, measure)
        course.findings = outcome.findings
    else:
        grid = Grid(model, [measure], names)
        for points in course.points():
            course.follow(_in_doubles(grid, points))
            if course.findings:
                provisional.record(course.outcome(is_whole=False))
        outcome = course.outcome()
    if outcome.slips and (label := _source(claim, course, measure)):
        return following(outcome, label)
    return outcome


def check_trend(claim: Claim) -> Outcome:
    keys = claim.fields.keys()
    variants = [
        next(key for key in group if key in keys)
        for group in (["table", "columns"], ["unknown"], _OF_OPTIMA)
        if keys & {*group}
    ]
    if len(variants) > 1:
        raise InputError(
            f"'{variants[1]}' does not go with '{variants[0]}'; remove one", claim.place
        )
    if "columns" in keys and "table" not in keys:
        raise InputError("'columns' needs a 'table'; add one, or remove it", claim.place)
    if "table" in keys:
        return check_printed_trend(claim)
    return check_optimum_trend(claim) if keys & {*_OF_OPTIMA} else _check_model_trend(claim)
