from fractions import Fraction

import pytest

import ergodica as eg
from ergodica.audit.numbers.printed import judge, read_printed


@pytest.fixture
def audit(tmp_path):
    """The outcome of one claim about the starter model: M machines and one repairman."""
    eg.new(tmp_path / "paper")

    def run(claim, table=None, model="model.toml"):
        if table is not None:
            (tmp_path / "paper/t.csv").write_text(table)
        (tmp_path / "paper/claims.toml").write_text(f'model = "{model}"\n[[claims]]\n{claim}')
        return eg.verify(tmp_path / "paper").papers[0].claims[0]

    return run


@pytest.mark.parametrize(
    ("text", "true", "verdict", "suggestion"),
    [
        ("0.13", "0.125", None, None),
        ("0.12", "0.125", None, None),
        ("0.9", "0.898", None, None),
        ("0.900", "0.898", "refuted", ""),
        ("0.908", "0.9087", "last-digit", "truncated instead of rounded"),
        ("1.2e-3", "0.00131", "refuted", ""),
        ("6.63782", "0.6637821", "refuted", "decimal point one place too far right"),
        ("1.2435", "1.2345", "refuted", "two digits swapped: 43 for 34"),
        ("0.99907", "0.990712", "refuted", "digits moved one place right by a repeated 9"),
        ("14.766", "14.7566", "refuted", "a digit 5 dropped"),
        ("-0.25", "0.25", "refuted", "wrong sign"),
        ("1/3", "1/3", None, None),
        ("1/3", "0.33333333", "refuted", ""),
    ],
)
def test_printed_numbers(text, true, verdict, suggestion):
    finding = judge(read_printed(text, None), Fraction(true), "x", {})
    assert (finding and finding.verdict, finding and finding.suggestion) == (verdict, suggestion)


def test_a_table_with_an_empty_cell_and_a_wrong_one(audit):
    outcome = audit(
        'table = "t.csv"\ngiven = { mu = 1 }', "M,λ,EN,P[0]\n1,1,0.500,\n2,1,1.20,0.23\n"
    )
    assert outcome.detail.startswith("2 of 3")
    (finding,) = outcome.findings
    assert (finding.at, finding.quantity, finding.computed) == (
        {"M": 2, "lambda": 1},
        "P[0]",
        "0.20",
    )


@pytest.mark.parametrize(
    ("formula", "extra", "at"),
    [
        ("P[1] == 4*lambda/mu*P[0]", "", {"M": 2}),  # right only at the default size
        ("P[1] == M/8*P[0]", "", {"M": 2}),  # right only at the default rates
        ("P[2] == M*max(M - 1, 1)*(lambda/mu)^2*P[0]", "", {"M": 1}),  # wrong only at the edge
        ("P[n] == (M - n + 1)*lambda/mu*P[n - 1]*(n < 37)", 'for = "1 <= n <= M"', {"n": 37}),
        ("P[j] >= P[k]", 'for = "0 <= j < k <= M"', {}),
        ("P[1] == M*lambda/mu*P[0]*(M - 2)/(M - 2)", "", {"M": 2}),
        ("P[1] == M*lambda/mu*P[0]*(1 + 1e-40)", "", {}),
    ],
)
def test_false_formulas(audit, formula, extra, at):
    outcome = audit(f'formula = "{formula}"\n{extra}')
    assert outcome.verdict == "refuted"
    assert at.items() <= outcome.findings[0].at.items()


@pytest.mark.parametrize(
    ("formula", "extra"),
    [
        ("P[1] == M*P[0]", 'assume = "lambda == mu"'),
        ("P[1] == 55*lambda/mu*P[0]", 'assume = "M == 55"'),
        ("P[1] == 3*lambda*P[0]", "given = { M = 3, mu = 1 }"),
        ("lambda*(M - EN) == mu*busy", ""),
        ("P[1]*(8*lambda - mu)/(8*lambda - mu) == P[1]", ""),  # 0/0 at the default rates alone
        ("sqrt(2*P[0]) == sqrt(2)*sqrt(P[0])", "given = { M = 2 }"),
    ],
)
def test_true_formulas(audit, formula, extra):
    outcome = audit(f'formula = "{formula}"\n{extra}')
    assert outcome.verdict in ("confirmed", "proved")
    assert outcome.sizes


@pytest.mark.parametrize("extra", ['assume = "M < 0"', 'for = "M < n < M"'])
def test_a_vacuous_claim_is_not_confirmed(audit, extra):
    assert audit(f'formula = "P[0] == 7"\n{extra}').verdict == "undecided"


@pytest.mark.parametrize(
    ("claim", "table", "message"),
    [
        ('formula = "P[n] == 1"\nfor = "n >= 1"', None, "bound on each side"),
        ('formula = "P[0]"', None, "left == right"),
        ('formulas = "P[0] == 1"', None, "did you mean 'formula'"),
        ('table = "t.csv"', "M,ENN\n1,2\n", "did you mean 'EN'"),
        ('table = "t.csv"', "M,EN\n1,abc\n", "line 2, under 'EN'"),
        ('table = "t.csv"', "M,EN\n0,1\n", "line 2"),
        ('table = "missing.csv"', None, "cannot read"),
    ],
)
def test_bad_claims(audit, claim, table, message):
    assert message in str(audit(claim, table).error)


def test_shorthand_may_reuse_a_name_of_the_model(tmp_path):
    text = 'model = "wang2009"\n[define]\n"fail(n)" = "n"\n[[claims]]\n'
    (tmp_path / "c.toml").write_text(
        text + 'formula = "throughput(failure) == lambda*(M - mean(fail(n)))"'
    )
    assert eg.verify(tmp_path / "c.toml")["c"].claims[0].verdict in ("confirmed", "proved")


def test_strict_exit_status(cli, audit, tmp_path):
    audit('formula = "P[0] == 1"')
    cli("verify", tmp_path / "paper")
    cli("verify", tmp_path / "paper", "--strict", status=1)
