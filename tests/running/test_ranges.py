from fractions import Fraction

import numpy as np
import pytest
from support.chains import birth_death

import ergodica as eg
from ergodica.running.ranges import read_over

MODEL = birth_death(4, parameters={"lambda": 1, "mu": 2, "g": [1, 2]})


@pytest.mark.parametrize(
    ("over", "values", "discrete"),
    [
        ("K=2..K", [2, 3, 4], True),
        ({"K": (1, 3)}, [1, 2, 3], True),
        ("mu=0..1", [Fraction(k, 20) for k in range(21)], False),
        ("mu=1..2*mu:3", [1, Fraction(5, 2), 4], True),
        ({"g[2]": np.array([0.1, 3])}, [Fraction(1, 10), 3], True),
        ({"t": (1, 3)}, [1, 3], True),
    ],
)
def test_each_form_of_a_range_gives_its_exact_values(over, values, discrete):
    (found,) = read_over(MODEL, over, timed=True)
    assert (list(found.values()), found.is_discrete) == (values, discrete)


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ([], "at least one"),
        ("mu=2..1", "is empty"),
        ("mu=1..2:1", "at least 2 points"),
        ("mu=1..:3", "both ends"),
        ("K=1..2:3", "whole numbers"),
        ("mu=log(1 - exp(1))", "--over.mu: log has no real value"),
        ("g=1", "not one number"),
        ("mu[1]=1", "not one number"),
        ("t=1", "unknown size or parameter"),
        (["mu=1", "mu=2"], "named twice"),
    ],
)
def test_a_faulty_range_is_refused(over, message):
    with pytest.raises(eg.InputError, match=message):
        read_over(MODEL, over)


def test_the_bounds_in_a_pair_may_be_expressions_or_open():
    ranges = read_over(MODEL, {"K": (1, "K + 1"), "mu": ("1/3", np.inf), "lambda": (-np.inf, None)})
    assert [(r.low, r.high) for r in ranges] == [(1, 5), (Fraction(1, 3), None), (None, None)]
