"""What a report says, and in what order: the letter, the evidence, the other claims, the model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ergodica.audit.digest import Digest, counted
from ergodica.audit.papers import PaperAudit
from ergodica.reports import evidence, model
from ergodica.reports.blocks import (
    Block,
    Fold,
    Heading,
    Items,
    Link,
    PageEnd,
    Paragraph,
    Report,
    Text,
)
from ergodica.reports.claims import Claims, note
from ergodica.reports.letter import letter

_HOLDING = (
    "Proved means for every size and all positive rates. Confirmed means at every size tried, or "
    "to the digits printed. A definition holds only because the model copies it."
)
_DOUBTS = (
    "These fail as they stand in our copy, which may be at fault. They are not counted as errors."
)
_MISSED = "The paper leaves out an input, and no value that we searched gives what it prints."
_DIGITS = "The printed numbers are within one unit of their last digit."


def _sections(claims: Claims, digest: Digest, level: int) -> Iterator[Block]:
    if digest.errors:
        yield Heading(level, ["The errors, one by one"])
        yield from evidence.entries(claims, digest.errors, "refuted", level + 1)
    if digest.unreproduced:
        yield from (Heading(level, ["What cannot be reproduced"]), Paragraph([_MISSED], True))
        yield from evidence.entries(claims, digest.unreproduced, "unreproducible", level + 1)
    for title, meaning, outcomes, anchor in (
        ("To compare with the print", _DOUBTS, digest.doubts, "doubts"),
        ("Differences in the last digit", _DIGITS, digest.last_digit, "digits"),
        ("Claims that could not be read", "", digest.unreadable, "unread"),
        ("Claims left undecided", "", digest.undecided, "undecided"),
        ("What was not checked", "", digest.unchecked, "unchecked"),
    ):
        if outcomes:
            yield Heading(level, [title], f"{claims.stem}-{anchor}")
            yield from [Paragraph([meaning], aside=True)] if meaning else []
            yield from map(claims.entry, outcomes)
    if digest.holding:
        yield from (Heading(level, ["Claims that hold"]), Paragraph([_HOLDING], aside=True))
        count = counted(len(digest.holding), "claim")
        yield Fold(f"{count}, with formulas and notes", list(map(claims.entry, digest.holding)))


def paper(audit: PaperAudit, stem: str, level: int) -> Iterator[Block]:
    """All but the diagram. The anchors begin with `stem`, and the title is a heading of `level`."""
    claims, digest = Claims(audit, stem), Digest(audit.claims)
    yield Heading(level, [f"Audit of {audit.paper.title}"], stem)
    yield from letter(claims, digest)
    yield from note(audit.paper.note)
    if digest.errors:
        yield PageEnd()
    yield from _sections(claims, digest, level + 1)
    yield Heading(level + 1, ["The model"], f"{stem}-model")
    yield from model.rules(audit.paper.model)
    yield from model.vocabulary(audit.paper)


def _in_brief(audit: PaperAudit, stem: str) -> Text:
    digest = Digest(audit.claims)
    return [Link(audit.paper.title, stem), f": {digest.found}. Claims: {digest.tally}."]


def report(audits: Sequence[PaperAudit], diagram: bool = True) -> Report:
    def with_diagram(audit: PaperAudit, stem: str, level: int) -> list[Block]:
        return [*paper(audit, stem, level), *(model.diagram(audit.paper.model) if diagram else ())]

    if len(audits) == 1:
        return Report(f"Audit of {audits[0].paper.title}", with_diagram(audits[0], "paper", 1))
    title, stems = f"Audit of {len(audits)} papers", [f"paper{k + 1}" for k in range(len(audits))]
    blocks: list[Block] = [Heading(1, [title]), Items(list(map(_in_brief, audits, stems)))]
    for audit, stem in zip(audits, stems, strict=True):
        blocks += [*with_diagram(audit, stem, 2), PageEnd()]
    return Report(title, blocks)
