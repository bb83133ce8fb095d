"""Matrices of exact values, with their sums, products and joins.

A *quantity* is a number or a matrix. A result with one row and one column is a number, so it may
multiply a matrix of any shape. Of all numbers, only 0 may be added to a matrix.

That leaves the shape 1×1 free for another use: a `Matrix` whose only entry is c stands for c times
the identity *of whatever order fits*, as an empty product of matrices does. An empty sum of
matrices is such a 0 that need not even be square. Both take their shape from what they meet. Only
where that does not settle it do they fall back on the shape of their terms, if that is known.

>>> a = of_rows([[1, 2], [3, 4]], 2)
>>> plus(times(a, a), IDENTITY).entries, times(of_rows([[1, 1]], 2), of_rows([[2], [3]], 1))
(((8, 10), (15, 23)), 5)
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

from flint import fmpq_mat

from ergodica.symbolic import limits, progress
from ergodica.symbolic.algebra import circuit, rationals
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.number import AnyNumber
from ergodica.symbolic.errors import InputError, MisfitError, UndefinedError

_LONGEST_NUMBERS = 200  # a matrix may have as many digits as these: 80 MB at the default limit

States: TypeAlias = tuple[tuple[int, ...], ...]
Shape: TypeAlias = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Matrix:
    """`entries` has the rows, each of `width` numbers; there may be none of either.

    The numbers are exact values, until a solver replaces them by its own. Where the rows or the
    columns stand for states of a chain, those are kept, so that a message can name them.
    """

    entries: tuple[tuple[AnyNumber, ...], ...]
    width: int
    row_states: States = ()
    column_states: States = ()
    # These two are only for a matrix of whatever shape fits.
    is_empty_sum: bool = False
    fallback: Shape | None = None

    @property
    def shape(self) -> Shape:
        return len(self.entries), self.width

    def __iter__(self) -> Iterator[AnyNumber]:
        """The entries, row by row."""
        return (entry for row in self.entries for entry in row)

    def __neg__(self) -> Matrix:
        return self.mapped(lambda entry: -entry)

    def mapped(self, change: Callable[[AnyNumber], AnyNumber]) -> Matrix:
        return replace(self, entries=tuple(tuple(map(change, row)) for row in self.entries))

    def having(self, entries: Iterable[AnyNumber]) -> Matrix:
        """This matrix with other entries, which are given row by row."""
        following = iter(entries)
        return self.mapped(lambda _: next(following))

    @property
    def bits(self) -> int:
        """The length of the longest entry, if all are fractions."""
        return max(map(rationals.bits, self), default=0)

    @cached_property
    def rational(self) -> fmpq_mat | None:
        """FLINT's form of it, if every entry is a fraction."""
        if any(isinstance(entry, Node) for entry in self):
            return None
        return fmpq_mat(*self.shape, list(self))


Quantity: TypeAlias = Value | Matrix
IDENTITY = Matrix(((1,),), 1)


def check_shape(height: int, width: int) -> None:
    """Refuse a matrix that is too large, before its entries are computed."""
    if max(height, 1) * max(width, 1) > limits.current().entries:
        raise limits.exceeded("entries", f"a matrix is {height}×{width}", None, "use smaller sizes")


def check_digits(bits: int, count: int) -> None:
    """Refuse a result with `count` entries of about so many bits, before it is computed."""
    rationals.check_bits(bits * max(count // _LONGEST_NUMBERS, 1))


def check_work(operations: int) -> None:
    """Refuse to add so many operations to a circuit for one product or inverse."""
    if operations > limits.current().steps:
        what = "this matrix algebra takes too many operations with symbols in it"
        raise limits.exceeded("steps", what, None, "use smaller sizes")


def of_rows(
    rows: Iterable[Iterable[Value]], width: int, row_states: States = (), column_states: States = ()
) -> Quantity:
    matrix = Matrix(tuple(map(tuple, rows)), width, row_states, column_states)
    return matrix.entries[0][0] if matrix.shape == (1, 1) else matrix


def filled(height: int, width: int, entry: Callable[[int, int], Value]) -> Quantity:
    """`entry` takes a row and a column, counted from 0."""
    check_shape(height, width)
    return of_rows(([entry(i, j) for j in range(width)] for i in range(height)), width)


def identity(order: int) -> Quantity:
    return filled(order, order, lambda i, j: int(i == j))


def as_matrix(x: Quantity) -> Matrix:
    return x if isinstance(x, Matrix) else Matrix(((x,),), 1)


def plain(x: Quantity) -> Quantity:
    """`x`, or its number if it is a multiple of the identity whose order nothing has settled."""
    return x.entries[0][0] if isinstance(x, Matrix) and x.shape == (1, 1) else x


def empty_sum(fallback: Shape | None) -> Matrix:
    return Matrix(((0,),), 1, is_empty_sum=True, fallback=fallback)


def empty_product(order: int | None) -> Matrix:
    return replace(IDENTITY, fallback=None if order is None else (order, order))


def is_empty_sum(x: Quantity) -> bool:
    return isinstance(x, Matrix) and x.is_empty_sum


def fallback_of(*parts: Quantity) -> Shape | None:
    """The largest that one of `parts` has, since a number may multiply any matrix."""
    return max((x.fallback for x in parts if isinstance(x, Matrix) and x.fallback), default=None)


def shaped(x: Quantity, user: str) -> Quantity:
    """`x` in a definite shape, which `user` needs."""
    if plain(x) is x:
        return x
    if (shape := fallback_of(x)) is None:
        if is_empty_sum(x):
            raise UndefinedError(f"{user} needs the shape of this empty sum; add zeros(m, k) to it")
        raise UndefinedError(
            f"{user} needs the order of this identity or empty product; multiply it by eye(k)"
        )
    entry = as_matrix(x).entries[0][0]
    return filled(*shape, lambda i, j: entry if i == j else 0)


def vanishing(operation: Callable[..., Quantity], *operands: Quantity) -> Matrix:
    """The result of an operation that is 0 because one of its operands is an empty sum."""
    with suppress(InputError):
        # Beside an empty sum, eye() with no order of its own changes no shape.
        definite = [shaped(x, "") if is_empty_sum(x) else plain(x) for x in operands]
        return empty_sum(as_matrix(operation(*definite)).shape)
    return empty_sum(None)


def described(x: Quantity) -> str:
    """Such as "a 2×3 matrix"."""
    height, width = as_matrix(x).shape
    if height == width == 1:
        return "a number (1×1)"
    spoken_first = f"{height:,}".partition(",")[0]
    article = "an" if spoken_first in ("11", "18") or spoken_first[0] == "8" else "a"
    return f"{article} {height}×{width} matrix"


def square(x: Quantity, use: str) -> Matrix:
    """`x`, which has to be square to have `use`, such as "an inverse"."""
    matrix = as_matrix(x)
    if len(matrix.entries) != matrix.width:
        raise MisfitError(f"{described(x)} is not square, so it cannot have {use}")
    return matrix


def _like(x: Quantity, other: Matrix) -> Matrix | None:
    """`x` in the shape of `other`, if it has that shape or can take it."""
    if not isinstance(x, Matrix) or x.is_empty_sum:
        return other.mapped(lambda _: 0) if is_empty_sum(x) or x == 0 else None
    height, width = other.shape
    if x.shape == (1, 1) and height == width:
        return other.having(plain(x) if i == j else 0 for i in range(width) for j in range(width))
    return x if x.shape == other.shape else None


def aligned(a: Quantity, b: Quantity, verb: str) -> tuple[Matrix, Matrix]:
    """Both in one shape, and with the states of either. `verb` is such as "is added to"."""
    first, second = as_matrix(a), as_matrix(b)
    frame = second if first.shape == (1, 1) else first
    if frame.shape == (1, 1):
        return first, second
    left, right = _like(a, frame), _like(b, frame)
    if left is None or right is None:
        raise MisfitError(f"{described(a)} {verb} {described(b)}")
    rows, columns = left.row_states or right.row_states, left.column_states or right.column_states
    return replace(left, row_states=rows, column_states=columns), right


def plus(a: Quantity, b: Quantity) -> Quantity:
    left, right = aligned(a, b, "is added to")
    total = left.having(x + y for x, y in zip(left, right, strict=True))
    if total.shape != (1, 1):
        return total
    parts = [x for x in (a, b) if isinstance(x, Matrix) or x != 0]
    if not all(isinstance(x, Matrix) for x in parts):
        return plain(total)
    return replace(total, is_empty_sum=all(map(is_empty_sum, parts)), fallback=fallback_of(a, b))


def times(a: Quantity, b: Quantity) -> Quantity:
    if is_empty_sum(a) or is_empty_sum(b):
        return vanishing(times, a, b)
    left, right = plain(a), plain(b)
    if not isinstance(right, Matrix):
        if isinstance(left, Matrix):
            return left.mapped(lambda entry: entry * right)
        if isinstance(a, Matrix) or isinstance(b, Matrix):
            return Matrix(((left * right,),), 1, fallback=fallback_of(a, b))
        return left * right
    if not isinstance(left, Matrix):
        return right.mapped(lambda entry: left * entry)
    if left.width != len(right.entries):
        raise MisfitError(f"{described(a)} is multiplied by {described(b)}")
    check_shape(len(left.entries), right.width)
    return of_rows(_product(left, right), right.width, left.row_states, right.column_states)


def _product(left: Matrix, right: Matrix) -> Iterable[Iterable[Value]]:
    if left.rational is not None and right.rational is not None:
        check_digits(left.bits + right.bits, len(left.entries) * right.width)
        return (left.rational * right.rational).tolist()
    # Blocks of a generator are mostly zeros, so only the other entries are visited.
    sparse = [[(j, y) for j, y in enumerate(row) if y != 0] for row in right.entries]
    check_work(sum(len(sparse[k]) for row in left.entries for k, x in enumerate(row) if x != 0))
    rows: list[list[Value]] = []
    for row in left.entries:
        progress.report("multiplying matrices", len(rows), len(left.entries))
        rows.append([0] * right.width)
        for x, others in zip(row, sparse, strict=True):
            for j, y in others if x != 0 else ():
                rows[-1][j] += x * y
    return rows


def divided(a: Quantity, b: Quantity) -> Quantity:
    divisor = plain(b)
    if isinstance(divisor, Matrix):
        square(divisor, "an inverse to divide by")
        raise InputError(
            f"this divides by {described(b)}; multiply by inv(...) on the side that you mean"
        )
    return times(a, circuit.divide(1, divisor))


def transposed(x: Quantity) -> Quantity:
    if not isinstance(x, Matrix):
        return x
    if x.shape == (1, 1):
        return replace(x, fallback=x.fallback and x.fallback[::-1])
    columns = tuple(tuple(row[j] for row in x.entries) for j in range(x.width))
    return Matrix(columns, len(x.entries), x.column_states, x.row_states)


def above(parts: Sequence[Quantity]) -> Quantity:
    """The rows of all the parts, in turn."""
    return _stacked(parts, parts, "above")


def beside(parts: Sequence[Quantity]) -> Quantity:
    return transposed(_stacked([*map(transposed, parts)], parts, "beside"))


def _stacked(parts: Sequence[Quantity], written: Sequence[Quantity], word: str) -> Quantity:
    _, otherwise = fallback_of(*parts) or (1, 1)
    width = next((as_matrix(x).width for x in parts if plain(x) is x), otherwise)

    def fitted(x: Quantity) -> Quantity:
        if is_empty_sum(x):
            return filled(len(as_matrix(shaped(x, word)).entries), width, lambda i, j: 0)
        return x if plain(x) is x else times(x, identity(width))

    blocks = [as_matrix(fitted(x)) for x in parts]
    for block, part in zip(blocks, written, strict=True):
        if block.width != blocks[0].width:
            raise MisfitError(f"{described(written[0])} is put {word} {described(part)}")
    rows = [row for block in blocks for row in block.entries]
    check_shape(len(rows), blocks[0].width)
    states = tuple(state for block in blocks for state in block.row_states)
    known = states if len(states) == len(rows) else ()
    return of_rows(rows, blocks[0].width, known, blocks[0].column_states)
