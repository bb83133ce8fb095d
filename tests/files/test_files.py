"""Files as people save them give the result of the clean ones, or an error that says why."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ergodica as eg
from ergodica.symbolic.algebra.circuit import Node
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model.evaluate import Evaluator

MODEL = """name = "Café"
[sizes]
K = 2
[parameters]
lambda = 1
mu = 2
[states]
variables = { n = "0..K" }
initial = { n = 0 }
[transitions]
up = { when = "n <= K - 1", to = { n = "n + 1" }, rate = "1*lambda" }
down = { when = "n > 0", to = { n = "n - 1" }, rate = "mu" }
[measures]
EN = "mean(n)"
"""
CLAIMS = 'model = "m.toml"\n[[claims]]\nlabel = "T"\ntable = "t.csv"\n'
# EN is 4/7, 1 and 5/13. The last is misprinted, with a trailing zero that must be kept.
TABLE = "mu,EN\n2,0.571\n1,1.000\n3,0.380\n"
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.fixture
def audit(tmp_path):
    def run(table=TABLE, model=MODEL, claims=CLAIMS, encoding="utf-8", newline="\n"):
        for name, text in {"t.csv": table, "m.toml": model, "c.toml": claims}.items():
            (tmp_path / name).write_text(text, encoding, newline=newline)
        return eg.verify(tmp_path / "c.toml")["c"]["T"]

    return run


def finds_the_misprint(outcome):
    return [(f.at["mu"], f.printed, f.computed) for f in outcome.findings] == [
        (3, "0.380", "0.385")
    ]


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_and_line_ends(audit, encoding, newline):
    assert finds_the_misprint(audit(encoding=encoding, newline=newline))


@pytest.mark.parametrize(
    "table",
    [
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t"),
        TABLE.replace(",", "   "),
        'mu,EN\n2,"0,571"\n1,"1,000"\n3,"0,380"\n',
        "Table 1, mean queue\n\n" + TABLE.replace("\n", "\n,\n\n"),
        TABLE.replace("mu,EN", "MU, en"),
        TABLE.replace("mu", "μ"),
        "mu,2,1,3\nEN,0.571,1.000,0.380\n",
        "```\n| mu | EN |\n|---|--:|\n| 2 | 0.571 |\n| 1 | 1.000 |\n| 3 | **0.380** |\n```\n",
        "\\begin{tabular}{c|c}\\hline\n$\\mu$ & $EN$ \\\\ \\hline\n2 & 0.571 \\\\\n"
        "1 & 1.000 \\\\ % exact\n3 & \\textbf{0.380} \\\\\n\\end{tabular}",
    ],
)
def test_shapes_of_a_table(audit, table):
    assert finds_the_misprint(audit(table))


@pytest.mark.parametrize(
    "table",
    [
        "mu,EN,Remarks\n2,0.571,fine\n1,1.000,see [3\n3,0.380,2\n",
        "mu,EN,My view\n2,0.571,low, but fine\n1,1.000\n3,0.380,n/a\n",
        "Case;mu;EN\nslow (a);2;0,571\nTable 2;1;1,000\n;3;0,380\nNote: a, b\n",
        "mu EN Remarks\n2 0.571 as in the text\n1 1.000\n3 0.380 odd\n",
        "mu,2,1,3\nEN,0.571,1.000,0.380\nNotes,a,b,c\n",
    ],
)
def test_a_column_of_words_is_passed_over_with_a_note(audit, table):
    outcome = audit(table)
    assert finds_the_misprint(outcome)
    assert "holds words, and is passed over" in outcome.detail


def test_stars_in_a_heading_are_powers(audit):
    assert audit("mu,mu**2*EN**2\n2,1.306\n").verdict == "confirmed"  # 4 * 16/49


@pytest.mark.parametrize("encoding", ["gbk", "shift_jis", "big5"])
def test_comments_and_titles_may_be_in_any_encoding(audit, encoding):
    model = MODEL.replace("Café", "No. #1").replace("K = 2", "K = 2  # 故障表")
    assert finds_the_misprint(audit("故障表\n" + TABLE, model, encoding=encoding))


def test_signs_pasted_from_a_pdf(audit):
    model = MODEL.replace("n <= K - 1", "n ≤ K − 1").replace("1*lambda", "1 × λ")
    model = model.replace("mu = 2", "μ = 2").replace('"mean(n)"', "“mean(n)”")
    assert finds_the_misprint(audit(model=model))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("mu,EN,Paper\n2,0.571,0.57\n", "`columns`"),
        ("mu,EN,Other paper\n2,0.571,0.57\n1,1.000,n/a\n", "`columns`"),
        ("lamda,EN\n2*mu,0.571\n", "did you mean 'lambda'"),
        ("mu,EN\n2,n/a\n", "line 2, under 'EN': 'n/a' is not a number"),
        ("mu,EN\nn/a,0.571\n", "line 2, under 'mu': 'n/a' is not a number"),
        ("mu,EN\n2,0.571\n#N/A,1\n", "line 3, under 'mu': '#N/A' is not a number"),
        ("mu,EN\nfast,0.571\n", "line 2, under 'mu': 'fast' is not a number"),
        ("K,EN\nNaN,0.571\n", "line 2, under 'K': 'NaN' is not a number"),
        ("t,EN\nn/a,0.571\n", "line 2, under 't': 'n/a' is not a number"),
        ("mu,EN,Remarks\n2,0,571,fine\n", "does not match the header"),
        ("mu,EN\n2,0.571,7\n", "does not match the header"),
        ('mu,EN\n2,0.571\n1,"1,000"\n', "decimal or a whole number"),
        ("mu,EN\n", "at least one row"),
    ],
)
def test_tables_that_cannot_be_read_say_why(audit, table, cause):
    outcome = audit(table)
    assert outcome.verdict == "undecided"
    assert cause in str(outcome.error)


def test_a_spreadsheet_is_named_as_one(tmp_path):
    (tmp_path / "m.toml").write_bytes(b"PK\x03\x04\x00\x00\x81\x8d" * 9)
    with pytest.raises(eg.InputError, match="spreadsheet"):
        eg.load(tmp_path / "m.toml")


PIECES = "n K mu λ 0 1 2.5 1e9 + - * / ^ ** ( ) [ ] , == < ≤ and or not if else P sum prod min "
PIECES += "factorial binomial sqrt log mean prob var time_to throughput up len ' \\ . _ $"


@settings(max_examples=400)
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES.split())).map(" ".join)))
def test_any_text_is_read_or_refused(text):
    try:
        expr = parse(text)
    except eg.ErgodicaError as error:
        assert error.message
    else:
        written = to_text(expr)
        assert to_text(parse(written)) == written


def _nested(parts):
    forms = [f"{{}} {sign} {{}}" for sign in "+ - * / ^ < == and or".split()]
    forms += ["({}) ^ -({})", "({}) - ({})", "({})/({})", "({}) < ({})", "-({})*({})"]
    forms += ["(not {}) + {}", "({} if {} else 1)", "min({}, {})", "sum({}, k, 0, 2)*({})"]
    return st.builds(str.format, st.sampled_from(forms), parts, parts)


def _value(expr):
    try:
        return Evaluator().value(expr)
    except eg.ErgodicaError as error:
        return type(error)


@settings(max_examples=300)
@given(st.recursive(st.sampled_from(["0", "1", "2", "3", "-1", "-2"]), _nested, max_leaves=6))
def test_what_is_written_reads_back_with_the_same_value(text):
    expr = parse(text)
    again = parse(to_text(expr))
    if not isinstance(value := _value(expr), Node):
        assert _value(again) == value


def _combined(parts):
    forms = ["({}) + ({})", "({})/({})", "({})^({})", "({}) < ({})", "binomial({}, {})"]
    forms += ["sum({}, k, 0, {})", "log({}) - P[{}]", "mean({})*factorial({})", "{} if {} else 0"]
    forms += ["time_to({}) - total({})", "sqrt({})*var({})", "floor({})*reach({})"]
    return st.builds(str.format, st.sampled_from(forms), parts, parts)


@settings(max_examples=150)
@given(st.recursive(st.sampled_from("n K mu 0 -1 2.5 1e9".split()), _combined, max_leaves=6))
def test_any_measure_gives_a_number_or_our_error(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "fuzzed.toml"
    path.write_text(MODEL, "utf-8")
    try:
        value = eg.solve(path, text)[text]
    except eg.ErgodicaError as error:
        assert error.message
    else:
        assert isinstance(value, float)


def test_a_repeated_label_draws_a_warning(audit):
    claims = CLAIMS + '[[claims]]\nlabel = "T"\ntable = "t.csv"\n'
    with pytest.warns(eg.InputWarning, match="claims 1 and 2 have the same label, 'T'.*give each"):
        assert finds_the_misprint(audit(claims=claims))
