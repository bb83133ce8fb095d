"""The built-in functions of matrices, and comparisons and choices between matrices.

`==` needs equal shapes or a 0, and holds if it does in every entry; `!=` is its opposite. An
inequality must hold in every entry, and may have one number on a side.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from ergodica.symbolic.algebra import circuit, inverses, matrices
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.algebra.matrices import Matrix, Quantity, as_matrix, described, filled, plain
from ergodica.symbolic.errors import InputError, MisfitError, UndefinedError
from ergodica.symbolic.language.operators import misplaced_operator
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.values import compare, known_integer

_VANISHING = ("kron", "diag")  # they make a zero matrix of a zero matrix
_NEEDING_A_SHAPE = ("det", "trace", "kron", "submatrix", "rows", "columns")


def matrix_function(
    call: Expr, args: Sequence[Quantity], inverse: Callable[[Quantity], Quantity]
) -> Quantity:
    """One of `operators.MATRIX_FUNCTIONS` whose arguments have one value each."""

    def integers(start: int = 0) -> list[int]:
        return [*map(known_integer, args[start:], call.args[start:])]

    name = call.value
    if name in _VANISHING and any(map(matrices.is_empty_sum, args)):
        return matrices.vanishing(lambda *xs: matrix_function(call, xs, inverse), *args)
    match name:
        case "eye" if not args:
            return matrices.IDENTITY
        case "eye":
            return matrices.identity(*_counts(integers()))
        case "ones" | "zeros":
            height, width = _counts(integers())
            return filled(height, width, lambda i, j: int(name == "ones"))
        case "det" | "trace" | "entry" if matrices.is_empty_sum(args[0]):
            return 0
        case "submatrix" if matrices.is_empty_sum(args[0]):
            top, bottom, left, right = integers(1)
            return filled(max(bottom - top + 1, 0), max(right - left + 1, 0), lambda i, j: 0)
        case "det" if plain(args[0]) == 1:
            return 1
        case _ if name in _NEEDING_A_SHAPE and any(plain(x) is not x for x in args):
            return matrix_function(call, [matrices.shaped(x, name) for x in args], inverse)
        case "entry" if len(args) == 3 and plain(args[0]) is not args[0]:
            i, j = integers(1)
            return plain(args[0]) if i == j else 0
        case "diag":
            items = _vector(args[0], "diag")
            return filled(len(items), len(items), lambda i, j: items[i] if i == j else 0)
        case "inv":
            return inverse(args[0])
        case "det":
            return inverses.determinant(args[0])
        case "trace":
            rows = matrices.square(args[0], "a trace").entries
            return circuit.total(row[k] for k, row in enumerate(rows))
        case "transpose":
            return matrices.transposed(args[0])
        case "kron":
            return _kronecker(*map(as_matrix, args))
        case "rows" | "columns":
            return as_matrix(args[0]).shape[name == "columns"]
        case "beside":
            return matrices.beside(args)
        case "above":
            return matrices.above(args)
        case "entry" if len(args) == 2:
            _vector(args[0], "entry with one position")
            (k,) = integers(1)
            i, j = (k, 1) if as_matrix(args[0]).width == 1 else (1, k)
            return _part(args[0], i, i, j, j)
        case "entry":
            i, j = integers(1)
            return _part(args[0], i, i, j, j)
        case "submatrix":
            return _part(args[0], *integers(1))
    misplaced_operator(name)


def _counts(numbers: list[int]) -> list[int]:
    if min(numbers) < 0:
        raise UndefinedError(f"a matrix cannot have {min(numbers)} rows or columns")
    return numbers


def _vector(x: Quantity, user: str) -> list[Value]:
    if 1 not in as_matrix(x).shape:
        raise MisfitError(f"{user} takes a row or a column, and is given {described(x)}")
    return list(as_matrix(x))


def _kronecker(a: Matrix, b: Matrix) -> Quantity:
    height, width = b.shape

    def entry(i: int, j: int) -> Value:
        return a.entries[i // height][j // width] * b.entries[i % height][j % width]

    return filled(len(a.entries) * height, a.width * width, entry)


def _part(x: Quantity, top: int, bottom: int, left: int, right: int) -> Quantity:
    """The rows and columns between these, counted from 1. A range that runs backwards is empty."""
    matrix, cuts = as_matrix(x), []
    ends = {"row": (top, bottom), "column": (left, right)}
    for (noun, (first, last)), count in zip(ends.items(), matrix.shape, strict=True):
        if first <= last and not 1 <= first <= last <= count:
            raise MisfitError(f"{described(x)} has no {noun} {first if first < 1 else last}")
        cuts.append(slice(first - 1, last) if first <= last else slice(0))
    rows, columns = cuts
    return matrices.of_rows(
        (row[columns] for row in matrix.entries[rows]),
        max(right - left + 1, 0),
        matrix.row_states[rows],
        matrix.column_states[columns],
    )


def compared_entries(relation: str, a: Quantity, b: Quantity) -> tuple[Matrix, Matrix]:
    """The two sides of a comparison in one shape, so that they can be compared entry by entry."""
    if as_matrix(a).shape == as_matrix(b).shape == (1, 1):
        a, b = _with_an_order(relation, a, b)
    if relation not in ("==", "!="):
        if isinstance(a, Matrix) and not isinstance(b, Matrix):
            return a, a.mapped(lambda _: b)
        if isinstance(b, Matrix) and not isinstance(a, Matrix):
            return b.mapped(lambda _: a), b
    return matrices.aligned(a, b, "is compared with")


def _with_an_order(relation: str, a: Quantity, b: Quantity) -> tuple[Quantity, Quantity]:
    """Two numbers or multiples of the identity, with the zeros off the diagonal if those matter."""
    if not any(isinstance(x, Matrix) and not x.is_empty_sum for x in (a, b)):
        return a, b
    only_zeros = all(isinstance(x, Matrix) or x == 0 for x in (a, b))
    if only_zeros and relation not in ("<", ">"):
        return a, b
    fallback = matrices.fallback_of(*(x for x in (a, b) if not matrices.is_empty_sum(x)))
    if fallback is None and relation in ("==", "!="):
        return a, b

    def shaped(x: Quantity) -> Quantity:
        if not isinstance(x, Matrix):
            return x
        return matrices.shaped(replace(x, is_empty_sum=False, fallback=fallback), "an inequality")

    return shaped(a), shaped(b)


def compare_matrices(relation: str, a: Quantity, b: Quantity) -> Value:
    """1 if the relation holds, and else 0."""
    if relation == "!=":
        return 1 - compare_matrices("==", a, b)
    result: Value = 1
    for x, y in zip(*compared_entries(relation, a, b), strict=True):
        if (result := result * compare(relation, x, y)) == 0:
            return 0
    return result if isinstance(result, Node) else 1


def select(condition: Node, then: Quantity, otherwise: Quantity) -> Quantity:
    """`then if condition else otherwise`, for a condition that depends on a free parameter."""
    if matrices.is_empty_sum(then) and matrices.is_empty_sum(otherwise):
        return then
    then, otherwise = (0 if matrices.is_empty_sum(x) else x for x in (then, otherwise))
    if not (isinstance(then, Matrix) or isinstance(otherwise, Matrix)):
        return circuit.apply("select", condition, then, otherwise)
    if isinstance(then, Matrix) and _has_no_value(otherwise):
        otherwise = then.having([otherwise] * len([*then]))
    elif isinstance(otherwise, Matrix) and _has_no_value(then):
        then = otherwise.having([then] * len([*otherwise]))
    try:
        a, b = matrices.aligned(then, otherwise, "")
    except MisfitError:
        raise InputError(
            f"this is {described(then)} or {described(otherwise)}, depending on a parameter or a "
            "measure; give both cases one shape"
        ) from None
    return a.having(circuit.apply("select", condition, x, y) for x, y in zip(a, b, strict=True))


def without_terms(op: str, before: Quantity | None, after: Quantity | None) -> Matrix:
    """An empty "sum" or "prod", from its terms at the upper and the lower end, if it has them.

    A level at the edge of a chain may differ from the others, or have no states. So the shape to
    fall back on is known only if the counts of rows and of columns that are not 0 agree.
    """
    first, second = ((0, 0) if x is None else as_matrix(x).shape for x in (before, after))

    def agreed(*counts: int) -> int | None:
        distinct = set(counts) - {0}
        return distinct.pop() if len(distinct) == 1 else None

    if op == "prod":  # it stands between the two terms
        return matrices.empty_product(agreed(first[1], second[0]))
    height, width = map(agreed, first, second)
    return matrices.empty_sum((height, width) if height and width else None)


def _has_no_value(x: Quantity) -> bool:
    return x is circuit.undefined() or x is circuit.undefined(UndefinedError(""))
