"""A generator or rate matrix, a dictionary of rates, or a file of either kind, as a model."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from typing import Any

from ergodica.files import rate_headers, rate_lists, rate_squares
from ergodica.files.rate_sheets import sheet_of
from ergodica.files.rates import Entry, labels_of, of_labelled, of_numbered
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.model import Model


def _of_mapping(rates: Mapping[Any, Any], place: Place) -> Iterator[Entry]:
    for key, value in rates.items():
        pairs: Iterable[tuple[tuple[Hashable, ...], Any]]
        if isinstance(value, Mapping):
            pairs = [((key, key), 0), *(((key, to), rate) for to, rate in value.items())]
        elif isinstance(key, tuple) and len(key) == 2:
            pairs = [(key, value)]
        else:
            raise InputError("write the rates as {(from, to): rate} or {from: {to: rate}}", place)
        for (source, target), rate in pairs:
            yield source, target, rate, Place(key=f"the rate from {source} to {target}")


def _square(shape: tuple[int, ...], place: Place) -> int:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        message = f"its shape is {shape}; give a square matrix, with a row and a column per state"
        raise InputError(message, place)
    if shape[0] > limits.current().states:
        raise limits.exceeded("states", "the matrix has too many rows", place)
    return int(shape[0])


def _cells(matrix: Any, place: Place) -> tuple[int, Iterable[tuple[Any, Any, Any]]]:
    """The number of states, and the entries that may not be zero."""
    if isinstance(matrix, list | tuple):
        for row in matrix:
            if not checked.is_list(row):
                raise InputError("give a square matrix, as a list of rows", place)
            _square((len(matrix), len(row)), place)
        cells = ((i, j, x) for i, row in enumerate(matrix) for j, x in enumerate(row))
        return _square((len(matrix),) * 2, place), (
            cell for cell in cells if type(cell[2]) not in (int, float) or cell[2]
        )
    size = _square(tuple(matrix.shape), place)
    if hasattr(matrix, "tocoo"):
        table = matrix.tocoo(copy=True)
        table.sum_duplicates()
        return size, zip(table.row.tolist(), table.col.tolist(), table.data, strict=True)
    if hasattr(matrix, "todok"):  # SymPy's
        return size, ((i, j, x) for (i, j), x in sorted(matrix.todok().items()))
    import numpy as np

    if np.ma.is_masked(matrix):  # as a plain array, it would show what lies under the mask
        return _cells(matrix.tolist(), place)
    array = np.asarray(matrix)
    if array.dtype.kind not in "biuf":
        return _cells(array.tolist(), place)
    rows, columns = np.nonzero(array)
    return size, zip(rows.tolist(), columns.tolist(), array[rows, columns] * 1, strict=True)


def _of_frame(frame: Any, place: Place) -> Model:
    """A pandas table of from, to and rate; or a square one, its columns matched to its rows."""
    rows, columns = list(frame.index), list(frame.columns)
    if roles := rate_headers.named_columns(list(map(str, columns))):
        triples = zip(rows, *(frame.iloc[:, k].array for k in roles), strict=True)
        return of_labelled([(a, b, x, Place(key=f"row {k}")) for k, a, b, x in triples], place)
    if set(rows) == set(columns) and len(set(rows)) == len(rows) == len(columns):
        frame = frame.loc[:, rows]
    corner = str(frame.index.name or "")
    if frame.columns.name:  # as in a pivot table
        corner += f"\\{frame.columns.name}"
    if (transposed := rate_headers.is_transposed(corner)) is None:
        rate_squares.warn_of_direction(corner, place)
    if transposed:
        frame, rows = frame.T, list(frame.columns)
    size, cells = _cells(frame, place)
    entries = ((i, j, x, Place(key=f"matrix[{i}, {j}]")) for i, j, x in cells)
    return of_numbered(entries, range(size), 0, labels_of(rows), place)


def of_matrix(matrix: Any) -> Model:
    """From a NumPy, SciPy, SymPy or pandas matrix, a list of rows, or a dictionary of rates."""
    place = Place(key="matrix")
    if isinstance(matrix, Mapping) and not hasattr(matrix, "tocoo"):
        return of_labelled(list(_of_mapping(matrix, place)), place)
    if not isinstance(matrix, list | tuple) and not isinstance(getattr(matrix, "shape", 0), tuple):
        kind = type(matrix).__name__
        raise InputError(f"expected a name or a path, or a matrix of rates, not {kind}")
    if hasattr(matrix, "columns") and hasattr(matrix, "loc"):
        return _of_frame(matrix, place)
    size, cells = _cells(matrix, place)
    entries = ((i, j, x, Place(key=f"matrix[{i}, {j}]")) for i, j, x in cells)
    return of_numbered(entries, range(size), 0, {}, place)


def read_rates(text: str, file: str) -> Model:
    """From lines of from,to,rate or from a square matrix. A header that says which is obeyed."""
    sheet = sheet_of(text, file)
    listed = rate_lists.RateList(sheet)
    square = None if listed.has_full_header else rate_squares.find(sheet)
    if square is None:
        return listed.model()
    if square.may_be_a_list:
        naming = "put a line of names for the states above it"
        if square.above or square.beside:
            naming = "replace the numbers that label the states by names"
        raise InputError(
            "this has two readings: lines of from,to,rate, or a square matrix with a row for each "
            f"state{square.flaw}; for the first, put the header from,to,rate above it, and for the "
            f"second, {naming}, such as s0,s1,s2",
            Place(file),
        )
    return square.model()
