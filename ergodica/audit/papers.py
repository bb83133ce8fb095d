"""The audit of a whole paper."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from typing import Any

from ergodica.audit.verdicts import VERDICTS, Outcome
from ergodica.files.claims import Paper

_SHOWN = 3  # findings of one claim in the terminal


@dataclass
class PaperAudit:
    """`claims` has the `Outcome` of each claim; `audit["Table 1"]` finds one by its label."""

    paper: Paper
    claims: list[Outcome]
    source: str  # how `verify` was told of it
    whole: bool = False  # whether its text lists everything

    @property
    def name(self) -> str:
        return self.paper.name

    def __getitem__(self, label: str) -> Outcome:
        return {outcome.label: outcome for outcome in self.claims}[label]

    @property
    def counts(self) -> dict[str, int]:
        counts = Counter(outcome.verdict for outcome in self.claims)
        return {verdict: counts[verdict] for verdict in VERDICTS if counts[verdict]}

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "title": self.paper.title,
            "note": self.paper.note,
            "summary": self.counts,
            "claims": [outcome.to_json() for outcome in self.claims],
        }

    def __repr__(self) -> str:
        tally = ", ".join(f"{count} {verdict}" for verdict, count in self.counts.items())
        lines = [f"{self.name}: {self.paper.title}", f"  {tally or 'no claims'}"]
        lines += [f"  Note: {self.paper.note}"] if self.paper.note else []
        for outcome in self.claims:
            if outcome.kind == "unchecked" or (
                outcome.verdict in ("proved", "confirmed")
                and not self.whole
                and "; read as" not in outcome.detail
            ):
                continue
            lines.append(f"  {outcome.label}: {outcome.verdict}. {outcome.detail}")
            gravest = sorted(
                outcome.findings,
                key=lambda f: (-VERDICTS.index(f.verdict), -f.gap * (f.verdict != "refuted")),
            )
            shown = gravest if self.whole else gravest[:_SHOWN]
            lines += [f"      {finding}" for finding in shown]
            lines += [f"      and {len(gravest) - _SHOWN} more; --all lists them"] * (
                len(shown) < len(gravest)
            )
            lines += [
                f"      {'where' if k and not line.range else 'derived:'} {line}"
                for k, line in enumerate(outcome.derived)
            ]
            lines += [f"      Note: {outcome.note}"] * bool(outcome.note)
        unchecked = [outcome for outcome in self.claims if outcome.kind == "unchecked"]
        if self.whole:
            lines += [f"  {outcome.label}: {outcome.detail}" for outcome in unchecked]
        elif unchecked:
            lines.append(f"  Not checked (--all says why): {'; '.join(o.label for o in unchecked)}")
        return "\n".join(lines)
