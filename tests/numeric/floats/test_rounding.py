"""The doubt of a circuit, against the digits that doubles really lose."""

import math

import mpmath
import numpy as np
import pytest
from support.operations import CASES, POINTS, A, B

from ergodica.numeric.floats.error_estimates import UNIT
from ergodica.numeric.floats.rounding import (
    DOUBLE,
    TOLERANCE,
    RoundingCheck,
    doubles_always_suffice,
)
from ergodica.numeric.floats.vanishing import vanishing
from ergodica.numeric.functions.program import Program
from ergodica.symbolic.algebra.arithmetic import substituted
from ergodica.symbolic.algebra.circuit import symbol

CHECK = RoundingCheck([A, B], [], decimal=False)


@pytest.mark.parametrize("op", [op for op in CASES if op != "rootsum"])
def test_a_value_is_doubted_or_right(op):
    """The argument a is computed as (a + shift) - shift, which loses more as the shift grows."""
    case, (a, b) = CASES[op], (POINTS[0][0] + 0.01, POINTS[0][1])
    shift = symbol("shift")
    (value,) = substituted([case.node], {"a": (A + shift) - shift})
    program = Program([value, CHECK.doubt([value])], ["a", "b", "shift", UNIT])
    right = float(case.meaning(mpmath.mpf(a), mpmath.mpf(b)))
    doubted = []
    for power in range(18):
        found, doubt = program.in_doubles(*np.array([a, b, 10.0**power, DOUBLE]))
        doubted.append(doubt != 0)
        assert doubt != 0 or math.isclose(found, right, rel_tol=TOLERANCE)
    assert doubted[-1] and not doubted[0]


def test_only_what_can_cancel_needs_a_check():
    assert doubles_always_suffice(CHECK.doubt([A / (A + B)]))
    assert not doubles_always_suffice(CHECK.doubt([1 - A / (A + B)]))


def test_what_cancels_everywhere_is_found():
    zero, tiny = (A + B) * (A - B) - A * A + B * B, (A + B) * (A - B) - A * A
    assert vanishing([zero, tiny]) == {zero}
