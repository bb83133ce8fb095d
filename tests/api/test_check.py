"""What `check` shows of a wrong formula, and what it and `lambdify` say to a wrong argument."""

import math

import pytest

import ergodica as eg
from ergodica.symbolic.errors import InputError

SWITCH = {(0, 1): 1, (1, 0): "mu"}  # P[0] is 1/2


@pytest.mark.parametrize(
    ("measure", "formula", "difference", "shown"),
    [
        ("P[0]", "10^400", 1, "1e+400"),
        ("P[0]", "10^-400", 1, "1e-400"),
        ("10^400*P[0]", "10^400", 0.5, "5e+399"),
        ("10^-400*P[0]", "10^-400", 0.5, "5e-401"),
        ("10^-300*P[0]", "10^-300", 0.5, "5e-301"),
        ("P[0]", "1/2 + 10^-20", 2e-20, "2.0e-20"),
        ("time_to(n > 1)", "10^400", math.inf, "1e+400"),
    ],
)
def test_the_difference_is_true_beyond_doubles(measure, formula, difference, shown):
    result = eg.check(SWITCH, measure, formula={measure: formula}, points=0)
    assert not result.agree
    assert result.difference == pytest.approx(difference, rel=1e-6, abs=0)
    assert shown in str(result)


def test_right_formulas_agree_beyond_doubles():
    result = eg.check(SWITCH, "10^400*P[0]", "10^-400*P[0]", points=1)
    assert result.agree and result.difference < 1e-12


def test_wrong_arguments_get_a_remedy():
    with pytest.raises(InputError, match="give a dictionary"):
        eg.check(SWITCH, formula="P[0]=0")
    with pytest.raises(InputError, match="give it the model"):
        eg.lambdify(eg.derive(SWITCH, "P[0]"), "P[0]", over=["mu"])
