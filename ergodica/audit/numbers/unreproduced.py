"""What is said of a claim that fails at every value searched for the inputs that a paper omits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ergodica.audit.numbers.elsewhere import on_its_table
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


def _readings(claim: Claim) -> int:
    """How many claims search for the missing inputs of these same cells."""
    others = (x.claim for x in on_its_table(claim) if x.lacks_inputs)
    return sum(x.fields.get("columns") == claim.fields.get("columns") for x in others)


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
    result = misses if len(cells) > 1 else example
    fit = f"the best fit, {point_text(best)}, {result}"
    which = f"for {claim.label} {fit}"
    if (readings := _readings(claim)) > 1:  # another of them may fit better
        closest = f"{point_text(best)} comes closest and {result}"
        fit = f"in this reading, one of {readings}, {closest}"
        which = f"in one of {readings} readings ({claim.label}), {closest}"
    what = "the table" if len(cells) > 1 else "the printed value"
    detail = f"{no_value_searched(ranges)} gives {what}; {fit}"
    slip = Slip([detail])
    if WrongCells(cells, findings).is_throughout:
        says = f"no value searched for the missing inputs gives what is printed; {which}"
        slip = Slip([says], key="tables not reproduced", gravity=Gravity.FOUNDATION)
    outcome = outcome_of(table, detail, missed)
    return replace(outcome, more={"best_fit": inputs_json(best)}, slips=[slip])
