"""Tables of printed values, as people save or paste them.

The header is found by the names in it, so titles above it are passed over, and a table whose names
run down its first column is turned.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ergodica.files.cells.contents import Decimals, is_number
from ergodica.files.cells.rows import (
    TITLE_LINES,
    TextRow,
    every_cut,
    heads_remarks,
    padded,
    table_text,
    trimmed,
    turned,
)
from ergodica.symbolic.errors import InputError, Place

# The heading as the model spells it, or None if the text names no column.
Namer = Callable[[str], str | None]

# Each heading that is tried is parsed, so only so many are tried along a row and down a column.
_MOST_ACROSS, _MOST_DOWN = 200, 40


@dataclass(frozen=True)
class PrintedTable:
    """Each row is its line in the table's text and a cell for each heading."""

    file: str  # for a table inside a claims file, its claim and key too
    header: list[str]
    rows: list[tuple[int, list[str]]]
    notes: tuple[str, ...] = ()  # on the columns that were passed over

    def place(self, line: int, column: str) -> Place:
        return Place(self.file, f"line {line}, under '{column}'")

    def only(self, columns: Sequence[int]) -> PrintedTable:
        rows = [(line, [cells[k] for k in columns]) for line, cells in self.rows]
        return PrintedTable(self.file, [self.header[k] for k in columns], rows, self.notes)


def _readings(text: str, name: Namer) -> Iterator[tuple[float, str, list[TextRow]]]:
    """Each way to cut the text, from each possible header on: a score, the separator, the rows.

    The score is the number of known headings. Spaces, which also stand inside cells, lose a tie.
    """
    for separator, rows in every_cut(text).items():
        penalty = 0.5 if separator == " " else 0
        for start, (_, cells) in enumerate(rows[:TITLE_LINES]):
            below = rows[start:]
            known = sum(name(cell) is not None for cell in cells[:_MOST_ACROSS])
            yield known - penalty, separator, below
            down = [row.cells[0] for row in below[:_MOST_DOWN] if not heads_remarks(row.cells[0])]
            if len(cells) > 1 and len(down) > 1 and all(map(name, down)):
                yield len(down) - penalty, separator, turned(below)


def _fitted(cells: list[str], header: list[str], name: Namer, separator: str) -> list[str] | None:
    """A cell for each heading, or None. Remarks in the last column may be absent, or be cut up."""
    last = len(header) - 1
    if name(header[last]) is None:
        if len(cells) == last and (heads_remarks(header[last]) or is_number(cells[-1])):
            cells = [*cells, ""]
        elif len(trimmed(cells)) > len(header) and not is_number(cells[last]):
            cells = [*cells[:last], " ".join(cells[last:])]
    if len(trimmed(cells)) > len(header) or (len(cells) < len(header) and separator != "\t"):
        return None
    return padded(cells, len(header))


def read_table(path: Path, name: Namer) -> PrintedTable:
    return parse_table(table_text(path), str(path), name)


def parse_table(text: str, source: str, name: Namer) -> PrintedTable:
    """Errors name the `source`, which is a file or a key in one, and count the lines of `text`."""
    readings = _readings(text, name)
    _, separator, rows = max(readings, key=lambda r: (r[0], len(r[2]) > 1), default=(0, "", []))
    if len(rows) < 2:
        raise InputError("a table needs a header and at least one row; add them", Place(source))
    top, header = rows[0].line, trimmed(rows[0].cells)
    used = [k for k, heading in enumerate(header) if heading]
    table = PrintedTable(source, [name(header[k]) or header[k] for k in used], [])
    body = [(line, cells) for line, cells in rows[1:] if trimmed(cells) != header]
    decimals = Decimals((cell for _, cells in body for cell in cells), separator)
    for line, cells in body:
        fitted = _fitted(cells, header, name, separator)
        if fitted is None or any(cell for k, cell in enumerate(fitted) if not header[k]):
            remedy = "give each column a heading and each row a cell for it"
            message = f"this row does not match the header in line {top}; {remedy}"
            raise InputError(message, Place(source, f"line {line}"))
        under = zip(used, table.header, strict=True)
        values = [decimals.with_point(fitted[k], table.place(line, h)) for k, h in under]
        table.rows.append((line, values))
    return table
