"""`optimize` at inflections, jumps, holes and the edge of the objective's domain."""

import math
from fractions import Fraction

import mpmath
import pytest
from support.queues import QUEUE, check, load

import ergodica as eg

INFLECTED = "(mu - 2)^4 + 10^-20*(mu - 2)^3"


@pytest.fixture
def best(tmp_path):
    return lambda **options: eg.optimize(load(tmp_path, QUEUE), **{"over": "mu", **options})


@pytest.mark.parametrize(
    ("objective", "over", "start", "least"),
    [  # x^4 + e x^3 is least at x = -3e/4, where it is -27 e^4/256
        (INFLECTED, "mu", 2, -27e-80 / 256),
        ("(mu - 2)^4 + 10^-60*(mu - 2)^3", "mu", 3, -27e-240 / 256),
        ("(mu^2 - 3)^4 + 10^-12*(mu^2 - 3)^3", "mu", 2, -27e-48 / 256),
        (INFLECTED + " + (lambda - 1)^2", ["mu", "lambda"], 2, -27e-80 / 256),
        ("(mu - 2)^6 - 10^-30*(mu - 2)^4", "mu", 2, -4e-90 / 27),
    ],
)
def test_a_minimum_very_near_another_stationary_point(best, objective, over, start, least):
    result = best(minimize=objective, over=over, starts=1, set={"mu": start})
    assert result.status == "optimal"
    assert result.objective == pytest.approx(least, rel=1e-14, abs=0)


def test_an_inflection_along_a_constraint(best):
    options = {"over": ["mu", "lambda"], "subject_to": "lambda >= 1", "starts": 1}
    result = best(minimize=INFLECTED + " + lambda - 1", **options)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(-27e-80 / 256, rel=1e-14, abs=0)


def test_an_inflection_in_a_bent_valley_is_left(best):
    valley = INFLECTED + " + (lambda - (mu - 1)^2)^2"
    result = best(minimize=valley, over=["mu", "lambda"], starts=1)
    assert result.status == "not-converged"
    assert result.point["mu"] == pytest.approx(2)


@pytest.mark.parametrize("constant", ["0", "1/3"])
def test_the_digits_of_a_minimum_beside_an_inflection(best, constant):
    result = best(minimize=f"{constant} + {INFLECTED}", digits=40, starts=2)
    with mpmath.workdps(60):
        assert abs(result.point["mu"] - 2 + mpmath.mpf("7.5e-21")) < 1e-39


@pytest.mark.parametrize(
    ("objective", "mu", "verdict"),
    [
        (INFLECTED, "2.000000000000000000000000", "refuted"),
        (INFLECTED, "1.999999999999999999992500", "confirmed"),
        ("(mu - 2)^4", "2.000000000000000000000000", "confirmed"),
        ("(mu - 3)^2 + (mu == 3)", "3.0", "undecided"),
    ],
)
def test_verdicts(tmp_path, objective, mu, verdict):
    assert check(tmp_path, minimize=objective, over="mu=1..4", at={"mu": mu}).verdict == verdict


@pytest.mark.parametrize(
    ("objective", "function", "near"),
    [
        ("(mu - 3)^2 + (mu == 3)", lambda x: (x - 3) ** 2 + (x == 3), 3),
        ("(mu - 2)^2/(mu != 2)", lambda x: (x - 2) ** 2 / (x != 2), 2),
        ("(mu - 3)^2 + (mu >= 3)", lambda x: (x - 3) ** 2 + (x >= 3), 3),
        ("(mu - 3)^2 + floor(mu/3)", lambda x: (x - 3) ** 2 + x // 3, 3),
        ("(mu^2 - 3)^2 + (mu^2 == 3)", lambda x: (x * x - 3) ** 2, 3**0.5),
        ("(mu - 3)^3/(mu - 3)", lambda x: (x - 3) ** 3 / (x - 3), 3),
        ("sqrt(mu - 1)", lambda x: math.sqrt(x - 1), 1),
        ("log(mu - 1)", lambda x: math.log(x - 1), 1),
    ],
)
def test_no_smooth_optimum_and_the_value_is_that_of_the_point(best, objective, function, near):
    result = best(minimize=objective, starts=3)
    shown = Fraction(result.summary().splitlines()[0].rpartition(" = ")[2])
    assert result.status == "not-converged"
    assert float(shown) == result.point["mu"] == pytest.approx(near, rel=1e-7)
    assert result.objective == pytest.approx(float(function(shown)), rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("objective", "over", "status", "mu"),
    [
        ("(mu - 2.5)^2 + (mu == 3)", "mu", "optimal", 2.5),
        ("mu + floor(mu)", "mu=1..4", "on-bound", 1),
    ],
)
def test_a_jump_elsewhere_does_no_harm(best, objective, over, status, mu):
    result = best(minimize=objective, over=over, starts=2)
    assert (result.status, result.point) == (status, {"mu": mu})
