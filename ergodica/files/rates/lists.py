"""A file with a line for each rate: from, to and rate, in that order or as its header says.

A list need not have a header, and its states may be called `start` or `source`. So a row is the
header only if its words are not states of the other rows. Any three cells make some rate, so a
misread list would give a wrong chain in silence. `RateList` looks for the signs of that.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from ergodica.files.cells.contents import Decimals, is_integer, is_number, stands_for_no_number
from ergodica.files.cells.rows import TITLE_LINES, TextRow, heads_remarks, is_comment, turned
from ergodica.files.notices import warn
from ergodica.files.rates.entries import RateEntry
from ergodica.files.rates.headings import (
    FROM,
    NOT_A_RATE,
    RATE,
    ROLES,
    TO,
    are_consecutive,
    columns_by_role,
    named_columns,
)
from ergodica.files.rates.rules import model_of_list
from ergodica.files.rates.sheet import Sheet, states_of
from ergodica.files.rates.state_names import loose_spelling, warn_of_unreached
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import GREEK, canonical
from ergodica.symbolic.model.model import Model

_AFTER_A_COMMA = re.compile(r"\d+($|\s*[-+*/^]|[eE][-+]?\d)")  # what follows it in 0,5*mu
# What may follow a space inside a rate: 2 +mu, 2 (a + b), 1 000, 2 e-3, 2 x10^3, 2 %.
_AFTER_A_SPACE = re.compile(r"[-+−–*/^×·(].|[.,]?\d|[eE][-+]?\d|x ?10|%")
_HEADER_REMEDY = "head the three columns from, to and rate"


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


def _split_at_header(sheet: Sheet) -> tuple[list[TextRow], TextRow | None, list[TextRow]]:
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


def _columns_of(header: list[str], place: Place) -> list[int]:
    """Those of from, to and rate. What the header does not name is taken in that order."""
    by_role = columns_by_role(header)
    for role, named in zip(ROLES, by_role, strict=True):
        if len(named) > 1:
            message = f"both '{header[named[0]]}' and '{header[named[1]]}' may be the column"
            raise InputError(f"{message} '{role}'; {_HEADER_REMEDY}", place)
    taken = {named[0] for named in by_role if named}
    spare = [k for k, x in enumerate(header) if k not in taken and x and not heads_remarks(x)]
    if len(taken) < 3 and len(taken) + len(spare) != 3:
        message = f"this header does not say which column is '{ROLES[by_role.index([])]}'"
        raise InputError(f"{message}; {_HEADER_REMEDY}", place)
    columns = [named[0] if named else spare.pop(0) for named in by_role]
    source, target, rate = (header[k] for k in columns)
    guessed = [header[k] for k in columns if k not in taken]
    is_title = any(map(is_number, guessed))
    if len(guessed) > 1 and not is_title and not are_consecutive(*guessed[:2]):
        reading = f"'{source}' is read as from, '{target}' as to and '{rate}' as the rate"
        warn(f"the order of the columns is a guess: {reading}; {_HEADER_REMEDY}", place)
    if not by_role[RATE] and NOT_A_RATE.search(rate):
        warn(f"the column '{rate}' is read as rates; if it holds none, convert it", place)
    for k in spare:
        warn(f"the column '{header[k]}' is passed over", place)
    return columns


class RateList:
    """`header` is None if there is none. `titles` are the rows above it, and `body` the rates."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.titles, self.header, self.body = _split_at_header(sheet)
        if self._has_row_numbers():
            self.body = [TextRow(line, cells[1:]) for line, cells in self.body]

    @property
    def has_full_header(self) -> bool:
        """Whether a header leaves no doubt that this is a list, and no matrix."""
        return self.header is not None and all(columns_by_role(self.header.cells))

    def _has_row_numbers(self) -> bool:
        """R writes the number of each row before it, and no heading above those."""
        if self.header is None or self.sheet.separator == "," or len(self.body) < 3:
            return False
        width = len(self.header.cells) + 1
        rows = enumerate(self.body, 1)
        return all(len(cells) == width and cells[0] == str(k) for k, (_, cells) in rows)

    def _check_width(self, row: TextRow, rate_column: int) -> None:
        """Words beyond the named columns are a remark; a number there is a sign of a misreading."""
        line, cells = row
        width = len(self.header.cells) if self.header else 3
        if self.header is None and len(cells) < 2:
            message = "write three cells, from,to,rate, or a row of a square matrix"
            raise InputError(message, self.sheet.place(line))
        if len(cells) <= width:
            return
        separator, following = self.sheet.separator, cells[rate_column + 1]
        cut_at_comma = separator == "," and _AFTER_A_COMMA.match(following)
        cut_at_space = separator == " " and re.match(r"[-+*/^(]", following)
        if cut_at_comma or cut_at_space or any(map(is_number, cells[width:])):
            if self.header is None:
                shape = f"{len(self.body)} rows of {len(cells)} cells are no square matrix"
                message = f"this is more than from,to,rate, and {shape}"
            else:
                message = f"this row has more cells than the header in line {self.header.line}"
            remedy = "put a decimal comma or a spaced rate in quotes, and head any further column"
            raise InputError(f"{message}; {remedy}", self.sheet.place(line))

    def _longer_rate(self, rate: str, rest: list[str], names: set[str]) -> str | None:
        """The rate if the separator after it is a part of it. `names` occur in the rates."""
        if self.sheet.separator == ",":
            ends_in_digits = re.search(r"(?<![\w.])\d+$", rate)
            return f"{rate},{rest[0]}" if ends_in_digits and _AFTER_A_COMMA.match(rest[0]) else None
        more = " ".join(rest)
        is_a_factor = canonical(rest[0]) in names or canonical(rest[0]) in GREEK.values()
        if self.sheet.separator == " " and (is_a_factor or _AFTER_A_SPACE.match(more)):
            return f"{rate} {more}"
        return None

    def _warn_of_cut_rates(self, rate_column: int) -> None:
        """Warn once if the column after the rate, which is passed over, may hold its end."""
        tails = [(line, cells[rate_column:]) for line, cells in self.body if cells[rate_column:]]
        names = {canonical(word) for _, tail in tails for word in re.findall(r"\w+", tail[0])}
        for line, (rate, *rest) in tails:
            if rest and (longer := self._longer_rate(rate, rest, names)):
                message = (
                    f"the rate is read as '{rate}', with '{rest[0]}' passed over, but it may be "
                    f"'{longer}'; put such a rate in quotes, or else part the cells by semicolons"
                )
                warn(message, self.sheet.place(line))
                return

    def _check_titles(self, states: set[str]) -> None:
        """A line of rates that is cut short, or parted in another way, is no title."""
        for line, cells in self.titles:
            words = [word for cell in cells for word in re.split(r"[,;\s]+", cell) if word]
            filled = [cell for cell in cells if cell]
            if (len(words) <= 4 and states.issuperset(words[:2])) or states.issuperset(filled[:2]):
                message = "this may be a title or a rate with a missing part"
                remedy = "write it like the rest, or put # before it"
                raise InputError(f"{message}; {remedy}", self.sheet.place(line))

    def _check_order(self, triples: list[list[str]], states: Mapping[str, int | str]) -> None:
        """Rates where states should be, or states where rates should be, tell of another order."""
        sources, targets, rates = map(set, zip(*triples, strict=True))
        named = {rate for rate in rates if not is_number(rate)}
        fractional = {x for x in sources | targets if is_number(x) and isinstance(states[x], str)}
        rates_first = len(triples) > 1 and bool(fractional) and fractional.isdisjoint(targets)
        states_last = sources.isdisjoint(targets) and not named.isdisjoint(sources | targets)
        if (rates_first or states_last) and not self.has_full_header:
            message = "this is no square matrix, and its columns seem not to be from, to, rate"
            raise InputError(f"{message}; {_HEADER_REMEDY}", Place(self.sheet.file))

    def _entries(self) -> list[RateEntry]:
        columns = [FROM, TO, RATE]
        if self.header:
            columns = _columns_of(self.header.cells, self.sheet.place(self.header.line))
        for row in self.body:
            self._check_width(row, columns[RATE])
        triples = [[cells[k] if k < len(cells) else "" for k in columns] for _, cells in self.body]
        places = [self.sheet.place(row.line) for row in self.body]
        for (_, target, _), place in zip(triples, places, strict=True):
            if is_comment(target):
                message = f"lines from the state '{target}' would be comments; rename it without #"
                raise InputError(message, place)
        one_wide_row = not self.header and len(triples) == 1 and len(self.body[0].cells) > 3
        if not triples or (one_wide_row and not any(map(is_number, triples[0]))):
            return []  # there is nothing, or only a header
        states = states_of(cell for triple in triples for cell in triple[:RATE])
        self._check_titles(set(states))
        self._check_order(triples, states)
        if columns[RATE] + 1 not in columns:
            self._warn_of_cut_rates(columns[RATE])
        decimals = Decimals((triple[RATE] for triple in triples), self.sheet.separator)
        return [
            RateEntry(states[source], states[target], decimals.in_expression(rate, place), place)
            for (source, target, rate), place in zip(triples, places, strict=True)
        ]

    def model(self) -> Model:
        entries = self._entries()
        model = model_of_list(entries, Place(self.sheet.file))
        warn_of_unreached(entries)
        return model
