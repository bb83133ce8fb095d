"""Compiling loops with Numba. They may call the functions of `pairs`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

from ergodica.numeric.floats import pairs

F = TypeVar("F", bound=Callable[..., object])


def helper(function: F) -> F:
    """Let compiled loops call `function`, which is inlined in them. It stays plain Python too."""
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
    """Compile on the first call. The machine code is kept on disk if there is a place for it."""
    njit = partial(numba.njit, nogil=True, error_model="numpy")
    try:
        return cast(F, njit(cache=True)(function))
    except RuntimeError:  # neither the installation nor the home folder can be written to
        return cast(F, njit()(function))
