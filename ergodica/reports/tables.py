"""A printed table beside the computed values.

A few wrong cells are struck out, in the rows that have them. A cell that is off only in its last
digit is left standing. So is every cell of a table that is mostly wrong or cannot be reproduced,
since there the fault is not that of the single cells.
"""

from __future__ import annotations

from collections.abc import Sequence

from ergodica.audit.slips import Gravity
from ergodica.audit.verdicts import Finding, Marked, Outcome
from ergodica.reports.blocks import Beside, Block, Fold, Inline, Paragraph, Table, Text, Wrong
from ergodica.reports.typeset import typeset

_MOST_STRUCK = 12  # cells; more could not be taken in one by one


def value(finding: Finding, side: str) -> str:
    """The value on one `side`, "printed" or "computed", as a decimal if there is one."""
    return str(finding.more.get(f"{side}_decimal", getattr(finding, side)))


def _with_rows(table: Marked, rows: Sequence[Sequence[Text]]) -> Table:
    return Table([typeset(heading, ()) for heading in table.header], rows, numeric=True)


def is_struck(outcome: Outcome) -> bool:
    """Whether the claim's table is shown with its wrong cells singled out."""
    if outcome.table is None or not outcome.table.marks or outcome.verdict == "unreproducible":
        return False
    wrong = [x for x in outcome.table.marks.values() if x.verdict != "last-digit"]
    throughout = any(slip.gravity == Gravity.FOUNDATION for slip in outcome.slips)
    return not throughout and len(wrong) <= _MOST_STRUCK


def wrong_rows(table: Marked, source: str) -> list[Block]:
    """The rows that have a wrong cell. `source` says whose they are, such as "as printed"."""
    rows: dict[int, list[list[Inline]]] = {}
    keys: dict[str, None] = {}
    for (row, column), finding in table.marks.items():
        cells = rows.setdefault(row, [[text] for text in table.rows[row]])
        printed, right = table.rows[row][column], value(finding, "computed")
        if finding.verdict == "last-digit":
            cells[column] = [Beside(printed, right, finding.verdict)]
            keys["Where only the last digit is off, the computed value is in brackets."] = None
        else:
            cells[column] = [Wrong(printed, right)]
            keys["A wrong cell is marked, with what we compute in bold."] = None
    noun = "row" if len(rows) == 1 else "rows"
    caption = Paragraph([" ".join([f"The {noun} concerned, {source}.", *sorted(keys)])], aside=True)
    return [caption, _with_rows(table, [rows[k] for k in sorted(rows)])]


def side_by_side(outcome: Outcome) -> list[Block]:
    """The whole table with nothing struck out, for a screen."""
    table = outcome.table
    if table is None or not table.marks:
        return []
    rows: list[list[list[Inline]]] = [[[text] for text in row] for row in table.rows]
    for (row, column), finding in table.marks.items():
        computed = value(finding, "computed")
        rows[row][column] = [Beside(table.rows[row][column], computed, "undecided")]
    whose = "the nearest values found" if outcome.verdict == "unreproducible" else "our values"
    summary = f"The whole table, with {whose} in brackets where they differ"
    return [Fold(summary, [_with_rows(table, rows)], on_paper=False)]
