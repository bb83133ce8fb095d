"""Inverses, determinants and powers of matrices of exact values.

FLINT does the work on fractions. With symbols among the entries, the result is a circuit that has
to be right wherever the matrix is regular, so it may not divide by a pivot that vanishes at some
rates, such as lambda - mu. The first of these methods that applies is used.

1. *Flows.* Up to its sign, a diagonal block of a generator has rates N off the diagonal, and rows
   that sum to exit rates e >= 0. Elimination keeps that form, and each pivot is the sum of e and
   the N that remain in its row (Grassmann, Taksar and Heyman, 1985). A pivot is then 0 only if
   the matrix is singular, and nothing is subtracted.
2. *Minors.* Each entry is a cofactor over the determinant. Both are expanded along rows, with
   every minor computed once, so the determinant is the only divisor.
3. *Pivoting.* If there are too many minors, the circuit itself compares the candidates for each
   pivot, and exchanges rows so as to take the largest.

>>> from ergodica.symbolic.algebra.arithmetic import substituted
>>> x = circuit.symbol("x")
>>> substituted(inverse(matrices.of_rows([[x - 1, 2], [1, x]], 2)), {"x": 1})
[-1/2, 1, 1/2, 0]
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from ergodica.symbolic import progress
from ergodica.symbolic.algebra import circuit, matrices, rationals
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.matrices import Matrix, Quantity
from ergodica.symbolic.errors import DivisionByZero

# Whether a node is known never to be negative, as a rate is.
NeverNegative: TypeAlias = Callable[[Node], bool]
_Rows: TypeAlias = list[list[Value]]

_SINGULAR = "the matrix to invert is singular"
_GROWING = 64  # bits; a power with entries this long is taken to double them at each squaring
_MOST_MINORS = 3000  # enough to invert a full matrix of order 8; each further order doubles them


def inverse(x: Quantity, never_negative: NeverNegative = lambda _: False) -> Quantity:
    matrix = matrices.square(x, "an inverse")
    if matrix.width == 1:
        reciprocal = circuit.divide(1, matrix.entries[0][0])
        return x.having([reciprocal]) if isinstance(x, Matrix) else reciprocal
    rows: Sequence[Sequence[Value]]
    try:
        if matrix.rational is not None:
            rationals.check_bits(matrix.bits * matrix.width)
            rows = matrix.rational.inv().tolist()
        else:
            rows = _with_symbols(matrix, never_negative)
    except (ZeroDivisionError, DivisionByZero):
        raise DivisionByZero(_SINGULAR) from None
    return matrices.of_rows(rows, matrix.width, matrix.column_states, matrix.row_states)


def determinant(x: Quantity) -> Value:
    matrix = matrices.square(x, "a determinant")
    if matrix.rational is not None:
        rationals.check_bits(matrix.bits * matrix.width)
        return matrix.rational.det()
    everything = tuple(range(matrix.width))
    with suppress(_TooManyMinors):
        return _Minors(matrix).of(everything, everything)
    return _eliminate([[*row] for row in matrix.entries])


def power(x: Quantity, exponent: int, invert: Callable[[Quantity], Quantity]) -> Quantity:
    """By repeated squaring, of the inverse if the exponent is negative."""
    matrix = matrices.square(x, "a power")
    base = invert(x) if exponent < 0 else x
    unit = replace(matrices.IDENTITY, fallback=matrix.fallback)
    result: Quantity = matrices.aligned(unit, matrix, "")[0]
    rationals.check_bits(abs(exponent))
    digits = f"{abs(exponent):b}"
    for done, digit in enumerate(digits):
        so_far = matrices.as_matrix(result)
        if so_far.rational is not None and so_far.bits > _GROWING:
            matrices.check_digits(so_far.bits << (len(digits) - done), matrix.width**2)
        result = matrices.times(result, result)
        if digit == "1":
            result = matrices.times(result, base)
    return result


def _with_symbols(matrix: Matrix, never_negative: NeverNegative) -> _Rows:
    columns = [*zip(*matrix.entries, strict=True)]
    for sign in (1, -1):
        if rows := _by_flows(matrix.entries, sign, never_negative):
            return rows
        if rows := _by_flows(columns, sign, never_negative):
            return [[*column] for column in zip(*rows, strict=True)]
    with suppress(_TooManyMinors):
        return _Minors(matrix).inverse()
    return _by_pivoting(matrix)


def _as_flow(value: Value, never_negative: NeverNegative) -> Value | None:
    """`value` as a sum without a negative term, if it is one once its terms have cancelled."""
    parts = circuit.linear_parts(value).items()
    if all(weight >= 0 and (part is None or never_negative(part)) for part, weight in parts):
        return circuit.total(weight if part is None else part * weight for part, weight in parts)
    return None


def _by_flows(
    entries: Sequence[Sequence[Value]], sign: int, never_negative: NeverNegative
) -> _Rows | None:
    """The inverse, if `sign` times the matrix is a diagonal block of a generator."""
    order, outside = len(entries), -1  # the exit rate is kept as a rate to `outside`
    rates: list[dict[int, Value]] = []
    for i, row in enumerate(entries):
        signed = {j: entry * sign for j, entry in enumerate(row) if j != i and entry != 0}
        signed[outside] = circuit.total(row) * -sign
        rates.append({})
        for j, entry in signed.items():
            if (flow := _as_flow(entry, never_negative)) is None:
                return None
            rates[i][j] = flow
    right: list[dict[int, Value]] = [{i: -sign} for i in range(order)]
    work = 0
    for k in range(order):
        progress.report("inverting a matrix", k, order)
        pivot = circuit.total(rates[k].values())
        for table in (rates, right):
            table[k] = {j: circuit.divide(x, pivot) for j, x in table[k].items() if x != 0}
        later = [i for i in range(k + 1, order) if k in rates[i]]
        work += (len(later) + 1) * (len(rates[k]) + len(right[k])) + order * len(rates[k])
        matrices.check_work(work)
        for i in later:
            rate = rates[i].pop(k)
            _add_multiple(rates[i], rate, rates[k])
            _add_multiple(right[i], rate, right[k])
            rates[i].pop(i, None)  # a return to i is no way out of it
    for k in reversed(range(order)):
        for j, share in rates[k].items():
            if j != outside:
                _add_multiple(right[k], share, right[j])
    return [[row.get(j, 0) for j in range(order)] for row in right]


def _add_multiple(row: dict[int, Value], factor: Value, other: dict[int, Value]) -> None:
    for j, entry in other.items():
        row[j] = row.get(j, 0) + factor * entry


class _TooManyMinors(Exception):
    pass


class _Minors:
    """The determinants of parts of one matrix."""

    def __init__(self, matrix: Matrix) -> None:
        if matrix.width**2 > _MOST_MINORS:  # which also bounds the depth of the recursion
            raise _TooManyMinors
        self._entries = matrix.entries
        self._known: dict[tuple[tuple[int, ...], tuple[int, ...]], Value] = {((), ()): 1}

    def of(self, rows: tuple[int, ...], columns: tuple[int, ...]) -> Value:
        if (rows, columns) not in self._known:
            if len(self._known) > _MOST_MINORS:
                raise _TooManyMinors
            total: Value = 0
            for k, column in enumerate(columns):
                if (entry := self._entries[rows[0]][column]) != 0:
                    term = entry * self.of(rows[1:], _without(columns, k))
                    total = total - term if k % 2 else total + term
            self._known[rows, columns] = total
        return self._known[rows, columns]

    def inverse(self) -> _Rows:
        every = tuple(range(len(self._entries)))
        scale = circuit.divide(1, self.of(every, every))
        return [
            [
                self.of(_without(every, j), _without(every, i)) * scale * (-1) ** (i + j)
                for j in every
            ]
            for i in every
        ]


def _without(items: tuple[int, ...], position: int) -> tuple[int, ...]:
    return items[:position] + items[position + 1 :]


def _chosen(condition: Value, then: Value, otherwise: Value) -> Value:
    return then if then == otherwise else circuit.apply("select", condition, then, otherwise)


def _eliminate(rows: _Rows) -> Value:
    """Make the square part of `rows` triangular, and give its determinant."""
    order, work = len(rows), 0
    product: Value = 1
    matrices.check_work(order * sum(entry != 0 for row in rows for entry in row))
    for k in range(order):
        progress.report("inverting a matrix", k, order)
        later = [i for i in range(k + 1, order) if rows[i][k] != 0]
        matrices.check_work(work := work + 4 * len(later) * (len(rows[k]) - k))
        for i in later:
            larger = circuit.apply("lt", *(circuit.apply("abs", rows[j][k]) for j in (k, i)))
            pairs = [*zip(rows[k], rows[i], strict=True)]
            rows[k] = [_chosen(larger, b, a) for a, b in pairs]
            rows[i] = [_chosen(larger, a, b) for a, b in pairs]
            product = product * _chosen(larger, -1, 1)
        pivot = rows[k][k]
        product = product * pivot
        for i in later:  # under a pivot of 0 there are only zeros, and nothing is to be done
            factor = circuit.divide(rows[i][k], _chosen(circuit.apply("eq", pivot, 0), 1, pivot))
            rows[i] = [a - factor * b for a, b in zip(rows[i], rows[k], strict=True)]
            rows[i][k] = 0
    return product


def _by_pivoting(matrix: Matrix) -> _Rows:
    order = matrix.width
    rows = [[*row, *(int(i == j) for j in range(order))] for i, row in enumerate(matrix.entries)]
    _eliminate(rows)
    matrices.check_work(order * sum(entry != 0 for row in rows for entry in row[:order]))
    solved: dict[int, list[Value]] = {}
    for k in reversed(range(order)):
        rest, scale = rows[k][order:], circuit.divide(1, rows[k][k])
        for j, known in solved.items():
            if rows[k][j] != 0:
                rest = [a - rows[k][j] * b for a, b in zip(rest, known, strict=True)]
        solved[k] = [entry * scale for entry in rest]
    return [solved[k] for k in range(order)]
