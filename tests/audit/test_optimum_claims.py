from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.queues import BIASED, QUEUE, SHARED, check, distribution

WELLS = "((mu^2 - 2)*(mu^2 - 7))^2 + 1"
BOTH = ["K=2..4", "mu"]


@pytest.mark.parametrize(
    ("objective", "over", "at", "verdict"),
    [
        ("-prob(n < K)", "mu=1..20", {"mu": "20.0"}, "confirmed"),
        ("-prob(n < K)", "mu=1..20", {"mu": "15.0"}, "refuted"),
        ("10^40 + L + mu", "mu", {"mu": "1.99995"}, "confirmed"),
        ("10^40 + L + mu", "mu", {"mu": "2.1000"}, "refuted"),
        ("mu + 2/mu", "mu", {"mu": "1.41421356237309504880168872421"}, "confirmed"),
        ("mu + 2/mu", "mu", {"mu": "1.41421356237309504880168872431"}, "refuted"),
        # Points that the range does not have, and ranges that do not have the model's value.
        ("1000*P[K] + K", "K=1..2", {"K": 4}, "refuted"),
        ("(K - 4)^2", "K=1..10", {"K": "3.9"}, "refuted"),
        ("K", "K=0..5", {"K": 0}, "refuted"),
        ("P[K]", "mu=5..9", {"mu": "10"}, "refuted"),
        ("P[K]", "mu=5..9", {"mu": "9.0"}, "confirmed"),
        ("P[K]", "mu=0.1..2/3", {"mu": "0.667"}, "confirmed"),
        ("P[K]", "mu=1,2,3", {"mu": "2.9"}, "refuted"),
        ("P[K]", "mu=1/3,2/3", {"mu": "0.667"}, "confirmed"),
        ("P[K]", "lambda=0..2", {"lambda": "0.0"}, "confirmed"),
        # Ties, near ties and other local optima.
        ("(K - 3)*(K - 4)", "K=1..9", {"K": 4}, "confirmed"),
        ("(K - 3)*(K - 4)", "K=1..9", {"L": "0.839"}, "confirmed"),  # 26/31, at K = 4
        ("(K - 3)*(K - 4)", "K=1..9", {"L": "0.500"}, "refuted"),
        (WELLS, "mu=0.5..4", {"mu": "1.414"}, "confirmed"),
        (WELLS, "mu=0.5..4", {"mu": "2.646"}, "confirmed"),
        (WELLS + " + mu/10^60", "mu=0.5..4", {"mu": "2.646"}, "refuted"),
        ("mu - 9*exp(-400*(mu - 7)^2)", "mu=1..9", {"mu": "1.0"}, "refuted"),
        ("P[1]*mu/P[0]", "mu=1..5", {"mu": "3.3"}, "confirmed"),
        ("(mu*lambda - 6)^2", ["mu", "lambda"], {"mu": "1.7", "lambda": "3.5"}, "confirmed"),
        # Only some of the variables printed.
        ("(mu - K)^2 + (K - 3)^2", BOTH, {"K": 3}, "confirmed"),
        ("(mu - K)^2 + (K - 3)^2", BOTH, {"mu": "4.0"}, "refuted"),
        ("(mu - K)^2 + (K - 3)*(K - 4)", BOTH, {"mu": "4.0"}, "confirmed"),
        # What cannot be settled.
        ("-1/(K - 3)^2", "K=1..5", {"K": 3}, "undecided"),
        ("sqrt(K)^2 - K", "K=2..3", {"K": 2}, "undecided"),
        ("abs(mu - 3)", "mu=1..5", {"mu": "3.0"}, "undecided"),
        ("abs(mu - 3)", "mu=1..5", {"mu": "4.0"}, "refuted"),
    ],
)
def test_verdicts(tmp_path, objective, over, at, verdict):
    assert check(tmp_path, minimize=objective, over=over, at=at).verdict == verdict


@pytest.mark.parametrize(
    ("mu", "verdict", "words"),
    [
        ("1.414", "confirmed", ""),  # just infeasible as it is printed
        ("1.415", "last-digit", ""),
        ("1.400", "refuted", "does not meet"),
        ("1.500", "refuted", "computed mu=1.41422"),  # rounded into the feasible side
    ],
)
def test_rounding_at_a_constraint(tmp_path, mu, verdict, words):
    outcome = check(tmp_path, minimize="mu", over="mu", subject_to="mu^2 >= 2", at={"mu": mu})
    assert outcome.verdict == verdict
    assert words in " ".join(map(str, outcome.findings))


@pytest.mark.parametrize(
    ("model", "objective", "over", "at", "verdict"),
    [
        (BIASED, "L", "p=0.6..1", {"p": "0.75"}, "confirmed"),
        (BIASED, "L", "p=0..1", {"p": "0.90"}, "refuted"),
        (SHARED, "lambda", "K=1..9", {"K": 5}, "confirmed"),
        (SHARED, "lambda", "K=1..9", {"K": 1}, "refuted"),
    ],
)
def test_assumptions_on_parameters_that_follow(tmp_path, model, objective, over, at, verdict):
    assert check(tmp_path, model, maximize=objective, over=over, at=at).verdict == verdict


@settings(max_examples=25)
@given(st.sampled_from([2, 10, 10**20]), st.integers(1, 20), st.integers(-1, 1), st.integers(0, 40))
def test_sizes_against_fractions(tmp_path_factory, mu, depth, offset, constant):
    def cost(size):
        return distribution(size, Fraction(1, mu))[-1] + Fraction(size, mu**depth)

    least = min(range(1, 19), key=cost)
    size = least + offset
    outcome = check(
        tmp_path_factory.mktemp("claim"),
        minimize=f"10^{constant} + P[K] + K/mu^{depth}",
        over="K=1..18",
        given={"mu": str(mu)},
        at={"K": str(size)},
    )
    true = 1 <= size <= 18 and cost(size) == cost(least)
    assert outcome.verdict == ("confirmed" if true else "refuted")


def test_iterations_have_every_digit_and_end_where_newtons_method_does(tmp_path):
    def table(start, count):
        mu, lines = Fraction(start), ["iteration,mu"]
        for k in range(count):
            units = round(mu * 10**30)
            lines.append(f"{k},{units // 10**30}.{units % 10**30:030}")
            mu = abs(mu - (1 - 2 / mu**2) / (4 / mu**3))
        return "\n".join(lines)

    fields = {"iterations": "t.csv", "minimize": "(mu + 2/mu)/10^9", "over": "mu"}
    assert check(tmp_path, QUEUE, table(1, 8), **fields).verdict == "confirmed"
    wrong = table(1, 8)[:-3] + "777"
    assert check(tmp_path, QUEUE, wrong, **fields).verdict == "refuted"
    stopped = check(tmp_path, QUEUE, table(3, 2), **fields)  # its first step is to a negative rate
    assert (stopped.verdict, "cannot go on" in stopped.detail) == ("undecided", True)
