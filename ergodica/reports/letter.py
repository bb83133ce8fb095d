"""The first screen of a report, which a referee could paste into a letter."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ergodica.audit.digest import Digest, counted
from ergodica.audit.errata import Erratum
from ergodica.audit.labels import listed
from ergodica.audit.verdicts import Outcome
from ergodica.reports.blocks import Block, Inline, Items, Paragraph, Strong, Text
from ergodica.reports.claims import Claims, sentence

_REASONS = 6  # entries of a list up to which each comes with its reason


def _opening(claims: Claims, digest: Digest) -> Paragraph:
    audit = claims.audit
    checked = len(audit.claims) - len(digest.unchecked) - len(digest.unreadable)
    share = counted(len(audit.paper.claims), "claim")
    if checked < len(audit.paper.claims):
        share = f"{checked} of the {share}"
    order = ", listed with the gravest first" if digest.errors[1:] else ""
    return Paragraph(
        [
            f"We checked {share} transcribed from the paper against ",
            claims.link("its Markov chain, as we read it", "model"),
            ". We found ",
            Strong(digest.found),
            f"{order}.",
        ]
    )


def _told(claims: Claims, erratum: Erratum, anchor: str, verb: str = "This spoils") -> list[Inline]:
    place = [claims.link(x, anchor) if isinstance(x, str) else x for x in erratum.place]
    spoils = f" {verb} {listed(erratum.spoils_in_print)}." if erratum.spoils_in_print else ""
    own = (outcome for outcome in claims.audit.claims if outcome.label in erratum.claims)
    is_derived = not erratum.repair and any(outcome.derived for outcome in own)
    see = " The right formula is given with the evidence." if is_derived else ""
    return [*place, ": ", *sentence([": ", *claims.phrase(erratum.says)])[1:], spoils + see]


def _list(title: str, entries: Sequence[Text]) -> list[Block]:
    if len(entries) == 1:
        return [Paragraph([Strong(f"{title}:"), " ", *entries[0]])]
    return [Paragraph([Strong(f"{title}:")]), Items(entries)]


def _short_lists(claims: Claims, digest: Digest) -> Iterator[Block]:
    def named(outcomes: Sequence[Outcome], anchor: str) -> list[Text]:
        return [[claims.link(listed(outcome.label for outcome in outcomes), anchor), "."]]

    if missed := digest.unreproduced:
        told = [
            _told(claims, x, f"missed-{k}", "The same goes for") for k, x in enumerate(missed, 1)
        ]
        labels = listed(label for erratum in missed for label in erratum.claims)
        brief: list[Text] = [[claims.link(labels, "missed-1"), "."]]
        yield from _list("Cannot be reproduced", told if len(told) <= _REASONS else brief)
    if doubts := digest.doubts:
        reasons: list[Text] = [[claims.link_to(o), f" ({o.doubt.rstrip('.')})."] for o in doubts]
        title = "To compare with the print, as the fault may be our copy's"
        yield from _list(title, reasons if len(doubts) <= _REASONS else named(doubts, "doubts"))
    for title, outcomes, anchor in (
        ("Off in the last digit only", digest.last_digit, "digits"),
        ("Could not be read", digest.unreadable, "unread"),
        ("Undecided", digest.undecided, "undecided"),
        ("Not checked", digest.unchecked, "unchecked"),
    ):
        if outcomes:
            yield from _list(title, named(outcomes, anchor))


def letter(claims: Claims, digest: Digest) -> Iterator[Block]:
    yield _opening(claims, digest)
    if digest.errors:
        told = [_told(claims, error, f"error-{k}") for k, error in enumerate(digest.errors, 1)]
        yield Items(told, numbered=True)
    yield from _short_lists(claims, digest)
    yield Paragraph([f"Claims: {digest.tally}."], aside=True)
