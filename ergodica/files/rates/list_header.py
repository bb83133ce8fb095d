"""Where the header of a list of rates is, below any titles.

A list need not have one, and its states may be called `start` or `source`. So a row is a header
only if its words are not states of the other rows.
"""

from __future__ import annotations

import re

from ergodica.files.cells.missing import stands_for_no_number
from ergodica.files.cells.numbers import is_integer, is_number
from ergodica.files.cells.rows import TITLE_LINES, TextRow, turned
from ergodica.files.rates.headings import RATE, ROLES, columns_by_role, named_columns
from ergodica.files.rates.sheet import Sheet
from ergodica.files.rates.state_names import loose_spelling


def _runs_across(rows: list[TextRow]) -> bool:
    """Whether three rows are from, to and rate, rather than states that are so called."""
    names = [row.cells[0] for row in rows]
    rest = {cell for row in rows for cell in row.cells[1:]}
    says_rate = any(name.lower().startswith("rate") for name in names)
    return says_rate and rest.isdisjoint(names) and named_columns(names) is not None


def _is_commented_header(comment: TextRow, first: TextRow) -> bool:
    """NumPy writes a header as a comment. A sentence that happens to have the words is none."""
    fits = len(comment.cells) == len(first.cells) and named_columns(comment.cells) is not None
    return fits and all(len(cell.split()) <= 2 for cell in comment.cells)


def _begins_with_text(rows: list[TextRow]) -> bool:
    """Whether the first row is a title or a header, rather than a rate like those below it."""

    def spelling(cell: str) -> str:
        return loose_spelling(cell) if len(cell) > 2 else cell  # a heading `a` is not the state `A`

    first, *below = (row.cells for row in rows)
    if sum(map(bool, first)) < 3 and not is_integer(first[0]):
        return True
    states = {spelling(cell) for cells in below if cells != first for cell in cells[:2]}
    if any(is_integer(cell) or spelling(cell) in states for cell in first[:2]):
        return False
    if spelling(first[2]) in states and any(first[1] in cells[2:3] for cells in below):
        return False  # it is a rate, and its columns are rate, from and to
    if is_number(first[2]):  # "Plant A, unit 3, 2020", or a rate between two lone states
        return " " in first[0] and " " not in rows[-1].cells[0]
    return not re.search(r"[*+^]", first[2]) and not stands_for_no_number(first[2])


def _roles_named(rows: list[TextRow], start: int) -> int:
    """How many of from, to and rate the row at `start` names; 0 if it cannot be the header."""
    cells = rows[start].cells
    if [cell.lower() for cell in cells[:3]] == list(ROLES):
        return 3
    if len(cells) < 3 or any(map(is_number, cells)) or start == len(rows) - 1:
        return 0
    by_role = columns_by_role(cells)
    count = sum(map(bool, by_role))
    words = {cell for k, cell in enumerate(cells[:3]) if cell and k not in by_role[RATE]}
    if count == 0 or any(row.cells != cells and words.intersection(row.cells[:3]) for row in rows):
        return 0
    if count == 3:
        return 3
    # With two of the words, only titles may stand above it. With one, it must look like text too.
    text_rows = start if count == 2 else start + 1
    return count if all(_begins_with_text(rows[k:]) for k in range(text_rows)) else 0


def split_at_header(sheet: Sheet) -> tuple[list[TextRow], TextRow | None, list[TextRow]]:
    """The titles, the header if there is one, and the rows of rates.

    The header is the row that names most roles; or else a comment that names them all; or else the
    first row of text that is as wide as the next.
    """
    rows = turned(sheet.rows[-3:]) if _runs_across(sheet.rows[-3:]) else sheet.rows
    named = [_roles_named(rows, start) for start in range(min(len(rows), TITLE_LINES))]
    if any(named):
        start = named.index(max(named))
        header = rows[start]
        return rows[:start], header, [row for row in rows[start + 1 :] if row.cells != header.cells]
    if sheet.comment and rows and _is_commented_header(sheet.comment, rows[0]):
        return [], sheet.comment, rows
    start = 0
    while start < min(len(rows) - 1, TITLE_LINES) and _begins_with_text(rows[start:]):
        if len(rows[start].cells) == len(rows[start + 1].cells) > 2:
            return rows[:start], rows[start], rows[start + 1 :]
        start += 1
    return rows[:start], None, rows[start:]
