"""Matrices at the edges: empty ranges, hidden names, and rates or divisors that are 0."""

import json
import warnings
from fractions import Fraction

import pytest

import ergodica as eg
from ergodica.audit.kinds import check_claim
from ergodica.files.claims import read_paper
from ergodica.symbolic.errors import InputError

MODEL = """format = 1
assume = "K >= 1"
[sizes]
K = 1
[parameters]
lam = 2
mu = 3
[define]
"B(k)" = "block(n == k, n == k + 1)"
"F(l)" = "eye(2) + sum(F(k), k, 0, l - 1)"
"G(l)" = "eye(2) if l == 1 else 2*G(l - 1)"
[states]
variables = {{ j = "0..1", n = "0..K" }}
initial = {{ j = 0, n = 0 }}
[transitions]
up = {{ when = "n < K", to = {{ n = "n + 1" }}, rate = "lam" }}
down = {{ when = "n > 0", to = {{ n = "n - 1" }}, rate = "mu*(j + 1)" }}
flip = {{ to = {{ j = "1 - j" }}, rate = "{flip}" }}
"""
SUM, PRODUCT = "sum(B(k), k, 1, K - 1)", "prod(B(k), k, 1, K - 1)"


@pytest.fixture
def queue(tmp_path):
    def written(flip="1"):
        (tmp_path / "model.toml").write_text(MODEL.format(flip=flip))
        return tmp_path / "model.toml"

    return written


@pytest.fixture
def check(queue):
    def run(formula, assume="K == 1", define="", more=""):
        path = queue().with_name("claims.toml")
        claim = f"formula = {json.dumps(formula)}\nassume = {json.dumps(assume)}\n{more}"
        path.write_text(f'model = "model.toml"\n[define]\n{define}\n[[claims]]\n{claim}')
        return check_claim(read_paper(path).claims[0], 60)

    return run


@pytest.mark.parametrize(
    "formula",
    [
        "prob(n == 0) + sum(dist(n == k), k, 1, K - 1)*ones(2, 1) + prob(n == K) == 1",
        f"entry({SUM}, 2, 2) == (K - 1)*lam",
        f"kron({SUM}, eye(2)) == (K - 1)*lam*eye(4)",
        f"beside({SUM}, B(0))*ones(4, 1) == K*lam*ones(2, 1)",
        f"rows(transpose(ones(3, 2)*{SUM})) == 2",
        "diag(sum(row(1, n == k), k, 1, K - 1)) == (K - 1)*eye(2)",
        "sum(trace(B(k)), k, 1, K - 1)*ones(1, 3) == 2*(K - 1)*lam*ones(1, 3)",
        f"trace({PRODUCT}) == 2*lam^(K - 1)",
        f"det(inv(2*{PRODUCT})^2) == 1/(16*lam^(4*K - 4))",
        f"{PRODUCT} >= 0",
        "prod(det(B(k)), k, 1, K - 1) > 0",
        "F(K) == 2^K*eye(2)",
        "trace(prod(G(k), k, 1, K - 1)) == 2",
    ],
)
def test_true_claims_hold_where_a_range_is_empty(check, formula):
    assert check(formula, "K <= 2").verdict == "proved"


@pytest.mark.parametrize("formula", [f"{PRODUCT} > 0", f"2*{PRODUCT} > eye()", f"{PRODUCT} == 1"])
def test_an_empty_product_has_zeros_off_its_diagonal(check, formula):
    assert check(formula).verdict == "refuted"


@pytest.mark.parametrize(
    "formula",
    ["prod(B(k), k, 7, K) > 0", "trace(prod(B(k), k, 7, K)) == 1", "rows(sum(B(k), k, 7, K)) == 1"],
)
def test_a_shape_that_cannot_be_known_is_a_doubt(check, formula):
    outcome = check(formula)
    assert (outcome.verdict, outcome.error) == ("undecided", None)
    assert "of this" in outcome.detail


def test_an_empty_sum_is_shown_in_its_shape(queue):
    assert eg.solve(queue(), SUM, exact=True).matrices[SUM] == [[0, 0], [0, 0]]


@pytest.mark.parametrize("assume", ["K == 1 or K == 5000", "K == 1 or K >= 5000"])
def test_a_named_size_that_is_too_large_leaves_a_claim_undecided(check, assume):
    outcome = check("prob(n <= 1) == 1", assume)
    assert outcome.verdict == "undecided"
    assert "K=5000" in outcome.detail


def test_a_hidden_name_is_refused_in_a_function_of_matrices(check):
    with pytest.raises(InputError, match="'j' is never used"):
        check("p(1) == p(0)", define='"p(j)" = "dist(n >= j)"')
    for formula in ("dist(n > j) >= 0", "dist(n == j) == j*dist(n == 0)"):
        assert "another name" in check(formula, more='for = "0 <= j <= K"').error.message
    assert "another name" in check("sum(dist(n > j), j, 0, K) >= 0").error.message


@pytest.mark.parametrize(
    "claim",
    [
        {"formula": "p(1) == p(0)", "define": '"p(j)" = "prob(n == j)"'},
        {"formula": "prob(n == j) <= 1", "more": 'for = "0 <= j <= K"'},
        {"formula": "sum(prob(n == j), j, 0, 1) == 2*(P[0, 0] + P[1, 1])"},
    ],
)
def test_a_hidden_name_in_a_measure_keeps_its_meaning_with_a_warning(check, claim):
    with pytest.warns(eg.InputWarning, match="'j' is never used") as caught:
        assert check(**claim).verdict == "proved"
    assert len(caught) == 1


def test_an_index_that_is_used_draws_no_warning(check):
    with warnings.catch_warnings(action="error", category=eg.InputWarning):
        assert check("P[j, 0] <= prob(j >= 0)", more='for = "0 <= j <= 1"').holds


def test_a_limit_is_taken_entry_by_entry(check):
    limit = "limit = { lam = 0 }"
    assert check("dist(n == 0) == ones(1, 2)/2", more=limit).verdict == "proved"
    assert check("B(0) == 0", more=limit).verdict == "proved"
    assert check("dist(n == 0) == beside(1/2, 1/3)", more=limit).verdict == "refuted"


@pytest.mark.parametrize("flip", ["max(lam - mu, 0)", "1 if lam > mu else 0", "lam - min(lam, mu)"])
def test_a_formula_says_that_it_needs_a_rate_with_branches_to_be_positive(queue, flip):
    (note,) = eg.derive(queue(flip), "prob(j == 0)").to_json()["notes"]
    assert "needs the rate of 'flip'" in note
    assert "own values it is 0" in note


@pytest.mark.parametrize("flip", ["mu - lam", "min(lam, mu)", "lam if lam > mu else 2"])
def test_other_rates_draw_no_note(queue, flip):
    assert eg.derive(queue(flip), "prob(j == 0)").notes == []


def test_an_irrational_zero_is_no_divisor(queue):
    singular = "entry(inv(matrix(sqrt(2) if i == l else i, i, 1, 2, l, 1, 2)), 1, 1)"
    with pytest.raises(InputError, match="divide by zero"):
        eg.solve(queue(), singular, exact=True)
    with pytest.raises(InputError, match="divide by zero"):
        eg.derive(queue(), f"lam*{singular}")
    assert "sqrt(2)" in eg.solve(queue(), "1/(sqrt(2) - 1)", exact=True).body()


def test_errors_name_their_place(queue):
    with pytest.raises(InputError, match=r"--subject-to.*1×2 matrix, but a number is needed"):
        eg.optimize(queue(), minimize="lam", over="lam", subject_to="dist(n == 0) >= 0.37")
    with pytest.raises(InputError, match=r"model.toml.*rule 'flip'.*`assume`"):
        eg.derive(queue("log(50/(n + 1 - 1/K))"), general=True, blocks="n")
    guarded = queue()
    guarded.write_text(guarded.read_text().replace("mu*(j + 1)", "mu*log(50/n)"))
    with pytest.raises(InputError, match=r"model.toml.*rule 'down'.*--abstract"):
        eg.derive(guarded, general=True, blocks="n")


def test_the_search_for_a_cause_in_the_shorthand_compares_matrices(check):
    define = '"A(k)" = "block(n == k, n == k)"'
    outcome = check("dist(n == 1) == -dist(n == 0)*B(0)*inv(A(1))", "K == 1 or K == 7", define)
    assert outcome.verdict == "refuted"
    assert "stopped" not in outcome.detail


def test_no_derivative_is_taken_of_a_position_that_changes_its_state(queue):
    options = {"gradient": "mu", "exact": True}
    model = eg.load(queue("mu - 3"))
    with pytest.raises(InputError, match="may come to mean another state"):
        eg.solve(model, "entry(block(n == 1, n == 0), 1, 1)", **options)
    by_conditions = "block(n == 1 and j == 0, n == 0 and j == 0)"
    assert eg.solve(model, by_conditions, **options).gradient[by_conditions] == [Fraction(1)]
