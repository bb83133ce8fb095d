"""Tables of printed values, as people save or paste them.

The header is found by the names in it, so titles above it are passed over, and a table whose names
run down its first column is turned.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ergodica.files.cells import (
    TITLE_LINES,
    Row,
    cuts,
    heads_remarks,
    table_text,
    trimmed,
    turned,
)
from ergodica.files.marks import Decimals, is_number
from ergodica.symbolic.errors import InputError, Place

# The heading as the model spells it, or None if the text names no column.
Namer = Callable[[str], str | None]


@dataclass(frozen=True)
class PrintedTable:
    """`notes` say what was passed over in reading it."""

    file: str
    header: list[str]
    rows: list[Row]
    notes: tuple[str, ...] = ()

    def place(self, line: int, column: str) -> Place:
        return Place(self.file, f"line {line}, under '{column}'")

    def only(self, columns: Sequence[int]) -> PrintedTable:
        rows = [(line, [cells[k] for k in columns]) for line, cells in self.rows]
        return PrintedTable(self.file, [self.header[k] for k in columns], rows, self.notes)


def _readings(text: str, name: Namer) -> Iterator[tuple[int, str, list[Row]]]:
    """Each way to cut the text, from each possible header on, with how many names that has."""
    for separator, rows in cuts(text).items():
        for start, (_, cells) in enumerate(rows[:TITLE_LINES]):
            yield sum(name(cell) is not None for cell in cells[:200]), separator, rows[start:]
            firsts = [own[0] for _, own in rows[start : start + 40] if not heads_remarks(own[0])]
            if len(cells) > 1 and len(firsts) > 1 and all(map(name, firsts)):
                yield len(firsts), separator, turned(rows[start:])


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
    return (cells + [""] * len(header))[: len(header)]


def read_table(path: Path, name: Namer) -> PrintedTable:
    _, separator, rows = max(
        _readings(table_text(path), name),
        key=lambda r: (r[0] - 0.5 * (r[1] == " "), len(r[2]) > 1),
        default=(0, "", []),
    )
    if len(rows) < 2:
        raise InputError("a table needs a header and at least one row; add them", Place(str(path)))
    top, header = rows[0][0], trimmed(rows[0][1])
    used = [k for k, heading in enumerate(header) if heading]
    table = PrintedTable(str(path), [name(header[k]) or header[k] for k in used], [])
    body = [(line, cells) for line, cells in rows[1:] if trimmed(cells) != header]
    decimals = Decimals((cell for _, cells in body for cell in cells), separator)
    for line, cells in body:
        fitted = _fitted(cells, header, name, separator)
        if fitted is None or any(cell for k, cell in enumerate(fitted) if not header[k]):
            remedy = "give each column a heading and each row a cell for it"
            raise InputError(
                f"this row does not match the header in line {top}; {remedy}",
                Place(str(path), f"line {line}"),
            )
        places = (table.place(line, heading) for heading in table.header)
        table.rows.append((line, list(map(decimals.with_point, (fitted[k] for k in used), places))))
    return table
