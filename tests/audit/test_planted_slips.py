"""A short run of the soak's planted slips, and tests of that test."""

import pytest
from support import soak_causes
from support.soak_slips import PAPERS, PLANTINGS, planted, textbook

from ergodica.audit import papers
from ergodica.audit.errata import errata_of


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


@pytest.mark.parametrize("seed", [27, 15], ids=lambda seed: planted(seed).kind)
def test_planted_slips_are_grouped_and_undone(seed):
    score = soak_causes.score(seed)
    assert not score.missed, score


def test_an_audit_that_does_not_group_is_found_out(monkeypatch):
    def one_each(outcomes):
        return [error for outcome in outcomes for error in errata_of([outcome])]

    monkeypatch.setattr(papers, "errata_of", one_each)
    assert soak_causes.score(23).missed == ["grouped"]
