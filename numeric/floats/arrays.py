"""The types of NumPy's arrays, by what they hold."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]  # the numbers of some states, or of groups of them
Mask: TypeAlias = NDArray[np.bool_]  # a set of states: true for each one that is in it

# An array with an entry for each state, move or point, or one number that stands for them all.
# NumPy broadcasts the two alike, but its types cannot say so.
Entries: TypeAlias = Any

# A matrix of `scipy.sparse`, which has no types. Entry (i, j) is the rate from i to j.
SparseMatrix: TypeAlias = Any


def taken(values: Entries, chosen: Entries) -> Entries:
    """The entries that the indices or the mask `chosen` pick. One number stays as it is."""
    return values[chosen] if np.ndim(values) else values
