"""`verify`: the audit of one or more papers."""

from __future__ import annotations

from collections.abc import Collection

from ergodica.api.arguments import Texts
from ergodica.api.result import JsonObject, Keyed
from ergodica.audit import terminal
from ergodica.audit.corrected import CorrectedFile, write_corrected
from ergodica.audit.papers import TIMEOUT, PaperAudit, audit_papers
from ergodica.files.claims import read_paper
from ergodica.files.claims_copy import check_destination
from ergodica.files.models import bundled
from ergodica.files.text import PathLike
from ergodica.running.inputs import flat
from ergodica.symbolic.errors import InputError, Place


class Audit(Keyed[PaperAudit]):
    """The audit of each paper, by name; `papers` lists them in order."""

    corrected: CorrectedFile | None = None  # what was written, if the claims were corrected

    def __init__(
        self, papers: list[PaperAudit], strict: bool, report: PathLike | None = None
    ) -> None:
        super().__init__({paper.name: paper for paper in papers})
        self.papers = papers
        self._strict = strict
        self._report = None if report is None else str(report)
        outcomes = [outcome for paper in papers for outcome in paper.claims]
        self.errors = [outcome.error for outcome in outcomes if outcome.error]
        self.refuted = sum(outcome.verdict == "refuted" for outcome in outcomes)

    @property
    def exit_status(self) -> int:
        """2 if a claim could not be read; else 1 if `strict` and a claim is refuted; else 0."""
        if self.errors:
            return 2
        return 1 if self._strict and self.refuted else 0

    def to_json(self) -> JsonObject:
        written = {"corrected": self.corrected.to_json()} if self.corrected else {}
        return {"papers": [paper.to_json() for paper in self.papers], **written}

    def body(self) -> str:
        return "\n\n".join(map(str, self.papers))

    def __repr__(self) -> str:
        hint = terminal.hint(any(paper.whole for paper in self.papers), self._report)
        return "\n".join([super().__repr__(), str(self.corrected or ""), hint])

    def _repr_html_(self) -> str:
        from ergodica.reports import writing

        return writing.html_fragment(self.papers)


def verify(
    *papers: PathLike | Collection[PathLike],
    strict: bool = False,
    report: PathLike | None = None,
    corrected: PathLike | None = None,
    claim: Texts | None = None,
    all: bool = False,
    timeout: float = TIMEOUT,
    jobs: int = 1,
    scheduler: str | None = None,
) -> Audit:
    """Check the claims of bundled papers or claims files; with none, of all bundled papers.

    `claim` picks claims by label. `report` names a .md, .tex or .html file to write. `timeout` is
    in seconds for each claim, and `all` makes the text list every claim and finding.
    `corrected` names a claims file to write, with the errors of one paper mended.
    """
    if not timeout > 0:
        raise InputError("give a positive number of seconds", Place(key="--timeout"))
    if report is not None:
        from ergodica.reports import writing

        writing.kind_of(report)
    sources, labels = flat(papers) or list(bundled()), flat([claim or []])
    if corrected is not None:
        if len(sources) != 1:
            raise InputError("it writes one paper's claims; name one", Place(key="--corrected"))
        check_destination(corrected, read_paper(sources[0]), report)
    audits = audit_papers(sources, labels, timeout, jobs, scheduler, whole=all or bool(labels))
    if report is not None:
        writing.write(audits, report)
    result = Audit(audits, strict, report)
    if corrected is not None:
        result.corrected = write_corrected(audits[0], corrected, timeout)
    return result
