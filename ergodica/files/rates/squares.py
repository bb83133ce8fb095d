"""A file with a row and a column for each state, with labels above it, beside it, both or neither.

    corner  above   above
    beside  -0.1    0.1
    beside  2       -2

Three cells to a line could also be from,to,rate. The diagonal tells them apart: in a generator it
is negative, and in a matrix of rates it is zero.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ergodica.files.cells.contents import (
    Decimals,
    is_integer,
    is_negative,
    is_number,
    is_zero,
    stands_for_no_number,
)
from ergodica.files.cells.rows import TITLE_LINES, TextRow, padded
from ergodica.files.notices import warn
from ergodica.files.rates.entries import RateEntry
from ergodica.files.rates.headings import is_transposed, warn_of_direction
from ergodica.files.rates.rules import model_of_states
from ergodica.files.rates.sheet import Sheet, states_of
from ergodica.files.rates.state_names import loose_spelling
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import is_name
from ergodica.symbolic.model.model import Model

_LEFT_OPEN = re.compile(r"[-–—−*.]*")  # on the diagonal, for whatever balances the row
_BRACKETED = re.compile(r"\([0-9.]+\)")  # accountants write (3) for -3


def _state_in(label: str) -> str:
    """The label `to up` heads the state `up`."""
    return re.sub(r"(?i)^(from|to) ", "", label)


def _spellings(labels: list[str]) -> list[str]:
    return [loose_spelling(_state_in(label)) for label in labels]


def _only_count(labels: list[str]) -> bool:
    """Whether labels only number the rows or columns, as 0, 1, 2 or R's V1, V2, V3 do."""
    numbers = [label.lstrip("VX") for label in labels]
    return any(numbers == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def _are_labels(cells: list[str]) -> bool:
    words = not any(is_number(cell) or is_negative(cell) or not cell for cell in cells)
    return (words and len(set(cells)) == len(cells)) or _only_count(cells)


@dataclass
class Square:
    """One way to see some rows as a square. `above` and `beside` are empty if it has no labels."""

    sheet: Sheet
    rows: list[TextRow]  # without their labels
    above: list[str]
    beside: list[str]
    corner: str = ""

    @cached_property
    def labels_match(self) -> bool:
        """Whether the same states head the rows and the columns, in any order."""
        above, beside = sorted(_spellings(self.above)), sorted(_spellings(self.beside))
        return bool(above) and above == beside

    @cached_property
    def _row_of_column(self) -> list[int]:
        """For each column, the row of the same state."""
        if not self.labels_match:
            return list(range(len(self.rows)))
        above, beside = self.above, self.beside
        if set(above) != set(beside):
            above, beside = _spellings(above), _spellings(beside)
        rows = {label: k for k, label in enumerate(beside)}
        return [rows[label] for label in above]

    @cached_property
    def _diagonal(self) -> list[str]:
        return [self.rows[row].cells[column] for column, row in enumerate(self._row_of_column)]

    def _states(self) -> list[int | str]:
        """The state of each row. Labels that only count give way to those on the other side."""
        place = self.sheet.place(self.rows[0].line)
        labels = self.beside or self.above or list(map(str, range(len(self.rows))))
        if self.above and self.beside and not self.labels_match:
            if _only_count(self.beside):
                labels = self.above
            elif not _only_count(self.above):
                above = set(_spellings(self.above))
                odd = next((x for x in labels if above.isdisjoint(_spellings([x]))), labels[-1])
                message = f"the rows and the columns differ in their states, as at '{odd}'"
                raise InputError(f"{message}; give both the same labels", place)
        if min(len(set(self._row_of_column)), len(set(labels))) < len(labels) or "" in labels:
            raise InputError("a state's label is repeated or missing; give each its own", place)
        names = list(map(_state_in, labels))
        states = states_of(names)
        return [states[name] for name in names]

    @cached_property
    def _is_transposed(self) -> bool | None:
        """By the corner, or by labels such as `to up` beside it and `from up` above."""
        beside = {label.lower().partition(" ")[0] for label in self.beside}
        above = {label.lower().partition(" ")[0] for label in self.above}
        if beside != above and (beside == {"to"} or above == {"from"}):
            return True
        return is_transposed(self.corner)

    def _entries(self, states: list[int | str]) -> Iterator[RateEntry]:
        decimals = Decimals((cell for row in self.rows for cell in row.cells), self.sheet.separator)
        left_open = all(map(_LEFT_OPEN.fullmatch, self._diagonal))
        column_states = [states[row] for row in self._row_of_column]
        first_cell = 2 if self.beside else 1
        for of_row, (line, cells) in zip(states, self.rows, strict=True):
            for k, (of_column, cell) in enumerate(zip(column_states, cells, strict=True)):
                if is_zero(cell) or (left_open and of_column == of_row):
                    continue
                place = self.sheet.place(line, f"cell {first_cell + k}")
                ends = (of_column, of_row) if self._is_transposed else (of_row, of_column)
                yield RateEntry(*ends, decimals.in_expression(cell, place), place)

    @cached_property
    def _model_or_error(self) -> Model | InputError:
        try:
            states = self._states()
            return model_of_states(list(self._entries(states)), states, Place(self.sheet.file))
        except InputError as error:
            return error

    def model(self) -> Model:
        if isinstance(self._model_or_error, InputError):
            raise self._model_or_error
        if self._is_transposed is None:
            warn_of_direction(self.corner, Place(self.sheet.file))
        return self._model_or_error

    @property
    def flaw(self) -> str:
        """What is wrong with it as a matrix, without the remedy; empty if nothing is."""
        found = self._model_or_error
        return found.message.partition(";")[0] if isinstance(found, InputError) else ""

    @property
    def is_meant(self) -> bool:
        """Whether it looks like a matrix. A wrong one must get its error, not pass as a list."""
        size = len(self.rows)
        if self.labels_match and (size > 2 or not is_name(self.corner)):
            return True
        known = [cell for cell in self._diagonal if not stands_for_no_number(cell)]
        if all(is_zero(x) or is_negative(x) or _BRACKETED.fullmatch(x) for x in known):
            return True
        # Rows that sum to zero decide, however the diagonal is written. States such as 1-1
        # in a short list could do so by chance.
        if not self.flaw and (size > 2 or not self.beside):
            return True
        if self.above and self.beside and not self.corner and not _only_count(self.beside):
            return True
        cells_in_a_line = size + 1 if self.beside else size
        if cells_in_a_line != 3:
            # In a list, only remarks follow the third cell; a title has few numbers.
            first, *others = (row.cells for row in self.rows)
            return any(map(is_number, first[:2])) and any(is_number(x[-1]) for x in others)
        if not all(is_number(cell) for row in self.rows for cell in row.cells):
            return False
        return self.labels_match if self.beside else self._holds_probabilities()

    def _holds_probabilities(self) -> bool:
        plain = str.maketrans(",−", ".-")
        sums = [sum(float(cell.translate(plain)) for cell in row.cells) for row in self.rows]
        return all(abs(total - 1) < 0.02 for total in sums)  # they may be rounded to two places

    @property
    def may_be_a_list(self) -> bool:
        """Whether its lines make as much sense as from,to,rate. A true generator's do not."""
        lines = [self.beside[k : k + 1] + row.cells for k, row in enumerate(self.rows)]
        labels = self.above + self.beside
        if len(lines[0]) != 3 or self.labels_match or not all(map(is_integer, labels)):
            return False
        for source, target, rate in lines:
            negative_rate = source != target and is_negative(rate)
            rate_to_itself = source == target and is_number(rate) and not is_zero(rate)
            if negative_rate or rate_to_itself or stands_for_no_number(rate):
                return False
        named = [cell for line in lines for cell in line[:2] if not is_integer(cell)]
        if len(named) > 1 or any(not is_name(x) or stands_for_no_number(x) for x in named):
            return False  # among numbered states, just one may have a name
        return bool(self.flaw) or not any(map(is_negative, self._diagonal))


def _as_square(rows: list[TextRow], label_columns: int) -> list[TextRow] | None:
    """The rows without their labels, if they are square. A row's last cell may be empty."""
    width = len(rows) + label_columns
    lengths = [len(row.cells) for row in rows]
    if len(rows) < 2 or max(lengths) != width or min(lengths) < width - 1:
        return None
    return [TextRow(line, padded(cells, width)[label_columns:]) for line, cells in rows]


def _squares(sheet: Sheet, rows: list[TextRow]) -> Iterator[Square]:
    """Each square of just these rows: with labels on both sides, on neither, above, and beside."""
    top, below = rows[0].cells, rows[1:]
    firsts = [row.cells[0] for row in rows]
    size = len(below)
    if len(top) > size + 1 > 2 and set(top[1 : size + 1]) == set(firsts[1:]):
        warn(f"the column '{top[size + 1]}' is passed over", sheet.place(rows[0].line))
        top, below = top[: size + 1], [TextRow(line, cells[: size + 1]) for line, cells in below]
    if (inner := _as_square(below, 1)) and len(top) in (size, size + 1):
        corner = top[0] if len(top) > size else ""
        square = Square(sheet, inner, top[-size:], firsts[1:], corner)
        may_head_a_list = len(top) == 3 and corner != ""
        has_labels = len(top) > size and not may_head_a_list and _are_labels(top[1:])
        if (square.labels_match or has_labels) and not is_number(corner):
            yield square
    if inner := _as_square(rows, 0):
        yield Square(sheet, inner, [], [])
    if (inner := _as_square(below, 0)) and len(top) == size and _are_labels(top):
        yield Square(sheet, inner, top, [])
    if (inner := _as_square(rows, 1)) and _are_labels(firsts):
        yield Square(sheet, inner, [], firsts)


def _may_be_a_title(cells: list[str], separator: str) -> bool:
    """It begins with a word. Three plain cells are a rate or a header, unless spaces part them."""
    plain = len(cells) == 3 and " " not in cells[0] and separator != " "
    return len(cells) == 1 or (cells[0][0].isalpha() and not plain)


def find_square(sheet: Sheet) -> Square | None:
    """The matrix that the sheet is meant to be, below any title."""
    for start, (_, cells) in enumerate(sheet.rows[:TITLE_LINES]):
        for square in _squares(sheet, sheet.rows[start:]):
            if square.is_meant:
                return square
        if not _may_be_a_title([cell for cell in cells if cell], sheet.separator):
            break
    return None
