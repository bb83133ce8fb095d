"""The audit of whole papers: sharing out their claims among workers, and the result."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from ergodica.audit import isolation, terminal
from ergodica.audit.causes import settle_causes
from ergodica.audit.errata import Erratum, errata_of
from ergodica.audit.verdicts import VERDICTS, JsonObject, Outcome, Verdict
from ergodica.files.claims import Paper, read_paper
from ergodica.files.text import PathLike
from ergodica.numeric.functions.native import cores
from ergodica.running.workers import Workers
from ergodica.symbolic.errors import Place, unknown

_PAPERS_A_WORKER = 2  # with fewer, one long paper would leave the other workers idle
TIMEOUT = 120  # seconds for each claim, unless the user says otherwise


@dataclass
class PaperAudit:
    """`claims` has the `Outcome` of each claim; `audit["Table 1"]` finds one by its label."""

    paper: Paper
    claims: list[Outcome]
    source: str  # the name or path by which the user gave the paper
    whole: bool = False  # whether its text also lists the claims that hold, and every finding

    @property
    def name(self) -> str:
        return self.paper.name

    def __getitem__(self, label: str) -> Outcome:
        return {outcome.label: outcome for outcome in self.claims}[label]

    @property
    def counts(self) -> dict[Verdict, int]:
        counts = Counter(outcome.verdict for outcome in self.claims)
        return {verdict: counts[verdict] for verdict in VERDICTS if counts[verdict]}

    @property
    def errors(self) -> list[Erratum]:
        """One for each distinct cause of the refutations, the gravest first."""
        return errata_of(self.claims)

    def to_json(self) -> JsonObject:
        return {
            "name": self.name,
            "title": self.paper.title,
            "note": self.paper.note,
            "summary": self.counts,
            "errors": [error.to_json() for error in self.errors],
            "claims": [outcome.to_json() for outcome in self.claims],
        }

    def __repr__(self) -> str:
        return terminal.text(self)


# The position of a paper among those being audited, and the positions of some of its claims.
_Task = tuple[int, list[int]]


def _tasks(papers: list[Paper], chosen: list[list[int]]) -> list[_Task]:
    """Claims that can share a derivation stay together; the longest tasks come first."""
    groups: dict[tuple[int, str], list[int]] = {}
    for number, paper in enumerate(papers):
        for k in chosen[number]:
            claim = paper.claims[k]
            shared = repr([claim.is_formula, *map(claim.fields.get, ("given", "abstract"))])
            groups.setdefault((number, shared), []).append(k)
    tasks = [(number, claims) for (number, _), claims in groups.items()]
    return sorted(tasks, key=lambda task: -len(task[1]))


def _by_paper(tasks: list[_Task]) -> list[_Task]:
    """One task for each paper, the longest first."""
    claims: dict[int, list[int]] = {}
    for number, own in tasks:
        claims.setdefault(number, []).extend(own)
    return sorted(claims.items(), key=lambda task: -len(task[1]))


def _do_task(papers: list[Paper], seconds: float, task: _Task) -> list[Outcome]:
    number, claims = task
    return isolation.check_claims(papers[number], claims, seconds)


def audit_papers(
    sources: Sequence[PathLike],
    labels: Sequence[str] = (),
    seconds: float = TIMEOUT,
    jobs: int = 1,
    scheduler: str | None = None,
    whole: bool = False,
) -> list[PaperAudit]:
    """Check the claims of each source, which is a claims file or the name of a bundled paper.

    With `labels`, only the claims of those labels are checked. Each claim is allowed `seconds`.
    `jobs` and `scheduler` are as for `Workers`, and `whole` is as for `PaperAudit`. A claim that
    cannot be read raises nothing: its outcome has the `error`.
    """
    papers = [read_paper(source) for source in sources]
    known = [claim.label for paper in papers for claim in paper.claims]
    for label in labels:
        if label not in known:
            raise unknown("claim", str(label), known, Place(key="--claim"))
    chosen = [
        [k for k, claim in enumerate(paper.claims) if not labels or claim.label in labels]
        for paper in papers
    ]
    tasks, workers = _tasks(papers, chosen), Workers(jobs, scheduler)
    # A child keeps only its last paper's work, so it takes whole papers if there are enough.
    if scheduler is None and len(papers) >= _PAPERS_A_WORKER * (jobs or cores()):
        tasks = _by_paper(tasks)
    results = workers.map(partial(_do_task, papers, seconds), tasks, len(tasks), "checking claims")
    outcomes = {}
    for own, (number, claims) in zip(results, tasks, strict=True):
        outcomes.update({(number, k): outcome for k, outcome in zip(claims, own, strict=True)})
    isolation.release()
    audits = [
        PaperAudit(paper, [outcomes[number, k] for k in chosen[number]], str(source), whole)
        for number, (paper, source) in enumerate(zip(papers, sources, strict=True))
    ]
    for audit in audits:
        settle_causes(audit.claims)
    return audits
