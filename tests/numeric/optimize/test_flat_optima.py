"""`optimize` where doubles see nothing, or too much."""

import json
from fractions import Fraction

import mpmath
import pytest
from support.queues import (
    BIASED,
    COIN,
    QUEUE,
    SHARED,
    distribution,
    load,
    mean_length,
    time_to_fill,
)

import ergodica as eg


@pytest.fixture
def best(tmp_path):
    return lambda model=QUEUE, **options: eg.optimize(load(tmp_path, model), **options)


def stationary_point(function, near):
    with mpmath.workdps(150):
        return mpmath.findroot(lambda x: mpmath.diff(function, x), (near, near * 1.01))


def close(found, true, digits):
    with mpmath.workdps(digits + 20):
        if isinstance(true, Fraction):
            true = mpmath.mpf(true.numerator) / true.denominator
        return abs(mpmath.mpf(found) / true - 1) < mpmath.mpf(10) ** -digits


CHEAPEST = stationary_point(lambda mu: mean_length(20, 1 / mu) + mu, 2)


@pytest.mark.parametrize(
    ("over", "subject_to", "status", "point"),
    [
        ("mu=1..20", None, "on-bound", {"mu": 20}),
        ("lambda=0..2", None, "on-bound", {"lambda": 0}),
        (["mu=1..20", "lambda=0.1..2"], None, "on-bound", {"mu": 20, "lambda": 0.1}),
        (["K=28..30", "mu=1..20"], None, "on-bound", {"K": 30, "mu": 20}),
        ("mu", "2*mu <= 30", "optimal", {"mu": 15}),
        (["mu", "lambda"], "mu + 4/lambda <= 30", "optimal", {"mu": 15, "lambda": 4 / 15}),
        ("mu", "mu < 15", "not-attained", {"mu": 15}),
        ("mu", None, "not-attained", None),
    ],
)
def test_a_probability_that_doubles_round_to_one(best, over, subject_to, status, point):
    result = best(maximize="prob(n < K)", over=over, subject_to=subject_to, starts=3)
    assert result.status == status
    assert point is None or result.point == pytest.approx(point, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    "objective",
    [
        "10^40 + L + mu + (c - 3)^2",
        "10^400*(L + mu + (c - 3)^2)",
        "(L + mu + (c - 3)^2)/10^400",
        "L + mu + (c - 3)^2/10^80",
        "(L + mu)/10^80 + (c - 3)^2",
    ],
)
def test_scales_and_constants_do_not_move_an_optimum(best, objective):
    result = best(minimize=objective, over=["mu", "c"], starts=2, digits=30)
    assert result.status == "optimal"
    assert close(result.point["mu"], CHEAPEST, 30)
    assert close(result.point["c"], 3, 30)


def test_a_flat_interior_optimum_and_a_flat_constraint(best):
    peak = stationary_point(lambda mu: 10**30 * distribution(20, 1 / mu)[-1] + mu, 31)
    assert close(best(maximize="prob(n < K) - mu/10^30", over="mu").point["mu"], peak, 15)
    least = best(minimize="mu", over="mu", subject_to="prob(n < K) >= 1 - 10^-30", starts=1)
    mu, limit = Fraction(repr(least.point["mu"])), Fraction(1, 10**30)
    below = mu * (1 - Fraction(1, 10**13))
    assert distribution(20, 1 / mu)[-1] <= limit < distribution(20, 1 / below)[-1]


@pytest.mark.parametrize("over", [["K=158..160"], ["K=160", "mu=50..100"]])
def test_values_beyond_doubles(best, over):
    options = {"over": over, "set": {"mu": 100}, "starts": 1}
    for result, true in [
        (best(minimize="P[K]", **options), distribution(160, Fraction(1, 100))[-1]),
        (best(maximize="time_to(n == K)", **options), time_to_fill(160, Fraction(1), 100)),
    ]:
        assert (result.status, result.point["K"]) == ("on-bound", 160)
        assert close(json.loads(json.dumps(result.to_json()))["objective"], true, 15)
        assert close(result.summary().split(" = ")[1].split()[0], true, 8)


def test_sizes_whose_optima_differ_in_the_ninetieth_digit(best):
    result = best(minimize="(mu^2 - 2)^2 + 1 + (K - 2)^2/10^90", over=["K=1..3", "mu"], starts=1)
    assert (result.status, result.point["K"]) == ("optimal", 2)
    assert "tie was settled" in result.message


@pytest.mark.parametrize(
    ("objective", "over", "status", "value"),
    [
        ("P[1]*mu/P[0]", "mu=1..5", "optimal", 1),  # constant
        ("(mu + lambda - 5)^2", ["mu", "lambda"], "optimal", 0),  # a ridge
        ("(mu - 3)^4", "mu", "optimal", 0),
        ("(mu^2 - 3)^2", "mu", "optimal", 0),
        ("(mu^2 - 3)^2 + 10^-100", "mu", "optimal", 1e-100),
        ("mu/10^15 + 10^15/mu", "mu", "optimal", 2),  # far from the start
        ("(mu - 2)^3", "mu=1..5", "on-bound", -1),  # these three start at a slope of 0
        ("min((mu - 2)^2, mu - 2)", "mu=1..3", "on-bound", -1),
        (
            "(lambda - 1 - (mu - 2)^2)*(lambda - 1 - 2*(mu - 2)^2)",
            ["mu=1..3", "lambda=0.5..4"],
            "on-bound",
            -0.25,
        ),
        ("(mu - lambda)^2 - mu/10^40", ["mu=1..7", "lambda"], "on-bound", -7e-40),  # a thin valley
        ("1/mu + (log(lambda) - log(mu)/2)^2", ["mu", "lambda"], "not-attained", None),
        ("-1/(mu - 3)^2", "mu=1..5", "not-converged", None),
        ("sqrt(K)^2 - K", "K=2..3", "not-converged", None),
    ],
)
def test_degenerate_objectives(best, objective, over, status, value):
    result = best(minimize=objective, over=over, starts=1)
    assert result.status == status
    assert value is None or result.objective == pytest.approx(value, rel=1e-15, abs=0)


def test_an_excluded_point_is_no_optimum(best):
    assert best(minimize="(mu - 3)^2", over="mu", subject_to="mu != 3").status == "not-attained"


def test_an_open_range_reaches_as_far_as_the_assumptions_do():
    model = eg.Model(
        sizes={"s": 1},
        assume="-2 <= s <= 9",
        states={"variables": {"n": "0..0"}, "initial": {"n": 0}},
        transitions={},
    )
    assert eg.optimize(model, minimize="s", over="s").point == {"s": -2}
    assert eg.optimize(model, maximize="s", over="s").point == {"s": 9}


def test_plain_newton_does_not_stop_at_a_slope_that_is_merely_small(best):
    result = best(minimize="(L + mu)/10^20", over="mu", method="newton", set={"mu": 1.8})
    assert close(result.point["mu"], CHEAPEST, 15)
    flat = best(maximize="prob(n < K)", over="mu=1..20", method="newton", set={"mu": 15})
    assert flat.status == "not-converged"


@pytest.mark.parametrize(
    ("model", "objective", "over", "status", "point"),
    [
        (COIN, "L", "p=0..1", "on-bound", {"p": 1}),
        (COIN, "L", "p", "optimal", {"p": 1}),
        (COIN, "throughput(up)", "p=0..1", "optimal", {"p": 0.5}),
        (BIASED, "L", "p", "optimal", {"p": 0.75}),
        (BIASED, "L", "p=0.1,0.7,0.9", "optimal", {"p": Fraction("0.7")}),
        (SHARED, "lambda", "K=1..9", "optimal", {"K": 5}),
    ],
)
def test_parameters_given_by_others_follow(best, model, objective, over, status, point):
    result = best(model, maximize=objective, over=over, starts=2)
    assert (result.status, result.point) == (status, point)


def test_a_plot_of_values_beyond_doubles(best, tmp_path):
    best(minimize="10^400*(L + mu)", over="mu", starts=1, plot=tmp_path / "p.svg")
    assert "e+400" in (tmp_path / "p.svg").read_text()
