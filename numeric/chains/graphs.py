"""Searching the moves of a chain that is held as a sparse matrix."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph


def found(graph: Any, starts: Any) -> Any:
    """The mask of states that `graph` reaches from the mask `starts`."""
    size = len(starts)
    joined = sparse.bmat(
        [[graph, None], [sparse.csr_matrix(starts * 1.0), sparse.csr_matrix((1, 1))]], "csr"
    )
    mask = np.zeros(size + 1, dtype=bool)
    mask[csgraph.breadth_first_order(joined, size, return_predecessors=False)] = True
    return mask[:size]


def bandwidth(rates: Any) -> tuple[int, Any]:
    """The narrower of the given order and reverse Cuthill-McKee: its width and the places."""
    edges, size = rates.tocoo(), rates.shape[0]
    given = int(abs(edges.row - edges.col).max(initial=1)), np.arange(size)
    if given[0] <= 8:
        return given
    place = np.argsort(
        csgraph.reverse_cuthill_mckee((rates + rates.T).tocsr(), symmetric_mode=True)
    )
    return min(
        given,
        (int(abs(place[edges.row] - place[edges.col]).max(initial=1)), place),
        key=lambda x: x[0],
    )
