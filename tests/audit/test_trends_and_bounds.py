"""Trends, bounds on printed values, and tables with unknown inputs."""

from fractions import Fraction

import mpmath
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.queues import BIASED, QUEUE, STABLE, check, distribution, mean_length


@pytest.mark.parametrize(
    ("trend", "direction", "over", "verdict", "words"),
    [
        ("time_to(n == K)", "rises", ["K=155..158", "mu=100"], "confirmed", "the 4 points"),
        ("time_to(n == K)", "falls", ["K=157..158", "mu=100"], "refuted", "1.020304e+312, then"),
        ("P[K]", "rises", ["K=170..171", "mu=100"], "refuted", "9.9e-341, then 9.9e-343"),
        ("prob(n < K)", "rises", "mu=10..20", "confirmed", "the 21 points"),
        ("prob(n < K) - mu/10^22", "rises", "mu=1..20", "refuted", "e-23 less"),
        ("L + mu", "falls", "mu=1..2.01", "refuted", "at mu=2.01"),  # it turns at 1.99995
        ("L", "falls", ["t=40,45", "K=3"], "refuted", "e-18 more"),
        ("min(K, 3)*sqrt(2)", "rises", "K=1..6", "confirmed", "level on 3 steps"),
        ("L", "falls", ["mu=1,2,2", "t=0,1"], "confirmed", "the 4 points"),
        ("time_to(n == K)", "falls", "lambda=0,1,2", "confirmed", "the 3 points"),
        ("time_to(n > K)", "rises", "K=3..5", "undecided", "infinite"),
        ("mu + 0/(mu - 2)", "rises", "mu=1,2,3", "undecided", "no value at mu=2"),
        ("mu + 0/(mu - 2)", "falls", "mu=1,2,3", "refuted", "1, then 3"),
        ("throughput(up) - throughput(down)", "rises", "mu=1..3:5", "undecided", "level"),
        ("sqrt(K)^2 - K", "rises", "K=2..3", "undecided", "too close"),
    ],
)
def test_trends(tmp_path, trend, direction, over, verdict, words):
    outcome = check(tmp_path, trend=trend, direction=direction, over=over)
    assert outcome.verdict == verdict
    assert words in " ".join([outcome.detail, *map(str, outcome.findings)])


@pytest.mark.parametrize(
    ("model", "direction", "over"),
    [(STABLE, "falls", "mu=0.5..3:6"), (BIASED, "rises", "p=0.4..0.9:6")],
)
def test_a_trend_counts_only_what_the_assumptions_allow(tmp_path, model, direction, over):
    outcome = check(tmp_path, model, trend="L", direction=direction, over=over)
    assert outcome.verdict == "confirmed"
    assert "the 4 points tried; the model's assumptions exclude 2 more" in outcome.detail


@settings(max_examples=25)
@given(st.sampled_from([3, 1000, 10**30]), st.integers(1, 16), st.booleans())
def test_trends_against_fractions(tmp_path_factory, mu, depth, rises):
    values = [
        1 - distribution(k, Fraction(1, mu))[-1] - Fraction(k, mu**depth) for k in range(5, 13)
    ]
    outcome = check(
        tmp_path_factory.mktemp("claim"),
        trend=f"prob(n < K) - K/mu^{depth}",
        direction="rises" if rises else "falls",
        over="K=5..12",
        given={"mu": str(mu)},
    )
    true = values == sorted(values, reverse=not rises)
    assert outcome.verdict == ("confirmed" if true else "refuted")


@pytest.mark.parametrize(
    ("bound", "rows", "verdict"),
    [
        ("L <= K", "K,L\n3,inf", "refuted"),
        ("L*L <= K", "K,L\n3,1.73", "confirmed"),
        ("L*L <= K", "K,L\n3,1.74", "refuted"),
        ("0 <= P[0] <= 1", "K,P[0]\n3,1.2", "refuted"),
        ("time_to(n == K) >= K", "K,time_to(n == K)\n3,inf\n4,1e400", "confirmed"),
        ("(L - 0.733)^2 <= 0.00001", "K,L\n3,0.7", "confirmed"),  # met only inside the rounding
        ("L/(K - 3) <= K", "K,L\n3,1.0\n4,2", "undecided"),
        ("L <= K and P[0] <= 0", "K,L\n3,1.0", "undecided"),
    ],
)
def test_bounds(tmp_path, bound, rows, verdict):
    assert check(tmp_path, QUEUE, rows, bound=bound, table="t.csv").verdict == verdict


def text(value, digits):
    with mpmath.workdps(digits + 10):
        return mpmath.nstr(mpmath.mpf(value.numerator) / value.denominator, digits)


@pytest.mark.parametrize(
    ("unknown", "fixed", "column", "value", "digits", "found"),
    [
        ({"mu": "0.1..50"}, {}, "P[K]", distribution(20, Fraction(1, 20))[-1], 5, {"mu": 20}),
        ({"K": "168..172"}, {"mu": 100}, "P[K]", Fraction(99, 10**342), 2, {"K": 170}),
        (
            {"K": "17..23"},
            {"mu": 10},
            "prob(n < K)",
            1 - distribution(20, Fraction(1, 10))[-1],
            24,
            {"K": 20},
        ),
        ({"mu": "0.1..9"}, {}, "L", mean_length(20, 1 / Fraction("1.7")), 25, {"mu": 1.7}),
    ],
)
def test_unknown_inputs_are_found(tmp_path, unknown, fixed, column, value, digits, found):
    rows = f"{column}\n{text(value, digits)}"
    outcome = check(tmp_path, QUEUE, rows, table="t.csv", unknown=unknown, given=fixed)
    assert (outcome.verdict, outcome.more) == ("confirmed", {"reproduced_with": [found]})


@pytest.mark.parametrize(
    ("model", "unknown", "cell", "verdict"),
    [
        (QUEUE, {"mu": "0.1..0.96"}, "0.5000", "unreproducible"),  # it takes mu = 1
        (STABLE, {"mu": "0.1..9"}, "0.750", "unreproducible"),  # it takes mu = 1/3
        (STABLE, {"lambda": "3,4", "mu": "1..9"}, "0.3750", "confirmed"),
        (BIASED, {"p": "0..2"}, "0.700", "confirmed"),
    ],
)
def test_unknown_inputs_keep_to_their_ranges_and_assumptions(
    tmp_path, model, unknown, cell, verdict
):
    fields = {"table": "t.csv", "unknown": unknown, "given": {"K": 1}}
    assert check(tmp_path, model, f"L\n{cell}", **fields).verdict == verdict
