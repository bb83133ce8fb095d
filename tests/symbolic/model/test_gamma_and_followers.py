"""Factorials of real numbers, and parameters that are given by others."""

import runpy
from fractions import Fraction

import mpmath
import pytest
import sympy

import ergodica as eg


def queue(up="lambda", down="mu", **tables):
    return eg.Model(
        **{"sizes": {"K": 3}, "parameters": {"lambda": 1, "mu": 2}, **tables},
        states={"variables": {"n": "0..K"}, "initial": {"n": 0}},
        transitions={
            "up": {"when": "n < K", "to": {"n": "n + 1"}, "rate": up},
            "down": {"when": "n > 0", "to": {"n": "n - 1"}, "rate": down},
        },
    )


@pytest.mark.parametrize("x", ["1/2", "-5/2", "7/3", "401/2"])
def test_gamma_and_factorial_have_their_digits(x):
    measures = [f"gamma({x})", f"factorial({x})", f"polygamma(1, {x})"]
    found = eg.solve(queue(), measures, digits=30)
    with mpmath.workdps(50):
        at = mpmath.mpmathify(Fraction(x))
        wanted = [mpmath.gamma(at), mpmath.factorial(at), mpmath.psi(1, at)]
        assert all(abs(found[m] / w - 1) < 1e-30 for m, w in zip(measures, wanted, strict=True))


def test_whole_arguments_stay_exact_and_poles_have_no_value():
    assert eg.solve(queue(), "gamma(5)", exact=True)["gamma(5)"] == 24
    for measure in ("gamma(0)", "factorial(-2)", "gamma(P[0] - P[0])"):
        with pytest.raises(eg.InputError, match="no value"):
            eg.solve(queue(), measure)


def test_derivatives_of_a_factorial():
    measure = "factorial(lambda/mu)"
    found = eg.solve(queue(), measure, gradient="mu", hessian="mu")
    slope, curve = (float(mpmath.diff(lambda mu: mpmath.factorial(1 / mu), 2, k)) for k in (1, 2))
    assert found.gradient[measure][0] == pytest.approx(slope, rel=1e-10)
    assert found.hessian[measure][0][0] == pytest.approx(curve, rel=1e-10)
    formula = eg.derive(queue().set(lambda_=1), measure, gradient="mu").gradient[measure][0]
    assert float(formula.expr.subs("mu", 2)) == pytest.approx(slope)
    assert eg.solve(queue(), formula.text)[formula.text] == pytest.approx(slope)


def test_a_models_own_gamma_wins():
    own = queue(down="mu*gamma(n)", define={"gamma(k)": "k + 1"})
    assert eg.solve(own, "P[1]/P[0]", exact=True)["P[1]/P[0]"] == Fraction(1, 4)
    assert not any(e.has(sympy.gamma) for e in eg.equations(own, general=True, abstract="gamma"))
    rate = queue(down="gamma*2", parameters={"lambda": 1, "gamma": 3})
    assert eg.derive(rate, "mean(gamma*n)", general=True).proved
    with pytest.raises(eg.InputError, match=r"for a product add \*"):
        eg.solve(rate, "gamma(K + 1)")


def test_exported_code_computes_factorials(tmp_path):
    model = queue(measures={"f": "factorial(lambda + 1)/factorial(lambda)*factorial(-mu)"})
    (tmp_path / "made.py").write_text(str(eg.export(model, to="python")))
    space = runpy.run_path(str(tmp_path / "made.py"))
    assert space["f"](300.5, 1.5) == pytest.approx(301.5 * float(mpmath.gamma(-0.5)), rel=1e-11)


FOLLOWING = {"lambda": 1, "mu": 2, "p": 0.3, "q": "1 - p"}


def test_a_parameter_given_by_others_follows_them_in_formulas():
    model = queue("lambda*p", "mu*q", parameters=FOLLOWING).set(K=1)
    p, lam, mu = sympy.symbols("p lambda mu")
    right = lam * p / (lam * p + mu * (1 - p))
    found = eg.derive(model, "P[1]", gradient="p")
    assert sympy.cancel(found["P[1]"].expr - right) == 0
    assert sympy.cancel(found.gradient["P[1]"][0].expr - right.diff(p)) == 0
    assert eg.lambdify(model, "P[1]")(1, 2, 0.5) == pytest.approx(1 / 3)
    assert not any(e.has(sympy.Symbol("q")) for e in eg.equations(model))
    assert eg.check(model, "P[1]").agree


def test_a_follower_that_is_itself_set_or_varied_stops_following():
    model = queue("lambda*p", "mu*q", parameters=FOLLOWING).set(K=1)
    assert eg.solve(model.set(q=0.3), "P[1]", exact=True)["P[1]"] == Fraction(1, 3)
    assert eg.lambdify(model, "P[1]", over=["q"])(0.3) == pytest.approx(1 / 3)


def test_followers_of_sizes_of_definitions_and_of_other_entries():
    parameters = {"a": [1, "2*a[1]"], "lambda": "total/K", "mu": 2}
    model = queue(parameters=parameters, define={"total": "a[1] + a[2]"})
    assert model.free == ["a[1]", "mu"]
    length = eg.lambdify(eg.derive(model, general=True), "P[1]/P[0]", over=["K", "a[1]"])
    assert length(6, 5.0) == pytest.approx(15 / 6 / 2)
