import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb
from hypothesis import given
from numpy.testing import assert_allclose
from support.chains import (
    REFERENCE,
    SEVERAL_CLASSES,
    birth_death,
    from_moves,
    limit_distribution,
    random_moves,
    value_of,
)

import ergodica as eg
from ergodica.api.numbers import Accuracy
from ergodica.numeric.floats.right_digits import NearZero


@pytest.mark.parametrize("case", REFERENCE["steady"], ids=lambda c: f"{c['model']}{c['set']}")
def test_reference_values_by_every_method(case):
    model = eg.load(case["model"]).set(case["set"])
    expected = {name: Fraction(text) for name, text in case["values"].items()}
    exact = eg.solve(model, list(expected), exact=True)
    assert exact.states == case["states"]
    assert dict(exact) == expected
    doubles, precise = eg.solve(model), eg.solve(model, digits=60)
    formulas = eg.derive(model, list(expected))
    for name, value in expected.items():
        assert doubles[name] == float(value)
        with mpmath.workdps(90):
            assert (
                abs(precise[name] * value.denominator - value.numerator)
                <= abs(value.numerator) / 10**60
            )
        assert value_of(formulas[name].text, model.parameters, formulas[name].define) == value
    name = list(expected)[-1]
    function = eg.lambdify(model, name)
    point = [float(x) for x in model.values_of(function.over).values()]
    assert_allclose(function(*point), float(expected[name]), rtol=1e-12, atol=0)


@given(random_moves())
def test_all_methods_agree_on_random_chains(chain):
    count, moves = chain
    parameters = {f"r{a}{b}": rate for (a, b), rate in moves.items()}
    model = from_moves({(a, b): f"r{a}{b}" for a, b in moves}, count, parameters=parameters)
    states = [f"P[{k}]" for k in range(count)]
    expected = limit_distribution(count, moves)
    assert list(eg.solve(model, states, exact=True).values()) == expected
    assert list(eg.solve(model, states).values()) == [float(p) for p in expected]
    passages = [
        "time_to(n == 1)",
        "reach(n == 1)",
        "var_time_to(n == 1)",
        "total(n == 0)",
        "var(n)",
    ]
    assert eg.check(model, states, passages, points=1).agree


@pytest.mark.parametrize("machines", [200, 5000])
def test_overflow(machines):
    model = birth_death(machines, up="(K - n)*lambda")
    assert eg.solve(model, "P[K]")["P[K]"] == 0.36787944117144233
    values = eg.lambdify(model, "P[K]", over=["lambda", "mu"])(np.array([1.0, 2.0]), 1.0)
    assert_allclose(values, [math.exp(-1), math.exp(-0.5)], rtol=1e-12, atol=0)


def test_overflow_in_a_part_that_has_no_symbol():
    model = birth_death(400, up="(K - n)*lambda", parameters={"lambda": 1, "mu": 1, "c": 2})
    assert_allclose(eg.lambdify(model, "c*P[K]", over="c")(3), 3 / math.e, rtol=1e-12, atol=0)


def test_two_peaks_with_a_valley_below_the_range_of_doubles():
    model = birth_death(400, up="lambda if n < 200 else mu", down="mu if n <= 200 else lambda")
    value = eg.lambdify(model, "P[K]", over=["lambda", "mu"])(1e-3, 1.0)
    assert_allclose(value, 0.999 / 2, rtol=1e-12, atol=0)


def test_tiny_probabilities():
    model = birth_death(60).set(lambda_=1e-4)
    assert_allclose(eg.solve(model, "P[60]")["P[60]"], 9.999e-241, rtol=1e-12, atol=0)
    assert_allclose(eg.lambdify(model, "P[60]")(1.0), 9.999e-241, rtol=1e-12, atol=0)
    assert eg.check(model, "P[60]").agree


def test_a_value_below_doubles_is_flagged():
    solution = eg.solve(birth_death(100).set(lambda_=1e-4), "P[100]")
    assert "9.99900e-401" in solution.notes[0]


def test_one_minus_a_probability_keeps_its_digits():
    function = eg.lambdify(birth_death(3), "1 - P[0]", over="lambda")
    assert_allclose(function(1e-30), 1e-30, rtol=1e-13, atol=0)


def test_nearly_separate_parts():
    moves = {(0, 1): 1, (1, 0): 1, (2, 3): 1, (3, 2): 1, (1, 2): 1e-14, (2, 1): 3e-14}
    assert list(eg.solve(from_moves(moves)).distribution.values()) == [3 / 8, 3 / 8, 1 / 8, 1 / 8]
    assert eg.check(from_moves(moves)).agree


def test_several_closed_classes():
    model = from_moves(SEVERAL_CLASSES)
    solution = eg.solve(model, distribution=True)
    assert list(solution.distribution.values()) == [0, 1 / 4, 1 / 4, 1 / 2]
    assert "depends on the initial state" in solution.notes[0]
    assert eg.show(model).closed_classes == [[(1,)], [(2,), (3,)]]
    asked = [
        "time_to(n == 1)",
        "reach(n == 1)",
        "time_to(n == 0)",
        "1/time_to(n == 1)",
        "total(n == 0)",
    ]
    assert list(eg.solve(model, asked).values()) == [math.inf, 1 / 4, 0, 0, 1 / 4]
    assert eg.solve(model, asked[0], exact=True).to_json()["values"][asked[0]] == "inf"


def test_nothing_moves():
    model = from_moves({}, states=1)
    assert eg.solve(model, exact=True).distribution == {(0,): 1}
    assert eg.derive(model)["P[0]"].text == "1"
    assert eg.check(model).agree


def test_a_rate_set_to_zero():
    assert eg.solve("maheshwari2010", "EN", set={"theta": 0})["EN"] == 16
    values = eg.lambdify("maheshwari2010", "EN", over="theta")([0.3, 0, 0.3])
    assert_allclose(values, [4.933526, 16, 4.933526], rtol=1e-6, atol=0)
    queue = birth_death(7, up="(K - n)*lambda").set(lambda_=0.6, mu=3)
    expected = eg.solve(queue, "mean(n)")["mean(n)"]
    assert eg.solve("wang2009", "EN", set={"eta": 0})["EN"] == expected
    both = eg.lambdify("wang2009", "EN", over=["eta", "mu_B", "lambda"])
    assert_allclose(
        both([0, 0, 1], [5, 0, 0], [0.6, 0.6, 0]), [expected, expected, 0], rtol=1e-13, atol=0
    )


def test_a_rate_that_vanishes_without_a_zero_parameter():
    model = from_moves({(0, 1): "p", (1, 0): "1 - p"}, parameters={"p": 0.5})
    function = eg.lambdify(model, "P[1]")
    assert function([0.25, 1]).tolist() == [0.25, 1]
    with pytest.raises(eg.InputError, match=r"rule 'move_1_0' at \(n=1\).*negative"):
        function([0.25, 1.5])


def test_equal_rates():
    formula = eg.derive(birth_death(5), "P[2]")["P[2]"]
    assert formula.expr.subs({"lambda": 3, "mu": 3}) == sympy.Rational(1, 6)
    assert value_of(formula.text, {"lambda": 3, "mu": 3}) == Fraction(1, 6)
    assert_allclose(eg.lambdify(birth_death(5), "P[2]")(3, 3), 1 / 6, rtol=1e-15, atol=0)


def test_very_long_fractions():
    model = birth_death(1999).set({"lambda": 1000, "mu": 999})
    top, bottom = eg.solve(model, "P[0]", exact=True).to_json()["values"]["P[0]"].split("/")
    assert len(top) == 5997
    assert int(top[-18:]) == pow(999, 1999, 10**18)
    assert int(bottom[-18:]) == (1000**2000 - 999**2000) % 10**18


def test_very_large_formulas():
    function = eg.lambdify(birth_death(15000, up="lambda*(n + 2)", down="mu*(n + 1)"), "mean(n)")
    assert function.operations > 100_000
    assert_allclose(function(1, 1), 7500, rtol=1e-11, atol=0)


def test_digits_survive_cancellation():
    model = birth_death(2).set(lambda_="1e-200")
    text = "P[0] - 1 + sqrt(lambda^2)"
    assert eg.solve(model, text, digits=5).to_json()["values"][text] == "1.0000e-600"


def test_irrational_rates():
    model = from_moves({(0, 1): "sqrt(a)", (1, 0): "exp(1)"}, parameters={"a": 2})
    with mpmath.workdps(70):
        expected = mpmath.sqrt(2) / (mpmath.sqrt(2) + mpmath.e)
        assert abs(eg.solve(model, "P[1]", digits=60)["P[1]"] - expected) < mpmath.mpf(10) ** -60
    exact = eg.solve(model, "P[1]", exact=True)["P[1]"].expr
    assert sympy.simplify(exact - sympy.sqrt(2) / (sympy.sqrt(2) + sympy.E)) == 0
    assert eg.check(model).agree


def test_precision_is_local():
    import flint

    eg.solve("wang2009", digits=200)
    eg.lambdify("wang2009", "EN", over="eta", digits=80)("0.3")
    assert (mpmath.mp.dps, flint.ctx.prec) == (15, 53)


def test_an_undefined_measure_is_an_error_only_when_asked_for():
    model = eg.load("wu2014").set({"lambda": 0, "alpha": 0})
    assert eg.solve(model).to_json()["values"]["EW"] is None
    with pytest.raises(eg.InputError, match="division by zero"):
        eg.solve(model, "EW")


def test_lambdify_broadcasts_and_takes_names():
    cost = eg.lambdify("wang2009", "cost", over=["mu_v", "lambda"])
    grid = cost(np.linspace(1, 5, 3)[:, None], np.full(9000, 0.6))
    assert grid.shape == (3, 9000)
    assert_allclose(grid[1], eg.solve("wang2009")["cost"], rtol=1e-14, atol=0)
    assert cost(lambda_=0.6, mu_v=3) == grid[1, 0]
    assert cost(np.empty(0), 1).shape == (0,)
    assert np.isnan(cost([np.nan, 1], 1)).tolist() == [True, False]


def test_lambdify_in_mpmath():
    function = eg.lambdify("wang2009", "EN", over="eta", backend="mpmath")
    expected = Fraction(REFERENCE["steady"][0]["values"]["EN"])
    with mpmath.workdps(50):
        assert (
            abs(function(mpmath.mpf("0.3")) * expected.denominator / expected.numerator - 1) < 1e-49
        )
        assert float(function(0)) == eg.solve("wang2009", "EN", set={"eta": 0})["EN"]


@pytest.mark.parametrize("size", [5, 300])
def test_functions_of_parameters_in_plain_and_wide_doubles(size):
    model = birth_death(size, up="(K - n)*min(lambda, 2)^1.5", down="mu*exp(-n/K) + abs(log(mu))")
    measure = "(sqrt(var(n)) if lambda > mu else P[K]^2) + floor(mu) + max(mu, 1)"
    function = eg.lambdify(model, measure)
    for point in [(3, 0.7), (0.5, 1.5)]:
        expected = eg.solve(model.set(lambda_=point[0], mu=point[1]), measure)[measure]
        assert_allclose(function(*point), expected, rtol=1e-12, atol=0)


@pytest.mark.parametrize(
    ("bound", "shown"), [("104", "110"), ("0.25", "0.25"), ("3.01e-2000000", "3.1e-2000000")]
)
def test_the_bound_on_a_value_given_as_zero_is_rounded_up(bound, shown):
    assert f"below {shown} in size" in Accuracy().caveat("x", NearZero(arb(bound).mid()))
