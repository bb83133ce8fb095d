"""What a report says, and in what order: the verdicts, the problems, the rest, the model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ergodica.audit.papers import PaperAudit
from ergodica.audit.verdicts import VERDICTS
from ergodica.reports import claims, model
from ergodica.reports.blocks import (
    Badge,
    Block,
    Heading,
    Items,
    Link,
    Paragraph,
    Report,
    Table,
    Text,
)
from ergodica.symbolic.model.statement import joined

MEANINGS = {
    "proved": "holds for every size and all positive rates",
    "confirmed": "holds at every size tried, or to the digits printed",
    "last-digit": "within one unit of the last digit printed",
    "undecided": "not settled; the entry says why",
    "unreproducible": "an input is not stated, and no value searched gives what is printed",
    "refuted": "does not hold in the model",
}
SECTIONS = {
    "Where the paper and the model differ": ("refuted", "unreproducible"),
    "Differences in the last digit": ("last-digit",),
    "Claims left undecided": ("undecided",),
    "Claims that hold": claims.HOLDS,
}


def tally(audit: PaperAudit) -> str:
    return ", ".join(f"{count} {verdict}" for verdict, count in audit.counts.items()) or "no claims"


def _glance(audit: PaperAudit, stem: str) -> Table:
    """The claims by verdict, each linked to its entry. The anchors of a paper begin with `stem`."""
    rows: list[list[Text]] = []
    for verdict in reversed(VERDICTS):
        own = [(k, o) for k, o in enumerate(audit.claims, 1) if o.verdict == verdict]
        if own:
            links = joined([Link(o.label, f"{stem}-claim-{k}") for k, o in own], "; ")
            rows.append([[Badge(verdict)], [str(len(own))], links, [MEANINGS[verdict]]])
    return Table(["Verdict", "Count", "Claims", "Meaning"], rows)


def _paper(audit: PaperAudit, stem: str, level: int, diagram: bool) -> Iterator[Block]:
    paper, count = audit.paper, len(audit.claims)
    yield Heading(level, [f"Audit of {paper.title}"], stem)
    share = f"{count} of the {len(paper.claims)}" if count < len(paper.claims) else str(count)
    noun = "claim" if len(paper.claims) == 1 else "claims"
    yield Paragraph(
        [
            f"Ergodica compared {share} transcribed {noun} with ",
            Link("the model stated below", f"{stem}-model"),
            ", which is our reading of the paper. Each finding comes with the "
            "command that reproduces it from the claims file.",
        ]
    )
    yield from claims.note(paper.note)
    if audit.claims:
        yield Heading(level + 1, ["Verdicts at a glance"])
        yield _glance(audit, stem)
    for title, verdicts in SECTIONS.items():
        own = [(k, o) for k, o in enumerate(audit.claims, 1) if o.verdict in verdicts]
        if own:
            yield Heading(level + 1, [title])
        yield from (claims.entry(audit, o, f"{stem}-claim-{k}", level + 2) for k, o in own)
    yield Heading(level + 1, ["The model"], f"{stem}-model")
    yield from model.statement(paper)
    if diagram:
        yield from model.diagram(paper.model)


def report(audits: Sequence[PaperAudit], diagram: bool = True) -> Report:
    if len(audits) == 1:
        title = f"Audit of {audits[0].paper.title}"
        return Report(title, list(_paper(audits[0], "paper", 1, diagram)))
    title, numbered = f"Audit of {len(audits)} papers", list(enumerate(audits, 1))
    blocks: list[Block] = [
        Heading(1, [title]),
        Items([[Link(a.paper.title, f"paper{k}"), f": {tally(a)}"] for k, a in numbered]),
    ]
    for k, audit in numbered:
        blocks += _paper(audit, f"paper{k}", 2, diagram)
    return Report(title, blocks)
