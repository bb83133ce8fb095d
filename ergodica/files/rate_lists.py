"""A file with a line for each rate: from, to and rate, in that order or as its header says."""

from __future__ import annotations

import re
from collections.abc import Mapping

from ergodica.files import rate_headers
from ergodica.files.cells import heads_remarks, is_comment
from ergodica.files.marks import Decimals, is_number
from ergodica.files.notices import warn
from ergodica.files.rate_headers import NOT_A_RATE, ROLES
from ergodica.files.rate_sheets import Sheet, states_of
from ergodica.files.rates import Entry, of_labelled
from ergodica.files.state_names import warn_of_strays
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import GREEK, canonical
from ergodica.symbolic.model.model import Model

_DECIMALS = re.compile(r"\d+($|\s*[-+*/^]|[eE][-+]?\d)")  # what follows the comma of 0,5*mu
# What may follow a space inside a rate: 2 +mu, 2 (a + b), 1 000, 2 e-3, 2 x10^3, 2 %.
_MORE_OF_A_RATE = re.compile(r"[-+−–*/^×·(].|[.,]?\d|[eE][-+]?\d|x ?10|%")
_HEADER_REMEDY = "head the three columns from, to and rate"


class RateList:
    """`header` is None if there is none. `titles` are the rows above it, and `body` the rates."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet = sheet
        self.titles, self.header, self.body = rate_headers.split(sheet)

    @property
    def has_full_header(self) -> bool:
        """Whether a header leaves no doubt that this is a list, and no matrix."""
        return self.header is not None and all(rate_headers.claimed(self.header[1]))

    def _columns(self) -> list[int]:
        """Those of from, to and rate. What the header does not name is taken in that order."""
        if self.header is None:
            return [0, 1, 2]
        line, header = self.header
        claimed = rate_headers.claimed(header)
        for role, own in zip(ROLES, claimed, strict=True):
            if len(own) > 1:
                message = (
                    f"both '{header[own[0]]}' and '{header[own[1]]}' may be the column '{role}'"
                )
                raise InputError(f"{message}; {_HEADER_REMEDY}", self.sheet.place(line))
        taken = {own[0] for own in claimed if own}
        spare = [k for k, x in enumerate(header) if k not in taken and x and not heads_remarks(x)]
        if len(taken) < 3 and len(taken) + len(spare) != 3:
            role = ROLES[claimed.index([])]
            message = f"this header does not say which column is '{role}'; {_HEADER_REMEDY}"
            raise InputError(message, self.sheet.place(line))
        columns = [own[0] if own else spare.pop(0) for own in claimed]
        guessed = [header[k] for k, own in zip(columns, claimed, strict=True) if not own]
        is_title = any(map(is_number, guessed))
        if len(guessed) > 1 and not is_title and not rate_headers.are_counted(*guessed[:2]):
            source, target, rate = (header[k] for k in columns)
            message = (
                f"the order of the columns is a guess: '{source}' is read as from, '{target}' as "
                f"to and '{rate}' as the rate"
            )
            warn(f"{message}; {_HEADER_REMEDY}", self.sheet.place(line))
        if not claimed[2] and NOT_A_RATE.search(heading := header[columns[2]]):
            message = f"the column '{heading}' is read as rates; if it holds none, convert it"
            warn(message, self.sheet.place(line))
        for k in spare:
            warn(f"the column '{header[k]}' is passed over", self.sheet.place(line))
        return columns

    def _offset(self) -> int:
        """R writes a name before each row, and no heading above those."""
        width = len(self.header[1]) if self.header else -1
        numbers = [cells[0] for _, cells in self.body if len(cells) == width + 1]
        counted = [str(k + 1) for k in range(len(self.body))]
        return int(len(numbers) > 2 and numbers == counted and self.sheet.separator != ",")

    def _check_width(self, line: int, cells: list[str], columns: list[int]) -> None:
        """Words beyond the named columns are a remark; a number there is a sign of a misreading."""
        width = len(self.header[1]) if self.header else 3
        if self.header is None and len(cells) < 2:
            message = "write three cells, from,to,rate, or a row of a square matrix"
            raise InputError(message, self.sheet.place(line))
        following = cells[columns[2] + 1 : columns[2] + 2]
        split = self.sheet.separator == "," and following and _DECIMALS.match(following[0])
        spaced = self.sheet.separator == " " and following and re.match(r"[-+*/^(]", following[0])
        if len(cells) <= width or not (split or spaced or any(map(is_number, cells[width:]))):
            return
        remedy = "put a decimal comma or a spaced rate in quotes, and head any further column"
        if self.header is None:
            shape = f"{len(self.body)} rows of {len(cells)} cells are no square matrix"
            message = f"this is more than from,to,rate, and {shape}; {remedy}"
        else:
            message = f"this row has more cells than the header in line {self.header[0]}; {remedy}"
        raise InputError(message, self.sheet.place(line))

    def _longer_rate(self, rate: str, rest: list[str], names: set[str]) -> str | None:
        """The rate if the separator after it is a part of it. Other rates use the `names`."""
        if self.sheet.separator == ",":
            whole = re.search(r"(?<![\w.])\d+$", rate) and _DECIMALS.match(rest[0])
            return f"{rate},{rest[0]}" if whole else None
        more = " ".join(rest)
        factor = canonical(rest[0]) in names or canonical(rest[0]) in GREEK.values()
        if self.sheet.separator == " " and (factor or _MORE_OF_A_RATE.match(more)):
            return f"{rate} {more}"
        return None

    def _warn_of_cut_rates(self, columns: list[int], offset: int) -> None:
        """A column that is passed over may hold the end of the rate before it. Told once."""
        if columns[2] + 1 in columns:
            return
        tails = [(line, cells[columns[2] + offset :]) for line, cells in self.body]
        names = {canonical(x) for _, own in tails if own for x in re.findall(r"\w+", own[0])}
        for line, own in tails:
            if len(own) > 1 and (longer := self._longer_rate(own[0], own[1:], names)):
                message = (
                    f"the rate is read as '{own[0]}', with '{own[1]}' passed over, but it may be "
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
                message = (
                    "this may be a title or a rate with a missing part; write it like the rest"
                )
                raise InputError(f"{message}, or put # before it", self.sheet.place(line))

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

    def entries(self) -> list[Entry]:
        columns, offset = self._columns(), self._offset()
        triples = []
        for line, cells in self.body:
            self._check_width(line, cells[offset:], columns)
            triples.append([cells[k + offset] if k + offset < len(cells) else "" for k in columns])
        lone_header = len(triples) == 1 and len(self.body[0][1]) > 3 and not self.header
        for (line, _), (_, target, _) in zip(self.body, triples, strict=True):
            if is_comment(target):
                message = f"lines from the state '{target}' would be comments; rename it without #"
                raise InputError(message, self.sheet.place(line))
        if not triples or (lone_header and not any(map(is_number, triples[0]))):
            return []
        states = states_of(cell for own in triples for cell in own[:2])
        self._check_titles(set(states))
        self._check_order(triples, states)
        self._warn_of_cut_rates(columns, offset)
        decimals = Decimals((own[2] for own in triples), self.sheet.separator)
        places = [self.sheet.place(line) for line, _ in self.body]
        return [
            (states[source], states[target], decimals.in_expression(rate, place), place)
            for (source, target, rate), place in zip(triples, places, strict=True)
        ]

    def model(self) -> Model:
        entries = self.entries()
        model = of_labelled(entries, Place(self.sheet.file))
        warn_of_strays([(source, target, place) for source, target, _, place in entries])
        return model
