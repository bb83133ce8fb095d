"""A file with a row and a column for each state, with labels above it, beside it, both or neither.

Three cells to a line could also be from,to,rate. The diagonal tells them apart: in a generator it
is negative, and in a matrix of rates it is zero.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ergodica.files.cells import TITLE_LINES, Row
from ergodica.files.marks import Decimals, is_number, stands_for_no_number
from ergodica.files.notices import warn
from ergodica.files.rate_headers import is_transposed
from ergodica.files.rate_sheets import Sheet, is_integer, is_negative, is_zero, states_of
from ergodica.files.rates import Entry, of_labelled
from ergodica.files.state_names import loosely
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import is_name
from ergodica.symbolic.model.model import Model

_LEFT_OPEN = re.compile(r"[-–—−*.]*")  # on the diagonal, for whatever balances the row


@dataclass
class Square:
    """`rows` are without their labels. `above` and `beside` are empty where there are none."""

    sheet: Sheet
    rows: list[Row]
    above: list[str]
    beside: list[str]
    corner: str = ""

    @cached_property
    def is_labelled(self) -> bool:
        """Whether the same states head the rows and the columns."""
        return bool(self.above) and sorted(map(_key, self.above)) == sorted(map(_key, self.beside))

    @cached_property
    def _order(self) -> list[int]:
        """The row of the state that heads each column."""
        if not self.is_labelled:
            return list(range(len(self.rows)))
        exact = set(self.above) == set(self.beside)
        rows = {label if exact else _key(label): k for k, label in enumerate(self.beside)}
        return [rows[label if exact else _key(label)] for label in self.above]

    @cached_property
    def _diagonal(self) -> list[str]:
        return [self.rows[row][1][column] for column, row in enumerate(self._order)]

    def _labels(self) -> list[str]:
        place = self.sheet.place(self.rows[0][0])
        if self.above and self.beside and not self.is_labelled:
            if not (_counts(self.above) or _counts(self.beside)):
                odd = next(
                    (x for x in self.beside if _key(x) not in map(_key, self.above)),
                    self.beside[-1],
                )
                message = f"the rows and the columns differ in their states, as at '{odd}'"
                raise InputError(f"{message}; give both the same labels", place)
            labels = self.above if _counts(self.beside) else self.beside
        else:
            labels = self.beside or self.above or list(map(str, range(len(self.rows))))
        if len(set(self._order)) < len(labels) or len(set(labels)) < len(labels) or "" in labels:
            raise InputError("a state's label is repeated or missing; give each its own", place)
        return [re.sub(r"(?i)^(from|to) ", "", label) for label in labels]

    @cached_property
    def _is_transposed(self) -> bool | None:
        """By the corner, or by labels such as `to up` beside it and `from up` above."""
        rows, columns = (
            {label.lower().partition(" ")[0] for label in labels}
            for labels in (self.beside, self.above)
        )
        if rows != columns and (rows == {"to"} or columns == {"from"}):
            return True
        return is_transposed(self.corner)

    def _entries(self, states: list[int | str]) -> Iterator[Entry]:
        cells = (cell for _, own in self.rows for cell in own)
        decimals = Decimals(cells, self.sheet.separator)
        left_open = all(map(_LEFT_OPEN.fullmatch, self._diagonal))
        for source, (line, own) in zip(states, self.rows, strict=True):
            for column, (row, cell) in enumerate(zip(self._order, own, strict=True)):
                if is_zero(cell) or (left_open and states[row] == source):
                    continue
                place = self.sheet.place(line, f"cell {column + 1 + bool(self.beside)}")
                ends = (states[row], source) if self._is_transposed else (source, states[row])
                yield *ends, decimals.in_expression(cell, place), place

    @cached_property
    def _read(self) -> Model | InputError:
        try:
            labels = self._labels()
            states = list(map(states_of(labels).__getitem__, labels))
            return of_labelled(list(self._entries(states)), Place(self.sheet.file), states)
        except InputError as error:
            return error

    def model(self) -> Model:
        if isinstance(self._read, InputError):
            raise self._read
        if self._is_transposed is None:
            warn_of_direction(self.corner, Place(self.sheet.file))
        return self._read

    @property
    def flaw(self) -> str:
        """What is wrong with it as a matrix, for the error that gives both readings."""
        if not isinstance(self._read, InputError):
            return ""
        return f" (but {self._read.message.partition(';')[0]})"

    @property
    def is_meant(self) -> bool:
        """Whether it looks like a matrix, be it a right one or not."""
        if self.is_labelled and (
            self.corner == "" or not is_name(self.corner) or len(self.rows) > 2
        ):
            return True
        known = [cell for cell in self._diagonal if not stands_for_no_number(cell)]
        # Accountants write (3) for -3. We do not read that, but it is no list either.
        if all(is_zero(x) or is_negative(x) or re.fullmatch(r"\([0-9.]+\)", x) for x in known):
            return True
        # Rows that sum to zero decide, however the diagonal is written. States such as 1-1
        # in a short list could do so by chance.
        if not self.flaw and (len(self.rows) > 2 or not self.beside):
            return True
        if self.above and self.beside and not self.corner and not _counts(self.beside):
            return True
        if len(self.rows) + bool(self.beside) != 3:
            # In a list, only remarks follow the third cell; a title has few numbers.
            first, *others = (own for _, own in self.rows)
            return any(map(is_number, first[:2])) and any(is_number(own[-1]) for own in others)
        numbers = all(is_number(cell) for _, own in self.rows for cell in own)
        return self.is_labelled and numbers if self.beside else numbers and self._has_chances()

    def _has_chances(self) -> bool:
        """Whether each row sums to about 1, as in a matrix of probabilities."""
        plain = str.maketrans(",−", ".-")
        sums = [sum(float(cell.translate(plain)) for cell in own) for _, own in self.rows]
        return all(abs(total - 1) < 0.02 for total in sums)  # they may be rounded to two places

    @property
    def may_be_a_list(self) -> bool:
        """Whether its lines make as much sense as from,to,rate. A true generator's do not."""
        lines = [self.beside[k : k + 1] + own for k, (_, own) in enumerate(self.rows)]
        if len(lines[0]) != 3 or not all(map(is_integer, [*self.above, *self.beside])):
            return False
        if self.is_labelled or any(is_negative(own[2]) and own[0] != own[1] for own in lines):
            return False
        odd = [cell for own in lines for cell in own[:2] if not is_integer(cell)]
        if len(odd) > 1 or not all(is_name(x) and not stands_for_no_number(x) for x in odd):
            return False
        if any(own[0] == own[1] and is_number(own[2]) and not is_zero(own[2]) for own in lines):
            return False
        if any(stands_for_no_number(own[2]) for own in lines):
            return False
        return bool(self.flaw) or not any(map(is_negative, self._diagonal))


def warn_of_direction(corner: str, place: Place) -> None:
    message = (
        f"'{corner}' does not say which way the rates go, so they are read from the row's state "
        "to the column's; write from\\to instead, or to\\from for the reverse"
    )
    warn(message, place)


def _key(label: str) -> str:
    return loosely(re.sub(r"(?i)^(from|to) ", "", label))


def _counts(labels: list[str]) -> bool:
    """Whether labels only number the rows or columns, as 0, 1, 2 or R's V1, V2, V3 do."""
    numbers = [label.lstrip("VX") for label in labels]
    return any(numbers == [str(k + first) for k in range(len(labels))] for first in (0, 1))


def _are_labels(cells: list[str]) -> bool:
    words = not any(is_number(cell) or is_negative(cell) or not cell for cell in cells)
    return (words and len(set(cells)) == len(cells)) or _counts(cells)


def _layouts(sheet: Sheet, rows: list[Row]) -> Iterator[Square]:
    """The squares that have just these rows. A row's last cell may be empty."""
    top, below = rows[0][1], rows[1:]

    def fitted(some: list[Row], labelled: bool) -> list[Row] | None:
        width = len(some) + labelled
        lengths = [len(cells) for _, cells in some]
        if len(some) < 2 or max(lengths) != width or min(lengths) < width - 1:
            return None
        return [(line, (cells + [""] * width)[labelled:width]) for line, cells in some]

    width = len(below) + 1
    if len(top) > width > 2 and set(top[1:width]) == {cells[0] for _, cells in below}:
        warn(f"the column '{top[width]}' is passed over", sheet.place(rows[0][0]))
        top, below = top[:width], [(line, cells[:width]) for line, cells in below]
    if (own := fitted(below, True)) and len(top) - len(below) in (0, 1):
        corner = top[0] if len(top) > len(below) else ""
        square = Square(sheet, own, top[-len(below) :], [cells[0] for _, cells in below], corner)
        listlike = len(top) == 3 and corner != ""
        headed = square.is_labelled or (len(top) == width and not listlike and _are_labels(top[1:]))
        if headed and not is_number(corner):
            yield square
    if own := fitted(rows, False):
        yield Square(sheet, own, [], [])
    if (own := fitted(below, False)) and len(top) == len(below) and _are_labels(top):
        yield Square(sheet, own, top, [])
    if (own := fitted(rows, True)) and _are_labels(firsts := [cells[0] for _, cells in rows]):
        yield Square(sheet, own, [], firsts)


def _may_be_a_title(cells: list[str], separator: str) -> bool:
    """It begins with a word. Three plain cells are a rate or a header, unless spaces part them."""
    plain = len(cells) == 3 and " " not in cells[0] and separator != " "
    return len(cells) == 1 or (cells[0][0].isalpha() and not plain)


def find(sheet: Sheet) -> Square | None:
    """The matrix that the sheet is meant to be, below any title."""
    for start, (_, cells) in enumerate(sheet.rows[:TITLE_LINES]):
        for square in _layouts(sheet, sheet.rows[start:]):
            if square.is_meant:
                return square
        if not _may_be_a_title([cell for cell in cells if cell], sheet.separator):
            break
    return None
