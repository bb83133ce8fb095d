"""Claims in matrices, about a queue whose server is on (i = 1) or off (i = 0)."""

import json

import pytest

from ergodica.audit.kinds import check_claim
from ergodica.files.claims import read_paper

MODEL = """format = 1
assume = "2 <= K <= 3"
[sizes]
K = 2
[parameters]
lambda = 1
mu = 1
theta = {theta}
[states]
variables = {{ i = "0..1", n = "0..K" }}
initial = {{ i = 1, n = 0 }}
[transitions]
up = {{ when = "n < K", to = {{ n = "n + 1" }}, rate = "lambda" }}
down = {{ when = "n > 0 and i == 1", to = {{ n = "n - 1" }}, rate = "mu" }}
switch = {{ to = {{ i = "1 - i" }}, rate = "theta" }}
"""
SHORTHAND = """format = 1
model = "model.toml"
[define]
"Q(a, b)" = "block(n == a, n == b)"
"p(l)" = "dist(n == l)"
"X(l)" = "-Q(l - 1, l)*inv(Q(l, l) if l == K else Q(l, l) + X(l + 1)*Q(l + 1, l))"
[[claims]]
label = "claim"
"""


@pytest.fixture
def check(tmp_path):
    def run(theta=2, **fields):
        (tmp_path / "model.toml").write_text(MODEL.format(theta=theta))
        lines = [f"{key.rstrip('_')} = {json.dumps(text)}" for key, text in fields.items()]
        (tmp_path / "claims.toml").write_text(SHORTHAND + "\n".join(lines))
        return check_claim(read_paper(tmp_path / "claims.toml").claims[0], 60)

    return run


@pytest.mark.parametrize(
    "fields",
    [
        {"formula": "p(n) == p(n - 1)*X(n)", "for_": "1 <= n <= K"},
        {"latex": r"p_K = -p_{K-1} Q_{K-1,K} Q_{K,K}^{-1}"},
        {"formula": "p(0)*sum(prod(X(k), k, 1, l), l, 0, K)*ones(2, 1) == 1"},
        {"formula": "dist(1)*block(1, 1) == 0"},
        {"formula": "Q(1, 0) != 0 and X(K) >= 0"},
        {
            "formula": "inv((lambda - mu)*eye(2))*(lambda - mu) == eye()"
        },  # singular at its own rates
        {"formula": "Q(0, 1) == lambda*eye(2)", "theta": 0},  # where half of the states are lost
    ],
)
def test_true_claims_hold(check, fields):
    outcome = check(**fields)
    assert outcome.holds, outcome


def test_the_failing_entry_is_named(check):
    """Q(1, 0) is diag(0, mu), so only the first product has theta mu above the diagonal."""
    outcome = check(formula="Q(1, 1)*Q(1, 0) == Q(1, 0)*Q(1, 1)")
    (finding,) = outcome.findings
    assert outcome.verdict == "refuted"
    assert finding.more["entry"] == "row 1 (i=0, n=1), column 2 (i=1, n=0)"
    assert (finding.computed, finding.printed) == (str(finding.at["theta"] * finding.at["mu"]), "0")


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("p(1) == Q(0, 1)*p(0)", "a 2×2 matrix is multiplied by a 1×2 matrix"),
        ("P[0, 0] == p(0)", "a number (1×1) is compared with a 1×2 matrix"),
        ("p(K)*Q(K, K + 1) + p(K) == 0", "a 1×0 matrix is added to a 1×2 matrix"),
        ("inv(block(1, 1)) == 0", "singular"),
        ("Q(0, 2) != 0", "row 1"),
        ("Q(1, 0) > 0", "row 1 (i=0, n=1), column 1"),
    ],
)
def test_false_claims_are_refuted(check, formula, words):
    outcome = check(formula=formula)
    assert outcome.verdict == "refuted"
    assert words in str(outcome.findings[0])


def test_matrices_without_entries_confirm_nothing(check):
    assert check(formula="p(K + 1) == 0").verdict == "undecided"


def test_an_index_is_not_silently_taken_for_a_state_variable(check):
    outcome = check(formula="dist(n == n) == p(n)", for_="0 <= n <= K")
    assert "another name" in outcome.error.message
