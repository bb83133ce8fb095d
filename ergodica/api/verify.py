"""`verify`: the audit of one or more papers."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ergodica.api.result import Keyed
from ergodica.audit import isolation
from ergodica.audit.papers import PaperAudit
from ergodica.audit.verdicts import Outcome
from ergodica.files.claims import Paper, read_paper
from ergodica.files.models import PathLike, bundled
from ergodica.running import request
from ergodica.running.workers import Workers
from ergodica.symbolic.errors import InputError, Place, unknown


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


@dataclass
class _Checker:
    """Checks some claims of one of `papers`, on whichever worker it finds itself."""

    papers: list[Paper]
    seconds: float

    def __call__(self, task: tuple[int, list[int]]) -> list[Outcome]:
        return isolation.check_claims(self.papers[task[0]], task[1], self.seconds)


def _tasks(papers: list[Paper], chosen: list[list[int]]) -> list[tuple[int, list[int]]]:
    """Claims that can share a derivation stay together; the longest tasks come first."""
    groups: dict[tuple[int, str], list[int]] = {}
    for number, paper in enumerate(papers):
        for k in chosen[number]:
            fields = paper.claims[k].fields
            symbolic = bool(fields.keys() & {"formula", "latex"})
            groups.setdefault(
                (number, repr([symbolic, fields.get("given"), fields.get("abstract")])), []
            ).append(k)
    return sorted(
        ((number, ks) for (number, _), ks in groups.items()), key=lambda task: -len(task[1])
    )


def verify(
    *papers: Any,
    strict: bool = False,
    report: PathLike | None = None,
    claim: Any = None,
    all: bool = False,
    timeout: float = 120,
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
    sources = request.flat(papers) or list(bundled())
    read, labels = [read_paper(paper) for paper in sources], request.flat([claim or []])
    known = [c.label for paper in read for c in paper.claims]
    for label in (label for label in labels if label not in known):
        raise unknown("claim", str(label), known, Place(key="--claim"))
    chosen = [[k for k, c in enumerate(p.claims) if not labels or c.label in labels] for p in read]
    tasks, outcomes = _tasks(read, chosen), {}
    if jobs == 1 and scheduler is None:  # one paper at a time, as only the last one's work is kept
        tasks.sort(key=lambda task: task[0])
    results = Workers(jobs, scheduler).map(
        _Checker(read, timeout), tasks, len(tasks), "checking claims"
    )
    for own, (number, ks) in zip(results, tasks, strict=True):
        outcomes.update({(number, k): outcome for k, outcome in zip(ks, own, strict=True)})
    isolation.release()
    audits = [
        PaperAudit(
            paper, [outcomes[number, k] for k in chosen[number]], str(source), all or bool(labels)
        )
        for number, (paper, source) in enumerate(zip(read, sources, strict=True))
    ]
    if report is not None:
        reports.write(audits, report)
    return Audit(audits, strict)
