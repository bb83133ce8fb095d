"""An audit as the terminal shows it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from ergodica.audit.errata import Erratum
from ergodica.audit.verdicts import VERDICTS, Finding, Outcome, Verdict
from ergodica.files.claims import Paper

_SHOWN = 3  # findings of one claim in the terminal, so that a wrong table does not fill it


class Audited(Protocol):
    """What is needed here of a `papers.PaperAudit`."""

    paper: Paper
    claims: list[Outcome]
    source: str
    whole: bool

    @property
    def name(self) -> str: ...

    @property
    def counts(self) -> dict[Verdict, int]: ...

    @property
    def errors(self) -> list[Erratum]: ...


def _gravity(finding: Finding) -> tuple[int, float]:
    """Sorts the worst verdict first. Refutations keep their order; other findings go by size."""
    return -VERDICTS.index(finding.verdict), 0 if finding.verdict == "refuted" else -finding.gap


def _lines_under(outcome: Outcome, whole: bool) -> Iterator[str]:
    """What the terminal shows under a claim's verdict."""
    findings = sorted(outcome.findings, key=_gravity)
    yield from map(str, findings if whole else findings[:_SHOWN])
    if not whole and len(findings) > _SHOWN:
        yield f"and {len(findings) - _SHOWN} more; --all lists them"
    for k, line in enumerate(outcome.derived):
        yield f"where {line}" if k and not line.range else f"derived: {line}"
    if outcome.note:
        yield f"Note: {outcome.note}"


def text(audit: Audited) -> str:
    tally = ", ".join(f"{count} {verdict}" for verdict, count in audit.counts.items())
    lines = [f"{audit.name}: {audit.paper.title}", f"  {tally or 'no claims'}"]
    if audit.paper.note:
        lines.append(f"  Note: {audit.paper.note}")
    for outcome in audit.claims:
        # How LaTeX was read is shown even if the claim holds, for the user to compare.
        notable = audit.whole or not outcome.holds or "; read as" in outcome.detail
        if notable and outcome.kind != "unchecked":
            lines.append(f"  {outcome.label}: {outcome.verdict}. {outcome.detail}")
            lines += [f"      {line}" for line in _lines_under(outcome, audit.whole)]
    unchecked = [outcome for outcome in audit.claims if outcome.kind == "unchecked"]
    if audit.whole:
        lines += [f"  {outcome.label}: {outcome.detail}" for outcome in unchecked]
    elif unchecked:
        lines.append(f"  Not checked (--all says why): {'; '.join(o.label for o in unchecked)}")
    return "\n".join(lines)
