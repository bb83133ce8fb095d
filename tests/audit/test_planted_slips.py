"""A short run of the soak's planted slips, and tests of that test."""

from dataclasses import replace

import pytest
from support import soak_causes
from support.soak_slips import PAPERS, PLANTINGS, planted, textbook

import ergodica as eg
from ergodica.audit import papers
from ergodica.audit.errata import errata_of


def _one_each(outcomes):
    return [error for outcome in outcomes for error in errata_of([outcome])]


def _all_in_one(outcomes):
    errors = errata_of(outcomes)
    return [replace(errors[0], spoils=[label for error in errors for label in error.claims])]


@pytest.mark.parametrize("name", PAPERS)
def test_the_textbook_papers_are_true_by_the_plain_solver(name):
    paper = textbook(name)
    assert paper.false_in(paper.data) == set()


def test_every_kind_of_slip_is_planted_in_every_paper():
    cases = [planted(seed) for seed in range(len(PAPERS) * len(PLANTINGS))]
    assert len({(case.paper.name, case.kind) for case in cases}) == len(cases)
    several = {"unrelated": 2, "mixed": 3, "table": 2}
    assert all(len(case.errors) == several.get(case.kind, 1) for case in cases)
    assert all(all(case.errors) for case in cases)


@pytest.mark.parametrize(("seed", "wrong"), [(27, _one_each), (15, _all_in_one)])
def test_slips_are_undone_and_a_wrong_grouping_is_found_out(monkeypatch, tmp_path, seed, wrong):
    case, corrected = planted(seed), tmp_path / "corrected.toml"
    soak_causes.write_textbook(case.paper, case.texts, tmp_path / "paper")
    audit = eg.verify(tmp_path / "paper", corrected=corrected)
    assert all(soak_causes.answers(case, audit, corrected).values()), f"{case}\n{audit}"
    monkeypatch.setattr(papers, "errata_of", wrong)
    assert not soak_causes.is_grouped(case, audit)
