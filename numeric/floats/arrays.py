"""The types of doubles in NumPy."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

# A float, a NumPy scalar or an array of any shape, as the caller chooses. They broadcast together.
Doubles: TypeAlias = Any
