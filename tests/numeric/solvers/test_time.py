import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from numpy.testing import assert_allclose
from scipy import linalg, sparse
from support.chains import (
    REFERENCE,
    SEVERAL_CLASSES,
    birth_death,
    from_moves,
    generator,
    random_moves,
    value_of,
)

import ergodica as eg
from ergodica.numeric.solvers.time.propagator import Propagator

METHODS = ["uniformisation", "squaring", "implicit"]


def test_reference_values():
    times = [case["t"] for case in REFERENCE["over_time"]]
    doubles = eg.solve("ojobor2016", time=times)
    digits = eg.solve("ojobor2016", time=times, digits=30).to_json()["values"]
    for k, case in enumerate(REFERENCE["over_time"]):
        for name, text in case["values"].items():
            assert digits[name][k] == text
            assert_allclose(doubles[name][k], float(text), rtol=1e-13, atol=0)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8)
@given(random_moves())
def test_each_method_against_scipy(method, chain):
    q = np.array(generator(*chain), dtype=float)
    size, times = len(q), [0, 0.03, 2.5]
    start = np.eye(size)[0]
    moments = Propagator(sparse.csr_matrix(q - np.diag(np.diag(q))), times, method).run(start)
    for time, (p, spent) in zip(times, moments, strict=True):
        expected = linalg.expm(np.block([[q, np.eye(size)], [np.zeros((size, 2 * size))]]) * time)[
            0
        ]
        assert p.min() >= 0
        assert_allclose(
            np.r_[p, spent], expected, rtol=0, atol=1e-9 if method == "implicit" else 1e-12
        )


def test_time_in_a_state():
    model = from_moves({(0, 1): 6})
    assert_allclose(
        eg.solve(model, "total(n == 0)", time=0.1)["total(n == 0)"],
        [0.0751980606],
        rtol=0,
        atol=1e-10,
    )
    with mpmath.workdps(90):
        expected = mpmath.nstr(
            (1 - mpmath.exp(mpmath.mpf(-6) / 10)) / 6, 60, strip_zeros=False, min_fixed=-9
        )
    assert eg.solve(model, "total(n == 0)", time=0.1, digits=60).to_json()["values"][
        "total(n == 0)"
    ] == [expected]


@pytest.mark.parametrize("digits", [None, 25])
def test_stiff(digits):
    model = from_moves({(0, 1): 1e-6, (1, 0): 1e6})
    assert_allclose(
        float(eg.solve(model, "P[1]", time=1e7, digits=digits)["P[1]"][0]),
        1 / (1 + 1e12),
        rtol=1e-13,
        atol=0,
    )


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_slow_leak_beside_fast_moves(method):
    rates = sparse.csr_matrix([[0, 1e6, 0], [1e6, 0, 1e-6], [0, 0, 0]])
    ((p, _),) = Propagator(rates, [1e6], method).run(np.array([1.0, 0, 0]))
    assert_allclose(p[2], 1 - math.exp(-0.5), rtol=1e-8, atol=0)


def test_tiny_probabilities_over_time():
    model = birth_death(80, down="0")
    assert_allclose(
        eg.solve(model, "P[60]", time=0.5)["P[60]"],
        math.exp(-0.5) * 0.5**60 / math.factorial(60),
        rtol=1e-12,
        atol=0,
    )


def test_a_given_distribution_and_reach(cli):
    model = from_moves(SEVERAL_CLASSES)
    solution = eg.solve(model, "reach(n == 1)", "P[0]*t", time=[0.5, 0], initial={0: 0.5, 3: 0.5})
    assert_allclose(solution["reach(n == 1)"], [(1 - math.exp(-2)) / 8, 0], rtol=1e-14, atol=0)
    assert_allclose(solution["P[0]*t"], [math.exp(-2) / 4, 0], rtol=1e-14, atol=0)
    assert eg.solve(model, "P[1]", exact=True, initial={0: "1/3", 2: "2/3"})["P[1]"] == Fraction(
        1, 12
    )
    assert (
        "sum to 9/10"
        in cli("solve", "wang2009", "--time", 1, "--initial", "0,2=0.9", status=2).stderr
    )
    assert "negative" in cli("solve", "wang2009", "--time=-1", status=2).stderr
    assert "give --time" in cli("solve", "wang2009", "EN/t", status=2).stderr


def test_the_time_to_failure_in_every_form():
    model = from_moves({(0, 1): "a", (1, 2): "b"}, parameters={"a": 2, "b": 3})
    a, b = sympy.symbols("a b")
    mean, spread = eg.derive(model, "time_to(n == 2)", "var_time_to(n == 2)").values()
    assert (
        sympy.cancel(mean.expr - 1 / a - 1 / b)
        == sympy.cancel(spread.expr - 1 / a**2 - 1 / b**2)
        == 0
    )
    assert_allclose(
        eg.lambdify(model, "time_to(n == 2)").gradient(2, 4), [-1 / 4, -1 / 16], rtol=1e-14, atol=0
    )
    assert_allclose(
        eg.optimize(model, minimize="time_to(n == 2) + 4*a", over="a").point["a"],
        0.5,
        rtol=1e-12,
        atol=0,
    )


def test_formula_in_t_and_laplace():
    model = from_moves({(i, j): 1 for i in range(3) for j in range(3)})
    t, s = sympy.symbols("t s")
    assert (
        eg.derive(model, "P[0]", time=True)["P[0]"].expr
        == sympy.Rational(1, 3) + 2 * sympy.exp(-3 * t) / 3
    )
    assert (
        sympy.cancel(
            eg.derive(model, "1 - P[0]", laplace=True)["1 - P[0]"].expr - 2 / (s * (s + 3))
        )
        == 0
    )
    with pytest.raises(eg.InputError, match=r"'var\(n\)' is not linear"):
        eg.derive(model, "var(n)", laplace=True)


@pytest.mark.parametrize(
    ("moves", "part"),
    [
        ({(0, 1): "a", (1, 2): "a", (2, 3): "a"}, "t^2"),
        ({(0, 1): "a", (1, 2): 1, (2, 0): 2}, "cos"),
        ({(0, 1): "a", (1, 2): 1, (1, 0): 3, (2, 1): 1}, "sqrt"),
        ({(0, 1): "a", (1, 2): 1, (2, 3): 3, (3, 0): 5, (2, 0): 1}, "rootsum"),
        ({(0, 1): 1, (1, 0): 1, (1, 2): 1, (2, 3): 1, (3, 2): 1, (3, 4): 1}, "t)*exp"),
    ],
)
def test_formulas_in_t_evaluate_to_the_solve(moves, part):
    model = from_moves(moves, parameters={"a": 2})
    asked = ["mean(n)", "var(n)", "total(n)/t", "reach(n == 2)"]
    formulas, expected = (
        eg.derive(model, asked, time=True),
        eg.solve(model, asked, time=0.7, digits=25),
    )
    assert part in formulas["mean(n)"].text
    for name in asked:
        value = eg.solve(model, formulas[name].text, time=0.7, digits=25)[formulas[name].text][0]
        assert abs(value - expected[name][0]) < 1e-22
    assert_allclose(
        complex(formulas["mean(n)"].expr.subs({"a": 2, "t": sympy.Rational(7, 10)}).evalf()),
        float(expected["mean(n)"][0]),
        rtol=1e-12,
        atol=0,
    )


def test_a_model_with_its_own_s_and_t():
    model = from_moves({(0, 1): "s*t"}, parameters={"s": 1, "t": 2})
    assert value_of(
        eg.derive(model, "P[0]", laplace=True)["P[0]"].text, {"s": 1, "t": 2, "s_": 3}
    ) == Fraction(1, 5)
    assert "t_" in eg.derive(model, "P[0]", time=True)["P[0]"].text


def test_differential_equations():
    system = eg.equations(from_moves({(0, 1): 2, (1, 0): 3}), time=True)
    assert system.text == ["dP[0]/dt == -2*P[0] + 3*P[1]", "dP[1]/dt == -3*P[1] + 2*P[0]"]
    assert system[0].lhs == system.unknowns[0].diff("t")
    assert r"\frac{dP_{0}}{dt}" in system.latex


def test_check_over_time_agrees_and_can_fail(monkeypatch):
    assert eg.check(
        "ojobor2016", "EF", "Var", "reach(n > 3)", "total(n)", time="0,1", set={"M": 4}
    ).agree
    assert eg.check(from_moves({(0, 1): 1e-6, (1, 0): 1e6}), time=1e7).agree
    original = Propagator.__init__
    monkeypatch.setattr(
        Propagator, "__init__", lambda self, rates, *rest: original(self, rates * 1.0001, *rest)
    )
    assert not eg.check("ojobor2016", "EF", time=1, set={"M": 4}).agree


def test_time_in_sweeps_and_tables(tmp_path):
    rows = eg.sweep(
        "ojobor2016", "EF", over=["t=0..5:6", "lambda=0.1,0.15"], plot=tmp_path / "figure.png"
    )
    assert_allclose(rows[-1]["EF"], 2.55542568484118715, rtol=1e-13, atol=0)
    (tmp_path / "t.csv").write_text("t,EF\n0,0.000\n1,1.2040\n5,2.5564\n")
    (tmp_path / "c.toml").write_text('model = "ojobor2016"\n[[claims]]\ntable = "t.csv"')
    (finding,) = eg.verify(tmp_path / "c.toml")["c"].claims[0].findings
    assert (finding.at, finding.computed) == ({"t": 5}, "2.5554")


def test_the_error_covers_the_long_run_values_beside_a_timed_property(tmp_path):
    file = tmp_path / "flip.prism"
    file.write_text(
        "ctmc module flip n : [0..1] init 0;"
        " [] n = 0 -> 1 : (n'=1); [] n = 1 -> 2 : (n'=0); endmodule"
    )
    solution = eg.solve(file, "P=? [ F<=0 n=1 ]", "S=? [ n=1 ]")
    exactly_zero, third = solution.values()
    assert exactly_zero == 0
    assert 0 < abs(3 * Fraction(third) - 1) <= solution.error
