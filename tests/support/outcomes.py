"""Audits put together from given outcomes, to test how they are shown without checking a claim."""

from ergodica.audit.papers import PaperAudit
from ergodica.audit.slips import Slip
from ergodica.audit.verdicts import Finding, Outcome
from ergodica.files.claims import read_paper


def audit_of(*outcomes, whole=False):
    return PaperAudit(read_paper("wu2014"), list(outcomes), "paper", whole)


def false_claim(label, *slips, **fields):
    """Its counterexample can be told by the label in its quantity."""
    finding = Finding("refuted", {"M": 3}, f"the value of '{label}'", "0.25", "0.5")
    fields = {"findings": [finding], "kind": "formula", **fields}
    slips = list(slips) or [Slip(["it is twice too small"])]
    return Outcome("refuted", "false", label=label, slips=slips, **fields)
