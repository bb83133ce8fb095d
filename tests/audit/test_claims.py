"""The further kinds of claim, on the M/M/c/K queue, which is none of the bundled papers."""

import pytest
from support.chains import ROOT

import ergodica as eg

MIDDLE = "(lambda + n*mu)*P[n] == lambda*P[n - 1] + (n + 1)*mu*P[n + 1]"
SYSTEM = [
    ("lambda*P[0] == mu*P[1]", "1"),
    (MIDDLE, "1 <= n < c"),
    ("(lambda + c*mu)*P[n] == lambda*P[n - 1] + c*mu*P[n + 1]", "c <= n < K"),
    ("dP[K]/dt == lambda*P[K - 1] - c*mu*P[K]", "1"),
]


@pytest.fixture
def audit(tmp_path):
    def run(*claims, table="", head="", **options):
        (tmp_path / "t.csv").write_text(table)
        body = "".join(f'\n[[claims]]\nlabel = "{k}"\n{claim}' for k, claim in enumerate(claims))
        (tmp_path / "c.toml").write_text(f"model = '{ROOT}/examples/mmck.toml'\n{head}{body}")
        return eg.verify(tmp_path / "c.toml", **options)["c"].claims

    return run


def equations(pairs):
    return [f'equation = "{text}"\nfor = "{where}"' for text, where in pairs]


def test_a_right_system(audit):
    *each, whole = audit(*equations(SYSTEM), 'system = ["0", "1", "2", "3"]')
    assert [outcome.verdict for outcome in each] == ["proved"] * 4
    assert (whole.verdict, whole.findings) == ("confirmed", [])


@pytest.mark.parametrize(
    ("old", "new", "term", "advice"),
    [
        ("(n + 1)*mu*P", "(n - 1)*mu*P", "wrong", "write n + 1 for n - 1"),
        ("lambda*P[n - 1] + ", "", "missing", "P[0]"),
        ("== ", "== mu*P[n + 2] + ", "extra", "P[3]"),
        ("(lambda + n*mu)", "(lambda + c*mu)", "wrong", "n*mu for c*mu"),
    ],
)
def test_wrong_terms_are_named(audit, old, new, term, advice):
    (outcome,) = audit(*equations([(MIDDLE.replace(old, new), "1 <= n < c")]))
    (finding,) = outcome.to_json()["findings"]
    assert (outcome.verdict, finding["term"]) == ("refuted", term)
    assert advice in finding["suggestion"]
    assert "(customers + 1)*mu*P[customers + 1]" in str(outcome.derived[0])


def test_a_cut_is_true_and_a_range_may_be_too_wide(audit):
    cut, wide = audit(
        *equations([("lambda*P[n] == c*mu*P[n + 1]", "c <= n < K"), (MIDDLE, "1 <= n <= c")])
    )
    assert (cut.verdict, wide.verdict) == ("proved", "refuted")


def test_a_system_that_is_no_markov_chain(audit):
    pairs = [("dP[n]/dt == -lambda*P[n] + mu*P[n + 9]", "0 <= n < K")]
    whole = audit(*equations(pairs), 'system = ["0"]')[-1]
    assert {f.more["fault"] for f in whole.findings} == {
        "conservation",
        "no equation",
        "no such state",
    }
    assert "sum to 0.135 at t = 1" in whole.findings[0].suggestion  # exp(-2)


@pytest.mark.parametrize(
    ("right", "advice"),
    [
        ("rho^(n - 1)/factorial(n)*P[0]", "write rho^n for rho^(n - 1)"),
        ("rho^n/prod(j, j, 1, n - 1)*P[0]", "prod(j, j, 1, n)"),
        ("rho^n/factorial(c)*P[0]", "factorial(n) for factorial(c)"),
        ("(lambda/lambda)^n/factorial(n)*P[0]", "mu"),
        ("mu*rho^n/factorial(n)*P[0]", "write rho^n/factorial(n)*P[0]"),
        ("slip^n/factorial(n)*P[0]", "write rho^n for slip^n"),
    ],
)
def test_repairs(audit, right, advice):
    head = '[define]\nrho = "lambda/mu"\nslip = "lambda/(2*mu)"'
    (outcome,) = audit(f'formula = "P[n] == {right}"\nfor = "1 <= n <= c"', head=head)
    assert advice in outcome.findings[0].advice
    assert str(outcome.derived[0]).startswith(
        "P[n] == (lambda/mu)^n/factorial(n)*P[0] for 1 <= n <= c"
    )


def test_an_error_carried_along(audit):
    first = 'formula = "P[c] == (lambda/mu)^c/factorial(c + 1)*P[0]"'
    carried = (
        'formula = "P[n] == (lambda/mu)^n/(factorial(c + 1)*c^(n - c))*P[0]"\nfor = "c < n <= K"'
    )
    outcomes = audit(first, carried, carried.replace("c + 1", "c").replace("n - c", "n"))
    assert [outcome.more.get("inherited_from") for outcome in outcomes] == [None, "0", None]


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ('formula = "L == K"\nlimit = { lambda = "inf" }', "confirmed"),
        ('formula = "L/lambda == 1/mu"\nlimit = { lambda = 0 }', "confirmed"),
        ('formula = "L == K - 1"\nlimit = { mu = 0 }', "refuted"),
        (
            f"formula = 'L == L'\nequals = '{ROOT}/examples/balking.toml'\nassume = 'K == 1'",
            "confirmed",
        ),
        (
            f"formula = 'L == L'\nequals = '{ROOT}/examples/balking.toml'\ngiven = {{ c = 1 }}",
            "refuted",
        ),
        ('trend = "L"\ndirection = "falls"\nover = ["mu=0.5..3", "c=1,2"]', "confirmed"),
        ('trend = "L + 3*mu"\ndirection = "falls"\nover = "mu=0.5..3"', "refuted"),
        ('rate = "min(n, c)*mu"\nfrom = "n"\nto = "n - 1"\nfor = "1 <= n <= K"', "confirmed"),
        ('rate = "-lambda - c*mu"\nfrom = "n"\nto = "n"\nfor = "c <= n <= K"', "refuted"),
        ('bound = "L <= K"', "confirmed"),
        (
            r"latex = 'P_{n} = \frac{1}{n!}\left(\frac{\lambda}{\mu}\right)^n P_0'"
            + '\nfor = "0 <= n <= c"',
            "proved",
        ),
        ('maximize = "c - c^2/5"\nover = "c=1..6"\nat = { c = 3 }', "confirmed"),
        ('maximize = "c - c^2/5"\nover = "c=1..6"\nat = { c = 4 }', "refuted"),
        ('minimize = "mu + 2/mu"\nover = "mu"\nat = { mu = "1.414" }', "confirmed"),
        ('minimize = "mu + 2/mu"\nover = "mu"\nat = { mu = "1.441" }', "refuted"),
        ('unchecked = "illegible"', "undecided"),
    ],
)
def test_verdicts(audit, claim, verdict):
    (outcome,) = audit(claim)
    assert outcome.error is None
    assert outcome.verdict == verdict or (outcome.verdict, verdict) == ("proved", "confirmed")


def test_a_bound_on_printed_values(audit):
    table = "lambda,L\n1,8.0\n2,8.4\n"
    broken, false = audit(
        'bound = "L <= K"\ntable = "t.csv"', 'bound = "L <= 1/K"\ntable = "t.csv"', table=table
    )
    assert ([f.printed for f in broken.findings], false.verdict) == (["8.4"], "undecided")


def test_missing_inputs(audit):
    rows = eg.sweep(ROOT / "examples/mmck.toml", "L", over="lambda=1,2,3", set={"c": 2, "mu": 1.7})
    table = "lambda,L\n" + "".join(f"{row['lambda']},{row['L']:.4f}\n" for row in rows)
    found, missed = audit(
        *(f'table = "t.csv"\nunknown = {{ c = "{c}", mu = "0.1..9" }}' for c in ("1..4", "3..4")),
        table=table,
    )
    assert (found.verdict, found.more) == ("confirmed", {"reproduced_with": [{"c": 2, "mu": 1.7}]})
    assert (missed.verdict, missed.more["best_fit"]["c"]) == ("unreproducible", 3)


def test_one_bad_or_slow_claim_stops_no_other(audit):
    slow = 'formula = "sum(sum(P[0], j, 1, 900), k, 1, 900) > 0"'
    bad, late, good = audit('formula = "P[0] == (1"', slow, 'unchecked = "x"', timeout=0.2)
    assert (bad.error is not None, "out of time" in late.detail, good.detail) == (
        True,
        True,
        "not checked: x",
    )


def test_a_rate_that_has_lost_its_probability(audit):
    (outcome,) = audit('equation = "lambda == mu*P[1]"')
    assert (outcome.verdict, outcome.findings[0].printed) == ("refuted", "lambda")


def test_a_term_too_many_is_dropped(audit):
    (outcome,) = audit('formula = "P[1] == (lambda + c*mu + K)/mu*P[0] - c*P[0]"')
    assert "write lambda + c*mu for lambda + c*mu + K" in map(str, outcome.findings[0].repairs)


def test_repairs_leave_the_name_of_a_list_alone(tmp_path):
    (tmp_path / "c.toml").write_text(
        'model = "maheshwari2010"\n[[claims]]\nlabel = "x"\n'
        'formula = "K == M + sum(S[j], j, 2, len(S))"'
    )
    (outcome,) = eg.verify(tmp_path / "c.toml")["c"].claims
    assert "write sum(S[j], j, 1, len(S))" in str(outcome.findings[0])


def test_definitions_are_proved_whatever_the_distribution(audit):
    true = ["sum(P[n], n, 0, K) == 1", "mean(customers) == sum(k*P[k], k, 1, K)"]
    # The last two fail only at sizes larger than any that is tried.
    false = ["sum(P[n], n, 0, min(K, 7^3*3^7)) == 1", "P[K] == (P[K] if K < 3^3^3 else 0)"]
    verdicts = [o.verdict for o in audit(*(f'formula = "{f}"' for f in true + false))]
    assert verdicts[:2] == ["proved", "proved"]
    assert "proved" not in verdicts[2:]
