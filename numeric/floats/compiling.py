"""Compiling loops with Numba. They may call the functions of `pairs`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from ergodica.numeric.floats import pairs

F = TypeVar("F", bound=Callable[..., Any])


def helper(function: F) -> F:
    """For what only compiled loops call. Small ones become a part of the loop."""
    return register_jitable(error_model="numpy", forceinline=True)(function)


for _function in (
    pairs.exact_sum,
    pairs.normalised,
    pairs.exact_product,
    pairs.add,
    pairs.multiply,
    pairs.divide,
    pairs.root,
):
    helper(_function)


def compiled(function: F) -> F:
    """The machine code is kept on disk if there is a place for it, else compiled in each run."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the installation nor the home folder can be written to
        return cast(F, numba.njit(**options)(function))
