"""That an optimal choice, or a measure at the optimum, rises or falls with some input.

The optimum is searched for at each point. A point counts only if the search ends at an optimum,
and all that tie with it have the same value. A reversal does not count if the optimum is on the
edge of a range that could go on, since a wider range might undo it.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

from ergodica.audit import provisional
from ergodica.audit.numbers.courses import Course
from ergodica.audit.numbers.directions import Trend, direction_of, following
from ergodica.audit.numbers.elsewhere import inputs_of, paper_tables
from ergodica.audit.numbers.printed import UndecidedError
from ergodica.audit.numbers.printed_trends import bears_out, column_for, printed_lines
from ergodica.audit.numbers.searches import ranges_of, searched
from ergodica.audit.verdicts import Inputs, Outcome
from ergodica.files.claims import Claim
from ergodica.numeric import comparison
from ergodica.numeric.comparison import Quantity
from ergodica.numeric.optimize.problem import ATTAINED
from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.scope import Use

# Parameters are located to 20 digits. Values at such optima that agree in 12 are taken as level.
_LEVEL = 1e-12


def _at_optimum(claim: Claim, model: Model, measure: Expr) -> tuple[Quantity, list[str]]:
    """The value at the optimum, and the variables that are on an edge there."""
    search = searched(claim, model, ranges_of(claim, model, "choose"), {})
    best = search.found[0]
    if best.status not in ATTAINED or not best.comparable:
        raise UndecidedError("no optimum was found")
    first, *tied = (Quantity(model.set(f.exact_point), measure) for f in search.as_good_as(best))
    if search.job.variables and comparison.in_range(size := abs(first.number())):
        first = Quantity(first.model, measure, error=_LEVEL * size)
    on_ridge = best.singular and measure != search.job.problem.objective
    if on_ridge or any(comparison.sign(first, other) != 0 for other in tied):
        raise UndecidedError("the optimum may not be the only one")
    return first, list(search.edges(best))


def _source(claim: Claim, course: Course, measure: Expr) -> str:
    """The label of a table of optima that bears the trend out by a wrong row on the same line."""
    trend, model = course.trend, course.model
    failing = [{**f.at, trend.along: None} for f in course.findings]
    points = [p for line in course.lines for p, _ in line if {**p, trend.along: None} in failing]
    for source in (x for x in paper_tables(claim) if x.chosen):
        own = source.claim.given_model()
        same = all(
            source.claim.fields.get(k) == claim.fields.get(k) for k in ("minimize", "maximize")
        )
        if not same or (heading := column_for(own, source.table, measure)) is None:
            continue
        lines = printed_lines(own, source.table, heading, trend.along, source.chosen)
        free = dict.fromkeys(source.chosen)
        for line in (x for x in lines if bears_out(trend.direction, trend.along, [x])):
            printed = [({**inputs_of(stop.row.model), **free}, stop.cell) for stop in line]
            for point in points:
                inputs = {**inputs_of(model.set(point)), **free}
                for cell in (cell for there, cell in printed if there == inputs):
                    true = Fraction(course.quantity(point).number())
                    is_chosen = heading.rstrip("* ") in source.chosen
                    if cell.verdict(true) in ("refuted", "last-digit" if is_chosen else ""):
                        return source.claim.label
    return ""


def check_optimum_trend(claim: Claim) -> Outcome:
    model, direction = claim.given_model(), direction_of(claim)
    ranges, chosen = ranges_of(claim, model), ranges_of(claim, model, "choose")
    for name in {r.name for r in ranges} & {r.name for r in chosen}:
        raise InputError(f"{name} is in both 'over' and 'choose'; remove one", claim.place)
    measure = checked.expression(claim.text("trend").rstrip("* "), claim.at("trend"))
    model.scope.check(measure, Use.DISTRIBUTION)
    values: dict[str, Quantity] = {}
    edges: dict[str, list[str]] = {}
    trend = Trend(f"the optimal {to_text(measure)}", direction, ranges[0].name)
    course = Course(trend, model, ranges, lambda point: values[point_text(point)])

    def on_edge(point: Inputs) -> list[str]:
        return edges.get(point_text(point), [])

    for points in course.points():
        line = []
        for point in progress.tracked("finding optima", points):
            where = point_text(point)
            try:
                values[where], edges[where] = _at_optimum(claim, model.set(point), measure)
                line.append((point, float(values[where].number())))
            except UndecidedError as error:
                course.doubts.append(f"is not settled at {where}: {error}")
        inner = [pair for pair in line if not on_edge(pair[0])]
        if len(inner) < len(line):
            trial = replace(course)
            trial.follow(line)
            if trial.findings:
                point = next(point for point, _ in line if on_edge(point))
                where = f"{on_edge(point)[0]} is at the edge of its range at {point_text(point)}"
                course.doubts.append(f"is not settled: {where}, so widen that")
                line = inner
        course.follow(line)
        if course.findings:
            provisional.record(course.outcome(is_whole=False))
    outcome = course.outcome()
    if outcome.holds and not all(r.is_discrete for r in chosen):
        outcome.detail += "; the optima are those of Newton's method, so local"
    if course.findings and (label := _source(claim, course, measure)):
        return following(outcome, label)
    return outcome
