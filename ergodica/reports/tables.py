"""A printed table beside the computed values.

A few wrong cells are struck out, in the rows that have them. A cell that is off only in its last
digit is left standing. So is every cell of a table that is mostly wrong or cannot be reproduced,
since there the fault is not that of the single cells.
"""

from __future__ import annotations

from collections.abc import Iterator

from ergodica.audit.slips import Gravity
from ergodica.audit.verdicts import Finding, Marked, Outcome
from ergodica.reports.blocks import Beside, Block, Fold, Inline, Paragraph, Table, Wrong

_MOST_STRUCK = 12  # cells; more could not be taken in one by one


def value(finding: Finding, side: str) -> str:
    """The value on one `side`, "printed" or "computed", as a decimal if there is one."""
    return str(finding.more.get(f"{side}_decimal", getattr(finding, side)))


def _computed(table: Marked) -> Iterator[tuple[int, int, str, Finding]]:
    """The row, the column and the computed value of each cell that differs."""
    names = [name.removesuffix("*") for name in table.header]
    columns = {name: k for k, name in enumerate(names) if f"{table.header[k]}*" not in table.header}
    for (row, column), finding in table.marks.items():
        computed = value(finding, "computed")
        point = dict(part.partition("=")[::2] for part in computed.split(", "))
        rights = {column: computed}
        if all(point.values()) and point.keys() <= columns.keys():  # an optimum, over its columns
            rights = {columns[name]: right for name, right in point.items()}
        for k, right in rights.items():
            if right != table.rows[row][k] or len(rights) == 1:
                yield row, k, right, finding


def is_struck(outcome: Outcome) -> bool:
    """Whether the claim's table is shown with its wrong cells singled out."""
    if outcome.table is None or not outcome.table.marks or outcome.verdict == "unreproducible":
        return False
    wrong = [x for x in outcome.table.marks.values() if x.verdict != "last-digit"]
    # A finding with a remark in place of a value would not fit a cell.
    are_values = all(value(x, "computed")[-1:].isdigit() for x in wrong)
    throughout = any(slip.gravity == Gravity.FOUNDATION for slip in outcome.slips)
    return are_values and not throughout and len(wrong) <= _MOST_STRUCK


def wrong_rows(table: Marked, source: str) -> list[Block]:
    """The rows that have a wrong cell. `source` says whose they are, such as "as printed"."""
    rows: dict[int, list[list[Inline]]] = {}
    keys: dict[str, None] = {}
    for row, column, right, finding in _computed(table):
        cells = rows.setdefault(row, [[text] for text in table.rows[row]])
        printed = table.rows[row][column]
        if finding.verdict == "last-digit":
            cells[column] = [Beside(printed, right, finding.verdict)]
            keys["Where only the last digit is off, the computed value is in brackets."] = None
        else:
            cells[column] = [Wrong(printed, right)]
            keys["A wrong cell is marked, and has the computed value in bold."] = None
    noun = "row" if len(rows) == 1 else "rows"
    caption = Paragraph([" ".join([f"The {noun} concerned, {source}.", *sorted(keys)])], aside=True)
    return [caption, Table(table.header, [rows[k] for k in sorted(rows)], numeric=True)]


def side_by_side(outcome: Outcome) -> list[Block]:
    """The whole table with nothing struck out, for a screen."""
    table = outcome.table
    if table is None or not table.marks:
        return []
    rows: list[list[list[Inline]]] = [[[text] for text in row] for row in table.rows]
    for row, column, right, _ in _computed(table):
        rows[row][column] = [Beside(table.rows[row][column], right, "undecided")]
    whose = "the nearest values found" if outcome.verdict == "unreproducible" else "our values"
    summary = f"The whole table, with {whose} in brackets where they differ"
    return [Fold(summary, [Table(table.header, rows, numeric=True)], on_paper=False)]
