"""A file of rates as rows of cells, before it is known to be a list or a matrix."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from ergodica.files.cells.contents import is_integer, is_negative, is_number, is_zero
from ergodica.files.cells.rows import TextRow, cut, every_cut, is_comment, trimmed
from ergodica.symbolic.errors import Place

_SAMPLE = 200  # rows by which the separator is judged
_SEPARATORS = ";\t,|&"  # in order of preference: a comma beside a semicolon is a decimal one
_MAY_BE_WHOLE = re.compile(r"[-+]?[0-9]{1,18}(\.[0-9]{0,30})?([eE][-+]?0?[0-9])?")


@dataclass(frozen=True)
class Sheet:
    file: str
    separator: str
    rows: list[TextRow]  # without empty columns on the left, or empty cells at the end of a row
    comment: TextRow | None  # the last one above the rows, cut like them, as it may be a header

    def place(self, line: int, column: str = "") -> Place:
        return Place(self.file, f"line {line}, {column}" if column else f"line {line}")


def states_of(cells: Iterable[str]) -> dict[str, int | str]:
    """The state that each cell names. Programs write 1 as 1.0, so a column of those is integers."""
    texts = {cell: cell.replace("−", "-") for cell in cells}
    if all(map(_MAY_BE_WHOLE.fullmatch, texts.values())):
        values = {cell: Decimal(text) for cell, text in texts.items()}
        if all(value == int(value) for value in values.values()):
            return {cell: int(value) for cell, value in values.items()}
    return {cell: int(text) if is_integer(text) else cell for cell, text in texts.items()}


class _SeparatorFit(NamedTuple):
    rows: int  # that have enough cells to hold rates
    miscut: int  # cells of those rows in which another separator is left


def _fit(rows: Sequence[TextRow]) -> _SeparatorFit:
    def is_miscut(cell: str) -> bool:
        outside_brackets = re.sub(r"\(.*\)|\[.*\]", "", cell)
        return not is_number(cell) and re.search(r"[,;|&]", outside_brackets) is not None

    def is_one_rate(cell: str) -> bool:
        return not is_miscut(cell) and not re.search(r"\w\s+[-−]?\w", cell)

    def could_hold_rates(cells: list[str]) -> bool:
        return len(cells) > 2 or (len(cells) == 2 and all(map(is_one_rate, cells)))

    shaped = list(filter(could_hold_rates, (trimmed(row.cells) for row in rows[:_SAMPLE])))
    return _SeparatorFit(len(shaped), sum(is_miscut(x) for cells in shaped for x in cells[:3]))


def _is_square_of_numbers(rows: Sequence[TextRow]) -> bool:
    return len(rows) > 1 and all(
        len(cells) == len(rows)
        and all(map(is_number, cells))
        and (is_zero(cells[k]) or is_negative(cells[k]))
        for k, (_, cells) in enumerate(rows)
    )


def _separator(cuts: dict[str, list[TextRow]]) -> str:
    """Spaces also stand inside names and expressions, so they must fit far better to be chosen."""
    fits = {separator: _fit(rows) for separator, rows in cuts.items()}
    best = max((s for s in _SEPARATORS if s in cuts), key=lambda s: (fits[s].rows, -fits[s].miscut))
    if " " not in cuts:
        return best
    far_better = fits[" "].rows > 2 * fits[best].rows and not (fits[" "].miscut and fits[best].rows)
    return " " if far_better or _is_square_of_numbers(cuts[" "]) else best


def sheet_of(text: str, file: str) -> Sheet:
    cuts = every_cut(text)
    separator = _separator(cuts)
    rows = [TextRow(line, trimmed(cells)) for line, cells in cuts[separator]]
    wide = [cells for _, cells in rows if len(cells) > 1]
    margin = min((next(k for k, cell in enumerate(cells) if cell) for cells in wide), default=0)
    if margin:
        rows = [TextRow(line, cells[margin:] if len(cells) > 1 else cells) for line, cells in rows]
    above = text.split("\n")[: rows[0].line - 1] if rows else []
    comment = None
    if lines := [k for k, line in enumerate(above, 1) if is_comment(line)]:
        uncommented = cut(above[lines[-1] - 1].replace("#", ""), separator)
        if uncommented:
            comment = TextRow(lines[-1], trimmed(uncommented[0].cells)[margin:])
    return Sheet(file, separator, rows, comment)
