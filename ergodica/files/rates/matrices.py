"""A generator or rate matrix, or a dictionary of rates, as a model.

A matrix is told by its attributes, so that its library need not be installed or imported.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ergodica.files.rates import headings
from ergodica.files.rates.entries import RateEntry
from ergodica.files.rates.rules import labels_of, model_of_list, model_of_numbered
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model

ForeignMatrix = Any  # a list of rows, a dictionary, or an object of NumPy, SciPy, SymPy or pandas

_PLACE = Place(key="matrix")


def _dictionary_entries(rates: ForeignMatrix) -> Iterator[RateEntry]:
    for key, value in rates.items():
        if isinstance(value, Mapping):  # the zero names a state even if it has no rates
            triples = [(key, key, 0), *((key, target, rate) for target, rate in value.items())]
        elif isinstance(key, tuple) and len(key) == 2:
            triples = [(*key, value)]
        else:
            raise InputError("write the rates as {(from, to): rate} or {from: {to: rate}}", _PLACE)
        for source, target, rate in triples:
            yield RateEntry(source, target, rate, Place(key=f"the rate from {source} to {target}"))


def _check_square(shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        message = f"its shape is {shape}; give a square matrix, with a row and a column per state"
        raise InputError(message, _PLACE)
    if shape[0] > limits.current().states:
        raise limits.exceeded("states", "the matrix has too many rows", _PLACE)


def _size(matrix: ForeignMatrix) -> int:
    """The number of states, if the matrix is square."""
    if not isinstance(matrix, list | tuple):
        _check_square(tuple(matrix.shape))
        return int(matrix.shape[0])
    for row in matrix or [()]:
        if not checked.is_list(row):
            raise InputError("give a square matrix, as a list of rows", _PLACE)
        _check_square((len(matrix), len(row)))
    return len(matrix)


def _cells(matrix: ForeignMatrix) -> Iterable[tuple[int, int, object]]:
    """The row, column and value of each entry that may not be zero."""
    if isinstance(matrix, list | tuple):
        cells = ((i, j, x) for i, row in enumerate(matrix) for j, x in enumerate(row))
        return ((i, j, x) for i, j, x in cells if type(x) not in (int, float) or x)
    if hasattr(matrix, "tocoo"):  # SciPy's
        table = matrix.tocoo(copy=True)
        table.sum_duplicates()
        return zip(table.row.tolist(), table.col.tolist(), table.data, strict=True)
    if hasattr(matrix, "todok"):  # SymPy's
        return ((i, j, x) for (i, j), x in sorted(matrix.todok().items()))
    import numpy as np

    if np.ma.is_masked(matrix):  # as a plain array, it would show what lies under the mask
        return _cells(matrix.tolist())
    array = np.asarray(matrix)
    if array.dtype.kind not in "biuf":
        return _cells(array.tolist())
    rows, columns = np.nonzero(array)
    values = array[rows, columns] * 1  # booleans become integers, and floats keep their precision
    return zip(rows.tolist(), columns.tolist(), values, strict=True)


def _of_square(matrix: ForeignMatrix, labels: Mapping[str, int]) -> Model:
    states = range(_size(matrix))
    entries = ((i, j, x, Place(key=f"matrix[{i}, {j}]")) for i, j, x in _cells(matrix))
    return model_of_numbered(entries, states, 0, labels, _PLACE)


def _of_frame(frame: ForeignMatrix) -> Model:
    """A pandas table of from, to and rate; or a square one, its columns matched to its rows."""
    rows, columns = list(frame.index), list(frame.columns)
    if named := headings.named_columns(list(map(str, columns))):
        lines = zip(rows, *(frame.iloc[:, k].array for k in named), strict=True)
        return model_of_list(
            [RateEntry(a, b, x, Place(key=f"row {k}")) for k, a, b, x in lines], _PLACE
        )
    if set(rows) == set(columns) and len(set(rows)) == len(rows) == len(columns):
        frame = frame.loc[:, rows]
    corner = str(frame.index.name or "")
    if frame.columns.name:  # as in a pivot table
        corner += f"\\{frame.columns.name}"
    if (transposed := headings.is_transposed(corner)) is None:
        headings.warn_of_direction(corner, _PLACE)
    if transposed:
        frame = frame.T
    return _of_square(frame, labels_of(list(frame.index)))


def model_of_matrix(matrix: ForeignMatrix) -> Model:
    if isinstance(matrix, Mapping) and not hasattr(matrix, "tocoo"):  # SciPy's DOK is a dictionary
        return model_of_list(list(_dictionary_entries(matrix)), _PLACE)
    if not isinstance(matrix, list | tuple) and not isinstance(getattr(matrix, "shape", 0), tuple):
        kind = type(matrix).__name__
        raise InputError(f"expected a name or a path, or a matrix of rates, not {kind}")
    if hasattr(matrix, "columns") and hasattr(matrix, "loc"):
        return _of_frame(matrix)
    return _of_square(matrix, {})
