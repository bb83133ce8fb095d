"""Measures that are built from matrices agree with the built-in ones, in every command."""

from fractions import Fraction

import numpy as np
import pytest

import ergodica as eg
from ergodica.symbolic.errors import InputError

MEASURES = {
    "T": "row(n == 0, n < K)*inv(-block(n < K, n < K))*column(1, n < K)",
    "L": "dist(1)*column(n, 1)",
    "Q": "block(1, 1)",
    "D": "entry(inv(above(beside(lambda - mu, 1), beside(2, mu))), 1, 2)",
}
BUILT_IN = ["time_to(n == K)", "mean(n)"]


def queue(rate="mu"):
    """It starts at the top, so that the states are not found in their order."""
    return eg.Model(
        sizes={"K": 2},
        parameters={"lambda": 1, "mu": 3},
        states={"variables": {"m": "0..K"}, "initial": {"m": "K"}},
        define={"n": "K - m"},
        transitions={
            "up": {"when": "n < K", "to": {"m": "m - 1"}, "rate": "lambda"},
            "down": {"when": "n > 0", "to": {"m": "m + 1"}, "rate": rate},
        },
        measures=MEASURES,
    )


QUEUE = queue()


def test_a_whole_matrix_is_shown_in_the_order_of_the_states():
    solved = eg.solve(QUEUE, exact=True)
    assert solved.matrices["Q"] == [[-3, 3, 0], [1, -4, 3], [0, 1, -1]]
    assert solved.to_json()["matrices"]["Q"][1] == ["1", "-4", "3"]
    assert eg.derive(QUEUE, "Q")["entry(Q, 2, 3)"].text == "mu"


@pytest.mark.parametrize(
    "options", [{"exact": True}, {"digits": 30}, {"gradient": "mu"}, {"time": 1}]
)
def test_solve(options):
    solved = eg.solve(QUEUE.set(K=5), "T", "L", *BUILT_IN, **options)
    for table in (solved, *[solved.gradient] * ("gradient" in options)):
        values = np.array([*table.values()], dtype=float)
        assert values[:2] == pytest.approx(values[2:], rel=1e-12)


def test_formulas_and_cross_checks():
    texts = [formula.text for formula in eg.derive(QUEUE, "T", "L", *BUILT_IN).values()]
    assert texts[:2] == texts[2:]
    assert eg.check(QUEUE, points=1).exit_status == 0


@pytest.mark.parametrize("over", ["K=1..40", "mu=1..2:5"])
def test_sweep(over):
    table = np.array(eg.sweep(QUEUE, "T", "L", *BUILT_IN, over=over).table, dtype=float)
    assert table[:, 1:3] == pytest.approx(table[:, 3:], rel=1e-9)


def test_a_sweep_leaves_a_whole_matrix_out_unless_it_is_named():
    assert "'Q' is a matrix" in eg.sweep(QUEUE, over="K=1..2").notes[0]
    with pytest.raises(InputError, match="take one with entry"):
        eg.sweep(QUEUE, "Q", over="K=1..2")


def test_equal_rates_do_not_spoil_an_inverse():
    """D is -1/((lambda - mu) mu - 2), whose slope in lambda at lambda = mu is mu/4."""
    assert eg.lambdify(QUEUE, "D", over=["lambda", "mu"])(3.0, 3.0) == pytest.approx(0.5)
    solved = eg.solve(QUEUE.set({"lambda": 3}), "D", gradient="lambda", exact=True)
    assert solved.gradient["D"] == [Fraction(3, 4)]


def test_a_rate_may_come_from_a_matrix():
    model = queue("det(diag(beside(mu, n)))").set(K=4)
    expected = eg.solve(queue("mu*n").set(K=4), "mean(n)")["mean(n)"]
    for method in ("auto", "lu"):
        assert eg.solve(model, "mean(n)", method=method)["mean(n)"] == pytest.approx(expected)
    assert "det" not in eg.export(model, "mean(n)", to="prism").text


def test_routes_without_matrices_say_so():
    with pytest.raises(InputError, match=r"built from matrices.*use balls"):
        eg.solve(QUEUE, "L", method="lu")
    with pytest.raises(InputError, match="no PRISM property"):
        eg.export(QUEUE, "L", to="prism")
    with pytest.raises(InputError, match="shapes do not fit"):
        eg.solve(QUEUE, "Q*dist(1)")
