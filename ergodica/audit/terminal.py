"""An audit as the terminal shows it: the errors first, one line each, and then the rest."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

from ergodica.audit.digest import Digest, gravest_first, standing
from ergodica.audit.errata import Erratum
from ergodica.audit.labels import listed
from ergodica.audit.verdicts import Outcome
from ergodica.files.claims import Paper
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model.statement import phrase_text

_LINES = 23  # of one paper; with the two that close the output, that makes 25
_WIDTH = 160  # characters: two rows of a narrow terminal
_ERROR_WIDTH = 240  # one row more for an error, which is what the reader came for
_READ_AS = "; read as "


class Audited(Protocol):
    """What is needed here of a `papers.PaperAudit`."""

    paper: Paper
    claims: list[Outcome]
    whole: bool

    @property
    def name(self) -> str: ...


def _cut(text: str, width: int = _WIDTH) -> str:
    """`text` on one line of at most `width` characters, cut after a clause if one ends late."""
    text = " ".join(text.split())
    if len(text) <= width:
        return text
    kept = text[: width - 3]
    for ending in (r"[.;] ", ", ", " "):
        ends = [found.start() for found in re.finditer(ending, kept) if found.start() > width / 2]
        if ends:
            return f"{kept[: ends[-1]]} ..."
    return f"{kept}..."


def _error(error: Erratum, width: int = _ERROR_WIDTH) -> str:
    """Its summary. If that is too long, the middle gives way, so that what it spoils is kept."""
    told = f"{phrase_text(error.place)}: {phrase_text(error.says)}"
    spoils = _cut(error.summary.removeprefix(told), width // 2)
    return _cut(told, width - len(spoils)) + spoils


@dataclass(frozen=True)
class _Remarks:
    """Lines under one `title`. Where there is no room for them, `brief` stands for all."""

    title: str
    each: Sequence[str]
    brief: str

    def lines(self, room: int) -> list[str]:
        told = self.each if 0 < len(self.each) <= room else [self.brief]
        return [f"{self.title}: {_cut(line)}" for line in told]


def _labels(outcomes: Iterable[Outcome]) -> str:
    return listed(outcome.label for outcome in outcomes)


def _remarks(digest: Digest) -> list[_Remarks]:
    """What follows the errors."""
    missed, doubts, unread = digest.unreproduced, digest.doubts, digest.unreadable
    faults = [f"{o.label}: {o.detail.removeprefix('could not be read: ')}" for o in unread]
    others = f"{len(unread)} claims, the first " if len(unread) > 1 else ""
    latex = [outcome for outcome in digest.holding if _READ_AS in outcome.detail]
    remarks = [
        _Remarks(
            "Cannot be reproduced",
            [_error(erratum, _WIDTH) for erratum in missed],
            listed(label for erratum in missed for label in erratum.claims),
        ),
        _Remarks(
            "To compare with the print", [f"{o.label} ({o.doubt})" for o in doubts], _labels(doubts)
        ),
        _Remarks("Off in the last digit only", [], _labels(digest.last_digit)),
        _Remarks("Could not be read", faults, others + "".join(faults[:1])),
        _Remarks(
            "Undecided",
            [f"{o.label}: {o.detail}" for o in digest.undecided],
            _labels(digest.undecided),
        ),
        _Remarks(
            "From LaTeX",
            [f"{o.label} read as {o.detail.partition(_READ_AS)[2]}" for o in latex],
            _labels(latex) and f"{_labels(latex)} (--all shows how they were read)",
        ),
        _Remarks("Not checked", [], _labels(digest.unchecked)),
    ]
    return [remark for remark in remarks if remark.brief]


def _opening(digest: Digest) -> str:
    if not digest.errors:
        return f"{digest.tally}. Found {digest.found}."
    return f"{digest.found}, the gravest first:" if digest.errors[1:] else f"{digest.found}:"


def _closing(digest: Digest) -> list[str]:
    return [f"Claims: {digest.tally}"] if digest.errors else []


def _short(audit: Audited, digest: Digest) -> list[str]:
    """Each kind of remark is sure of one line. The errors take what they need of the others."""
    remarks, closing = _remarks(digest), _closing(digest)
    room = _LINES - 2 - len(remarks) - len(closing)  # the title and the opening take two
    lines = [f"{k}. {_error(error)}" for k, error in enumerate(digest.errors, 1)]
    if len(lines) > room:
        lines[room - 1 :] = [f"and {len(lines) - room + 1} more errors, which --all lists"]
    room -= len(lines)
    if audit.paper.note and room:
        closing.append(_cut(f"Note: {audit.paper.note}"))
        room -= 1
    for remark in remarks:
        told = remark.lines(room + 1)
        room -= len(told) - 1
        lines += told
    return [_opening(digest), *lines, *closing]


def _lines_under(outcome: Outcome) -> Iterator[str]:
    yield from map(str, gravest_first(outcome.findings))
    if outcome.repaired and outcome.repaired.equation != outcome.printed:
        yield f"repaired: {outcome.repaired}"
    elif outcome.repaired and outcome.repaired.range and outcome.repaired.range != outcome.range:
        yield f"repaired: the same, for {to_text(outcome.repaired.range)}"
    for k, line in enumerate(outcome.derived):
        if str(line) != str(outcome.repaired):
            yield f"where {line}" if k and not line.range else f"derived: {line}"
    if outcome.note:
        yield f"Note: {outcome.note}"


def _whole(audit: Audited, digest: Digest) -> Iterator[str]:
    yield _opening(digest)
    for k, error in enumerate(digest.errors, 1):
        yield f"{k}. {error.summary}"
        if error.shown:
            yield f"    printed:  {to_text(error.shown[0])}"
            yield f"    repaired: {to_text(error.shown[1])}"
    yield from (f"Cannot be reproduced: {erratum.summary}" for erratum in digest.unreproduced)
    yield from _closing(digest)
    if audit.paper.note:
        yield f"Note: {audit.paper.note}"
    for outcome in audit.claims:
        # The details of these begin by saying what they are.
        is_told = standing(outcome) in ("definition", "not checked")
        yield f"{outcome.label}: {'' if is_told else f'{outcome.verdict}. '}{outcome.detail}"
        yield from (f"    {line}" for line in _lines_under(outcome))


def text(audit: Audited) -> str:
    """At most `_LINES` lines, unless the audit is to be shown `whole`."""
    digest = Digest(audit.claims)
    lines = _whole(audit, digest) if audit.whole else _short(audit, digest)
    return "\n  ".join([_cut(f"{audit.name}: {audit.paper.title}"), *lines])


def hint(whole: bool, report: str | None) -> str:
    """The line that closes the output. `report` is the file that has just been written, if any."""
    more = "" if whole else "--all shows every claim, and --claim LABEL one. "
    if report is not None:
        return f"{more}The report is in {report}"
    return f"{more}For a report to send, add --report FILE (.html, .tex or .md)."
