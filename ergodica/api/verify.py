"""`verify`: the audit of one or more papers."""

from __future__ import annotations

from typing import Any

from ergodica.api.result import Keyed
from ergodica.audit.papers import TIMEOUT, PaperAudit, audit_papers
from ergodica.files.models import PathLike, bundled
from ergodica.running import request
from ergodica.symbolic.errors import InputError, Place


class Audit(Keyed[PaperAudit]):
    """The audit of each paper, by name; `papers` lists them in order."""

    def __init__(self, papers: list[PaperAudit], strict: bool) -> None:
        self.papers = papers
        self._items = {paper.name: paper for paper in papers}
        self._strict = strict
        outcomes = [outcome for paper in papers for outcome in paper.claims]
        self.errors = [outcome.error for outcome in outcomes if outcome.error]
        self.refuted = sum(outcome.verdict == "refuted" for outcome in outcomes)

    @property
    def exit_status(self) -> int:
        return 2 if self.errors else int(self._strict and self.refuted > 0)

    def to_json(self) -> dict[str, Any]:
        return {"papers": [paper.to_json() for paper in self.papers]}

    def body(self) -> str:
        return "\n\n".join(map(str, self.papers))

    def _repr_html_(self) -> str:
        from ergodica import reports

        return reports.html_fragment(self.papers)


def verify(
    *papers: Any,
    strict: bool = False,
    report: PathLike | None = None,
    claim: Any = None,
    all: bool = False,
    timeout: float = TIMEOUT,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Audit:
    """Check the claims of bundled papers or claims files; with none, of all bundled papers.

    `claim` picks claims by label. `report` names a .md, .tex or .html file to write. `timeout` is
    in seconds for each claim, and `all` makes the text list every claim and finding.
    """
    if not timeout > 0:
        raise InputError("give a positive number of seconds", Place(key="--timeout"))
    if report is not None:
        from ergodica import reports

        reports.kind_of(report)
    sources, labels = request.flat(papers) or list(bundled()), request.flat([claim or []])
    audits = audit_papers(sources, labels, timeout, jobs, scheduler, whole=all or bool(labels))
    if report is not None:
        reports.write(audits, report)
    return Audit(audits, strict)
