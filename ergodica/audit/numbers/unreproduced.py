"""What is said of a claim that fails at every value searched for the inputs that a paper omits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ergodica.audit.numbers.tables import Cell, outcome_of
from ergodica.audit.numbers.wrong_cells import WrongCells, named
from ergodica.audit.slips import Gravity, Slip
from ergodica.audit.verdicts import Finding, Inputs, Outcome, inputs_json
from ergodica.files.claims import Claim
from ergodica.files.printed_tables import PrintedTable
from ergodica.running.ranges import Range
from ergodica.symbolic.model.points import json_input, point_text


def _range_text(given: Range) -> str:
    if given.listed:
        return f"{given.name} in {[json_input(x) for x in given.listed]}"
    return f"{given.name} in {json_input(given.low)}..{json_input(given.high)}"


def no_value_searched(ranges: Sequence[Range]) -> str:
    return f"no value searched ({', '.join(map(_range_text, ranges))})"


def unreproduced_table(
    claim: Claim,
    table: PrintedTable,
    cells: Sequence[Cell],
    findings: Sequence[Finding],
    ranges: Sequence[Range],
    best: Inputs,
) -> Outcome:
    """`findings` are those at the `best` fit. That is no correction, so none is offered."""
    missed = [replace(f, verdict="unreproducible", suggestion="") for f in findings]
    furthest = max(missed, key=lambda finding: finding.gap)
    example = f"gives {furthest.computed} for {named(furthest)}, printed {furthest.printed}"
    misses = f"misses {len(missed)} of {len(cells)} cells, by up to {furthest.gap:.3g}"
    fit = f"the best fit, {point_text(best)}, {misses if len(cells) > 1 else example}"
    what = "the table" if len(cells) > 1 else "the printed value"
    detail = f"{no_value_searched(ranges)} gives {what}; {fit}"
    slip = Slip([detail])
    if WrongCells(cells, findings).is_throughout:
        says = f"no value searched for the missing inputs gives what is printed; for {claim.label}"
        slip = Slip([f"{says} {fit}"], key="tables not reproduced", gravity=Gravity.FOUNDATION)
    outcome = outcome_of(table, detail, missed)
    return replace(outcome, more={"best_fit": inputs_json(best)}, slips=[slip])
