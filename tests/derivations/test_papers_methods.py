"""The papers' matrix methods and trends of optima, against verdicts found apart with NumPy."""

import pytest

import ergodica as eg

HOLDS = ("proved", "confirmed")


@pytest.mark.parametrize(
    ("name", "true", "false", "doubted"),
    [
        (
            "wang2009",
            ["Eq. (8)", "Eq. (9), with the inverse", "Table 5, M* against lambda"],
            [],
            ["Eq. (9)", "Eq. (10)"],
        ),
        (
            "wu2014",
            ["Eqs. (20) and (21)", "Section 5.3, R* falls with mu"],
            ["Section 5.3, S* falls with mu"],
            [],
        ),
        (
            "maheshwari2010",
            ["Eq. (18)"],
            ["Eq. (20)", "Section VII against Table I, ES rises with theta"],
            [],
        ),
    ],
)
def test_the_verdicts_on_the_papers_own_methods(name, true, false, doubted):
    claims = eg.verify(name, claim=[*true, *false, *doubted])[name].claims
    assert {claim.label for claim in claims if claim.verdict in HOLDS} == set(true)
    assert {claim.label for claim in claims if claim.verdict == "refuted"} == set(false)
    assert {claim.label for claim in claims if claim.doubt and claim.findings} == set(doubted)
