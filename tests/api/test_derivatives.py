import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from numpy.testing import assert_allclose
from support.chains import birth_death, from_moves, random_moves, value_of

import ergodica as eg

NAMES = ["mu_v", "lambda", "C_1"]


def test_every_route_matches_sympy():
    model = eg.load("wang2009").set(M=2)
    expr = eg.derive(model, "cost")["cost"].expr
    symbols = [sympy.Symbol(name) for name in NAMES]
    at = {sympy.Symbol(k): sympy.Rational(v) for k, v in model.parameters.items()}
    gradient = [Fraction(expr.diff(x).subs(at)) for x in symbols]
    hessian = [[Fraction(expr.diff(x, y).subs(at)) for y in symbols] for x in symbols]
    options = {"gradient": NAMES, "hessian": ",".join(NAMES), "elasticity": "lambda"}
    exact = eg.solve(model, "cost", exact=True, **options)
    assert (exact.gradient["cost"], exact.hessian["cost"]) == (gradient, hessian)
    assert exact.elasticity["cost"] == [gradient[1] * Fraction(3, 5) / exact["cost"]]
    assert eg.solve(model, "cost", **options).gradient["cost"] == [float(g) for g in gradient]
    for form in ("auto", "shared"):
        data = eg.derive(model, "cost", form=form, **options).to_json()
        texts = [
            *data["gradient"]["cost"],
            *data["hessian"]["cost"][1],
            *data["elasticity"]["cost"],
        ]
        expected = [*gradient, *hessian[1], *exact.elasticity["cost"]]
        assert [value_of(t, model.parameters, data["define"]) for t in texts] == expected
    function = eg.lambdify(model, "cost", over=NAMES)
    point = (np.full((2, 4), 3.0), 0.6, 150)
    assert function.gradient(*point).shape == (2, 4, 3)
    assert_allclose(
        function.hessian(*point)[1, 2], np.array(hessian, float), rtol=1e-11, atol=1e-13
    )
    assert_allclose(
        function.elasticity(3, 0.6, 150)[1], float(exact.elasticity["cost"][0]), rtol=1e-12, atol=0
    )


@settings(max_examples=15)
@given(random_moves(4))
def test_gradients_match_finite_differences_on_random_chains(chain):
    count, moves = chain
    rates = {pair: f"{rate}*{'abc'[k % 3]}" for k, (pair, rate) in enumerate(moves.items())}
    model = from_moves(rates, count, parameters={"a": 1, "b": 2, "c": 3})
    measure = "sqrt(1 + var(n)) + reach(n == 1) + mean(a*n)*log(b + c)^b + max(a, c)"
    slopes = eg.solve(model, measure, digits=30, gradient="a,b,c").gradient[measure]
    h = Fraction(1, 10**20)
    for name, slope in zip("abc", slopes, strict=True):
        ends = [
            eg.solve(model.set({name: model.parameters[name] + d}), measure, digits=70)[measure]
            for d in (h, -h)
        ]
        with mpmath.workdps(70):
            assert abs((ends[0] - ends[1]) * 10**20 / 2 - slope) < 1e-25


def test_derivatives_cost_a_small_multiple_of_the_value():
    from ergodica.numeric.functions.compiled import CompiledMeasures

    model = eg.load("wu2014")
    value, gradient = (
        CompiledMeasures(model, [model.measures["cost"]], model.symbols, k).program.operations
        for k in (0, 1)
    )
    assert gradient < 5 * value


def test_derivatives_past_overflow_and_at_a_zero_rate():
    function = eg.lambdify(birth_death(300, up="(K - n)*lambda"), "P[K]")
    assert_allclose(function.gradient(1, 1), [1 / math.e, -1 / math.e], rtol=1e-10, atol=0)
    two = eg.lambdify(from_moves({(0, 1): "a", (1, 0): "b"}, parameters={"a": 1, "b": 1}), "P[1]")
    assert two.gradient([0, 2], [4, 0]).tolist() == [[0.25, 0], [0, -0.5]]


def test_a_jump_has_no_derivative():
    with pytest.raises(eg.InputError, match="jumps"):
        eg.solve(from_moves({(0, 1): "a"}, parameters={"a": 0}), "P[1]", gradient="a")


def test_a_zero_term_in_a_positive_rate_is_no_zero_rate():
    model = eg.Model(
        parameters={"a": 2},
        states={"variables": {"n": "0..1"}, "initial": {"n": 0}},
        transitions={"flip": {"to": {"n": "1 - n"}, "rate": "sqrt(a) + (a < 1) if n == 0 else 1"}},
    )
    slope = eg.solve(model, "P[0]", gradient="a").gradient["P[0]"][0]
    assert slope == pytest.approx(-1 / (2 * 2**0.5 * (1 + 2**0.5) ** 2))
