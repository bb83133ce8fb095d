"""The stages of the local search, each against a value known in closed form."""

from fractions import Fraction

import pytest
from flint import arb, fmpq
from support.chains import from_moves

from ergodica.numeric.optimize.local import LocalSearch
from ergodica.numeric.optimize.problem import Problem, VariedParameter, constraints_of
from ergodica.numeric.optimize.search.descent import Descent
from ergodica.numeric.optimize.space.region import FeasiblePoint, FeasibleRegion
from ergodica.symbolic.language.parser import parse

MACHINE = from_moves({(0, 1): 1, (1, 0): "mu"}, parameters={"mu": 2, "c": -3})


def region_of(objective, variables, *conditions):
    problem = Problem(parse(objective), 1, constraints_of([parse(c) for c in conditions]))
    return FeasibleRegion(LocalSearch(MACHINE, problem, variables).functions)


def test_derivatives_are_in_local_coordinates():
    """With mu = 2 exp(u) and c = -3 + 3 v, the objective is 4 exp(2u) (3v - 3)."""
    variables = [VariedParameter("mu", Fraction(2)), VariedParameter("c", Fraction(-3))]
    jet = region_of("mu^2*c", variables).at((fmpq(2), fmpq(-3)), [0], 2)[0]
    assert (jet.value, jet.gradient, jet.hessian) == (-12, [-24, 12], [[-48, 24], [24, 0]])


def test_raising_a_slack_takes_no_more_precision_than_lowering_it():
    """P[0] = mu/(1 + mu) stays under 9/10 on this range, and is greatest at its top."""
    variables = [VariedParameter("mu", Fraction(2), Fraction(1), Fraction(5))]
    slack = region_of("mu", variables, "P[0] >= 0.9")
    ends, bits = [], []
    for sign in (1, -1):
        region = slack.afresh(relations={})
        ends.append(Descent(region, 1, sign).run(FeasiblePoint((fmpq(2),), (), arb(0))))
        bits.append(region.bits)
    assert [end.point.x for end in ends] == [(1,), (5,)]
    assert [float(end.value) for end in ends] == pytest.approx([1 / 2 - 0.9, 0.9 - 5 / 6])
    assert bits[0] == bits[1]
