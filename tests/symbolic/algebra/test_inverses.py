"""Inverses and determinants with symbols are right at every regular point, by each method."""

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from ergodica.symbolic.algebra import circuit, inverses, matrices
from ergodica.symbolic.algebra.arithmetic import substituted
from ergodica.symbolic.errors import DivisionByZero


def squares(entries):
    def of_order(n):
        return st.lists(st.lists(entries, min_size=n, max_size=n), min_size=n, max_size=n)

    return st.integers(2, 4).flatmap(of_order)


def symbols_for(rows):
    point = {f"x{i}_{j}": x for i, row in enumerate(rows) for j, x in enumerate(row)}
    names = iter(point)
    return [[circuit.symbol(next(names)) for _ in row] for row in rows], point


def assert_inverts(inverse, point, expected):
    found = substituted(inverse, point)
    if expected.det() == 0:
        assert any(isinstance(x, DivisionByZero) for x in found)
    else:
        assert [*map(str, found)] == [*map(str, expected.inv())]


@pytest.mark.parametrize("minors", [3000, 0], ids=["minors", "pivoting"])
@given(rows=squares(st.integers(-1, 2)))  # so small that many pivots vanish
def test_no_pivot_is_assumed_to_be_other_than_zero(minors, rows):
    entries, point = symbols_for(rows)
    matrix, expected = matrices.of_rows(entries, len(rows)), sympy.Matrix(rows)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(inverses, "_MOST_MINORS", minors)
        assert_inverts(inverses.inverse(matrix), point, expected)
        assert substituted([inverses.determinant(matrix)], point) == [int(expected.det())]


@given(squares(st.integers(0, 2)), st.sampled_from([1, -1]), st.booleans())
def test_a_block_of_a_generator_is_inverted_without_subtraction(rows, sign, by_columns):
    def block(rates):  # the diagonal of `rates` has the rates of leaving the block
        found = [
            [sign * (-sum(row) if i == j else x) for j, x in enumerate(row)]
            for i, row in enumerate(rates)
        ]
        return [*zip(*found, strict=True)] if by_columns else found

    entries, point = symbols_for(rows)
    inverse = inverses.inverse(matrices.of_rows(block(entries), len(rows)), lambda _: True)
    assert_inverts(inverse, point, sympy.Matrix(block(rows)))
    assert "sub" not in {node.op for node in circuit.ordered(inverse)}
