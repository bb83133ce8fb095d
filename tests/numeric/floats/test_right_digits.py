"""What is said of a ball that has no right digit."""

import pytest
from flint import arb
from support.chains import birth_death

import ergodica as eg
from ergodica.numeric.floats.right_digits import NearZero, judged
from ergodica.symbolic.errors import UndefinedError


@pytest.mark.parametrize("ball", [arb(0.5, 1), arb(3e-20, 1e-20), arb(-3e-20, 1e-20)])
def test_a_wide_ball_that_may_be_0_or_tiny_is_given_as_0(ball):
    assert isinstance(judged(ball), NearZero)


@pytest.mark.parametrize(("middle", "ends"), [(3.5, "3.0 and 4.0"), (-3.5, "-4.0 and -3.0")])
def test_a_wide_ball_far_from_0_has_no_value(middle, ends):
    outcome = judged(arb(middle, 0.5))
    assert isinstance(outcome, UndefinedError) and ends in str(outcome)


def test_a_floor_that_doubles_cannot_settle_is_not_given_as_0():
    """With equal rates the mean is exactly 4."""
    model = birth_death(8).set({"lambda": 1, "mu": 1})
    with pytest.raises(UndefinedError, match=r"between about 3\.0 and 4\.0; use --digits"):
        eg.solve(model, "floor(mean(n))", method="banded")
