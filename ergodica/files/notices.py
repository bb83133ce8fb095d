"""Warnings about input that is read, but perhaps not as its author meant."""

from __future__ import annotations

import inspect
import traceback
import warnings

from ergodica.symbolic.errors import Place


class InputWarning(UserWarning):
    """A file was read in one of two possible ways, or a part of it was passed over."""


def warn(message: str, place: Place | None) -> None:
    """Python shows the warning at the caller's own line; the command line prints it plainly."""
    stack = traceback.walk_stack(inspect.currentframe())
    modules = [frame.f_globals.get("__name__", "") for frame, _ in stack]
    outermost = max(level for level, name in enumerate(modules, 1) if name.startswith("ergodica."))
    where = f"{place}: " if place and str(place) else ""
    warnings.warn(where + message, InputWarning, stacklevel=outermost + 1)
