"""What is said of wrong numbers, how they are grouped, and what is written in their place."""

import math
from dataclasses import replace
from fractions import Fraction

import pytest
from support.queues import QUEUE, distribution, mean_length

from ergodica.audit.errata import errata_of, unreproduced
from ergodica.audit.kinds import check_claim
from ergodica.audit.numbers.printed import judge, read_printed, rounded_like
from ergodica.files.claims import read_paper
from ergodica.symbolic.model.statement import phrase_text


@pytest.fixture
def audit(tmp_path):
    """Checks claims given by their keys. Each correction must itself hold."""

    def run(*claims):
        (tmp_path / "model.toml").write_text(QUEUE)
        (tmp_path / "claims.toml").write_text(
            'model = "model.toml"\n' + "[[claims]]\n" * len(claims)
        )
        paper = read_paper(tmp_path)
        for claim, fields in zip(paper.claims, claims, strict=True):
            claim.fields.update(fields)
        outcomes = [check_claim(claim, 60) for claim in paper.claims]
        for claim, outcome in zip(paper.claims, outcomes, strict=True):
            assert "fault of Ergodica" not in outcome.detail
            for changes in (x for c in outcome.corrections[-1:] for x in c.claims):
                fields = {k: x for k, x in {**claim.fields, **changes}.items() if x is not None}
                assert check_claim(replace(claim, fields=fields), 60).holds, fields
        return outcomes

    return run


def length(size, mu=2):
    return f"{float(mean_length(size, 1 / Fraction(mu))):.5f}"


def table(header, *rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows), ""])


def summaries(outcomes):
    return [error.summary for error in errata_of(outcomes)]


@pytest.mark.parametrize(
    ("text", "true", "cause"),
    [
        ("14.7644", "14.764347", "rounded twice, by way of 14.76435"),
        ("14.7644", "14.764330", ""),
        ("0.63529", "0.635269", ""),
        ("0.13425", "0.12345", "a digit 2 moved"),
        ("0.12834", "0.1234", "an extra digit 8"),
    ],
)
def test_causes(text, true, cause):
    assert judge(read_printed(text, None), Fraction(true), "x", {}).suggestion == cause


@pytest.mark.parametrize(
    ("text", "true", "right"),
    [("6.63782", "0.6637821", "0.66378"), ("1.2e3", "1549", "1.5e+3"), ("0.07", "1e-9", "0.00")],
)
def test_the_right_cell_has_the_printed_form(text, true, right):
    assert rounded_like(read_printed(text, None), Fraction(true)) == right


def test_a_last_digit_is_no_part_of_an_error(audit):
    (outcome,) = audit({"table": "K,L\n1,0.334\n2,0.571\n3,0.700\n"})  # 1/3, 4/7 and 11/15
    (error,) = errata_of([outcome])
    assert error.summary == "Claim 1: L at K=3 is printed 0.700; it is 0.733"
    assert phrase_text(error.repair) == "write 0.733 for 0.700"
    assert outcome.corrections[0].claims[0]["table"] == "K,L\n1,0.333\n2,0.571\n3,0.733\n"


def test_tables_wrong_throughout_are_one_error_with_what_follows_from_them(audit):
    wrong = table("K,L", (1, "3.33"), (2, "2.71"), (3, "2.33"), (4, "1.93"))
    outcomes = audit(
        {"table": wrong},
        {"table": wrong.replace("3.33", "3.45"), "given": {"mu": 3}},
        {"bound": "L <= K", "table": wrong},
        {"trend": "L", "direction": "falls", "over": "K=1..4"},
        {"bound": "L > 1", "over": "K=1..4"},
        {"trend": "L", "direction": "rises", "over": "mu=1,2"},
    )
    first, second = errata_of(outcomes)
    assert (first.printed, first.spoils) == (
        ["Claim 1", "Claim 2"],
        [f"Claim {k}" for k in (3, 4, 5)],
    )
    assert second.claims == ["Claim 6"]
    assert not any(f.suggestion for f in outcomes[0].findings)  # though 3.33 is ten times 0.333
    assert not outcomes[2].is_printed


def test_a_cause_that_a_whole_column_shares_is_named(audit):
    rows = [(k, f"{100 * float(distribution(k, 0.5)[0]):.1f}", length(k)) for k in range(1, 5)]
    (summary,) = summaries(audit({"table": table("K,P[0],L", *rows)}))
    assert "most values of P[0] are wrong" in summary
    assert "two places too far right" in summary


@pytest.mark.parametrize("in_table", [True, False])
def test_a_row_that_is_right_for_another_input(audit, in_table):
    wrong = {"table": table("K,mu,L", (3, 5, length(3, 3)))}
    if not in_table:
        wrong = {"table": table("K,L", (3, length(3, 3))), "given": {"mu": 5}}
    outcome, _ = audit(wrong, {"table": table("K,L", (4, length(4, 3))), "given": {"mu": 3}})
    assert phrase_text(outcome.slips[0].repair) == "write mu=3 for mu=5"
    (changes,) = outcome.corrections[0].claims
    assert audit({**wrong, **{k: x for k, x in changes.items() if x}})[0].holds
    assert outcome.detail == "the printed value is wrong"


def idle(size, mu=2):
    return f"{float(distribution(size, 1 / Fraction(mu))[0]):.5f}"


RATES = ("1.25", "1.5", "2", "3")
EXCHANGED = table("K,mu,L,P[0]", *((4, mu, idle(4, mu), length(4, mu)) for mu in RATES))
MISLABELLED = table("K,mu,L", *((8, mu, length(9, mu)) for mu in RATES))


@pytest.mark.parametrize(
    ("claim", "repair"),
    [
        ({"table": EXCHANGED}, "exchange the columns L and P[0]"),
        (
            {"table": EXCHANGED.replace(length(4, 3), "0.99999")},
            f"exchange the columns L and P[0], and write {length(4, 3)} for 0.99999",
        ),
        (
            {"table": table("K,lambda,mu,L", *((4, mu, 1, length(4, mu)) for mu in RATES))},
            "exchange the columns lambda and mu",
        ),
        ({"table": MISLABELLED}, "write K=9 for K=8"),
        (
            {"table": table("mu,L", *((mu, length(4, mu)) for mu in RATES)), "given": {"K": 6}},
            "write K=4 for K=6",
        ),
        (
            {"table": table("K,L", *((k, length(k - 1)) for k in range(2, 7)))},
            "write K - 1 for each K",
        ),
        (
            {"table": table("K,L", *((k, length(k, "2.7")) for k in range(2, 7)))},
            "write mu=2.7 for mu=2",
        ),
    ],
)
def test_a_cause_of_a_whole_table_is_named_and_repaired(audit, claim, repair):
    (outcome,) = audit(claim)
    (error,) = errata_of([outcome])
    assert phrase_text(error.repair) == repair
    (changes,) = outcome.corrections[0].claims
    assert audit({**claim, **{k: x for k, x in changes.items() if x}})[0].verdict == "confirmed"


def test_only_tables_with_no_cause_are_one_error(audit):
    wrong = table("K,L", (1, "0.413"), (2, "0.871"), (3, "0.933"), (4, "1.93"))
    tables = (wrong, EXCHANGED, MISLABELLED, wrong.replace("0.413", "0.513"))
    errors = errata_of(audit(*({"table": text} for text in tables)))
    assert [x.claims for x in errors] == [["Claim 1", "Claim 4"], ["Claim 2"], ["Claim 3"]]


def test_some_rows_with_a_size_off_by_one(audit):
    rows = [(k, mu, length(true, mu)) for k, true in ((3, 3), (8, 9)) for mu in RATES]
    (error,) = errata_of(audit({"table": table("K,mu,L", *rows)}))
    assert phrase_text(error.repair) == "write K=9 for K=8"


@pytest.mark.parametrize(
    ("at", "says", "right"),
    [  # the least value is 2 sqrt(5) = 4.472, at sqrt(5) = 2.236
        ({"mu": "3", "mu + 5/mu": "4.67"}, "the optimum is printed mu=3; it is mu=2.23607", "2"),
        ({"mu": "2", "mu + 5/mu": "4.50"}, "the optimum is printed mu=2; it is mu=2.23607", "2.24"),
        ({"mu": "2.3", "1/mu": "0.435"}, "the optimum is printed mu=2.3; it is mu=2.23607", "2.2"),
        ({"mu": "2.2", "1/mu": "0.455"}, "it is 0.447 (right only at the point as printed)", "2.2"),
        ({"mu": "3", "mu + 5/mu": "4.91"}, "is printed 4.91; it is 4.47", "2"),
    ],
)
def test_values_of_the_printed_point_put_the_slip_in_the_point(audit, at, says, right):
    (outcome,) = audit({"minimize": "mu + 5/mu", "over": "mu=0.1..10", "at": at})
    assert says in summaries([outcome])[0]
    assert ("stands" in outcome.detail) == ("the optimum is" not in says)
    assert outcome.corrections[0].claims[0]["at"]["mu"] == right


def test_the_values_and_the_range_against_an_optimum_are_not_given_as_the_papers(audit):
    (summary,) = summaries(audit({"minimize": "6/K", "over": "K=1..9", "at": {"K": 4}}))
    assert summary.endswith(
        "the model's 6/K is 1.5 there, 1.2 at K=5, and still falls at the largest K searched"
    )


def test_the_fit_of_one_reading_is_not_called_the_best(audit):
    wrong = {"table": table("K,L", *((k, "9.9") for k in range(1, 5))), "unknown": {"mu": "1,2"}}
    (alone,) = unreproduced(audit(wrong))
    (both,) = unreproduced(audit(wrong, {**wrong, "given": {"lambda": 9}}))
    assert "the best fit, mu=1," in alone.summary
    assert "in one of 2 readings (Claim 1), mu=1 comes closest" in both.summary


def test_another_table_has_the_right_value(audit):
    outcomes = audit({"table": "K,L\n3,0.700\n"}, {"table": "L\n0.7333\n", "given": {"K": 3}})
    assert "the paper disagrees with itself: Claim 2 has 0.7333" in summaries(outcomes)[0]


def test_tables_that_cannot_be_reproduced_are_one_and_get_no_correction(audit):
    wrong = {"table": table("K,L", *((k, "9.9") for k in range(1, 5))), "unknown": {"mu": "1,2"}}
    outcomes = audit(wrong, wrong)
    assert [error.claims for error in unreproduced(outcomes)] == [["Claim 1", "Claim 2"]]
    assert not outcomes[0].corrections


@pytest.mark.parametrize(
    ("objective", "over", "at", "edge", "better"),
    [
        ("P[K]", "mu=1..9", {"mu": "3.0"}, "at the largest mu searched", {"mu": 6}),
        ("1/K", "K=1..9", {"K": 4}, "at the largest K searched", {"K": 5}),
        (
            "mu + (c - 1)^2",
            ["mu", "c"],
            {"mu": "0.4", "c": "1.0"},
            "as mu tends to 0",
            {"mu": 0.2, "c": 1},
        ),
        ("1/mu", "mu=1.8,2,2.1,2.2", {"mu": 2}, "at the largest mu searched", {"mu": 2.1}),
        ("1/mu", "mu", {"mu": "3.0"}, "as mu tends to infinity", {"mu": 6}),
    ],
)
def test_the_end_of_a_search_is_no_correction(audit, objective, over, at, edge, better):
    claim = {"minimize": objective, "over": over, "at": at, "given": {"K": 2}}
    outcomes = audit(claim, {**claim, "given": {"K": 2, "lambda": 2}})
    (finding,) = outcomes[0].findings
    assert (finding.computed, finding.more["better"]) == ("not optimal", better)
    assert f"still falls {edge}" in str(finding)
    assert [(place, f.computed) for place, f in outcomes[0].table.marks.items()] == [
        ((0, 0), "not optimal")
    ]
    assert not outcomes[0].corrections
    assert len(errata_of(outcomes)) == 1


@pytest.mark.parametrize(
    ("objective", "over", "at", "right"),
    [
        ("K", "K=1..9", {"K": 3, "L": "0.733"}, {"K": "1", "L": "0.333"}),  # the model needs K >= 1
        (
            "mu + 2/mu + (c - 1)^2",
            ["mu", "c"],
            {"mu": "2.00", "c": "1.0"},
            {"mu": "1.41", "c": "1.0"},
        ),
    ],
)
def test_a_true_optimum_is_the_correction(audit, objective, over, at, right):
    (outcome,) = audit({"minimize": objective, "over": over, "at": at})
    assert outcome.corrections[0].claims == [{"at": right}]
    assert list(outcome.table.marks) == [(0, 0)]


@pytest.mark.parametrize(
    ("objective", "at", "sense"),
    [
        (
            "(mu - K)^2 + 1/K",
            {"K": 3, "mu": "3.0"},
            "with K as printed, it is optimal",
        ),
        ("(mu - K)^2 + 1/K", {"K": 3, "mu": "4.0"}, ""),
        (
            "(K - 3)^2 + mu",
            {"K": 3, "mu": "0.1"},
            "with mu as printed, it is optimal",
        ),
    ],
)
def test_a_narrower_sense(audit, objective, at, sense):
    (outcome,) = audit({"minimize": objective, "over": ["K=2..5", "mu"], "at": at})
    assert (outcome.verdict, outcome.detail.partition("; but ")[2]) == ("refuted", sense)


def test_with_no_round_point_the_end_of_the_search_is_still_not_shown(audit):
    claim = {"minimize": "mu", "over": ["mu=0.1..9", "c=0.1..30"], "subject_to": "mu^3*c == 2"}
    (outcome,) = audit({**claim, "at": {"mu": "1.00", "c": "2.00"}})
    (finding,) = outcome.findings
    assert "0.40548 elsewhere, and still falls at the largest c" in str(finding)  # (2/30)^(1/3)
    assert "better" not in finding.more


def test_an_optimum_on_a_grid(audit):
    claim = {"minimize": "mu", "over": "mu", "subject_to": "mu > 1", "at": {"mu": "1.1"}}
    on, off = audit(claim, {**claim, "at": {"mu": "1.2"}})
    assert on.verdict == off.verdict == "refuted"
    assert ("grid of its printed digits" in on.detail, "grid" in off.detail) == (True, False)


def test_trends_along_one_input_are_one_error_and_are_reversed(audit):
    claim = {"trend": "L", "direction": "rises", "over": "mu=1,2,4", "given": {"K": 1}}
    turning = {**claim, "trend": "(mu - 2)^2"}
    outcomes = audit(claim, turning, {**claim, "trend": "1 - mu/10^9"})
    assert len(errata_of(outcomes)) == 1
    assert str(outcomes[0].findings[0]) == (
        "L is said to rise with mu, but at mu=1 it is 0.5, then 0.3333333 at mu=2"
    )
    assert outcomes[0].corrections[0].claims[0]["direction"] == "falls"
    assert not outcomes[1].corrections
    assert "0.99999999900, then 0.99999999800" in str(outcomes[2].findings[0])


CHEAPEST = {"trend": "K", "minimize": "(K - mu)^2", "choose": "K=1..9", "over": "mu=2,3,5"}
PRINTED = {"trend": "L", "over": "mu", "table": "K,mu,L\n1,1,0.5\n1,2,0.52\n2,2,0.9\n2,1,0.8\n"}


@pytest.mark.parametrize(
    ("claim", "direction", "verdict"),
    [
        (CHEAPEST, "rises", "confirmed"),
        (CHEAPEST, "falls", "refuted"),
        ({**CHEAPEST, "within": 3}, "constant", "confirmed"),
        ({**CHEAPEST, "within": 2}, "constant", "refuted"),
        ({**CHEAPEST, "over": "mu=2,2.5"}, "rises", "undecided"),  # K = 2 and 3 tie
        ({**CHEAPEST, "over": "mu=2,20"}, "falls", "undecided"),  # K = 9 only ends the search
        ({**CHEAPEST, "over": "mu=2,2.1", "strictly": True}, "rises", "refuted"),
        (
            {"trend": "mu", "minimize": "mu + c/mu", "choose": "mu", "over": "c=1,4"},
            "rises",
            "confirmed",
        ),
        (
            {"trend": "mu", "minimize": "c*(mu + 2/mu)", "choose": "mu", "over": "c=1,4"},
            "constant",
            "confirmed",
        ),
        (
            {"trend": "mu", "minimize": "c/mu", "choose": "mu", "over": "c=1,4"},
            "rises",
            "undecided",
        ),
        (PRINTED, "rises", "confirmed"),  # though the model's L falls
        (PRINTED, "falls", "refuted"),
        ({**PRINTED, "within": 0.1}, "constant", "confirmed"),
        ({**PRINTED, "table": "mu,L\n1,0.5\n2,0.52\n"}, "falls", "undecided"),
        ({"trend": "(c - 3)*mu", "over": "mu=1,2", "unknown": {"c": "1..5"}}, "rises", "confirmed"),
        (
            {"trend": "(c - 6)*mu", "over": "mu=1,2", "unknown": {"c": "1..5"}},
            "rises",
            "unreproducible",
        ),
    ],
)
def test_kinds_of_trend(audit, claim, direction, verdict):
    (outcome,) = audit({**claim, "direction": direction})
    assert (outcome.verdict, outcome.error) == (verdict, None)
    assert ("disagrees with itself" in outcome.detail) == (
        verdict == "refuted" and "table" in claim
    )


def test_a_trend_that_follows_a_wrong_optimum(audit):
    optima = {"minimize": "(K - mu)^2", "over": "K=1..9", "table": "mu,K\n2,2\n3,1\n"}
    (error,) = errata_of(audit(optima, {**CHEAPEST, "over": "mu=2,3", "direction": "falls"}))
    assert (error.printed, error.spoils) == (["Claim 1"], ["Claim 2"])


@pytest.mark.parametrize(
    ("claim", "verdict", "words"),
    [
        (
            {"bound": "L < 1", "over": "K=1..60"},
            "confirmed",
            "60 points",
        ),  # 1 less 3e-17 at the last
        ({"bound": "L < 0.6", "over": "K=1..3"}, "refuted", "at K=3 L is 0.73333"),
        ({"bound": "0 < L <= t", "over": "t=0,1"}, "refuted", "both sides are 0"),
        ({"bound": "L/(K - 2) > -9", "over": "K=1..3"}, "undecided", "K=2"),
        ({"statement": "L < 1", "table": "K,L\n1,0.9\n2,1.0\n"}, "confirmed", "2 of 2"),
        ({"statement": "L > 1", "table": "K,L\n1,0.9\n"}, "refuted", "disagrees with itself"),
    ],
)
def test_stated_bounds(audit, claim, verdict, words):
    (outcome,) = audit(claim)
    assert (outcome.verdict, outcome.is_printed) == (verdict, True)
    assert words in " ".join([outcome.detail, *map(str, outcome.findings)])


def equations(back):
    """For K = 1. They lose probability unless `back` is mu."""
    return [
        {"equation": f"dP[0]/dt == -lambda*P[0] + {back}*P[1]", "assume": "K == 1"},
        {"equation": "dP[1]/dt == lambda*P[0] - mu*P[1]", "assume": "K == 1"},
    ]


LEAKED = math.exp(-1) - math.exp(-2)  # P[1] at t = 1, if nothing comes back
KEPT = (1 - math.exp(-3)) / 3


@pytest.mark.parametrize(
    ("back", "rows", "verdict", "through"),
    [
        ("0", f"t,L,1 - L\n1,{LEAKED:.12f},{1 - LEAKED:.12f}\n", "confirmed", []),
        ("0", f"t,L\n1,{KEPT:.12f}\n", "refuted", ["Claim 1"]),
        ("mu", f"t,L\n1,{KEPT:.12f}\n", "confirmed", []),
        ("mu", "L,var(n)\n1/3,2/9\n", "confirmed", []),
        ("mu", "L\n0.25\n", "refuted", [""]),
        ("0", "L\n1/3\n", "refuted", ["Claim 1"]),  # only 0 solves them
        ("mu", "time_to(n == 1)\n1.0\n", "undecided", []),
    ],
)
def test_a_table_against_the_printed_equations(audit, back, rows, verdict, through):
    claim = {"table": rows, "equations": ["Claim 1", "Claim 2"], "given": {"K": 1}}
    *_, outcome = audit(*equations(back), claim)
    assert (outcome.verdict, [slip.through for slip in outcome.slips]) == (verdict, through)
    assert ("disagrees with itself" in outcome.detail) == (verdict == "refuted")


@pytest.mark.parametrize(
    ("claim", "words"),
    [
        ({**PRINTED, "direction": "rises", "over": "mu=1..2"}, "just one column"),
        ({**PRINTED, "direction": "rises", "trend": "P[0]"}, "column"),
        ({**PRINTED, "direction": "rises", "unknown": {"c": "1..2"}}, "does not go with"),
        ({**PRINTED, "direction": "rises", "within": 1}, "does not go with"),
        ({**PRINTED, "direction": "rises", "table": "K,mu,L\n1,1,0.5\n2,2,0.6\n"}, "no two rows"),
        ({**CHEAPEST, "direction": "rises", "over": "K=1..3"}, "in both"),
        ({"trend": "K", "direction": "rises", "over": "mu=1,2", "minimize": "L"}, "choose"),
        ({"statement": "L < 1"}, "'table'"),
        ({"bound": "L < 1", "over": "K=1..3", "assume": "K > 1"}, "does not go with"),
        ({"table": "L\n1\n", "equations": "Eq. (9)"}, "Eq. (9)"),
    ],
)
def test_bad_claims(audit, claim, words):
    assert words in audit(claim)[0].error.line
