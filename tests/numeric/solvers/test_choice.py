"""The selector, and `solve --method`: each method is used when named, or refused."""

import math
from fractions import Fraction

import pytest
from support.chains import birth_death, from_moves

import ergodica as eg
from ergodica.symbolic.language.operators import MEASURES

QUEUE = birth_death(3).set(mu=2)
# Its probabilities are 8, 4, 2 and 1 in 15. The steps up take 1, 3 and 7 on average, with the
# variances 1, 13 and 93. It spends 7, 3 and 1 in its first three states before it is full.
BY_HAND = {
    "P[1]": Fraction(4, 15),
    "prob(n > 1)": Fraction(1, 5),
    "mean(n)": Fraction(11, 15),
    "var(n)": Fraction(21, 15) - Fraction(11, 15) ** 2,
    "throughput(down)": Fraction(14, 15),
    "time_to(n == K)": 11,
    "var_time_to(n == K)": 107,
    "total_to(n, n == K)": 5,
    "reach(n == 2, n < 1)": 0,
    "total(n)": math.inf,
}
LONG_RUN = {
    "exact": "exact arithmetic",
    "balls": "elimination in ball arithmetic",
    "banded": "banded elimination in pairs of doubles",
    "lu": "sparse LU",
    "gmres": "GMRES with a Gauss-Seidel preconditioner",
}
OVER_TIME = {
    "balls": "ball arithmetic",
    "uniformisation": "uniformisation",
    "squaring": "scaling and squaring",
    "implicit": "extrapolated implicit Euler",
}


def test_every_built_in_measure_is_among_those_tried():
    assert {text.partition("(")[0] for text in BY_HAND} >= set(MEASURES)


@pytest.mark.parametrize("method", LONG_RUN)
def test_each_method_gives_each_measure_in_the_long_run(method):
    solution = eg.solve(QUEUE, list(BY_HAND), method=method, distribution=True)
    assert solution.method == LONG_RUN[method]
    assert method in solution.reason
    assert dict(solution) == pytest.approx({k: float(x) for k, x in BY_HAND.items()}, rel=1e-14)
    assert solution.distribution == pytest.approx({(n,): 2 ** (3 - n) / 15 for n in range(4)})


@pytest.mark.parametrize("method", OVER_TIME)
def test_each_method_over_time(method):
    asked = ["P[1]", "total(n)", "reach(n == 1)"]
    solution = eg.solve(from_moves({(0, 1): 1, (1, 0): 2}), asked, time=0.5, method=method)
    assert solution.method == OVER_TIME[method]
    up = (1 - math.exp(-1.5)) / 3
    expected = [up, (0.5 - up) / 3, 1 - math.exp(-0.5)]
    assert [x for (x,) in solution.values()] == pytest.approx(expected, rel=solution.error or 1e-15)


@pytest.mark.parametrize(
    ("size", "options", "method", "reason"),
    [
        (3, {}, "ball arithmetic", "small"),
        (3000, {}, "ball arithmetic", "small"),
        (13_000, {}, "banded", "large"),
        (3, {"exact": True}, "exact", "fractions"),
        (600, {"digits": 20}, "ball arithmetic", "digits"),
        (600, {"initial": {1: 1}}, "ball arithmetic", "initial state"),
    ],
)
def test_the_choice_and_its_reason(size, options, method, reason):
    found = eg.solve(birth_death(size), "P[0]", **options).to_json()
    assert method in found["method"] and reason in found["reason"]
    assert float(Fraction(str(found["values"]["P[0]"]))) == pytest.approx(1 / (size + 1))


def test_a_method_named_for_a_timed_property_is_in_the_reason(tmp_path):
    file = tmp_path / "queue.prism"
    eg.export(QUEUE, to="prism", out=file)
    solution = eg.solve(file, "P=? [ F<=2 n=3 ]", method="implicit")
    assert solution.method == OVER_TIME["implicit"]
    assert "the method implicit was asked for" in solution.reason


def test_a_measure_that_the_time_does_not_affect_takes_no_method_over_time():
    assert eg.solve(QUEUE, "time_to(n == K)", time=1).method == LONG_RUN["balls"]
    with pytest.raises(eg.InputError, match="implicit is not needed"):
        eg.solve(QUEUE, "time_to(n == K)", time=1, method="implicit")


def test_what_arrays_decline_is_solved_in_balls_unless_their_method_was_named():
    model, text = birth_death(13_000), "total(n - 1)"
    solution = eg.solve(model, text)
    assert solution[text] == math.inf
    assert "ball" in solution.method and "sign" in solution.reason
    with pytest.raises(eg.InputError, match=r"--method: lu cannot answer, because .*sign"):
        eg.solve(model, text, method="lu")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--method", "newton"], "unknown method 'newton'; choose from auto, exact"),
        (["--method", "lu", "--exact"], "lu gives no fractions"),
        (["--method", "balls", "--exact"], "balls gives no fractions"),
        (["--method", "gmres", "--digits", 30], "gmres works in doubles"),
        (["--method", "squaring"], "add --time"),
        (["--method", "banded", "--time", 1], "banded is for the long run"),
        (["--method", "exact", "--time", 1], "exact is for the long run"),
        (["--method", "lu", "--initial", "0,1=1"], "leave out --initial"),
        (["--method", "lu", "--gradient", "eta"], "--gradient does not go with --method lu"),
    ],
)
def test_a_method_that_does_not_fit_is_refused(cli, options, message):
    assert message in cli("solve", "wang2009", "EN", *options, status=2).stderr


@pytest.mark.parametrize(
    ("size", "options"),
    [(2600, {"time": 1, "method": "squaring"}), (3, {"time": 1e12, "method": "uniformisation"})],
)
def test_a_method_past_its_limit_is_refused(size, options):
    with pytest.raises(eg.LimitError, match="past the limit of " + options["method"]):
        eg.solve(birth_death(size), "P[0]", **options)
