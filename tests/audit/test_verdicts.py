"""No false claim is proved or confirmed, and no true one refuted.

Each claim is about M/M/1/K or a small change to it, so that its truth can be seen by hand.
"""

import json

import pytest

import ergodica as eg
from ergodica.audit.evidence import proofs
from ergodica.audit.kinds import check_claim
from ergodica.audit.statements import formulas, mending
from ergodica.files.claims import read_paper
from ergodica.symbolic.every_size import equations as general_equations
from ergodica.symbolic.every_size.terms.algebra import Term
from ergodica.symbolic.every_size.terms.series import Series

TEXTBOOK = "(1 - rho)/(1 - rho^(K + 1))"
STEP = "mu*P[n + 1] == lambda*P[n]"
BELOW_K = {"for": "0 <= n < K"}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{k}" = {toml(v)}' for k, v in value.items()) + "}"
    return json.dumps(value)


def queue(up="lambda", down="mu", low=0, when="n < K", assume="K >= 1", **more):
    return {
        "assume": assume,
        "sizes": {"K": 4, **more.get("sizes", {})},
        "parameters": {"lambda": 1, "mu": 2, **more.get("parameters", {})},
        "define": {"rho": "lambda/mu", **more.get("define", {})},
        "states": {"variables": {"n": f"{low}..K"}, "initial": {"n": 0}},
        "transitions": {
            "up": {"when": when, "to": {"n": "n + 1"}, "rate": up},
            "down": {"when": f"n > {low}", "to": {"n": "n - 1"}, "rate": down},
        },
        "measures": {"L": "mean(n)", "W": "L/throughput(down)"},
    }


@pytest.fixture
def paper(tmp_path):
    def write(model, *claims):
        lines = [f"{key} = {toml(value)}" for key, value in model.items()]
        (tmp_path / "model.toml").write_text("\n".join(lines))
        listed = ", ".join(map(toml, claims))
        (tmp_path / "claims.toml").write_text(f'model = "model.toml"\nclaims = [{listed}]')
        return tmp_path

    return write


@pytest.fixture
def audit(paper):
    def run(model, formula=None, **claim):
        claim = {**({"formula": formula} if formula else {}), **claim}
        (outcome,) = eg.verify(paper(model, claim)).papers[0].claims
        assert outcome.error is None
        assert "fault of Ergodica" not in outcome.detail
        return outcome

    return run


def refuted_at(outcome):
    assert outcome.verdict == "refuted", outcome.detail
    return outcome.findings[0].at


# Proofs

EMPTY_PRODUCT = queue("lambda*prod(q, k, n, B)", sizes={"B": 30}, parameters={"q": 0.9})


def test_a_product_in_a_rate_may_be_empty(audit):
    formula = "mu*P[n + 1] == lambda*q^(B + 1 - n)*P[n]"
    at = refuted_at(audit(EMPTY_PRODUCT, formula, given={"B": 30}, **BELOW_K))
    assert (at["K"], at["n"]) == (33, 32)
    right = formula.replace("B + 1 - n", "max(B + 1 - n, 0)")
    assert audit(EMPTY_PRODUCT, right, given={"B": 30}, **BELOW_K).verdict == "proved"


@pytest.mark.parametrize(
    "rate",
    [
        "mu + sum(theta, k, c + 1, n)",
        "mu + sum(theta*k, k, c + 1, n)",
        "mu*prod(1 + k*theta, k, c, n)",
        "mu*prod(k - c, k, 2*c, n)",
        "mu + sum(theta/k + f, k, c + 1, n - 1)",
        "mu + theta*(n - c)^2*binomial(n, c)",
    ],
)
def test_general_equations_are_the_chains_own(rate):
    tables = queue(down=rate, assume="1 <= c <= K", sizes={"c": 3}, parameters={"theta": 0.1})
    model = eg.Model(**{**tables, "define": {"f": "n*theta"}})
    listed = eg.equations(model, general=True).to_json()
    for c, K in [(1, 1), (1, 4), (3, 3), (3, 8), (5, 7)]:
        for n in range(K + 1):
            at = model.set(c=c, K=K)
            holding = [
                f"mean(({where}) and n == {n} and ({equation})) > 0"
                for where, equation in zip(listed["for"], listed["equations"], strict=True)
            ]
            assert any(eg.solve(at, holding, exact=True).values()), (c, K, n)


def test_the_witnesses_catch_a_prover_that_takes_a_shortcut(paper, monkeypatch):
    """With the test for an empty range taken out, the proof goes through and its check does not."""
    over = Series.over

    def hasty(self, body, low, high):
        length = high - low + 1
        if (
            length.terms
            and not self.algebra.trusting
            and not self.algebra.context.decide(length - 1)
        ):
            return Term(self.ring.constant(2))
        return over(self, body, low, high)

    monkeypatch.setattr(Series, "over", hasty)
    model = eg.Model(**EMPTY_PRODUCT).set(B=30)
    with pytest.raises(eg.InputError, match="failed their check"):
        eg.equations(model, general=True)
    monkeypatch.setattr(general_equations, "against_equations", lambda *_: "")
    assert "2*lambda" in str(eg.equations(model, general=True))


def test_a_proof_is_tried_at_its_own_witnesses(paper, monkeypatch):
    """A prover that calls everything equal still splits at K = 41, where the chain differs."""
    from ergodica.symbolic.deciding.choosing import SizeChooser
    from ergodica.symbolic.every_size.prove.distribution import Distribution

    def credulous(self, algebra, statement, env):
        return bool([algebra.value(side, env) for side in statement.args])

    monkeypatch.setattr(Distribution, "holds", credulous)
    monkeypatch.setattr(SizeChooser, "choose", lambda self, *_: (self._of_the_model, False))
    claim = read_paper(paper(queue(), {"formula": "L == L + (K == 41)"})).claims[0]
    assert refuted_at(check_claim(claim, 60))["K"] == 41


NEGATIVE = queue(down="mu if n > s else 2*mu", low=-3, sizes={"s": 1})


@pytest.mark.parametrize("bound", ["-3 <= s <= K", "s + 2 >= 0", "abs(s) <= K", "-K <= s"])
@pytest.mark.parametrize("formula", ["lambda*P[-1] == 2*mu*P[0]", "s >= 0"])
def test_a_size_may_be_negative_where_the_model_allows(audit, bound, formula):
    assert refuted_at(audit({**NEGATIVE, "assume": ["K >= 1", bound]}, formula))["s"] == -1


def test_a_size_taken_as_a_count_is_named(audit):
    formula = "lambda*P[-1] == 2*mu*P[0]"
    outcome = audit(NEGATIVE, formula)
    assert (outcome.verdict, outcome.detail.endswith("if s >= 0")) == ("proved", True)
    assert "s >= 0" not in audit(NEGATIVE, formula, assume="s >= 1").detail
    assert refuted_at(audit(NEGATIVE, formula, assume="s < 0"))["s"] == -1
    assert "s >= 0" in eg.derive(eg.Model(**NEGATIVE), general=True).notes[0]


def test_a_parameter_may_be_negative_where_the_model_says(audit):
    model = queue(parameters={"a": 0.5, "b": "-1/2"}, assume=["K >= 1", "-1 <= a <= 1"])
    assert refuted_at(audit(model, "a*L > 0"))["a"] <= 0
    assert refuted_at(audit(model, "b^3 <= 0"))["b"] > 0
    assert "a, b of either sign" in audit(model, "b^2*L >= 0").detail


def test_sizes_left_out_for_an_error_in_a_state_never_reached(audit):
    """From K = 40 the rate is negative at the odd n = 41, but the chain keeps to even n."""
    model = queue(down="mu*(40 - n + 2*(n == 2*floor(n/2))*n)")
    model["transitions"]["up"] = {"when": "n + 2 <= K", "to": {"n": "n + 2"}, "rate": "lambda"}
    model["transitions"]["down"].update(when="n > 1", to={"n": "n - 2"})
    assert refuted_at(audit(model, "K <= 50"))["K"] == 51


# Deciding at the sizes tried


@pytest.mark.parametrize(
    ("formula", "where"),
    [
        (f"P[0] == (1/K if lambda == mu else {TEXTBOOK})", lambda K, rho: rho == 1),
        ("L < 0.995*K", lambda K, rho: rho > 100),
        ("P[0] >= P[K]/3000", lambda K, rho: rho**K > 3000),
        ("P[1] == rho*P[0]*(K != 17)", lambda K, rho: K == 17),
        ("P[1] == rho*P[0]*(K*K < 5000)", lambda K, rho: K == 71),
        ("P[1] == rho*P[0]*(1 + floor(K/(6*7)))", lambda K, rho: K == 42),
        ("P[1] == min(rho, 10^9)*P[0]", lambda K, rho: rho > 10**9),
        ("P[1] == rho*P[0] + (1.2341 < rho < 1.2342)", lambda K, rho: 1.2341 < rho < 1.2342),
        ("(rho - 7/3)^2 > 1e-30", lambda K, rho: abs(rho - 7 / 3) < 1e-14),
        ("L != 3/4", lambda K, rho: (K, rho) == (1, 3)),
        ("L < 100", lambda K, rho: K > 100),
        ("L <= K/2 or lambda > 1.001*mu", lambda K, rho: 1000 < 1000 * rho <= 1001),
        ("P[0] + exp(-10000*lambda) == P[0]", lambda K, rho: True),
        ("sqrt(P[0]) > 1e-4", lambda K, rho: rho**K > 1e7),
    ],
)
def test_a_claim_that_fails_only_in_a_corner(audit, formula, where):
    at = refuted_at(audit(queue(), formula))
    assert where(at["K"], at["lambda"] / at["mu"])


def test_the_models_own_thresholds_and_branches_choose_the_trials(audit):
    formula = "P[n] == rho^n/factorial(n)*P[0]"
    servers = audit(queue(down="min(n, 32)*mu"), formula, **{"for": "0 <= n <= K"})
    assert refuted_at(servers)["K"] == 33
    assert not any("K - " in str(repair) for repair in servers.findings[0].repairs)
    at = refuted_at(audit(queue(down="mu if lambda < 500*mu else 2*mu"), STEP, **BELOW_K))
    assert at["lambda"] >= 500 * at["mu"]
    at = refuted_at(audit(queue(when="n < K and lambda != 3*mu"), "P[0] < 1"))
    assert at["lambda"] == 3 * at["mu"]
    given = queue(down="min(n, c)*mu", sizes={"c": 2})
    outcome = audit(given, formula, given={"c": 45}, **{"for": "0 <= n <= K"})
    assert refuted_at(outcome)["K"] == 46


def test_other_kinds_of_claim_are_decided_for_all_rates_too(audit):
    odd = "(mu if lambda < 900*mu else 2*mu)"
    assert audit(queue(), equation=f"lambda*P[0] == {odd}*P[1]").verdict == "refuted"
    entry = {"from": "n", "to": "n - 1", "for": "1 <= n <= K"}
    assert audit(queue(), rate=odd, **entry).verdict == "refuted"
    assert audit(queue(), rate="mu", given={"K": 3}, **entry).verdict == "proved"
    assert audit(queue(), "L == K", limit={"lambda": "inf"}, given={"K": 3}).verdict == "proved"
    assert audit(queue(), "L == K*(mu < 5000)", limit={"lambda": "inf"}).verdict == "refuted"


@pytest.mark.parametrize(
    ("assume", "true", "false"),
    [
        ("rho == 1", "P[0] == 1/(K + 1)", "P[0] == lambda/(K + 1)"),
        ("K*lambda == mu", "K*P[1] == P[0]", "P[1] == P[0]"),
        ("lambda + mu == 1", "P[1]*(1 - lambda) == lambda*P[0]", "P[1] == P[0]"),
        ("lambda^2 == 2*mu^2", "P[1]^2 == 2*P[0]^2", "P[1] == 1.4142135623*P[0]"),
        ("rho^K == 2", "P[K] == 2*P[0]", "P[1] == 2*P[0]"),
        ("rho^2 + rho == 1", "P[1] + rho*P[1] == P[0]", "P[1] == P[0]/2"),
        ("(rho - 1)*(rho - 2) == 0", "P[1] >= P[0]", "P[1] == P[0]"),
        ("lambda > 1000*mu", "P[K] > 0.999", "P[K] > 0.9999"),
    ],
)
def test_equations_among_the_assumptions_are_solved(audit, assume, true, false):
    assume = [assume, "K <= 4"]
    assert audit(queue(), true, assume=assume).verdict == "proved"
    assert audit(queue(), false, assume=assume).verdict == "refuted"


def test_entries_of_one_list_may_be_assumed_equal(audit):
    model = queue(down="a[1] if n == 1 else a[2]", parameters={"a": [1, 3]})
    outcome = audit(model, "a[1]*P[n + 1] == lambda*P[n]", assume="a[2] == a[1]", **BELOW_K)
    assert outcome.verdict == "proved"


def test_a_claim_about_a_few_sizes_is_proved_and_says_which(audit):
    formula = "P[0] >= P[K]"
    outcome = audit(queue(), formula, assume=["lambda <= mu", "K <= 5"])
    assert (outcome.verdict, outcome.sizes) == ("proved", [{"K": k} for k in range(1, 6)])
    assert "each of the 5 sizes that it is about (K from 1 to 5)" in outcome.detail
    outcome = audit(queue(), formula, assume="lambda <= mu")
    assert outcome.verdict == "confirmed"
    assert "exactly for all positive rates at" in outcome.detail
    assert outcome.to_json()["for_all_rates"] == outcome.to_json()["sizes"]


def test_a_threshold_that_cannot_be_reached_leaves_it_undecided(audit):
    outcome = audit(queue(), "P[1] == rho*P[0]*(K < 10^7)")
    assert (outcome.verdict, "K=10000000" in outcome.detail) == ("undecided", True)


def test_assumptions_about_an_unknown_function_are_not_about_the_models_own(audit):
    model = queue(down="mu*phi(n)", define={"phi(n)": "n + 1"})
    outcome = audit(model, "P[0] + P[1] + P[2] == 1", assume="K <= phi(1)", abstract="phi")
    at = refuted_at(outcome)
    assert at["phi(1)"] >= at["K"] == 3
    assert not any("P[2] == 1" in str(line) for line in outcome.derived)
    assert audit(model, "P[1] == rho/2*P[0]", assume="phi(1) == 2", abstract="phi").holds


def test_a_limit_may_be_another_one_at_special_rates(audit):
    model = queue(down="mu + theta*(lambda - mu)^2", parameters={"theta": 1})
    at = refuted_at(audit(model, "P[0] == 1", limit={"theta": "inf"}, given={"K": 1}))
    assert at["lambda"] == at["mu"]
    outcome = audit(queue(), "P[0] == 1", limit={"mu": "inf"}, assume="lambda > mu")
    assert outcome.verdict == "undecided"


def test_what_a_proof_leaves_out_is_named(audit, tmp_path):
    model = queue(assume=["K >= 1", "lambda >= 0"])
    assert audit(model, "P[K] > 0").detail.endswith("if lambda > 0")
    entry = {"from": "n", "to": "n + 1", "for": "-3 <= n < K", "given": {"K": 2}}
    assert "for the states that occur" in audit(queue(), rate="lambda*(n >= 0)", **entry).detail
    other = queue("lambda*z", parameters={"z": 1})
    (tmp_path / "other.toml").write_text("\n".join(f"{k} = {toml(v)}" for k, v in other.items()))
    assert "keeps z=1" in audit(queue(), "L == L", equals="other.toml", given={"K": 2}).detail


def test_a_rate_that_is_a_square_needs_only_not_to_vanish(audit):
    model = queue(down="(mu - lambda)^2")
    assert refuted_at(audit(model, "lambda < 10^9*mu"))
    assert "lambda < mu" not in audit(model, "P[0] > 0", assume="lambda > mu").detail


def test_thresholds_in_disguise(audit):
    at = refuted_at(audit(queue(), "sqrt((lambda - 1000*mu)^2) == 1000*mu - lambda"))
    assert at["lambda"] > 1000 * at["mu"]
    assert audit(queue(), "((5000 - K)^2)^(1/2) == 5000 - K").verdict == "undecided"
    assume = "lambda == mu or K > 7*7"
    assert refuted_at(audit(queue(), "P[0] == 1/(K + 1)", assume=assume))["K"] == 50


def test_a_repair_does_not_just_move_the_fault(audit):
    entry = {"from": "n", "to": "n + 1", **BELOW_K}
    for claim in (
        {"rate": "lambda if lambda != 7*mu else 0", **entry},
        {"rate": "lambda*(n - 45)/(n - 45)", **entry},
        {"equation": "mu*P[1] == min(lambda, 10^7*mu)*P[0]"},
    ):
        repairs = " ".join(map(str, audit(queue(), **claim).findings[0].repairs))
        assert not any(text in repairs for text in ("write 8*mu", "K - 2", "10^9*mu"))


def test_gamma_in_a_rate_has_a_proved_result_for_every_size():
    model = eg.Model(**queue(down="mu*gamma(n + a)", parameters={"a": 0.5}))
    assert eg.derive(model, general=True).proved


# Refutations


def test_a_pole_at_special_rates_is_named_and_one_throughout_refutes(audit):
    equal = queue(parameters={"lambda": 2})
    outcome = audit(equal, f"P[0] == {TEXTBOOK}")
    assert outcome.holds
    assert outcome.verdict == "proved" or "divides by zero (lambda == mu)" in outcome.detail
    for claim in ({"assume": "rho == 1"}, {"given": {"lambda": 1, "mu": 1}}):
        assert audit(equal, f"P[0] == {TEXTBOOK}", **claim).findings[0].printed == "undefined"
    assert refuted_at(audit(equal, "P[1] == rho*P[0]*(K - 3)/(K - 3)"))["K"] == 3


@pytest.mark.parametrize(
    "formula",
    [
        "P[1] == sqrt(rho)^2*P[0] or K > 100",
        "P[0] + exp(-10000*lambda) > P[0]",
        "sum(sum(P[j], j, i, K), i, 1, K) == L",
        "gamma(rho + 1) == rho*gamma(rho)",
        "sqrt(2)*sqrt(3)*P[0] >= sqrt(6)*P[0]",
    ],
)
def test_true_claims_that_balls_cannot_settle(audit, formula):
    assert audit(queue(), formula).holds


@pytest.mark.parametrize(
    "formula",
    [
        "floor(exp(log(rho))/rho*K) == K",
        "sin(rho)^2 + cos(rho)^2 == 1 or K < 0",
        "sqrt(lambda - mu)^2 == lambda - mu",
        "P[K + 1] == P[0]/factorial(-1)",
    ],
)
def test_what_has_no_definite_value_is_undecided(audit, formula):
    outcome = audit(queue(), formula, assume="K <= 2")
    assert (outcome.verdict, outcome.findings) == ("undecided", [])


def test_a_measure_without_a_value_is_not_the_papers_fault(audit):
    outcome = audit(queue(assume="K >= 0"), "W >= 1/mu")
    assert (outcome.verdict, "no value, as at K=0" in outcome.detail) == ("confirmed", True)


def test_factorials_of_real_numbers_and_followers_are_proved(audit):
    model = queue(down="mu + (n - 1)*a", parameters={"a": 0.5}, define={"d": "mu/a"})
    formula = "P[n] == (lambda/a)^n*factorial(d - 1)/factorial(d + n - 1)*P[0]"
    assert audit(model, formula, **{"for": "0 <= n <= K"}).verdict == "proved"
    wrong = formula.replace("d + n - 1", "d + n")
    assert audit(model, wrong, **{"for": "0 <= n <= K"}).verdict == "refuted"
    model = queue("lambda*p", "mu*q", parameters={"p": 0.3, "q": "1 - p"})
    for formula in ("p + q == 1", "P[1] == lambda*p/(mu*(1 - p))*P[0]"):
        assert audit(model, formula).verdict == "proved"


# One claim's failure


@pytest.mark.parametrize(
    ("module", "name", "formula", "verdict"),
    [
        (formulas, "trials_for", "L >= 0", "undecided"),
        (proofs, "prove_identity", "P[1] == rho*P[0]", "confirmed"),
        (mending, "FormulaSearch", "P[1] == P[0]", "refuted"),
    ],
)
def test_a_fault_of_ours_keeps_what_was_known(paper, monkeypatch, module, name, formula, verdict):
    def broken(*_):
        raise RecursionError

    monkeypatch.setattr(module, name, broken)
    outcome = check_claim(read_paper(paper(queue(), {"formula": formula})).claims[0], 60)
    assert (outcome.verdict, "RecursionError" in outcome.detail) == (verdict, True)


def test_the_time_limit_ends_a_call_that_never_returns_to_python(paper):
    """One factorial of a billion is a single call into FLINT, of many minutes."""
    stuck = {"formula": "factorial(10^9) > 0", "given": {"K": 1}}
    folder = paper(queue(), stuck, {"formula": "K >= 1", "given": {"K": 1}})
    with eg.limits(number_digits=10**12):
        late, next_one = eg.verify(folder, timeout=1).papers[0].claims
    assert (late.verdict, "out of time" in late.detail) == ("undecided", True)
    assert (late.label, late.kind, next_one.verdict) == ("Claim 1", "formula", "proved")


def test_a_cell_for_which_the_model_has_no_value_is_undecided(audit, tmp_path):
    (tmp_path / "t.csv").write_text("K,W\n0,0.50\n1,0.50\n")
    outcome = audit(queue(assume="K >= 0"), table="t.csv")
    assert (outcome.verdict, [f.computed for f in outcome.findings]) == ("undecided", ["undefined"])
    assert eg.verify(tmp_path, report=tmp_path / "report.html").exit_status == 0


def test_repairs_leave_the_name_of_a_rule_alone(audit):
    outcome = audit(queue(), "throughput(up) == 2*throughput(down)")
    assert "write throughput(down) for 2*throughput(down)" in map(str, outcome.findings[0].repairs)


def test_many_but_finitely_many_sizes_are_sampled(audit):
    model = queue(sizes={"s": 0}, assume=["1 <= K <= 32", "-3 <= s < K"])
    outcome = audit(model, "L + s < 2*K")
    assert (outcome.verdict, len(outcome.sizes) < 100) == ("confirmed", True)
