import pickle
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.chains import birth_death, from_moves, value_of

import ergodica as eg
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0.1 + 0.2", "3/10"),
        ("-2^2", -4),
        ("2^-1", "1/2"),
        ("2**3^2", 512),
        ("12/3/2", 2),
        ("1 - 2 - 3", -4),
        ("1 < 2 < 2", 0),
        ("(1 < 2) + (2 ≤ 2)", 2),
        ("not 1 == 2 and 0 or 3", 1),
        ("1 if 0 else 2 if 1 else 1/0", 2),
        ("0 and 1/0", 0),
        ("sum(k^2, k, 1, 3) + prod(k, k, 2, 1) + sum(k, k, 5, 1)", 15),
        ("sum(sum(j, j, 1, k), k, 1, 3)", 10),
        ("binomial(5, 2) + binomial(2, 5) + binomial(-1, 3) + factorial(4)", 33),
        ("floor(-1.5) + ceil(1.2) + abs(-3) + min(4, 2, 3) + max(1, 2)", 7),
        ("sqrt(9/4) + 8^(2/3) + exp(0) + log(1)", "13/2"),
        ("floor(sqrt(2)*10) + (exp(1) > 2.718)", 15),
        ("λ × 2 − μ₁", 3),
        ("S[2] + len(S) + max(S)", 15),
    ],
)
def test_values(text, expected):
    assert value_of(text, {"lambda": 2, "mu_1": 1, "S": [4, 6, 5]}) == Fraction(expected)


leaves = st.sampled_from(["a", "b", "2", "0.5", "3"])
texts = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds(
            "({} {} {})".format, inner, st.sampled_from([*"+-*/<", "and", "or", "=="]), inner
        ),
        st.builds("(-{})".format, inner),
        st.builds("(not {})".format, inner),
        st.builds("({}^2)".format, inner),
        st.builds("({} if {} else {})".format, inner, inner, inner),
    ),
)


@given(texts)
def test_printing_keeps_the_value(text):
    def value(source):
        try:
            return value_of(source, {"a": 7, "b": "-1/3"})
        except eg.InputError:
            return None

    assert value(to_text(parse(text))) == value(text)


def test_deep_recursion_and_long_chains_of_definitions():
    define = {"f(n)": "0 if n == 0 else f(n - 1) + n", "d0": "1"}
    define.update({f"d{k}": f"d{k - 1} + 1" for k in range(1, 3000)})
    assert value_of("f(20000) + d2999", {}, define) == 200010000 + 3000


@pytest.mark.parametrize(
    ("rate", "message"),
    [
        ("(K - n)*(lambda", r"transitions.up.rate, column 9: syntax error"),
        ("2 lambda", r"transitions.up.rate, column 3: syntax error"),
        ("lambda +", r"column 9: syntax error"),
        ("lamda", "did you mean 'lambda'"),
        ('__import__("os")', "syntax error"),
        ("K.__class__", "syntax error"),
        ("lambda(K - n)", "for a product add"),
        ("mean(n)", "measure of the solved chain"),
        ("lambda - 2", r"rule 'up' at \(n=0\).*negative"),
        ("1/(n - 1)^2", r"rule 'up' at \(n=1\).*division by zero"),
    ],
)
def test_bad_rates(rate, message):
    with pytest.raises(eg.InputError, match=message):
        eg.solve(birth_death(3, up=rate))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("9^9^9^9", "number_digits"),
        ("1e999999999", "number_digits"),
        ("factorial(10^9)", "number_digits"),
        ("square(60)", "number_digits"),
        ("f(1)", "recursion"),
        ("g(1)", "recursion"),
        ("(" * 10000 + "1" + ")" * 10000, "nesting"),
        ("-" * 10000 + "1", "nesting"),
        ("sum(k, k, 1, 10^12)", "steps"),
    ],
    ids=lambda x: x[:20],
)
def test_runaway_input(text, limit):
    define = {
        "f(n)": "f(n)",
        "g(n)": "g(n + 1)",
        "square(n)": "3 if n == 0 else square(n - 1)*square(n - 1)",
    }
    with pytest.raises(eg.LimitError, match=f"limit {limit}="):
        value_of(text, {}, define)


def test_limits_on_states_can_be_changed():
    with pytest.raises(eg.LimitError, match="limit states="):
        eg.solve("wang2009", set={"M": 10**12})
    with eg.limits(states=10), pytest.raises(eg.LimitError, match="states=10;"):
        eg.solve("wang2009")
    assert eg.solve("wang2009").states == 15


def test_moves_out_of_range_and_rules_that_add_up():
    with pytest.raises(eg.InputError, match=r"rule 'move_0_5' at \(n=0\).*n=5, outside 0..1"):
        eg.solve(from_moves({(0, 5): 1}, states=2))
    rules = {name: {"to": {"n": "1 - n"}, "rate": rate} for name, rate in [("a", 1), ("b", "2*n")]}
    rules["loop"] = {"to": {}, "rate": 5}
    model = eg.Model(states={"variables": {"n": "0..1"}, "initial": {"n": 0}}, transitions=rules)
    assert list(eg.solve(model, "P[1]", "throughput(loop)", "P[7]").values()) == [0.25, 5, 0]


@pytest.mark.parametrize(
    ("where", "message"), [("n < 2", "leaves it out"), ("n < 4", "never reached")]
)
@pytest.mark.parametrize("rate", [1, 0])
def test_where_must_match_with_parameters_taken_as_nonzero(where, message, rate):
    def model(condition):
        return eg.Model(
            parameters={"a": rate},
            states={"variables": {"n": "0..5"}, "initial": {"n": 0}, "where": condition},
            transitions={"up": {"when": "n < 2", "to": {"n": "n + 1"}, "rate": "a"}},
        )

    assert eg.solve(model("n < 3")).states == 1 + 2 * rate
    with pytest.raises(eg.InputError, match=message):
        eg.solve(model(where))


def test_models_are_immutable_and_can_be_pickled():
    model = eg.load("maheshwari2010")
    other = model.set({"alpha[2]": "1/3", "λ": 0.1}, S="[2, 2, 1]")
    assert other.parameters["alpha"] == (Fraction(3, 10), Fraction(1, 3), Fraction(1, 10))
    assert (model.sizes["S"], other.sizes["S"]) == ((1, 2, 3), (2, 2, 1))
    assert {"alpha[2]", "lambda"} == set(model.free) - set(other.free)
    with pytest.raises(AttributeError):
        model.name = "other"
    assert eg.solve(pickle.loads(pickle.dumps(other)))["EN"] == eg.solve(other)["EN"]
