"""An audit sorted for a reader, in the same way for the terminal and for the reports.

Each claim is in exactly one list: behind an error, behind something that cannot be reproduced, in
doubt, off in a last digit, unreadable, undecided, unchecked, or holding.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from ergodica.audit.errata import errata_of, unreproduced
from ergodica.audit.verdicts import VERDICTS, Finding, Outcome


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def standing(outcome: Outcome) -> str:
    """The verdict, or a more exact word where the verdict alone would mislead."""
    if outcome.holds and outcome.is_definition:
        return "definition"
    if outcome.verdict != "undecided":
        return outcome.verdict
    if outcome.error:
        return "unreadable"
    if outcome.doubt:
        return "in doubt"
    return "not checked" if outcome.kind == "unchecked" else "undecided"


_STANDINGS = (
    "proved", "confirmed", "definition", "last-digit", "in doubt",
    "undecided", "unreadable", "not checked", "unreproducible", "refuted",
)  # fmt: skip


def gravest_first(findings: Sequence[Finding]) -> list[Finding]:
    """Refutations keep their order, and come before other findings, which go by size."""
    return sorted(
        findings,
        key=lambda f: (-VERDICTS.index(f.verdict), 0 if f.verdict == "refuted" else -f.gap),
    )


class Digest:
    def __init__(self, outcomes: Sequence[Outcome]) -> None:
        def having(*standings: str) -> list[Outcome]:
            return [outcome for outcome in outcomes if standing(outcome) in standings]

        self.errors = errata_of(outcomes)
        self.unreproduced = unreproduced(outcomes)
        self.doubts = having("in doubt")
        self.last_digit = having("last-digit")
        self.unreadable = having("unreadable")
        self.undecided = having("undecided")
        self.unchecked = having("not checked")
        self.holding = having("proved", "confirmed", "definition")
        self._counts = Counter(map(standing, outcomes))

    @property
    def tally(self) -> str:
        """How many claims there are of each standing."""
        parts = [
            counted(count, word) if word == "definition" else f"{count} {word}"
            for word in _STANDINGS
            if (count := self._counts[word])
        ]
        return ", ".join(parts) or "no claims"

    @property
    def found(self) -> str:
        """How many errors there are. That there are none is said only of the settled claims."""
        if self.errors:
            return counted(len(self.errors), "error")
        unsettled = self.unreproduced or self.doubts or self.unreadable or self.undecided
        if unsettled or self.unchecked:
            return "no errors in the claims that could be settled"
        return "no errors beyond the last digit" if self.last_digit else "no errors"
