"""Every digit shown is right, on every route in doubles, also where a measure cancels."""

import math
import random
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.chains import birth_death, from_moves

import ergodica as eg
from ergodica.numeric.floats import right_digits
from ergodica.numeric.functions import compiled
from ergodica.numeric.functions.compiled import CompiledMeasures
from ergodica.numeric.grid import Grid
from ergodica.numeric.solvers import choice
from ergodica.numeric.solvers.in_arrays import batch
from ergodica.numeric.solvers.request import Request
from ergodica.numeric.solvers.solving import solve
from ergodica.numeric.solvers.time import accuracy
from ergodica.symbolic.language.parser import parse

LOST = "lambda - throughput(down)"


def blocking(size, load):
    """P[K] of the M/M/1/K queue."""
    return (1 - load) * load**size / (1 - load ** (size + 1))


def assert_digits_right(shown, exact):
    count = len(shown.split("e")[0].replace("-", "").replace(".", "").strip("0"))
    assert float(shown) == float(f"{float(exact):.{count}g}")


def assert_within_stated_error(solution, expected):
    for (text, exact), (_, shown) in zip(expected.items(), solution.tables()[0][1:], strict=True):
        assert abs(Fraction(solution[text]) / exact - 1) <= solution.error
        assert_digits_right(shown, exact)


def queues(size, loads):
    """Independent ones, each served at rate `speed` and fed at `speed*load`."""
    rules = {}
    for q, (load, speed) in zip("xyz", loads, strict=False):
        rules[f"in_{q}"] = {"when": f"{q} < K", "to": {q: f"{q} + 1"}, "rate": speed * load}
        rules[f"out_{q}"] = {"when": f"{q} > 0", "to": {q: f"{q} - 1"}, "rate": speed}
    names = "xyz"[: len(loads)]
    states = {"variables": dict.fromkeys(names, "0..K"), "initial": dict.fromkeys(names, 0)}
    return eg.Model(sizes={"K": size}, states=states, transitions=rules)


def test_a_variance_far_below_the_squared_mean():
    solution = eg.solve(birth_death(30_000).set(lambda_=10**6), "var_time_to(n == K)")
    with mpmath.workdps(50):
        # The first two moments of the time from n to n + 1 follow from those one level down.
        mean = square = total = mpmath.mpf(0)
        for n in range(30_000):
            down, before = int(n > 0), mean
            mean = (1 + down * before) / 10**6
            square = (2 * mean + down * (square + 2 * before * mean)) / 10**6
            total += square - mean**2
        assert_within_stated_error(solution, {"var_time_to(n == K)": Fraction(str(total))})
    assert "3.00001199963e-08" in str(solution)


def test_the_rounding_of_rates_does_not_add_up_along_a_chain():
    last = blocking(20_000, Fraction(999, 1000))
    expected = {"P[K]": last, "1 - prob(n < K)": last, LOST: last * Fraction(999, 1000)}
    solution = eg.solve(birth_death(20_000).set(lambda_=0.999), *expected)
    assert solution.method.startswith("banded elimination")
    assert solution.error < 1e-13
    assert_within_stated_error(solution, expected)


def test_rates_with_only_the_digits_of_doubles_give_fewer_digits():
    solution = eg.solve(birth_death(20_000, up="exp(n - n)*0.999"), "P[K]")
    assert 1e-12 < solution.error < 1e-9
    assert len(solution.tables()[0][1][1]) < len("2.04063119092e-12")
    assert_within_stated_error(solution, {"P[K]": blocking(20_000, Fraction(999, 1000))})


def test_a_large_chain_reports_values_outside_doubles():
    solution = eg.solve(birth_death(20_000).set(mu=10), "P[K]", "P[K]/P[K - 1]", "P[320]")
    assert list(solution.values())[:2] == [0, 0.1]
    assert "9.00000e-20001" in solution.notes[1]
    assert solution.tables()[0][3][1] == "9e-321"


@pytest.mark.parametrize(
    ("size", "speeds", "method"),
    [(70, [1, 1], "sparse LU"), (14, [1, 1, 1], "GMRES"), (17, [1, 1, Fraction(1, 1000)], "GMRES")],
)
def test_tiny_probabilities_and_rare_events_with_much_fill(size, speeds, method, monkeypatch):
    monkeypatch.setattr(choice, "_BAND_ENTRIES", 0)
    monkeypatch.setattr(choice, "_FEW_STATES", 0)
    load = Fraction(1, 7)
    model = queues(size, [(load, speed) for speed in speeds])
    times = ["time_to(n == K)", "var_time_to(n == K)"] * (speeds[-1] == 1)
    alone = eg.solve(birth_death(size).set(lambda_=load), "P[K]", times, exact=True)
    expected = {text.replace("(n", "(x"): alone[text] for text in times}
    expected["prob(x == K and y == K)"] = blocking(size, load) ** 2
    solution = eg.solve(model, *expected, distribution=True)
    assert solution.method.startswith(method)
    assert solution.error < 1e-13
    assert_within_stated_error(solution, expected)
    corner = solution.distribution[(size,) * len(speeds)]
    assert abs(Fraction(corner) / blocking(size, load) ** len(speeds) - 1) <= solution.error


def test_a_wide_band_is_eliminated_where_refinement_cannot_reach():
    load = Fraction(1, 10**12)
    solution = eg.solve(queues(45, [(load, 1), (Fraction(1, 2), 1)]), "log(prob(x == K))")
    assert solution.method == "sparse LU and banded elimination in pairs of doubles"
    assert_allclose(solution["log(prob(x == K))"], 45 * math.log(1e-12) - 1e-12, rtol=1e-15)


@pytest.mark.parametrize("count", [5, 60, 300], ids=["one by one", "in a batch", "by formula"])
def test_a_sweep_that_cancels(count):
    rows = eg.sweep(birth_death(20), LOST, "P[K]*(mu - 2.0000000001)", over=f"mu=2..20:{count}")
    for k, row in enumerate(rows):
        mu = 2 + Fraction(18 * k, count - 1)
        last = blocking(20, 1 / mu)
        expected = [float(last), float(last * (mu - Fraction("2.0000000001")))]
        assert_allclose(list(row.values())[1:], expected, rtol=1e-11, atol=0)


@pytest.mark.parametrize("size", [8, 400], ids=["doubles", "wide"])
def test_a_function_and_its_derivatives_that_cancel(size):
    lost = eg.lambdify(birth_death(size), "1 - throughput(down)", over="mu")
    mu = Fraction(2 if size > 100 else 1000)
    value, gradient, hessian = lost.derivatives(float(mu))
    h = Fraction(1, 10**30)
    left, middle, right = (blocking(size, 1 / (mu + k * h)) for k in (-1, 0, 1))
    assert_allclose(value, float(middle), rtol=1e-11, atol=0)
    assert_allclose(gradient, [float((right - left) / (2 * h))], rtol=1e-9, atol=0)
    assert_allclose(hessian, [[float((right - 2 * middle + left) / h**2)]], rtol=1e-9, atol=0)


def test_native_code_hands_on_the_points_that_cancel():
    mu = np.full(150_001, 1.25)
    mu[::50], mu[7] = np.linspace(2, 6, 3001).round(3), 1e6
    lost = eg.lambdify(birth_death(20), LOST, over="mu")
    values = lost(mu)
    assert lost._compiled._kernels
    assert "_tape" in vars(lost._compiled)
    chosen = [1, 7, *range(0, len(mu), 5000)]
    expected = [float(blocking(20, 1 / Fraction(str(mu[k])))) for k in chosen]
    assert_allclose(values[chosen], expected, rtol=1e-11, atol=0)


def test_nothing_is_computed_twice_where_nothing_cancels(monkeypatch):
    monkeypatch.delattr(CompiledMeasures, "_redone")
    rates = np.geomspace(1e-3, 1e3, 500)
    assert np.isfinite(eg.lambdify("wu2014", "cost", over="mu")(rates)).all()
    balanced = eg.lambdify(birth_death(9), "throughput(up) - throughput(down)", over="mu")
    assert not balanced(rates).any()


def test_conditions_and_rates_that_are_too_close_to_call():
    model = from_moves({(0, 1): "1 - p - q", (1, 0): 1}, parameters={"p": 0.1, "q": 0.1})
    assert eg.lambdify(model, "P[1]")(0.7, 0.3) == 0
    assert_allclose(eg.lambdify(model, "P[1]")(0.9999999999, 0), 1e-10 / (1 + 1e-10), rtol=1e-11)
    assert eg.lambdify(model, "floor(p/q) + (p < 3*q)")(0.3, 0.1) == 3
    guarded = birth_death(30, up="1 if n + 1e-20*lambda > n else 2")
    rows = eg.sweep(guarded, "P[0]", over="lambda=1..2:50")
    assert_allclose(rows["P[0]"], 1 / 31, rtol=1e-13)


def test_many_digits_after_more_have_cancelled():
    tiny = eg.lambdify(birth_death(1), "sqrt(1 + lambda^2) - 1 + lambda^3", digits=20)
    assert abs(tiny("1e-60", 1) / 5e-121 - 1) < 1e-15


def test_elasticities_of_a_value_below_doubles():
    last = eg.lambdify(birth_death(100), "P[K]", over="lambda")
    assert_allclose(last.elasticity([1e-4])[0], [100 - 1 / 9999], rtol=1e-12)


def test_a_general_function_that_cancels():
    lost = eg.lambdify(eg.derive(birth_death(3), general=True), LOST, over="K,mu")
    for size, mu in [(20, "20"), (5000, "1.01"), (300, "10")]:
        assert_allclose(lost(size, float(mu)), float(blocking(size, 1 / Fraction(mu))), rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "oracle"),
    [
        ("gamma(mu + 1/2)/gamma(mu)", lambda x: mpmath.gamma(x + 0.5) / mpmath.gamma(x)),
        ("log(factorial(mu))", lambda x: mpmath.loggamma(x + 1)),
        ("polygamma(0, mu)", lambda x: mpmath.psi(0, x)),
        ("polygamma(3, mu)*mu^3", lambda x: mpmath.psi(3, x) * x**3),
    ],
)
def test_the_gamma_function_on_every_route(text, oracle):
    points = [1e-100, 1e-20, 0.5, 1.4616321449683623, 171.5, 1e5 + 0.25, 1e15 + 0.25]
    with mpmath.workdps(300):
        expected = [float(oracle(mpmath.mpf(str(x)))) for x in points]
    model = birth_death(1)
    assert_allclose(eg.lambdify(model, text, over="mu")(points), expected, rtol=1e-11, atol=0)
    for repeats in (6, 30):
        rows = eg.sweep(model, text, over={"mu": points, "lambda": [*range(1, repeats + 1)]})
        assert_allclose(rows[text][::repeats], expected, rtol=1e-11, atol=0)


def test_the_slope_of_the_gamma_function():
    slope = eg.lambdify(birth_death(1), "factorial(-mu)", over="mu").gradient(2.5)
    assert_allclose(slope, [float(-mpmath.gamma(-1.5) * mpmath.psi(0, -1.5))], rtol=1e-12)


@pytest.mark.parametrize("count", [3, 50, 201])
def test_a_parameter_follows_the_one_that_is_varied(count):
    model = from_moves({(0, 1): "p", (1, 0): "q"}, parameters={"p": 0.3, "q": "1 - p"})
    rows = eg.sweep(model, "P[1]", over=f"p=0.1..0.9:{count}")
    assert_allclose(rows["P[1]"], rows["p"], rtol=1e-13)
    rows = eg.sweep(model, "P[1]", over=[f"p=0.1..0.9:{count}", "q=2"])
    assert_allclose(rows["P[1]"], [p / (p + 2) for p in rows["p"]], rtol=1e-13)
    assert_allclose(eg.lambdify(model, "P[1]").gradient(0.2), [1], rtol=1e-13)
    assert_allclose(eg.lambdify(model, "P[1]", over="p,q")(0.2, 0.6), 0.25, rtol=1e-13)
    assert eg.check(model, "P[1]", formula={"P[1]": "p"}, points=2).agree


def test_a_measure_that_cancels_over_time():
    """With arrivals only, mean(n) falls short of t by the mean number that were refused."""
    text, model = "t - mean(n)", birth_death(8, down="0")
    with mpmath.workdps(60):
        expected = [
            Fraction(
                str(mpmath.nsum(lambda k: (k - 8) * t**k / mpmath.fac(k), [9, 99]) / mpmath.e**t)
            )
            for t in (mpmath.mpf("0.01"), mpmath.mpf(1))
        ]
    assert_allclose(eg.solve(model, text, time="0.01,1")[text], [*map(float, expected)], rtol=1e-12)
    assert_allclose(
        eg.sweep(model, text, over="t=0.01,1")[text], [*map(float, expected)], rtol=1e-12
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(accuracy, "_LEAST_STEPS", math.inf)
        solution, rows = eg.solve(model, text, time=1), eg.sweep(model, text, over="t=1,2")
    assert solution.error > 1e-12
    assert_within_stated_error_at_one_time(solution, text, expected[1])
    assert_digits_right(repr(rows[0][text]), expected[1])
    assert "rounded" in rows.notes[0]


def assert_within_stated_error_at_one_time(solution, text, exact):
    assert abs(Fraction(solution[text][0]) / exact - 1) <= solution.error
    assert_digits_right(solution.tables()[0][1][1], exact)


def test_a_tiny_probability_of_a_large_chain_over_time(monkeypatch):
    monkeypatch.setattr(choice, "_DENSE_STATES", 0)
    solution = eg.solve(birth_death(3100, down="0"), "P[60]", time=0.5)
    assert solution.method == "uniformisation"
    exact = Fraction(math.exp(-0.5)) / 2**60 / math.factorial(60)
    assert_within_stated_error_at_one_time(solution, "P[60]", exact)


def test_check_shows_each_method_with_its_own_digits():
    result = eg.check(birth_death(10).set(mu=5), LOST, points=0)
    assert result.agree
    for shown in result.tables()[0][1][1:-1]:
        assert_digits_right(shown, blocking(10, Fraction(1, 5)))
    wrong = {LOST: "lambda*1e-20"}
    assert not eg.check(birth_death(10).set(mu=500), LOST, points=0, formula=wrong).agree


RATES = ["a", "b", "a*(n + 1)", "(1 - p)*a", "a*p^n", "b*exp(-n*p)", "sqrt(a)", "max(a - b, p)"]
MEASURES = [
    "var(n)",
    "a - throughput(down)",
    "mean(n^2) - mean(n)^2",
    "K - mean(n)",
    "log(prob(n < K))",
    "sqrt(1 + P[K, 0]) - 1",
    "mean((n - mean(n))^3)",
    "1/(1 - P[0, 0] - P[0, 1])",
    "floor(1 - P[K, 0])",
    "var_time_to(n == K)",
    "time_to(n == K) - time_to(n == K - 1)",
    "1 - reach(n == K, m == 0)",
]


@pytest.mark.parametrize(("seed", "text"), list(enumerate(MEASURES)))
def test_random_stiff_chains_on_every_route(seed, text, monkeypatch):
    draw = random.Random(seed)
    points = [
        {
            "a": draw.randint(1, 999) * Fraction(10) ** draw.randint(-8, 4),
            "p": 1 - Fraction(1, 2 * 10 ** draw.randint(0, 11)),
        }
        for _ in range(4)
    ]
    moves = {
        "up": ("n < K", {"n": "n + 1"}),
        "down": ("n > 0", {"n": "n - 1"}),
        "flip": ("m == 0 or n == 0", {"m": "1 - m"}),
    }
    model = eg.Model(
        sizes={"K": 6},
        parameters={"a": 1, "b": 0.7, "p": 0.5},
        states={"variables": {"n": "0..K", "m": "0..1"}, "initial": {"n": 0, "m": 0}},
        transitions={
            k: {"when": when, "to": to, "rate": draw.choice(RATES)}
            for k, (when, to) in moves.items()
        },
    )
    exact = [eg.solve(model.set(point), text, digits=25)[text] for point in points]
    expected, asked = np.array(exact, dtype=float), [parse(text)]
    for pairs_from in (0, math.inf):
        monkeypatch.setattr(compiled, "_PAIRS_FROM", pairs_from)
        by_formula = Grid(model, asked, ["a", "p"], per_size=1000)(points)[:, 0]
        assert_allclose(by_formula, expected, rtol=1e-11, atol=0)
    together = batch.evaluate(model, asked, points)[:, 0]
    known = ~np.isnan(together)
    assert_allclose(together[known], expected[known], rtol=1e-11, atol=0)
    for method in ("banded", "lu"):
        for point, value in zip(points, exact, strict=True):
            try:
                solved = solve(Request(model.set(point), asked, method=method))
            except eg.InputError:  # as it must where it divides by a value that has no digit
                assert "/" in text or "log" in text
                continue
            (ball,) = solved.values
            if isinstance(ball, right_digits.NearZero):
                assert abs(value) <= right_digits.to_mpf(ball.bound)
            else:
                assert abs(right_digits.to_double(ball) - value) <= solved.error * abs(value)
