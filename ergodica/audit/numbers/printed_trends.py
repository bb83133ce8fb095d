"""A trend against a table that the paper prints. The model has no part in it.

The rows are sorted into lines, in which all inputs but one are the same. Two cells are in order if
all the values that round to them are; otherwise the step between them counts as level.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

from ergodica.audit.number_texts import Real
from ergodica.audit.numbers.directions import Direction, Trend, direction_of
from ergodica.audit.numbers.elsewhere import on_its_table
from ergodica.audit.numbers.printed import PrintedNumber, distance, read_printed
from ergodica.audit.numbers.tables import Row, heading_of, is_input, marked, rows_under, table_of
from ergodica.audit.slips import DISAGREES
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import Claim
from ergodica.files.printed_tables import PrintedTable
from ergodica.running.inputs import strings
from ergodica.symbolic.errors import InputError, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model


@dataclass(frozen=True)
class PrintedStop:
    """One cell of a line, with the inputs of its row."""

    row: Row
    cell: PrintedNumber

    def end(self, side: int) -> Real:
        """The lowest (-1) or highest (1) value that rounds to the cell."""
        is_exact = self.cell.decimals is None
        return self.cell.value if is_exact else self.cell.value + side * self.cell.unit / 2


PrintedLine = list[PrintedStop]


def _columns(model: Model, table: PrintedTable) -> dict[str, Expr]:
    known = (h for h in table.header if heading_of(model, h))
    return {heading: parse(heading.rstrip("* ")) for heading in known}


def column_for(model: Model, table: PrintedTable, measure: Expr) -> str | None:
    """The heading under which `measure` is printed; that with a star, if there are two."""
    headings = [h for h, column in _columns(model, table).items() if column == measure]
    return max(headings, key=lambda h: h.endswith("*"), default=None)


def printed_lines(
    model: Model, table: PrintedTable, heading: str, along: str, chosen: Collection[str] = ()
) -> list[PrintedLine]:
    """The lines of two or more cells under `heading`. The `chosen` variables are no inputs."""
    time = tree.name(model.scope.time)
    inputs = [
        h
        for h, column in _columns(model, table).items()
        if is_input(model, column) or column == time
        if h != heading and not h.endswith("*") and (h not in chosen or h == along)
    ]
    lines: dict[str, PrintedLine] = {}
    for row, (_, cells) in zip(rows_under(model, table, inputs), table.rows, strict=True):
        text = cells[table.header.index(heading)]
        if text.strip("-–— ") and isinstance(row.inputs.get(along), int | Fraction):
            others = repr([x for name, x in row.inputs.items() if name != along])
            cell = read_printed(text, table.place(row.line, heading))
            lines.setdefault(others, []).append(PrintedStop(row, cell))
    varying = (x for x in lines.values() if len({stop.row.inputs[along] for stop in x}) > 1)
    return [sorted(line, key=lambda stop: stop.row.inputs[along]) for line in varying]


def _step(a: PrintedStop, b: PrintedStop) -> int:
    if a.cell.value == b.cell.value:
        return 0
    return int(b.end(-1) >= a.end(1)) - int(b.end(1) <= a.end(-1))


def _breaches(
    direction: Direction, along: str, line: PrintedLine
) -> Iterator[tuple[PrintedStop, PrintedStop]]:
    pairs = itertools.combinations(line, 2) if direction.within else itertools.pairwise(line)
    for a, b in pairs:
        if a.row.inputs[along] == b.row.inputs[along] or direction.allows(_step(a, b)):
            continue
        if not direction.within or distance(a.cell.value, b.cell.value) > float(direction.within):
            yield a, b


def bears_out(direction: Direction, along: str, lines: Sequence[PrintedLine]) -> bool:
    """Whether no step goes against `direction`, and some step goes with it."""
    if any(any(_breaches(direction, along, line)) for line in lines):
        return False
    steps = [_step(a, b) for line in lines for a, b in itertools.pairwise(line)]
    return any(steps) if direction.sign else bool(steps)


def check_printed_trend(claim: Claim) -> Outcome:
    model, table, direction = claim.given_model(), table_of(claim), direction_of(claim)
    measure = checked.expression(claim.text("trend").rstrip("* "), claim.at("trend"))
    if (heading := column_for(model, table, measure)) is None:
        raise unknown("column", to_text(measure), table.header, claim.at("trend"))
    names = strings(claim.fields.get("over", []), claim.at("over"))
    if len(names) != 1 or "=" in names[0]:
        raise InputError('with a table, name just one column, as in over = "mu"', claim.at("over"))
    along = heading_of(model, names[0]) or names[0]
    if along not in table.header:
        raise unknown("column", along, table.header, claim.at("over"))
    along, sources = to_text(parse(along.rstrip("* "))), on_its_table(claim)
    chosen = {name for source in sources for name in source.chosen}
    lines = printed_lines(model, table, heading, along, chosen)
    if not lines:
        raise InputError(
            f"no two rows differ in the input {along} alone; list the columns that count under "
            "`columns`",
            claim.at("over"),
        )
    trend = Trend(heading, direction, along)
    name = sources[0].claim.label if sources else "its table"
    findings: list[Finding] = []
    for line in lines:
        own = []
        for a, b in _breaches(direction, along, line):
            move = (
                f"{a.cell.text}, then {b.cell.text}" if _step(a, b) else f"{a.cell.text}, as it is"
            )
            gap, to = distance(a.cell.value, b.cell.value), b.row.inputs[along]
            own.append(trend.breach(a.row.inputs, to, move, gap, f"in {name} "))
        findings += sorted(own, key=lambda finding: -finding.gap)[:1]
    if findings:
        holding = [other for other in direction.others() if bears_out(other, along, lines)]
        key = f"trends with {along} in {claim.text('table')}"
        outcome = trend.refuted(findings, key, holding)
        slips = [replace(slip, says=[f"{DISAGREES}: ", *slip.says]) for slip in outcome.slips]
        detail = f"{DISAGREES}: in {name}, {heading} does not keep that trend"
        return replace(outcome, detail=detail, slips=slips, table=marked(table, []))
    across = f"across {sum(map(len, lines))} rows of {name}"
    if not bears_out(direction, along, lines):
        return Outcome("undecided", f"as printed, {heading} is level {across}")
    return Outcome("confirmed", f"as printed, {trend} {across}")
