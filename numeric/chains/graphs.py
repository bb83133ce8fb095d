"""Searching the moves of a chain that is held as a sparse matrix."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ergodica.numeric.floats.arrays import Floats, Indices, Mask, SparseMatrix

_NARROW = 8  # a band of this width is solved so quickly that a better order is not worth a search


class Band(NamedTuple):
    """An order of the states: state i is put at `place[i]`, and no move is longer than `width`."""

    width: int
    place: Indices


def reached(graph: SparseMatrix, starts: Indices) -> Mask:
    """The states that can be reached from `starts`, found from one extra state that leads there."""
    size = graph.shape[0]
    graph = graph.tocsr()
    targets = np.concatenate([graph.indices, starts.astype(graph.indices.dtype)])
    rows = np.append(graph.indptr, len(targets))
    joined = sparse.csr_matrix((np.ones(len(targets)), targets, rows), (size + 1, size + 1))
    mask = np.zeros(size + 1, dtype=bool)
    mask[csgraph.breadth_first_order(joined, size, return_predecessors=False)] = True
    return mask[:size]


def rates_out(rates: SparseMatrix) -> Floats:
    """The total rate out of each state."""
    return np.asarray(rates.sum(axis=1)).ravel()


def stopped_in(rates: SparseMatrix, states: Mask) -> SparseMatrix:
    """The chain without the moves out of `states`."""
    going = (sparse.diags(~states * 1.0) @ rates).tocsr()
    going.eliminate_zeros()
    return going


def narrowest_band(rates: SparseMatrix) -> Band:
    """The narrower of the given order and the reverse of Cuthill and McKee's (1969)."""
    edges = rates.tocoo()
    given = Band(int(abs(edges.row - edges.col).max(initial=1)), np.arange(rates.shape[0]))
    if given.width <= _NARROW:
        return given
    order = csgraph.reverse_cuthill_mckee((rates + rates.T).tocsr(), symmetric_mode=True)
    place = np.argsort(order)
    width = int(abs(place[edges.row] - place[edges.col]).max(initial=1))
    return Band(width, place) if width < given.width else given
