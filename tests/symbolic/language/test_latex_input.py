import contextlib
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ergodica as eg
from ergodica.symbolic.errors import ErgodicaError, InputError, LimitError, Place
from ergodica.symbolic.language.from_latex import parse_latex
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.limits import limits
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

RATES = "lambda mu mu_v mu_B lambda_eff epsilon a b c ab x f_1".split()
MODEL = Model(
    sizes={"M": 4, "S": [1, 2]},
    parameters={**{name: k + 2 for k, name in enumerate(RATES)}, "alpha": [3, 5]},
    define={"f(n)": "n + 1", "phi(n)": "1/n", "f_2": "f(2)", "g(j, k)": "j - k"},
    states={"variables": {"i": "0..1", "m": "0..M"}, "initial": {"i": 0, "m": 0}},
    transitions={"up": {"when": "m < M", "to": {"m": "m + 1"}, "rate": "lambda"}},
    measures={"EN": "mean(m)", "EN0": "mean(i)"},
)


def read(text):
    return parse_latex(text, MODEL.scope, ["n"])


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"1 \le n < M \neq 2.5", "1 <= n < M != 2.5"),
        (r"-a b + c \cdot x - a \times b / c", "-a*b + c*x - a*b/c"),
        (r"\frac12 + \dfrac{a}{b c} x + \tfrac a\mu", "1/2 + a/(b*c)*x + a/mu"),
        (r"M\lambda + 2λ + (M-n)\lambda + bc^2", "M*lambda + 2*lambda + (M-n)*lambda + b*c^2"),
        (r"\mu_v^2 + \mu^n_{B} + {\lambda}_{\text{eff}}", "mu_v^2 + mu_B^n + lambda_eff"),
        (r"\mathrm{EN} + EN + EN_0 + MEN + \mathrm{ab}", "EN + EN + EN0 + M*EN + ab"),
        (r"\varphi(n)\varepsilon + x(a-b)", "phi(n)*epsilon + x*(a - b)"),
        (r"f_n(a-b) + f_{M+1} + f^{(n)} + f^2(n)", "f(n)*(a-b) + f(M+1) + f(n) + f(n)^2"),
        (r"f_2 + \mathrm{f\_1} + f(1) + g_{1,n}", "f(2) + f_1 + f(1) + g(1, n)"),
        (r"S_1 + \alpha_n + α₂ + \max(S)", "S[1] + alpha[n] + alpha[2] + max(S)"),
        (r"P_{1,M+1} + P_0(n) + P(1,n) + \pi_{0,0}(a)", "P[1,M+1] + P[0,n] + P[1,n] + P[0,0]*a"),
        (r"\sum\limits_{k=1}^n k x^k - 1", "sum(k*x^k, k, 1, n) - 1"),
        (r"\prod_{k=1}^n \lambda f_k P_{0,0}", "prod(lambda*f(k), k, 1, n)*P[0, 0]"),
        (r"\prod_{k=1}^n \frac{f_k}{\mu}", "prod(f(k)/mu, k, 1, n)"),
        (r"\left(\prod_{k=1}^n f_k\right) \mu", "prod(f(k), k, 1, n)*mu"),
        (
            r"\prod_{j=1}^n \prod_{k=1}^j g_{j,k} P_{0,0}",
            "prod(prod(g(j, k), k, 1, j), j, 1, n)*P[0, 0]",
        ),
        (
            r"\prod_{j=1}^n \sum_{k=1}^j g_{j,k} P_{0,0}",
            "prod(sum(g(j, k), k, 1, j), j, 1, n)*P[0, 0]",
        ),
        (r"\Bigl[a+b\Bigr]\left\{ {c+x} \right\}^2", "(a + b)*(c + x)^2"),
        (r"||a|-b| + \left|x\right| |c|", "abs(abs(a) - b) + abs(x)*abs(c)"),
        (r"\lfloor x \rfloor \lceil a \rceil", "floor(x)*ceil(a)"),
        (r"n!\binom{M}{n} 2^n", "factorial(n)*binomial(M, n)*2^n"),
        (r"\sqrt{x} + \sqrt[n]{a}", "sqrt(x) + a^(1/n)"),
        (r"\min\{a, b\} + \ln x + \log_2(x)", "min(a, b) + log(x) + log(x)/log(2)"),
        (r"xe^{-\lambda t} + \exp(a)", "x*exp(-lambda*t) + exp(a)"),
        (r"$$a\,b \;=\! c. \tag{3}$$", "a*b == c"),
        (r"\[ a = 1, \]", "a == 1"),
        (
            r"\begin{equation}\label{q}\begin{aligned} a &= \left( b \right. \\"
            r"&\quad \left. + c \right) \\ &= x \end{aligned}\end{equation}",
            "a == b + c == x",
        ),
    ],
)
def test_trees(latex, text):
    tree = read(latex)
    assert tree == parse(text) == parse(to_text(tree))
    assert all(1 <= node.place.column <= len(latex) for node in tree.walk())


SHORTHAND = {
    "A": "M*lambda + S*alpha",
    "a(n)": "mu*phi(n)",
    "gamma(n)": "prod(a(j), j, 1, n)",
    "lambda_n(n)": "M*lambda + (Y + S - n)*alpha",
    "lambda_prime_n(n)": "(M + Y + S - n)*lambda_d",
    "B_1": "A^(Y + 1) + sum(A^(Y + 1 - k)*gamma(k), k, 1, Y - 1)",
    "xi_1": "B_1*prod(lambda_n(Y + i), i, 1, S)/gamma(Y + S)",
    "C_1": "1/(2*lambda_n(Y + S) + (mu + mu_a)*phi(Y + S))",
}


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (
            r"P_{1,n} = \frac{A^n + \sum_{k=1}^{n-1} A^{n-k}\gamma^{(k)}}{\gamma^{(n)}} P_{0,0};",
            "P[1, n] == (A^n + sum(A^(n - k)*gamma(k), k, 1, n - 1))/gamma(n)*P[0, 0]",
        ),
        (
            r"P_{1,n} = \frac{B_1}{\gamma^{(n)}} \prod_{i=1}^{n-Y-1} (\lambda_{Y+i}) P_{0,0}",
            "P[1, n] == B_1/gamma(n)*prod(lambda_n(Y + i), i, 1, n - Y - 1)*P[0, 0]",
        ),
        (  # Subscripts come first, though this paper means the state (2, Y + S).
            r"$$P_{Y+S}(2) = \frac{\mu}{\mu_a} C_1 \xi_1 P_{0,0} \tag{30}$$",
            "P[Y + S, 2] == mu/mu_a*C_1*xi_1*P[0, 0]",
        ),
        (
            r"P_{1,n} = \frac{\lambda_{Y+S} + \mu_a \phi(Y+S)}{\mu_a \phi(Y+S+1)} \times "
            r"\prod_{i=1}^{n-(Y+S)-1} \left[ \frac{\lambda'_{Y+S+i}}{(\mu + \mu_a)\phi(Y+S+i-1)} "
            r"\right] \times C_1 \xi_1 P_{0,0}",
            "P[1, n] == (lambda_n(Y + S) + mu_a*phi(Y + S))/(mu_a*phi(Y + S + 1))"
            "*prod(lambda_prime_n(Y + S + i)/((mu + mu_a)*phi(Y + S + i - 1)),"
            " i, 1, n - (Y + S) - 1)*C_1*xi_1*P[0, 0]",
        ),
        (r"(M+Y+S-n)\lambda_d = \lambda'_n", "(M + Y + S - n)*lambda_d == lambda_prime_n(n)"),
    ],
)
def test_equations_as_a_paper_prints_them(latex, text):
    scope = eg.load("jain2016").with_shorthand(checked.definitions(SHORTHAND, Place())).scope
    tree = parse_latex(latex, scope, ["n"])
    assert tree == parse(text)
    scope.check(tree, Use.MEASURE, ["n"])


@pytest.mark.parametrize(
    ("latex", "column", "words"),
    [
        (r"1 + \mu_b", 5, "did you mean 'mu_B'"),
        (r"\lamda", 1, r"did you mean '\lambda'"),
        (r"\lambda_{n+1}", 1, "lambda_n(n)"),
        ("(a + b]", 7, "does not match"),
        (r"\frac{a}{b", 9, "never closed"),
        ("a)", 2, "no partner"),
        ("a/bc", 4, "ambiguous"),
        ("ab", 1, "ab or a*b"),
        ("f_1", 1, "ambiguous"),
        ("x^12", 3, "braces"),
        ("x^2^3", 4, "double superscript"),
        ("n!!", 2, "ambiguous"),
        (r"2\frac{1}{2}", 2, "ambiguous"),
        ("{a+b}^2", 1, "ambiguous"),
        (r"\ln a x", 1, "ambiguous"),
        ("f^{-1}(n)", 3, "ambiguous"),
        (r"\prod_{k=1}^n (M-k)\lambda", 20, "ambiguous"),
        (r"\prod_{k=1}^n f_k / \mu", 21, "ambiguous"),
        (r"\prod_{j=1}^n \sum_{k=1}^j k x", 30, "ambiguous"),
        (r"1/\sum_{k=1}^n f_k x", 20, "ambiguous"),
        (r"\sum_{k=1}^n k + k", 18, "unknown name 'k'"),
        (r"\sum_k k", 1, "both limits"),
        ("P_{10}", 1, "P_{i,m}"),
        ("P_{1,n}(t)", 8, "time"),
        ("S + 1", 1, "is a list"),
        (r"a = b; 1 \le n", 6, "range"),
        (r"a = b \quad n \ge 1", 7, "range"),
        (r"a = b \\ c = x", 7, "two formulas"),
        (r"a = b \\ -c = x", 10, "new equation"),
        ("$a$ + $b$", 1, "syntax error"),
        ("5% + 1", 2, "comment"),
        ("1 000", 3, "cdot"),
        ("a +", 3, "add a value"),
        ("", 1, "add a value"),
    ],
)
def test_refusals(latex, column, words):
    with pytest.raises(InputError) as caught:
        read(latex)
    assert words in caught.value.message
    assert caught.value.place.column == column


@pytest.mark.parametrize("nesting", [100, 200])
@pytest.mark.parametrize(
    ("left", "right"), [("(", ")"), ("f_{", "}"), ("-", ""), (r"\sum_{k=1}^n ", ""), ("x^{", "}")]
)
def test_nesting(left, right, nesting):
    with limits(nesting=nesting):
        read(left * 90 + "x" + right * 90)
        for depth in (nesting + 1, 5000):
            with pytest.raises(LimitError, match="nesting"):
                read(left * depth + "x" + right * depth)


def test_a_long_formula_is_not_a_deep_one():
    assert len(read("x" * 3000 + "+a" * 3000).args) == 3001
    with limits(length=5), pytest.raises(LimitError, match="length"):
        read("a + b + c")


FORMS = [
    *(f"({{}} {sign} {{}})" for sign in "+-*/"),
    *("(-{})", "({})^2", "abs({})", "floor({})", "f({})", "max({}, {})"),
    *("sum(k*{}, k, 1, 3)", "prod(k + {}, k, 1, 2)"),
]
texts = st.recursive(
    st.sampled_from(["a", "b", "ab", "mu_v", "lambda_eff", "S[2]", "2", "0.5", "13"]),
    lambda inner: st.builds(str.format, st.sampled_from(FORMS), inner, inner),
    max_leaves=12,
)


def value(tree):
    with contextlib.suppress(InputError):
        return Fraction(str(Evaluator(MODEL).value(tree)))


@settings(max_examples=200)
@given(texts)
def test_typeset_formulas_read_back_or_are_called_ambiguous(text):
    tree = parse(text)
    try:
        again = read(to_latex(tree))
    except InputError as error:
        assert "ambiguous" in error.message
    else:
        assert value(again) == value(tree)


PIECES = (
    r"a b f g P S e n 1 2 . , ; + - / = ^ _ ' ! | ( ) [ ] { } {a} {} (n) {1,n} $ & \\ \ \frac \sqrt"
    r" \binom \sum \prod_{k=1}^n k \left \right \ln \min \mu \mathrm{EN} \quad ₁ ² λ"
).split()


@settings(max_examples=500)
@given(st.text(max_size=20) | st.lists(st.sampled_from([*PIECES, " "]), max_size=10).map("".join))
def test_any_text_gives_a_tree_or_an_error(text):
    try:
        tree = read(text)
    except ErgodicaError as error:
        assert error.place.column
    else:
        MODEL.scope.check(parse(to_text(tree)), ~Use.CONSTANT, ["n"])
