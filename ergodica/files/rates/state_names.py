"""The states that a list of rates names: slips in their spelling would make another chain."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Hashable, Sequence

from ergodica.files.cells.contents import is_missing
from ergodica.files.notices import warn
from ergodica.files.rates.entries import RateEntry
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.language.names import canonical


def loose_spelling(state: Hashable) -> str:
    """Without case, spacing, quotes or a full stop. But s1_11 stays apart from s11_1.

    >>> loose_spelling("'Worn out.'") == loose_spelling("worn_out")
    True
    """
    text = canonical(unicodedata.normalize("NFKC", str(state))).casefold()
    text = re.sub(r"^(['\"])(.*)\1$", r"\2", text.strip()).rstrip(".,;:")
    text = re.sub(r"(?<!\d)\s+|\s+(?!\d)", "", text)
    return re.sub(r"(?<=[^\W\d_])(_+(?=[^\W_])|-(?=[^\W\d_]))", "", text)


def _entered(entries: Sequence[RateEntry]) -> set[Hashable]:
    """The initial state, and those to which a rate leads from another."""
    return {entries[0].source, *(e.target for e in entries if e.source != e.target)}


def _check_alike(
    alike: list[Hashable], entries: Sequence[RateEntry], places: dict[Hashable, Place]
) -> None:
    """States of one loose spelling are meant to differ if rates join them, as AA, Aa and aa.

    Those of a single letter, such as s1 and S1, may be if all are entered. Others are an error.
    """
    joined = {x for a, b, *_ in entries if a != b and a in alike and b in alike for x in (a, b)}
    if joined.issuperset(alike):
        return
    first = alike[0]
    second = next((state for state in alike[1:] if state not in joined), alike[1])
    message = f"the states {first!r} and {second!r} differ only in case, spacing or type"
    remedy = "spell them alike if they are one state, or rename one if they are two"
    letters = sum(map(str.isalpha, str(first)))
    if letters != 1 or not _entered(entries).issuperset(alike):
        raise InputError(f"{message}; {remedy}", places[second])
    warn(f"{message}, and are read as two; {remedy}", places[second])


def check_states(entries: Sequence[RateEntry]) -> None:
    """Raise an error for a missing state, and for two spellings of what may be one."""
    places: dict[Hashable, Place] = {}
    for source, target, _, place in entries:
        places.setdefault(source, place)
        places.setdefault(target, place)
    both_ways = {entry.source for entry in entries} & {entry.target for entry in entries}
    spellings: dict[str, list[Hashable]] = {}
    for state, place in places.items():
        if isinstance(state, str) and "\ufffd" in state:
            message = "this state is in an encoding that we cannot tell; save the file as UTF-8"
            raise InputError(message, place)
        # A state that is both entered and left is a real one, even if it is called NA.
        if state == "" or (is_missing(str(state)) and state not in both_ways):
            message = f"'{state}' marks a missing value, not a state; give the state, or rename it"
            raise InputError(message if state else "a state is missing here; give it", place)
        spellings.setdefault(loose_spelling(state), []).append(state)
    for alike in spellings.values():
        if len(alike) > 1:
            _check_alike(alike, entries, places)


def warn_of_unreached(entries: Sequence[RateEntry]) -> None:
    """A name that no rate leads to is often a misspelling, and the chain never has its rates."""
    entered = _entered(entries)
    for source, _, _, place in entries:
        if source not in entered and isinstance(source, str):
            message = f"no rate leads to '{source}' and it is not the first state"
            warn(f"{message}, so it is left out; check its spelling", place)
            return
