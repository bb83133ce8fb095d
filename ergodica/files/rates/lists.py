"""A file with a line for each rate: from, to and rate, in that order or as its header says.

Any three cells make some rate, so a misread list would give a wrong chain in silence. Most of this
file looks for the signs of that.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from ergodica.files.cells.numbers import Decimals, is_number
from ergodica.files.cells.rows import TextRow, heads_remarks, is_comment
from ergodica.files.notices import warn
from ergodica.files.rates import headings
from ergodica.files.rates.entries import RateEntry
from ergodica.files.rates.headings import FROM, NOT_A_RATE, RATE, ROLES, TO
from ergodica.files.rates.list_header import split_at_header
from ergodica.files.rates.rules import model_of_list
from ergodica.files.rates.sheet import Sheet, states_of
from ergodica.files.rates.state_names import warn_of_unreached
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import GREEK, canonical
from ergodica.symbolic.model.model import Model

_AFTER_A_COMMA = re.compile(r"\d+($|\s*[-+*/^]|[eE][-+]?\d)")  # what follows it in 0,5*mu
# What may follow a space inside a rate: 2 +mu, 2 (a + b), 1 000, 2 e-3, 2 x10^3, 2 %.
_AFTER_A_SPACE = re.compile(r"[-+−–*/^×·(].|[.,]?\d|[eE][-+]?\d|x ?10|%")
_HEADER_REMEDY = "head the three columns from, to and rate"


def _columns_of(header: list[str], place: Place) -> list[int]:
    """Those of from, to and rate. What the header does not name is taken in that order."""
    by_role = headings.columns_by_role(header)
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
    if len(guessed) > 1 and not is_title and not headings.are_consecutive(*guessed[:2]):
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
        self.titles, self.header, self.body = split_at_header(sheet)
        if self._has_row_numbers():
            self.body = [TextRow(line, cells[1:]) for line, cells in self.body]

    @property
    def has_full_header(self) -> bool:
        """Whether a header leaves no doubt that this is a list, and no matrix."""
        return self.header is not None and all(headings.columns_by_role(self.header.cells))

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
