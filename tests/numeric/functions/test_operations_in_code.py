"""Every operation of circuits, in every kind of generated code, against mpmath."""

import numpy as np
import pytest
from flint import arb
from numpy.testing import assert_allclose
from support.operations import CASES, POINTS, A

from ergodica.numeric.functions import native
from ergodica.numeric.functions.program import Program
from ergodica.numeric.functions.tape import PairTape
from ergodica.symbolic.algebra import circuit
from ergodica.symbolic.errors import InputError

COLUMNS = np.array(POINTS).T
FAST = [op for op in CASES if op != "rootsum"]


def nodes(ops):
    return [CASES[op].node for op in ops]


def expected(ops):
    return np.array([[CASES[op].at(*point) for point in POINTS] for op in ops])


def test_doubles_extended_range_and_balls():
    program = Program(nodes(FAST), "ab")
    assert_allclose(program.in_doubles(*COLUMNS), expected(FAST), rtol=1e-14)
    assert_allclose(program.in_extended_range(*COLUMNS), expected(FAST), rtol=1e-14)
    balls = [program.in_balls()(*map(arb, point)) for point in POINTS]
    assert_allclose(np.array(balls, dtype=float).T, expected(FAST), rtol=1e-14)
    with pytest.raises(InputError, match="sum over roots"):
        Program(nodes(["rootsum"]), "ab")


def test_native_code():
    ops = [op for op in CASES if native.can_compile(circuit.ordered(nodes([op])))]
    assert set(CASES) - set(ops) == {"factorial", "polygamma", "rootsum"}
    count = 8 * len(POINTS)
    results = np.empty((len(ops), count))
    kernel = native.NativeKernel(nodes(ops), "ab", [True, True])
    assert not kernel(list(np.tile(COLUMNS, 8)), list(results), count, threads=1)
    assert_allclose(results, np.tile(expected(ops), 8), rtol=1e-14)


def test_pairs_of_doubles():
    ops = [op for op in CASES if PairTape(nodes([op]), "ab").usable]
    assert len(ops) == 13
    tape = PairTape([*nodes(ops), circuit.apply("pow", A, -5)], "ab")
    results, in_range = tape(np.stack([COLUMNS, 0 * COLUMNS], axis=-1))
    assert in_range.all()
    assert_allclose(results, [*expected(ops), COLUMNS[0] ** -5], rtol=1e-15)
