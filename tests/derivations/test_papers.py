"""The audits of the bundled papers, against what an independent exact solver found.

Each paper is one test, so that its audit is run once however the tests are shared out.
"""

import re
from dataclasses import replace

import pytest
from support.chains import PAPERS, ROOT

import ergodica as eg
from ergodica.audit.kinds import check_claim
from ergodica.reports.markdown import escape
from ergodica.reports.pages import audit_text, page_text

# Their pages have the block recursion: it is the paper's method, or the only general solution.
IN_BLOCKS = ("maheshwari2010", "ojobor2016", "wang2009", "wu2014")


def refuted_cells(outcome):
    return [(f.quantity, f.printed, f.computed) for f in outcome.findings if f.verdict == "refuted"]


def repairs(outcome):
    return [str(repair) for finding in outcome.findings for repair in finding.repairs]


def wang2009(paper):
    assert refuted_cells(paper["Table 1"]) == [("MA", "0.900", "0.898")]


def wu2014(paper):
    assert paper["Table 1"].verdict == paper["Table 2"].verdict == "confirmed"
    assert refuted_cells(paper["Table 3"]) == [("MA", "6.63782", "0.663782")]
    assert refuted_cells(paper["Table 3, optima"]) == [
        ("optimum of cost", "S=6, R=5, V=1", "S=9, R=4, V=1")
    ]


def jain2016(paper):
    assert {paper[f"Eq. ({k})"].verdict for k in range(23, 34)} == {"proved"}
    assert repairs(paper["Eq. (34)"]) == ["write phi(Y + S + i + 1) for phi(Y + S + i - 1)"]
    assert paper["Table 1"].verdict == "unreproducible"
    printed = next(claim for claim in paper.paper.claims if claim.label == "Eq. (34)")
    text = printed.fields["formula"].replace("phi(Y + S + i - 1)", "phi(Y + S + i + 1)")
    mended = replace(printed, fields={**printed.fields, "formula": text})
    assert check_claim(mended, 120).verdict == "proved"


def maheshwari2010(paper):
    for label in ("Eq. (9)", "Eq. (10)"):
        assert "write C - i + 1 for C - i - 1" in repairs(paper[label])
    assert paper["Table I"].verdict == paper["Table II"].verdict == "unreproducible"


def ojobor2016(paper):
    assert "refuted" in {o.verdict for o in paper.claims if o.kind == "system"}
    assert "refuted" in {o.verdict for o in paper.claims if o.kind == "bound"}


def steady(page):
    """Without the best fits of unreproducible tables, which are flat and vary with the machine."""
    page = re.sub(r"(?ms)^## What cannot be reproduced.*?^(?=## )", "", page)
    return re.sub(r"(?m)^\*\*Cannot be reproduced.*(\n\n(- .*\n)+)?", "", page)


def unfolded(page):
    return re.sub(r"(?s)<details>.*?</details>", "", page)


@pytest.mark.parametrize("name", PAPERS)
def test_the_known_findings_and_the_generated_pages(name):
    audit = eg.verify(name)
    paper = audit[name]
    assert not audit.errors
    globals()[name](paper)
    refuted = {outcome.label for outcome in paper.claims if outcome.verdict == "refuted"}
    assert {label for error in paper.errors for label in error.claims} == refuted
    assert len(str(audit).splitlines()) <= 25
    pages = {"README.md": page_text(paper), "AUDIT.md": audit_text(paper)}
    assert len(unfolded(pages["README.md"]).splitlines()) < 200
    assert ("--blocks" in pages["README.md"]) == (name in IN_BLOCKS)
    for outcome in paper.claims:
        assert escape(outcome.label) in pages["AUDIT.md"]
        assert escape(outcome.note) in pages["AUDIT.md"]
    for file, text in pages.items():
        kept = (ROOT / "derivations" / name / file).read_text("utf-8")
        assert steady(text) == steady(kept), "run python -m ergodica.reports.pages"
